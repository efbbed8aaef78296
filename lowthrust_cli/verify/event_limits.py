"""Whether the flight keeps the limits of its events: dates, masses, excess velocities and the geometry of flybys."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.polynomial import polyval

from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Bounds, Event, Problem
from lowthrust_cli.problem.solution import Check
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify.agreement import MASS_LIMIT, STATE_LIMIT
from lowthrust_cli.verify.encounters import declination, event_label, turn_angle, turn_at
from lowthrust_cli.verify.ends import Meeting
from lowthrust_cli.verify.leg import MISS_LIMIT, FlownLeg
from lowthrust_cli.verify.limits import outside
from lowthrust_cli.verify.schedule import SAME_TIME
from lowthrust_cli.verify.table import size

DATE_LIMIT = 10 * SAME_TIME

# A check, with the leg or the event at which it was made.
Located = tuple[str, Check]


def event_checks(problem: Problem, trajectory: Trajectory, legs: list[FlownLeg]) -> Iterator[Located]:
    dates = trajectory.dates_s / problem.scale.time_s
    for place, name, error in _dates(problem, dates):
        yield place, Check(name, "flight", float(error / dates[-1, 1]), DATE_LIMIT)
    if legs[0].table.engine.has_mass:
        for place, name, error in _masses(problem, legs):
            yield place, Check(name, "flight", float(error / legs[0].table.initial_mass), MASS_LIMIT)
    for n, event in enumerate(problem.events):
        reached, left = legs[n - 1].finish if n else None, legs[n].start if n < len(legs) else None
        meetings = [meeting for meeting in (reached, left) if meeting]
        for name, error in _excess_velocities(event, meetings):
            relative = float(error / size(meetings[0].target[3:]))
            yield event_label(problem, n), Check(name, "flight", relative, MISS_LIMIT)
    delta_v = trajectory.delta_v_km_s / problem.scale.speed_km_s
    for n, rows in enumerate(trajectory.leg_rows()):
        step = abs(delta_v[rows.start] - (delta_v[rows.start - 1] if n else 0.0)) / max(delta_v[-1], 1e-3)
        yield f"leg {n}", Check("tabulated delta-v", "flight", float(step), STATE_LIMIT)


def propellant_used(problem: Problem, legs: list[FlownLeg]) -> float:
    return legs[0].table.mass[0] + sum(event.mass_change for event in problem.events[1:-1]) - legs[-1].table.mass[-1]


def _beyond(value: float, allowed: Bounds) -> float:
    return outside(np.array(value), allowed.low, allowed.high)


def _dates(problem: Problem, dates: Array) -> Iterator[tuple[str, str, float]]:
    yield "departure", "dates", _beyond(0.0, problem.departure.time)
    for n, (leg, event) in enumerate(zip(problem.legs, problem.events[1:], strict=True)):
        start, end = dates[n]
        yield event_label(problem, n + 1), "dates", _beyond(end, event.time)
        yield f"leg {n}", "flight time", _beyond(end - start, leg.duration)
        if n + 1 < len(dates):
            yield event_label(problem, n + 1), "stays", _beyond(dates[n + 1, 0] - end, event.stay)
    yield "whole mission", "flight time", _beyond(dates[-1, 1], problem.duration)


def _masses(problem: Problem, legs: list[FlownLeg]) -> Iterator[tuple[str, str, float]]:
    departure, initial = problem.departure, legs[0].table.mass[0]
    yield "departure", "initial mass", _beyond(initial, departure.mass)
    if departure.launcher:
        greatest = float(polyval(size(legs[0].start.excess) ** 2, departure.launcher))
        yield "departure", "launcher's curve", _beyond(initial, Bounds(0.0, greatest))
    for n, event in enumerate(problem.events[1:-1], start=1):
        before, after = legs[n - 1].table.mass[-1], legs[n].table.mass[0]
        error = np.maximum(abs(after - before - event.mass_change), _beyond(before, event.mass))
        yield event_label(problem, n), "mass across encounters", error
    if problem.dry_mass or math.isfinite(problem.arrival.mass.high):
        yield "arrival", "final mass", _beyond(legs[-1].table.mass[-1], problem.arrival.mass)
    if math.isfinite(problem.most_propellant):
        allowed = Bounds(-math.inf, problem.most_propellant)
        yield "whole mission", "propellant limit", _beyond(propellant_used(problem, legs), allowed)


def _excess_velocities(event: Event, meetings: list[Meeting]) -> Iterator[tuple[str, float]]:
    """The violations of the limits on an event's excess velocities, each as the change of velocity that would fix it.

    The greatest excess speed is not among them, since it is part of a leg's miss.
    """
    speeds = [float(size(meeting.excess)) for meeting in meetings]
    if event.least_v_infinity:
        yield "least excess speed", outside(np.array(speeds), event.least_v_infinity, math.inf)
    if event.declination:
        angle = declination(meetings[-1].excess, np.array(event.declination.pole))
        yield "declination", speeds[-1] * _beyond(angle, event.declination.limits)
    if not event.flyby or len(meetings) < 2:
        return
    before, after = (meeting.excess for meeting in meetings)
    if event.gravity is None:
        yield "no turn without gravity", float(size(after - before))
        return
    yield "flyby keeps its excess speed", abs(speeds[1] - speeds[0])
    radii = event.gravity.periapsis
    least, most = (turn_at(event.gravity, radius, speeds[0])[0] for radius in (radii.high, radii.low))
    yield "flyby altitude", speeds[0] * _beyond(turn_angle(before, after), Bounds(least, most))
