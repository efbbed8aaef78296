"""A flight of many revolutions, reduced to what a chart can show: some whole revolutions, and figures for each one."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.astro.elements import to_equinoctial
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify.table import size

# From this many revolutions, a curve that swings once in each would fill its chart.
MANY_REVOLUTIONS = 30
ANGLES_DEG = np.arange(1.5, 360, 3.0)

_MOST_SAMPLED = 500
# Below these, the periapsis or the node wanders too much to count an angle from.
_LEAST_ECCENTRICITY, _LEAST_TAN_HALF_I = 0.005, math.tan(math.radians(1) / 2)


def is_spiral(path: Trajectory) -> bool:
    return path.revolutions >= MANY_REVOLUTIONS


def turns_of(path: Trajectory) -> Array:
    """The revolutions since departure, at each row. They never fall, though the longitude may at an encounter."""
    return np.maximum.accumulate(path.true_longitude_rad - path.true_longitude_rad[0]) / math.tau


def running_integral(path: Trajectory, values: Array) -> Array:
    """The integral over time of a value for each row, up to each row. A stay adds nothing."""
    steps_s = np.diff(path.time_s) * (np.diff(path.leg) == 0)
    return np.append(0.0, np.cumsum(steps_s * (values[1:] + values[:-1]) / 2))


def rows_of_revolutions(path: Trajectory, starts: Array) -> NDArray[np.bool_]:
    """Which rows cover one revolution from each of the `starts`, given in turns. The ends of the legs are included."""
    turns, chosen = turns_of(path), np.zeros(len(path.time_s), dtype=bool)
    for first, last in zip(np.searchsorted(turns, starts), np.searchsorted(turns, starts + 1), strict=True):
        chosen[max(first - 1, 0) : last + 1] = True
    for rows in path.leg_rows():
        chosen[[rows.start, rows.stop - 1]] = True
    return chosen


def revolution_starts_s(path: Trajectory) -> Array:
    """The times at which each whole revolution starts, and at which the last one ends."""
    turns = turns_of(path)
    return np.interp(np.arange(int(turns[-1]) + 1), turns, path.time_s)


def distance_ranges_km(path: Trajectory) -> tuple[Array, Array]:
    """The least and the greatest distance from the centre in each whole revolution, also between the rows."""
    distance, turns = size(path.position_km), turns_of(path)
    rate = (path.position_km * path.velocity_km_s).sum(axis=1) / distance
    # The row before an apsis takes the distance at the apsis, for a radial speed that is linear in time.
    rows = np.flatnonzero((rate[:-1] * rate[1:] < 0) & (np.diff(path.leg) == 0))
    distance[rows] += rate[rows] ** 2 / (rate[rows] - rate[rows + 1]) * np.diff(path.time_s)[rows] / 2
    edges = np.searchsorted(turns, np.arange(int(turns[-1]) + 1))
    return np.minimum.reduceat(distance, edges)[:-1], np.maximum.reduceat(distance, edges)[:-1]


@dataclass(frozen=True, eq=False)
class RevolutionGrid:
    """Evenly spaced revolutions of the `whole` flight, each at the same ANGLES_DEG. `path` has just their rows."""

    problem: Problem
    whole: Trajectory

    @cached_property
    def _count(self) -> int:
        return int(turns_of(self.whole)[-1])

    @property
    def stride(self) -> int:
        return math.ceil(self._count / _MOST_SAMPLED)

    @cached_property
    def numbers(self) -> Array:
        """The numbers of the sampled revolutions, counted from 0. The last whole one is among them."""
        return np.arange((self._count - 1) % self.stride, self._count, self.stride, dtype=float)

    @cached_property
    def path(self) -> Trajectory:
        return self.whole.rows(rows_of_revolutions(self.whole, self.numbers))

    @cached_property
    def elements(self) -> Array:
        """(p, f, g, h, k, L) at the rows of `path`, in the solver's units and frame."""
        scale, signs = self.problem.scale, self.problem.axis_signs
        position, velocity = self.path.position_km / scale.length_km, self.path.velocity_km_s / scale.speed_km_s
        return to_equinoctial(np.hstack([position * signs, velocity * signs]))

    def _at(self, shares: Array, values: Array) -> Array:
        return np.interp(self.numbers[:, None] + shares, turns_of(self.path), values)

    @cached_property
    def _steps_s(self) -> Array:
        return np.diff(self._at(np.linspace(0, 1, len(ANGLES_DEG) + 1), self.path.time_s))

    @cached_property
    def time_s(self) -> Array:
        """The middle of each revolution."""
        return self._at(np.array([0.0, 1.0]), self.path.time_s).mean(axis=1)

    def means(self, values: Array) -> Array:
        """The time average over each revolution of `values`, which has one for each row of `path`. NaN is left out."""
        grid = self._at(ANGLES_DEG / 360, values)
        return np.nansum(grid * self._steps_s, axis=1) / (self._steps_s * np.isfinite(grid)).sum(axis=1)

    def ranges(self, values: Array) -> tuple[Array, Array]:
        """The least and the greatest of `values` in each revolution."""
        grid = self._at(ANGLES_DEG / 360, values)
        return np.fmin.reduce(grid, axis=1), np.fmax.reduce(grid, axis=1)

    def running_means(self, values: Array) -> Array:
        """The time average of `values`, which has one for each row of `whole`, over `stride` revolutions at a time.

        Where a duty cycle repeats many times, the mean is over whole cycles.
        """
        time, turns = self.whole.time_s, turns_of(self.whole)
        total = running_integral(self.whole, values)
        first = np.clip(self.numbers - self.stride // 2, 0, self._count - self.stride)
        start, end = np.interp([first, first + self.stride], turns, time)
        duty = self.problem.legs[0].duty_cycle
        if duty and time[-1] > MANY_REVOLUTIONS * (period := duty.period * self.problem.scale.time_s):
            length = np.ceil((end - start) / period) * period
            start = np.clip(self.time_s - length / 2, 0.0, time[-1] - length)
            end = start + length
        return (np.interp(end, time, total) - np.interp(start, time, total)) / (end - start)

    @cached_property
    def mean_elements(self) -> Array:
        """(p, f, g, h, k) of each revolution."""
        return np.column_stack([self.means(column) for column in self.elements.T[:5]])

    @cached_property
    def anomaly(self) -> tuple[str, Array]:
        """The name of the angle that suits the orbits, and the longitude from which it counts in each revolution."""
        _, f, g, h, k = self.mean_elements.T
        if np.median(np.hypot(f, g)) > _LEAST_ECCENTRICITY:
            return "True anomaly", np.arctan2(g, f)
        if np.median(np.hypot(h, k)) > _LEAST_TAN_HALF_I:
            # The ascending node of a frame that is turned over is the descending one.
            return "Argument of latitude", np.arctan2(k, h) + math.pi * self.problem.flipped
        return "True longitude", np.zeros(len(f))

    def by_anomaly(self, values: Array) -> Array:
        """`values`, which has one for each row of `path`, interpolated to an array by revolution and angle."""
        longitudes = self.anomaly[1][:, None] + np.radians(ANGLES_DEG)
        return self._at((longitudes - self.elements[0, 5]) / math.tau % 1, values)
