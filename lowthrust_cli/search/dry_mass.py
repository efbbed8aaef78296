"""The best flight that leaves the dry mass, where the free optimum would burn more propellant than there is.

The quickest such flight is the least-fuel flight that just empties the tank. Its costates serve for both problems:
the multiplier of the constraint on the final mass takes the place of the cost of propellant.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.sampling import in_units_of_time
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search.methods import Solver
from lowthrust_cli.search.record import Answer
from lowthrust_cli.search.tuning import LONGER_ANGLE, LONGER_FLIGHT

MAX_TRIALS = 40
PRECISION = 1e-9


def spare_mass(problem: Problem, answer: Answer) -> float:
    """The propellant that is left at arrival. With no trajectory, it is minus the whole tank."""
    if answer.trajectory is None:
        return problem.dry_mass - problem.initial_mass
    return float(np.nan_to_num(answer.trajectory.mass_kg[-1] / problem.scale.mass_kg, nan=1.0)) - problem.dry_mass


def fits(problem: Problem, answer: Answer) -> bool:
    return answer.flies and spare_mass(problem, answer) >= 0


def least_fuel(job: Job, solver: Solver, duration: float, guess: Trajectory | None = None) -> Answer:
    """The job's problem, solved for least fuel in one flight time."""
    return solver(job.posing(replace(job.problem.lasting(duration), objective="fuel")), guess)


def longer_times(job: Job, first: float) -> Iterator[float]:
    """Flight times to try, from the first up to the longest allowed, for as long as the job has time."""
    duration, longest, place = first, job.problem.leg.duration.high, job.problem.arrival.place
    for left in reversed(range(MAX_TRIALS)):
        if job.time_left_s < 0:
            return
        yield min(duration, longest)
        if duration >= longest:
            return
        step = (LONGER_FLIGHT - 1) * duration
        if place.moves:
            distance, speed = np.linalg.norm(place.state_at(duration).reshape(2, 3), axis=1)
            step = min(step, LONGER_ANGLE * distance / speed)
        duration += max(step, (longest - duration) / max(left, 1) if np.isfinite(longest) else 0.0)


def _quickest(job: Job, solver: Solver, free: Answer) -> Answer:
    """The quickest flight that keeps the dry mass: that of least fuel, in the time in which it empties the tank."""
    from scipy.optimize import brentq

    job.trace.stage("finding the quickest flight that leaves the dry mass")
    problem, shortest, trials = job.problem, free.cost, {free.cost: free}

    def spare(duration: float) -> float:
        if duration not in trials:
            guess = trials[min(trials, key=lambda tried: abs(tried - duration))].trajectory
            trials[duration] = least_fuel(job.aside(problem), solver, duration, guess)
        return spare_mass(problem, trials[duration])

    for duration in longer_times(job, shortest * LONGER_FLIGHT):
        if spare(duration) >= 0:
            brentq(spare, shortest, duration, rtol=PRECISION, disp=False)
            break
        shortest = duration
    fitting = [duration for duration, answer in trials.items() if fits(problem, answer)]
    if not fitting:
        best = max(trials.values(), key=lambda answer: spare_mass(problem, answer))
        doubts = tuple(sorted({count for answer in trials.values() for count in answer.open_counts}))
        return replace(best, open_counts=doubts, cut_short=job.time_left_s < 0)
    best = trials[min(fitting)]
    assert best.candidate
    # Taking 1 from lambda_m moves the cost of propellant out of the Hamiltonian and into the final mass.
    trajectory = replace(best.candidate.trajectory, costates=best.candidate.trajectory.costates - np.eye(7)[6])
    trajectory = in_units_of_time(problem.departing(best.delay), trajectory)
    path = f"{best.candidate.path}, for least fuel in the time that empties the tank"
    return best.judged_by(job, replace(best.candidate, trajectory=trajectory, path=path))


def within_dry_mass(job: Job, solver: Solver, free: Answer) -> Answer:
    """From the optimum that ignores the dry mass, one that leaves it; or else the flight that comes closest."""
    problem = job.problem
    if free.trajectory is None or fits(problem, free) or problem.objective == "fuel":
        return free
    if problem.objective == "time":
        return _quickest(job, solver, free)
    job.trace.stage("the flight of least energy ends below the dry mass, so solving for least fuel")
    cheapest = solver(job.aside(replace(problem, objective="fuel")), free.trajectory)
    if not (cheapest.candidate and cheapest.flies):
        return replace(free, open_counts=(free.trajectory.revolutions,))
    caveat = "it is the flight of least fuel, since that of least energy would end below the dry mass"
    return cheapest.judged_by(job, replace(cheapest.candidate, caveat=caveat)) if fits(problem, cheapest) else cheapest
