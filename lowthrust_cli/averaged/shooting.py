"""The averaged boundary-value problem: from its variables to its residuals and their Jacobian.

One vector holds the unknowns and the homotopy parameters. Freeing variable n adds residual n to the equations. The
arrival is met in a frame that turns with the node and the periapsis under J2, so that the residuals vary slowly.
"""

import math
from dataclasses import astuple, dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from lowthrust_cli.astro.elements import to_classical
from lowthrust_cli.averaged import equations as eq
from lowthrust_cli.averaged.drag import numbers_without_drag
from lowthrust_cli.model.assembly import model_of
from lowthrust_cli.model.estimates import duty_share
from lowthrust_cli.model.penalty import PeriapsisPenalty
from lowthrust_cli.model.schedule import build_schedule
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.native.flow import Flow
from lowthrust_cli.problem import Place, Problem, TargetOrbit
from lowthrust_cli.problem.events import place_elements

# The costates at departure, in a unit that keeps them of order 1. Their residuals are the misses and lambda_m.
COSTATES = slice(0, 6)
# The flight time, whose residual fixes the size of the costates, and the logarithm of their unit.
LOG_DURATION, LOG_UNIT = 6, 7
# The fields of `model.pontryagin.Homotopy`. A free thrust has the residual of a free flight time.
MULTIPLIER, LOG_SMOOTHING, LOG_THRUST, MASS_FLOW, PERTURBATION = range(8, 13)
# What is added to f and g at departure, to lead away from circular orbits where an eccentric one is cheaper.
ECCENTRICITY_OFFSET = slice(13, 15)
# What is added to the target's node and longitude of periapsis in the turning frame. Their residuals undo the turning.
NODE_SHIFT, APSE_SHIFT = 15, 16
# The share of the drag that acts.
DRAG = 17
# The weight of the penalty on a low periapsis, which is usually zero, and the logarithm of its radius.
PENALTY, LOG_PENALTY_RADIUS = 18, 19
# The free coordinates of the departure start here, and those of the arrival follow. Neither has its longitude.
COORDINATES = 20

ENGINE_NODES, SHADOW_NODES, FORCE_NODES = 64, 24, 24
_TOLERANCE, _MOST_STEPS, _LONGEST_STEP = 1e-7, 1500, 0.25
# A steeper penalty would cost less, but would make single shooting unstable.
_STEEPNESS = 10.0
# Switches other than the throttle's are smoothed over this share of the throttle's smoothing.
_SWITCH_WIDTH = 0.1
# A logarithm of the flight time beyond this means that Newton's method has diverged.
_MOST_LOG_DURATION = 30
_DIFFERENCE_STEP, _THRUST_STEP, _COMPLEX_STEP = 1e-7, 1e-4, 1e-30


def _complex_atan2(y: Any, x: Any) -> Any:
    turn = (x.real * y.imag - y.real * x.imag) / (x.real**2 + y.real**2)
    return np.arctan2(y.real, x.real) + 1j * turn


_COMPLEX = SimpleNamespace(cos=np.cos, sin=np.sin, tan=np.tan, atan2=_complex_atan2)


def orbit_of(place: Place) -> TargetOrbit:
    """The place as an orbit. A fixed state gives the orbit through it, since averaging removes the anomaly."""
    if isinstance(place, TargetOrbit):
        return place
    a, e, i, raan, argp, _ = to_classical(place.numbers(0.0)).tolist()
    return TargetOrbit(a, e, i, raan, argp)


def _elements_and_slopes(orbit: TargetOrbit, coordinates: Array, numbers: Any) -> tuple[Array, Array]:
    """An orbit's five elements for columns of its coordinates, and their derivatives by complex step.

    They are indexed by [element, column] and by [element, coordinate, column].
    """
    count = len(coordinates)
    stepped = coordinates[:, None] + 1j * _COMPLEX_STEP * np.eye(count, count + 1, k=1)[..., None]
    blank = np.zeros((count + 1, coordinates.shape[1]), dtype=complex)
    elements = np.array([blank + x for x in place_elements(orbit.coordinates, [0.0, *stepped], numbers, _COMPLEX)[:5]])
    return elements[:, 0].real, elements[:, 1:].imag / _COMPLEX_STEP


def _in_precessing_frame(vectors: Array, drifts: Array) -> Array:
    """Columns of five elements, or of their costates, in the frame that precesses under J2."""
    p, f, g, h, k = vectors
    apse, node = (f + 1j * g) * np.exp(-1j * drifts[1]), (h + 1j * k) * np.exp(-1j * drifts[0])
    return np.array([p, apse.real, apse.imag, node.real, node.imag])


@dataclass(frozen=True, eq=False)
class Shot:
    """One integration from these `variables`, and its `residuals`.

    The `tape` has the state at the start of every step.
    """

    variables: Array
    tape: Array
    residuals: Array

    @property
    def final(self) -> Array:
        return self.tape[-1]

    @property
    def duration(self) -> float:
        return float(self.final[eq.DURATION])


class Shooter:
    """Integrates one problem, which departs at time zero. Misses are divided by `size`, the change of the elements."""

    def __init__(self, problem: Problem, size: float, deadline: float) -> None:
        self.problem, self.size, self.deadline = problem, size, deadline
        self.steepness = _STEEPNESS / size
        self.orbits = departure, arrival = [orbit_of(event.place) for event in problem.events]
        self.first = slice(COORDINATES, COORDINATES + len(departure.coordinates) - 1)
        self.last = slice(self.first.stop, self.first.stop + len(arrival.coordinates) - 1)
        self.names = dict(enumerate((*departure.coordinates[1:], *arrival.coordinates[1:]), COORDINATES))
        model = model_of(problem).parameters
        self.flow = Flow(eq.averaged_library(model.structure), model.ephemeris)
        self._numbers, self.force_nodes = (numbers_without_drag(problem), model.numbers), FORCE_NODES
        self.flow.lowest[0], self.flow.highest[0] = 1e-4, 1e4
        if problem.leg.engine.has_mass:
            self.flow.lowest[eq.MASS] = 1e-3 * problem.initial_mass

    def penalty(self, variables: Array) -> PeriapsisPenalty:
        weight = float(variables[PENALTY])
        return PeriapsisPenalty(weight, math.exp(variables[LOG_PENALTY_RADIUS]), self.steepness if weight else 0.0)

    def set_constants(self, variables: Array) -> None:
        """Set the homotopy parameters and the schedule. A duty cycle counts as its share of the thrust."""
        multiplier, log_smoothing, log_thrust, mass_flow, perturbation = variables[MULTIPLIER : PERTURBATION + 1]
        smoothing, duration = math.exp(log_smoothing), math.exp(variables[LOG_DURATION])
        counts = ENGINE_NODES, SHADOW_NODES * (perturbation > 0), self.force_nodes
        homotopy = multiplier, smoothing, math.exp(log_thrust), mass_flow, perturbation
        width = _SWITCH_WIDTH * min(smoothing, 1.0)
        self.flow.constants[:12] = *counts, *homotopy, width, *astuple(self.penalty(variables))
        self.flow.constants[12:] = self._numbers[0] + variables[DRAG] * (self._numbers[1] - self._numbers[0])
        phases = build_schedule(self.problem.leg, duration, with_duty_cycle=False)
        follows, inertial = phases.follows_arrival, phases.inertial[:, None]
        columns = [phases.until - follows * duration, follows, (phases.cause == 0) * duty_share(self.problem)]
        self.flow.use_phases(np.column_stack([*columns, phases.direction * ~inertial, phases.direction * inertial]))

    def _departure_states(self, variables: Array) -> tuple[Array, Array]:
        """The states at departure and its transversality conditions, with a column for each column of variables."""
        elements, slopes = _elements_and_slopes(self.orbits[0], variables[self.first], self.orbits[0].numbers(0.0))
        states, costates = np.zeros((eq.VARIED, variables.shape[1])), variables[COSTATES].copy()
        costates[0] /= elements[0]
        states[eq.ELEMENTS], states[eq.MASS] = elements, self.problem.initial_mass
        states[1:3] += variables[ECCENTRICITY_OFFSET]
        states[eq.COSTATES], states[eq.DURATION] = (
            costates * np.exp(variables[LOG_UNIT]),
            np.exp(variables[LOG_DURATION]),
        )
        return states, np.einsum("ecn,en->cn", slopes, costates[:5])

    def _residuals(self, variables: Array, conditions: Array, final: Array) -> Array:
        """The residuals, with a column for each column of variables, departure conditions and final states."""
        a, e, i, raan, argp, side = self.orbits[1].numbers(0.0)[:6]
        node, apse = variables[NODE_SHIFT], variables[APSE_SHIFT]
        numbers = a, e, i, raan + node, argp + apse - node, side
        target, slopes = _elements_and_slopes(self.orbits[1], variables[self.last], numbers)
        drifts, costates = final[eq.DRIFTS], final[eq.COSTATES] * np.exp(-variables[LOG_UNIT])
        reached, residuals = _in_precessing_frame(final[eq.ELEMENTS], drifts), np.zeros_like(variables)
        residuals[0], residuals[1:5] = np.log(reached[0] / target[0]) / self.size, (reached - target)[1:] / self.size
        residuals[5], residuals[LOG_DURATION] = costates[5], np.log(np.linalg.norm(variables[:5], axis=0))
        residuals[LOG_THRUST] = residuals[LOG_DURATION]
        residuals[NODE_SHIFT], residuals[APSE_SHIFT] = node + drifts[0], apse + drifts[1]
        if self.orbits[1].raan is None:  # Only the argument of periapsis can be fixed.
            residuals[APSE_SHIFT] -= residuals[NODE_SHIFT]
        residuals[self.first] = conditions
        residuals[self.last] = -np.einsum("ecn,en->cn", slopes, _in_precessing_frame(costates[:5], drifts))
        return residuals

    def shoot(self, variables: Array) -> Shot | None:
        """Integrate from these variables. None if the integration fails, as it does if the orbit becomes open."""
        if not abs(variables[LOG_DURATION]) < _MOST_LOG_DURATION:
            return None
        column, state = variables[:, None], np.zeros(eq.SIZE)
        start, conditions = self._departure_states(column)
        state[: eq.VARIED] = start[:, 0]
        self.set_constants(variables)
        self.flow.scales[eq.COSTATES], self.flow.scales[eq.TIME] = (
            np.linalg.norm(start[eq.COSTATES]),
            state[eq.DURATION],
        )
        tape = self.flow.fly(state, 1.0, _TOLERANCE, _LONGEST_STEP, _MOST_STEPS)
        if tape is None:
            return None
        with np.errstate(invalid="ignore"):
            residuals = self._residuals(column, conditions, tape[-1, : eq.VARIED, None])[:, 0]
        return Shot(variables, tape, residuals) if np.isfinite(residuals).all() else None

    def jacobian(self, shot: Shot, free: list[int]) -> Array:
        """The Jacobian of all the residuals by the `free` variables.

        The sensitivities of the integration are exact, and those of the end conditions are finite differences.
        """
        steps = _DIFFERENCE_STEP * np.eye(len(shot.variables))[:, free]
        variables = shot.variables[:, None] + np.column_stack([0 * shot.variables, steps])
        starts, conditions = self._departure_states(variables)
        changes = starts - starts[:, :1]
        moved = changes.any(axis=0)
        self.set_constants(shot.variables)
        changes[:, moved] = self.flow.carry(shot.tape, changes[:, moved])
        residuals = self._residuals(variables, conditions, shot.final[: eq.VARIED, None] + changes)
        jacobian = (residuals[:, 1:] - residuals[:, :1]) / _DIFFERENCE_STEP
        if LOG_THRUST in free:  # It is no state, so it has no sensitivity.
            stronger = self.shoot(shot.variables + _THRUST_STEP * np.eye(len(shot.variables))[LOG_THRUST])
            jacobian[:, free.index(LOG_THRUST)] = (
                (stronger.residuals - shot.residuals) / _THRUST_STEP if stronger else np.nan
            )
        return jacobian

    def sample(self, shot: Shot, shares: Array) -> tuple[Array, Array]:
        """The states and their rates in time, at these shares of the flight."""
        self.set_constants(shot.variables)
        marks = shot.tape[:, eq.VARIED]
        rows = np.clip(np.searchsorted(marks, shares, side="right") - 1, 0, len(marks) - 2)
        states, rates, _ = self.flow.sample(shot.tape, rows, shares - marks[rows])
        return states, rates / shot.duration
