"""Long spirals: the averaged optimum as an estimate, and as the start of the true trajectory."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.averaged.drag import drag_of
from lowthrust_cli.averaged.equations import DELTA_V, ELEMENTS, MASS, TIME
from lowthrust_cli.averaged.flight_time import best_average
from lowthrust_cli.averaged.solve import Average, NoAverage, least_thrust, obstacle, rough_revolutions, solve_averaged
from lowthrust_cli.indirect.method import Shooting
from lowthrust_cli.indirect.spirals import candidate_near
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.solution import SOLVED, WEAK, Attempt, AveragedHistory, AveragedOptimum, Solution
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search import tuning
from lowthrust_cli.search.drag import cannot_climb, for_objective, too_much_drag
from lowthrust_cli.search.record import Answer
from lowthrust_cli.search.replanning import replanned
from lowthrust_cli.support.errors import OutOfTimeError

_HISTORY_ROWS = 601


def is_long_spiral(problem: Problem) -> bool:
    if not problem.departure.time.fixed or obstacle(problem := problem.departing_earliest()):
        return False
    return rough_revolutions(problem) > tuning.AVERAGED_REVOLUTIONS


def _figures(problem: Problem, average: Average) -> AveragedOptimum:
    scale, has_mass = problem.scale, problem.leg.engine.has_mass
    states = average.shooter.sample(average.shot, np.linspace(0, 1, _HISTORY_ROWS))[0]
    masses = states[:, MASS] * (scale.mass_kg if has_mass else math.nan)
    # Against drag, a flight of least time may stand for one of least fuel.
    cost = problem.initial_mass - average.final_mass if problem.objective == "fuel" else average.cost
    return AveragedOptimum(
        cost=cost,
        initial_mass_kg=problem.initial_mass * scale.mass_kg if has_mass else math.nan,
        final_mass_kg=average.final_mass * scale.mass_kg if has_mass else math.nan,
        delta_v_km_s=average.delta_v * scale.speed_km_s,
        time_of_flight_s=average.duration * scale.time_s,
        revolutions=int(average.revolutions),
        history=AveragedHistory(
            states[:, TIME] * scale.time_s, states[:, ELEMENTS], masses, states[:, DELTA_V] * scale.speed_km_s
        ),
    )


def _attempt(trajectory: Trajectory) -> Attempt:
    mass, delta_v, time_s = (float(c[-1]) for c in (trajectory.mass_kg, trajectory.delta_v_km_s, trajectory.time_s))
    return Attempt(trajectory.revolutions, SOLVED, None if math.isnan(mass) else mass, delta_v, time_s / DAY_S)


def _shortfall(job: Job) -> Average | None:
    """The flight of least thrust, if it needs more than the engine's by more than averaging could be wrong."""
    leg = job.problem.leg
    # Where a force does some of the work, a shorter flight may be in reach although the longest is not.
    if drag_of(job.problem) or (leg.forces and not (leg.duration.fixed or job.problem.objective == "time")):
        return None
    job.trace.stage("finding the least thrust")
    try:
        least = least_thrust(job)
    except NoAverage as failure:
        job.trace.note(str(failure))
        return None
    job.trace.note(f"it is {least.thrust_factor:.4g} times the engine's")
    doubt = tuning.AVERAGED_DOUBT + 1 / least.revolutions + bool(leg.forces) * tuning.MEAN_DELTA_V / least.delta_v
    return least if 1 - 1 / least.thrust_factor > doubt else None


def _flown(job: Job, average: Average, clearance: float, answer: Answer) -> Answer:
    """The answer with the trajectory that shooting finds near the averaged optimum, if there is one that flies."""
    solved = average.shooter.problem  # Against drag, least time may stand for least fuel.
    own = job if solved is job.problem else job.posing(solved)
    if (candidate := candidate_near(own, average) or replanned(own, average, clearance)) is None:
        return answer
    candidate = for_objective(job.problem, solved, candidate)
    trajectory = candidate.trajectory
    if not (verification := job.verify(trajectory)).flies:
        return answer
    cost, attempts = job.cost(trajectory), (_attempt(trajectory),)
    return replace(answer, candidate=candidate, verification=verification, cost=cost, attempts=attempts)


def from_average(job: Job) -> Answer:
    """Solve a long spiral from its averaged optimum.

    If no trajectory is found, the answer has the thrust that is needed, or else the averaged optimum if there is one.
    """
    delay = job.problem.departure.time.low
    job.trace.stage("solving the orbit-averaged problem")
    job = replace(job.posing(job.problem.departing(delay)), trace=job.trace.within())
    problem, answer = job.problem, Answer(Shooting.name, delay=delay)
    may_be_weak = problem.objective != "time"
    try:
        try:
            for clearance in tuning.CLEARANCES:
                average = best_average(job, clearance)
                job.trace.note(f"it has {average.revolutions:.1f} revolutions, at a scaled cost of {average.cost:.7g}")
                may_be_weak = average.duration > (1 + tuning.AVERAGED_DOUBT) * problem.leg.duration.high
                if may_be_weak or average.strikes_centre:
                    raise NoAverage("it passes through the central body, or takes too long")
                answer = replace(answer, averaged=_figures(problem, average))
                answer = _flown(job, average, clearance, answer)
                if answer.flies or not average.penalty:
                    break
        except NoAverage as failure:
            job.trace.note(str(failure))
        least = _shortfall(job) if may_be_weak else None
    except OutOfTimeError:
        return replace(answer, cut_short=True)
    if least and (count := int(least.revolutions)) > tuning.ONLY_AVERAGED_REVOLUTIONS:
        return replace(answer, attempts=(Attempt(count, WEAK),), thrust_factor=least.thrust_factor, closest_count=count)
    return answer


def least_time(job: Job) -> float | None:
    """The least time of the averaged problem, whatever the limits on the flight time. None if it is not solved."""
    try:
        return solve_averaged(job.posing(replace(job.problem, objective="time"))).duration
    except (NoAverage, OutOfTimeError):
        return None


def _too_long(job: Job, least: float) -> Solution:
    days, allowed = (time * job.problem.scale.time_s / DAY_S for time in (least, job.problem.leg.duration.high))
    text = f"By the averaged estimate the quickest flight takes {days:.5g} d, and {allowed:.5g} d are allowed"
    return Solution("failed", f"{text}. To fix it, allow more time or raise the thrust.", "averaged", out_of_reach=True)


def _unsolved(job: Job, why: str) -> Solution:
    """The failure of an averaged solve. Least fuel has no solution in too short a time, so that is checked first."""
    if (job.problem.objective != "time" or too_much_drag(job.problem)) and (found := known_obstacle(job)):
        return found
    text = (
        f"The averaged problem was not solved: {why}. The mission may still be possible. To fix it, try --method auto."
    )
    return Solution("failed", text, "averaged")


def known_obstacle(job: Job) -> Solution | None:
    """Why a long spiral was not solved, if that is too much drag or too little time."""
    problem = job.problem.departing_earliest()
    if text := too_much_drag(problem):
        return Solution("failed", text, "averaged", out_of_reach=cannot_climb(problem))
    job.trace.stage("finding the least time")
    least = least_time(job.posing(problem))
    return _too_long(job, least) if least and least > problem.leg.duration.high else None


def estimate(job: Job) -> Solution:
    """What `method: averaged` gives. A free date of departure is taken at its earliest."""
    if why := obstacle(job.problem.departing_earliest()):
        return Solution("failed", f"This mission cannot be averaged: {why}. To fix it, use --method auto.", "averaged")
    notes = [] if job.problem.departure.time.fixed else ["the averaged method departs on the earliest date allowed"]
    job = job.posing(job.problem.departing_earliest())
    problem, allowed = job.problem, job.problem.leg.duration
    job.trace.stage("solving the orbit-averaged problem")
    try:
        average = best_average(job)
        if problem.objective == "time" and average.duration < allowed.low:
            average = solve_averaged(job.posing(replace(problem.lasting(allowed.low), objective="fuel")))
    except NoAverage as failure:
        return _unsolved(job, str(failure))
    except OutOfTimeError:
        return _unsolved(job, "solver.time_limit was reached")
    if average.duration > allowed.high * (1 + 1e-9):
        return _too_long(job, average.duration)
    if average.revolutions < tuning.AVERAGED_REVOLUTIONS:
        notes.append(f"averaging is rough over so few as {average.revolutions:.1f} revolutions")
    if not all(event.on_orbit for event in problem.events[1:]) or problem.leg.revolutions.low > 0:
        notes.append("the averaged method takes no notice of the place of arrival on its orbit, or of `revolutions`")
    found = Solution(
        status="estimate",
        message=f"It is the orbit-averaged optimum for least {problem.objective}. No flight was verified.",
        method="averaged",
        departure_epoch_tdb_s=problem.epoch_tdb_s,
        notes=tuple(notes),
        averaged=_figures(problem, average),
    )
    if average.strikes_centre:
        text = "The averaged optimum passes through the central body. To fix it, raise the orbits."
        return replace(found, status="failed", message=text)
    if problem.leg.engine.has_mass and average.final_mass < problem.dry_mass:
        text = f"The averaged optimum ends with {found.final_mass_kg:.6g} kg, below the dry mass."
        fix = "To fix it, lower spacecraft.dry_mass, or solve for least fuel in a longer time_of_flight."
        return replace(found, status="failed", message=f"{text} {fix}", out_of_reach=problem.objective == "fuel")
    return found
