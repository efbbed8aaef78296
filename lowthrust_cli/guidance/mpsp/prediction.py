"""The flight that a set of unknowns gives, and how far it ends from the target."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.guidance.mpsp import indices as ix
from lowthrust_cli.guidance.mpsp.series import Basis
from lowthrust_cli.guidance.plan import Deviation, FlightPlan
from lowthrust_cli.model.assembly import SOURCES, Structure, model_of
from lowthrust_cli.model.dynamics import Equinoctial
from lowthrust_cli.model.schedule import build_schedule
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.native.flow import Flow
from lowthrust_cli.numerics.native.library import Library, load_library

TOLERANCE = 1e-10
LONGEST_STEP = 0.9
# The most that the highest harmonic turns in one step, in radians.
LONGEST_TURN = 2.0

# The unknowns: the series' weights, the initial mass costate, and a shift of the arrival along its orbit.
WEIGHTS, MASS_COSTATE, SHIFT = slice(0, -2), -2, -1
# The states that must reach a given value.
TARGETED = [0, 1, 2, 3, 4, ix.TIME, ix.MASS_COSTATE]

_SOURCES = (*SOURCES, "guidance/mpsp/equations.py", "guidance/mpsp/indices.py", "problem/trajectory.py")


@cache
def _library(structure: Structure, order: int) -> Library:
    def make_ir() -> str:
        from lowthrust_cli.guidance.mpsp.equations import guided_system
        from lowthrust_cli.numerics.native.system import system_ir

        return system_ir(guided_system(structure, order))

    return load_library(("mpsp", structure, order), _SOURCES, make_ir)


@dataclass(frozen=True, eq=False)
class Prediction:
    """One flight. `miss` is in the TARGETED states, and `segments` counts the thrust and coast arcs.

    `steered` marks the steps in which the control has any effect: those with thrust, and those that end on a switch.
    """

    unknowns: Array
    tape: Array
    miss: Array
    segments: int
    steered: NDArray[np.bool_]

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.miss))


class Predictor:
    """Flies one deviation from a plan. It aims at the plan's own arrival time and state, moved by the deviation.

    Where the arrival `slides`, on an orbit of osculating elements, the longitude is left free.
    """

    def __init__(self, plan: FlightPlan, deviation: Deviation, basis: Basis) -> None:
        self.problem, self.basis, self.duration = plan.deviated(deviation), basis, plan.duration
        arrival = self.problem.arrival
        self.slides = arrival.on_orbit and not (arrival.v_infinity or arrival.place.is_mean)
        ends = plan.end_elements(deviation)
        leg, mass = self.problem.leg, self.problem.initial_mass
        if leg.planar:  # Any tilt between the ends is rounding, which no thrust could remove.
            ends[1, 3:5] = ends[0, 3:5]
        self._start = np.zeros(ix.SIZE)
        self._start[ix.ELEMENTS], self._start[ix.LONGITUDE], self._start[ix.MASS] = ends[0, :5], ends[0, 5], mass
        mass_costate = self.problem.arrival.cost.per_mass if leg.engine.has_mass else 0.0
        self._target, self._final_longitude = np.append(ends[1, :5], [plan.duration, mass_costate]), ends[1, 5]

        # The series is one in true longitude, whatever coordinates the plan was solved in.
        model = model_of(self.problem.with_leg(dynamics=Equinoctial())).parameters
        schedule = build_schedule(leg, plan.duration)
        flow = self.flow = Flow(_library(model.structure, basis.order), model.ephemeris)
        self._weights = flow.constants[2 : 2 + 3 * len(basis.harmonics)]
        flow.constants[:] = [basis.origin, basis.frequency, *self._weights, *model.numbers]
        inertial = schedule.inertial[:, None]
        directions = schedule.direction * ~inertial, schedule.direction * inertial
        flow.use_phases(np.column_stack([schedule.until, schedule.cause, *directions]))
        flow.lowest[0], flow.highest[ix.TIME] = 1e-4, 10 * plan.duration
        flow.lowest[ix.MASS] = 1e-3 * mass if leg.engine.has_mass else -np.inf
        self._longest_step = min(LONGEST_STEP, LONGEST_TURN / (basis.order * basis.frequency))
        self._most_steps = 10 * len(plan.states) + 40 * basis.order

    def steer(self, unknowns: Array) -> None:
        """Set the control. A tape must be replayed and sampled under the control that flew it."""
        self._weights[:] = unknowns[WEIGHTS]

    def predict(self, unknowns: Array) -> Prediction | None:
        """Fly the control that the unknowns give. Returns None if the flight cannot be completed."""
        self.steer(unknowns)
        self._start[ix.MASS_COSTATE] = unknowns[MASS_COSTATE]
        end = self._final_longitude + unknowns[SHIFT]
        tape = self.flow.fly(self._start, end, TOLERANCE, self._longest_step, self._most_steps)
        if tape is None:
            return None
        halves = self.flow.steps(tape) / 2
        midway = self.flow.sample(tape, np.arange(len(halves)), halves)[2]
        segments = 1 + int(np.diff(midway[:, ix.SWITCHING_FUNCTION] > 0).sum())
        steered = (midway[:, ix.THRUST] > 0) | (self.flow.events(tape) >= 0)
        return Prediction(unknowns, tape, tape[-1, TARGETED] - self._target, segments, steered)
