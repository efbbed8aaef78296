"""The end conditions, scaled."""

import math

from lowthrust_cli.formulate.axes import Axes
from lowthrust_cli.formulate.dates import Dates
from lowthrust_cli.formulate.sites import Site, is_equatorial
from lowthrust_cli.formulate.sky import Sky
from lowthrust_cli.mission.places import Orbit
from lowthrust_cli.problem import Bounds, End, MovingEnd, OrbitEnd, PointEnd


def _orbit_end(orbit: Orbit, axes: Axes, v_infinity: float) -> OrbitEnd:
    """Angles that mean nothing are set free: periapsis on a circle, and the node of an orbit in the x-y plane."""
    i, raan, argp = orbit.i, orbit.raan, None if orbit.e == 0 else orbit.argp
    if is_equatorial(i):
        raan = None if argp is None else raan or 0.0
    if axes.flipped:
        # Half a turn about x makes the ascending node the descending one.
        i = None if i is None else math.pi - i
        raan = None if raan is None else math.pi - raan
        argp = None if argp is None else argp + math.pi
    a = None if orbit.a is None else orbit.a / axes.scale.length_km
    return OrbitEnd(a, orbit.e, i, raan, argp, v_infinity)


def build_end(sky: Sky, site: Site, when: Bounds, dates: Dates, axes: Axes) -> End:
    """`when` bounds the time at which this end is met, in seconds from the earliest departure."""
    v_infinity = site.v_infinity_km_s / axes.scale.speed_km_s
    if site.orbit:
        return _orbit_end(site.orbit, axes, v_infinity)
    if site.body and not when.fixed:
        (track,) = sky.tracks(site.key, [site.body], dates.tdb(when.low), dates.tdb(when.high))
        return MovingEnd(axes.track(track), v_infinity)
    assert site.state is not None
    return PointEnd(axes.state(site.state), v_infinity, of_body=site.body is not None)
