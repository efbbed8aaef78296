"""The compiled integrator on switched systems with closed forms."""

import math
from functools import cache

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lowthrust_cli.numerics.native.flow import Flow
from lowthrust_cli.numerics.native.library import load_library
from lowthrust_cli.numerics.native.system import SwitchedSystem, system_ir

TIMER = 2


def timed_oscillator():
    """An oscillator, with a timer that runs while its position is above a level. The last two states are the time."""
    state, flags, level, until = ca.SX.sym("y", 5), ca.SX.sym("flags", 2), ca.SX.sym("level"), ca.SX.sym("until")
    rates = ca.vertcat(state[1], -state[0], flags[0], 1, 1)
    events = ca.vertcat(state[0] - level, until - state[3])
    selectors, table = ca.SX.sym("selectors", 2), ca.SX.sym("table", 2)
    return system_ir(SwitchedSystem(state, 4, 3, flags, until, selectors, level, table, rates, events, flags[0]))


@cache
def oscillator():
    return Flow(load_library(timed_oscillator(), (), timed_oscillator), np.array([[0.0, 1.0]]))


def fly(level, turns=1, steps=10_000, speed=1.0):
    oscillator().constants[0] = level
    return oscillator().fly(np.array([0.0, speed, 0, 0, 0]), 2 * math.pi * turns, 1e-13, 0.9, steps)


def test_a_hundred_turns_stay_on_the_circle():
    assert fly(2.0, turns=100)[-1, :3] == pytest.approx([0, 1, 0], abs=1e-9)


@given(st.floats(-8, -0.1))
def test_an_arc_is_found_however_much_shorter_than_a_step(log_depth):
    level = 1 - 10**log_depth
    assert fly(level, turns=3)[-1, TIMER] == pytest.approx(
        6 * math.acos(level), rel=1e-3 * 10 ** (-8 - log_depth) + 1e-9
    )


@given(st.floats(0.05, 0.95))
def test_tangents_jump_at_the_switches(level):
    carried = oscillator().carry(fly(level), np.eye(4)[:, [1]])
    # The time above the level is 2 acos(level / speed).
    assert carried[:, 0] == pytest.approx([0, 1, 2 * level / math.sqrt(1 - level**2), 0], abs=1e-8)


def test_samples_between_steps_are_as_exact_as_the_steps():
    tape = fly(0.5)
    states, rates, outputs = oscillator().sample(tape, np.arange(len(tape) - 1), 0.37 * oscillator().steps(tape))
    assert states[:, 0] == pytest.approx(np.sin(states[:, 3]), abs=1e-11)
    assert rates[:, 0] == pytest.approx(np.cos(states[:, 3]), abs=1e-11)
    assert (outputs[:, 0] == (states[:, 0] > 0.5)).all()


def test_a_flight_that_runs_out_of_steps_or_numbers_fails():
    assert fly(0.5, turns=100, steps=50) is None
    assert fly(0.5, speed=math.nan) is None


def test_the_cache_is_reused_and_a_damaged_entry_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("LT_CACHE_DIR", str(tmp_path))
    builds = []

    def load():
        return load_library("key", (), lambda: builds.append(1) or timed_oscillator()).address("rates")

    assert load() and load() and len(builds) == 1
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert load() and len(builds) == 2


def test_numbers_that_follow_from_the_constants_change_with_them():
    """They are worked out once for a flight, so those of an earlier flight must not be left in use."""

    def decay():
        state, flag, rate, until = ca.SX.sym("y", 3), ca.SX.sym("flag"), ca.SX.sym("rate"), ca.SX.sym("until")
        rates, selector, table = (
            ca.vertcat(-ca.sqrt(rate) * state[0], 1, 1),
            ca.SX.sym("selector"),
            ca.SX.sym("table", 2),
        )
        return system_ir(SwitchedSystem(state, 2, 1, flag, until, selector, rate, table, rates, until - state[1], flag))

    flow, tapes = Flow(load_library(decay(), (), decay), np.array([[0.0, 1.0]])), {}
    for rate in (4.0, 9.0):
        flow.constants[0] = rate
        tapes[rate] = flow.fly(np.array([1.0, 0, 0]), 1.0, 1e-13, 0.9, 1000)
    for rate, tape in tapes.items():
        flow.constants[0], expected = rate, pytest.approx(math.exp(-math.sqrt(rate)), rel=1e-10)
        assert (tape[-1, 0], flow.carry(tape, np.eye(2))[0, 0]) == (expected, expected)
