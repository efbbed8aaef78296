"""Newton's method, continuation, and descent over the free angles of the ends, for the averaged problem."""

import numpy as np

from lowthrust_cli.averaged.shooting import COSTATES, Shooter, Shot
from lowthrust_cli.numerics import Array
from lowthrust_cli.support.errors import keep_time

# The residuals that count as converged along a continuation path, and at its end.
_TRACKING, _CONVERGED = 2e-3, 5e-5
_MOST_ITERATIONS, _MOST_STEPS, _SHORTEST_STEP = 8, 120, 1e-3
# A continuation step grows by the first factor if Newton's method needed few iterations, and is cut if it failed.
_STEP_GROWTH, _FEW_ITERATIONS, _STEP_CUT = 2.0, 3, 3
# The shares of a Newton correction that are tried. The scaled variables are of order 1, so a longer one is not flown.
_DAMPINGS, _LONGEST_CORRECTION = (1.0, 0.4, 0.1), 3
# A direction whose singular value is below this share of the largest is taken as a symmetry, and is left alone.
_SYMMETRY = 1e-7
# A free angle moves at most so many radians at once. A slope below this share of the costates' size is flat.
_LONGEST_ANGLE_STEP, _MOST_ANGLE_STEPS, _FLAT = 0.6, 12, 1e-4


def _scales(variables: Array) -> Array:
    """What counts as a large change in each variable, and in each residual but the misses."""
    scales = np.ones(len(variables))
    scales[COSTATES] = max(float(np.linalg.norm(variables[COSTATES])), 1.0)
    return scales


def _newton(
    shooter: Shooter, variables: Array, free: list[int], offset: Array, enough: float
) -> tuple[Shot, int] | None:
    """Newton's method for the shot whose residuals equal `offset`. Gives it with the iterations taken, or None.

    The steps are damped by the natural monotonicity test.
    """
    shot, scales = shooter.shoot(variables), _scales(variables)[free]
    for iteration in range(_MOST_ITERATIONS):
        keep_time(shooter.deadline)
        if shot is None:
            return None
        residuals = (shot.residuals - offset)[free]
        if abs(residuals).max() < enough:
            return shot, iteration
        jacobian = shooter.jacobian(shot, free)[free] * scales
        if not np.isfinite(jacobian).all():
            return None
        inverse = np.linalg.pinv(jacobian, _SYMMETRY)
        step, start = inverse @ residuals, shot.variables
        for damping in _DAMPINGS:
            variables = start.copy()
            variables[free] -= damping * scales * step
            shot = shooter.shoot(variables) if damping * abs(step).max() < _LONGEST_CORRECTION else None
            if shot is None:
                continue
            left = (shot.residuals - offset)[free]
            if np.linalg.norm(inverse @ left) < (1 - damping / 4) * np.linalg.norm(step) or abs(left).max() < enough:
                break
        else:
            return None
    return None


def follow(
    shooter: Shooter, start: Array, free: list[int], goal: dict[int, float], aim: Array | None = None
) -> tuple[Shot | None, bool]:
    """Continuation from `start`: move the fixed variables to their `goal`, and the residuals to zero or to an `aim`.

    It returns the last root on the way, and whether that is the end.
    """
    if (shot := shooter.shoot(start)) is None:
        return None, False
    miss, aim = shot.residuals, np.zeros(len(start)) if aim is None else aim
    slope = np.zeros(len(start))
    slope[list(goal)] = np.array(list(goal.values())) - start[list(goal)]
    done, stride = 0.0, 0.5
    for _ in range(_MOST_STEPS):
        share = min(done + stride, 1.0)
        guess, offset = shot.variables + (share - done) * slope, miss + share * (aim - miss)
        if found := _newton(shooter, guess, free, offset, _CONVERGED if share == 1 else _TRACKING):
            slope = (found[0].variables - shot.variables) / (share - done)
            shot, done, stride = (
                found[0],
                share,
                (share - done) * (_STEP_GROWTH if found[1] <= _FEW_ITERATIONS else 1.0),
            )
        else:
            stride = (share - done) / _STEP_CUT
        if done == 1 or stride < _SHORTEST_STEP:
            break
    return shot, done == 1


def best_angles(shooter: Shooter, shot: Shot, free: list[int], angles: list[int], aim: Array) -> Shot:
    """Minimise the cost over the `angles`, by Newton steps whose curvature is kept positive.

    Their residuals are the cost's slopes. Solving for a zero of those alone could stop at a maximum.
    """
    stride = _LONGEST_ANGLE_STEP
    for _ in range(_MOST_ANGLE_STEPS if angles else 0):
        slope, flat = shot.residuals[angles], _FLAT * shooter.size * np.linalg.norm(shot.variables[:5])
        if abs(slope).max() < flat:
            break
        jacobian, count = shooter.jacobian(shot, free + angles), len(free)
        response = -np.linalg.pinv(jacobian[free, :count], _SYMMETRY) @ jacobian[free, count:]
        curvature = jacobian[angles, count:] + jacobian[angles, :count] @ response
        eigenvalues, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        along = axes.T @ slope
        step = -axes @ (along / np.maximum(eigenvalues, np.maximum(abs(along) / stride, flat)))
        guess = shot.variables.copy()
        guess[angles] += step
        guess[free] += response @ step
        found = _newton(shooter, guess, free, aim, _CONVERGED)
        if found and (slope + found[0].residuals[angles]) @ step < 0:
            shot = found[0]
        else:
            stride = float(abs(step).max()) / _STEP_CUT
    return shot
