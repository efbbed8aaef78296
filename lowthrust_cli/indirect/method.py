"""Shooting as a Method. It estimates by the minimum-energy solution and its lower bound, and solves by homotopy."""

import math
from collections.abc import Iterator
from dataclasses import replace

from lowthrust_cli.indirect import tuning
from lowthrust_cli.indirect.context import Context, GivenUp
from lowthrust_cli.indirect.continuation import path
from lowthrust_cli.indirect.homotopy import (
    polish,
    remove_smoothing,
    result_of,
    smoothing_of,
    true_problem,
    with_mass_flow_last,
)
from lowthrust_cli.indirect.minimum_energy import lower_bound, minimum_energy_among_coasts, minimum_energy_near
from lowthrust_cli.indirect.minimum_time import scan_to_orbit, scan_to_point
from lowthrust_cli.indirect.newton import Root
from lowthrust_cli.indirect.orbits import minimum_energy_to_orbit, scan_fixed_time
from lowthrust_cli.indirect.other_optima import may_have_other_optima, other_optima
from lowthrust_cli.indirect.trajectories import root_near, root_near_variables, trajectory_of
from lowthrust_cli.indirect.variables import FLIGHT_TIME, TURNS, with_values
from lowthrust_cli.model.estimates import total_excess
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.method import Case, Estimate, Job, Method, Result
from lowthrust_cli.problem.solution import BEATEN, LOST, SOLVED, Candidate, revolutions_text
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.support.errors import OutOfTimeError, keep_time

# Rows of the trajectory for each step of the integrator. The second figure is for a flight so sensitive to its
# controls that they must be tabulated more densely.
ROWS_PER_STEP = (3, 9)


class Shooting(Method):
    name = "indirect"
    trust = tuning.COST_TRUST

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.context, self._least_delta_v = Context(job), math.inf
        # For each case that was solved, the roots of the true problem as its smoothing fell.
        self._paths: dict[Estimate, list[Root]] = {}

    @classmethod
    def frees_flight_time(cls, problem: Problem) -> bool:
        return problem.objective == "time"

    @property
    def scans_revolutions(self) -> bool:
        return self.job.problem.objective == "time" or any(event.on_orbit for event in self.job.problem.events)

    def _estimate_of(self, case: Case, root: Root) -> Estimate:
        bound = lower_bound(root)
        revolutions = case.revolutions if case.transfer_angle else root.shot.revolutions
        return Estimate(case, revolutions, bound.cost, bound.delta_v, bound.thrust_factor, bound.lacks_thrust, bound)

    def _variables(self, case: Case) -> Array:
        assert case.transfer_angle
        variables = self.context.blank_variables(case.likely_duration)
        return self.context.shooter(simplified=True).with_transfer_angle(variables, case.transfer_angle.low)

    def estimate(self, case: Case, most_delta_v: float = math.inf) -> Estimate | Result:
        if self.job.problem.objective == "time":  # Nothing quicker than a solve tells the least time.
            solved = (result for result in self.scan(case, case.duration.high) if result.outcome == SOLVED)
            if (best := min(solved, key=lambda result: result.cost, default=None)) is None:
                outcome = BEATEN if case.duration.high < self.job.problem.leg.duration.high else LOST
                return Result(0, outcome, "no flight of least time was found")
            return Estimate(case, best.revolutions, best.cost, best.delta_v, 1.0, False, None)
        try:
            if case.transfer_angle is None:
                return self._estimate_of(case, minimum_energy_to_orbit(self.context, case.likely_duration))
            useful = min(most_delta_v, tuning.MOST_DELTA_V_RATIO * self._least_delta_v)
            useful += tuning.EXCESS_WORTH * total_excess(self.job.problem)
            # Random starts are slow, so they are tried only while no count has a minimum-energy solution.
            random_starts = self._least_delta_v == math.inf
            variables, angle = self._variables(case), case.transfer_angle.low
            near = (own.start.root for own in self.nearby if abs(own.start.root.shot.transfer_angle - angle) < math.pi)
            root = minimum_energy_near(self.context, variables, next(near, None))
            root = root or minimum_energy_among_coasts(self.context, variables, useful, random_starts)
        except GivenUp as failure:
            return failure.result(case.revolutions)
        self._least_delta_v = min(self._least_delta_v, root.shot.delta_v)
        return self._estimate_of(case, root)

    def approach(self, case: Case, neighbour: Estimate) -> Iterator[Estimate]:
        """Continue the neighbour's minimum-energy solution in the transfer angle, towards that of the case."""
        turns = self._variables(case)[TURNS]
        for root in path(neighbour.start.root, {TURNS: turns}, first_step=0.1, longest=0.3, shortest=0.02):
            yield self._estimate_of(case if root.variables[TURNS] == turns else neighbour.case, root)

    def solve(self, estimate: Estimate, beat: float) -> Result:
        try:
            roots = self._paths[estimate] = [true_problem(self.context, estimate.start)]
            root = remove_smoothing(self.context, roots[0], beat, roots.append)
            result = result_of(root)
            stalled_early = not result.flyable and smoothing_of(root) > tuning.MASS_FLOW_SMOOTHING
            if stalled_early and (other := with_mass_flow_last(self.context, estimate.start, beat)):
                result = result_of(other)
        except GivenUp as failure:
            return failure.result(estimate.revolutions)
        if 0 < result.cost < estimate.cost:  # The bound was too high here, so it may be as much too high elsewhere.
            self.trust = min(self.trust, tuning.COST_TRUST * result.cost / estimate.cost)
        return replace(result, revolutions=estimate.revolutions) if estimate.case.transfer_angle else result

    def scan(self, case: Case, beat: float) -> Iterator[Result]:
        if self.job.problem.objective != "time":
            return scan_fixed_time(self.context, case.likely_duration, beat)
        return scan_to_orbit(self.context) if self.context.free_longitudes else scan_to_point(self.context, beat)

    def other_optima(self, contenders: list[tuple[Estimate, Result]], beat: float) -> Iterator[Result]:
        # On a large change of orbit, only its lower bound rules a count out.
        close = [
            (estimate, result)
            for estimate, result in contenders
            if result.cost < beat * tuning.OPTIMA_SPREAD
            or (estimate.delta_v > tuning.LARGE_DELTA_V and estimate.cost < beat)
        ]
        if any(isinstance(result.optimum, Root) and may_have_other_optima(result.optimum) for _, result in close):
            for estimate, result in close[: tuning.MOST_PERTURBED_COUNTS]:
                self.job.trace.stage(f"seeking other optima of {revolutions_text(estimate.revolutions)}")
                try:
                    smooth = self._paths.get(estimate) or [true_problem(self.context, estimate.start)]
                except GivenUp:
                    continue
                known = [result.optimum] if result.optimum and result.flyable else []
                for root in other_optima(self.context, smooth, estimate.delta_v > tuning.LARGE_DELTA_V, known, beat):
                    beat = root.shot.cost
                    yield replace(result_of(root), revolutions=estimate.revolutions)
            best = close[0][0]
            other = best.delta_v > tuning.LARGE_DELTA_V and with_mass_flow_last(self.context, best.start, beat)
            if other and (result := result_of(other)).flyable and result.cost < beat * (1 - 1e-7):
                yield replace(result, revolutions=best.revolutions)

    def _carried_over(self, root: Root, duration: float) -> Array:
        """The variables of a root that was found at other dates, as a start for this job with the same angle."""
        variables = with_values(root.variables[: root.shot.shooter.last.stop], {FLIGHT_TIME: duration})
        shooter = self.context.shooter("bang-bang", self.context.multiplier)
        return shooter.with_transfer_angle(variables, root.shot.transfer_angle)

    def resume(self, case: Case, start: Trajectory | Result, by_multiple_shooting: bool = False) -> Result:
        try:
            if isinstance(start, Trajectory):
                duration = case.duration.clip(start.time_s[-1] / self.job.problem.scale.time_s)
                result = result_of(root_near(self.context, start, duration, by_multiple_shooting))
            else:
                variables = self._carried_over(start.optimum, case.duration.clip(start.duration))
                result = result_of(root_near_variables(self.context, variables))
        except GivenUp as failure:
            return failure.result(start.revolutions)
        if result.outcome == SOLVED and case.duration.clip(result.duration) != result.duration:
            return Result(result.revolutions, LOST, "the root near the guess has a flight time that is not allowed")
        return result

    def polished(self, result: Result) -> Result | None:
        root = polish(result.optimum)
        return replace(result, optimum=root, cost=root.shot.cost) if root else None

    def lagrangian(self, result: Result, duration: float) -> float | None:
        if not self.context.multiplier:
            return None
        shooter = self.context.shooter(result.optimum.shot.shooter.law)
        shot = shooter.shoot(self._carried_over(result.optimum, duration), 1e-13)
        return shot.cost if shot else math.nan

    def thrust_needed(self, estimate: Estimate) -> float | None:
        try:
            true_problem(self.context, estimate.start, precision=0.05)
        except GivenUp as failure:
            return failure.thrust_factor
        return 1.0

    def candidate(self, result: Result) -> Candidate | None:
        if (root := polish(result.optimum, self.job.last_moment)) is None:
            self.context.note("the root was lost at the final tolerance")
            return None
        smoothing, caveat, candidate = smoothing_of(root) * (root.shot.shooter.law != "bang-bang"), "", None
        if self.job.problem.leg.shadow and 0 < smoothing < tuning.FINE_SMOOTHING:
            caveat = (
                "it grazes a shadow, where no bang-bang extremal exists, so its throttle ramps briefly at the switches"
            )
        try:
            for density in ROWS_PER_STEP:
                keep_time(self.job.last_moment)
                trajectory = trajectory_of(root.shot, density)
                optimal = self.job.verify(trajectory).optimal
                candidate = Candidate(trajectory, "shooting", smoothing, caveat=caveat)
                if optimal:
                    break
        except OutOfTimeError:
            # Once one table has been verified, a lack of time for a denser one does not lose it.
            if candidate is None:
                raise
        return candidate
