"""The CSV files of a result. Numbers have full precision, and a cell that does not apply is empty."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from lowthrust_cli.astro.timescales import format_tdb_many
from lowthrust_cli.numerics import Array
from lowthrust_cli.output.encounters import ENCOUNTER_KEYS, Record
from lowthrust_cli.problem.trajectory import (
    CARTESIAN_COSTATE_NAMES,
    COSTATE_NAMES,
    SWITCHING_FIELDS,
    TRAJECTORY_FIELDS,
    Trajectory,
)

Columns = Mapping[str, NDArray[Any] | list[str]]

_ROWS_AT_ONCE = 2000

# Text that starts like this is run by a spreadsheet, unless it is just a signed number with its unit.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_QUANTITY = re.compile(r"[+-](\d+\.?\d*|\.\d+)(e[+-]?\d+)? ?[a-z%/^\d]*", re.IGNORECASE)


def cell(value: Any) -> str:
    """A value as a CSV cell. Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) and not _SIGNED_QUANTITY.fullmatch(value) else value
    return "" if value is None or (isinstance(value, float) and not math.isfinite(value)) else str(value)


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Rows of any values, the header among them, as CSV."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([cell(value) for value in row] for row in rows)
    return text.getvalue()


def trajectory_csv(trajectory: Trajectory, departure_epoch_tdb_s: float | None, further: Columns | None = None) -> str:
    epochs = epoch_cells(trajectory.time_s, departure_epoch_tdb_s)
    columns = trajectory.columns(TRAJECTORY_FIELDS)
    return _text(
        {"time_s": trajectory.time_s, "epoch_tdb": epochs, **columns, "leg": trajectory.leg, **(further or {})}
    )


def switching_csv(trajectory: Trajectory, cartesian: bool) -> str:
    """The text of switching.csv. Cartesian costates have their own columns, and leave those of the elements empty."""
    columns = {"time_s": trajectory.time_s, **trajectory.columns(SWITCHING_FIELDS), "leg": trajectory.leg}
    for name, of_element in zip(CARTESIAN_COSTATE_NAMES if cartesian else (), COSTATE_NAMES, strict=False):
        columns[name], columns[of_element] = columns[of_element], np.full(len(trajectory.time_s), np.nan)
    return _text(columns)


def encounters_csv(encounters: Iterable[Record]) -> str:
    return csv_text([ENCOUNTER_KEYS, *([record[key] for key in ENCOUNTER_KEYS] for record in encounters)])


def arcs_csv(trajectory: Trajectory, departure_epoch_tdb_s: float | None) -> str:
    return _text(arc_columns(trajectory, departure_epoch_tdb_s))


def arc_columns(trajectory: Trajectory, departure_epoch_tdb_s: float | None) -> Columns:
    arcs = trajectory.arcs()
    start, end = np.array([arc.start_s for arc in arcs]), np.array([arc.end_s for arc in arcs])
    return {
        "start_s": start,
        "end_s": end,
        "kind": [arc.kind for arc in arcs],
        "cause": [arc.cause for arc in arcs],
        "propellant_kg": np.array([arc.propellant_kg for arc in arcs]),
        "delta_v_km_s": np.array([arc.delta_v_km_s for arc in arcs]),
        "start_epoch_tdb": epoch_cells(start, departure_epoch_tdb_s),
        "end_epoch_tdb": epoch_cells(end, departure_epoch_tdb_s),
        "leg": np.array([arc.leg for arc in arcs]),
    }


def epoch_cells(time_s: Array, departure_epoch_tdb_s: float | None) -> list[str]:
    return [""] * len(time_s) if departure_epoch_tdb_s is None else format_tdb_many(departure_epoch_tdb_s + time_s)


def _text(columns: Columns) -> str:
    """Columns as CSV. A spiral may have a million rows, which Pydantic prints five times as fast as `repr` does.

    No cell here is a user's text, so none holds a comma, a quote or a bracket.
    """
    parts = [",".join(columns)]
    for start in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
        block = (column[start : start + _ROWS_AT_ONCE] for column in columns.values())
        rows = list(zip(*(cells if isinstance(cells, list) else cells.tolist() for cells in block), strict=True))
        parts.append(to_json(rows)[2:-2].replace(b"],[", b"\n").replace(b"NaN", b"").replace(b'"', b"").decode())
    return "\n".join([*parts, ""])
