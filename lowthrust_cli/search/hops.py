"""The steps of basin hopping: starts that differ from a known optimum in one of the choices that separate optima.

Those are a leg's revolutions, the revolution of a body on which it is met, whether it is met inbound or outbound, and
the opportunity that a stretch of the mission uses.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.model.encounters import excess_velocity
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.itinerary import MASS, TIME, Itinerary
from lowthrust_cli.search import starts

Hop = Callable[[np.random.Generator], Itinerary]

# The deviation, in radians, of a changed leg's transfer angle from the one that keeps its mean motion.
_ANGLE_SPREAD = 2.0
# A shift by a period is worth trying if the limits on the dates leave this share of it.
_LEAST_SHIFT = 0.7
# A nudge of the dates, in radians of the orbits.
_NUDGE = 0.4
# One hop in so many draws dates afresh, and all do once the others have been tried.
_REDRAW_EVERY = 3


def _leg_ends(problem: Problem, first: int, last: int) -> NDArray[np.bool_]:
    """Marks the ends of legs that belong to the events from `first` to `last`."""
    events = np.arange(len(problem.legs))[:, None] + [0, 1]
    return (events >= first) & (events <= last)


def _rejoined(problem: Problem, known: Itinerary, ends: Array, random: np.random.Generator) -> Itinerary:
    """The itinerary with new `ends`.

    Each leg that they change becomes a straight line with about its old mean motion.
    """
    stretches, legs = np.diff(ends[..., TIME])[:, 0] / np.diff(known.dates)[:, 0], list(known.legs)
    for n in np.flatnonzero((ends != known.ends).any(axis=(1, 2))).tolist():
        angle = legs[n].transfer_angle * stretches[n] + random.normal(
            0, _ANGLE_SPREAD * min(abs(stretches[n] - 1) * 5, 1)
        )
        legs[n] = starts.leg_near(problem, n, ends[n], angle)
    return Itinerary(known.route, tuple(legs))


def _with_more_revolutions(problem: Problem, known: Itinerary, n: int, turns: int, _: np.random.Generator) -> Itinerary:
    leg = starts.leg_near(problem, n, known.ends[n], known.legs[n].transfer_angle + math.tau * turns)
    return Itinerary(known.route, (*known.legs[:n], leg, *known.legs[n + 1 :]))


def _shifted(problem: Problem, known: Itinerary, dates: Array, random: np.random.Generator) -> Itinerary:
    return _rejoined(problem, known, starts.moved_to(problem, known.ends, dates), random)


def _mirrored(problem: Problem, known: Itinerary, event: int, axis: int, random: np.random.Generator) -> Itinerary:
    """The itinerary with the radial or the normal part of an event's excess velocities reversed."""
    ends, own = known.ends, problem.events[event]
    for end in zip(*np.nonzero(_leg_ends(problem, event, event)), strict=True):
        excess = excess_velocity(own, ends[end]) * (1 - 2 * np.eye(3)[axis])
        ends[end] = starts.end_at(own, ends[end][TIME], excess, ends[end][MASS], ends[end])
    return _rejoined(problem, known, ends, random)


def _redrawn(problem: Problem, known: Itinerary, random: np.random.Generator) -> Itinerary:
    """One event, or two in a row, at random dates between their neighbours and with random excess velocities."""
    count, dates = len(problem.events), known.dates
    first = int(random.integers(count))
    last = min(first + int(random.integers(2)), count - 1)
    low = dates[first - 1, 0] if first else problem.departure.time.low
    high = dates[last, 1] if last + 1 < count else problem.arrival.time.high
    for n, time in enumerate(np.sort(random.uniform(low, max(low, high), last + 1 - first)), first):
        window, own = problem.events[n].time, _leg_ends(problem, n, n)
        dates[own] += (time if window.clip(time) == time else random.uniform(window.low, window.high)) - dates[
            own
        ].min()
    dates, chosen = starts.within_limits(problem, dates), _leg_ends(problem, first, last)
    fresh = starts.random_ends(problem, dates, random)
    fresh[..., MASS] = known.ends[..., MASS]
    ends = np.where(chosen[..., None], fresh, starts.moved_to(problem, known.ends, dates))
    legs = list(_rejoined(problem, known, ends, random).legs)
    for n in np.flatnonzero(chosen.any(axis=1)).tolist():
        legs[n] = starts.random_leg(problem, n, ends[n], random)
    return Itinerary(known.route, tuple(legs))


def _neighbours(problem: Problem, known: Itinerary) -> list[Hop]:
    hops: list[Hop] = []
    for n, leg in enumerate(known.legs):
        turns, allowed = int(leg.transfer_angle / math.tau), problem.legs[n].revolutions
        hops += [
            partial(_with_more_revolutions, problem, known, n, more)
            for more in (-1, 1)
            if allowed.clip(turns + more) == turns + more
        ]
    last, dates = len(problem.legs), known.dates
    for n, (event, size) in enumerate(zip(problem.events, starts.orbit_sizes(problem), strict=True)):
        hops += [partial(_mirrored, problem, known, n, axis) for axis in (0, 2) if event.v_infinity]
        for stretch in sorted({(n, n), (0, n), (n, last)}):
            for period in (math.tau * size**1.5 * sign for sign in (-1, 1)):
                moved = starts.within_limits(problem, dates + _leg_ends(problem, *stretch) * period)
                if ((moved - dates)[_leg_ends(problem, n, n)] / period).min() > _LEAST_SHIFT:
                    hops.append(partial(_shifted, problem, known, moved))
    return hops


def hop(problem: Problem, known: Itinerary, number: int, random: np.random.Generator) -> Itinerary:
    """Start number `number`, counting from 0, among those that lead away from an optimum. They seldom repeat."""
    if number % _REDRAW_EVERY < _REDRAW_EVERY - 1:
        neighbours, rank = _neighbours(problem, known), number - number // _REDRAW_EVERY
        if rank < len(neighbours):
            return neighbours[np.random.default_rng(0).permutation(len(neighbours))[rank]](random)
    return _redrawn(problem, known, random)


def nudge(problem: Problem, known: Itinerary, random: np.random.Generator) -> Itinerary:
    """The same legs at slightly different dates.

    The Earth's motion about the Earth-Moon barycentre gives a local optimum in each month.
    """
    periods = np.minimum(starts.orbit_sizes(problem), 1.0) ** 1.5
    shifts = _NUDGE * (random.normal(size=len(periods)) * periods + random.normal() * periods.min())
    dates = starts.within_limits(problem, known.dates + np.column_stack([shifts[:-1], shifts[1:]]))
    return Itinerary(known.route, tuple(map(starts.bent_to, known.legs, starts.moved_to(problem, known.ends, dates))))
