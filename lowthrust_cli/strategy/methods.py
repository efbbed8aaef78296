"""The four methods. The direct solver is imported late, since most solves never need it or CasADi."""

import math
from collections.abc import Iterator
from dataclasses import replace

from lowthrust_cli.indirect.search import solve_from_starts, solve_indirect, spiral_time
from lowthrust_cli.problem import Acceleration, Bounds, Problem
from lowthrust_cli.solution import Search, Trajectory
from lowthrust_cli.strategy.job import Answer, Job, judge
from lowthrust_cli.strategy.window import scan_window

# The share of the time limit that shooting may take before `auto` turns to collocation.
SHOOTING_SHARE = 0.6
# A mission that is short of time by this factor gets only so many seconds, to find the thrust that it needs.
HOPELESS, HOPELESS_TIME_S = 30, 2.0


def is_hopeless(job: Job) -> bool:
    """Whether a steady spiral between the orbits would take so many times too long that no steering could help."""
    problem = job.problem.departing(job.problem.delay.low)
    allowed = job.problem.time_of_flight.high
    return allowed < math.inf and spiral_time(problem, job.settings)[0] > HOPELESS * allowed


def indirect(job: Job, guess: Trajectory | None) -> Answer:
    if job.problem.objective == "time" and not job.problem.delay.fixed:
        return scan_window(job, indirect, guess)
    deadline = job.posing(job.problem, HOPELESS_TIME_S).deadline if is_hopeless(job) else job.deadline
    search = solve_indirect(job.problem, job.settings, deadline, guess, job.progress, job.verify)
    return judge(job, "indirect", search)


def direct(job: Job, guess: Trajectory | None) -> Answer:
    from lowthrust_cli.direct.search import solve_direct

    if not job.problem.delay.fixed:
        return scan_window(job, direct, guess, _coarse_start)
    return judge(job, "direct", solve_direct(job.problem, job.settings, job.deadline, guess, job.progress, job.verify))


def bellman(job: Job, guess: Trajectory | None) -> Answer:
    from lowthrust_cli.direct.bellman import solve_bellman

    if not job.problem.delay.fixed:
        return scan_window(job, bellman, guess, _coarse_start)
    search = solve_bellman(job.problem, job.settings, job.deadline, guess, job.progress, job.verify)
    return judge(job, "bellman", search)


def auto(job: Job, guess: Trajectory | None) -> Answer:
    """Shooting from its own starts, then from coarse collocation's costates, then collocation alone."""
    if _is_rugged(job.problem) and (collocated := direct(job.posing(job.problem, job.time_left_s / 2), guess)).flies:
        return collocated
    best = indirect(job.posing(job.problem, SHOOTING_SHARE * job.time_left_s), guess)
    doubts = best.search.open_counts
    if (
        best.search.thrust_factor
        or (best.optimal and not doubts)
        or (best.flies and best.search.settled)
        or job.time_left_s < 0
    ):
        return best
    if not best.flies and is_hopeless(job):
        return best
    if job.problem.delay.fixed:
        problems = [replace(job.problem, revolutions=Bounds(n, n)) for n in doubts] if best.optimal else [job.problem]
        starts = (start for problem in problems for start in _coarse_starts(job, problem))
        search = solve_from_starts(job.problem, job.settings, job.deadline, starts, job.progress, job.verify)
        best = _better(best, judge(job, "indirect", search))
    if best.optimal or job.time_left_s < 0:
        return best
    return _better(best, direct(job, best.candidate.trajectory if best.candidate and best.flies else guess))


def _is_rugged(problem: Problem) -> bool:
    """At least time, a box's radial thrust can lock into either sign on each half turn: continuation cannot choose."""
    return problem.objective == "time" and isinstance(problem.engine, Acceleration) and problem.engine.box


def _coarse_starts(job: Job, problem: Problem) -> Iterator[Trajectory]:
    from lowthrust_cli.direct.search import coarse_starts

    return coarse_starts(problem, job.settings, job.deadline, job.progress)


def _coarse_start(job: Job) -> Trajectory | None:
    return next(_coarse_starts(job, job.problem), None)


def _better(earlier: Answer, later: Answer) -> Answer:
    """The better answer, with what either search learnt of each count of revolutions."""
    chosen, other = (later, earlier) if later.beats(earlier) else (earlier, later)
    attempts = {attempt.revolutions: attempt for attempt in (*other.search.attempts, *chosen.search.attempts)}
    for attempt in other.search.attempts:
        if attempts[attempt.revolutions].outcome != "solved" and attempt.outcome == "solved" and other.flies:
            attempts[attempt.revolutions] = attempt
    search: Search = replace(
        chosen.search,
        attempts=tuple(attempts[count] for count in sorted(attempts)),
        thrust_factor=(weak := chosen.search if chosen.search.thrust_factor else other.search).thrust_factor,
        rough_factor=weak.rough_factor,
    )
    return replace(chosen, search=search)


METHODS = {"auto": auto, "indirect": indirect, "direct": direct, "bellman": bellman}
