"""The density of an atmosphere, as a smooth function of altitude alone."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.symbolic import Expr, ca

EARTH_FLATTENING = 1 / 298.257223563  # WGS 84, above which NRLMSIS counts its altitudes

# The fit's samples and bends are spaced geometrically, since the scale height grows with altitude.
_SAMPLES_KM, _BENDS_KM = (50 + np.geomspace(50, 1450, count) for count in (42, 14))
_BEND_WIDTHS_KM = 0.3 * (_BENDS_KM - 50)
_SEASONS, _LOCAL_TIMES, _LATITUDES = 4, 5, 6
# The weight of the two final slopes in the fit, which makes them exact.
_SLOPE_WEIGHT_KM = 1e5


@dataclass(frozen=True)
class Atmosphere:
    """The logarithm of the density at an altitude h is `level` + `slope` h, plus a hyperbola for each of the `bends`.

    A bend (size, altitude, width) adds size * sqrt((h - altitude)^2 + width^2). So the density is exponential if there
    are no bends, and becomes so far above and below them.
    """

    level: float
    slope: float
    bends: tuple[tuple[float, float, float], ...] = ()

    @classmethod
    def exponential(cls, density: float, altitude: float, scale_height: float) -> "Atmosphere":
        return cls(math.log(density) + altitude / scale_height, -1 / scale_height)

    def density(self, altitude: Expr) -> Expr:
        bent = sum(size * ca.sqrt((altitude - place) ** 2 + width**2) for size, place, width in self.bends)
        return ca.exp(self.level + self.slope * altitude + bent)

    def in_units(self, length: float, density: float) -> "Atmosphere":
        """The same atmosphere in units of this length and this density."""
        bends = tuple((size * length, place / length, width / length) for size, place, width in self.bends)
        return Atmosphere(self.level - math.log(density), self.slope * length, bends)


def _mean_density(altitudes_km: Array, f107: float, ap: float) -> Array:
    """The NRLMSISE-00 density in kg/km^3, averaged over the globe, the day and the year."""
    import pymsis

    days = (np.arange(_SEASONS) + 0.5) * 365 / _SEASONS
    dates = np.datetime64("2001-01-01T12") + days.astype("timedelta64[D]")
    sines, weights = np.polynomial.legendre.leggauss(_LATITUDES)
    places = np.arange(_LOCAL_TIMES) * 360 / _LOCAL_TIMES, np.degrees(np.arcsin(sines)), altitudes_km
    # pymsis downloads any index that it is not given. Its later models are not licensed for commercial use.
    flux = np.full(_SEASONS, f107)
    grid = pymsis.calculate(dates, *places, f107s=flux, f107as=flux, aps=np.full((_SEASONS, 7), ap), version=0)
    return 1e9 * weights / 2 @ grid[..., pymsis.Variable.MASS_DENSITY].mean(axis=(0, 1), dtype=float)


@lru_cache(maxsize=32)
def earth_atmosphere(f107: float, ap: float) -> Atmosphere:
    """The Earth's mean density in km and kg/km^3, fitted to NRLMSISE-00 from 100 to 1500 km.

    Above that it keeps its last scale height. Below, it tends to the mean scale height between the ground and 100 km.
    """
    altitudes = np.append(0.0, _SAMPLES_KM)
    logarithms = np.log(_mean_density(altitudes, f107, ap))
    final_slopes = (np.diff(logarithms) / np.diff(altitudes))[[0, -1]]
    hyperbolas = np.hypot(altitudes[:, None] - _BENDS_KM, _BEND_WIDTHS_KM)
    terms = np.column_stack([np.ones(len(altitudes)), altitudes, hyperbolas])[1:]
    asymptotes = np.array([[0, 1, *[side] * len(_BENDS_KM)] for side in (-1, 1)])
    level, slope, *sizes = np.linalg.lstsq(
        np.vstack([terms, _SLOPE_WEIGHT_KM * asymptotes]), np.append(logarithms[1:], _SLOPE_WEIGHT_KM * final_slopes)
    )[0].tolist()
    return Atmosphere(level, slope, tuple(zip(sizes, _BENDS_KM.tolist(), _BEND_WIDTHS_KM.tolist(), strict=True)))
