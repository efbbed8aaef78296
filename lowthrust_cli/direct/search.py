"""The direct method: survey the counts of revolutions on a coarse mesh, then refine those that might be best."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from lowthrust_cli.constants import DAY_S
from lowthrust_cli.direct.craft import TIME
from lowthrust_cli.direct.flight import Flight
from lowthrust_cli.direct.leg import Leg, OutOfTime
from lowthrust_cli.direct.refine import node_counts, refinements, relax, sharpen
from lowthrust_cli.direct.rows import trajectory_of
from lowthrust_cli.direct.survey import Survey, rank
from lowthrust_cli.problem import Problem, Settings
from lowthrust_cli.sampling import scaled_states
from lowthrust_cli.solution import Attempt, Candidate, Progress, Search, Trajectory, Verification

Accept = Callable[[Trajectory], Verification]

PATH = "collocation"
# A coarse mesh can be this wrong about the thrust that is needed, and about the cost.
BOOST_DOUBT = 1.1
COST_DOUBT = 1.01
_MOST_REFINED = 4
_TIGHTENINGS = 3


@dataclass(frozen=True, eq=False)
class Answer:
    """A trajectory that flies."""

    flight: Flight
    trajectory: Trajectory
    optimal: bool

    @property
    def order(self) -> float:
        """The cost. Among equals, one that is verified as optimal comes first."""
        return self.flight.path.cost * (1 if self.optimal else 1 + 1e-5)


def survey_of(leg: Leg, nodes: int | None, guess: Trajectory | None) -> Survey:
    survey = Survey(leg, nodes)
    if guess is not None:
        time, rows = scaled_states(leg.problem, guess)
        clocks, rows[:, TIME] = rows[:, 5].copy(), time
        if np.isfinite(rows).all() and clocks[-1] > clocks[0]:
            survey.template = (clocks, rows)
    with contextlib.suppress(OutOfTime):
        survey.run()
    return survey


def _answers(relaxed: Flight, nodes: float, accept: Accept) -> Iterator[Answer]:
    for tightened, flight in enumerate(islice(refinements(sharpen(relaxed, nodes)), _TIGHTENINGS)):
        trajectory = trajectory_of(flight.timetable, flight.polished.path, 1.5**tightened)
        verification = accept(trajectory)
        if verification.flies:
            yield Answer(flight, trajectory, verification.optimal)


def _refine(leg: Leg, coarse: Flight, accept: Accept, answers: list[Answer]) -> Flight:
    """Add to the answers, and give the best relaxed flight."""
    relaxed, to_beat = coarse, min((answer.order for answer in answers if answer.optimal), default=np.inf)
    for nodes in node_counts(coarse.span):
        leg.progress(f"collocation: finding the arcs of {coarse.revolutions} revolutions")
        finer = relax(leg, relaxed, nodes)
        if not finer.feasible:
            continue
        relaxed = finer
        if relaxed.boost > 1.01 or relaxed.path.cost > to_beat * 1.001:
            break
        for answer in _answers(relaxed, nodes, accept):
            answers.append(answer)
            if answer.optimal:
                return relaxed
    return relaxed


def attempts_of(flights: list[Flight], trajectories: list[Trajectory]) -> tuple[Attempt, ...]:
    """What came of each count. Both lists have the best first."""
    attempts: dict[int, Attempt] = {}
    for trajectory in trajectories:
        mass = float(trajectory.mass_kg[-1])
        figures = (mass if np.isfinite(mass) else None, trajectory.delta_v_km_s[-1], trajectory.time_s[-1] / DAY_S)
        attempts.setdefault(trajectory.revolutions, Attempt(trajectory.revolutions, "solved", *figures))
    for flight in flights:
        outcome = "needs more thrust" if rank(flight)[0] > 1 else "costs more" if trajectories else "did not refine"
        attempts.setdefault(
            flight.revolutions, Attempt(flight.revolutions, outcome if flight.feasible else "did not converge")
        )
    return tuple(attempts[count] for count in sorted(attempts))


def failure(leg: Leg, flights: list[Flight]) -> Search:
    flights = sorted(flights, key=rank)
    attempts = attempts_of(flights, [])
    try:
        leg.check_time()
    except OutOfTime:
        return Search((), attempts, "the time limit was reached")
    if not flights or not flights[0].feasible:
        return Search((), attempts, "collocation did not converge for any count of revolutions")
    closest, count = flights[0], flights[0].revolutions
    if rank(closest)[0] > 1:
        return Search((), attempts, f"the closest attempt, with {count} revolutions, needs more thrust", closest.boost)
    return Search((), attempts, f"{count} revolutions look within reach, but no refined solution flew to the target")


def _candidate(answer: Answer) -> Candidate:
    mesh = answer.flight.path.mesh
    details = {
        "mesh_nodes": int(mesh.degrees.sum()),
        "mesh_intervals": len(mesh.degrees),
        "mesh_phases": len(mesh.knots) - 1,
    }
    return Candidate(answer.trajectory, PATH, details=details | {"mesh_error": float(answer.flight.errors.max())})


def solve_direct(
    problem: Problem, settings: Settings, deadline: float, guess: Trajectory | None, progress: Progress, accept: Accept
) -> Search:
    """The departure must be fixed. Only a trajectory that `accept` finds to fly becomes a candidate."""
    leg = Leg(problem, deadline, progress)
    answers: list[Answer] = []
    with np.errstate(all="ignore"):
        flights = sorted(survey_of(leg, settings.nodes, guess).flights, key=rank)
        with contextlib.suppress(OutOfTime):
            refined, to_beat = 0, np.inf
            for place, coarse in enumerate(flights):
                if rank(coarse)[0] < BOOST_DOUBT and coarse.path.cost < to_beat and refined < _MOST_REFINED:
                    known = len(answers)
                    flights[place], refined = _refine(leg, coarse, accept, answers), refined + 1
                    if len(answers) > known:
                        to_beat = min(to_beat, max(coarse.path.cost, answers[-1].order) * COST_DOUBT)
    if not answers:
        return failure(leg, flights)
    answers.sort(key=lambda answer: answer.order)
    attempts = attempts_of(sorted(flights, key=rank), [answer.trajectory for answer in answers])
    return Search(tuple(map(_candidate, answers)), attempts)


def coarse_starts(problem: Problem, settings: Settings, deadline: float, progress: Progress) -> Iterator[Trajectory]:
    """Coarse solutions with their costates, the most promising first. They do not fly.

    Their gates are smooth, and their duty cycle is averaged.
    """
    with np.errstate(all="ignore"):
        flights = survey_of(Leg(problem, deadline, progress), settings.nodes, None).ranked()
    for flight in flights:
        if flight.boost < BOOST_DOUBT:
            yield trajectory_of(flight.timetable, flight.polished.path)
