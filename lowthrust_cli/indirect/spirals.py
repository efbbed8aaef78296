"""The exact extremal of a long spiral, by single shooting from the solution of the averaged problem.

The cost has a local minimum in every turn of the arrival's longitude, so that is held at first and freed last.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lowthrust_cli.averaged.solve import Average
from lowthrust_cli.indirect.context import Context, GivenUp
from lowthrust_cli.indirect.continuation import path
from lowthrust_cli.indirect.homotopy import smoothing_of
from lowthrust_cli.indirect.newton import NewtonLimits, Root, newton
from lowthrust_cli.indirect.orbits import best_places
from lowthrust_cli.indirect.osculating import (
    LONGITUDE_COSTATE,
    TOLERANCE,
    costate_unit,
    first_guess,
    guess_with_nodes,
    keeping_mean,
    mean_longitude_costate,
)
from lowthrust_cli.indirect.shooting import Shooter, Shot
from lowthrust_cli.indirect.tabulation import table_of
from lowthrust_cli.indirect.variables import (
    EVENT_ROWS,
    LOG_SMOOTHING,
    LOG_THRUST,
    TIME_ROW,
    TURNS,
    Unknowns,
    row_of,
    unknowns_of,
    with_values,
)
from lowthrust_cli.model.switches import FLYABLE
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.solution import LOST, Candidate
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.support.errors import keep_time

PATH = "shooting from the averaged optimum"
HELD_UP = "a penalty holds it above the least altitude, with a little to spare"

_FROM_AVERAGE = NewtonLimits(tolerance=TOLERANCE, correction=1e-3, miss=1e-6, iterations=20, least_damping=0.01)
_NEARBY = replace(_FROM_AVERAGE, iterations=8, least_damping=0.1)
# The integrator's error moves the arrival along its orbit as the square of the revolutions, so it must be tiny.
_FINAL_TOLERANCE, _FINAL_MISS, _MOST_CORRECTIONS = 1e-15, 2e-11, 8
# The search over whole revolutions tries at most so many counts, each within so many of the best, and ends once it
# promises less than this share of the cost.
_MOST_COUNTS, _MOST_TURNS_AT_ONCE, _NEGLIGIBLE_GAIN = 8, 4, 3e-6
# No other transfer angle is tried if half a turn would change the cost by less than this share.
_NEGLIGIBLE_SLOPE = 3e-4
# The smoothing of a ramp is divided by this factor, at most so many times.
_SMOOTHING_CUT, _MOST_SMOOTHING_CUTS = 3.0, 4
# A held place whose transversality condition is out by more than this is worth a descent.
_STEEP_SLOPE = 1e-3
# With less eccentricity, or a smaller tan(i / 2), the direction of the apse or the node is lost in the miss.
_WELL_DEFINED = 0.03


class _ProjectingShooter(Shooter):
    """Moves a free node or periapsis of the target to where the flight ends, since J2 makes them very sensitive."""

    def land(self, variables: Array, tape: Array, start: Array) -> Shot | None:
        if (shot := super().land(variables, tape, start)) is None:
            return None
        names, target, variables = self.problem.arrival.place.coordinates, shot.finish[:, 0], variables.copy()
        for name, x in (("periapsis", 1), ("raan", 3)):
            if name in names and abs(aim := complex(*target[x : x + 2])) > _WELL_DEFINED:
                variables[self.last.start + names.index(name)] += np.angle(complex(*tape[-1, x : x + 2]) / aim)
        return super().land(variables, tape, start)


def _thrust_factor(root: Root) -> float:
    return math.exp(root.variables[LOG_THRUST])


def _all_unknowns(context: Context, variables: Array) -> Unknowns:
    """The unknowns of the full problem, and the states at any nodes of multiple shooting."""
    final = context.final_unknowns
    return unknowns_of(len(variables), (*final.free.tolist(), *range(len(final.directions), len(variables))))


def _held_ends(context: Context, variables: Array) -> Unknowns:
    """The unknowns, less the longitudes and the rest of the departure's place."""
    first = context.shooter(simplified=True).first
    return _all_unknowns(context, variables).minus(*context.free_longitudes, *range(first.start, first.stop))


def _timed_by(context: Context, shooter: Shooter, variables: Array, variable: int) -> Unknowns:
    """The unknowns of `_held_ends`, with the mean of lambda_L fixed and `variable` freed to meet the flight time."""
    unknowns = _held_ends(context, variables).minus(LONGITUDE_COSTATE).plus(variable)
    rows = np.where(unknowns.free == variable, TIME_ROW, unknowns.rows)
    return Unknowns(unknowns.free, rows, keeping_mean(shooter, variables, unknowns.directions))


def _corrections(root: Root, variables: Array, tolerance: float, deadline: float) -> Iterator[tuple[float, Shot]]:
    """Shots with their misses, corrected by a root's own Jacobian for as long as that halves the miss."""
    # Any residuals beyond the conditions at the ends are the defects at the nodes.
    misses, ends = [math.inf, math.inf], row_of(root.shot.shooter.last.stop)
    for _ in range(_MOST_CORRECTIONS):
        keep_time(deadline)
        if (shot := root.shot.shooter.shoot(variables, tolerance)) is None:
            return
        misses.append(float(abs(shot.residuals[np.r_[: TIME_ROW + 1, ends : len(shot.residuals)]]).max()))
        yield misses[-1], shot
        if misses[-1] > max(misses[-3:-1]) / 2:
            return
        variables = shot.variables - root.unknowns.directions @ root.inverse @ shot.residuals[root.unknowns.rows]


def _with_more_turns(context: Context, root: Root, turns: int) -> Root | None:
    """The root with so many more whole turns. A Jacobian costs several shots, so the old one is tried first."""
    if not context.allows(root.shot.transfer_angle + math.tau * turns):
        return None
    variables = with_values(root.variables, {TURNS: root.variables[TURNS] + turns})
    for miss, shot in _corrections(root, variables, TOLERANCE, context.job.deadline):
        if miss < _NEARBY.miss:
            return replace(root, shot=shot)
    return newton(root.shot.shooter, variables, root.unknowns, _NEARBY)


def _best_count(context: Context, root: Root) -> Root:
    """Minimise the cost over whole revolutions, until both neighbours cost more. A parabola gives each step."""
    roots, costs = {0: root}, {0: root.shot.cost}
    for _ in range(_MOST_COUNTS):
        best = min(costs, key=costs.__getitem__)
        known = sorted((n for n in costs if costs[n] < math.inf), key=lambda n: abs(n - best))[:3]
        wanted = [best + 1, best - 1]
        if len(known) == 3:
            curvature, slope, _ = np.polyfit(np.array(known) - best, [costs[n] / costs[best] - 1 for n in known], 2)
            if curvature > 0 and slope**2 / (4 * curvature) < _NEGLIGIBLE_GAIN:
                break
            leap = -slope / (2 * curvature) if curvature > 0 else -math.copysign(_MOST_TURNS_AT_ONCE, slope)
            wanted.insert(0, best + round(min(max(leap, -_MOST_TURNS_AT_ONCE), _MOST_TURNS_AT_ONCE)))
        if (count := next((n for n in wanted if n not in costs), None)) is None:
            break
        moved = _with_more_turns(context, roots[best], count - best)
        roots[count], costs[count] = moved or root, moved.shot.cost if moved else math.inf
    return roots[min(costs, key=costs.__getitem__)]


def _missing_turns(root: Root) -> float:
    """How many more revolutions the true thrust would need, since they go as the inverse of the thrust."""
    return root.shot.transfer_angle / math.tau * (_thrust_factor(root) - 1)


def _least_time(context: Context, root: Root) -> Root:
    """From a root with the thrust free, find one with the true thrust, or failing that with a little less."""
    shooter = root.shot.shooter
    if turns := round(_missing_turns(root)):
        root = _with_more_turns(context, root, turns) or root
    if held := newton(
        shooter, with_values(root.variables, {LOG_THRUST: 0.0}), _held_ends(context, root.variables), _NEARBY
    ):
        return _best_count(context, held)
    for _ in range(_MOST_COUNTS):
        if (
            _thrust_factor(root) <= 1
            or (moved := _with_more_turns(context, root, math.ceil(_missing_turns(root)))) is None
        ):
            break
        root = moved
    context.note(
        f"{root.shot.transfer_angle / math.tau:.1f} revolutions need {_thrust_factor(root):.5f} times the thrust"
    )
    if _thrust_factor(root) > 1:
        raise GivenUp(LOST, "no root with more revolutions was found")
    if not context.problem.arrival.on_orbit:
        return root
    # Between near-circular orbits, steering can hardly change the transfer angle. So shorten it until the thrust is 1.
    index, best = shooter.last.start, root
    for nearer in path(root, {index: root.variables[index] - math.tau}, first_step=0.08, longest=0.15, shortest=0.02):
        if _thrust_factor(nearer) > 1:
            share = best.variables[LOG_THRUST] / (best.variables[LOG_THRUST] - nearer.variables[LOG_THRUST])
            guess = with_values(best.variables + share * (nearer.variables - best.variables), {LOG_THRUST: 0.0})
            return newton(shooter, guess, _timed_by(context, shooter, guess, index), _NEARBY) or best
        best = nearer
    return best


def _free_ends(context: Context, root: Root) -> Root:
    """The root with its points on the two orbits free, if that converges and costs no more. Otherwise the same root."""
    variables = with_values(root.variables, {LOG_THRUST: 0.0})
    freed = newton(root.shot.shooter, variables, _all_unknowns(context, variables), _NEARBY)
    steep = abs(root.shot.residuals[EVENT_ROWS:]).max(initial=0.0) > _STEEP_SLOPE
    if freed is None and steep and LONGITUDE_COSTATE in root.unknowns.free:
        freed = best_places(context, root)
    if freed and freed.shot.cost < root.shot.cost * (1 + 1e-6) and context.allows(freed.shot.transfer_angle):
        return freed
    context.note("the places on the orbits could not be freed")
    return root


def _at_natural_angle(context: Context, shooter: Shooter, variables: Array, held: Root | None) -> Root | None:
    """For least fuel, the root on which the mean of lambda_L is zero, if that may be cheaper than the `held` one.

    Between circles the flight time all but fixes the transfer angle, so even part of a turn more or less is dear.
    """
    if held and abs(mean_longitude_costate(shooter, held.variables)) * math.pi < _NEGLIGIBLE_SLOPE * held.shot.cost:
        return held
    timed = newton(shooter, variables, _timed_by(context, shooter, variables, shooter.last.start), _FROM_AVERAGE)
    allowed = timed and context.allows(timed.shot.transfer_angle)
    return min(filter(None, [held, timed if allowed else None]), key=lambda root: root.shot.cost, default=None)


def _root_with_held_ends(context: Context, shooter: Shooter, average: Average, with_nodes: bool) -> Root:
    """The root of the best count of revolutions, with its ends held. Raises GivenUp."""
    frees_thrust = not (context.multiplier or with_nodes)
    if with_nodes:
        shooter, variables = guess_with_nodes(context, shooter, average)
    else:
        variables = first_guess(context, shooter, average)
    unknowns = _timed_by(context, shooter, variables, LOG_THRUST) if frees_thrust else _held_ends(context, variables)
    if root := newton(shooter, variables, unknowns, _FROM_AVERAGE):
        context.note(f"it converged with {root.shot.transfer_angle / math.tau:.1f} revolutions")
        root = (_least_time if frees_thrust else _best_count)(context, root)
    if context.multiplier and context.problem.arrival.on_orbit and not with_nodes:
        root = _at_natural_angle(context, shooter, variables, root)
    if root is None:
        raise GivenUp(LOST, "Newton's method found no root near the averaged costates")
    context.note(f"the best count has {root.shot.transfer_angle / math.tau:.1f} revolutions")
    return root


def _to_bang_bang(root: Root, bang_bang: Shooter) -> Root:
    """The bang-bang root next to one whose throttle ramps, or else the root with the steepest ramp that was found."""
    for _ in range(_MOST_SMOOTHING_CUTS):
        if found := newton(bang_bang, root.variables, root.unknowns, _NEARBY):
            return found
        steeper = with_values(root.variables, {LOG_SMOOTHING: root.variables[LOG_SMOOTHING] - math.log(_SMOOTHING_CUT)})
        if (found := newton(root.shot.shooter, steeper, root.unknowns, _NEARBY)) is None:
            break
        root = found
    return root


def _root(context: Context, average: Average) -> Root | None:
    """The exact root near an averaged optimum. It is bang-bang if possible, and otherwise its throttle ramps.

    A ramp converges even where the flight grazes a shadow.
    """
    problem, deadline = context.problem, context.job.deadline
    shooters = {
        law: _ProjectingShooter(problem, law, context.multiplier, False, deadline, context.variant) for law in FLYABLE
    }
    with_nodes = problem.leg.penalty is not None  # Along a penalty, a single shot is unstable.
    for law in FLYABLE:
        context.job.trace.stage(f"{'multiple ' * with_nodes}shooting from the averaged optimum, with a {law} throttle")
        try:
            root = _root_with_held_ends(context, shooters[law], average, with_nodes)
        except GivenUp as failure:
            context.note(failure.why)
            continue
        if law != "bang-bang":
            root = _to_bang_bang(root, root.shot.shooter.alike(shooters["bang-bang"]))
        return _free_ends(context, root) if root.shot.shooter.law == "bang-bang" else root
    return None


def _polished(root: Root, deadline: float) -> Shot:
    """The closest of a few shots at the final tolerance. Rounding sets a floor that rises with the revolutions."""
    closest = math.inf, root.shot
    for miss, shot in _corrections(root, root.variables, _FINAL_TOLERANCE, deadline):
        closest = min(closest, (miss, shot), key=lambda item: item[0])
        if miss < _FINAL_MISS:
            break
    return closest[1]


def _caveat(root: Root) -> str:
    if root.shot.shooter.problem.leg.penalty:
        return HELD_UP
    if _thrust_factor(root) < 1:
        return f"it uses {100 * _thrust_factor(root):.5g} % of the thrust, since no extremal with all of it was found"
    ramps = root.shot.shooter.law != "bang-bang"
    return "its throttle ramps at the switches, since no bang-bang extremal was found" * ramps


def _context(job: Job, average: Average) -> Context:
    penalty = average.penalty and replace(average.penalty, weight=average.penalty.weight / costate_unit(average))
    return Context(job.posing(job.problem.with_leg(penalty=penalty)))


def candidate_near(job: Job, average: Average) -> Candidate | None:
    """The trajectory next to an averaged optimum, if one is found that flies."""
    context = _context(job, average)
    if (root := _root(context, average)) is None:
        return None
    if root.shot.strikes_centre:
        context.note("it passes below the least radius")
        return None
    smoothing = smoothing_of(root) * (root.shot.shooter.law != "bang-bang")
    table = table_of(_polished(root, job.last_moment))
    return Candidate(table, PATH, smoothing, caveat=_caveat(root)) if job.verify(table).flies else None


def first_half(job: Job, average: Average) -> Trajectory | None:
    """Half of the revolutions, flown exactly from the averaged costates but with no correction to meet the target."""
    context = _context(job, average)
    shooter = context.shooter("ramp", context.multiplier)
    try:
        variables = shooter.with_transfer_angle(first_guess(context, shooter, average), math.pi * average.revolutions)
    except GivenUp:
        return None
    shot = shooter.shoot(variables, _FINAL_TOLERANCE)
    return table_of(shot) if shot and not shot.strikes_centre else None
