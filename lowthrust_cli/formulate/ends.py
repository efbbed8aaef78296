"""The events of the departure, the encounters and the arrival, scaled."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lowthrust_cli.bodies import Body
from lowthrust_cli.bodies.body import EARTH_MOON_BARYCENTRE, Span, merge_spans
from lowthrust_cli.bodies.frames import rotate
from lowthrust_cli.bodies.planets import PLANETS, pole_of
from lowthrust_cli.formulate.axes import Axes
from lowthrust_cli.formulate.dates import Dates
from lowthrust_cli.formulate.ephemeris import MissionEphemeris
from lowthrust_cli.formulate.flybys import flyby_gravity, with_planet_constants
from lowthrust_cli.formulate.launch import Launch
from lowthrust_cli.formulate.orbits import in_solver_axes
from lowthrust_cli.formulate.sites import Site
from lowthrust_cli.mission.ends import Encounter, End
from lowthrust_cli.problem import Bounds, Declination, Event, FixedState, MovingBody, Place

# Solvers step past the limits of a date while they iterate. This is a share of the whole mission.
_TRACK_MARGIN = 0.02


def _places(
    ephemeris: MissionEphemeris, visits: Sequence[tuple[Site, Bounds]], dates: Dates, axes: Axes
) -> list[Place]:
    """The place of each site, which is needed between two times. Visits to a body that overlap share one track."""
    margin = 0.0 if ephemeris.mission.is_simple else _TRACK_MARGIN * dates.arrival.high
    shared: dict[tuple[Body, Span], MovingBody] = {}

    def place(site: Site, when: Bounds) -> Place:
        if site.orbit:
            return in_solver_axes(site.orbit, axes.scale.length_km, axes.scale.speed_km_s, axes.flipped)
        if site.body is None or when.fixed:
            assert site.state is not None
            return FixedState(axes.state(site.state), of_body=site.body is not None)
        spans = [(time.low, time.high) for other, time in visits if other.body == site.body and margin]
        span = next((s for s in merge_spans(spans) if s[0] <= when.low <= s[1]), (when.low, when.high))
        if (site.body, span) not in shared:
            first, last = ephemeris.widened(site.body, dates.tdb(span[0]), dates.tdb(span[1]), margin)
            (track,) = ephemeris.tracks(site.key, [site.body], first, last)
            shared[site.body, span] = MovingBody(axes.track(track))
        return shared[site.body, span]

    # Each visit is first checked alone, so that a date beyond the ephemeris is blamed on its own key.
    for site, when in visits:
        if site.body and margin:
            ephemeris.state(site.key, site.body, dates.tdb(when.high))
    return [place(site, when) for site, when in visits]


def _launch_pole(ephemeris: MissionEphemeris, site: Site, axes: Axes, notes: list[str]) -> tuple[float, float, float]:
    """The pole from which declination counts: the departure planet's, or else the Earth's of J2000."""
    code = site.body and with_planet_constants(ephemeris, site.body).naif_id
    planet = next((planet for planet in PLANETS if planet.naif_id == code), None)
    pole = np.array([0.0, 0.0, 1.0])
    if planet is None:
        notes.append("The declination of the launch is measured from the Earth's equator of J2000.")
    elif planet.name != "earth":
        pole = pole_of(planet, axes.epoch_tdb_s or 0.0)
    return axes.direction(rotate(pole, "equatorial", ephemeris.frame))


def _check_launch_site(ephemeris: MissionEphemeris, site: Site) -> None:
    given = ephemeris.mission.departure.launcher
    if given is None or given.curve or given.file:
        return
    code = site.body and site.body.naif_id
    if not ephemeris.centre.is_sun or code not in (None, 399, EARTH_MOON_BARYCENTRE):
        text = "is for an escape from the Earth, so it needs `body: earth` here and the Sun as `central_body`."
        raise ephemeris.mission.error("departure.launcher", f"{text} Otherwise give `spacecraft.mass`, or a `curve`.")


def _launched(
    ephemeris: MissionEphemeris, event: Event, site: Site, launch: Launch, axes: Axes, notes: list[str]
) -> Event:
    scale = axes.scale
    _check_launch_site(ephemeris, site)
    limits = launch.declination
    declination = Declination(limits, _launch_pole(ephemeris, site, axes, notes)) if limits else None
    return replace(
        event,
        mass=Bounds(launch.mass.low / scale.mass_kg, 1.0),
        launcher=tuple(term * scale.speed_km_s ** (2 * n) / scale.mass_kg for n, term in enumerate(launch.curve)),
        declination=declination,
    )


def _event(site: Site, place: Place, when: Bounds, end: End | None, axes: Axes) -> Event:
    scale = axes.scale
    return Event(
        place=place,
        v_infinity=site.speed_km_s.high / scale.speed_km_s,
        least_v_infinity=site.speed_km_s.low / scale.speed_km_s,
        time=axes.times(when),
        name=site.name,
        flyby=site.flyby,
        coast_before=end.coast.before / scale.time_s if end else 0.0,
        coast_after=end.coast.after / scale.time_s if end else 0.0,
    )


def build_events(
    ephemeris: MissionEphemeris,
    sites: Sequence[Site],
    assists: Sequence[Site],
    launch: Launch,
    dates: Dates,
    axes: Axes,
    notes: list[str],
) -> tuple[list[Event], list[Event]]:
    """The event of each of the `sites`, and that of each of the `assists` that may be chosen, at any time."""
    mission, scale, whole = ephemeris.mission, axes.scale, Bounds(0.0, dates.arrival.high)
    visits = [(site, dates.present(n)) for n, site in enumerate(sites)] + [(site, whole) for site in assists]
    places = _places(ephemeris, visits, dates, axes)
    events = []
    for n, (site, end) in enumerate(zip(sites, mission.ends.values(), strict=True)):
        event = _event(site, places[n], dates.reaching(n), end, axes)
        if isinstance(end, Encounter):
            event = replace(event, stay=axes.times(dates.stay(n)), mass_change=end.mass_change / scale.mass_kg)
            if site.flyby:
                event = replace(event, gravity=flyby_gravity(ephemeris, site, end.altitude, scale, notes))
        events.append(event)
    events[0] = _launched(ephemeris, events[0], sites[0], launch, axes, notes)
    # Elsewhere the mass can only fall, so the dry mass needs holding only at arrival and where mass is collected.
    for n, event in enumerate(events):
        if event.mass_change > 0 or n == len(events) - 1:
            events[n] = replace(event, mass=Bounds(mission.dry_mass_kg / scale.mass_kg, math.inf))
    altitude = mission.gravity_assists.altitude if mission.gravity_assists else None
    flybys = []
    for site, place in zip(assists, places[len(sites) :], strict=True):
        gravity = flyby_gravity(ephemeris, site, altitude, scale, notes)
        flybys.append(replace(_event(site, place, whole, None, axes), gravity=gravity))
    return events, flybys
