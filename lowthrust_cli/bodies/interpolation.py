"""Two ways to find states between the rows of a table, each with an estimate of its error.

A row is a position, or a position and a velocity.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.bodies.flight import FlightError, IntegratedMotion
from lowthrust_cli.bodies.gravity import SolarSystemForces
from lowthrust_cli.numerics import Array

_TERMS = 8
_MAX_STEPS = 200
_MAX_SHOTS = 10
_STEP_KM_S = 1e-6
_TOLERANCE_KM = 1e-3


def polynomial(row_times: Array, rows: Array, intervals: NDArray[np.intp], times: Array) -> tuple[Array, Array]:
    """States at `times`, which lie in `intervals`, from the nearest rows; and the error in mid-interval in km.

    The polynomial is in Newton's form, nearest rows first, so its last two terms measure the error. Where they
    are no smaller than the first four suggest, as beside two rows at almost one time, it ends after those four.
    """
    repeats = rows.shape[1] // 3
    count = min(_TERMS // repeats, len(row_times))
    distinct, inverse = np.unique(intervals, return_inverse=True)
    window = np.clip(distinct + 1 - count // 2, 0, len(row_times) - count)[:, None] + np.arange(count)
    order = np.argsort(np.abs(window - distinct[:, None] - 0.5), axis=1, kind="stable")
    chosen = np.repeat(np.take_along_axis(window, order, axis=1), repeats, axis=1)
    nodes, terms = row_times[chosen], rows[chosen, :3]
    for k in range(1, nodes.shape[1]):
        gaps = (nodes[:, k:] - nodes[:, :-k])[..., None]
        terms[:, k:] = (terms[:, k:] - terms[:, k - 1 : -1]) / np.where(gaps == 0, 1.0, gaps)
        if k == 1 and repeats == 2:
            terms[:, 1::2] = rows[chosen[:, 1::2], 3:]
    middle = (row_times[distinct] + row_times[distinct + 1])[:, None] / 2
    sizes = np.linalg.norm(terms[:, 1:], axis=2) * np.abs(np.cumprod(middle - nodes[:, :-1], axis=1))
    full, short = sizes[:, -2:].sum(axis=1), sizes[:, 1:3].sum(axis=1)
    terms[short < full, 4:] = 0.0
    position, velocity = np.zeros((2, len(times), 3))
    for k in reversed(range(nodes.shape[1])):
        since = (times - nodes[inverse, k])[:, None]
        position, velocity = position * since + terms[inverse, k], velocity * since + position
    return np.hstack([position, velocity]), np.minimum(full, short)[inverse]


@dataclass(frozen=True, eq=False)
class Bridge:
    """A free flight from one barycentric row, bent by a cubic so that it meets the next.

    The cubic takes up a steady force that the model lacks exactly, so only a changing one counts as error.
    """

    flight: IntegratedMotion
    start: float
    duration: float
    miss: Array
    error_km: float

    def states(self, times: Array) -> Array:
        u = ((times - self.start) / self.duration)[:, None]
        gap, slope = self.miss[:3], self.miss[3:] * self.duration
        square, cube = 3 * gap - slope, slope - 2 * gap
        bend = np.hstack([u * u * (square + u * cube), u * (2 * square + 3 * u * cube) / self.duration])
        return self.flight.states(times) + bend


def bridge(gravity: SolarSystemForces, row_times: Array, rows: Array, velocity_guess: Array) -> Bridge | None:
    """The bridge between the first two rows, if a flight can be made.

    Rows of positions alone need the guess, and a third row, on either side, to measure the error against.
    """
    start, end = row_times[:2]

    def fly(velocity: Array, limit: float = end) -> IntegratedMotion:
        return IntegratedMotion(gravity, start, np.concatenate([rows[0, :3], velocity]), limit, _MAX_STEPS)

    try:
        if rows.shape[1] == 6:
            flight = fly(rows[0, 3:])
            miss = rows[1] - flight.states(row_times[1:2])[0]
            error = np.linalg.norm(miss[:3] - miss[3:] * (end - start) / 2)
        else:
            velocity = _shoot(lambda trial: fly(trial).states(row_times[1:2])[0, :3] - rows[1], velocity_guess)
            flight, miss = fly(velocity), np.zeros(6)
            error = np.linalg.norm(fly(velocity, row_times[2]).states(row_times[2:])[0, :3] - rows[2])
    except (FlightError, np.linalg.LinAlgError):
        return None
    return Bridge(flight, start, end - start, miss, float(error))


def _shoot(miss_of: Callable[[Array], Array], velocity: Array) -> Array:
    """The velocity that makes the miss zero, by Newton's method. The Jacobian is kept while the miss falls fast."""
    jacobian, previous = np.eye(3), 0.0
    for _ in range(_MAX_SHOTS):
        miss = miss_of(velocity)
        size = float(np.linalg.norm(miss))
        if size < _TOLERANCE_KM:
            return velocity
        if size > 0.01 * previous:
            jacobian = np.array([miss_of(velocity + step) - miss for step in _STEP_KM_S * np.eye(3)]).T / _STEP_KM_S
        velocity, previous = velocity - np.linalg.solve(jacobian, miss), size
    raise FlightError("cannot be aimed at the next row")
