"""The one result type, for every method. Everything here is in physical units, in the mission's frame."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.problem.trajectory import Trajectory

Status = Literal["optimal", "feasible", "estimate", "infeasible", "failed"]


def revolutions_text(count: int) -> str:
    return f"{count} revolution{'s' * (count != 1)}"


SOLVED = "solved"
# Outcomes that rule a count of revolutions out.
BEATEN, WEAK, STRIKES = "cannot beat the best", "needs more thrust", "passes through the central body"
# Outcomes that leave it open.
LOST, NEARLY, UNFINISHED = "did not converge", "looks within reach, but did not converge", "ran out of time"
NOT_FLOWN = "did not fly"


@dataclass(frozen=True)
class Attempt:
    """What came of one revolution count. `outcome` is "solved", or says why the count was given up."""

    revolutions: int
    outcome: str
    final_mass_kg: float | None = None
    delta_v_km_s: float | None = None
    time_of_flight_d: float | None = None


@dataclass(frozen=True)
class Alternative:
    """Another local optimum, or a route on which none was found. `outcome` is "solved", or says why there is none.

    `dates_tdb_s` are those of the departure, each encounter and the arrival; with no epoch they count from zero. The
    figures come from the search's own coarse model, and are not verified.
    """

    route: tuple[str, ...]
    outcome: str
    dates_tdb_s: tuple[float, ...] = ()
    revolutions: tuple[int, ...] = ()
    initial_mass_kg: float | None = None
    final_mass_kg: float | None = None
    delta_v_km_s: float | None = None


@dataclass(frozen=True)
class Check:
    """One test of a trajectory. Those of kind "flight" make it feasible; the others make it optimal as well."""

    name: str
    kind: Literal["flight", "optimality"]
    value: float
    limit: float

    @property
    def passed(self) -> bool:
        return self.value <= self.limit


@dataclass(frozen=True)
class Verification:
    """The verifier's checks, and the distance and the speed by which its own propagation misses the target.

    A long spiral that diverges when its controls are a function of time is flown again with them as a function of true
    longitude, `by_longitude`. A flight among several bodies may be so unstable that it must be flown in several
    `pieces`, whose misses are added.
    """

    miss_position_km: float
    miss_velocity_km_s: float
    checks: tuple[Check, ...] = field(repr=False)
    by_longitude: bool = False
    pieces: int = 1

    @property
    def how_flown(self) -> str:
        """A note for the user. It is empty if the flight was steered by time and flown in one piece."""
        if self.by_longitude:
            return "this flight is unstable if steered by the clock, so it was verified as steered by its longitude"
        pieces = f"so it was verified in {self.pieces}, and its miss is the sum of theirs"
        return f"this flight is too unstable to fly in one piece, {pieces}" if self.pieces > 1 else ""

    @property
    def flies(self) -> bool:
        return all(check.passed for check in self.checks if check.kind == "flight")

    @property
    def optimal(self) -> bool:
        return all(check.passed for check in self.checks)

    def failures(self, kind: str | None = None) -> str:
        """A clause that names the failed checks of one kind, or of any. It is empty if there are none."""
        names = [f'"{check.name}"' for check in self.checks if not check.passed and kind in (None, check.kind)]
        return f"it fails the check{'s' * (len(names) > 1)} {', '.join(names)}" if names else ""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A method's trajectory, and the `path` by which it was found.

    `smoothing` is what remains in its switches. `details` are further fields for the summary. A `caveat` says why it
    is not an extremal, where the method knows that no other would do better.
    """

    trajectory: Trajectory
    path: str
    smoothing: float = 0.0
    details: Mapping[str, Any] = field(default_factory=dict)
    caveat: str = ""


@dataclass(frozen=True, eq=False)
class AveragedHistory:
    """The averaged optimum at even times. Its `elements` (p, f, g, h, k) are in the solver's units and frame."""

    time_s: Array
    elements: Array
    mass_kg: Array
    delta_v_km_s: Array


@dataclass(frozen=True)
class AveragedOptimum:
    """The figures of the orbit-averaged problem's solution, which is not a flight. With no mass, the masses are NaN.

    The `cost` is in scaled units.
    """

    initial_mass_kg: float
    final_mass_kg: float
    delta_v_km_s: float
    time_of_flight_s: float
    revolutions: int
    cost: float
    history: AveragedHistory | None = None

    @property
    def propellant_kg(self) -> float:
        return self.initial_mass_kg - self.final_mass_kg


@dataclass(frozen=True, eq=False)
class Solution:
    """The outcome of a solve. `method` gave the answer, by way of `path`. A failure has no trajectory.

    A mission that is not solved is `out_of_reach` if it is proved impossible, or if every count of revolutions that
    might serve was ruled out. Otherwise the search did not converge, and the mission may well be possible.

    `route` names the encounters between departure and arrival, and the `alternatives` have the best first.

    A long spiral has its `averaged` optimum too. An "estimate" has only that, and takes its figures from it.
    """

    status: Status
    message: str
    method: str
    path: str = ""
    trajectory: Trajectory | None = None
    verification: Verification | None = None
    departure_epoch_tdb_s: float | None = None
    attempts: tuple[Attempt, ...] = ()
    smoothing: float = 0.0
    solve_time_s: float = 0.0
    notes: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    out_of_reach: bool = False
    route: tuple[str, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    averaged: AveragedOptimum | None = None

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "feasible")

    def _measure(self, name: str, read: Callable[[Trajectory], float]) -> float | None:
        value = np.nan if self.trajectory is None else float(read(self.trajectory))
        value = getattr(self.averaged, name) if self.status == "estimate" else value
        return value if np.isfinite(value) else None

    @property
    def initial_mass_kg(self) -> float | None:
        return self._measure("initial_mass_kg", lambda path: path.mass_kg[0])

    @property
    def final_mass_kg(self) -> float | None:
        return self._measure("final_mass_kg", lambda path: path.mass_kg[-1])

    @property
    def propellant_kg(self) -> float | None:
        return self._measure("propellant_kg", lambda path: path.propellant_kg)

    @property
    def delta_v_km_s(self) -> float | None:
        return self._measure("delta_v_km_s", lambda path: path.delta_v_km_s[-1])

    @property
    def time_of_flight_s(self) -> float | None:
        return self._measure("time_of_flight_s", lambda path: path.time_s[-1])

    @property
    def revolutions(self) -> int | None:
        count = self._measure("revolutions", lambda path: path.revolutions)
        return None if count is None else int(count)

    @property
    def thrust_arcs(self) -> int | None:
        return None if self.trajectory is None else sum(arc.kind == "thrust" for arc in self.trajectory.arcs())
