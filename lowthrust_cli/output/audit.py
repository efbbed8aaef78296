"""Checking a stored result again: its physics, that its files agree with each other, and their checksums."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lowthrust_cli.astro.timescales import parse_epoch
from lowthrust_cli.formulate import build_problem, with_stored_mu
from lowthrust_cli.mission import Mission, load_mission
from lowthrust_cli.output.checksums import CHECKSUMS, alterations
from lowthrust_cli.output.csv_reading import DamagedResult, read_sheet
from lowthrust_cli.output.encounters import ENCOUNTER_KEYS
from lowthrust_cli.output.reading import StoredResult, departure_epoch, read_result
from lowthrust_cli.output.rotating import rotating_columns
from lowthrust_cli.output.summary import Summary, problem_flown, summarise
from lowthrust_cli.output.tables import arc_columns, cell, epoch_cells
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import Solution, Verification
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify import MISS_LIMIT, verify

_SAME_EPOCH_S = 1e-3
# The departure's date is stored to a microsecond, and the lengths of a distant flyby are sensitive to it.
_FLYBY_TOLERANCE = 1e-6
_DERIVED_KEYS = (
    *("name", "objective", "final_mass_kg", "propellant_kg", "delta_v_km_s", "time_of_flight_d", "revolutions"),
    *("thrust_arcs", "c3_km2_s2", "declination_deg", "departure_v_infinity_km_s", "arrival_v_infinity_km_s"),
    *("departure_epoch_tdb", "arrival_epoch_tdb", "central_body", "mu_km3_s2", "frame"),
    *("dynamics", "mass_ratio", "length_unit_km", "time_unit_s", "departure_jacobi", "arrival_jacobi"),
)


@dataclass(frozen=True, eq=False)
class Audit:
    """What `lt verify` found. `problem` is the stored mission as flown, and a sound result has no `faults`."""

    mission: Mission
    problem: Problem
    trajectory: Trajectory
    status: str
    verification: Verification
    faults: list[str]
    has_checksums: bool


def audit_result(folder: Path) -> Audit:
    """Check a result's folder. One that was stored as `feasible` need pass only the flight checks."""
    stored = read_result(folder)
    mission = with_stored_mu(load_mission(folder / "mission.yaml"), stored.summary.get("mu_km3_s2"))
    problem, status, trajectory = build_problem(mission), stored.summary["status"], stored.trajectory
    route = _route(folder, stored, problem)
    flown = problem_flown(problem, departure_epoch(folder, stored.summary), route)
    verification = verify(flown, trajectory)
    faults = [
        f"{check.name}: the error is {check.value:.3g}, and the limit {check.limit:.3g}"
        for check in verification.checks
        if not check.passed and (check.kind == "flight" or status == "optimal")
    ]
    if status not in ("optimal", "feasible"):
        faults.append(f"the stored status is {status}")
    # In any other problem the dry mass is among the verifier's checks.
    if flown.is_simple and trajectory.mass_kg[-1] < flown.dry_mass * flown.scale.mass_kg * (1 - 1e-9):
        faults.append("the final mass is below the spacecraft's dry mass")
    if math.isfinite(verification.miss_position_km):
        solution = Solution(status, "", "", "", trajectory, verification, flown.epoch_tdb_s, route=route)
        true = summarise(mission.name, problem, solution)
        faults += _summary_faults(stored, true)
        if "encounters" in stored.summary or route:  # An older result has no tables of legs and encounters.
            faults += list(_record_faults(stored.summary, true)) or _encounters_csv_faults(folder, stored.summary)
        faults += _table_faults(stored, flown.epoch_tdb_s)
        for name, column in rotating_columns(flown, trajectory).items():
            if not np.allclose(stored.states.numbers(name), column, rtol=1e-9, atol=1e-9):
                faults.append(f"trajectory.csv has a column {name} that does not agree with the states")
    has_checksums = (folder / CHECKSUMS).exists()
    if has_checksums:
        faults += alterations(folder, trajectory)
    return Audit(mission, flown, trajectory, status, verification, faults, has_checksums)


def _route(folder: Path, stored: StoredResult, problem: Problem) -> tuple[str, ...]:
    """The route that was flown: the mission's own, or the one that was chosen among its gravity assists."""
    route, legs = problem.route, len(stored.trajectory.leg_rows())
    if problem.assists:
        chosen = stored.summary.get("route")
        if not isinstance(chosen, list) or tuple(chosen) not in problem.routes():
            raise DamagedResult(folder / "summary.json", f"the route {chosen!r:.60} is not one that the mission allows")
        route = tuple(chosen)
    if legs != len(route) + 1:
        raise DamagedResult(folder, f"the mission has {len(route) + 1} leg{'s' * bool(route)}, and the tables {legs}")
    return route


def _same(name: str, stated: Any, true: Any, tolerance: float = 1e-12) -> bool:
    if stated == true:
        return True
    if isinstance(true, float):
        tolerance = max(tolerance, 1e-9 * abs(true))
        return type(stated) in (int, float) and true - tolerance <= stated <= true + tolerance
    if not (isinstance(stated, str) and isinstance(true, str)):
        return False
    try:
        return abs(parse_epoch(f"{stated} TDB") - parse_epoch(f"{true} TDB")) <= _SAME_EPOCH_S and "epoch" in name
    except ValueError:
        return stated.lower() == true.lower()


def _summary_faults(stored: StoredResult, true: Summary) -> Iterator[str]:
    # A miss is mostly rounding error, which differs from one machine to the next.
    radius, speed = math.hypot(*stored.trajectory.position_km[-1]), math.hypot(*stored.trajectory.velocity_km_s[-1])
    tolerances = dict.fromkeys(_DERIVED_KEYS, 1e-9)
    tolerances |= {"miss_position_km": MISS_LIMIT * radius / 2, "miss_velocity_km_s": MISS_LIMIT * speed / 2}
    for key, tolerance in tolerances.items():
        if not _same(key, stored.summary.get(key), right := true.get(key), tolerance):
            yield f"summary.json has {key} = {stored.summary.get(key)!r:.60}, but the other files give {right!r}"


def _record_faults(stated: Summary, true: Summary) -> Iterator[str]:
    for key in ("initial_mass_kg", "route"):
        if not _same(key, stated.get(key), true[key]):
            yield f"summary.json has {key} = {stated.get(key)!r:.60}, but the other files give {true[key]!r}"
    for table in ("legs", "encounters"):
        records = stated.get(table)
        if not (isinstance(records, list) and [type(record) for record in records] == [dict] * len(true[table])):
            yield f"summary.json does not list the trajectory's {len(true[table])} {table}"
            continue
        for number, (record, right) in enumerate(zip(records, true[table], strict=True)):
            for key, value in right.items():
                size_km = math.hypot(right["b_dot_t_km"] or 0, right["b_dot_r_km"] or 0) if key.endswith("_km") else 0
                if not _same(key, record.get(key), value, max(_FLYBY_TOLERANCE * size_km, 1e-7)):
                    place = f"{table}.{number}.{key}"
                    yield f"summary.json has {place} = {record.get(key)!r:.60}, but the other files give {value!r}"


def _encounters_csv_faults(folder: Path, summary: Summary) -> Iterator[str]:
    path, records = folder / "encounters.csv", summary["encounters"]
    if not path.exists():
        yield "encounters.csv is missing"
        return
    sheet = read_sheet(path, "time_d")
    if len(sheet.lines) != len(records):
        yield f"encounters.csv has {len(sheet.lines)} rows, but the trajectory has {len(records)} encounters"
        return
    for key in ENCOUNTER_KEYS:
        values = [record.get(key) for record in records]
        if key in ("body", "event") or "epoch" in key:
            pairs = zip(sheet.texts(key), values, strict=True)
            agrees = np.array([_same(key, text, cell(value).strip()) or text == value for text, value in pairs])
        else:
            agrees = np.isclose(sheet.numbers(key), np.array(values, dtype=float), 1e-13, 0, equal_nan=True)
        if not agrees.all():
            yield f"encounters.csv:{sheet.lines[agrees.argmin()]}: {key} does not agree with the trajectory"


def _table_faults(stored: StoredResult, epoch_tdb_s: float | None) -> Iterator[str]:
    pairs = zip(stored.states.texts("epoch_tdb"), epoch_cells(stored.trajectory.time_s, epoch_tdb_s), strict=True)
    if wrong := next((pair for pair in pairs if not _same("epoch_tdb", *pair)), None):
        yield f"trajectory.csv has the epoch {wrong[0]!r:.60} where its time_s gives {wrong[1]!r}"
    for name, column in arc_columns(stored.trajectory, epoch_tdb_s).items():
        if name == "leg" and name not in stored.arcs.columns:
            continue
        if len(column) != len(stored.arcs.lines):
            yield f"arcs.csv has {len(stored.arcs.lines)} arcs, but the trajectory has {len(column)}"
            return
        if isinstance(column, list):
            agrees = np.array([_same(name, *pair) for pair in zip(stored.arcs.texts(name), column, strict=True)])
        else:
            agrees = np.isclose(stored.arcs.numbers(name), column, rtol=1e-9, atol=1e-9, equal_nan=True)
        if not agrees.all():
            yield f"arcs.csv:{stored.arcs.lines[agrees.argmin()]}: {name} does not agree with the trajectory"
