"""A flight as a table of its legs and a table of its encounters, and the alternatives to it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.astro.timescales import format_tdb
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Event, Problem
from lowthrust_cli.problem.solution import Alternative
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify.encounters import encounter_geometry

Record = dict[str, Any]

ENCOUNTER_KEYS = (
    *("body", "event", "time_d", "epoch_tdb", "stay_d", "leaving_epoch_tdb", "mass_before_kg", "mass_after_kg"),
    *("v_infinity_in_km_s", "v_infinity_out_km_s", "altitude_km", "turn_angle_deg", "b_dot_t_km", "b_dot_r_km"),
)


def state_units(problem: Problem) -> Array:
    """The factors that take a scaled state to km and km/s in the mission's frame."""
    return np.outer([problem.scale.length_km, problem.scale.speed_km_s], problem.axis_signs).ravel()


def encounter_records(problem: Problem, trajectory: Trajectory) -> list[Record]:
    """A row of encounters.csv for each event, with the departure and the arrival. `problem` is as it was flown."""
    legs, records = trajectory.leg_rows(), []
    reached, left = [None, *(rows.stop - 1 for rows in legs)], [*(rows.start for rows in legs), None]
    with np.errstate(all="ignore"):
        geometries = encounter_geometry(problem, trajectory)
    for event, geometry, before, after in zip(problem.events, geometries, reached, left, strict=True):
        time_s = float(trajectory.time_s[before or 0])
        record = dict.fromkeys(ENCOUNTER_KEYS) | {"body": _body(event), "time_d": time_s / DAY_S}
        record["epoch_tdb"] = _epoch(problem, time_s)
        if before is not None:
            record["mass_before_kg"] = trajectory.mass_kg[before]
            record["v_infinity_in_km_s"] = _speed(event, geometry.excess_in_km_s)
        if after is not None:
            record["mass_after_kg"] = trajectory.mass_kg[after]
            record["v_infinity_out_km_s"] = _speed(event, geometry.excess_out_km_s)
        if before is None or after is None:
            record["event"] = "departure" if before is None else "arrival"
        else:
            record["event"] = "flyby" if event.flyby else "rendezvous"
            record["stay_d"] = (trajectory.time_s[after] - time_s) / DAY_S
            record["leaving_epoch_tdb"] = _epoch(problem, float(trajectory.time_s[after]))
            if event.flyby and event.gravity:
                record["altitude_km"] = geometry.periapsis_km - event.gravity.radius * problem.scale.length_km
                record["turn_angle_deg"] = math.degrees(geometry.turn_rad)
                record |= {"b_dot_t_km": geometry.b_dot_t_km, "b_dot_r_km": geometry.b_dot_r_km}
        records.append(record)
    return records


def _body(event: Event) -> str | None:
    """The name of an event's body, or None for an orbit or a state, whose name is only its key in the mission."""
    return None if event.name in ("", "orbit", "periodic orbit", "state") else event.name


def _speed(event: Event, excess_km_s: Array | None) -> float:
    """The excess speed. Where the event allows none, any that remains is only the miss, and so is given as zero."""
    return math.hypot(*excess_km_s) if event.v_infinity and excess_km_s is not None else 0.0


def leg_records(problem: Problem, trajectory: Trajectory) -> list[Record]:
    return [
        {
            "leg": n,
            "from": _body(problem.events[n]),
            "to": _body(problem.events[n + 1]),
            "start_d": start_s / DAY_S,
            "start_epoch_tdb": _epoch(problem, start_s),
            "end_epoch_tdb": _epoch(problem, end_s),
            "time_of_flight_d": (end_s - start_s) / DAY_S,
            "initial_mass_kg": leg.mass_kg[0],
            "final_mass_kg": leg.mass_kg[-1],
            "propellant_kg": leg.propellant_kg,
            "delta_v_km_s": leg.delta_v_km_s[-1],
            "revolutions": leg.revolutions,
            "thrust_arcs": sum(arc.kind == "thrust" for arc in leg.arcs()),
        }
        for n, (leg, (start_s, end_s)) in enumerate(zip(trajectory.legs(), trajectory.dates_s.tolist(), strict=True))
    ]


def alternative_records(problem: Problem, alternatives: Sequence[Alternative]) -> list[Record]:
    records = []
    for other in alternatives:
        dates = other.dates_tdb_s
        record = {
            "route": other.route,
            "outcome": other.outcome,
            "epochs_tdb": None if problem.epoch_tdb_s is None else [format_tdb(date, 0) for date in dates],
            "times_d": [(date - dates[0]) / DAY_S for date in dates],
            "time_of_flight_d": (dates[-1] - dates[0]) / DAY_S if dates else None,
            "revolutions": other.revolutions,
            "initial_mass_kg": other.initial_mass_kg,
            "final_mass_kg": other.final_mass_kg,
            "delta_v_km_s": other.delta_v_km_s,
        }
        records.append(record)
    return records


def _epoch(problem: Problem, time_s: float) -> str | None:
    return None if problem.epoch_tdb_s is None else format_tdb(problem.epoch_tdb_s + time_s)
