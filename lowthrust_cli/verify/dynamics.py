"""The verifier's own gravity for each kind of dynamics, and the bodies that a flight must keep clear of."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lowthrust_cli.astro.track import DEGREE, Track
from lowthrust_cli.problem import Leg
from lowthrust_cli.verify.forces import FlightPoints, Vector, force_twins, natural_acceleration, twin_class

if TYPE_CHECKING:
    from lowthrust_cli.model import regularised as model


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A sphere that the flight must stay outside."""

    label: str
    centre: Track
    radius: float


def _standing_at(x: float) -> Track:
    return Track(0.0, 1.0, x * np.eye(3, 1)[None] * np.eye(1, DEGREE + 1))


class DynamicsTwin:
    """A central body of unit mu, with a leg's forces, in whatever coordinates the solvers use."""

    def __init__(self, dynamics: Any, forces: Any) -> None:
        self.dynamics, self.forces = dynamics, force_twins(forces)

    def acceleration(self, at: FlightPoints) -> Vector:
        """The total acceleration without thrust."""
        return natural_acceleration(self.forces, at)

    def obstacles(self) -> Iterator[Obstacle]:
        return (Obstacle(force.label, *force.obstacle) for force in self.forces if force.obstacle)


class ThreeBodyTwin(DynamicsTwin):
    """The restricted three-body problem: the gradient of the pseudo-potential, and the Coriolis acceleration."""

    dynamics: "model.ThreeBody"

    def acceleration(self, at: FlightPoints) -> Vector:
        (x, y, z), (vx, vy, _), mu = at.position, at.velocity, self.dynamics.mass_ratio
        from_larger, from_smaller, across = x + mu, x - 1 + mu, y * y + z * z
        larger = (1 - mu) * (from_larger * from_larger + across) ** -1.5
        smaller = mu * (from_smaller * from_smaller + across) ** -1.5
        along = x - larger * from_larger - smaller * from_smaller
        return along + 2 * vy, y * (1 - larger - smaller) - 2 * vx, -z * (larger + smaller)

    def obstacles(self) -> Iterator[Obstacle]:
        mu, (larger, smaller) = self.dynamics.mass_ratio, self.dynamics.radii
        yield Obstacle("the larger body", _standing_at(-mu), larger)
        yield Obstacle("the smaller body", _standing_at(1 - mu), smaller)


class EphemerisModelTwin(DynamicsTwin):
    dynamics: "model.EphemerisModel"

    def __init__(self, dynamics: "model.EphemerisModel", forces: Any) -> None:
        super().__init__(dynamics, (*dynamics.bodies, *forces))

    def acceleration(self, at: FlightPoints) -> Vector:
        return natural_acceleration(self.forces, at, self.dynamics.mu)

    def obstacles(self) -> Iterator[Obstacle]:
        yield Obstacle("the central body", _standing_at(0.0), self.dynamics.radius)
        yield from super().obstacles()


def dynamics_twin(leg: Leg) -> DynamicsTwin:
    kind = twin_class(DynamicsTwin, type(leg.dynamics)) if leg.dynamics.is_regularised else DynamicsTwin
    return kind(leg.dynamics, leg.forces)
