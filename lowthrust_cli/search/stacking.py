"""Starts for a leg in regularised dynamics, by stacking a flight from the departure on a flight to the arrival.

Of a random part of each pool, the start is the pair of flights that come nearest to each other for the least delta-v.
Either side may instead be part of a known optimum. The gap at the junction is left for the descent to close.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from lowthrust_cli.astro.elements import rtn_axes
from lowthrust_cli.model.envelope import Envelope
from lowthrust_cli.model.regularised import Regularised, frequency
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices
from lowthrust_cli.numerics.collocation.path import interpolate
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.itinerary import MASS, POINT, TIME, LegMesh
from lowthrust_cli.problem.sampling import scaled_cartesian
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search import tuning
from lowthrust_cli.search.pools import POINT_TIME, Flights, fly_pool

# How many of the nearest cuts on the arrival's side are scored for each cut on the departure's.
_NEIGHBOURS = 3


@dataclass(frozen=True, eq=False)
class Cuts:
    """Places at which `flights` may be joined, by the step and by the flight's number."""

    flights: Flights
    steps: Indices
    numbers: Indices

    @cached_property
    def points(self) -> Array:
        return self.flights.points[self.steps, self.numbers]

    @cached_property
    def elapsed(self) -> Array:
        times = self.flights.points[..., POINT_TIME]
        return np.abs(times[self.steps, self.numbers] - times[0, 0])

    @cached_property
    def delta_v(self) -> Array:
        return self.flights.delta_v[self.steps, self.numbers]

    def up_to(self, cut: int) -> tuple[Array, Array]:
        """The points and the thrust of one flight, from its own end to a cut."""
        steps, number = self.steps[cut] + 1, self.numbers[cut]
        return self.flights.points[:steps, number], self.flights.thrust[1:steps, number]


def _stretch(known: Flights, random: np.random.Generator) -> Cuts:
    """A random part of one flight, which is more likely to be where it burns."""
    along = (known.delta_v / (known.delta_v[-1] + 1e-300) + np.linspace(0, 1, len(known.delta_v))[:, None]) / 2
    return Cuts(known, *np.nonzero(np.abs(along - random.random()) < tuning.HOP_STRETCH))


def _drawn(pool: Flights, elapsed: float | None, random: np.random.Generator) -> Cuts:
    """Points on some of a pool's flights: those that are nearest to this time from their end, or else any."""
    count = pool.delta_v.shape[1]
    chosen = random.permutation(count)[: math.ceil(count * _log_uniform(tuning.POOL_SHARES, random))]
    steps, which = np.nonzero(np.isfinite(pool.delta_v[:, chosen]))
    cuts = Cuts(pool, steps, chosen[which])
    ranks = random.random(len(steps)) if elapsed is None else np.abs(cuts.elapsed - elapsed)
    kept = np.argpartition(ranks, most := min(tuning.MOST_CUTS, int(tuning.POOL_STRETCH * len(steps))))[: most + 1]
    return Cuts(pool, steps[kept], cuts.numbers[kept])


def _log_uniform(limits: tuple[float, float], random: np.random.Generator) -> float:
    return math.exp(random.uniform(*np.log(limits)))


def _fit_flight_time(problem: Problem, points: Array) -> None:
    """Scale the times of the points, in place, so that the flight time is one that the leg allows."""
    points[:, POINT_TIME] *= problem.leg.duration.clip(points[-1, POINT_TIME]) / points[-1, POINT_TIME]


class Stacker:
    """Makes the starts of a three-body problem."""

    def __init__(self, problem: Problem, envelope: Envelope, seed: int) -> None:
        assert isinstance(problem.leg.dynamics, Regularised)
        self._problem, self._dynamics, self._seed = problem, problem.leg.dynamics, seed
        self.acceleration = float(envelope.thrust_at(np.array([envelope.offset]))[0]) / problem.departure.mass.high

    @cached_property
    def _pools(self) -> list[Flights]:
        problem, steady = self._problem, self._problem.objective == "time"
        return [
            fly_pool(problem, self.acceleration, side, problem.leg.duration.high, steady, self._seed)
            for side in (0, -1)
        ]

    def _as_flights(self, known: LegMesh, side: int) -> Flights:
        """A known flight, as one from its departure (0) or, backwards, to its arrival (-1)."""
        order = slice(None, None, -1 if side else 1)
        spent = self.acceleration * np.linalg.norm(known.thrust, axis=1) * np.diff(known.states[:, TIME])
        thrust, delta_v = np.vstack([np.zeros(3), known.thrust[order]]), np.append(0.0, np.cumsum(spent[order]))
        return Flights(
            known.states[order, POINT][:, None], thrust[:, None], delta_v[:, None], known.sundman / len(spent)
        )

    def _wanted_times(self, random: np.random.Generator) -> tuple[float, float]:
        """The least and greatest flight time to aim for in one start.

        A longer flight is usually cheaper, but its junction is harder to find, so some starts are made long.
        """
        problem, allowed = self._problem, self._problem.leg.duration
        if problem.objective == "time":
            return allowed.low, allowed.low
        # On a periodic orbit a flight can wait for any time that it has to spare.
        shortest = 0.0 if any(event.on_orbit for event in problem.events) else allowed.low
        return shortest + (allowed.high - shortest) * math.sqrt(random.random()), allowed.high

    def _junction(
        self, first: Cuts, last: Cuts, wanted: tuple[float, float], worth: float, parents: list[float]
    ) -> tuple[int, int] | None:
        """The indices of the best pair of cuts, or None. `worth` is the weight of delta-v against the gap.

        `parents` are the Sundman lengths of the known flights. A start as long as one would only lead back to it.
        """
        if not (len(first.steps) and len(last.steps)):
            return None
        (shortest, longest), allowed = wanted, self._problem.leg.duration.high
        lateness = self._problem.typical_speed / allowed
        timing = lateness * (longest - shortest < 0.3 * allowed)
        sides = (first, first.elapsed, 1), (last, (shortest + longest) / 2 - last.elapsed, -1)
        keys = [
            np.column_stack(
                [tuning.USUAL_RATE * own.points[:, :3], own.points[:, 3:6], timing * time, sign * worth * own.delta_v]
            )
            for own, time, sign in sides
        ]
        # A tree finds the likely pairs, by a distance that takes no account of how near they are to a body.
        count = len(last.steps) if len(parents) > 1 else min(_NEIGHBOURS, len(last.steps))
        tree = KDTree(keys[1], compact_nodes=False, balanced_tree=False)
        own, other = (
            np.repeat(np.arange(len(first.steps)), count),
            tree.query(keys[0], [*range(1, count + 1)], 1.0)[1].ravel(),
        )
        rates = np.maximum(frequency(self._dynamics, first.points)[own], frequency(self._dynamics, last.points)[other])
        position, velocity = np.linalg.norm((first.points[own] - last.points[other])[:, :6].reshape(-1, 2, 3), axis=2).T
        total = first.elapsed[own] + last.elapsed[other]
        lengths = first.steps[own] * first.flights.length + last.steps[other] * last.flights.length
        scores = np.hypot(rates * position, velocity) + worth * (first.delta_v[own] + last.delta_v[other])
        scores += lateness * np.abs(total - np.clip(total, shortest, longest))
        alike = (np.abs(lengths[:, None] - np.array(parents)) < tuning.LEAST_LOOP).any(axis=1)
        scores[(first.steps[own] + last.steps[other] < 2) | alike | np.isnan(scores)] = np.inf
        best = int(scores.argmin())
        return (int(own[best]), int(other[best])) if np.isfinite(scores[best]) else None

    def _cuts(
        self, before: LegMesh | None, after: LegMesh | None, total: float, random: np.random.Generator
    ) -> list[Cuts]:
        """The cuts of each side. Those from a pool lie at about the time that the other side leaves of the `total`."""
        known = [own and _stretch(self._as_flights(own, side), random) for side, own in ((0, before), (-1, after))]
        share = random.random()
        times = [share * total, (1 - share) * total]
        for side, cuts in enumerate(known):
            if cuts and len(cuts.steps):
                times[1 - side] = total - float(np.median(cuts.elapsed))
        timed = self._problem.objective != "time"
        return [own or _drawn(self._pools[n], times[n] if timed else None, random) for n, own in enumerate(known)]

    def start(self, before: LegMesh | None, after: LegMesh | None, random: np.random.Generator) -> LegMesh | None:
        """A start that begins as the flight `before` does and ends as `after` does. A pool stands in for a None."""
        wanted, worth = self._wanted_times(random), _log_uniform(tuning.JUNCTION_WORTHS, random)
        ahead, behind = self._cuts(before, after, sum(wanted) / 2, random)
        parents = [own.sundman for own in (before, after) if own]
        if (pair := self._junction(ahead, behind, wanted, worth, parents)) is None:
            return None
        (first, early), (last, late) = ahead.up_to(pair[0]), behind.up_to(pair[1])
        points = np.vstack([first, last[-2::-1] + (first[-1] - last[-1]) * np.eye(7)[POINT_TIME]])
        _fit_flight_time(self._problem, points)
        length = len(early) * ahead.flights.length + len(late) * behind.flights.length
        return self._mesh(points, np.vstack([early, late[::-1]]), length)

    def _mesh(self, points: Array, thrust: Array, length: float) -> LegMesh:
        leg, mass = self._problem.leg, self._problem.departure.mass.high
        spent = self.acceleration * np.linalg.norm(thrust, axis=1) * np.diff(points[:, POINT_TIME])
        delta_v = np.append(0.0, np.cumsum(spent))
        masses = (
            mass * np.exp(-delta_v / leg.engine.rating(leg.power).exhaust_speed)
            if leg.engine.has_mass
            else mass - delta_v
        )
        return LegMesh(np.insert(points, MASS, masses, axis=1), thrust, sundman=length)


def mesh_of(problem: Problem, flight: Trajectory, step: float = tuning.FINE_STEP) -> LegMesh | None:
    """An earlier trajectory on equal steps of the Sundman variable. None if it cannot be of this kind of mission."""
    scale, signs, dynamics = problem.scale, problem.axis_signs, problem.leg.dynamics
    assert isinstance(dynamics, Regularised)
    points = np.column_stack(scaled_cartesian(problem, flight)[::-1])
    _fit_flight_time(problem, points)
    rates = frequency(dynamics, points)
    lengths = np.append(0.0, np.cumsum((rates[1:] + rates[:-1]) / 2 * np.diff(points[:, POINT_TIME])))
    if not 0 < lengths[-1] < tuning.COARSE_STEP * tuning.MOST_SUNDMAN_SEGMENTS or flight.leg.any():
        return None
    thrust = np.nan_to_num(flight.direction) * signs * flight.throttle[:, None]
    if dynamics.has_elements:
        thrust = np.einsum("nab,nb->na", rtn_axes(points[:, :6]), thrust)
    mass = problem.departure.mass.high * flight.mass_kg / flight.mass_kg[0]
    mass = np.where(np.isfinite(mass), mass, problem.departure.mass.high - flight.delta_v_km_s / scale.speed_km_s)
    nodes = np.linspace(0.0, lengths[-1], math.ceil(lengths[-1] / step) + 1)
    states = interpolate(nodes, lengths, np.insert(points, MASS, mass, axis=1))
    return LegMesh(states, interpolate((nodes[1:] + nodes[:-1]) / 2, lengths, thrust), sundman=float(lengths[-1]))
