"""J2's short-period terms, by quadrature of its potential along the mean ellipse.

To first order, a state differs from that on its mean ellipse by (dW/dv, -dW/dr). W is the integral over time of the
potential less its mean, with the constant that makes its own mean zero. The solvers have W in closed form.
"""

from functools import cache

import numpy as np

from lowthrust_cli.numerics import Array

_STEP = 1e-30
# Gauss's rule on so many parts of a revolution is good to 1e-11 of the terms, up to an eccentricity of 0.999.
_PANELS, _NODES = 64, 16


@cache
def _quadrature() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    angles = (np.arange(_PANELS)[:, None] + (nodes + 1) / 2).ravel() * 2 * np.pi / _PANELS
    return angles, np.tile(weights, _PANELS) * np.pi / _PANELS


def _generator(states: Array, pole: Array) -> Array:
    """The generating function W for rows of states, with J2 R^2 = 1.

    It is the mean over one period T of (t - T / 2) times the potential.
    """
    position, velocity, (swept, weights) = states[:, :3], states[:, 3:], _quadrature()
    start = np.sqrt((position * position).sum(axis=1, keepdims=True))
    a = 1 / (2 / start - (velocity * velocity).sum(axis=1, keepdims=True))
    e_cos, e_sin = 1 - start / a, (position * velocity).sum(axis=1, keepdims=True) / np.sqrt(a)
    # Kepler's equation and Lagrange's coefficients, in the eccentric anomaly that is swept.
    sine, versine = np.sin(swept), 1 - np.cos(swept)
    mean_anomaly, radius = swept - e_cos * sine + e_sin * versine, start + a * (e_cos * versine + e_sin * sine)
    f, g = 1 - a / start * versine, a**1.5 * (mean_anomaly - swept + sine)
    height = f * (position @ pole)[:, None] + g * (velocity @ pole)[:, None]
    potential = (3 * (height / radius) ** 2 - 1) / (2 * radius**3)
    return (np.sqrt(a) * (mean_anomaly - np.pi) * potential * radius) @ weights / (2 * np.pi)


def short_period_terms(mean_state: Array, oblateness: tuple[float, ...]) -> Array:
    """What is added to the state on a mean ellipse. `oblateness` is J2 R^2, and then the unit vector of the pole."""
    slopes = _generator(mean_state + 1j * _STEP * np.eye(6), np.array(oblateness[1:])).imag / _STEP
    return oblateness[0] * np.append(slopes[3:], -slopes[:3])
