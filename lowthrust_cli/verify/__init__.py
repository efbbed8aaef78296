"""An independent check of a trajectory, with Cartesian dynamics that share no code with the solvers."""

import numpy as np

from lowthrust_cli.problem import Problem, TerminalCost
from lowthrust_cli.problem.solution import Check, Verification
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.support.errors import keep_time
from lowthrust_cli.verify.adjoint import adjoint_checks
from lowthrust_cli.verify.ends import meet
from lowthrust_cli.verify.hamiltonian import extremal_of
from lowthrust_cli.verify.leg import BROKEN_FLIGHT, FAULTY_ROWS, MISS_LIMIT, NO_COSTATES, fly_leg, not_flown, verdict
from lowthrust_cli.verify.minimum import minimum_checks
from lowthrust_cli.verify.table import ScaledRows, faulty_rows, table_of
from lowthrust_cli.verify.transversality import transversality_checks
from lowthrust_cli.verify.whole import verify_whole

__all__ = ["MISS_LIMIT", "verify"]


def verify(problem: Problem, trajectory: Trajectory, optimality: bool = True, deadline: float = np.inf) -> Verification:
    """Propagate the trajectory's controls, and with `optimality` test its costates. `problem` departs at time zero.

    A trajectory that cannot be flown to its end has an infinite miss. Raises OutOfTimeError at the `deadline`.
    """
    with np.errstate(all="ignore"):
        if not problem.is_simple:
            return verify_whole(problem, trajectory, optimality, deadline)
        if faults := faulty_rows(problem, trajectory):
            return not_flown(FAULTY_ROWS, faults)
        table = table_of(problem, trajectory)
        start = meet(problem.departure, 0.0, table.state[0])
        leg = fly_leg(problem, trajectory, table, start, problem.arrival, deadline)
        if leg is None:
            return not_flown(BROKEN_FLIGHT)
        checks = leg.checks
        if optimality:
            keep_time(deadline)
            checks = checks + _optimality_checks(problem, trajectory, table)
    return verdict(problem, [leg], checks)


def _optimality_checks(problem: Problem, trajectory: Trajectory, table: ScaledRows) -> list[Check]:
    free_events = all(event.cost == TerminalCost() for event in problem.events)
    if problem.objective != "time" and free_events and not table.throttle.any():
        return []  # Nothing costs less than a coast, whose costates are all zero.
    if problem.objective == "time" and table.time[-1] <= problem.leg.duration.low * (1 + 1e-9):
        return []  # Nothing is quicker than the shortest flight allowed.
    extremal = extremal_of(problem, table, trajectory.costates)
    if extremal is None:
        return [NO_COSTATES]
    return [
        *minimum_checks(problem, table, extremal, trajectory.switching_function),
        *adjoint_checks(problem, table, extremal, trajectory.hamiltonian),
        *transversality_checks(problem, table, extremal),
    ]
