"""The flight time of least fuel, where there is drag.

Without drag, more time never costs fuel. With it, an orbit that is raised slowly loses some of what it gains, and one
that would decay by itself in the time allowed has to be held up.
"""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cli.astro.elements import semi_major_axis
from lowthrust_cli.averaged import equations as eq
from lowthrust_cli.averaged import shooting as var
from lowthrust_cli.averaged.drag import drag_of, nodes_for_drag
from lowthrust_cli.averaged.solve import Average, NoAverage, nearest_ends, solve_averaged
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.method import Job

# Least fuel is singular at the least time and at the time of a natural decay, so it is solved this far from them.
_ABOVE_LEAST_TIME, _BELOW_LIFETIME = 1.04, 0.97
# The smoothing alone makes the slope of log(cost) with log(time) about this steep.
_FLAT = 0.02
_LIFETIME_BISECTIONS, _MOST_TRIALS, _LONGEST_STEP = 10, 5, 2.0


def climbs(problem: Problem) -> bool:
    """Whether the target's semi-major axis is at least the departure's."""
    start, finish = nearest_ends(problem)
    return bool(semi_major_axis(finish) >= semi_major_axis(start) * (1 - 1e-9))


def lifetime(job: Job) -> float:
    """How long a coast takes to sink to the size of the target, or infinity if that is longer than is allowed."""
    problem, ends = job.problem, nearest_ends(job.problem)
    shooter = var.Shooter(problem, 1.0, job.deadline)
    shooter.force_nodes = max(shooter.force_nodes, nodes_for_drag(problem, ends))
    variables, (departure, arrival) = np.zeros(shooter.last.stop), shooter.orbits
    variables[shooter.first] = departure.nearest_coordinates(ends[0])[1:]
    variables[shooter.last] = arrival.nearest_coordinates(ends[1])[1:]
    # A coast is flown as an extremal with next to no thrust, whose costates are not quite zero.
    variables[:5], variables[[var.MULTIPLIER, var.PERTURBATION, var.DRAG]], variables[var.LOG_THRUST] = 1e-9, 1.0, -30.0

    def has_sunk(duration: float) -> bool:
        variables[var.LOG_DURATION] = math.log(duration)
        if (shot := shooter.shoot(variables)) is None:
            return True
        reached = np.append(shot.final[eq.ELEMENTS], 0.0)
        target = arrival.elements(arrival.nearest_coordinates(reached), 0.0)
        return bool(semi_major_axis(reached) < semi_major_axis(target))

    low, high = 1.0, problem.leg.duration.high
    if high <= low or not has_sunk(high):
        return math.inf
    for _ in range(_LIFETIME_BISECTIONS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if has_sunk(middle) else (middle, high)
    return low


def _slope(average: Average) -> float:
    """The slope of log(cost) against log(flight time). The cost's own slope is the Hamiltonian at arrival."""
    rates = average.shooter.sample(average.shot, np.ones(1))[1]
    return float(rates[0, eq.HAMILTONIAN] * average.duration / average.cost)


def _longer_while_cheaper(job: Job, best: Average) -> Average:
    """Lengthen the flight until more time stops saving fuel, and then bisect."""
    short, long, allowed = best.duration, math.inf, job.problem.leg.duration.high
    for _ in range(_MOST_TRIALS):
        if short >= allowed or abs(_slope(best)) < _FLAT:
            break
        duration = min(_LONGEST_STEP * short, allowed) if math.isinf(long) else math.sqrt(short * long)
        try:
            trial = solve_averaged(job, duration)
        except NoAverage:
            break
        best = min(best, trial, key=lambda average: average.cost)
        short, long = (duration, long) if _slope(trial) < 0 else (short, duration)
    return best


def best_average(job: Job, clearance: float = 0.0) -> Average:
    """`solve_averaged` at the best flight time. Where that is the least, the answer is the one for least time."""
    problem, allowed = job.problem, job.problem.leg.duration
    if problem.objective != "fuel" or allowed.fixed or not drag_of(problem):
        return solve_averaged(job, clearance=clearance)
    if not climbs(problem):
        return solve_averaged(job, allowed.clip(_BELOW_LIFETIME * lifetime(job)))
    quickest = solve_averaged(job.posing(replace(problem, objective="time")))
    if _ABOVE_LEAST_TIME * quickest.duration > allowed.high:
        return quickest
    first = solve_averaged(job, allowed.clip(_ABOVE_LEAST_TIME * quickest.duration))
    if _slope(first) < -_FLAT:
        return _longer_while_cheaper(job, first)
    return quickest if allowed.low < quickest.duration and quickest.delta_v < first.delta_v else first
