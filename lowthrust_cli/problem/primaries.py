"""The two bodies of a three-body problem, the frame that turns with them, and the places that are fixed in it.

Lengths are in units of the distance between the two, and times in units of the inverse of their mean motion.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lowthrust_cli.astro.elements import rtn_axes, to_cartesian, to_equinoctial
from lowthrust_cli.astro.track import Track
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem.events import Place, TargetOrbit

_POLE = np.array([0.0, 0.0, 1.0])
# The nearest phase of a periodic orbit is found on so many ever finer grids, of so many points each.
_ZOOMS, _ZOOM_POINTS = 4, 1025


@dataclass(frozen=True, eq=False)
class Primaries:
    """The two primaries, with the larger first. `mus` are their gravitational parameters, and `radii` their sizes.

    In the restricted problem there are no `tracks`, and a flight's states are in the rotating frame. Under an
    ephemeris they are inertial, about the larger body. The first track is then the far end of the frame's x axis, and
    the second is the smaller body. The two differ where that body has a moon.

    The frame then pulsates: its unit of length is the distance l between the bodies at that time, and its unit of
    speed is that of a circular orbit of radius l.
    """

    names: tuple[str, str]
    mass_ratio: float
    mus: tuple[float, float]
    radii: tuple[float, float]
    tracks: tuple[Track, ...] = ()

    @property
    def centres(self) -> Array:
        """The positions of the two in the rotating frame."""
        return np.array([[-self.mass_ratio, 0.0, 0.0], [1 - self.mass_ratio, 0.0, 0.0]])

    def distances(self, rotating: Array) -> Array:
        """The distances of rotating-frame states from the two bodies, indexed by [..., body]."""
        return np.linalg.norm(rotating[..., None, :3] - self.centres, axis=-1)

    def frequency(self, rotating: Array) -> Array:
        """The local orbital frequency, sqrt(1 + sum(mu / r^3)).

        It makes a change of position comparable to one of velocity.
        """
        return np.sqrt(1 + (np.array(self.mus) / np.maximum(self.distances(rotating), self.radii) ** 3).sum(axis=-1))

    def jacobi_constant(self, rotating: Array) -> Array:
        potential = (np.array([1 - self.mass_ratio, self.mass_ratio]) / self.distances(rotating)).sum(axis=-1)
        return (rotating[..., :2] ** 2).sum(axis=-1) + 2 * potential - (rotating[..., 3:6] ** 2).sum(axis=-1)

    def _body(self, time: Array | float, track: int) -> Array:
        return np.concatenate([self.tracks[track].derivative(time, order) for order in (0, 1)], axis=-1)

    def _pulsating(self, time: Array | float) -> tuple[Array, Array]:
        """The state of the barycentre, and the matrix that takes a rotating state to one that is relative to it."""
        far_end = self._body(time, 0)
        columns, distance = np.swapaxes(rtn_axes(far_end), -1, -2), np.linalg.norm(far_end[..., :3], axis=-1)
        outward, across, _ = np.moveaxis(np.einsum("...ab,...a->...b", columns, far_end[..., 3:]), -1, 0)
        matrix, turning = np.zeros((*distance.shape, 6, 6)), np.cross(_POLE, np.eye(3)).T
        matrix[..., :3, :3] = distance[..., None, None] * columns
        matrix[..., 3:, :3] = outward[..., None, None] * columns + across[..., None, None] * (columns @ turning)
        matrix[..., 3:, 3:] = np.sqrt(sum(self.mus) / distance)[..., None, None] * columns
        return self.mass_ratio * far_end, matrix

    def from_rotating(self, time: Array | float, rotating: Array) -> Array:
        """Convert rotating-frame states to the frame of the flight, which under an ephemeris is inertial."""
        if not self.tracks:
            return rotating
        barycentre, matrix = self._pulsating(time)
        return barycentre + (matrix @ rotating[..., None])[..., 0]

    def to_rotating(self, time: Array | float, states: Array) -> Array:
        if not self.tracks:
            return states
        barycentre, matrix = self._pulsating(time)
        return np.asarray(np.linalg.solve(matrix, (states - barycentre)[..., None])[..., 0], dtype=float)

    def about(self, body: int, time: float) -> tuple[Array, Array]:
        """A body's state, and the matrix that takes an inertial state about it to the change of a flight's state.

        That inertial state is along the axes that the rotating frame has at this time.
        """
        if self.tracks:
            return body * self._body(time, 1), np.kron(np.eye(2), rtn_axes(self._body(time, 0)).T).astype(float)
        matrix = np.eye(6)
        matrix[3:, :3] = np.cross(_POLE, np.eye(3))
        return np.append(self.centres[body], np.zeros(3)), matrix

    def longitudes(self, time: Array, states: Array) -> Array:
        """The angle that a flight has swept about the larger body, in inertial space and in the plane of the two."""
        x, y, _ = (self.to_rotating(time, states)[:, :3] - self.centres[0]).T
        turned = time
        if self.tracks:
            along, across, _ = rtn_axes(self._body(0.0, 0)) @ self.tracks[0].derivative(time).T
            turned = time + np.unwrap(np.arctan2(across, along) - time)
        return np.unwrap(np.arctan2(y, x)) + turned


@dataclass(frozen=True, eq=False)
class RotatingPlace(Place):
    """A place that is fixed in the rotating frame of two `primaries`. Its states are Cartesian."""

    primaries: Primaries

    def states(self, coordinates: Array, time: float) -> Array:
        """A flight's state for each row of free coordinates."""
        raise NotImplementedError

    def coordinates_near(self, time: float, state: Array) -> Array:
        """The free coordinates at which the place is about nearest to a flight's state."""
        return np.empty(0)


@dataclass(frozen=True, eq=False)
class RotatingState(RotatingPlace):
    state: Array

    def states(self, coordinates: Array, time: float) -> Array:
        return self.primaries.from_rotating(time, np.tile(self.state, (len(coordinates), 1)))


@dataclass(frozen=True, eq=False)
class PeriodicOrbit(RotatingPlace):
    """Anywhere on the orbit of the restricted problem that passes through `state`, and has this `period`.

    The phase runs through 2 pi in step with the Sundman variable, so it slows near a body. The orbit is tabulated on
    equal intervals of it: `table[j, component, n]` multiplies the nth power of the fraction of interval j.
    """

    state: Array
    period: float
    table: Array

    @property
    def coordinates(self) -> tuple[str, ...]:
        return ("phase",)

    def at(self, phases: Array) -> Array:
        """The states in the rotating frame."""
        whole, fraction = np.divmod(phases / math.tau * len(self.table), 1.0)
        own = self.table[whole.astype(np.int64) % len(self.table)]
        return np.einsum("nap,np->na", own, fraction[:, None] ** np.arange(own.shape[-1]))

    def states(self, coordinates: Array, time: float) -> Array:
        return self.primaries.from_rotating(time, self.at(coordinates[:, 0]))

    def coordinates_near(self, time: float, state: Array) -> Array:
        rotating, middle, reach = self.primaries.to_rotating(time, state), math.pi, math.pi
        weights = np.repeat([self.primaries.frequency(rotating), 1.0], 3)
        for _ in range(_ZOOMS):
            phases = middle + np.linspace(-reach, reach, _ZOOM_POINTS)
            middle = phases[np.linalg.norm((self.at(phases) - rotating) * weights, axis=1).argmin()]
            reach *= 2 / (_ZOOM_POINTS - 1)
        return np.array([middle])


@dataclass(frozen=True, eq=False)
class OrbitAbout(RotatingPlace):
    """Anywhere on a conic about one `body`, whose elements osculate on the axes of the rotating frame.

    Equinoctial elements are singular for retrograde orbits, so a `flipped` orbit is stated half a turn about x.
    """

    body: int
    orbit: TargetOrbit
    flipped: bool

    @property
    def coordinates(self) -> tuple[str, ...]:
        return self.orbit.coordinates

    @cached_property
    def factors(self) -> Array:
        """The factors that take a state on the `orbit`, for which mu is 1, to the inertial state about the body."""
        return np.outer(
            [1.0, math.sqrt(self.primaries.mus[self.body])], [1, -1, -1] if self.flipped else [1] * 3
        ).ravel()

    def on_conic(self, time: float, state: Array) -> Array:
        """Convert a flight's state to one about the body, with mu = 1 and on the axes of the `orbit`."""
        centre, matrix = self.primaries.about(self.body, time)
        return np.linalg.solve(matrix, state - centre) / self.factors

    def from_conic(self, time: float, states: Array) -> Array:
        centre, matrix = self.primaries.about(self.body, time)
        return centre + (states * self.factors) @ matrix.T

    def states(self, coordinates: Array, time: float) -> Array:
        return self.from_conic(time, to_cartesian(np.array([self.orbit.elements(own, time) for own in coordinates])))

    def osculating(self, time: float, state: Array, longitudes: Array) -> Array:
        """A flight's states at these true longitudes of the conic that passes through one of them."""
        elements = np.tile(to_equinoctial(self.on_conic(time, state)), (len(longitudes), 1))
        return self.from_conic(time, to_cartesian(np.column_stack([elements[:, :5], longitudes])))

    def coordinates_near(self, time: float, state: Array) -> Array:
        return np.array(self.orbit.nearest_coordinates(to_equinoctial(self.on_conic(time, state))))


def lagrange_points(mass_ratio: float) -> Array:
    """The positions of L1 to L5 in the rotating frame."""
    first, second = -mass_ratio, 1 - mass_ratio
    low, high = np.array([first, second, -2.0]), np.array([second, 2.0, first])
    for _ in range(60):  # Between its poles, the outward pull along the x axis rises steadily.
        x = (low + high) / 2
        outward = (
            x - second * (x - first) / np.abs(x - first) ** 3 - mass_ratio * (x - second) / np.abs(x - second) ** 3
        )
        low, high = np.where(outward < 0, x, low), np.where(outward < 0, high, x)
    across = [0.0, 0.0, 0.0, math.sqrt(3) / 2, -math.sqrt(3) / 2]
    return np.column_stack([[*x, 0.5 - mass_ratio, 0.5 - mass_ratio], across, np.zeros(5)])
