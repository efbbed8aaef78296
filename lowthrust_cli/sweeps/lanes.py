"""The order of solving, such that most cells can start from a neighbour that has just been solved.

One path snakes through the grid, a step at a time. Each busy worker follows a stretch of it, its lane. A worker with
no lane takes the far half of the longest one, so all stay busy to the end, and only one trajectory a lane is kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.sweeps.cell import Task
from lowthrust_cli.sweeps.grid import Grid


def snake(grid: Grid) -> NDArray[np.int32]:
    """Every cell, each next to the one before. Most steps are along the numeric key with the most values."""
    fastest_first = sorted(range(len(grid.axes)), key=lambda n: (grid.axes[n].numeric, grid.shape[n], n), reverse=True)
    path = np.zeros(1, dtype=np.int32)
    for n in fastest_first:
        stride = np.prod(grid.shape[n + 1 :], dtype=np.int32)
        passes = path + stride * np.arange(grid.shape[n], dtype=np.int32)[:, None]
        passes[1::2] = passes[1::2, ::-1]
        path = passes.ravel()
    return path


@dataclass
class _Lane:
    cells: NDArray[np.int32]
    last_cell: int = 0
    last_trajectory: Trajectory | None = None


class Lanes:
    """Iterate for a task whenever a worker is free, and report each one as it is finished."""

    def __init__(self, grid: Grid, done: NDArray[np.bool_]) -> None:
        self._grid = grid
        self._numeric = [axis.numeric for axis in grid.axes]
        path = snake(grid)
        self._idle = [] if done.all() else [_Lane(path[~done[path]])]
        self._busy: dict[int, _Lane] = {}

    def __iter__(self) -> Iterator[Task]:
        while lane := self._idle.pop() if self._idle else self._split_longest():
            cell, lane.cells = int(lane.cells[0]), lane.cells[1:]
            self._busy[cell] = lane
            guess = lane.last_trajectory if self._are_neighbours(cell, lane.last_cell) else None
            yield Task(cell, self._grid.overrides(cell), guess)

    def finish(self, cell: int, trajectory: Trajectory | None) -> None:
        lane = self._busy.pop(cell)
        if len(lane.cells):
            self._idle.append(_Lane(lane.cells, cell, trajectory))

    def _split_longest(self) -> _Lane | None:
        longest = max(self._busy.values(), key=lambda lane: len(lane.cells), default=None)
        if longest is None or not len(longest.cells):
            return None
        longest.cells, far_half = np.split(longest.cells, [len(longest.cells) // 2])
        return _Lane(far_half)

    def _are_neighbours(self, cell: int, other: int) -> bool:
        """Whether two cells are one step apart along a numeric key. The next name in a list is no neighbour."""
        steps = np.abs(np.subtract(self._grid.indices(cell), self._grid.indices(other)))
        return bool(steps.sum() == 1 and self._numeric[steps.argmax()])
