"""Collocation of a whole mission: from a solved itinerary to a bang-bang extremal of the true model.

The stages are those of a single leg, with the itinerary in place of the coarse solution. All the legs are in one
program, and between programs the arcs and the mesh of each are revised as if it were alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from lowthrust_cli.direct import refinement, tuning
from lowthrust_cli.direct.arcs import (
    BETWEEN,
    LOW,
    ArcSequence,
    Timeline,
    bang_bang_arcs,
    relaxed_arcs,
    rounded_throttles,
)
from lowthrust_cli.direct.dynamics import MASS, SCALARS, STEERING, TIME, LegModel
from lowthrust_cli.direct.joint_dates import blocked_ends, delayed, schedule_edges, vanishing_ends, with_other_ends
from lowthrust_cli.direct.joint_program import JointSolution, LegPlan, Linkage, leg_model, solve_jointly
from lowthrust_cli.direct.rows import trajectory_of
from lowthrust_cli.direct.solve import MeshSolution, orbit_mesh
from lowthrust_cli.direct.touches import apsides_to_limit, follows_limit, with_touches
from lowthrust_cli.model.clearance import clearance_of
from lowthrust_cli.model.encounters import unit_cost
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.collocation.accuracy import LEAST_DEGREE, refined_mesh
from lowthrust_cli.numerics.collocation.path import Guess, PathPoints, PolynomialPath, fit_path, interpolate
from lowthrust_cli.numerics.collocation.steps import StepFunction, probes
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem import itinerary as columns
from lowthrust_cli.problem.itinerary import Itinerary, LegMesh
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.solution import Candidate
from lowthrust_cli.problem.trajectory import Trajectory

PATH = "collocation"

_WASTE = "a leg has time to spare, and wasting propellant on it would make a later leg quicker"


def collocate(job: Job, itinerary: Itinerary) -> Iterator[tuple[Candidate, float]]:
    """Ever more accurate trajectories of one route, each with its time of departure on the problem's clock.

    The caller verifies them, and stops at the first that is optimal. Raises OutOfTimeError at the job's deadline.
    """
    solutions = _solutions(job, itinerary)
    while True:
        with np.errstate(all="ignore"):
            if (found := next(solutions, None)) is None:
                return
        yield found


def _solutions(job: Job, itinerary: Itinerary) -> Iterator[tuple[Candidate, float]]:
    for factor in tuning.RELAXED_NODE_FACTORS:
        nodes = [factor * max(len(leg.thrust), tuning.LEAST_LEG_NODES) for leg in itinerary.legs]
        nodes = [own * max((job.settings.nodes or 0) / sum(nodes), 1.0) for own in nodes]
        if sum(nodes) > tuning.MOST_NODES:
            job.trace.within().note(f"the mesh would need more than {tuning.MOST_NODES} nodes")
            return
        job.trace.stage(f"collocation: finding the arcs on {sum(nodes):.0f} nodes")
        relaxed = _relax(job, itinerary, nodes)
        reaches = relaxed.misses.max() < tuning.OUT_OF_REACH
        if relaxed.converged and not reaches:
            job.trace.within().note(f"with the true engine, leg {relaxed.misses.argmax()} does not reach its event")
            return
        if not (relaxed.feasible and reaches):
            job.trace.within().note("IPOPT found no relaxed solution")
            continue
        start = refinement.perturbation_homotopy(_to_bang_bang(relaxed, nodes), _revise)
        for tightened, solution in enumerate(_refinements(start)):
            yield _candidate(solution, tuning.ROW_GROWTH**tightened), float(solution.linkage.dates[0, 0])


def _refinements(start: JointSolution) -> Iterator[JointSolution]:
    """The refinements of a bang-bang solution. If its arcs never settle, it is refined without adding any.

    That may still give a flight, though no extremal.
    """
    solution = None
    for solution in islice(refinement.refinements(start, _revise, tuning.JOINT_ROUNDS), tuning.VERIFICATIONS):
        yield solution
    if solution is None and start.feasible:
        yield from islice(refinement.refinements(start, partial(_revise, may_add=False)), 1)


def _candidate(solution: JointSolution, density: float) -> Candidate:
    legs = [trajectory_of(leg.timeline, leg.reintegrated.path, density) for leg in solution.legs]
    starts, details = solution.linkage.dates[:, 0], refinement.mesh_details(solution.legs)
    starts_s = (starts - starts[0]) * solution.job.problem.scale.time_s
    caveat = _WASTE if solution.linkage.surcharges.any() else ""
    return Candidate(Trajectory.of_legs(legs, starts_s.tolist()), PATH, details=details, caveat=caveat)


def _free_arcs(timeline: Timeline, guess: Guess, angles: Array) -> ArcSequence:
    """Relaxed arcs that may coast even for least time, since propellant may be short, or time to spare."""
    arcs = relaxed_arcs(timeline, guess, angles)
    labels, closing, throttles = arcs.labels.copy(), arcs.closing.copy(), timeline.leg.throttle_columns
    for rows in (labels, closing):
        rows[:, throttles] = BETWEEN * (rows[:, throttles] != LOW)
    return replace(arcs, labels=labels, closing=closing)


def _state_columns(problem: Problem) -> list[int]:
    """The columns of an itinerary's states that make up the state of collocation."""
    return [*range(problem.legs[0].dynamics.integrated), columns.TIME, columns.MASS]


def _first_plan(leg: LegModel, segments: LegMesh, nodes: float) -> LegPlan:
    """The relaxed arcs, mesh and guess of a leg of an itinerary.

    Its thrust goes to the mode that its costates ask for, or on a coast to all modes alike.
    """
    angles, own, objective = segments.angles, _state_columns(leg.problem), leg.problem.objective
    states = segments.states[:, own]
    states[:, TIME] -= states[0, TIME]
    costates = segments.costates[:, own]
    costates[:, [TIME, MASS]] += [-(objective == "time"), objective == "fuel"]

    def unpowered(at: Array) -> PathPoints:
        controls = np.tile(np.append(np.zeros(SCALARS.start), leg.least_scalars), (len(at), 1))
        return PathPoints(at, interpolate(at, angles, states), controls, interpolate(at, angles, costates))

    timeline = Timeline(leg, states[-1, TIME])
    arcs = _free_arcs(timeline, unpowered, np.interp(np.arange(8 * len(angles) - 7) / 8, range(len(angles)), angles))
    mesh = orbit_mesh(leg, arcs.knots, unpowered, nodes, tuning.RELAXED_DEGREE, LEAST_DEGREE)

    def guess(at: Array) -> PathPoints:
        points, labels = unpowered(at), arcs.labels[mesh.phases[mesh.locate(at)]]
        scalars = timeline.best_controls(points, labels)[:, SCALARS]
        thrust = interpolate(at, (angles[1:] + angles[:-1]) / 2, segments.thrust)
        shares = scalars[:, : leg.modes] + 1e-3 * (labels[:, leg.throttle_columns] != LOW) + 1e-12
        scalars[:, : leg.modes] = shares * (np.linalg.norm(thrust, axis=1) / shares.sum(axis=1))[:, None]
        return replace(points, controls=np.column_stack([thrust, scalars]))

    return LegPlan(arcs, mesh, guess)


def _first_linkage(problem: Problem, itinerary: Itinerary) -> Linkage:
    legs, timed = itinerary.legs, problem.objective == "time"
    multipliers = np.array([leg.costates[-1, _state_columns(problem)[:MASS]] for leg in legs])
    multipliers[:, -1] -= timed
    spare = timed & np.array(
        [np.abs(leg.steering_costates).max() < tuning.SPARE_TIME * unit_cost(problem) for leg in legs]
    )
    pinned = np.zeros((len(legs), 2), dtype=bool)
    return Linkage(itinerary.dates, multipliers, tuning.RELAXED_SOFTNESS, pinned, spare, np.zeros(len(legs)))


def _surcharge(leg: MeshSolution) -> float:
    """The extra cost of propellant that stops a relaxed leg from burning it for no thrust. Zero if it wastes none."""
    nodes, steered = leg.path.nodes, leg.arcs.timeline.steered(leg.arcs.labels)[leg.path.mesh.node_phases]
    flow = nodes.controls[steered, SCALARS][:, : leg.leg.modes].sum()
    wastes = np.linalg.norm(nodes.controls[steered, STEERING], axis=1).sum() < (1 - tuning.WASTED_SHARE) * flow
    return tuning.WASTE_CHARGE * max(nodes.costates[-1, MASS], 0.0) * wastes


@dataclass(frozen=True, eq=False)
class _Restart:
    """The `paths` of a solution as the guess of the next program, with their `timelines` at the linkage's dates."""

    timelines: list[Timeline]
    paths: list[PolynomialPath]
    linkage: Linkage


def _restart(solution: JointSolution, perturbation: float) -> _Restart:
    """Prepare a solution as the guess of the next program.

    An end of a leg that was stopped by a forced knot is moved past it. If it is stopped from the other side too, it is
    pinned there.
    """
    job, linkage, paths, timelines = solution.job, solution.linkage, [], list[Timeline]()
    dates, pinned = linkage.dates.copy(), linkage.pinned.copy()
    for n, leg in enumerate(solution.legs):
        blocked, shorter = blocked_ends(leg, schedule_edges(job.problem, n, linkage.dates), n), vanishing_ends(leg)
        path = leg.path if leg.arcs.relaxed else leg.reintegrated.path
        path = with_other_ends(path, leg.path.mesh.knots, shorter, blocked & ~pinned[n] & ~shorter)
        pinned[n], times = shorter | (blocked & pinned[n]), path.ends.states[:, TIME]
        dates[n] += times - [0.0, leg.timeline.duration]
        paths.append(delayed(path, times[0]))
    for n, (leg, path) in enumerate(zip(solution.legs, paths, strict=True)):
        first, last = path.ends.states
        model = leg_model(job, n, dates, first[MASS], perturbation)
        timelines.append(replace(leg.timeline, leg=model, duration=last[TIME]))
    return _Restart(timelines, paths, replace(linkage, dates=dates, pinned=pinned))


def _relax(job: Job, itinerary: Itinerary, nodes: Sequence[float]) -> JointSolution:
    """The relaxed solution. The forced arcs move with the paths, so they are found again until the two agree."""
    plans = [
        _first_plan(leg_model(job, n, itinerary.dates, leg.states[0, columns.MASS], 0.0), leg, nodes[n])
        for n, leg in enumerate(itinerary.legs)
    ]
    solution, tolerance = solve_jointly(job, plans, _first_linkage(job.problem, itinerary)), tuning.JOINT_RELAXED_ERROR
    for _ in range(tuning.RELAXED_ROUNDS):
        if not solution.feasible or solution.misses.max() > tuning.FAR_OUT_OF_REACH:
            break
        start, plans = _restart(solution, 0.0), []
        settled = solution.converged and solution.misses.max() < tuning.OUT_OF_REACH
        for leg, timeline, path in zip(solution.legs, start.timelines, start.paths, strict=True):
            arcs = with_touches(_free_arcs(timeline, path.between_nodes, probes(path.mesh)), np.empty(0))
            errors = leg.local_errors.max(axis=1)
            mesh = refined_mesh(leg.path.mesh, errors, tolerance / 3, tuning.RELAXED_DEGREE).with_knots(arcs.knots)
            plans.append(LegPlan(arcs, mesh, path.between_nodes))
            still = leg.moved <= tuning.SETTLED_TRAVEL * tuning.KNOT_TRAVEL
            settled &= still and arcs.is_like(leg.arcs) and errors.max() < tolerance
        linkage = start.linkage
        if solution.converged and linkage.spare.any() and not linkage.surcharges.any():
            linkage = replace(linkage, surcharges=linkage.spare * [_surcharge(leg) for leg in solution.legs])
            settled &= not linkage.surcharges.any()
        if settled:
            break
        solution = solve_jointly(job, plans, linkage)
    return solution


def _rounded(leg: MeshSolution) -> StepFunction:
    """The throttles of a relaxed leg, less the little that the barrier leaves where the costates ask for a coast.

    On a leg that hardly thrusts, that would be taken for many short burns.
    """
    mesh, nodes, model = leg.path.mesh, leg.path.nodes, leg.leg
    switching = leg.arcs.timeline.outputs(nodes, leg.arcs.labels[mesh.node_phases])["switching_function"][:, 0]
    worth = np.abs((model.problem.objective != "time") - nodes.costates[:, MASS])
    controls, throttles = nodes.controls, slice(SCALARS.start, SCALARS.start + model.modes)
    idle = (switching < -tuning.CLEAR_COAST * worth) & (controls[:, throttles].sum(axis=1) < tuning.BARRIER_OFFSET)
    controls[idle, throttles] = 0.0
    states = np.vstack([nodes.states, leg.path.ends.states[-1]])
    return rounded_throttles(leg.arcs, fit_path(mesh, states, controls, np.zeros(len(controls))))


def _arcs_for(solution: JointSolution, start: _Restart, throttles: Sequence[StepFunction]) -> Iterator[ArcSequence]:
    for n, (leg, timeline, path) in enumerate(zip(solution.legs, start.timelines, start.paths, strict=True)):
        apsides = apsides_to_limit(path, clearance_of(solution.job.problem, n), leg)
        yield with_touches(bang_bang_arcs(timeline, path, throttles[n]), apsides)


def _to_bang_bang(relaxed: JointSolution, nodes: Sequence[float]) -> JointSolution:
    """Round the throttles to arcs, and solve for their ends."""
    start = _restart(relaxed, 0.0)
    sequences = _arcs_for(relaxed, start, [_rounded(leg) for leg in relaxed.legs])
    plans = [
        LegPlan(arcs, orbit_mesh(arcs.leg, arcs.knots, path.at, max(count, leg.nodes), tuning.DEGREE), path.at)
        for arcs, path, leg, count in zip(sequences, start.paths, relaxed.legs, nodes, strict=True)
    ]
    linkage = replace(start.linkage, softness=tuning.FIRST_SOFTNESS, pinned=np.zeros_like(start.linkage.pinned))
    return solve_jointly(relaxed.job, plans, linkage)


def _revise(
    solution: JointSolution, perturbation: float, strictness: float, may_add: bool = True
) -> refinement.Revision[JointSolution]:
    job, legs, start = solution.job, solution.legs, _restart(solution, perturbation)
    # With no mass, the minimum principle knows of no charge for delta-v, and would never let a spare leg coast.
    idle = solution.linkage.spare & (not job.problem.legs[0].engine.has_mass)
    throttles = [
        refinement.revised_throttles(leg, strictness, may_add and not (idle[n] or follows_limit(leg)))
        for n, leg in enumerate(legs)
    ]
    sequences = list(_arcs_for(solution, start, throttles))
    settled = all(refinement.is_settled(leg, arcs, strictness) for leg, arcs in zip(legs, sequences, strict=True))
    alike = all(arcs.is_like(leg.arcs) for leg, arcs in zip(legs, sequences, strict=True))
    softness = start.linkage.softness / (tuning.STIFFENING if alike else tuning.SLOW_STIFFENING)

    def solve(tolerance: float) -> JointSolution:
        plans = [
            LegPlan(arcs, refinement.finer_mesh(leg, arcs, tolerance), path.at)
            for leg, arcs, path in zip(legs, sequences, start.paths, strict=True)
        ]
        if not refinement.is_affordable(sum(plan.mesh.degrees.sum() for plan in plans), job.trace.within()):
            return replace(solution, converged=False, feasible=False)
        return solve_jointly(job, plans, replace(start.linkage, softness=max(softness, tuning.LAST_SOFTNESS)))

    return refinement.Revision(settled and solution.misses.max() < tuning.JOINT_MISS * strictness, solve)
