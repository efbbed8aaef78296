"""From the best itineraries of a whole mission to verified trajectories, by shooting or by collocation."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cli.indirect.joint import shoot
from lowthrust_cli.model.encounters import unit_cost
from lowthrust_cli.problem import Problem, TerminalCost
from lowthrust_cli.problem.itinerary import MASS, Itinerary
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.solution import Candidate, Verification
from lowthrust_cli.search import tuning
from lowthrust_cli.search.descents import Descender, Descent, describe, margin
from lowthrust_cli.search.routes import Exploration, distinct
from lowthrust_cli.support.errors import OutOfTimeError

_TITLES = {"indirect": "shooting", "direct": "collocation"}
_MOST_COST_RAISES = 4


@dataclass(frozen=True, eq=False)
class Flight:
    """A trajectory that flies, the itinerary that led to it, and the problem with its departure as time zero."""

    itinerary: Itinerary
    method: str
    problem: Problem
    candidate: Candidate
    verification: Verification
    cost: float


def _candidates(job: Job, itinerary: Itinerary, method: str) -> Iterator[tuple[Candidate, float]]:
    if method == "indirect":
        return shoot(job, itinerary)
    from lowthrust_cli.direct.joint import collocate

    return collocate(job, itinerary)


def _idle_leg(problem: Problem, itinerary: Itinerary) -> tuple[float, int] | None:
    """A leg whose steering hardly affects the flight time, or None.

    It is given as the time that a unit less of mass would save there, and the leg's number.
    """
    leg = problem.legs[0]
    # The costate of mass times this is comparable with those of the elements.
    per_mass = problem.departure.mass.high / leg.engine.rating(leg.power).exhaust_speed
    least = tuning.IDLE_COSTATES * unit_cost(problem) / per_mass
    worths = [(max(own.costates[:, MASS].max(), 0.0) + least, n) for n, own in enumerate(itinerary.legs)]
    steering = [np.abs(own.steering_costates).max() / per_mass for own in itinerary.legs]
    return max(((worth, n) for worth, n in worths if steering[n] < tuning.IDLE_STEERING * worth), default=None)


def _with_propellant_cost(descender: Descender, itinerary: Itinerary) -> tuple[Problem, Itinerary, str] | None:
    """If least time leaves a leg with time to spare: the problem with a cost on propellant, its itinerary and a caveat.

    The steering of such a leg is arbitrary, and it would even burn propellant only to lighten the spacecraft for the
    later legs. No extremal does that, so its propellant is made to cost more than the lightness is worth.
    """
    problem, found = descender.along(itinerary.route), None
    for _ in range(_MOST_COST_RAISES if problem.objective == "time" else 0):
        if (idle := _idle_leg(problem, itinerary)) is None:
            break
        (worth, n), events = idle, list(problem.events)
        mass_cost = TerminalCost(per_mass=events[n + 1].cost.per_mass - tuning.SPARING * worth)
        problem = replace(problem, events=(*events[: n + 1], replace(events[n + 1], cost=mass_cost), *events[n + 2 :]))
        penalised = replace(descender, problem=problem)
        coarse = penalised(Descent(itinerary.route, "resume", known=itinerary))
        itinerary = penalised(Descent(itinerary.route, "refine", known=coarse))
        why = f"leg {n} has time to spare, and the quickest flight would waste propellant there to be lighter later"
        found = problem, itinerary, why
    return found


def _variants(descender: Descender, itinerary: Itinerary, method: str) -> Iterator[tuple[Problem, Itinerary, str]]:
    """What to solve, each with its caveat. Collocation would refine for ever on a leg that wastes propellant."""
    true = descender.along(itinerary.route), itinerary, ""
    if method == "indirect":
        yield true
    if (penalised := _with_propellant_cost(descender, itinerary)) or method != "indirect":
        yield penalised or true


@np.errstate(all="ignore")
def _finish(search: Exploration, itinerary: Itinerary, method: str, is_last: bool) -> Flight | None:
    """The first of a method's trajectories that is optimal, or else the last that flies."""
    job, problem, flight = search.job, search.descender.along(itinerary.route), None
    share = 1.0 if is_last else tuning.SHOOTING_SHARE  # An attempt that does not converge must leave time for the next.
    job.trace.stage(f"{_TITLES[method]} on the one that {describe(job.problem, itinerary)}")
    try:
        for posed, start, caveat in _variants(search.descender, itinerary, method):
            inner = replace(job.posing(posed, max(share * job.time_left_s, 0.0)), trace=job.trace.within())
            last_moment = job.last_moment - (1 - share) * max(job.last_moment - time.monotonic(), 0.0)
            for candidate, delay in _candidates(replace(inner, last_moment=last_moment), start, method):
                dated = inner.posing(problem.departing(delay))
                if (verification := dated.verify(candidate.trajectory)).flies:
                    noted, cost = replace(candidate, caveat=caveat), dated.cost(candidate.trajectory)
                    flight = Flight(itinerary, method, dated.problem, noted, verification, cost)
                if verification.optimal or (flight and caveat):
                    break
            if flight:
                break
    except OutOfTimeError:
        job.trace.within().note("it ran out of time")
        search.cut_short |= flight is None
    return flight


def best_flight(problem: Problem, flights: list[Flight]) -> Flight | None:
    """The cheapest flight. Among those of nearly equal cost, one that is shown to be optimal comes first."""

    def rank(flight: Flight) -> float:
        return flight.cost + (not flight.verification.optimal) * margin(problem, flight.itinerary, tuning.SAME_SPEND)

    return min(flights, key=rank, default=None)


def finish(search: Exploration, itineraries: list[Itinerary]) -> list[Flight]:
    """Solve the fine mesh's itineraries exactly, from the best, for as long as its error might hide a better one.

    `auto` shoots them all first, and then collocates any that shooting did not show to be optimal.
    """
    job, flights = search.job, list[Flight]()
    ranked = distinct(itineraries, tuning.SAME_OPTIMUM, 1 if search.interrupted else tuning.MOST_FINISHED)
    methods = tuple(_TITLES) if job.settings.method == "auto" else (job.settings.method,)
    try:
        for method in methods:
            for itinerary in ranked:
                if time.monotonic() > job.last_moment:
                    search.cut_short = True
                    return flights
                best = best_flight(job.problem, flights)
                # Most of the error is common to all, and the first that is finished shows its size.
                if best and itinerary.cost > best.itinerary.cost + abs(best.cost - best.itinerary.cost) / 2:
                    break
                done = [own for own in flights if own.itinerary is itinerary]
                if not any(own.verification.optimal or own.candidate.caveat for own in done):
                    is_last = method == methods[-1] and bool(flights or itinerary is ranked[-1])
                    flights += filter(None, [_finish(search, itinerary, method, is_last)])
    except KeyboardInterrupt:
        if search.interrupted and not flights:
            raise
        search.interrupted = True
        return flights or finish(search, itineraries)
    return flights
