"""The events at which legs start and end: where, when, with what mass and at what cost.

An event gives the spacecraft's state as a function of a few free coordinates. Those of its place come first: none for
a state or a body, and for an orbit the true longitude and whichever elements are free. An event with an excess speed
has three more, the excess velocity over its bound. `model.events` derives the transversality conditions from this.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from lowthrust_cli.astro.elements import to_equinoctial
from lowthrust_cli.astro.track import Track
from lowthrust_cli.numerics import Array

if TYPE_CHECKING:
    from lowthrust_cli.model.forces import Force


@dataclass(frozen=True)
class Bounds:
    """A quantity that is fixed (`low == high`) or free. `high` may be infinite."""

    low: float
    high: float

    @property
    def fixed(self) -> bool:
        return self.low == self.high

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def less(self, used: float) -> "Bounds":
        """The bounds on what is left once this much has been used."""
        return Bounds(max(self.low - used, 0.0), self.high - used)


UNBOUNDED, ZERO = Bounds(0.0, math.inf), Bounds(0.0, 0.0)
# The lower bounds that a solver puts on the free coordinates of a place. The other coordinates have none.
LEAST_COORDINATES = {"p": 1e-3, "e": 0.0, "tilt": 0.0}
# A first guess has at least this eccentricity and tan(i / 2), so that its apsides and its node are defined.
_LEAST_ECCENTRICITY, _LEAST_TILT = 1e-4, 1e-3


class Place:
    """Where an event happens. A place that `moves` follows a `track`."""

    moves: ClassVar[bool] = False
    track: Track

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The names of the free coordinates."""
        return ()

    @property
    def is_mean(self) -> bool:
        """Whether its `elements` are mean ones, to which `model.events` adds the short-period terms of J2."""
        return False

    @property
    def is_escape(self) -> bool:
        """Whether it is anywhere on any open orbit of a given energy."""
        return False

    @property
    def is_axisymmetric(self) -> bool:
        """Whether the place is symmetric about the z axis."""
        return False

    def state_at(self, time: float) -> Array:
        """The position and velocity of a place that has no free coordinates."""
        raise NotImplementedError

    def numbers(self, time: float) -> Array:
        """The numbers from which `place_elements` works: for a point, its equinoctial elements."""
        return to_equinoctial(self.state_at(time))

    def nearest_coordinates(self, elements: Array) -> list[float]:
        """The coordinates that make the place most like the orbit with these equinoctial elements."""
        return []

    def elements(self, coordinates: Any, time: float) -> Array:
        """The equinoctial elements at these coordinates."""
        return np.array(place_elements(self.coordinates, coordinates, self.numbers(time), math))


@dataclass(frozen=True, eq=False)
class FixedState(Place):
    """A fixed position and velocity. `of_body` marks a body's state at one date, for which advice differs."""

    state: Array
    of_body: bool = False

    def state_at(self, time: float) -> Array:
        return self.state

    def numbers(self, time: float) -> Array:
        return self._elements

    @cached_property
    def _elements(self) -> Array:
        return to_equinoctial(self.state)


@dataclass(frozen=True, eq=False)
class MovingBody(Place):
    """A body that is met at a time still to be chosen. Its track covers every time that may be chosen."""

    moves: ClassVar[bool] = True
    track: Track

    def state_at(self, time: float) -> Array:
        return self.track.state(time)


@dataclass(frozen=True)
class TargetOrbit(Place):
    """Anywhere on an orbit. An element that is None is free. Angles are in radians.

    Where `a` and `e` are both free, one of `periapsis`, `apoapsis` and `c3` may be fixed. An orbit with a `c3` is open,
    and the search for it starts from the radius and the flight-path angle in `escape`.

    With an `oblateness`, which is J2 R^2 and then the unit vector of the pole, the elements are mean ones. The `limits`
    are on free elements, by name. The solvers ignore them, and `search.orbit_limits` holds those that are active.
    """

    a: float | None
    e: float | None
    i: float | None
    raan: float | None
    argp: float | None
    periapsis: float | None = None
    apoapsis: float | None = None
    c3: float | None = None
    escape: tuple[float, float] = (1.0, 0.0)
    oblateness: tuple[float, ...] = ()
    limits: tuple[tuple[str, Bounds], ...] = ()

    @property
    def is_mean(self) -> bool:
        return bool(self.oblateness)

    @property
    def is_escape(self) -> bool:
        return self.c3 is not None

    @property
    def size(self) -> float | None:
        """Whichever of `a`, `periapsis` and `apoapsis` is fixed, or None."""
        return self.a or self.periapsis or self.apoapsis

    @cached_property
    def coordinates(self) -> tuple[str, ...]:
        """The names of the free coordinates, which are chosen so as not to be singular.

        `tilt` is tan(i / 2), and `periapsis` is the longitude of periapsis.
        """
        names = ["L"] + (["log_radius", "flight_path"] if self.is_escape else [] if self.size else ["p"])
        if self.i is None:
            names += ["h", "k"] if self.raan is None else ["tilt"]
        elif self.raan is None and self.i > 0:
            names += ["raan"]
        # With no line of nodes to measure it from, an argument of periapsis fixes nothing.
        free_apse = self.argp is None or (self.i == 0 and self.raan is None)
        if self.is_escape:
            return tuple(names)
        if self.periapsis or self.apoapsis:  # An apsis is not smooth in f and g.
            names += ["e", "periapsis"] if free_apse else ["e"]
        elif self.e is None:
            names += ["f", "g"] if free_apse else ["e"]
        elif free_apse and self.e > 0:
            names += ["periapsis"]
        return tuple(names)

    @property
    def is_axisymmetric(self) -> bool:
        return self.raan is None or (self.i == 0 and (self.e == 0 or self.argp is None))

    def numbers(self, time: float) -> Array:
        """The numbers (size or c3, e, i, raan, argp, side), with zero for what is free, and then any `oblateness`.

        The size is a (1 + side e), so `side` is -1 for a fixed periapsis, 1 for a fixed apoapsis, and otherwise 0.
        """
        side = bool(self.apoapsis) - bool(self.periapsis)
        elements = self.size or self.c3, self.e, self.i, self.raan, self.argp, side
        return np.array([*(value or 0.0 for value in elements), *self.oblateness])

    def _nearest_eccentricity(self, p: float, e: float) -> float:
        """The eccentricity that, with the fixed apsis, keeps the other apsis of the orbit (p, e) where it is."""
        assert self.size
        other = p / max(1 - e, _LEAST_ECCENTRICITY) if self.periapsis else p / (1 + e)
        return max((other - self.size) / (other + self.size) * (1 if self.periapsis else -1), _LEAST_ECCENTRICITY)

    def _nearest_escape(self, elements: Array) -> tuple[float, float]:
        """The radius and flight-path angle of a point on an orbit that is open or nearly so, and otherwise `escape`."""
        p, f, g, _, _, longitude = elements
        cos, sin = math.cos(longitude), math.sin(longitude)
        across, outward = 1 + f * cos + g * sin, f * sin - g * cos
        return (p / across, math.atan2(outward, across)) if f * f + g * g > 0.99 and across > 0 else self.escape

    def nearest_coordinates(self, elements: Array) -> list[float]:
        p, f, g, h, k, longitude = elements
        values = {"L": longitude, "p": p, "f": f, "g": g, "h": h, "k": k}
        values |= {"raan": math.atan2(k, h), "periapsis": math.atan2(g, f)}
        raan = values["raan"] if self.raan is None else self.raan
        periapsis = raan + (self.argp or 0.0)
        values["tilt"] = max(h * math.cos(raan) + k * math.sin(raan), 0.0)
        values["e"] = max(f * math.cos(periapsis) + g * math.sin(periapsis), 0.0)
        if self.periapsis or self.apoapsis:
            values["e"] = self._nearest_eccentricity(p, math.hypot(f, g))
        if self.is_escape:
            radius, values["flight_path"] = self._nearest_escape(elements)
            values["log_radius"] = math.log(radius)
        if self.argp is not None and self.e != 0 and math.hypot(h, k) < _LEAST_TILT:
            # An orbit in the reference plane fixes the node only in name, so line up the apsides with it.
            node = values["periapsis"] - self.argp
            values |= {"raan": node, "h": _LEAST_TILT * math.cos(node), "k": _LEAST_TILT * math.sin(node)}
        return [values[name] for name in self.coordinates]


def place_elements(names: tuple[str, ...], coordinates: Any, numbers: Any, functions: Any) -> list[Any]:
    """The equinoctial elements of a place. `functions` is `math` for numbers, or CasADi for symbols."""
    if not names:
        return [numbers[n] for n in range(6)]
    free = {name: coordinates[n] for n, name in enumerate(names)}
    size, e, i, raan, argp, side = (numbers[n] for n in range(6))
    if "h" in free:
        h, k = free["h"], free["k"]
        raan = functions.atan2(k, h + 1e-30)  # The slope of atan2 at the origin is not a number.
    else:
        tilt, raan = free.get("tilt", functions.tan(i / 2)), free.get("raan", raan)
        h, k = tilt * functions.cos(raan), tilt * functions.sin(raan)
    if "log_radius" in free:
        radius, angle, longitude = functions.exp(free["log_radius"]), free["flight_path"], free["L"]
        speed = 2 + numbers[0] * radius  # The square of the speed, over that of a circular orbit.
        p, across = radius * speed * functions.cos(angle) ** 2, speed * functions.sin(2 * angle) / 2
        along, cos, sin = p / radius - 1, functions.cos(longitude), functions.sin(longitude)
        return [p, along * cos + across * sin, along * sin - across * cos, h, k, longitude]
    if "f" in free:
        f, g = free["f"], free["g"]
    else:
        e, periapsis = free.get("e", e), free.get("periapsis", raan + argp)
        f, g = e * functions.cos(periapsis), e * functions.sin(periapsis)
    p = size * (1 - side * e - (1 - side * side) * f * f - (1 - side * side) * g * g)
    return [free.get("p", p), f, g, h, k, free["L"]]


@dataclass(frozen=True)
class TerminalCost:
    """What an event adds to a cost of fuel or energy, for each unit of mass there and of squared excess speed."""

    per_mass: float = 0.0
    per_c3: float = 0.0

    def value(self, mass: Any, c3: Any) -> Any:
        return self.per_mass * mass + self.per_c3 * c3


@dataclass(frozen=True)
class Gravity:
    """The body of a gravity assist. The `periapsis` of the hyperbola is limited, and is measured from its centre."""

    mu: float
    radius: float
    periapsis: Bounds


@dataclass(frozen=True)
class Declination:
    """Limits, in radians, on the angle of the excess velocity above the plane that has this unit `pole`."""

    limits: Bounds
    pole: tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Event:
    """The spacecraft is at the `place`, at a speed relative to it between `least_v_infinity` and `v_infinity`.

    The `time` and the `mass` are those at which it gets there, or at the departure those at which it leaves. The
    arrival's least mass is the dry mass. The `name` is what the user calls the place.

    At a `flyby` the excess speed is the same before and after. Its direction is too, unless the body has `gravity`. At
    any other encounter the spacecraft may `stay` with the place, and it then leaves within the same limits on its
    speed. It leaves heavier by `mass_change`. The engine is off for `coast_before` and `coast_after`.

    A departure's `launcher` is the greatest mass as a polynomial in C3, constant term first. The `own_forces` are the
    pull of the place itself, which is left out of the legs that start or end here.
    """

    place: Place
    v_infinity: float = 0.0
    time: Bounds = UNBOUNDED
    mass: Bounds = UNBOUNDED
    cost: TerminalCost = TerminalCost()
    name: str = ""
    least_v_infinity: float = 0.0
    flyby: bool = False
    gravity: Gravity | None = None
    stay: Bounds = ZERO
    mass_change: float = 0.0
    coast_before: float = 0.0
    coast_after: float = 0.0
    launcher: tuple[float, ...] = ()
    declination: Declination | None = None
    own_forces: "tuple[Force, ...]" = ()

    @property
    def on_orbit(self) -> bool:
        """Whether the longitude of the event is free."""
        return bool(self.place.coordinates)

    @property
    def leaving_time(self) -> Bounds:
        """The limits on the time at which the spacecraft leaves, after any stay."""
        return Bounds(self.time.low + self.stay.low, self.time.high + self.stay.high)

    @property
    def size(self) -> int:
        """The number of free coordinates."""
        return len(self.place.coordinates) + 3 * (self.v_infinity > 0)

    def nearest_coordinates(self, elements: Array) -> Array:
        """The coordinates that bring the place nearest to these elements, with no excess velocity."""
        return np.array(self.place.nearest_coordinates(elements) + [0.0] * (3 * (self.v_infinity > 0)))

    def fixed_at(self, time: float) -> "Event":
        """The same event with its time fixed, and with a moving body replaced by its state at that time."""
        place = FixedState(self.place.state_at(time), of_body=True) if self.place.moves else self.place
        return replace(self, place=place, time=Bounds(time, time))
