"""The inner Newton loop and the outer continuation (Wang and Topputo, algorithms 1 and 2)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lowthrust_cli.guidance.mpsp.prediction import TARGETED, WEIGHTS, Prediction, Predictor
from lowthrust_cli.guidance.mpsp.rows import trajectory_of
from lowthrust_cli.guidance.mpsp.sensitivity import sensitivity
from lowthrust_cli.guidance.mpsp.series import ORDERS, fit_series
from lowthrust_cli.guidance.plan import Deviation, FlightPlan, Recovery
from lowthrust_cli.numerics import Array

# The largest norm of the scaled miss that is accepted. In a heliocentric flight it is about a kilometre.
CONVERGED = 1e-8
INNER_ITERATIONS, TOTAL_ITERATIONS = 30, 200
# A sensitivity matrix is used again while each step leaves less than this share of the miss.
FAST_CONTRACTION = 0.05
# The most that one step may change the weights, as a share of their norm. Longer steps converge to wasteful controls.
LARGEST_CHANGE = 0.1
# The shares of a Newton step that are tried in turn.
STEP_SHARES = (1.0, 0.5, 0.25, 0.1, 0.03)
# One arc that appears or vanishes inside the flight changes the count of segments by two.
SEGMENTS_OF_AN_ARC = 2
SMALLEST_STEP = 0.02
# Directions that the control moves this much less than others, as out of a planar mission's plane, are left alone.
_UNREACHABLE = 1e-9

# Every case starts from the nominal plan, and one with an outage from a plan of its own as well.
_fitted = lru_cache(maxsize=2)(fit_series)


def _gain(predictor: Predictor, prediction: Prediction) -> Array:
    """Takes a miss to the least change of the unknowns that cancels it (equations 44 and 45, with unit weights R)."""
    matrix = sensitivity(predictor, prediction)[TARGETED]
    return np.linalg.pinv(np.nan_to_num(matrix, posinf=0, neginf=0), _UNREACHABLE)


@dataclass
class InnerLoop:
    """Newton's method. A step may change the count of thrust and coast segments by `segment_tolerance` at most."""

    segment_tolerance: int = SEGMENTS_OF_AN_ARC
    iterations: int = 0

    def solve(self, predictor: Predictor, unknowns: Array) -> Prediction | None:
        current, gain = predictor.predict(unknowns), None
        for _ in range(INNER_ITERATIONS):
            if current is None or current.error < CONVERGED:
                break
            self.iterations += 1
            better = None if gain is None else self.step(predictor, current, gain)
            if better is None:
                gain = _gain(predictor, current)
                better = self.step(predictor, current, gain)
            if better and better.error > FAST_CONTRACTION * current.error:
                gain = None
            current = better
        return current if current and current.error < CONVERGED else None

    def step(self, predictor: Predictor, current: Prediction, gain: Array) -> Prediction | None:
        change = gain @ current.miss
        needed = float(np.linalg.norm(change))
        change *= min(1.0, LARGEST_CHANGE * float(np.linalg.norm(current.unknowns[WEIGHTS])) / (needed + 1e-300))
        for share in STEP_SHARES:
            trial = predictor.predict(current.unknowns - share * change)
            if trial is None or abs(trial.segments - current.segments) > self.segment_tolerance:
                continue
            # Progress is judged by the change that is still needed: the miss itself mixes easy and hard directions.
            if np.linalg.norm(gain @ trial.miss) < needed:
                return trial
        return None


def objection(plan: FlightPlan) -> str:
    """Why MPSP cannot start from a plan, if it cannot."""
    if plan.problem.objective != "fuel":
        return f"MPSP needs a trajectory of least fuel, and the objective is {plan.problem.objective}"
    if not plan.trajectory.throttle.any():
        return "MPSP needs a trajectory with some thrust, and this one is a coast"
    if _fitted(plan) is None:
        return f"MPSP finds no Fourier series of order {ORDERS[-1]} or less that fits this trajectory's costate"
    return ""


def mpsp(plan: FlightPlan, deviation: Deviation) -> Recovery:
    """Try the whole deviation at once. Where that fails, take shorter steps, and let the segments change more."""
    series = _fitted(plan)
    if series is None:
        return Recovery(None, 0, objection(plan))
    unknowns = np.append(series.weights, [plan.trajectory.costates[0, 6], 0.0])
    inner, reached, step = InnerLoop(), 0.0, 1.0
    while step >= SMALLEST_STEP and inner.iterations < TOTAL_ITERATIONS:
        share = min(reached + step, 1.0)
        predictor = Predictor(plan, deviation.part(share), series.basis)
        found = inner.solve(predictor, unknowns)
        if found is None:
            step = (share - reached) / 2
            inner.segment_tolerance *= 2
        elif share < 1:
            unknowns, reached, step = found.unknowns, share, 2 * step
        else:
            return Recovery(trajectory_of(predictor, found), inner.iterations)
    beyond = f" beyond {int(100 * reached)} % of the deviation" if reached else ""
    return Recovery(None, inner.iterations, f"MPSP did not converge{beyond}")
