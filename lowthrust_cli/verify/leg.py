"""One leg, propagated from its start and checked against its limits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Event, Problem
from lowthrust_cli.problem.solution import Check, Verification
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify.agreement import STATE_LIMIT, agreement_checks
from lowthrust_cli.verify.ends import Meeting, meet
from lowthrust_cli.verify.flight import fly, fly_in_pieces
from lowthrust_cli.verify.forces import ThirdBodyTwin, force_twins
from lowthrust_cli.verify.limits import limit_checks
from lowthrust_cli.verify.orbit_limits import element_checks
from lowthrust_cli.verify.table import ScaledRows, size

MISS_LIMIT = 1e-6
START_LIMIT = 1e-7
# With no more revolutions than this, a flight must arrive with its controls as a function of time.
_LONG_SPIRAL = 20
# An unstable orbit multiplies the rounding of a row a thousandfold in each period, so that no table could be flown
# for many periods in one piece. A close flyby does as much at once. Such a flight is then flown in so many pieces,
# with the same limit on their total miss.
_PIECES = (3, 10)

FAULTY_ROWS, BROKEN_FLIGHT = "rows are finite and in order", "flight follows the rows to the end"
NO_COSTATES = Check("costates are finite", "optimality", np.inf, 0)


@dataclass(frozen=True, eq=False)
class FlownLeg:
    """The `problem` and the `trajectory` are those of this leg alone. `finish` is where the verifier's flight ends."""

    problem: Problem
    trajectory: Trajectory
    table: ScaledRows
    start: Meeting
    finish: Meeting
    checks: list[Check]
    by_longitude: bool
    pieces: int
    miss: Array


def _passes_close(problem: Problem, table: ScaledRows) -> bool:
    """Whether a third body ever pulls harder than the central one."""
    bodies = (force.force for force in force_twins(problem.leg.forces) if isinstance(force, ThirdBodyTwin))
    position = table.state[:, :3]
    return any(
        (body.mu * size(position) ** 2 > size(position - body.track.derivative(table.time)) ** 2).any()
        for body in bodies
    )


def _flights(
    problem: Problem, trajectory: Trajectory, table: ScaledRows, start: Array, deadline: float
) -> Iterator[tuple[Array, bool, int, Array]]:
    """The ways to fly a leg, the strictest first.

    Each comes with whether it is steered by the longitude, its number of pieces, and their misses on the way.
    """
    is_long = trajectory.revolutions > _LONG_SPIRAL and not problem.primaries
    for by_longitude, most_stray in [(False, STATE_LIMIT), (True, np.inf)] if is_long else [(False, np.inf)]:
        if (flown := fly(problem, table, start, deadline, by_longitude, most_stray)) is not None:
            yield flown, by_longitude, 1, np.zeros(2)
    for pieces in _PIECES if problem.primaries or _passes_close(problem, table) else ():
        if found := fly_in_pieces(problem, table, start, pieces, deadline):
            yield found[0], False, pieces, found[1]


def fly_leg(
    problem: Problem, trajectory: Trajectory, table: ScaledRows, start: Meeting, end: Event, deadline: float
) -> FlownLeg | None:
    """Propagate a leg from the allowed state nearest to its first row, and check it. None if the propagation fails."""
    leg = None
    for flown, by_longitude, pieces, misses in _flights(problem, trajectory, table, start.allowed_state, deadline):
        finish = meet(end, start.time + table.time[-1], flown[-1, :6])
        checks = [
            Check("departure state", "flight", float(np.max(start.relative_miss)), START_LIMIT),
            Check("arrival position", "flight", float(finish.relative_miss[0] + misses[0]), MISS_LIMIT),
            Check("arrival velocity", "flight", float(finish.relative_miss[1] + misses[1]), MISS_LIMIT),
            *element_checks("departure", start),
            *element_checks("arrival", finish),
            *agreement_checks(problem, trajectory, table, flown),
            *limit_checks(problem, table, flown),
        ]
        leg = FlownLeg(problem, trajectory, table, start, finish, checks, by_longitude, pieces, misses + finish.miss)
        if all(check.passed for check in checks):
            break
    return leg


def not_flown(reason: str, value: float = np.inf) -> Verification:
    return Verification(np.inf, np.inf, (Check(reason, "flight", value, 0),))


def verdict(problem: Problem, legs: list[FlownLeg], checks: list[Check]) -> Verification:
    """The verification of these legs and checks. Its miss is the largest of any leg."""
    position, velocity = np.max([leg.miss for leg in legs], axis=0).tolist()
    misses = position * problem.scale.length_km, velocity * problem.scale.speed_km_s
    return Verification(*misses, tuple(checks), any(leg.by_longitude for leg in legs), max(leg.pieces for leg in legs))
