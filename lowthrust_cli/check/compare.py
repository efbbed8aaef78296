"""Compares the figures of a solution with the expected ones."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from lowthrust_cli.mission import units
from lowthrust_cli.mission.expect import Expect, Expected
from lowthrust_cli.problem.solution import Solution

Figures = Mapping[str, float]

DIMENSIONS = dict.fromkeys(("initial_mass", "final_mass", "propellant"), units.MASS)
DIMENSIONS |= {"delta_v": units.SPEED, "time_of_flight": units.TIME}


def figures_of(solution: Solution) -> Figures:
    """The figures that this solution has, under the keys of `expect`, in kg, km/s and s."""
    figures = {
        "initial_mass": solution.initial_mass_kg,
        "final_mass": solution.final_mass_kg,
        "propellant": solution.propellant_kg,
        "delta_v": solution.delta_v_km_s,
        "time_of_flight": solution.time_of_flight_s,
        "revolutions": solution.revolutions,
        "thrust_arcs": solution.thrust_arcs,
    }
    return {key: value for key, value in figures.items() if value is not None}


def natural_unit(key: str, size: float) -> str:
    if key == "time_of_flight":
        return next((unit for unit in ("d", "h") if size >= 2 * units.TIME.units[unit]), "s")
    return DIMENSIONS[key].usual


@dataclass(frozen=True)
class Comparison:
    """One key of `expect`. `got` is NaN where the solution has no such figure."""

    key: str
    expected: Expected | int
    got: float

    @property
    def passed(self) -> bool:
        if isinstance(self.expected, int):
            return self.got == self.expected
        low, high = self.expected.accepted()
        # Scaling and unscaling a fixed time may change its last bits.
        rounding = 4 * math.ulp(self.got)
        return low - rounding <= self.got <= high + rounding

    @property
    def difference(self) -> float:
        """The difference from the expected value, or from the limit that was passed."""
        if isinstance(self.expected, int):
            return self.got - self.expected
        if self.expected.value is not None:
            return self.got - self.expected.value
        low, high = self.expected.accepted()
        return self.got - min(max(self.got, low), high)

    def cells(self) -> tuple[str, str, str]:
        """Expected, got and difference, as text."""
        expected = self.expected
        if isinstance(expected, int):
            return str(expected), f"{self.got:g}", f"{self.difference:+g}" if self.difference else "0"
        unit = natural_unit(self.key, self.got)
        unit_size = DIMENSIONS[self.key].units[unit]
        low, high = (limit / unit_size for limit in expected.accepted())
        if expected.value is not None:
            wanted = f"{expected.value / unit_size:.10g} +/- {(high - low) / 2:.3g}"
        elif expected.min is None or expected.max is None:
            wanted = f"<= {high:.10g}" if expected.min is None else f">= {low:.10g}"
        else:
            wanted = f"{low:.10g} to {high:.10g}"
        difference = f"{self.difference / unit_size:+.3g} {unit}" if self.difference else "0"
        return f"{wanted} {unit}", f"{self.got / unit_size:.9g} {unit}", difference

    def __str__(self) -> str:
        return "{}: expected {}, got {}, difference {}".format(self.key, *self.cells())


def compare(expect: Expect | None, figures: Figures) -> tuple[Comparison, ...]:
    wanted = [(key, expected) for key, expected in expect or () if expected is not None]
    return tuple(Comparison(key, expected, figures.get(key, math.nan)) for key, expected in wanted)
