"""Cutting a plan at a time, posing what is left as a problem of its own, and joining the parts again."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cli.astro.track import Track
from lowthrust_cli.guidance.plan import FlightPlan, recounted, with_one_duration
from lowthrust_cli.numerics.interpolation import POINTS
from lowthrust_cli.numerics.symbolic import with_each
from lowthrust_cli.output.encounters import state_units
from lowthrust_cli.problem import Bounds, Event, FixedState
from lowthrust_cli.problem.events import ZERO
from lowthrust_cli.problem.trajectory import Trajectory

# A cut this near to a switch, as a share of the flight, is made at the switch.
_SAME_TIME = 1e-10


def _resampled(piece: Trajectory, start_s: float, end_s: float) -> Trajectory:
    """Part of a smooth piece, with rows at least as dense as its own."""
    time, rows = piece.time_s, np.arange(len(piece.time_s))
    first, last = np.interp([start_s, end_s], time, rows)
    places = np.linspace(first, last, max(POINTS, math.ceil(last - first)) + 1)
    return piece.at(np.concatenate([[start_s], np.interp(places[1:-1], rows, time), [end_s]]))


def cut(trajectory: Trajectory, time_s: float) -> tuple[Trajectory, Trajectory]:
    """The rows up to a time before arrival, which are none at departure, and those from it on."""
    time, near = trajectory.time_s, _SAME_TIME * trajectory.time_s[-1]
    rows = next(piece for piece in trajectory.pieces() if time[piece.stop - 1] > time_s + near)
    before, piece = trajectory.rows(slice(rows.start)), trajectory.rows(rows)
    if time_s < piece.time_s[0] + near:
        return before, trajectory.rows(slice(rows.start, None))
    after = trajectory.rows(slice(rows.stop, None))
    first, second = _resampled(piece, piece.time_s[0], time_s), _resampled(piece, time_s, piece.time_s[-1])
    return Trajectory.joined([before, first]), Trajectory.joined([second, after])


def join(flown: Trajectory, planned: Trajectory, rest: Trajectory) -> Trajectory:
    """Join `rest` to what was `flown`, in place of what was `planned`. Its time, delta-v and so on are carried on."""
    running = ("time_s", "delta_v_km_s", "true_longitude_rad", "leg")
    carried = {name: getattr(planned, name)[0] + (getattr(rest, name) - getattr(rest, name)[0]) for name in running}
    return Trajectory.joined([flown, replace(rest, **carried)])


def remainder(plan: FlightPlan, rest: Trajectory) -> FlightPlan:
    """The plan for the `rest` of a trajectory that was cut. It departs at time zero, with the mass that is left."""
    problem, scale, first = plan.problem, plan.problem.scale, int(rest.leg[0])
    now, dates = float(rest.time_s[0] / scale.time_s), plan.trajectory.dates_s / scale.time_s
    legs = [leg.resumed(n, dates, now) for n, leg in enumerate(problem.legs)][first:]
    turns = rest.legs()[0].revolutions - plan.trajectory.legs()[first].revolutions
    legs[0] = replace(
        legs[0],
        duration=legs[0].duration.less(now - float(dates[first, 0])),
        revolutions=recounted(legs[0].revolutions, turns),
    )
    mass, burnt = problem.departure.mass, 0.0
    if legs[0].engine.has_mass:
        mass = Bounds(*[float(rest.mass_kg[0] / scale.mass_kg)] * 2)
        burnt = (plan.trajectory.propellant_kg - rest.propellant_kg) / scale.mass_kg
    state = np.concatenate([rest.position_km[0], rest.velocity_km_s[0]]) / state_units(problem)
    later_events = (replace(event, time=event.time.less(now)) for event in problem.events[first + 1 :])
    later = replace(
        problem,
        legs=tuple(legs),
        events=(Event(FixedState(state), time=ZERO, mass=mass, name="the outage"), *later_events),
        epoch_tdb_s=None if problem.epoch_tdb_s is None else problem.epoch_tdb_s + float(rest.time_s[0]),
        duration=problem.duration.less(now),
        most_propellant=problem.most_propellant - burnt,
    )
    afresh = {name: getattr(rest, name) - getattr(rest, name)[0] for name in ("time_s", "delta_v_km_s", "leg")}
    later = with_each(later, Track, lambda track: track.seen_from(now))
    return FlightPlan(with_one_duration(later), replace(rest, **afresh))
