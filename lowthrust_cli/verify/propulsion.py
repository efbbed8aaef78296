"""Power and engines. Like the forces, these take floats, arrays or complex arrays.

The model's engine `X` has the twin `XTwin` here, which reads its numbers and calls none of its methods.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Leg
from lowthrust_cli.verify.forces import FlightPoints, Number, twin_class

if TYPE_CHECKING:
    from lowthrust_cli.model import engines as model
    from lowthrust_cli.model.power import Power

FullThrottle = tuple[Number, Number, Number]


def _at_most(value: Number, cap: float) -> Number:
    return value + (cap - value) * (value.real > cap)


def _polynomial(coefficients: Sequence[float], variable: Number) -> Number:
    total = 0.0
    for coefficient in reversed(coefficients):
        total = total * variable + coefficient
    return total


class EngineTwin(ABC):
    """The verifier's version of an engine. Its attributes say which controls it has besides throttle and direction.

    In a `box`, each RTN component is bounded. `exhaust_limits` bound an exhaust speed that is a control. Where the
    number of thrusters that run is a control, there are `thrusters` of them, and each needs `least_power`.

    The control `engines` is a whole number from 1 to `thrusters`, or 0 on a coast. For a throttle table it numbers the
    operating points, each of which is so many thrusters at one level.
    """

    has_mass = True
    box = False
    has_levels = False
    exhaust_limits: tuple[float, float] | None = None
    thrusters: int | None = None
    least_power = 0.0

    def __init__(self, engine: Any) -> None:
        self.engine = engine

    @abstractmethod
    def full_throttle(self, power: Number, exhaust_speed: Number, engines: Number) -> FullThrottle:
        """Thrust, mass flow and power drawn, with these controls. `power` is None with no power system."""

    def best_exhaust_speed(self, primer: Number, flow_cost: Number) -> Number:
        """The exhaust speed that minimises H. `primer` is its component along the thrust, over the mass."""
        return math.nan

    def power_needed(self, engines: Number) -> Number:
        return engines * self.least_power

    def rated_engines(self, power: float | None) -> int:
        """The control that gives the most thrust on this power, which is at least `least_power`."""
        return max(n for n in self.engine_counts if power is None or self.power_needed(n) <= power)

    def read_engines(self, engines: Array, thrust: Array, exhaust_speed: Array, power: Array) -> tuple[Array, Array]:
        """The control `engines` that these full-throttle columns imply, and each row's relative error from it."""
        return engines, np.zeros(len(engines))

    @property
    def least_exhaust_speed(self) -> float:
        """The lower limit of the exhaust speed, or NaN where that is not a control."""
        return self.exhaust_limits[0] if self.exhaust_limits else math.nan

    @property
    def engine_counts(self) -> range:
        return range(1, 1 + (self.thrusters or 1))


class ConstantIspTwin(EngineTwin):
    engine: "model.ConstantIsp"

    def full_throttle(self, power: Number, exhaust_speed: Number, engines: Number) -> FullThrottle:
        speed, thrust = self.engine.exhaust_speed, self.engine.thrust
        if thrust is not None:
            return thrust, thrust / speed, math.nan
        thrust = 2 * (self.engine.efficiency or 0.0) * power / speed
        return thrust, thrust / speed, power


class VariableIspTwin(EngineTwin):
    exhaust_limits: tuple[float, float]

    def __init__(self, engine: "model.VariableIsp") -> None:
        self.engine, self.exhaust_limits = engine, (engine.min_exhaust_speed, engine.max_exhaust_speed)

    def full_throttle(self, power: Number, exhaust_speed: Number, engines: Number) -> FullThrottle:
        thrust = 2 * self.engine.efficiency * power / exhaust_speed
        return thrust, thrust / exhaust_speed, power

    def best_exhaust_speed(self, primer: Number, flow_cost: Number) -> Number:
        # It grows without limit as the primer falls to zero, and along an imposed direction the primer may be negative.
        slowest, fastest = self.exhaust_limits
        return np.where(primer > 0, np.clip(2 * flow_cost / primer, slowest, fastest), fastest)


class ClusterTwin(EngineTwin):
    def __init__(self, engine: "model.Cluster") -> None:
        self.engine, self.thrusters, self.least_power = engine, engine.count, engine.min_power

    def full_throttle(self, power: Number, exhaust_speed: Number, engines: Number) -> FullThrottle:
        engine = self.engine
        each = engine.max_power if power is None else _at_most(power / (engines + (engines == 0)), engine.max_power)
        return engines * _polynomial(engine.thrust, each), engines * _polynomial(engine.mass_flow, each), engines * each


class ThrottleTableTwin(EngineTwin):
    """A throttle table, with its points in rising order of thrust. Among equals, the one of least power is last."""

    has_levels = True

    def __init__(self, engine: "model.ThrottleTable") -> None:
        one = np.array([(level.thrust, level.flow, level.power, 1.0) for level in engine.levels])
        # The first row is a coast.
        points = np.concatenate([np.zeros((1, 4)), *(running * one for running in range(1, engine.count + 1))])
        self._points = points[np.lexsort((-points[:, 1], -points[:, 2], points[:, 0]))]
        self.engine, self.thrusters, self.least_power = engine, len(points) - 1, one[:, 2].min()

    def full_throttle(self, power: Number, exhaust_speed: Number, engines: Number) -> FullThrottle:
        point = self._points[np.asarray(engines, dtype=int)]
        return point[..., 0], point[..., 1], point[..., 2]

    def power_needed(self, engines: Number) -> Number:
        # A supply that is exactly a level's power is enough for it, whatever the rounding.
        return self.full_throttle(None, None, engines)[2] * (1 - 1e-12)

    def read_engines(self, engines: Array, thrust: Array, exhaust_speed: Array, power: Array) -> tuple[Array, Array]:
        stated = np.column_stack([thrust, thrust / exhaust_speed, power, engines])
        nearest, least = np.zeros(len(stated)), np.full(len(stated), np.inf)
        for number, point in enumerate(self._points[1:], 1):
            error = np.abs(stated / point - 1).max(axis=1)
            nearest, least = np.where(error < least, number, nearest), np.fmin(error, least)
        return nearest, least


class AccelerationTwin(EngineTwin):
    has_mass = False

    def __init__(self, engine: "model.Acceleration") -> None:
        self.engine, self.box = engine, engine.box

    def full_throttle(self, power: Number, exhaust_speed: Number, engines: Number) -> FullThrottle:
        """With no mass to model, the flow is the rate of delta-v."""
        return self.engine.limit, self.engine.limit, math.nan


@lru_cache(maxsize=1)
def _twin_holder(engine_id: int) -> list[EngineTwin]:
    """A list to hold the twin of the engine with this id. The twin keeps the engine alive, so its id is not reused."""
    return []


def engine_twin(leg: Leg) -> EngineTwin:
    """The twin of a leg's engine.

    The latest is cached, since a table's is slow to make and is needed for each level.
    """
    if not (holder := _twin_holder(id(leg.engine))):
        holder.append(twin_class(EngineTwin, type(leg.engine))(leg.engine))  # type: ignore[type-abstract]
    return holder[0]


def array_and_bus(power: "Power", at: FlightPoints) -> tuple[Number, Number]:
    """What the source gives, and what the rest of the spacecraft takes."""
    array = power.nominal * math.e ** (-(power.decay_rate or 0.0) * at.stepped_time)
    if power.sun is None:
        return array, sum(power.bus)
    x, y, z = at.from_sun(power.sun)
    d = (x * x + y * y + z * z) ** 0.5 / power.sun.au
    (a1, a2, a3, a4, a5), (d1, d2, d3) = power.coefficients, power.bus
    return array * (a1 + (a2 + a3 / d) / d) / (1 + (a4 + a5 * d) * d) / (d * d), d1 + (d2 + d3 / d) / d


def spare_power(leg: Leg, at: FlightPoints) -> Number:
    """The array's output less the bus load, before the cap and the cut-off. None with no power system."""
    if leg.power is None:
        return None
    array, bus = array_and_bus(leg.power, at)
    return array - bus


def available_power(leg: Leg, spare: Number) -> Number:
    cap = leg.power.maximum if leg.power else None
    return spare if cap is None else _at_most(spare, cap)


def full_throttle(leg: Leg, spare: Number, exhaust_speed: Number, engines: Number) -> FullThrottle:
    """Thrust, mass flow and power drawn. An engine reads only the controls that it has."""
    return engine_twin(leg).full_throttle(available_power(leg, spare), exhaust_speed, engines)


def power_margins(leg: Leg, spare: Number, engines: Number) -> list[Number]:
    """The margins of power that this many engines need to be non-negative, as fractions of the nominal power."""
    if leg.power is None:
        return []
    margins = [spare - (leg.power.minimum or 0.0)]
    if (engine := engine_twin(leg)).least_power:
        needed, cap = engine.power_needed(engines), leg.power.maximum or math.inf
        margin = np.where(needed > cap, cap, spare) - needed
        # A steady supply may sit on a level's power for ever, which must not be taken for a switch.
        steady = leg.power.sun is None and leg.power.decay_rate is None
        margins.append(margin + steady * (margin.real >= 0) * leg.power.nominal)
    return [margin / leg.power.nominal for margin in margins]


def energy_scale(leg: Leg) -> float:
    """Thrust times exhaust speed at the nominal power when new, with the least Isp and the most engines."""
    engine = engine_twin(leg)
    power = None
    if leg.power:
        power = max(available_power(leg, leg.power.nominal / leg.power.share_left), engine.least_power)
    thrust, flow, _ = engine.full_throttle(power, engine.least_exhaust_speed, engine.rated_engines(power))
    return thrust * thrust / flow
