"""The verifier's own gravity, drag, solar pressure and shadow, in Cartesian components and scaled units.

The model's force `X` has the twin `XTwin` here, which reads its numbers and calls none of its methods. Each component
is an array of any shape, which may be complex for a complex-step derivative. So use no `abs`, `np.linalg.norm` or other
function that is not analytic.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from lowthrust_cli.astro.track import Track
from lowthrust_cli.numerics import Array

if TYPE_CHECKING:
    from lowthrust_cli.model import forces as model
    from lowthrust_cli.model.power import Shadow

Number = Any
Vector = Sequence[Number] | Array
Twin = TypeVar("Twin")


@dataclass(frozen=True, eq=False)
class FlightPoints:
    """Times, with the spacecraft's state at each. `time_step` is the imaginary part of a complex step in time."""

    time: Number
    position: Vector
    velocity: Vector = (np.nan, np.nan, np.nan)
    mass: Number = np.nan
    time_step: Array | None = None
    _bodies: dict[Track, Array] = field(default_factory=dict)

    @property
    def stepped_time(self) -> Number:
        return self.time if self.time_step is None else self.time + 1j * self.time_step

    def position_of(self, track: Track) -> Array:
        """A body's position at these times, with the components first."""
        if track not in self._bodies:
            position = np.moveaxis(track.derivative(self.time), -1, 0)
            if self.time_step is not None:
                position = position[:, None] + 1j * self.time_step * track.derivative(self.time, 1).T[:, None]
            self._bodies[track] = position
        return self._bodies[track]

    def from_sun(self, sun: "model.Sun") -> Vector:
        """The vector from the Sun to the spacecraft."""
        if sun.track is None:
            return self.position
        (x, y, z), (sun_x, sun_y, sun_z) = self.position, self.position_of(sun.track)
        return x - sun_x, y - sun_y, z - sun_z


def twin_class(family: type[Twin], original: type) -> type[Twin]:
    """The subclass of `family` that is named after a class of the model."""
    name, pending = f"{original.__name__}Twin", [family]
    for candidate in pending:
        if candidate.__name__ == name:
            return candidate
        pending += candidate.__subclasses__()
    raise NotImplementedError(f"the verifier has no {name}. Add it, as a subclass of {family.__name__}.")


class ForceTwin(ABC):
    """The verifier's version of the model's `force`. `label` names it in checks and charts."""

    label: str

    def __init__(self, force: Any) -> None:
        self.force = force

    @abstractmethod
    def acceleration(self, at: FlightPoints) -> Vector:
        """The x, y and z components in the solver's inertial frame. The model's own are along the RTN axes."""

    @property
    def obstacle(self) -> tuple[Track, float] | None:
        """The centre and radius of a sphere that the flight must stay outside."""
        return None


class ThirdBodyTwin(ForceTwin):
    force: "model.ThirdBody"

    def __init__(self, force: "model.ThirdBody") -> None:
        self.force, self.label = force, force.name

    def acceleration(self, at: FlightPoints) -> Vector:
        (bx, by, bz), (x, y, z) = at.position_of(self.force.track), at.position
        dx, dy, dz = bx - x, by - y, bz - z
        direct = self.force.mu * (dx * dx + dy * dy + dz * dz) ** -1.5
        indirect = self.force.mu * (bx * bx + by * by + bz * bz) ** -1.5
        return direct * dx - indirect * bx, direct * dy - indirect * by, direct * dz - indirect * bz

    @property
    def obstacle(self) -> tuple[Track, float] | None:
        return (self.force.track, self.force.radius) if self.force.radius else None


class OblatenessTwin(ForceTwin):
    force: "model.Oblateness"
    label = "J2"

    def acceleration(self, at: FlightPoints) -> Vector:
        (x, y, z), (px, py, pz) = at.position, self.force.pole
        square, height = x * x + y * y + z * z, x * px + y * py + z * pz
        strength = -1.5 * self.force.j2 * self.force.radius**2 * square**-2.5
        radial, polar = strength * (1 - 5 * height * height / square), 2 * strength * height
        return radial * x + polar * px, radial * y + polar * py, radial * z + polar * pz


class HigherZonalsTwin(ForceTwin):
    force: "model.HigherZonals"
    label = "higher zonals"

    def acceleration(self, at: FlightPoints) -> Vector:
        (x, y, z), (px, py, pz) = at.position, self.force.pole
        r = (x * x + y * y + z * z) ** 0.5
        s = (x * px + y * py + z * pz) / r
        # The slopes of P3, P4 and P5. Degree n pulls outwards by that of P(n + 1), and southwards by that of Pn.
        slopes = (15 * s**2 - 3) / 2, (35 * s**3 - 15 * s) / 2, (315 * s**4 - 210 * s**2 + 15) / 8
        radial = polar = 0.0
        for index, harmonic in enumerate(self.force.harmonics):
            strength = harmonic * (self.force.radius / r) ** (index + 3) / (r * r)
            radial, polar = radial + strength * slopes[index + 1] / r, polar - strength * slopes[index]
        return radial * x + polar * px, radial * y + polar * py, radial * z + polar * pz


class SolarPressureTwin(ForceTwin):
    force: "model.SolarPressure"
    label = "solar pressure"

    def acceleration(self, at: FlightPoints) -> Vector:
        x, y, z = at.from_sun(self.force.sun)
        strength = self.force.force * self.force.sun.au**2 / at.mass * (x * x + y * y + z * z) ** -1.5
        return strength * x, strength * y, strength * z


class DragTwin(ForceTwin):
    force: "model.Drag"
    label = "drag"

    def acceleration(self, at: FlightPoints) -> Vector:
        drag, air = self.force, self.force.atmosphere
        (x, y, z), (vx, vy, vz), (wx, wy, wz), (px, py, pz) = at.position, at.velocity, drag.spin, drag.pole
        # The wind that the spacecraft feels is the air's own velocity, spin x position, less the spacecraft's.
        ux, uy, uz = wy * z - wz * y - vx, wz * x - wx * z - vy, wx * y - wy * x - vz
        square, height = x * x + y * y + z * z, x * px + y * py + z * pz
        altitude = square**0.5 - drag.radius + drag.radius * drag.flattening * height * height / square
        exponent = air.level + air.slope * altitude
        for size, place, width in air.bends:
            exponent = exponent + size * width * (1 + ((altitude - place) / width) ** 2) ** 0.5
        strength = np.exp(exponent) * (ux * ux + uy * uy + uz * uz) ** 0.5 * drag.area / (2 * at.mass)
        return strength * ux, strength * uy, strength * uz


def force_twins(forces: "Sequence[model.Force]") -> list[ForceTwin]:
    return [twin_class(ForceTwin, type(force))(force) for force in forces]  # type: ignore[type-abstract]


def natural_acceleration(twins: Sequence[ForceTwin], at: FlightPoints, mu: float = 1.0) -> Vector:
    """The central body's pull, and the other forces."""
    x, y, z = at.position
    pull = -mu * (x * x + y * y + z * z) ** -1.5
    ax, ay, az = pull * x, pull * y, pull * z
    for twin in twins:
        x, y, z = twin.acceleration(at)
        ax, ay, az = ax + x, ay + y, az + z
    return ax, ay, az


def sun_above_limb(shadow: "Shadow", at: FlightPoints) -> Array:
    """The angle from the central body's limb to the centre of the Sun, in radians. It is negative in shadow."""
    (x, y, z), (sx, sy, sz) = at.position, at.from_sun(shadow.sun)
    radius = (x * x + y * y + z * z) ** 0.5
    cosine = (x * sx + y * sy + z * sz) / radius / (sx * sx + sy * sy + sz * sz) ** 0.5
    return np.arccos(cosine * (1 - 1e-15)) - np.arcsin(shadow.radius / radius)
