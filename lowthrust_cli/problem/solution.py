"""The one result type, for every method. Everything here is in physical units, in the mission's frame."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.numerics import Array

Status = Literal["optimal", "feasible", "estimate", "infeasible", "failed"]

CAUSES = ("optimal", "duty cycle", "coast window", "power", "eclipse")
COSTATE_NAMES = ("lambda_p", "lambda_f", "lambda_g", "lambda_h", "lambda_k", "lambda_L", "lambda_m")
CARTESIAN_COSTATE_NAMES = ("lambda_x", "lambda_y", "lambda_z", "lambda_vx", "lambda_vy", "lambda_vz")
# A stay that is shorter than this share of the time since departure is only rounding.
_NO_STAY = 1e-11


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Rows in order of time. Wherever a control jumps or has a corner, two rows share one time.

    Between such pairs every column is smooth, and there are at least six rows, dense enough for a quintic spline.

    `direction` is the inertial unit vector of thrust; on a coast it is where thrust would point. `throttle` is the
    fraction used of what the `engines` that run could give at `isp_s`; for a box it is the largest component over
    the limit. `power_w` is what the engines draw. A column that does not apply is NaN throughout. `cause` indexes
    CAUSES. `true_longitude_rad` is not wrapped.

    The last three columns are in the problem's scaled units and frame. With lambda the `costates`, the
    `hamiltonian` is lambda . d(p, f, g, h, k, L, m)/dt plus the running cost, and the controls minimise it. The
    running cost is given in docs/mathematics.md; lambda_m is zero at arrival, unless a limit on the final mass holds.
    In a three-body mission the position and the velocity take the place of the elements.

    `leg` counts from 0. A leg's last row is followed by the next leg's first, which is later if there is a stay. Time,
    delta-v and longitude run on from the departure.
    """

    time_s: Array
    position_km: Array
    velocity_km_s: Array
    true_longitude_rad: Array
    mass_kg: Array
    delta_v_km_s: Array
    thrust_n: Array
    accel_km_s2: Array
    direction: Array
    throttle: Array
    engines: Array
    isp_s: Array
    power_w: Array
    cause: NDArray[np.int64]
    switching_function: Array
    hamiltonian: Array
    costates: Array
    leg: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    def __post_init__(self) -> None:
        if not len(self.leg):
            object.__setattr__(self, "leg", np.zeros(len(self.time_s), dtype=np.int64))

    @classmethod
    def joined(cls, parts: "Sequence[Trajectory]") -> "Trajectory":
        """The rows of each part in turn, as they are."""
        return cls(**{column.name: np.concatenate([getattr(p, column.name) for p in parts]) for column in fields(cls)})

    @classmethod
    def of_legs(cls, legs: "Sequence[Trajectory]", starts_s: Sequence[float]) -> "Trajectory":
        """The whole flight, from legs that each count from their own start. It undoes `legs`."""
        parts: list[Trajectory] = []
        for n, (part, start_s) in enumerate(zip(legs, starts_s, strict=True)):
            if parts:
                last, longitude = parts[-1], part.true_longitude_rad
                turns = round((last.true_longitude_rad[-1] - longitude[0]) / (2 * np.pi))
                start_s = last.time_s[-1] if start_s - last.time_s[-1] < _NO_STAY * start_s else start_s
                delta_v = part.delta_v_km_s + last.delta_v_km_s[-1]
                part = replace(part, true_longitude_rad=longitude + 2 * np.pi * turns, delta_v_km_s=delta_v)
            parts.append(replace(part, time_s=part.time_s + start_s, leg=np.full(len(part.time_s), n)))
        return cls.joined(parts)

    def leg_rows(self) -> list[slice]:
        edges = [0, *(np.flatnonzero(np.diff(self.leg)) + 1).tolist(), len(self.leg)]
        return [slice(edges[n], edges[n + 1]) for n in range(len(edges) - 1)]

    def legs(self) -> "list[Trajectory]":
        """Each leg as a trajectory of its own, whose time and delta-v start at zero."""
        return [
            replace(p, time_s=p.time_s - p.time_s[0], delta_v_km_s=p.delta_v_km_s - p.delta_v_km_s[0], leg=0 * p.leg)
            for p in map(self.rows, self.leg_rows())
        ]

    @property
    def dates_s(self) -> Array:
        """A row for each leg, with the times of its start and its end."""
        return np.array([self.time_s[rows][[0, -1]] for rows in self.leg_rows()])

    @property
    def propellant_kg(self) -> float:
        """What the engine burns, which leaves out any mass that is left or collected at an encounter."""
        return float(sum(abs(self.mass_kg[rows.start] - self.mass_kg[rows.stop - 1]) for rows in self.leg_rows()))

    def rows(self, selection: Any) -> "Trajectory":
        """The rows that a NumPy index selects."""
        return Trajectory(**{column.name: getattr(self, column.name)[selection] for column in fields(self)})

    def pieces(self) -> list[slice]:
        """The smooth runs of rows."""
        breaks = (np.diff(self.time_s) == 0) | (np.diff(self.leg) != 0)
        edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(self.time_s)]
        return [slice(edges[n], edges[n + 1]) for n in range(len(edges) - 1)]

    def arcs(self) -> list["Arc"]:
        """Thrust and coast arcs: neighbouring pieces of one leg, kind and cause are one arc."""
        groups: list[tuple[bool, int, int, int]] = []
        for piece in self.pieces():
            thrusting, cause = bool(self.throttle[piece].max() > 0), int(self.cause[piece.start])
            same_leg = groups and self.leg[piece.start - 1] == self.leg[piece.start]
            first = groups.pop()[2] if same_leg and groups[-1][:2] == (thrusting, cause) else piece.start
            groups.append((thrusting, cause, first, piece.stop - 1))
        return [
            Arc(
                start_s=float(self.time_s[first]),
                end_s=float(self.time_s[last]),
                kind="thrust" if thrusting else "coast",
                cause=CAUSES[cause],
                propellant_kg=float(self.mass_kg[first] - self.mass_kg[last]),
                delta_v_km_s=float(self.delta_v_km_s[last] - self.delta_v_km_s[first]),
                leg=int(self.leg[first]),
            )
            for thrusting, cause, first, last in groups
        ]

    @property
    def revolutions(self) -> int:
        """Those that are flown on the legs together. Stays do not count."""
        swept = sum(np.diff(self.true_longitude_rad[rows][[0, -1]])[0] for rows in self.leg_rows())
        return int(abs(swept) / (2 * np.pi) + 1e-12)


@dataclass(frozen=True)
class Arc:
    start_s: float
    end_s: float
    kind: Literal["thrust", "coast"]
    cause: str
    propellant_kg: float
    delta_v_km_s: float
    leg: int = 0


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
    """A long spiral that strays when it is steered by the clock is flown again `by_longitude`.

    A flight among several bodies may be so unstable that it must be flown in several `pieces`, whose misses are added.
    """

    miss_position_km: float
    miss_velocity_km_s: float
    checks: tuple[Check, ...]
    by_longitude: bool = False
    pieces: int = 1

    @property
    def how_flown(self) -> str:
        """A note, unless the flight was flown by the clock and in one piece."""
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
