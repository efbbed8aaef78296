"""Polynomials between the rows of a table that is smooth except where two rows share one time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.numerics import Array

POINTS = 8

_BLOCK = 512


@dataclass(frozen=True, eq=False)
class LocalFit:
    """For each interval between rows, the polynomial through the nearest `POINTS` rows of its piece.

    The variable runs from 0 to 1 over the interval. `weights` take the values at `rows` to coefficients.
    """

    time: Array
    rows: NDArray[np.int64]
    weights: Array

    def coefficients(self, values: Array, intervals: slice | NDArray[np.int64] = slice(None)) -> Array:
        """The polynomials' coefficients, indexed by [interval, power, column], from values[row, column]."""
        # Fitting the change from the interval's first row keeps a constant exactly constant.
        first = values[:-1][intervals]
        coefficients = self.weights[intervals] @ (values[self.rows[intervals]] - first[:, None])
        coefficients[:, 0] = first
        return coefficients

    def within(self, values: Array, fractions: Array, intervals: slice = slice(None)) -> Array:
        """The values at the same fractions of each interval, indexed by [interval, fraction, column]."""
        return (fractions[:, None] ** np.arange(POINTS)) @ self.coefficients(values, intervals)

    def at(self, values: Array, times: Array) -> Array:
        """The values at any times within the table's. At a time that two rows share, they are those of the second."""
        intervals = np.clip(np.searchsorted(self.time, times, side="right") - 1, 0, len(self.time) - 2)
        powers = ((times - self.time[intervals]) / np.diff(self.time)[intervals])[:, None] ** np.arange(POINTS)
        coefficients = self.coefficients(values.reshape(len(values), -1), intervals)
        return np.einsum("np,npc->nc", powers, coefficients).reshape(-1, *values.shape[1:])

    def integrals(self, values: Array) -> Array:
        """The integral over the time of each interval, indexed by [interval, column]."""
        return (1 / np.arange(1, POINTS + 1)) @ self.coefficients(values) * np.diff(self.time)[:, None]


def blocks(count: int) -> list[slice]:
    """Runs that cover `count` rows, each short enough that work on it stays in the processor's cache."""
    return [slice(start, min(start + _BLOCK, count)) for start in range(0, count, _BLOCK)]


def piece_bounds(time: Array) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each row, the first and the last row of its piece."""
    starts = np.flatnonzero(np.diff(time, prepend=-np.inf) == 0)
    piece = np.searchsorted(starts, np.arange(len(time)), side="right")
    return np.append(0, starts)[piece], np.append(starts, len(time))[piece] - 1


def local_fit(time: Array) -> LocalFit:
    steps, interval = np.diff(time), np.arange(len(time) - 1)
    first, last = (bound[:-1] for bound in piece_bounds(time))
    counts = np.minimum(last - first + 1, POINTS)
    start = np.clip(interval - (counts // 2 - 1), first, last + 1 - counts)
    rows = np.minimum(start[:, None] + np.arange(POINTS), last[:, None])
    weights = np.zeros((len(steps), POINTS, POINTS))
    for count in set(counts[steps > 0].tolist()):
        alike = np.flatnonzero((counts == count) & (steps > 0))
        for chosen in (alike[block] for block in blocks(len(alike))):
            nodes = (time[rows[chosen, :count]] - time[chosen, None]) / steps[chosen, None]
            weights[chosen, :count, :count] = _lagrange_coefficients(nodes)
    return LocalFit(time, rows, weights)


def _lagrange_coefficients(nodes: Array) -> Array:
    """The coefficients of the Lagrange polynomials, indexed by [interval, power, node].

    Multiplying out their factors stays accurate where rows are very unevenly spaced.
    """
    count = nodes.shape[1]
    nodes = np.ascontiguousarray(nodes.T)
    basis = np.zeros((count, *nodes.shape))
    basis[0] = 1.0
    for n in range(count):
        own, gaps = basis[:, n].copy(), nodes - nodes[n]
        gaps[n] = 1.0
        product = -nodes[n] * basis
        product[1:] += basis[:-1]
        basis = product / gaps
        basis[:, n] = own
    return basis.transpose(2, 0, 1)
