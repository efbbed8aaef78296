"""What a sweep is: a mission, the files that it names and a grid, checked before anything is solved."""

import hashlib
import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lowthrust_cli.bodies import expand_kernels
from lowthrust_cli.formulate import build_problem
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.document import read_document
from lowthrust_cli.mission.model import read_mission
from lowthrust_cli.problem import Problem
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.sweeps.cell import MissionSource, Template
from lowthrust_cli.sweeps.grid import Grid, parse_grid

_MOST_CELLS_TRIED = 500
_KEYS_WITH_NO_EFFECT = ("expect", "guidance")
_KEYS_WITH_FILES = ("kernels", "bodies", "engine", "departure")


@dataclass(frozen=True)
class SweepPlan:
    """A sweep that is ready to run. `mission` and `problem` are those of one valid cell.

    `files` has each path as any cell types it, with the file that it leads to and then those that this file lists.
    """

    template: Template
    grid: Grid
    mission: Mission
    problem: Problem
    files: dict[str, list[Path]]

    def identity(self) -> dict[str, Any]:
        """All that decides the results. Comments, layout and the place of the mission's folder are no part of it."""
        keys = read_document(self.mission.to_yaml(self.mission.path(".")), "the mission").data
        return {
            "grid": [str(axis) for axis in self.grid.axes],
            "mission": {key: value for key, value in keys.items() if key not in _KEYS_WITH_NO_EFFECT},
            "files": {typed: [_digest(path) for path in paths] for typed, paths in self.files.items()},
        }

    def file_stamps(self) -> dict[Path, tuple[int, int]]:
        """The time and size of each file, which quickly show whether it has changed."""
        stamps = {}
        for path in (path for paths in self.files.values() for path in paths):
            with suppress(OSError):
                status = path.stat()
                stamps[path] = (status.st_mtime_ns, status.st_size)
        return stamps


def plan_sweep(mission_file: str | Path, varied: Sequence[str], overrides: Sequence[str] = ()) -> SweepPlan:
    """Raises InputError if the grid cannot be read, or if no cell of it is a valid mission."""
    grid = parse_grid(varied, overrides)
    template = Template(*read_mission(mission_file), tuple(overrides))
    cell, mission, problem = valid_cell(template, grid)
    files: dict[str, list[Path]] = {}
    for variant in (mission, *_missions_with_other_files(template, grid, cell)):
        for key, typed in variant.typed_paths():
            if typed not in files:
                files[typed] = [variant.path(typed)]
                with suppress(InputError):  # The cells that load a bad kernel will say so.
                    files[typed] = expand_kernels(files[typed]) if key[0] == "kernels" else files[typed]
    return SweepPlan(template, grid, mission, problem, files)


def valid_cell(template: MissionSource, grid: Grid) -> tuple[int, Mission, Problem]:
    """Find a cell that is a valid mission. If there is none, the first cell's fault is raised."""
    others = random.Random(0).sample(range(1, grid.size), min(grid.size - 1, _MOST_CELLS_TRIED))
    faults = []
    for cell in (0, *others):
        try:
            mission = template.with_overrides(grid.overrides(cell))
            return cell, mission, build_problem(mission)
        except InputError as error:
            faults.append(str(error))
    raise InputError(faults[0])


def _missions_with_other_files(template: Template, grid: Grid, cell: int) -> Iterator[Mission]:
    overrides = grid.overrides(cell)
    for place, axis in enumerate(grid.axes):
        for value in axis.listed if axis.key.startswith(_KEYS_WITH_FILES) and not axis.numeric else ():
            with suppress(InputError):
                yield template.with_overrides([*overrides[:place], f"{axis.key}={value}", *overrides[place + 1 :]])


def _digest(path: Path) -> str | None:
    with suppress(OSError):
        if path.is_file():
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None
