"""The kinds of value that a mission holds. Each pairs a parser with the JSON Schema of what it accepts."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from lowthrust_cli.astro.timescales import parse_epoch
from lowthrust_cli.mission import units
from lowthrust_cli.mission.faults import BACKSLASH_FIX, Fault, listed, nearest, shown
from lowthrust_cli.mission.units import Dimension, parse_number, parse_quantities, parse_quantity, split_quantity

Vector = tuple[float, float, float]

# Editors that follow YAML 1.1 take 1e-3 for a string.
_NUMBER_SCHEMA = {"type": ["number", "string"], "pattern": f"^{units.NUMBER_PATTERN}$"}


def parsed(parse: Callable[[Any], Any], schema: dict[str, Any]) -> GetPydanticSchema:
    """Marks a type as read by `parse`."""
    return GetPydanticSchema(
        lambda _type, _handler: core_schema.no_info_plain_validator_function(parse),
        lambda _schema, _handler: dict(schema),
    )


def _check_sign(number: float, value: object, sign: str) -> float:
    if sign == "positive" and number < units.SMALLEST:
        raise Fault(f"must be above zero, but is {shown(value)}.")
    if sign == "not negative" and number < 0:
        raise Fault(f"must not be negative, but is {shown(value)}.")
    return number


def quantity_schema(dimension: Dimension) -> dict[str, Any]:
    examples = [f"1 {unit}" for unit in dimension.units]
    return {"type": "string", "pattern": rf"^{units.NUMBER_PATTERN}\s*[^\s0-9.eE]", "examples": examples}


def _list_schema(least: int, most: int) -> dict[str, Any]:
    return {"type": "array", "items": {"type": ["number", "string"]}, "minItems": least, "maxItems": most}


def parse_sized(value: object, dimension: Dimension, sign: str) -> float:
    """A quantity whose `sign` is "positive", "not negative" or "any"."""
    return _check_sign(parse_quantity(value, dimension), value, sign)


def quantity(dimension: Dimension, sign: str = "any") -> GetPydanticSchema:
    return parsed(partial(parse_sized, dimension=dimension, sign=sign), quantity_schema(dimension))


def number(sign: str = "any") -> GetPydanticSchema:
    return parsed(lambda value: _check_sign(parse_number(value), value, sign), _NUMBER_SCHEMA)


def numbers(length: int) -> GetPydanticSchema:
    def parse(value: object) -> tuple[float, ...]:
        if not isinstance(value, list) or len(value) != length:
            raise Fault(f"expected a list of {length} plain numbers, in square brackets.")
        return units.parse_each(value, parse_number)

    return parsed(parse, _list_schema(length, length))


def vector(dimension: Dimension) -> GetPydanticSchema:
    return parsed(partial(parse_quantities, dimension=dimension, length=3), _list_schema(3, 4))


def polynomial(dimension: Dimension, most_terms: int = 10) -> GetPydanticSchema:
    def parse(value: object) -> tuple[float, ...]:
        terms = parse_quantities(value, dimension)
        if len(terms) > most_terms:
            raise Fault(f"a fit may have up to {most_terms} coefficients, but this has {len(terms)}.")
        return terms

    return parsed(parse, _list_schema(1, most_terms + 1))


def one_or_three(dimension: Dimension, spread: Callable[[float], Vector], sign: str) -> GetPydanticSchema:
    """For a key that takes three quantities of this `sign`, or one that is not negative, which `spread` makes three."""

    def parse(value: object) -> tuple[float, ...]:
        if not isinstance(value, list):
            return spread(_check_sign(parse_quantity(value, dimension), value, "not negative"))
        return tuple(_check_sign(item, item, sign) for item in parse_quantities(value, dimension, 3))

    return parsed(parse, {"anyOf": [quantity_schema(dimension), _list_schema(3, 4)]})


def parse_count(value: object, least: int = 0, most: int = 1_000_000) -> int:
    if not isinstance(value, str) or not re.fullmatch(r"\+?[0-9]{1,20}(\.0*)?", value.strip()):
        raise Fault(f"expected a whole number from {least} to {most}, not {shown(value)}.")
    whole = int(value.partition(".")[0])
    if not least <= whole <= most:
        raise Fault(f"must be from {least} to {most}, but is {whole}.")
    return whole


def whole(least: int = 0, most: int = 1_000_000) -> GetPydanticSchema:
    return parsed(partial(parse_count, least=least, most=most), {"type": "integer", "minimum": least, "maximum": most})


def parse_choice(value: object, choices: tuple[str, ...]) -> str:
    word = value.strip().lower() if isinstance(value, str) else ""
    if word not in choices:
        guess = f" Did you mean `{match}`?" if (match := nearest(word, choices)) else ""
        raise Fault(f"expected {listed(choices)}, not {shown(value)}.{guess}")
    return word


def _choice_schema(choices: tuple[str, ...]) -> dict[str, Any]:
    any_case = "|".join(re.sub("[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", word) for word in choices)
    return {"anyOf": [{"enum": list(choices)}, {"type": "string", "pattern": f"^({any_case})$"}]}


def choice(*choices: str) -> GetPydanticSchema:
    """One of some words, in any letter case."""
    return parsed(partial(parse_choice, choices=choices), _choice_schema(choices))


def _parse_flag(value: object) -> bool:
    word = value.strip().lower() if isinstance(value, str) else ""
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise Fault(f"expected true or false, not {shown(value)}.")
    return word in ("true", "yes", "on")


def parse_text(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise Fault(f"expected a name, not {shown(value)}.")
    if len(value) > 1000 or re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]", value):
        raise Fault(f"{shown(value)} is too long or holds control characters. Use plain text.")
    return value.strip()


def _parse_path(value: object) -> str:
    # These are what YAML makes of \t, \n, \r, \a and their like, as in "C:\temp\rock.csv".
    if isinstance(value, str) and re.search(r"[\x00-\x1f\x85\u2028\u2029]", value.strip(" \n")):
        raise Fault(f"{shown(value)} holds a control character. {BACKSLASH_FIX}")
    return parse_text(value)


def _parse_efficiency(value: object) -> float:
    digits, unit = split_quantity(value)
    fraction = units.parse_fraction(value)
    if not units.SMALLEST <= fraction <= 1:
        example = f"{digits} %" if 1 < fraction <= 100 and not unit else None
        raise Fault(f"must be above 0 and at most 1, but is {shown(value)}.", example=example)
    return fraction


def _parse_inclination(value: object) -> float:
    angle = parse_quantity(value, units.ANGLE)
    if not 0 <= angle <= math.pi:
        raise Fault(f"an inclination is from 0 to 180 deg, but this is {shown(value)}.")
    return angle


def parse_date(value: object) -> float:
    if not isinstance(value, str):
        raise Fault(f"expected a date such as 2028-10-15, not {shown(value)}.")
    return parse_epoch(value.translate(units.DASHES))


@dataclass(frozen=True)
class Moment:
    """An epoch in TDB seconds past J2000 if `calendar`; else a time since departure, or if negative before arrival."""

    seconds: float
    calendar: bool = False

    def since_departure(self, departure_epoch_tdb_s: float | None, time_of_flight_s: float) -> float:
        if self.calendar:
            assert departure_epoch_tdb_s is not None, "validation lets only dated missions hold epochs"
            return self.seconds - departure_epoch_tdb_s
        return self.seconds if self.seconds >= 0 else time_of_flight_s + self.seconds


def _parse_moment(value: object) -> Moment:
    if isinstance(value, str) and re.fullmatch(rf"\s*{units.NUMBER_PATTERN}[^-/0-9]*", value.translate(units.DASHES)):
        return Moment(parse_quantity(value, units.TIME))
    return Moment(parse_date(value), calendar=True)


_DATE_SCHEMA = {"type": "string", "examples": ["2028-10-15", "2028-Oct-15 12:00 TDB", "JD 2461200.5", "MJD 61200"]}

Text = Annotated[str, parsed(parse_text, {"type": ["string", "number"]})]
FilePath = Annotated[str, parsed(_parse_path, {"type": ["string", "number"]})]
Flag = Annotated[bool, parsed(_parse_flag, {"type": "boolean"})]
Count = Annotated[int, whole()]
Seed = Annotated[int, whole(0, 2**32 - 1)]
Number = Annotated[float, number()]
Eccentricity = Annotated[float, number("not negative")]
Efficiency = Annotated[float, parsed(_parse_efficiency, {"type": ["number", "string"]})]
Epoch = Annotated[float, parsed(parse_date, _DATE_SCHEMA)]
When = Annotated[Moment, parsed(_parse_moment, {"type": "string", "examples": ["30 d", "-10 d", "2028-10-15"]})]
Angle = Annotated[float, quantity(units.ANGLE)]
Inclination = Annotated[float, parsed(_parse_inclination, quantity_schema(units.ANGLE))]
Length = Annotated[float, quantity(units.LENGTH, "positive")]
SignedLength = Annotated[float, quantity(units.LENGTH)]
Duration = Annotated[float, quantity(units.TIME, "positive")]
Mass = Annotated[float, quantity(units.MASS, "positive")]
DurationOrZero = Annotated[float, quantity(units.TIME, "not negative")]
MassOrZero = Annotated[float, quantity(units.MASS, "not negative")]
SpeedOrZero = Annotated[float, quantity(units.SPEED, "not negative")]
Watts = Annotated[float, quantity(units.POWER, "positive")]
Isp = Annotated[float, quantity(units.SPECIFIC_IMPULSE, "positive")]
Position = Annotated[Vector, vector(units.LENGTH)]
Velocity = Annotated[Vector, vector(units.SPEED)]
