"""One `--vary KEY=VALUES`: a key, and the values that it takes."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from lowthrust_cli.astro.timescales import split_scale
from lowthrust_cli.mission.faults import Fault, shown
from lowthrust_cli.mission.units import split_quantity
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.sweeps.ranges import Spacing, clock_reading, dimension_of, is_date, number_in, spacing

MAX_CELLS = 1_000_000

_FORMS = 'VALUES is A,B,C or FIRST..LAST:COUNT, as in --vary "time_of_flight=300 d..500 d:21".'
# In a path, the two dots have a slash after them.
_DOTS = re.compile(r"\.\.+(?![./\\])")
# As MATLAB and NumPy write a range.
_COLON_RANGE = re.compile(r"\d+(\.\d+)? ?[A-Za-z/]*(:\d+(\.\d+)? ?[A-Za-z/]*){1,2}")
_QUOTED = re.compile(r"""\s*(?:'[^']*'|"(?:\\.|[^"\\])*")""")
# These take names, even where one looks like a number or a quantity, as 433 and 1999 AU do.
_NAME_KEY = re.compile(r"(body|name|file|(kernels|third_bodies)(\.\d+)?)$")


@dataclass(frozen=True)
class Positions:
    """Where values lie along a line: in `unit`, or if `dated` as clock readings on the time scale that it names."""

    numbers: list[float]
    unit: str
    dated: bool


@dataclass(frozen=True)
class Axis:
    """A varied key. A range has no `listed` values, since each is worked out when it is wanted."""

    key: str
    count: int
    value: Spacing
    listed: tuple[str, ...] = ()

    def __str__(self) -> str:
        values = ",".join(self.listed) or f"{self.value(0)}..{self.value(self.count - 1)}:{self.count}"
        return f"{self.key}={values}"

    @property
    def numeric(self) -> bool:
        """Whether the values are quantities or dates, as against names."""
        return self.positions(range(len(self.listed) or 1)) is not None

    def positions(self, indices: Sequence[int]) -> Positions | None:
        """The positions of the values at `indices`, or None if they do not lie along one line."""
        if _NAME_KEY.search(self.key):
            return None
        texts = [self.value(index) for index in indices]
        try:
            if dated := is_date(texts[0]):
                unit = split_scale(texts[0])[1]
                numbers = [clock_reading(text, unit) for text in texts]
            else:
                unit = split_quantity(texts[0])[1]
                numbers = [float(number_in(text, unit)) for text in texts]
        except ValueError:
            return None
        return Positions(numbers, unit, dated) if len(set(numbers)) == len(numbers) else None


def dotted_key(assignment: str) -> str:
    """The KEY of KEY=VALUE, with any `[0]` spelt `.0`."""
    return assignment.partition("=")[0].strip().replace("[", ".").replace("]", "")


def parse_axis(text: str) -> Axis:
    text = text.replace("\ufeff", "")  # A list that the shell read from a file may keep its byte-order mark.
    key, values = dotted_key(text), text.partition("=")[2].strip()
    try:
        if not key or not values:
            raise Fault(f"expected KEY=VALUES. {_FORMS}")
        if not "".join(text.split()).isprintable():
            raise Fault("there is a control character here, or a byte that is not text. Type it again.")
        if _COLON_RANGE.fullmatch(values):
            raise Fault(f"a range has two dots between its ends. {_FORMS}")
        items = _split(values)
        if any(_DOTS.search(item) and item[0] not in "[{'\"" for item in items):
            if len(items) > 1:
                raise Fault(f"a range cannot hold a comma, or be part of a list. {_FORMS}")
            return _range(key, items[0])
        return _list(key, items if _NAME_KEY.search(key) else _with_shared_unit(items))
    except ValueError as error:
        raise InputError(f"--vary {shown(text)}: {error}") from None


def _split(text: str) -> list[str]:
    """Split text at each comma or line end that is outside brackets and quotes. Empty items are dropped."""
    items, start, depth, place = [], 0, 0, 0
    while place < len(text):
        if (place == start or text[place - 1] in "[{,:") and (quoted := _QUOTED.match(text, place)):
            place = quoted.end()
            continue
        depth += (text[place] in "[{") - (text[place] in "]}")
        if text[place] in ",\r\n" and depth == 0:
            items.append(text[start:place])
            start = place + 1
        place += 1
    if depth:
        raise Fault("its brackets do not match. Close each one, or put the value in quotes.")
    return [item.strip() for item in (*items, text[start:]) if item.strip()]


def _with_shared_unit(items: list[str]) -> list[str]:
    """Give every item the unit of the last, if only that has one, as in `300,400,500 d`."""
    with suppress(Fault):
        units = [split_quantity(item)[1] for item in items]
        if units and not any(units[:-1]) and dimension_of(units[-1]):
            return [f"{split_quantity(item)[0]} {units[-1]}" for item in items]
    return items


def _list(key: str, items: list[str]) -> Axis:
    if not items:
        raise Fault(f"there is no value. {_FORMS}")
    seen: set[str] = set()
    for item in items:
        if item in seen:
            raise Fault(f"{shown(item)} is listed twice. Remove one.")
        seen.add(item)
    return Axis(key, len(items), items.__getitem__, tuple(items))


def _range(key: str, text: str) -> Axis:
    ends, _, count = (part.strip() for part in text.rpartition(":"))
    # In a range that ends at 12:30, what follows the last colon is no count.
    if not ends or re.search(r"\d[T ]\d\d?$", ends, re.IGNORECASE):
        raise Fault(f"a range needs the number of its values after a colon, as in {shown(text + ':10')}.")
    if not re.fullmatch("[0-9]{1,100}", count):
        raise Fault(f"COUNT is how many values to take, so it must be a whole number, not {shown(count)}. {_FORMS}")
    if int(count) > MAX_CELLS:
        raise Fault("a sweep may have up to a million cells. Lower COUNT.")
    first, *others = (part.strip() for part in _DOTS.split(ends))
    if len(others) != 1 or not first or not others[0] or "..." in ends:
        raise Fault(f"a range has two ends, with two dots between them. {_FORMS}")
    return Axis(key, int(count), spacing(first, others[0], int(count)))
