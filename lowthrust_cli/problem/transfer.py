"""A mission as the solvers see it: legs joined by events, in plain floats that are scaled so that mu is 1.

Time is zero at the earliest departure. Vectors are in the solver's frame, centred on the central body.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from lowthrust_cli.astro.track import Track
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.symbolic import with_each
from lowthrust_cli.problem.events import UNBOUNDED, ZERO, Bounds, Event
from lowthrust_cli.problem.primaries import Primaries

if TYPE_CHECKING:
    from lowthrust_cli.bodies.frames import Frame
    from lowthrust_cli.model.dynamics import Dynamics
    from lowthrust_cli.model.engines import Engine
    from lowthrust_cli.model.forces import Force
    from lowthrust_cli.model.penalty import PeriapsisPenalty
    from lowthrust_cli.model.power import Power, Shadow

Objective = Literal["fuel", "mass", "time", "energy"]
Origin = Literal["departure", "arrival", "leg start", "leg end", "calendar"]

# An excess speed that no flight reaches. It is finite, so that a leg with it is still simple.
_ANY_SPEED = 1e3


@dataclass(frozen=True)
class Scale:
    """The scaled units in physical terms. The unit of mass need not be the initial mass."""

    length_km: float
    time_s: float
    mass_kg: float

    @property
    def speed_km_s(self) -> float:
        return self.length_km / self.time_s

    @property
    def accel_km_s2(self) -> float:
        return self.speed_km_s / self.time_s

    @property
    def mu_km3_s2(self) -> float:
        return self.length_km * self.speed_km_s**2

    @property
    def force_n(self) -> float:
        return self.mass_kg * self.accel_km_s2 * 1e3

    @property
    def power_w(self) -> float:
        return self.force_n * self.speed_km_s * 1e3


@dataclass(frozen=True)
class Instant:
    """A time counted from an `origin`: the mission's departure or arrival, an end of its own leg, or time zero.

    The ends of a leg are origins only where they are encounters. The origin "calendar" is the problem's time zero.
    """

    time: float
    origin: Origin = "departure"

    def since_departure(self, time_of_flight: float, delay: float = 0.0) -> float:
        """The time since departure, in a mission of one leg that departs `delay` after time zero."""
        return self.time + {"departure": 0.0, "arrival": time_of_flight, "calendar": -delay}[self.origin]

    def on_clock(self, leg: int, dates: Array) -> float:
        """The time since time zero, for this leg of a mission whose legs start and end at the rows of `dates`."""
        return self.time + (0.0 if self.origin == "calendar" else float(dates[origin_index(self.origin, leg)]))


def origin_index(origin: Origin, leg: int) -> tuple[int, int]:
    """The leg, and its start (0) or end (1), at which an origin lies for the schedule of one leg."""
    return {"departure": (0, 0), "arrival": (-1, 1), "leg start": (leg, 0), "leg end": (leg, 1)}[origin]


@dataclass(frozen=True)
class Window:
    """A forced coast, or with a unit `direction` a time in which any thrust must point that way."""

    start: Instant
    end: Instant
    direction: tuple[float, float, float] | None = None
    inertial: bool = False


@dataclass(frozen=True)
class DutyCycle:
    """Thrust is allowed while (time since departure - `offset`) mod `period` is below `thrust`."""

    period: float
    thrust: float
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Leg:
    """The flight between two events. All the tracks of its forces, power and shadow have one grid.

    The `forces` are all but the central point mass and the engine. The `duty_cycle` and the `windows` are its
    schedule, and like the ageing of its power they count from the mission's departure. It may not come nearer to the
    centre than `least_radius`, and if it is `planar` there is no thrust along the orbit's normal. The `distance` from
    the centre is a path constraint, which the optimum may touch.
    """

    dynamics: "Dynamics"
    engine: "Engine"
    duration: Bounds
    forces: "tuple[Force, ...]" = ()
    power: "Power | None" = None
    shadow: "Shadow | None" = None
    duty_cycle: DutyCycle | None = None
    windows: tuple[Window, ...] = ()
    revolutions: Bounds = UNBOUNDED
    least_radius: float = 0.0
    planar: bool = False
    distance: Bounds = UNBOUNDED
    # No mission file sets this. Shooting adds it to keep a long spiral above its least radius.
    penalty: "PeriapsisPenalty | None" = None

    def between(self, start: Event, end: Event, departs: bool, arrives: bool) -> "Leg":
        """This leg with the forced coasts of two events, and without the gravity of their own bodies.

        `departs` and `arrives` say whether it is the mission's first leg, and its last.
        """
        first: Origin = "departure" if departs else "leg start"
        last: Origin = "arrival" if arrives else "leg end"
        coasts = [Window(Instant(0.0, first), Instant(start.coast_after, first))] * (start.coast_after > 0)
        coasts += [Window(Instant(-end.coast_before, last), Instant(0.0, last))] * (end.coast_before > 0)
        forces = tuple(f for f in self.forces if not any(f is own for own in start.own_forces + end.own_forces))
        return replace(self, forces=forces, windows=(*self.windows, *coasts))

    def resumed(self, n: int, dates: Array, now: float) -> "Leg":
        """This leg for a flight that restarts at the time `now`, on leg n of a plan with these `dates`.

        Its schedule and the age of its power source carry on from the plan.
        """

        def from_now(instant: Instant) -> Instant:
            begun = instant.origin == "leg start" and dates[n, 0] <= now
            is_past = begun or instant.origin in ("departure", "calendar")
            return Instant(instant.on_clock(n, dates) - now) if is_past else instant

        duty = self.duty_cycle
        return replace(
            self,
            windows=with_each(self.windows, Instant, from_now),
            duty_cycle=duty and replace(duty, offset=(duty.offset - now) % duty.period),
            power=self.power and self.power.aged(now),
        )

    @property
    def transfer_angles(self) -> Bounds:
        """The angles that the `revolutions` allow. The upper end belongs to the next count."""
        return Bounds(2 * np.pi * self.revolutions.low, 2 * np.pi * (self.revolutions.high + 1))


@dataclass(frozen=True, eq=False)
class Assists:
    """A choice of up to `most` of the `flybys`, in any order and with repeats. Each leg of a route is like `leg`."""

    flybys: tuple[Event, ...]
    most: int
    leg: Leg


@dataclass(frozen=True, eq=False)
class Problem:
    """Leg n runs from event n to event n + 1. The cost is the `objective` along the legs, plus the events' own costs.

    `epoch_tdb_s` is time zero in TDB seconds past J2000, and `body_radius` the size of the central body. Equinoctial
    elements are singular for retrograde orbits, so a `flipped` problem is stated in the mission's frame turned half a
    turn about x.

    The `duration` and the `most_propellant` are those of the whole mission. The objective "mass" has the running cost
    of "fuel", less the initial mass. A problem with `assists` stands for all its `routes`, and has the leg of the route
    with no flyby.

    A three-body problem has `primaries`, and counts in their units. Under an ephemeris it also has the `restricted`
    problem, from which its answer is carried.
    """

    scale: Scale
    legs: tuple[Leg, ...]
    events: tuple[Event, ...]
    objective: Objective = "fuel"
    epoch_tdb_s: float | None = None
    flipped: bool = False
    frame: "Frame | Literal['rotating']" = "ecliptic"
    central_body: str | None = None
    body_radius: float = 0.0
    notes: tuple[str, ...] = ()
    kernels: tuple[str, ...] = ()
    duration: Bounds = UNBOUNDED
    most_propellant: float = math.inf
    assists: Assists | None = None
    primaries: Primaries | None = None
    restricted: "Problem | None" = None

    def __post_init__(self) -> None:
        if len(self.events) != len(self.legs) + 1:
            raise ValueError("a problem has one more event than it has legs")

    @property
    def leg(self) -> Leg:
        """The only leg. It raises ValueError if there are several, which guards code that handles just one."""
        (only,) = self.legs
        return only

    @property
    def is_simple(self) -> bool:
        """Whether it is one leg, of a given initial mass, whose events limit only the greatest excess speed.

        The searches over dates and revolutions solve such a transfer. Any other problem is solved as a whole.
        """
        first, leg = self.departure, self.legs[0]
        bounded = all(math.isfinite(event.v_infinity) and not event.least_v_infinity for event in self.events)
        launched = first.launcher or first.declination or not first.mass.fixed
        constrained = leg.distance != UNBOUNDED or math.isfinite(self.most_propellant) or self.objective == "mass"
        regularised = leg.dynamics.is_regularised
        return len(self.legs) == 1 and bounded and not (launched or constrained or self.assists or regularised)

    @property
    def route(self) -> tuple[str, ...]:
        """The names of the encounters between departure and arrival."""
        return tuple(event.name for event in self.events[1:-1])

    def routes(self) -> Iterator[tuple[str, ...]]:
        """The routes that may be chosen, with the fewest flybys first."""
        if self.assists is None:
            yield self.route
            return
        for count in range(self.assists.most + 1):
            yield from itertools.product([flyby.name for flyby in self.assists.flybys], repeat=count)

    def along(self, route: Sequence[str]) -> "Problem":
        """The problem with its flybys fixed as one of its `routes`."""
        if self.assists is None:
            return self
        flybys, last = {flyby.name: flyby for flyby in self.assists.flybys}, len(route)
        events = (self.departure, *(flybys[name] for name in route), self.arrival)
        # The route with no flyby may be a simple problem, in which only the leg limits the flight time.
        leg = self.assists.leg if route else replace(self.assists.leg, duration=self.legs[0].duration)
        legs = (leg.between(events[n], events[n + 1], n == 0, n == last) for n in range(last + 1))
        return replace(self, legs=tuple(legs), events=events, assists=None)

    def leg_alone(self, n: int, dates: Array, mass: float) -> "Problem":
        """Leg n as a simple problem that departs at time zero with this mass.

        `dates` has a row for each leg, with the times of its start and its end. The places of the two events are fixed
        at those times, and their excess speeds are not limited unless they must be zero.
        """
        leg, (start, end) = self.legs[n], dates[n].tolist()
        age, ends = start - float(dates[0, 0]), []
        for event, time in ((self.events[n], start), (self.events[n + 1], end)):
            ends.append(Event(event.fixed_at(time).place, _ANY_SPEED * (event.v_infinity > 0), name=event.name))
        leg = replace(
            with_each(leg, Track, lambda track: track.seen_from(start)),
            duration=Bounds(end - start, end - start),
            windows=with_each(leg.windows, Instant, lambda instant: Instant(instant.on_clock(n, dates) - start)),
            duty_cycle=leg.duty_cycle and replace(leg.duty_cycle, offset=leg.duty_cycle.offset - age),
        )
        return replace(
            self,
            legs=(replace(leg, power=leg.power and leg.power.aged(age), distance=UNBOUNDED),),
            events=(replace(ends[0], time=ZERO, mass=Bounds(mass, mass)), ends[1]),
            objective="fuel" if self.objective == "mass" else self.objective,
            epoch_tdb_s=None if self.epoch_tdb_s is None else self.epoch_tdb_s + start * self.scale.time_s,
            duration=UNBOUNDED,
            most_propellant=math.inf,
        )

    def time_after(self, n: int) -> Bounds:
        """The limits on the total time of all the stays and legs that follow leg n."""
        rest = list(zip(self.events[n + 1 :], self.legs[n + 1 :], strict=False))
        shortest = sum(event.stay.low + leg.duration.low for event, leg in rest)
        return Bounds(shortest, sum(event.stay.high + leg.duration.high for event, leg in rest))

    @property
    def departure(self) -> Event:
        return self.events[0]

    @property
    def arrival(self) -> Event:
        return self.events[-1]

    @property
    def initial_mass(self) -> float:
        """The mass at departure, or its lower limit where it is free."""
        return self.departure.mass.low

    @property
    def dry_mass(self) -> float:
        return self.arrival.mass.low

    @property
    def inertial_frame(self) -> "Frame":
        assert self.frame != "rotating", "the restricted problem has no inertial frame"
        return self.frame

    @property
    def typical_speed(self) -> float:
        return self.legs[0].dynamics.typical_speed

    @property
    def axis_signs(self) -> Array:
        """The factors that take a vector from the solver's frame to the mission's, or back."""
        return np.array([1.0, -1.0, -1.0]) if self.flipped else np.ones(3)

    def with_leg(self, **changes: Any) -> "Problem":
        return replace(self, legs=(replace(self.leg, **changes),))

    def with_departure(self, **changes: Any) -> "Problem":
        return replace(self, events=(replace(self.departure, **changes), *self.events[1:]))

    def with_arrival(self, **changes: Any) -> "Problem":
        return replace(self, events=(*self.events[:-1], replace(self.arrival, **changes)))

    def departing(self, delay: float) -> "Problem":
        """The same problem with `delay` as its time zero. A simple one has its departure fixed there.

        Any other keeps its window, so that the verifier can tell whether that date is the best.
        """
        if delay == 0 and self.departure.time.fixed and not self.departure.place.moves:
            return self

        def shift(instant: Instant) -> Instant:
            return replace(instant, time=instant.time - delay) if instant.origin == "calendar" else instant

        def earlier(event: Event) -> Event:
            return replace(event, time=Bounds(event.time.low - delay, event.time.high - delay))

        epoch = None if self.epoch_tdb_s is None else self.epoch_tdb_s + delay * self.scale.time_s
        if not self.is_simple:
            moved = with_each(self, Track, lambda track: track.seen_from(delay))
            return replace(with_each(with_each(moved, Instant, shift), Event, earlier), epoch_tdb_s=epoch)
        allowed, arrival_time = self.leg.duration, self.arrival.time
        longest = min(allowed.high, arrival_time.high - delay)
        duration = Bounds(min(max(allowed.low, arrival_time.low - delay), longest), longest)
        leg, arrival = with_each((self.leg, self.arrival), Track, lambda track: track.seen_from(delay))
        leg = replace(leg, duration=duration, windows=with_each(leg.windows, Instant, shift))
        events = replace(self.departure.fixed_at(delay), time=Bounds(0.0, 0.0)), replace(arrival, time=UNBOUNDED)
        return replace(self, legs=(leg,), events=events, epoch_tdb_s=epoch)

    def departing_earliest(self) -> "Problem":
        """The same problem with the earliest departure that it allows as its time zero."""
        return self.departing(self.departure.time.low)

    def lasting(self, duration: float) -> "Problem":
        """The same problem with its flight time fixed, and its departure kept to the dates that then arrive in time."""
        dates, arrival_time = self.departure.time, self.arrival.time
        in_time = Bounds(dates.clip(arrival_time.low - duration), dates.clip(arrival_time.high - duration))
        return self.with_leg(duration=Bounds(duration, duration)).with_departure(time=in_time)


@dataclass(frozen=True)
class Settings:
    """How to solve. With `advise` off, there are no further solves for advice or for a duty cycle's cost.

    The search over a whole mission runs in up to `jobs` processes, or with None on all cores. With `explore` off, it
    seeks only the optimum next to its guess.
    """

    method: Literal["auto", "indirect", "direct", "bellman", "averaged"] = "auto"
    smoothing: Literal["tanh", "quadratic"] = "tanh"
    nodes: int | None = None
    segments: int | None = None
    seed: int = 0
    time_limit_s: float = 120.0
    advise: bool = True
    explore: bool = True
    jobs: int | None = None
