"""The `orbit` of an end, and the ranges that it shares with other blocks."""

import math
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, ClassVar, Self

from pydantic import GetPydanticSchema, TypeAdapter, model_validator
from pydantic_core import core_schema

from lowthrust_cli.mission import units
from lowthrust_cli.mission.blocks import Block, Range, optional, refuse_range
from lowthrust_cli.mission.faults import Fault, listed, shown
from lowthrust_cli.mission.fields import (
    Angle,
    Eccentricity,
    Flag,
    Inclination,
    Length,
    SignedLength,
    Text,
    parsed,
    quantity,
    quantity_schema,
)

# Any two of these give the size and the shape of an ellipse.
SHAPE_KEYS = ("a", "e", "periapsis", "periapsis_altitude", "apoapsis", "apoapsis_altitude")


def parse_altitude(value: object) -> float:
    altitude = units.parse_quantity(value, units.LENGTH)
    if altitude < 0:
        raise Fault(f"{shown(value)} is inside the body. An altitude counts from the surface: make it zero or more.")
    return altitude


Altitude = Annotated[float, parsed(parse_altitude, quantity_schema(units.LENGTH))]
C3 = Annotated[float, quantity(units.LAUNCH_ENERGY, "not negative")]


class AltitudeRange(Range):
    min: Altitude | None = optional("The least altitude.")
    max: Altitude | None = optional("The greatest altitude.")


class PeriapsisAltitudeRange(Range):
    min: SignedLength | None = optional("The least altitude.")
    max: SignedLength | None = optional("The greatest altitude.")


class DistanceRange(Range):
    min: Length | None = optional("The least distance.")
    max: Length | None = optional("The greatest distance.")


class C3Range(Range):
    min: C3 | None = optional("The least C3.")
    max: C3 | None = optional("The greatest C3.")


class EccentricityRange(Range):
    min: Eccentricity | None = optional("The least eccentricity.")
    max: Eccentricity | None = optional("The greatest eccentricity.")


class InclinationRange(Range):
    min: Inclination | None = optional("The least inclination.")
    max: Inclination | None = optional("The greatest inclination.")


class AngleRange(Range):
    min: Angle | None = optional("The least angle; 0 deg if it is left out.")
    max: Angle | None = optional("The greatest angle; 360 deg if it is left out.")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        low, high = self.interval
        if low > high:
            raise Fault("has its `min` above its `max`. To pass through 0 deg, write {min: -10 deg, max: 10 deg}.")
        return self

    @property
    def interval(self) -> tuple[float, float]:
        """The two limits, with 0 and 2 pi for those left out."""
        return self.min or 0.0, math.tau if self.max is None else self.max


def _or_range(single: Any, limits: type[Range]) -> GetPydanticSchema:
    """For an element that is a `single` value, which is kept as a number, or is free within `limits`."""
    adapter = cache(lambda: TypeAdapter(single))

    def validate(value: Any, handler: Callable[[Any], Any]) -> Any:
        if not isinstance(value, dict):
            refuse_range(value, adapter().validate_python)
            return adapter().validate_python(value)
        found = handler(value)
        if found.min is None and found.max is None:
            raise Fault("limits nothing. Give a `min`, a `max` or both, or leave the element out.")
        return found.min if found.min == found.max else found

    return GetPydanticSchema(
        lambda _, handler: core_schema.no_info_wrap_validator_function(validate, handler(limits)),
        lambda schema, handler: {"anyOf": [adapter().json_schema(), handler(schema)]},
    )


_FreeLength = Annotated[float | DistanceRange, _or_range(Length, DistanceRange)]
_FreeAltitude = Annotated[float | AltitudeRange, _or_range(Altitude, AltitudeRange)]
_FreePeriapsisAltitude = Annotated[float | PeriapsisAltitudeRange, _or_range(SignedLength, PeriapsisAltitudeRange)]
_FreeEccentricity = Annotated[float | EccentricityRange, _or_range(Eccentricity, EccentricityRange)]
_FreeInclination = Annotated[float | InclinationRange, _or_range(Inclination, InclinationRange)]
_FreeAngle = Annotated[float | AngleRange, _or_range(Angle, AngleRange)]
_FreeC3 = Annotated[float | C3Range, _or_range(C3, C3Range)]


class Orbit(Block):
    """An orbit as an end. The place on it, and any element left out, are free. An element is a value, or {min, max}."""

    hints: ClassVar = {
        "true_anomaly": "The place on an `orbit` is free. To fix it, use `elements`.",
        "radius": "For a circular orbit give its `altitude`, or its radius as `a` with `e: 0`.",
        **{
            f"{other}{suffix}": f"Write `{apsis}_altitude` above the surface, or `{apsis}` from the body's centre."
            for other, apsis in (("perigee", "periapsis"), ("apogee", "apoapsis"))
            for suffix in ("", "_altitude")
        },
    }

    about: Text | None = optional("In a three-body mission, the body that it goes round.")
    a: _FreeLength | None = optional("The semi-major axis.")
    e: _FreeEccentricity | None = optional("The eccentricity.")
    i: _FreeInclination | None = optional("The inclination.")
    raan: _FreeAngle | None = optional("The longitude of the ascending node.")
    argp: _FreeAngle | None = optional("The argument of periapsis.")
    altitude: _FreeAltitude | None = optional("That of a circular orbit, above the equatorial radius.")
    periapsis: _FreeLength | None = optional("The least distance from the body's centre.")
    apoapsis: _FreeLength | None = optional("The greatest distance from the body's centre.")
    periapsis_altitude: _FreePeriapsisAltitude | None = optional("The periapsis, above the equatorial radius.")
    apoapsis_altitude: _FreeAltitude | None = optional("The apoapsis, above the equatorial radius.")
    c3: _FreeC3 | None = optional("Twice the energy of an open orbit. Escape is 0 km^2/s^2.")
    longitude: Angle | None = optional("The east longitude of a slot on the synchronous orbit.")
    mean: Flag = optional("Whether these are mean elements, without the short-period terms of J2.", False)

    def _refuse_with(self, key: str, reason: str, *others: str) -> None:
        for other in self.given(*others) if self.given(key) else ():
            raise Fault(f"cannot be given together with `{key}`, {reason}.", other, conflicts_with=key)

    @model_validator(mode="after")
    def _check_elements(self) -> Self:
        if not self.model_fields_set - {"mean", "about"}:
            raise Fault("needs at least one element, such as a, e, i, altitude, periapsis_altitude or c3.")
        if max(self.e.min or 0.0, self.e.max or 0.0) >= 1 if isinstance(self.e, Range) else (self.e or 0.0) >= 1:
            text = "must be below 1, for an ellipse. Give `c3` for an escape, or `elements` for a point on a hyperbola."
            raise Fault(text, "e")
        circular = "which is that of a circular orbit. Remove one, or give `periapsis_altitude` and `apoapsis_altitude`"
        self._refuse_with("altitude", circular, *(key for key in SHAPE_KEYS if key != "e" or self.e != 0))
        opened = "which allows any open orbit of that energy. Remove one of the two"
        self._refuse_with("c3", opened, *SHAPE_KEYS, "altitude", "argp", "longitude", *["mean"] * self.mean)
        slot = "which fixes the whole orbit. Remove one of the two"
        self._refuse_with("longitude", slot, *SHAPE_KEYS[2:], "raan", "argp")
        for apsis in ("periapsis", "apoapsis"):
            self._refuse_with(apsis, "which says the same. Keep one of the two", f"{apsis}_altitude")
        fixed = [key for key in self.given(*SHAPE_KEYS) if not isinstance(getattr(self, key), Range)]
        if len(fixed) > 2:
            others = listed((f"`{key}`" for key in fixed[:2]), "and")
            raise Fault(f"follows from {others}. Remove one of the three.", fixed[2], conflicts_with=fixed[0])
        return self
