"""The `spacecraft` block."""

import math
from typing import Annotated, Any, ClassVar

from pydantic import GetPydanticSchema, TypeAdapter
from pydantic_core import core_schema

from lowthrust_cli.mission import units
from lowthrust_cli.mission.blocks import Block, Range, optional, refuse_range, required
from lowthrust_cli.mission.fields import Mass, MassOrZero, parse_sized


class MassRange(Range):
    min: MassOrZero | None = optional("The least mass.")
    max: Mass | None = optional("The greatest mass.")


def _mass_or_range(value: Any, handler: Any) -> Any:
    if isinstance(value, dict):
        return handler(value)
    refuse_range(value, lambda end: units.parse_quantity(end, units.MASS))
    return parse_sized(value, units.MASS, "positive")


# A fixed mass is a plain number, which is how the Python API gives it.
_FreeMass = Annotated[
    float | MassRange,
    GetPydanticSchema(
        lambda _, handler: core_schema.no_info_wrap_validator_function(
            _mass_or_range, handler.generate_schema(MassRange)
        ),
        lambda schema, handler: {"anyOf": [TypeAdapter(Mass).json_schema(), handler(schema)]},
    ),
]


class Propellant(Block):
    from_one_value: ClassVar = "{max: ?}"

    max: Mass = required("The most that may be used, such as 400 kg.")


class Spacecraft(Block):
    from_one_value: ClassVar = "{mass: ?}"

    mass: _FreeMass | None = optional("The mass at departure, such as 1000 kg, or {min, max}.")
    dry_mass: MassOrZero = optional("The least final mass allowed.", 0.0)
    propellant: Propellant | None = optional("The size of the tank, as {max: 400 kg}.")

    @property
    def mass_limits(self) -> tuple[float, float]:
        """The least and the greatest initial mass, which are equal if it is fixed."""
        if self.mass is None:
            return 0.0, math.inf
        return self.mass.limits(floor=0.0) if isinstance(self.mass, MassRange) else (self.mass, self.mass)
