"""One case, flown by one method and verified."""

import math
import re
import time
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from lowthrust_cli.astro.elements import rtn_axes
from lowthrust_cli.guidance.cases import Contingency, Outage
from lowthrust_cli.guidance.mpsp.loops import mpsp
from lowthrust_cli.guidance.plan import NO_DEVIATION, Deviation, FlightPlan, Recovery, arrival_times, with_coast
from lowthrust_cli.guidance.splice import cut, join, remainder
from lowthrust_cli.problem import Problem, Settings, TargetOrbit
from lowthrust_cli.problem.events import UNBOUNDED
from lowthrust_cli.problem.method import Listener
from lowthrust_cli.problem.solution import Solution
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search import solve_problem
from lowthrust_cli.verify import verify

# The angle between the planes of the two ends, in radians, that a planar mission can overlook.
_COPLANAR = 1e-6
# A flight that was solved to use all its propellant may pass the limit by this share of its mass.
_AT_LIMIT = 1e-7


@dataclass(frozen=True, eq=False)
class GuidedFlight:
    """The outcome of a case, which has converged unless there is a `reason`. Only one that flies has figures.

    One that flies may still fail, by using more propellant than there is. `solve_time_s` leaves out verification.
    """

    reason: str = ""
    iterations: int | None = None
    solve_time_s: float = 0.0
    trajectory: Trajectory | None = None
    optimal: bool = False
    miss_position_km: float | None = None
    miss_velocity_km_s: float | None = None
    propellant_kg: float | None = None
    delta_v_km_s: float | None = None
    time_of_flight_s: float | None = None
    method: str | None = None

    @property
    def converged(self) -> bool:
        return not self.reason

    @property
    def status(self) -> str:
        return "converged" if self.converged else "failed"

    @property
    def cost(self) -> float | None:
        """Propellant, or delta-v for an engine that has none."""
        return self.delta_v_km_s if self.propellant_kg is None else self.propellant_kg


@dataclass(frozen=True, eq=False)
class Pilot:
    """Recovers from the cases of one nominal plan, by the `method` "mpsp" or "reoptimize"."""

    nominal: FlightPlan
    method: str
    settings: Settings

    def fly(self, case: Contingency, on_time: FlightPlan | None = None) -> GuidedFlight:
        """Fly a case. Until its outage, it keeps to the arrival date of any `on_time` plan, if it can."""
        started = time.perf_counter()
        with np.errstate(all="ignore"):
            recovery = self._replan(on_time, case.dispersion) if on_time and case.outage else Recovery(None)
            recovery = recovery if recovery.trajectory else self._replan(self.nominal, case.dispersion)
            if case.outage and recovery.trajectory:
                recovery = self._after_outage(self.nominal.deviated(case.dispersion), recovery, case.outage)
        outcome = GuidedFlight(recovery.reason, recovery.iterations, time.perf_counter() - started, method=self.method)
        if recovery.trajectory is None:
            return outcome
        return _verified(replace(outcome, optimal=recovery.optimal), self.problem_of(case), recovery.trajectory)

    def problem_of(self, case: Contingency) -> Problem:
        """The whole flight as it turns out, with any outage as a forced coast."""
        problem = self.nominal.deviated(case.dispersion)
        if case.outage:
            time_s = problem.scale.time_s
            problem = with_coast(problem, case.outage.start_s / time_s, case.outage.duration_s / time_s)
        return replace(problem, legs=tuple(replace(leg, revolutions=UNBOUNDED) for leg in problem.legs))

    def _replan(self, plan: FlightPlan, deviation: Deviation) -> Recovery:
        if not deviation:
            return Recovery(plan.trajectory, 0 if self.method == "mpsp" else None, optimal=plan.optimal)
        if reason := _obstacle(plan, deviation):
            return Recovery(None, reason=reason)
        if self.method == "mpsp":
            return mpsp(plan, deviation)
        # Running short of propellant is judged later, so that the margin needed is still found. With another
        # objective than fuel the limit shapes the answer, and so it stays.
        problem = plan.deviated(deviation)
        problem = _with_any_propellant(problem) if problem.objective == "fuel" else problem
        solution = solve_uninterrupted(problem, replace(self.settings, advise=False, explore=False), plan.trajectory)
        if not solution.solved:
            return Recovery(None, reason=re.split(r"\. To \w+ it, ", solution.message)[0].removesuffix("."))
        return Recovery(solution.trajectory, optimal=solution.status == "optimal")

    def _after_outage(self, problem: Problem, before: Recovery, outage: Outage) -> Recovery:
        """Recover from an outage. The plan is followed until the engine stops, so nothing is done in advance."""
        assert before.trajectory
        plan, end_s = FlightPlan(problem, before.trajectory), outage.start_s + outage.duration_s
        burns = (arc for arc in plan.trajectory.arcs() if arc.kind == "thrust")
        lost = [arc for arc in burns if min(arc.end_s, end_s) - max(arc.start_s, outage.start_s) > 1e-9 * arc.end_s]
        if not lost:
            return before
        if end_s >= arrival_times(problem).high * problem.scale.time_s * (1 - 1e-9):
            return Recovery(None, before.iterations, "The outage lasts until arrival, so no thrust can follow it")
        # With the engine off, any encounter before the first lost thrust goes as planned.
        start_s = max(outage.start_s, float(plan.trajectory.dates_s[lost[0].leg, 0]))
        flown, rest = cut(plan.trajectory, start_s)
        coast = replace(NO_DEVIATION, coast=(outage.duration_s - (start_s - outage.start_s)) / problem.scale.time_s)
        after = self._replan(remainder(plan, rest), coast)
        return replace(
            after,
            # The search counts the legs from the cut.
            reason=re.sub(r"(?<=\bleg )\d+", lambda number: str(int(number[0]) + lost[0].leg), after.reason),
            trajectory=after.trajectory and join(flown, rest, after.trajectory),
            iterations=None if after.iterations is None else after.iterations + (before.iterations or 0),
            optimal=before.optimal and after.optimal,
        )


def solve_uninterrupted(
    problem: Problem, settings: Settings, guess: Trajectory | None, progress: Listener | None = None
) -> Solution:
    """Solve a problem, but pass Ctrl-C on. The search would return its best so far, and the study would carry on."""
    solution = solve_problem(problem, settings, guess, progress)
    if solution.details.get("interrupted"):
        raise KeyboardInterrupt
    return solution


def _with_any_propellant(problem: Problem) -> Problem:
    return replace(problem.with_arrival(mass=UNBOUNDED), most_propellant=math.inf)


def _obstacle(plan: FlightPlan, deviation: Deviation) -> str:
    """Why no method could recover, where that is plain."""
    if deviation.thrust <= -1:
        return "No thrust is left"
    states = plan.end_states + np.array([deviation.departure, deviation.arrival])
    normals = rtn_axes(states)[:, 2]
    if not (normals[:, 2] > -0.999).all():
        return "The offsets reverse the orbit, or leave none"
    arrival = plan.problem.arrival
    free_plane = arrival.on_orbit and cast(TargetOrbit, arrival.place).i is None
    if plan.problem.legs[0].planar and not free_plane and np.linalg.norm(normals[0] - normals[1]) > _COPLANAR:
        return "The offsets leave the plane of the orbit, and `planar` forbids thrust out of it"
    return ""


def _verified(outcome: GuidedFlight, problem: Problem, trajectory: Trajectory) -> GuidedFlight:
    found = verify(_with_any_propellant(problem), trajectory, optimality=False)
    outcome = replace(outcome, miss_position_km=found.miss_position_km, miss_velocity_km_s=found.miss_velocity_km_s)
    if not found.flies:
        return replace(outcome, optimal=False, reason=f"The trajectory does not fly; {found.failures()}")
    unit_kg, burnt_kg = problem.scale.mass_kg, trajectory.propellant_kg
    lacking_kg = max(problem.dry_mass * unit_kg - trajectory.mass_kg[-1], burnt_kg - problem.most_propellant * unit_kg)
    return replace(
        outcome,
        reason=f"It needs {lacking_kg:.4g} kg more propellant than there is"
        if lacking_kg > _AT_LIMIT * unit_kg
        else "",
        trajectory=trajectory,
        propellant_kg=burnt_kg if math.isfinite(burnt_kg) else None,
        delta_v_km_s=float(trajectory.delta_v_km_s[-1]),
        time_of_flight_s=float(trajectory.time_s[-1]),
    )
