"""The `expect` block, in kg, km/s and s. Only `lt check` reads it."""

from typing import Any, ClassVar, Self

from pydantic import model_validator

from lowthrust_cli.mission.blocks import Block, Range, optional
from lowthrust_cli.mission.faults import Fault
from lowthrust_cli.mission.fields import Count, DurationOrZero, MassOrZero, SpeedOrZero

DEFAULT_RELATIVE_TOLERANCE = 1e-5


class Expected(Range):
    """A `value` with a `tolerance`, or limits."""

    from_one_value: ClassVar = "{value: ?}"

    value: Any = None
    tolerance: Any = None

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.value is not None:
            self.forbid("beside `value`", "min", "max")
        elif self.tolerance is not None or not self.given("min", "max"):
            raise Fault("needs either {value, tolerance} or {min, max}.")
        return self

    def accepted(self) -> tuple[float, float]:
        """The least and the greatest result that meet this."""
        if self.value is None:
            return self.limits()
        tolerance = DEFAULT_RELATIVE_TOLERANCE * self.value if self.tolerance is None else self.tolerance
        return self.value - tolerance, self.value + tolerance


class ExpectedMass(Expected):
    min: MassOrZero | None = None
    max: MassOrZero | None = None
    value: MassOrZero | None = None
    tolerance: MassOrZero | None = None


class ExpectedSpeed(Expected):
    min: SpeedOrZero | None = None
    max: SpeedOrZero | None = None
    value: SpeedOrZero | None = None
    tolerance: SpeedOrZero | None = None


class ExpectedTime(Expected):
    min: DurationOrZero | None = None
    max: DurationOrZero | None = None
    value: DurationOrZero | None = None
    tolerance: DurationOrZero | None = None


class Expect(Block):
    initial_mass: ExpectedMass | None = optional("{value, tolerance} or {min, max}.")
    final_mass: ExpectedMass | None = optional("{value, tolerance} or {min, max}.")
    propellant: ExpectedMass | None = optional("{value, tolerance} or {min, max}.")
    delta_v: ExpectedSpeed | None = optional("{value, tolerance} or {min, max}.")
    time_of_flight: ExpectedTime | None = optional("{value, tolerance} or {min, max}.")
    revolutions: Count | None = optional("The whole turns flown.")
    thrust_arcs: Count | None = optional("The number of thrust arcs.")
