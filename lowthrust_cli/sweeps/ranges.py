"""Evenly spaced values between two quantities or two dates, as text that a mission accepts."""

import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.astro.timescales import format_tdb, parse_epoch, split_scale
from lowthrust_cli.mission.faults import Fault, shown
from lowthrust_cli.mission.units import DIMENSIONS, SMALLEST, Dimension, parse_number, parse_quantity, split_quantity

Spacing = Callable[[int], str]

_DATE_LIKE = re.compile(r"M?JD|\d+[-/]\w+[-/]?\d|(\d\d? [A-Z]{3,9}|[A-Z]{3,9} \d\d?) \d{4}|\d{4} \w+ \d", re.IGNORECASE)
_DIGITS_OF_A_STEP = 8


def dimension_of(unit: str) -> Dimension | None:
    for dimension in DIMENSIONS:
        with suppress(Fault):
            parse_quantity(f"1 {unit}", dimension)
            return dimension
    return None


def number_in(text: str, unit: str) -> Decimal:
    """A quantity's number in `unit`, which it is taken to have if it states none."""
    number, own = split_quantity(text)
    if abs(parse_number(number)) < SMALLEST and Decimal(number.lower().partition("e")[0]):
        raise Fault(f"{shown(text)} is too small for any mission. Check its exponent.")
    if own in ("", unit):
        return Decimal(repr(float(number)))
    if (dimension := dimension_of(unit)) is None:
        raise Fault(f"{shown(unit)} is not a known unit.")
    return Decimal(f"{parse_quantity(text, dimension) / parse_quantity(f'1 {unit}', dimension):.15g}")


def clock_reading(epoch: str, scale: str) -> float:
    """An epoch as a clock on `scale` shows it, in seconds from noon on 2000-01-01 with no leap seconds counted."""
    reading = instant = parse_epoch(epoch)
    for _ in range(2):
        reading += instant - parse_epoch(f"{format_tdb(reading)} {scale}")
    return round(reading, 4)


def is_date(text: str) -> bool:
    """Whether the text is meant as a date, even if it is not a valid one."""
    return bool(_DATE_LIKE.match(text))


def spacing(first: str, last: str, count: int) -> Spacing:
    """The value at each of `count` steps. A unit or a time scale that only one end states holds for both."""
    return (_dates if is_date(first) or is_date(last) else _quantities)(first, last, count)


def _check_count(span: float, count: int, least_step: float) -> None:
    if count == 0 or (count == 1 and span):
        raise Fault("COUNT is the number of values, both ends included, so it must be at least 2.")
    if count > 1 and abs(span) <= least_step * (count - 1):
        raise Fault("the ends are the same, or too close for this COUNT. Change one, or give a single value.")


def _quantities(first: str, last: str, count: int) -> Spacing:
    unit = split_quantity(first)[1] or split_quantity(last)[1]
    low, high = number_in(first, unit), number_in(last, unit)
    _check_count(float(high - low), count, 1e-14 * float(max(abs(low), abs(high))))
    step = (high - low) / max(count - 1, 1)

    def value(index: int) -> str:
        number = low if index == 0 else high
        if 0 < index < count - 1:
            grain = Decimal(10) ** (step.adjusted() - _DIGITS_OF_A_STEP)
            number = low + round(index * step / grain) * grain
        plain = number.normalize()
        return f"{plain:{'f' if abs(plain.adjusted()) < 16 else 'e'}} {unit}".strip()

    return value


def _dates(first: str, last: str, count: int) -> Spacing:
    stated = [scale for end in (first, last) if end.upper().endswith(scale := split_scale(end)[1])]
    scale = stated[0] if stated else "UTC"
    if (day_count := re.match("M?JD", first, re.IGNORECASE)) and not is_date(last):
        last = f"{day_count[0]} {last}"
    if len(stated) == 1:
        first, last = (f"{split_scale(end)[0]} {scale}" for end in (first, last))
    low, high = clock_reading(first, scale), clock_reading(last, scale)
    _check_count(high - low, count, least_step=1e-3)
    step = (high - low) / max(count - 1, 1)
    midnights = low % DAY_S == DAY_S / 2 and step % DAY_S == 0
    decimals = 0 if low.is_integer() and high.is_integer() and (step.is_integer() or abs(step) > 600) else 6

    def value(index: int) -> str:
        stamp = format_tdb(low + index * step, decimals)
        return (stamp[:10] if midnights else stamp) + (f" {scale}" if stated else "")

    return value
