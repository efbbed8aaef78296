"""A flight as a table, in physical units and in the mission's frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.interpolation import local_fit
from lowthrust_cli.support.errors import InputError

CAUSES = ("optimal", "duty cycle", "coast window", "power", "eclipse")
COSTATE_NAMES = ("lambda_p", "lambda_f", "lambda_g", "lambda_h", "lambda_k", "lambda_L", "lambda_m")
CARTESIAN_COSTATE_NAMES = ("lambda_x", "lambda_y", "lambda_z", "lambda_vx", "lambda_vy", "lambda_vz")

# Each field of a Trajectory, with the columns of trajectory.csv or switching.csv that hold it.
TRAJECTORY_FIELDS = {
    "position_km": ("x_km", "y_km", "z_km"),
    "velocity_km_s": ("vx_km_s", "vy_km_s", "vz_km_s"),
    "mass_kg": ("mass_kg",),
    "thrust_n": ("thrust_n",),
    "accel_km_s2": ("accel_km_s2",),
    "direction": ("ux", "uy", "uz"),
    "isp_s": ("isp_s",),
    "power_w": ("power_w",),
    "engines": ("engines",),
    "delta_v_km_s": ("delta_v_km_s",),
    "true_longitude_rad": ("true_longitude_rad",),
}
SWITCHING_FIELDS = {
    "switching_function": ("switching_function",),
    "throttle": ("throttle",),
    "hamiltonian": ("hamiltonian",),
    "costates": COSTATE_NAMES,
}

# A stay that is shorter than this share of the time since departure is only rounding.
_NO_STAY = 1e-11
# A time that is asked for may lie outside the flight by this share of it.
_ROUNDING = 1e-12
_HELD_IN_A_STAY = ("mass_kg", "delta_v_km_s", "leg")
_ZERO_IN_A_STAY = ("thrust_n", "accel_km_s2", "throttle", "engines", "power_w", "cause")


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
        if not np.size(self.leg):
            object.__setattr__(self, "leg", np.zeros(len(self.time_s), dtype=np.int64))

    def __repr__(self) -> str:
        first, last = np.ravel(self.time_s)[[0, -1]] / DAY_S if np.size(self.time_s) else (0.0, 0.0)
        span = f"{np.size(self.time_s)} rows from {first:.7g} to" if np.ndim(self.time_s) else "at"
        return f"<Trajectory {span} {last:.7g} d>"

    @classmethod
    def joined(cls, parts: "Sequence[Trajectory]") -> "Trajectory":
        """The rows of the parts one after another, with no change to their times."""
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
        burnt = [abs(self.mass_kg[rows.start] - self.mass_kg[rows.stop - 1]) for rows in self.leg_rows()]
        # The mass of a leg that only coasts may still differ by rounding from end to end.
        return float(np.dot(burnt, [self.throttle[rows].any() for rows in self.leg_rows()]))

    def rows(self, selection: Any) -> "Trajectory":
        """The rows that a NumPy index selects."""
        return Trajectory(**{column.name: getattr(self, column.name)[selection] for column in fields(self)})

    def at(self, time_s: ArrayLike) -> "Trajectory":
        """The flight at a time since departure, or at each of several, by interpolation.

        At a switch or an encounter it gives what follows. During a stay, when the spacecraft moves with a body that
        this table does not hold, the position and the velocity are NaN.
        """
        times = self._within_flight(time_s)
        before = self.rows(np.searchsorted(self.time_s, times, side="right") - 1)
        columns = {name: np.array(values) for name, values in vars(before).items()}
        staying = times > self.dates_s[before.leg - self.leg[0], 1]
        for name, values in columns.items():
            if name not in _HELD_IN_A_STAY:
                values[staying] = 0 * values[staying] if name in _ZERO_IN_A_STAY else np.nan
        for rows in self.leg_rows():
            leg, between = self.rows(rows), (before.leg == self.leg[rows.start]) & (times > before.time_s) & ~staying
            fit = local_fit(leg.time_s)
            for name in columns.keys() - {"cause", "leg"} if between.any() else ():
                columns[name][between] = fit.at(getattr(leg, name), times[between])
        found = Trajectory(**columns | {"time_s": times, "throttle": columns["throttle"].clip(0.0, 1.0)})
        return found if np.ndim(time_s) else found.rows(0)

    def _within_flight(self, time_s: ArrayLike) -> Array:
        first, last = self.time_s[[0, -1]]
        try:
            times = np.atleast_1d(np.asarray(time_s, dtype=float))
        except (TypeError, ValueError):
            times = np.full(1, np.nan)
        if times.ndim > 1 or not (np.abs(times - times.clip(first, last)) <= _ROUNDING * last).all():
            raise InputError(f"at: give a time, or a list of them, in seconds from {first:.10g} to {last:.10g}.")
        return times.clip(first, last)

    def columns(self, wanted: Mapping[str, Sequence[str]]) -> dict[str, Array]:
        """The `wanted` fields split into columns, under the names that it gives for each field."""
        columns: dict[str, Array] = {}
        for name, titles in wanted.items():
            values = np.asarray(getattr(self, name), dtype=float).reshape(-1, len(titles))
            columns.update(zip(titles, values.T, strict=True))
        return columns

    def to_dict(self) -> dict[str, list[Any]]:
        """A list for each column of numbers in trajectory.csv, and for the throttle and the switching function."""
        others = {name: (name,) for name in ("throttle", "switching_function")}
        columns = self.columns({"time_s": ("time_s",), **TRAJECTORY_FIELDS, **others})
        return {name: values.tolist() for name, values in columns.items()} | {"leg": np.ravel(self.leg).tolist()}

    def pieces(self) -> list[slice]:
        """The runs of rows within which every column is smooth."""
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
        """The number of whole revolutions that are flown on all the legs together. Stays do not count."""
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
