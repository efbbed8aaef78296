"""Every combination of the varied values. Cells are numbered in grid order, in which the last key changes fastest."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from lowthrust_cli.mission.faults import shown
from lowthrust_cli.mission.python_values import value_text
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.sweeps.axis import MAX_CELLS, Axis, dotted_key, parse_axis

MAX_KEYS = 20


@dataclass(frozen=True)
class Grid:
    axes: tuple[Axis, ...]

    @property
    def keys(self) -> list[str]:
        return [axis.key for axis in self.axes]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.count for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def indices(self, cell: int) -> list[int]:
        """The cell's place along each axis."""
        return [int(index) for index in np.unravel_index(cell, self.shape)]

    def values(self, cell: int) -> list[str]:
        return [axis.value(index) for axis, index in zip(self.axes, self.indices(cell), strict=True)]

    def overrides(self, cell: int) -> list[str]:
        """The `KEY=VALUE` of each axis, as `--set` takes them."""
        return [f"{key}={value}" for key, value in zip(self.keys, self.values(cell), strict=True)]


def parse_grid(varied: Sequence[str], overrides: Sequence[str] = ()) -> Grid:
    """The grid of each `KEY=VALUES`. The `overrides` apply first, so a varied key must not undo one."""
    if not 0 < len(varied) <= MAX_KEYS:
        raise InputError(f'a sweep needs from 1 to {MAX_KEYS} keys, as in --vary "time_of_flight=300 d..500 d:21".')
    return _checked(Grid(tuple(map(parse_axis, varied))), varied, overrides)


def grid_of(values: Mapping[str, Iterable[Any] | str]) -> tuple[Grid, list[list[Any]]]:
    """The grid of the API's `sweep`, and each key's values as a list. Text is read as the VALUES of `--vary`."""
    if not (isinstance(values, Mapping) and 0 < len(values) <= MAX_KEYS):
        raise InputError(f'sweep: give a dict of 1 to {MAX_KEYS} keys, as in {{"time_of_flight": ["300 d", "400 d"]}}.')
    axes, given = list[Axis](), list[list[Any]]()
    for key, own in values.items():
        if isinstance(own, str):
            axes.append(parse_axis(f"{key}={own}"))
            given.append([])
            continue
        listed = list(islice(own, MAX_CELLS + 1)) if isinstance(own, Iterable) and not isinstance(own, Mapping) else []
        if not listed:
            raise InputError(f"sweep: {shown(key)} needs a list of values.")
        texts = tuple(value_text(str(key), value) for value in listed)
        axes.append(Axis(dotted_key(str(key)), len(texts), texts.__getitem__, texts))
        given.append(listed)
    return _checked(Grid(tuple(axes)), [axis.key for axis in axes], ()), given


def _checked(grid: Grid, varied: Sequence[str], overrides: Sequence[str]) -> Grid:
    earlier = list(overrides)
    for text, key in zip(varied, grid.keys, strict=True):
        for other in earlier:
            if f"{dotted_key(other)}.".startswith(f"{key}."):
                raise InputError(f"--vary {shown(text)} would undo {shown(other)}. Give each key once.")
        earlier.append(text)
    if grid.size > MAX_CELLS:
        counts = " by ".join(f"{count:,}" for count in grid.shape)
        raise InputError(f"the grid of {counts} has {grid.size:,} cells, but the limit is a million. Lower a COUNT.")
    return grid
