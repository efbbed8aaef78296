"""Limits for the dates that a mission leaves open: those of the ephemeris, and a generous flight time."""

import math
from collections.abc import Sequence
from itertools import pairwise

from lowthrust_cli.astro.constants import DAY_S, YEAR_S
from lowthrust_cli.bodies import Body
from lowthrust_cli.bodies.body import describe_spans
from lowthrust_cli.formulate.dates import Dates
from lowthrust_cli.formulate.ephemeris import MissionEphemeris
from lowthrust_cli.formulate.propulsion import nominal_rating
from lowthrust_cli.formulate.sites import Site
from lowthrust_cli.mission import Mission
from lowthrust_cli.model.engines import Engine
from lowthrust_cli.problem import Scale

# An open flight time is limited to so many spirals to escape, plus so many periods, for each leg.
_SPIRALS = 4
_PERIODS = 2
_LONGEST_S = 100 * YEAR_S


def spiral_time_s(mission: Mission, sites: Sequence[Site], engine: Engine, scale: Scale) -> float:
    """How long the engine takes to give the circular speed of the inner end: the cost of a spiral to escape."""
    inner = min(site.distance_km for site in sites if site.distance_km) / scale.length_km
    speed = inner**-0.5
    rated = nominal_rating(mission, engine, scale)
    impulse = -rated.exhaust_speed * math.expm1(-speed / rated.exhaust_speed) if engine.has_mass else speed
    return impulse / (rated.thrust * mission.duty_fraction) * scale.time_s


def outer_period_s(sites: Sequence[Site], scale: Scale) -> float:
    """The period of a circular orbit through the outer end."""
    outer = max(site.distance_km for site in sites if site.distance_km) / scale.length_km
    return 2 * math.pi * outer**1.5 * scale.time_s


def longest_flight_s(mission: Mission, sites: Sequence[Site], engine: Engine, scale: Scale) -> float:
    """A generous limit for an open flight time, from the engine, the ends and the coasts. It is at most a century."""
    legs = [leg if any(site.distance_km for site in leg) else sites for leg in pairwise(sites)]
    flying_s = sum(
        _SPIRALS * spiral_time_s(mission, leg, engine, scale) + _PERIODS * outer_period_s(leg, scale) for leg in legs
    )
    timed = [coast for coast in mission.coasts if coast.start.calendar == coast.end.calendar]
    coasting_s = sum(abs(coast.end.seconds - coast.start.seconds) for coast in timed)
    coasting_s += sum(end.coast.before + end.coast.after for end in mission.ends.values())
    return min(flying_s + coasting_s, _LONGEST_S)


def open_flight_note(longest_s: float) -> str:
    """The note that gives the limit which was chosen for an open flight time."""
    unit, unit_s = ("d", DAY_S) if longest_s >= DAY_S else ("s", 1.0)
    rounded = float(f"{longest_s / unit_s:.3g}")
    return f"The flight time has no upper limit, so the search is given a generous one of about {rounded:g} {unit}."


def _check_stated_dates(ephemeris: MissionEphemeris, dates: Dates) -> None:
    """Refuses an end whose body is not known on a date that its `epoch` asks for, and that the others allow."""
    for n, (key, end) in enumerate(ephemeris.mission.ends.items()):
        if end.body and end.epoch:
            body, when = ephemeris.body(f"{key}.body", end.body), dates.reaching(n)
            for stated, time in ((end.epoch.min, when.low), (end.epoch.max, when.high)):
                if stated is not None:
                    ephemeris.state(f"{key}.body", body, dates.tdb(time))


def within_coverage(ephemeris: MissionEphemeris, dates: Dates, notes: list[str]) -> Dates:
    """Keeps each end to the dates for which its body is known, unless the mission states a date beyond them."""
    mission = ephemeris.mission
    _check_stated_dates(ephemeris, dates)
    # The flight time of a simple transfer states the arrival's date too.
    simple = mission.is_simple
    flight = mission.time_of_flight if simple else None
    for n, (key, end) in enumerate(mission.ends.items()):
        if not end.body or (simple and n == 0):
            continue
        body = ephemeris.body(f"{key}.body", end.body)
        known, when = ephemeris.coverage([body]), dates.present(n)
        first, last = (date - dates.tdb(0.0) for date in known)
        if (flight and flight.min is not None) or not when.low < first < dates.reaching(n).high:
            first = -math.inf
        # An open flight time is closed later, and within the coverage.
        if (flight and flight.max is not None) or not when.low < last < when.high < math.inf:
            last = math.inf
        dates = dates.present_within(n, first, last)
        if not simple and (math.isfinite(first) or math.isfinite(last)):
            notes.append(f"{key} is kept to the dates for which {body.name} is known, {describe_spans([known])}.")
    return dates


def closed_at(
    ephemeris: MissionEphemeris, dates: Dates, sites: Sequence[Site], bodies: list[Body], longest_s: float
) -> Dates:
    """Limits an open flight time to `longest_s`, and to the dates for which the sites and the `bodies` are known."""
    horizon = dates.delay.high + dates.flight.low + longest_s
    for n, site in reversed(list(enumerate(sites))[1:]):
        needed = [*filter(None, [site.body]), *bodies]
        last = min(horizon, ephemeris.coverage(needed)[1] - dates.tdb(0.0)) if needed else horizon
        if n == len(sites) - 1 or last > dates.reaching(n).low:
            dates = dates.present_within(n, -math.inf, max(last, dates.reaching(n).low + 1.0))
    return dates
