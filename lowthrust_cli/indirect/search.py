"""The indirect method's entry points."""

import contextlib
import math

import numpy as np

from lowthrust_cli.constants import DAY_S
from lowthrust_cli.indirect import indices as ix
from lowthrust_cli.indirect.context import Context
from lowthrust_cli.indirect.dates import Dated, solve_free_dates
from lowthrust_cli.indirect.descent import LOST, polish, true_engine
from lowthrust_cli.indirect.findings import Findings, count_of
from lowthrust_cli.indirect.fixed_time import solve_fixed_time
from lowthrust_cli.indirect.minimum_time import solve_minimum_time
from lowthrust_cli.indirect.newton import Root
from lowthrust_cli.indirect.rows import trajectory_of
from lowthrust_cli.indirect.shooting import OutOfTimeError
from lowthrust_cli.indirect.starts import variables_from, warm_root
from lowthrust_cli.indirect.variables import LOG_WIDTH, TIME_OF_FLIGHT
from lowthrust_cli.problem import Acceleration, Problem, Settings
from lowthrust_cli.solution import Attempt, Candidate, Progress, Search, Trajectory


def _attempts(problem: Problem, findings: Findings) -> tuple[Attempt, ...]:
    scale = problem.scale
    attempts = {count: Attempt(count, outcome.reason) for count, outcome in findings.unsolved.items()}
    for root in reversed(findings.roots()):
        final = root.shot.final
        mass = None if isinstance(problem.engine, Acceleration) else float(final[ix.MASS] * scale.mass_kg)
        days = float(root.variables[TIME_OF_FLIGHT] * scale.time_s / DAY_S)
        attempts[count_of(root)] = Attempt(
            count_of(root), "solved", mass, float(final[ix.DELTA_V] * scale.speed_km_s), days
        )
    return tuple(attempts[count] for count in sorted(attempts))


def _candidate(root: Root, path: str, delay: float = 0.0) -> Candidate | None:
    polished = polish(root)
    if polished is None:
        return None
    sharp = root.shot.shooter.law == "sharp"
    return Candidate(trajectory_of(polished.shot), path, delay, 0.0 if sharp else math.exp(root.variables[LOG_WIDTH]))


def _closest_attempt(context: Context, findings: Findings) -> Search:
    """With no root: the multiple of the thrust that the most promising span needs."""
    attempts = _attempts(context.problem, findings)
    if not findings.screenings:
        return Search((), attempts, "no start converged")
    closest = min(findings.screenings, key=lambda screening: screening.thrust_factor)
    count, shooter = count_of(closest.root), closest.root.shot.shooter
    lost = any(outcome.reason == LOST.reason for outcome in findings.unsolved.values())
    if closest.thrust_factor < 0.8 or (lost and closest.thrust_factor < 1):
        return Search((), attempts, f"shooting did not converge, though {count} revolutions look within reach")
    factor = closest.thrust_factor
    with contextlib.suppress(OutOfTimeError):
        own = Context(
            context.problem.departing(0) if context.problem.delay.fixed else shooter.problem,
            context.settings,
            context.deadline,
            context.progress,
        )
        outcome = true_engine(own, closest, precision=0.03)
        factor = outcome.thrust_factor or max(1.0, 1.15 * factor)
    return Search((), attempts, f"the closest attempt, with {count} revolutions, needs more thrust", factor)


def _search_of(context: Context, findings: Findings, path: str) -> Search:
    candidates = (_candidate(root, path) for root in findings.roots())
    best = next(filter(None, candidates), None)
    return Search((best,), _attempts(context.problem, findings)) if best else _closest_attempt(context, findings)


def solve_indirect(
    problem: Problem, settings: Settings, deadline: float, guess: Trajectory | None, progress: Progress
) -> Search:
    """Search all counts of revolutions. For the objective of time, the departure must be fixed."""
    context, findings, path = Context(problem, settings, deadline, progress), Findings(), "shooting"
    dated: list[Dated] = []
    free_dates = problem.objective != "time" and not (problem.delay.fixed and problem.time_of_flight.fixed)
    with np.errstate(all="ignore"), contextlib.suppress(OutOfTimeError):
        if guess is not None and not free_dates and (warm := warm_root(context, variables_from(context, guess))):
            findings.add(warm)
        if free_dates:
            solve_free_dates(context, findings, dated)
        elif problem.objective == "time":
            solve_minimum_time(context, findings)
        else:
            solve_fixed_time(context, problem.time_of_flight.low, findings)
    with np.errstate(all="ignore"):
        for best in sorted(dated, key=lambda result: result.cost):
            best.findings.add(best.root)
            if candidate := _candidate(best.root, path, best.delay):
                return Search((candidate,), _attempts(problem, best.findings))
        return _search_of(context, findings, path)
