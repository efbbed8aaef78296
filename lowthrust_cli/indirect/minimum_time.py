"""Minimum time, as the shortest flight whose least thrust is the engine's.

With no cost multiplier the engine runs whenever it may. At a held flight time, a free thrust factor is then the least
that will do. The flight time moves until that factor is 1, and the two change places. The costates' scale is fixed by
a norm, so the transversality condition on H only sets that scale, and its sign says that no shorter flight will do.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.astro.elements import to_cartesian, to_classical
from lowthrust_cli.averaged.drag import drag_of
from lowthrust_cli.bodies.kepler import orient, perifocal_states
from lowthrust_cli.indirect import tuning
from lowthrust_cli.indirect.context import Context, GivenUp
from lowthrust_cli.indirect.continuation import converge, follow, tangent_of
from lowthrust_cli.indirect.homotopy import add_perturbations, reduce_smoothing, remove_smoothing, result_of
from lowthrust_cli.indirect.minimum_energy import LowerBound, lower_bound, minimum_energy, minimum_energy_near
from lowthrust_cli.indirect.newton import Root, with_unknowns
from lowthrust_cli.indirect.orbits import (
    best_places,
    departure_phases,
    local_minima,
    minimum_energy_to_orbit,
    with_more_turns,
    within_bounds,
)
from lowthrust_cli.indirect.spiral_out import tangential_start
from lowthrust_cli.indirect.variables import (
    COSTATES,
    FLIGHT_TIME,
    LOG_SMOOTHING,
    LOG_THRUST,
    MASS_COSTATE,
    MASS_FLOW,
    TURNS,
    with_values,
)
from lowthrust_cli.model.estimates import (
    Spiral,
    burn_time,
    full_delta_v,
    mean_longitude,
    mean_motion,
    steady_spiral,
    total_excess,
)
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.method import Result
from lowthrust_cli.problem.solution import LOST, NEARLY, UNFINISHED

MAX_TRIAL_TIMES, MAX_TIME_STEPS, MAX_STRETCHES, MAX_FIRST_GUESSES = 400, 60, 20, 12
# This cap on k t only keeps the hyperbolic functions finite.
_MOST_EXPONENT = 50.0
# Local minima are made bang-bang if their smooth flight times are within this factor of the least.
_CLOSE_TIME = 1.02


def _least_thrust(context: Context, bound: LowerBound) -> Root:
    """The smooth root of least thrust, at the bound's flight time."""
    source, shooter = bound.root, context.shooter(multiplier=0.0, simplified=True)
    scale = 1 / (shooter.costate_scale * math.hypot(*source.variables[:6]))
    typical_gain = scale * float(np.average(bound.gain, weights=bound.capacity + 1e-300))
    homotopy = {LOG_SMOOTHING: math.log(typical_gain), LOG_THRUST: math.log(1.3 * bound.thrust_factor), MASS_FLOW: 1.0}
    variables = with_values(source.variables, homotopy | {MASS_COSTATE: bound.mass_costate})
    variables[COSTATES] *= scale
    root = converge(shooter, variables, source.unknowns.minus(*context.orbit_coordinates).plus(LOG_THRUST))
    if root is None:
        raise GivenUp(LOST, "no root of least thrust was found")
    return add_perturbations(context, reduce_smoothing(root, tuning.MINIMUM_TIME_SMOOTHING * typical_gain))


def _free_the_time(root: Root) -> Root | None:
    """Make the flight time an unknown in place of the thrust factor, and bring that factor to 1."""
    timed = with_unknowns(root, free=[FLIGHT_TIME], held=[LOG_THRUST])
    return timed and follow(timed, {LOG_THRUST: 0.0})


def _finished(context: Context, root: Root) -> list[Result]:
    """The bang-bang result, unless its flight time or its revolutions are not allowed."""
    final = within_bounds(context, remove_smoothing(context, root))
    duration = final.variables[FLIGHT_TIME]
    if context.problem.leg.duration.clip(duration) == duration and context.allows(final.shot.transfer_angle):
        return [result_of(final)]
    context.note("the least time lies outside the flight times or the revolutions allowed")
    return []


def _stalled(root: Root) -> GivenUp:
    return GivenUp(LOST, f"its least thrust stayed at {math.exp(root.variables[LOG_THRUST]):.3g} times the engine's")


def _at_true_thrust(context: Context, root: Root) -> Root:
    """Move the flight time, by Newton steps of a limited size, to where the least thrust falls through 1."""
    limit, last = min(0.25, 2 / root.shot.transfer_angle), 0.0
    place = root.unknowns.free.tolist().index(LOG_THRUST)
    for _ in range(MAX_TIME_STEPS):
        excess, duration = root.variables[LOG_THRUST], root.variables[FLIGHT_TIME]
        slope = tangent_of(root, duration * np.eye(len(root.variables))[FLIGHT_TIME])[place]
        if slope < 0 and abs(excess / slope) < 0.03 * limit and (timed := _free_the_time(root)):
            return timed
        change = min(max(-excess / slope, -limit), limit) if slope < 0 else -limit
        limit /= 2 if change * last < 0 and excess > 0 else 1
        longer = min(duration * math.exp(change), context.problem.leg.duration.high)
        if limit < 1e-4 or longer == duration or (moved := follow(root, {FLIGHT_TIME: longer})) is None:
            break
        root, last = moved, change
    raise _stalled(root)


def _distance_over_reach(problem: Problem, spiral: Spiral) -> float:
    """The target's distance from the end of a coast, over the furthest that the spacecraft could move that end.

    An excess speed v and an acceleration a move it by at most v sinh(k t) / k + a (cosh(k t) - 1) / k^2, where k^2 is
    the steepest gravity gradient. The bound is loose on any but a short flight. It saves solving flights that are far
    too short, which are the slowest to fail. The ratio is zero where the bound does not apply.
    """
    rate, motion = math.sqrt(2 / spiral.lowest_periapsis**3), mean_motion(spiral.start)
    between_points = not any(event.on_orbit for event in problem.events)
    if problem.leg.forces or not (between_points and 0 < motion * spiral.duration < math.pi):
        return 0.0
    a, e, i, raan, argp, _ = to_classical(spiral.start)
    since_periapsis = (mean_longitude(spiral.start) - raan - argp) / motion + spiral.duration
    coasted = orient(perifocal_states(a * (1 - e), e, np.array([since_periapsis]), 1.0), i, raan, argp)[0]
    acceleration = full_delta_v(problem, spiral.duration, spiral.lowest_periapsis) / spiral.duration
    kt = min(rate * spiral.duration, _MOST_EXPONENT)
    reach = (problem.departure.v_infinity * math.sinh(kt) + acceleration * (math.cosh(kt) - 1) / rate) / rate
    # On a very short flight cosh(k t) rounds to 1, and the bound is lost.
    return math.dist(coasted[:3], to_cartesian(spiral.finish)[:3]) / reach if reach > 0 else 0.0


def _likely_counts(context: Context, spiral: Spiral) -> list[int]:
    """The two counts of revolutions nearest to a steady spiral's, unless the time is far too short for them."""
    problem, natural = context.problem, spiral.natural_turns
    counts = {int(problem.leg.revolutions.clip(count)) for count in (math.floor(natural), math.ceil(natural))}
    needs = {count: burn_time(problem, spiral.least_delta_v(count) - total_excess(problem)) for count in counts}
    return [count for count in sorted(counts) if needs[count] <= 2 * spiral.duration or drag_of(problem)]


@dataclass
class _Trials:
    """What the trial flights have shown, for one number of turns added to the target's longitude.

    The least thrust is sought once the bound's multiple of the engine's thrust is below the `threshold`. The last trial
    lasted `duration`, and found that multiple to be `factor` from its minimum-energy `root`. A threshold of zero means
    that the least time has been found.
    """

    threshold: float = tuning.NEAR_REACH
    duration: float = 0.0
    factor: float = math.inf
    root: Root | None = None

    def bound(self, context: Context, variables: Array, most_delta_v: float, is_last: bool) -> LowerBound | None:
        """The lower bound of a new trial, or None if the trial is not worth making. Raises GivenUp.

        A survey of many dates saves time in two ways. A trial starts from the one before, and after one that was
        far out of reach the next waits until the flight is much longer.
        """
        duration, hurried = float(variables[FLIGHT_TIME]), context.job.hurried
        if not self.threshold or (
            hurried and not is_last and duration < self.duration + self.duration * _growth(self.factor)
        ):
            return None
        near, self.duration, self.factor, self.root = self.root, duration, math.inf, None
        context = replace(context, job=replace(context.job, hurried=True))
        self.root = minimum_energy_near(context, variables, near if hurried else None)
        self.root = self.root or minimum_energy(context, variables, most_delta_v if hurried else math.inf)
        bound = lower_bound(self.root)
        self.factor = bound.thrust_factor
        return bound


def _growth(thrust_factor: float) -> float:
    """The share by which a flight that needs this multiple of the thrust may grow before it is tried again."""
    return float(np.clip(tuning.GROWTH_PER_LOG_THRUST * math.log(thrust_factor), *tuning.TRIAL_GROWTH))


def scan_to_point(context: Context, beat: float) -> Iterator[Result]:
    """Try ever longer flights, each with the counts that suit it, until one is no shorter than the best found."""
    problem, allowed, shooter = context.problem, context.problem.leg.duration, context.shooter(simplified=True)
    duration = max(
        allowed.low, 0.3 * burn_time(problem, steady_spiral(problem, 0.0).delta_v - total_excess(problem)), 0.02
    )
    by_turns: dict[float, _Trials] = defaultdict(_Trials)
    for _ in range(MAX_TRIAL_TIMES):
        is_last = duration >= min(beat, allowed.high)
        spiral = steady_spiral(problem, duration := min(duration, beat, allowed.high))
        context.job.trace.within().stage(f"trying {duration * problem.scale.time_s / DAY_S:.4g} days")
        reach = full_delta_v(problem, duration, spiral.lowest_periapsis)
        useful = tuning.MOST_TRIAL_DELTA_V * reach + tuning.EXCESS_WORTH * total_excess(problem)
        too_far = _distance_over_reach(problem, spiral)
        least_factor = too_far if too_far > 1 else math.inf
        for count in _likely_counts(context, spiral) if too_far <= 1 else ():
            variables = shooter.with_transfer_angle(context.blank_variables(duration), spiral.transfer_angle(count))
            trials = by_turns[variables[TURNS]]
            try:
                if (bound := trials.bound(context, variables, useful, is_last)) and trials.factor < trials.threshold:
                    trials.threshold = tuning.RETRY_SHARE * trials.factor
                    root = _at_true_thrust(context, _least_thrust(context, bound))
                    trials.threshold = 0.0
                    for result in _finished(context, root):
                        beat = min(beat, result.cost)
                        yield result
            except GivenUp as failure:
                if trials.factor < tuning.CLEARLY_IN_REACH:
                    yield Result(count, NEARLY, failure.why, duration)
            if trials.threshold or trials.duration == duration:
                least_factor = min(least_factor, trials.factor)
        if is_last:
            return
        # A step may not let the spiral gain much more than a radian on the target, or a count could be missed.
        gaining = abs(spiral.natural_rate - problem.arrival.place.moves * mean_motion(spiral.finish)) + 1e-9
        duration += min(duration * _growth(least_factor), max(1.2 / gaining, duration / 80))


def _stretched(context: Context, root: Root) -> Root:
    """Lengthen the flight and its transfer angle together until the least thrust is the engine's."""
    gain, last_excess = 0.9, 0.0
    for tries in range(MAX_STRETCHES):
        root = best_places(context, root)
        excess, angle = root.variables[LOG_THRUST], root.shot.transfer_angle
        # If the thrust varies much within a turn it may never settle, so each try accepts a larger error.
        if abs(excess) * max(angle, 3.0) < 0.3 * 2 ** max(tries - 2, 0) and (timed := _free_the_time(root)):
            return timed
        if excess * last_excess < 0:
            gain *= last_excess / (last_excess - excess)
        ratio, last_excess = math.exp(np.clip(excess * gain * (1.0 if angle > math.tau else 0.7), -0.4, 0.4)), excess
        # Whole turns keep the end at the same place on its orbit.
        turns, duration = angle * (ratio - 1) / math.tau, root.variables[FLIGHT_TIME] * ratio
        if (longer := with_more_turns(context, root, round(turns) if abs(turns) > 1 else turns, duration)) is None:
            break
        root = longer
    raise _stalled(root)


def _near_true_thrust(context: Context, duration: float, phase: float) -> LowerBound:
    """The bound at a flight time that needs about the engine's thrust."""
    bound = None
    for _ in range(MAX_FIRST_GUESSES):
        try:
            bound = lower_bound(minimum_energy_to_orbit(context, duration, phase))
        except GivenUp:
            bound, duration = None, 1.7 * duration
            continue
        if 0.7 < bound.thrust_factor < 1.15:
            break
        duration *= min(max(bound.thrust_factor / 0.9, 0.1), 10) ** 0.7
    if bound is None:
        raise GivenUp(LOST, "no minimum-energy solution was found")
    return bound


def scan_to_orbit(context: Context) -> Iterator[Result]:
    """The flights of least time with an end on an orbit: the best local minima along the transfer angle."""
    duration = burn_time(context.problem, max(steady_spiral(context.problem, 1.0).delta_v, 1e-6))
    revolutions = int(steady_spiral(context.problem, duration).transfer_angle() / math.tau)
    yield Result(revolutions, UNFINISHED)
    phases, failures = departure_phases(context, duration), []
    if context.problem.arrival.place.is_escape and context.shooter(simplified=True).in_longitude:
        try:
            escapes = _finished(context, tangential_start(context, duration, phases[0]))
            yield from escapes
            if escapes and len(phases) == 1 and revolutions * math.tau > tuning.LONG_SPIRAL:
                return
        except GivenUp as failure:
            context.note(failure.why)
    for phase in phases:
        try:
            root = _stretched(context, _least_thrust(context, _near_true_thrust(context, duration, phase)))
        except GivenUp as failure:
            context.note(failure.why)
            failures.append(failure.result(revolutions))
            continue
        minima = local_minima(context, root, lambda point: float(point.variables[FLIGHT_TIME]))
        for minimum in minima:
            if minimum.variables[FLIGHT_TIME] < _CLOSE_TIME * minima[0].variables[FLIGHT_TIME]:
                yield from _finished(context, minimum)
    if len(failures) == len(phases):
        yield failures[0]
