"""The central body and its constants."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cli.bodies import Body, constants_of
from lowthrust_cli.bodies.frames import Equator, Frame, rotate
from lowthrust_cli.bodies.planets import MU_SUN_KM3_S2, POLAR_RADII_KM, find_planet, pole_of
from lowthrust_cli.mission import Mission
from lowthrust_cli.numerics import Array
from lowthrust_cli.support.errors import InputError

# Published values of the Sun's mu differ by far less than this, and no other body comes near.
_SUN_MU_TOLERANCE = 1e-3
# Published radii of one body agree this well. A radius that is any larger is a clearance.
_RADIUS_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Centre:
    """The central body. `name` is None if only `mu` was given. No flight may pass below `radius_km`.

    `body` has the constants. Its own size casts the shadow, and its gravity field is stated for that size.
    """

    name: str | None
    mu_km3_s2: float
    radius_km: float
    body: Body
    notes: tuple[str, ...] = ()

    @property
    def body_radius_km(self) -> float:
        """The radius of the body itself, without any clearance. It is zero for a point mass."""
        return self.body.radius_km or 0.0

    @property
    def naif_id(self) -> int | None:
        return self.body.naif_id

    @property
    def is_sun(self) -> bool:
        return self.name == "sun"

    def pole(self, time_tdb_s: float, frame: Frame) -> Array:
        """The unit vector of the north pole in this frame. It is known for every body whose `j2` is."""
        assert self.name is not None
        if isinstance(frame, Equator):
            return np.array([0.0, 0.0, 1.0])
        # The Earth's mean pole of J2000 is the equatorial frame's own axis, so `i: 0 deg` is its equator.
        pole = np.array([0.0, 0.0, 1.0]) if self.name == "earth" else pole_of(constants_of(self.name), time_tdb_s)
        return rotate(pole, "equatorial", frame)


def _size_km(known: Body, stated_km: float | None) -> float:
    """The radius that casts the shadow. A stated one counts only if it could be a measure of the body itself."""
    if not known.radius_km:
        return stated_km or 0.0
    least = POLAR_RADII_KM.get(known.name, known.radius_km) * (1 - _RADIUS_TOLERANCE)
    return (
        stated_km if stated_km and least <= stated_km <= known.radius_km * (1 + _RADIUS_TOLERANCE) else known.radius_km
    )


def _notes(mission: Mission, known: Body, size_km: float) -> Iterator[str]:
    mu, radius = mission.central_body.mu, mission.central_body.radius
    if mu and known.mu_km3_s2 and not math.isclose(mu, known.mu_km3_s2, rel_tol=0.02):
        yield f"central_body.mu is far from that of {known.name}, {known.mu_km3_s2:.9g} km^3/s^2."
    if not size_km and not find_planet(known.name):
        yield f"The central body {known.name} has no known radius, so it is a point mass."
    if mission.perturbations.eclipses and radius is not None and radius != size_km:
        yield f"The shadow is that of {known.name} itself, of radius {size_km:.6g} km, whatever central_body.radius is."
    elif mission.perturbations.eclipses and radius and not known.radius_km:
        yield (
            f"central_body.radius is taken as the size of {known.name}, and so of its shadow. If it includes a "
            "clearance, give the true RADII in a text kernel."
        )


def central_body(mission: Mission, constants: Callable[[str], Body | None]) -> Centre:
    """The central body with its own `constants`, except where the mission gives others."""
    name, mu, radius = mission.central_body.name, mission.central_body.mu, mission.central_body.radius
    if name is None:
        assert mu is not None
        if not math.isclose(mu, MU_SUN_KM3_S2, rel_tol=_SUN_MU_TOLERANCE):
            return Centre(None, mu, radius or 0.0, Body("an unnamed body", radius_km=radius))
        name = "sun"
    known = constants(name)
    if known is None and mu is None:
        try:
            constants_of(name)
        except InputError as error:
            text = f"{error}. For another body, give {{name, mu, radius}}, or a kernel with its GM."
            raise mission.error("central_body", text) from None
    if known is None or not find_planet(name):
        known = replace(known or Body(name), name=name)
    mu = mu or known.mu_km3_s2
    if mu is None:
        raise mission.error("central_body", f"the mass of {known.name} is not known. Give {{name, mu}}.")
    size = _size_km(known, radius)
    least = size if radius is None else radius
    if mission.perturbations.eclipses:
        least = max(least, size)  # There is no limb to be seen from below the surface.
    body = known.with_radius(size) if size else known
    return Centre(known.name, mu, least, body, tuple(_notes(mission, known, size)))
