"""The `central_body` and `bodies` blocks, and the ways of typing a place."""

import math
import re
from typing import Annotated, ClassVar, Self

from pydantic import model_validator

from lowthrust_cli.bodies.names import name_key
from lowthrust_cli.bodies.sources import Propagation
from lowthrust_cli.mission import units
from lowthrust_cli.mission.blocks import Block, optional, required, single_or
from lowthrust_cli.mission.faults import Fault, shown
from lowthrust_cli.mission.fields import (
    Angle,
    Duration,
    Eccentricity,
    Epoch,
    FilePath,
    Inclination,
    Length,
    Number,
    Position,
    SignedLength,
    Text,
    Velocity,
    choice,
    parse_text,
    parsed,
    quantity,
)

_ROLES = ("primary", "secondary")
_LEAST_MASS_RATIO = 1e-12


def _parse_mass_ratio(value: object) -> float:
    ratio = units.parse_number(value)
    if not 0 < ratio <= 0.5:
        text = "is the smaller body's share of the whole mass, so it must be above 0 and at most 0.5"
        raise Fault(f"{text}, but is {shown(value)}. For the Earth and the Moon it is 0.01215.")
    if ratio < _LEAST_MASS_RATIO:
        raise Fault(f"is below {_LEAST_MASS_RATIO:g}, where too few digits are left near the smaller body.")
    return ratio


def _parse_radii(value: object) -> tuple[float, ...]:
    radii = units.parse_quantities(value, units.LENGTH)
    if len(radii) != 2 or min(radii) <= 0:
        raise Fault(
            "expected the radii of the larger body and the smaller, both above zero.", example="[6378, 1737, km]"
        )
    return radii


class CentralBody(Block):
    name: Text | None = optional("The Sun, a planet or the Moon; or a three-body system, such as earth-moon.")
    mu: Annotated[float, quantity(units.GRAVITY, "positive")] | None = optional("Such as 398600.4 km^3/s^2.")
    radius: Annotated[float, quantity(units.LENGTH, "not negative")] | None = optional("No trajectory may go below it.")
    mass_ratio: Annotated[float, parsed(_parse_mass_ratio, {"type": ["number", "string"]})] | None = optional(
        "Of a three-body system: the smaller body's share of the mass."
    )
    length: Length | None = optional("The distance between its two bodies, which is 1 LU.")
    time: Duration | None = optional("Their period over 2 pi, which is 1 TU.")
    radii: Annotated[tuple[float, ...], parsed(_parse_radii, {"type": "array"})] = optional(
        "The sizes of its two bodies, such as [6378, 1737, km].", ()
    )

    @model_validator(mode="after")
    def _check_known(self) -> Self:
        if not self.is_system:
            self.forbid("without a `mass_ratio`, which makes this a three-body system", "length", "time", "radii")
            if self.name is None and self.mu is None:
                raise Fault("needs a `name`, a `mu` or both.")
            return self
        self.forbid("in a three-body system, which takes `mass_ratio`, `length`, `time` and `radii`", "mu", "radius")
        for key in () if self._known else ("length", "time"):
            if not self.given(key):
                raise Fault(f"is missing. Add it. {type(self).model_fields[key].description}", key)
        if sum(self.radii) >= self.system_units()[1]:
            raise Fault("make the two bodies touch. Check their unit, and `length`.", "radii")
        return self

    @property
    def _known(self) -> str | None:
        return next((name for name in units.SYSTEMS if name_key(name) == name_key(self.name or "")), None)

    @property
    def is_system(self) -> bool:
        """Whether it is the two bodies of a three-body problem."""
        return self.mass_ratio is not None or self._known is not None

    @property
    def body_names(self) -> tuple[str, str]:
        """The names of a system's two bodies, from a name such as saturn-titan, or else primary and secondary."""
        first, *others = re.split(r"\s*[-\u2013/]\s*", self._known or (self.name or "").lower())
        return (first, others[0]) if len(others) == 1 and first and others[0] not in ("", first) else _ROLES

    def body_number(self, name: str) -> int | None:
        """0 for the larger body of a system, and 1 for the smaller."""
        keys = [name_key(own) for own in (*self.body_names, *_ROLES)]
        return keys.index(name_key(name)) % 2 if name_key(name) in keys else None

    def system_units(self) -> tuple[float, float, float]:
        """The mass ratio, LU in km and TU in s. If a known system is given one unit, Kepler's law gives the other."""
        mass_ratio, length, mu = units.SYSTEMS.get(self._known or "", (math.nan,) * 3)
        length = self.length or ((mu * self.time**2) ** (1 / 3) if self.time else length)
        return self.mass_ratio or mass_ratio, length, self.time or math.sqrt(length**3 / mu)


Centre = Annotated[CentralBody, single_or(Text, lambda value: {"name": parse_text(value)}, dict)]


def _check_conic(a: float, e: float) -> None:
    if e == 1:
        raise Fault("is 1, a parabola, for which `a` is not defined. Give the orbit in another form.", "e")
    if a * (1 - e) < units.SMALLEST:
        raise Fault("must be positive for an ellipse (e below 1), and negative for a hyperbola (e above 1).", "a")


def _check_reached(radius_factor: float, key: str) -> None:
    if radius_factor < 1e-9:
        raise Fault("lies beyond the asymptotes of this hyperbola. Choose an angle nearer to periapsis.", key)


class BodyElements(Block):
    """Heliocentric osculating elements, in the ecliptic of J2000."""

    epoch: Epoch | None = optional("The date at which the elements hold.")
    a: SignedLength | None = optional("The semi-major axis.")
    q: Length | None = optional("The perihelion distance, in place of `a`.")
    e: Eccentricity = required("The eccentricity.")
    i: Inclination = required("The inclination, such as 3.3 deg.")
    raan: Angle = required("The longitude of the ascending node, such as 204 deg.")
    argp: Angle = required("The argument of perihelion, such as 127 deg.")
    mean_anomaly: Angle | None = optional("The mean anomaly at `epoch`.")
    perihelion_time: Epoch | None = optional("The date of perihelion, in place of `mean_anomaly`.")

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        self.exactly_one("a", "q")
        if self.a is not None:
            _check_conic(self.a, self.e)
        if self.exactly_one("mean_anomaly", "perihelion_time") == "mean_anomaly":
            if self.epoch is None:
                raise Fault("is missing. Add the date at which `mean_anomaly` holds.", "epoch")
            if self.e == 1:
                raise Fault("is not defined on a parabola. Give `perihelion_time`.", "mean_anomaly")
        return self


class NamedBody(Block):
    from_one_value: ClassVar = "{file: ?}"

    elements: BodyElements | None = optional("Heliocentric ecliptic elements.")
    propagate: Annotated[Propagation, choice("n-body", "kepler")] = optional(
        "How elements reach other dates.", "n-body"
    )
    file: FilePath | None = optional("A Horizons table, Small-Body Database or Minor Planet Center file, OEM or SPK.")
    name: Text | None = optional("Which body of the file, by name, number or designation.")
    mu: Annotated[float, quantity(units.GRAVITY, "positive")] | None = optional("Its GM, for a flyby or its pull.")
    radius: Length | None = optional("Its radius, from which the altitude of a flyby counts.")

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.exactly_one("elements", "file") == "elements":
            self.forbid("without `file`, in which it picks a body", "name")
        return self


class State(Block):
    position: Position = required("Such as [1.5e8, 0, 0, km].")
    velocity: Velocity = required("Such as [0, 29.8, 0, km/s].")


class Elements(Block):
    hints: ClassVar = {"mean_anomaly": "An end takes `true_anomaly`. A body with a mean anomaly goes under `bodies`."}

    a: SignedLength = required("The semi-major axis, such as 1.5 au; negative for a hyperbola.")
    e: Eccentricity = required("The eccentricity, such as 0.1.")
    i: Inclination = required("The inclination, such as 0 deg.")
    raan: Angle = required("The longitude of the ascending node, such as 0 deg.")
    argp: Angle = required("The argument of periapsis, such as 0 deg.")
    true_anomaly: Angle = required("The place on the orbit, such as 0 deg. To leave it free, use `orbit`.")

    @model_validator(mode="after")
    def _check_point(self) -> Self:
        _check_conic(self.a, self.e)
        _check_reached(1 + self.e * math.cos(self.true_anomaly), "true_anomaly")
        return self


class EquinoctialBlock(Block):
    p: Length = required("The semi-latus rectum, such as 11625 km.")
    f: Number = required("e cos(raan + argp).")
    g: Number = required("e sin(raan + argp).")
    h: Number = required("tan(i/2) cos(raan).")
    k: Number = required("tan(i/2) sin(raan).")
    L: Angle = required("The true longitude, such as 180 deg.")

    @model_validator(mode="after")
    def _check_point(self) -> Self:
        _check_reached(1 + self.f * math.cos(self.L) + self.g * math.sin(self.L), "L")
        return self
