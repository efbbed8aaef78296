"""The time that a flight spends in eclipse, and at the altitudes of the Earth's radiation belts."""

import math
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.astro.elements import to_cartesian
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import AveragedHistory, Solution
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify.forces import FlightPoints, sun_above_limb

# Conventional altitudes. The true belts follow the magnetic field, and thin out away from its equator.
BELTS_KM = {"inner": (1000.0, 6000.0), "outer": (13000.0, 60000.0)}
EXPOSURE_KEYS = ("time_in_eclipse_d", "longest_eclipse_s", *(f"time_in_{belt}_belt_d" for belt in BELTS_KM))

_ROWS_AT_ONCE = 50_000
_POINTS_ON_ORBIT = 181


def _share_below_zero(values: Array) -> Array:
    """The share of each interval along the last axis in which the values, taken as linear, are negative."""
    first, second = values[..., :-1], values[..., 1:]
    below, spread = -np.minimum(first, 0.0) - np.minimum(second, 0.0), np.abs(first) + np.abs(second)
    return np.divide(below, spread, out=np.zeros_like(below), where=spread > 0)


@dataclass(frozen=True, eq=False)
class Intervals:
    """The steps between points on a path, along the last axis. Times and positions are in the solver's units."""

    problem: Problem
    time: Array
    position: Array
    steps_s: Array

    def eclipsed_s(self) -> Array | None:
        """The part of each step for which the centre of the Sun is hidden. None if the mission has no eclipses."""
        if (shadow := self.problem.legs[0].shadow) is None:
            return None
        time, position = self.time.ravel(), self.position.reshape(-1, 3)
        blocks = (slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(time), _ROWS_AT_ONCE))
        with np.errstate(invalid="ignore"):
            angles = np.concatenate([sun_above_limb(shadow, FlightPoints(time[n], position[n].T)) for n in blocks])
        return self.steps_s * _share_below_zero(angles.reshape(self.time.shape))

    def in_belt_s(self, low_km: float, high_km: float) -> Array:
        radius = np.linalg.norm(self.position, axis=-1)
        altitude_km = (radius - self.problem.body_radius) * self.problem.scale.length_km
        return self.steps_s * (_share_below_zero(altitude_km - high_km) - _share_below_zero(altitude_km - low_km))


def flown_intervals(problem: Problem, path: Trajectory) -> Intervals:
    """The steps between a trajectory's rows, with a stay counted as no time. `problem` is as it was flown."""
    position = path.position_km * problem.axis_signs / problem.scale.length_km
    steps_s = np.diff(path.time_s) * (np.diff(path.leg) == 0)
    return Intervals(problem, path.time_s / problem.scale.time_s, position, steps_s)


def orbit_intervals(problem: Problem, history: AveragedHistory) -> Intervals:
    """A row for each averaged orbit, which is flown once round while the Sun stands still."""
    elements = np.empty((len(history.time_s), _POINTS_ON_ORBIT, 6))
    elements[..., :5], elements[..., 5] = history.elements[:, None], np.linspace(0, math.tau, _POINTS_ON_ORBIT)
    position = to_cartesian(elements)[..., :3]
    dt_dl = (position**2).sum(axis=-1) / np.sqrt(elements[..., 0]) * problem.scale.time_s
    steps_s = (dt_dl[:, 1:] + dt_dl[:, :-1]) / 2 * np.diff(elements[..., 5])
    time = np.repeat(history.time_s[:, None] / problem.scale.time_s, _POINTS_ON_ORBIT, axis=1)
    return Intervals(problem, time, position, steps_s)


def _longest_run_s(eclipsed_s: Array, steps_s: Array) -> float:
    """The longest eclipse. A step that is only partly in shadow counts for the eclipses on both sides of it."""
    ends = np.flatnonzero(eclipsed_s < steps_s * (1 - 1e-9))
    total = np.append(0.0, np.cumsum(eclipsed_s))
    return float((total[np.append(ends + 1, len(steps_s))] - total[np.append(0, ends)]).max())


def exposure(problem: Problem, solution: Solution) -> dict[str, float | None]:
    """The summary's times in eclipse and in the belts, for a flight or an estimate. `problem` is as it was flown."""
    found: dict[str, float | None] = dict.fromkeys(EXPOSURE_KEYS)
    history = solution.averaged.history if solution.averaged and solution.status == "estimate" else None
    if not (problem.central_body == "earth" or problem.legs[0].shadow):
        return found
    if solution.trajectory:
        intervals = flown_intervals(problem, solution.trajectory)
    elif history:
        intervals = orbit_intervals(problem, history)
    else:
        return found

    def days(parts_s: Array) -> float:
        if history:
            return float(np.trapezoid(parts_s.sum(axis=1) / intervals.steps_s.sum(axis=1), history.time_s)) / DAY_S
        return float(parts_s.sum()) / DAY_S

    if (eclipsed_s := intervals.eclipsed_s()) is not None:
        longest_s = eclipsed_s.sum(axis=1).max() if history else _longest_run_s(eclipsed_s, intervals.steps_s)
        found |= {"time_in_eclipse_d": days(eclipsed_s), "longest_eclipse_s": float(longest_s)}
    for belt, altitudes_km in BELTS_KM.items() if problem.central_body == "earth" else ():
        found[f"time_in_{belt}_belt_d"] = days(intervals.in_belt_s(*altitudes_km))
    return found
