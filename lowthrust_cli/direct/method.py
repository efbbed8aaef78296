"""Collocation as a `Method`: a case's estimate is its coarse solution, and solving the case refines that.

Coarse and relaxed solutions are always found in equinoctial elements, where a straight line is a good guess. A leg with
other dynamics is then solved again in its own coordinates, from that answer.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from lowthrust_cli.direct import guesses, tuning
from lowthrust_cli.direct.dynamics import MASS, TIME, LegModel
from lowthrust_cli.direct.refinement import (
    mesh_details,
    perturbation_homotopy,
    refinements,
    relax,
    relaxed_node_counts,
    revise_leg,
    to_bang_bang,
)
from lowthrust_cli.direct.rows import trajectory_of
from lowthrust_cli.direct.solve import MeshSolution
from lowthrust_cli.model.dynamics import Equinoctial
from lowthrust_cli.model.estimates import Spiral, burn_time, rating, steady_spiral
from lowthrust_cli.problem import Bounds
from lowthrust_cli.problem.method import Case, Estimate, Job, Method, Result
from lowthrust_cli.problem.solution import BEATEN, LOST, NOT_FLOWN, SOLVED, STRIKES, WEAK, Candidate
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.support.errors import OutOfTimeError

PATH = "collocation"


@dataclass(frozen=True, eq=False)
class FlownSolution:
    """The `optimum` of a result: a solution, the candidate that flies it, and whether that is verified as optimal."""

    solution: MeshSolution
    candidate: Candidate
    optimal: bool


class Collocation(Method):
    """The direct method for one leg.

    It remembers each optimum with the cost of the coarse solution that led to it, and the thrust factor that each solve
    needed.
    """

    name = "direct"
    most_solves = tuning.MOST_SOLVES

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.leg = LegModel(job.problem.with_leg(dynamics=Equinoctial()), job.deadline, job.trace.within())
        smoothed = self.leg.equations.conditions > 0
        self.trust = 1 / (tuning.SMOOTHED_COST_UNCERTAINTY if smoothed else tuning.COST_UNCERTAINTY)
        # With an end on an orbit the cases are half a turn apart, so it takes two of them to make a revolution.
        self.patience = self._cases_per_turn = 1 + any(event.on_orbit for event in job.problem.events)
        self.coarse_nodes = job.settings.nodes
        self._optima: list[tuple[MeshSolution, float]] = []
        self._thrust_factors: dict[Estimate, float | None] = {}

    @np.errstate(all="ignore")
    def estimate(self, case: Case, most_delta_v: float = math.inf) -> Estimate | Result:
        problem, allowed, duration = self.leg.problem, self.leg.allowed_angle, case.likely_duration
        self.patience = self._cases_per_turn + (case.revolutions * self._cases_per_turn > tuning.MANY_CASES)
        angles = case.transfer_angle or allowed
        angle, within = angles.low, None
        if not angles.fixed:
            within = Bounds(max(angles.low, allowed.low), min(angles.high, allowed.high))
            inner = Bounds(within.low + tuning.ANGLE_CLEARANCE * (within.low > 0), within.high - tuning.ANGLE_CLEARANCE)
            angle = inner.clip(steady_spiral(problem, duration, case.phase).transfer_angle())
        spiral = guesses.spiral_between(problem, duration, angle, case.phase)
        if not problem.arrival.place.moves:
            spiral = replace(spiral, duration=case.duration.clip(guesses.line_duration(spiral)))
        return self._coarse(case, spiral, guesses.line_states(problem, spiral), within)

    def _coarse(
        self, case: Case, spiral: Spiral, table: guesses.StateTable, within: Bounds | None
    ) -> Estimate | Result:
        problem = self.leg.problem.with_leg(duration=case.duration)
        leg = replace(self.leg, problem=problem, perturbation=0.0)
        factor = max(burn_time(problem, spiral.delta_v) / spiral.duration, 1.0)
        coarse = guesses.coarse_solution(leg, table, self.coarse_nodes, factor, within)
        if coarse.feasible and _is_ever_cut_off(coarse):
            # Each node that crosses the power's cut-off is a step in the cost, and a few large steps trap IPOPT.
            coarse = min(coarse, guesses.coarse_solution(leg, table, 2 * coarse.nodes, factor, within), key=_rank)
        if not coarse.feasible:
            return Result(coarse.revolutions, LOST, f"IPOPT found no coarse solution on {coarse.nodes} nodes")
        if coarse.strikes_centre:
            return Result(coarse.revolutions, STRIKES, "the coarse solution passes too near the centre")
        (first, last), (factor, cost) = coarse.path.ends.states[:, MASS], _rank(coarse)
        # The program's own penalty on the thrust counts, or a case just out of reach would look like the cheapest.
        cost += tuning.COARSE_THRUST_PENALTY * (factor - 1) * abs(cost)
        delta_v = rating(problem).exhaust_speed * np.log(first / last) if problem.leg.engine.has_mass else first - last
        return Estimate(case, coarse.revolutions, cost, delta_v, factor, factor >= tuning.THRUST_UNCERTAINTY, coarse)

    @np.errstate(all="ignore")
    def solve(self, estimate: Estimate, beat: float) -> Result:
        coarse: MeshSolution = estimate.start
        if any(_leads_to(coarse, *known) for known in self._optima):
            return Result(coarse.revolutions, BEATEN, "it leads to an optimum that is already known", coarse.cost)
        result = _too_weak(coarse) if self._optima and not coarse.within_reach else self.refine(coarse, beat)
        # The barrier raises every coarse cost alike, so what it added to the first is allowed for in the others.
        if result.outcome == SOLVED and not self._optima and 0 < result.cost < coarse.cost:
            self.trust *= result.cost / coarse.cost
        self._thrust_factors[estimate] = result.thrust_factor
        return self._remember(result, coarse.cost)

    @np.errstate(all="ignore")
    def resume(self, case: Case, start: Trajectory | Result) -> Result:
        trajectory = start.optimum.candidate.trajectory if isinstance(start, Result) else start
        problem, allowed = self.leg.problem, self.leg.allowed_angle
        angles, states = table = guesses.stored_states(problem, trajectory)
        if not (np.isfinite(states).all() and angles[-1] > angles[0]):
            return Result(0, LOST, "the earlier trajectory has no usable states in this mission's frame")
        duration = self.leg.allowed_time.clip(case.duration.clip(states[-1, TIME]))
        spiral = guesses.spiral_between(problem, duration, allowed.clip(angles[-1] - angles[0]), angles[0])
        if not math.isclose(allowed.clip(spiral.transfer_angle()), spiral.transfer_angle()):
            return Result(trajectory.revolutions, LOST, "the earlier trajectory's revolutions are not allowed here")
        if guesses.meets_events(problem, trajectory, duration) and (result := self.warm_start(trajectory)):
            return self._remember(result, result.cost)
        found = self._coarse(case, spiral, guesses.bent_states(spiral, table), None)
        if isinstance(found, Result):
            return found
        result = _too_weak(found.start) if found.lacks_thrust else self.refine(found.start, math.inf)
        return self._remember(result, found.cost)

    def candidate(self, result: Result) -> Candidate | None:
        return result.optimum.candidate

    @np.errstate(all="ignore")
    def rough_trajectory(self, estimate: Estimate) -> Trajectory | None:
        """The coarse solution. Its switches are smoothed, its duty cycle is averaged, and it has no third bodies."""
        return trajectory_of(estimate.start.timeline, estimate.start.path)

    def thrust_needed(self, estimate: Estimate) -> float | None:
        """The thrust factor of the relaxed solution if there was one, or else that of the coarse solution."""
        return self._thrust_factors.get(estimate) or estimate.thrust_factor

    def refine(self, coarse: MeshSolution, beat: float) -> Result:
        """Find the arcs on ever finer meshes, until they lead to a trajectory that is verified as optimal."""
        latest, flown, why = coarse, list[FlownSolution](), "IPOPT found no relaxed solution"
        try:
            for nodes in relaxed_node_counts(coarse.transfer_angle, self.job.settings.nodes):
                self.leg.trace.stage(f"collocation: finding the arcs on {nodes:.0f} nodes")
                if not (relaxed := relax(self.leg, latest, nodes)).feasible:
                    continue
                if not flown and (ruled_out := self._ruled_out(relaxed, beat)):
                    return ruled_out
                latest, why = relaxed, "no refined solution flew to the target"
                solution = perturbation_homotopy(unperturbed := to_bang_bang(relaxed, nodes), revise_leg)
                if unperturbed.converged and not solution.feasible:
                    # The homotopy refines its own mesh, so a finer start would end the same way.
                    why = "collocation could not take in the third bodies' full pull, as happens very near one"
                    break
                for found in self._flights(solution):
                    flown.append(found)
                best = min([beat, *(found.solution.cost for found in flown)])
                if (flown and flown[-1].optimal) or relaxed.cost > best + tuning.RETRY_MARGIN * abs(best):
                    break
        except OutOfTimeError:
            if not flown:
                raise
        if not flown:
            return not_flown(latest, why, beat)
        # Among equals, one that is verified as optimal comes first.
        chosen = min(flown, key=lambda f: f.solution.cost + (not f.optimal) * tuning.SAME_COST * abs(f.solution.cost))
        if self.job.problem.leg.dynamics == self.leg.model.dynamics:
            return self.solved(chosen, chosen.solution.cost)
        why = "the equinoctial answer did not converge in the leg's own coordinates"
        return self.warm_start(chosen.candidate.trajectory) or not_flown(latest, why, beat)

    def warm_start(self, trajectory: Trajectory) -> Result | None:
        """The optimum, in the leg's own dynamics, on the arcs of an extremal that nearly meets the events."""
        leg = replace(self.leg, problem=self.job.problem)
        nodes = relaxed_node_counts(np.ptp(trajectory.true_longitude_rad), self.job.settings.nodes)[0]
        nodes *= 1 if leg.model.dynamics == self.leg.model.dynamics else tuning.FAST_COORDINATE_NODES
        for found in self._flights(guesses.warm_solution(leg, trajectory, nodes)):
            if found.optimal:
                return self.solved(found, found.solution.cost)
        leg.trace.note("the arcs of the earlier trajectory led to no optimum")
        return None

    def solved(self, optimum: FlownSolution, cost: float) -> Result:
        flown, scale = optimum.candidate.trajectory, self.job.problem.scale
        mass, delta_v = flown.mass_kg[-1] / scale.mass_kg, flown.delta_v_km_s[-1] / scale.speed_km_s
        result = Result(flown.revolutions, SOLVED, cost=cost, optimum=optimum)
        return replace(result, final_mass=mass, delta_v=delta_v, duration=flown.time_s[-1] / scale.time_s)

    def _flights(self, start: MeshSolution) -> Iterator[FlownSolution]:
        """The refinements of a bang-bang solution that fly, up to the first that is verified as optimal."""
        for tightened, solution in enumerate(islice(refinements(start, revise_leg), tuning.VERIFICATIONS)):
            trajectory = trajectory_of(solution.timeline, solution.reintegrated.path, tuning.ROW_GROWTH**tightened)
            verification, details = self.job.verify(trajectory), mesh_details(solution.legs)
            if verification.flies:
                yield FlownSolution(solution, Candidate(trajectory, PATH, details=details), verification.optimal)
            if verification.optimal:
                return

    def _ruled_out(self, relaxed: MeshSolution, beat: float) -> Result | None:
        if relaxed.thrust_factor > tuning.WEAK_THRUST_FACTOR:
            return _too_weak(relaxed)
        if relaxed.strikes_centre:
            return Result(relaxed.revolutions, STRIKES, "the relaxed solution passes too near the centre")
        if relaxed.cost - (1 - self.trust) * abs(relaxed.cost) > beat:
            return Result(relaxed.revolutions, BEATEN, "the relaxed solution already costs more", relaxed.cost)
        return None

    def _remember(self, result: Result, start_cost: float) -> Result:
        if result.outcome == SOLVED:
            self._optima.append((result.optimum.solution, start_cost))
        return result


def not_flown(latest: MeshSolution, why: str, beat: float) -> Result:
    """The result of a case that gave no trajectory. `latest` is its most accurate solution."""
    if not (latest.within_reach or latest.arcs.timeline.smoothed):
        return _too_weak(latest)
    return Result(latest.revolutions, BEATEN if latest.cost >= beat else NOT_FLOWN, why, latest.cost)


def _too_weak(solution: MeshSolution) -> Result:
    why = f"it needs {solution.thrust_factor:.3g} times the thrust"
    return Result(solution.revolutions, WEAK, why, thrust_factor=solution.thrust_factor)


def _rank(coarse: MeshSolution) -> tuple[float, float]:
    """The thrust that is needed, which is 1 within reach, and then the cost."""
    return (1.0 if coarse.within_reach else coarse.thrust_factor, coarse.cost) if coarse.feasible else (np.inf, np.inf)


def _is_ever_cut_off(coarse: MeshSolution) -> bool:
    outputs = coarse.arcs.timeline.outputs(coarse.path.nodes, coarse.arcs.labels[coarse.path.mesh.node_phases])
    return bool(outputs["powered"].min() < 0.5)


def _leads_to(coarse: MeshSolution, optimum: MeshSolution, start_cost: float) -> bool:
    """Whether a coarse solution has about the ends and the duration of an optimum, and is no better than its start."""
    near = np.abs(optimum.path.ends.abscissae - coarse.path.ends.abscissae).max() < tuning.SAME_ANGLE
    as_long = np.isclose(optimum.timeline.duration, coarse.timeline.duration, rtol=tuning.SAME_DURATION)
    return bool(near and as_long and coarse.cost > start_cost - tuning.RETRY_MARGIN * abs(start_cost))
