"""Whether the trajectory's columns agree with the verifier's own propagation and engine model."""

import numpy as np

from lowthrust_cli.astro.elements import to_equinoctial
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import Check
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify.propulsion import full_throttle, spare_power
from lowthrust_cli.verify.table import ScaledRows, size, worst

STATE_LIMIT = 1e-5
MASS_LIMIT = 1e-7
ENGINE_LIMIT = 1e-6
JACOBI_LIMIT = 1e-6


def agreement_checks(problem: Problem, trajectory: Trajectory, table: ScaledRows, flown: Array) -> list[Check]:
    sizes, primaries = size(flown[:, :6].reshape(-1, 2, 3)), problem.primaries
    # In a rotating frame, a flight may pass the origin or come to rest.
    states = size((table.state - flown[:, :6]).reshape(-1, 2, 3)) / np.maximum(sizes, 1.0 * bool(primaries))
    swept = (
        primaries.longitudes(table.time, flown[:, :6]) if primaries else np.unwrap(to_equinoctial(flown[:, :6])[:, 5])
    )
    longitude = np.abs(table.longitude - table.longitude[0] - (swept - swept[0]))
    delta_v = np.abs(trajectory.delta_v_km_s / problem.scale.speed_km_s - flown[:, 7]) / max(flown[-1, 7], 1e-3)
    checks = [
        Check("tabulated states", "flight", worst(np.column_stack([states, longitude])), STATE_LIMIT),
        Check("tabulated delta-v", "flight", worst(delta_v), STATE_LIMIT),
        Check("tabulated thrust", "flight", _engine_error(problem, trajectory, table), ENGINE_LIMIT),
    ]
    if primaries and not primaries.tracks:
        checks.append(
            Check("Jacobi constant on coasts", "flight", _jacobi_drift(primaries.mass_ratio, table), JACOBI_LIMIT)
        )
    if table.engine.has_levels:
        checks.append(Check("throttle level is in the table", "flight", worst(table.off_table), ENGINE_LIMIT))
    if table.engine.has_mass:
        limit = MASS_LIMIT + ENGINE_LIMIT * float(1 - flown[-1, 6] / table.initial_mass)
        error = worst(np.abs(table.mass - flown[:, 6])) / table.initial_mass
        checks.append(Check("tabulated mass", "flight", error, limit))
    return checks


def _jacobi_drift(mass_ratio: float, table: ScaledRows) -> float:
    """The greatest change of the Jacobi constant along any one coast of the tabulated states."""
    (x, y, _), speed = table.state[:, :3].T, size(table.state[:, 3:])
    larger, smaller = (size(table.state[:, :3] - [centre, 0.0, 0.0]) for centre in (-mass_ratio, 1 - mass_ratio))
    constant = x * x + y * y + 2 * (1 - mass_ratio) / larger + 2 * mass_ratio / smaller - speed * speed
    began = np.maximum.accumulate(np.arange(len(constant)) * np.append(True, table.burning))
    return worst(np.abs(constant - constant[began]))


def _engine_error(problem: Problem, trajectory: Trajectory, table: ScaledRows) -> float:
    """The worst error in acceleration, thrust, Isp or power, each over the largest that the column should hold."""
    scale, on = problem.scale, table.throttle != 0
    spare = spare_power(problem.leg, table.points)
    thrust, flow, power = full_throttle(problem.leg, spare, table.exhaust_speed, table.engines)
    pairs = [(trajectory.accel_km_s2 / scale.accel_km_s2, table.level * thrust / table.mass)]
    if table.engine.has_mass:
        pairs.append((trajectory.thrust_n / scale.force_n, table.level * thrust))
        pairs.append((np.where(on, table.exhaust_speed, 0.0), thrust / flow))
    if not np.isnan(power).all():
        pairs.append((trajectory.power_w / scale.power_w, table.level * power))
    stated, true = np.array([pair[0] for pair in pairs]), np.array([np.where(on, pair[1], 0.0) for pair in pairs])
    return worst(np.abs(stated - true) / np.maximum(np.abs(true).max(axis=1, keepdims=True), 1e-300))
