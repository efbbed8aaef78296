"""Where the Sun and the Earth are, as seen from the spacecraft. They set its power, its heat and its radio link."""

import math

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.bodies import Ephemeris
from lowthrust_cli.bodies.planets import find_planet
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.interpolation import POINTS, local_fit
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.support.errors import InputError

# The ephemeris is read at these steps, and interpolated to some tens of kilometres.
_STEP_S, _STEP_ABOUT_THE_MOON_S = 4 * DAY_S, DAY_S


def lines_of_sight_km(problem: Problem, path: Trajectory) -> dict[str, Array]:
    """The vectors from the spacecraft to the "sun" and the "earth", for those of the two whose places are known.

    The central body's place is always known. Any other needs a date within DE440, and a centre that DE440 holds.
    """
    centre = problem.primaries.names[0] if problem.primaries else problem.central_body
    if problem.frame == "rotating" or centre is None:
        return {}
    places = {centre: np.zeros(3)} if centre in ("sun", "earth") else {}
    if problem.epoch_tdb_s is not None and find_planet(centre):
        step_s, end_s = _STEP_ABOUT_THE_MOON_S if centre == "moon" else _STEP_S, float(path.time_s[-1])
        fit, ephemeris = local_fit(np.linspace(0, end_s, max(POINTS, math.ceil(end_s / step_s)))), Ephemeris()
        try:
            origin, times = ephemeris.body(centre), problem.epoch_tdb_s + fit.time
            for name in {"sun", "earth"} - {centre}:
                states = ephemeris.states(ephemeris.body(name), times, origin, problem.inertial_frame)
                places[name] = fit.at(states[:, :3], path.time_s)
        except InputError:
            pass  # A mission that names no body may be dated outside the ephemeris.
    return {name: places[name] - path.position_km for name in ("sun", "earth") if name in places}


def angle_deg(first: Array, second: Array) -> Array:
    """The angle between each row of one array of vectors and the same row of another."""
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), np.sum(first * second, axis=1)))
