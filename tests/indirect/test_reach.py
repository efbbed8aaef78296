"""The bound by which least time skips short flights, against flights that SciPy propagates."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from lowthrust_cli.astro.elements import from_classical, to_cartesian, to_equinoctial
from lowthrust_cli.formulate import build_problem
from lowthrust_cli.indirect.minimum_time import _distance_over_reach
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.model.estimates import Spiral

PUSH, EXCESS = 0.05, 0.1
PROBLEM = build_problem(
    parse_mission(f"""
central_body: {{mu: 1 km^3/s^2}}
engine: {{type: acceleration, max: {PUSH} km/s^2}}
departure: {{state: {{position: [1, 0, 0, km], velocity: [0, 1, 0, km/s]}}, v_infinity: {{max: {EXCESS} km/s}}}}
arrival: {{state: {{position: [0, 2, 0, km], velocity: [-0.7, 0, 0, km/s]}}}}
objective: time
""")
)


def ratio(e, anomaly, heading, duration, strength):
    """For the end of a flight that departs and thrusts one way, with this multiple of the speed and the thrust."""
    start, way = (
        from_classical(1.0, e, 0.3, 1.0, 2.0, anomaly),
        strength * np.array([np.cos(heading), np.sin(heading), 0]),
    )

    def rates(_, state):
        return np.append(state[3:], PUSH * way - state[:3] / np.linalg.norm(state[:3]) ** 3)

    launched = to_cartesian(start) + np.append(np.zeros(3), EXCESS * way)
    end = solve_ivp(rates, (0, duration), launched, rtol=1e-9, atol=1e-9).y[:, -1]
    return _distance_over_reach(PROBLEM, Spiral(start, to_equinoctial(end), duration))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(0, 0.6), st.floats(0, 6.28), st.floats(0, 6.28), st.floats(0.05, 3))
def test_no_flight_that_can_be_flown_is_too_far(e, anomaly, heading, duration):
    assert 0 < ratio(e, anomaly, heading, duration, 1.0) <= 1


def test_on_a_short_flight_the_bound_is_close():
    assert 1.4 < ratio(0.1, 1.0, 2.0, 0.2, 1.5) < 1.5


def test_a_reach_that_rounds_to_zero_rules_nothing_out():
    start, finish = (from_classical(1.0, 0.1, 0.3, 1.0, 2.0, anomaly) for anomaly in (0.0, 1.0))
    assert _distance_over_reach(PROBLEM.with_departure(v_infinity=0.0), Spiral(start, finish, 1e-9)) == 0
