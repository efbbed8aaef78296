"""The `departure`, `via`, `gravity_assists`, `arrival` and `constraints` blocks."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator

from lowthrust_cli.mission import units
from lowthrust_cli.mission.blocks import (
    Block,
    DurationRange,
    FreeDuration,
    FreeEpoch,
    Names,
    Range,
    Revolutions,
    fixed_or_free,
    optional,
    required,
)
from lowthrust_cli.mission.faults import Fault, shown
from lowthrust_cli.mission.fields import (
    DurationOrZero,
    Length,
    SpeedOrZero,
    Text,
    choice,
    parse_sized,
    parsed,
    quantity,
    quantity_schema,
    whole,
)
from lowthrust_cli.mission.launchers import Launcher
from lowthrust_cli.mission.orbits import C3, Altitude, AltitudeRange, C3Range, DistanceRange, Orbit, parse_altitude
from lowthrust_cli.mission.places import Elements, EquinoctialBlock, State
from lowthrust_cli.mission.three_body import PeriodicOrbitBlock

MOST_ENCOUNTERS = 100
MOST_ROUTES = 10_000

_FORMS = ("body", "state", "elements", "equinoctial", "orbit", "periodic_orbit")


def _parse_declination(value: object) -> float:
    angle = units.parse_quantity(value, units.ANGLE)
    if abs(angle) > math.pi / 2:
        raise Fault(f"a declination is from -90 to 90 deg, but this is {shown(value)}.")
    return angle


_Declination = Annotated[float, parsed(_parse_declination, quantity_schema(units.ANGLE))]


class DeclinationRange(Range):
    min: _Declination | None = optional("The most southerly.")
    max: _Declination | None = optional("The most northerly.")


class StayRange(DurationRange):
    max: DurationOrZero | None = optional("The longest time.")


FreeAltitude = Annotated[AltitudeRange, fixed_or_free(AltitudeRange, Altitude, parse_altitude)]
_FreeDistance = Annotated[
    DistanceRange, fixed_or_free(DistanceRange, Length, lambda value: parse_sized(value, units.LENGTH, "positive"))
]
_FreeDeclination = Annotated[DeclinationRange, fixed_or_free(DeclinationRange, _Declination, _parse_declination)]
_FreeC3 = Annotated[
    C3Range, fixed_or_free(C3Range, C3, lambda value: parse_sized(value, units.LAUNCH_ENERGY, "not negative"))
]
_FreeStay = Annotated[
    StayRange, fixed_or_free(StayRange, DurationOrZero, lambda value: parse_sized(value, units.TIME, "not negative"))
]
_EventKind = Annotated[Literal["rendezvous", "flyby"], choice("rendezvous", "flyby")]


class VInfinity(Range):
    """Limits on the excess speed. A single value is refused, since it is more often meant as a limit."""

    from_one_value: ClassVar = "{max: ?}"

    min: SpeedOrZero | None = optional("The least size, as for an impactor.")
    max: SpeedOrZero | None = optional("The greatest size, such as 2 km/s.")

    @model_validator(mode="after")
    def _check_limited(self) -> Self:
        if not self.model_fields_set:
            raise Fault("is missing. Add it. The greatest size, such as 2 km/s.", "max")
        return self


class CoastAround(Block):
    before: DurationOrZero = optional("The time with no thrust before getting here.", 0.0)
    after: DurationOrZero = optional("The time with no thrust after leaving.", 0.0)


class End(Block):
    """What the departure, an encounter and the arrival have in common."""

    from_one_value: ClassVar = "{body: ?}"
    hints: ClassVar = {
        "file": "Name the file under `bodies`, as in bodies: {target: {file: PATH}}, and write `body: target` here.",
        **dict.fromkeys(("position", "velocity"), "Indent it under `state`."),
        **dict.fromkeys(("a", "e", "i"), "Indent it under `orbit` or `elements`."),
        **dict.fromkeys(("launcher", "declination"), "It belongs to the `departure`."),
        **dict.fromkeys(("stay", "mass_change"), "It belongs to a rendezvous under `via`."),
        "altitude": "It belongs to an `orbit` or a flyby under `via`, or for the whole flight to `constraints`.",
    }

    body: Text | None = optional("A name, a NAIF id, sun-earth-l1, sun-earth-l2 or one of `bodies`.")
    state: State | None = optional("A position and a velocity.")
    elements: Elements | None = optional("A point given by classical elements.")
    equinoctial: EquinoctialBlock | None = optional("A point given by modified equinoctial elements.")
    orbit: Orbit | None = optional("Anywhere on an orbit, or a synchronous slot.")
    periodic_orbit: PeriodicOrbitBlock | None = optional("Anywhere on a periodic orbit of a three-body system.")
    epoch: FreeEpoch | None = optional("A date, or {min, max}.")
    v_infinity: VInfinity | None = optional("The speed allowed relative to this end, as {max: 2 km/s}.")
    coast: CoastAround = optional("Times with no thrust, as {before, after}.", CoastAround.model_construct())

    @classmethod
    def _explain_unknown(cls, key: str, value: object) -> str:
        if key.lower() not in ("c3", "c3_max", "max_c3"):
            return super()._explain_unknown(key, value)
        c3 = value.get("max") if isinstance(value, dict) else value
        speed = units.v_infinity_of(c3) if isinstance(c3, str) else None
        if "c3" in cls.model_fields:
            return "is not a key here. Write `c3`, with a value or with limits, as in {max: 10 km^2/s^2}."
        return f"is not a key here. Give its square root, as `v_infinity: {{max: {speed or '...'}}}`."

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        self.exactly_one(*_FORMS)
        return self

    @property
    def form(self) -> str:
        """The key that says where this end is."""
        return self.given(*_FORMS)[0]

    @property
    def is_flyby(self) -> bool:
        return False

    @property
    def speed_limits(self) -> tuple[float, float]:
        """The least and the greatest excess speed, in km/s."""
        if self.v_infinity:
            return self.v_infinity.limits(floor=0.0)
        return 0.0, math.inf if self.is_flyby else 0.0


class Departure(End):
    launcher: Launcher | None = optional("A name, {name, margin, adapter}, {curve} or {file, name}.")
    c3: _FreeC3 | None = optional("The square of `v_infinity`, such as {max: 10 km^2/s^2}.")
    declination: _FreeDeclination | None = optional("Of the launch asymptote: an angle, or {min, max}.")

    @model_validator(mode="after")
    def _check_launch(self) -> Self:
        if self.coast.given("before"):
            raise Fault("has no effect: the mission starts here. Use `after`, or remove it.", "coast.before")
        if self.orbit and self.orbit.given("c3"):
            text = "is for an escape at the `arrival`. To start on a hyperbola, give `elements` with a negative `a`."
            raise Fault(text, "orbit.c3")
        if self.c3 and self.v_infinity:
            self.exactly_one("v_infinity", "c3")
        if not self.launcher and math.isinf(self.speed_limits[1]):
            text = "is missing, so the launch could give any speed. Add it, or a `launcher`."
            raise Fault(text, "c3.max" if self.c3 else "v_infinity.max")
        if self.speed_limits[1] == 0:
            self.forbid("with no excess speed, which `launcher`, `c3` or `v_infinity` allows", "declination")
        return self

    @property
    def speed_limits(self) -> tuple[float, float]:
        """The least and the greatest excess speed as they were typed, in km/s. A launcher may narrow them."""
        if self.c3:
            least, most = self.c3.limits(floor=0.0)
            return math.sqrt(least), math.sqrt(most)
        return (0.0, math.inf) if self.launcher and not self.v_infinity else super().speed_limits


class LegEnd(End):
    """An end that a leg leads to."""

    event: _EventKind = optional("A rendezvous matches position and velocity, and a flyby position.", "rendezvous")
    after: FreeDuration | None = optional("The time since leaving the end before: a time, or {min, max}.")
    revolutions: Revolutions | None = optional("Of the leg that ends here: auto, a count, or {min, max}.")

    @model_validator(mode="after")
    def _check_passing(self) -> Self:
        if self.is_flyby and self.speed_limits[1] == 0:
            raise Fault("is zero, which makes this a rendezvous. Raise it, or change `event`.", "v_infinity.max")
        return self

    @property
    def is_flyby(self) -> bool:
        return self.event == "flyby"


class Arrival(LegEnd):
    @model_validator(mode="after")
    def _check_last(self) -> Self:
        if self.coast.given("after"):
            raise Fault("has no effect: the mission ends here. Use `before`, or remove it.", "coast.after")
        return self


class Encounter(LegEnd):
    from_one_value: ClassVar = ""
    hints: ClassVar = End.hints | {
        **dict.fromkeys(("periapsis", "radius"), "Give the `altitude` of periapsis above the surface."),
        **dict.fromkeys(("time_of_flight", "duration"), "Give the time of the leg as `after`, or of a `stay`."),
    }

    event: _EventKind = required("A `rendezvous` matches position and velocity, and a `flyby` only position.")
    altitude: FreeAltitude | None = optional("Of a flyby's periapsis, such as {min: 500 km}.")
    stay: _FreeStay | None = optional("The time spent with the body at a rendezvous: a time, or {min, max}.")
    mass_change: Annotated[float, quantity(units.MASS)] = optional("A mass collected, or if negative left here.", 0.0)

    @model_validator(mode="before")
    @classmethod
    def _refuse_bare_name(cls, block: Any) -> Any:
        if isinstance(block, str) and ":" not in block:
            raise Fault(f"{shown(block)} needs an event too. Write it as {{body: ..., event: flyby}}, or `rendezvous`.")
        return block

    @model_validator(mode="after")
    def _check_event(self) -> Self:
        if self.is_flyby:
            self.forbid("on a flyby, which takes no time", "stay")
        else:
            self.forbid("on a rendezvous, which meets the body's centre", "altitude")
            if math.isinf(self.speed_limits[1]):
                raise Fault("is missing, so the spacecraft could leave at any speed. Add it.", "v_infinity.max")
        if not self.body:
            self.forbid("without a `body`", "stay", "altitude")
        return self


class GravityAssists(Block):
    bodies: Names = required("Those to choose from, such as [venus, earth, mars].")
    max: Annotated[int, whole(0, MOST_ENCOUNTERS)] = required("The most flybys, such as 2.")
    altitude: FreeAltitude | None = optional("Of each periapsis, such as {min: 500 km}.")

    @model_validator(mode="after")
    def _check_routes(self) -> Self:
        count = len(self.bodies)
        if not count:
            raise Fault("is empty. List the bodies to choose from, such as [venus, earth, mars].", "bodies")
        allowed = sum(self._routes(most) <= MOST_ROUTES for most in range(1, self.max + 1))
        if allowed < self.max:
            text = f"with {count} bodies, this gives over {MOST_ROUTES:,} routes, which is the limit."
            raise Fault(f"{text} Lower it to {allowed}, or list fewer bodies.", "max")
        return self

    def _routes(self, most: int) -> int:
        return sum(len(self.bodies) ** flybys for flybys in range(most + 1))


class Constraints(Block):
    sun_distance: _FreeDistance | None = optional("Along the whole flight, such as {min: 0.7 au}.")
    altitude: FreeAltitude | None = optional("Above the central body, along the whole flight, such as {min: 200 km}.")
    least_altitude: dict[str, Altitude] = optional(
        "Above each body of a three-body system, or above third bodies, such as {moon: 100 km}.", {}
    )

    @model_validator(mode="after")
    def _check_limited(self) -> Self:
        for key, limits in self:
            if isinstance(limits, Range) and limits.min is None and limits.max is None:
                raise Fault("limits nothing. Give a `min`, a `max` or both.", key)
        return self
