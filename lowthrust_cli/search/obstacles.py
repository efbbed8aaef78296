"""What is said of a whole mission that was not solved: which leg or which limit stands in the way, and what would do.

A search proves nothing, so such a mission is never called infeasible. It is out of reach only if the search ran to its
end, and a change that makes it fly was then found and is not a slight one.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cli.indirect.joint import shoot
from lowthrust_cli.problem import Bounds, Problem
from lowthrust_cli.problem.itinerary import MASS, Itinerary
from lowthrust_cli.problem.solution import Solution
from lowthrust_cli.search import tuning
from lowthrust_cli.search.descents import Descender, Descent, by_way_of, describe, flies
from lowthrust_cli.search.routes import Exploration
from lowthrust_cli.support.errors import OutOfTimeError

_BISECTIONS = 4


@dataclass(frozen=True)
class Obstacle:
    """Why no trajectory was found, the change that would help, and whether the search can be trusted on it.

    A `near_miss` flies with a little more thrust than the coarse model has, which the true engine may be able to give.
    """

    reason: str = "no start converged, so the mission may still be possible"
    fix: str = "see where it gave up with -v, or try other dates"
    clear: bool = False
    near_miss: Itinerary | None = None


def _leg_text(problem: Problem, n: int) -> str:
    start, end = problem.events[n].name or "the departure", problem.events[n + 1].name or "the arrival"
    return f"leg {n}, from {start} to {end}," if len(problem.legs) > 1 else f"the leg from {start} to {end}"


def _wastes_propellant(problem: Problem, itinerary: Itinerary) -> bool:
    """Whether an itinerary burns propellant only to be lighter later. Advice must not rest on such a flight."""
    return problem.objective in ("fuel", "mass") and any(leg.costates[-1, MASS] > 0 for leg in itinerary.legs)


def _best_that_flies(descender: Descender, starts: list[Itinerary]) -> Itinerary | None:
    # Another problem may have other variables, so only the legs are kept.
    found = (descender(Descent(own.route, "resume", known=Itinerary(own.route, own.legs))) for own in starts)
    # The coarse mesh may fly where the engine could not, by burning nearly all the mass.
    refined = (descender(Descent(own.route, "refine", known=own)) for own in found if flies(own))
    sound = (own for own in refined if flies(own) and not _wastes_propellant(descender.problem, own))
    return min(sound, key=lambda own: own.cost, default=None)


def _propellant_obstacle(search: Exploration, closest: list[Itinerary]) -> tuple[Obstacle, Itinerary] | None:
    """If those attempts fly with no limit on the final mass or the propellant, that obstacle and the best of them."""
    problem, mass_kg = search.job.problem, search.job.problem.scale.mass_kg
    changes = ["lower spacecraft.dry_mass"] * bool(problem.dry_mass)
    changes += ["raise spacecraft.propellant.max"] * math.isfinite(problem.most_propellant)
    events = problem.departure, *(replace(event, mass=Bounds(0.0, math.inf)) for event in problem.events[1:])
    free = replace(problem, events=events, most_propellant=math.inf)
    free = replace(free, objective="fuel" if problem.departure.mass.fixed else "mass")
    descender = replace(search.descender, problem=free, deadline=search.job.deadline)
    if not changes or (cheapest := _best_that_flies(descender, closest)) is None:
        return None
    burnt, final = -np.diff(cheapest.ends[..., MASS])[:, 0], cheapest.ends[-1, 1, MASS]
    least = cheapest.ends[:, 1, MASS].min()
    verb = "falls to" if least < final else "ends with"
    reason = (
        f"with no limit on the mass, the best burns about {burnt.sum() * mass_kg:.4g} kg and {verb} "
        f"{least * mass_kg:.4g} kg; {_leg_text(problem.along(cheapest.route), int(burnt.argmax()))} burns the most"
    )
    lacking = max(problem.dry_mass - least, burnt.sum() - problem.most_propellant)
    # A stronger engine than the coarse model's would also burn less.
    clear = (
        lacking > tuning.COARSE_ERROR * burnt.sum() and search.descender.envelope.understated < tuning.CLEARLY_TOO_WEAK
    )
    return Obstacle(reason, f"{' or '.join(changes)}, or allow more time", bool(clear)), cheapest


@np.errstate(all="ignore")
def _shoots(search: Exploration, itinerary: Itinerary, factor: float) -> bool:
    """Whether shooting finds a true trajectory there, with that multiple of the thrust."""
    problem = search.descender.along(itinerary.route)
    stronger = replace(problem, legs=tuple(replace(leg, engine=leg.engine.scaled(factor)) for leg in problem.legs))
    return next(shoot(search.job.aside(stronger), itinerary), None) is not None


def _thrust_obstacle(search: Exploration, closest: list[Itinerary]) -> tuple[Obstacle, Itinerary]:
    """The leg that lacks thrust, with about the least thrust that would do, and the flight that shows it."""
    problem, descender, nearest = search.job.problem, search.descender, closest[0]
    route = by_way_of(problem, nearest)
    leg = _leg_text(problem.along(nearest.route), int(nearest.shortfalls.argmax()))
    reason, fix = f"in the closest attempt{route}, {leg} falls short", "allow that leg more time or wider limits"

    def flight_with(factor: float, starts: list[Itinerary]) -> Itinerary | None:
        envelope = descender.envelope.scaled(factor)
        return _best_that_flies(replace(descender, envelope=envelope, deadline=search.job.deadline), starts)

    trials = ((factor, flight_with(factor, closest)) for factor in tuning.TRIAL_THRUST_FACTORS)
    enough, flight = next(((factor, found) for factor, found in trials if found), (math.inf, None))
    if flight is None:
        most = tuning.TRIAL_THRUST_FACTORS[-1]
        return Obstacle(f"{reason}, and even {most:g} times the thrust did not help", fix), nearest
    short = 1.0
    for _ in range(_BISECTIONS + (enough > 2)):
        middle = math.sqrt(short * enough)
        weaker = flight_with(middle, [flight])
        short, enough, flight = (short, middle, weaker) if weaker else (middle, enough, flight)
    advised = math.ceil(100 * tuning.ADVICE_MARGIN * enough) / 100
    if search.job.settings.advise and (found := flight_with(advised, [flight])) and _shoots(search, found, advised):
        fix += f", or give {advised:.3g} times the thrust"
    clear = short > tuning.CLEARLY_TOO_WEAK * descender.envelope.understated
    return Obstacle(reason, fix, clear, None if clear else flight), flight


def find_obstacle(search: Exploration) -> Obstacle:
    """What stops the closest attempts. The flight that shows it is then tried on the fine mesh, and may fly after all.

    That mesh wastes less thrust, and a flight can often be followed down to the true engine from a stronger one.
    """
    attempts = [own for route in search.routes.values() for own in route.optima[:1] + route.closest]
    closest = sorted(attempts, key=lambda own: own.shortfalls.sum())[: tuning.MOST_DIAGNOSED]
    if not closest:
        return Obstacle()
    search.job.trace.stage("nothing flies, so finding what stands in the way")
    try:
        obstacle, flight = _propellant_obstacle(search, closest) or _thrust_obstacle(search, closest)
    except OutOfTimeError:
        search.cut_short = True
        return Obstacle()
    search.refine([Itinerary(own.route, own.legs) for own in (flight, *closest)])
    # The coarse model takes a pointing window as a coast, and leaves out forces that might help.
    exact = not any(leg.forces or any(window.direction for window in leg.windows) for leg in search.job.problem.legs)
    return replace(obstacle, clear=bool(obstacle.clear and exact and search.job.settings.explore))


def failure(search: Exploration, obstacle: Obstacle) -> Solution:
    job = search.job
    if best := min(search.refined, key=lambda own: own.cost, default=None):
        fix = "see where it gave up with -v" if job.settings.method == "auto" else "try --method auto"
        obstacle = Obstacle(f"one that {describe(job.problem, best)} looks possible, but did not converge", fix)
    if search.cut_short:
        reason = obstacle.reason if best else "the time limit was reached"
        obstacle = Obstacle(reason, f"raise solver.time_limit above {job.settings.time_limit_s:g} s")
    message = f"No trajectory was found: {obstacle.reason}. To fix it, {obstacle.fix}."
    method = "direct" if job.settings.method == "direct" else "indirect"
    return Solution("failed", message, method, out_of_reach=obstacle.clear, details=search.details)
