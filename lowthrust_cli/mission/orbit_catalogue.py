"""Downloads of JPL's catalogue of three-body periodic orbits: the JSON of its API, and the CSV of its web page."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lowthrust_cli.mission.faults import Fault, listed, shown
from lowthrust_cli.mission.spreadsheets import split_cells
from lowthrust_cli.mission.units import parse_number
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import parse_json, read_text

_MOST_BYTES = 50_000_000
_NEEDED = ("x", "y", "z", "vx", "vy", "vz", "period")
_DOWNLOAD = "Download it again from JPL's catalogue of periodic orbits, as JSON or CSV."


@dataclass(frozen=True)
class CatalogueEntry:
    """One periodic orbit, in the LU and TU of its system. `mass_ratio` is None if the file leaves it out."""

    state: tuple[float, ...]
    period: float
    mass_ratio: float | None


@dataclass(frozen=True)
class _Row:
    """An orbit as it is written. `place` is for messages, and `system` holds what all the rows of JSON share."""

    place: str
    columns: list[str]
    cells: list[Any]
    system: dict[str, Any] = field(default_factory=dict)


def _column(heading: str) -> str:
    """A column's short name, such as `vx` for "vx0 (LU/TU)".

    Any other unit stays in the name, so that such a column is not used. The catalogue's days are not of the usual TU.
    """
    text = re.sub(r"[(\[]\s*(lu|tu|lu\s*/\s*tu)\s*[)\]]", "", heading.lower())
    return re.sub("[^a-z]", "", text)


def _json_rows(path: Path, document: Any) -> dict[int, list[_Row]]:
    """The rows by id. They have no ids of their own, so they count from 1, as on the web page."""
    found = {key.lower(): value for key, value in document.items()} if isinstance(document, dict) else {}
    fields, data, system = (found.get(key) for key in ("fields", "data", "system"))
    if not (isinstance(fields, list) and isinstance(data, list) and all(isinstance(row, list) for row in data)):
        if said := next((found[key] for key in ("message", "warning", "error") if found.get(key)), None):
            raise InputError(f"{path}: holds no orbits, but the message {shown(said)}. Correct the query. {_DOWNLOAD}")
        raise InputError(f"{path}: has no `fields` and `data` that list periodic orbits. {_DOWNLOAD}")
    shared = {_column(key): value for key, value in system.items()} if isinstance(system, dict) else {}
    columns = [_column(str(heading)) for heading in fields]
    return {n: [_Row(f"{path}: orbit {n}", columns, cells, shared)] for n, cells in enumerate(data, 1)}


def _orbit_id(cell: str) -> int | None:
    """A spreadsheet may write an id with a thousands separator, or with decimals that are all zero."""
    if re.fullmatch(r"\d{1,3}[., ]\d{3}", cell):
        return int(cell[:-4] + cell[-3:])
    return int(found[1]) if (found := re.fullmatch(r"(\d{1,9})(\.0*)?", cell)) else None


def _csv_rows(path: Path, text: str) -> dict[int, list[_Row]]:
    """The rows by id. With no column of ids, they count from 1."""
    rows: dict[int, list[_Row]] = {}
    columns, delimiter = list[str](), ","
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if "vy" in line.lower():
                own = max(",;\t", key=line.count)
                if "vy" in (headings := [_column(cell) for cell in split_cells(line.rstrip(",; \t"), own)]):
                    columns, delimiter = headings, own
                    continue
            cells = [cell.replace(",", ".") for cell in split_cells(line, delimiter)]
        except Fault as fault:
            raise InputError(f"{path}:{number}: {fault} {_DOWNLOAD}") from None
        if columns and any(cells) and not cells[0].startswith(("#", "```")):
            orbit_id = _orbit_id(dict(zip(columns, cells, strict=False)).get("id", str(len(rows) + 1)))
            if orbit_id is not None:
                rows.setdefault(orbit_id, []).append(_Row(f"{path}:{number}", columns, cells))
    if not columns:
        raise InputError(f"{path}: has no row of headings such as Id, x0, ..., vz0 and Period (TU). {_DOWNLOAD}")
    return rows


def _entry(row: _Row) -> CatalogueEntry:
    # With a cell too few or too many, the numbers after it would be taken for those of other columns.
    if len(row.cells) < len(row.columns) or any(row.cells[len(row.columns) :]):
        raise InputError(f"{row.place}: has {len(row.cells)} values in {len(row.columns)} columns. {_DOWNLOAD}")
    values = row.system | dict(zip(row.columns, row.cells, strict=False))
    if missing := [name for name in _NEEDED if values.get(name) in (None, "")]:
        raise InputError(f"{row.place}: has no {listed(missing)} in the system's own units. {_DOWNLOAD}")
    try:
        *state, period = (parse_number(values[name]) for name in _NEEDED)
        mass_ratio = parse_number(values["massratio"]) if values.get("massratio") else None
    except Fault as fault:
        raise InputError(f"{row.place}: {fault} {_DOWNLOAD}") from None
    if not period > 0:
        raise InputError(f"{row.place}: the period must be above zero. {_DOWNLOAD}")
    return CatalogueEntry(tuple(state), period, mass_ratio)


def read_catalogue_orbit(path: Path, wanted: int | None) -> CatalogueEntry:
    """The orbit whose id is `wanted`, which may be None if the file has only one. Raises InputError."""
    text = unicodedata.normalize("NFKC", read_text(path, _MOST_BYTES))
    try:
        document = parse_json(text, str(path))
    except InputError as error:
        raise InputError(f"{error}. {_DOWNLOAD}") from None
    rows = _csv_rows(path, text) if document is None else _json_rows(path, document)
    if not rows:
        raise InputError(f"{path}: lists no orbits. {_DOWNLOAD}")
    wanted = next(iter(rows)) if wanted is None and len(rows) == 1 else wanted
    if wanted is None or wanted not in rows:
        held = f"{path} has {len(rows)} orbit{'s' * (len(rows) > 1)}, with ids from {min(rows)} to {max(rows)}"
        raise InputError(
            f"{held}. Choose one with `id`." if wanted is None else f"{held}, but none is {wanted}. Correct `id`."
        )
    first, *others = map(_entry, rows[wanted])
    if any(other != first for other in others):
        raise InputError(f"{rows[wanted][-1].place}: another orbit has the id {wanted} too. Keep one family in a file.")
    return first
