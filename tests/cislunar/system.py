"""The Earth and the Moon as the tests fly them for themselves, and some small missions."""

from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.integrate import solve_ivp

from lowthrust_cli.formulate import build_problem, build_settings
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.search import solve_problem, tuning

MU = 0.01215058560962404
MISSIONS = Path(__file__).parents[2] / "missions" / "cislunar"
LYAPUNOV = """\
central_body: earth-moon
spacecraft: {mass: 1000 kg}
engine: {type: csi, thrust: 0.3 N, isp: 2000 s}
departure: {periodic_orbit: {family: lyapunov, point: L1, jacobi: 3.15}}
arrival: {periodic_orbit: {family: lyapunov, point: L2, jacobi: 3.12}}
time_of_flight: 16 d
"""


def stated(*overrides, text=LYAPUNOV):
    return parse_mission(text, Path("m.yaml"), overrides)


def short_search():
    """One round of starts, which is enough for these missions."""
    return patch.object(tuning, "MOST_STACKED_WORK", 1)


@cache
def solved(*overrides, text=LYAPUNOV):
    """The mission, its problem and its solution."""
    mission = stated(*overrides, text=text)
    with short_search():
        return mission, (problem := build_problem(mission)), solve_problem(problem, build_settings(mission))


def turned(angle, vectors):
    """About z."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.stack([x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle), z], axis=-1)


def flown_inertially(state, start, end, push=lambda time: np.zeros(3), mu=MU):
    """A state of the rotating frame, flown among two circling bodies with no fictitious forces."""

    def rates(time, own):
        gaps = turned(time, np.array([[-mu, 0, 0], [1 - mu, 0, 0]])) - own[:3]
        return [*own[3:], *([1 - mu, mu] / np.linalg.norm(gaps, axis=1) ** 3 @ gaps + turned(time, push(time)))]

    first = turned(start, np.array([state[:3], state[3:] + np.cross([0, 0, 1], state[:3])])).ravel()
    last = solve_ivp(rates, (start, end), first, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    position, velocity = turned(-end, last.reshape(2, 3))
    return np.append(position, velocity - np.cross([0, 0, 1], position))
