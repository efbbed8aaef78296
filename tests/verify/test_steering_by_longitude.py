"""A long spiral may be flown by its longitude. That must excuse nothing but the instability of the clock."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from lowthrust_cli import solve
from lowthrust_cli.formulate import build_problem
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.verify import verify
from lowthrust_cli.verify.flight import fly
from lowthrust_cli.verify.table import table_of

ABOUT_THE_MOON = """
central_body: moon
spacecraft: {mass: 1000 kg}
engine: {type: csi, thrust: 0.3 N, isp: 1800 s}
departure: {orbit: {a: 3329.9 km, e: 0.3725, i: 40.51 deg, raan: 267.3 deg, argp: 295.3 deg}}
arrival: {orbit: {a: 4501.1 km, e: 0, i: 42.44 deg}}
objective: time
"""


@cache
def solved(*overrides):
    mission = parse_mission(ABOUT_THE_MOON, overrides=overrides)
    return build_problem(mission), solve(mission)


def test_on_a_stable_flight_the_two_ways_of_steering_agree():
    problem, solution = solved()
    table = table_of(problem, solution.trajectory)
    by_clock, by_longitude = (fly(problem, table, table.state[0], by_longitude=way) for way in (False, True))
    assert not solution.verification.by_longitude
    assert np.abs(by_clock - by_longitude).max() < 1e-6


def test_an_unstable_flight_is_verified_by_its_longitude_and_a_note_says_so():
    problem, solution = solved(
        "engine.thrust=0.027 N",
        "frame=body-equator",
        "departure.epoch=2030-05-08",
        "perturbations={j2: true, eclipses: true}",
    )
    table = table_of(problem, solution.trajectory)
    assert fly(problem, table, table.state[0], most_stray=1e-5) is None
    assert solution.solved and solution.verification.by_longitude
    assert any("steered by its longitude" in note for note in solution.notes)


@pytest.mark.parametrize("column", ["time_s", "throttle"])
def test_a_table_that_is_slightly_wrong_flies_neither_way(column):
    problem, solution = solved()
    wrong = replace(solution.trajectory, **{column: getattr(solution.trajectory, column) * (1 - 1e-6)})
    verification = verify(problem, wrong)
    assert verification.by_longitude
    assert "tabulated states" in {check.name for check in verification.checks if not check.passed}
