"""Whether the flight keeps the limits of the engine, the power, the schedule and the bodies."""

from collections.abc import Iterator

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.interpolation import blocks
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.events import UNBOUNDED
from lowthrust_cli.problem.solution import Check
from lowthrust_cli.verify.dynamics import dynamics_twin
from lowthrust_cli.verify.forces import FlightPoints, sun_above_limb
from lowthrust_cli.verify.propulsion import power_margins, spare_power
from lowthrust_cli.verify.schedule import SAME_TIME, required_direction, time_in_window, time_off_duty
from lowthrust_cli.verify.table import ScaledRows, size, worst

CONTROL_LIMIT = 1e-6
OVERSHOOT_LIMIT = 1e-3
POWER_LIMIT = 1e-5
SHADOW_LIMIT_RAD = 1e-4

_FRACTIONS = np.linspace(0.0, 1.0, 9)

Measure = tuple[str, float, float]


def limit_checks(problem: Problem, table: ScaledRows, flown: Array) -> list[Check]:
    measures = [
        *_controls(problem, table),
        *_schedule(problem, table),
        *_surroundings(problem, table, flown),
        *_extent(problem, table),
    ]
    return [Check(name, "flight", float(value), limit) for name, value, limit in measures]


def outside(values: Array, low: float, high: float) -> float:
    """The most by which any value is outside the limits, or zero."""
    return worst(np.maximum(low - values, values - high))


def _controls(problem: Problem, table: ScaledRows) -> Iterator[Measure]:
    engine, on, burning = table.engine, table.throttle > 0, table.burning
    yield "throttle limits", outside(table.throttle, 0.0, 1.0), CONTROL_LIMIT
    between = table.fit.within(table.throttle[:, None], _FRACTIONS)[burning]
    yield "throttle between rows", outside(between, 0.0, 1.0), OVERSHOOT_LIMIT
    yield "unit thrust direction", worst(np.abs(size(table.direction[on]) - 1)), CONTROL_LIMIT
    if problem.leg.planar:
        yield "thrust in the plane", worst(np.abs(table.direction_rtn[on, 2])), CONTROL_LIMIT
    if engine.exhaust_limits:
        excess = outside(table.exhaust_speed[on], *engine.exhaust_limits)
        yield "Isp limits", excess / engine.exhaust_limits[1], CONTROL_LIMIT
    if engine.thrusters:
        running = table.engines[on]
        changes = np.diff(table.engines)[burning & on[:-1] & on[1:]]
        faults = np.concatenate([running - np.clip(np.round(running), 1, engine.thrusters), changes])
        yield "engine count", worst(np.abs(faults)), CONTROL_LIMIT


def _schedule(problem: Problem, table: ScaledRows) -> Iterator[Measure]:
    time, burning = table.time, table.burning
    if problem.leg.duty_cycle:
        yield "duty cycle", worst(time_off_duty(problem.leg.duty_cycle, time)[burning]) / time[-1], SAME_TIME
    coasting, pointing = [], []
    for window in problem.leg.windows:
        share = time_in_window(window, time) / time[-1]
        if window.direction is None:
            coasting.append(worst(share[burning]))
        else:
            error = size(table.direction - required_direction(window, table)) * (table.throttle > 0)
            pointing.append(worst(np.maximum(error[:-1], error[1:])[burning & (share > SAME_TIME)]))
    if coasting:
        yield "coast windows", worst(np.array(coasting)), SAME_TIME
    if pointing:
        yield "pointing windows", worst(np.array(pointing)), CONTROL_LIMIT


def _surroundings(problem: Problem, table: ScaledRows, flown: Array) -> Iterator[Measure]:
    found = [list(_surroundings_in(problem, table, flown, block)) for block in blocks(len(table.burning))]
    for measures in zip(*found, strict=True):
        names, values, limits = zip(*measures, strict=True)
        yield names[0], worst(np.array(values)), limits[0]


def _surroundings_in(problem: Problem, table: ScaledRows, flown: Array, block: slice) -> Iterator[Measure]:
    """The checks of power, shadow and distance. They sample between rows, where a short eclipse or a dip could hide."""
    leg, burning = problem.leg, table.burning[block]
    start, end = table.time[:-1][block, None], table.time[1:][block, None]
    time = start + (end - start) * _FRACTIONS
    points = table.fit.within(flown[:, :3], _FRACTIONS, block)
    at = FlightPoints(time, np.moveaxis(points, -1, 0))
    if leg.power:
        engines = np.maximum(table.engines[:-1][block], table.engines[1:][block])[:, None]
        margins = np.array(power_margins(leg, spare_power(leg, at), engines))
        yield "enough power", worst(-margins[:, burning]), POWER_LIMIT
    if leg.shadow:
        yield "no thrust in eclipse", worst(-sun_above_limb(leg.shadow, at)[burning]), SHADOW_LIMIT_RAD
    if leg.least_radius:
        yield "clear of the central body", worst(1 - size(points) / leg.least_radius), CONTROL_LIMIT
    if leg.distance != UNBOUNDED:
        distance = size(points)
        beyond = np.maximum(leg.distance.low - distance, distance - leg.distance.high) / distance
        yield "distance limits", worst(beyond), CONTROL_LIMIT
    for body in dynamics_twin(leg).obstacles():
        nearest = _closest_approach(points - np.moveaxis(at.position_of(body.centre), 0, -1))
        yield f"clear of {body.label}", worst(1 - nearest / body.radius), CONTROL_LIMIT


def _closest_approach(points: Array) -> Array:
    """The least distance from the origin between each pair of neighbouring points.

    It is found along the chord. Near a periapsis that passes inside the flight, so it is corrected by the second
    differences of the points.
    """
    start, chord = points[:, :-1], np.diff(points, axis=1)
    along = np.nan_to_num(-(start * chord).sum(axis=-1) / (chord * chord).sum(axis=-1))
    along = np.clip(along, 0.0, 1.0)[..., None]
    bend = np.diff(chord, axis=1).mean(axis=1, keepdims=True)
    return size(start + along * chord - along * (1 - along) / 2 * bend)


def _extent(problem: Problem, table: ScaledRows) -> Iterator[Measure]:
    allowed, turns = problem.leg.duration, problem.leg.revolutions
    yield "flight time", outside(table.time[-1:], allowed.low, allowed.high) / table.time[-1], 10 * SAME_TIME
    if problem.primaries is None:
        swept = (table.longitude[-1:] - table.longitude[0]) / (2 * np.pi)
        yield "revolutions", outside(swept, turns.low, turns.high + 1), CONTROL_LIMIT
