"""The extremals of one leg of a whole mission, flown from node to node for multiple shooting.

Let V be the least cost between two nodes. Its gradient by the first node's (p, f, g, h, k, L, m, t) is the costates
with -H, and by the second node's it is the same with the opposite sign. The schedule and the array's age count from
some of the mission's dates, so V depends on those too. These gradients are all that the events need to know of a leg.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cli.indirect import equations as eq
from lowthrust_cli.indirect.shooting import LONGEST_STEP
from lowthrust_cli.indirect.trajectories import samples_of
from lowthrust_cli.model.assembly import model_of
from lowthrust_cli.model.clearance import clearance_of
from lowthrust_cli.model.encounters import fuel_weight
from lowthrust_cli.model.estimates import duty_share
from lowthrust_cli.model.regularised import Regularised, point_weights
from lowthrust_cli.model.schedule import NEVER, build_schedule
from lowthrust_cli.model.switches import ThrottleLaw
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.native.flow import Flow
from lowthrust_cli.problem import Bounds, Problem
from lowthrust_cli.problem.itinerary import LONGITUDE, MASS, POINT, TIME, LegMesh
from lowthrust_cli.problem.sampling import to_trajectory
from lowthrust_cli.problem.trajectory import CAUSES, Trajectory
from lowthrust_cli.problem.transfer import origin_index

_STEP, DATE_STEP = 1e-7, 2e-5
_MOST_STEPS, _DISTANCE_SAMPLES = 1500, 24


def independent_column(problem: Problem) -> int:
    """Which of a node's variables is the independent variable of the integration."""
    return TIME if problem.legs[0].dynamics.is_regularised else LONGITUDE


@dataclass(frozen=True, eq=False)
class Setting:
    """The flow's `constants` and `phases` at one set of dates."""

    constants: Array
    phases: Array


@dataclass(frozen=True, eq=False)
class Segment:
    """One flight. `ends` has a row for its start and its end: a node's eight variables, the seven costates, and -H."""

    tape: Array
    ends: Array
    rates: Array
    running_cost: float


class LegFlow:
    """The integrator of leg n's states and costates, under one throttle law.

    The flow's costates are the mission's over `scale`, so that one smoothing suits a leg that coasts and a leg at the
    edge of reach. Its running cost is `multiplier` times the mass flow, and its mass costate is higher by as much.
    """

    def __init__(self, problem: Problem, n: int, mesh: LegMesh, law: ThrottleLaw, pinned: bool = False) -> None:
        self._problem, self._n, self._pinned = problem, n, pinned
        leg, self._independent = problem.legs[n], independent_column(problem)
        self._ix = ix = eq.state_index(leg.dynamics.integrated)
        # Where a node's eight variables, and then the seven costates, stand in the flow's state.
        self._places = np.r_[
            0:5, ix.independent if self._independent == LONGITUDE else 5, ix.mass, ix.time, ix.costates
        ]
        self._clearance = clearance_of(problem, n)
        self._model = model_of(replace(problem, legs=(leg,), events=problem.events[n : n + 2]))
        parameters, mass = self._model.parameters, mesh.states[0, MASS] if leg.engine.has_mass else 1.0
        self.flow = Flow(eq.extremal_library(parameters.structure, law, False), parameters.ephemeris)
        if self._independent == LONGITUDE:
            self.flow.lowest[0], self.flow.highest[0] = 1e-4, 1e4
        self.flow.lowest[self._ix.mass] = 1e-3 * mass if leg.engine.has_mass else -1e100
        # The primer vector times this is what a unit of propellant is worth.
        speed_per_mass = leg.engine.rating(leg.power).exhaust_speed / mass
        gain = speed_per_mass * float(np.linalg.norm(mesh.steering_costates, axis=1).mean())
        self.scale, self.multiplier = 1.0, 0.0
        if problem.objective != "energy":
            # For least time propellant may cost nothing, and the typical gain sets the scale.
            self.scale = max(np.abs(mesh.costates[:, MASS]).max(), 0.3 * gain * (problem.objective == "time"), 1e-12)
            self.multiplier = 1.0 if leg.engine.has_mass else fuel_weight(problem, n) / self.scale
        self.flow.scales[self._ix.costates] = self.costate_size = max(gain / self.scale, 0.1) / speed_per_mass
        # A regularised leg may last very many units of time, in which its mesh takes long steps.
        self._longest_step = float(np.diff(mesh.states[:, TIME]).max()) * 3 if mesh.sundman else LONGEST_STEP
        self._ages = bool(leg.power and leg.power.decay_rate)
        names = {edge.origin for window in leg.windows for edge in (window.start, window.end)} - {"calendar"}
        names |= {"departure"} if leg.duty_cycle or self._ages else set()
        self.origins = sorted({origin_index(name, n) for name in names})

    def coordinate_weights(self, nodes: Array) -> Array:
        """Weights that make the six coordinates comparable, for rows of nodes. Near a body, position weighs more."""
        if isinstance(dynamics := self._model.dynamics, Regularised):
            return point_weights(dynamics, nodes[:, POINT])[:, :6] / dynamics.typical_speed
        return np.ones((len(nodes), 6))

    def own_costates(self, costates: Array) -> Array:
        """The flow's seven costates, from rows of the mission's eight."""
        return costates[..., :7] / self.scale + self.multiplier * np.eye(7)[MASS]

    def gradient(self, ends: Array) -> Array:
        """The mission's eight costates, from rows like a Segment's `ends`."""
        return self.scale * (ends[..., 8:] - self.multiplier * np.eye(8)[MASS])

    def setting(self, dates: Array, smoothing: float, perturbation: float) -> Setting:
        """The constants and the schedule at these dates.

        Without the perturbations, the duty cycle is averaged and a pointing window is a coast.
        """
        model, leg, (start, end) = self._model, self._problem.legs[self._n], dates[self._n]
        if self._ages and model.power:
            model = replace(model, power=model.power.aged(-float(dates[0, 0])))
        homotopy = [smoothing, 1.0, 1.0, perturbation, 0.0]
        constants = np.concatenate([homotopy, np.zeros(eq.PARAMETERS), [self.multiplier], model.parameters.numbers])
        if not ((leg.windows or leg.duty_cycle) and end > start):
            return Setting(constants, np.array([[NEVER, 0, 1, 1] + [0.0] * 7]))
        alone = self._problem.leg_alone(self._n, dates, 1.0)
        schedule = build_schedule(alone.leg, end - start, with_duty_cycle=perturbation > 0)
        free = (schedule.cause <= CAUSES.index("duty cycle")) & ~schedule.direction.any(axis=1)
        inertial, levels = schedule.inertial[:, None], (free * duty_share(alone), schedule.cause == 0)
        columns = start + schedule.until, 0 * free, *levels, schedule.cause
        phases = np.column_stack([*columns, schedule.direction * ~inertial, schedule.direction * inertial])
        if self._pinned and len(phases) > 2:
            # A date that is held to an edge of the duty cycle must not leave a sliver of the next phase in the leg.
            first, last = (int(length < 3 * DATE_STEP) for length in (schedule.until[0], end - phases[-2, 0]))
            phases = phases[first : len(phases) - last]
            phases[-1, 0] = NEVER
        return Setting(constants, phases)

    def fly(self, setting: Setting, start: Array, end: float, tolerance: float) -> Segment | None:
        """Integrate from a node's eight variables and the seven costates, to an `end` of the independent variable.

        None if the integration fails.
        """
        flow, state = self.flow, np.zeros(self._ix.size)
        state[self._places], flow.constants[:] = start, setting.constants
        state[self._ix.independent] = start[self._independent]
        phases = setting.phases[np.searchsorted(setting.phases[:-1, 0], start[TIME], side="right") :]
        flow.use_phases(phases)
        if not 0 < end - start[self._independent] < (1e2 if self._independent == LONGITUDE else math.inf):
            return None
        if (tape := flow.fly(state, end, tolerance, self._longest_step, _MOST_STEPS + 4 * len(phases))) is None:
            return None
        states, rates, outputs = flow.sample(tape, [0, len(tape) - 1])
        ends = np.column_stack([states[:, self._places], -outputs[:, eq.OUTPUT["hamiltonian"]]])
        weight = self.multiplier if self._model.energy_scale is None else 1.0
        return Segment(tape, ends, rates[:, self._places], weight * float(states[1, self._ix.cost]))

    def slopes(self, setting: Setting, segment: Segment) -> Array:
        """The derivatives of a segment's `ends`, indexed by [start or end, column, input].

        The inputs are the 15 values at the start, and then the `end` of the independent variable.
        """
        flow, tape, slopes = self.flow, segment.tape, np.zeros((2, 16, 16))
        flow.constants[:] = setting.constants
        varied, seeds = self._places < self._ix.varied, np.zeros((self._ix.size, 15))
        seeds[self._places, np.arange(15)] = 1.0
        # A later start is the same as a start from further back along the extremal.
        seeds[self._places, self._independent] = -segment.rates[0] * (np.arange(15) != self._independent)
        slopes[0, :15, :15] = np.eye(15)
        slopes[1, np.flatnonzero(varied), :15] = flow.carry(tape, seeds[: self._ix.varied])[self._places[varied]]
        slopes[1, :15, 15] = segment.rates[1]
        # The gradient of H by central differences, with the switches held.
        nearby = np.tile(tape[[0, -1], None, None], (1, 2, 15, 1))
        nearby[:, :, np.arange(15), self._places] += _STEP * np.array([[1.0], [-1.0]])
        values = flow.sample(nearby.reshape(60, -1), np.arange(60))[2][:, eq.OUTPUT["hamiltonian"]].reshape(2, 2, 15)
        slopes[:, 15] = np.einsum("ea,eai->ei", (values[:, 1] - values[:, 0]) / (2 * _STEP), slopes[:, :15])
        return slopes

    def engine_parts(self, setting: Setting, segments: list[Segment]) -> Array:
        """How much the engine lowers H at the leg's start and at its end."""
        self.flow.constants[:] = setting.constants
        outputs = self.flow.sample(np.array([segments[0].tape[0], segments[-1].tape[-1]]), [0, 1])[2]
        switching, thrust, speed = (
            outputs[:, eq.OUTPUT[name]] for name in ("switching_function", "thrust", "exhaust_speed")
        )
        return self.scale * np.maximum(switching, 0.0) * thrust / speed

    def distances(self, setting: Setting, segments: list[Segment]) -> Bounds:
        """The least and the greatest of the logarithm that the leg's `Clearance` limits."""
        self.flow.constants[:] = setting.constants
        tape = np.vstack([segment.tape[:-1] for segment in segments])
        offsets = np.outer(tape[:, self._ix.size], np.linspace(0, 1, _DISTANCE_SAMPLES)).ravel()
        states = self.flow.sample(tape, np.arange(len(offsets)) // _DISTANCE_SAMPLES, offsets)[0]
        radii = self._clearance.values(states[:, self._places[POINT]])[:, 0]
        return Bounds(float(radii.min()), float(radii.max()))

    def depends_on_date(self, segment: Segment, setting: Setting, moved: Setting) -> bool:
        """Whether a segment's flight changes between two settings."""
        if self._ages or setting.phases.shape != moved.phases.shape:
            return True
        (first, last), edges = segment.ends[:, TIME], setting.phases[:, 0]
        near = (edges > first - 2 * DATE_STEP) & (edges < last + 2 * DATE_STEP)
        return bool((np.abs(moved.phases[near, 0] - edges[near]) > DATE_STEP / 2).any())

    def trajectory(
        self, setting: Setting, segments: list[Segment], jumps: list[bool], dates: Array, density: int
    ) -> Trajectory:
        """The leg's rows, with its time from zero. The costates may jump at the nodes that `jumps` marks."""
        problem, tapes, totals = self._problem, [], np.zeros(self._ix.size - self._ix.delta_v)
        for segment, jump in zip(segments, jumps[1:], strict=True):
            tape = segment.tape.copy()
            tape[:, self._ix.delta_v : self._ix.size] += totals
            totals = tape[-1, self._ix.delta_v : self._ix.size]
            if jump:
                self.flow.events(tape)[-1] = 0
            tapes.append(tape[:-1])
        self.flow.constants[:] = setting.constants
        duration, alone = math.fsum(dates[self._n] * [-1, 1]), problem.leg_alone(self._n, dates, 1.0)
        rows = samples_of(
            self.flow, np.vstack([*tapes, tape[-1]]), alone.leg.dynamics, duration, density, dates[self._n, 0]
        )
        costates = self.scale * (rows.costates - self.multiplier * np.eye(7)[MASS])
        costates[:, MASS] = (costates[:, MASS] + (problem.objective in ("fuel", "mass"))) * alone.leg.engine.has_mass
        hamiltonian = self.scale * rows.hamiltonian + (problem.objective == "time")
        switching = self.scale * rows.switching_function
        return to_trajectory(
            alone, replace(rows, costates=costates, hamiltonian=hamiltonian, switching_function=switching)
        )


@dataclass(frozen=True, eq=False)
class DateSlopes:
    """The slopes of a segment's `ends` and of its `value` V by one date, and the `curvature` of V in that date."""

    ends: Array
    value: float
    curvature: float


def date_slopes(earlier: Segment, segment: Segment, later: Segment) -> DateSlopes:
    """Central differences from flights with the date moved each way. The costates give the cost of the end's change."""
    ends, costates = (later.ends - earlier.ends) / (2 * DATE_STEP), segment.ends[1, 8:]
    before, here, after = (own.running_cost + float(costates @ own.ends[1, :8]) for own in (earlier, segment, later))
    curvature = (before - 2 * here + after) / DATE_STEP**2 + float(ends[1, 8:] @ ends[1, :8])
    return DateSlopes(ends, (after - before) / (2 * DATE_STEP), curvature)
