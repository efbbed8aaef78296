"""Launch vehicles: the `launcher` block, those that are built in, and EMTG's libraries of them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, ClassVar, Self

from pydantic import model_validator

from lowthrust_cli.mission import units
from lowthrust_cli.mission.blocks import Block, optional, single_or
from lowthrust_cli.mission.faults import Fault, listed, nearest, shown
from lowthrust_cli.mission.fields import (
    FilePath,
    MassOrZero,
    Text,
    parse_text,
    parsed,
    polynomial,
    quantity_schema,
)
from lowthrust_cli.mission.spreadsheets import decimal_mark, is_number, split_cells, with_decimal_point
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import read_text

SOURCE = "the fit in NASA's EMTG to the figures of NASA's Launch Vehicle Performance site on 2024-09-17"

_MOST_BYTES = 1_000_000
_MOST_TERMS = 10
# A line with fewer numbers than this is a title or a header, and not a launcher with columns missing.
_FEWEST_NUMBERS = 4
_COLUMNS = "name, model type, least and greatest declination, least and greatest C3, adapter mass, and coefficients"


@dataclass(frozen=True)
class LaunchVehicle:
    """`curve` is the mass in kg as a polynomial in C3, constant term first. It holds within the two ranges."""

    name: str
    curve: tuple[float, ...]
    c3_km2_s2: tuple[float, float] = (0.0, math.inf)
    declination_deg: tuple[float, float] = (-90.0, 90.0)
    adapter_kg: float = 0.0


def _from_the_cape(name: str, most_c3: float, *curve: float) -> LaunchVehicle:
    """The figures hold for asymptotes within the latitude of Cape Canaveral."""
    return LaunchVehicle(name, curve, (0.0, most_c3), (-28.5, 28.5))


BUILT_IN = (
    _from_the_cape("falcon-9-rtls", 10.0, 1772.5, -89.5),
    _from_the_cape("falcon-9-asds", 10.0, 3303.33, -109.0),
    _from_the_cape("falcon-heavy-recovered", 60.0, 6628.79, -154.919, 0.840859),
    _from_the_cape("falcon-heavy-expended", 100.0, 14964.1, -278.906, 2.0196, -6.55333e-3),
    _from_the_cape("vulcan-vc0", 5.0, 2100.0, -78.0),
    _from_the_cape("vulcan-vc2", 60.0, 5909.4, -120.483, 0.547153),
    _from_the_cape("vulcan-vc4", 90.0, 8472.29, -137.47, 0.525343),
    _from_the_cape("vulcan-vc6", 100.0, 10832.4, -178.913, 0.994866, -2.06551e-3),
    _from_the_cape("new-glenn", 30.0, 7231.07, -172.702, -6.50714, 0.146667),
)

# Where EMTG's words differ from ours.
_EMTG_WORDS = {"falcon9ft": "falcon9", "expendable": "expended", "recovery": "recovered"}


def _key(name: str) -> str:
    """The form in which launchers' names are compared: letter case and punctuation do not count."""
    key = re.sub(r"[\W_]", "", name.casefold())
    for theirs, ours in _EMTG_WORDS.items():
        key = key.replace(theirs, ours)
    return key


def _unknown(name: str, names: list[str], where: str) -> str:
    guess = f" Did you mean {shown(match)}?" if (match := nearest(name, names)) else ""
    known = listed([each if each.isprintable() else shown(each) for each in names[:30]], "and")
    return f"there is no launcher {shown(name)} {where}.{guess} There are {known}."


def built_in(name: str) -> LaunchVehicle:
    for vehicle in BUILT_IN:
        if _key(vehicle.name) == _key(name):
            return vehicle
    text = _unknown(name, [vehicle.name for vehicle in BUILT_IN], "built in")
    raise Fault(f"{text} For another, give its `curve`, or the `file` of an EMTG library.", "name")


@dataclass(frozen=True)
class _Row:
    """One launcher's line of a library. `cells` are those that follow its name."""

    line_number: int
    name: str
    cells: list[str]
    delimiter: str


def _parse_vehicle(row: _Row, mark: str | None) -> LaunchVehicle:
    # Repeated delimiters may line up the first columns. An empty coefficient, though, would shift the later powers.
    name, cells = row.name, [cell for cell in row.cells if cell]
    if not 7 <= len(cells) <= 6 + _MOST_TERMS:
        raise Fault(f"expected the {_COLUMNS} (1 to {_MOST_TERMS}), but there are {len(cells) + 1} columns.")
    if not all(row.cells[-len(cells[6:]) :]):
        raise Fault("a coefficient is empty. Write 0 if that is meant.")
    numbers = [units.parse_number(with_decimal_point(cell, mark)) for cell in cells]
    model, south, north, least_c3, most_c3, adapter, *curve = numbers
    if model != 0:
        text = f"the model type is {model:g}, but only 0, a polynomial in C3, can be read."
        raise Fault(f"{text} Check that the name has no space in it, and that no column is missing.")
    if not -90 <= south <= north <= 90:
        raise Fault(f"the declinations {south:g} and {north:g} are not a range in degrees. The columns are {_COLUMNS}.")
    if not max(least_c3, 0.0) <= most_c3:
        raise Fault(f"the range of C3, {least_c3:g} to {most_c3:g}, holds no escape. The columns are {_COLUMNS}.")
    if not any(curve):
        raise Fault(f"{shown(name)} lifts no mass. For a fixed mass, give `spacecraft.mass` and no launcher.")
    if adapter < 0 or curve[0] <= 0:
        text = f"the adapter is {adapter:g} kg and the mass at a C3 of zero is {curve[0]:g} kg."
        raise Fault(f"{text} Check that no column is missing: they are the {_COLUMNS}.")
    return LaunchVehicle(name, tuple(curve), (max(least_c3, 0.0), most_c3), (south, north), adapter)


def _split(line: str) -> tuple[list[str], str]:
    """The cells of a line and what separates them. EMTG takes spaces or commas; a spreadsheet may write semicolons."""
    text = line.translate(units.DASHES).lstrip("\ufeff").partition("#")[0].rstrip(' \t,;"').strip()
    # Tabs count as spaces, unless a space within a cell seems to separate thousands.
    for delimiter in ";,\t" if re.search(r"\t-?[1-9]\d{0,2}[^\S\t]\d{3}\b", text) else ";,":
        cells = split_cells(text, delimiter)
        # If the second cell holds several numbers, then these commas are decimal marks.
        if len(cells) > 2 and len(cells[1].split()) < 2:
            return cells, delimiter
    return [word.strip('",') for word in text.split()], " "


def _rows(path: Path) -> Iterator[_Row]:
    for number, line in enumerate(read_text(path, _MOST_BYTES).split("\n"), 1):
        try:
            cells, delimiter = _split(line)
        except Fault as fault:
            raise InputError(f"{path}:{number}: {fault}") from None
        if sum(map(is_number, cells[1:])) >= _FEWEST_NUMBERS and cells[0]:
            yield _Row(number, cells[0], cells[1:], delimiter)


def read_library(path: Path, name: str | None) -> LaunchVehicle:
    """One launcher of an EMTG library. The name may be left out if there is only one."""
    rows = list(_rows(path))
    if not rows:
        raise InputError(f"{path}: there is no launcher in this file. Each is a line of its {_COLUMNS}.")
    names = [row.name for row in rows]
    if name is None and len(rows) > 1:
        raise InputError(f"{path.name} has {len(rows)} launchers. Choose one with `name`, such as {shown(names[-1])}.")
    exact = [row for row in rows if name in (None, row.name)]
    matches = exact or [row for row in rows if _key(row.name) == _key(name or "")]
    if not matches:
        raise InputError(_unknown(name or "", names, f"in {path.name}"))
    found = matches[0]
    if other := next((row for row in matches if row.cells != found.cells), None):
        text = f"{shown(found.name)} is also on line {found.line_number}, with other figures. Keep one."
        raise InputError(f"{path}:{other.line_number}: {text}")
    try:
        return _parse_vehicle(found, decimal_mark((cell for row in rows for cell in row.cells), found.delimiter))
    except Fault as fault:
        raise InputError(f"{path}:{found.line_number}: {fault}") from None


def _parse_margin(value: object) -> float:
    margin = units.parse_quantity(value, units.PERCENTAGE)
    if not 0 <= margin < 1:
        raise Fault(f"must be at least 0 % and below 100 %, but is {shown(value)}.")
    return margin


class LauncherBlock(Block):
    hints: ClassVar = dict.fromkeys(("c3", "declination"), "Put it beside `launcher`, under `departure`.")

    name: Text | None = optional(f"One of `file`, or {listed(vehicle.name for vehicle in BUILT_IN)}.")
    curve: Annotated[tuple[float, ...], polynomial(units.MASS, _MOST_TERMS)] | None = optional(
        "The mass as a polynomial in C3 (km^2/s^2), as [c0, c1, ..., kg]."
    )
    file: FilePath | None = optional("An EMTG library of launch vehicles.")
    margin: Annotated[float, parsed(_parse_margin, quantity_schema(units.PERCENTAGE))] = optional(
        "The share of the launcher's mass that is held back, such as 10 %.", 0.0
    )
    adapter: MassOrZero | None = optional("The mass that stays with the launcher.")

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.file:
            self.exactly_one("file", "curve")
        elif self.exactly_one("name", "curve", "file") == "name":
            built_in(self.name or "")
        return self


def _by_name(value: object) -> dict[str, str]:
    if isinstance(value, list):
        raise Fault("expected a name or a block of keys. Give a polynomial as {curve: [c0, c1, ..., kg]}.")
    return {"name": parse_text(value)}


Launcher = Annotated[LauncherBlock, single_or(Text, _by_name, dict)]
