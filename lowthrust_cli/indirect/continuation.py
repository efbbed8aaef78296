"""Following a root while the held variables move along a straight line, by predictor and corrector."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from lowthrust_cli.indirect.context import GivenUp
from lowthrust_cli.indirect.multiple import multiple_form, rejoin
from lowthrust_cli.indirect.newton import FROM_AFAR, TRACKING, Root, newton, tolerance_for, variable_weights
from lowthrust_cli.indirect.shooting import Shooter
from lowthrust_cli.indirect.tuning import SATURATED
from lowthrust_cli.indirect.variables import (
    COSTATES,
    LOG_SMOOTHING,
    LOG_THRUST,
    MISS_ALLOWED,
    Unknowns,
    row_of,
    with_values,
)
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem.solution import BEATEN

Goal = dict[int, float]

MAX_STEPS, MAX_FOLD_STEPS = 60, 70
# How many times multiple shooting may take over with fresh nodes, and how many folds it may then round.
MOST_SPLITS, MOST_FOLDS = 3, 4
# Steps around a fold, in the norm of `variable_weights`.
SHORTEST_ARC, FIRST_ARC, LONGEST_ARC = 1e-4, 0.03, 0.4
# How far past a fold the parameter must come for the fold to be behind, and how far back it may go meanwhile.
FOLD_CLEARANCE, FOLD_RETREAT = 0.05, 2.5
# At the edge of reach the curve has no fold but an asymptote, along which the costates grow without bound. It is taken
# for one once they have grown by this factor.
ASYMPTOTE_GROWTH = 20.0
# A step that fails is divided by this. One that would cover over this share of the way left is stretched to the goal.
STEP_CUT, LAST_STEP_SHARE = 3, 0.8


def tangent_of(root: Root, direction: Array) -> Array:
    """The change of the unknowns as the held variables move along a direction."""
    column = root.shot.shooter.jacobian(root.shot, direction[:, None])
    return -root.inverse @ column[root.unknowns.rows, 0]


def reduced_conditions(root: Root, coordinates: list[int]) -> tuple[Array, Array]:
    """The conditions of held coordinates and their Jacobian, with the other conditions kept: a Schur complement.

    Each condition is the derivative of the cost by its coordinate, so these are the cost's slope and curvature.
    """
    rows, count = [row_of(index) for index in coordinates], len(root.unknowns.free)
    directions = np.column_stack([root.unknowns.directions, np.eye(len(root.variables))[:, coordinates]])
    jacobian = root.shot.shooter.jacobian(root.shot, directions)
    through = jacobian[rows, :count] @ root.inverse
    curvature = jacobian[rows, count:] - through @ jacobian[root.unknowns.rows, count:]
    return root.shot.residuals[rows] - through @ root.shot.residuals[root.unknowns.rows], curvature


def _predict(root: Root, direction: Array, tangent: Array, length: float) -> Array:
    """The root at `length` along `direction`, to first order in whatever makes the path straightest."""
    variables, change, distance = root.variables, np.zeros(len(direction)), length
    change[root.unknowns.free] = tangent
    if direction[LOG_SMOOTHING] < 0:
        # The root is linear in the smoothing, not in its logarithm.
        distance = math.expm1(length * direction[LOG_SMOOTHING]) / direction[LOG_SMOOTHING]
    predicted = variables + length * direction + distance * change
    if direction[LOG_THRUST] and root.shot.shooter.multiplier and not root.shot.nodes:
        # The costates grow by factors as the thrust falls.
        costates = variables[COSTATES]
        growth = float(costates @ change[COSTATES] / (costates @ costates + 1e-300))
        turned = costates + length * (change[COSTATES] - growth * costates)
        predicted[COSTATES] = turned * math.exp(min(max(growth * length, -10), 10))
    predicted[root.unknowns.free] -= root.inverse @ root.shot.residuals[root.unknowns.rows]
    return predicted


def _around_fold(root: Root, direction: Array, tangent: Array, left: float) -> tuple[Array, float] | None:
    """Variables beyond a fold, where the parameter turns back, and how far along `direction` they lie: at most `left`.

    Each step holds whichever variable changes fastest along the curve, and frees the parameter (Rheinboldt).
    """
    if direction[LOG_THRUST] < 0 and root.shot.shooter.multiplier and root.shot.saturation > SATURATED:
        return None
    unknowns, origin, heading = root.unknowns, root.variables, direction + root.unknowns.directions @ tangent
    scale, length, gone = np.linalg.norm(direction * variable_weights(root.shot)), FIRST_ARC, 0.0
    for _ in range(MAX_FOLD_STEPS):
        weights = variable_weights(root.shot)
        heading = heading / np.linalg.norm(heading * weights)
        pivot = int(np.argmax(abs(heading * weights)[unknowns.free]))
        swapped, along = unknowns.directions.copy(), unknowns.directions[:, pivot]
        swapped[:, pivot] = direction
        if np.linalg.norm((heading * weights)[direction != 0]) > abs(heading * weights)[unknowns.free[pivot]]:
            swapped, along = unknowns.directions, direction
        limits = replace(TRACKING, correction=min(TRACKING.correction, length / 5), iterations=5, least_damping=0.3)
        guess = root.variables + length * heading
        found = newton(root.shot.shooter, guess, replace(unknowns, directions=swapped), limits, along)
        if found is None or found.tangent is None or np.linalg.norm((found.variables - guess) * weights) > length:
            if (length := length / STEP_CUT) < SHORTEST_ARC:
                return None
            continue
        onward = along + swapped @ found.tangent
        heading = onward * np.sign(onward @ ((found.variables - root.variables) * weights**2))
        before, gone = gone, float((found.variables - origin) @ direction / (direction @ direction))
        if gone >= left:
            return root.variables + (found.variables - root.variables) * (left - before) / (gone - before), left
        if gone * scale > FOLD_CLEARANCE and heading @ direction > 0:
            return found.variables, gone
        grown = np.linalg.norm(found.variables[COSTATES]) / np.linalg.norm(origin[COSTATES])
        if gone * scale < -FOLD_RETREAT or grown > ASYMPTOTE_GROWTH:
            return None
        root, length = found, min(LONGEST_ARC, length * (1.8 if found.iterations <= 2 else 1.0))
    return None


def path(
    root: Root,
    goal: Goal,
    first_step: float = 1.0,
    longest: float = 1.0,
    shortest: float = 0.01,
    folds: int = 0,
    oriented: bool = False,
) -> Iterator[Root]:
    """The roots on the way to the `goal` values, around up to so many `folds`. It ends early where it is lost.

    Steps are shares of the whole way. An `oriented` path refuses a step that lands on a saddle of the cost.
    """
    direction = with_values(root.variables, goal) - root.variables
    shooter, tangent, left, step = root.shot.shooter, tangent_of(root, direction), 1.0, first_step
    for _ in range(MAX_STEPS):
        length = left if step > LAST_STEP_SHARE * left else step
        if step >= min(shortest, left):
            guess = _predict(root, direction, tangent, length)
        elif folds and (beyond := _around_fold(root, direction, tangent, left)):
            (guess, length), folds = beyond, folds - 1
        else:
            return
        guess = with_values(guess, goal) if length == left else guess
        found = newton(shooter, guess, root.unknowns, TRACKING, direction)
        saddle = found and oriented and step >= min(shortest, left) and found.orientation * root.orientation < 0
        if found is None or found.tangent is None or saddle:
            step = min(step, length) / STEP_CUT
            continue
        root, tangent, left = found, found.tangent, left - length
        yield root
        if left == 0:
            return
        # The fewer iterations a step took, the longer the next may be.
        growth = 2.0 if root.iterations <= 2 else 1.3 if root.iterations <= 4 else 0.8
        step = min(longest, max(shortest, length * growth))


def persistent_path(root: Root, goal: Goal, step: float, longest: float = math.inf) -> Iterator[Root]:
    """The roots on the way to the `goal`: by single shooting while that is easy, then by multiple and around folds.

    `step` and `longest` are in the variable that has furthest to go.
    """
    tried_folds_at = math.inf
    for attempt in range(MOST_SPLITS + 1):
        way = way_left(root, goal)
        if way == 0 or (start := newton(*multiple_form(root), TRACKING) if attempt else root) is None:
            return
        least, folds = (step / 60, MOST_FOLDS) if start.shot.nodes else (step / 8, 0)
        if start.shot.shooter.variant.cost_perturbation:  # A search for other optima is not worth that much.
            least, folds = max(least, step / 20), 0
        if tried_folds_at - way < FOLD_CLEARANCE:  # Fresh nodes may get further, but they do not change the curve.
            folds = 0
        root, first = start, step / way / (3 if attempt else 1)
        for root in path(start, goal, first, longest / way, least / way, folds, oriented=True):
            yield root
        if attempt and root is start:
            return
        if folds:
            tried_folds_at = way_left(root, goal)
        elif tried_folds_at - way_left(root, goal) < FOLD_CLEARANCE:  # It is still at the fold that stopped it.
            return


def way_left(root: Root, goal: Goal) -> float:
    """The distance to the goal, in the variable that has furthest to go."""
    return float(max(abs(value - root.variables[index]) for index, value in goal.items()))


def _arrived(root: Root, goal: Goal) -> bool:
    return all(root.variables[index] == value for index, value in goal.items())


def reach(root: Root, goal: Goal, step: float) -> Root | None:
    """The root at the `goal` values, by `persistent_path`. None if continuation does not get there."""
    last = [root, *persistent_path(root, goal, step)][-1]
    return rejoin(last) if _arrived(last, goal) else None


def follow(root: Root, goal: Goal, first_step: float = 1.0, shortest: float = 0.01) -> Root | None:
    """The root at the `goal` values, by `path` alone. None if continuation does not get there."""
    last = root if _arrived(root, goal) else [root, *path(root, goal, first_step, shortest=shortest)][-1]
    return last if _arrived(last, goal) else None


def converge(
    shooter: Shooter,
    variables: Array,
    unknowns: Unknowns,
    most_delta_v: float = math.inf,
    hurried: bool = False,
    free_more: Callable[[Root], Root | None] | None = None,
) -> Root | None:
    """A root from a rough guess: by damped Newton, or else by the Newton homotopy R(z) = s R(z0), from s = 1 to 0.

    Where that is lost or passes `most_delta_v`, `free_more` may free more unknowns, and it goes on from there. Raises
    GivenUp if it still passes that delta-v.
    """
    if root := newton(shooter, variables, unknowns, FROM_AFAR):
        return root
    if (first := shooter.shoot(variables, tolerance_for(shooter, variables, TRACKING))) is None:
        return None
    shooter.first_miss[:] = first.residuals
    if (start := newton(shooter, with_values(variables, {MISS_ALLOWED: 1.0}), unknowns, TRACKING)) is None:
        return None
    root = _newton_homotopy(start, most_delta_v, hurried)
    if root.variables[MISS_ALLOWED] and free_more:
        if (freed := free_more(root)) is None:
            return None
        root = _newton_homotopy(freed, most_delta_v, hurried)
    if root.variables[MISS_ALLOWED] == 0:
        found = rejoin(root)
        return found if len(found.variables) == len(variables) or start.shot.nodes else None
    if root.shot.delta_v > most_delta_v:
        raise GivenUp(BEATEN, "the way to its minimum-energy solution passes any delta-v that could be of use")
    return None


def _newton_homotopy(root: Root, most_delta_v: float, hurried: bool) -> Root:
    """Follow the Newton homotopy. Returns the last root reached, or the first whose delta-v exceeds the limit."""
    goal = {MISS_ALLOWED: 0.0}
    for nearer in path(root, goal, first_step=0.1, shortest=0.02) if hurried else persistent_path(root, goal, step=0.1):
        if (root := nearer).shot.delta_v > most_delta_v:
            break
    return root
