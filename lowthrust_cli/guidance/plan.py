"""A plan of flight, and the problem that is left when things do not go as planned."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lowthrust_cli.astro.elements import to_cartesian, to_equinoctial
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Bounds, Event, FixedState, Instant, MovingBody, Place, Problem, Window
from lowthrust_cli.problem.events import UNBOUNDED, ZERO
from lowthrust_cli.problem.sampling import scaled_states
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify.ends import meet


@dataclass(frozen=True, eq=False)
class Deviation:
    """Offsets of the two end states, a relative change of thrust, and a coast forced from the start. All are scaled."""

    departure: Array
    arrival: Array
    thrust: float = 0.0
    coast: float = 0.0

    def part(self, share: float) -> "Deviation":
        return Deviation(share * self.departure, share * self.arrival, share * self.thrust, share * self.coast)

    def __bool__(self) -> bool:
        return bool(self.departure.any() or self.arrival.any() or self.thrust or self.coast)


NO_DEVIATION = Deviation(np.zeros(6), np.zeros(6))


@dataclass(frozen=True, eq=False)
class FlightPlan:
    """A problem that departs at time zero, and a trajectory that solves it."""

    problem: Problem
    trajectory: Trajectory
    optimal: bool = False

    @cached_property
    def duration(self) -> float:
        return float(self.trajectory.time_s[-1] / self.problem.scale.time_s)

    @cached_property
    def states(self) -> Array:
        """The scaled rows of (p, f, g, h, k, L, m)."""
        return scaled_states(self.problem, self.trajectory)[1]

    @cached_property
    def end_states(self) -> Array:
        """The scaled Cartesian states at departure and at arrival."""
        return to_cartesian(self.states[[0, -1], :6])

    def end_elements(self, deviation: Deviation) -> Array:
        """The elements at departure and arrival with their offsets, each on the plan's own turn of longitude."""
        ends = to_equinoctial(self.end_states + np.array([deviation.departure, deviation.arrival]))
        ends[:, 5] += 2 * np.pi * np.round((self.states[[0, -1], 5] - ends[:, 5]) / (2 * np.pi))
        return ends

    def deviated(self, deviation: Deviation) -> Problem:
        """The problem with this deviation. The launch is past, so the departure is fixed; the arrival stays as free."""
        problem, mass = self.problem, self.problem.departure.mass
        if not mass.fixed:
            mass = Bounds(*[float(self.trajectory.mass_kg[0] / problem.scale.mass_kg)] * 2)
        start = FixedState(self.end_states[0] + deviation.departure)
        departure = Event(start, time=ZERO, mass=mass, name=problem.departure.name)
        arrival = problem.arrival
        if deviation.arrival.any():
            arrival = replace(arrival, place=self._moved_arrival(deviation.arrival))
        problem = replace(
            problem,
            legs=tuple(replace(leg, engine=leg.engine.scaled(1.0 + deviation.thrust)) for leg in problem.legs),
            events=(departure, *problem.events[1:-1], arrival),
            objective="fuel" if problem.objective == "mass" else problem.objective,
        )
        if len(problem.legs) == 1:
            turns = int(np.ptp(self.end_elements(deviation)[:, 5]) / (2 * np.pi) + 1e-12) - self.trajectory.revolutions
            problem = with_one_duration(problem.with_leg(revolutions=recounted(problem.leg.revolutions, turns)))
        return with_coast(problem, 0.0, deviation.coast) if deviation.coast else problem

    def _moved_arrival(self, offset: Array) -> Place:
        """The target moved by an offset. An orbit is first replaced by the one point of it that the plan meets."""
        arrival = self.problem.arrival
        if not arrival.place.moves:
            return FixedState(meet(arrival, self.duration, self.end_states[1]).target + offset)
        track = arrival.place.track
        coefficients = track.coefficients.copy()
        since_arrival = track.start + track.step * np.arange(len(coefficients)) - self.duration
        coefficients[..., 0] += offset[:3] + np.outer(since_arrival, offset[3:])
        coefficients[..., 1] += track.step * offset[3:]
        return MovingBody(replace(track, coefficients=coefficients))


@dataclass(frozen=True, eq=False)
class Recovery:
    """A new trajectory, or the `reason` that there is none. `iterations` are MPSP's Newton steps."""

    trajectory: Trajectory | None
    iterations: int | None = None
    reason: str = ""
    optimal: bool = False


def with_coast(problem: Problem, start: float, length: float) -> Problem:
    """The problem with a forced coast, whose `start` counts from departure, on whichever legs that falls."""
    coast = Window(Instant(start), Instant(start + length))
    return replace(problem, legs=tuple(replace(leg, windows=(*leg.windows, coast)) for leg in problem.legs))


def arrival_times(problem: Problem) -> Bounds:
    """The arrival times that are allowed to a problem which departs at time zero."""
    limits = [problem.duration, problem.arrival.time, *([problem.leg.duration] if len(problem.legs) == 1 else [])]
    latest = min(bounds.high for bounds in limits)
    return Bounds(min(max(bounds.low for bounds in limits), latest), latest)


def with_one_duration(problem: Problem) -> Problem:
    """The problem with all its limits on time gathered on its one leg, which is where the search reads them."""
    if len(problem.legs) > 1:
        return problem
    return replace(problem.with_leg(duration=arrival_times(problem)), duration=UNBOUNDED).with_arrival(time=UNBOUNDED)


def recounted(revolutions: Bounds, change: int) -> Bounds:
    """The counts allowed, for a flight that has `change` more whole turns than the one that they were set for."""
    return Bounds(revolutions.low and max(revolutions.low + change, 0), max(revolutions.high + change, 0))
