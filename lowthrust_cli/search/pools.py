"""Pools of random flights that leave the departure or lead to the arrival, from which starts are put together.

Each is from a random place on its end, and has up to two burns. A small burn on an unstable orbit leads along its
manifold, and a long one spirals. They are flown side by side, by fixed Runge-Kutta steps of the Sundman variable.
"""

import math
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.astro.elements import rtn_axes
from lowthrust_cli.model.clearance import clearance_of
from lowthrust_cli.model.regularised import NearBodies, Regularised, frequency, stepped
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Place, Problem
from lowthrust_cli.problem.primaries import RotatingPlace
from lowthrust_cli.search import tuning

# The column of the time in a point, which starts with the position and the velocity.
POINT_TIME = 6
# The spread of the free coordinates of an orbit that are not angles.
_TILTS, _SHAPES, _SPREAD = ("h", "k", "tilt"), ("e", "f", "g"), 0.3


@dataclass(frozen=True, eq=False)
class Flights:
    """Arrays of [step, flight]: the `points` (r, v, t), the `thrust` that led to each, and the `delta_v` so far.

    A flight that has ended has NaN for its delta-v. All take steps of one `length` in the Sundman variable.
    """

    points: Array
    thrust: Array
    delta_v: Array
    length: float


def _random_states(place: Place, time: float, count: int, random: np.random.Generator) -> Array:
    if not isinstance(place, RotatingPlace):
        return np.tile(place.state_at(time), (count, 1))
    coordinates = random.uniform(0, math.tau, (count, len(place.coordinates)))
    for column, name in zip(coordinates.T, place.coordinates, strict=True):
        if name in _TILTS + _SHAPES:
            column[:] = random.normal(0, _SPREAD, count) if name in _TILTS[:2] else _SPREAD * column / math.tau
    return place.states(coordinates, time)


def _relative_velocity(dynamics: Regularised, points: Array) -> Array:
    """The velocity relative to the rotating frame, or to the nearest third body.

    Thrust along it changes the energy in that frame the most.
    """
    if not isinstance(dynamics, NearBodies):
        return points[:, 3:6]
    tracks, times = [body.track for body in dynamics.bodies], np.nan_to_num(points[:, POINT_TIME])
    gaps = [np.linalg.norm(points[:, :3] - track.derivative(times), axis=1) for track in tracks]
    velocities = np.array([track.derivative(times, 1) for track in tracks])
    return points[:, 3:6] - velocities[np.argmin(gaps, axis=0), np.arange(len(points))]


@dataclass(frozen=True, eq=False)
class _Burns:
    """Arrays of [burn, flight]. Times count from a flight's own end, and `steering` is about its velocity."""

    opens: Array
    closes: Array
    steering: Array

    def thrust(self, dynamics: Regularised, points: Array, since: Array, lasting: Array) -> Array:
        """The mean thrust over a step, as a share of the greatest, along the axes of the dynamics."""
        overlaps = np.maximum(np.minimum(self.closes, since + lasting) - np.maximum(self.opens, since), 0.0) / lasting
        own = np.einsum("bn,bna->na", overlaps, self.steering) / np.maximum(overlaps.sum(axis=0), 1.0)[:, None]
        along = _relative_velocity(dynamics, points)
        along = along / np.linalg.norm(along, axis=1, keepdims=True)
        thrust: Array = own[:, :1] * along + own[:, 1:2] * along[:, [1, 0, 2]] * [-1, 1, 0] + own[:, 2:] * [0, 0, 1]
        thrust /= np.maximum(np.linalg.norm(thrust, axis=1, keepdims=True), 1.0)
        return np.einsum("nab,nb->na", rtn_axes(points[:, :6]), thrust) if dynamics.has_elements else thrust


def _random_burns(
    count: int, longest: float, horizon: float, steady: bool, planar: bool, random: np.random.Generator
) -> _Burns:
    """Two random burns for each flight. Half are about tangential. A `steady` flight never coasts."""
    lengths = longest * tuning.SHORTEST_POOL_BURN ** random.random((2, count))
    lengths[1] *= random.random(count) < 0.5
    opens = horizon * random.random((2, count)) ** 2 * (random.random((2, count)) < [[0.6], [1.0]])
    if steady:
        opens, lengths[1] = np.array([np.zeros(count), lengths[0]]), horizon
    steering, tangential = random.normal(size=(2, count, 3)) * [1, 1, not planar], random.random(count) < 0.5
    steering[:, tangential] *= 0.2
    steering[:, tangential, 0] = random.choice([-1.0, 1.0], tangential.sum())
    return _Burns(opens, opens + lengths, steering / np.linalg.norm(steering, axis=-1, keepdims=True))


def fly_pool(problem: Problem, acceleration: float, side: int, horizon: float, steady: bool, seed: int) -> Flights:
    """Fly a pool from the departure (`side` 0) or backwards from the arrival (-1), for up to the time `horizon`."""
    dynamics, clearance, random = problem.leg.dynamics, clearance_of(problem, 0), np.random.default_rng([seed, -side])
    assert isinstance(dynamics, Regularised)
    count, origin, way = tuning.POOL_FLIGHTS, problem.leg.duration.high * bool(side), -1 if side else 1
    points = np.column_stack(
        [_random_states(problem.events[side].place, origin, count, random), np.full(count, origin)]
    )
    speeds, step = np.linalg.norm(_relative_velocity(dynamics, points), axis=1), way * tuning.COARSE_STEP
    longest = min(tuning.POOL_DELTA_V * (problem.typical_speed + np.median(speeds)) / acceleration, horizon)
    burns = _random_burns(count, float(longest), horizon, steady, problem.leg.planar, random)

    # There are steps enough for a spiral out of a deep well, and for the whole time at an ordinary rate.
    spiral = np.median(np.minimum(speeds / (2 * acceleration), horizon) * frequency(dynamics, points))
    length = spiral + max(tuning.POOL_RATE * horizon * dynamics.frame_rate, tuning.LEAST_POOL_LENGTH)
    rows, thrusts, spent = [points], [np.zeros((count, 3))], [np.zeros(count)]
    for _ in range(int(min(length / tuning.COARSE_STEP, tuning.MOST_SUNDMAN_SEGMENTS * 0.8))):
        lasting = tuning.COARSE_STEP / frequency(dynamics, points)
        thrust = burns.thrust(dynamics, points, way * (points[:, POINT_TIME] - origin), lasting)
        points = stepped(dynamics, points, acceleration * thrust, step)
        going = (way * (points[:, POINT_TIME] - origin) < horizon) & (clearance.room(points) > 0)
        spent.append(np.where(going, spent[-1] + acceleration * np.linalg.norm(thrust, axis=1) * lasting, np.nan))
        rows.append(points)
        thrusts.append(thrust)
        if np.isnan(spent[-1]).all():
            break
    return Flights(np.array(rows), np.array(thrusts), np.array(spent), tuning.COARSE_STEP)
