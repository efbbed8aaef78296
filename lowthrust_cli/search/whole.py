"""A whole mission, from the global search to a verified solution, and what to call it."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cli.model.envelope import envelope_of
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.itinerary import MASS, Itinerary
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.solution import LOST, SOLVED, Alternative, Solution
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search import tuning
from lowthrust_cli.search.descents import Descender, describe, margin
from lowthrust_cli.search.finishing import Flight, best_flight, finish
from lowthrust_cli.search.obstacles import Obstacle, failure, find_obstacle
from lowthrust_cli.search.routes import Exploration, distance, distinct
from lowthrust_cli.search.starts import start_from

NO_FLIGHT = "every start fell short"


@np.errstate(all="ignore")
def _guesses(problem: Problem, guess: Trajectory) -> list[Itinerary]:
    """The guess on the route whose bodies it passes nearest to, if any has as many legs."""
    count = len(guess.leg_rows())
    if (route := next((own for own in problem.routes() if len(own) + 1 == count), None)) is None:
        return []
    # The misses of the encounters add up, so each body can be chosen by itself.
    bodies = [flyby.name for flyby in problem.assists.flybys] if problem.assists else []
    for n in range(len(route) if bodies else 0):
        others = [(*route[:n], body, *route[n + 1 :]) for body in bodies]
        route = min(others, key=lambda own: start_from(problem.along(own), guess)[0])
    return [start_from(problem.along(route), guess)[1]]


def _alternative(problem: Problem, itinerary: Itinerary) -> Alternative:
    scale, engine = problem.scale, problem.legs[0].engine
    dates = (problem.epoch_tdb_s or 0.0) + scale.time_s * np.append(itinerary.dates[0, 0], itinerary.dates[:, 1])
    revolutions = tuple(int(leg.transfer_angle / math.tau) for leg in itinerary.legs if not leg.sundman)
    found = Alternative(itinerary.route, SOLVED, tuple(dates.tolist()), revolutions)
    if not engine.has_mass:
        return replace(found, delta_v_km_s=itinerary.propellant * scale.speed_km_s)
    first, last = (itinerary.ends[[0, -1], [0, 1], MASS] * scale.mass_kg).tolist()
    return replace(found, initial_mass_kg=first, final_mass_kg=last)


def _alternatives(search: Exploration, chosen: Itinerary | None) -> tuple[Alternative, ...]:
    """The best of each other family that is not far worse, the best of each other route, and the routes with none."""
    problem, others, shown = search.job.problem, search.refined, set()
    if chosen:
        limit = (
            chosen.cost + margin(problem, chosen, tuning.LISTED_MARGIN) + tuning.LISTED_SPEND * margin(problem, None, 1)
        )
        others = [own for own in others if own.cost < limit and distance(chosen, own) > tuning.OTHER_FAMILY]
        shown.add(chosen.route)
    listed = distinct(others, tuning.OTHER_FAMILY, tuning.MOST_ALTERNATIVES)
    shown.update(own.route for own in listed)
    left = sorted((own for route, own in search.routes.items() if route not in shown), key=lambda own: own.rank)
    listed += [own.optima[0] for own in left if own.optima]
    solved = [_alternative(problem, own) for own in sorted(listed, key=lambda own: own.cost)]
    unsolved = (own for own in left if problem.assists and not own.optima)
    return *solved, *(Alternative(own.problem.route, NO_FLIGHT if own.closest else LOST) for own in unsolved)


def _why_not_optimal(search: Exploration, best: Flight, flights: list[Flight]) -> str:
    problem = search.job.problem
    if not best.verification.optimal:
        return best.candidate.caveat or best.verification.failures("optimality")
    limit = min(best.cost, best.itinerary.cost) - margin(problem, best.itinerary, tuning.FINE_ERROR)
    for itinerary in sorted(search.refined, key=lambda own: own.cost):
        if itinerary.cost < limit and all(distance(own.itinerary, itinerary) > tuning.SAME_OPTIMUM for own in flights):
            return f"a better trajectory, which {describe(problem, itinerary)}, was found but could not be verified"
    return ""


def _notes(search: Exploration, chosen: Itinerary) -> list[str]:
    problem, coarse = search.job.problem, search.best
    if not (search.interrupted or search.cut_short):
        best = min((chosen, *search.refined), key=lambda own: own.cost)
        if coarse and coarse.cost < best.cost - margin(problem, best, tuning.COARSE_ERROR):
            return [f"a trajectory that {describe(problem, coarse)} on the coarse mesh was lost on the fine one"]
        return []
    cause = "Ctrl-C" if search.interrupted else "solver.time_limit"
    notes = [f"the search was cut short by {cause}, so a better trajectory may exist"]
    tried = sum(bool(route.optima or route.closest) for route in search.routes.values())
    if tried < (count := sum(1 for _ in problem.routes())):
        notes.append(f"the search reached only {tried:,} of the {count:,} routes")
    return notes


def _success(search: Exploration, best: Flight, flights: list[Flight]) -> Solution:
    objective, why = search.job.problem.objective, _why_not_optimal(search, best, flights)
    goal = "the greatest final mass" if objective == "mass" else f"least {objective}"
    verdict = f"but is not shown to be optimal; {why}" if why else f"and meets the conditions for {goal}"
    return Solution(
        status="feasible" if why else "optimal",
        message=f"It flies, {verdict}.",
        method=best.method,
        path=best.candidate.path,
        trajectory=best.candidate.trajectory,
        verification=best.verification,
        departure_epoch_tdb_s=best.problem.epoch_tdb_s,
        smoothing=best.candidate.smoothing,
        notes=tuple(_notes(search, best.itinerary)),
        details={**best.candidate.details, **search.details},
        route=best.itinerary.route,
        alternatives=_alternatives(search, best.itinerary),
    )


def explored(search: Exploration, guesses: list[Itinerary]) -> Obstacle:
    """Run the search, and refine the best that it finds.

    If it finds nothing, the result says what stands in the way.
    """
    search.explore(guesses)
    if hopeful := search.worth_refining():
        search.refine(hopeful[: tuning.REFINED_IN_HASTE if search.interrupted or search.cut_short else None])
        if search.interrupted and not search.refined:  # Ctrl-C came on the fine mesh.
            search.refine(hopeful[:1])
    return Obstacle() if search.refined or search.cut_short or search.interrupted else find_obstacle(search)


def concluded(search: Exploration, obstacle: Obstacle) -> Solution:
    """Solve the refined itineraries exactly, and give the best as a solution, or else a failure with its reason."""
    flights = finish(search, search.refined or list(filter(None, [obstacle.near_miss])))
    if best := best_flight(search.job.problem, flights):
        return _success(search, best, flights)
    return replace(failure(search, obstacle), alternatives=_alternatives(search, None))


def solve_whole(job: Job, guess: Trajectory | None) -> Solution:
    problem = job.problem
    search = Exploration(job, Descender(problem, envelope_of(problem), job.settings.seed, job.last_moment))
    job.trace.stage("searching the routes" if problem.assists else "searching the dates and revolutions")
    guesses = _guesses(problem, guess) if guess else []
    solution = concluded(search, explored(search, guesses))
    unused = ("the guess was not used, since it has another number of legs",) * bool(guess and not guesses)
    job.trace.note(f"the status is {solution.status}")
    return replace(solution, notes=unused + solution.notes)
