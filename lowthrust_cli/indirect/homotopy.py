"""From the minimum-energy solution to a bang-bang extremal of the true problem, by four homotopies in turn.

They bring in the mass flow, the perturbations and the true thrust, and last take away the smoothing.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from lowthrust_cli.indirect import tuning
from lowthrust_cli.indirect.context import Context, GivenUp
from lowthrust_cli.indirect.continuation import converge, path, persistent_path, reach, way_left
from lowthrust_cli.indirect.minimum_energy import LowerBound, rescaled, with_mass_at_nodes
from lowthrust_cli.indirect.multiple import has_many_shadows, multiple_form, rejoin
from lowthrust_cli.indirect.newton import BANG_BANG, POLISHING, TRACKING, Root, newton
from lowthrust_cli.indirect.variables import (
    FLIGHT_TIME,
    LOG_SMOOTHING,
    LOG_THRUST,
    MASS_FLOW,
    PERTURBATION,
    with_values,
)
from lowthrust_cli.model.estimates import rating
from lowthrust_cli.model.switches import FLYABLE
from lowthrust_cli.problem.method import Result
from lowthrust_cli.problem.solution import BEATEN, LOST, NEARLY, SOLVED, STRIKES, WEAK

MAX_THRUST_STEPS, MAX_RAMP_STEPS = 60, 8
# For a leap to the end of a homotopy, which is tried before the steps.
LEAP = replace(TRACKING, iterations=12)
MASS_FLOW_LEAP = replace(LEAP, least_damping=0.03)
RAMP_START = replace(TRACKING, iterations=15, least_damping=0.02)
# A flight may just touch the power that a throttle level needs. That is looked for below the first smoothing, and the
# second is small enough for the verifier to accept the touch.
TOUCH_SMOOTHINGS = (0.012, 2e-4)
# A step of the thrust homotopy takes away this share of the unused thrust. The share grows after each easy step.
THRUST_STRIDE, THRUST_STRIDE_GROWTH = 0.75, 1.3
# Near the edge of reach, each such step also lowers the smoothing's logarithm by this much, down to the second figure.
EDGE_SMOOTHING_STEP, EDGE_LOG_SMOOTHING = 0.7, -4
# The duality gap bounds the cost only for a linear system, so this multiple of it is allowed before a count is beaten.
GAP_MARGIN = 1.5
# The bang-bang root is tried for again once the smoothing's logarithm has fallen by this much.
BANG_BANG_RETRY = 0.6


def result_of(root: Root) -> Result:
    """The result that a root gives. One that is still smooth may not fly, so it rules out no other count."""
    shot = root.shot
    if shot.strikes_centre:
        return Result(shot.revolutions, STRIKES)
    flyable, mass = shot.shooter.law in FLYABLE, float(shot.final[shot.shooter.ix.mass])
    why = "" if flyable else f"no bang-bang root was found, down to a smoothing of {smoothing_of(root):.2g}"
    duration = float(root.variables[FLIGHT_TIME])
    return Result(shot.revolutions, SOLVED, why, shot.cost, None, root, flyable, mass, shot.delta_v, duration)


def smoothing_of(root: Root) -> float:
    return math.exp(root.variables[LOG_SMOOTHING])


def true_problem(context: Context, bound: LowerBound, precision: float = 0.3) -> Root:
    """The smooth root of the true problem. Raises GivenUp, with any thrust that is needed to about that `precision`."""
    try:
        return _to_true_thrust(add_perturbations(context, add_mass_flow(context, bound)), precision)
    except GivenUp as failure:
        if failure.outcome == LOST:
            failure.outcome, failure.cost = NEARLY if bound.thrust_factor < 1 else LOST, bound.cost
        raise


def add_mass_flow(context: Context, bound: LowerBound) -> Root:
    """A root with loss of mass and a throttle that saturates, and with just enough thrust to be easy."""
    source, thrust = bound.root, max(1.0, bound.thrust_factor / tuning.EASY_SATURATION)
    start = rescaled(context, bound, thrust)
    if root := newton(source.shot.shooter, start, source.unknowns, MASS_FLOW_LEAP):
        return root
    # A lighter spacecraft can end whole radians away from where it should. Nodes hold it to the old path.
    if root := newton(*with_mass_at_nodes(source, start), MASS_FLOW_LEAP):
        return rejoin(root)
    context.note("the leap to the true mass flow failed, so going by steps")
    root = _mass_flow_last(context, bound) or reach(source, {MASS_FLOW: 1.0}, step=0.5)
    if root := root or converge(source.shot.shooter, start, source.unknowns):
        return root
    raise GivenUp(LOST, "the mass-flow homotopy was lost")


def _mass_flow_last(context: Context, bound: LowerBound) -> Root | None:
    """Reduce the thrust and the smoothing first, and only then bring in the mass flow.

    A strong engine with a smooth throttle would gain by throwing its mass away.
    """
    # With no loss of mass the engine is weaker, by this much on average.
    heavier = math.exp(bound.root.shot.delta_v / rating(context.problem).exhaust_speed / 2)
    thrust = max(1.0, heavier * bound.thrust_factor / tuning.EASY_SATURATION)
    root = reach(bound.root, {LOG_THRUST: math.log(thrust)}, step=3.0)
    return root and reach(reduce_smoothing(root, tuning.MASS_FLOW_SMOOTHING), {MASS_FLOW: 1.0}, step=0.25)


def with_mass_flow_last(context: Context, bound: LowerBound, beat: float) -> Root | None:
    """The bang-bang root by the homotopies in another order, which on a large change of orbit can be another one."""
    try:
        root = _mass_flow_last(context, bound)
        return root and remove_smoothing(context, lower_thrust(add_perturbations(context, root)), beat)
    except GivenUp:
        return None


def add_perturbations(context: Context, root: Root) -> Root:
    """Bring in the third bodies, the eclipses and the duty cycle's coasts."""
    if not root.shot.shooter.simplified:
        return root
    if root.shot.shooter.variant.averaged:
        context = context.varied(root.shot.shooter.variant)
    if perturbed := _perturbed(context, root) or _coast_by_coast(context, root):
        return perturbed
    raise GivenUp(LOST, "the perturbation homotopy was lost")


def _perturbed(context: Context, root: Root) -> Root | None:
    """The root with the context's perturbations: in one step if Newton's method converges, or else by homotopy."""
    shooter, variables, unknowns = root.shot.shooter, root.variables, root.unknowns
    if has_many_shadows(context.problem, root):
        shooter, variables, unknowns = multiple_form(root)
    shooter = shooter.alike(context.shooter(multiplier=shooter.multiplier))
    if leapt := newton(shooter, with_values(variables, {PERTURBATION: 1.0}), unknowns, LEAP):
        return leapt
    start = newton(shooter, with_values(variables, {PERTURBATION: 0.0}), unknowns, LEAP)
    return start and reach(start, {PERTURBATION: 1.0}, step=0.25)


def _coast_by_coast(context: Context, root: Root) -> Root | None:
    """The continuation of Mannocchi, Giordano and Topputo: one coast after another, then the other perturbations."""
    duty, duration = context.problem.leg.duty_cycle, root.variables[FLIGHT_TIME]
    if duty is None:
        return None
    context.note("the duty cycle's coasts would not come in together, so bringing them in one by one")
    stages = min(math.ceil(duration / duty.period), tuning.MOST_COAST_STAGES)
    edges = [*np.linspace(0, duration, stages + 1)[:-1].tolist(), math.inf, math.inf]
    contexts = [context.without_perturbations()] * stages + [context]
    for stage, entering in zip(contexts, itertools.pairwise(edges), strict=True):
        if (further := _perturbed(stage.varied(replace(context.variant, entering=entering)), root)) is None:
            return None
        root = further
    return root


def _to_true_thrust(root: Root, precision: float) -> Root:
    """Lower the thrust to the engine's, and if that narrowly fails, try again with less smoothing. Raises GivenUp.

    A smooth switch takes thrust from a flight whose power is near a limit, so that it may seem to lack thrust.
    """
    try:
        return lower_thrust(root, precision)
    except GivenUp as failure:
        power, needed = root.shot.shooter.problem.leg.power, failure.thrust_factor or math.inf
        if not (power and power.sun and failure.outcome == WEAK and needed * tuning.THRUST_TRUST < 1):
            raise
        try:
            return lower_thrust(reduce_smoothing(root, tuning.SHARP_POWER_SMOOTHING), precision)
        except GivenUp as again:
            raise again if again.outcome == WEAK else failure from None


def _room(root: Root) -> float:
    """About the most of its thrust that a flight could do without.

    A linear system could spare only what the throttle leaves unused. Bending the path saves more.
    """
    return float(max(1 - root.shot.saturation, 1e-9) ** (2 / 3))


def lower_thrust(root: Root, precision: float = 0.3) -> Root:
    """Lower the thrust to the engine's. Raises GivenUp, with the multiple of it at which the homotopy stopped."""
    stride = THRUST_STRIDE
    for _ in range(MAX_THRUST_STEPS):
        thrust, slack = math.exp(root.variables[LOG_THRUST]), max(1 - root.shot.saturation, 1e-9)
        if root.variables[LOG_THRUST] == 0:
            return root
        room = _room(root)
        if thrust * (1 - 2 * room) > 1 and room < precision and root.variables[LOG_SMOOTHING] < 0:
            raise GivenUp(WEAK, f"the throttle saturates at {thrust:.3g} times the thrust", thrust_factor=thrust)
        cut = min(stride * slack, 0.75 * room)
        goal = {LOG_THRUST: math.log(thrust * (1 - cut)) if thrust * (1 - 1.15 * cut) > 1 else 0.0}
        if root.shot.saturation > 0.9 * tuning.EASY_SATURATION:
            # Smooth switches waste some of the engine, which matters only near the edge of reach.
            now = root.variables[LOG_SMOOTHING]
            goal[LOG_SMOOTHING] = max(now - EDGE_SMOOTHING_STEP, min(now, EDGE_LOG_SMOOTHING))
        if not (steps := list(persistent_path(root, goal, step=way_left(root, goal)))):
            break
        root, stride = steps[-1], THRUST_STRIDE_GROWTH * stride if len(steps) == 1 else THRUST_STRIDE
    thrust, saturation = math.exp(root.variables[LOG_THRUST]), root.shot.saturation
    why = f"the thrust homotopy stopped at {thrust:.3g} times the thrust, using {100 * saturation:.0f} % of it"
    lacking = thrust * (1 - 2 * _room(root)) > 1 or thrust * saturation * tuning.THRUST_TRUST > 1
    raise GivenUp(WEAK if lacking else LOST, why, thrust_factor=thrust)


def _less_smooth(root: Root, smoothing: float) -> Iterator[Root]:
    if smoothing_of(root) > smoothing:
        yield from persistent_path(root, {LOG_SMOOTHING: math.log(smoothing)}, step=1.2, longest=2.0)


def reduce_smoothing(root: Root, smoothing: float) -> Root:
    """The root at that smoothing, or as near to it as continuation gets."""
    steps = list(_less_smooth(root, smoothing))
    return rejoin(steps[-1]) if steps else root


def remove_smoothing(
    context: Context, root: Root, beat: float = math.inf, known_root: Callable[[Root], Root | None] | None = None
) -> Root:
    """The bang-bang root, or else one whose throttle ramps. Raises GivenUp once the duality gap rules out `beat`.

    `known_root` is called with each smooth root on the way. If it returns a root, that is the answer.
    """
    multiplier, tried = root.shot.shooter.multiplier, math.inf
    for smooth in _less_smooth(root, tuning.LEAST_SMOOTHING):
        root, cost, gap, smoothing = smooth, smooth.shot.cost, smooth.shot.duality_gap, smoothing_of(smooth)
        if multiplier and cost - GAP_MARGIN * gap > beat * (1 + 0.05 * smoothing):
            raise GivenUp(BEATEN, f"its duality gap shows that at a smoothing of {smoothing:.2g}", cost - gap)
        if known_root and (known := known_root(smooth)):
            return known
        ready = gap < tuning.BANG_BANG_GAP * cost if multiplier else math.log(smoothing) < -2
        if ready and math.log(smoothing) < tried - BANG_BANG_RETRY:
            tried = math.log(smoothing)
            if finished := (_among_levels if context.problem.leg.engine.has_levels else _bang_bang)(context, root):
                return finished
            if gap < tuning.NEGLIGIBLE_GAP * cost and smoothing < tuning.FINE_SMOOTHING:
                break
    return root if context.variant.cost_perturbation and root.shot.cost > beat else _ramp(context, root)


def _bang_bang(context: Context, smooth: Root) -> Root | None:
    """The bang-bang root next to a smooth one. A smooth throttle can be flown, so a dearer root is the wrong one."""
    shooter = smooth.shot.shooter.alike(context.shooter("bang-bang", smooth.shot.shooter.multiplier))
    if (root := newton(shooter, smooth.variables, smooth.unknowns, BANG_BANG)) is None:
        return None
    cost = smooth.shot.cost
    saddle = root.orientation * smooth.orientation < 0 and smooth.shot.duality_gap > 1e-4 * cost
    return None if saddle or root.shot.cost > cost * (1 + 1e-3 * (not shooter.multiplier)) + 1e-5 else root


def _among_levels(context: Context, smooth: Root) -> Root | None:
    """The bang-bang root of a throttle table, whose flight may touch the power that a level needs, as at an aphelion.

    The costates jump there by an unknown amount. The ramp law finds it, and for a table that law is bang-bang too.
    """
    if not smooth.shot.nodes and (root := _bang_bang(context, smooth)):
        return root
    # In a single shot, a small error may give the later part of the flight quite other arcs.
    if (split := newton(*multiple_form(smooth), TRACKING)) is None:
        return None
    if (root := _bang_bang(context, split)) or smoothing_of(smooth) > TOUCH_SMOOTHINGS[0]:
        return root and rejoin(root)
    shooter = split.shot.shooter.alike(context.shooter("ramp", smooth.shot.shooter.multiplier))
    # The fade must reach out to the apsis, which the smooth switch holds a few of its widths away.
    starts = (with_values(split.variables, {LOG_SMOOTHING: math.log(n * smoothing_of(split))}) for n in (2, 1))
    if (root := next(filter(None, (newton(shooter, own, split.unknowns, RAMP_START) for own in starts)), None)) is None:
        return None
    if crossing := _bang_bang(context, root):
        return rejoin(crossing)
    root = [root, *_less_smooth(root, TOUCH_SMOOTHINGS[1])][-1]
    return root if smoothing_of(root) < 1.01 * TOUCH_SMOOTHINGS[1] else None


def _ramp(context: Context, smooth: Root) -> Root:
    """Go on with a throttle that ramps, under which the briefest arcs stand out.

    It stays where there is no bang-bang root, as on a singular arc or where the flight grazes a shadow.
    """
    shooter = smooth.shot.shooter.alike(context.shooter("ramp", smooth.shot.shooter.multiplier))
    root = newton(shooter, smooth.variables, smooth.unknowns, RAMP_START)
    if root is None or smooth.shot.duality_gap < 1e-12:
        return root or smooth
    steeper = path(
        root, {LOG_SMOOTHING: root.variables[LOG_SMOOTHING] - 6}, first_step=0.2, longest=0.25, shortest=0.05
    )
    ramps = itertools.islice(itertools.chain([root], steeper), MAX_RAMP_STEPS)
    return next(filter(None, (_bang_bang(context, ramp) for ramp in ramps)), root)


def polish(root: Root, deadline: float | None = None) -> Root | None:
    """The root to the accuracy that is verified. A `deadline` lets this go on after the search has stopped."""
    limits, start = replace(POLISHING, deadline=deadline), (root.shot.shooter, root.variables, root.unknowns)
    # The length of a nearly impulsive burn goes as the root of the switching function, so rounding can leave a larger
    # miss. The verifier decides whether that will do.
    roots = (newton(*start, replace(limits, miss=miss)) for miss in (limits.miss, 1e-9, 3e-7))
    return next(filter(None, roots), None)
