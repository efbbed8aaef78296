"""Constants of the Sun, the planets and the Moon.

GM is from the comments of DE440, which from Mars outwards has only each system's. Those planets' own are from JPL's
satellite ephemerides, as in NAIF's gm_de440.tpc. Radii and poles are those of the IAU's working group on cartographic
coordinates, without the small periodic terms.
"""

import numpy as np

from lowthrust_cli.astro.constants import DAY_S, YEAR_S
from lowthrust_cli.bodies.body import Body
from lowthrust_cli.bodies.names import name_key, near_matches, suggestion
from lowthrust_cli.numerics import Array
from lowthrust_cli.support.errors import InputError


def _body(name: str, naif_id: int, mu: float, radius: float, j2: float, field_radius: float, *higher: float) -> Body:
    """Each published field has a reference radius of its own. Only Jn R^n acts, so it is restated for `radius`."""
    return Body(name, naif_id, mu, field_radius, j2, higher).with_radius(radius)


MU_SUN_KM3_S2 = 132712440041.279419

# J3 and J4 follow the field's radius. They are from EGM2008 for the Earth, DE430 for the Moon, MRO120D for Mars, Iess
# and others (2018, 2019) for Jupiter and Saturn, and Jacobson (2014, 2009), who fits no J3, for Uranus and Neptune.
PLANETS = (
    _body("sun", 10, MU_SUN_KM3_S2, 695700.0, 2.1961e-7, 696000.0),
    _body("mercury", 199, 22031.868551, 2440.53, 5.031e-5, 2440.0),
    _body("venus", 299, 324858.592, 6051.8, 4.4044e-6, 6051.0),
    _body("earth", 399, 398600.435507, 6378.1366, 1.08262539e-3, 6378.1366, -2.53241e-6, -1.61990e-6),
    _body("moon", 301, 4902.800118, 1737.4, 2.0321e-4, 1738.0, 8.4597e-6, -9.7044e-6),
    _body("mars", 499, 42828.3736207, 3396.19, 1.9566e-3, 3396.0, 3.14765e-5, -1.53873e-5),
    _body("jupiter", 599, 126686531.9, 71492.0, 1.46965e-2, 71492.0, -4.2e-8, -5.86609e-4),
    _body("saturn", 699, 37931206.23, 60268.0, 1.62906e-2, 60330.0, 5.9e-8, -9.35314e-4),
    _body("uranus", 799, 5793951.26, 25559.0, 3.5107e-3, 25559.0, 0.0, -3.42e-5),
    _body("neptune", 899, 6835103.15, 24764.0, 3.4084e-3, 25225.0, 0.0, -3.34e-5),
    Body("pluto", 999, 869.6138, 1188.3),
)
BARYCENTRES = (
    Body("solar-system-barycenter", 0),
    Body("earth-moon-barycenter", 3, 403503.235625),
    Body("mercury-barycenter", 1, 22031.868551),
    Body("venus-barycenter", 2, 324858.592),
    Body("mars-barycenter", 4, 42828.375816),
    Body("jupiter-barycenter", 5, 126712764.1),
    Body("saturn-barycenter", 6, 37940584.8418),
    Body("uranus-barycenter", 7, 5794556.4),
    Body("neptune-barycenter", 8, 6836527.10058),
    Body("pluto-barycenter", 9, 975.5),
)
BY_ID = {body.naif_id: body for body in PLANETS + BARYCENTRES}
_BY_KEY = {name_key(name): body for body in BY_ID.values() for name in (body.name, str(body.naif_id))}
_BY_KEY |= {"ssb": BY_ID[0], "emb": BY_ID[3], "earthbarycenter": BY_ID[3]}

POLAR_RADII_KM = {
    "mercury": 2438.26,
    "earth": 6356.7519,
    "mars": 3376.2,
    "jupiter": 66854.0,
    "saturn": 54364.0,
    "uranus": 24973.0,
    "neptune": 24341.0,
}

# Right ascension and declination at J2000 in degrees, then their rates per century.
_POLES = {
    "sun": (286.13, 63.87, 0.0, 0.0),
    "mercury": (281.0103, 61.4155, -0.0328, -0.0049),
    "venus": (272.76, 67.16, 0.0, 0.0),
    "earth": (0.0, 90.0, -0.641, -0.557),
    "moon": (269.9949, 66.5392, 0.0031, 0.0130),
    "mars": (317.68143, 52.8865, -0.1061, -0.0609),
    "jupiter": (268.056595, 64.495303, -0.006499, 0.002413),
    "saturn": (40.589, 83.537, -0.036, -0.004),
    "uranus": (257.311, -15.175, 0.0, 0.0),
    "neptune": (299.36, 43.46, 0.0, 0.0),
    "pluto": (132.993, -6.163, 0.0, 0.0),
}
# The poles that circle widely: the phase at J2000, its rate per day, and the amplitudes, in degrees.
_POLE_CIRCLES = {"moon": (125.045, -0.0529921, -3.8787, 1.5419), "neptune": (357.85, 52.316 / 36525, 0.70, -0.51)}


def find_planet(name: str | int) -> Body | None:
    """The Sun, a planet, the Moon or a barycentre, by name or NAIF id."""
    return _BY_KEY.get(name_key(name))


def constants_of(name: str | int) -> Body:
    """A major body's constants, without its motion."""
    if body := find_planet(name):
        return body
    names = [planet.name for planet in PLANETS]
    hint = suggestion(near_matches(str(name), names))
    raise InputError(f"no constants are known for '{name}'.{hint} They are known for {', '.join(names)}")


def system_of(code: int | None) -> int | None:
    """The id of the barycentre of the system that a planet, a moon or that barycentre itself belongs to."""
    if code is None:
        return None
    # NAIF numbers the moons of system P as PNN, and those beyond the 98th as P0NNN or P5NNN.
    return int(str(code)[0]) if 1 <= code <= 9 or 100 < code < 1000 or 10_000 < code < 100_000 else None


def planet_id(system: int) -> int:
    """The NAIF id of the planet itself, from that of its system's barycentre: 499 for 4."""
    return 100 * system + 99


def pole_of(body: Body, time_tdb_s: float) -> Array:
    """The unit vector of the north pole of one of PLANETS, on equatorial axes."""
    ascension, declination, ascension_rate, declination_rate = _POLES[body.name]
    phase, rate, across, along = _POLE_CIRCLES.get(body.name, (0.0, 0.0, 0.0, 0.0))
    centuries, angle = time_tdb_s / (100 * YEAR_S), np.radians(phase + rate * time_tdb_s / DAY_S)
    ra = np.radians(ascension + ascension_rate * centuries + across * np.sin(angle))
    dec = np.radians(declination + declination_rate * centuries + along * np.cos(angle))
    return np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
