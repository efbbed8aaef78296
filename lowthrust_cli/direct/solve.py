"""One nonlinear program: an arc sequence, solved on a mesh. Every stage of a solve is a series of these."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lowthrust_cli.direct import boundary, tuning
from lowthrust_cli.direct.arcs import ArcSequence, Timeline
from lowthrust_cli.direct.dynamics import MASS, SCALARS, STEERING, TIME, LegModel
from lowthrust_cli.model.estimates import rating
from lowthrust_cli.model.regularised import Regularised, point_weights
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices
from lowthrust_cli.numerics.collocation.accuracy import Reintegration, reintegrate
from lowthrust_cli.numerics.collocation.mesh import Mesh, graded_mesh
from lowthrust_cli.numerics.collocation.path import Guess, PathPoints, PolynomialPath
from lowthrust_cli.numerics.collocation.steps import Mask
from lowthrust_cli.numerics.collocation.transcription import Transcription
from lowthrust_cli.numerics.ipopt import IpoptOptions, ProgramSolution, solve_program
from lowthrust_cli.numerics.program import OBJECTIVE
from lowthrust_cli.problem import Bounds
from lowthrust_cli.support.errors import keep_time


@dataclass(frozen=True, eq=False)
class InitialGuess:
    """A guess of the path, an estimate of its running cost, and any known coordinates of the events."""

    path: Guess
    cost: float
    event_coordinates: boundary.EventCoordinates = (None, None)
    thrust_factor: float = 1.0


@dataclass(frozen=True, eq=False)
class MeshSolution:
    """A solved arc sequence. A `thrust_factor` above 1 is the multiple of the engine's thrust that it needed.

    One that has not `converged` may still be nearly `feasible`, and so a fair guess. `collapsed` marks the arcs that
    tried to vanish, and `moved` is the furthest that a knot went, or KNOT_TRAVEL if an arc grew as much as it might.
    The `timeline` is that of the dates which the flight turned out to have.
    """

    arcs: ArcSequence
    timeline: Timeline
    path: PolynomialPath
    event_coordinates: boundary.EventCoordinates
    converged: bool
    feasible: bool
    thrust_factor: float
    collapsed: Mask
    moved: float

    @property
    def leg(self) -> LegModel:
        return self.timeline.leg

    @property
    def legs(self) -> tuple["MeshSolution"]:
        return (self,)

    @cached_property
    def cost(self) -> float:
        """The running cost, and that of the events."""
        return self.path.cost + boundary.terminal_cost(self.leg, self.path, self.event_coordinates)

    @property
    def within_reach(self) -> bool:
        return self.feasible and self.thrust_factor < tuning.TRUE_THRUST_FACTOR

    @property
    def transfer_angle(self) -> float:
        return float(self.path.mesh.edges[-1] - self.path.mesh.edges[0])

    @property
    def revolutions(self) -> int:
        return int(self.transfer_angle / (2 * np.pi))

    @property
    def nodes(self) -> int:
        return int(self.path.mesh.degrees.sum())

    @property
    def strikes_centre(self) -> bool:
        p, w = _conic(self.leg, self.path.nodes)
        return bool((p / w).min() < (1 - tuning.IMPACT_TOLERANCE) * self.leg.problem.leg.least_radius)

    @cached_property
    def reintegrated(self) -> Reintegration:
        """The path integrated again at a higher degree, which also estimates its error.

        On a bang-bang solution the controls come from the costates, which between nodes is far more accurate than their
        own polynomials.
        """

        def control_law(points: PathPoints, phases: Indices) -> Array:
            if self.arcs.relaxed:
                return np.column_stack([points.controls[:, STEERING], np.maximum(points.controls[:, SCALARS], 0.0)])
            return self.arcs.timeline.best_controls(points, self.arcs.labels[phases])

        return reintegrate(self.arcs.phases, self.path, np.array([self.thrust_factor]), control_law)

    @property
    def trimmed_path(self) -> PolynomialPath:
        """The path without a last arc that shrank away. If that arc is forced, only an earlier arrival removes it."""
        ends_early = self.collapsed[-1] and len(self.collapsed) > 1 and not self.leg.allowed_time.fixed
        path = self.path if self.arcs.relaxed else self.reintegrated.path
        return path.between(0, path.mesh.knot_edges[-2]) if ends_early else path

    @cached_property
    def local_errors(self) -> Array:
        """For each interval, the errors of (p, f, g, h, k, L, t, m), relative to the orbit's size and the mass."""
        ends, defects = self.path.at(self.path.mesh.edges[1:]), self.reintegrated.defects
        if isinstance(dynamics := self.leg.model.dynamics, Regularised):
            weights = point_weights(dynamics, ends.states[:, :MASS])
            return np.abs(defects) * np.column_stack([weights, np.ones(len(weights))])
        solved, flown = (self.leg.equinoctial(ends.abscissae, ends.states + change)[0] for change in (0, defects))
        errors, (p, w) = np.abs(np.column_stack([flown - solved, defects[:, TIME:]])), _conic(self.leg, ends)
        errors[:, 0] /= p
        errors[:, TIME] *= w**2 / np.abs(p) ** 1.5
        errors[:, MASS] /= self.leg.problem.initial_mass
        return errors

    @cached_property
    def errors(self) -> Array:
        """For each interval, about how far its error moves the arrival, as a fraction of the orbit's size."""
        edges, errors = self.path.mesh.edges, self.local_errors
        if self.leg.model.dynamics.is_regularised:
            return tuning.UNSTABLE_GROWTH * errors.max(axis=1)
        # An error in p, f or g changes the period, and so adds up along the way.
        return np.maximum(errors[:, :3].max(axis=1) * (1 + 2 * (edges[-1] - edges[1:])), errors.max(axis=1))

    def thrust_at(self, angle: float) -> Array:
        """The thrust along the RTN axes, in units of the engine's rated thrust."""
        mesh, angles = self.path.mesh, np.array([angle])
        labels = self.arcs.labels[mesh.phases[mesh.locate(angles)]]
        thrust = self.arcs.timeline.outputs(self.reintegrated.path.at(angles), labels)["thrust"][0]
        return thrust / rating(self.leg.problem).thrust

    def as_guess(self, path: Guess) -> InitialGuess:
        """A guess along that path, with all else from this solution. The cost scales the program, so it is not zero."""
        least = tuning.LEAST_COST * self.leg.cost_rate * self.timeline.duration
        return InitialGuess(path, max(self.path.cost, least), self.event_coordinates, self.thrust_factor)


def _conic(leg: LegModel, points: PathPoints) -> tuple[Array, Array]:
    """The semi-latus rectum p, and w = p / r."""
    p, f, g, _, _, longitude = leg.equinoctial(points.abscissae, points.states)[0].T
    return p, 1 + f * np.cos(longitude) + g * np.sin(longitude)


def orbit_mesh(leg: LegModel, knots: Array, guess: Guess, nodes: float, degree: int, least_degree: int = 3) -> Mesh:
    """A mesh of about so many nodes, which are closer together towards apoapsis, where a radian takes longest."""
    angles = np.linspace(knots[0], knots[-1], 4 * round(nodes) + 2)
    density = np.ones(len(angles))
    if not leg.model.dynamics.is_regularised:
        density = np.maximum(_conic(leg, guess(angles))[1], 0.02) ** -0.5
    return graded_mesh(knots, angles, density * nodes / np.trapezoid(density, angles), degree, least_degree)


class ArcProgram:
    """The part of a program that flies one arc sequence. The caller adds the events, and frees the knots."""

    def __init__(self, arcs: ArcSequence, transcription: Transcription) -> None:
        self.arcs, self.transcription = arcs, transcription
        lengths = np.diff(transcription.mesh.knots)
        self._shortest = np.clip(tuning.ARC_SHRINKAGE * np.minimum(lengths, 1.0), tuning.SHORTEST_ARC, lengths / 2)
        self._longest = tuning.ARC_GROWTH * lengths + (tuning.KNOT_TRAVEL if arcs.relaxed else tuning.ARC_EXTENSION)

    def keep_regular(self, mean_throttle: float) -> None:
        """Keep p, the mass and a steered throttle above zero, where a relaxed program's equations are singular."""
        arcs, transcription = self.arcs, self.transcription
        leg, program, states = arcs.leg, transcription.program, transcription.states
        if not leg.model.dynamics.is_regularised:
            program.bound(states[:, 0], tuning.LEAST_SIZE * program.guess[states[:, 0]].min(), np.inf)
        if leg.model.engine.has_mass:
            program.bound(states[:, MASS], tuning.LEAST_MASS * leg.problem.initial_mass, np.inf)
        steered = arcs.timeline.steered(arcs.labels)[transcription.mesh.node_phases]
        throttles = transcription.controls[steered, SCALARS][:, : leg.modes]
        idle = tuning.IDLE_THROTTLE * min(mean_throttle, 1.0) / leg.modes
        program.low[throttles] = np.maximum(program.low[throttles], np.minimum(idle, program.high[throttles]))

    def limit_knots(self, worth: float = 1.0) -> None:
        """Keep the knots in order, and within a trust region. `worth` is the weight of this flight in the cost."""
        mesh = self.transcription.mesh
        stiffness = worth * tuning.KNOT_STIFFNESS * mesh.degrees.sum() / np.diff(mesh.knots).sum()
        self.transcription.limit_knots(self._shortest, self._longest, tuning.KNOT_TRAVEL, stiffness)

    def solution(self, found: ProgramSolution, coordinates: boundary.EventCoordinates = (None, None)) -> MeshSolution:
        """This leg's part of a solved program."""
        transcription, point, shortest = self.transcription, found.point, self._shortest
        knots, mesh = transcription.knots, transcription.mesh
        lengths = np.diff(point[knots])
        ordered = bool((lengths > 0).all())
        if not ordered:
            point[knots] = mesh.knots
        # The barrier keeps an arc a little longer than its bound, and the more so before it has converged.
        near_shortest = (3 if found.converged else 30) * shortest * (shortest > tuning.SHORTEST_ARC)
        at_longest, path = not (lengths < self._longest - 1e-3).all(), transcription.path(found)
        return MeshSolution(
            self.arcs,
            replace(self.arcs.timeline, duration=float(path.ends.states[-1, TIME])),
            path,
            coordinates,
            converged=ordered and found.converged,
            feasible=ordered and (found.converged or found.violation < tuning.NEARLY_FEASIBLE),
            thrust_factor=float(point[transcription.shared[0]]),
            collapsed=lengths < np.maximum(near_shortest, 5 * tuning.SHORTEST_ARC),
            moved=tuning.KNOT_TRAVEL if at_longest else float(np.abs(point[knots] - mesh.knots).max()),
        )


def solve_arcs(
    arcs: ArcSequence,
    mesh: Mesh,
    guess: InitialGuess,
    options: IpoptOptions,
    thrust_penalty: float = 0.0,
    transfer_angle: Bounds | None = None,
) -> MeshSolution:
    """Build the program and solve it. `transfer_angle` narrows the range that the mission allows.

    With a `thrust_penalty`, the thrust may be doubled for that many times the cost. A mission that is out of reach then
    still converges, and its thrust factor tells by how much.
    """
    leg, nodes = arcs.leg, mesh.degrees.sum()
    keep_time(leg.deadline)
    # The objective is scaled so that each node costs about 1. IPOPT's barrier then acts as a smoothing of the throttle.
    transcription = Transcription(arcs.phases, mesh, guess.path, np.ones(1), nodes / guess.cost)
    program, flight = transcription.program, ArcProgram(arcs, transcription)
    if arcs.relaxed:
        flight.keep_regular(guess.cost / (leg.cost_rate * arcs.timeline.duration))
    if thrust_penalty:
        program.guess[transcription.shared] = guess.thrust_factor
        program.bound(transcription.shared, 1.0, tuning.MOST_THRUST_FACTOR)
        program.add_linear(OBJECTIVE, transcription.shared, thrust_penalty * nodes)
    (first, departure), (last, arrival) = boundary.impose_events(transcription, arcs, guess.event_coordinates)
    boundary.tie_forced_knots(transcription, arcs, arrival_moves=not leg.allowed_time.fixed)
    boundary.keep_switches_in_windows(transcription, arcs)
    boundary.free_switches(transcription, arcs)
    flight.limit_knots()
    allowed = transfer_angle or leg.allowed_angle
    program.bound_difference(last, first, allowed.low or -np.inf, allowed.high)

    found = solve_program(program, options, leg.deadline)
    if not found.converged:
        keep_time(leg.deadline)
    return flight.solution(found, (found.point[departure], found.point[arrival]))


def steered_by_costates(arcs: ArcSequence, mesh: Mesh, guess: Guess) -> Guess:
    """The states of a guess, with the controls that its costates ask for."""

    def steered(angles: Array) -> PathPoints:
        points, labels = guess(angles), arcs.labels[mesh.phases[mesh.locate(angles)]]
        return replace(points, controls=arcs.timeline.best_controls(points, labels))

    return steered


def solve_bang_bang(arcs: ArcSequence, mesh: Mesh, guess: InitialGuess) -> MeshSolution:
    steered = replace(guess, path=steered_by_costates(arcs, mesh, guess.path))
    return solve_arcs(arcs, mesh, steered, tuning.BANG_BANG_OPTIONS)
