"""From a coarse solution to an accurate one.

`relax` brings in the true schedule and switching conditions, with the throttle still free. `to_bang_bang` rounds that
throttle to arcs, and `perturbation_homotopy` brings in the forces left out until then. `refinements` then revises the
arcs and the mesh in turn, until the arcs obey the minimum principle and the error is within the tolerance. Those
last two serve a whole mission as they do one leg.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from lowthrust_cli.direct import tuning
from lowthrust_cli.direct.arcs import LOW, ArcSequence, Timeline, bang_bang_arcs, relaxed_arcs, rounded_throttles
from lowthrust_cli.direct.dynamics import TIME, LegModel
from lowthrust_cli.direct.joint_program import JointSolution
from lowthrust_cli.direct.solve import MeshSolution, orbit_mesh, solve_arcs, solve_bang_bang
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices
from lowthrust_cli.numerics.collocation.accuracy import LEAST_DEGREE, refined_mesh
from lowthrust_cli.numerics.collocation.mesh import Mesh
from lowthrust_cli.numerics.collocation.path import PolynomialPath
from lowthrust_cli.numerics.collocation.steps import StepFunction, find_steps, overlay, probes
from lowthrust_cli.problem.method import Trace

Flight = TypeVar("Flight", MeshSolution, JointSolution)

# The places along a range of angles at which the gain from a new arc is sampled.
_SAMPLES = np.linspace(0.01, 0.99, 9)
# A thrust factor or an arrival time within this share of its limit is taken to be at it.
_AT_LIMIT = 1e-4
# A flight that is moved on to the next thrust window ends the first share of the way into it. That window may never
# close, so it counts as at most the second share of the flight.
_INTO_WINDOW, _LONGEST_WINDOW = 0.3, 0.1


@dataclass(frozen=True, eq=False)
class Revision(Generic[Flight]):
    """The arcs that a solution asks for. `solve` takes a tolerance, and solves them on a mesh that should meet it."""

    settled: bool
    solve: Callable[[float], Flight]


# Takes a solution, the share of the perturbations that is to be felt, and a factor on the tolerance.
Reviser = Callable[[Flight, float, float], Revision[Flight]]


def relaxed_node_counts(transfer_angle: float, least: int | None = None) -> list[float]:
    """The nodes for the first try at finding the arcs, and for those that follow a failure."""
    usual = tuning.RELAXED_NODES_PER_REVOLUTION * transfer_angle / (2 * np.pi)
    usual = max(usual, tuning.LEAST_RELAXED_NODES, least or 0)
    return sorted({min(usual * factor, 0.9 * tuning.MOST_NODES) for factor in tuning.RELAXED_NODE_FACTORS})


def _into_next_window(leg: LegModel, solution: MeshSolution) -> PolynomialPath:
    """The path, stretched in time to end in the next thrust window if it lacked thrust when its last one closed."""
    path, duration = solution.trimmed_path, solution.timeline.duration
    closes, next_opens, next_closes = solution.arcs.timeline.next_window
    has_thrust, ends_early = solution.thrust_factor < 1 + _AT_LIMIT, duration < closes * (1 - _AT_LIMIT)
    if has_thrust or ends_early or next_opens >= leg.allowed_time.high:
        return path
    window = min(next_closes - next_opens, _LONGEST_WINDOW * duration)
    longer = min(next_opens + _INTO_WINDOW * window, leg.allowed_time.high)
    began, states = path.ends.states[0, TIME], path.states.copy()
    factor = (longer - began) / (duration - began)
    states[:, :, TIME] *= factor
    states[:, 0, TIME] += began * (1 - factor)
    return replace(path, states=states)


def relax(leg: LegModel, solution: MeshSolution, nodes: float) -> MeshSolution:
    """The relaxed solution. The forced arcs move with the path, so they are found again until the two agree."""
    leg = replace(leg, perturbation=0.0)
    settled, tolerance, degree = False, tuning.RELAXED_TOLERANCE, tuning.RELAXED_DEGREE
    for done in range(tuning.RELAXED_ROUNDS):
        path = _into_next_window(leg, solution)
        errors = solution.local_errors.max(axis=1)
        arcs = relaxed_arcs(Timeline(leg, path.ends.states[-1, TIME]), path.between_nodes, probes(path.mesh))
        if settled and arcs.is_like(solution.arcs) and errors.max() < tolerance:
            break
        if done:
            mesh = refined_mesh(solution.path.mesh, errors, tolerance / 3, degree).with_knots(arcs.knots)
        else:
            mesh = orbit_mesh(leg, arcs.knots, path.between_nodes, nodes, degree, LEAST_DEGREE)
        guess = solution.as_guess(path.between_nodes)
        if solution.within_reach:
            solution = solve_arcs(arcs, mesh, guess, tuning.RELAXED_OPTIONS)
        if not solution.within_reach:
            solution = solve_arcs(arcs, mesh, guess, tuning.RELAXED_OPTIONS, tuning.RELAXED_THRUST_PENALTY)
        if not solution.feasible:
            leg.trace.note(f"IPOPT found no relaxed solution on {solution.nodes} nodes")
        if not solution.feasible or solution.thrust_factor > tuning.THRUST_UNCERTAINTY:
            break
        # The barrier is scaled by the cost that was expected, so it smooths a much cheaper solution too much.
        well_scaled = solution.as_guess(guess.path).cost > guess.cost / tuning.RESCALING_FACTOR
        settled = well_scaled and solution.moved <= tuning.SETTLED_TRAVEL * tuning.KNOT_TRAVEL
    return solution


def to_bang_bang(relaxed: MeshSolution, nodes: float, least_degree: int = 3) -> MeshSolution:
    """Round the throttle of a relaxed solution to arcs, and solve for their ends."""
    arcs = bang_bang_arcs(relaxed.timeline, relaxed.path, rounded_throttles(relaxed.arcs, relaxed.path))
    mesh = orbit_mesh(arcs.leg, arcs.knots, relaxed.path.at, nodes, tuning.DEGREE, least_degree)
    return solve_bang_bang(arcs, mesh, relaxed.as_guess(relaxed.path.at))


def _missing_arcs(solution: MeshSolution, throttles: StepFunction, least_gain: float) -> StepFunction:
    """Short arcs wherever other throttles would lower the Hamiltonian by more than that share of the engine's part.

    A label is 1 on a new arc, followed by its throttles.
    """
    leg, path, timeline = solution.leg, solution.reintegrated.path, solution.timeline
    angles = probes(solution.path.mesh)
    forced = timeline.forced_steps(path.at, angles)

    def label(at: Array) -> Indices:
        best = timeline.best_regimes(timeline.outputs(path.at(at), forced.at(at)))[:, : leg.modes] != LOW
        return np.column_stack([best, throttles.at(at)])

    found = find_steps(label, np.union1d(angles, forced.middles))
    best, flown = np.hsplit(found.labels, 2)
    samples = found.knots[:-1, None] + found.lengths[:, None] * _SAMPLES
    points = path.at(samples.ravel())
    outputs = timeline.outputs(points, forced.at(samples.ravel()))
    gain = (-points.costates[:, TIME] - outputs["least_hamiltonian"][:, 0]).reshape(samples.shape)
    wanted = (best != flown).any(axis=1) & (gain.max(axis=1) > least_gain * outputs["full_work"].max())

    peaks, widths = samples[np.arange(len(samples)), gain.argmax(axis=1)], tuning.NEW_ARC_SHARE * found.lengths
    starts = np.clip(peaks - widths / 2, found.knots[:-1], found.knots[1:] - widths)
    inner = np.column_stack([starts, starts + widths])[wanted].ravel()
    knots = np.concatenate([found.knots[:1], inner, found.knots[-1:]])
    labels = np.zeros((len(knots) - 1, 1 + leg.modes), dtype=np.int64)
    labels[1::2] = np.column_stack([np.ones(len(best)), best])[wanted]
    return StepFunction(np.maximum.accumulate(np.minimum(knots, knots[-1])), labels)


def revised_throttles(solution: MeshSolution, strictness: float, may_add: bool = True) -> StepFunction:
    """The throttles of a bang-bang solution, without the arcs that shrank away, and with those its costates ask for.

    `strictness` is a factor on the tolerance.
    """
    leg = solution.leg
    throttles = StepFunction(solution.path.mesh.knots, solution.arcs.labels[:, leg.throttle_columns])
    throttles = throttles.keeping(~solution.collapsed)
    if leg.problem.objective != "energy":
        least_gain = tuning.LEAST_ARC_GAIN * strictness**0.5 if solution.converged and may_add else np.inf
        both = overlay([_missing_arcs(solution, throttles, least_gain), throttles])
        new, old = np.hsplit(both.labels[:, 1:], 2)
        throttles = StepFunction(both.knots, np.where(both.labels[:, :1], new, old))
    return throttles


def revised_arcs(leg: LegModel, solution: MeshSolution, strictness: float = 1.0) -> ArcSequence:
    """The arcs of the revised throttles. If the leg has an origin, the sequence starts there."""
    path = solution.trimmed_path
    return bang_bang_arcs(Timeline(leg, path.ends.states[-1, TIME]), path, revised_throttles(solution, strictness))


def is_settled(solution: MeshSolution, revised: ArcSequence, strictness: float = 1.0) -> bool:
    """Whether revising its arcs leaves a solution as it is."""
    still = solution.moved < tuning.SETTLED_SWITCH * strictness**0.5
    if not (solution.converged and still and revised.is_like(solution.arcs)):
        return False
    return bool((np.abs(revised.knots - solution.path.mesh.knots)[1:-1][revised.corners] < tuning.SETTLED_CORNER).all())


def mesh_details(legs: Sequence[MeshSolution]) -> dict[str, float]:
    """The size and the error of the meshes, for the summary."""
    return {
        "mesh_nodes": sum(leg.nodes for leg in legs),
        "mesh_intervals": sum(len(leg.path.mesh.degrees) for leg in legs),
        "mesh_phases": sum(len(leg.arcs.labels) for leg in legs),
        "mesh_error": max(float(leg.errors.max()) for leg in legs),
    }


def finer_mesh(solution: MeshSolution, arcs: ArcSequence, tolerance: float) -> Mesh:
    return refined_mesh(solution.path.mesh, solution.errors, tolerance).with_knots(arcs.knots)


def is_affordable(nodes: int, trace: Trace) -> bool:
    """Whether a mesh is small enough to be solved. The trace is told either way."""
    if nodes > tuning.MOST_NODES:
        trace.note(f"the mesh would need more than {tuning.MOST_NODES} nodes")
        return False
    trace.stage(f"collocation: refining the arcs on {nodes} nodes")
    return True


def revise_leg(solution: MeshSolution, perturbation: float, strictness: float) -> Revision[MeshSolution]:
    arcs = revised_arcs(replace(solution.leg, perturbation=perturbation), solution, strictness)

    def solve(tolerance: float) -> MeshSolution:
        mesh = finer_mesh(solution, arcs, tolerance)
        if not is_affordable(mesh.degrees.sum(), arcs.leg.trace):
            return replace(solution, converged=False, feasible=False)
        return solve_bang_bang(arcs, mesh, solution.as_guess(solution.reintegrated.path.at))

    return Revision(is_settled(solution, arcs, strictness), solve)


def perturbation_homotopy(solution: Flight, revise: Reviser[Flight]) -> Flight:
    """Bring in the forces that were left out, by steps. In one step, IPOPT would dive at a third body."""
    if not (solution.feasible and any(force.by_homotopy for own in solution.legs for force in own.leg.model.forces)):
        return solution
    share, step = 0.0, 1.0
    for _ in range(tuning.REFINEMENT_ROUNDS):
        trial = revise(solution, min(share + step, 1.0), 1.0).solve(tuning.HOMOTOPY_TOLERANCE)
        if trial.converged and all(own.local_errors.max() < tuning.HOMOTOPY_ERROR for own in trial.legs):
            solution, share, step = trial, share + step, tuning.HOMOTOPY_GROWTH * step
            if share >= 1:
                return solution
        elif (step := step / tuning.HOMOTOPY_CUT) < tuning.LEAST_HOMOTOPY_STEP:
            break
    solution.legs[0].leg.trace.note(f"the perturbation homotopy stalled at {100 * share:.1f} % of the forces")
    return replace(solution, feasible=False)


def refinements(solution: Flight, revise: Reviser[Flight], rounds: int = tuning.REFINEMENT_ROUNDS) -> Iterator[Flight]:
    """Bang-bang solutions whose arcs are settled and whose error is in tolerance, each to a tighter one than before."""
    strictness, stalls, leg = 1.0, 0, solution.legs[0].leg
    for _ in range(rounds):
        stalls += not solution.converged
        if not solution.feasible or stalls > tuning.MOST_STALLS:
            arcs, nodes = np.sum([(len(own.arcs.labels), own.nodes) for own in solution.legs], axis=0)
            leg.trace.note(f"IPOPT did not converge on {arcs} arcs and {nodes} nodes")
            return
        revision = revise(solution, leg.perturbation, strictness)
        if revision.settled and all(own.errors.max() <= tuning.TOLERANCE * strictness for own in solution.legs):
            yield solution
            strictness /= tuning.TIGHTENING
        solution = revision.solve(tuning.TOLERANCE * strictness)
    leg.trace.note(f"the arcs and the mesh had not settled after {rounds} rounds")
