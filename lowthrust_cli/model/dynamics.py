"""The coordinates in which a flight is integrated, and their equations of motion, with mu = 1."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lowthrust_cli.astro.elements import to_cartesian, to_equinoctial
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.symbolic import Expr, ca


@dataclass(frozen=True)
class Kinematics:
    """The geometry of a state, as a force sees it.

    The rows of `axes` are the radial, transverse and normal unit vectors, so `axes @ vector` takes an inertial vector
    to RTN components. The coordinates change at the rates `drift` on a coast, plus `control_matrix` times an
    acceleration along those axes.
    """

    radius: Expr
    axes: Expr
    velocity_rtn: Expr
    drift: Expr
    control_matrix: Expr

    @property
    def position(self) -> Expr:
        return self.radius * self.axes[0, :].T

    @property
    def velocity(self) -> Expr:
        return self.axes.T @ self.velocity_rtn

    def rates(self, acceleration_rtn: Expr) -> Expr:
        return self.drift + self.control_matrix @ acceleration_rtn


class Dynamics(ABC):
    """Six coordinates x, and an independent variable s that is an angle, so that steps follow the orbit.

    The first `integrated` coordinates are states. If that is five, the sixth coordinate is s itself. Trajectories and
    events are stated in equinoctial elements, so a dynamics says how to convert from and to them.
    """

    integrated: ClassVar[int]
    # Whether s is a Sundman variable among several bodies, and whether there is a central body about which to give
    # orbital elements. Without one, trajectories hold the coordinates and their costates unconverted.
    is_regularised: ClassVar[bool] = False
    has_elements: ClassVar[bool] = True

    @property
    def typical_speed(self) -> float:
        """The scale of the changes of velocity that matter, in scaled units."""
        return 1.0

    @classmethod
    def coordinates(cls, states: Expr, independent: Expr) -> Expr:
        """All six coordinates, from a vector that starts with those that are integrated."""
        return ca.vertcat(states[: cls.integrated], independent)[:6]

    @abstractmethod
    def kinematics(self, coordinates: Expr) -> Kinematics: ...

    @abstractmethod
    def time_rate(self, where: Kinematics, rates: Expr) -> Expr:
        """dt/ds, given the coordinates' `rates` in time."""

    @abstractmethod
    def of_elements(self, elements: Expr) -> Expr:
        """The symbolic coordinates of symbolic equinoctial elements."""

    @abstractmethod
    def from_equinoctial(self, elements: Array, costates: Array) -> tuple[Array, Array, Array]:
        """The coordinates, their six costates and s, for the rows of a flight. s starts at the first longitude."""

    @abstractmethod
    def to_equinoctial(self, coordinates: Array, costates: Array, independent: Array) -> tuple[Array, Array]:
        """The elements, with L not wrapped, and their six costates, for the rows of a flight."""


@dataclass(frozen=True)
class Equinoctial(Dynamics):
    """Gauss's equations in modified equinoctial elements (p, f, g, h, k, L), against the true longitude L.

    A change of the costates then does not slide the burns around the orbit, so shooting is nearly linear.
    """

    integrated: ClassVar[int] = 5

    def kinematics(self, coordinates: Expr) -> Kinematics:
        p, f, g, h, k, longitude = ca.vertsplit(coordinates)
        cos, sin = ca.cos(longitude), ca.sin(longitude)
        w = 1 + f * cos + g * sin
        root, radius = ca.sqrt(p), p * (1 / w)
        arm = root * (1 / w)
        node, plane = arm * (h * sin - k * cos), arm * (1 + h * h + k * k) / 2
        gauss = ca.blockcat(
            [
                [0, 2 * p * arm, 0],
                [root * sin, arm * ((w + 1) * cos + f), -g * node],
                [-root * cos, arm * ((w + 1) * sin + g), f * node],
                [0, 0, plane * cos],
                [0, 0, plane * sin],
                [0, 0, node],
            ]
        )
        first, second, normal = _plane_axes(h, k)
        axes = ca.horzcat(cos * first + sin * second, cos * second - sin * first, normal).T
        speed = 1 / root
        velocity = ca.vertcat(speed * (f * sin - g * cos), speed * w, 0)
        return Kinematics(radius, axes, velocity, ca.vertcat(0, 0, 0, 0, 0, w * w * speed**3), gauss)

    def time_rate(self, where: Kinematics, rates: Expr) -> Expr:
        return 1 / rates[5]

    def of_elements(self, elements: Expr) -> Expr:
        return elements

    def from_equinoctial(self, elements: Array, costates: Array) -> tuple[Array, Array, Array]:
        return elements, costates, elements[:, 5]

    def to_equinoctial(self, coordinates: Array, costates: Array, independent: Array) -> tuple[Array, Array]:
        return coordinates, costates


@dataclass(frozen=True)
class Cartesian(Dynamics):
    """Position and velocity, against the Sundman variable with dt/ds = r^2 / h, which is the angle swept."""

    integrated: ClassVar[int] = 6

    def kinematics(self, coordinates: Expr) -> Kinematics:
        position, velocity = coordinates[:3], coordinates[3:]
        radius, momentum = ca.norm_2(position), ca.cross(position, velocity)
        radial, normal = position / radius, momentum / ca.norm_2(momentum)
        axes = ca.horzcat(radial, ca.cross(normal, radial), normal).T
        drift = ca.vertcat(velocity, -radial / radius**2)
        return Kinematics(radius, axes, axes @ velocity, drift, ca.vertcat(ca.SX(3, 3), axes.T))

    def time_rate(self, where: Kinematics, rates: Expr) -> Expr:
        return where.radius / where.velocity_rtn[1]

    def of_elements(self, elements: Expr) -> Expr:
        where = Equinoctial().kinematics(elements)
        return ca.vertcat(where.position, where.velocity)

    def from_equinoctial(self, elements: Array, costates: Array) -> tuple[Array, Array, Array]:
        states = to_cartesian(elements)
        before, after = states[:-1, :3], states[1:, :3]
        swept = np.arctan2(np.linalg.norm(np.cross(before, after), axis=1), (before * after).sum(axis=1))
        converted: Any = np.linalg.solve(cartesian_slopes(elements), costates[..., None])[..., 0]
        return states, converted, elements[0, 5] + np.append(0.0, np.cumsum(swept))

    def to_equinoctial(self, coordinates: Array, costates: Array, independent: Array) -> tuple[Array, Array]:
        elements = to_equinoctial(coordinates)
        lead = np.unwrap(elements[:, 5] - independent)
        elements[:, 5] = independent + lead - 2 * np.pi * np.round(lead[0] / (2 * np.pi))
        return elements, np.einsum("nea,na->ne", cartesian_slopes(elements), costates)


def cartesian_slopes(elements: Array) -> Array:
    """[..., element, component]: the change of position and velocity with each element, by complex step."""
    return to_cartesian(elements[..., None, :] + 1e-30j * np.eye(6)).imag / 1e-30


def _plane_axes(h: Expr, k: Expr) -> tuple[Expr, Expr, Expr]:
    """The three unit vectors of the equinoctial frame, of which the last is the orbit's normal."""
    scale = 1 / (1 + h * h + k * k)
    first = ca.vertcat(1 + h * h - k * k, 2 * h * k, -2 * k)
    second = ca.vertcat(2 * h * k, 1 - h * h + k * k, 2 * h)
    normal = ca.vertcat(2 * k, -2 * h, 1 - h * h - k * k)
    return scale * first, scale * second, scale * normal


def elements_of(position: Expr, velocity: Expr, near_longitude: Expr) -> Expr:
    """The symbolic elements of a Cartesian state, with the true longitude within half a turn of `near_longitude`."""
    momentum = ca.cross(position, velocity)
    size = ca.norm_2(momentum)
    h, k = -momentum[1] / (size + momentum[2]), momentum[0] / (size + momentum[2])
    first, second, _ = _plane_axes(h, k)
    eccentricity = ca.cross(velocity, momentum) - position / ca.norm_2(position)
    x, y = ca.dot(position, first), ca.dot(position, second)
    cos, sin = ca.cos(near_longitude), ca.sin(near_longitude)
    longitude = near_longitude + ca.atan2(y * cos - x * sin, x * cos + y * sin)
    return ca.vertcat(size * size, ca.dot(eccentricity, first), ca.dot(eccentricity, second), h, k, longitude)
