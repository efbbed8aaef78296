"""What the stages of one solve by shooting share: the job, its shooters, and which variables are unknown."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lowthrust_cli.indirect.shooting import Shooter, Variant, starts_averaged, unperturbed
from lowthrust_cli.indirect.variables import FLIGHT_TIME, TURNS, Unknowns, unknowns_of
from lowthrust_cli.model.assembly import model_of
from lowthrust_cli.model.switches import ThrottleLaw
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Bounds, Problem
from lowthrust_cli.problem.method import Job, Result


class GivenUp(Exception):
    """A stage cannot go on. The arguments are those of the Result that reports this."""

    def __init__(self, outcome: str, why: str, cost: float = math.inf, thrust_factor: float | None = None) -> None:
        super().__init__(why)
        self.outcome, self.why, self.cost, self.thrust_factor = outcome, why, cost, thrust_factor

    def result(self, revolutions: int) -> Result:
        return Result(revolutions, self.outcome, self.why, self.cost, self.thrust_factor)


@dataclass(frozen=True, eq=False)
class Context:
    job: Job
    variant: Variant = field(default_factory=Variant)
    _shooters: dict[tuple[ThrottleLaw, float, bool], Shooter] = field(default_factory=dict)

    @property
    def problem(self) -> Problem:
        return self.job.problem

    @property
    def multiplier(self) -> float:
        """The cost multiplier of the true problem."""
        return 0.0 if self.problem.objective == "time" else 1.0

    def varied(self, variant: Variant) -> "Context":
        return Context(self.job, variant)

    def without_perturbations(self) -> "Context":
        return Context(replace(self.job, problem=unperturbed(self.problem)), self.variant)

    def note(self, text: str) -> None:
        self.job.trace.within().note(text)

    def shooter(self, law: ThrottleLaw | None = None, multiplier: float = 1.0, simplified: bool = False) -> Shooter:
        key = (law or self.job.settings.smoothing, multiplier, simplified and self._can_simplify)
        if key not in self._shooters:
            self._shooters[key] = Shooter(self.problem, *key, self.job.deadline, self.variant)
        return self._shooters[key]

    @cached_property
    def _can_simplify(self) -> bool:
        leg = self.problem.leg
        perturbed = any(force.by_homotopy for force in leg.forces) or leg.shadow is not None
        return perturbed or self.variant.averaged or starts_averaged(leg)

    def blank_variables(self, duration: float) -> Array:
        variables = np.zeros(self.shooter(simplified=True).last.stop)
        variables[FLIGHT_TIME] = duration
        return variables

    @cached_property
    def _names(self) -> dict[int, str]:
        """The name of each coordinate that places an event on its orbit, by its place among the variables."""
        shooter = self.shooter(simplified=True)
        names = dict(enumerate(self.problem.departure.place.coordinates, shooter.first.start))
        return names | dict(enumerate(self.problem.arrival.place.coordinates, shooter.last.start))

    @cached_property
    def excess_coordinates(self) -> list[int]:
        shooter = self.shooter(simplified=True)
        return [index for index in range(shooter.first.start, shooter.last.stop) if index not in self._names]

    @cached_property
    def unknowns(self) -> Unknowns:
        """What is free in every stage: the costates, any excess velocities, and a final angle that no event fixes."""
        shooter = self.shooter(simplified=True)
        # In a plane, h and k arrive right by themselves.
        costates = [0, 1, 2, 5, 6] if self.problem.leg.planar and shooter.in_longitude else list(range(7))
        return unknowns_of(
            shooter.last.stop, (*costates, *[TURNS] * (not shooter.in_longitude), *self.excess_coordinates)
        )

    @cached_property
    def final_unknowns(self) -> Unknowns:
        return self.unknowns.plus(*self.orbit_coordinates, *([] if self.multiplier else [FLIGHT_TIME]))

    @cached_property
    def orbit_coordinates(self) -> list[int]:
        """The variables that place the ends on their orbits, less any that a symmetry makes arbitrary."""
        coordinates = list(self._names)
        if _same_when_turned(self.problem):
            names = self.problem.departure.place.coordinates
            del coordinates[next(names.index(name) for name in ("raan", "periapsis", "L") if name in names)]
        return coordinates

    @cached_property
    def magnitudes(self) -> list[int]:
        """The coordinates that may not be negative: a tilt about a given node, or e along given apsides."""
        return [index for index, name in self._names.items() if name in ("tilt", "e")]

    @cached_property
    def free_longitudes(self) -> list[int]:
        return [index for index in self.orbit_coordinates if self._names[index] == "L"]

    @cached_property
    def angle_coordinate(self) -> tuple[int, float]:
        """The index of the free longitude that sets the transfer angle, and +1 or -1 for the way that it sets it."""
        return self.free_longitudes[-1], 1.0 if self.problem.arrival.on_orbit else -1.0

    @cached_property
    def angle_limits(self) -> Bounds:
        """The limits on the transfer angle in radians, drawn in a little so that rounding cannot pass them."""
        angles = self.problem.leg.transfer_angles
        return Bounds(angles.low + 1e-6, angles.high - 1e-6)

    def allows(self, transfer_angle: float) -> bool:
        return self.problem.leg.transfer_angles.clip(transfer_angle) == transfer_angle


def _same_when_turned(problem: Problem) -> bool:
    """Whether a solution turned about the pole of the frame is another solution."""
    if not all(event.place.is_axisymmetric for event in problem.events):
        return False
    leg = problem.leg
    symmetric = all(force.is_axisymmetric for force in leg.forces) and not model_of(problem).parameters.tracks
    return symmetric and not any(window.inertial for window in leg.windows)
