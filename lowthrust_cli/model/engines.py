"""The kinds of engine, and the modes in which each can run.

A subclass of `Engine` is all that formulation and the solvers need: it names its `engine.type`, and scales itself from
that block of the mission. The verifier has its own physics, in a twin that is named after the class.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

from lowthrust_cli.astro.constants import G0_KM_S2
from lowthrust_cli.model.operating_points import (
    POWER_ROUNDING,
    OperatingPoint,
    PowerGroups,
    lower_hulls,
    operating_points,
    strongest_points,
    useful_points,
)
from lowthrust_cli.model.power import Power, capped
from lowthrust_cli.model.switches import Switches, composite
from lowthrust_cli.numerics.symbolic import Expr, ca, polynomial
from lowthrust_cli.problem import Scale

if TYPE_CHECKING:
    from lowthrust_cli.mission import Mission
    from lowthrust_cli.mission.propulsion import (
        AccelerationEngine,
        CsiEngine,
        PolynomialEngine,
        TableEngine,
        VivtEngine,
    )


@dataclass(frozen=True)
class Mode:
    """One way to run at full throttle. A throttle table's mode has the operating `point` that it stands for.

    `available` is 1 where it may be used. Its `direction`, along the RTN axes, is None if it can be steered.
    """

    thrust: Expr
    exhaust_speed: Expr
    power: Expr = math.nan
    engines: Expr = 1
    available: Expr = 1
    direction: Expr | None = None
    point: OperatingPoint | None = None

    @property
    def flow(self) -> Expr:
        return self.point.flow if self.point else self.thrust / self.exhaust_speed


@dataclass(frozen=True)
class Demand:
    """What an engine is given: the `power` (None with no power system), and any `exhaust_speed` that is a control.

    `pointed` is 1 in a pointing window, where thrust must lie along `imposed`. That is None if the leg has no such
    window. On a `planar` leg there is no thrust along the orbit's normal.
    """

    power: Expr | None
    exhaust_speed: Expr | None
    pointed: Expr
    imposed: Expr | None
    planar: bool


@dataclass(frozen=True)
class Rating:
    """The greatest thrust at some power, and the exhaust speed then. It serves for scaling and for estimates."""

    thrust: float
    exhaust_speed: float


@dataclass(frozen=True)
class ThrustKey:
    """What a user raises to get more thrust, with its value now. A number of `thrusters` needs power in proportion."""

    name: str = "the thrust and power"
    value: float = 1.0
    unit: str = "times their size"
    thrusters: bool = False


@dataclass(frozen=True)
class EngineContext:
    """What an engine may read to build itself. `power_w` is what it may take at 1 au at departure, if that is known."""

    mission: "Mission"
    scale: Scale
    power_w: float | None

    def exhaust_speed(self, isp_s: float) -> float:
        return isp_s * G0_KM_S2 / self.scale.speed_km_s


class Engine(ABC):
    """A kind of engine. If it has no mass, its "thrust" is an acceleration, and the "mass" that flows is delta-v.

    Its thrust and flow already include the mission's `availability`, which an engine keeps only to word advice.
    """

    # The `engine.type` that asks for this engine.
    key: ClassVar[str] = ""
    has_mass: ClassVar[bool] = True
    # Whether the modes are many, each with a constant thrust and flow. They then share one throttle.
    has_levels: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def from_mission(cls, block: Any, context: EngineContext) -> Self:
        """The engine of the mission's `engine` block, scaled. Only Python floats become run-time parameters."""

    @abstractmethod
    def modes(self, demand: Demand, switches: Switches) -> list[Mode]:
        """The modes, in rising order of the power that they need. Where one is available, so are those before it.

        Every condition must be a switch, so that it can be smoothed and located.
        """

    @abstractmethod
    def rating_at(self, power: float) -> Rating: ...

    @abstractmethod
    def scaled(self, factor: float) -> "Engine":
        """The same engine with that multiple of the thrust and the mass flow."""

    def thrust_key(self, scale: Scale) -> ThrustKey:
        """The key of the mission that advice tells the user to raise for more thrust."""
        return ThrustKey()

    def upgraded(self, factor: float) -> "Engine":
        """The same engine with that multiple of the value of its `thrust_key`."""
        return self.scaled(factor)

    @property
    def modes_add(self) -> bool:
        """Whether the modes have directions of their own, and run together. If not, one runs at a time."""
        return False

    @property
    def exhaust_limits(self) -> tuple[float, float] | None:
        """The least and greatest exhaust speed, if that is a control."""
        return None

    @property
    def greatest_exhaust_speed(self) -> float | None:
        """An upper bound on the exhaust speed at any power, if one is known. Proofs by the rocket equation need it."""
        return None

    @property
    def least_power(self) -> float:
        """The power below which the engine cannot run."""
        return 0.0

    def for_least_energy(self) -> "Engine":
        """The engine as the energy objective runs it."""
        return self

    def cautious_rating_at(self, power: float) -> Rating:
        """A rating that errs low, from which to limit a flight time that the mission leaves open."""
        return self.rating_at(power)

    def rating(self, power: Power | None) -> Rating:
        """The rating at a power system's nominal power, or at unlimited power if there is no such system."""
        return self.rating_at(power.rated if power else math.inf)

    def energy_scale(self, power: Power | None) -> float:
        """The energy objective's running cost is thrust squared over this: (T / c) u^2 for a constant thrust T.

        It is the same on every leg of a mission, however the array ages.
        """
        rated = self.rating(power and power.when_new)
        return rated.thrust * rated.exhaust_speed


def engine_from_mission(context: EngineContext) -> Engine:
    block = context.mission.engine
    (kind,) = (kind for kind in Engine.__subclasses__() if kind.key == block.key)
    return kind.from_mission(block, context).scaled(block.availability)


@dataclass(frozen=True)
class ConstantIsp(Engine):
    """Thrust is `thrust`, or 2 `efficiency` P / c from the available power P; one of the two is None.

    A mission may give both a thrust and a power system. The thrust then holds at the power that is available at 1 au
    at departure, and that case is stated here as the efficiency that gives it.
    """

    key = "csi"
    exhaust_speed: float
    thrust: float | None = None
    efficiency: float | None = None
    availability: float = field(default=1.0, compare=False)

    @classmethod
    def from_mission(cls, block: "CsiEngine", context: EngineContext) -> Self:
        speed, power_w = context.exhaust_speed(block.isp), context.power_w
        if block.thrust is None:
            return cls(speed, efficiency=block.efficiency)
        if power_w is None:
            return cls(speed, thrust=block.thrust / context.scale.force_n, availability=block.availability)
        jet_w = block.thrust * block.isp * G0_KM_S2 * 1e3 / 2
        if jet_w > power_w:
            text = f"needs a jet power of {jet_w:.6g} W at this `isp`, but `power` leaves {power_w:.6g} W at 1 au."
            fix = "Raise the power, or give `efficiency` in place of `thrust`."
            raise context.mission.error("engine.thrust", f"{text} {fix}")
        return cls(speed, efficiency=jet_w / power_w)

    def _thrust(self, power: Expr) -> Expr:
        return self.thrust if self.efficiency is None else 2 * self.efficiency * power / self.exhaust_speed

    def modes(self, demand: Demand, switches: Switches) -> list[Mode]:
        power = math.nan if self.efficiency is None else demand.power
        return [Mode(self._thrust(power), self.exhaust_speed, power)]

    def rating_at(self, power: float) -> Rating:
        return Rating(self._thrust(power), self.exhaust_speed)

    def scaled(self, factor: float) -> Engine:
        thrust, efficiency = (value and factor * value for value in (self.thrust, self.efficiency))
        return replace(self, thrust=thrust, efficiency=efficiency)

    def thrust_key(self, scale: Scale) -> ThrustKey:
        if not self.thrust:
            return ThrustKey()
        return ThrustKey("engine.thrust", self.thrust / self.availability * scale.force_n, "N")

    @property
    def greatest_exhaust_speed(self) -> float:
        return self.exhaust_speed


@dataclass(frozen=True)
class VariableIsp(Engine):
    """Thrust is 2 `efficiency` P / c, where the exhaust speed c is a control."""

    key = "vivt"
    min_exhaust_speed: float
    max_exhaust_speed: float
    efficiency: float

    @classmethod
    def from_mission(cls, block: "VivtEngine", context: EngineContext) -> Self:
        return cls(context.exhaust_speed(block.isp.min), context.exhaust_speed(block.isp.max), block.efficiency)

    def modes(self, demand: Demand, switches: Switches) -> list[Mode]:
        power, speed = demand.power, demand.exhaust_speed
        assert power is not None and speed is not None
        return [Mode(2 * self.efficiency * power / speed, speed, power)]

    def rating_at(self, power: float) -> Rating:
        return self.for_least_energy().rating_at(power)

    def scaled(self, factor: float) -> Engine:
        return replace(self, efficiency=factor * self.efficiency)

    @property
    def exhaust_limits(self) -> tuple[float, float]:
        return self.min_exhaust_speed, self.max_exhaust_speed

    @property
    def greatest_exhaust_speed(self) -> float:
        return self.max_exhaust_speed

    def for_least_energy(self) -> Engine:
        # For a given thrust, the lowest exhaust speed costs the same energy and leaves the lightest spacecraft.
        return ConstantIsp(self.min_exhaust_speed, efficiency=self.efficiency)


@dataclass(frozen=True)
class Cluster(Engine):
    """`count` like thrusters. Thrust and flow are polynomials, constant term first, in one thruster's power.

    With n of them running, each takes min(`max_power`, P / n), which must be at least `min_power`.
    """

    key = "polynomial"
    thrust: tuple[float, ...]
    mass_flow: tuple[float, ...]
    min_power: float
    max_power: float
    count: int

    @classmethod
    def from_mission(cls, block: "PolynomialEngine", context: EngineContext) -> Self:
        scale, thruster = context.scale, block.thruster
        unit_kw, flows = scale.power_w / 1e3, thruster.mass_flow_kg_s
        return cls(
            thrust=tuple(float(c * unit_kw**n / scale.force_n) for n, c in enumerate(thruster.thrust_n)),
            mass_flow=tuple(float(c * unit_kw**n * scale.time_s / scale.mass_kg) for n, c in enumerate(flows)),
            min_power=thruster.min_power_kw / unit_kw,
            max_power=thruster.max_power_kw / unit_kw,
            count=block.count,
        )

    def _mode(self, running: int, each: Expr, available: Expr = 1) -> Mode:
        thrust = polynomial(self.thrust, each)
        return Mode(running * thrust, thrust / polynomial(self.mass_flow, each), running * each, running, available)

    def modes(self, demand: Demand, switches: Switches) -> list[Mode]:
        if demand.power is None:
            return [self._mode(running, self.max_power) for running in range(1, self.count + 1)]
        modes = []
        for running in range(1, self.count + 1):
            available = switches.forced("engine", demand.power / (running * self.min_power) - 1)
            # The fits mean nothing below their range, so a mode that is not available is held at its edge.
            each = capped(demand.power / running, self.max_power, switches)
            each = composite([(each, [available]), (self.min_power, [1 - available])])
            modes.append(self._mode(running, each, available))
        return modes

    def rating_at(self, power: float) -> Rating:
        return self._rating(power, self.min_power)

    def cautious_rating_at(self, power: float) -> Rating:
        return self._rating(power, self.max_power)

    def _rating(self, power: float, power_to_start: float) -> Rating:
        """The rating with one thruster running for each `power_to_start` of the power, and at least one."""
        running = max(1, math.floor(min(self.count, power / power_to_start)))
        mode = self._mode(running, min(max(power / running, self.min_power), self.max_power))
        return Rating(mode.thrust, mode.exhaust_speed)

    def scaled(self, factor: float) -> Engine:
        thrust, flow = (tuple(factor * term for term in fit) for fit in (self.thrust, self.mass_flow))
        return replace(self, thrust=thrust, mass_flow=flow)

    def upgraded(self, factor: float) -> Engine:
        return replace(self, count=round(factor * self.count))

    def thrust_key(self, scale: Scale) -> ThrustKey:
        return ThrustKey("engine.count", self.count, "", thrusters=True)

    @property
    def least_power(self) -> float:
        return self.min_power


@dataclass(frozen=True)
class ThrottleTable(Engine):
    """`count` like thrusters with these `levels`. Those that run share one level, and need its power each.

    The solvers see only the `groups` of operating points that may be optimal, and the `hulls` at their powers.
    No point in them takes over `most_power`. A `steady` supply always gives that much. The verifier tries every level.
    """

    key = "table"
    has_levels = True
    groups: PowerGroups
    hulls: tuple[tuple[int, ...], ...]
    steady: bool
    levels: tuple[OperatingPoint, ...] = field(compare=False)
    count: int = field(compare=False)
    most_power: float = field(compare=False)

    @classmethod
    def of(cls, levels: tuple[OperatingPoint, ...], count: int, most_power: float, steady: bool) -> Self:
        groups = useful_points(operating_points(levels, count, most_power), steady)
        return cls(groups, lower_hulls(groups), steady, levels, count, most_power)

    @classmethod
    def from_mission(cls, block: "TableEngine", context: EngineContext) -> Self:
        scale, levels = context.scale, []
        for level in block.table(context.mission).levels:
            thrust = level.thrust_n / scale.force_n
            levels.append(
                OperatingPoint(level.power_w / scale.power_w, thrust, thrust / context.exhaust_speed(level.isp_s))
            )
        power = context.mission.power
        steady = power is None or (power.source == "constant" and not power.degradation)
        most_w = context.power_w if steady else power and power.max
        return cls.of(tuple(levels), block.count, (most_w or math.inf) / scale.power_w, steady)

    def modes(self, demand: Demand, switches: Switches) -> list[Mode]:
        modes: list[Mode] = []
        for group in self.groups:
            available = 1
            if demand.power is not None and not self.steady:
                available = switches.step("level" if modes else "engine", demand.power, POWER_ROUNDING * group[0].power)
            modes += [
                Mode(own.thrust, own.thrust / own.flow, own.power, own.engines, available, point=own) for own in group
            ]
        return modes

    def rating_at(self, power: float) -> Rating:
        running = [group for group in self.groups[1:] if group[0].power * POWER_ROUNDING <= power]
        strongest = max((group[-1] for group in (self.groups[0], *running)), key=lambda point: point.thrust)
        return Rating(strongest.thrust, strongest.thrust / strongest.flow)

    def scaled(self, factor: float) -> Engine:
        def times(points: tuple[OperatingPoint, ...]) -> tuple[OperatingPoint, ...]:
            return tuple(replace(point, thrust=factor * point.thrust, flow=factor * point.flow) for point in points)

        return replace(self, groups=tuple(map(times, self.groups)), levels=times(self.levels))

    def upgraded(self, factor: float) -> Engine:
        return self.of(self.levels, round(factor * self.count), factor * self.most_power, self.steady)

    def thrust_key(self, scale: Scale) -> ThrustKey:
        return ThrustKey("engine.count", self.count, "", thrusters=True)

    @property
    def greatest_exhaust_speed(self) -> float:
        return max(level.thrust / level.flow for level in self.levels)

    @property
    def least_power(self) -> float:
        return min(level.power for level in self.levels)

    def for_least_energy(self) -> Engine:
        groups = strongest_points(self.groups)
        return replace(self, groups=groups, hulls=tuple((n,) for n in range(len(groups))))


@dataclass(frozen=True)
class Acceleration(Engine):
    """A bounded acceleration with no mass. In a `box`, each RTN component is bounded and the cost is the 1-norm."""

    key = "acceleration"
    has_mass = False
    limit: float
    box: bool = False
    availability: float = field(default=1.0, compare=False)

    @classmethod
    def from_mission(cls, block: "AccelerationEngine", context: EngineContext) -> Self:
        return cls(block.max / context.scale.accel_km_s2, block.norm == "box", block.availability)

    def modes(self, demand: Demand, switches: Switches) -> list[Mode]:
        """A box has a mode for each way along each axis, and one for an imposed direction."""
        if not self.box:
            return [Mode(self.limit, 1)]
        free, axes = 1 - demand.pointed, ca.horzsplit(ca.DM.eye(3)[:, : 2 if demand.planar else 3])
        modes = [Mode(self.limit, 1, available=free, direction=sign * axis) for axis in axes for sign in (1, -1)]
        if demand.imposed is not None:
            largest, total = ca.norm_inf(demand.imposed) + free, ca.norm_1(demand.imposed) + free
            modes.append(Mode(self.limit / largest, 1 / total, available=demand.pointed, direction=demand.imposed))
        return modes

    def rating_at(self, power: float) -> Rating:
        return Rating(self.limit, 1.0)

    def scaled(self, factor: float) -> Engine:
        return replace(self, limit=factor * self.limit)

    def thrust_key(self, scale: Scale) -> ThrustKey:
        return ThrustKey("engine.max", self.limit / self.availability * scale.accel_km_s2 * 1e3, "m/s^2")

    @property
    def modes_add(self) -> bool:
        return self.box
