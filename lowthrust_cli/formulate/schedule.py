"""The duty cycle, coasts and pointing windows, scaled and checked against the flight."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lowthrust_cli.formulate.axes import Axes
from lowthrust_cli.formulate.dates import Dates, shown_time
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.fields import Moment
from lowthrust_cli.mission.operations import Coast, Pointing
from lowthrust_cli.problem import DutyCycle, Instant, Scale, Window

MAX_DUTY_CYCLES = 100_000

# An epoch in UTC and a flight counted from one in TDB name the same day's start over a minute apart.
_SLACK_S = 100.0
# Stands for an open flight time, where infinity would give NaN.
_FOR_EVER_S = 1e12


def build_duty_cycle(mission: Mission, flight_s: float, scale: Scale) -> DutyCycle | None:
    cycle = mission.duty_cycle
    if cycle is None or cycle.thrust == cycle.period:
        return None
    if flight_s / cycle.period > MAX_DUTY_CYCLES:
        text = f"gives {flight_s / cycle.period:,.0f} cycles in {shown_time(flight_s)}, over the limit of"
        fix = f"Make it at least {shown_time(1.000001 * flight_s / MAX_DUTY_CYCLES)}, or lower the thrust instead."
        raise mission.error("duty_cycle.period", f"{text} {MAX_DUTY_CYCLES:,}. {fix}")
    offset = math.fmod(cycle.offset, cycle.period)
    return DutyCycle(cycle.period / scale.time_s, cycle.thrust / scale.time_s, offset / scale.time_s)


def _instant(mission: Mission, key: str, moment: Moment, dates: Dates, closes: bool = False) -> Instant:
    """A typed time as an Instant in seconds. If it `closes` a window, zero means arrival and not departure."""
    if moment.calendar:
        time, limit = moment.seconds - dates.tdb(0.0), dates.arrival.high
    else:
        time, limit = abs(moment.seconds), dates.flight.high
    slack = min(_SLACK_S, 1e-4 * limit) if moment.calendar else 1e-9 * limit
    if not -slack <= time <= limit + slack:
        early = time < 0 or (moment.seconds < 0 and not moment.calendar)
        place = f"{shown_time(max(-time, time - limit))} {'before departure' if early else 'after arrival'}"
        raise mission.error(key, f"is outside the flight: {place}. Move it inside.")
    time = min(max(time, 0.0), limit)
    if moment.calendar:
        return Instant(time, "calendar")
    return Instant(-time, "arrival") if moment.seconds < 0 or (closes and time == 0) else Instant(time)


def _always_by(first: Instant, second: Instant, dates: Dates, strictly: bool = False) -> bool:
    """Whether `first` comes no later than `second`, however the free dates are chosen."""
    longest = min(dates.flight.high, _FOR_EVER_S)
    gaps = [
        second.time - first.time
        if first.origin == second.origin
        else second.since_departure(flight, delay) - first.since_departure(flight, delay)
        for flight in (dates.flight.low, longest)
        for delay in (dates.delay.low, dates.delay.high)
    ]
    return min(gaps) > 0 if strictly else min(gaps) >= 0


def _window(mission: Mission, key: str, given: Coast, dates: Dates, axes: Axes) -> Window:
    start = _instant(mission, f"{key}.start", given.start, dates)
    end = _instant(mission, f"{key}.end", given.end, dates, closes=start.origin == "arrival")
    if _always_by(end, start, dates):
        raise mission.error(f"{key}.end", "is not after `start`: the window is reversed or empty. Swap the two.")
    if not isinstance(given, Pointing):
        return Window(start, end)
    inertial = given.frame == "inertial"
    # Radial, transverse and normal axes turn over with the frame.
    direction = (axes if inertial else replace(axes, flipped=False)).direction(np.array(given.direction))
    return Window(start, end, direction, inertial)


def _check_pointing_apart(mission: Mission, windows: list[Window], dates: Dates) -> None:
    longest = min(dates.flight.high, _FOR_EVER_S)
    in_order = sorted(enumerate(windows), key=lambda item: item[1].start.since_departure(longest))
    for (n, first), (m, second) in pairwise(in_order):
        if _always_by(first.start, second.end, dates, True) and _always_by(second.start, first.end, dates, True):
            raise mission.error(f"pointing.{m}", f"overlaps pointing.{n}; thrust has one direction. Shorten one.")


def build_windows(mission: Mission, dates: Dates, axes: Axes) -> tuple[Window, ...]:
    """The coasts, then the pointing windows."""

    def scaled(instant: Instant) -> Instant:
        return replace(instant, time=instant.time / axes.scale.time_s)

    coasts = [_window(mission, f"coasts.{n}", given, dates, axes) for n, given in enumerate(mission.coasts)]
    pointing = [_window(mission, f"pointing.{n}", given, dates, axes) for n, given in enumerate(mission.pointing)]
    _check_pointing_apart(mission, pointing, dates)
    return tuple(replace(window, start=scaled(window.start), end=scaled(window.end)) for window in coasts + pointing)
