"""The perturbing forces, and the Sun's position for solar power, solar pressure and eclipses."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from lowthrust_cli.astro.constants import AU_KM
from lowthrust_cli.astro.track import Track
from lowthrust_cli.bodies import Body
from lowthrust_cli.bodies.rotation import spin_rate
from lowthrust_cli.formulate.axes import Axes
from lowthrust_cli.formulate.dates import Dates
from lowthrust_cli.formulate.ephemeris import MissionEphemeris
from lowthrust_cli.formulate.sites import Site
from lowthrust_cli.formulate.third_bodies import is_part_of, third_bodies
from lowthrust_cli.model.forces import Force, Sun, ThirdBody, requested_forces
from lowthrust_cli.model.power import Shadow
from lowthrust_cli.problem import Bounds, Event

# Solvers step past the ends of the flight while they iterate.
_MARGIN = 0.1


def _sun_key(ephemeris: MissionEphemeris) -> str | None:
    """The first key that needs the Sun's place about another central body."""
    mission, forces = ephemeris.mission, ephemeris.mission.perturbations
    if ephemeris.centre.is_sun:
        if forces.eclipses:
            raise mission.error("perturbations.eclipses", "needs a planet or the Moon as `central_body`. Remove it.")
        return None
    needs = {
        "perturbations.eclipses": forces.eclipses,
        **{key: kind.needs_sun for kind, key in requested_forces(mission).items()},
        "power.source": mission.power and mission.power.source == "solar",
    }
    return next(filter(needs.get, needs), None)


def force_bodies(ephemeris: MissionEphemeris, dates: Dates) -> dict[str, Body]:
    """The third bodies and then, if it is needed, the Sun, each by the key that asks for it."""
    mission, bodies = ephemeris.mission, third_bodies(ephemeris)
    if sun_key := _sun_key(ephemeris):
        if dates.epoch_tdb_s is None:
            text = "needs the Sun's place, and so a date. Add `epoch: 2028-10-15` under `departure`."
            raise mission.error(sun_key, text)
        bodies[sun_key] = ephemeris.body(sun_key, "sun")
    return bodies


def _own_pulls(
    ephemeris: MissionEphemeris, pulling: dict[str, Body], site: Site, when: Bounds, dates: Dates
) -> list[str]:
    """The names of the third bodies that are left out next to a site. Refuses a site that is inside any other."""
    if site.state is None or not (site.body or when.fixed):
        return []
    own = [key for key, body in pulling.items() if site.body and is_part_of(ephemeris, body, site.body)]
    inside = [
        key
        for key, body in pulling.items()
        if np.linalg.norm(site.state[:3] - ephemeris.state(key, body, dates.tdb(when.low))[:3])
        <= max(body.radius_km or 0.0, 1.0)
    ]
    for key in inside:
        if key not in own:
            name, which = pulling[key].name, site.end if "." in site.end else f"the {site.end}"
            text = (
                f"{which} is at or inside {name}, where its pull has no limit. Remove {name} from this list, or move"
                " that end clear of it, as with `sun-earth-l2` or a `state`."
            )
            raise ephemeris.mission.error(key, text)
    # A single transfer from the Earth that lists the Moon alone gets the Moon's pull, as it asks.
    return [pulling[key].name for key in own] if inside or not ephemeris.mission.is_simple else []


def _tracks(ephemeris: MissionEphemeris, bodies: dict[str, Body], dates: Dates) -> list[Track]:
    if not bodies:
        return []
    first, last = dates.tdb(0.0), dates.tdb(dates.arrival.high)
    known_from, known_to = ephemeris.coverage(list(bodies.values()))
    if not known_from <= first <= last <= known_to:
        for key, body in bodies.items():  # One of these raises, and names the body with its range.
            ephemeris.state(key, body, first if first < known_from else last)
    margin = max(_MARGIN * (last - first), 1.0)
    # On round times, so that missions of nearly the same dates share their tracks.
    unit = 2.0 ** math.ceil(math.log2(margin))
    start, end = unit * math.floor((first - margin) / unit), unit * math.ceil((last + margin) / unit)
    span = max(start, known_from), min(end, known_to)
    return ephemeris.tracks(next(iter(bodies)), list(bodies.values()), *span)


class Environment:
    """The `ForceContext` of one mission. `bodies` are those of `force_bodies`."""

    def __init__(self, ephemeris: MissionEphemeris, bodies: dict[str, Body], dates: Dates, axes: Axes) -> None:
        self._ephemeris, self._dates, self._axes = ephemeris, dates, axes
        self.mission, self.scale = ephemeris.mission, axes.scale
        self.notes: list[str] = []
        pulling = self._pulling = dict(list(bodies.items())[: len(self.mission.perturbations.third_bodies)])
        tracks = [axes.track(track) for track in _tracks(ephemeris, bodies, dates)]
        self.third_bodies = list(zip(pulling.values(), tracks, strict=False))
        self._sun = Sun(AU_KM / self.scale.length_km, tracks[-1] if len(bodies) > len(pulling) else None)

    @property
    def sun(self) -> Sun:
        assert self._sun.track or self._ephemeris.centre.is_sun, "a force that asks for the Sun must set `needs_sun`"
        return self._sun

    @property
    def pole(self) -> tuple[float, float, float]:
        return self._axes.direction(self._ephemeris.centre.pole(self._dates.epoch_tdb_s or 0.0, self._ephemeris.frame))

    @property
    def spin(self) -> tuple[float, float, float]:
        rate = spin_rate(self._ephemeris.centre.name) * self.scale.time_s
        x, y, z = self.pole if rate else (0.0, 0.0, 0.0)
        return rate * x, rate * y, rate * z

    def central_body(self, key: str) -> Body:
        centre = self._ephemeris.centre
        if centre.name and not centre.body_radius_km:
            raise self.mission.error(key, "needs the body's size. Give `central_body.radius`.")
        return centre.body

    def note(self, text: str) -> None:
        self.notes.append(text)

    @cached_property
    def forces(self) -> tuple[Force, ...]:
        requested = requested_forces(self.mission)
        return tuple(force for kind, key in requested.items() for force in kind.from_mission(key, self))

    def with_own_forces(self, event: Event, site: Site, when: Bounds) -> Event:
        """The event with its `own_forces`: the gravity of the body that it meets, which adjacent legs leave out."""
        names = _own_pulls(self._ephemeris, self._pulling, site, when, self._dates)
        return replace(event, own_forces=tuple(f for f in self.forces if isinstance(f, ThirdBody) and f.name in names))


def build_shadow(environment: Environment) -> Shadow | None:
    if not environment.mission.perturbations.eclipses:
        return None
    radius_km = environment.central_body("perturbations.eclipses").radius_km or 0.0
    return Shadow(radius_km / environment.scale.length_km, environment.sun)
