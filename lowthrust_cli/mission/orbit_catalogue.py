"""Downloads of JPL's catalogue of three-body periodic orbits: the JSON of its API, and the CSV of its web page."""

import csv
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lowthrust_cli.mission.faults import Fault, listed
from lowthrust_cli.mission.units import parse_number
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import read_text

_MOST_BYTES = 50_000_000
_NEEDED = ("x", "y", "z", "vx", "vy", "vz", "period")
_DOWNLOAD = "Download it again from JPL's catalogue of periodic orbits, as JSON or CSV."

# Where a row stands, for messages, and its cells by the names of their columns.
_Row = tuple[str, dict[str, Any]]


@dataclass(frozen=True)
class CatalogueOrbit:
    """In the units of its system, whose `mass_ratio` a file may leave out."""

    state: tuple[float, ...]
    period: float
    mass_ratio: float | None


def _column(heading: str) -> str:
    """Such as `vx` for "vx0 (LU/TU)". The period in days keeps its unit, since the catalogue's day is not the usual."""
    text = re.sub(r"\(\s*(lu|tu|lu\s*/\s*tu)\s*\)", "", heading.lower())
    return re.sub("[^a-z]", "", text)


def _json_rows(path: Path, text: str) -> dict[int, list[_Row]]:
    """The rows have no ids of their own. The web page numbers them from 1."""
    try:
        found = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}:{getattr(error, 'lineno', 1)}: this JSON is damaged or cut short. {_DOWNLOAD}"
        ) from None
    found = {key.lower(): value for key, value in found.items()}
    fields, data, system = (found.get(key) for key in ("fields", "data", "system"))
    if not (isinstance(fields, list) and isinstance(data, list) and all(isinstance(row, list) for row in data)):
        raise InputError(f"{path}: has no `fields` and `data` that list periodic orbits. {_DOWNLOAD}")
    shared = {_column(key): value for key, value in system.items()} if isinstance(system, dict) else {}
    names = [_column(str(field)) for field in fields]
    return {n: [(f"{path}: orbit {n}", shared | dict(zip(names, row, strict=False)))] for n, row in enumerate(data, 1)}


def _csv_rows(path: Path, text: str) -> dict[int, list[_Row]]:
    rows: dict[int, list[_Row]] = {}
    names, delimiter = list[str](), max(",;\t", key=text.count)
    if text.count(";") > text.count(",") / 2:  # The commas are then decimal points.
        delimiter = ";"
    for number, line in enumerate(text.split("\n"), 1):
        try:
            cells = [
                cell.strip()
                for cell in next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
            ]
        except csv.Error as error:
            raise InputError(f"{path}:{number}: {error}. {_DOWNLOAD}") from None
        if "vy" in map(_column, cells):
            names = list(map(_column, cells))
        elif names and any(cells) and not cells[0].startswith(("#", "```")):
            row = dict(zip(names, (cell.replace(",", ".") for cell in cells), strict=False))
            label = row.get("id", str(len(rows) + 1))
            if found := re.fullmatch(r"(\d{1,9})(\.0*)?", label):
                rows.setdefault(int(found[1]), []).append((f"{path}:{number}", row))
    if not names:
        raise InputError(f"{path}: has no row of headings such as Id, x0, ..., vz0 and Period (TU). {_DOWNLOAD}")
    return rows


def _orbit(place: str, row: dict[str, Any]) -> CatalogueOrbit:
    if missing := [name for name in _NEEDED if row.get(name) in (None, "")]:
        raise InputError(f"{place}: has no {listed(missing)} in the system's own units. {_DOWNLOAD}")
    try:
        *state, period = (parse_number(row[name]) for name in _NEEDED)
        mass_ratio = parse_number(row["massratio"]) if row.get("massratio") else None
    except Fault as fault:
        raise InputError(f"{place}: {fault} {_DOWNLOAD}") from None
    if not period > 0:
        raise InputError(f"{place}: the period must be above zero. {_DOWNLOAD}")
    return CatalogueOrbit(tuple(state), period, mass_ratio)


def read_catalogue_orbit(path: Path, wanted: int | None) -> CatalogueOrbit:
    """The orbit that has this id, or with None the only one. Raises InputError."""
    text = read_text(path, _MOST_BYTES)
    rows = (_json_rows if text.lstrip().startswith("{") else _csv_rows)(path, text)
    if not rows:
        raise InputError(f"{path}: lists no orbits. {_DOWNLOAD}")
    wanted = next(iter(rows)) if wanted is None and len(rows) == 1 else wanted
    if wanted is None or wanted not in rows:
        held = f"{path} has {len(rows)} orbit{'s' * (len(rows) > 1)}, with ids from {min(rows)} to {max(rows)}"
        raise InputError(
            f"{held}. Choose one with `id`." if wanted is None else f"{held}, but none is {wanted}. Correct `id`."
        )
    first, *others = (_orbit(*row) for row in rows[wanted])
    if any(other != first for other in others):
        raise InputError(f"{rows[wanted][-1][0]}: another orbit has the id {wanted} too. Keep one family in a file.")
    return first
