"""From a screened root down to bang-bang control: the true engine, the true surroundings, then a narrower throttle."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from lowthrust_cli.indirect import indices as ix
from lowthrust_cli.indirect.context import Context
from lowthrust_cli.indirect.continuation import converge, path, persist, reach
from lowthrust_cli.indirect.multiple import multiple_form, rejoin
from lowthrust_cli.indirect.newton import TRACKING, Effort, Root, newton
from lowthrust_cli.indirect.reality import make_real
from lowthrust_cli.indirect.screening import Screening, scaled_start
from lowthrust_cli.indirect.shooting import Shot
from lowthrust_cli.indirect.variables import BURN, LOG_BOOST, LOG_WIDTH, TIME_OF_FLIGHT

# The share of the engine's capacity that the first root with a bounded throttle may need.
COMFORTABLE = 0.7
LEAST_WIDTH = 1e-7
# Narrowing further would gain nothing once both of these are met.
NEGLIGIBLE_GAP, FINE_WIDTH = 2e-6, 2e-3
SHARPENING = Effort(tolerance=1e-9, correction=1e-3, miss=1e-7, iterations=10, least_damping=0.1)
POLISHING = Effort(tolerance=1e-13, correction=1e9, miss=2e-11, iterations=6, past_deadline=True)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A final `root`, or the reason that there is none and any multiple of the thrust that would be enough.

    Where it cannot beat the best, `bound` is about the least that it would cost.
    """

    root: Root | None
    reason: str = "solved"
    thrust_factor: float | None = None
    bound: float = math.inf


LOST = Outcome(None, "did not converge")
BEATEN = Outcome(None, "cannot beat the best")
WEAK = Outcome(None, "needs more thrust")
STRIKES = Outcome(None, "passes through the central body")


def cost_of(shot: Shot) -> float:
    """The objective, corrected to first order for the shot's miss."""
    if not shot.shooter.price:
        return float(shot.variables[TIME_OF_FLIGHT] * math.exp(shot.variables[LOG_BOOST]))
    return float(shot.final[ix.COST] + cost_of_miss(shot))


def cost_of_miss(shot: Shot) -> float:
    final, hamiltonian = shot.final, shot.sample([len(shot.tape) - 1])[2][0, ix.OUTPUT["hamiltonian"]]
    early = shot.variables[TIME_OF_FLIGHT] - final[ix.TIME]
    return float(final[7:12] @ (final[:5] - shot.finish[:5, 0]) + hamiltonian * early)


def strikes_centre(root: Root) -> bool:
    radius, (p, f, g) = root.shot.shooter.problem.environment.radius, root.shot.tape[:, :3].T
    periapsis = p / (1 + np.hypot(f, g))
    if periapsis.min() >= radius:
        return False
    passes = np.diff((root.shot.tape[:, ix.LONGITUDE] - np.unwrap(np.arctan2(g, f))) // (2 * math.pi)) > 0
    return bool((np.maximum(periapsis[1:], periapsis[:-1])[passes] < radius * (1 - 1e-6)).any())


def saturation(root: Root) -> float:
    """The share of the most work possible that the thrust does. At 1 the target is at the edge of reach."""
    return float(root.shot.final[ix.WORK] / (root.shot.final[ix.FULL_WORK] + 1e-300))


def bound_engine(context: Context, screening: Screening) -> Root | None:
    """A root with loss of mass and a throttle that saturates, boosted just enough to be easy."""
    source = screening.root
    boost = max(1.0, screening.thrust_factor / COMFORTABLE)
    start = scaled_start(context, screening, boost, 1.0)
    effort = replace(TRACKING, iterations=12, least_damping=0.03)
    if root := newton(source.shot.shooter, start, source.unknowns, effort):
        return root
    ways = [lambda: reach(source, {BURN: 1.0}, step=0.5), lambda: _burn_last(context, source, boost)]
    roots = (way() for way in (reversed(ways) if screening.thrust_factor < 0.2 else ways))
    return next(filter(None, roots), None) or converge(source.shot.shooter, start, source.unknowns)


def _burn_last(context: Context, source: Root, boost: float) -> Root | None:
    """A strong engine with a wide throttle would gain by throwing its mass away, so narrow the throttle first."""
    # With no loss of mass the engine is weaker, by this much on average.
    heavier = math.exp(source.shot.final[ix.DELTA_V] / source.shot.shooter.exhaust_speed / 2)
    root = reach(source, {LOG_BOOST: math.log(boost * heavier if boost > 1 else 1.0)}, step=3.0)
    root = root and narrow(context, root, down_to=0.05).root
    return root and reach(root, {BURN: 1.0}, step=0.25)


def lower_boost(root: Root, precision: float = 0.3) -> Outcome:
    """Come down to the true engine, or bracket the boost at which the target passes out of reach."""
    stride = 0.75
    for _ in range(60):
        boost, slack = math.exp(root.variables[LOG_BOOST]), max(1 - saturation(root), 1e-9)
        if root.variables[LOG_BOOST] == 0:
            return Outcome(root)
        # A linear system could do with `slack` less thrust. Bending the path saves more: up to about `room`.
        room = slack ** (2 / 3)
        if boost * (1 - 2 * room) > 1 and room < precision and root.variables[LOG_WIDTH] < 0:
            return replace(WEAK, thrust_factor=boost)
        cut = min(stride * slack, 0.75 * room)
        goal = {LOG_BOOST: math.log(boost * (1 - cut)) if boost * (1 - 1.15 * cut) > 1 else 0.0}
        if saturation(root) > COMFORTABLE * 0.9:
            # Smooth gates waste some of the engine, which matters only near the edge of reach.
            goal[LOG_WIDTH] = max(root.variables[LOG_WIDTH] - 0.7, min(root.variables[LOG_WIDTH], -4))
        way = max(abs(value - root.variables[index]) for index, value in goal.items())
        steps = list(persist(root, goal, step=way))
        if not steps:
            break
        root, stride = steps[-1], 1.3 * stride if len(steps) == 1 else 0.75
    boost = math.exp(root.variables[LOG_BOOST])
    return replace(WEAK if saturation(root) > 0.99 or boost * saturation(root) > 1 else LOST, thrust_factor=boost)


def sharpen(context: Context, smooth: Root) -> Root | None:
    """The bang-bang root next to a smooth one. A smooth throttle can be flown, so a dearer root is the wrong one."""
    shooter = smooth.shot.shooter.alike(context.shooter("sharp", price=smooth.shot.shooter.price))
    root = newton(shooter, smooth.variables, smooth.unknowns, SHARPENING)
    if root is None:
        return None
    cost = cost_of(smooth.shot)
    saddle = root.orientation * smooth.orientation < 0 and smooth.shot.final[ix.GAP] > 1e-4 * cost
    return None if saddle or cost_of(root.shot) > cost * (1 + 1e-3 * (not shooter.price)) + 1e-5 else root


def _ramp(context: Context, smooth: Root) -> Root:
    """Go on with a throttle that ramps, under which the briefest arcs stand out.

    It stays where there is no sharp root, as on a singular arc or where the flight grazes a shadow.
    """
    shooter = smooth.shot.shooter.alike(context.shooter("ramp", price=smooth.shot.shooter.price))
    root = newton(shooter, smooth.variables, smooth.unknowns, replace(TRACKING, iterations=15, least_damping=0.02))
    if root is None or smooth.shot.final[ix.GAP] < 1e-12:
        return root or smooth
    goal = {LOG_WIDTH: root.variables[LOG_WIDTH] - 6}
    for ramp in islice(chain([root], path(root, goal, first_step=0.2, longest=0.25, shortest=0.05)), 8):
        if sharp := sharpen(context, ramp):
            return sharp
    return root


def narrow(context: Context, root: Root, beat: float = math.inf, down_to: float = LEAST_WIDTH) -> Outcome:
    """Narrow the throttle until a sharp root is found, or until the duality gap shows that `beat` is out of reach.

    Above LEAST_WIDTH, `down_to` asks for the smooth root at that width.
    """
    if root.variables[LOG_WIDTH] <= math.log(down_to):
        return Outcome(root)
    price, goal = root.shot.shooter.price, {LOG_WIDTH: math.log(down_to)}
    tried = math.inf
    for root in persist(root, goal, step=1.2, longest=2.0):  # noqa: B020
        cost, gap = cost_of(root.shot), root.shot.final[ix.GAP]
        if price and cost - 1.5 * gap > beat * (1 + 0.05 * math.exp(root.variables[LOG_WIDTH])):
            return replace(BEATEN, bound=cost - gap)
        ready = gap < 0.02 * cost if price else root.variables[LOG_WIDTH] < -2
        if down_to == LEAST_WIDTH and ready and root.variables[LOG_WIDTH] < tried - 0.6:
            tried = root.variables[LOG_WIDTH]
            if sharp := sharpen(context, root):
                return Outcome(sharp)
            if gap < NEGLIGIBLE_GAP * cost and root.variables[LOG_WIDTH] < math.log(FINE_WIDTH):
                break
    if down_to > LEAST_WIDTH:
        return Outcome(rejoin(root))
    return Outcome(root if context.variant.ripple and cost_of(root.shot) > beat else _ramp(context, root))


def polish(root: Root) -> Root | None:
    def attempts() -> Iterator[Root | None]:
        yield newton(root.shot.shooter, root.variables, root.unknowns, POLISHING)
        yield newton(root.shot.shooter, root.variables, root.unknowns, replace(POLISHING, miss=1e-9))
        yield newton(*multiple_form(root), replace(POLISHING, miss=1e-9, iterations=15, least_damping=0.01))

    return next(filter(None, attempts()), None)


def true_engine(context: Context, screening: Screening, precision: float = 0.3) -> Outcome:
    """The smooth root of the true problem."""
    root = bound_engine(context, screening)
    root = root and make_real(context, root)
    return LOST if root is None else lower_boost(root, precision)


def descend(context: Context, screening: Screening, beat: float = math.inf) -> Outcome:
    outcome = true_engine(context, screening)
    return outcome if outcome.root is None else narrow(context, outcome.root, beat)
