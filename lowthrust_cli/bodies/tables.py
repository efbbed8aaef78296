"""The motion of a body that is given by a table of states."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.bodies.body import SOLAR_SYSTEM_BARYCENTRE, Motion, Span, common_spans, describe_time, merge_spans
from lowthrust_cli.bodies.gravity import SolarSystemForces
from lowthrust_cli.bodies.interpolation import Bridge, bridge, polynomial
from lowthrust_cli.numerics import Array
from lowthrust_cli.support.errors import InputError

# Errors as fractions of the distance from the table's centre.
_GOOD_ENOUGH, _TOO_ROUGH, _USELESS = 1e-9, 1e-6, 0.05
_NEGLIGIBLE_KM = 0.01
_COARSE_ARC = np.radians(25)
_SAME_TIME_S = 1e-3


@dataclass(frozen=True, eq=False)
class StateBlock:
    """Rows with no manoeuvre between them, in order of time: positions or states, on equatorial axes.

    `centre` is a name or a NAIF id. `rounding_km` is the most that printing a position may have changed it.
    """

    centre: str
    times: Array
    rows: Array
    span: Span
    rounding_km: float = 0.0


Table = tuple[StateBlock, ...]


class _BlockMotion:
    """A polynomial through the rows where they are dense; elsewhere a flight between them, if that is better."""

    def __init__(self, block: StateBlock, origin: Motion, gravity: SolarSystemForces, source: str) -> None:
        self.block, self.spans = block, common_spans([block.span], origin.spans)
        self._origin, self._gravity, self._source = origin, gravity, source
        self._bridges: dict[int, Bridge | None] = {}

    def interpolate(self, times: Array) -> tuple[Array, Array, NDArray[np.intp]]:
        """Barycentric states, their estimated errors in km, and the intervals that they lie in."""
        row_times, rows = self.block.times, self.block.rows
        intervals = np.clip(np.searchsorted(row_times, times) - 1, 0, len(row_times) - 2)
        states, errors = polynomial(row_times, rows, intervals, times)
        states += self._origin.states(times)
        if rows.shape[1] == 6:
            errors[np.minimum(times - row_times[intervals], row_times[intervals + 1] - times) < _SAME_TIME_S] = 0.0
        distances = np.linalg.norm(rows[intervals, :3], axis=1)
        rough = errors > np.maximum(_GOOD_ENOUGH * distances, _NEGLIGIBLE_KM)
        for interval in np.unique(intervals[rough]).tolist():
            chosen = rough & (intervals == interval)
            if (flown := self._bridge(interval)) and flown.error_km < errors[chosen][0]:
                states[chosen], errors[chosen] = flown.states(times[chosen]), flown.error_km
        for index in np.flatnonzero(~(errors <= _USELESS * distances + _NEGLIGIBLE_KM))[:1]:
            raise InputError(
                f"{self._step(intervals[index])}, too far for a state between them, and no free flight joins them. "
                "Use a table with a shorter step"
            )
        return states, errors, intervals

    def warning(self, times: Array) -> str | None:
        _, errors, intervals = self.interpolate(times)
        before, after = self.block.rows[intervals, :3], self.block.rows[intervals + 1, :3]
        limits = _TOO_ROUGH * np.linalg.norm(before, axis=1) + _NEGLIGIBLE_KM
        if self.block.rounding_km > limits.mean():
            return (
                f"the numbers in {self._source} are rounded too coarsely, to about {_km(self.block.rounding_km)}. "
                "Download the table again, and do not save it from a spreadsheet"
            )
        arcs = np.arctan2(np.linalg.norm(np.cross(before, after), axis=1), (before * after).sum(axis=1))
        coarse = (errors > limits) | ((arcs > _COARSE_ARC) & (errors > 0))
        if not coarse.any():
            return None
        worst = int(np.argmax(errors * coarse))
        return (
            f"{self._step(intervals[worst])}, a coarse step: states between rows may be off by about "
            f"{_km(errors[worst])}. A table with a shorter step is safer"
        )

    def _step(self, interval: int) -> str:
        start, end = self.block.times[interval : interval + 2]
        return f"after {describe_time(start)} the rows of {self._source} are {(end - start) / DAY_S:.3g} d apart"

    def _bridge(self, interval: int) -> Bridge | None:
        if interval not in self._bridges:
            row_times, rows = self.block.times, self.block.rows
            chosen = [interval, interval + 1, interval + 2 if interval + 2 < len(rows) else interval - 1]
            origins = self._origin.states(row_times[chosen])
            guess = polynomial(row_times, rows, np.array([interval]), row_times[[interval]])[0] + origins[0]
            barycentric = rows[chosen] + origins[:, : rows.shape[1]]
            self._bridges[interval] = bridge(self._gravity, row_times[chosen], barycentric, guess[0, 3:])
        return self._bridges[interval]


class TableMotion:
    """A table's blocks, each with the barycentric motion of its centre. Where two overlap, the later one holds."""

    centre = SOLAR_SYSTEM_BARYCENTRE

    def __init__(self, table: Table, origins: list[Motion], gravity: SolarSystemForces, source: str) -> None:
        self._blocks = [_BlockMotion(*pair, gravity, source) for pair in zip(table, origins, strict=True)]
        self.source = source
        self.spans = merge_spans(span for block in self._blocks for span in block.spans)

    def states(self, times: Array) -> Array:
        states = np.empty((len(times), 6))
        for block, chosen in self._share(times):
            states[chosen] = block.interpolate(times[chosen])[0]
        return states

    def warning(self, times: Array) -> str | None:
        return next(filter(None, (block.warning(times[chosen]) for block, chosen in self._share(times))), None)

    def _share(self, times: Array) -> Iterator[tuple[_BlockMotion, NDArray[np.bool_]]]:
        left = np.ones(len(times), dtype=bool)
        for block in reversed(self._blocks):
            for first, last in block.spans:
                if (chosen := left & (times >= first) & (times <= last)).any():
                    left &= ~chosen
                    yield block, chosen


def _km(length: float) -> str:
    return f"{float(f'{length:.1g}'):,.0f} km" if length >= 1 else f"{length:.1g} km"
