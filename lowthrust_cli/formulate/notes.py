"""Notes on what a mission may rightly say, but more often says by mistake."""

import math
from collections.abc import Iterator

from lowthrust_cli.formulate.dates import Dates
from lowthrust_cli.formulate.sites import Site
from lowthrust_cli.formulate.sky import Sky


def _frame_notes(sky: Sky, sites: tuple[Site, Site], dates: Dates, has_tracks: bool) -> Iterator[str]:
    centre = sky.centre
    if all(site.body or site.inclination is None for site in sites):
        return
    if sky.mission.perturbations.j2 and centre.j2 and centre.name not in ("sun", "earth"):
        x, y, z = centre.pole(dates.epoch_tdb_s or 0.0, sky.frame)
        i, raan = math.degrees(math.acos(z)), math.degrees(math.atan2(x, -y)) % 360
        yield (
            f"Angles are in the Earth's {sky.frame} frame of J2000, in which the equator of {centre.name} has "
            f"i: {i:.4f} deg and raan: {raan:.4f} deg."
        )
    elif not sky.mission.frame and (has_tracks or any(site.body for site in sites)):
        yield f"Typed coordinates are taken in the {sky.frame} frame of J2000. State `frame` to choose."


def likely_surprises(sky: Sky, sites: tuple[Site, Site], dates: Dates, has_tracks: bool) -> Iterator[str]:
    mission, centre = sky.mission, sky.centre
    yield from _frame_notes(sky, sites, dates, has_tracks)
    for site in sites:
        if site.state is not None and not site.body and not dates.delay.fixed:
            yield f"{site.key} is a fixed point: it does not move with the date. One of `bodies` would."
        if (periapsis := site.periapsis_km) is not None and periapsis < centre.radius_km:
            yield (
                f"The orbit of {site.key} passes through {centre.name or 'the central body'}: its periapsis is "
                f"{periapsis:.6g} km from the centre, within a radius of {centre.radius_km:.6g} km."
            )
    if (sail := mission.perturbations.solar_pressure) and sail.reflectivity < 1:
        yield (
            f"`reflectivity` is the coefficient of solar pressure, so {sail.reflectivity:g} lets light through. For a "
            f"surface that reflects that share of the light, write {1 + sail.reflectivity:g}."
        )
    for key in mission.solver.unused:
        yield f"solver.{key} is not used by the {mission.solver.method} method."
