"""Starts for a whole mission from chains of Lambert arcs, by dynamic programming over a grid of dates.

A chain costs the impulses that it would need at its events. That is a poor measure of a leg that thrusts for long, but
it finds the few dates at which a leg can nearly coast, which random starts seldom hit.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.astro.elements import rtn_axes
from lowthrust_cli.astro.lambert import lambert
from lowthrust_cli.model.encounters import greatest_change
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.symbolic import polynomial
from lowthrust_cli.problem import Bounds, Event, Problem

# The dates of an event are this many radians of its place's motion apart, but there are at most so many.
_DATE_STEP, _MOST_DATES = 0.2, 110
# A slow body counts as moving at this angular rate, so that its dates are close enough for the quicker ones before it.
_LEAST_RATE = 0.3
# The most whole revolutions of an arc, and the chains that are kept for each date.
_MOST_REVOLUTIONS, _BEAM = 4, 24
# Chains are distinct if a date differs by this many steps, or a transfer angle by this many radians.
_DISTINCT_STEPS, _DISTINCT_ANGLE = 5, 2.0
_MOST_COMPARED, _MOST_CHAINS = 4000, 200
# The costs get random noise of this relative size, since they are rough, and otherwise the best chain to one date would
# serve all that follow.
_COST_NOISE = 0.15
# An arc whose excess speeds are both below this share of the body's speed only follows the body's own orbit.
_LEAST_EXCESS = 0.01
# The excess speeds of resonant returns, as shares of the body's speed, and their crank angles.
_RESONANT_SPEEDS, _CRANKS = np.geomspace(0.05, 0.5, 12), np.arange(8) * math.tau / 8


@dataclass(frozen=True, eq=False)
class Chain:
    """A row for each leg: its `dates`, the inertial `excess` velocities at its two ends, and its transfer angle."""

    dates: Array
    excess: Array
    angles: Array


@dataclass(frozen=True, eq=False)
class _Arcs:
    """The Lambert arcs of one leg. Each ends the best chain found for it, which has a `cost` and a date of `departure`.

    `before` is the index of that chain's arc on the previous leg.
    """

    dates: Array
    excess: Array
    angles: Array
    cost: Array
    departure: Array
    before: NDArray[np.int64]


def _grid(event: Event, window: Bounds) -> tuple[Array, Array]:
    """Dates within a window, and the place's state at each."""
    radius, speed = np.linalg.norm(event.place.state_at(window.low).reshape(2, 3), axis=1)
    rate = max(speed / radius, _LEAST_RATE)
    dates = np.linspace(
        window.low, window.high, min(math.ceil((window.high - window.low) * rate / _DATE_STEP) + 1, _MOST_DATES)
    )
    return dates, np.array([event.place.state_at(date) for date in dates])


def _can_resonate(problem: Problem, n: int) -> bool:
    """Whether leg n returns to the body whose flyby began it."""
    return problem.events[n].gravity is not None and problem.events[n].name == problem.events[n + 1].name


def _resonant_returns(problem: Problem, n: int) -> tuple[Array, Array, Array]:
    """As `_arcs`, for the orbits that meet the body again at the same point, after whole periods of both.

    Lambert's problem is singular there, since the orbit may lie in any plane. Its period fixes the pump angle, between
    the excess velocity and the body's, and leaves the crank angle about the body's velocity free.
    """
    leg, (dates, states) = problem.legs[n], _grid(problem.events[n], problem.events[n].leaving_time)
    longest = np.minimum(leg.duration.high, problem.events[n + 1].time.high - dates)
    radius, speed = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).T
    axis, excess_speed = 1 / (2 / radius - speed**2), np.outer(_RESONANT_SPEEDS, speed)
    along, normal, found = states[:, 3:] / speed[:, None], rtn_axes(states)[:, 2], []
    for years, turns in itertools.product(range(1, _MOST_REVOLUTIONS + 1), repeat=2):
        duration = years * math.tau * axis**1.5
        own_speed_squared = 2 / radius - (turns / years) ** (2 / 3) / axis
        cosine = (own_speed_squared - speed**2 - excess_speed**2) / (2 * speed * excess_speed)
        in_time = (leg.duration.low <= duration) & (duration <= longest)
        allowed = in_time & (leg.revolutions.low <= turns <= leg.revolutions.high + 1)
        size, date = np.nonzero(allowed & (np.abs(cosine) <= 1))
        pump, ends = np.arccos(cosine[size, date, None]), np.column_stack([dates, dates + duration])[date]
        for crank in _CRANKS:
            across = math.cos(crank) * np.cross(along[date], normal[date]) + math.sin(crank) * normal[date]
            excess = excess_speed[size, date, None] * (np.cos(pump) * along[date] + np.sin(pump) * across)
            found.append((ends, np.stack([excess, excess], axis=1), np.full(len(date), math.tau * turns)))
    dates, excess, angles = map(np.concatenate, zip(*found, strict=True))
    return dates, excess, angles


def _arcs(problem: Problem, n: int) -> tuple[Array, Array, Array]:
    """The dates, the excess velocities and the transfer angles of every conic between the two grids of leg n."""
    left, met, leg = problem.events[n], problem.events[n + 1], problem.legs[n]
    starts, leaving = _grid(left, left.leaving_time)
    ends, meeting = _grid(met, met.time)
    slack, durations = np.diff(ends[:2]).sum() / 2 + 1e-9, ends - starts[:, None]
    first, last = np.nonzero((durations > max(leg.duration.low - slack, 0)) & (durations < leg.duration.high + slack))
    start, end, duration = leaving[first], meeting[last], durations[first, last]
    pole, here, there = np.cross(start[:, :3], start[:, 3:]), start[:, :3], end[:, :3]
    across = np.cross(here, there)
    angle = np.arctan2(
        np.linalg.norm(across, axis=1) * np.sign((across * pole).sum(axis=1)), (here * there).sum(axis=1)
    )
    # No conic through the two points has a shorter period than this.
    period = math.tau * (sum(np.linalg.norm(side, axis=1) for side in (here, there, there - here)) / 4) ** 1.5
    found = [(np.empty((0, 2)), np.empty((0, 2, 3)), np.empty(0))]
    for turns in range(int(leg.revolutions.low), int(min(leg.revolutions.high, _MOST_REVOLUTIONS)) + 1):
        own = np.flatnonzero(duration > turns * period)
        for branch in (True, False)[: 1 + (turns > 0)]:
            velocities = np.stack(lambert(here[own], there[own], duration[own], pole[own], turns, branch), axis=1)
            kept = np.isfinite(velocities).all(axis=(1, 2))
            excess, pairs = velocities[kept] - np.stack([start[own[kept], 3:], end[own[kept], 3:]], axis=1), own[kept]
            dates = np.column_stack([starts[first[pairs]], ends[last[pairs]]])
            found.append((dates, excess, angle[pairs] % math.tau + math.tau * turns))
    dates, excess, angles = map(np.concatenate, zip(*found, strict=True))
    # A body's own orbit joins it to itself at any two dates. Such arcs waste a flyby, and would crowd out all others.
    speeds = np.linalg.norm(excess, axis=2).max(axis=1) / np.linalg.norm(leaving[:, 3:], axis=1).mean()
    useful = (speeds > _LEAST_EXCESS) | (left.gravity is None and met.gravity is None)
    return dates[useful], excess[useful], angles[useful]


def _beyond_limits(event: Event, speed: Array) -> Array:
    return np.maximum(np.maximum(speed - event.v_infinity, event.least_v_infinity - speed), 0.0)


def _launch_impulse(problem: Problem, speed: Array) -> Array:
    """The delta-v charged for a launch at these excess speeds.

    Where a launcher lifts less for more speed, the mass that is lost counts as the delta-v that would burn it.
    """
    launch, leg = problem.departure, problem.legs[0]
    if not (launch.launcher and problem.objective == "mass"):
        return _beyond_limits(launch, speed)
    trials = np.linspace(launch.least_v_infinity, launch.v_infinity, 20)
    masses = np.clip(polynomial(launch.launcher, trials**2) / launch.mass.high, 1e-9, 1.0)
    lost = -leg.engine.rating(leg.power).exhaust_speed * np.log(masses)
    return (np.abs(speed[:, None] - trials) + lost).min(axis=1)


def _encounter_impulse(event: Event, before: Array, after: Array) -> Array:
    """The delta-v that joins two arcs at an encounter, indexed by [arriving arc, leaving arc]."""
    arriving, leaving = np.linalg.norm(before, axis=1)[:, None], np.linalg.norm(after, axis=1)
    if not event.flyby:
        return _beyond_limits(event, arriving) + _beyond_limits(event, leaving)
    turn, slower = (
        np.arccos(np.clip(before @ after.T / (arriving * leaving + 1e-300), -1, 1)),
        np.minimum(arriving, leaving),
    )
    if event.gravity:
        change = greatest_change(slower, event.gravity.periapsis.low / event.gravity.mu)
        turn = np.maximum(turn - 2 * np.arcsin(change / (2 * slower + 1e-300)), 0.0)
    return np.sqrt((arriving - leaving) ** 2 + 2 * arriving * leaving * (1 - np.cos(turn))) + _beyond_limits(
        event, slower
    )


def _with_finite_burn_loss(impulse: Array, duration: Array, acceleration: float) -> Array:
    """An impulse with a loss added, which grows with the share of the `duration` that the engine would need for it."""
    return impulse * (1 + impulse / (acceleration * duration))


def _extended(
    problem: Problem, n: int, resonant: bool, known: _Arcs | None, acceleration: float, random: np.random.Generator
) -> _Arcs:
    """The arcs of leg n, each after the best chain among the `known` ones of the leg before."""
    event, (dates, excess, angles) = problem.events[n], (_resonant_returns if resonant else _arcs)(problem, n)
    durations, before = dates[:, 1] - dates[:, 0], np.zeros(len(dates), dtype=np.int64)
    cost, departure = np.full(len(dates), math.inf), dates[:, 0].copy()
    if known is None:
        cost = _with_finite_burn_loss(
            _launch_impulse(problem, np.linalg.norm(excess[:, 0], axis=1)), durations, acceleration
        )
    starts = np.unique(dates[:, 0])
    slack = np.diff(starts).min() / 2 if len(starts) > 1 else math.inf
    rest = problem.time_after(n).low
    for start in starts if known else ():
        assert known
        stays, own = start - known.dates[:, 1], np.flatnonzero(dates[:, 0] == start)
        usable = np.flatnonzero((stays > event.stay.low - slack) & (stays < event.stay.high + slack))
        if not len(
            beam := usable[np.argsort(known.cost[usable] * random.lognormal(0, _COST_NOISE, len(usable)))[:_BEAM]]
        ):
            continue
        around = np.diff(known.dates[beam]) + durations[own]
        totals = known.cost[beam, None] + _with_finite_burn_loss(
            _encounter_impulse(event, known.excess[beam, 1], excess[own, 0]), around, acceleration
        )
        totals[dates[own, 1] + rest - known.departure[beam, None] > problem.duration.high + slack] = math.inf
        best = (totals * random.lognormal(0, _COST_NOISE, totals.shape)).argmin(axis=0)
        before[own], cost[own] = beam[best], totals[best, np.arange(len(own))]
        departure[own] = known.departure[before[own]]
    kept = np.isfinite(cost)
    return _Arcs(dates[kept], excess[kept], angles[kept], cost[kept], departure[kept], before[kept])


def _chains(problem: Problem, resonant: list[bool], random: np.random.Generator) -> list[Chain]:
    """Distinct chains, with the cheapest first. The legs that are marked `resonant` are resonant returns."""
    leg, legs = problem.legs[0], list[_Arcs]()
    acceleration = leg.engine.rating(leg.power).thrust / problem.departure.mass.high
    for n in range(len(problem.legs)):
        legs.append(_extended(problem, n, resonant[n], legs[-1] if legs else None, acceleration, random))
    last = legs[-1]
    impulse = _beyond_limits(problem.arrival, np.linalg.norm(last.excess[:, 1], axis=1))
    cost = last.cost + _with_finite_burn_loss(impulse, last.dates[:, 1] - last.dates[:, 0], acceleration)
    if problem.objective == "time":
        cost = cost + acceleration * (last.dates[:, 1] - last.departure) / 2
    picks = [np.argsort(cost)[:_MOST_COMPARED]]
    for arcs in legs[:0:-1]:
        picks.insert(0, arcs.before[picks[0]])
    dates, excess, angles = (
        np.stack([getattr(a, name)[p] for a, p in zip(legs, picks, strict=True)], axis=1)
        for name in ("dates", "excess", "angles")
    )
    # The dates count in radians of each leg's own mean motion.
    rates = (angles / (dates[..., 1] - dates[..., 0]))[..., None]
    chains, left = list[Chain](), np.ones(len(dates), dtype=bool)
    while left.any() and len(chains) < _MOST_CHAINS:
        n = int(left.argmax())
        chains.append(Chain(dates[n], excess[n], angles[n]))
        apart = (np.abs(dates - dates[n]) * rates[n]).max(axis=(1, 2)) > _DISTINCT_STEPS * _DATE_STEP
        left &= apart | (np.abs(angles - angles[n]).max(axis=1) > _DISTINCT_ANGLE)
    return chains


def lambert_chains(problem: Problem, random: np.random.Generator) -> list[Chain]:
    """Distinct chains, with the likeliest first. There are none where an end is an orbit.

    Chains with resonant returns alternate with those without. Ranked together they would crowd the others out, since an
    impulse at a flyby undervalues a leg that thrusts to raise its excess speed.
    """
    if any(event.on_orbit for event in problem.events):
        return []
    returns = [_can_resonate(problem, n) for n in range(len(problem.legs))]
    plain = _chains(problem, [False] * len(returns), random)
    resonant = _chains(problem, returns, random) if any(returns) else []
    return [chain for pair in itertools.zip_longest(plain, resonant) for chain in pair if chain]
