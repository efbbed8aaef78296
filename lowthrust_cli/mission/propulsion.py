"""The `engine` and `power` blocks."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from lowthrust_cli.mission import units
from lowthrust_cli.mission.blocks import Block, Range, optional, required
from lowthrust_cli.mission.faults import Fault, listed, nearest
from lowthrust_cli.mission.fields import (
    Efficiency,
    FilePath,
    Isp,
    Vector,
    Watts,
    choice,
    numbers,
    one_or_three,
    parse_choice,
    polynomial,
    quantity,
    whole,
)
from lowthrust_cli.mission.throttle_files import MAX_LEVELS, Level, ThrottleLevels, check_level, read_throttle_file
from lowthrust_cli.mission.thrusters import (
    LOW_EFFICIENCY,
    MODELS,
    Thruster,
    advice_if_in_watts,
    check_physical,
    full_power_efficiency,
)

if TYPE_CHECKING:
    from lowthrust_cli.mission.model import Mission

MAX_CLUSTER = 8


class EngineBlock(Block):
    """Each subclass is one form of the `engine` block. The model's engine of the same `key` is built from it."""

    key: ClassVar[str]
    has_mass: ClassVar[bool] = True

    availability: Annotated[float, quantity(units.PERCENTAGE, "positive")] = optional(
        "The averaged duty cycle, such as 90 %. It scales the thrust and the mass flow.", 1.0
    )

    @model_validator(mode="after")
    def _check_availability(self) -> Self:
        if self.availability > 1:
            raise Fault("must be at most 100 %. It is the share of the time for which the engine runs.", "availability")
        return self

    @property
    def needs_power(self) -> bool:
        """Whether the thrust follows from a `power` block."""
        return self.has_mass

    def least_power_w(self, mission: "Mission") -> float:
        """The power below which the engine cannot run. The `mission` is needed to find a throttle table's file."""
        return 0.0

    def file_notes(self, mission: "Mission") -> list[str]:
        """Like `notes`, but for an engine whose figures may have to be read from a file."""
        return []

    @property
    def notes(self) -> list[str]:
        """Notes on values that are allowed, but are more often a mistake."""
        return []


class CsiEngine(EngineBlock):
    """Constant specific impulse."""

    key: ClassVar = "csi"
    hints: ClassVar = {"power": "Power is a block of its own, beside `engine`, with a `source` and a `nominal`."}

    type: Annotated[str, choice("csi")] = required("Constant specific impulse.")
    thrust: Annotated[float, quantity(units.FORCE, "positive")] | None = optional("The full thrust, such as 0.3 N.")
    isp: Isp = required("The specific impulse, such as 3000 s.")
    efficiency: Efficiency | None = optional("Jet power over input power, in place of `thrust`.")

    @model_validator(mode="after")
    def _check_thrust(self) -> Self:
        self.exactly_one("thrust", "efficiency")
        return self

    @property
    def needs_power(self) -> bool:
        return not self.thrust


class IspRange(Range):
    min: Isp = required("The least specific impulse, such as 3000 s.")
    max: Isp = required("The greatest specific impulse, such as 6000 s.")


class VivtEngine(EngineBlock):
    """Variable specific impulse and variable thrust."""

    key: ClassVar = "vivt"
    hints: ClassVar = CsiEngine.hints | {"thrust": "A vivt engine's thrust follows from the power. Remove it."}

    type: Annotated[str, choice("vivt")] = required("Variable specific impulse and thrust.")
    isp: IspRange = required("The limits of the specific impulse, such as {min: 3000 s, max: 6000 s}.")
    efficiency: Efficiency = required("Jet power over input power, such as 0.65.")


class PowerRange(Range):
    min: Watts = required("The least power on which one thruster runs, such as 0.5 kW.")
    max: Watts = required("The most power that one thruster takes, such as 2.6 kW.")


class PolynomialEngine(EngineBlock):
    """Identical thrusters whose thrust and mass flow are polynomials in their power."""

    key: ClassVar = "polynomial"

    type: Annotated[str, choice("polynomial")] = optional("May be left out with `model`.", "polynomial")
    model: Annotated[str, choice(*MODELS)] | None = optional("A built-in thruster.")
    thrust: Annotated[tuple[float, ...], polynomial(units.FORCE)] | None = optional("[c0, c1, ..., mN], for P in kW.")
    mass_flow: Annotated[tuple[float, ...], polynomial(units.MASS_FLOW)] | None = optional("[c0, c1, ..., mg/s].")
    power: PowerRange | None = optional("The range of one thruster's power, {min, max}.")
    count: Annotated[int, whole(1, MAX_CLUSTER)] = optional("How many thrusters there are.", 1)

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        fit_keys = ("thrust", "mass_flow", "power")
        if self.model:
            self.forbid("beside `model`, which has its own", *fit_keys)
            return self
        for key in fit_keys:
            if not self.given(key):
                raise Fault(f"is missing. Give {listed(fit_keys, 'and')}, or a `model`: {listed(MODELS)}.", key)
        check_physical(self.thruster)
        return self

    @property
    def thruster(self) -> Thruster:
        if self.model:
            return MODELS[self.model]
        assert self.power and self.thrust and self.mass_flow
        return Thruster(self.power.min / 1e3, self.power.max / 1e3, self.thrust, self.mass_flow)

    def least_power_w(self, mission: "Mission") -> float:
        return self.thruster.min_power_kw * 1e3

    @property
    def notes(self) -> list[str]:
        thruster = self.thruster
        if (efficiency := full_power_efficiency(thruster)) >= LOW_EFFICIENCY:
            return []
        fix = advice_if_in_watts(thruster) or "Check the unit of P, and those of the coefficients."
        return [
            f"engine.thrust and engine.mass_flow are polynomials in the power P in kW, and give an efficiency of only "
            f"{100 * efficiency:.2g} % at {thruster.max_power_kw:g} kW. {fix}"
        ]


class TypedLevel(Block):
    power: Watts = required("One thruster's input power, such as 2.3 kW.")
    thrust: Annotated[float, quantity(units.FORCE, "positive")] = required("Its thrust, such as 92 mN.")
    isp: Isp = required("Its specific impulse, such as 3100 s.")

    @property
    def level(self) -> Level:
        return Level(self.power, self.thrust, self.isp)

    @model_validator(mode="after")
    def _check_efficiency(self) -> Self:
        check_level(self.level)
        return self


class TableEngine(EngineBlock):
    """Identical thrusters that run only at the levels of a throttle table."""

    key: ClassVar = "table"
    hints: ClassVar = CsiEngine.hints

    type: Annotated[str, choice("table")] = required("A throttle table.")
    levels: tuple[TypedLevel, ...] | None = optional("One thruster's levels, each {power, thrust, isp}.")
    file: FilePath | None = optional("An EMTG .ThrottleTable or a CSV file, in place of `levels`.")
    count: Annotated[int, whole(1, MAX_CLUSTER)] = optional("How many thrusters there are.", 1)

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if self.exactly_one("levels", "file") == "levels" and not 1 <= len(self.levels or ()) <= MAX_LEVELS:
            example = "{power: 2.3 kW, thrust: 92 mN, isp: 3100 s}"
            raise Fault(f"must have from 1 to {MAX_LEVELS} levels, each such as {example}.", "levels")
        return self

    @property
    def needs_power(self) -> bool:
        return False

    def table(self, mission: "Mission") -> ThrottleLevels:
        if self.file is None:
            return ThrottleLevels(tuple(typed.level for typed in self.levels or ()))
        with mission.errors_at("engine.file"):
            return read_throttle_file(mission.path(self.file))

    def least_power_w(self, mission: "Mission") -> float:
        return min(level.power_w for level in self.table(mission).levels)

    def file_notes(self, mission: "Mission") -> list[str]:
        table = self.table(mission)
        if (efficiency := max(level.efficiency for level in table.levels)) >= LOW_EFFICIENCY:
            return list(table.notes)
        low = (
            f"No throttle level has an efficiency above {100 * efficiency:.2g} %. Check the units of power and thrust."
        )
        return [*table.notes, low]


class AccelerationEngine(EngineBlock):
    """A bounded acceleration, with no mass."""

    key: ClassVar = "acceleration"
    has_mass: ClassVar = False

    type: Annotated[str, choice("acceleration")] = required("A bounded acceleration, with no mass.")
    max: Annotated[float, quantity(units.ACCELERATION, "positive")] = required("The limit, such as 0.3 mm/s^2.")
    norm: Annotated[str, choice("euclidean", "box")] = optional("Bound the size, or each RTN component.", "euclidean")


ENGINE_BLOCKS = {block.key: block for block in EngineBlock.__subclasses__()}


def _engine_of_its_type(block: Any) -> Block:
    if not isinstance(block, dict):
        raise Fault("expected a block, such as {type: csi, thrust: 0.3 N, isp: 3000 s} or {model: nstar}.")
    kind = block.get("type") or ("polynomial" if block.get("model") else None)
    if kind is None:
        for typed in block:
            if typed != "type" and nearest(typed, ["type"]):
                raise Fault("is not a known key. Write `type`.", typed)
        raise Fault(f"is missing. Add it: {listed(ENGINE_BLOCKS)}.", "type")
    if str(kind).lower() in MODELS:
        raise Fault(f"{kind} is a thruster model, not a type. Write `model: {kind}`.", "type")
    try:
        engine = ENGINE_BLOCKS[parse_choice(kind, tuple(ENGINE_BLOCKS))]
    except Fault as fault:
        raise Fault(str(fault), "type") from None
    return engine.model_validate(block)


if TYPE_CHECKING:
    Engine = EngineBlock
else:
    Engine = Annotated[reduce(or_, ENGINE_BLOCKS.values()), BeforeValidator(_engine_of_its_type)]


class PowerSystem(Block):
    from_one_value: ClassVar = "{source: solar, nominal: ?}"

    source: Annotated[str, choice("solar", "constant")] = required("Either solar or constant.")
    nominal: Watts = required("The power at departure, at 1 au if solar, such as 10 kW.")
    coefficients: Annotated[tuple[float, float, float, float, float], numbers(5)] = optional(
        "[A1, A2, A3, A4, A5] of the array model. The default is the inverse square.", (1.0, 0.0, 0.0, 0.0, 0.0)
    )
    degradation: Annotated[float, quantity(units.YEARLY_LOSS, "not negative")] = optional("Such as 2 %/yr.", 0.0)
    bus: Annotated[Vector, one_or_three(units.POWER, lambda load: (load, 0.0, 0.0), "any")] = optional(
        "What the rest of the spacecraft takes: a power, or [D1, D2, D3] for D1 + D2/r + D3/r^2.", (0.0, 0.0, 0.0)
    )
    margin: Annotated[float, quantity(units.PERCENTAGE, "not negative")] = optional(
        "The share of array less bus that is held back from the engine, such as 15 %.", 0.0
    )
    min: Annotated[float, quantity(units.POWER, "not negative")] = optional("The engine is off below this.", 0.0)
    max: Watts | None = optional("The most that the engine takes.")

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.source == "constant":
            self.forbid("on a constant source", "coefficients")
        if self.degradation >= 1:
            raise Fault("must be below 100 %/yr.", "degradation")
        if self.margin >= 1:
            raise Fault("must be below 100 %, or the engine gets nothing.", "margin")
        if self.max is not None and self.min > self.max:
            raise Fault("is above `max`. Swap the two, or correct one.", "min")
        return self
