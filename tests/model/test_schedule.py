import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lowthrust_cli.model.dynamics import Equinoctial
from lowthrust_cli.model.engines import ConstantIsp
from lowthrust_cli.model.schedule import build_schedule
from lowthrust_cli.problem import Bounds, DutyCycle, Instant, Leg, Window
from lowthrust_cli.problem.trajectory import CAUSES

SHARES = st.floats(0.05, 0.95)


@given(st.floats(0.01, 3), SHARES, st.floats(-5, 5), SHARES, SHARES)
def test_each_moment_has_the_cause_that_the_definitions_give(period, share, offset, early, late):
    duration = 4.0
    coasts = (Window(Instant(early), Instant(2 * early)), Window(Instant(-late, "arrival"), Instant(0.0, "arrival")))
    duty_cycle = DutyCycle(period, share * period, offset)
    leg = Leg(Equinoctial(), ConstantIsp(1.0, 1.0), Bounds(duration, duration), duty_cycle=duty_cycle, windows=coasts)
    schedule, times = build_schedule(leg, duration), np.random.default_rng(0).uniform(0, duration, 300)
    expected = np.where((times - offset) % period < share * period, "optimal", "duty cycle")
    expected = np.where(((early < times) & (times < 2 * early)) | (times > duration - late), "coast window", expected)
    assert np.array(CAUSES)[schedule.cause[np.searchsorted(schedule.until, times)]].tolist() == expected.tolist()
    assert (np.diff(schedule.cause) != 0).all()
