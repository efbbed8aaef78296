"""A trajectory's states resampled for other tools: smooth segments, at epochs that are whole microseconds."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from lowthrust_cli.model.forces import ThirdBody
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.interpolation import POINTS, local_fit
from lowthrust_cli.output.stays import stay_after
from lowthrust_cli.problem import Problem, Scale
from lowthrust_cli.problem.sampling import scaled_cartesian
from lowthrust_cli.problem.trajectory import Trajectory

HERMITE_DEGREE = 7

_SHORTEST_SEGMENT_S = 0.01
_LEAST_ROWS = 10
_CUBIC_ERROR_KM = 0.05
_LONGEST_STEP_RAD = 0.1
_GREATEST_CROWDING = 8
# A third body shortens the steps where its pull is over this share of the central body's.
_NOTICED_PULL = 0.01


@dataclass(frozen=True, eq=False)
class ExportSegment:
    epochs_tdb_s: Array
    states: Array
    kind: Literal["Thrust", "Coast", "Stay"]


def segments(problem: Problem, trajectory: Trajectory, departure_epoch_tdb_s: float) -> list[ExportSegment]:
    """The segments of every leg and stay, with no gaps between them. `problem` is as it was flown."""
    found: list[ExportSegment] = []
    start_s = 0.0
    for leg, rows in enumerate(trajectory.leg_rows()):
        path = trajectory.rows(rows)
        # A stay that is too short to print is covered by the leg that follows it.
        start_s = start_s if path.time_s[0] - start_s <= _SHORTEST_SEGMENT_S else path.time_s[0]
        found += _smooth_segments(problem, path, start_s, departure_epoch_tdb_s)
        start_s, stay = path.time_s[-1], stay_after(problem, trajectory, leg)
        if stay and np.ptp(stay.time_s) > _SHORTEST_SEGMENT_S:
            found += [
                replace(own, kind="Stay") for own in _smooth_segments(problem, stay, start_s, departure_epoch_tdb_s)
            ]
    return found


def _smooth_segments(
    problem: Problem, trajectory: Trajectory, start_s: float, departure_epoch_tdb_s: float
) -> list[ExportSegment]:
    """A segment for each smooth piece; one too short to print joins the next. Neighbours share their common epoch."""
    time, steps = trajectory.time_s, _step_counts(problem, trajectory)
    edges = [time[0]]
    for edge in time[1:][np.diff(time) == 0]:
        if min(edge - edges[-1], time[-1] - edge) > _SHORTEST_SEGMENT_S:
            edges.append(edge)
    marks = np.interp([*edges, time[-1]], time, steps)
    epochs = []
    for first, last in pairwise(marks):
        places = np.linspace(first, last, max(_LEAST_ROWS, 2 + int(last - first)))
        epochs.append(np.unique(np.round(departure_epoch_tdb_s + np.interp(places, steps, time), 6)))
    epochs[0][0] = np.round(departure_epoch_tdb_s + start_s, 6)
    states = _states_at(trajectory, np.concatenate(epochs) - departure_epoch_tdb_s)
    shares = np.split(states, np.cumsum([len(part) for part in epochs])[:-1])
    throttles = np.interp([part.mean() - departure_epoch_tdb_s for part in epochs], time, trajectory.throttle)
    return [
        ExportSegment(part, share, "Thrust" if on > 0 else "Coast")
        for part, share, on in zip(epochs, shares, throttles, strict=True)
    ]


def _steps_per_s(scale: Scale, states: Array, mu: float) -> Array:
    """How densely to sample the motion about one body, from the scaled states relative to it."""
    radius, speed = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).T
    rate = np.maximum(speed, np.sqrt(mu / radius)) / radius / scale.time_s
    return np.asarray(
        rate / np.minimum((384 * _CUBIC_ERROR_KM / (radius * scale.length_km)) ** 0.25, _LONGEST_STEP_RAD)
    )


def _step_counts(problem: Problem, trajectory: Trajectory) -> Array:
    """The output steps needed up to each row, for even cubic Hermite interpolation to be good."""
    (time, states), leg = scaled_cartesian(problem, trajectory), problem.legs[0]
    density = _steps_per_s(problem.scale, states, 1.0)
    for body in (*leg.forces, *getattr(leg.dynamics, "bodies", ())):
        if isinstance(body, ThirdBody) and body.mu < 1:
            relative = states - np.hstack([body.track.derivative(time, order) for order in (0, 1)])
            near = body.mu * (states[:, :3] ** 2).sum(axis=1) > _NOTICED_PULL * (relative[:, :3] ** 2).sum(axis=1)
            density[near] = np.maximum(density[near], _steps_per_s(problem.scale, relative[near], body.mu))
    needed = np.diff(trajectory.time_s) * np.maximum(density[:-1], density[1:])
    # The solver's rows crowd where thrust turns quickly. Follow them, but keep the steps fairly even.
    return np.append(0.0, np.cumsum(np.clip(1.0, needed, _GREATEST_CROWDING * needed)))


def _states_at(trajectory: Trajectory, time_s: Array) -> Array:
    """The states at any times. Position is the integral of the fitted velocity, corrected to meet the next row."""
    rows, spans = trajectory.time_s, np.diff(trajectory.time_s)
    lasting = np.flatnonzero(spans > 0)
    row = lasting[np.maximum(np.searchsorted(rows[lasting], time_s, side="right") - 1, 0)]
    u, orders = ((time_s - rows[row]) / spans[row])[:, None], np.arange(POINTS)
    velocity = local_fit(rows).coefficients(trajectory.velocity_km_s)[row]
    travel = np.einsum("np,npa->na", (u ** (orders + 1) - u) / (orders + 1), velocity) * spans[row, None]
    position = (1 - u) * trajectory.position_km[row] + u * trajectory.position_km[row + 1] + travel
    return np.hstack([position, np.einsum("np,npa->na", u**orders, velocity)])
