"""All that a mission's `guidance` block asks for, flown on one or more processes."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from lowthrust_cli.formulate import build_problem
from lowthrust_cli.guidance.cases import Contingency, drawn_cases, named_cases, scanned_cases
from lowthrust_cli.guidance.flying import GuidedFlight, Pilot, solve_uninterrupted
from lowthrust_cli.guidance.mpsp.loops import objection
from lowthrust_cli.guidance.plan import FlightPlan
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.guidance import Guidance
from lowthrust_cli.output.summary import problem_flown
from lowthrust_cli.problem import Problem, Settings
from lowthrust_cli.problem.method import Listener
from lowthrust_cli.problem.solution import Solution
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.workers import Failure, run_in_workers

# A process takes as long to start as this many cases of a simple transfer take to fly.
_CASES_FOR_A_WORKER = 8

Kind = Literal["named", "scanned", "drawn"]


@dataclass(frozen=True, eq=False)
class Trial:
    """A case as the chosen method flew it, and `reoptimized` for comparison. Random draws are not solved afresh."""

    case: Contingency
    guided: GuidedFlight
    reoptimized: GuidedFlight | None = None


@dataclass(frozen=True, eq=False)
class Study:
    """The nominal solution and the trials flown from it, if it has any. Only named trials keep their trajectories."""

    name: str
    guidance: Guidance
    problem: Problem
    nominal: Solution
    named: Sequence[Trial] = ()
    scanned: Sequence[Trial] = ()
    drawn: Sequence[Trial] = ()


def guidance_of(mission: Mission) -> Guidance:
    if mission.guidance is None:
        example = "guidance: {cases: [{name: weak, thrust: -3 %}]}"
        raise mission.error("guidance", f"is missing, so there is nothing to fly. Add, for example, `{example}`.")
    return mission.guidance


def run_study(
    mission: Mission, problem: Problem, settings: Settings, jobs: int = 1, progress: Listener = lambda _: None
) -> Study:
    """Solve the mission, then fly its cases. The result does not depend on `jobs`."""
    guidance = guidance_of(mission)
    if guidance.method == "mpsp" and not problem.is_simple:
        text = "MPSP flies a single leg, with no encounters, launcher or constraints. Use `method: reoptimize`."
        raise mission.error("guidance.method", text)
    late_problem = _allowing_late_arrival(mission, guidance)
    nominal = solve_uninterrupted(problem, settings, None, progress)
    study = Study(mission.name, guidance, problem, nominal)
    if not (nominal.solved and nominal.trajectory):
        failed = Trial(Contingency(), GuidedFlight("The nominal mission has no solution"))
        return replace(study, named=[failed] * len(guidance.cases))

    flown_problem = problem_flown(problem, nominal.departure_epoch_tdb_s, nominal.route)
    plan = FlightPlan(flown_problem, nominal.trajectory, nominal.status == "optimal")
    if guidance.method == "mpsp" and (reason := objection(plan)):
        raise mission.error("guidance.method", f"{reason}. Use `method: reoptimize`.")
    tasks: list[tuple[Kind, Contingency]] = [("named", case) for case in named_cases(mission, guidance, plan)]
    if guidance.outage_scan:
        tasks += [("scanned", case) for case in scanned_cases(mission, guidance.outage_scan, plan)]
    if guidance.monte_carlo:
        tasks += [("drawn", case) for case in drawn_cases(guidance.monte_carlo, plan)]

    flown: dict[int, Trial] = {}
    pilot, late = Pilot(plan, guidance.method, settings), None
    if late_problem:
        late_flown = problem_flown(late_problem, nominal.departure_epoch_tdb_s, nominal.route)
        late = Pilot(replace(plan, problem=late_flown), "reoptimize", settings)
    for number, trial in _trials(pilot, late, tasks, jobs):
        flown[number] = trial
        progress(f"Flown {len(flown)} of {len(tasks)} cases")

    def of_kind(wanted: Kind) -> list[Trial]:
        return [flown[number] for number, (kind, _) in enumerate(tasks) if kind == wanted]

    return replace(study, named=of_kind("named"), scanned=of_kind("scanned"), drawn=of_kind("drawn"))


def _allowing_late_arrival(mission: Mission, guidance: Guidance) -> Problem | None:
    try:
        return build_problem(mission, guidance.late_arrival) if guidance.late_arrival else None
    except InputError as error:
        raise mission.error("guidance.late_arrival", f"is too long for this mission. Shorten it.\n{error}") from None


def _trials(
    pilot: Pilot, late: Pilot | None, tasks: Sequence[tuple[Kind, Contingency]], jobs: int
) -> Iterator[tuple[int, Trial]]:
    """Each task's number with its trial, in any order."""
    jobs = min(jobs, len(tasks) // (_CASES_FOR_A_WORKER if pilot.nominal.problem.is_simple else 1))
    if jobs <= 1:
        yield from ((task[0], _trial(pilot, late, task)) for task in enumerate(tasks))
        return
    with closing(run_in_workers(partial(_trial, pilot, late), enumerate(tasks), jobs)) as results:
        for (number, (_, case)), result in results:
            yield number, Trial(case, GuidedFlight(result.reason)) if isinstance(result, Failure) else result


def _trial(pilot: Pilot, late: Pilot | None, task: tuple[int, tuple[Kind, Contingency]]) -> Trial:
    """Fly one case, and solve it afresh for comparison. The `late` pilot is the last resort, and may arrive late."""
    _, (kind, case) = task

    def flown_by(chosen: Pilot) -> GuidedFlight:
        try:
            outcome = chosen.fly(case, pilot.nominal if chosen is late else None)
        except Exception as error:  # One case must not cost the others.
            return GuidedFlight(Failure.of(error).reason)
        return outcome if kind == "named" else replace(outcome, trajectory=None)

    guided = flown_by(pilot)
    if kind == "drawn" and (guided.converged or not late):
        return Trial(case, guided)
    afresh = guided if pilot.method == "reoptimize" else flown_by(replace(pilot, method="reoptimize"))
    if guided.converged or not late:
        return Trial(case, guided, afresh)
    if not afresh.converged:
        # A flight that only lacks propellant tells more than a search that found nothing.
        delayed = flown_by(late)
        afresh = afresh if delayed.cost is None and afresh.cost is not None else delayed
    return Trial(case, afresh, afresh)
