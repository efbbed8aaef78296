"""The minimum-energy solution, which needs no guess, and the lower bound that it gives on the true problem.

With the engine a thousand times as strong and no loss of mass, thrust is proportional to the primer vector. That
problem is nearly linear, so Newton's method solves it from zero costates. docs/mathematics.md derives the bound.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lowthrust_cli.astro.elements import rtn_axes, to_cartesian
from lowthrust_cli.indirect import tuning
from lowthrust_cli.indirect.context import Context, GivenUp
from lowthrust_cli.indirect.continuation import converge, follow, reduced_conditions
from lowthrust_cli.indirect.equations import OUTPUT
from lowthrust_cli.indirect.multiple import close_rows, single_form, with_nodes
from lowthrust_cli.indirect.newton import FROM_AFAR, Root, newton, with_unknowns
from lowthrust_cli.indirect.shooting import Shooter, Shot, Variant, starts_averaged
from lowthrust_cli.indirect.variables import (
    COSTATES,
    FLIGHT_TIME,
    LOG_SMOOTHING,
    LOG_THRUST,
    LOG_TOLERANCE,
    MASS_COSTATE,
    MASS_FLOW,
    MISS_ALLOWED,
    PERTURBATION,
    TURNS,
    Unknowns,
    row_of,
    with_values,
)
from lowthrust_cli.model.dynamics import cartesian_slopes
from lowthrust_cli.model.estimates import least_cost, propellant_for, rating
from lowthrust_cli.model.events import within_bound
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem.solution import BEATEN, LOST

MAX_DESCENT_STEPS = 40
# Two roots are taken to be one if their energies differ by less than this share.
_SAME_ENERGY = 0.01
# The Levenberg shifts that are tried for a step of the excess velocities.
_SHIFTS = np.append(0.0, np.geomspace(1e-2, 1e6, 40))
_FROM_NEARBY = replace(FROM_AFAR, iterations=12, least_damping=0.05)
# The bound's integrals are by the midpoint rule, at these fractions of each step of the integrator.
_QUADRATURE_NODES = np.array([1 / 6, 1 / 2, 5 / 6])


def minimum_energy(
    context: Context, variables: Array, most_delta_v: float = math.inf, random_starts: bool = True
) -> Root:
    """The root with the variables' flight time, turns and places on orbits. Raises GivenUp.

    With `random_starts`, random steering is tried if the Newton homotopy is lost.
    """
    shooter, hurried, excess = context.shooter(simplified=True), context.job.hurried, context.excess_coordinates
    delta_v = rating(context.problem).thrust * variables[FLIGHT_TIME] / context.problem.initial_mass
    factor = tuning.MINIMUM_ENERGY_THRUST * max(1.0, 1 / delta_v)
    variables = with_values(variables, {LOG_SMOOTHING: 0, LOG_THRUST: math.log(factor), MASS_FLOW: 0, PERTURBATION: 0})
    # Costates of this size would change the velocity by about 1. The first are not quite zero, so that thrust has a
    # direction.
    size = 1 / (shooter.costate_scale * delta_v * factor)
    variables[COSTATES] = 1e-7 * size * np.array([1.0, 0.3, 0.2, 0, 0, 0, 0])

    # The excess velocities start at zero. A flight that is far too dear without them may be easy with them.
    held, useful = context.unknowns.minus(*excess), most_delta_v if hurried else math.inf
    free_excess = partial(_excess_if_useful, coordinates=excess, most_delta_v=useful) if excess else None
    root = converge(shooter, variables, held, most_delta_v, hurried, free_excess)
    if root is None and random_starts and not hurried:
        context.note("the Newton homotopy was lost, so trying random steering")
        root = _from_random_steering(context, variables, held, size)
    if root is None:
        raise GivenUp(LOST, "no minimum-energy solution was found")
    small, long = root.shot.delta_v / tuning.SMALL_DELTA_V, tuning.LONG_ANGLE / root.shot.transfer_angle
    if (tightening := min(max(small, 1e-7), 1.0) * min(long, 1.0)) < 1:
        tighter = with_values(root.variables, {LOG_TOLERANCE: math.log(tightening)})
        root = converge(shooter, tighter, root.unknowns, hurried=hurried)
    if root and free_excess and root.unknowns is held:
        root = free_excess(root)
    if root is None:
        raise GivenUp(LOST, "the minimum-energy solution was lost as its tolerance or its excess velocity changed")
    return root


def minimum_energy_among_coasts(context: Context, variables: Array, most_delta_v: float, random_starts: bool) -> Root:
    """As `minimum_energy`, but a slow duty cycle is averaged wherever its coasts get in the way.

    Until the flight takes the right time, the coasts slide along the orbit. That folds the Newton homotopy again and
    again, and can lead it to a poor local minimum, whose bound would rule out a good count of revolutions.
    """
    leg, job = context.problem.leg, context.job
    if not leg.duty_cycle or starts_averaged(leg):
        return minimum_energy(context, variables, most_delta_v, random_starts)
    averaged = minimum_energy(context.varied(Variant(averaged=True)), variables, most_delta_v, random_starts)
    if variables[FLIGHT_TIME] / leg.duty_cycle.period > tuning.AVERAGED_CYCLES * averaged.shot.transfer_angle:
        return averaged  # The cycle is quick after all, since the orbit has grown.
    mean = lower_bound(averaged)
    # Coasts that fall well can do more than their average, so the average alone never shows a lack of thrust.
    hurried = job.hurried or not mean.lacks_thrust
    try:
        root = minimum_energy(replace(context, job=replace(job, hurried=hurried)), variables, most_delta_v, False)
    except GivenUp:
        if hurried:
            return averaged
        raise
    if tuning.COST_TRUST * lower_bound(root).cost < mean.cost:
        return root
    # The coasts may just fall badly. Then the averaged solution leads to the same root.
    again = newton(context.shooter(simplified=True), averaged.variables, averaged.unknowns, FROM_AFAR)
    return root if again and math.isclose(again.shot.cost, root.shot.cost, rel_tol=_SAME_ENERGY) else averaged


def minimum_energy_near(context: Context, variables: Array, near: Root | None) -> Root | None:
    """The root with the variables' flight time and turns, from that of nearby dates. None if it is not close."""
    if near is None or near.shot.nodes:
        return None
    start = with_values(near.variables, {index: variables[index] for index in (FLIGHT_TIME, TURNS)})
    shooter, excess = context.shooter(simplified=True), context.excess_coordinates
    root = newton(shooter, start, context.unknowns.minus(*excess), _FROM_NEARBY)
    return root and (_best_excess(root, excess) if excess else root)


def steering_costates(elements: Array, random: np.random.Generator) -> Array:
    """Costates of a unit primer vector with random steering angles and rates.

    This is the adjoint-control transformation (Wang and Topputo, section 3.3).
    """
    state = to_cartesian(elements)
    axes, turning = rtn_axes(state), np.cross(state[:3], state[3:]) / (state[:3] @ state[:3])
    azimuth, elevation = random.uniform(-math.pi, math.pi), random.normal(0, 0.4)
    level = math.cos(elevation)
    primer = np.array([level * math.sin(azimuth), level * math.cos(azimuth), math.sin(elevation)]) @ axes
    rate = np.cross(turning, primer) + np.linalg.norm(turning) * random.normal(0, 0.4, 3)
    # lambda_v is minus the primer vector, and lambda_r is its rate.
    return cartesian_slopes(elements) @ np.concatenate([rate, -primer])


def _from_random_steering(context: Context, variables: Array, unknowns: Unknowns, size: float) -> Root | None:
    shooter, random = context.shooter(simplified=True), np.random.default_rng(context.job.settings.seed)
    elements = shooter.launch(variables)[1][:6, 0]
    for _ in range(tuning.RANDOM_STARTS):
        costates = steering_costates(elements, random) * random.uniform(0.2, 2) * size
        costates[3:5] *= not context.problem.leg.planar
        if root := newton(shooter, with_values(variables, dict(enumerate(costates))), unknowns, FROM_AFAR):
            return root
    return None


def _excess_if_useful(root: Root, coordinates: list[int], most_delta_v: float) -> Root | None:
    """`_best_excess` for a root with no excess velocities. Raises GivenUp if it would still pass `most_delta_v`.

    An impulse along the primer vector does some of the engine's work, and to first order that is all it can save.
    """
    shot, shooter = root.shot, root.shot.shooter
    conditions = shot.residuals[[row_of(index) for index in coordinates]].reshape(-1, 3)
    primers = np.linalg.norm(conditions, axis=1) / shooter.end_scales(root.variables)[0]
    work = primers @ [event.v_infinity for event in shooter.problem.events if event.v_infinity]
    share = 1 - root.variables[MISS_ALLOWED]  # On the Newton homotopy, it has gone only part of the way to the target.
    if share > 0 and shot.delta_v * min(1.0, 1 / share - work / shot.work) > most_delta_v:
        raise GivenUp(BEATEN, "no excess velocity would bring its delta-v down far enough")
    return _best_excess(root, coordinates)


def _best_excess(root: Root, coordinates: list[int]) -> Root | None:
    """From a root that holds the `coordinates` of the excess velocities, the root at a minimum over them.

    The cost is far from convex in a launch's direction, so Newton's method alone can stop at a saddle, or be lost at a
    fold. A trust region cannot: each step goes downhill, with the exact slope and curvature that shooting gives.
    """
    smoothing = root.shot.shooter.end_scales(root.variables)[1]
    radius, (slope, curvature) = tuning.EXCESS_RADIUS, reduced_conditions(root, coordinates)
    for _ in range(MAX_DESCENT_STEPS):
        if radius < tuning.LEAST_EXCESS_RADIUS or not np.isfinite(curvature).all():
            return None
        # Levenberg's shift makes the curvature positive, and grows until the step is inside the region.
        here, lowest = root.variables[coordinates], np.linalg.eigvals(curvature).real.min()
        shifts = max(0.0, -1.1 * lowest) + _SHIFTS
        # A trace of a shift keeps the step finite along a direction in which nothing changes, as out of the plane.
        shifted = curvature + (shifts + 1e-12 * abs(curvature).max() + 1e-300)[:, None, None] * np.eye(len(slope))
        steps = -np.linalg.solve(shifted, slope)
        moves = within_bound(here + steps, smoothing).reshape(steps.shape) - within_bound(here, smoothing)
        lengths = np.linalg.norm(moves, axis=1)
        first = int(np.append(lengths[:-1] <= radius, True).argmax())
        shift, step, moved, length = shifts[first], steps[first], moves[first], float(lengths[first])
        if shift == 0 and length < tuning.EXCESS_NEWTON_STEP:
            freed = with_unknowns(root, free=coordinates)
            if freed and freed.orientation * root.orientation > 0:
                return freed
        trial = follow(root, dict(zip(coordinates, here + step, strict=True)), shortest=0.2)
        there = trial and reduced_conditions(trial, coordinates)
        if trial and there and (slope + there[0]) @ moved < 0:
            root, (slope, curvature), radius = trial, there, min(1.5 * radius, tuning.EXCESS_RADIUS)
        else:
            radius = length / 2.5
    return None


@dataclass(frozen=True, eq=False)
class LowerBound:
    """About the least `delta_v`, `cost` and `thrust_factor` of any flight with this root's ends, time and angle.

    Along the flight, each sample has the `capacity` for so much delta-v, the size of the `primer` vector, and the
    throttle's `gain` to within a factor. `mass_costate` is lambda_m at departure, to within the same factor.
    """

    root: Root
    delta_v: float
    cost: float
    thrust_factor: float
    lacks_thrust: bool
    capacity: Array
    primer: Array
    gain: Array
    mass_costate: float


def _mass_along(shot: Shot, states: Array) -> tuple[Array, Array]:
    """The mass that the delta-v of a shot that burns none would leave at its `states`, and lambda_m to match."""
    ix, problem = shot.shooter.ix, shot.shooter.problem
    if not problem.leg.engine.has_mass:
        return np.ones(len(states)), np.zeros(len(states))
    mass = problem.initial_mass * np.exp(-states[:, ix.delta_v] / rating(problem).exhaust_speed)
    # d(lambda_m)/dt is minus the rate of work over the mass.
    return mass, (shot.work - states[:, ix.work]) / np.sqrt(mass * mass[-1])


def lower_bound(root: Root) -> LowerBound:
    """Spend full thrust where the primer vector is largest, until it does the work that the root's thrust does."""
    shot, ix, problem = root.shot, root.shot.shooter.ix, root.shot.shooter.problem
    engine, speed, power = problem.leg.engine, rating(problem).exhaust_speed, problem.leg.power
    steps = shot.shooter.flow.steps(shot.tape)
    states, rates, outputs = shot.sample(np.arange(3 * len(steps)) // 3, np.outer(steps, _QUADRATURE_NODES).ravel())
    widths, thrust = np.repeat(steps / 3, 3), outputs[:, OUTPUT["full_thrust"]]
    impulse = thrust * rates[:, ix.time] * widths / math.exp(root.variables[LOG_THRUST])
    mass, mass_costate = _mass_along(shot, states)
    first_mass = problem.initial_mass if engine.has_mass else 1.0
    primer = first_mass * outputs[:, OUTPUT["full_work"]] / (thrust + 1e-300)
    capacity, work = impulse / np.maximum(mass, 1e-3 * first_mass), float(rates[:, ix.work] @ widths) + 1e-300

    order = np.argsort(-primer)
    done = np.cumsum((capacity * primer)[order])
    factor = work / (done[-1] + 1e-300)
    delta_v = float(np.interp(work, done, np.cumsum(capacity[order]), left=work / primer[order[0]])) * max(1.0, factor)
    # The spacecraft grows light only as fast as the engine can burn. Where the Isp varies, that rate is less certain.
    trust = 1.0 if engine.greatest_exhaust_speed == speed else tuning.BURN_RATE_TRUST
    factor = max(factor, trust * speed * propellant_for(problem, delta_v, speed) / (impulse.sum() + 1e-300))
    cost = least_cost(problem, delta_v, root.variables[FLIGHT_TIME])
    if engine.exhaust_limits and problem.objective == "fuel" and factor < 1:
        cost = first_mass * _variable_isp_propellant(engine.exhaust_limits, capacity, primer, work)

    gain = primer * outputs[:, OUTPUT["exhaust_speed"]] / mass + mass_costate
    lacking = factor * (tuning.SOLAR_THRUST_TRUST if power and power.sun else tuning.THRUST_TRUST) >= 1
    return LowerBound(root, delta_v, cost, float(factor), bool(lacking), capacity, primer, gain, float(mass_costate[0]))


def _variable_isp_propellant(limits: tuple[float, float], capacity: Array, primer: Array, work: float) -> float:
    """The share of the mass that does the work when each sample runs at its best exhaust speed.

    The best speed is 2 / |p| for some scale of the primer vector, so this tries many scales and interpolates.
    """
    slowest, fastest = limits
    scaled = np.outer(np.geomspace(0.9, 300, 60) / (fastest * primer.max()), primer + 1e-300)
    speeds = np.clip(2 / scaled, slowest, fastest)
    spent = capacity * slowest / speeds * (scaled * speeds > 1)
    return -math.expm1(-float(np.interp(work, spent @ primer, (spent / speeds).sum(axis=1))))


def rescaled(context: Context, bound: LowerBound, thrust_factor: float) -> Array:
    """Variables for a multiple of the true engine at a smoothing of 1, whose costates make thrust do the same work."""
    useful = bound.capacity * bound.primer
    scales = np.geomspace(1e-4, 1e2, 49) / (bound.gain @ useful / useful.sum())
    gains = np.outer(scales, bound.gain)
    if context.problem.objective == "energy" or context.job.settings.smoothing == "quadratic":
        throttles = np.clip(gains / 2, 0, 1)
    else:
        throttles = (np.tanh(gains - 1) + math.tanh(1)) / (1 + math.tanh(1))
    log_scale = np.interp(bound.thrust_factor / thrust_factor, throttles @ useful / useful.sum(), np.log(scales))
    changes = {LOG_SMOOTHING: 0.0, LOG_THRUST: math.log(thrust_factor), MASS_FLOW: 1, MASS_COSTATE: bound.mass_costate}
    variables = with_values(bound.root.variables, changes)
    variables[COSTATES] *= math.exp(log_scale)
    return variables


def with_mass_at_nodes(root: Root, start: Array) -> tuple[Shooter, Array, Unknowns]:
    """The `start` that `rescaled` made from this root, for multiple shooting along the root's own path."""
    (shooter, _, unknowns), rows = single_form(root), close_rows(root.shot)
    if shooter.problem.leg.engine.has_mass:
        rows[:, shooter.ix.mass], rows[:, shooter.ix.mass_costate] = _mass_along(root.shot, rows)
    rows[:, shooter.ix.costates] *= np.linalg.norm(start[:6]) / np.linalg.norm(root.variables[:6])
    return with_nodes(shooter, start[: shooter.last.stop], unknowns, rows)
