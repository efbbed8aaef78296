"""Cartesian dynamics among several bodies: the restricted three-body problem, and flight close to a third body.

Orbital elements about one body swing wildly near another, so the coordinates are the position and the velocity. The
independent variable is Sundman's, with dt/ds = 1 / sqrt(sum(mu / r^3)) over the bodies. Equal steps of it are then
about equal angles round whichever body rules the motion.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np

from lowthrust_cli.astro.track import Track
from lowthrust_cli.model.assembly import ephemeris_table, symbolic_tracks
from lowthrust_cli.model.dynamics import Cartesian, Kinematics
from lowthrust_cli.model.forces import ThirdBody, inverse_square
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.symbolic import Expr, ca, nest_of, structure_of

_LUNAR_MASS_RATIO = 0.012
_PASSING_WEIGHT = 0.4


def _hill_speed(mu: float, distance: float) -> float:
    """The scale of speeds near a body, which goes as its Hill radius.

    It is 1 for the Moon, and no more for any body.
    """
    return float(min(1.0, (mu / _LUNAR_MASS_RATIO) ** (1 / 3)) / np.sqrt(distance))


@dataclass(frozen=True)
class PointMass:
    """A gravitating body. No flight may come nearer to its `position` than `radius`."""

    mu: Expr
    position: Expr
    radius: Expr


@dataclass(frozen=True)
class _OnFixedAxes(Kinematics):
    """Kinematics along the frame's own axes, since RTN axes are undefined where the angular momentum is zero."""

    coordinates: Expr

    @property
    def position(self) -> Expr:
        return self.coordinates[:3]


def _on_fixed_axes(coordinates: Expr, acceleration: Expr) -> Kinematics:
    position, velocity, axes = coordinates[:3], coordinates[3:], ca.SX.eye(3)
    drift, controls = ca.vertcat(velocity, acceleration), ca.vertcat(ca.SX(3, 3), axes)
    return _OnFixedAxes(ca.norm_2(position), axes, velocity, drift, controls, coordinates)


@dataclass(frozen=True)
class Regularised(Cartesian):
    """Cartesian dynamics among point `masses`, against a Sundman variable.

    `frame_rate` is the angular rate of the frame or of the bodies. It bounds dt/ds far from every body.
    """

    is_regularised: ClassVar[bool] = True

    @property
    @abstractmethod
    def masses(self) -> list[PointMass]: ...

    @property
    def frame_rate(self) -> Expr:
        return 1

    def further_rates(self, where: Kinematics) -> Expr:
        """The terms of (ds/dt)^2 other than the bodies' mu / r^3."""
        return self.frame_rate**2

    def gravity(self, position: Expr) -> Expr:
        return sum(mass.mu * inverse_square(mass.position - position) for mass in self.masses)

    def time_rate(self, where: Kinematics, rates: Expr) -> Expr:
        squares = (ca.sumsqr(mass.position - where.position) for mass in self.masses)
        gravity_gradient = sum(
            mass.mu * (1 / (own * ca.sqrt(own))) for mass, own in zip(self.masses, squares, strict=True)
        )
        return 1 / ca.sqrt(self.further_rates(where) + gravity_gradient)

    def to_equinoctial(self, coordinates: Array, costates: Array, independent: Array) -> tuple[Array, Array]:
        return (
            super().to_equinoctial(coordinates, costates, 0 * independent)
            if self.has_elements
            else (coordinates, costates)
        )

    @cached_property
    def parts(self) -> tuple["Form", Array, Array]:
        """The `Form` of this dynamics, its numbers, and the table of its bodies' tracks."""
        numbers, tracks = list[float](), list[Track]()
        nest = structure_of(self, numbers, Track, tracks)
        return Form(nest, len(numbers), len(tracks)), np.array(numbers), ephemeris_table(tuple(tracks))


@dataclass(frozen=True)
class ThreeBody(Regularised):
    """The circular restricted problem, in the barycentric rotating frame. `radii` are the least distances."""

    has_elements: ClassVar[bool] = False

    mass_ratio: float
    radii: tuple[float, float]

    @property
    def typical_speed(self) -> float:
        return _hill_speed(self.mass_ratio, 1.0)

    @property
    def masses(self) -> list[PointMass]:
        mu = self.mass_ratio
        return [
            PointMass(1 - mu, ca.vertcat(-mu, 0, 0), self.radii[0]),
            PointMass(mu, ca.vertcat(1 - mu, 0, 0), self.radii[1]),
        ]

    def kinematics(self, coordinates: Expr) -> Kinematics:
        x, y, _, vx, vy, _ = ca.vertsplit(coordinates)
        return _on_fixed_axes(coordinates, self.gravity(coordinates[:3]) + ca.vertcat(x + 2 * vy, y - 2 * vx, 0))


@dataclass(frozen=True)
class NearBodies(Regularised):
    """Inertial motion about a central body of this `mu` and least `radius`, among third `bodies` that may be near.

    Trajectories are stated in elements, and thrust along the RTN axes, as in any mission about that central body.
    Bodies that may be passed quickly have their `velocities` as tracks too.
    """

    mu: float
    radius: float
    bodies: tuple[ThirdBody, ...]
    velocities: tuple[Track, ...] = ()

    @cached_property
    def typical_speed(self) -> float:
        return _hill_speed(self.bodies[0].mu, float(np.linalg.norm(self.bodies[0].track.derivative(0.0))))

    @property
    def frame_rate(self) -> Expr:
        return 0

    @property
    def masses(self) -> list[PointMass]:
        others = (PointMass(body.mu, body.track, body.radius) for body in self.bodies)
        return [PointMass(self.mu, ca.SX.zeros(3), self.radius), *others]

    def further_rates(self, where: Kinematics) -> Expr:
        """Adds each body's (relative speed / distance)^2, so that no step leaps over a fast flyby."""
        passing = (
            ca.sumsqr(where.velocity - velocity) / ca.sumsqr(where.position - body.track)
            for body, velocity in zip(self.bodies, self.velocities, strict=False)
        )
        return super().further_rates(where) + _PASSING_WEIGHT * sum(passing)

    def acceleration(self, position: Expr) -> Expr:
        return self.gravity(position) - sum(body.mu * inverse_square(body.track) for body in self.bodies)

    def kinematics(self, coordinates: Expr) -> Kinematics:
        own = super().kinematics(coordinates)
        drift = ca.vertcat(coordinates[3:], self.acceleration(coordinates[:3]))
        return Kinematics(own.radius, own.axes, own.velocity_rtn, drift, own.control_matrix)


@dataclass(frozen=True)
class EphemerisModel(NearBodies):
    """A three-body mission among the true bodies, in the units of its restricted problem."""

    has_elements: ClassVar[bool] = False

    @property
    def frame_rate(self) -> Expr:
        return 1

    def kinematics(self, coordinates: Expr) -> Kinematics:
        return _on_fixed_axes(coordinates, self.acceleration(coordinates[:3]))


@dataclass(frozen=True)
class Form:
    """A regularised dynamics without its numbers and tracks. Dynamics of one form share their machine code."""

    nest: Any
    number_count: int
    track_count: int

    def with_bodies(self, numbers: Expr, positions: list[Expr]) -> Regularised:
        """The symbolic dynamics, with its tracks at these positions."""
        dynamics: Regularised = nest_of(self.nest, iter(ca.vertsplit(numbers)), positions.__getitem__)
        return dynamics

    def at(self, time: Expr) -> tuple[Regularised, Expr]:
        """The symbolic dynamics at a time, and its parameters: the numbers, then the row of the tracks' table."""
        numbers, (positions, row) = ca.SX.sym("numbers", self.number_count), symbolic_tracks(self.track_count, time)
        return self.with_bodies(numbers, positions), ca.vertcat(numbers, row)


@cache
def _motion_batch(form: Form) -> Any:
    from lowthrust_cli.numerics.batch import Batch

    state, time, acceleration = ca.SX.sym("x", 6), ca.SX.sym("t"), ca.SX.sym("acceleration", 3)
    dynamics, parameters = form.at(time)
    where = dynamics.kinematics(state)
    rates = where.rates(acceleration)
    return Batch(
        [state, time, acceleration, parameters], ca.densify(ca.vertcat(rates, 1) * dynamics.time_rate(where, rates))
    )


def motion(dynamics: Regularised, points: Array, accelerations: Array) -> Array:
    """The rates of rows of (position, velocity, time) against the Sundman variable, under these accelerations."""
    form, numbers, table = dynamics.parts
    rows = np.fmin(np.fmax((points[:, 6] - table[0, 0]) / table[0, 1], 0), len(table) - 1).astype(np.int64)
    rates: Array = _motion_batch(form)(points, accelerations, np.tile(numbers, (len(points), 1)), table[rows])
    return rates


def stepped(dynamics: Regularised, points: Array, accelerations: Array, step: float) -> Array:
    """The points after one classical Runge-Kutta step of the Sundman variable."""
    slopes = [motion(dynamics, points, accelerations)]
    for share in (0.5, 0.5, 1.0):
        slopes.append(motion(dynamics, points + share * step * slopes[-1], accelerations))
    return points + step / 6 * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])


def frequency(dynamics: Regularised, points: Array) -> Array:
    """The rate of the Sundman variable in time, which is about how quickly an orbit turns there."""
    return 1 / motion(dynamics, points, np.zeros((len(points), 3)))[:, 6]


def point_weights(dynamics: Regularised, points: Array) -> Array:
    """Weights that make changes of position, velocity and time comparable, in units of velocity.

    Those of position and time are the local orbital frequency, which is large near a body.
    """
    return np.where([True, True, True, False, False, False, True], frequency(dynamics, points)[:, None], 1.0)
