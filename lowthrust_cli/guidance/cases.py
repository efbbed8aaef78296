"""The `guidance` block as cases to fly: those it names, its random draws, and its scan of outages."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.astro.elements import rtn_axes
from lowthrust_cli.guidance.plan import NO_DEVIATION, Deviation, FlightPlan
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.fields import Vector
from lowthrust_cli.mission.guidance import Guidance, GuidanceCase, MonteCarlo, OutageScan
from lowthrust_cli.numerics import Array
from lowthrust_cli.output.encounters import state_units
from lowthrust_cli.output.headline import duration_text

MOST_SCANNED_OUTAGES = 10_000
# An outage that starts within this share of the flight from its end starts at arrival.
_AT_ARRIVAL = 1e-9


@dataclass(frozen=True)
class Outage:
    start_s: float
    duration_s: float


@dataclass(frozen=True, eq=False)
class Contingency:
    """What goes wrong in a case. The `dispersion` is known from departure, but the `outage` only when it starts."""

    dispersion: Deviation = NO_DEVIATION
    outage: Outage | None = None


def _scaled(nominal: FlightPlan, position_km: Vector, velocity_km_s: Vector) -> Array:
    return np.array([*position_km, *velocity_km_s]) / state_units(nominal.problem)


def _outage(mission: Mission, number: int, given: GuidanceCase, nominal: FlightPlan) -> Outage | None:
    if given.outage is None:
        return None
    flight_s = float(nominal.trajectory.time_s[-1])
    start_s = given.outage.start.since_departure(nominal.problem.epoch_tdb_s, flight_s)
    if not 0 <= start_s < flight_s * (1 - _AT_ARRIVAL):
        place = f"{duration_text(-start_s)} before departure" if start_s < 0 else "not before arrival"
        text = f"is {place}. Move it inside the flight, which lasts {duration_text(flight_s)}."
        raise mission.error(f"guidance.cases.{number}.outage.start", text)
    return Outage(start_s, given.outage.duration)


def named_cases(mission: Mission, guidance: Guidance, nominal: FlightPlan) -> Iterator[Contingency]:
    for number, given in enumerate(guidance.cases):
        departure = _scaled(nominal, given.departure_position, given.departure_velocity)
        arrival = _scaled(nominal, given.arrival_position, given.arrival_velocity)
        yield Contingency(Deviation(departure, arrival, given.thrust), _outage(mission, number, given, nominal))


def drawn_cases(draws: MonteCarlo, nominal: FlightPlan) -> Iterator[Contingency]:
    """Independent normal draws. More samples from one seed begin with the same cases as fewer."""
    random = np.random.default_rng(draws.seed)
    deviations = np.abs(_scaled(nominal, draws.departure_position, draws.departure_velocity))
    # A planar mission could recover from no draw that left its plane.
    normal = rtn_axes(nominal.end_states[0])[2] * nominal.problem.legs[0].planar
    for _ in range(draws.samples):
        offsets = (deviations * random.standard_normal(6)).reshape(2, 3)
        offsets -= np.outer(offsets @ normal, normal)
        yield Contingency(Deviation(offsets.ravel(), np.zeros(6), draws.thrust * float(random.standard_normal())))


def scanned_cases(mission: Mission, scan: OutageScan, nominal: FlightPlan) -> Iterator[Contingency]:
    flight_s = float(nominal.trajectory.time_s[-1])
    count = flight_s * (1 - _AT_ARRIVAL) / scan.step
    if count > MOST_SCANNED_OUTAGES:
        fix = f"Make it at least {duration_text(1.000001 * flight_s / MOST_SCANNED_OUTAGES)}."
        raise mission.error("guidance.outage_scan.step", f"gives over {MOST_SCANNED_OUTAGES:,} outages. {fix}")
    return (Contingency(outage=Outage(n * scan.step, scan.duration)) for n in range(math.ceil(count)))
