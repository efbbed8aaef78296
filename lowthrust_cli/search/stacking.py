"""Starts for a leg in regularised dynamics, by stacking a flight from the departure on a flight to the arrival.

Many flights are flown forwards from the departure, and many backwards from the arrival, each from a random place and
with random burns. A small burn on an unstable orbit leads along its manifold, and a long one spirals. The start is the
pair that come nearest to each other for the least delta-v. Either side may instead be part of a known flight.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from lowthrust_cli.astro.elements import rtn_axes
from lowthrust_cli.model.clearance import clearance_of
from lowthrust_cli.model.envelope import Envelope
from lowthrust_cli.model.regularised import NearBodies, Regularised, motion
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices
from lowthrust_cli.numerics.collocation.path import interpolate
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.itinerary import MASS, POINT, TIME, LegMesh
from lowthrust_cli.problem.primaries import OrbitAbout, RotatingPlace
from lowthrust_cli.problem.solution import Trajectory
from lowthrust_cli.search import tuning

_TIME = 6
_LEAST_LOOP_STEPS = 6


@dataclass(frozen=True, eq=False)
class Flights:
    """Arrays of [step, flight]: the `points` (r, v, t), the `thrust` that led to each, and the `delta_v` so far.

    A flight that has ended has NaN for its delta-v. All take the same `step` of the Sundman variable, which is negative
    for those that run backwards.
    """

    points: Array
    thrust: Array
    delta_v: Array
    step: float


@dataclass(frozen=True, eq=False)
class _Cuts:
    """Places at which flights may be joined: the step, the flight's number, its point, and the Sundman rate there."""

    steps: Indices
    numbers: Indices
    points: Array
    frequency: Array
    elapsed: Array
    delta_v: Array


class Stacker:
    """Makes the starts of one problem."""

    def __init__(self, problem: Problem, envelope: Envelope, seed: int, far_field: LegMesh | None = None) -> None:
        self._seed, self._far_field = seed, far_field
        self._problem, self._clearance, leg = problem, clearance_of(problem, 0), problem.leg
        assert isinstance(leg.dynamics, Regularised)
        self._dynamics, self._exhaust_speed = leg.dynamics, leg.engine.rating(leg.power).exhaust_speed
        self._acceleration = float(envelope.thrust_at(np.array([envelope.offset]))[0]) / problem.departure.mass.high

    @cached_property
    def pools(self) -> tuple[Flights, Flights]:
        """The flights from the departure, and those to the arrival."""
        ahead, behind = (
            self._along(self._far_field, side)
            if self._far_field and not self._is_near(side)
            else self._fly(side, np.random.default_rng([self._seed, -side]))
            for side in (0, -1)
        )
        return ahead, behind

    def _is_near(self, side: int) -> bool:
        """Whether a third body rules the motion at the departure (0) or the arrival (-1) of the far-field flight."""
        assert self._far_field
        point = self._far_field.states[[side]][:, POINT]
        return bool(motion(self._dynamics, point, np.zeros((1, 3)))[0, _TIME] < np.linalg.norm(point[0, :3]) ** 1.5 / 2)

    def _places(self, side: int, times: Array, random: np.random.Generator) -> Array:
        place = self._problem.events[side].place
        if not isinstance(place, RotatingPlace):
            return np.array([place.state_at(time) for time in times])
        coordinates = random.uniform(0, math.tau, (len(times), len(place.coordinates)))
        if isinstance(place, OrbitAbout):  # What is free in the shape starts round, and in the plane a little tilted.
            tilts = np.array([name in ("h", "k", "tilt") for name in place.coordinates])
            shapes = np.array([name in ("e", "f", "g") for name in place.coordinates])
            coordinates[:, tilts] = random.normal(0, 0.3, (len(times), tilts.sum()))
            coordinates[:, shapes] = random.uniform(0.01, 0.3, (len(times), shapes.sum()))
        return place.states(coordinates, 0.0)

    def _relative_velocity(self, points: Array) -> Array:
        """That along which thrust changes the energy most."""
        if not isinstance(self._dynamics, NearBodies):
            return points[:, 3:6]
        tracks = [body.track for body in self._dynamics.bodies]
        gaps = [np.linalg.norm(points[:, :3] - track.derivative(points[:, _TIME]), axis=1) for track in tracks]
        velocities = np.array([track.derivative(points[:, _TIME], 1) for track in tracks])
        return points[:, 3:6] - velocities[np.argmin(gaps, axis=0), np.arange(len(points))]

    def _most_steps(self, starts: Array, horizon: float) -> int:
        """Enough for the whole time at an ordinary rate, and for a spiral out of a deep well."""
        time_rates = motion(self._dynamics, starts, np.zeros((len(starts), 3)))[:, _TIME]
        speeds = np.linalg.norm(self._relative_velocity(starts), axis=1)
        spiral = np.median(np.minimum(speeds / self._acceleration / 2, horizon) / time_rates)
        length = spiral + tuning.STACKED_RATE * (horizon if self._problem.primaries else 4 * tuning.SWING_ANGLE)
        return int(min(length / tuning.STACKED_STEP, tuning.MOST_SUNDMAN_SEGMENTS / 2))

    def _fly(self, side: int, random: np.random.Generator) -> Flights:
        """From the departure (0) or, backwards, to the arrival (-1)."""
        problem, way, timed = self._problem, -1 if side else 1, self._problem.objective == "time"
        count, horizon = tuning.STACKED_FLIGHTS, problem.leg.duration.high
        origins = np.full(count, horizon * bool(side))
        if self._far_field:  # It need only get clear of the body, and the engine runs all the while.
            radius = np.linalg.norm(self._far_field.states[side, :3])
            timed, horizon = True, min(horizon / 2, tuning.SWING_ANGLE * radius**1.5)
        points = np.column_stack([self._places(side, origins, random), origins])

        # Two burns, each of a fixed direction about the velocity. Half are tangential, and keep to one sense.
        most = min(
            self._acceleration * horizon,
            tuning.MOST_STACKED_SPEED * problem.typical_speed * (1 + np.median(np.linalg.norm(points[:, 3:6], axis=1))),
        )
        lengths = most / self._acceleration * tuning.LEAST_STACKED_BURN ** random.random((2, count))
        lengths[1] *= random.random(count) < 0.5
        opens = horizon * random.random((2, count)) ** 2 * (random.random((2, count)) < [[0.6], [1.0]])
        if timed:
            opens, lengths = np.array([0 * lengths[0], lengths[0]]), np.array([lengths[0], 0 * lengths[0] + horizon])
        steering = random.normal(size=(2, count, 3)) * [1, 1, not problem.leg.planar]
        tangential = random.random(count) < 0.5
        steering[:, tangential] *= 0.2
        steering[:, tangential, 0] = random.choice([-1.0, 1.0], tangential.sum())
        steering /= np.linalg.norm(steering, axis=-1, keepdims=True)

        step, rows, thrusts, spent = way * tuning.STACKED_STEP, [points], [np.zeros((count, 3))], [np.zeros(count)]
        for _ in range(self._most_steps(points, horizon)):
            coasting = motion(self._dynamics, points, np.zeros((count, 3)))
            since, lasting = way * (points[:, _TIME] - origins), tuning.STACKED_STEP * coasting[:, _TIME]
            shares = np.clip(np.minimum(opens + lengths, since + lasting) - np.maximum(opens, since), 0, None) / lasting
            along = self._relative_velocity(points)
            along = along / np.linalg.norm(along, axis=1, keepdims=True)
            across = np.column_stack([-along[:, 1], along[:, 0], np.zeros(count)])
            local = np.einsum("bn,bna->na", shares, steering) / np.maximum(shares.sum(axis=0), 1.0)[:, None]
            thrust = local[:, :1] * along + local[:, 1:2] * across + local[:, 2:] * [0.0, 0.0, 1.0]
            if self._dynamics.has_elements:
                thrust = np.einsum("nab,nb->na", rtn_axes(points[:, :6]), thrust)
            push = self._acceleration * thrust
            slopes = [motion(self._dynamics, points, push)]
            for share in (0.5, 0.5, 1.0):
                slopes.append(motion(self._dynamics, points + share * step * slopes[-1], push))
            points = points + step / 6 * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])
            going = (way * (points[:, _TIME] - origins) < horizon) & (self._clearance.room(points) > 0)
            spent.append(np.where(going, spent[-1] + np.linalg.norm(push, axis=1) * lasting, np.nan))
            rows.append(points)
            thrusts.append(thrust)
            if np.isnan(spent[-1]).all():
                break
        return Flights(np.array(rows), np.array(thrusts), np.array(spent), step)

    def _along(self, known: LegMesh, side: int) -> Flights:
        """A known flight, as one from its departure (0) or, backwards, to its arrival (-1)."""
        order, spent = (
            slice(None, None, -1 if side else 1),
            np.linalg.norm(known.thrust, axis=1) * np.diff(known.states[:, TIME]),
        )
        thrust, delta_v = np.vstack([np.zeros(3), known.thrust[order]]), np.append(0.0, np.cumsum(spent[order]))
        step = known.sundman / len(known.thrust) * (-1 if side else 1)
        return Flights(
            known.states[order, POINT][:, None], thrust[:, None], self._acceleration * delta_v[:, None], step
        )

    def _cuts(self, flights: Flights, random: np.random.Generator) -> _Cuts:
        """Some of a pool's flights, or a random stretch of a known one, which is more likely to be where it burns."""
        usable, count = np.isfinite(flights.delta_v), flights.delta_v.shape[1]
        if count == 1 and self._far_field:
            pass
        elif count == 1:
            along = (flights.delta_v / (flights.delta_v[-1] + 1e-300) + np.linspace(0, 1, len(usable))[:, None]) / 2
            usable &= np.abs(along - random.random()) < tuning.STACKED_STRETCH
        else:
            usable &= random.random(count) < tuning.LEAST_STACKED_SHARE ** random.random()
        places = np.argwhere(usable)
        steps, numbers = places[random.permutation(len(places))[: tuning.MOST_STACKED_POINTS]].T
        points = flights.points[steps, numbers]
        frequency = 1 / motion(self._dynamics, points, np.zeros((len(points), 3)))[:, _TIME]
        elapsed = np.abs(points[:, _TIME] - flights.points[0, numbers, _TIME])
        return _Cuts(steps, numbers, points, frequency, elapsed, flights.delta_v[steps, numbers])

    def _junction(self, first: _Cuts, last: _Cuts, spliced: int, random: np.random.Generator) -> tuple[int, int] | None:
        """The best pair of cuts. Where both are of one flight, of `spliced` steps, it must gain or lose a loop."""
        problem, allowed = self._problem, self._problem.leg.duration
        worth = tuning.STACKED_WORTH * math.exp(random.uniform(-1.5, 0.5))
        # A longer flight is usually cheaper, but its junction is harder to find, so some starts are made to be long.
        # On a periodic orbit a flight can wait for any time that it has to spare.
        shortest = 0.0 if any(event.on_orbit for event in problem.events) else allowed.low
        longest, lateness = allowed.high, tuning.STACKED_LATENESS * problem.typical_speed / allowed.high
        if problem.objective == "time":
            longest = shortest
        else:
            shortest += (longest - shortest) * random.random() ** 0.5
        timing = lateness if longest - shortest < 0.3 * allowed.high else 0.0
        keys = [
            np.column_stack([tuning.STACKED_FREQUENCY * own.points[:, :3], own.points[:, 3:6], timing * time, spent])
            for own, time, spent in (
                (first, first.elapsed, worth * first.delta_v),
                (last, (shortest + longest) / 2 - last.elapsed, -worth * last.delta_v),
            )
        ]
        if not (len(keys[0]) and len(keys[1])):
            return None
        count = len(keys[1]) if spliced else min(3, len(keys[1]))
        nearest = cKDTree(keys[1], balanced_tree=False, compact_nodes=False).query(
            keys[0], [*range(1, count + 1)], 1.0
        )[1]
        own, other = np.repeat(np.arange(len(keys[0])), count), nearest.ravel()
        position, velocity = np.linalg.norm((first.points[own] - last.points[other])[:, :6].reshape(-1, 2, 3), axis=2).T
        total, steps = first.elapsed[own] + last.elapsed[other], first.steps[own] + last.steps[other]
        scores = np.hypot(position * np.maximum(first.frequency[own], last.frequency[other]), velocity)
        scores += worth * (first.delta_v[own] + last.delta_v[other]) + lateness * np.abs(
            total - np.clip(total, shortest, longest)
        )
        scores[(steps < 2) | (np.abs(steps - spliced) < _LEAST_LOOP_STEPS * bool(spliced)) | np.isnan(scores)] = np.inf
        best = int(scores.argmin())
        return (int(own[best]), int(other[best])) if np.isfinite(scores[best]) else None

    def _about_swing(
        self, before: LegMesh | None, after: LegMesh | None, random: np.random.Generator
    ) -> tuple[LegMesh | None, LegMesh | None]:
        """Every start replaces one swing, of a known optimum or of the far-field flight."""
        known, sides = before or after or self._far_field, [side for side in (0, -1) if self._is_near(side)]
        return (known, None) if random.choice(sides or [0]) else (None, known)

    def stacked(self, before: LegMesh | None, after: LegMesh | None, random: np.random.Generator) -> LegMesh | None:
        """A start that begins as one known flight does and ends as another. In place of either, it uses the pool."""
        if self._far_field:
            before, after = self._about_swing(before, after, random)
        ahead, behind = (
            self.pools[side] if known is None else self._along(known, side)
            for side, known in ((0, before), (-1, after))
        )
        cuts = self._cuts(ahead, random), self._cuts(behind, random)
        if (pair := self._junction(*cuts, len(before.thrust) if before and before is after else 0, random)) is None:
            return None
        (steps, flight), (other_steps, other) = (
            (own.steps[n], own.numbers[n]) for own, n in zip(cuts, pair, strict=True)
        )
        first, last = ahead.points[: steps + 1, flight], behind.points[other_steps::-1, other].copy()
        last[:, _TIME] += first[-1, _TIME] - last[0, _TIME]
        points = np.vstack([first, last[1:]])
        thrust = np.vstack([ahead.thrust[1 : steps + 1, flight], behind.thrust[other_steps:0:-1, other]])
        points[:, _TIME] *= self._problem.leg.duration.clip(points[-1, _TIME]) / points[-1, _TIME]
        return self._mesh(points, thrust, float(steps * ahead.step - other_steps * behind.step))

    def _mesh(self, points: Array, thrust: Array, sundman: float) -> LegMesh:
        states, mass = np.zeros((len(points), 8)), self._problem.departure.mass.high
        delta_v = np.append(
            0.0, np.cumsum(self._acceleration * np.linalg.norm(thrust, axis=1) * np.diff(points[:, _TIME]))
        )
        states[:, POINT] = points
        states[:, MASS] = (
            mass * np.exp(-delta_v / self._exhaust_speed) if self._problem.leg.engine.has_mass else mass - delta_v
        )
        return LegMesh(states, thrust, sundman=sundman)


def mesh_of(problem: Problem, flight: Trajectory) -> LegMesh | None:
    """An earlier trajectory on equal steps of the Sundman variable. None if it cannot be of this kind of mission."""
    scale, signs, dynamics = problem.scale, problem.axis_signs, problem.leg.dynamics
    assert isinstance(dynamics, Regularised)
    points = np.column_stack(
        [
            flight.position_km * signs / scale.length_km,
            flight.velocity_km_s * signs / scale.speed_km_s,
            flight.time_s / scale.time_s,
        ]
    )
    points[:, _TIME] *= problem.leg.duration.clip(points[-1, _TIME]) / points[-1, _TIME]
    rates = 1 / motion(dynamics, points, np.zeros((len(points), 3)))[:, _TIME]
    lengths = np.append(0.0, np.cumsum((rates[1:] + rates[:-1]) / 2 * np.diff(points[:, _TIME])))
    if not 0 < lengths[-1] < tuning.COARSE_STEP * tuning.MOST_SUNDMAN_SEGMENTS or flight.leg.any():
        return None
    thrust = np.nan_to_num(flight.direction) * signs * flight.throttle[:, None]
    if dynamics.has_elements:
        thrust = np.einsum("nab,nb->na", rtn_axes(points[:, :6]), thrust)
    mass = problem.departure.mass.high * flight.mass_kg / flight.mass_kg[0]
    mass = np.where(np.isfinite(mass), mass, problem.departure.mass.high - flight.delta_v_km_s / scale.speed_km_s)
    nodes = np.linspace(0.0, lengths[-1], math.ceil(lengths[-1] / tuning.FINE_STEP) + 1)
    states = interpolate(nodes, lengths, np.insert(points, MASS, mass, axis=1))
    return LegMesh(states, interpolate((nodes[1:] + nodes[:-1]) / 2, lengths, thrust), sundman=float(lengths[-1]))
