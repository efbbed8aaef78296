"""What each value of `solver.method` runs. The direct solver is imported late, since most solves never need CasADi."""

import math
from collections.abc import Callable
from dataclasses import replace

from lowthrust_cli.averaged.drag import drag_of
from lowthrust_cli.indirect.method import Shooting
from lowthrust_cli.indirect.spirals import HELD_UP
from lowthrust_cli.model.estimates import burn_time, spiral_time, steady_spiral, total_excess
from lowthrust_cli.problem import Bounds, Problem
from lowthrust_cli.problem.method import Case, Estimate, Job, Method, Result
from lowthrust_cli.problem.solution import LOST, NEARLY, Candidate
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search import tuning
from lowthrust_cli.search.dates import search_dates
from lowthrust_cli.search.drag import cannot_climb
from lowthrust_cli.search.record import Answer, better
from lowthrust_cli.search.replanning import REPLANNED
from lowthrust_cli.search.spirals import from_average, is_long_spiral

Solver = Callable[[Job, Trajectory | None], Answer]


def is_hopeless(problem: Problem) -> bool:
    """Whether a steady spiral between the orbits would take so many times too long that no steering could help."""
    if drag_of(problem):
        return cannot_climb(problem)
    allowed = problem.leg.duration.high
    # Over more than a radian of the orbit, a perturbation may do the work that the engine cannot, as J2 turns a node.
    if allowed == math.inf or (allowed > 1 and problem.leg.forces):
        return False
    delta_v = steady_spiral(problem.departing_earliest(), allowed).delta_v - tuning.EXCESS_WORTH * total_excess(problem)
    return burn_time(problem, max(delta_v, 0.0)) > tuning.HOPELESS * allowed


def _run(job: Job, kind: type[Method], guess: Trajectory | None, title: str) -> Answer:
    job.trace.stage(title)
    return search_dates(replace(job, trace=job.trace.within()), kind, guess)


def _is_final(problem: Problem, found: Answer) -> bool:
    """Whether it is a long spiral that no search over the revolutions would improve.

    That search gets past neither many eclipses, drag nor a least radius, and does no better where a flight had to be
    planned afresh.
    """
    if not (found.averaged and found.candidate and found.flies):
        return False
    count, caveat = found.candidate.trajectory.revolutions, found.candidate.caveat
    is_hard = problem.leg.shadow or drag_of(problem) or caveat in (HELD_UP, REPLANNED)
    searched = tuning.ONLY_AVERAGED_REVOLUTIONS if found.optimal or is_hard else tuning.MOST_SEARCHED_REVOLUTIONS
    return count > searched


def indirect(job: Job, guess: Trajectory | None) -> Answer:
    """Shooting. A long spiral starts from the averaged optimum."""
    if not is_long_spiral(job.problem) or is_hopeless(job.problem):
        return _from_own_starts(job, guess)
    found = from_average(job)
    if found.lacks_thrust or _is_final(job.problem, found):
        return found
    job = replace(job, likely_revolutions=found.averaged.revolutions if found.averaged else None)
    if found.averaged and not found.flies:  # It is in reach, whatever the search may say.
        found = found.doubting([found.averaged.revolutions])
        return better(found, _from_own_starts(job, guess))
    return better(_run(job, Shooting, guess, "shooting") if found.flies else _from_own_starts(job, guess), found)


def _from_own_starts(job: Job, guess: Trajectory | None) -> Answer:
    problem = job.problem
    if is_hopeless(problem):
        job.trace.note(f"a steady spiral would take over {tuning.HOPELESS} times too long, so the search will be brief")
        job = job.posing(problem, tuning.HOPELESS_TIME_S)
    answer = _run(job, Shooting, guess, "shooting")
    if answer.flies or problem.objective != "time" or math.isinf(problem.leg.duration.high):
        return answer
    # Least time is sought by trials, which rule nothing out. The search for least fuel covers all the dates allowed.
    title = "shooting for least fuel, to see whether any flight is in reach"
    for_fuel = _run(job.posing(replace(problem, objective="fuel")), Shooting, None, title).judged_by(job)
    return for_fuel if for_fuel.flies else for_fuel.doubting(answer.counts(NEARLY) | {*answer.unverified})


def direct(job: Job, guess: Trajectory | None) -> Answer:
    from lowthrust_cli.direct.method import Collocation

    return _run(job, Collocation, guess, "collocation")


def bellman(job: Job, guess: Trajectory | None) -> Answer:
    from lowthrust_cli.direct.bellman import BellmanChain

    return _run(job, BellmanChain, guess, "Bellman chain")


class ShootingFromCollocation(Method):
    """The estimates are collocation's coarse solutions, and shooting starts from their costates."""

    name = Shooting.name

    def __init__(self, job: Job) -> None:
        from lowthrust_cli.direct.method import Collocation

        super().__init__(job)
        self._coarse, self._shooting = Collocation(job), Shooting(job)
        self.trust, self.patience = self._coarse.trust, self._coarse.patience
        self.most_solves = self._coarse.most_solves

    def estimate(self, case: Case, most_delta_v: float = math.inf) -> Estimate | Result:
        return self._coarse.estimate(case, most_delta_v)

    def solve(self, estimate: Estimate, beat: float) -> Result:
        if (start := self._coarse.rough_trajectory(estimate)) is None:
            return Result(estimate.revolutions, LOST, "the coarse solution has no costates")
        whole = replace(estimate.case, duration=self.job.problem.leg.duration)
        return self._shooting.resume(whole, start, by_multiple_shooting=True)

    def resume(self, case: Case, start: Trajectory | Result) -> Result:
        return self._shooting.resume(case, start)

    def candidate(self, result: Result) -> Candidate | None:
        candidate = self._shooting.candidate(result)
        return candidate and replace(candidate, path="shooting from collocation's costates")


def _with_count(job: Job, count: int) -> Job:
    return job.posing(job.problem.with_leg(revolutions=Bounds(count, count)))


def auto(job: Job, guess: Trajectory | None) -> Answer:
    """Shooting from its own starts, then from coarse collocation's costates, then collocation alone."""
    problem = job.problem
    # At least time, a box's radial thrust can lock into either sign on each half turn, and continuation cannot choose.
    if problem.objective == "time" and problem.leg.engine.modes_add:
        collocated = direct(job.posing(problem, job.time_left_s / 2), guess)
        if collocated.flies:
            return collocated
    share = 1.0 if spiral_time(problem.departing_earliest())[1] > tuning.MANY_REVOLUTIONS else tuning.SHOOTING_SHARE
    best = indirect(job.posing(problem, share * job.time_left_s), guess)
    if best.lacks_thrust or (best.candidate and best.flies and best.candidate.caveat):
        return best
    if (not best.flies and is_hopeless(problem)) or (not best.optimal and _is_final(problem, best)):
        return best

    def from_collocation(job: Job, _: Trajectory | None) -> Answer:
        found = _run(job, ShootingFromCollocation, None, "shooting from collocation's costates")
        return found if found.flies else Answer(found.method, cut_short=found.cut_short)

    # Each fallback has the whole problem while there is no optimum, and after that only the counts in doubt.
    fixed = problem.departure.time.fixed
    for fallback in (from_collocation, direct) if fixed else (direct,):
        if not best.optimal and job.time_left_s > 0:
            best = better(best, fallback(job, best.trajectory or guess))
            continue
        for count in best.open_counts if fixed and job.time_left_s > 0 else ():
            best = better(best, fallback(_with_count(job, count), None))
    return best


SOLVERS: dict[str, Solver] = {"auto": auto, "indirect": indirect, "direct": direct, "bellman": bellman}
