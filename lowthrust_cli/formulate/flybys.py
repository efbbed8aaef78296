"""The gravity of the bodies that are flown by, and the bodies from which gravity assists may be chosen."""

import math

from lowthrust_cli.bodies import Body
from lowthrust_cli.bodies.planets import PLANETS, planet_id, system_of
from lowthrust_cli.formulate.ephemeris import MissionEphemeris
from lowthrust_cli.formulate.sites import Site, locate_body
from lowthrust_cli.formulate.third_bodies import identified
from lowthrust_cli.mission.blocks import Range
from lowthrust_cli.problem import Bounds, Gravity, Scale

# The default clears a planet's atmosphere. A smaller body has none, and is cleared by a share of its radius.
_LEAST_ALTITUDE_KM = 300.0
_LEAST_ALTITUDE_RADII = 0.1

_GIVE_GRAVITY = "give its `mu` and `radius` under `bodies`, or a text kernel with its GM and RADII"


def with_planet_constants(ephemeris: MissionEphemeris, body: Body) -> Body:
    """The body with the mass and radius that count in a flyby. For a barycentre, those are its planet's."""
    body = identified(ephemeris, body)
    if body.naif_id is None or system_of(body.naif_id) != body.naif_id:
        return body
    return ephemeris.constants(str(planet_id(body.naif_id))) or body


def _is_planet(body: Body) -> bool:
    return any(body.naif_id == planet.naif_id for planet in PLANETS if planet.name != "moon")


def _default_altitude_km(body: Body) -> float:
    if _is_planet(body):
        return _LEAST_ALTITUDE_KM
    return min(_LEAST_ALTITUDE_KM, _LEAST_ALTITUDE_RADII * (body.radius_km or 0.0))


def flyby_gravity(
    ephemeris: MissionEphemeris, site: Site, altitude: Range | None, scale: Scale, notes: list[str]
) -> Gravity | None:
    """The scaled gravity and periapsis limits of a flyby. None for typed coordinates, or an unknown mass or size."""
    if site.body is None:
        return None
    body = with_planet_constants(ephemeris, site.body)
    if not (body.mu_km3_s2 and body.radius_km):
        if altitude:
            text = f"has no effect: the gravity of {site.name} is not known. Remove it, or {_GIVE_GRAVITY}."
            raise ephemeris.mission.error(f"{site.end}.altitude", text)
        notes.append(f"The gravity of {site.name} is not known, so flying by it does not turn the spacecraft.")
        return None
    low, high = altitude.limits() if altitude else (-math.inf, math.inf)
    if math.isinf(low):
        low = min(_default_altitude_km(body), high)
        # The planets share one default, and so one note.
        which = "a planet" if _is_planet(body) and low == _LEAST_ALTITUDE_KM else site.name
        notes.append(f"A flyby of {which} with no `altitude.min` stays at least {low:.4g} km above it.")
    periapsis = Bounds((body.radius_km + low) / scale.length_km, (body.radius_km + high) / scale.length_km)
    return Gravity(body.mu_km3_s2 / scale.mu_km3_s2, body.radius_km / scale.length_km, periapsis)


def locate_assists(ephemeris: MissionEphemeris, epoch_tdb_s: float | None) -> list[Site]:
    """The bodies of `gravity_assists`, at the earliest departure."""
    mission, sites = ephemeris.mission, dict[object, Site]()
    for n, name in enumerate(mission.gravity_assists.bodies if mission.gravity_assists else ()):
        key = f"gravity_assists.bodies.{n}"
        site = locate_body(ephemeris, key, name, epoch_tdb_s, Bounds(0.0, math.inf), flyby=True)
        assert site.body
        body = with_planet_constants(ephemeris, site.body)
        if not (body.mu_km3_s2 and body.radius_km):
            text = f"the gravity of {site.name} is not known, so it gives no assist. Remove it, or {_GIVE_GRAVITY}."
            raise mission.error(key, text)
        if sites.setdefault(body.naif_id or body.name, site) is not site:
            raise mission.error(key, f"{site.name} is listed twice. List it once: a route may still return to it.")
    return list(sites.values())
