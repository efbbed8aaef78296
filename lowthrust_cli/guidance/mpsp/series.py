"""The velocity costate as a Fourier series in true longitude, fitted to a plan (Wang and Topputo, 3.2 and 3.3)."""

from dataclasses import dataclass

import numpy as np

from lowthrust_cli.astro.elements import rtn_axes, to_cartesian
from lowthrust_cli.guidance.plan import FlightPlan
from lowthrust_cli.numerics import Array

# Each order is compiled once, so there are few. The first is the paper's.
ORDERS = (15, 30, 60, 120, 240)
# The costate is not periodic over the flight, so the period of the series must be longer than the flight.
PERIOD_OVER_FLIGHT = 1.3
# Root mean square errors of the fit, as shares of the costate's own.
GOOD_FIT, WORST_FIT = 3e-3, 5e-2
_RIDGE = 1e-9
_COMPLEX_STEP = 1e-30


@dataclass(frozen=True)
class Basis:
    """1, cos(a), sin(a), ... up to cos and sin of `order` a, with a = `frequency` (L - `origin`)."""

    order: int
    origin: float
    frequency: float

    @property
    def harmonics(self) -> Array:
        """The multiple of the angle in each term."""
        return (np.arange(2 * self.order + 1.0) + 1) // 2

    def at(self, longitude: Array) -> Array:
        """The terms, along a new last axis."""
        first = np.exp(1j * self.frequency * (longitude - self.origin))[..., None]
        powers = np.cumprod(np.repeat(first, self.order, axis=-1), axis=-1)
        return np.concatenate([np.ones(first.shape), powers.view(float)], axis=-1)


@dataclass(frozen=True, eq=False)
class Series:
    """`weights[term, axis]` give the costate along the radial, transverse and normal axes."""

    basis: Basis
    weights: Array
    error: float


def velocity_costates(plan: FlightPlan) -> Array:
    """The velocity costate of each row, along the radial, transverse and normal axes."""
    elements = plan.states[:, :6]
    by_elements = to_cartesian(elements[:, None] + 1j * _COMPLEX_STEP * np.eye(6)).imag / _COMPLEX_STEP
    cartesian = np.linalg.solve(by_elements, plan.trajectory.costates[:, :6, None])
    return (rtn_axes(to_cartesian(elements)) @ cartesian[:, 3:])[..., 0]


def fit_series(plan: FlightPlan) -> Series | None:
    """The least squares fit (equation 50) of the lowest order that is good, or None if none is good enough."""
    longitude = plan.states[:, 5]
    transfer_angle = longitude[-1] - longitude[0]
    row_weights = np.sqrt(np.abs(np.gradient(longitude)) / transfer_angle)[:, None]
    costates = row_weights * velocity_costates(plan)
    size = np.linalg.norm(costates)
    if not size > 0:
        return None
    for order in ORDERS:
        basis = Basis(order, longitude[0], 2 * np.pi / (PERIOD_OVER_FLIGHT * transfer_angle))
        terms = row_weights * basis.at(longitude)
        # Over less than a period the terms are nearly dependent. Ridge regression picks the smoothest of the good fits.
        weights = np.linalg.solve(terms.T @ terms + np.diag(_RIDGE * (1 + basis.harmonics) ** 2), terms.T @ costates)
        series = Series(basis, weights, float(np.linalg.norm(terms @ weights - costates) / size))
        if series.error < GOOD_FIT:
            break
    return series if series.error < WORST_FIT else None
