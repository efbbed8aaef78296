"""Free flight under the planets, by Picard iteration on Chebyshev nodes.

A step asks SPICE once for the planets at all its nodes, and leaves a polynomial for later look-ups. That is several
times quicker than a Runge-Kutta method driven from Python, and needs nothing compiled.
"""

import numpy as np
from numpy.polynomial import chebyshev

from lowthrust_cli.bodies.body import describe_time
from lowthrust_cli.bodies.gravity import SolarSystemForces
from lowthrust_cli.numerics import Array

_ORDER = 24
_MAX_ITERATIONS = 24
_TOLERANCE = 1e-12
_CONVERGED = 1e-14

_NODES = -np.cos(np.pi * np.arange(_ORDER) / (_ORDER - 1))
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))
_ONCE = np.vstack([chebyshev.chebint(_TO_SERIES, 1, lbnd=-1), np.zeros(_ORDER)])
_TWICE = chebyshev.chebint(_TO_SERIES, 2, lbnd=-1)
_AT_NODES = chebyshev.chebvander(_NODES, _ORDER + 1)


class FlightError(Exception):
    """The flight cannot go on. The text completes a sentence about the body."""


class IntegratedMotion:
    """The path from a barycentric state towards the time `limit`, extended as far as it is asked for.

    The steps do not depend on the times that are asked, so neither do the states.
    """

    def __init__(self, gravity: SolarSystemForces, time: float, state: Array, limit: float, max_tries: int) -> None:
        self._gravity, self._state, self._limit, self._tries_left = gravity, state, limit, max_tries
        self._edges, self._sign = [time], 1.0 if limit >= time else -1.0
        self._series: list[Array] = []
        distances = np.linalg.norm(gravity.sources(np.array([time]))[:, 0, :3] - state[:3], axis=1)
        self._step = self._sign * max(0.7 * float(np.sqrt(distances**3 / gravity.mu).min()), 1.0)

    def states(self, times: Array) -> Array:
        furthest = float((self._sign * times).max())
        while self._sign * self._edges[-1] < furthest:
            self._try_step()
        if not self._series:
            return np.tile(self._state, (len(times), 1))
        edges = np.array(self._edges)
        step = np.clip(np.searchsorted(self._sign * edges, self._sign * times) - 1, 0, len(edges) - 2)
        place = 2 * (times - edges[step]) / (edges[step + 1] - edges[step]) - 1
        basis, states = chebyshev.chebvander(place, _ORDER + 1), np.empty((len(times), 6))
        for index in np.unique(step):
            chosen = np.flatnonzero(step == index)
            states[chosen] = basis[chosen] @ self._series[index]
        return states

    def _try_step(self) -> None:
        start = self._edges[-1]
        if self._tries_left == 0:
            raise FlightError(f"needs too many steps to be followed beyond {describe_time(start)} TDB")
        self._tries_left -= 1
        end = self._limit if abs(self._step) >= abs(self._limit - start) else start + self._step
        times = np.append(start + (end - start) / 2 * (_NODES[:-1] + 1), end)
        sources = self._gravity.sources(times)
        self._check_clear(times[:1], sources[:, :1], self._state[None])
        with np.errstate(all="ignore"):
            series, error = self._iterate(times, sources)
        self._step = (end - start) * float(np.clip(0.9 * (_TOLERANCE / max(error, 1e-30)) ** (1 / 16), 0.4, 1.5))
        if error <= _TOLERANCE:
            self._check_clear(times, sources, _AT_NODES @ series)
            self._state = series.sum(axis=0)
            self._series.append(series)
            self._edges.append(end)

    def _iterate(self, times: Array, sources: Array) -> tuple[Array, float]:
        """The Chebyshev series of the state over one step, and its error relative to the distance."""
        half, field = (times[-1] - times[0]) / 2, self._gravity.field(times, sources)
        scale = max(float(np.linalg.norm(self._state[:3])), 1e7)
        coasting = np.zeros((_ORDER + 2, 6))
        coasting[0] = self._state
        coasting[:2, :3] += half * self._state[3:]
        states, updates = _AT_NODES @ coasting, [1e-4, 1e-8]
        change = np.inf
        for _ in range(_MAX_ITERATIONS):
            afresh = bool(updates) and change < updates[0]
            acceleration = field(states, afresh)
            series = coasting + np.hstack([half**2 * _TWICE @ acceleration, half * _ONCE @ acceleration])
            previous, states = states, _AT_NODES @ series
            change = np.abs(states[:, :3] - previous[:, :3]).max() / scale
            if afresh:
                del updates[0]
            elif not updates and change < _CONVERGED:
                return series, float(np.abs(_TO_SERIES[-3:] @ acceleration).max()) * half**2 / _ORDER / scale
        return series, np.inf

    def _check_clear(self, times: Array, sources: Array, states: Array) -> None:
        inside = np.linalg.norm(sources[..., :3] - states[:, :3], axis=2) < self._gravity.radii[:, None]
        for node, body in np.argwhere(inside.T)[:1]:
            raise FlightError(f"is inside {self._gravity.bodies[body].name} at {describe_time(times[node])} TDB")
