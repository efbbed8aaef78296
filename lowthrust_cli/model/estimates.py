"""Closed-form estimates, from the rocket equation and from a steady spiral between the two ends' orbits.

They choose where the search starts, and rank transfer angles before any flight is integrated.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cli.model.engines import Rating
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Event, Problem

# Thrust itself shifts the mean longitude, by about this many radians at the most.
PHASE_SLACK = 1.0
# The share of a spiral's delta-v that is trusted as a lower limit.
SPIRAL_TRUST = 0.8


def rating(problem: Problem) -> Rating:
    return problem.leg.engine.rating(problem.leg.power)


def costate_scale(problem: Problem) -> float:
    """The costates of the coordinates times this are of order 1."""
    return rating(problem).exhaust_speed / (problem.initial_mass if problem.leg.engine.has_mass else 1.0)


def duty_share(problem: Problem) -> float:
    duty = problem.leg.duty_cycle
    return min(duty.thrust / duty.period, 1.0) if duty else 1.0


def propellant_for(problem: Problem, delta_v: float, exhaust_speed: float) -> float:
    """The propellant for a delta-v, by the rocket equation. For an engine with no mass, it is the delta-v itself."""
    return -problem.initial_mass * math.expm1(-delta_v / exhaust_speed) if problem.leg.engine.has_mass else delta_v


def burn_time(problem: Problem, delta_v: float) -> float:
    """How long the engine takes to give a delta-v, at its rating."""
    rated = rating(problem)
    impulse = rated.exhaust_speed * propellant_for(problem, delta_v, rated.exhaust_speed)
    return impulse / (rated.thrust * duty_share(problem))


def full_delta_v(problem: Problem, duration: float, distance: float) -> float:
    """The delta-v of thrusting all the time, at that distance from the centre. Infinite if the mass would run out."""
    engine, power = problem.leg.engine, problem.leg.power
    if power and power.sun and power.sun.track is None:
        power = replace(power, nominal=power.nominal * (power.sun.au / distance) ** 2)
    rated = engine.rating(power)
    if not engine.has_mass:
        return rated.thrust * duration * (math.sqrt(3) if engine.modes_add else 1)
    burnt = rated.thrust * duration / (rated.exhaust_speed * problem.initial_mass)
    return -rated.exhaust_speed * math.log1p(-burnt) if burnt < 1 else math.inf


def least_cost(problem: Problem, delta_v: float, duration: float) -> float:
    """The least cost of a delta-v: its burn time, its propellant, or the energy of a steady thrust that gives it."""
    engine, speed = problem.leg.engine, rating(problem).exhaust_speed
    if problem.objective == "time":
        return burn_time(problem, delta_v)
    if problem.objective == "fuel":
        return propellant_for(problem, delta_v, engine.greatest_exhaust_speed or speed)
    return (speed * propellant_for(problem, delta_v, speed)) ** 2 / (duration * engine.energy_scale(problem.leg.power))


def mean_motion(elements: Array) -> float:
    """The mean motion of equinoctial elements, with mu = 1. It is zero for an open orbit."""
    return float(max(0.0, (1 - elements[1] ** 2 - elements[2] ** 2) / elements[0]) ** 1.5)


def mean_longitude(elements: Array) -> float:
    """The mean longitude, on the same turn as the true longitude. For an open orbit it is the true longitude."""
    _, f, g, _, _, longitude = elements
    if f * f + g * g >= 1:
        return float(longitude)
    along, across = f * math.cos(longitude) + g * math.sin(longitude), f * math.sin(longitude) - g * math.cos(longitude)
    root = math.sqrt(1 - f * f - g * g)
    return float(longitude - 2 * math.atan2(across, 1 + root + along) - across * root / (1 + along))


@dataclass(frozen=True, eq=False)
class Spiral:
    """A steady spiral between two sets of equinoctial elements, that lasts `duration`.

    Between two points, the longitudes are less than a turn apart, and whole `turns` are added to the arrival's.
    """

    start: Array
    finish: Array
    duration: float

    def transfer_angle(self, turns: float = 0) -> float:
        return float(self.finish[5] - self.start[5] + math.tau * turns)

    @property
    def speeds(self) -> tuple[float, float]:
        """The circular speeds at the two semi-major axes."""
        return mean_motion(self.start) ** (1 / 3), mean_motion(self.finish) ** (1 / 3)

    @property
    def natural_rate(self) -> float:
        """The mean angular rate of the spiral."""
        first, last = self.speeds
        return (first + last) * (first * first + last * last) / 4

    @property
    def natural_turns(self) -> float:
        """The turns, not a whole number, with which the spiral would take the right time."""
        swept = mean_longitude(self.finish) - mean_longitude(self.start)
        return (self.natural_rate * self.duration - swept) / math.tau

    @property
    def lowest_periapsis(self) -> float:
        return min(p / (1 + math.hypot(f, g)) for p, f, g in (self.start[:3], self.finish[:3]))

    def least_delta_v(self, turns: float) -> float:
        """A low estimate: to sweep its angle in time, the flight must visit the orbit with that mean motion."""
        eccentricity = max(math.hypot(*self.start[1:3]), math.hypot(*self.finish[1:3]))
        if eccentricity >= 1:
            return 0.0
        first, last = self.speeds
        swept = mean_longitude(self.finish) - mean_longitude(self.start) + math.tau * turns
        slowest, fastest = (max(swept + sign * PHASE_SLACK, 0.0) / self.duration for sign in (-1, 1))
        visited = min(max(first, slowest ** (1 / 3)), fastest ** (1 / 3))
        # Burns at periapsis change the orbit's size more cheaply than a spiral does.
        oberth = math.sqrt((1 - eccentricity) / (1 + eccentricity))
        return SPIRAL_TRUST * oberth * math.log1p(abs(first - visited) + abs(visited - last))

    @property
    def delta_v(self) -> float:
        """Edelbaum's delta-v, with the change of eccentricity added in quadrature."""
        first, last = self.speeds
        h0, k0, h1, k1 = *self.start[3:5], *self.finish[3:5]
        tilt = 2 * math.atan2(math.hypot(h1 - h0, k1 - k0), math.hypot(1 + h0 * h1 + k0 * k1, h0 * k1 - k0 * h1))
        square = first**2 + last**2 - 2 * first * last * math.cos(min(math.pi / 2 * tilt, math.pi))
        reshaping = 0.65 * math.dist(self.start[1:3], self.finish[1:3]) * (first + last) / 2
        return math.sqrt(max(square, 0.0) + reshaping**2)


def elements_like(event: Event, time: float, other: Array) -> Array:
    """The elements of an event's place, with whatever is free as near as may be to the `other` elements."""
    return event.place.elements(event.place.nearest_coordinates(other), time)


def _escaping(problem: Problem, spiral: Spiral) -> Spiral:
    """The spiral to an escape. Its arrival orbit is rotated, since a given open orbit lacks most longitudes."""
    angles = problem.leg.transfer_angles
    angle = min(max(spiral.natural_rate * spiral.duration, angles.low + 0.1), angles.high - 0.1)
    return replace(spiral, finish=elements_like(problem.arrival, 0.0, spiral.start + angle * np.eye(6)[5]))


def steady_spiral(problem: Problem, duration: float, phase: float = 0.0) -> Spiral:
    """The spiral between ends that are as alike as they may be. A free longitude is where the spiral would put it.

    The problem departs at time zero. `phase` is the longitude of departure where both ends are orbits.
    """
    departure, arrival = problem.departure, problem.arrival
    start = elements_like(departure, 0.0, elements_like(arrival, duration, np.array([1.0, 0, 0, 0, 0, phase])))
    spiral = Spiral(start, elements_like(arrival, duration, start), duration)
    if not (departure.on_orbit or arrival.on_orbit):
        spiral.finish[5] -= math.tau * math.floor(spiral.transfer_angle() / math.tau)
        return spiral
    angles = problem.leg.transfer_angles
    if arrival.place.is_escape:
        return _escaping(problem, spiral)
    free, sign = (spiral.finish, 1) if arrival.on_orbit else (spiral.start, -1)
    for _ in range(8):
        # Moving a true longitude by the error in the mean one overshoots near periapsis, so go part of the way.
        turns = spiral.natural_turns
        angle = spiral.transfer_angle(turns if abs(turns) > 0.5 else turns / 2)
        free[5] += sign * (min(max(angle, angles.low + 0.1), angles.high - 0.1) - spiral.transfer_angle())
    return spiral


def total_excess(problem: Problem) -> float:
    return sum(event.v_infinity for event in problem.events)


def spiral_time(problem: Problem) -> tuple[float, float]:
    """The duration and the revolutions of a steady spiral at full thrust: a rough least time."""
    longest = problem.leg.duration.high
    spiral = steady_spiral(problem, longest if math.isfinite(longest) else 1.0)
    duration = burn_time(problem, max(spiral.delta_v - total_excess(problem), 0.0))
    return duration, duration * spiral.natural_rate / math.tau
