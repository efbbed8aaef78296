"""The `duty_cycle`, `coasts`, `pointing`, `perturbations` and `solver` blocks."""

from contextlib import suppress
from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import model_validator

from lowthrust_cli.mission import units
from lowthrust_cli.mission.blocks import Block, Names, optional, required
from lowthrust_cli.mission.faults import Fault
from lowthrust_cli.mission.fields import Duration, Flag, Seed, Vector, When, choice, number, numbers, quantity, whole
from lowthrust_cli.mission.units import parse_fraction


class DutyCycleBlock(Block):
    period: Duration = required("The length of one cycle, such as 7 d.")
    thrust: Duration = required("The time in each cycle in which thrust is allowed, such as 6 d.")
    offset: Annotated[float, quantity(units.TIME)] = optional("When a window opens, after departure.", 0.0)

    @classmethod
    def _meant_by(cls, value: str) -> str | None:
        """A single value is taken as a share of the time, and the suggestion spreads it over a week."""
        with suppress(Fault):
            if 0 < (share := parse_fraction(value)) <= 1:
                return f"{{period: 7 d, thrust: {7 * share:.12g} d}}"
        return None

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.thrust > self.period:
            raise Fault("the thrust window is longer than its `period`. Shorten it, or swap the two.", "thrust")
        return self


class Coast(Block):
    hints: ClassVar = {"duration": "Give the time at which the window closes, as `end`."}

    start: When = required("An epoch, or a time since departure such as 0 d. A negative time counts from arrival.")
    end: When = required("An epoch, or a time since departure such as 30 d. A negative time counts from arrival.")


class Pointing(Coast):
    direction: Annotated[Vector, numbers(3)] = required("The direction of any thrust, such as [0, 1, 0].")
    frame: Annotated[str, choice("rtn", "inertial")] = required("The axes of `direction`: rtn or inertial.")

    @model_validator(mode="after")
    def _check_direction(self) -> Self:
        if max(map(abs, self.direction)) < units.SMALLEST:
            raise Fault("is zero. Give a direction, or list the window under `coasts`.", "direction")
        return self


class SolarPressureBlock(Block):
    area: Annotated[float, quantity(units.AREA, "positive")] = required("The area facing the Sun, such as 20 m^2.")
    reflectivity: Annotated[float, number("not negative")] = required("The coefficient: 1 absorbs, 2 mirrors.")

    @model_validator(mode="after")
    def _check_coefficient(self) -> Self:
        if self.reflectivity > 2:
            raise Fault("must be at most 2, which is a perfect mirror; 1 absorbs all light.", "reflectivity")
        return self


class DragBlock(Block):
    area: Annotated[float, quantity(units.AREA, "positive")] = required("The area facing the flow, such as 4 m^2.")
    coefficient: Annotated[float, number("positive")] = required("The drag coefficient, which is usually 2.2.")
    f107: Annotated[float, number()] = optional("For the Earth: the 10.7 cm solar flux in sfu, from 60 to 300.", 150.0)
    ap: Annotated[float, number()] = optional("For the Earth: the daily geomagnetic index, from 0 to 100.", 15.0)
    density: Annotated[float, quantity(units.DENSITY, "positive")] | None = optional(
        "Of an exponential atmosphere at `altitude`, such as 3e-12 kg/m^3."
    )
    altitude: Annotated[float, quantity(units.LENGTH, "not negative")] | None = optional(
        "The altitude at which `density` holds, such as 400 km."
    )
    scale_height: Annotated[float, quantity(units.LENGTH, "positive")] | None = optional(
        "The rise over which the density falls by a factor of e, such as 60 km."
    )

    @model_validator(mode="after")
    def _check_atmosphere(self) -> Self:
        exponential = ("density", "altitude", "scale_height")
        if given := self.given(*exponential):
            self.forbid(f"on the exponential atmosphere that `{given[0]}` asks for", "f107", "ap")
            for key in (key for key in exponential if key not in given):
                raise Fault(f"is missing. Add it. {type(self).model_fields[key].description}", key)
        # These are means over a flight. Far beyond them, NRLMSISE-00 gives negative densities.
        if not 60 <= self.f107 <= 300:
            raise Fault("must be from 60 to 300. It is about 70 at solar minimum, and 200 at a high maximum.", "f107")
        if not 0 <= self.ap <= 100:
            raise Fault("must be from 0 to 100. Give its mean over the flight, which is usually 5 to 25.", "ap")
        return self


class Perturbations(Block):
    third_bodies: Names = optional("Bodies whose gravity acts too.", ())
    j2: Flag = optional("Include the central body's oblateness.", False)
    zonal: Annotated[int, whole(2, 4)] | None = optional("The highest degree of its zonal harmonics. 2 is `j2: true`.")
    eclipses: Flag = optional("Stop the engine in the central body's shadow.", False)
    solar_pressure: SolarPressureBlock | None = optional("The push of sunlight.")
    drag: DragBlock | None = optional("The drag of the central body's atmosphere.")

    @model_validator(mode="after")
    def _check_zonal(self) -> Self:
        if self.zonal and self.given("j2") and not self.j2:
            raise Fault("is false, but `zonal` includes J2. Remove one of the two.", "j2", conflicts_with="zonal")
        return self


MethodName = Literal["auto", "indirect", "direct", "bellman", "averaged"]


class Solver(Block):
    from_one_value: ClassVar = "{method: ?}"

    method: Annotated[MethodName, choice(*get_args(MethodName))] = optional("How to solve.", "auto")
    smoothing: Annotated[Literal["tanh", "quadratic"], choice("tanh", "quadratic")] = optional(
        "The path from a smooth throttle to bang-bang, in shooting.", "tanh"
    )
    nodes: Annotated[int, whole(4, 100_000)] | None = optional("Collocation nodes, for direct and bellman.")
    segments: Annotated[int, whole(1, 10_000)] | None = optional("Segments of the Bellman chain.")
    seed: Seed = optional("The seed of the random starts.", 0)
    time_limit: Duration | None = optional("The longest search, such as 5 min.")

    @property
    def unused(self) -> list[str]:
        """The settings that were given, but belong to another method."""
        others = {
            "auto": ("segments",),
            "indirect": ("nodes", "segments"),
            "direct": ("smoothing", "segments"),
            "bellman": ("smoothing",),
            "averaged": ("smoothing", "nodes", "segments"),
        }
        return self.given(*others[self.method])
