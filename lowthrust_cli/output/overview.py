"""Figures that follow from a mission alone. They show a slip in a frame or a unit, even if no trajectory is found."""

import math
from typing import cast

import numpy as np

from lowthrust_cli.problem import Event, Problem, TargetOrbit
from lowthrust_cli.problem.primaries import RotatingPlace
from lowthrust_cli.verify.forces import FlightPoints
from lowthrust_cli.verify.propulsion import engine_twin, full_throttle, power_margins, spare_power


def overview(
    problem: Problem, time_of_flight_s: float | None = None, initial_mass_kg: float | None = None
) -> dict[str, float | None]:
    """The plane change and the initial acceleration. `problem` departs at zero; by default it arrives earliest.

    A free initial mass gives no acceleration until it is known.
    """
    scale, mass = problem.scale, problem.initial_mass if problem.departure.mass.fixed else None
    if mass is None and initial_mass_kg:
        mass = initial_mass_kg / scale.mass_kg
    shortest = max(problem.duration.low, sum(leg.duration.low for leg in problem.legs))
    arrival_time = shortest if time_of_flight_s is None else time_of_flight_s / scale.time_s
    first = last = None
    if len(problem.legs) == 1 and not problem.primaries:
        first, last = _plane(problem.departure, 0.0), _plane(problem.arrival, arrival_time)
    return {
        "plane_change_deg": math.degrees(_angle_between(first, last)) if first and last else None,
        "initial_accel_km_s2": None if mass is None else _initial_acceleration(problem, mass) * scale.accel_km_s2,
    }


def _plane(event: Event, time: float) -> tuple[float, float | None] | None:
    """The inclination, and the node unless it is free. None if the inclination is free."""
    if event.on_orbit:
        orbit = cast(TargetOrbit, event.place)
        return None if orbit.i is None else (orbit.i, orbit.raan)
    state = event.place.state_at(time)
    x, y, z = np.cross(state[:3], state[3:])
    return math.atan2(math.hypot(x, y), z), math.atan2(x, -y)


def _angle_between(first: tuple[float, float | None], last: tuple[float, float | None]) -> float:
    """The angle between two orbit planes. A free node is put where that angle is least.

    The haversine formula keeps its digits at small angles.
    """
    (i0, node0), (i1, node1) = first, last
    apart = 0.0 if node0 is None or node1 is None else node1 - node0
    haversine = math.sin((i1 - i0) / 2) ** 2 + math.sin(i0) * math.sin(i1) * math.sin(apart / 2) ** 2
    return 2 * math.asin(math.sqrt(min(max(haversine, 0.0), 1.0)))


def _initial_acceleration(problem: Problem, mass: float) -> float:
    """The greatest acceleration that the power at departure allows, scaled. A departure orbit is taken at r = a."""
    leg, place, engine = problem.legs[0], problem.departure.place, engine_twin(problem.legs[0])
    if isinstance(place, RotatingPlace):
        position = place.states(np.zeros((1, len(place.coordinates))), 0.0)[0, :3]
    elif problem.departure.on_orbit:
        position = np.array([cast(TargetOrbit, place).a or 1.0, 0.0, 0.0])
    else:
        position = place.state_at(0.0)[:3]
    spare = spare_power(leg, FlightPoints(0.0, position))
    running = (n for n in engine.engine_counts if all(margin >= 0 for margin in power_margins(leg, spare, n)))
    thrust = max((full_throttle(leg, spare, engine.least_exhaust_speed, n)[0] for n in running), default=0.0)
    return float(thrust / mass if engine.has_mass else thrust)
