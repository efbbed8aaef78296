"""Periodic orbits of the restricted three-body problem: flying them, closing them, and tabulating them.

An unstable orbit multiplies an error a thousandfold in one period. Each is therefore flown half a period forwards and
half a period backwards, and is closed where the two halves meet.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from lowthrust_cli.astro.track import DEGREE
from lowthrust_cli.model.assembly import SOURCES
from lowthrust_cli.model.regularised import ThreeBody
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.native.flow import Flow
from lowthrust_cli.numerics.native.library import Library, load_library
from lowthrust_cli.numerics.symbolic import ca
from lowthrust_cli.problem.primaries import PeriodicOrbit, Primaries

# A flight that is reflected in the x-z plane, and run backwards, is another flight.
MIRROR = np.array([1.0, -1.0, 1.0, -1.0, 1.0, -1.0])

_TOLERANCE, _LONGEST_STEP, _MOST_STEPS = 1e-14, 0.5, 20_000
_MOST_CORRECTIONS, _CLOSED = 25, 1e-11
# A coast is cut to a given time by interpolation, and by Newton's method once it is within this share of that time.
_TIMING_PASSES, _NEARLY_ON_TIME = 3, 1e-3
# The length of an interval of the table, in the Sundman variable.
_TABLE_STEP = 0.06
_NODES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2


def _coasting_ir() -> str:
    from lowthrust_cli.numerics.native.system import SwitchedSystem, system_ir

    state, mass_ratio, until = ca.SX.sym("x", 8), ca.SX.sym("mass_ratio"), ca.SX.sym("until")
    dynamics = ThreeBody(mass_ratio, (0.0, 0.0))
    where = dynamics.kinematics(state[:6])
    rates = ca.vertcat(ca.vertcat(where.drift, 1) * dynamics.time_rate(where, where.drift), 1)
    flag, selector, table = ca.SX.sym("flag"), ca.SX.sym("selector"), ca.SX.sym("table", 2)
    return system_ir(
        SwitchedSystem(state, 7, 6, flag, until, selector, mass_ratio, table, rates, until - state[6], state[6])
    )


@cache
def _coasting_library() -> Library:
    return load_library("three-body coast", SOURCES, _coasting_ir)


@dataclass(frozen=True, eq=False)
class Coast:
    """A ballistic arc.

    Each row of its `tape` is a step of the integrator: the state, the time and the Sundman variable.
    """

    flow: Flow
    tape: Array

    @property
    def end(self) -> Array:
        """The last state and time."""
        return self.tape[-1, :7]

    @property
    def slopes(self) -> Array:
        """The derivatives of the `end` by the initial state, and then by the length in the Sundman variable."""
        rates = self.flow.sample(self.tape, [len(self.tape) - 1])[1][0, :7]
        return np.column_stack([self.flow.carry(self.tape, np.eye(7, 6)), rates])

    def at(self, lengths: Array) -> Array:
        """The state and the time at these values of the Sundman variable."""
        rows = np.clip(np.searchsorted(self.tape[:, 7], lengths, side="right") - 1, 0, len(self.tape) - 2)
        return self.flow.sample(self.tape, rows, lengths - self.tape[rows, 7])[0][:, :7]


class Coaster:
    """Propagates ballistic arcs in the restricted problem that has this mass ratio."""

    def __init__(self, mass_ratio: float) -> None:
        self._flow = Flow(_coasting_library(), np.array([[0.0, 1.0]]))
        self._flow.constants[:], self._flow.scales[:] = mass_ratio, mass_ratio ** (1 / 3)

    def fly(self, state: Array, length: float) -> Coast | None:
        """The arc of this length in the Sundman variable, or None if the integration fails."""
        tape = self._flow.fly(np.append(state, [0.0, 0.0]), length, _TOLERANCE, _LONGEST_STEP, _MOST_STEPS)
        return None if tape is None else Coast(self._flow, tape)

    def lasting(self, state: Array, duration: float) -> Coast | None:
        """The arc that lasts this time, or None if the integration fails."""
        # The time never runs faster than the Sundman variable, so this first length is too short.
        length = duration
        for _ in range(_MOST_CORRECTIONS):
            if (coast := self.fly(state, length)) is None or coast.end[6] >= duration:
                break
            length *= 2
        else:
            return None
        for _ in range(_TIMING_PASSES):
            if coast is None:
                break
            late = coast.end[6] - duration
            exact = length - late / coast.slopes[6, 6] if abs(late) < _NEARLY_ON_TIME * duration else None
            coast = self.fly(state, length := exact or float(np.interp(duration, *coast.tape[:, 6:8].T)))
        return coast

    def halves(self, state: Array, length: float) -> tuple[Coast, Coast] | None:
        """The forward arc from a state, and the mirror image of the backward one, each of half this length."""
        ahead, behind = self.fly(state, length / 2), self.fly(MIRROR * state, length / 2)
        return (ahead, behind) if ahead and behind else None


def closed(mass_ratio: float, state: Array, period: float) -> tuple[Array, float, float] | None:
    """The state, period and Sundman length of the periodic orbit that is nearest to these, by least-norm steps."""
    coaster = Coaster(mass_ratio)
    ahead, behind = (coaster.lasting(start, period / 2) for start in (state, MIRROR * state))
    if not (ahead and behind):
        return None
    unknowns = np.concatenate([state, [ahead.tape[-1, 7] + behind.tape[-1, 7]]])
    for _ in range(_MOST_CORRECTIONS):
        if not (unknowns[6] > 0 and (halves := coaster.halves(unknowns[:6], unknowns[6]))):
            return None
        ahead, behind = halves
        gap, flown = ahead.end[:6] - MIRROR * behind.end[:6], ahead.end[6] + behind.end[6]
        if np.abs(gap).max() < _CLOSED:
            return unknowns[:6], float(flown), float(unknowns[6])
        first, second = ahead.slopes * [*[1.0] * 6, 0.5], behind.slopes * [*MIRROR, 0.5]
        # The norm of a step is taken in the state and the share of the period, which are what the user gave.
        to_period = np.linalg.inv(np.vstack([np.eye(6, 7), (first[6] + second[6]) / period]))
        left, sizes, right = np.linalg.svd((first[:6] - MIRROR[:, None] * second[:6]) @ to_period)
        # Both halves keep the Jacobi constant, so one of the six conditions follows from the others.
        unknowns = unknowns - to_period @ right[:5].T @ (left[:, :5].T @ gap / sizes[:5])
    return None


def tabulated(primaries: Primaries, state: Array, length: float) -> PeriodicOrbit:
    """The orbit through a state that closes after this length of the Sundman variable."""
    halves = Coaster(primaries.mass_ratio).halves(state, length)
    assert halves, "an orbit that closes can be flown"
    count = math.ceil(length / 2 / _TABLE_STEP)
    lengths = (np.arange(count)[:, None] + _NODES).ravel() * length / (2 * count)
    ahead, behind = (half.at(lengths)[:, :6] for half in halves)
    values = np.vstack([ahead, MIRROR * behind[::-1]]).reshape(-1, len(_NODES), 6)
    # Fitting the change over an interval keeps the digits of a small one.
    table = np.linalg.solve(np.vander(_NODES, increasing=True), values - values[:, :1])
    table[:, 0] = values[:, 0]
    return PeriodicOrbit(primaries, state, float(sum(half.end[6] for half in halves)), table.transpose(0, 2, 1).copy())
