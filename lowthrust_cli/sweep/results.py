"""What a finished sweep comes to: its table, its best cells, and the command that solves the best in full."""

import shlex
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lowthrust_cli.files import write_atomic
from lowthrust_cli.output.summary import summarise
from lowthrust_cli.output.tables import csv_text
from lowthrust_cli.problem import Acceleration
from lowthrust_cli.solution import Solution
from lowthrust_cli.sweep.cell import Row, row_of
from lowthrust_cli.sweep.grid import Grid
from lowthrust_cli.sweep.journal import Journal
from lowthrust_cli.sweep.plan import Plan
from lowthrust_cli.track import Array

BEST_MISSION_NAME = "sweep-best.yaml"
_MOST_CELLS_LISTED = 20


@dataclass(frozen=True)
class Measure:
    """The field of the summary by which cells are ranked. Less is better."""

    field: str
    name: str
    unit: str


@dataclass(frozen=True, eq=False)
class Results:
    """`costs` and `revolutions` have the grid's shape, with NaN where there is no solution.

    `best` has the rows of the best few cells, in order; `unsolved` has those of the first few with no solution.
    """

    grid: Grid
    measure: Measure
    costs: Array
    revolutions: Array
    statuses: Counter[str]
    best: dict[int, Row]
    unsolved: dict[int, Row]

    @property
    def best_cell(self) -> int | None:
        return next(iter(self.best), None)

    @property
    def tally(self) -> str:
        counts = ", ".join(f"{count:,} {status}" for status, count in self.statuses.most_common())
        return f"{self.grid.size:,} cell{'s' * (self.grid.size > 1)}: {counts}"


def choose_measure(plan: Plan) -> Measure:
    """One that every solved cell has, even where the objective or the kind of engine is varied."""
    varied = set(plan.grid.keys)
    if plan.problem.objective == "time" and "objective" not in varied:
        return Measure("time_of_flight_d", "Flight time", "d")
    if isinstance(plan.problem.engine, Acceleration) or any("acceleration" in str(a).lower() for a in plan.grid.axes):
        return Measure("delta_v_km_s", "Delta-v", "km/s")
    return Measure("propellant_kg", "Propellant", "kg")


def gather(plan: Plan, journal: Journal) -> Results:
    grid, measure = plan.grid, choose_measure(plan)
    costs, revolutions = np.full((2, grid.size), np.nan)
    statuses: Counter[str] = Counter()
    unsolved: dict[int, Row] = {}
    for cell in range(grid.size):
        row = journal.row(cell)
        statuses[row["status"]] += 1
        if row["status"] in ("optimal", "feasible"):
            costs[cell], revolutions[cell] = row[measure.field], row["revolutions"]
        elif len(unsolved) < _MOST_CELLS_LISTED:
            unsolved[cell] = row
    ranked = np.argsort(costs, kind="stable")[:_MOST_CELLS_LISTED].tolist()
    best = {cell: journal.row(cell) for cell in ranked if np.isfinite(costs[cell])}
    return Results(grid, measure, costs.reshape(grid.shape), revolutions.reshape(grid.shape), statuses, best, unsolved)


def csv_lines(plan: Plan, journal: Journal) -> Iterator[str]:
    """sweep.csv, a line at a time."""
    grid = plan.grid
    fields = list(row_of(summarise(plan.mission.name, plan.problem, Solution("failed", "", ""))) | journal.fields)
    yield csv_text([[*grid.keys, *(f"{field}_result" if field in grid.keys else field for field in fields)]])
    for cell in range(grid.size):
        yield csv_text([[*grid.values(cell), *map(journal.row(cell).get, fields)]])


def solve_command(plan: Plan, cell: int, folder: Path) -> str:
    """For a POSIX shell. A mission that came through a pipe is first written to the folder."""
    path, overrides = plan.template.path, [*plan.template.overrides, *plan.grid.overrides(cell)]
    if path is None or not path.is_file():
        path, overrides = folder / BEST_MISSION_NAME, []
        write_atomic(path, plan.template.mission(plan.grid.overrides(cell)).to_yaml(folder))
    typed = f"./{path}" if str(path).startswith("-") else str(path)
    return shlex.join(["lt", "solve", typed, *(word for override in overrides for word in ("--set", override))])
