"""Puts the parts of a Problem together."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lowthrust_cli.astro.constants import AU_KM
from lowthrust_cli.formulate.axes import Axes, choose_axes
from lowthrust_cli.formulate.constraints import distance_limits, is_reachable
from lowthrust_cli.formulate.dates import Dates, resolve_dates
from lowthrust_cli.formulate.ends import build_events
from lowthrust_cli.formulate.environment import Environment, build_shadow, force_bodies
from lowthrust_cli.formulate.ephemeris import MissionEphemeris
from lowthrust_cli.formulate.flybys import locate_assists
from lowthrust_cli.formulate.horizon import (
    closed_at,
    longest_flight_s,
    open_flight_note,
    outer_period_s,
    spiral_time_s,
    within_coverage,
)
from lowthrust_cli.formulate.launch import Launch, resolve_launch
from lowthrust_cli.formulate.notes import left_out_notes, likely_surprises
from lowthrust_cli.formulate.orbits import with_escape_guess, with_mean_elements
from lowthrust_cli.formulate.planar import check_planar
from lowthrust_cli.formulate.propulsion import build_engine, build_power, check_power
from lowthrust_cli.formulate.schedule import build_duty_cycle, build_windows
from lowthrust_cli.formulate.sites import Site, locate
from lowthrust_cli.formulate.third_bodies import mass_notes
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.blocks import Range
from lowthrust_cli.model.dynamics import Equinoctial
from lowthrust_cli.model.engines import Engine
from lowthrust_cli.problem import Assists, Bounds, Event, Leg, Problem, Scale, Settings
from lowthrust_cli.problem.events import UNBOUNDED

_MOST_REVOLUTIONS = 100_000
# JPL's values of one body's GM differ by less than this, as do those of Mars and of its system.
_SAME_MU = 1e-7


def _locate_ends(ephemeris: MissionEphemeris, dates: Dates, launch: Launch) -> list[Site]:
    sites = []
    for n, (key, end) in enumerate(ephemeris.mission.ends.items()):
        time_tdb_s = None if dates.epoch_tdb_s is None else dates.tdb(dates.reaching(n).low)
        sites.append(locate(ephemeris, key, end, time_tdb_s, Bounds(*end.speed_limits) if n else launch.speed))
    return sites


def _check_length(mission: Mission, sites: Sequence[Site], dates: Dates, scale: Scale) -> None:
    """Refuses a flight of absurdly many revolutions. A wrong unit would keep a solver busy until its time limit."""
    revolutions = dates.flight.low / outer_period_s(sites, scale)
    if revolutions > _MOST_REVOLUTIONS:
        text = f"is over {revolutions:.3g} revolutions, and the limit is {_MOST_REVOLUTIONS:,}."
        raise mission.error("time_of_flight", f"{text} Check its unit, those of the ends, and `central_body`.")


def _sun_distance_km(ephemeris: MissionEphemeris, dates: Dates) -> float:
    """The central planet's distance from the Sun at departure. It matters only to solar power."""
    if not (ephemeris.mission.power and ephemeris.mission.power.source == "solar"):
        return AU_KM
    return float(
        np.linalg.norm(ephemeris.state("power.source", ephemeris.body("power.source", "sun"), dates.tdb(0.0))[:3])
    )


def _check_date_matters(mission: Mission, sites: Sequence[Site], dates: Dates, has_tracks: bool) -> None:
    timed = any(w.start.calendar or w.end.calendar for w in (*mission.coasts, *mission.pointing))
    moving = has_tracks or any(site.body for site in sites)
    dated = any(end.epoch for end in mission.via) or (mission.arrival.epoch and not dates.flight.fixed)
    if not (dates.delay.fixed or moving or timed or dated):
        raise mission.error("departure.epoch", "is free, but nothing in this mission depends on the date. Fix it.")


def _revolutions(given: Range | None) -> Bounds:
    return Bounds(*given.limits(floor=0)) if given else Bounds(0, math.inf)


def _legs(mission: Mission, template: Leg, events: Sequence[Event], dates: Dates, axes: Axes) -> Iterator[Leg]:
    for n, end in enumerate((*mission.via, mission.arrival)):
        leg = template.between(events[n], events[n + 1], departs=n == 0, arrives=end is mission.arrival)
        revolutions = _revolutions(end.revolutions or mission.revolutions)
        yield replace(leg, duration=axes.times(dates.leg(n)), revolutions=revolutions)


def _assists(mission: Mission, flybys: Sequence[Event], template: Leg, notes: list[str]) -> Assists | None:
    if mission.gravity_assists is None:
        return None
    allowed = tuple(flyby for flyby in flybys if is_reachable(flyby, template.distance))
    notes += [f"No route passes {flyby.name}: it is outside `constraints`." for flyby in flybys if flyby not in allowed]
    return Assists(allowed, mission.gravity_assists.max, template)


def _template_leg(environment: Environment, engine: Engine, flight_s: float, dates: Dates, axes: Axes) -> Leg:
    """What all legs share. `flight_s` is the longest flight, or an estimate of one that has no limit."""
    mission = environment.mission
    return Leg(
        dynamics=Equinoctial(),
        engine=engine,
        duration=axes.times(Bounds(0.0, dates.flight.high)),
        forces=environment.forces,
        power=build_power(mission, axes.scale, lambda: environment.sun),
        shadow=build_shadow(environment),
        duty_cycle=build_duty_cycle(mission, flight_s, axes.scale),
        windows=build_windows(mission, dates, axes),
        planar=mission.planar,
    )


def build_problem(mission: Mission, late_s: float = 0.0) -> Problem:
    """The mission's scaled problem, or an InputError. The arrival may be `late_s` later than the mission says."""
    if mission.central_body.is_system:
        from lowthrust_cli.formulate.three_body import build_three_body

        return build_three_body(mission)
    ephemeris, notes = MissionEphemeris(mission), list[str]()
    mission, centre = ephemeris.mission, ephemeris.centre
    ephemeris.open_files()
    launch = resolve_launch(mission)
    dates = within_coverage(ephemeris, resolve_dates(mission), notes).arriving_later(late_s)
    sites, choices = _locate_ends(ephemeris, dates, launch), locate_assists(ephemeris, dates.epoch_tdb_s)
    axes = choose_axes(mission, sites, centre.mu_km3_s2, launch.mass.high, dates.epoch_tdb_s)
    scale = axes.scale
    _check_length(mission, sites, dates, scale)
    bodies = force_bodies(ephemeris, dates)

    check_power(mission, sites, None if centre.is_sun else _sun_distance_km(ephemeris, dates))
    engine = build_engine(mission, scale)

    _check_date_matters(mission, [*sites, *choices], dates, bool(bodies))
    flight_s = dates.flight.high
    if math.isinf(flight_s):
        flight_s = max(dates.flight.low, spiral_time_s(mission, sites, engine, scale))
        if bodies or sites[-1].body or not mission.is_simple:
            tracked = [*bodies.values(), *filter(None, (site.body for site in choices))]
            dates = closed_at(ephemeris, dates, sites, tracked, longest_flight_s(mission, sites, engine, scale))
            notes.append(open_flight_note(dates.flight.high))

    events, flybys = build_events(ephemeris, sites, choices, launch, dates, axes, notes)
    environment = Environment(ephemeris, bodies, dates, axes)
    template = replace(
        _template_leg(environment, engine, flight_s, dates, axes),
        least_radius=centre.radius_km / scale.length_km,
        distance=distance_limits(ephemeris, sites, events, scale),
    )
    events = [environment.with_own_forces(event, sites[n], dates.reaching(n)) for n, event in enumerate(events)]
    for n, end in enumerate(mission.ends.values()):
        events[n] = with_mean_elements(events[n], end.orbit, template.forces)
    spiral_s = spiral_time_s(mission, sites, engine, scale) if mission.objective == "time" else flight_s
    events[-1] = with_escape_guess(events[-1], spiral_s / scale.time_s)
    flybys = [environment.with_own_forces(flyby, choices[n], dates.delay) for n, flyby in enumerate(flybys)]
    assists = _assists(mission, flybys, template, notes)
    if mission.planar:
        check_planar(mission, [*sites, *choices], template.forces, axes)
    if mission.is_simple and dates.delay.fixed:
        # After a fixed departure, the leg's duration already limits the time of arrival.
        events[-1] = replace(events[-1], time=UNBOUNDED)

    surprises = likely_surprises(ephemeris, sites, dates, bool(bodies), environment.notes)
    notes = [*centre.notes, *mass_notes(ephemeris, bodies), *surprises, *notes, *launch.notes]
    notes += [*left_out_notes(events, flybys), *ephemeris.notes]
    return Problem(
        scale=scale,
        legs=tuple(_legs(mission, template, events, dates, axes)),
        events=tuple(events),
        objective=mission.objective,
        epoch_tdb_s=dates.epoch_tdb_s,
        flipped=axes.flipped,
        frame=ephemeris.frame,
        central_body=centre.name,
        body_radius=centre.body_radius_km / scale.length_km,
        notes=tuple(dict.fromkeys(notes)),
        kernels=ephemeris.kernel_names,
        duration=UNBOUNDED if mission.is_simple else axes.times(dates.flight),
        most_propellant=mission.most_propellant_kg / scale.mass_kg,
        assists=assists,
    )


def with_stored_mu(mission: Mission, mu_km3_s2: object) -> Mission:
    """The mission with the GM that its stored result was solved with, if that is another value for the same body."""
    if mission.central_body.is_system:
        return mission
    centre, given = MissionEphemeris(mission).centre, mission.central_body
    if given.mu or not isinstance(mu_km3_s2, float) or not 1e-12 < abs(mu_km3_s2 / centre.mu_km3_s2 - 1) < _SAME_MU:
        return mission
    radius = None if given.radius is None else f"{given.radius!r} km"
    block = {"name": given.name, "mu": f"{mu_km3_s2!r} km^3/s^2", "radius": radius}
    return mission.with_overrides([f"central_body={json.dumps(block)}"])


def check_fully(mission: Mission) -> tuple[str, ...]:
    """Checks a mission and returns its notes. Unlike `build_problem`, it also reads the bodies that no end uses."""
    problem = build_problem(mission)
    if mission.bodies:
        MissionEphemeris(mission).read_own_bodies()
    return problem.notes


def build_settings(mission: Mission) -> Settings:
    solver = mission.solver
    settings = Settings(solver.method, solver.smoothing, solver.nodes, solver.segments, solver.seed)
    return settings if solver.time_limit is None else replace(settings, time_limit_s=solver.time_limit)
