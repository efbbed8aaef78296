"""The first program of a solve, and its guess.

A coarse solution starts from a straight line in the equinoctial elements, or from another flight that is bent to meet
the ends. Neither need obey the dynamics. A flight that already meets the ends gives a bang-bang solution at once.
"""

import numpy as np

from lowthrust_cli.astro.constants import G0_KM_S2
from lowthrust_cli.astro.elements import to_cartesian
from lowthrust_cli.direct import tuning
from lowthrust_cli.direct.arcs import LOW, Timeline, bang_bang_arcs, relaxed_arcs
from lowthrust_cli.direct.boundary import elements_near
from lowthrust_cli.direct.dynamics import MASS, SCALARS, TIME, LegModel
from lowthrust_cli.direct.solve import InitialGuess, MeshSolution, orbit_mesh, solve_arcs, solve_bang_bang
from lowthrust_cli.model.estimates import Spiral, burn_time, rating
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.collocation.path import Guess, PathPoints, interpolate, path_of
from lowthrust_cli.numerics.collocation.steps import SHORTEST_STEP, StepFunction
from lowthrust_cli.problem import Bounds, Problem
from lowthrust_cli.problem.itinerary import keep_radius_finite
from lowthrust_cli.problem.sampling import scaled_states
from lowthrust_cli.problem.trajectory import Trajectory

# Longitudes, and a row of (p, f, g, h, k, t, m) at each.
StateTable = tuple[Array, Array]

# A straight line is tabulated at this many points a radian, within these limits.
_POINTS_PER_RADIAN, _LEAST_POINTS, _MOST_POINTS = 6, 60, 50_000
# The logarithm of the factor on p midway is sought within this bound, by so many bisections.
_MOST_BULGE, _BISECTIONS = 2.0, 8
# A guess burns at most this share of the mass.
_MOST_BURNT = 0.6


def spiral_between(problem: Problem, duration: float, transfer_angle: float, phase: float) -> Spiral:
    """A spiral between the most alike points of the two ends that are about `transfer_angle` apart.

    `phase` is the longitude of departure where both ends are orbits.
    """
    ahead = np.array([0, 0, 0, 0, 0, transfer_angle])
    last = elements_near(problem.arrival, duration, np.array([1.0, 0, 0, 0, 0, phase]))
    start = elements_near(problem.departure, 0.0, last if problem.arrival.on_orbit else last - ahead)
    return Spiral(start, elements_near(problem.arrival, duration, start + ahead), duration)


def _straight_line(spiral: Spiral, bulge: float) -> tuple[Array, Array]:
    """Longitudes, and (p, f, g, h, k, t) there. `bulge` is the logarithm of a factor on p midway."""
    count = min(round(_POINTS_PER_RADIAN * abs(spiral.transfer_angle())) + _LEAST_POINTS, _MOST_POINTS)
    along = np.linspace(0.0, 1.0, count)
    elements = spiral.start + along[:, None] * (spiral.finish - spiral.start)
    angles = elements[:, 5]
    elements[:, 0] = np.exp(bulge * 4 * along * (1 - along)) / np.interp(along, [0, 1], 1 / elements[[0, -1], 0])
    p_over_r = keep_radius_finite(elements)
    time_rate = elements[:, 0] ** 1.5 / p_over_r**2
    times = np.append(0.0, np.cumsum((time_rate[1:] + time_rate[:-1]) / 2 * np.diff(angles)))
    return angles, np.column_stack([elements[:, :5], times])


def line_duration(spiral: Spiral, bulge: float = 0.0) -> float:
    """The time that Kepler's motion takes along the straight line between a spiral's ends."""
    return float(_straight_line(spiral, bulge)[1][-1, -1])


def line_states(problem: Problem, spiral: Spiral) -> StateTable:
    """The states along the straight line, with p raised or lowered on the way so that it takes the right time."""
    low, high, duration, rated = -_MOST_BULGE, _MOST_BULGE, spiral.duration, rating(problem)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if line_duration(spiral, middle) < duration else (low, middle)
    angles, states = _straight_line(spiral, (low + high) / 2)
    elapsed = states[:, -1] / states[-1, -1]
    burnt = rated.thrust * min(burn_time(problem, spiral.delta_v), duration) / rated.exhaust_speed
    masses = problem.initial_mass - min(burnt, _MOST_BURNT * problem.initial_mass) * elapsed
    return angles, np.column_stack([states[:, :5], duration * elapsed, masses])


def stored_states(problem: Problem, trajectory: Trajectory) -> StateTable:
    times, states = scaled_states(problem, trajectory)
    return states[:, 5], np.column_stack([states[:, :5], times, states[:, 6]])


def bent_states(spiral: Spiral, table: StateTable) -> StateTable:
    """Another flight's states, stretched and bent to meet the ends of a spiral."""
    along, states = (table[0] - table[0][0]) / (table[0][-1] - table[0][0]), table[1].copy()
    first, last = spiral.start[:5] - states[0, :5], spiral.finish[:5] - states[-1, :5]
    states[:, :5] += np.outer(1 - along, first) + np.outer(along, last)
    states[:, TIME] *= spiral.duration / states[-1, TIME]
    return spiral.start[5] + along * spiral.transfer_angle(), states


def _with_middle_controls(leg: LegModel, angles: Array, states: Array, costates: Array) -> PathPoints:
    scalars = np.where(leg.least_scalars > 0, (1 + leg.least_scalars) / 2, 0.5 / leg.modes)
    return PathPoints(angles, states, np.tile(np.append(np.zeros(SCALARS.start), scalars), (len(angles), 1)), costates)


def coarse_solution(
    leg: LegModel, table: StateTable, nodes: int | None = None, thrust_factor: float = 1.0, within: Bounds | None = None
) -> MeshSolution:
    """Solve on a coarse mesh from a table of states, with every control first in the middle of its range.

    `nodes` can only raise the usual number of nodes. `within` bounds the transfer angle.
    """
    angles, states = table

    def guess(at: Array) -> PathPoints:
        return _with_middle_controls(leg, at, interpolate(at, angles, states), np.zeros((len(at), states.shape[1])))

    began, duration = states[[0, -1], TIME]
    arcs = relaxed_arcs(Timeline(leg, duration, smoothed=True), guess, np.linspace(angles[0], angles[-1], 9))
    usual = max(tuning.COARSE_NODES_PER_REVOLUTION * (angles[-1] - angles[0]) / (2 * np.pi), tuning.LEAST_COARSE_NODES)
    nodes = np.clip(nodes or 0, usual, tuning.MOST_COARSE_REFINEMENT * usual)
    mesh = orbit_mesh(leg, arcs.knots, guess, nodes, tuning.COARSE_DEGREE)
    start = InitialGuess(guess, leg.cost_rate * (duration - began), thrust_factor=thrust_factor)
    return solve_arcs(arcs, mesh, start, tuning.COARSE_OPTIONS, tuning.COARSE_THRUST_PENALTY, within)


def meets_events(problem: Problem, trajectory: Trajectory, duration: float) -> bool:
    """Whether a trajectory has costates, and is near enough to a flight of this duration for a warm start."""
    times, states = scaled_states(problem, trajectory)
    gaps = [abs(times[-1] / duration - 1)]
    for event, time, elements in zip(problem.events, (0.0, duration), states[[0, -1], :6], strict=True):
        own, wanted = to_cartesian(np.array([elements, elements_near(event, time, elements)])).reshape(2, 2, 3)
        gaps += [*((np.linalg.norm(own - wanted, axis=1) - [0, event.v_infinity]) / np.linalg.norm(own, axis=1))]
    return bool(max(gaps) < tuning.WARM_START_GAP and np.isfinite(trajectory.costates[:, :6]).all())


def _extremal_guess(leg: LegModel, trajectory: Trajectory) -> tuple[Guess, Array]:
    """A trajectory's states and costates in the leg's own coordinates, and the angle of each row."""
    dynamics, (times, states) = leg.model.dynamics, scaled_states(leg.problem, trajectory)
    angles = dynamics.from_equinoctial(states[:, :6], trajectory.costates[:, :6])[2]
    last_states = np.column_stack([times, states[:, MASS]])
    last_costates = np.column_stack([-trajectory.hamiltonian, np.nan_to_num(trajectory.costates[:, MASS])])
    table = np.hstack([states[:, :6], trajectory.costates[:, :6], last_states, last_costates])

    def guess(at: Array) -> PathPoints:
        # The elements change slowly, so it is they that are interpolated.
        elements, costates, *last = np.hsplit(interpolate(at, angles, table), [6, 12, 14])
        own, count = dynamics.from_equinoctial(elements, costates), dynamics.integrated
        return _with_middle_controls(leg, at, *(np.hstack([own[n][:, :count], last[n]]) for n in (0, 1)))

    return guess, angles


def warm_solution(leg: LegModel, trajectory: Trajectory, nodes: float) -> MeshSolution:
    """A bang-bang solution in any dynamics, on the arcs of a nearby extremal, and steered by its costates."""
    guess, angles = _extremal_guess(leg, trajectory)
    path = path_of(guess, orbit_mesh(leg, angles[[0, -1]], guess, nodes, tuning.DEGREE))
    first, last = path.ends.states
    timeline = Timeline(leg, leg.allowed_time.clip(last[TIME]))
    middles = path.at((angles[1:] + angles[:-1]) / 2)
    outputs = timeline.outputs(middles, timeline.labels(middles))
    if leg.steerable:
        burning = (outputs["engines"] == trajectory.engines[:-1, None]) & (trajectory.throttle[:-1, None] > 0.5)
        if leg.model.engine.has_levels:  # The modes of a table differ in their Isp.
            speeds = trajectory.isp_s[:-1, None] * G0_KM_S2 / leg.problem.scale.speed_km_s
            nearest = np.abs(outputs["speeds"] - speeds).argmin(axis=1, keepdims=True)
            burning = (np.arange(leg.modes) == nearest) & (trajectory.throttle[:-1, None] > 0.5)
    else:  # The rows do not say which of several modes run together, but the costates do.
        burning = timeline.best_regimes(outputs)[:, : leg.modes] != LOW
    throttles = StepFunction(angles, burning.astype(np.int64))
    arcs = bang_bang_arcs(timeline, path, throttles.keeping(throttles.lengths > SHORTEST_STEP))
    cost = timeline.duration if leg.problem.objective == "time" else first[MASS] - last[MASS]
    start = InitialGuess(path.at, max(cost, tuning.LEAST_COST * leg.cost_rate * timeline.duration))
    return solve_bang_bang(arcs, orbit_mesh(leg, arcs.knots, path.at, nodes, tuning.DEGREE), start)
