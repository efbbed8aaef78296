"""Finding a body in the SPICE kernels by name or id."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from lowthrust_cli.bodies.body import EARTH_MOON_BARYCENTRE, SUN, Body
from lowthrust_cli.bodies.names import aliases, name_key
from lowthrust_cli.bodies.planets import BY_ID, PLANETS, find_planet, system_of
from lowthrust_cli.bodies.spice import KernelMotion, Kernels

# The collinear points of the circular restricted problem with DE440's masses, as multiples of the Earth-Moon
# barycentre's heliocentric state.
LAGRANGE_POINTS = {"sun-earth-l1": 0.9899890228, "sun-earth-l2": 1.0100782404}

_SHORT_BASE, _LONG_BASE = 2_000_000, 20_000_000


def asteroid_ids(code: int) -> list[int]:
    """An id with its other form: JPL numbers asteroid n as 2000000 + n in older files, and 20000000 + n in newer."""
    for base, other in ((_SHORT_BASE, _LONG_BASE), (_LONG_BASE, _SHORT_BASE)):
        if 0 < code - base < 1_000_000:
            return [code, code - base + other]
    return [code]


def find_in_kernels(kernels: Kernels, name: str) -> Body | None:
    """The body, or None if no kernel gives its motion."""
    for point, factor in LAGRANGE_POINTS.items():
        if name_key(name) == name_key(point):
            return Body(point, motion=KernelMotion(kernels, EARTH_MOON_BARYCENTRE, SUN, factor))
    if planet := find_planet(name):
        return _planet(kernels, planet)
    for code in _candidate_ids(kernels, name):
        if code in kernels.segments:
            return kernel_body(kernels, code)
    return None


def _candidate_ids(kernels: Kernels, name: str) -> list[int]:
    """The NAIF ids that a name may stand for, the likeliest first."""
    name = name.strip()
    if re.fullmatch(r"[-+]?[0-9]{1,9}", name):
        return [*asteroid_ids(int(name)), *(asteroid_ids(_SHORT_BASE + int(name)) if 0 < int(name) < 1e6 else [])]
    named = [kernels.id_of(spelling) for spelling in (name, re.sub("[-_]", " ", name))]
    named += [code for code, full in kernels.horizons_names.items() if name_key(name) in map(name_key, aliases(full))]
    numbered = [_SHORT_BASE + int(alias) for alias in aliases(name) if re.fullmatch("[0-9]{1,6}", alias)]
    return [form for code in named + numbered if code is not None for form in asteroid_ids(code)]


def kernel_body(kernels: Kernels, code: int) -> Body:
    """The body that has this id in the SPK files, with any constants that the text kernels give."""
    return replace(_constants(kernels, code), motion=KernelMotion(kernels, code, kernels.root(code)))


def find_constants(kernels: Kernels, name: str) -> Body | None:
    """A body's constants, whether or not a kernel gives its motion. None if it has neither a mass nor a size."""
    if planet := find_planet(name):
        return _constants(kernels, planet.naif_id or 0)
    bodies = (_constants(kernels, code) for code in _candidate_ids(kernels, name))
    return next((body for body in bodies if body.mu_km3_s2 or body.radius_km), None)


def _major_constants(kernels: Kernels, code: int) -> Body:
    """The constants in `planets`, except for a GM or radii that a text kernel gives."""
    body = BY_ID[code]
    mu, radius = kernels.constant(code, "GM"), kernels.constant(code, "RADII")
    if mu is None and 1 <= code <= 9:
        # A kernel that changes a planet's mass changes its system's by as much.
        members = [member for member in BY_ID.values() if member is not body and system_of(member.naif_id) == code]
        given = [(kernels.constant(member.naif_id or 0, "GM"), member.mu_km3_s2 or 0.0) for member in members]
        mu = (body.mu_km3_s2 or 0.0) + sum(new - old for new, old in given if new)
    body = replace(body, mu_km3_s2=mu or body.mu_km3_s2)
    return body.with_radius(radius) if radius else body


def _constants(kernels: Kernels, code: int) -> Body:
    if code in BY_ID:
        return _major_constants(kernels, code)
    forms = asteroid_ids(code)
    name = next(filter(None, map(kernels.name_of, forms)), kernels.horizons_names.get(code, str(code)))
    mu, radius = (
        next(filter(None, (kernels.constant(form, item) for form in forms)), None) for item in ("GM", "RADII")
    )
    return Body(name, code, mu, radius)


def spk_names(kernels: Kernels, file: Path) -> dict[int, str]:
    """The ids and names of the bodies in one of the SPK files."""
    codes = [code for code, segments in kernels.segments.items() if any(s.file == file.resolve() for s in segments)]
    return {code: kernel_body(kernels, code).name for code in codes}


def _barycentre_note(planets: list[Body]) -> str:
    *others, last = (planet.name for planet in planets)
    codes = ", ".join(str(planet.naif_id) for planet in planets)
    if not others:
        return f"{last} is the barycentre of its system: no loaded kernel has the planet's own centre ({codes})"
    names = f"{', '.join(others)} and {last}"
    return f"{names} are the barycentres of their systems: no loaded kernel has the planets' own centres ({codes})"


def with_one_barycentre_note(notes: Collection[str]) -> tuple[str, ...]:
    """The notes, with those on all the planets that a barycentre stands for made into one."""
    planets = {note: planet for planet in PLANETS if (note := _barycentre_note([planet])) in notes}
    return tuple(dict.fromkeys(_barycentre_note([*planets.values()]) if note in planets else note for note in notes))


def _planet(kernels: Kernels, planet: Body) -> Body:
    code = planet.naif_id or 0
    if code in kernels.segments or code < 100:
        return kernel_body(kernels, code)
    note = _barycentre_note([planet])
    return replace(_constants(kernels, code), notes=(note,), motion=kernel_body(kernels, code // 100).motion)
