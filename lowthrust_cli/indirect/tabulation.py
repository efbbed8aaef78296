"""The rows of a long spiral. They are dense only where the thrust turns quickly.

An error in the interpolated thrust changes the period, and so puts the spacecraft further along its orbit with every
revolution that follows. A table of thousands of revolutions must therefore be far more exact than a short one.
"""

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.indirect.shooting import Shot
from lowthrust_cli.indirect.trajectories import row_places, trajectory_at, trajectory_of
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.interpolation import POINTS, blocks, local_fit
from lowthrust_cli.problem.trajectory import Trajectory

_ROWS_PER_STEP, _MOST_REFINEMENT = 1.2, 16.0
# A bound on the error along the orbit, in radians.
_DRIFT = 1e-7
# An error below this share of the transfer angle is only the rounding of the time.
_ROUNDING = 1e-15


def _drifts(shot: Shot, rows: NDArray[np.intp], offsets: Array) -> Array:
    """For each interval between rows, the most that its error in the thrust could move the arrival along the orbit."""
    marks = shot.tape[:, shot.shooter.ix.independent]
    angles = marks[rows] + offsets
    halfway = (angles[1:] + angles[:-1]) / 2
    within = np.clip(np.searchsorted(marks, halfway, side="right") - 1, rows[:-1], rows[1:])
    table, middles = trajectory_at(shot, (rows, offsets)), trajectory_at(shot, (within, halfway - marks[within]))
    fit, lengths = local_fit(table.time_s), np.diff(table.time_s)
    fractions = np.divide(middles.time_s - table.time_s[:-1], lengths, out=np.zeros(len(lengths)), where=lengths > 0)
    errors = np.empty(len(lengths))
    for block in blocks(len(lengths)):
        powers = fractions[block, None] ** np.arange(POINTS)
        fitted = np.einsum("np,npa->na", powers, fit.coefficients(table.direction, block))
        errors[block] = np.linalg.norm(fitted - middles.direction[block], axis=1)
    errors = np.maximum(errors - _ROUNDING * (angles[-1] - angles[0]), 0.0)
    speeds = np.linalg.norm(middles.velocity_km_s, axis=1)
    return 3 * errors * middles.accel_km_s2 * lengths / speeds * (angles[-1] - halfway)


def table_of(shot: Shot) -> Trajectory:
    """The shot as a trajectory, with rows so dense that interpolated thrust moves the arrival by about `_DRIFT`."""
    rows, offsets = row_places(shot.shooter.flow, shot.tape, _ROWS_PER_STEP)
    drifts, by_step = _drifts(shot, rows, offsets), np.zeros(len(shot.tape) + 1)
    # The rows that make the sum of the drifts least go as this power of them.
    needs = drifts ** (1 / (POINTS + 1))
    for ends in (rows[:-1], rows[1:]):
        np.maximum.at(by_step, ends + 1, needs)
    # The spacing must change gradually, so each step takes on most of its neighbours' need.
    by_step = np.maximum(by_step[1:-1], 0.8 * np.maximum(by_step[:-2], by_step[2:]))
    factors = np.clip(by_step * (needs.sum() / _DRIFT) ** (1 / POINTS), 1.0, _MOST_REFINEMENT)
    return trajectory_of(shot, _ROWS_PER_STEP * factors)
