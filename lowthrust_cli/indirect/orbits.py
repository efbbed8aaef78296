"""Ends that lie anywhere on an orbit. The cost has a local minimum in about every turn of a free longitude."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from lowthrust_cli.indirect import tuning
from lowthrust_cli.indirect.context import Context, GivenUp
from lowthrust_cli.indirect.continuation import follow, reach, reduced_conditions
from lowthrust_cli.indirect.homotopy import reduce_smoothing, remove_smoothing, result_of, true_problem
from lowthrust_cli.indirect.minimum_energy import lower_bound, minimum_energy
from lowthrust_cli.indirect.multiple import multiple_form, rejoin
from lowthrust_cli.indirect.newton import TRACKING, Root, newton, with_unknowns
from lowthrust_cli.indirect.tuning import LONG_SPIRAL
from lowthrust_cli.indirect.variables import FLIGHT_TIME, row_of, with_values
from lowthrust_cli.model.estimates import steady_spiral
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem.method import Result
from lowthrust_cli.problem.solution import LOST, UNFINISHED, WEAK

MAX_DESCENT_STEPS, MAX_SCAN_STEPS, MAX_TURN_STEPS = 40, 400, 40
# The descent over the places on the orbits starts with steps of this length, and hands over to Newton's method once
# its steps are below the second.
FIRST_STRIDE, NEWTON_STRIDE = 0.6, 0.05
# A cost must fall by this share to count as lower, since the roots are found only to loose tolerances.
LEAST_GAIN = 1e-5
# A scan along the transfer angle stops where the cost is this many times the lowest that it has met.
MOST_COST_RATIO = 3

Measure = Callable[[Root], float]


def departure_phases(context: Context, duration: float) -> list[float]:
    """The longitudes of departure to start from, in radians.

    Between two orbits both longitudes are free, and the scan covers only the arrival's.
    """
    if not (context.problem.departure.on_orbit and context.problem.arrival.on_orbit):
        return [0.0]
    spiral = steady_spiral(context.problem, duration)
    apoapsis = math.atan2(spiral.start[2], spiral.start[1]) + math.pi
    # On a long spiral the start matters little, and shooting is least sensitive from apoapsis.
    return [apoapsis + n * math.tau / 3 for n in range(1 if spiral.transfer_angle() > LONG_SPIRAL else 3)]


def minimum_energy_to_orbit(context: Context, duration: float, phase: float = 0.0) -> Root:
    """The minimum-energy solution, at the best places on the orbits near those of a steady spiral. Raises GivenUp."""
    problem, shooter, (index, sign) = context.problem, context.shooter(simplified=True), context.angle_coordinate
    spiral, variables = steady_spiral(problem, duration, phase), context.blank_variables(duration)
    variables[shooter.first] = problem.departure.nearest_coordinates(spiral.start)
    variables[shooter.last] = problem.arrival.nearest_coordinates(spiral.finish)
    variables = shooter.with_transfer_angle(variables, angle := spiral.transfer_angle())
    if shooter.problem.leg.forces and problem.arrival.on_orbit and (coast := shooter.shoot(variables, 1e-6)):
        # The node and the apsides drift far on a long flight.
        variables[shooter.last] = problem.arrival.nearest_coordinates(np.append(coast.final[:5], variables[index]))
    # The spiral's angle is a poor guess where an end is on an open orbit.
    for stretch in (1.0, 2.0, 0.5):
        longitude = variables[index] + sign * (context.angle_limits.clip(stretch * angle) - angle)
        try:
            return best_places(context, minimum_energy(context, with_values(variables, {index: longitude})))
        except GivenUp as failure:
            context.note(f"with {stretch * angle / math.tau:.1f} revolutions, {failure.why}")
    raise GivenUp(LOST, "no minimum-energy solution was found")


def best_places(context: Context, root: Root) -> Root:
    """The nearest minimum of the cost over the places on the orbits, within their bounds."""
    return within_bounds(context, _downhill(context, root, context.orbit_coordinates))


def within_bounds(context: Context, root: Root) -> Root:
    """Bring any magnitude that has gone negative back to zero, and hold it there."""
    for _ in context.magnitudes:
        index = min(context.magnitudes, key=lambda n: root.variables[n])
        held = with_unknowns(root, held=[index]) if root.variables[index] < 0 else None
        root = (held and reach(held, {index: 0.0}, step=-held.variables[index])) or root
    return root


def _within_angles(context: Context, root: Root, coordinates: list[int], step: Array) -> Array:
    """The step, with the transfer angle kept to the revolutions allowed."""
    index, sign = context.angle_coordinate
    if index in coordinates:
        place = coordinates.index(index)
        angle = root.shot.transfer_angle - sum(step[coordinates.index(n)] for n in context.free_longitudes[:-1])
        step[place] = sign * (context.angle_limits.clip(angle + sign * step[place]) - angle)
    return step


def _downhill(context: Context, root: Root, coordinates: list[int]) -> Root:
    """Move the coordinates downhill to a minimum and free them. Newton alone would stop at a maximum as readily.

    Where no minimum is reached, as at the limit of the revolutions, they stay held at the lowest point met.
    """
    if not coordinates or (held := with_unknowns(root, held=coordinates)) is None:
        return root
    root, stride, angle = held, FIRST_STRIDE, held.shot.transfer_angle
    slope, curvature = reduced_conditions(root, coordinates)
    for _ in range(MAX_DESCENT_STEPS):
        # On a long spiral, a slope that outweighs the variation within a turn is better descended by whole turns.
        sliding = angle > LONG_SPIRAL and abs(root.shot.transfer_angle - angle) > math.tau / 3
        if sliding or not np.isfinite(curvature).all():
            break
        # Newton's step along each axis of positive curvature, a whole stride along each of negative, none where flat.
        eigenvalues, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        along, flat = axes.T @ slope, 1e-5 * max(abs(eigenvalues).max(), 1e-3)
        moves = np.where(eigenvalues < -10 * flat, np.copysign(stride, -along), -along / np.maximum(eigenvalues, flat))
        moves[(abs(eigenvalues) < 10 * flat) & (abs(along) < flat)] = 0.0
        step = _within_angles(context, root, coordinates, axes @ np.clip(moves, -stride, stride))
        freed = with_unknowns(root, free=coordinates) if abs(moves).max() < min(NEWTON_STRIDE, stride) else None
        if freed and context.angle_limits.clip(freed.shot.transfer_angle) == freed.shot.transfer_angle:
            return freed
        if abs(step).max() < 1e-4:
            break
        moved = follow(root, dict(zip(coordinates, root.variables[coordinates] + step, strict=True)), shortest=0.2)
        there = moved and reduced_conditions(moved, coordinates)
        if moved and there and (slope + there[0]) @ step < 0:
            root, (slope, curvature) = moved, there
        else:
            stride = min(stride, abs(step).max()) / 2.5
    index = context.angle_coordinate[0]
    return _downhill(context, root, [n for n in coordinates if n != index]) if index in coordinates else root


def with_more_turns(context: Context, root: Root, turns: float, duration: float) -> Root | None:
    """The root with so many more turns and this flight time (a guess, where that is free), with its longitudes held."""
    (index, sign), angle = context.angle_coordinate, root.shot.transfer_angle
    change = context.angle_limits.clip(angle + math.tau * turns) - angle
    goal = {index: root.variables[index] + sign * change, FLIGHT_TIME: duration}
    shooter, variables, unknowns = root.shot.shooter, root.variables, root.unknowns
    if root.shot.nodes:  # The nodes must keep clear of the end that moves.
        cut = min(max(-change, 0.0), angle / 2)
        shooter, variables, unknowns = multiple_form(root, (0.0, cut) if sign > 0 else (cut, 0.0))
    held = unknowns.minus(*context.free_longitudes)
    leapt = newton(shooter, with_values(variables, goal), held, TRACKING)
    if leapt or FLIGHT_TIME in held.free or duration == root.variables[FLIGHT_TIME]:
        return leapt
    start = with_unknowns(root, held=context.free_longitudes)
    return start and follow(start, goal, first_step=0.3)


def _by_whole_turns(context: Context, root: Root, measure: Measure) -> Root:
    """On a long spiral, go downhill by whole turns, which keep the end at the same place on its orbit."""
    turns, reversed_once = 1, False
    for _ in range(MAX_TURN_STEPS if root.shot.transfer_angle > LONG_SPIRAL else 0):
        if context.job.should_finish:
            break
        moved = with_more_turns(context, root, turns, root.variables[FLIGHT_TIME])
        moved = moved and best_places(context, moved)
        if moved and measure(moved) < measure(root) * (1 - LEAST_GAIN):
            turns *= 2 if abs(turns) < root.shot.transfer_angle / LONG_SPIRAL else 1
            root, reversed_once = moved, False
            context.job.trace.within().stage(f"moved to {root.shot.transfer_angle / math.tau:.1f} revolutions")
        elif abs(turns) > 1:
            turns //= 2
        elif reversed_once:
            break
        else:
            turns, reversed_once = -turns, True
    return root


def _along_angle(context: Context, root: Root, way: float) -> Iterator[Root]:
    """The roots at short steps of the transfer angle, which grows if `way` is 1 and shrinks if it is -1."""
    index, sign = context.angle_coordinate
    for _ in range(MAX_SCAN_STEPS):
        angle = root.shot.transfer_angle
        change = context.angle_limits.clip(max(angle + way * min(tuning.SCAN_STEP, angle / 4), 0.02)) - angle
        if change * way <= 1e-4 or context.job.should_finish:
            return
        if (moved := follow(root, {index: root.variables[index] + sign * change}, shortest=0.05)) is None:
            return
        yield (root := moved)


def local_minima(context: Context, root: Root, measure: Measure) -> list[Root]:
    """The best minima of `measure` along the transfer angle, on both sides of a root."""
    index, sign = context.angle_coordinate
    context.job.trace.within().stage(f"scanning about {root.shot.transfer_angle / math.tau:.1f} revolutions")
    # Both are held: a free longitude of departure would follow that of arrival, and leave the angle as it is.
    if (start := with_unknowns(_by_whole_turns(context, root, measure), held=context.free_longitudes)) is None:
        return [root]
    points, long = [(measure(start), start)], start.shot.transfer_angle > LONG_SPIRAL
    for way in (1.0, -1.0):
        lowest, since = min(cost for cost, _ in points), start.shot.transfer_angle
        for point in _along_angle(context, start, way):
            points.append((cost := measure(point), point))
            if cost < lowest * (1 - LEAST_GAIN):
                lowest, since = cost, point.shot.transfer_angle
            gone = abs(point.shot.transfer_angle - since)
            if gone > (tuning.SPIRAL_PATIENCE if long else tuning.SCAN_PATIENCE) or cost > MOST_COST_RATIO * lowest:
                break
    # The condition of the held longitude is the slope of the cost, so a minimum lies where it turns positive.
    points.sort(key=lambda item: item[1].shot.transfer_angle)
    slopes = [-1.0, *(sign * point.shot.residuals[row_of(index)] for _, point in points), 1.0]
    minima = [
        min(points[max(n - 1, 0) : n + 1], key=lambda item: item[0])
        for n, (before, after) in enumerate(itertools.pairwise(slopes))
        if before <= 0 < after
    ]
    starts = [point for _, point in sorted(minima, key=lambda item: item[0])[: tuning.MINIMA_KEPT + 1]]
    if context.job.should_finish:
        starts = starts[:1]
    elif long:
        beside = (with_more_turns(context, starts[0], turns, starts[0].variables[FLIGHT_TIME]) for turns in (-1, 1))
        starts = [*starts[:2], *filter(None, beside)]
    return sorted((best_places(context, point) for point in starts), key=measure)[: tuning.MINIMA_KEPT]


def _distinct(roots: Iterable[Root]) -> list[Root]:
    kept: list[Root] = []
    for root in roots:
        angle, work = root.shot.transfer_angle, root.shot.work
        if all(
            abs(angle - k.shot.transfer_angle) > 0.05 or not math.isclose(work, k.shot.work, rel_tol=0.02) for k in kept
        ):
            kept.append(root)
    return kept


def _finish(context: Context, root: Root, beat: float) -> Root:
    """Remove the smoothing. Where the cost is so flat that the ends wander, hold them meanwhile."""
    roots = [within_bounds(context, remove_smoothing(context, root, beat))]
    if roots[0].shot.shooter.law != "bang-bang" and (held := with_unknowns(root, held=context.orbit_coordinates)):
        finished = remove_smoothing(context, held)
        if finished.shot.shooter.law == "bang-bang":
            roots.insert(0, best_places(context, rejoin(finished)))
    allowed = [found for found in roots if (found.variables[context.magnitudes] >= 0).all()]
    if not allowed:
        raise GivenUp(LOST, "a free inclination or eccentricity could not be brought back to zero", roots[0].shot.cost)
    return min(allowed, key=lambda found: found.shot.cost)


def scan_fixed_time(context: Context, duration: float, beat: float) -> Iterator[Result]:
    """Scan the minimum-energy solutions, bring the best to the true problem, and scan again while it is smooth."""

    def energy(root: Root) -> float:
        return root.shot.work / 2 + root.shot.cost_of_miss

    def cost(root: Root) -> float:
        return root.shot.cost

    starts = []
    for phase in departure_phases(context, duration):
        try:
            starts.append(minimum_energy_to_orbit(context, duration, phase))
        except GivenUp as failure:
            context.note(failure.why)
    if not starts:
        revolutions = int(steady_spiral(context.problem, duration).transfer_angle() / math.tau)
        yield Result(revolutions, LOST, "no minimum-energy solution was found")
    minima = (minimum for root in _distinct(starts) for minimum in local_minima(context, root, energy))
    smooth = []
    for bound in map(lower_bound, _distinct(sorted(minima, key=energy))[: tuning.MINIMA_KEPT]):
        revolutions = bound.root.shot.revolutions
        yield Result(revolutions, UNFINISHED)
        try:
            if bound.lacks_thrust:
                raise GivenUp(WEAK, "by its lower bound", thrust_factor=bound.thrust_factor)
            smooth.append(reduce_smoothing(true_problem(context, bound), tuning.SCAN_SMOOTHING))
        except GivenUp as failure:
            yield failure.result(revolutions)
        if smooth and smooth[-1].shot.transfer_angle > LONG_SPIRAL:  # Whole turns from here will reach the others.
            break
    smooth.sort(key=cost)
    for root in _distinct([*local_minima(context, smooth[0], cost), *smooth]) if smooth else []:
        try:
            result = result_of(_finish(context, root, beat))
            beat = min(beat, result.cost)
        except GivenUp as failure:
            result = failure.result(root.shot.revolutions)
        yield result
