"""From a problem to a verified solution, and what to call it."""

import math
import time
from dataclasses import replace
from typing import Any

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.indirect.two_burns import is_singular, two_burns
from lowthrust_cli.numerics.native.flow import load_integrator
from lowthrust_cli.problem import Problem, Settings
from lowthrust_cli.problem.events import UNBOUNDED
from lowthrust_cli.problem.method import Job, Listener, Trace
from lowthrust_cli.problem.solution import NEARLY, NOT_FLOWN, Solution
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search.close_passes import near_bodies, without
from lowthrust_cli.search.diagnosis import counts_text, failure, too_little_propellant
from lowthrust_cli.search.dry_mass import fits, least_fuel, within_dry_mass
from lowthrust_cli.search.methods import SOLVERS, Solver, direct, indirect
from lowthrust_cli.search.orbit_limits import within_orbit_limits
from lowthrust_cli.search.record import Answer
from lowthrust_cli.search.spirals import estimate, is_long_spiral
from lowthrust_cli.search.tuning import LEAST_FINISH_S, SAME_COST, SEARCH_SHARE, SHOOTING_SHARE
from lowthrust_cli.support.errors import OutOfTimeError
from lowthrust_cli.verify import verify


def solve_problem(
    problem: Problem,
    settings: Settings,
    guess: Trajectory | None = None,
    progress: Listener | None = None,
    log: Listener | None = None,
) -> Solution:
    """Solve and verify a problem. `progress` is told of each stage as it starts, and `log` of its outcome too."""
    trace = Trace(progress, log)
    if settings.method in ("auto", "indirect", "averaged"):
        trace.stage("loading the integrator")
        load_integrator()
    started, limit_s = time.monotonic(), settings.time_limit_s
    deadline = started + SEARCH_SHARE * limit_s
    job = Job(problem, settings, verify, deadline, max(started + limit_s, deadline + LEAST_FINISH_S), trace)
    solution = within_orbit_limits(job, _any, guess)
    if solution.solved and solution.verification and (note := solution.verification.how_flown):
        solution = replace(solution, notes=(*solution.notes, note))
    return replace(solution, solve_time_s=time.monotonic() - started)


def _any(job: Job, guess: Trajectory | None) -> Solution:
    if job.problem.primaries:
        from lowthrust_cli.search.three_body import solve_three_body

        return solve_three_body(job, guess)
    solve = _simple if job.problem.is_simple else _whole
    if job.settings.method in ("averaged", "bellman") or not (bodies := near_bodies(job.problem)):
        return solve(job, guess)
    job.trace.stage(f"solving without {' and '.join(body.name for body in bodies)}")
    far_field = solve(job.aside(without(job.problem, bodies), job.time_left_s / 3), None)
    if far_field.solved and far_field.trajectory:
        from lowthrust_cli.search.three_body import solve_close_pass

        found = solve_close_pass(job, bodies, far_field.trajectory, guess)
        if found.solved or job.time_left_s < 0:
            return found
    return solve(job, guess)


def _simple(job: Job, guess: Trajectory | None) -> Solution:
    if job.settings.method == "averaged":
        return estimate(job)
    solver = SOLVERS[job.settings.method]
    answer = _in_whole_burns(job, within_dry_mass(job, solver, _solve(job, solver, guess)))
    solution = _success(job, answer) if answer.flies else failure(job, answer)
    job.trace.note(f"the status is {solution.status}")
    return replace(solution, attempts=answer.attempts, averaged=answer.averaged)


def _whole(job: Job, guess: Trajectory | None) -> Solution:
    """Solve a whole mission. A single leg is first tried without its constraints, which may not be active."""
    from lowthrust_cli.search.whole import solve_whole

    problem = job.problem
    free = replace(
        problem, legs=tuple(replace(leg, distance=UNBOUNDED) for leg in problem.legs), most_propellant=math.inf
    )
    if not (free.is_simple and job.settings.explore):
        return solve_whole(job, guess)
    if is_long_spiral(free):  # It can be held above a least radius, and is far too long to be solved as a whole.
        free = free.with_leg(least_radius=max(problem.leg.least_radius, problem.leg.distance.low))
    job.trace.stage("solving without the constraints")
    found = _simple(replace(job.posing(free, SHOOTING_SHARE * job.time_left_s), trace=job.trace.within()), guess)
    if found.trajectory is None or not found.solved:
        return found if found.out_of_reach else solve_whole(job, guess)
    delay = ((found.departure_epoch_tdb_s or 0.0) - (problem.epoch_tdb_s or 0.0)) / problem.scale.time_s
    try:
        verification = job.posing(problem.departing(delay)).verify(found.trajectory)
    except OutOfTimeError:
        return solve_whole(job, found.trajectory)  # With no time left, that only says so.
    if verification.optimal or (verification.flies and found.status == "feasible"):
        return replace(found, verification=verification)
    solution = solve_whole(job, found.trajectory)
    if solution.solved or not verification.flies:
        return solution
    message = f"It flies, but is not shown to be optimal; {verification.failures('optimality')}."
    return replace(found, status="feasible", message=message, verification=verification)


def _solve(job: Job, solver: Solver, guess: Trajectory | None) -> Answer:
    """For least time, the shortest flight allowed is tried first. If that can be flown, fuel decides."""
    problem, shortest = job.problem, job.problem.leg.duration.low
    if problem.objective != "time" or not shortest:
        return solver(job, guess)
    job.trace.stage("trying the shortest flight allowed")
    quick = indirect if job.settings.method == "auto" else solver
    answer = least_fuel(job.aside(problem, job.time_left_s / 2), quick, shortest, guess)
    if not (answer.candidate and answer.flies):
        return solver(job, guess).doubting(answer.counts(NEARLY, NOT_FLOWN) | {*answer.unverified})
    path = f"{answer.candidate.path}, for least fuel at the shortest time allowed"
    return answer.judged_by(job, replace(answer.candidate, path=path))


def _in_whole_burns(job: Job, answer: Answer) -> Answer:
    """Two burns in place of a singular arc that shooting found, if they are as good."""
    if not ((candidate := answer.candidate) and answer.flies and answer.method == "indirect"):
        return answer
    if not is_singular(job.problem, candidate.trajectory):
        return answer
    job.trace.stage("gathering the thrust into two burns")
    try:
        flight = two_burns(job.posing(job.problem.departing(answer.delay)), candidate.trajectory)
    except OutOfTimeError:
        return answer
    gathered = flight and answer.judged_by(job, replace(candidate, trajectory=flight, smoothing=0.0))
    return gathered if gathered and gathered.optimal and gathered.cost < answer.cost * (1 + SAME_COST) else answer


def _why_not_optimal(answer: Answer) -> str:
    assert answer.candidate and answer.verification
    if answer.unverified:
        counts = counts_text(tuple(sorted(answer.unverified)))
        return f"a better trajectory of {counts} was found, but could not be verified"
    if answer.optimal:
        return ""
    return answer.candidate.caveat or answer.verification.failures("optimality")


def _success(job: Job, answer: Answer) -> Solution:
    problem, candidate, notes = job.problem, answer.candidate, []
    assert candidate
    if answer.open_counts:
        notes.append(f"{counts_text(answer.open_counts)} might be better, but did not converge")
    if job.time_left_s < 0 or answer.cut_short:
        notes.append("the search was cut short by solver.time_limit, so a better trajectory may exist")
    solution = Solution(
        status="optimal",
        message=f"It flies, and meets the conditions for least {problem.objective}.",
        method=answer.method,
        path=candidate.path,
        trajectory=candidate.trajectory,
        verification=answer.verification,
        departure_epoch_tdb_s=problem.departing(answer.delay).epoch_tdb_s,
        smoothing=candidate.smoothing,
        notes=tuple(notes),
        details=candidate.details,
    )
    if not fits(problem, answer):
        return too_little_propellant(job, answer, solution)
    if why := _why_not_optimal(answer):
        solution = replace(solution, status="feasible", message=f"It flies, but is not shown to be optimal; {why}.")
    gap = {"gap_to_averaged": answer.cost / answer.averaged.cost - 1} if answer.averaged else {}
    return replace(solution, details={**solution.details, **gap, **_duty_cycle_cost(job, answer)})


def _duty_cycle_cost(job: Job, answer: Answer) -> dict[str, Any]:
    """What the duty cycle costs, against the best trajectory without it."""
    problem, scale = job.problem, job.problem.scale
    if not (problem.leg.duty_cycle and job.settings.advise) or problem.objective == "energy" or job.time_left_s < 0:
        return {}
    job.trace.stage("solving without the duty cycle")
    solver = indirect if answer.method == "indirect" else direct
    free = solver(job.aside(problem.with_leg(duty_cycle=None)), None)
    # The cycled trajectory is open to the free problem too, so a dearer one is only a local optimum.
    if not free.flies or free.cost > answer.cost * (1 + SAME_COST):
        return {}
    unit, size = ("kg", scale.mass_kg) if problem.leg.engine.has_mass else ("km_s", scale.speed_km_s)
    unit, size = ("d", scale.time_s / DAY_S) if problem.objective == "time" else (unit, size)
    return {f"duty_cycle_cost_{unit}": max(answer.cost - free.cost, 0.0) * size}
