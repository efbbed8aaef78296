"""The verifier's integrator: Gragg's midpoint rule, extrapolated to a step of zero as by Bulirsch and Stoer.

It shares no method or coefficient with the solvers' Runge-Kutta integrator. It also spares every solve the import of
SciPy's integrators, which takes longer than most solves do.
"""

from collections.abc import Callable

import numpy as np

from lowthrust_cli.numerics import Array

Rates = Callable[[float, Array], Array]

_SUBSTEPS = (2, 4, 6, 8, 10, 12)
_MOST_STEPS = 64


def changes_over_interval(rates: Rates, starts: Array, tolerance: float) -> Array:
    """How much each state changes while the independent variable runs from 0 to 1. Raises FloatingPointError.

    Summing only the change keeps the digits that a sum with the state would lose. The rates must be smooth.
    """
    change, done, length = np.zeros_like(starts), 0.0, 1.0
    for _ in range(_MOST_STEPS):
        if (more := _step(rates, starts + change, done, length, tolerance)) is None:
            length /= 2
            continue
        change, done = change + more, done + length
        if done == 1:
            return change
    raise FloatingPointError


def _step(rates: Rates, starts: Array, first: float, length: float, tolerance: float) -> Array | None:
    """The change over one step, or None if the extrapolations do not come to agree."""
    slope, row = rates(first, starts), list[Array]()
    for level, count in enumerate(_SUBSTEPS):
        substep = length / count
        before, now = np.zeros_like(slope), substep * slope
        for n in range(1, count):
            before, now = now, before + 2 * substep * rates(first + n * substep, starts + now)
        # The error is a series in even powers of the substep, and each column of Neville's table removes one of them.
        above, row = row, [now]
        for back, coarser in enumerate(above, 1):
            row.append(row[-1] + (row[-1] - coarser) / ((count / _SUBSTEPS[level - back]) ** 2 - 1))
        if not np.isfinite(now.sum()):
            raise FloatingPointError
        if level and np.mean(((row[-1] - row[-2]) / (1 + 3 * np.abs(now))) ** 2) < tolerance**2:
            return row[-1]
    return None
