"""Reasons that prove a mission impossible."""

import math

import numpy as np

from lowthrust_cli.model.estimates import full_delta_v, total_excess
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem

_STEPS = 200


def _greatest_delta_v(problem: Problem) -> float:
    """The lesser of what the engine gives if it never stops, and what the tank gives at the highest Isp.

    Each is infinite where no bound is known, as where the thrust depends on the path.
    """
    engine, power, speed = problem.leg.engine, problem.leg.power, problem.leg.engine.greatest_exhaust_speed
    constant_isp = speed is not None and engine.exhaust_limits is None and not engine.has_levels
    steady = (constant_isp or not engine.has_mass) and not (power and power.sun)
    tank = speed * math.log(problem.initial_mass / problem.dry_mass) if speed and problem.dry_mass else math.inf
    return min(full_delta_v(problem, problem.leg.duration.high, 1.0) if steady else math.inf, tank)


def _invariants(state: Array) -> tuple[Array, Array]:
    """The angular momentum and the eccentricity vector."""
    momentum = np.cross(state[:3], state[3:])
    return momentum, np.cross(state[3:], momentum) - state[:3] / np.linalg.norm(state[:3])


def _reach(momentum: float, eccentricity: float, delta_v: float) -> tuple[float, float]:
    """Upper bounds on how far a delta-v can change the angular momentum and the eccentricity vector.

    They integrate |dh| <= r dv and |de| <= (h + r v) dv, with r v <= sqrt(a).
    """
    step, moved = delta_v / _STEPS, np.zeros(2)

    def rates(moved: Array) -> Array:
        h, e = momentum + moved[0], eccentricity + moved[1]
        return np.array([h * h / (1 - e), h + h / math.sqrt(1 - e * e)]) if e < 1 else np.full(2, math.inf)

    for _ in range(_STEPS):
        # The rates only grow, so those at a point beyond the step bound it.
        beyond = moved + 2 * step * rates(moved)
        moved = moved + step * rates(beyond)
        if not (np.isfinite(moved).all() and (moved <= beyond).all()):
            return math.inf, math.inf
    return moved[0], moved[1]


def lack_of_delta_v(problem: Problem) -> str | None:
    """A proof, as a sentence, that no steering joins two fixed states about a point mass. None if there is none."""
    delta_v = _greatest_delta_v(problem) + total_excess(problem)
    if (
        any(event.on_orbit or event.place.moves for event in problem.events)
        or problem.leg.forces
        or math.isinf(delta_v)
    ):
        return None
    before, after = (_invariants(event.place.state_at(0.0)) for event in problem.events)
    reach = _reach(float(np.linalg.norm(before[0])), float(np.linalg.norm(before[1])), delta_v)
    for name, old, new, most in zip(("angular momentum", "eccentricity"), before, after, reach, strict=True):
        if (needed := float(np.linalg.norm(new - old))) > most:
            return (
                f"All the delta-v on offer, {delta_v * problem.scale.speed_km_s:.3g} km/s, can make at most "
                f"{100 * most / needed:.2g} % of the change of {name} that the target needs"
            )
    return None


def lack_of_power(problem: Problem) -> str | None:
    """A sentence if the engine lacks the power to start, or None. It is no proof, since a coast may lead to more."""
    power, departure, distance = problem.leg.power, problem.departure, 1.0
    if power is None or departure.on_orbit or departure.place.moves:
        return None
    if sun := power.sun:
        position = departure.place.state_at(0.0)[:3] - (sun.track.derivative(0.0) if sun.track else 0.0)
        distance = float(np.linalg.norm(position)) / sun.au
    array, bus = power.array_and_bus(distance)
    least, watts = max(power.minimum or 0.0, problem.leg.engine.least_power), problem.scale.power_w
    if array - bus > least:
        return None
    need = f"the bus takes {bus * watts:.4g} W" if bus >= array else f"the engine needs {(least + bus) * watts:.4g} W"
    return f"The engine cannot run at departure: the array gives {array * watts:.4g} W there, and {need}"
