"""What a search by collocation reports about each count of revolutions, and about a failure."""

import time
from collections.abc import Callable

import numpy as np

from lowthrust_cli.constants import DAY_S
from lowthrust_cli.direct.flight import Flight
from lowthrust_cli.direct.leg import Leg
from lowthrust_cli.direct.survey import rank
from lowthrust_cli.solution import Attempt, Search, Trajectory, Verification, revolutions_text

Accept = Callable[[Trajectory], Verification]


def _outcome(flight: Flight, beaten: bool) -> str:
    if not flight.feasible:
        return "did not converge"
    if flight.strikes_centre:
        return "passes through the central body"
    return "needs more thrust" if not flight.within_reach else "costs more" if beaten else "did not fly"


def attempts_of(flights: list[Flight], trajectories: list[Trajectory]) -> tuple[Attempt, ...]:
    """`trajectories` are those that fly, the best first."""
    attempts: dict[int, Attempt] = {}
    for trajectory in trajectories:
        mass, delta_v, duration = (
            float(c[-1]) for c in (trajectory.mass_kg, trajectory.delta_v_km_s, trajectory.time_s)
        )
        solved = Attempt(
            trajectory.revolutions, "solved", mass if np.isfinite(mass) else None, delta_v, duration / DAY_S
        )
        attempts.setdefault(solved.revolutions, solved)
    for flight in sorted(flights, key=rank):
        attempts.setdefault(flight.revolutions, Attempt(flight.revolutions, _outcome(flight, bool(trajectories))))
    return tuple(attempts[count] for count in sorted(attempts))


def failure(leg: Leg, flights: list[Flight], unrefined: str) -> Search:
    """`unrefined` says what went wrong if a count was within reach."""
    attempts, closest = attempts_of(flights, []), min(flights, key=rank, default=None)
    if time.monotonic() > leg.deadline:
        return Search((), attempts, "the time limit was reached")
    if closest is None or not closest.feasible:
        return Search((), attempts, "collocation did not converge for any count of revolutions")
    if closest.within_reach and not closest.strikes_centre:
        return Search(
            (), attempts, f"it looks within reach in {revolutions_text(closest.revolutions)}, but {unrefined}"
        )
    message = f"the closest attempt, with {revolutions_text(closest.revolutions)}, {_outcome(closest, False)}"
    return Search((), attempts, message, None if closest.within_reach else closest.boost)
