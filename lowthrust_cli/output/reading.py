"""A result folder, read back."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.astro.timescales import parse_epoch
from lowthrust_cli.numerics import Array
from lowthrust_cli.output.csv_reading import DamagedResult, Sheet, read_sheet
from lowthrust_cli.output.folder import locked
from lowthrust_cli.output.summary import FORMAT, Summary
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import Status
from lowthrust_cli.problem.trajectory import (
    CARTESIAN_COSTATE_NAMES,
    CAUSES,
    SWITCHING_FIELDS,
    TRAJECTORY_FIELDS,
    Trajectory,
)
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import read_text

# The folder, inside a result with no solution, that holds the solved result which was there before it.
LAST_SOLVED = "last-solved"

_MAX_JSON_BYTES = 20_000_000


class NoTrajectory(InputError):
    """The solve that wrote this result found nothing."""


@dataclass(frozen=True, eq=False)
class StoredResult:
    """A result as read from its folder. `states` is the content of trajectory.csv, and `arcs` that of arcs.csv."""

    summary: Summary
    trajectory: Trajectory
    states: Sheet
    arcs: Sheet


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path, _MAX_JSON_BYTES))
    except (ValueError, RecursionError) as error:
        raise DamagedResult(path, f"this is not valid JSON: {error}") from None


def read_summary(folder: Path) -> Summary:
    path = folder / "summary.json"
    if not folder.is_dir():
        fault = "this is a file" if folder.exists() else "no such folder"
        raise InputError(f"{folder}: {fault}. Give the folder that `lt solve` wrote, such as results/NAME.")
    if not path.exists():
        raise InputError(f"{folder}: there is no summary.json. Give a folder that `lt solve` wrote.")
    summary = read_json(path)
    version = summary.get("format") if isinstance(summary, dict) else None
    if type(version) is not int or version < 1 or (version == FORMAT and summary.get("status") not in get_args(Status)):
        raise InputError(f"{path}: this is not a summary from `lt solve`: it needs a `format` and a `status`.")
    if version > FORMAT:
        raise InputError(
            f"{path}: this result has format {version}, but this lt reads up to format {FORMAT}. Upgrade lt."
        )
    return summary


def read_result(folder: Path) -> StoredResult:
    """Read a result. Raises NoTrajectory if it has none, and DamagedResult for tables that make no sense."""
    with locked(folder):
        summary = read_summary(folder)
        if summary["status"] in ("failed", "infeasible", "estimate") and not (folder / "trajectory.csv").exists():
            text = f"{folder}: this result has no trajectory, since its status is {summary['status']}."
            kept = folder / LAST_SOLVED
            raise NoTrajectory(f"{text} The last solved result is in {kept}." if kept.is_dir() else text)
        states = read_sheet(folder / "trajectory.csv", "time_s")
        switching = read_sheet(folder / "switching.csv", "time_s")
        arcs = read_sheet(folder / "arcs.csv", "start_s")
    time = states.numbers("time_s")
    if (disorder := np.flatnonzero(~(np.diff(time, prepend=0.0) >= 0) | np.isinf(time))).size:
        raise DamagedResult(f"{states.path}:{states.lines[disorder[0]]}", "time_s is missing or out of order")
    if len(switching.lines) != len(time) or not np.allclose(switching.numbers("time_s"), time, rtol=1e-13, atol=0):
        raise DamagedResult(folder, "trajectory.csv and switching.csv do not have the same times")
    fields = _gather(states, TRAJECTORY_FIELDS) | _gather(switching, SWITCHING_FIELDS)
    if CARTESIAN_COSTATE_NAMES[0] in switching.columns:
        fields |= _gather(switching, {"costates": (*CARTESIAN_COSTATE_NAMES, "lambda_m")})
    legs = _legs(states)
    if not np.array_equal(legs, _legs(switching)):
        raise DamagedResult(folder, "trajectory.csv and switching.csv do not have the same legs")
    trajectory = Trajectory(time_s=time, cause=0 * legs, leg=legs, **fields)
    return StoredResult(summary, replace(trajectory, cause=_causes(trajectory, arcs)), states, arcs)


def departure_epoch(folder: Path, summary: Summary) -> float | None:
    text = summary.get("departure_epoch_tdb")
    try:
        return None if text is None else parse_epoch(f"{text} TDB")
    except ValueError as error:
        raise DamagedResult(folder / "summary.json", f"departure_epoch_tdb: {error}") from None


def suits_as_guess(trajectory: Trajectory, problem: Problem) -> bool:
    """Whether it has as many legs as the problem, or as one of the routes that the problem may choose."""
    encounters = int(trajectory.leg[-1])
    return encounters <= problem.assists.most if problem.assists else encounters == len(problem.route)


def _legs(sheet: Sheet) -> NDArray[np.int64]:
    """The leg of each row. An older result has one leg, and no column for it."""
    legs = sheet.numbers("leg") if "leg" in sheet.columns else np.zeros(len(sheet.lines))
    in_order = np.append(legs[0] == 0, np.isin(np.diff(legs), (0, 1)))
    if not in_order.all():
        raise DamagedResult(f"{sheet.path}:{sheet.lines[in_order.argmin()]}", "leg must count up from 0")
    return legs.astype(np.int64)


def _gather(sheet: Sheet, fields: Mapping[str, Sequence[str]]) -> dict[str, Array]:
    return {
        field: np.column_stack([sheet.numbers(name) for name in names]) if len(names) > 1 else sheet.numbers(names[0])
        for field, names in fields.items()
    }


def _causes(trajectory: Trajectory, arcs: Sheet) -> NDArray[np.int64]:
    """The cause of each row, which is that of the arc that holds the middle of the row's piece."""
    names = [name.lower() for name in arcs.texts("cause")]
    for line, name in zip(arcs.lines, names, strict=True):
        if name not in CAUSES:
            raise DamagedResult(f"{arcs.path}:{line}", f"the cause {name[:40]!r} is none of {', '.join(CAUSES)}")
    time, pieces = trajectory.time_s, trajectory.pieces()
    middles = [(time[piece.start] + time[piece.stop - 1]) / 2 for piece in pieces]
    arc = np.searchsorted(arcs.numbers("start_s")[1:], middles, side="right")
    causes = np.array([CAUSES.index(name) for name in names], dtype=np.int64)
    return np.repeat(causes[arc], [piece.stop - piece.start for piece in pieces])
