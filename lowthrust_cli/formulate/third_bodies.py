"""The masses of the third bodies, chosen so that none pulls twice."""

from collections.abc import Iterator
from dataclasses import replace

from lowthrust_cli.bodies import Body
from lowthrust_cli.bodies.body import EARTH_MOON_BARYCENTRE
from lowthrust_cli.bodies.planets import find_planet, planet_id, system_of
from lowthrust_cli.formulate.constraints import least_altitudes_km
from lowthrust_cli.formulate.ephemeris import MissionEphemeris

# The share of a system's mass in its moons above which leaving them out deserves a note. Only Charon exceeds it.
_HEAVY_MOONS = 0.05


def identified(ephemeris: MissionEphemeris, body: Body) -> Body:
    """A mission's own body takes the id and constants of the planet or asteroid that it is named after.

    A moon's name is not enough, since asteroids are called Io and Europa too.
    """
    known = ephemeris.constants(body.name) if body.naif_id is None else None
    if known is None or (system_of(known.naif_id) and not find_planet(body.name)):
        return body
    mu, radius = body.mu_km3_s2 or known.mu_km3_s2, body.radius_km or known.radius_km
    return replace(known, name=body.name, mu_km3_s2=mu, radius_km=radius, notes=body.notes, motion=body.motion)


def _share_mass(one: Body, other: Body) -> bool:
    """Whether two bodies have mass in common. A barycentre stands for its planet and all its moons."""
    if one.naif_id is None or other.naif_id is None:
        return one == other
    return one.naif_id in (other.naif_id, system_of(other.naif_id)) or other.naif_id == system_of(one.naif_id)


def is_part_of(ephemeris: MissionEphemeris, pulling: Body, met: Body) -> bool:
    """Whether a third body is the body that is `met`, or one of its moons."""
    met = identified(ephemeris, met)
    if pulling.name == met.name or _share_mass(pulling, met):
        return True
    system = system_of(met.naif_id)
    return system is not None and met.naif_id == planet_id(system) and system_of(pulling.naif_id) == system


def _as_it_pulls(ephemeris: MissionEphemeris, body: Body, others: list[Body]) -> Body:
    """The body with the mass that attracts. A planet's includes its moons, unless one is listed or it is the Earth."""
    system = system_of(body.naif_id)
    if system is None or body.naif_id not in (system, planet_id(system)):
        return body
    planet, barycentre = ephemeris.constants(str(planet_id(system))), ephemeris.constants(str(system))
    assert planet and barycentre
    if body.naif_id == system:
        return replace(body, radius_km=planet.radius_km)
    alone = system == EARTH_MOON_BARYCENTRE or any(system_of(other.naif_id) == system for other in others)
    return body if alone else replace(body, mu_km3_s2=barycentre.mu_km3_s2)


def third_bodies(ephemeris: MissionEphemeris) -> dict[str, Body]:
    """The third bodies by their keys, each with the mass that attracts and the radius to keep clear of."""
    mission = ephemeris.mission
    if not (mission.perturbations.third_bodies or mission.constraints.least_altitude):
        return {}
    origin = replace(ephemeris.origin, naif_id=ephemeris.origin.naif_id or ephemeris.centre.naif_id)
    bodies: dict[str, Body] = {}
    for index, name in enumerate(mission.perturbations.third_bodies):
        key = f"perturbations.third_bodies.{index}"
        body = identified(ephemeris, ephemeris.body(key, name))
        if _share_mass(body, origin):
            fix = "Remove it" if body.naif_id == origin.naif_id else "Name the planet and its moons, not a barycentre"
            raise mission.error(key, f"{body.name} would add mass that the central body has already. {fix}.")
        for other in bodies.values():
            if _share_mass(body, other):
                raise mission.error(key, f"with {other.name} above, one mass would pull twice. Remove one of them.")
        if not body.mu_km3_s2:
            text = f"the mass of {body.name} is not known. Remove it, or add a text kernel with its GM to `kernels`."
            raise mission.error(key, text)
        bodies[key] = body
    all_bodies = [origin, *bodies.values()]
    altitudes = least_altitudes_km(mission, [body.name for body in bodies.values()])
    for key, body in bodies.items():
        pulling = _as_it_pulls(ephemeris, body, [other for other in all_bodies if other is not body])
        if body.name in altitudes:
            pulling = replace(pulling, radius_km=(pulling.radius_km or 0.0) + altitudes[body.name])
        bodies[key] = pulling
    return bodies


def mass_notes(ephemeris: MissionEphemeris, bodies: dict[str, Body]) -> Iterator[str]:
    """Notes on a central planet's moons: if heavy ones are left out, or if they are both in its `mu` and listed."""
    centre, system = ephemeris.centre, system_of(ephemeris.centre.naif_id)
    if system is None or centre.naif_id != planet_id(system):
        return
    planet, barycentre = ephemeris.constants(str(centre.naif_id)), find_planet(system)
    assert planet and planet.mu_km3_s2 and barycentre and barycentre.mu_km3_s2
    own, whole = planet.mu_km3_s2, barycentre.mu_km3_s2
    listed = sum(body.mu_km3_s2 or 0.0 for body in bodies.values() if system_of(body.naif_id) == system)
    if listed and abs(centre.mu_km3_s2 - whole) < (whole - own) / 2:
        yield (
            f"central_body.mu is that of the whole system, so the moons in third_bodies pull twice. That of "
            f"{centre.name} alone is {own:.9g} km^3/s^2."
        )
    elif not listed and ephemeris.mission.central_body.mu is None and whole > (1 + _HEAVY_MOONS) * own:
        yield (
            f"The moons of {centre.name}, which add {100 * (whole / own - 1):.0f} % to its mass, are left out. List "
            f"them in third_bodies, or far outside their orbits make {barycentre.name} the central body."
        )
