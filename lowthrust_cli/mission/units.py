"""The closed table of units. Values come out in km, s, kg, N, W, radians and plain fractions."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from lowthrust_cli.constants import AU_KM, DAY_S, G0_KM_S2, YEAR_S
from lowthrust_cli.mission.faults import Fault, listed, shown

NUMBER_PATTERN = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

# Products of a few values within these sizes stay far from overflow and underflow.
SMALLEST, LARGEST = 1e-20, 1e20


@dataclass(frozen=True, eq=False)
class Dimension:
    """A kind of quantity, with the worth of each of its units. Messages suggest the first."""

    name: str
    units: Mapping[str, float]

    @property
    def usual(self) -> str:
        return next(iter(self.units))


LENGTH = Dimension("length", {"km": 1.0, "m": 1e-3, "au": AU_KM})
TIME = Dimension("time", {"d": DAY_S, "s": 1.0, "min": 60.0, "h": 3600.0, "wk": 7 * DAY_S, "yr": YEAR_S})
MASS = Dimension("mass", {"kg": 1.0, "g": 1e-3, "t": 1e3})
SPEED = Dimension("speed", {"km/s": 1.0, "m/s": 1e-3, "cm/s": 1e-5, "mm/s": 1e-6, "au/d": AU_KM / DAY_S})
ACCELERATION = Dimension("acceleration", {"m/s^2": 1e-3, "km/s^2": 1.0, "mm/s^2": 1e-6, "um/s^2": 1e-9})
FORCE = Dimension("force", {"N": 1.0, "mN": 1e-3, "uN": 1e-6, "kN": 1e3})
POWER = Dimension("power", {"kW": 1e3, "W": 1.0, "MW": 1e6})
ANGLE = Dimension("angle", {"deg": math.pi / 180, "rad": 1.0})
AREA = Dimension("area", {"m^2": 1e-6, "cm^2": 1e-10, "km^2": 1.0})
MASS_FLOW = Dimension("mass flow", {"mg/s": 1e-6, "g/s": 1e-3, "kg/s": 1.0})
GRAVITY = Dimension("gravitational parameter", {"km^3/s^2": 1.0, "m^3/s^2": 1e-9, "au^3/d^2": AU_KM**3 / DAY_S**2})
SPECIFIC_IMPULSE = Dimension("specific impulse", {"s": 1.0})
PERCENTAGE = Dimension("percentage", {"%": 0.01})
YEARLY_LOSS = Dimension("yearly loss", {"%/yr": 0.01})

DIMENSIONS = (
    *(LENGTH, TIME, MASS, SPEED, ACCELERATION, FORCE, POWER, ANGLE, AREA),
    *(MASS_FLOW, GRAVITY, SPECIFIC_IMPULSE, PERCENTAGE, YEARLY_LOSS),
)

_LONG_FORMS = {
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "wk": "week weeks",
    "yr": "y yrs year years",
    "m": "meter meters metre metres",
    "km": "kilometer kilometers kilometre kilometres",
    "g": "gram grams",
    "kg": "kgs kilogram kilograms",
    "t": "tonne tonnes",
    "N": "newton newtons",
    "mN": "millinewton millinewtons",
    "W": "watt watts",
    "kW": "kilowatt kilowatts",
    "deg": "degree degrees \N{DEGREE SIGN}",
    "rad": "radian radians",
    "%": "percent",
}
_SYMBOLS = {word: symbol for symbol, words in _LONG_FORMS.items() for word in words.split()}
# In these the case of the first letter tells milli from mega, so another case is not guessed at.
_CASE_MATTERS = {"mN", "MW", "mg/s", "mm/s", "mm/s^2"}
_TYPOGRAPHY = str.maketrans("\N{MINUS SIGN}\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}\xb2\xb3", "-uu23")
_QUANTITY = re.compile(rf"({NUMBER_PATTERN})\s*(.*)", re.DOTALL)


def split_quantity(value: object) -> tuple[str, str]:
    """The number and the unit as they were typed. The unit may be empty."""
    match = _QUANTITY.fullmatch(value.translate(_TYPOGRAPHY).strip()) if isinstance(value, str) else None
    if match is None:
        if isinstance(value, str) and value.lower().lstrip("+-.").startswith(("nan", "inf")):
            raise Fault(f"{shown(value)} is not a finite number. Give a real value.")
        raise Fault(f"expected a number, not {shown(value)}.")
    number, unit = match.groups()
    if re.match(r"[,.'_]?[0-9]", unit):
        raise Fault(f"{shown(value)} is ambiguous. Write numbers with a decimal point and no separators, as in 1234.5.")
    return number, unit


def _symbol(unit: str, dimension: Dimension) -> str | None:
    """The dimension's own spelling of a unit."""
    parts = []
    for part in "".join(unit.split()).split("/"):
        name, power = (part[:-1].rstrip("^*"), f"^{part[-1]}") if part.endswith(("2", "3")) else (part, "")
        parts.append(_SYMBOLS.get(name.lower(), name) + power)
    spelt = "/".join(parts)
    for symbol in dimension.units:
        if symbol.lower() == spelt.lower() and (symbol[0] == spelt[0] or symbol not in _CASE_MATTERS):
            return symbol
    return None


def _within_reason(number: float, value: object) -> float:
    if abs(number) > LARGEST:
        raise Fault(f"{shown(value)} is too large for any mission. Check its exponent.")
    return number


def parse_number(value: object) -> float:
    """A number with no unit. Leading zeros mean nothing, and `1e-3` is a number."""
    number, unit = split_quantity(value)
    if unit:
        raise Fault(f"{shown(value)} should be a plain number, with no unit.", mend=number)
    return _within_reason(float(number), value)


def parse_quantity(value: object, dimension: Dimension) -> float:
    """A number with its unit, such as `300 mN`."""
    if not isinstance(value, str):
        raise Fault(f"expected one {dimension.name}, such as 1 {dimension.usual}, not {shown(value)}.")
    number, unit = split_quantity(value)
    symbol = _symbol(unit, dimension)
    if symbol is not None:
        return _within_reason(float(number) * dimension.units[symbol], value)
    choices, mend = f"{dimension.name}: {listed(dimension.units)}.", f"{number[:60]} {dimension.usual}"
    if not unit:
        raise Fault(f"{number[:60]} needs a unit of {choices}", mend=mend)
    for other in DIMENSIONS:
        if _symbol(unit, other):
            text = f"{shown(unit)} is a unit of {other.name}, but this needs a unit of {choices}"
            if (dimension, other) == (SPECIFIC_IMPULSE, SPEED):
                mend = f"{parse_quantity(value, SPEED) / G0_KM_S2:.6g} s"
            raise Fault(text, mend=None if (dimension, other) == (TIME, PERCENTAGE) else mend)
    raise Fault(f"{shown(unit)} is not a known unit here. Convert it to a unit of {choices}")


def parse_quantities(value: object, dimension: Dimension, length: int | None = None) -> tuple[float, ...]:
    """A list such as `[1 km, 2 km, 3 km]` or `[1, 2, 3, km]`."""
    example = f"[1, 2, 3, {dimension.usual}]"
    if not isinstance(value, list) or not value or not all(isinstance(item, str) for item in value):
        raise Fault(f"expected a list of numbers and their unit, such as {example}, not {shown(value)}.")
    items = [item.translate(_TYPOGRAPHY).strip() for item in value]
    shared_unit = None if _QUANTITY.match(items[-1]) or len(items) == 1 else items.pop()
    if length is not None and len(items) != length:
        raise Fault(f"expected {length} components, as in {example}, but there are {len(items)}.")
    units = [split_quantity(item)[1] for item in items]
    if (shared_unit is None and not all(units)) or (shared_unit is not None and any(units)):
        numbers = ", ".join(split_quantity(item)[0] for item in items[:12])
        mend = f"[{numbers}, {shared_unit or next(filter(None, units), dimension.usual)}]"
        raise Fault(f"give a unit of {dimension.name} either with every number or once at the end.", mend=mend)
    try:
        return tuple(parse_quantity(f"{item} {shared_unit or ''}", dimension) for item in items)
    except Fault as fault:
        raise Fault(str(fault)) from None  # Its mend would be for one component, not for the list.
