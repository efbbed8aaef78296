"""The closed table of units. Values come out in km, s, kg, N, W, radians and plain fractions."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal

from lowthrust_cli.astro.constants import AU_KM, DAY_S, G0_KM_S2, YEAR_S
from lowthrust_cli.mission.faults import Fault, listed, shown

NUMBER_PATTERN = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

# Products of a few values within these sizes stay far from overflow and underflow.
SMALLEST, LARGEST = 1e-20, 1e20


@dataclass(frozen=True, eq=False)
class Dimension:
    """A kind of quantity, with the factor that converts each of its units. Messages suggest the first unit."""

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
DENSITY = Dimension("density", {"kg/m^3": 1e9, "kg/km^3": 1.0, "g/cm^3": 1e12})
MASS_FLOW = Dimension("mass flow", {"mg/s": 1e-6, "g/s": 1e-3, "kg/s": 1.0})
GRAVITY = Dimension("gravitational parameter", {"km^3/s^2": 1.0, "m^3/s^2": 1e-9, "au^3/d^2": AU_KM**3 / DAY_S**2})
SPECIFIC_IMPULSE = Dimension("specific impulse", {"s": 1.0})
PERCENTAGE = Dimension("percentage", {"%": 0.01})
YEARLY_LOSS = Dimension("yearly loss", {"%/yr": 0.01})
LAUNCH_ENERGY = Dimension("launch energy (C3)", {"km^2/s^2": 1.0, "m^2/s^2": 1e-6})

DIMENSIONS = (
    *(LENGTH, TIME, MASS, SPEED, ACCELERATION, FORCE, POWER, ANGLE, AREA, DENSITY),
    *(MASS_FLOW, GRAVITY, SPECIFIC_IMPULSE, PERCENTAGE, YEARLY_LOSS, LAUNCH_ENERGY),
)

# The three-body systems that need only a name: the mass ratio, the distance in km, and the sum of the two GM. The
# first ratio is that of JPL's catalogue of periodic orbits. The second counts the Moon with the Earth.
SYSTEMS = {
    "earth-moon": (0.01215058560962404, 384400.0, 403503.235625),
    "sun-earth": (3.040423405e-6, AU_KM, 132712843544.515),
}
# The units of a three-body system, with the powers of its length and its time.
_SYSTEM_UNITS = {LENGTH: ("LU", 1, 0), TIME: ("TU", 0, 1), SPEED: ("LU/TU", 1, -1), ACCELERATION: ("LU/TU^2", 1, -2)}
_system: ContextVar[tuple[float, float] | None] = ContextVar("system", default=None)


@contextmanager
def in_system(length_and_time: tuple[float, float] | None) -> Iterator[None]:
    """Within this block, 1 LU and 1 TU are this length in km and this time in s."""
    token = _system.set(length_and_time)
    try:
        yield
    finally:
        _system.reset(token)


def _factors(dimension: Dimension) -> Mapping[str, float]:
    if (system := _system.get()) is None or dimension not in _SYSTEM_UNITS:
        return dimension.units
    symbol, *powers = _SYSTEM_UNITS[dimension]
    return {**dimension.units, symbol: system[0] ** powers[0] * system[1] ** powers[1]}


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
    # Keyboards with no degree sign offer its look-alikes.
    "deg": "degs degree degrees \N{DEGREE SIGN} \N{MASCULINE ORDINAL INDICATOR} \N{RING ABOVE} \N{SUPERSCRIPT ZERO}",
    "rad": "radian radians",
    "%": "percent",
}
_SYMBOLS = {word: symbol for symbol, words in _LONG_FORMS.items() for word in words.split()}
# In these the case of the first letter tells milli from mega, so another case is not guessed at.
_CASE_MATTERS = {"mN", "MW", "mg/s", "mm/s", "mm/s^2"}
# Word processors and PDFs put these for a minus sign or a hyphen.
DASHES = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}", "-"))
_TYPOGRAPHY = DASHES | str.maketrans("\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}\xb2\xb3", "uu23")
# Fortran's 1.5D+08, and 1.5 x 10^8. Neither is read, since `d` is also the day; 1d12h is no exponent.
_OTHER_EXPONENT = re.compile(
    r"(?:([-+]?(?:[0-9]+\.[0-9]*|\.[0-9]+))d|([-+]?[0-9]*\.?[0-9]+\.?)(?:D| ?[x*\xd7] ?10(?:\^|\*\*)))"
    r"([-+]?[0-9]{1,3})(\s.*|)"
)
_QUANTITY = re.compile(rf"({NUMBER_PATTERN})\s*(.*)", re.DOTALL)


def _with_plain_exponent(text: str) -> str:
    found = _OTHER_EXPONENT.fullmatch(text) if len(text) <= 100 else None
    return f"{found[1] or found[2]}e{int(found[3])}{found[4]}" if found else text


def split_quantity(value: object) -> tuple[str, str]:
    """The number and the unit as they were typed. The unit may be empty."""
    match = _QUANTITY.fullmatch(value.translate(_TYPOGRAPHY).strip()) if isinstance(value, str) else None
    if match is None:
        if isinstance(value, str) and value.lower().lstrip("+-.").startswith(("nan", "inf")):
            raise Fault(f"{shown(value)} is not a finite number. Give a real value.")
        raise Fault(f"expected a number, not {shown(value)}.")
    number, unit = match.groups()
    if (plain := _with_plain_exponent(match[0])) != match[0]:
        raise Fault(f"the exponent of {shown(value)} must be written with an `e`.", example=plain)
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
    for symbol in _factors(dimension):
        if symbol.lower() == spelt.lower() and (symbol[0] == spelt[0] or symbol not in _CASE_MATTERS):
            return symbol
    return None


def _check_size(number: float, value: object) -> float:
    if abs(number) > LARGEST:
        raise Fault(f"{shown(value)} is too large for any mission. Check its exponent.")
    return number


def parse_number(value: object) -> float:
    """A number with no unit. Leading zeros mean nothing, and `1e-3` is a number."""
    number, unit = split_quantity(value)
    if unit:
        is_percentage = _symbol(unit, PERCENTAGE) and abs(float(number)) <= LARGEST
        fraction = f"{Decimal(repr(float(number))).scaleb(-2).normalize():f}" if is_percentage else None
        raise Fault(f"{shown(value)} should be a plain number, with no unit.", example=fraction)
    return _check_size(float(number), value)


def v_infinity_of(c3: str) -> str | None:
    """The excess speed of a launch energy, which is in km^2/s^2 unless it states another unit."""
    with suppress(Fault):
        number, unit = split_quantity(c3)
        symbol = _symbol(unit or LAUNCH_ENERGY.usual, LAUNCH_ENERGY)
        if symbol and 0 <= float(number) <= LARGEST:
            return f"{math.sqrt(float(number) * LAUNCH_ENERGY.units[symbol]):.12g} km/s"
    return None


def _wrong_dimension(value: str, given: Dimension, wanted: Dimension) -> Fault:
    """The fault for a unit of another kind. It has an example only if people often state the one as the other."""
    number, unit = split_quantity(value)
    text = f"{shown(unit)} is a unit of {given.name}, but this needs a unit of {wanted.name}: {listed(wanted.units)}."
    if (given, wanted) == (LAUNCH_ENERGY, SPEED):
        return Fault(f"{text} Give the square root of C3.", example=v_infinity_of(value))
    if (given, wanted) == (SPEED, SPECIFIC_IMPULSE):
        return Fault(text, example=f"{parse_quantity(value, SPEED) / G0_KM_S2:.12g} s")
    return Fault(text, example=f"{number} {wanted.usual}" if (given, wanted) == (PERCENTAGE, YEARLY_LOSS) else None)


def parse_quantity(value: object, dimension: Dimension) -> float:
    """A number with its unit, such as `300 mN`."""
    if not isinstance(value, str):
        raise Fault(f"expected one {dimension.name}, as a number and its unit, not {shown(value)}.")
    number, unit = split_quantity(value)
    symbol = _symbol(unit, dimension)
    if symbol is not None:
        return _check_size(float(number) * _factors(dimension)[symbol], value)
    choices = f"{dimension.name}: {listed(_factors(dimension))}."
    if _system.get() is None and re.match(r"(?i)[LT]U\b", unit):
        text = (
            "is a unit of a three-body system, which needs a `central_body` such as earth-moon. Otherwise use a unit of"
        )
        raise Fault(f"{shown(unit)} {text} {choices}")
    if not unit:
        raise Fault(f"{shown(number)[1:-1]} needs a unit of {choices}", example=f"{number} {dimension.usual}")
    for other in DIMENSIONS:
        if _symbol(unit, other):
            raise _wrong_dimension(value, other, dimension)
    raise Fault(f"{shown(unit)} is not a known unit here. Convert it to a unit of {choices}")


def parse_fraction(value: object) -> float:
    """A plain fraction, or a percentage."""
    return parse_quantity(value, PERCENTAGE) if split_quantity(value)[1] else parse_number(value)


def parse_each(items: Sequence[str], parse: Callable[[str], float]) -> tuple[float, ...]:
    """Parses each item of a list. The example of a fault is the whole list, with each faulty item rewritten."""
    numbers, rewritten, faults = [], [], []
    for item in items:
        try:
            numbers.append(parse(item))
            rewritten.append(item)
        except Fault as fault:
            faults.append(fault)
            rewritten.append(fault.example or "")
    if faults:
        raise Fault(str(faults[0]), example=f"[{', '.join(rewritten)}]" if all(rewritten) else None)
    return tuple(numbers)


def _with_units(items: list[str], shared_unit: str | None, dimension: Dimension) -> str | None:
    """The list rewritten with a unit on every number, or None if it is not clear which unit a number has."""
    pairs = [split_quantity(item) for item in items]
    stated = list(dict.fromkeys(unit for _, unit in pairs if unit))
    if not stated:
        return f"[{', '.join(items)}, {dimension.usual}]"
    in_doubt = shared_unit is None and len(stated) > 1 and any(float(number) for number, unit in pairs if not unit)
    if in_doubt or not all(_symbol(unit, dimension) for unit in (*stated, shared_unit or stated[0])):
        return None
    return f"[{', '.join(f'{number} {unit or shared_unit or stated[0]}' for number, unit in pairs)}]"


def parse_quantities(value: object, dimension: Dimension, length: int | None = None) -> tuple[float, ...]:
    """A list such as `[1 km, 2 km, 3 km]` or `[1, 2, 3, km]`."""
    form = f"[{'x, y, z' if length else 'c0, c1, ...'}, {dimension.usual}]"
    if not isinstance(value, list) or not value or not all(isinstance(item, str) for item in value):
        raise Fault(f"expected a list of numbers and their unit, as {form}, not {shown(value)}.")
    items = [item.translate(_TYPOGRAPHY).strip() for item in value]
    for item in items:
        if _with_plain_exponent(item) != item:
            example = f"[{', '.join(map(_with_plain_exponent, items))}]"
            raise Fault(f"the exponent of {shown(item)} must be written with an `e`.", example=example)
    shared_unit = None if _QUANTITY.match(items[-1]) or len(items) == 1 else items.pop()
    if length is not None and len(items) != length:
        raise Fault(f"expected {length} components, as {form}, but there are {len(items)}.")
    units = [split_quantity(item)[1] for item in items]
    if (shared_unit is None and not all(units)) or (shared_unit is not None and any(units)):
        text = f"give a unit of {dimension.name} either with every number or once at the end."
        raise Fault(text, example=_with_units(items, shared_unit, dimension))
    try:
        return tuple(parse_quantity(f"{item} {shared_unit or ''}", dimension) for item in items)
    except Fault as fault:
        raise Fault(str(fault)) from None  # Its example would be for one component, not for the list.
