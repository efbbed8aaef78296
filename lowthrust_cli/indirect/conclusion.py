"""From a search's findings to its result: the best root as a trajectory, or else the closest attempt."""

import contextlib
import math
from collections.abc import Callable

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
from lowthrust_cli.solution import Attempt, Candidate, Search, Trajectory, Verification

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


def _closest_attempt(context: Context, findings: Findings) -> tuple[str, float | None]:
    """With no root: what happened, and any multiple of the thrust that the most promising span needs."""
    if STRIKES in findings.unsolved.values():
        return "the best path passes through the central body", None
    if not findings.screenings:
        return "no start converged", None
    closest = min(findings.screenings, key=lambda screening: screening.thrust_factor)
    if (
        context.problem.objective == "time"
        and closest.root.variables[TIME_OF_FLIGHT] < 0.9 * context.problem.time_of_flight.high
    ):
        return "shooting did not converge", None
    count, factor = count_of(closest.root), closest.thrust_factor
    lost = any(outcome.reason == LOST.reason for outcome in findings.unsolved.values())
    if factor < 0.8 or (lost and factor < 1) or findings.solved:
        return f"shooting did not converge, though {count} revolutions look within reach", None
    factor = max(1.0, 1.15 * factor)
    with contextlib.suppress(OutOfTimeError):
        if context.settings.advise:
            factor = true_engine(closest.context, closest, precision=0.05).thrust_factor or factor
    return f"the closest attempt, with {count} revolutions, needs {factor:.3g} times the thrust", factor


def conclude(context: Context, findings: Findings, path: str, verify: Verifier, delay: float = 0.0) -> Search:
    attempts, candidates = _attempts(context.problem, findings), []
    for root in findings.roots()[:MOST_CANDIDATES]:
        if candidate := _candidate(root, path, verify, delay):
            candidates.append(candidate)
            if verify(candidate.trajectory, delay).flies:
                break
        findings.doubt(count_of(root), -math.inf)
    if not candidates:
        return Search((), attempts, *_closest_attempt(context, findings))
    if (
        context.problem.environment.eclipses
        and 0 < candidates[-1].smoothing < FINE_WIDTH
        and verify(candidates[-1].trajectory, delay).flies
    ):
        why = "it grazes a shadow, where no sharp extremal exists, so its throttle ramps briefly at the switches"
        return Search(tuple(candidates), attempts, why, open_counts=findings.open_counts(), settled=True)
    return Search(tuple(candidates), attempts, open_counts=findings.open_counts())
