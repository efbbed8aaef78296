"""Where each end is, in km and km/s in the mission's frame, before anything is scaled."""

import math
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.astro.elements import from_classical, to_cartesian
from lowthrust_cli.bodies import Body
from lowthrust_cli.bodies.body import SUN
from lowthrust_cli.bodies.planets import MU_SUN_KM3_S2, find_planet
from lowthrust_cli.formulate.ephemeris import MissionEphemeris
from lowthrust_cli.formulate.orbits import greatest_distance, is_equatorial, resolve_orbit, slot_of, typical_size
from lowthrust_cli.mission.ends import End
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Bounds, TargetOrbit

# Below this sine of the angle between position and velocity, equinoctial elements lose all their digits.
_LEAST_SINE = 1e-4
_MOST_HILL_RADII = 3


@dataclass(frozen=True, eq=False)
class Site:
    """An end at its earliest time: a `state`, or an `orbit` in km. What an orbit leaves free is None.

    `key` is the mission's key for it, such as `arrival.body`, and `speed_km_s` limits the excess speed there.
    """

    key: str
    speed_km_s: Bounds
    flyby: bool
    semi_latus_km: float | None
    eccentricity: float | None
    inclination: float | None
    normal: Array | None
    state: Array | None = None
    body: Body | None = None
    orbit: TargetOrbit | None = None

    @property
    def end(self) -> str:
        """The key of the block, such as `via.0`."""
        return self.key.partition(".bodies.")[0] if ".bodies." in self.key else self.key.rpartition(".")[0]

    @property
    def name(self) -> str:
        return self.body.name if self.body else "orbit" if self.orbit else "state"

    @property
    def distance_km(self) -> float | None:
        """The distance from the central body. For an orbit it is `a`, or failing that an apsis or a limit."""
        if self.orbit:
            return typical_size(self.orbit)
        assert self.state is not None
        return float(np.linalg.norm(self.state[:3]))

    @property
    def periapsis_km(self) -> float | None:
        if self.orbit and not (self.orbit.a and self.orbit.e is not None):
            return self.orbit.periapsis
        if self.semi_latus_km is None or self.eccentricity is None:
            return None
        return self.semi_latus_km / (1 + self.eccentricity)


def _typed_state(end: End, mu: float) -> Array:
    if end.state:
        return np.array([*end.state.position, *end.state.velocity])
    if end.elements:
        return to_cartesian(from_classical(**dict(end.elements)), mu)
    assert end.equinoctial
    return to_cartesian(np.array([value for _, value in end.equinoctial]), mu)


def _orbit_site(key: str, orbit: TargetOrbit, speed: Bounds, flyby: bool) -> Site:
    normal = None
    if orbit.i is not None and (orbit.raan is not None or is_equatorial(orbit.i)):
        node, tilt = orbit.raan or 0.0, math.sin(orbit.i)
        normal = np.array([tilt * math.sin(node), -tilt * math.cos(node), math.cos(orbit.i)])
    size = typical_size(orbit)
    semi_latus = size and size * (1 - (orbit.e or 0.0) ** 2)
    return Site(key, speed, flyby, semi_latus, orbit.e, orbit.i, normal, orbit=orbit)


def _check_outside(ephemeris: MissionEphemeris, key: str, distance_km: float, body: Body | None) -> None:
    if distance_km > ephemeris.centre.radius_km:
        return
    name = ephemeris.centre.name or "the central body"
    if body:
        text = f"{body.name} is at or inside {name}, the central body. Give an `orbit` about it, or another body."
    else:
        text = (
            f"is inside {name}: {distance_km:.6g} km from its centre, within a radius of "
            f"{ephemeris.centre.radius_km:.6g} km. Distances count from the centre, not the surface; check their unit, "
            "and `central_body`."
        )
    raise ephemeris.mission.error(key, text)


def _check_within_reach(
    ephemeris: MissionEphemeris, key: str, body: Body, distance_km: float, time_tdb_s: float
) -> None:
    """Far outside a planet's Hill sphere, motion about it without the Sun's pull means nothing."""
    pulling = map(find_planet, ephemeris.mission.perturbations.third_bodies)
    if ephemeris.centre.is_sun or any(other and other.naif_id == SUN for other in pulling):
        return
    sun_km = float(np.linalg.norm(ephemeris.state(key, ephemeris.body(key, "sun"), time_tdb_s)[:3]))
    if distance_km > _MOST_HILL_RADII * sun_km * np.cbrt(ephemeris.centre.mu_km3_s2 / (3 * MU_SUN_KM3_S2)):
        text = f"{body.name} is {distance_km:.3g} km from {ephemeris.centre.name}, far outside its Hill sphere."
        raise ephemeris.mission.error(key, f"{text} Make the Sun the `central_body`, or list it in `third_bodies`.")


def locate(ephemeris: MissionEphemeris, which: str, end: End, time_tdb_s: float | None, speed: Bounds) -> Site:
    """The site of the end whose key is `which`."""
    key = f"{which}.{end.form}"
    if end.body:
        return locate_body(ephemeris, key, end.body, time_tdb_s, speed, end.is_flyby)
    if end.orbit and end.orbit.longitude is not None:
        assert time_tdb_s is not None
        slot = slot_of(ephemeris, key, end.orbit, time_tdb_s)
        return _point_site(ephemeris, key, ephemeris.state(key, slot, time_tdb_s), slot, speed, end.is_flyby)
    if end.orbit:
        orbit = resolve_orbit(ephemeris.mission, key, end.orbit, ephemeris.centre.body_radius_km)
        if (orbit.limits or orbit.is_escape) and which.startswith("via"):
            text = "must have fixed elements, and no `c3` or lone apsis, at an encounter. Only the two ends take those."
            raise ephemeris.mission.error(key, text)
        farthest = orbit.a if orbit.a and orbit.e is None else greatest_distance(orbit)
        _check_outside(ephemeris, key, farthest, None)
        return _orbit_site(key, orbit, speed, end.is_flyby)
    return _point_site(ephemeris, key, _typed_state(end, ephemeris.centre.mu_km3_s2), None, speed, end.is_flyby)


def locate_body(
    ephemeris: MissionEphemeris, key: str, name: str, time_tdb_s: float | None, speed: Bounds, flyby: bool
) -> Site:
    assert time_tdb_s is not None
    body = ephemeris.body(key, name)
    state = ephemeris.state(key, body, time_tdb_s)
    _check_within_reach(ephemeris, key, body, float(np.linalg.norm(state[:3])), time_tdb_s)
    return _point_site(ephemeris, key, state, body, speed, flyby)


def _point_site(
    ephemeris: MissionEphemeris, key: str, state: Array, body: Body | None, speed: Bounds, flyby: bool
) -> Site:
    mu = ephemeris.centre.mu_km3_s2
    position, velocity = state[:3], state[3:]
    distance = float(np.linalg.norm(position))
    _check_outside(ephemeris, key, distance, body)
    momentum = np.cross(position, velocity)
    size = float(np.linalg.norm(momentum))
    if size <= _LEAST_SINE * distance * max(float(np.linalg.norm(velocity)), math.sqrt(mu / distance)):
        text = "has next to no angular momentum: it is at rest, or moves straight up or down, which cannot be solved."
        raise ephemeris.mission.error(key, f"{text} Check the velocity and its unit, and `central_body`.")
    eccentricity = float(np.linalg.norm(np.cross(velocity, momentum) / mu - position / distance))
    inclination = math.atan2(math.hypot(*momentum[:2]), momentum[2])
    return Site(key, speed, flyby, size * size / mu, eccentricity, inclination, momentum / size, state, body)
