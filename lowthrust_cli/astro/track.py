"""The motion of a body as polynomials on a uniform grid, so that solvers never call SPICE."""

from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cli.numerics import Array

DEGREE = 7
_POWERS = np.arange(DEGREE + 1.0)


@dataclass(frozen=True, eq=False)
class Track:
    """Position against time. Outside the grid it holds the value at the nearer edge.

    `coefficients[j, axis, n]` multiplies u**n on interval j, where u = (time - start) / step - j.
    """

    start: float
    step: float
    coefficients: Array

    @property
    def end(self) -> float:
        return self.start + self.step * len(self.coefficients)

    def derivative(self, time: float | Array, order: int = 0) -> Array:
        """Position (order 0), velocity (1) or acceleration (2), with the three axes last."""
        count = len(self.coefficients)
        place = np.clip((np.asarray(time, dtype=float) - self.start) / self.step, 0.0, count)
        interval = np.minimum(place.astype(int), count - 1)
        powers = np.arange(order, DEGREE + 1)
        factors = np.prod(powers[:, None] - np.arange(order), axis=1) / self.step**order
        basis = factors * (place - interval)[..., None] ** (powers - order)
        return np.einsum("...an,...n->...a", self.coefficients[interval][..., order:], basis)

    def state(self, time: float) -> Array:
        """Position and velocity as one 6-vector."""
        count = len(self.coefficients)
        place = min(max((time - self.start) / self.step, 0.0), count)
        interval = min(int(place), count - 1) if place > 0 else 0
        powers, own = (place - interval) ** _POWERS, self.coefficients[interval]
        return np.concatenate([own @ powers, own[:, 1:] @ (_POWERS[1:] * powers[:-1]) / self.step])

    def velocity(self) -> "Track":
        slopes = np.roll(self.coefficients * _POWERS, -1, axis=-1)
        return replace(self, coefficients=slopes / self.step)

    def seen_from(self, time: float) -> "Track":
        """The same motion with time counted from `time`."""
        return replace(self, start=self.start - time)
