"""The solver's units and axes, and the conversion of vectors and tracks into them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.astro.track import Track
from lowthrust_cli.formulate.sites import Site
from lowthrust_cli.mission import Mission
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Bounds, Scale

# tan(i/2), and so h and k, grow without bound towards 180 degrees.
_STEEPEST = math.radians(175)


@dataclass(frozen=True)
class Axes:
    """The solver's scale, whether its axes are the mission's turned half round about x, and its zero of time."""

    scale: Scale
    flipped: bool
    epoch_tdb_s: float | None

    @property
    def signs(self) -> Array:
        return np.array([1.0, -1.0, -1.0]) if self.flipped else np.ones(3)

    def direction(self, vector: Array) -> tuple[float, float, float]:
        x, y, z = (self.signs * vector / np.linalg.norm(vector)).tolist()
        return x, y, z

    def state(self, state: Array) -> Array:
        return np.concatenate([self.signs / self.scale.length_km, self.signs / self.scale.speed_km_s]) * state

    def times(self, seconds: Bounds) -> Bounds:
        return Bounds(seconds.low / self.scale.time_s, seconds.high / self.scale.time_s)

    def track(self, track: Track) -> Track:
        assert self.epoch_tdb_s is not None
        coefficients = np.ascontiguousarray(track.coefficients * (self.signs / self.scale.length_km)[:, None])
        return Track((track.start - self.epoch_tdb_s) / self.scale.time_s, track.step / self.scale.time_s, coefficients)


def _needs_flip(mission: Mission, sites: Sequence[Site]) -> bool:
    """Whether half a turn about x takes the ends further from i = 180 deg, where equinoctial elements are singular."""
    # The plane of a body that is only flown by says nothing of the spacecraft's.
    matched = [site for site in sites if not site.flyby]
    tilts = [site.inclination for site in matched if site.inclination is not None]
    ranges = [dict(site.orbit.limits).get("i") for site in matched if site.orbit]
    for allowed in filter(None, ranges):
        tilts.append(allowed.clip(tilts[0] if tilts else math.pi / 2))
    flipped = bool(tilts) and min(tilts) + max(tilts) > math.pi + 1e-9
    if tilts and (math.pi - min(tilts) if flipped else max(tilts)) > _STEEPEST:
        first, second = map(math.degrees, sorted((min(tilts), max(tilts)), key=tilts.index))
        text = (
            f"the ends are inclined {first:.4g} and {second:.4g} deg, so the orbit would have to reverse, which cannot"
            " be solved. Check the signs of the velocities, or keep one end over 5 deg from the frame's x-y plane."
        )
        raise mission.error(matched[-1].key, text)
    return flipped


def choose_axes(
    mission: Mission, sites: Sequence[Site], mu_km3_s2: float, mass_kg: float, epoch_tdb_s: float | None
) -> Axes:
    """Units in which mu, `mass_kg` and the semi-latus rectum of the first end that has one are all 1."""
    length = next(filter(None, (site.semi_latus_km for site in sites)), None)
    if length is None:
        raise mission.error(sites[0].key, "neither end has a size. Give `a` or an altitude at one end at least.")
    scale = Scale(length, math.sqrt(length**3 / mu_km3_s2), mass_kg)
    return Axes(scale, _needs_flip(mission, sites), epoch_tdb_s)
