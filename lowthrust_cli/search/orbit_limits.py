"""Ends whose elements lie within limits, by an active-set method.

Each solve holds some limits and leaves the other elements free. A limit that its answer breaks is then held, and one
whose multiplier has the wrong sign is let go. The first solve holds those that are nearest to the other end.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from lowthrust_cli.astro.elements import to_equinoctial
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem, TargetOrbit
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.orbit_limits import (
    SHAPE,
    broken_limits,
    holding,
    limit_values,
    nearest_elements,
    nearest_limits,
)
from lowthrust_cli.problem.sampling import scaled_cartesian
from lowthrust_cli.problem.solution import Solution
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search.tuning import SAME_COST
from lowthrust_cli.support.errors import OutOfTimeError
from lowthrust_cli.verify.ends import meet

_MOST_SOLVES = 12
# Once there is an answer, a solve may take so many times as long as the longest that succeeded, or so many seconds.
_PATIENCE, _LEAST_PATIENCE_S = 4.0, 10.0

# The limits that are held: the end (0 or -1), the element and its value.
ActiveSet = frozenset[tuple[int, str, float]]
Solve = Callable[[Job, Trajectory | None], Solution]


def _limited(problem: Problem) -> dict[int, TargetOrbit]:
    places = {end: problem.events[end].place for end in (0, -1)}
    return {end: place for end, place in places.items() if isinstance(place, TargetOrbit) and place.limits}


def _nearest_set(problem: Problem) -> ActiveSet:
    orbits, elements, held = _limited(problem), np.array([1.0, 0, 0, 0, 0, 0]), {}
    for end in (0, -1, 0, -1):
        event = problem.events[end]
        if end in orbits:
            held[end] = nearest_limits(orbits[end], elements) or {}
            nearest = nearest_elements(orbits[end], held[end], elements)
            elements = elements if nearest is None else nearest
        else:
            elements = event.place.elements(event.place.nearest_coordinates(elements), event.time.low)
    return frozenset((end, name, value) for end, own in held.items() for name, value in own.items())


def _posed(problem: Problem, active: ActiveSet) -> Problem | None:
    events = list(problem.events)
    for end, orbit in _limited(problem).items():
        if not (place := holding(orbit, {name: value for side, name, value in active if side == end})):
            return None
        events[end] = replace(events[end], place=place)
    return replace(problem, events=tuple(events))


def _flown(problem: Problem, found: Solution) -> Problem:
    delay_s = (found.departure_epoch_tdb_s or 0.0) - (problem.epoch_tdb_s or 0.0)
    return problem.along(found.route).departing(problem.departure.time.clip(delay_s / problem.scale.time_s))


def _elements_at(problem: Problem, found: Solution, end: int) -> Array:
    """The elements of the orbit at one end of a solution, without any excess velocity or short-period terms."""
    if found.trajectory is None:
        assert found.averaged and found.averaged.history
        return np.append(found.averaged.history.elements[end], 0.0)
    state = scaled_cartesian(problem, found.trajectory)[1][end]
    return to_equinoctial(meet(problem.events[end], 0.0, state).on_conic)


def _tightened(active: ActiveSet, end: int, name: str, value: float) -> Iterator[ActiveSet]:
    """The active sets with one more limit. Only two can fix an orbit's shape, so it may have to replace another."""
    others = frozenset(limit for limit in active if limit[:2] != (end, name))
    yield others | {(end, name, value)}
    for limit in sorted(others) if name in SHAPE else ():
        if limit[0] == end and limit[1] in SHAPE:
            yield others - {limit} | {(end, name, value)}


def _loosened(active: ActiveSet) -> list[ActiveSet]:
    return [active - {limit} for limit in sorted(active)]


def _neighbours(problem: Problem, active: ActiveSet) -> list[ActiveSet]:
    """The sets with one limit more or one fewer. An element that is left free may have run off towards a limit."""
    held = {limit[:2] for limit in active}
    more = [
        active | {(end, name, value)}
        for end, orbit in _limited(problem).items()
        for name, _ in orbit.limits
        for value in limit_values(orbit, name)
        if (end, name) not in held
    ]
    return more + _loosened(active)


def _judged(job: Job, found: Solution) -> tuple[Solution, float, bool]:
    """The solution verified against the job's own problem, its cost, and whether releasing a limit might lower that."""
    if (trajectory := found.trajectory) is None:
        figure = found.time_of_flight_s if job.problem.objective == "time" else found.propellant_kg
        return found, figure or found.delta_v_km_s or 0.0, True
    flown = job.posing(_flown(job.problem, found))
    verification = flown.verify(trajectory)
    failed = verification.failures("optimality")
    if failed and found.status == "optimal":
        found = replace(found, status="feasible", message=f"It flies, but is not shown to be optimal; {failed}.")
    cost = flown.cost(trajectory) if verification.flies else math.inf
    return replace(found, verification=verification), cost, "point on the orbit" in failed


def _unsolved(failures: list[Solution], exhausted: bool) -> Solution:
    """The failure to report. The mission is out of reach only if it is so with every active set that was due."""
    if exhausted and failures and all(failure.out_of_reach for failure in failures):
        return failures[0]
    if unconverged := next((failure for failure in failures if not failure.out_of_reach), None):
        return unconverged
    text = "No trajectory was found within the limits on the orbit's elements, though the mission may still be possible"
    return Solution("failed", f"{text}. To fix it, give each element one value, or raise solver.time_limit.", "auto")


def within_orbit_limits(job: Job, solve: Solve, guess: Trajectory | None) -> Solution:
    """Solve a problem whose orbits may have limits, by calls of `solve`, which takes only orbits that have none."""
    problem, orbits = job.problem, _limited(job.problem)
    if not orbits:
        return solve(job, guess)
    pending, tried, failures = [_nearest_set(problem)], set[ActiveSet](), list[Solution]()
    best, least, longest_s, in_doubt = None, math.inf, 0.0, False
    while pending and len(tried) < _MOST_SOLVES and (job.time_left_s > 0 or not tried):
        if (active := pending.pop(0)) in tried or not (posed := _posed(problem, active)):
            continue
        if tried:
            job.trace.stage(f"holding {', '.join(sorted(name for _, name, _ in active)) or 'no element'} at a limit")
        started, patience_s = time.monotonic(), max(_PATIENCE * longest_s, _LEAST_PATIENCE_S) if best else math.inf
        own = job.posing(posed, patience_s)
        found = solve(replace(own, settings=replace(job.settings, advise=False)) if failures else own, guess)
        tried.add(active)
        if not (found.solved or found.status == "estimate"):
            failures.append(found)
            in_doubt |= best is not None and not found.out_of_reach
            pending += [] if best else _neighbours(problem, active)
            continue
        longest_s = max(longest_s, time.monotonic() - started)
        broken = [
            (end, *limit)
            for end, orbit in orbits.items()
            for limit in broken_limits(orbit, _elements_at(posed, found, end)).items()
        ]
        if broken:
            pending[:0] = _tightened(active, *broken[0])
            continue
        try:
            found, cost, may_gain = _judged(job, found)
        except OutOfTimeError:
            break
        settled = found.status == "optimal" and cost < least + SAME_COST * abs(least)
        if cost < least or settled:
            best, least, pending = found, cost, _loosened(active) if may_gain else []
    if best is None:
        return _unsolved(failures, not pending)
    doubt = "an orbit further inside the limits might be better, but did not converge"
    return replace(best, notes=(*best.notes, doubt)) if in_doubt and best.status != "optimal" else best
