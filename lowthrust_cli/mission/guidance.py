"""The `guidance` block. Offsets are in km and km/s in the mission's frame, and thrust changes are fractions."""

from typing import Annotated, Self

from pydantic import model_validator

from lowthrust_cli.mission import units
from lowthrust_cli.mission.blocks import Block, optional, required
from lowthrust_cli.mission.faults import Fault, shown
from lowthrust_cli.mission.fields import (
    Duration,
    DurationOrZero,
    Position,
    Seed,
    Text,
    Vector,
    Velocity,
    When,
    choice,
    one_or_three,
    quantity,
    whole,
)

_ZERO = (0.0, 0.0, 0.0)


class OutageBlock(Block):
    start: When = required("When the engine is lost: an epoch, or a time since departure such as 100 d.")
    duration: Duration = required("How long it is lost for, such as 14 d.")


class GuidanceCase(Block):
    name: Text = required("A name for the case, which is also that of its folder.")
    departure_position: Position = optional("An offset from the nominal.", _ZERO)
    departure_velocity: Velocity = optional("An offset from the nominal.", _ZERO)
    arrival_position: Position = optional("An offset from the nominal.", _ZERO)
    arrival_velocity: Velocity = optional("An offset from the nominal.", _ZERO)
    thrust: Annotated[float, quantity(units.PERCENTAGE)] = optional("A change of thrust, such as -3 %.", 0.0)
    outage: OutageBlock | None = optional("A loss of the engine.")

    @model_validator(mode="after")
    def _check_thrust(self) -> Self:
        if self.thrust <= -1:
            raise Fault("leaves no thrust. Keep it above -100 %, or use `outage`.", "thrust")
        return self


def _on_each_axis(deviation: float) -> Vector:
    return deviation, deviation, deviation


class MonteCarlo(Block):
    """Random dispersions, given as standard deviations."""

    samples: Annotated[int, whole(1, 100_000)] = required("How many cases to draw, such as 1000.")
    seed: Seed = optional("The seed of the draws.", 0)
    departure_position: Annotated[Vector, one_or_three(units.LENGTH, _on_each_axis, "not negative")] = optional(
        "One length for each axis, or a vector.", _ZERO
    )
    departure_velocity: Annotated[Vector, one_or_three(units.SPEED, _on_each_axis, "not negative")] = optional(
        "One speed for each axis, or a vector.", _ZERO
    )
    thrust: Annotated[float, quantity(units.PERCENTAGE, "not negative")] = optional("Such as 2 %.", 0.0)

    @model_validator(mode="after")
    def _check_dispersed(self) -> Self:
        if not self.given("departure_position", "departure_velocity", "thrust"):
            raise Fault("needs a standard deviation: departure_position, departure_velocity or thrust.")
        return self


class OutageScan(Block):
    duration: Duration = required("The length of each outage, such as 14 d.")
    step: Duration = required("The time between the starts that are tried, such as 30 d.")


class Guidance(Block):
    method: Annotated[str, choice("mpsp", "reoptimize")] = optional("How each case is recovered.", "mpsp")
    cases: tuple[GuidanceCase, ...] = optional("Named departures from the nominal mission.", ())
    monte_carlo: MonteCarlo | None = optional("Random dispersions.")
    outage_scan: OutageScan | None = optional("Outages all along the flight.")
    late_arrival: DurationOrZero = optional(
        "How late a case may arrive if it cannot arrive on time, such as 60 d.", 0.0
    )

    @model_validator(mode="after")
    def _check_cases(self) -> Self:
        if not (self.cases or self.monte_carlo or self.outage_scan):
            raise Fault("has nothing to fly. Add `cases`, `monte_carlo` or `outage_scan`.")
        seen = set()
        for index, case in enumerate(self.cases):
            # Some file systems ignore letter case, and each case gets a folder.
            if case.name.casefold() in seen:
                raise Fault(f"an earlier case is also called {shown(case.name)}. Rename one.", f"cases.{index}.name")
            seen.add(case.name.casefold())
        return self
