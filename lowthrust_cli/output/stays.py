"""The spacecraft's motion between two legs, which is that of the body it stays with. The tables have no rows for it."""

from dataclasses import replace

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.output.encounters import state_units
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.trajectory import Trajectory

_ROWS_PER_RADIAN = 40
_LEAST_ROWS, _MOST_ROWS = 10, 20_000


def stay_after(problem: Problem, trajectory: Trajectory, leg: int) -> Trajectory | None:
    """Rows from the end of a leg to the start of the next, if any time passes. Only time, state and throttle hold."""
    last, place = trajectory.leg_rows()[leg].stop - 1, problem.events[leg + 1].place
    start_s, end_s = trajectory.time_s[last : last + 2][[0, -1]]
    if end_s == start_s or not place.moves:
        return None

    def states_at(time_s: Array) -> Array:
        scaled = [place.track.derivative(time_s / problem.scale.time_s, order) for order in (0, 1)]
        return np.hstack(scaled) * state_units(problem)

    coarse = states_at(np.linspace(start_s, end_s, 200))
    rate = np.max(np.linalg.norm(coarse[:, 3:], axis=1) / np.linalg.norm(coarse[:, :3], axis=1))
    count = int(np.clip(_ROWS_PER_RADIAN * rate * (end_s - start_s), _LEAST_ROWS, _MOST_ROWS))
    time_s = np.linspace(start_s, end_s, count)
    states, held = states_at(time_s), trajectory.rows(np.full(len(time_s), last))
    return replace(held, time_s=time_s, position_km=states[:, :3], velocity_km_s=states[:, 3:], throttle=0 * time_s)


def with_stays(problem: Problem, trajectory: Trajectory) -> Trajectory:
    """The trajectory with the rows of each stay put in after its leg."""
    legs = [trajectory.rows(rows) for rows in trajectory.leg_rows()]
    stays = [stay_after(problem, trajectory, leg) for leg in range(len(legs) - 1)]
    return Trajectory.joined([part for pair in zip(legs, [*stays, None], strict=True) for part in pair if part])
