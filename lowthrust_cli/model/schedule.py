"""Duty cycles, coasts and pointing windows as one table of phases, at exact times."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Instant, Leg
from lowthrust_cli.problem.trajectory import CAUSES

NEVER = 1e30
_SAME_TIME = 1e-12


@dataclass(frozen=True, eq=False)
class Schedule:
    """Phase n lasts until `until[n]`; the first has no start and the last no end.

    A `cause` (an index of CAUSES) other than 0 forbids thrust. A `direction` other than zero fixes where it points.
    `follows_arrival` marks the times that move with the flight time.
    """

    until: Array
    follows_arrival: NDArray[np.bool_]
    cause: NDArray[np.int64]
    direction: Array
    inertial: NDArray[np.bool_]


def build_schedule(leg: Leg, time_of_flight: float, with_duty_cycle: bool = True) -> Schedule:
    """The phases of a flight that departs at time zero."""
    duty = leg.duty_cycle if with_duty_cycle else None
    instants: list[Instant] = [edge for window in leg.windows for edge in (window.start, window.end)]
    times = np.array([instant.since_departure(time_of_flight) for instant in instants])
    follows = np.array([instant.origin == "arrival" for instant in instants], dtype=bool)
    if duty and duty.thrust < duty.period:
        opens = duty.offset % duty.period + duty.period * np.arange(-1, time_of_flight / duty.period + 1)
        times = np.concatenate([times, opens, opens + duty.thrust])
        follows = np.concatenate([follows, np.zeros(2 * len(opens), dtype=bool)])

    order = np.argsort(times, kind="stable")
    times, follows = times[order], follows[order]
    gap = _SAME_TIME * time_of_flight
    keep = (times > gap) & (times < time_of_flight - gap) & (np.diff(times, prepend=-np.inf) > gap)
    times, follows = times[keep], follows[keep]

    middles = (np.append(0.0, times) + np.append(times, time_of_flight)) / 2
    cause = np.zeros(len(middles), dtype=np.int64)
    direction, inertial = np.zeros((len(middles), 3)), np.zeros(len(middles), dtype=bool)
    if duty:
        cause[(middles - duty.offset) % duty.period >= duty.thrust] = CAUSES.index("duty cycle")
    for window in leg.windows:
        inside = middles > window.start.since_departure(time_of_flight)
        inside &= middles < window.end.since_departure(time_of_flight)
        if window.direction is None:
            cause[inside] = CAUSES.index("coast window")
        else:
            direction[inside], inertial[inside] = window.direction, window.inertial

    phases = np.column_stack([cause, direction, inertial])
    changes = np.append((phases[1:] != phases[:-1]).any(axis=1), True)
    until, follows = np.append(times, NEVER), np.append(follows, False)
    return Schedule(until[changes], follows[changes], cause[changes], direction[changes], inertial[changes])
