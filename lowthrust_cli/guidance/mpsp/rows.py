"""A prediction as the rows of a Trajectory."""

import numpy as np

from lowthrust_cli.guidance.mpsp import indices as ix
from lowthrust_cli.guidance.mpsp.prediction import Prediction, Predictor
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.interpolation import POINTS
from lowthrust_cli.numerics.native.flow import Flow
from lowthrust_cli.problem.sampling import Samples, to_trajectory
from lowthrust_cli.problem.trajectory import Trajectory

ROWS_PER_STEP = 5
# A piece that is shorter than this, in radians of longitude, has no effect and is left out.
_SHORTEST_PIECE = 1e-10


def _piece(flow: Flow, tape: Array) -> tuple[Array, Array]:
    """The states and outputs at even longitudes along a stretch of tape that has no switch inside."""
    longitudes = tape[:, ix.LONGITUDE]
    places = np.linspace(longitudes[0], longitudes[-1], POINTS + ROWS_PER_STEP * (len(tape) - 2) + 1)
    rows = np.searchsorted(longitudes[1:-1], places)
    states, _, outputs = flow.sample(tape, rows, places - longitudes[rows])
    return states, outputs


def trajectory_of(predictor: Predictor, prediction: Prediction) -> Trajectory:
    """The prediction as a trajectory. Its costates are not those of an extremal, so it has no Hamiltonian."""
    flow, tape = predictor.flow, prediction.tape
    predictor.steer(prediction.unknowns)
    ends = [*np.flatnonzero(flow.events(tape) >= 0) + 1, len(tape) - 1]
    stretches = (tape[first : last + 1] for first, last in zip([0, *ends], ends, strict=False))
    pieces = [_piece(flow, part) for part in stretches if np.ptp(part[:, ix.LONGITUDE]) > _SHORTEST_PIECE]
    states, outputs = map(np.vstack, zip(*pieces, strict=True))

    time, joins = states[:, ix.TIME], np.cumsum([len(rows) for rows, _ in pieces])[:-1]
    time[0], time[joins], time[-1] = 0.0, time[joins - 1], predictor.duration
    samples = Samples(
        time=time,
        elements=np.column_stack([states[:, ix.ELEMENTS], states[:, ix.LONGITUDE]]),
        mass=states[:, ix.MASS],
        delta_v=states[:, ix.DELTA_V],
        cause=outputs[:, ix.CAUSE].astype(np.int64),
        hamiltonian=np.full(len(time), np.nan),
        costates=outputs[:, ix.COSTATES],
        direction_rtn=outputs[:, ix.DIRECTION],
        thrust=outputs[:, ix.THRUST],
        **dict(zip(ix.NAMED_OUTPUTS, outputs.T, strict=False)),
    )
    return to_trajectory(predictor.problem, samples)
