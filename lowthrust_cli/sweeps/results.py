"""What a finished sweep comes to: its table, its best cells, and the command that solves the best in full."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.numerics import Array
from lowthrust_cli.output.exposure import EXPOSURE_KEYS
from lowthrust_cli.output.summary import summarise
from lowthrust_cli.output.tables import csv_text
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import Solution
from lowthrust_cli.support.files import write_atomic
from lowthrust_cli.support.shell import command_line
from lowthrust_cli.sweeps.cell import NOT_SOLVED, OUT_OF_REACH, Row, outcome_of, row_of
from lowthrust_cli.sweeps.grid import Grid
from lowthrust_cli.sweeps.journal import Journal
from lowthrust_cli.sweeps.plan import SweepPlan

BEST_MISSION_NAME = "sweep-best.yaml"
_MOST_CELLS_LISTED = 20
# These columns come last, so that the others keep their places for a script that reads them by number.
_LAST_COLUMNS = ("out_of_reach", "plane_change_deg", "initial_accel_km_s2", "initial_mass_kg", "route", *EXPOSURE_KEYS)


@dataclass(frozen=True)
class Measure:
    """The field of the summary by which cells are ranked. Less is better, unless it is `maximised`."""

    field: str
    name: str
    unit: str
    maximised: bool = False

    def penalties(self, values: Array) -> Array:
        """Numbers of which the least is the best, and infinity where there is no value."""
        return np.nan_to_num(-values if self.maximised else values, nan=np.inf)


_TIME = Measure("time_of_flight_d", "Flight time", "d")
_DELTA_V = Measure("delta_v_km_s", "Delta-v", "km/s")
_FINAL_MASS = Measure("final_mass_kg", "Final mass", "kg", maximised=True)
_PROPELLANT = Measure("propellant_kg", "Propellant", "kg")


@dataclass(frozen=True, eq=False)
class Results:
    """A finished sweep. `costs` and `revolutions` have the grid's shape, with NaN where there is no solution.

    Of those cells, `not_solved` marks the ones that are not known to be out of reach. `best` has the rows of the best
    few cells, in order; `unsolved` has those of the first few with no solution, for each outcome that occurs.
    """

    grid: Grid
    measure: Measure
    costs: Array
    revolutions: Array
    not_solved: NDArray[np.bool_]
    outcomes: Counter[str]
    best: dict[int, Row]
    unsolved: dict[str, dict[int, Row]]

    @property
    def best_cell(self) -> int | None:
        return next(iter(self.best), None)

    @property
    def best_cost(self) -> float:
        return float(self.costs.flat[self.best_cell or 0])

    @property
    def tally(self) -> str:
        counts = ", ".join(f"{count:,} {outcome}" for outcome, count in self.outcomes.most_common())
        return f"{self.grid.size:,} cell{'s' * (self.grid.size > 1)}: {counts}"


def choose_measure(objectives: Collection[str], all_have_mass: bool) -> Measure:
    """The measure to rank by. Every solved cell has it, even where the objective or the kind of engine is varied."""
    if set(objectives) == {"time"}:
        return _TIME
    if not all_have_mass:
        return _DELTA_V
    return _FINAL_MASS if set(objectives) == {"mass"} else _PROPELLANT


def gather(grid: Grid, journal: Journal) -> Results:
    fields = (*(measure.field for measure in (_TIME, _DELTA_V, _FINAL_MASS, _PROPELLANT)), "revolutions")
    figures, not_solved = np.full((grid.size, len(fields)), np.nan), np.zeros(grid.size, dtype=bool)
    outcomes: Counter[str] = Counter()
    unsolved: dict[str, dict[int, Row]] = {}
    objectives, all_have_mass = set(), True
    for cell in range(grid.size):
        row = journal.row(cell)
        outcome = outcome_of(row)
        outcomes[outcome] += 1
        not_solved[cell] = outcome == NOT_SOLVED
        if outcome not in (NOT_SOLVED, OUT_OF_REACH):
            figures[cell] = [row[field] for field in fields]
            objectives.add(row["objective"])
            all_have_mass &= row["propellant_kg"] is not None
        elif outcomes[outcome] <= _MOST_CELLS_LISTED:
            unsolved.setdefault(outcome, {})[cell] = row
    measure = choose_measure(objectives, all_have_mass)
    costs, revolutions = figures[:, fields.index(measure.field)], figures[:, -1]
    ranked = np.argsort(measure.penalties(costs), kind="stable")[:_MOST_CELLS_LISTED].tolist()
    best = {cell: journal.row(cell) for cell in ranked if np.isfinite(costs[cell])}
    maps = costs.reshape(grid.shape), revolutions.reshape(grid.shape), not_solved.reshape(grid.shape)
    return Results(grid, measure, *maps, outcomes, best, unsolved)


def table_rows(grid: Grid, problem: Problem, rows: Iterable[Row], fields: Iterable[str]) -> Iterator[list[Any]]:
    """The header, and then the values of each cell. `fields` are all that occur in the `rows`."""
    known = row_of(summarise("", problem, Solution("failed", "", ""))) | dict.fromkeys(fields)
    columns = [*(field for field in known if field not in _LAST_COLUMNS), *_LAST_COLUMNS]
    yield [*grid.keys, *(f"{field}_result" if field in grid.keys else field for field in columns)]
    for cell, row in enumerate(rows):
        yield [*grid.values(cell), *map((row | {"out_of_reach": outcome_of(row) == OUT_OF_REACH}).get, columns)]


def csv_lines(plan: SweepPlan, journal: Journal) -> Iterator[str]:
    """sweep.csv, a line at a time."""
    rows = map(journal.row, range(plan.grid.size))
    return (csv_text([row]) for row in table_rows(plan.grid, plan.problem, rows, journal.fields))


def solve_command(plan: SweepPlan, cell: int, folder: Path) -> str:
    """The `lt solve` command for a cell. A mission that came through a pipe is first written to the folder."""
    path, overrides = plan.template.path, [*plan.template.overrides, *plan.grid.overrides(cell)]
    if path is None or not path.is_file():
        path, overrides = folder / BEST_MISSION_NAME, []
        write_atomic(path, plan.template.with_overrides(plan.grid.overrides(cell)).to_yaml(folder))
    typed = f"./{path}" if str(path).startswith("-") else str(path)
    return command_line(["lt", "solve", typed, *(word for override in overrides for word in ("--set", override))])
