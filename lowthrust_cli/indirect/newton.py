"""Damped Newton iteration on a shot, judged by the natural monotonicity test (Deuflhard)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lowthrust_cli.indirect.shooting import Shooter, Shot
from lowthrust_cli.indirect.variables import COSTATES, FLIGHT_TIME, LOG_SMOOTHING, LOG_TOLERANCE, MASS_COSTATE, Unknowns
from lowthrust_cli.numerics import Array
from lowthrust_cli.support.errors import keep_time


@dataclass(frozen=True)
class NewtonLimits:
    """The tolerances and limits of one Newton solve. `tolerance` is the integrator's.

    It has converged once its relative step is below `correction` and its largest residual is below `miss`. A `deadline`
    replaces the shooter's own.
    """

    tolerance: float = 1e-6
    correction: float = 1e-2
    miss: float = 1e-3
    iterations: int = 8
    least_damping: float = 0.1
    deadline: float | None = None


@dataclass(frozen=True, eq=False)
class Root:
    """A converged shot. `tangent` is the change of the unknowns along the `direction` that Newton was given."""

    shot: Shot
    unknowns: Unknowns
    iterations: int
    inverse: Array
    direction: Array | None = None
    tangent: Array | None = None

    @cached_property
    def orientation(self) -> float:
        """The sign of the Jacobian's determinant. It changes where a minimum turns into a saddle."""
        return float(np.linalg.slogdet(self.inverse)[0])

    @property
    def variables(self) -> Array:
        return self.shot.variables


# While a root is followed, after a leap from a rough start, for a bang-bang root, and for the final answer.
TRACKING = NewtonLimits()
FROM_AFAR = NewtonLimits(iterations=25, least_damping=0.01)
BANG_BANG = NewtonLimits(tolerance=1e-9, correction=1e-3, miss=1e-7, iterations=10)
POLISHING = NewtonLimits(tolerance=1e-13, correction=1e9, miss=2e-11, iterations=6)


def invert(matrix: Array) -> Array:
    """The inverse, or where the matrix is singular the pseudo-inverse: a symmetry leaves some unknowns arbitrary."""
    try:
        inverse: Array = np.asarray(np.linalg.inv(matrix), dtype=float)
        if abs(inverse * matrix.T).max() < 1e9:
            return inverse
    except np.linalg.LinAlgError:
        pass
    if not np.isfinite(matrix).all():
        return np.full_like(matrix, np.nan)
    columns = np.sqrt((matrix * matrix).sum(axis=0))
    columns = np.where(columns > 1e-13 * columns.max(), columns, np.inf)
    return np.linalg.pinv(matrix / columns, rcond=1e-11) / columns[:, None]


def variable_weights(shot: Shot, change: Array | float = 0.0) -> Array:
    """Weights that make a change of 1 in any variable a large one."""
    weights = np.ones(len(shot.variables))
    # lambda_L feeds the other costates all along the flight, so it counts for more.
    weights[5] = 1 + shot.transfer_angle / 2
    weights[MASS_COSTATE] = 1 / shot.shooter.costate_scale
    size = max(
        math.hypot(*(shot.variables * weights)[COSTATES].tolist()),
        0.1 * math.hypot(*((shot.variables + change) * weights)[COSTATES].tolist()),
    )
    weights[COSTATES] /= size + 1e-300
    weights[FLIGHT_TIME] = 1 / shot.variables[FLIGHT_TIME]
    shot.shooter.weigh_nodes(weights)
    return weights


def _strictness(shooter: Shooter, variables: Array) -> tuple[float, float]:
    """The throttle's smoothing, and the factor on loose tolerances."""
    smoothing = 1.0 if shooter.law == "bang-bang" else math.exp(min(variables[LOG_SMOOTHING], 0.0))
    return smoothing, shooter.tolerance_factor * math.exp(variables[LOG_TOLERANCE])


def tolerance_for(shooter: Shooter, variables: Array, limits: NewtonLimits) -> float:
    """The integrator's tolerance. It is tighter for a nearly bang-bang throttle, which magnifies errors."""
    smoothing, factor = _strictness(shooter, variables)
    return min(limits.tolerance, max(TRACKING.tolerance * min(1.0, 3 * smoothing) ** 1.5 * factor, 1e-12))


def newton(
    shooter: Shooter, variables: Array, unknowns: Unknowns, limits: NewtonLimits, direction: Array | None = None
) -> Root | None:
    """The root near the variables, or None. With a `direction` of the held variables, the root has its tangent."""
    (smoothing, factor), tolerance = _strictness(shooter, variables), tolerance_for(shooter, variables, limits)
    deadline = shooter.deadline if limits.deadline is None else limits.deadline
    keep_time(deadline)
    shot = shooter.shoot(variables, tolerance)
    if shot is None:
        return None
    directions = unknowns.directions if direction is None else np.column_stack([unknowns.directions, direction])
    count, damping = len(unknowns.free), 1.0
    enough, miss = limits.correction * smoothing, min(limits.miss, max(TRACKING.miss * factor, 1e-10))
    for iteration in range(1, limits.iterations + 1):
        keep_time(deadline)
        jacobian = shooter.jacobian(shot, directions)[unknowns.rows]
        inverse = invert(jacobian[:, :count])
        residuals = shot.residuals[unknowns.rows]
        step = unknowns.directions @ -(inverse @ residuals)
        weights = variable_weights(shot, step)
        size = math.hypot(*(step * weights).tolist())
        if not size < 1e100:
            return None
        converged = size < enough and abs(residuals).max() < miss
        damping = min(1.0, 3 * damping, 10.01 / (size + 1e-300))
        while not converged:
            keep_time(deadline)
            trial = shooter.shoot(shot.variables + damping * step, tolerance)
            shrink = 0.3
            if trial is not None:
                residuals = trial.residuals[unknowns.rows]
                simplified = unknowns.directions @ -(inverse @ residuals)
                left = math.hypot(*(simplified * weights).tolist())
                converged = left < enough and abs(residuals).max() < miss
                if converged or left < (1 - damping / 4) * size:
                    shot = trial
                    break
                curvature = math.hypot(*((simplified - (1 - damping) * step) * weights).tolist())
                shrink = min(0.5, max(0.15, 0.5 * damping * size / (curvature + 1e-300)))
            damping *= shrink
            if damping < limits.least_damping:
                return None
        if converged:
            tangent = None if direction is None else -inverse @ jacobian[:, count]
            return Root(shot, unknowns, iteration, inverse, direction, tangent)
    return None


def with_unknowns(root: Root, free: Sequence[int] = (), held: Sequence[int] = ()) -> Root | None:
    """The root with more variables freed, or held where they are."""
    return newton(root.shot.shooter, root.variables, root.unknowns.plus(*free).minus(*held), TRACKING)
