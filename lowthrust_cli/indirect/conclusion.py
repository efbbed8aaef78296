"""From a search's findings to its result: the best root as a trajectory, or else the closest attempt."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

from lowthrust_cli.constants import DAY_S
from lowthrust_cli.indirect import indices as ix
from lowthrust_cli.indirect.context import Context
from lowthrust_cli.indirect.descent import true_engine
from lowthrust_cli.indirect.findings import Findings, count_of
from lowthrust_cli.indirect.narrowing import FINE_WIDTH, polish
from lowthrust_cli.indirect.newton import OutOfTimeError, Root
from lowthrust_cli.indirect.outcome import LOST, STRIKES
from lowthrust_cli.indirect.rows import trajectory_of
from lowthrust_cli.indirect.variables import LOG_WIDTH, TIME_OF_FLIGHT
from lowthrust_cli.problem import Acceleration, Problem
from lowthrust_cli.solution import Attempt, Candidate, Search, Trajectory, Verification, revolutions_text

Verifier = Callable[[Trajectory, float], Verification]

# A flight that is sensitive to its controls needs them tabulated more densely.
ROWS_PER_STEP = (3, 9)
MOST_CANDIDATES = 3


def _attempts(problem: Problem, findings: Findings) -> tuple[Attempt, ...]:
    scale = problem.scale
    attempts = {count: Attempt(count, outcome.reason) for count, outcome in findings.unsolved.items()}
    for root in reversed(findings.roots()):
        final, count = root.shot.final, count_of(root)
        mass = None if isinstance(problem.engine, Acceleration) else float(final[ix.MASS] * scale.mass_kg)
        days = float(root.variables[TIME_OF_FLIGHT] * scale.time_s / DAY_S)
        attempts[count] = Attempt(count, "solved", mass, float(final[ix.DELTA_V] * scale.speed_km_s), days)
    return tuple(attempts[count] for count in sorted(attempts))


def _candidate(root: Root, path: str, verify: Verifier, delay: float) -> Candidate | None:
    polished = polish(root)
    if polished is None:
        return None
    for density in ROWS_PER_STEP:
        trajectory = trajectory_of(polished.shot, density)
        if verify(trajectory, delay).optimal:
            break
    sharp = root.shot.shooter.law == "sharp"
    return Candidate(trajectory, path, delay, 0.0 if sharp else math.exp(root.variables[LOG_WIDTH]))


def _closest_attempt(context: Context, findings: Findings) -> Search:
    """With no root: what happened, and any multiple of the thrust that the most promising span needs."""
    if STRIKES in findings.unsolved.values():
        return Search((), message="the best path passes through the central body")
    if not findings.screenings:
        return Search((), message="no start converged")
    closest, problem = min(findings.screenings, key=lambda screening: screening.thrust_factor), context.problem
    if problem.objective == "time" and closest.root.variables[TIME_OF_FLIGHT] < 0.9 * problem.time_of_flight.high:
        return Search((), message="shooting did not converge")
    count, factor, enough = revolutions_text(count_of(closest.root)), closest.thrust_factor, None
    lost = any(outcome.reason == LOST.reason for outcome in findings.unsolved.values())
    if factor < 0.8 or (lost and factor < 1) or findings.solved:
        return Search((), message=f"shooting did not converge, though the target looks within reach in {count}")
    with contextlib.suppress(OutOfTimeError):
        if context.settings.advise:
            enough = true_engine(closest.context, closest, precision=0.05).thrust_factor
    factor = enough or max(1.0, factor)
    message = f"the closest attempt, with {count}, needs {'' if enough else 'over '}{factor:.3g} times the thrust"
    return Search((), message=message, thrust_factor=factor, rough_factor=not enough)


def conclude(context: Context, findings: Findings, path: str, verify: Verifier, delay: float = 0.0) -> Search:
    attempts, candidates = _attempts(context.problem, findings), []
    for root in findings.roots()[:MOST_CANDIDATES]:
        if candidate := _candidate(root, path, verify, delay):
            candidates.append(candidate)
            if verify(candidate.trajectory, delay).flies:
                break
        findings.doubt(count_of(root), -math.inf)
    if not candidates:
        search = _closest_attempt(context, findings)
    elif context.problem.environment.eclipses and 0 < candidates[-1].smoothing < FINE_WIDTH:
        why = "it grazes a shadow, where no sharp extremal exists, so its throttle ramps briefly at the switches"
        search = Search(tuple(candidates), message=why, settled=True)
    else:
        search = Search(tuple(candidates))
    return replace(search, attempts=attempts, open_counts=findings.open_counts(), cut_short=findings.cut_short)
