"""An `orbit` end: its altitudes as radii, and its elements as the solvers take them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lowthrust_cli.bodies import Body
from lowthrust_cli.bodies.slots import SLOT_BODIES, synchronous_slot
from lowthrust_cli.formulate.ephemeris import MissionEphemeris
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.blocks import Range
from lowthrust_cli.mission.faults import listed
from lowthrust_cli.mission.orbits import SHAPE_KEYS, AngleRange, Orbit
from lowthrust_cli.model.forces import Force, Oblateness, requested_forces
from lowthrust_cli.problem import Bounds, Event, TargetOrbit
from lowthrust_cli.problem.events import UNBOUNDED
from lowthrust_cli.problem.orbit_limits import ANGLES, SHAPE, holding, limit_values, nearest_limits

_LENGTHS = ("a", "periapsis", "apoapsis")
# The synchronous radius is often rounded, and is quoted with or without J2.
_SAME_RADIUS = 1e-3
# A slow tangential spiral at an acceleration f escapes at 0.88 / sqrt(f), with this flight-path angle.
_ESCAPE_RADIUS, _ESCAPE_ANGLE = 0.88, math.radians(39)


def is_equatorial(inclination: float | None) -> bool:
    return inclination is not None and abs(math.sin(inclination)) < 1e-12


def _stated(mission: Mission, key: str, orbit: Orbit, radius: float) -> dict[str, Bounds]:
    """The limits of each element that is given, with lengths from the centre."""
    stated = {} if orbit.altitude is None else {"e": Bounds(0.0, 0.0)}
    for name in orbit.given(*SHAPE_KEYS, *ANGLES, "altitude", "c3"):
        given, offset = getattr(orbit, name), radius if name.endswith("altitude") else 0.0
        if name.endswith("altitude") and not radius:
            raise mission.error(f"{key}.{name}", "needs the body's size. Give `central_body.radius`.")
        limits = given if isinstance(given, Range) else Range.at(given)
        low, high = limits.interval if isinstance(limits, AngleRange) else limits.limits(floor=-offset)
        if offset and high + offset <= 0:
            text = f"is below the body's centre, which is {radius:.6g} km down. Check its sign and its unit."
            raise mission.error(f"{key}.{name}", text)
        element = "a" if name == "altitude" else name.removesuffix("_altitude")
        stated[element] = Bounds(max(low + offset, 0.0) if offset else low, high + offset)
    return stated


def _restricts(name: str, allowed: Bounds, orbit: TargetOrbit) -> bool:
    """Whether a range rules out any orbit. A full circle does not, nor does a range of an undefined angle."""
    if name not in ("raan", "argp"):
        return True
    undefined = orbit.e == 0 if name == "argp" else is_equatorial(orbit.i)
    return allowed.high - allowed.low < math.tau and not undefined


def resolve_orbit(mission: Mission, key: str, given: Orbit, body_radius_km: float) -> TargetOrbit:
    """The target orbit in km, km/s and the mission's frame. Refuses elements that no orbit has."""
    stated = _stated(mission, key, given, body_radius_km)
    fixed = {name: allowed.low for name, allowed in stated.items() if allowed.fixed}
    orbit = holding(TargetOrbit(None, None, None, None, None), fixed)
    if orbit:
        limits = {name: allowed for name, allowed in stated.items() if not allowed.fixed}
        limits = {name: allowed for name, allowed in limits.items() if _restricts(name, allowed, orbit)}
        if orbit.e is None and stated.keys() & {"periapsis", "apoapsis"}:
            limits.setdefault("e", UNBOUNDED)  # The two apsides meet on a circle, and cannot pass each other.
        orbit = replace(orbit, limits=tuple(limits.items()))
        if "argp" in limits and is_equatorial(orbit.i):
            orbit = replace(orbit, raan=fixed.get("raan", 0.0))
    if orbit is None or nearest_limits(orbit, np.array([typical_size(orbit) or 1.0, 0, 0, 0, 0, 0])) is None:
        keys = given.given(*SHAPE_KEYS)
        text = f"no ellipse has this {listed((f'`{name}`' for name in keys), 'and')}. The periapsis is a (1 - e) from"
        fix = "the centre and the apoapsis a (1 + e), and an altitude counts from the surface. Correct one of them."
        raise mission.error(f"{key}.{keys[-1]}", f"{text} {fix}")
    return orbit


def typical_size(orbit: TargetOrbit) -> float | None:
    """The length that is fixed, or else one that limits the orbit."""
    limits = (value for name, _ in orbit.limits if name in _LENGTHS for value in limit_values(orbit, name))
    return orbit.size or next(limits, None)


def greatest_distance(orbit: TargetOrbit) -> float:
    """The greatest distance from the centre on any of the orbits that are allowed."""
    most = {name: allowed.high for name, allowed in orbit.limits}
    most |= {name: value for name in SHAPE if (value := getattr(orbit, name)) is not None}
    return min(most.get("apoapsis", math.inf), most.get("a", math.inf) * (1 + min(most.get("e", 1.0), 1.0)))


def in_solver_axes(orbit: TargetOrbit, length_km: float, speed_km_s: float, flipped: bool) -> TargetOrbit:
    def converted(name: str, value: float) -> float:
        if name in ANGLES and flipped:  # Half a turn about x makes the ascending node the descending one.
            return value + math.pi if name == "argp" else math.pi - value
        return value / (length_km if name in _LENGTHS else speed_km_s**2 if name == "c3" else 1.0)

    def bounds(name: str, allowed: Bounds) -> Bounds:
        if name != "i":
            return Bounds(*sorted((converted(name, allowed.low), converted(name, allowed.high))))
        low, high = sorted((converted(name, allowed.low), converted(name, min(allowed.high, math.pi))))
        return Bounds(low, high if high < math.pi else math.inf)

    a, e, periapsis, apoapsis, c3, i, raan, argp = (
        None if (value := getattr(orbit, name)) is None else converted(name, value) for name in SHAPE + ANGLES
    )
    limits = tuple((name, bounds(name, allowed)) for name, allowed in orbit.limits)
    return TargetOrbit(a, e, i, raan, argp, periapsis, apoapsis, c3, limits=limits)


def with_mean_elements(event: Event, given: Orbit | None, forces: Sequence[Force]) -> Event:
    """The event with its orbit in mean elements, if asked. They differ from osculating ones only under J2."""
    j2_force = next((force for force in forces if isinstance(force, Oblateness)), None)
    if not (j2_force and given and given.mean and isinstance(event.place, TargetOrbit)):
        return event
    return replace(event, place=replace(event.place, oblateness=(j2_force.j2 * j2_force.radius**2, *j2_force.pole)))


def with_escape_guess(event: Event, duration: float) -> Event:
    """The event with a guess of where an open orbit is reached, by a spiral of this duration from a unit radius."""
    place = event.place
    if not isinstance(place, TargetOrbit) or not (place.is_escape or "c3" in dict(place.limits)):
        return event
    c3 = dict(place.limits)["c3"].low if place.c3 is None else place.c3
    acceleration = (1 + math.sqrt(c3)) / duration
    radius = max(_ESCAPE_RADIUS / math.sqrt(acceleration) + c3 / (2 * acceleration), 1.0)
    return replace(event, place=replace(place, escape=(radius, _ESCAPE_ANGLE)))


def slot_of(ephemeris: MissionEphemeris, key: str, given: Orbit, time_tdb_s: float) -> Body:
    """The point of the synchronous orbit that has this `longitude`. Any other element must agree with it."""
    mission, centre = ephemeris.mission, ephemeris.centre
    if centre.name not in SLOT_BODIES:
        text = f"is known only about {listed(SLOT_BODIES, 'and')}. Give the slot as `elements`, with a fixed date."
        raise mission.error(f"{key}.longitude", text)
    assert given.longitude is not None
    oblateness = (centre.body.j2 or 0.0) * centre.body_radius_km**2 * (Oblateness in requested_forces(mission))
    equator = ephemeris.equator
    slot, radius = synchronous_slot(centre.body, centre.mu_km3_s2, oblateness, equator, given.longitude, time_tdb_s)
    on_equator = ephemeris.frame == equator or (centre.name, ephemeris.frame) == ("earth", "equatorial")
    expected = {"a": radius, "altitude": radius - centre.body_radius_km, "e": 0.0, "i": 0.0 if on_equator else math.nan}
    for name in given.given(*expected):
        value, wanted = getattr(given, name), expected[name]
        if isinstance(value, Range) or not abs(value - wanted) <= _SAME_RADIUS * wanted:
            text = f"does not agree with `longitude`, whose orbit is a circle of radius {radius:.6g} km on the equator."
            raise mission.error(f"{key}.{name}", f"{text} Remove it.")
    return slot
