"""checksums.json, which shows up an edit that the physics cannot: one that is tiny, or to a label or a report.

The sums are of what a file says and not of its bytes, so a copy with other line ends or another encoding still agrees.
"""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from lowthrust_cli.mission.document import read_document
from lowthrust_cli.output.csv_reading import MAX_BYTES, DamagedResult
from lowthrust_cli.output.reading import read_json
from lowthrust_cli.output.summary import json_text
from lowthrust_cli.problem.trajectory import CAUSES, SWITCHING_FIELDS, TRAJECTORY_FIELDS, Trajectory
from lowthrust_cli.support.files import decode, read_bytes

CHECKSUMS = "checksums.json"
# These have no digest, since a spreadsheet may save their numbers in another way. encounters.csv has no column sums
# either: it is compared with the summary.
TABLES = ("trajectory.csv", "switching.csv", "arcs.csv", "encounters.csv")

# Leaves room for a program that saves only 15 digits.
_ROUNDING = 2e-14
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def checksums_json(contents: Mapping[str, str | bytes], trajectory: Trajectory) -> str:
    files = {
        name: _digest(name, content.encode("utf-8", "replace") if isinstance(content, str) else content)
        for name, content in contents.items()
        if name not in TABLES
    }
    return json_text({"files": files, "columns": {name: total for name, total, _ in _column_sums(trajectory)}})


def alterations(folder: Path, trajectory: Trajectory) -> Iterator[str]:
    """Say what has changed since the result was written. It is no fault to have deleted a report or an export."""
    recorded = read_json(folder / CHECKSUMS)
    files, columns = (recorded.get(key) if isinstance(recorded, dict) else None for key in ("files", "columns"))
    if not (isinstance(files, dict) and isinstance(columns, dict) and "summary.json" in files):
        raise DamagedResult(folder / CHECKSUMS, "it needs the sums of the `files` and the `columns`")
    for name, digest in files.items():
        if (folder / name).is_file() and _digest(name, read_bytes(folder / name, MAX_BYTES)) != digest:
            yield f"{name} was changed after it was written"
    for name, total, tolerance in _column_sums(trajectory):
        before = columns.get(name)
        if not (
            isinstance(before, int | float)
            and math.isfinite(total)
            and total - tolerance <= before <= total + tolerance
        ):
            yield f"{name} was changed after it was written"


def _digest(name: str, data: bytes) -> str:
    if name == "summary.json":
        data = json.dumps(json.loads(decode(data, name), parse_int=float), sort_keys=True).encode()
    elif name == "mission.yaml":
        data = json.dumps(read_document(decode(data, name), name).data, sort_keys=True).encode()
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()


def _column_sums(trajectory: Trajectory) -> Iterator[tuple[str, float, float]]:
    """Each column's name, its sum with a different weight on every row, and how far rounding could move that sum."""
    tables = (
        {"time_s": trajectory.time_s, **trajectory.columns(TRAJECTORY_FIELDS)},
        trajectory.columns(SWITCHING_FIELDS),
        {"cause": np.array([CAUSES.index(arc.cause) for arc in trajectory.arcs()])},
    )
    for table, columns in zip(TABLES, tables, strict=False):
        for name, column in columns.items():
            weights = 1 + np.arange(len(column)) * _GOLDEN_RATIO % 1
            with np.errstate(all="ignore"):
                terms = weights * np.where(np.isfinite(column), column, -math.pi)
                total, size = float(terms.sum()), float(np.abs(terms).sum())
            yield f"{table}: {name}", total, _ROUNDING * size
