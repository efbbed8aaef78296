"""Power and engines. Like the forces, these take floats, arrays or complex arrays."""

import math
from collections.abc import Sequence

from lowthrust_cli.problem import Acceleration, Cluster, ConstantIsp, Power, Problem, VariableIsp
from lowthrust_cli.verify.forces import Number, Sky, Vector, from_sun


def _at_most(value: Number, cap: float) -> Number:
    return value + (cap - value) * (value.real > cap)


def _polynomial(coefficients: Sequence[float], variable: Number) -> Number:
    total = 0.0
    for coefficient in reversed(coefficients):
        total = total * variable + coefficient
    return total


def array_and_bus(problem: Problem, power: Power, time: Number, position: Vector, sky: Sky) -> tuple[Number, Number]:
    """What the source gives, and what the rest of the spacecraft takes."""
    array = power.nominal * math.e ** (-power.decay_rate * time)
    if not power.solar:
        return array, sum(power.bus)
    x, y, z = from_sun(problem.environment, position, sky)
    d = (x * x + y * y + z * z) ** 0.5 / problem.environment.au
    (a1, a2, a3, a4, a5), (d1, d2, d3) = power.coefficients, power.bus
    return array * (a1 + (a2 + a3 / d) / d) / (1 + (a4 + a5 * d) * d) / (d * d), d1 + (d2 + d3 / d) / d


def spare_power(problem: Problem, time: Number, position: Vector, sky: Sky) -> Number:
    """The array's output less the bus load, before the cap and the cut-off. None with no power system."""
    if problem.power is None:
        return None
    array, bus = array_and_bus(problem, problem.power, time, position, sky)
    return array - bus


def available_power(problem: Problem, spare: Number) -> Number:
    cap = problem.power.maximum if problem.power else None
    return spare if cap is None else _at_most(spare, cap)


def full_throttle(problem: Problem, spare: Number, exhaust_speed: Number, engines: Number) -> tuple[Number, ...]:
    """Thrust, mass flow and power drawn. Only a variable-Isp engine reads `exhaust_speed`, and a cluster `engines`.

    The flow of an acceleration engine is delta-v.
    """
    engine = problem.engine
    if isinstance(engine, Acceleration):
        return engine.limit, engine.limit, math.nan
    if isinstance(engine, ConstantIsp):
        exhaust_speed = engine.exhaust_speed
        if engine.thrust is not None:
            return engine.thrust, engine.thrust / exhaust_speed, math.nan
    power = available_power(problem, spare)
    if isinstance(engine, Cluster):
        each = engine.max_power if power is None else _at_most(power / (engines + (engines == 0)), engine.max_power)
        return engines * _polynomial(engine.thrust, each), engines * _polynomial(engine.mass_flow, each), engines * each
    thrust = 2 * (engine.efficiency or 0.0) * power / exhaust_speed
    return thrust, thrust / exhaust_speed, power


def power_margins(problem: Problem, spare: Number, engines: Number) -> list[Number]:
    """What must not be negative for this many engines to run, as fractions of the nominal power."""
    if problem.power is None:
        return []
    margins = [spare - problem.power.minimum]
    if isinstance(problem.engine, Cluster):
        margins.append(available_power(problem, spare) - engines * problem.engine.min_power)
    return [margin / problem.power.nominal for margin in margins]


def engine_counts(problem: Problem) -> range:
    return range(1, 1 + (problem.engine.count if isinstance(problem.engine, Cluster) else 1))


def energy_scale(problem: Problem) -> float:
    """Thrust times exhaust speed at the nominal power, with the least Isp and the most engines."""
    engine, power, engines = problem.engine, None, 1
    if problem.power:
        power = available_power(problem, problem.power.nominal)
    if isinstance(engine, Cluster):
        engines = engine.count
        if power is not None:
            engines = max(1, min(engine.count, int(power / engine.min_power)))
            power = max(power, engine.min_power)
    slowest = engine.min_exhaust_speed if isinstance(engine, VariableIsp) else math.nan
    thrust, flow, _ = full_throttle(problem, power, slowest, engines)
    return thrust * thrust / flow
