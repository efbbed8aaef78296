"""Perturbing forces: all but the central point mass and the engine.

To add one, subclass `Force` here as a frozen dataclass of floats. It names its keys under `perturbations`, converts
itself to scaled units (in which the central body's mu is 1), gives its acceleration, and may state its symmetries. Then
write it again in `verify/forces.py`, as a class with `Twin` after its name. docs/extending.md has an example.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Protocol, Self

import numpy as np

from lowthrust_cli.astro.track import Track
from lowthrust_cli.model.atmosphere import EARTH_FLATTENING, Atmosphere, earth_atmosphere
from lowthrust_cli.model.dynamics import Kinematics
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.symbolic import Expr, ca
from lowthrust_cli.problem import Scale

if TYPE_CHECKING:
    from lowthrust_cli.bodies import Body
    from lowthrust_cli.mission import Mission

SOLAR_PRESSURE_N_KM2 = 4.54  # 1361 W/m^2 at 1 au, over the speed of light

# Directions that differ by less than this angle are the same. It is a tenth of the miss that verification allows.
_ALIGNED = 1e-7


class ForceContext(Protocol):
    """What a force may read to build itself. Directions and tracks are in the solver's frame and units."""

    @property
    def mission(self) -> "Mission": ...

    @property
    def scale(self) -> Scale:
        """The units of length, time and mass, by which a force divides its physical constants."""

    @property
    def sun(self) -> "Sun":
        """The Sun. About any other central body, only a force that sets `needs_sun` may ask for it."""

    @property
    def third_bodies(self) -> "list[tuple[Body, Track]]":
        """Each body in `perturbations.third_bodies`, with its position about the central body."""

    @property
    def pole(self) -> tuple[float, float, float]:
        """The unit vector of the central body's north pole. Ask for it only of a body whose J2 is known."""

    @property
    def spin(self) -> tuple[float, float, float]:
        """The central body's angular velocity, which is zero if it is not known."""

    def central_body(self, key: str) -> "Body":
        """The central body's constants, with its harmonics referred to its `radius_km`.

        If a named body's size is not known, this raises an input error that points at `key`.
        """

    def note(self, text: str) -> None:
        """Tells the user of something that is allowed, but is more often a mistake."""


class Force(ABC):
    """A perturbing acceleration. Only direct subclasses are found, by `requested_forces`.

    The defaults claim no symmetry, so a force that overrides none of them is still solved correctly.
    """

    # The keys under `perturbations`, any of which asks for this force.
    keys: ClassVar[tuple[str, ...]] = ()
    # Whether it depends on where the Sun is, which about a planet takes a date and the ephemeris.
    needs_sun: ClassVar[bool] = False
    # Whether it depends on the central body's equator, whose tilt in the mission's frame the user is then told.
    needs_pole: ClassVar[bool] = False
    # Whether the solvers start without this force and bring it in by homotopy. That suits a force with a singularity,
    # such as a third body's.
    by_homotopy: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def from_mission(cls, key: str, context: ForceContext) -> Iterator[Self]:
        """Yield the forces that `key` asks for, in scaled units.

        Their numbers must be Python floats, which become run-time parameters of the compiled code.
        """

    @abstractmethod
    def acceleration(self, where: Kinematics, mass: Expr) -> Expr:
        """The acceleration along the radial, transverse and normal axes, in scaled units.

        This is called to build the equations, with CasADi symbols for the arguments and for every float field, so it
        may not branch on them.
        """

    @property
    def is_axisymmetric(self) -> bool:
        """Whether the force is symmetric about the z axis, so that a solution rotated about it is another."""
        return False

    def keeps_plane(self, normal: Array | None) -> bool:
        """Whether a trajectory in the plane with this unit normal stays there. None asks that of every plane."""
        return False


def requested_forces(mission: "Mission") -> dict[type[Force], str]:
    """The kinds of force that a mission asks for, each with the key that asks, such as `perturbations.j2`."""
    asked = {kind: [key for key in kind.keys if getattr(mission.perturbations, key)] for kind in Force.__subclasses__()}
    return {kind: f"perturbations.{keys[0]}" for kind, keys in asked.items() if keys}


@dataclass(frozen=True)
class Sun:
    """The Sun. `au` is the astronomical unit in scaled units, and `track` is None if it is the central body."""

    au: float
    track: Track | None = None

    def to_spacecraft(self, where: Kinematics) -> Expr:
        """The vector from the Sun to the spacecraft."""
        return where.position if self.track is None else where.position - self.track

    def distance_au(self, where: Kinematics) -> Expr:
        return (where.radius if self.track is None else ca.norm_2(self.to_spacecraft(where))) / self.au


def inverse_square(vector: Expr) -> Expr:
    """The vector over the cube of its length."""
    square = ca.sumsqr(vector)
    return vector * (1 / (square * ca.sqrt(square)))


@dataclass(frozen=True)
class ThirdBody(Force):
    """A third body's point-mass gravity: its pull on the spacecraft, less its pull on the central body."""

    keys = ("third_bodies",)
    by_homotopy = True
    name: str = field(compare=False)
    mu: float
    radius: float
    track: Track

    @classmethod
    def from_mission(cls, key: str, context: ForceContext) -> Iterator[Self]:
        for body, track in context.third_bodies:
            mu, radius = body.mu_km3_s2 or 0.0, body.radius_km or 0.0
            yield cls(body.name, float(mu / context.scale.mu_km3_s2), float(radius / context.scale.length_km), track)

    def acceleration(self, where: Kinematics, mass: Expr) -> Expr:
        return where.axes @ (self.mu * (inverse_square(self.track - where.position) - inverse_square(self.track)))


@dataclass(frozen=True)
class Oblateness(Force):
    """The central body's `j2`, for the reference `radius`, about the unit vector `pole`."""

    keys = ("j2", "zonal")
    needs_pole = True
    j2: float
    radius: float
    pole: tuple[float, float, float]

    @classmethod
    def from_mission(cls, key: str, context: ForceContext) -> Iterator[Self]:
        body = context.central_body(key)
        if not (body.j2 and body.radius_km):
            text = f"J2 of {body.name} is not known. Name a planet or the Moon as `central_body`."
            raise context.mission.error(key, text)
        yield cls(body.j2, body.radius_km / context.scale.length_km, context.pole)

    def acceleration(self, where: Kinematics, mass: Expr) -> Expr:
        radial, transverse, normal = ca.vertsplit(where.axes @ ca.vertcat(*self.pole))
        strength = -1.5 * self.j2 * self.radius**2 / where.radius**4
        return strength * ca.vertcat(1 - 3 * radial**2, 2 * radial * transverse, 2 * radial * normal)

    @property
    def is_axisymmetric(self) -> bool:
        return not any(self.pole[:2])

    def keeps_plane(self, normal: Array | None) -> bool:
        return normal is not None and bool(np.linalg.norm(np.cross(self.pole, normal)) <= _ALIGNED)


@dataclass(frozen=True)
class HigherZonals(Force):
    """The zonal `harmonics` J3, J4 and so on.

    Each adds -Jn `radius`^n Pn(sin(latitude)) / r^(n + 1) to the potential.
    """

    keys = ("zonal",)
    needs_pole = True
    harmonics: tuple[float, ...]
    radius: float
    pole: tuple[float, float, float]

    @classmethod
    def from_mission(cls, key: str, context: ForceContext) -> Iterator[Self]:
        body, count = context.central_body(key), (context.mission.perturbations.zonal or 2) - 2
        if count > len(body.higher_zonals):
            raise context.mission.error(key, f"J3 and J4 of {body.name} are not known. Write `zonal: 2`.")
        if count and body.radius_km:
            yield cls(body.higher_zonals[:count], body.radius_km / context.scale.length_km, context.pole)

    def acceleration(self, where: Kinematics, mass: Expr) -> Expr:
        sine, transverse, normal = ca.vertsplit(where.axes @ ca.vertcat(*self.pole))
        # The Legendre polynomials of degrees n - 1 and n, and the derivative of the latter, follow by recurrence.
        earlier, legendre, slope, total = sine, (3 * sine**2 - 1) / 2, 3 * sine, 0
        for n, harmonic in enumerate(self.harmonics, 3):
            slope = n * legendre + sine * slope
            earlier, legendre = legendre, ((2 * n - 1) * sine * legendre - (n - 1) * earlier) / n
            strength = harmonic * (self.radius / where.radius) ** n / where.radius**2
            total += strength * ca.vertcat((n + 1) * legendre, -slope * transverse, -slope * normal)
        return total

    @property
    def is_axisymmetric(self) -> bool:
        return not any(self.pole[:2])


@dataclass(frozen=True)
class SolarPressure(Force):
    """Solar radiation pressure in the cannonball model, which is `force` at 1 au. It ignores eclipses."""

    keys = ("solar_pressure",)
    needs_sun = True
    force: float
    sun: Sun

    @classmethod
    def from_mission(cls, key: str, context: ForceContext) -> Iterator[Self]:
        surface = context.mission.perturbations.solar_pressure
        assert surface is not None
        if (share := surface.reflectivity) < 1:
            context.note(
                f"`reflectivity` is the coefficient of solar pressure, so {share:g} lets light through. For a "
                f"surface that reflects that share of the light, write {1 + share:.12g}."
            )
        yield cls(share * surface.area * SOLAR_PRESSURE_N_KM2 / context.scale.force_n, context.sun)

    def acceleration(self, where: Kinematics, mass: Expr) -> Expr:
        return self.force * self.sun.au**2 / mass * where.axes @ inverse_square(self.sun.to_spacecraft(where))

    @property
    def is_axisymmetric(self) -> bool:
        return self.sun.track is None

    def keeps_plane(self, normal: Array | None) -> bool:
        return self.sun.track is None


@dataclass(frozen=True)
class Drag(Force):
    """Drag in an atmosphere that rotates with the central body, at the angular velocity `spin`.

    `area` is the cross-section times the drag coefficient. Altitude is measured from a spheroid about the `pole`, of
    equatorial `radius`, to first order in its `flattening`.
    """

    keys = ("drag",)
    area: float
    atmosphere: Atmosphere
    radius: float
    flattening: float
    pole: tuple[float, float, float]
    spin: tuple[float, float, float]

    @classmethod
    def from_mission(cls, key: str, context: ForceContext) -> Iterator[Self]:
        block, body, scale = context.mission.perturbations.drag, context.central_body(key), context.scale
        assert block is not None
        if not body.radius_km:
            raise context.mission.error(key, "needs the body's size. Give `central_body.radius`.")
        if block.density and block.scale_height:
            air, flattening = Atmosphere.exponential(block.density, block.altitude or 0.0, block.scale_height), 0.0
        elif body.name == "earth":
            air, flattening = earth_atmosphere(block.f107, block.ap), EARTH_FLATTENING
            if assumed := [f"{index}: {getattr(block, index):g}" for index in ("f107", "ap") if not block.given(index)]:
                context.note(
                    f"Drag assumes {' and '.join(assumed)}, for moderate solar activity. Over a solar cycle, the "
                    "density at 400 km varies tenfold."
                )
        else:
            text = f"only the Earth's atmosphere is built in. For {body.name}, give `density`, `altitude` and"
            raise context.mission.error(key, f"{text} `scale_height`.")
        if not any(context.spin):
            context.note(f"The spin of {body.name} is not known, so its atmosphere stands still.")
        length, pole = scale.length_km, context.pole if flattening else (0.0, 0.0, 0.0)
        air = air.in_units(length, scale.mass_kg / length**3)
        yield cls(
            block.coefficient * block.area / length**2, air, body.radius_km / length, flattening, pole, context.spin
        )

    def acceleration(self, where: Kinematics, mass: Expr) -> Expr:
        _, transverse, normal = ca.vertsplit(where.axes @ ca.vertcat(*self.spin))
        airspeed = where.velocity_rtn - where.radius * ca.vertcat(0, normal, -transverse)
        sine = where.axes[0, :] @ ca.vertcat(*self.pole)
        density = self.atmosphere.density(where.radius - self.radius * (1 - self.flattening * sine**2))
        return -0.5 * self.area / mass * density * ca.norm_2(airspeed) * airspeed

    @property
    def is_axisymmetric(self) -> bool:
        return not any(self.spin[:2])

    def keeps_plane(self, normal: Array | None) -> bool:
        if normal is None:
            return not any(self.spin)
        return bool(np.linalg.norm(np.cross(self.spin, normal)) <= _ALIGNED * np.linalg.norm(self.spin))
