"""A periodic orbit as the verifier flies it for itself, from nothing but one state and the period."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.problem.primaries import PeriodicOrbit
from lowthrust_cli.verify.dynamics import ThreeBodyTwin
from lowthrust_cli.verify.forces import FlightPoints

_SAMPLES_IN_STEP, _PROJECTIONS = 8, 6


@dataclass(frozen=True, eq=False)
class FlownOrbit:
    """An orbit propagated half a period `ahead` and half `behind`, which keeps an unstable one's error small."""

    period: float
    rates: Callable[[float, Array], Array]
    ahead: Any
    behind: Any

    def at(self, time: float) -> Array:
        time = (time + self.period / 2) % self.period - self.period / 2
        return np.asarray((self.ahead if time >= 0 else self.behind)(time))

    @property
    def gap(self) -> float:
        """The distance between the far ends of the two halves, which is zero if the orbit is periodic."""
        return float(np.linalg.norm(self.ahead(self.period / 2) - self.behind(-self.period / 2)))

    def nearest(self, state: Array, weights: Array) -> tuple[Array, Array]:
        """The state of the orbit that is nearest with these weights, and its rate."""
        least, time = np.inf, 0.0
        for half in (self.ahead, self.behind):
            times = np.interp(
                np.arange(_SAMPLES_IN_STEP * len(half.ts)) / _SAMPLES_IN_STEP, range(len(half.ts)), half.ts
            )
            distances = np.linalg.norm((half(times).T - state) * weights, axis=1)
            least, time = min((least, time), (distances.min(), times[distances.argmin()]))
        for _ in range(_PROJECTIONS):
            along = weights * self.rates(time, self.at(time))
            time += float(along @ (weights * (state - self.at(time))) / (along @ along + 1e-300))
        return self.at(time), self.rates(time, self.at(time))


@lru_cache(maxsize=8)
def _flown(mass_ratio: float, state: tuple[float, ...], period: float) -> FlownOrbit:
    from scipy.integrate import solve_ivp

    twin = ThreeBodyTwin(SimpleNamespace(mass_ratio=mass_ratio), ())

    def rates(time: float, own: Array) -> Array:
        values = own.tolist()
        return np.array([*values[3:], *twin.acceleration(FlightPoints(time, values[:3], values[3:]))])

    ahead, behind = (
        solve_ivp(rates, (0.0, end), state, "DOP853", dense_output=True, rtol=1e-13, atol=1e-15).sol
        for end in (period / 2, -period / 2)
    )
    return FlownOrbit(period, rates, ahead, behind)


def flown_orbit(place: PeriodicOrbit) -> FlownOrbit:
    return _flown(place.primaries.mass_ratio, tuple(place.state.tolist()), place.period)
