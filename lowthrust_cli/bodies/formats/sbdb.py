"""JPL's Small-Body Database: the JSON of one body, and the JSON or CSV of a query."""

import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from itertools import islice
from typing import Any

from lowthrust_cli.bodies.formats.entry import Entry
from lowthrust_cli.bodies.formats.fields import (
    calendar_day,
    day_count,
    json_list,
    json_member,
    json_text,
    make_orbit,
    number,
    numbered_lines,
    rounding,
    with_outgassing,
)
from lowthrust_cli.bodies.gravity import INVERSE_SQUARE, Outgassing
from lowthrust_cli.bodies.orbits import CatalogueOrbit
from lowthrust_cli.support.errors import InputError

_NAMES = ("full_name", "name", "pdes", "spkid")
# Each is something that a catalogue must have, with the columns that can give it.
_NEEDED = {
    "name": _NAMES,
    "epoch": ("epoch", "epoch_mjd", "epoch_cal"),
    "eccentricity": ("e",),
    "size": ("a", "q"),
    "inclination": ("i",),
    "node": ("om",),
    "argument of perihelion": ("w",),
    "place on the orbit": ("ma", "tp"),
}
_COLUMNS = {column for columns in _NEEDED.values() for column in columns}
_SYNONYMS = {"node": "om", "peri": "w", "fullname": "full_name"}
_LAW = {"aln", "r0", "nm", "nn", "nk"}
# 67P, C/2020 F3, 2020 F3, or the SPK id of a comet.
_COMET = re.compile(r"\d+[PDI]\b|[PCDXI]/|\d{4} [A-Z]\d|1\d{6}$", re.IGNORECASE)
_MAX_LINES_ABOVE = 30
_SEPARATORS = ",;\t|"


def _column(title: str) -> str:
    """A title as the API spells it. The query page writes `epoch.mjd`, and `Q` for the aphelion beside `q`."""
    title = title.strip()
    key = "ad" if title == "Q" else re.sub(r"[\s.-]+", "_", title.lower())
    return _SYNONYMS.get(key, key)


def _find_titles(text: str) -> tuple[int, str, str] | None:
    """The line of column titles: its number, its text and its separator."""
    for line_number, line in islice(numbered_lines(text), _MAX_LINES_ABOVE):
        separator = max(_SEPARATORS, key=line.count)
        titles = {_column(title.strip(' "')) for title in line.split(separator)}
        if len(titles & _COLUMNS) >= 3 and not line.startswith("#"):
            return line_number, line, separator
    return None


def recognises_csv(head: str) -> bool:
    return _find_titles(head) is not None


def csv_entries(text: str, label: str, hint: re.Pattern[str]) -> Iterator[Entry]:
    first, titles, separator = _find_titles(text) or (1, "", ",")
    columns = _checked_columns(_cells(titles, separator, f"{label}:{first}"), f"{label}:{first}")
    for line_number, line in numbered_lines(text, hint):
        if line_number > first and line != titles and not line.startswith("#") and line.strip(_SEPARATORS + ' "'):
            place = f"{label}:{line_number}"
            yield _row_entry(columns, _cells(line, separator, place), place, decimal_comma=separator != ",")


def _cells(line: str, separator: str, place: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        # A spreadsheet may have taken the whole line for one cell.
        return next(csv.reader(cells, delimiter=separator)) if len(cells) == 1 else cells
    except (csv.Error, StopIteration):
        raise InputError(f"{place}: this line is not CSV") from None


def _checked_columns(titles: list[str], place: str) -> list[str]:
    # Titles that are all in capitals cannot tell q from Q, and mean q.
    columns = [_column(title.lower() if "".join(titles).isupper() else title) for title in titles]
    while columns and not columns[-1]:
        columns.pop()
    for meaning, choices in _NEEDED.items():
        if not set(choices) & set(columns):
            raise InputError(
                f"{place}: the catalogue has no {meaning} column ({' or '.join(choices)}), so it cannot say where a "
                "body is at any date. Download it again with full_name, epoch, e, a, q, i, om, w, ma and tp"
            )
    for column in sorted(_COLUMNS):
        if columns.count(column) > 1:
            raise InputError(f"{place}: there are two columns called '{column}'. Keep one")
    return columns


def _row_entry(columns: list[str], cells: list[str], place: str, decimal_comma: bool = False) -> Entry:
    row = dict(zip(columns, cells, strict=False))

    def read() -> CatalogueOrbit:
        if len(cells) < len(columns) or any(cell.strip() for cell in cells[len(columns) :]):
            raise InputError(f"{place}: the row has {len(cells)} values, but there are {len(columns)} columns")
        return _orbit(
            {key: (text.replace(",", ".") if decimal_comma else text).strip() for key, text in row.items()}, place
        )

    return Entry(_names([row.get(key, "") for key in _NAMES]), place, read)


def _names(texts: list[str]) -> tuple[str, ...]:
    return tuple(" ".join(text.split()) for text in texts if text.strip()) or ("a body with no name",)


def _orbit(row: Mapping[str, str], place: str, whole_model: bool = False) -> CatalogueOrbit:
    """The answer for one body has the `whole_model`. A query has A1, A2 and A3, but not the law that they go with."""
    if row.get("equinox", "").upper() not in ("", "J2000"):
        raise InputError(f"{place}: the elements are for the equinox {row['equinox']}; only J2000 is supported")
    row = _with_best_epoch(row, place)
    orbit = make_orbit(_epoch(row, place), row, place)
    names = [field.name for field in fields(Outgassing)]
    given = {name: number(row[name], name.upper(), place) for name in names if row.get(name)}
    if whole_model or given.keys() & _LAW or not any(given.values()):
        return with_outgassing(orbit, Outgassing(**given), place)
    if _is_comet(row):
        model, law = Outgassing(**given), "the water-ice law of comets"
    else:
        model, law = replace(INVERSE_SQUARE, **given), "the inverse square law of asteroids"
    note = f"the catalogue has no ALN, NK, NM or R0, so its non-gravitational terms follow {law}"
    return with_outgassing(replace(orbit, notes=(note,)), model, place)


def _is_comet(row: Mapping[str, str]) -> bool:
    if row.get("kind"):
        return row["kind"].lower().startswith("c")
    if row.get("prefix"):
        return row["prefix"].upper() != "A"
    return bool(row.get("dt")) or any(_COMET.match(row.get(key, "")) for key in _NAMES)


def _with_best_epoch(row: Mapping[str, str], place: str) -> Mapping[str, str]:
    """The row without any Julian date that a spreadsheet has rounded, if another column has the epoch too."""
    for column, others, coarsest in (("epoch", ("epoch_mjd", "epoch_cal"), 0.1), ("epoch_mjd", ("epoch_cal",), 0.5)):
        if row.get(column) and any(map(row.get, others)):
            number(row[column], column, place)
            if rounding(row[column]) > coarsest:
                row = {**row, column: ""}
    return row


def _epoch(row: Mapping[str, str], place: str) -> float:
    for column, kind in (("epoch", "JD"), ("epoch_mjd", "MJD")):
        if row.get(column):
            return day_count(kind, row[column], "TDB", place)
    if found := re.fullmatch(r"(\d{4})-?(\d\d|[A-Za-z]{3})-?(\d\d)(\.\d*)?", row.get("epoch_cal", "")):
        return calendar_day(found[1], found[2], found[3] + (found[4] or ""), "TDB", place)
    raise InputError(f"{place}: the epoch is missing, or is not a date such as 2024-10-17.0")


def json_entries(document: Any, label: str) -> Iterator[Entry]:
    """The answer of sbdb.api, a list of such answers, or the answer of sbdb_query.api."""
    for answer in document if isinstance(document, list) and document else [document]:
        if json_list(answer, "fields"):
            columns = _checked_columns([json_text(title) for title in answer["fields"]], label)
            for index, cells in enumerate(json_list(answer, "data"), 1):
                texts = [json_text(cell) for cell in cells] if isinstance(cells, list) else []
                yield _row_entry(columns, texts, f"{label}, row {index}")
        else:
            yield _answer_entry(answer, label)


def _answer_entry(answer: Any, label: str) -> Entry:
    orbit, body = json_member(answer, "orbit"), json_member(answer, "object")
    if not json_list(orbit, "elements"):
        said = json_text(json_member(answer, "message") or json_member(answer, "error"))
        raise InputError(
            f"{label}: this JSON has no orbit as the Small-Body Database, Horizons or the Minor Planet Center gives it"
            + (f". It says: {said[:200]}" if said else "")
        )
    listed = json_list(orbit, "elements") + json_list(orbit, "model_pars")
    row = {_column(json_text(json_member(item, "name"))): json_text(json_member(item, "value")) for item in listed}
    row |= {key: json_text(json_member(orbit, key)) for key in ("epoch", "equinox")}
    names = _names([json_text(json_member(body, key)) for key in ("fullname", "shortname", "des", "spkid")])
    return Entry(names, label, partial(_orbit, row, label, whole_model=True))
