"""A three-body flight in the rotating frame, and the figures and columns that only such a flight has."""

from dataclasses import replace

import numpy as np

from lowthrust_cli.astro.elements import rtn_axes
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.sampling import scaled_cartesian
from lowthrust_cli.problem.trajectory import Trajectory

_ROTATING_COLUMNS = ("x_lu", "y_lu", "z_lu", "vx_lu_tu", "vy_lu_tu", "vz_lu_tu")


def rotating_states(problem: Problem, trajectory: Trajectory) -> Array:
    """The state of each row in the rotating frame, in LU and LU/TU."""
    assert problem.primaries
    return problem.primaries.to_rotating(*scaled_cartesian(problem, trajectory))


def in_rotating_frame(problem: Problem, trajectory: Trajectory) -> Trajectory:
    """The trajectory in the rotating frame, for drawing. Under an ephemeris, one LU is given the mean length."""
    assert problem.primaries
    if not (tracks := problem.primaries.tracks):
        return trajectory
    states, scale = rotating_states(problem, trajectory), problem.scale
    smaller_body = np.hstack([tracks[0].derivative(trajectory.time_s / scale.time_s, order) for order in (0, 1)])
    return replace(
        trajectory,
        position_km=states[:, :3] * scale.length_km,
        velocity_km_s=states[:, 3:] * scale.speed_km_s,
        direction=np.einsum("nab,nb->na", rtn_axes(smaller_body), trajectory.direction),
    )


def altitudes_km(problem: Problem, trajectory: Trajectory) -> dict[str, Array]:
    """The altitude of each row above each of the two bodies, by the body's name."""
    primaries = problem.primaries
    assert primaries
    time, states = scaled_cartesian(problem, trajectory)
    centres = (0.0, primaries.tracks[1].derivative(time)) if primaries.tracks else primaries.centres
    return {
        name: (np.linalg.norm(states[:, :3] - centre, axis=1) - radius) * problem.scale.length_km
        for name, centre, radius in zip(primaries.names, centres, primaries.radii, strict=True)
    }


def rotating_columns(problem: Problem, trajectory: Trajectory) -> dict[str, Array]:
    """The columns that a three-body mission adds to trajectory.csv."""
    if problem.primaries is None:
        return {}
    states = rotating_states(problem, trajectory)
    return dict(zip(_ROTATING_COLUMNS, states.T, strict=True)) | {"jacobi": problem.primaries.jacobi_constant(states)}


def _least(time_s: Array, values: Array) -> float:
    """The minimum of a smooth curve, from the parabola through its least row and the rows before and after."""
    time_s, rows = np.unique(time_s, return_index=True)
    row = int(values[rows].argmin())
    if not 0 < row < len(rows) - 1:
        return float(values[rows[row]])
    square, slope, level = np.polyfit(time_s[row - 1 : row + 2] - time_s[row], values[rows[row - 1 : row + 2]], 2)
    return float(level - slope**2 / (4 * square) if square > 0 else level)


def three_body_fields(problem: Problem, trajectory: Trajectory | None) -> dict[str, object]:
    """The fields that a three-body mission adds to the summary."""
    if (primaries := problem.primaries) is None:
        return {}
    fields: dict[str, object] = {
        "dynamics": "ephemeris" if primaries.tracks else "restricted",
        "mass_ratio": primaries.mass_ratio,
        "length_unit_km": problem.scale.length_km,
        "time_unit_s": problem.scale.time_s,
        **dict.fromkeys(("departure_jacobi", "arrival_jacobi", "least_altitude_km")),
    }
    if trajectory is None:
        return fields
    first, last = primaries.jacobi_constant(rotating_states(problem, trajectory.rows([0, -1]))).tolist()
    least = {name: _least(trajectory.time_s, own) for name, own in altitudes_km(problem, trajectory).items()}
    return fields | {"departure_jacobi": first, "arrival_jacobi": last, "least_altitude_km": least}
