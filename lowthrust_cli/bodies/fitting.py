"""Fitting tracks to any source of states, to an error that is measured."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.constants import DAY_S
from lowthrust_cli.track import DEGREE, Array, Track

POSITION_TOLERANCE = 1e-9
VELOCITY_TOLERANCE = 1e-8
MAX_INTERVALS = 20_000

_FIRST_STEP_S = 16 * DAY_S
_LEAST_STEP_S = 60.0
_MAX_REFINEMENTS = 8

# Position and velocity are matched at the nodes, so both are continuous; the tests lie where the error peaks.
_NODES = np.array([0.0, 0.3, 0.7, 1.0])
_TESTS = np.array([0.05, 0.13, 0.4, 0.5, 0.87])
_POWERS = np.arange(DEGREE + 1)


def _basis(places: Array) -> Array:
    """The rows that take coefficients to the values at `places`, then to the slopes there."""
    return np.vstack([places[:, None] ** _POWERS, _POWERS * places[:, None] ** np.maximum(_POWERS - 1, 0)])


_FIT, _PREDICT = np.linalg.inv(_basis(_NODES)), _basis(_TESTS)


@dataclass(frozen=True)
class Fit:
    """A track with its largest errors, as fractions of the body's mean distance and speed."""

    track: Track
    position_error: float
    velocity_error: float

    @property
    def excess(self) -> float:
        """The factor by which the step must shrink to meet the tolerances."""
        position, velocity = self.position_error / POSITION_TOLERANCE, self.velocity_error / VELOCITY_TOLERANCE
        return max(position ** (1 / (DEGREE + 1)), velocity ** (1 / DEGREE))


def fit_tracks(sources: Sequence[Callable[[Array], Array]], first: float, last: float) -> list[Fit]:
    """One track for each source of states, all on a grid fine enough for each, up to MAX_INTERVALS."""
    most = int(np.clip((last - first) / _LEAST_STEP_S, 1, MAX_INTERVALS))
    count = int(np.clip(math.ceil((last - first) / _FIRST_STEP_S), 1, most))
    for _ in range(_MAX_REFINEMENTS):
        fits = [_fit(source, first, last, count) for source in sources]
        excess = max((fit.excess for fit in fits), default=0.0)
        if excess <= 1 or count == most:
            break
        count = min(most, math.ceil(count * max(1.2 * excess, 1.5)))
    return fits


def _fit(source: Callable[[Array], Array], first: float, last: float, count: int) -> Fit:
    step = (last - first) / count
    places = np.arange(count)[:, None] + np.concatenate([_NODES, _TESTS])
    states = source(np.minimum(first + step * places.ravel(), last)).reshape(count, -1, 6)
    at_nodes, at_tests = np.split(states, [len(_NODES)], axis=1)
    origin = at_nodes[:, :1, :3]
    coefficients = _FIT @ np.concatenate([at_nodes[..., :3] - origin, step * at_nodes[..., 3:]], axis=1)
    coefficients[:, :1] += origin
    positions, slopes = np.split(_PREDICT @ coefficients, 2, axis=1)
    return Fit(
        Track(first, step, np.ascontiguousarray(coefficients.transpose(0, 2, 1))),
        _relative_error(positions, at_tests[..., :3]),
        _relative_error(slopes / step, at_tests[..., 3:]),
    )


def _relative_error(fitted: Array, true: Array) -> float:
    size = float(np.linalg.norm(true, axis=-1).mean())
    return float(np.linalg.norm(fitted - true, axis=-1).max()) / size if size else 0.0
