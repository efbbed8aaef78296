"""Vector and element tables of JPL Horizons, plain or CSV."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from lowthrust_cli.bodies.formats.entry import Entry
from lowthrust_cli.bodies.formats.fields import epoch, make_block, number, numbered_lines, rounding, typical_rounding
from lowthrust_cli.bodies.formats.horizons_header import Header
from lowthrust_cli.bodies.frames import rotate
from lowthrust_cli.bodies.kepler import orient
from lowthrust_cli.bodies.tables import Table
from lowthrust_cli.constants import DAY_S
from lowthrust_cli.errors import InputError
from lowthrust_cli.timescales import parse_epoch
from lowthrust_cli.track import Array

_POSITION, _VELOCITY, _ELEMENTS = ("X", "Y", "Z"), ("VX", "VY", "VZ"), ("EC", "QR", "IN", "OM", "W", "TA")
_DATE = re.compile(r"(?:A\.D\.|B\.C\.) *(\d{4}-\w{3}-\d\d [\d:.]+)", re.IGNORECASE)
_LABELLED = re.compile(r"([A-Z_]+) *= *(\S+)")

Lines = list[tuple[int, str]]


@dataclass(frozen=True)
class _Row:
    place: str
    julian_date: str
    calendar_date: re.Match[str] | None
    values: dict[str, str]


def recognises(head: str) -> bool:
    return bool(re.search(r"\$\$SOE|Target body name|JPL/HORIZONS|JPL Horizons API", head, re.IGNORECASE))


def entries(text: str, label: str) -> Iterator[Entry]:
    """One entry for each table; a file may hold several, one after another."""
    # A spreadsheet puts quotes round lines or cells, and pads short lines with its separator.
    lines = [(n, clean) for n, line in numbered_lines(text) if (clean := line.replace('"', "").strip(" \t,;\xa0"))]
    starts, ends = ([i for i, (_, line) in enumerate(lines) if line.upper() == mark] for mark in ("$$SOE", "$$EOE"))
    if not starts:
        said = next((line for _, line in lines if re.search("No ephemeris|No matches|Matching|Multiple", line)), None)
        raise InputError(f"{label}: this Horizons output has no table ($$SOE)" + (f". It says: {said}" if said else ""))
    if len(ends) != len(starts) or any(end < start for start, end in zip(starts, ends, strict=True)):
        raise InputError(f"{label}: the Horizons table is cut off: its end mark $$EOE is missing. Download it again")
    for previous, start, end in zip([0, *ends], starts, ends, strict=False):
        head, place = lines[previous:start], f"{label}:{lines[start][0]}"
        header = Header([line for _, line in head], label)
        yield Entry((header.get("Target body name"),), place, partial(_table, header, lines[start + 1 : end], place))


def _table(header: Header, body: Lines, place: str) -> Table:
    header.check_kind()
    frame, (length_km, time_s), scale = header.frame(), header.units(), header.scale()
    if not body:
        raise InputError(f"{place}: the table has no rows")
    rows = list(_plain_rows(header, body) if "=" in body[0][1] else _csv_rows(header, body))
    keys = next((keys for keys in (_ELEMENTS, _POSITION + _VELOCITY, _POSITION) if keys[-1] in rows[0].values), None)
    if keys is None:
        raise header.refuse("the table has no positions", "state vectors (table type 2)")
    values = np.array([[number(row.values.get(key, ""), key, row.place) for key in keys] for row in rows])
    if keys == _ELEMENTS:
        states = _from_elements(values * [1, length_km, 1, 1, 1, 1], header.mu(), rows)
        angles = typical_rounding([row.values["TA"] for row in rows])
        rounding_km = np.radians(angles) * float(np.median(np.linalg.norm(states[:, :3], axis=1)))
    else:
        states = values * ([length_km] * 3 + [length_km / time_s] * 3)[: len(keys)]
        rounding_km = length_km * typical_rounding([row.values[key] for row in rows for key in "XY"])
    times = np.array([_time(row, scale) for row in rows])
    places = [row.place for row in rows]
    return (make_block(header.centre(), times, rotate(states, frame, "equatorial"), places, rounding_km),)


def _csv_rows(header: Header, body: Lines) -> Iterator[_Row]:
    titles = header.column_lines()[-1]
    separator = max(",;\t", key=titles.count)
    columns = [title.strip() for title in titles.split(separator)]
    for line_number, line in body:
        cells, place = line.split(separator), f"{header.label}:{line_number}"
        if len(cells) != len(columns):
            raise InputError(f"{place}: the row has {len(cells)} values, but the header names {len(columns)} columns")
        if separator != ",":
            cells = [cell.replace(",", ".") for cell in cells]
        yield _Row(place, cells[0], _DATE.search(line), dict(zip(columns, cells, strict=True)))


def _plain_rows(header: Header, body: Lines) -> Iterator[_Row]:
    """A line with the date, then lines of values. Without labels, the values are in the order of the header."""
    titles = [line.split() for line in header.column_lines()[1:]]
    row, unread = _Row(header.label, "", None, {}), iter(titles)
    for line_number, line in body:
        if re.match(r"[\d.]+\s*=", line):
            row, unread = (
                _Row(f"{header.label}:{line_number}", line.split("=")[0], _DATE.search(line), {}),
                iter(titles),
            )
            yield row
        elif not row.julian_date:
            raise InputError(f"{header.label}:{line_number}: the row does not start with a Julian date")
        else:
            pairs = _LABELLED.findall(line.upper()) or list(zip(next(unread, []), line.split(), strict=False))
            if any(key in row.values for key, _ in pairs):
                raise InputError(f"{header.label}:{line_number}: the line with the date of these values is missing")
            row.values.update(pairs)


def _time(row: _Row, scale: str) -> float:
    """The Julian date, refined by the calendar date where that agrees: a spreadsheet rounds only the first."""
    time = epoch(f"JD {number(row.julian_date, 'the Julian date', row.place)!r} {scale}", row.place)
    with suppress(ValueError):
        exact = parse_epoch(f"{row.calendar_date[1]} {scale}") if row.calendar_date else time
        if abs(exact - time) <= rounding(row.julian_date) * DAY_S + 1e-4:
            return exact
    return time


def _from_elements(values: Array, mu: float, rows: list[_Row]) -> Array:
    e, periapsis = values[:, :2].T
    i, raan, argp, anomaly = np.radians(values[:, 2:]).T
    cos, sin, p = np.cos(anomaly), np.sin(anomaly), periapsis * (1 + e)
    for index in np.flatnonzero((e < 0) | (p < 1e-9) | (1 + e * cos < 1e-12) | (mu <= 0))[:1]:
        raise InputError(f"{rows[index].place}: these elements are not those of an orbit")
    radius, speed = p / (1 + e * cos), np.sqrt(mu / p)
    return orient(np.stack([radius * cos, radius * sin, -speed * sin, speed * (e + cos)], axis=1), i, raan, argp)
