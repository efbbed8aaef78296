"""The forces on a small body, about the solar system's barycentre on equatorial axes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.astro.constants import AU_KM, DAY_S
from lowthrust_cli.astro.elements import rtn_axes
from lowthrust_cli.bodies.body import EARTH_MOON_BARYCENTRE, SOLAR_SYSTEM_BARYCENTRE, Body
from lowthrust_cli.bodies.kepler import radius_after
from lowthrust_cli.bodies.planets import BY_ID, MU_SUN_KM3_S2, PLANETS, constants_of, pole_of
from lowthrust_cli.bodies.spice import Kernels
from lowthrust_cli.numerics import Array

_LIGHT_KM_S = 299_792.458
_EARTH, _MOON = constants_of("earth"), constants_of("moon")


@dataclass(frozen=True)
class Outgassing:
    """The non-gravitational model of Marsden, Sekanina and Yeomans, with the names and units of JPL's database.

    The acceleration is (a1, a2, a3) au/d^2 on the RTN axes, times aln (r/r0)^-nm (1 + (r/r0)^nn)^-nk, where r is the
    distance from the Sun `dt` days earlier. An asteroid's Yarkovsky drift has the same form.
    """

    a1: float = 0.0
    a2: float = 0.0
    a3: float = 0.0
    dt: float = 0.0
    aln: float = 0.1112620426
    r0: float = 2.808
    nm: float = 2.15
    nn: float = 5.093
    nk: float = 4.6142

    def is_small(self) -> bool:
        """Whether it is under a tenth of the Sun's pull at 1 au, as any real one is by far."""
        with np.errstate(all="ignore"):
            push = self.acceleration(np.array([[AU_KM, 0.0, 0.0, 1.0, 30.0, 0.0]])) if self.r0 > 0 else np.nan
            return bool(np.linalg.norm(push) < 0.1 * MU_SUN_KM3_S2 / AU_KM**2)

    def acceleration(self, heliocentric: Array) -> Array:
        if self.dt:
            distance = radius_after(heliocentric, -self.dt * DAY_S, MU_SUN_KM3_S2)
        else:
            distance = np.linalg.norm(heliocentric[:, :3], axis=1)
        ratio = distance / (self.r0 * AU_KM)
        size = self.aln * ratio**-self.nm * (1 + ratio**self.nn) ** -self.nk * AU_KM / DAY_S**2
        return size[:, None] * (np.array([self.a1, self.a2, self.a3]) @ rtn_axes(heliocentric))


# The law that JPL and OrbFit fit an asteroid's drift with.
INVERSE_SQUARE = Outgassing(aln=1.0, r0=1.0, nm=2.0, nk=0.0)


class SolarSystemForces:
    """The Sun with general relativity, the planets, Pluto, the Moon and the Earth's J2.

    Where the moving body is `itself` one of these, its own pull is left out.
    """

    def __init__(self, kernels: Kernels, itself: Body | None = None, outgassing: Outgassing | None = None) -> None:
        own = itself.naif_id if itself else None
        self.bodies = [
            body
            for body in PLANETS
            if body is PLANETS[0]
            or not (own in (body.naif_id, _source(body)) or (own == EARTH_MOON_BARYCENTRE and body in (_EARTH, _MOON)))
        ]
        self.mu = np.array([BY_ID[_source(body)].mu_km3_s2 for body in self.bodies])
        self.radii = np.array([body.radius_km for body in self.bodies])
        self._kernels, self._outgassing = kernels, outgassing
        self._earth = self.bodies.index(_EARTH) if _EARTH in self.bodies else None

    def sources(self, times: Array) -> Array:
        """The states of the attracting bodies, the Sun first, indexed by body, time and component."""
        return self._kernels.states([_source(body) for body in self.bodies], times, SOLAR_SYSTEM_BARYCENTRE)

    def field(self, times: Array, sources: Array) -> Callable[[Array, bool], Array]:
        """The acceleration as a function of one state for each time.

        The small forces are worked out afresh only when its second argument asks, since they hardly change while an
        iteration settles.
        """
        pole, small = pole_of(_EARTH, float(times[0])), np.zeros((len(times), 3))

        def acceleration(states: Array, afresh: bool) -> Array:
            offsets = sources[..., :3] - states[:, :3]
            squares = np.einsum("bnk,bnk->bn", offsets, offsets)
            if afresh:
                small[:] = _relativity(states - sources[0])
                if self._earth is not None:
                    small[:] += _oblateness(-offsets[self._earth], pole)
                if self._outgassing:
                    small[:] += self._outgassing.acceleration(states - sources[0])
            return np.einsum("bn,bnk->nk", self.mu[:, None] / (squares * np.sqrt(squares)), offsets) + small

        return acceleration


def _source(body: Body) -> int:
    """The NAIF id at which a body's mass acts: a planet's moons are counted with it, except for ours."""
    code = body.naif_id or 0
    return code if body in (_EARTH, _MOON) or code < 100 else code // 100


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("nk,nk->n", a, b)[:, None]


def _relativity(heliocentric: Array) -> Array:
    position, velocity = heliocentric[:, :3], heliocentric[:, 3:]
    radius = np.sqrt(_dot(position, position))
    radial = 4 * MU_SUN_KM3_S2 / radius - _dot(velocity, velocity)
    return MU_SUN_KM3_S2 / (_LIGHT_KM_S**2 * radius**3) * (radial * position + 4 * _dot(position, velocity) * velocity)


def _oblateness(geocentric: Array, pole: Array) -> Array:
    assert _EARTH.mu_km3_s2 and _EARTH.j2 and _EARTH.radius_km
    square, height = _dot(geocentric, geocentric), (geocentric @ pole)[:, None]
    size = 1.5 * _EARTH.mu_km3_s2 * _EARTH.j2 * _EARTH.radius_km**2 / square**2.5
    return size * ((5 * height**2 / square - 1) * geocentric - 2 * height * pole)
