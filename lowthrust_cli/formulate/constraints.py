"""Limits on the distance from the central body, which hold along the whole flight."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lowthrust_cli.astro.constants import AU_KM
from lowthrust_cli.bodies.names import name_key
from lowthrust_cli.formulate.ephemeris import MissionEphemeris
from lowthrust_cli.formulate.orbits import greatest_distance
from lowthrust_cli.formulate.sites import Site
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.faults import listed
from lowthrust_cli.problem import Bounds, Event, FixedState, Scale, TargetOrbit
from lowthrust_cli.problem.events import UNBOUNDED

_SAMPLES_IN_INTERVAL = 16
# An end may lie on a limit, to within rounding. The extremes of a moving body are only sampled.
_ROUNDING, _SAMPLING = 1e-9, 1e-4


def _limits_km(ephemeris: MissionEphemeris) -> Iterator[tuple[str, Bounds]]:
    mission, centre = ephemeris.mission, ephemeris.centre
    if given := mission.constraints.sun_distance:
        key = "constraints.sun_distance"
        if not centre.is_sun:
            raise mission.error(key, "needs the Sun as `central_body`. About another body, use `altitude`.")
        yield key, Bounds(*given.limits(floor=0.0))
    if altitude := mission.constraints.altitude:
        key, radius = "constraints.altitude", centre.body_radius_km
        if not radius:
            raise mission.error(key, "needs the body's size. Give `central_body.radius`.")
        low, high = altitude.limits(floor=-radius)
        yield key, Bounds(radius + low, radius + high)


def least_altitudes_km(mission: Mission, names: Sequence[str]) -> dict[str, float]:
    """The values of `constraints.least_altitude`, keyed by the bodies' `names`. Refuses any other body."""
    found, own = {}, {name_key(name): name for name in names}
    for typed, altitude in mission.constraints.least_altitude.items():
        number = mission.central_body.body_number(typed) if mission.central_body.is_system else None
        if (name := own.get(name_key(typed)) if number is None else names[number]) is None:
            fix = f"Name {listed(names)}." if names else "List it in `perturbations.third_bodies`."
            text = f"is not a body that pulls in this mission. {fix}"
            central = "" if mission.central_body.is_system else " For the central body, use `altitude`."
            raise mission.error(f"constraints.least_altitude.{typed}", text + central)
        found[name] = altitude
    return found


def _distances(event: Event) -> Bounds:
    """Limits on the scaled distance at which an event can happen."""
    place = event.place
    if isinstance(place, TargetOrbit):
        nearest = place.a * (1 - place.e) if place.a and place.e is not None else place.periapsis or 0.0
        return Bounds(nearest, greatest_distance(place))
    if isinstance(place, FixedState):
        distance = float(np.linalg.norm(place.state[:3]))
        return Bounds(distance, distance)
    count = _SAMPLES_IN_INTERVAL * math.ceil(1 + (event.time.high - event.time.low) / place.track.step)
    sampled = np.linalg.norm(place.track.derivative(np.linspace(event.time.low, event.time.high, count)), axis=1)
    return Bounds(float(sampled.min()) * (1 - _SAMPLING), float(sampled.max()) * (1 + _SAMPLING))


def is_reachable(event: Event, allowed: Bounds) -> bool:
    """Whether an event is at one of these scaled distances on any of its dates."""
    reach = _distances(event)
    return reach.high >= allowed.low * (1 - _ROUNDING) and reach.low <= allowed.high * (1 + _ROUNDING)


def distance_limits(
    ephemeris: MissionEphemeris, sites: Sequence[Site], events: Sequence[Event], scale: Scale
) -> Bounds:
    """The scaled distances that `constraints` allow. Refuses an end that is outside them on all of its dates."""
    mission, allowed = ephemeris.mission, UNBOUNDED
    for key, limits in _limits_km(ephemeris):
        low, high = limits.low / scale.length_km, limits.high / scale.length_km
        for site, event in zip(sites, events, strict=True):
            if is_reachable(event, Bounds(low, high)):
                continue
            reach = _distances(event)
            side, word, distance = ("min", "most", reach.high) if reach.high < low else ("max", "least", reach.low)
            distance_km = distance * scale.length_km
            where = f"{distance_km / AU_KM:.4g} au from the Sun"
            if key.endswith("altitude"):
                where = f"{distance_km - ephemeris.centre.body_radius_km:.6g} km high"
            text = f"rules out {site.key}, which is at {word} {where}. Relax it, or change that end or its dates."
            raise mission.error(f"{key}.{side}", text)
        if max(allowed.low, low) >= min(allowed.high, high):
            raise mission.error(key, "leaves no room to fly in. Give a range, as {min, max}, that both limits allow.")
        allowed = Bounds(max(allowed.low, low), min(allowed.high, high))
    return allowed
