"""Numerical conversions between Cartesian states and modified equinoctial elements (p, f, g, h, k, L).

Each function takes one vector or a stack of them, with the components last.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lowthrust_cli.numerics import Array


def _components(vectors: Array) -> Any:
    """The components of vectors. For one vector they are plain numbers, on which arithmetic is ten times as quick."""
    vectors = np.asarray(vectors)
    return tuple(vectors) if vectors.ndim == 1 else np.moveaxis(vectors, -1, 0)


def _vectors(components: Sequence[Any]) -> Array:
    stacked = np.array(components)
    return stacked if stacked.ndim == 1 else np.ascontiguousarray(np.moveaxis(stacked, 0, -1))


def _dot(left: Sequence[Any], right: Sequence[Any]) -> Any:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


def _cross(left: Sequence[Any], right: Sequence[Any]) -> tuple[Any, Any, Any]:
    (x, y, z), (u, v, w) = left, right
    return y * w - z * v, z * u - x * w, x * v - y * u


def _unit(vector: Sequence[Any]) -> list[Any]:
    size = np.sqrt(_dot(vector, vector))
    return [component / size for component in vector]


def _plane_axes(h: Any, k: Any) -> tuple[list[Any], list[Any]]:
    """The equinoctial axes in the orbit's plane; true longitude is measured from the first."""
    s2 = 1 + h * h + k * k
    first, second = (1 + h * h - k * k, 2 * h * k, -2 * k), (2 * h * k, 1 - h * h + k * k, 2 * h)
    return [component / s2 for component in first], [component / s2 for component in second]


def to_cartesian(elements: Array, mu: float = 1.0) -> Array:
    p, f, g, h, k, longitude = _components(elements)
    axes = list(zip(*_plane_axes(h, k), strict=True))
    cos, sin = np.cos(longitude), np.sin(longitude)
    radius = p / (1 + f * cos + g * sin)
    speed = np.sqrt(mu / p)
    in_plane = (radius * cos, radius * sin), (-speed * (g + sin), speed * (f + cos))
    return _vectors([x * first + y * second for x, y in in_plane for first, second in axes])


def to_equinoctial(state: Array, mu: float = 1.0) -> Array:
    """The elements, with L in (-pi, pi]. They are singular at an inclination of 180 degrees."""
    components = _components(state)
    position, velocity = components[:3], components[3:]
    momentum = _cross(position, velocity)
    size = np.sqrt(_dot(momentum, momentum))
    h, k = -momentum[1] / (size + momentum[2]), momentum[0] / (size + momentum[2])
    first, second = _plane_axes(h, k)
    eccentricity = [
        v_cross_h / mu - radial for v_cross_h, radial in zip(_cross(velocity, momentum), _unit(position), strict=True)
    ]
    longitude = np.arctan2(_dot(position, second), _dot(position, first))
    return _vectors([size * size / mu, _dot(eccentricity, first), _dot(eccentricity, second), h, k, longitude])


def from_classical(a: float, e: float, i: float, raan: float, argp: float, true_anomaly: float) -> Array:
    """Equinoctial elements from classical ones, in radians. A hyperbola has a negative `a`."""
    periapsis, tilt = raan + argp, np.tan(i / 2)
    shape = [a * (1 - e * e), e * np.cos(periapsis), e * np.sin(periapsis)]
    return np.array([*shape, tilt * np.cos(raan), tilt * np.sin(raan), periapsis + true_anomaly])


def to_classical(elements: Array) -> Array:
    """(a, e, i, raan, argp, true anomaly), with the last three in [0, 2 pi)."""
    p, f, g, h, k, longitude = np.moveaxis(np.asarray(elements), -1, 0)
    e, raan, periapsis = np.hypot(f, g), np.arctan2(k, h), np.arctan2(g, f)
    with np.errstate(divide="ignore"):
        a = p / (1 - e * e)
    angles = np.mod([raan, periapsis - raan, longitude - periapsis], 2 * np.pi)
    return np.stack([a, e, 2 * np.arctan(np.hypot(h, k)), *angles], axis=-1)


def rtn_axes(state: Array) -> Array:
    """The radial, transverse and normal unit vectors, as the rows of a matrix."""
    components = _components(state)
    radial, normal = _unit(components[:3]), _unit(_cross(components[:3], components[3:]))
    return _vectors([*radial, *_cross(normal, radial), *normal]).reshape(*np.shape(state)[:-1], 3, 3)


def semi_major_axis(elements: Array) -> Array:
    """The semi-major axis, from equinoctial elements along the last axis. Any further columns are ignored."""
    return elements[..., 0] / (1 - elements[..., 1] ** 2 - elements[..., 2] ** 2)
