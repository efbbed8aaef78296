"""The content of summary.json."""

import json
import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from lowthrust_cli import __version__
from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.astro.timescales import format_tdb
from lowthrust_cli.bodies.frames import rotate
from lowthrust_cli.output.encounters import alternative_records, encounter_records, leg_records
from lowthrust_cli.output.exposure import exposure
from lowthrust_cli.output.overview import overview
from lowthrust_cli.output.rotating import three_body_fields
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import AveragedOptimum, Solution, Verification
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify.encounters import encounter_geometry

FORMAT = 1

Summary = dict[str, Any]

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "casadi", "spiceypy")


def summarise(name: str, problem: Problem, solution: Solution) -> Summary:
    """The summary, in plain JSON values with None for what does not apply. The scalar fields come first."""
    epoch, duration, verification = solution.departure_epoch_tdb_s, solution.time_of_flight_s, solution.verification
    flown, trajectory = problem_flown(problem, epoch, solution.route), solution.trajectory
    summary = {
        "format": FORMAT,
        "name": name,
        "status": solution.status,
        "message": solution.message,
        "method": solution.method,
        "path": solution.path or None,
        "objective": problem.objective,
        "final_mass_kg": solution.final_mass_kg,
        "propellant_kg": solution.propellant_kg,
        "delta_v_km_s": solution.delta_v_km_s,
        "time_of_flight_d": None if duration is None else duration / DAY_S,
        "departure_epoch_tdb": None if epoch is None else format_tdb(epoch),
        "arrival_epoch_tdb": None if epoch is None or duration is None else format_tdb(epoch + duration),
        "revolutions": solution.revolutions,
        "thrust_arcs": solution.thrust_arcs,
        **_excess_velocities(flown, trajectory),
        "miss_position_km": verification and verification.miss_position_km,
        "miss_velocity_km_s": verification and verification.miss_velocity_km_s,
        "smoothing": solution.smoothing,
        "duty_cycle_cost_kg": solution.details.get("duty_cycle_cost_kg"),
        "central_body": problem.central_body,
        "mu_km3_s2": float(f"{problem.scale.mu_km3_s2:.15g}"),
        "frame": str(problem.frame),
        "solve_time_s": solution.solve_time_s,
        "out_of_reach": solution.out_of_reach and not solution.solved,
        **overview(flown, duration, solution.initial_mass_kg),
        "initial_mass_kg": solution.initial_mass_kg,
        **exposure(flown, solution),
        **_averaged(solution.averaged),
        **three_body_fields(flown, trajectory),
    }
    lists = {
        "route": flown.route,
        "legs": leg_records(flown, trajectory) if trajectory else [],
        "encounters": encounter_records(flown, trajectory) if trajectory else [],
        "alternatives": alternative_records(problem, solution.alternatives),
        "attempts": [asdict(attempt) for attempt in solution.attempts],
        "checks": check_records(verification),
        "notes": list(dict.fromkeys(problem.notes + solution.notes)),
        "kernels": problem.kernels,
        "versions": _versions(),
    }
    details = {key: value for key, value in solution.details.items() if key not in summary}
    return _plain(summary | details | lists)


def _averaged(optimum: AveragedOptimum | None) -> Summary:
    if optimum is None:
        return {}
    return {
        "averaged_propellant_kg": optimum.propellant_kg,
        "averaged_delta_v_km_s": optimum.delta_v_km_s,
        "averaged_time_of_flight_d": optimum.time_of_flight_s / DAY_S,
    }


def check_records(verification: Verification | None) -> list[dict[str, Any]]:
    return [asdict(check) | {"passed": check.passed} for check in verification.checks] if verification else []


def json_text(content: Any) -> str:
    """Strict JSON: NaN and infinity become null."""
    return json.dumps(_plain(content), indent=2, allow_nan=False) + "\n"


def problem_flown(problem: Problem, departure_epoch_tdb_s: float | None, route: Sequence[str] = ()) -> Problem:
    """The problem along this route, departing at this epoch or as near to it as the mission allows."""
    delay = 0.0
    if departure_epoch_tdb_s is not None and problem.epoch_tdb_s is not None:
        delay = (departure_epoch_tdb_s - problem.epoch_tdb_s) / problem.scale.time_s
    return problem.along(route).departing(problem.departure.time.clip(delay))


def _excess_velocities(problem: Problem, trajectory: Trajectory | None) -> Summary:
    found: Summary = dict.fromkeys(
        ["c3_km2_s2", "declination_deg", "departure_v_infinity_km_s", "arrival_v_infinity_km_s"]
    )
    if trajectory is None or not (problem.departure.v_infinity or problem.arrival.v_infinity):
        return found
    with np.errstate(all="ignore"):
        first, *_, last = encounter_geometry(problem, trajectory)
    if problem.departure.v_infinity and first.excess_out_km_s is not None:
        x, y, z = rotate(first.excess_out_km_s, problem.inertial_frame, "equatorial")
        speed = math.hypot(x, y, z)
        found |= {"c3_km2_s2": speed**2, "departure_v_infinity_km_s": speed}
        found["declination_deg"] = math.degrees(math.atan2(z, math.hypot(x, y)))
    if problem.arrival.v_infinity and last.excess_in_km_s is not None:
        found["arrival_v_infinity_km_s"] = math.hypot(*last.excess_in_km_s)
    return found


@cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"lowthrust_cli": __version__, "python": platform.python_version(), **libraries}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
