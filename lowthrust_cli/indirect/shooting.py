"""One shot: from the variables of the boundary-value problem to its residuals and their exact Jacobian."""

import ctypes
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lowthrust_cli.indirect import equations as eq
from lowthrust_cli.indirect.tuning import AVERAGED_CYCLES
from lowthrust_cli.indirect.variables import (
    COORDINATES,
    COSTATES,
    EVENT_ROWS,
    FLIGHT_TIME,
    LOG_SMOOTHING,
    LOG_THRUST,
    MASS_ROW,
    MISS_ALLOWED,
    NORM_ROW,
    SIXTH_ROW,
    TIME_ROW,
    TURNS,
)
from lowthrust_cli.model.assembly import model_of
from lowthrust_cli.model.dynamics import Dynamics
from lowthrust_cli.model.estimates import costate_scale, mean_longitude, mean_motion
from lowthrust_cli.model.events import structure_of_event, within_bound
from lowthrust_cli.model.schedule import NEVER, build_schedule
from lowthrust_cli.model.switches import FLYABLE, ThrottleLaw
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.native.flow import Flow
from lowthrust_cli.problem import Event, Leg, Problem, TerminalCost

# The integrator's longest step, in radians.
LONGEST_STEP = 0.9
# The step of the central difference that gives a moving place's rate, in scaled time.
_TIME_STEP = 1e-6
_COORDINATE_ROWS = [0, 1, 2, 3, 4, SIXTH_ROW]


class Boundary:
    """An event as shooting sees it. `evaluate` gives the matrix that `model.events.transversality` describes.

    The costates that it takes are multiplied by `costate_scale`, so its terminal cost is too.
    """

    def __init__(self, event: Event, dynamics: Dynamics, costate_scale: float) -> None:
        self.event, self.size, place = event, event.size, event.place
        self._rates = costate_scale * event.cost.per_mass, costate_scale * event.cost.per_c3
        self._origin = max(place.track.start, 0.0) if place.moves else 0.0
        self._time, self._numbers = self._origin, place.numbers(self._origin)
        self._first, self._conditions = self._numbers, None
        self._inputs, self._table = np.empty(self.size + len(self._numbers) + 10), np.empty((7 + self.size,) * 2)
        self._addresses = self._inputs.ctypes.data, self._table.ctypes.data
        # Without free coordinates, a cost or a conversion, the matrix is only the place's elements.
        if self.size or event.cost != TerminalCost() or dynamics.integrated == 6:
            address = eq.event_library(structure_of_event(event, dynamics)).address("conditions")
            self._conditions = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(address)

    def numbers(self, time: float) -> Array:
        """The numbers that define the place at a time, such as its elements. A body's longitude is not wrapped."""
        if self.event.place.moves and time != self._time:
            elements = self.event.place.numbers(time)
            expected = mean_longitude(self._first) + mean_motion(self._first) * (time - self._origin)
            elements[5] += math.tau * round((expected - mean_longitude(elements)) / math.tau)
            self._time, self._numbers = time, elements
        return self._numbers

    def evaluate(self, coordinates: Array, costates: Array, time: float, smoothing: float) -> Array:
        if self._conditions is None:
            table = np.zeros((7, 1))
            table[:6, 0] = self.numbers(time)
            return table
        parts = coordinates, costates, self.numbers(time), (self.event.v_infinity, smoothing, *self._rates)
        np.concatenate(parts, out=self._inputs)
        self._conditions(*self._addresses)
        return self._table.copy().T

    def rate(self, coordinates: Array, costates: Array, time: float, smoothing: float) -> Array:
        """The derivative, by the time of the event, of the first column of the matrix that `evaluate` gives."""
        if not self.event.place.moves:
            return np.zeros(7 + self.size)
        late = min(time + _TIME_STEP, self.event.place.track.end)
        early = max(late - 2 * _TIME_STEP, self.event.place.track.start)
        after, before = (self.evaluate(coordinates, costates, when, smoothing)[:, 0] for when in (late, early))
        return (after - before) / (late - early)

    def cost(self, coordinates: Array, mass: float, smoothing: float) -> float:
        share = within_bound(coordinates[-3:], smoothing) if self.event.cost.per_c3 and self.event.v_infinity else 0.0
        return float(self.event.cost.value(mass, self.event.v_infinity**2 * np.dot(share, share)))


def equinoctial_rows(dynamics: Dynamics, states: Array) -> tuple[Array, Array]:
    """The elements and their seven costates, for rows of a flow's states."""
    ix = eq.state_index(dynamics.integrated)
    independent, costates = states[:, ix.independent], states[:, ix.costates]
    coordinates = np.column_stack([states[:, ix.coordinates], independent])[:, :6]
    elements, converted = dynamics.to_equinoctial(coordinates, costates[:, :6], independent)
    return elements, np.column_stack([converted, costates[:, 6]])


@dataclass(frozen=True, eq=False)
class Shot:
    """One integration and its residuals.

    The `tape` has the state at the start of every step. `start` and `finish` are the two events' matrices.
    """

    shooter: "Shooter"
    variables: Array
    tape: Array
    residuals: Array
    start: Array
    finish: Array
    # The rows of the tape at which multiple shooting starts afresh.
    nodes: tuple[int, ...] = ()

    @property
    def final(self) -> Array:
        return self.tape[-1]

    @property
    def transfer_angle(self) -> float:
        return float(self.tape[-1, self.shooter.ix.independent] - self.tape[0, self.shooter.ix.independent])

    @property
    def revolutions(self) -> int:
        return int(self.transfer_angle / math.tau)

    @property
    def delta_v(self) -> float:
        return float(self.final[self.shooter.ix.delta_v])

    @property
    def work(self) -> float:
        return float(self.final[self.shooter.ix.work])

    @property
    def duality_gap(self) -> float:
        return float(self.final[self.shooter.ix.duality_gap])

    @property
    def saturation(self) -> float:
        """The share of the most work possible that the thrust does. At 1 the target is at the edge of reach."""
        return float(self.work / (self.final[self.shooter.ix.full_work] + 1e-300))

    @property
    def cost_of_miss(self) -> float:
        """What it would cost, to first order, to remove the miss at arrival."""
        ix, final = self.shooter.ix, self.final
        hamiltonian = self.sample([len(self.tape) - 1])[2][0, eq.OUTPUT["hamiltonian"]]
        miss = final[ix.coordinates] - self.finish[ix.coordinates, 0]
        return float(
            final[ix.costates][ix.coordinates] @ miss + hamiltonian * (self.variables[FLIGHT_TIME] - final[ix.time])
        )

    @cached_property
    def cost(self) -> float:
        """The objective, corrected for the miss. With no cost multiplier, it is the flight time times the thrust."""
        shooter, variables, ix = self.shooter, self.variables, self.shooter.ix
        if not shooter.multiplier:
            return float(variables[FLIGHT_TIME] * math.exp(variables[LOG_THRUST]))
        smoothing = shooter.end_scales(variables)[1]
        terminal = shooter.departure.cost(variables[shooter.first], self.tape[0, ix.mass], smoothing)
        terminal += shooter.arrival.cost(variables[shooter.last], self.final[ix.mass], smoothing)
        return float(self.final[ix.cost] + self.cost_of_miss + terminal)

    def sample(self, rows: object, offsets: object = 0.0) -> tuple[Array, Array, Array]:
        """The states, their rates and the outputs, at `offsets` of the independent variable from rows of the tape."""
        self.shooter.tune(self.variables)
        return self.shooter.flow.sample(self.tape, rows, offsets)

    @cached_property
    def end_rates(self) -> Array:
        """The rates of the states that have sensitivities, at the first and the last row of the tape."""
        return self.sample([0, len(self.tape) - 1])[1][:, : self.shooter.ix.varied]

    def equinoctial(self, states: Array) -> tuple[Array, Array]:
        return equinoctial_rows(self.shooter.problem.leg.dynamics, states)

    @property
    def strikes_centre(self) -> bool:
        radius, (p, f, g, _, _, longitude) = self.shooter.problem.leg.least_radius, self.equinoctial(self.tape)[0].T
        periapsis = p / (1 + np.hypot(f, g))
        if periapsis.min() >= radius:
            return False
        passes = np.diff((longitude - np.unwrap(np.arctan2(g, f))) // math.tau) > 0
        return bool((np.maximum(periapsis[1:], periapsis[:-1])[passes] < radius * (1 - 1e-6)).any())


@dataclass(frozen=True, eq=False)
class Variant:
    """A change to the problem that a shooter flies.

    A `cost_perturbation` is the amplitude, frequency and phase of a sinusoid in the cost multiplier along the
    longitude. It fades with the smoothing, so it changes only which local optimum continuation leads to.

    The perturbation homotopy brings in the duty cycle's coasts that end within the `entering` times. Earlier ones are
    in already, and later ones stay out. With `averaged`, even a slow duty cycle starts out as an averaged thrust.
    """

    cost_perturbation: tuple[float, float, float] | None = None
    entering: tuple[float, float] = (0.0, math.inf)
    averaged: bool = False


def starts_averaged(leg: Leg) -> bool:
    return leg.duty_cycle is not None and leg.duty_cycle.period * AVERAGED_CYCLES < 1


def unperturbed(problem: Problem) -> Problem:
    """The problem without eclipses, and without the forces that come in by homotopy."""
    return problem.with_leg(forces=tuple(force for force in problem.leg.forces if not force.by_homotopy), shadow=None)


class Shooter:
    """Shoots one problem under one throttle law. A cost `multiplier` of 0 makes it one of least time or least thrust.

    A `simplified` shooter flies the start of the perturbation homotopy: `unperturbed`, with an averaged duty cycle.
    """

    # The factor on the loose tolerances that serve while a root is followed.
    tolerance_factor = 1.0

    def __init__(
        self, problem: Problem, law: ThrottleLaw, multiplier: float, simplified: bool, deadline: float, variant: Variant
    ) -> None:
        self.problem = problem = unperturbed(problem) if simplified else problem
        self.law, self.multiplier, self.simplified = law, multiplier, simplified
        self.deadline, self.variant = deadline, variant
        leg, model = problem.leg, model_of(problem).parameters
        self.ix = ix = eq.state_index(leg.dynamics.integrated)
        # Whether the independent variable is the longitude, which the events then fix.
        self.in_longitude = leg.dynamics.integrated == 5
        sinusoid = variant.cost_perturbation if variant.cost_perturbation and law not in FLYABLE else ()
        self.flow = Flow(eq.extremal_library(model.structure, law, bool(sinusoid)), model.ephemeris)
        self.flow.constants[2 * eq.PARAMETERS :] = [multiplier, *sinusoid, *model.numbers]
        if self.in_longitude:
            self.flow.lowest[0], self.flow.highest[0] = 1e-4, 1e4
        if leg.engine.has_mass:
            self.flow.lowest[ix.mass] = 1e-3 * problem.initial_mass
        self.costate_scale = costate_scale(problem)
        self.departure, self.arrival = (Boundary(event, leg.dynamics, self.costate_scale) for event in problem.events)
        self.first = slice(COORDINATES, COORDINATES + self.departure.size)
        self.last = slice(self.first.stop, self.first.stop + self.arrival.size)
        self._rows = EVENT_ROWS + self.last.stop - COORDINATES
        self.first_miss = np.zeros(self._rows)
        self._state = problem.initial_mass * np.eye(ix.size)[ix.mass]
        self._scheduled_for, self._follows_arrival, self._phase_rows = math.nan, False, np.empty(0)
        self._tuned_to: list[float] = []

    def alike(self, other: "Shooter") -> "Shooter":
        """The `other` shooter, with any nodes of this one, so that it takes the same variables."""
        return other

    def weigh_nodes(self, weights: Array) -> None:
        """Fill in the weights of any variables beyond those of a single shot."""

    def tune(self, variables: Array) -> None:
        """Set the homotopy parameters and the schedule."""
        if (values := variables[LOG_SMOOTHING : FLIGHT_TIME + 1].tolist()) == self._tuned_to:
            return
        log_smoothing, log_thrust, mass_flow, perturbation, duration = self._tuned_to = values
        smoothing, thrust = math.exp(min(log_smoothing, 50)), math.exp(min(log_thrust, 50))
        self.flow.constants[: eq.DELAY] = smoothing, thrust, mass_flow, perturbation
        if duration != self._scheduled_for:
            self._scheduled_for, self._phase_rows = duration, self._phases(duration)
            self.flow.use_phases(self._phase_rows)
            self.flow.highest[self.ix.time] = 30 * duration + 30

    def _phases(self, duration: float) -> Array:
        """The rows of the schedule, as `equations` reads them."""
        leg = self.problem.leg
        duty, averaged = leg.duty_cycle, self.variant.averaged or starts_averaged(leg)
        if not duty and not leg.windows:
            return np.array([[NEVER, 0, 1, 1] + [0.0] * 7])
        schedule = build_schedule(leg, duration, with_duty_cycle=not (averaged and self.simplified))
        allowed = schedule.cause == 0
        simple = (schedule.cause <= 1) * duty.thrust / duty.period if duty and averaged else allowed
        self._follows_arrival, inertial = bool(schedule.follows_arrival.any()), schedule.inertial[:, None]
        begun, reached = (schedule.until > time for time in self.variant.entering)
        levels = np.where(begun, simple, allowed), np.where(reached | self.simplified, simple, allowed)
        columns = [schedule.until, schedule.follows_arrival, *levels, schedule.cause]
        return np.column_stack([*columns, schedule.direction * ~inertial, schedule.direction * inertial])

    def end_scales(self, variables: Array) -> tuple[float, float]:
        """The factor that brings the costates to order 1, and the smoothing of the bound on an excess speed."""
        weight = self.costate_scale * (math.exp(min(variables.item(LOG_THRUST), 50.0)) if self.multiplier else 1.0)
        return weight, 0.0 if self.law in FLYABLE else math.exp(min(variables.item(LOG_SMOOTHING), 0.0))

    def launch(self, variables: Array) -> tuple[Array, Array]:
        """The initial state, and the departure's matrix."""
        (weight, smoothing), state, ix = self.end_scales(variables), self._state, self.ix
        start = self.departure.evaluate(variables[self.first], weight * variables[:6], 0.0, smoothing)
        state[ix.costates] = variables[COSTATES]
        state[ix.coordinates], state[ix.independent] = start[ix.coordinates, 0], start[5, 0] * self.in_longitude
        return state, start

    def fly(self, variables: Array, state: Array, end: float, tolerance: float) -> Array | None:
        """The tape of a flight until the independent variable reaches `end`, or None if it breaks down."""
        angle = end - state.item(self.ix.independent)
        if not (0 < angle < 1e5 and 0 < variables.item(FLIGHT_TIME) < 1e9):
            return None
        self.tune(variables)
        self.flow.scales[self.ix.costates] = math.hypot(*variables[COSTATES].tolist()) + 1e-30
        if len(phases := self._phase_rows) > 1:
            self.flow.use_phases(phases[np.searchsorted(phases[:, 0], state[self.ix.time], side="right") :])
        most_steps = (60 + 10 * angle) * (1 + self.flow.switches / 4) * tolerance ** (-1 / 8) / 2 + 12 * len(phases)
        return self.flow.fly(state, end, tolerance, LONGEST_STEP, int(most_steps))

    def final_angle(self, variables: Array) -> float:
        """The independent variable at arrival."""
        smoothing = self.end_scales(variables)[1]
        finish = self.arrival.evaluate(variables[self.last], variables[:6], variables[FLIGHT_TIME], smoothing)
        return float(finish[5, 0] * self.in_longitude + math.tau * variables[TURNS])

    def with_transfer_angle(self, variables: Array, angle: float) -> Array:
        """The variables with the turns that come nearest to a transfer angle."""
        missing = (angle - self.final_angle(variables) + self.launch(variables)[0][self.ix.independent]) / math.tau
        changed = variables.copy()
        changed[TURNS] += round(missing) if self.in_longitude else missing
        return changed

    def shoot(self, variables: Array, tolerance: float) -> Shot | None:
        """Integrate from the variables, and form the residuals. None if the flight cannot be completed."""
        shot = self._shoot(variables, tolerance) if math.isfinite(variables[FLIGHT_TIME]) else None
        if shot and variables[MISS_ALLOWED]:
            shot.residuals[:] -= variables[MISS_ALLOWED] * self.first_miss
        return shot

    def _shoot(self, variables: Array, tolerance: float) -> Shot | None:
        state, start = self.launch(variables)
        tape = self.fly(variables, state, self.final_angle(variables), tolerance)
        return None if tape is None else self.land(variables, tape, start)

    def land(self, variables: Array, tape: Array, start: Array) -> Shot | None:
        """The residuals at the end of a tape. Those of the time and of p are logarithms, which are more linear."""
        ix, final, duration = self.ix, tape[-1], variables[FLIGHT_TIME]
        weight, smoothing = self.end_scales(variables)
        finish = self.arrival.evaluate(variables[self.last], -weight * final[ix.costates][:6], duration, smoothing)
        if not (final[ix.time] > 0 and (finish[0, 0] > 0 or not self.in_longitude)):
            return None
        residuals = np.zeros(self._rows)
        residuals[:5] = final[:5] - finish[:5, 0]
        if self.in_longitude:
            residuals[0] = math.log(final[0] / finish[0, 0])
        else:
            residuals[SIXTH_ROW] = final[5] - finish[5, 0]
        residuals[TIME_ROW] = math.log(final[ix.time] / duration)
        residuals[MASS_ROW] = final[ix.mass_costate] - finish[-1, 0] / self.costate_scale
        residuals[NORM_ROW] = math.log(self.costate_scale * math.hypot(*variables[:6].tolist()) + 1e-300)
        if self._rows > EVENT_ROWS:
            residuals[EVENT_ROWS:] = np.concatenate([start[6:-1, 0], finish[6:-1, 0]])
        return Shot(self, variables, tape, residuals, start, finish)

    def jacobian(self, shot: Shot, directions: Array) -> Array:
        """The change of the residuals along each column of `directions`, a matrix with a row for each variable."""
        jacobian = self._jacobian(shot, directions)
        if directions[MISS_ALLOWED].any():
            jacobian -= np.outer(self.first_miss, directions[MISS_ALLOWED])
        return jacobian

    def _jacobian(self, shot: Shot, directions: Array) -> Array:
        return self.landing_jacobian(shot, directions, self.carry(shot, directions, self.seeds(shot, directions)))

    def seeds(self, shot: Shot, directions: Array) -> Array:
        """The change of the varied states at the first value of the independent variable."""
        ix = self.ix
        seeds = np.zeros((ix.varied, directions.shape[1]))
        seeds[ix.costates] = directions[COSTATES]
        if self.departure.size:
            moved = shot.start[:6, 1 : 1 + self.departure.size] @ directions[self.first]
            seeds[ix.coordinates] = moved[ix.coordinates]
            seeds -= shot.end_rates[0, :, None] * (moved[5] * self.in_longitude)
        return seeds

    def carry(self, shot: Shot, directions: Array, seeds: Array, first: int = 0, last: int | None = None) -> Array:
        """Propagate the sensitivities `seeds` between two rows of the tape.

        Each direction that changes the homotopy parameters needs a pass of its own.
        """
        self.tune(shot.variables)
        changes = directions[LOG_SMOOTHING : FLIGHT_TIME + self._follows_arrival]
        rates, carried = self.flow.constants[eq.PARAMETERS : 2 * eq.PARAMETERS], None
        for column in np.nonzero(changes.any(axis=0))[0].tolist():
            rates[: len(changes)], seeds[self.ix.homotopy, column] = changes[:, column], 1.0
            if carried is None:
                carried = self.flow.carry(shot.tape, seeds, first, last)
            else:
                carried[:, column : column + 1] = self.flow.carry(shot.tape, seeds[:, column : column + 1], first, last)
            rates[:] = 0.0
        return self.flow.carry(shot.tape, seeds, first, last) if carried is None else carried

    def landing_jacobian(self, shot: Shot, directions: Array, carried: Array) -> Array:
        """The Jacobian, from the changes that were `carried` to the last value of the independent variable."""
        ix, variables, final, finish, size = self.ix, shot.variables, shot.final, shot.finish, self.arrival.size
        (weight, smoothing), costates = self.end_scales(variables), final[ix.costates][:6]
        jacobian, rows = np.zeros((self._rows, directions.shape[1])), _COORDINATE_ROWS[ix.coordinates]
        if size or directions[FLIGHT_TIME : TURNS + 1].any():
            moved = finish[:-1, 1 : 1 + size] @ directions[self.last] + np.zeros((6 + size, directions.shape[1]))
            if directions[FLIGHT_TIME].any():
                rate = self.arrival.rate(variables[self.last], -weight * costates, variables[FLIGHT_TIME], smoothing)
                moved += np.outer(rate[:-1], directions[FLIGHT_TIME])
            later = moved[5] * self.in_longitude + math.tau * directions[TURNS]
            carried = carried + shot.end_rates[1, :, None] * later
            jacobian[rows], jacobian[TIME_ROW] = (
                -moved[ix.coordinates],
                -directions[FLIGHT_TIME] / variables[FLIGHT_TIME],
            )
            if size:
                change = carried[ix.costates][:6] + self.multiplier * costates[:, None] * directions[LOG_THRUST]
                jacobian[-size:] = moved[6:] - weight * finish[6:-1, 1 + size :] @ change
        if self.in_longitude:
            jacobian[0] = jacobian[0] / finish[0, 0] + carried[0] / final[0]
            jacobian[1:5] += carried[1:5]
        else:
            jacobian[rows] += carried[ix.coordinates]
        jacobian[TIME_ROW] += carried[ix.time] / final[ix.time]
        jacobian[MASS_ROW] = carried[ix.mass_costate]
        if not self.multiplier:
            jacobian[NORM_ROW] = variables[:6] @ directions[:6] / (variables[:6] @ variables[:6])
        if size := self.departure.size:
            change = weight * (directions[:6] + self.multiplier * variables[:6, None] * directions[LOG_THRUST])
            jacobian[EVENT_ROWS : EVENT_ROWS + size] = shot.start[6:-1, 1:] @ np.concatenate(
                [directions[self.first], change]
            )
        return jacobian
