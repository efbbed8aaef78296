"""The Karush-Kuhn-Tucker test: whether the limits that are active can balance the gradient of the cost."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Bounds

# Limits that follow from one another are active together. This picks the smallest of the multipliers that then serve.
_DAMPING = 1e-7


@dataclass(frozen=True, eq=False)
class Constraint:
    """The gradient of a limited quantity, and the range that its multiplier may take. By default it is an equality."""

    gradient: Array
    low: float = -np.inf
    high: float = np.inf


def limited(value: float, allowed: Bounds, gradient: Array, tolerance: float) -> Constraint:
    """The constraint of a value within bounds.

    Its multiplier may be positive at the upper, and negative at the lower.
    """
    at_low, at_high = value < allowed.low + tolerance, value > allowed.high - tolerance
    return Constraint(gradient, -np.inf if at_low else 0.0, np.inf if at_high else 0.0)


def unbalanced(gradient: Array, scales: Array, constraints: Iterable[Constraint]) -> Array:
    """The residual of stationarity with the best multipliers, by bounded least squares.

    Each component of the cost's gradient is divided by its entry in `scales`.
    """
    from scipy.optimize import lsq_linear

    active = [each for each in constraints if each.low < each.high and each.gradient.any()]
    target = gradient / scales
    if not active:
        return target
    columns = np.array([each.gradient / scales for each in active]).T
    if not (np.isfinite(columns).all() and np.isfinite(target).all()):
        return np.full(len(target), np.nan)
    lengths = np.linalg.norm(columns, axis=0)
    bounds = np.array([(each.low, each.high) for each in active]).T * lengths
    damped = np.vstack([columns / lengths, _DAMPING * np.eye(len(active))])
    fit = lsq_linear(damped, np.append(-target, np.zeros(len(active))), tuple(bounds), method="bvls", tol=1e-13)
    return fit.fun[: len(target)]
