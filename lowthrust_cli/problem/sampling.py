"""A solver's scaled samples as a Trajectory in physical units, and back."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.astro.constants import G0_KM_S2
from lowthrust_cli.astro.elements import rtn_axes, to_cartesian, to_equinoctial
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.events import Bounds
from lowthrust_cli.problem.trajectory import Trajectory

# Each grid of departure times covers two cells of the one before, so three of them resolve 1e-7 of the window.
_GRID_REFINEMENTS = 3


@dataclass(frozen=True, eq=False)
class Samples:
    """The columns of a Trajectory, scaled. The `elements` and `costates` are equinoctial, whatever the dynamics.

    A three-body problem has no elements, so there they are Cartesian, and the thrust is along the frame's own axes.
    For an engine without mass, `thrust` is the acceleration.
    """

    time: Array
    elements: Array
    mass: Array
    delta_v: Array
    thrust: Array
    direction_rtn: Array
    throttle: Array
    engines: Array
    exhaust_speed: Array
    power: Array
    cause: NDArray[np.int64]
    switching_function: Array
    hamiltonian: Array
    costates: Array


def to_trajectory(problem: Problem, samples: Samples) -> Trajectory:
    scale, signs = problem.scale, problem.axis_signs
    if problem.primaries:
        states, direction = samples.elements, samples.direction_rtn
        longitudes = problem.primaries.longitudes(samples.time, states)
    else:
        states, longitudes = to_cartesian(samples.elements), samples.elements[:, 5]
        direction = np.einsum("na,nab->nb", samples.direction_rtn, rtn_axes(states))
    massless = not problem.leg.engine.has_mass
    with_mass = np.nan if massless else 1.0
    return Trajectory(
        time_s=samples.time * scale.time_s,
        position_km=states[:, :3] * signs * scale.length_km,
        velocity_km_s=states[:, 3:] * signs * scale.speed_km_s,
        true_longitude_rad=longitudes,
        mass_kg=samples.mass * scale.mass_kg * with_mass,
        delta_v_km_s=samples.delta_v * scale.speed_km_s,
        thrust_n=samples.thrust * scale.force_n * with_mass,
        accel_km_s2=samples.thrust / (1.0 if massless else samples.mass) * scale.accel_km_s2,
        direction=direction * signs,
        throttle=samples.throttle,
        engines=samples.engines,
        isp_s=samples.exhaust_speed * scale.speed_km_s / G0_KM_S2 * with_mass,
        power_w=samples.power * scale.power_w,
        cause=samples.cause,
        switching_function=samples.switching_function,
        hamiltonian=samples.hamiltonian,
        costates=samples.costates,
    )


def scaled_cartesian(problem: Problem, trajectory: Trajectory) -> tuple[Array, Array]:
    """A trajectory's times, and its rows of position and velocity, in a problem's units and frame."""
    scale, signs = problem.scale, problem.axis_signs
    position, velocity = trajectory.position_km / scale.length_km, trajectory.velocity_km_s / scale.speed_km_s
    return trajectory.time_s / scale.time_s, np.hstack([position * signs, velocity * signs])


def scaled_states(problem: Problem, trajectory: Trajectory) -> tuple[Array, Array]:
    """A trajectory's times, and its rows of (p, f, g, h, k, L, m), in a problem's units and frame."""
    scale, (time, states) = problem.scale, scaled_cartesian(problem, trajectory)
    elements = to_equinoctial(states)
    elements[:, 5] = elements[0, 5] + trajectory.true_longitude_rad - trajectory.true_longitude_rad[0]
    mass = problem.initial_mass * trajectory.mass_kg / trajectory.mass_kg[0]
    mass = np.where(np.isfinite(mass), mass, problem.initial_mass - trajectory.delta_v_km_s / scale.speed_km_s)
    return time, np.column_stack([elements, mass])


def best_delay(misses_at: Callable[[Array], Array], window: Bounds, points: int) -> tuple[float, float]:
    """The departure time in a window that has the least miss, and that miss, from ever finer grids of times."""
    low, high = window.low, window.high
    for _ in range(_GRID_REFINEMENTS):
        delays = np.linspace(low, high, points)
        misses = misses_at(delays)
        best = int(misses.argmin())
        low, high = delays[max(best - 1, 0)], delays[min(best + 1, points - 1)]
    return float(delays[best]), float(misses[best])


def likely_delay(problem: Problem, trajectory: Trajectory) -> float:
    """The time in the window at which the moving ends lie nearest to the two ends of an earlier trajectory."""
    places = trajectory.position_km[[0, -1]] * problem.axis_signs / problem.scale.length_km
    times = 0.0, trajectory.time_s[-1] / problem.scale.time_s

    def misses_at(delays: Array) -> Array:
        misses = np.zeros(len(delays))
        for event, place, time in zip((problem.departure, problem.arrival), places, times, strict=True):
            if event.place.moves:
                misses += np.linalg.norm(event.place.track.derivative(delays + time) - place, axis=1)
        return misses

    return best_delay(misses_at, problem.departure.time, points=1001)[0]


def in_units_of_time(problem: Problem, trajectory: Trajectory) -> Trajectory:
    """An extremal with no running cost, with its costates scaled so that the running cost of time is 1.

    The transversality condition of a free flight time is then H = lambda . d(target)/dt.
    """
    place, arrived = problem.arrival.place, trajectory.time_s[-1] / problem.scale.time_s
    worth = -trajectory.hamiltonian[-1]
    if place.moves:
        change = place.numbers(arrived) - place.numbers(arrived - 1e-6)
        worth += trajectory.costates[-1, :6] @ ((change + np.pi) % (2 * np.pi) - np.pi) / 1e-6
    scale = 1 / worth if worth > 1e-9 else 1.0
    switching, hamiltonian = scale * trajectory.switching_function, scale * trajectory.hamiltonian + 1
    return replace(
        trajectory, costates=scale * trajectory.costates, switching_function=switching, hamiltonian=hamiltonian
    )
