"""Throttle levels: the check that one is physical, and the reader of EMTG's .ThrottleTable files and of CSV files."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from lowthrust_cli.astro.constants import G0_KM_S2
from lowthrust_cli.mission import units
from lowthrust_cli.mission.faults import Fault, listed, shown
from lowthrust_cli.mission.spreadsheets import decimal_mark, is_number, split_cells, with_decimal_point
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import read_text

MAX_LEVELS = 200
_MAX_BYTES = 1_000_000
_LONGEST_HEADING = 100
_G0_M_S2 = 1e3 * G0_KM_S2
# Rounding in a printed table explains this much difference between its Isp and its thrust over flow.
_ISP_ROUNDING = 0.005
_HEADER_FIX = "Begin with a line such as `power (kW),thrust (mN),isp (s)`."


@dataclass(frozen=True)
class Level:
    """One thruster at one throttle level."""

    power_w: float
    thrust_n: float
    isp_s: float

    @property
    def efficiency(self) -> float:
        return self.thrust_n * self.isp_s * _G0_M_S2 / (2 * self.power_w)


@dataclass(frozen=True)
class ThrottleLevels:
    levels: tuple[Level, ...]
    notes: tuple[str, ...] = ()


def check_level(level: Level) -> None:
    if level.efficiency >= 1:
        raise Fault(
            f"{level.thrust_n * 1e3:.6g} mN at an Isp of {level.isp_s:.6g} s is a jet power of "
            f"{level.efficiency * level.power_w:.6g} W, but the input power is only {level.power_w:.6g} W. "
            "Check the level's numbers and their units."
        )


@dataclass(frozen=True)
class _Quantity:
    """What a column may hold. `headings` is a pattern for the words of its heading, and `unit` is the default."""

    name: str
    headings: str
    dimension: units.Dimension
    unit: str


_POWER = _Quantity("power", "(ppu|thruster|total)?(input)?power(in|input)?|p|pin", units.POWER, "kW")
_THRUST = _Quantity("thrust", "thrust|t|f", units.FORCE, "mN")
_ISP = _Quantity("Isp", "isp|specificimpulse", units.SPECIFIC_IMPULSE, "s")
_FLOW = _Quantity("mass flow", "(total)?(mass)?flow(rate)?|mdot", units.MASS_FLOW, "mg/s")

# For each quantity of a table, the place of its column and any unit that its heading gives.
_Columns = dict[_Quantity, tuple[int, str]]
_Line = tuple[int, str]

# An EMTG level is: name, mass flow, beam current, beam voltage, thrust, Isp, efficiency and input power.
_EMTG_COLUMNS: _Columns = {_FLOW: (1, "mg/s"), _THRUST: (4, "mN"), _ISP: (5, "s"), _POWER: (7, "kW")}
_EMTG_WIDTH = 8
# Its other lines give the power processor's limits, smoothing radii and polynomial fits.
_EMTG_KEY = re.compile(r"ppu .*|.*smoothing.*|(high|low)_\w+|2dpolyrow\d", re.IGNORECASE)
_TOTAL = re.compile(r"totals?|sum", re.IGNORECASE)
# A unit follows a heading in brackets, or after a comma, an underscore or a space.
_HEADING_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]|(.+?)[\s_,/]+(?:in )?([a-zµμ]{1,2}(?:[/_]s)?)", re.IGNORECASE)


@dataclass(frozen=True)
class _Layout:
    """How a table's rows are written. They are `width` cells wide, and follow line number `header`."""

    columns: _Columns
    delimiter: str
    width: int
    header: int = 0


@contextmanager
def _at_line(path: Path, number: int) -> Iterator[None]:
    try:
        yield
    except Fault as fault:
        raise InputError(f"{path}:{number}: {fault}") from None


def _cells(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without its comment or the empty cells that a spreadsheet adds at the end."""
    cells = split_cells(re.sub(r"(?<=[^\s,;])\s+#.*", "", line), delimiter)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(text: str) -> str:
    """What separates the cells of this text. Commas are tried last, since they may be decimal marks."""
    return next((mark for mark in "\t;|," if text.count(mark) > text.count("\n") + 1), " ")


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(("#", "```"))


def _named_columns(headings: list[str]) -> Iterator[tuple[_Quantity, tuple[int, str]]]:
    for place, heading in enumerate(headings):
        readings = [(heading, "")]
        if len(heading) <= _LONGEST_HEADING and (parts := _HEADING_UNIT.fullmatch(heading)):
            readings.insert(0, (parts[1] or parts[3] or "", (parts[2] or parts[4] or "").replace("_", "/")))
        for words, unit in readings:
            letters = re.sub("[^a-z]", "", words.lower())
            if found := [kind for kind in (_POWER, _THRUST, _ISP, _FLOW) if re.fullmatch(kind.headings, letters)]:
                # "Power in" is the input power, not a power in inches.
                yield found[0], (place, "" if unit.lower() == "in" else unit)
                break


def _header(number: int, line: str) -> _Layout | None:
    """The layout, if this line names the columns. A title or a comment may name some of them in passing."""
    delimiter = _delimiter(line)
    # Where spaces separate the columns, a unit in brackets still belongs to the heading before it.
    headings = _cells(re.sub(r"(?<=\w) +(?=[(\[])", "", line.lstrip("# ")), delimiter)
    named = list(_named_columns(headings))
    columns = dict(named)
    complete = _POWER in columns and _THRUST in columns and len(columns) > 2
    if not complete and (len(columns) < 2 or _is_comment(line) or delimiter == " "):
        return None
    if twice := [quantity.name for quantity, column in named if columns[quantity] != column]:
        raise Fault(f"two columns give the {twice[0]}. Remove or rename one of them.")
    if not complete:
        missing = next((quantity.name for quantity in (_POWER, _THRUST) if quantity not in columns), "Isp or mass flow")
        raise Fault(f"no column gives the {missing}. {_HEADER_FIX}")
    return _Layout(columns, delimiter, len(headings), number)


def _layout(path: Path, lines: list[_Line]) -> _Layout:
    """A header names the columns. EMTG's is often a comment, which it does not read, since its columns are fixed."""
    is_emtg = path.suffix.lower() == ".throttletable" or any("ppu efficiency" in line.lower() for _, line in lines)
    # A comment counts as the header only if no other line does.
    for number, line in sorted(lines, key=lambda numbered: _is_comment(numbered[1])):
        with _at_line(path, number):
            if not (is_emtg and _is_comment(line)) and (layout := _header(number, line)):
                return layout
    if not is_emtg:
        raise InputError(f"{path}: no line names the columns. {_HEADER_FIX}")
    return _emtg_layout(path, [(number, line) for number, line in lines if not _is_comment(line)])


def _emtg_layout(path: Path, lines: list[_Line]) -> _Layout:
    """EMTG's fixed columns. Lines above the levels that hold no number, such as a title, count as the header."""
    delimiter, header = _delimiter("\n".join(line for _, line in lines)), 0
    for number, line in lines:
        with _at_line(path, number):
            cells = _cells(line, delimiter)
        if any(map(is_number, cells)) and not _EMTG_KEY.fullmatch(cells[0]):
            break
        header = number
    return _Layout(_EMTG_COLUMNS, delimiter, _EMTG_WIDTH, header)


def _rows(path: Path, lines: list[_Line], layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    """The cells of each line after the header, except comments, EMTG's keyed lines, totals and repeated headers."""
    for number, line in lines:
        with _at_line(path, number):
            if number <= layout.header or _is_comment(line) or not (cells := _cells(line, layout.delimiter)):
                continue
            if _EMTG_KEY.fullmatch(cells[0]) or _TOTAL.fullmatch(cells[0]) or len(dict(_named_columns(cells))) > 2:
                continue
            if len(cells) > layout.width:
                fix = "Remove any comma within a number, or name every column in a header that has no `#`."
                raise Fault(f"there are {len(cells)} cells in {layout.width} columns. {fix}")
            yield number, cells + [""] * (layout.width - len(cells))


def _with_units_row(columns: _Columns, cells: list[str]) -> _Columns | None:
    """The columns with the units of this row, if it has words in place of numbers and so is part of the header."""
    if not all(re.fullmatch(r"\D+", cells[place]) for place, _ in columns.values()):
        return None
    return {quantity: (place, cells[place].strip("()[]-") or unit) for quantity, (place, unit) in columns.items()}


def _value(text: str, quantity: _Quantity, unit: str, mark: str | None) -> float:
    if not text:
        raise Fault(f"the {quantity.name} is missing. Give it, or remove the level.")
    try:
        number, own_unit = units.split_quantity(with_decimal_point(text, mark))
        # No electric thruster gives meganewtons, so a heading in capitals means mN or mg/s.
        unit = re.sub("^M ?(?=N$|G/S$)", "m", own_unit or unit or quantity.unit, flags=re.IGNORECASE)
        value = units.parse_quantity(f"{number} {unit}", quantity.dimension)
    except Fault as fault:
        raise Fault(f"the {quantity.name}: {fault}") from None
    if value < units.SMALLEST:
        raise Fault(f"the {quantity.name} must be above zero, but is {shown(text)}. Correct it, or remove the level.")
    return value


def _level(cells: list[str], columns: _Columns, mark: str | None) -> tuple[Level, float]:
    """The level, and the Isp that the row states. Thrust over mass flow is preferred, since those are measured."""
    values = {own: _value(cells[place], own, unit, mark) for own, (place, unit) in columns.items()}
    isp = values[_THRUST] / (values[_FLOW] * _G0_M_S2) if _FLOW in values else values[_ISP]
    check_level(level := Level(values[_POWER], values[_THRUST], isp))
    return level, values.get(_ISP, isp)


def read_throttle_file(path: Path) -> ThrottleLevels:
    text = unicodedata.normalize("NFKC", read_text(path, _MAX_BYTES))
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    layout = _layout(path, lines)
    rows, columns = list(_rows(path, lines, layout)), layout.columns
    if rows and (with_units := _with_units_row(columns, rows[0][1])):
        rows, columns = rows[1:], with_units
    if not rows:
        raise InputError(f"{path}: the table has no throttle levels. Give one on each line.")
    if len(rows) > MAX_LEVELS:
        raise InputError(f"{path}: there are {len(rows)} levels, but a table may have up to {MAX_LEVELS}. Remove some.")
    mark = decimal_mark((cells[place] for _, cells in rows for place, _ in columns.values()), layout.delimiter)
    levels = {}
    for number, cells in rows:
        with _at_line(path, number):
            levels[number] = _level(cells, columns, mark)
    notes = (*_assumed_units(path, columns, rows[0][1]), *_disagreeing_isp(path, levels))
    return ThrottleLevels(tuple(level for level, _ in levels.values()), notes)


def _assumed_units(path: Path, columns: _Columns, cells: list[str]) -> Iterator[str]:
    bare = [own for own, (place, unit) in columns.items() if not unit and cells[place][-1].isdigit()]
    if assumed := [f"the {quantity.name} is taken in {quantity.unit}" for quantity in bare if quantity is not _ISP]:
        yield f"{path.name} does not give every unit, so {listed(assumed, 'and')}."


def _disagreeing_isp(path: Path, levels: dict[int, tuple[Level, float]]) -> Iterator[str]:
    errors = {number: abs(stated / level.isp_s - 1) for number, (level, stated) in levels.items()}
    number = max(errors, key=errors.__getitem__)
    if errors[number] > _ISP_ROUNDING:
        level, stated = levels[number]
        yield (
            f"The Isp in {path.name} disagrees with its thrust over its mass flow, most of all on line {number}: "
            f"{stated:.0f} s against {level.isp_s:.0f} s. The thrust and the mass flow are used."
        )
