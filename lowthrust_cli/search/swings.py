"""Starts for a flight with an end deep in a third body's well. Each replaces the swing at one such end."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.astro.elements import to_cartesian, to_equinoctial
from lowthrust_cli.model.envelope import Envelope
from lowthrust_cli.model.regularised import NearBodies, Regularised, frequency
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.collocation.path import interpolate
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.itinerary import POINT, LegMesh
from lowthrust_cli.problem.sampling import scaled_states
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search import tuning
from lowthrust_cli.search.pools import POINT_TIME, fly_pool
from lowthrust_cli.search.stacking import Cuts, Stacker, mesh_of


def _changes(points: Array, times: Array, elements: Array) -> Array:
    """The elements of some points, less those that a flight has at their times."""
    changes = to_equinoctial(points[:, :6]) - interpolate(points[:, POINT_TIME], times, elements)
    changes[:, 5] = (changes[:, 5] + math.pi) % math.tau - math.pi
    return changes


def evenly_spaced(dynamics: Regularised, mesh: LegMesh) -> LegMesh:
    """A flight whose nodes are at any times, on equal steps. It is interpolated in elements, which change slowly."""
    states = mesh.states.copy()
    states[:, :6] = to_equinoctial(states[:, :6])
    states[:, 5] = np.unwrap(states[:, 5])
    nodes = np.arange(len(states), dtype=float)

    def at(places: Array) -> Array:
        found = interpolate(places, nodes, states)
        found[:, :6] = to_cartesian(found[:, :6])
        return found

    places = np.linspace(0, nodes[-1], 20 * len(nodes))
    points = at(places)[:, POINT]
    lengths = np.append(0.0, np.cumsum(frequency(dynamics, points)[1:] * np.diff(points[:, POINT_TIME])))
    places = np.interp(np.linspace(0, lengths[-1], math.ceil(lengths[-1] / tuning.COARSE_STEP) + 1), lengths, places)
    thrust = mesh.thrust[((places[1:] + places[:-1]) / 2).astype(np.int64)]
    return LegMesh(at(places), thrust, sundman=float(lengths[-1]))


class SwingStacker(Stacker):
    """Makes starts with a new swing. The rest is from a known optimum, or the `far_field` one without the body."""

    def __init__(self, problem: Problem, envelope: Envelope, seed: int, far_field: Trajectory) -> None:
        super().__init__(problem, envelope, seed)
        assert isinstance(self._dynamics, NearBodies)
        self._far_field, self._two_body = far_field, replace(self._dynamics, bodies=(), velocities=())
        self._at_rest = replace(self._dynamics, velocities=())
        # Its steps follow the central body alone, since it takes no notice of how near it comes to any other.
        self._far_mesh = mesh_of(problem.with_leg(dynamics=self._two_body), far_field, tuning.COARSE_STEP)

    def _is_near(self, points: Array, factor: float) -> NDArray[np.bool_]:
        """Whether, at each point, the third bodies raise the Sundman rate by more than this factor."""
        return np.asarray(frequency(self._at_rest, points) > factor * frequency(self._two_body, points))

    def _escapes(self, side: int, end: Array) -> Cuts:
        """The last points of the flights from one end that get clear, with the most promising first."""
        problem, radian = self._problem, float(1 / frequency(self._two_body, end)[0])
        horizon = min(problem.leg.duration.high / 2, tuning.SWING_ANGLE * radian)
        flights = fly_pool(problem, self.acceleration, side, horizon, True, self._seed)
        last = Cuts(flights, np.isfinite(flights.delta_v).sum(axis=0) - 1, np.arange(flights.delta_v.shape[1]))
        # The far field's costates are the slopes of the cost of the rest of the flight.
        times, states = scaled_states(problem, self._far_field)
        costates = interpolate(last.points[:, POINT_TIME], times, np.nan_to_num(self._far_field.costates[:, :6]))
        costs = (costates * _changes(last.points, times, states[:, :6])).sum(axis=1) * (-1 if side else 1)
        order = np.argsort(costs)
        order = order[~self._is_near(last.points, tuning.CLEAR_RATE)[order] & (last.steps[order] > 0)]
        return Cuts(flights, last.steps[order], order)

    @cached_property
    def _swings(self) -> dict[int, Cuts]:
        ends = {side: self._far_mesh.states[[side]][:, POINT] for side in (0, -1)} if self._far_mesh else {}
        swings = {side: self._escapes(side, end) for side, end in ends.items() if self._is_near(end, math.sqrt(2))[0]}
        return {side: own for side, own in swings.items() if len(own.steps)}

    def start(self, before: LegMesh | None, after: LegMesh | None, random: np.random.Generator) -> LegMesh | None:
        if not (self._swings and (known := before or after or self._far_mesh)):
            return self._far_mesh
        side = int(random.choice(list(self._swings)))
        swings, way, flight = self._swings[side], -1 if side else 1, self._as_flights(known, side)
        first, early = swings.up_to(int(len(swings.steps) ** random.random() * random.random()))
        rest = flight.points[:, 0].copy()
        elements = to_equinoctial(rest[:, :6])
        elements[:, 5] = np.unwrap(elements[:, 5])
        change = _changes(first[-1:], rest[::way, POINT_TIME], elements[::way])
        later = int(np.searchsorted(way * rest[:, POINT_TIME], way * first[-1, POINT_TIME])) + 1
        # The rest is bent to meet the swing, less and less towards its own end.
        rest[later:, :6] = to_cartesian(elements[later:] + np.linspace(1, 0, len(rest) - later)[:, None] * change)
        points, thrust = np.vstack([first, rest[later:]]), np.vstack([early, flight.thrust[later:, 0]])
        return evenly_spaced(self._dynamics, self._mesh(points[::way], thrust[::way], 1.0))
