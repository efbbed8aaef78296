"""The Bellman chain as a `Method`, and Bellman's principle as a test of any trajectory.

The chain starts from the coarse and relaxed solutions of `Collocation`. Each link is then a bang-bang solution on few
nodes, of which one segment is flown. Both the chain and the test report equations 3, 4 and 10 of Ross, Gong and
Sekhavat (2007): the mean distance between the states, here at equal longitudes; the difference in cost, as a fraction;
and the sum of the jumps in the control, in units of full thrust. Both work in equinoctial elements.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lowthrust_cli.astro.elements import rtn_axes
from lowthrust_cli.direct import refinement, tuning
from lowthrust_cli.direct.boundary import terminal_cost, tie_forced_knots
from lowthrust_cli.direct.dynamics import MASS, TIME, LegModel, Origin
from lowthrust_cli.direct.guesses import coarse_solution, stored_states
from lowthrust_cli.direct.method import Collocation, FlownSolution, not_flown
from lowthrust_cli.direct.refinement import perturbation_homotopy, relax, to_bang_bang
from lowthrust_cli.direct.rows import admissible_controls, trajectory_of
from lowthrust_cli.direct.solve import MeshSolution, orbit_mesh, solve_bang_bang
from lowthrust_cli.model.dynamics import Equinoctial
from lowthrust_cli.model.estimates import rating
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.collocation.accuracy import LEAST_DEGREE, balanced_mesh
from lowthrust_cli.numerics.collocation.chain import (
    SegmentChain,
    bellman_chain,
    clear_of_knots,
    propagate,
    segment_mesh,
)
from lowthrust_cli.numerics.collocation.path import PolynomialPath, polynomials_through
from lowthrust_cli.numerics.collocation.transcription import Transcription
from lowthrust_cli.numerics.interpolation import local_fit
from lowthrust_cli.problem import Problem, Settings
from lowthrust_cli.problem.method import Job, Result
from lowthrust_cli.problem.solution import Candidate
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.support.errors import OutOfTimeError, keep_time

PATH = "Bellman chain"
# Before a link's errors are known, its nodes are shared out as if every interval had this one.
_TYPICAL_ERROR = 1e-3


def _last_burn_is_forced(leg: LegModel) -> bool:
    """Whether the last burn leaves nothing to optimise, as for least fuel with a fixed Isp."""
    return leg.problem.objective == "fuel" and leg.model.engine.exhaust_limits is None


def _solve_link(leg: LegModel, solution: MeshSolution, nodes: int) -> MeshSolution | None:
    """Revise a solution's arcs and solve again, until they settle. Nodes are moved, and never added.

    The last arcs of a flight have too few switches to make up for an error, so no node may be wasted.
    """
    best = None
    for _ in range(tuning.LINK_REVISIONS):
        arcs, path = refinement.revised_arcs(leg, solution), solution.reintegrated.path
        if best and refinement.is_settled(solution, arcs):
            break
        mesh = orbit_mesh(leg, arcs.knots, path.at, nodes, tuning.DEGREE, LEAST_DEGREE)
        mesh = balanced_mesh(mesh, np.full(len(mesh.degrees), _TYPICAL_ERROR), nodes)
        solution = solve_bang_bang(arcs, mesh, solution.as_guess(path.at))
        if solution.converged and solution.errors.max() < tuning.UNRESOLVED_ERROR and not solution.collapsed.any():
            best, mesh = solution, balanced_mesh(solution.path.mesh, solution.errors, nodes)
            solution = solve_bang_bang(arcs, mesh, solution.as_guess(solution.reintegrated.path.at))
        if not solution.feasible or solution.errors.max() > tuning.UNRESOLVED_ERROR:
            break
        best = solution if solution.converged else best
    return best


def _first_link(leg: LegModel, relaxed: MeshSolution, nodes: int) -> MeshSolution | None:
    for more in (round(factor * nodes) for factor in tuning.LINK_NODE_FACTORS):
        start = perturbation_homotopy(to_bang_bang(relaxed, more, LEAST_DEGREE), refinement.revise_leg)
        if start.feasible and start.errors.max() < tuning.UNRESOLVED_ERROR and (link := _solve_link(leg, start, more)):
            return link
        leg.trace.note(f"{more} nodes do not resolve the first link")
    return None


def _next_link(link: MeshSolution, flown: PolynomialPath, nodes: int) -> MeshSolution:
    """The solution from the end of the segment just flown. If no accurate one is found, it is the same link again."""
    leg, ends, error = link.leg, flown.ends, link.errors.max()
    burns = link.path.mesh.knots[:-1][link.arcs.labels[:, leg.throttle_columns].any(axis=1)]
    if _last_burn_is_forced(leg) and error < tuning.TOLERANCE and (burns < ends.abscissae[-1]).all():
        return link
    first_angle = leg.origin.first_angle if leg.origin else link.path.mesh.edges[0]
    rest = replace(leg, origin=Origin(ends.abscissae[-1], ends.states[-1], first_angle))
    later = next(filter(None, (_solve_link(rest, link, round(f * nodes)) for f in tuning.LINK_NODE_FACTORS)), None)
    if later and later.errors.max() < max(tuning.LINK_ERROR_GROWTH * error, tuning.NEGLIGIBLE_LINK_ERROR):
        return later
    leg.trace.note("no sound link was found from the end of a segment, so the last one is flown on")
    return link


def _fly_segment(link: MeshSolution, before: PolynomialPath | None, share: float) -> PolynomialPath | None:
    """Fly that share of the longitude that remains. The link's controls jump at its edges, so those become knots."""
    leg, coarse, edges = link.leg, link.reintegrated.path, link.path.mesh.edges
    keep_time(leg.deadline)
    origin = before.ends if before else coarse.at(edges[:1])
    start = origin.abscissae[-1]
    stop = edges[-1] if share == 1 else clear_of_knots(link.path.mesh.knots, start, share)
    mesh, flown, intervals = segment_mesh(link.path.mesh, start, stop)
    labels, closing = link.arcs.labels, link.arcs.closing
    arcs = replace(link.arcs, timeline=link.timeline, knots=mesh.knots, labels=labels[flown], closing=closing[flown])

    transcription = Transcription(arcs.phases, mesh, lambda at: admissible_controls(leg, coarse.at(at)), np.ones(1))
    tie_forced_knots(transcription, arcs, arrival_moves=False)
    if share == 1:
        transcription.program.bound(transcription.knots[-1], -np.inf, np.inf)
        transcription.program.bound(transcription.states[-1, TIME], link.timeline.duration, link.timeline.duration)
    path = propagate(transcription, origin.states[-1], leg.deadline)
    if path is None:
        leg.trace.note("a segment could not be integrated")
        return None
    costates = polynomials_through(mesh, coarse.at(np.append(mesh.node_abscissae, stop)).costates)
    return replace(path, mesh=replace(path.mesh, phases=intervals), costates=costates)


def _measures(chain: SegmentChain[MeshSolution]) -> dict[str, float]:
    """The chain's figures for the summary.

    `nodes` is the most on any link, and `solves` leaves out the links that only carry on with the one before.
    """
    first, links, cuts = chain.links[0].path, chain.links, [segment.mesh.edges[-1] for segment in chain.segments[:-1]]
    jumps = [np.linalg.norm(links[n + 1].thrust_at(cut) - links[n].thrust_at(cut)) for n, cut in enumerate(cuts)]
    return {
        "nodes": max(link.nodes for link in links),
        "segments": len(chain.segments),
        "solves": len(set(links)),
        "state_gap": chain.state_gap(first),
        "cost_gap": chain.cost_gap(first),
        "control_jumps": float(sum(jumps)),
    }


class BellmanChain(Collocation):
    """The Bellman chain, with the estimates of collocation. `solver.nodes` sizes its links, and not those estimates."""

    name = "bellman"
    resumes_quickly = False

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.coarse_nodes = None

    def warm_start(self, trajectory: Trajectory) -> Result | None:
        """None, since a chain always starts from a coarse solution."""
        return None

    def refine(self, coarse: MeshSolution, beat: float) -> Result:
        """Fly a chain from a coarse solution. Unless the settings fix the nodes, they are raised until it arrives."""
        leg, settings = self.leg, self.job.settings
        usual = round(tuning.CHAIN_NODES_PER_REVOLUTION * coarse.transfer_angle / (2 * np.pi))
        tries = [factor * max(usual, tuning.LEAST_CHAIN_NODES) for factor in tuning.CHAIN_NODE_FACTORS]
        for nodes in [settings.nodes] if settings.nodes else tries:
            leg.trace.stage(f"Bellman chain: solving links on {nodes} nodes")
            relaxed = relax(leg, coarse, nodes)
            if not (relaxed.within_reach and (first := _first_link(leg, relaxed, nodes))):
                leg.trace.note(f"there is no first link on {nodes} nodes")
                continue
            segments = settings.segments or tuning.SEGMENTS
            if chain := bellman_chain(first, segments, _fly_segment, partial(_next_link, nodes=nodes)):
                path, last = chain.path, chain.links[-1]
                trajectory = trajectory_of(replace(last.timeline, leg=leg), path, density=2.0)
                if (verification := self.job.verify(trajectory)).flies:
                    candidate = Candidate(trajectory, PATH, details={"bellman": _measures(chain)})
                    coordinates = first.event_coordinates[0], last.event_coordinates[1]
                    cost = path.cost + terminal_cost(leg, path, coordinates)
                    return self.solved(FlownSolution(first, candidate, verification.optimal), cost)
        return not_flown(coarse, "no chain flew to the target; raise solver.nodes or solver.segments", beat)


def _thrust_rtn(problem: Problem, trajectory: Trajectory) -> Array:
    scale, has_mass = problem.scale, problem.leg.engine.has_mass
    thrust = trajectory.thrust_n / scale.force_n if has_mass else trajectory.accel_km_s2 / scale.accel_km_s2
    axes = rtn_axes(np.hstack([trajectory.position_km, trajectory.velocity_km_s]))
    return np.nan_to_num(thrust[:, None] * np.einsum("nab,nb->na", axes, trajectory.direction))


def _costs_so_far(leg: LegModel, states: Array, thrust: Array) -> Array:
    if leg.model.energy_scale is None:
        return states[:, TIME] if leg.problem.objective == "time" else states[0, MASS] - states[:, MASS]
    rates = (thrust**2).sum(axis=1, keepdims=True) / leg.model.energy_scale
    return np.append(0.0, np.cumsum(local_fit(states[:, TIME]).integrals(rates)))


def _rows_to_test(leg: LegModel, trajectory: Trajectory, count: int) -> list[int]:
    """Rows that are evenly spread in longitude, and are not at a switch."""
    longitude, inside = trajectory.true_longitude_rad, np.ones(len(trajectory.time_s), dtype=bool)
    for piece in trajectory.pieces():
        inside[[piece.start, piece.stop - 1]] = False
    if _last_burn_is_forced(leg):
        inside &= trajectory.time_s < max((arc.start_s for arc in trajectory.arcs() if arc.kind == "thrust"), default=0)
    rows = np.append(0, np.flatnonzero(inside))
    marks = np.linspace(longitude[0], longitude[rows[-1]], count, endpoint=False)
    return np.unique(rows[np.searchsorted(longitude[rows], marks)]).tolist()


def _solve_remainder(leg: LegModel, angles: Array, states: Array) -> MeshSolution | None:
    coarse = coarse_solution(replace(leg, perturbation=0.0), (angles, states))
    for nodes in refinement.relaxed_node_counts(coarse.transfer_angle)[:2] if coarse.feasible else ():
        relaxed = relax(leg, coarse, nodes)
        start = (
            perturbation_homotopy(to_bang_bang(relaxed, nodes), refinement.revise_leg) if relaxed.feasible else relaxed
        )
        if refined := next(refinement.refinements(start, refinement.revise_leg), None):
            return refined
    return None


def _remainders(leg: LegModel, trajectory: Trajectory, count: int) -> Iterator[tuple[float, float, float]]:
    """Solve again from up to `count` points, and compare each solution with the rest of the trajectory.

    Each gives the mean distance between their states, the share of the cost that it saves, and the jump in the control.
    """
    problem = leg.problem
    (angles, states), thrust = stored_states(problem, trajectory), _thrust_rtn(problem, trajectory)
    spent = _costs_so_far(leg, states, thrust)
    for row in _rows_to_test(leg, trajectory, count) if spent[-1] > 0 else ():
        rest = replace(leg, origin=Origin(angles[row], states[row], angles[0]))
        if solution := _solve_remainder(rest, angles[row:], states[row:]):
            shared = slice(row, np.searchsorted(angles, solution.path.mesh.edges[-1], side="right"))
            distances = np.linalg.norm(solution.reintegrated.path.at(angles[shared]).states - states[shared], axis=1)
            jump = np.linalg.norm(solution.thrust_at(angles[row]) - thrust[row] / rating(problem).thrust)
            saving = 1 - (spent[row] + solution.path.cost) / spent[-1]
            yield float(distances.mean()), float(saving), float(jump)


def bellman_tests(problem: Problem, settings: Settings, trajectory: Trajectory, deadline: float) -> dict[str, Any]:
    """Solve again from points along a trajectory of any method, since the rest of an optimum is itself optimal.

    The trajectory's costates are not used. The measures are None if none of those solutions was found.
    """
    leg, found = LegModel(problem.with_leg(dynamics=Equinoctial()), deadline), []
    with np.errstate(all="ignore"), contextlib.suppress(OutOfTimeError):
        for remainder in _remainders(leg, trajectory, settings.segments or tuning.TESTED_POINTS):
            found.append(remainder)
    state_gaps, savings, jumps = np.reshape(found, (-1, 3)).T.tolist()
    saving = max(savings, default=0.0)
    message = f"Solving again from {len(found)} points along it finds nothing better."
    if not found:
        message = "No solution was found from any point along the trajectory, so nothing was measured."
    elif saving > tuning.SAVING_LIMIT:
        message = f"Solving again from a point along the trajectory saves {100 * saving:.3g} % of its cost."
    return {
        "segments": len(found),
        "state_gap": max(state_gaps, default=None),
        "cost_gap": max(map(abs, savings), default=None),
        "control_jumps": sum(jumps) if found else None,
        "passed": saving <= tuning.SAVING_LIMIT,
        "message": message,
    }
