"""The motion of a body that is given by heliocentric elements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.bodies.body import SOLAR_SYSTEM_BARYCENTRE, SUN, Span, describe_spans, describe_time
from lowthrust_cli.bodies.flight import FlightError, IntegratedMotion
from lowthrust_cli.bodies.frames import rotate
from lowthrust_cli.bodies.gravity import Outgassing, SolarSystemForces
from lowthrust_cli.bodies.kepler import orient, perifocal_states
from lowthrust_cli.bodies.planets import MU_SUN_KM3_S2
from lowthrust_cli.bodies.sources import ElementsSource
from lowthrust_cli.bodies.spice import Kernels
from lowthrust_cli.numerics import Array
from lowthrust_cli.support.errors import InputError

_MAX_STEPS = 8000
_TOO_ROUGH = 1e-5


@dataclass(frozen=True)
class CatalogueOrbit:
    """Elements from a file. Each of the `neighbours` has one element changed by the rounding of its digits.

    `notes` say what was assumed about the non-gravitational forces.
    """

    elements: ElementsSource
    neighbours: tuple[ElementsSource, ...] = ()
    outgassing: Outgassing | None = None
    notes: tuple[str, ...] = ()


def _kepler_states(orbits: Sequence[ElementsSource], times: Array) -> Array:
    """Heliocentric states on equatorial axes, indexed by orbit, time and component."""
    rows = [(o.time_from_periapsis_s, o.epoch_tdb_s, o.periapsis_km, o.e, o.i, o.raan, o.argp) for o in orbits]
    since, epoch, periapsis, e, i, raan, argp = np.repeat(rows, len(times), axis=0).T
    in_plane = perifocal_states(periapsis, e, np.tile(times, len(orbits)) - epoch + since, MU_SUN_KM3_S2)
    return rotate(orient(in_plane, i, raan, argp), "ecliptic", "equatorial").reshape(len(orbits), -1, 6)


class KeplerMotion:
    """A fixed conic about the Sun."""

    centre = SUN

    def __init__(self, orbit: CatalogueOrbit, source: str) -> None:
        self.orbit, self._origin = orbit, source
        self.source = f"{source} ({orbit.elements.propagate})"
        self.spans: list[Span] = [(-math.inf, math.inf)]

    def states(self, times: Array) -> Array:
        return _kepler_states([self.orbit.elements], times)[0]

    def warning(self, times: Array) -> str | None:
        if not self.orbit.neighbours:
            return None
        ends = np.array([times.min(), times.max()])
        positions = _kepler_states([self.orbit.elements, *self.orbit.neighbours], ends)[..., :3]
        error = math.sqrt(np.square(positions[1:] - positions[0]).sum(axis=(0, 2)).max())
        if error < _TOO_ROUGH * np.linalg.norm(positions[0], axis=1).mean():
            return None
        return (
            f"the elements in {self._origin} are rounded too coarsely: at the mission's dates the position may be off "
            f"by {float(f'{error:.2g}'):,.0f} km, or more after a close approach. Download them at full precision"
        )


class NBodyMotion(KeplerMotion):
    """Osculating elements, carried both ways from their epoch under the planets."""

    centre = SOLAR_SYSTEM_BARYCENTRE

    def __init__(self, orbit: CatalogueOrbit, source: str, kernels: Kernels, name: str) -> None:
        super().__init__(orbit, source)
        self._name, self._epoch = name, orbit.elements.epoch_tdb_s
        self.spans = [span for span in kernels.spans(SUN) if span[0] <= self._epoch <= span[1]]
        if not self.spans:
            raise InputError(
                f"the elements of {name} are for {describe_time(self._epoch)} TDB, but the planets are known only for "
                f"{describe_spans(kernels.spans(SUN))}. Check the epoch, or set `propagate: kepler`"
            )
        gravity, epoch = SolarSystemForces(kernels, outgassing=orbit.outgassing), np.array([self._epoch])
        sources = gravity.sources(epoch)[:, 0]
        state = super().states(epoch)[0] + sources[0]
        self._flights = [IntegratedMotion(gravity, self._epoch, state, limit, _MAX_STEPS) for limit in self.spans[0]]
        self._nearby_planet = _nearby_planet(gravity, sources - state)

    def states(self, times: Array) -> Array:
        states = np.empty((len(times), 6))
        try:
            for flight, chosen in zip(self._flights, (times < self._epoch, times >= self._epoch), strict=True):
                if chosen.any():
                    states[chosen] = flight.states(times[chosen])
        except FlightError as error:
            raise InputError(
                f"carried under the planets, {self._name} {error}. Use elements of an epoch nearer to the mission, or "
                "`propagate: kepler` if they stand for a planet"
            ) from None
        return states

    def warning(self, times: Array) -> str | None:
        if self._nearby_planet:
            return (
                f"at their epoch the elements put it so near {self._nearby_planet} that this planet dominates its "
                f"motion. If they stand for {self._nearby_planet} itself, set `propagate: kepler`"
            )
        return super().warning(times)


def _nearby_planet(gravity: SolarSystemForces, relative: Array) -> str | None:
    """The planet that the body is near and moves along with, which suggests that it is meant to be that planet."""
    distances, speeds = np.linalg.norm(relative[:, :3], axis=1), np.linalg.norm(relative[:, 3:], axis=1)
    hill_fractions = np.cbrt(gravity.mu / (3 * gravity.mu[0]))
    near = (distances < 3 * hill_fractions * distances[0]) & (speeds < 5 * hill_fractions * speeds[0])
    return next((gravity.bodies[index].name for index in np.flatnonzero(near) if index), None)
