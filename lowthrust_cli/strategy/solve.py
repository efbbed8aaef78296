"""From a problem to a verified solution."""

import time
from dataclasses import replace

from lowthrust_cli.indirect.search import solve_indirect
from lowthrust_cli.problem import Problem, Settings
from lowthrust_cli.solution import Progress, Solution, Trajectory
from lowthrust_cli.verify import verify


def solve_problem(
    problem: Problem, settings: Settings, guess: Trajectory | None = None, progress: Progress | None = None
) -> Solution:
    started = time.monotonic()
    search = solve_indirect(problem, settings, started + settings.time_limit_s, guess, progress or (lambda _: None))
    if not search.candidates:
        return Solution("failed", f"{search.message} {search.thrust_factor}", "indirect", attempts=search.attempts)
    best = search.candidates[0]
    dated = problem.departing(best.delay)
    checked = verify(dated, best.trajectory)
    return Solution(
        "optimal" if checked.optimal else "feasible" if checked.flies else "failed",
        "",
        "indirect",
        best.path,
        best.trajectory,
        checked,
        dated.epoch_tdb_s,
        search.attempts,
        best.smoothing,
        time.monotonic() - started,
        problem.notes,
    )
