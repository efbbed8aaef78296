"""A trajectory's rows in the problem's scaled units and frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.astro.constants import G0_KM_S2
from lowthrust_cli.astro.elements import rtn_axes
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.interpolation import LocalFit, local_fit, piece_bounds
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify.forces import FlightPoints
from lowthrust_cli.verify.propulsion import EngineTwin, engine_twin

Mask = NDArray[np.bool_]

# The scale of an error exceeds a row's own size by at most this multiple of the lower quartile under thrust.
_USUAL_SPREAD = 10


@dataclass(frozen=True, eq=False)
class ScaledRows:
    """A trajectory's columns in scaled units, with what the checks derive from them.

    `level` is the thrust over what the engines could give: the throttle, but up to sqrt(3) in a box.
    `usage` is the flow over what that thrust would need along one axis: 1, but the direction's 1-norm in a box.
    With no mass to model, `mass` is 1. `inner` is the nearest row that is not on the edge of its piece.
    `burning` marks the intervals between rows in which there is thrust. `engines` is the twin's control of that name,
    and `off_table` how far, as a share, a row that thrusts is from the nearest level of a throttle table.
    """

    engine: EngineTwin
    initial_mass: float
    time: Array
    state: Array
    longitude: Array
    mass: Array
    axes: Array
    direction: Array
    direction_rtn: Array
    throttle: Array
    level: Array
    usage: Array
    exhaust_speed: Array
    engines: Array
    off_table: Array
    inner: NDArray[np.int64]
    burning: Mask
    fit: LocalFit

    @cached_property
    def points(self) -> FlightPoints:
        return FlightPoints(self.time, self.state.T[:3], self.state.T[3:], self.mass)


def worst(values: Array) -> float:
    """The largest value, or zero. NaN comes through, so that it fails a check."""
    return float(np.max(values, initial=0.0))


def size(vectors: Array) -> Array:
    """The Euclidean norm along the last axis."""
    return np.sqrt(np.einsum("...a,...a->...", vectors, vectors))


def error_scale(table: ScaledRows, sizes: Array) -> Array:
    """What an error at each row is measured against, for a quantity with these sizes.

    It is their largest, unless that dwarfs both the row's own and the usual size under thrust. A close flyby makes
    costates huge for a moment, which must not hide an error elsewhere.
    """
    order = np.argsort(sizes)
    elapsed = np.cumsum(np.append(np.diff(table.time) * table.burning, 0.0)[order])
    lower_quartile = sizes[order[np.searchsorted(elapsed, elapsed[-1] / 4)]]
    return np.minimum(np.max(sizes), sizes + _USUAL_SPREAD * lower_quartile)


def faulty_rows(problem: Problem, trajectory: Trajectory) -> int:
    """How many rows cannot be flown at all."""
    time = trajectory.time_s
    if len(time) < 2 or not time[-1] > 0:
        return max(len(time), 1)
    states = [trajectory.position_km, trajectory.velocity_km_s, trajectory.true_longitude_rad]
    always = np.column_stack([time, *states, trajectory.throttle])
    engine, controls = engine_twin(problem.leg), [trajectory.direction]
    if engine.exhaust_limits:
        controls.append(trajectory.isp_s)
    if engine.thrusters:
        controls.append(trajectory.engines)
    sound = np.isfinite(always).all(axis=1) & (np.diff(time, prepend=0.0) >= 0)
    sound &= np.isfinite(np.column_stack(controls)).all(axis=1) | (trajectory.throttle == 0)
    sound[0] &= time[0] == 0
    return int((~sound).sum())


def table_of(problem: Problem, trajectory: Trajectory) -> ScaledRows:
    scale, signs, engine = problem.scale, problem.axis_signs, engine_twin(problem.leg)
    position, velocity = trajectory.position_km / scale.length_km, trajectory.velocity_km_s / scale.speed_km_s
    state = np.hstack([position * signs, velocity * signs])
    axes = np.broadcast_to(np.eye(3), (len(state), 3, 3)) if problem.primaries else rtn_axes(state)
    direction = np.nan_to_num(trajectory.direction * signs)
    direction_rtn = np.einsum("nab,nb->na", axes, direction)
    ones = np.ones(len(state))
    level, usage = trajectory.throttle, ones
    if engine.box:
        level = np.where(level == 0, 0.0, level / np.abs(direction_rtn).max(axis=1))
        usage = np.abs(direction_rtn).sum(axis=1)
    speed = trajectory.isp_s * G0_KM_S2 / scale.speed_km_s
    time = trajectory.time_s / scale.time_s
    first, last = piece_bounds(time)
    on = trajectory.throttle > 0
    throttle = np.where(on, trajectory.throttle, 1.0)
    thrust, power = trajectory.thrust_n / scale.force_n / throttle, trajectory.power_w / scale.power_w / throttle
    engines, off_table = engine.read_engines(np.nan_to_num(trajectory.engines), thrust, speed, power)
    return ScaledRows(
        engine=engine,
        initial_mass=problem.initial_mass if engine.has_mass else 1.0,
        time=time,
        state=state,
        longitude=trajectory.true_longitude_rad,
        mass=trajectory.mass_kg / scale.mass_kg if engine.has_mass else ones,
        axes=axes,
        direction=direction,
        direction_rtn=direction_rtn,
        throttle=trajectory.throttle,
        level=level,
        usage=usage,
        exhaust_speed=np.where(np.isfinite(speed), speed, 1.0),
        engines=np.where(np.nan_to_num(trajectory.engines) == 0, 0.0, engines),
        off_table=np.where(on, off_table, 0.0),
        inner=np.clip(np.arange(len(time)), np.minimum(first + 1, last), np.maximum(last - 1, first)),
        burning=(np.diff(time) > 0) & (np.maximum(trajectory.throttle[:-1], trajectory.throttle[1:]) > 0),
        fit=local_fit(time),
    )
