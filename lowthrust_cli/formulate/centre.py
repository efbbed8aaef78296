"""The central body and its constants."""

import math
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.bodies import constants_of
from lowthrust_cli.bodies.frames import Frame, rotate
from lowthrust_cli.bodies.planets import pole_of
from lowthrust_cli.errors import InputError
from lowthrust_cli.mission import Mission
from lowthrust_cli.track import Array

# Published values of the Sun's mu differ by far less than this, and no other body comes near.
_SUN_MU_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Centre:
    """`name` is None for a bare `mu`, and a radius of 0 is a point mass."""

    name: str | None
    mu_km3_s2: float
    radius_km: float
    j2: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def is_sun(self) -> bool:
        return self.name == "sun"

    def pole(self, time_tdb_s: float, frame: Frame) -> Array:
        """Of a body whose `j2` is known."""
        assert self.name is not None
        # The Earth's mean pole of J2000 is the equatorial frame's own axis, so `i: 0 deg` is its equator.
        pole = np.array([0.0, 0.0, 1.0]) if self.name == "earth" else pole_of(constants_of(self.name), time_tdb_s)
        return rotate(pole, "equatorial", frame)


def central_body(mission: Mission) -> Centre:
    """The constants of DE440, but for those that the mission gives."""
    name, mu, radius = mission.central_body.name, mission.central_body.mu, mission.central_body.radius
    if name is None:
        assert mu is not None
        if not math.isclose(mu, constants_of("sun").mu_km3_s2 or 0.0, rel_tol=_SUN_MU_TOLERANCE):
            return Centre(None, mu, radius or 0.0)
        name = "sun"
    try:
        known = constants_of(name)
    except InputError as error:
        if mu is None:
            raise mission.error("central_body", f"{error}. For another body, give {{name, mu, radius}}.") from None
        unknown = () if radius else (f"The central body {name} has no known radius, so it is a point mass.",)
        return Centre(name, mu, radius or 0.0, notes=unknown)
    if mu is None:
        mu = known.mu_km3_s2
    if mu is None:
        raise mission.error("central_body", f"the mass of {known.name} is not known. Give {{name, mu}}.")
    notes: tuple[str, ...] = ()
    if known.mu_km3_s2 and not math.isclose(mu, known.mu_km3_s2, rel_tol=0.02):
        notes = (f"central_body.mu is far from that of {known.name}, {known.mu_km3_s2:.9g} km^3/s^2.",)
    if radius is None:
        radius = known.radius_km or 0.0
    # Gravity depends on J2 R^2, which must not change when the radius is raised to keep clear of the air.
    j2 = known.j2 * (known.radius_km / radius) ** 2 if known.j2 and known.radius_km and radius else known.j2
    return Centre(known.name, mu, radius, j2, notes)
