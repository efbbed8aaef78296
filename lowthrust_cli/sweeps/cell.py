"""The work of one cell, which is done in a worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from lowthrust_cli.formulate import build_problem, build_settings
from lowthrust_cli.mission import Mission, parse_mission
from lowthrust_cli.output.reading import suits_as_guess
from lowthrust_cli.output.summary import Summary, summarise
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.support.errors import InputError

Row = dict[str, Any]
NOTE_SEPARATOR = " | "
OUT_OF_REACH, NOT_SOLVED = "out of reach", "not solved"


class MissionSource(Protocol):
    def with_overrides(self, overrides: Sequence[str]) -> Mission: ...


@dataclass(frozen=True)
class Template:
    """A mission as it was typed, with its `--set`. It need be valid only once a cell's values are in it."""

    text: str
    path: Path | None
    overrides: tuple[str, ...]

    def with_overrides(self, overrides: Sequence[str]) -> Mission:
        return parse_mission(self.text, self.path, [*self.overrides, *overrides])


@dataclass(frozen=True)
class Task:
    cell: int
    overrides: list[str]
    guess: Trajectory | None


@dataclass(frozen=True)
class CellAnswer:
    """A cell's row and, if it is optimal, the trajectory that its neighbour starts from."""

    row: Row
    trajectory: Trajectory | None = None


def row_of(summary: Summary) -> Row:
    """The scalar fields, the route, and the notes, since they may qualify the answer."""
    scalars = {key: value for key, value in summary.items() if not isinstance(value, list | dict)}
    return scalars | {key: NOTE_SEPARATOR.join(summary[key]) for key in ("notes", "route")}


def failed_row(reason: str) -> Row:
    return {"status": "failed", "message": " ".join(reason.splitlines())}


def outcome_of(row: Row) -> str:
    """The status of a solved cell, or else whether it is out of reach or only not solved."""
    if row["status"] in ("optimal", "feasible", "estimate"):
        return str(row["status"])
    # An older journal has no such field. There only the status `infeasible` is a proof, and even that is not if the
    # flight that ended below the dry mass had an objective other than fuel.
    proved = row["status"] == "infeasible" and (row.get("final_mass_kg") is None or row.get("objective") == "fuel")
    return OUT_OF_REACH if row.get("out_of_reach", proved) else NOT_SOLVED


def solve_cell(source: MissionSource, task: Task) -> CellAnswer:
    # The parent process never needs the solvers.
    from lowthrust_cli.search import solve_problem

    try:
        mission = source.with_overrides(task.overrides)
        # The cores are shared out among the cells.
        problem, settings = build_problem(mission), replace(build_settings(mission), advise=False, jobs=1)
        guess = task.guess if task.guess and suits_as_guess(task.guess, problem) else None
        solution = solve_problem(problem, settings, guess)
    except InputError as error:
        return CellAnswer(failed_row(str(error)))
    row = row_of(summarise(mission.name, problem, solution))
    return CellAnswer(row, solution.trajectory if solution.status == "optimal" else None)
