"""Pontryagin's minimum principle: at every row, no allowed control would give a lower Hamiltonian."""

from dataclasses import dataclass

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.interpolation import piece_bounds
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import Check
from lowthrust_cli.verify.forces import sun_above_limb
from lowthrust_cli.verify.hamiltonian import MASS, CartesianExtremal, flow_cost
from lowthrust_cli.verify.propulsion import energy_scale, full_throttle, power_margins, spare_power
from lowthrust_cli.verify.schedule import SAME_TIME, required_direction, rows_in_window, rows_scheduled_off
from lowthrust_cli.verify.table import Mask, ScaledRows, error_scale, size, worst

DIRECTION_LIMIT = 1e-2
SWITCHING_LIMIT = 1e-3
EXCESS_LIMIT = 1e-3
MEAN_EXCESS_LIMIT = 2e-5

# A leg that coasts all the way has no thrust against which to measure an excess, so this throttle stands in.
_REFERENCE_THROTTLE = 1e-3
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class _ThrustAxes:
    """The independent directions of thrust at each row: one, or a box's three axes.

    `gain` is the primer along each. `reach` is its thrust at full throttle, and `usage` its flow for that thrust, each
    over that of a single axis. `free` marks the rows whose direction is a choice.
    """

    gain: Array
    reach: Array
    usage: Array
    primer: Array
    free: Mask


def minimum_checks(
    problem: Problem, table: ScaledRows, extremal: CartesianExtremal, stated_switching: Array
) -> list[Check]:
    axes = _thrust_axes(problem, table, extremal)
    least, switching, scale = _best_controls(problem, table, extremal, axes)
    # A very short piece may lie on either side of a window's edge. It has no effect, so it is left out.
    first, last = piece_bounds(table.time)
    lasting = table.time[last] - table.time[first] > 10 * SAME_TIME * table.time[-1]
    open_rows = lasting & np.isfinite(switching)

    excess = np.where(lasting, np.maximum(extremal.engine_part - least, 0.0), 0.0)
    level = table.level if table.level.any() else _REFERENCE_THROTTLE
    effect = np.abs(extremal.engine_part) + np.abs(least) + level * _full_thrust_term(problem, table, axes)
    mean_excess = np.trapezoid(excess, table.time) / np.maximum(np.trapezoid(effect, table.time), _TINY)
    measures = [
        ("controls minimise H", worst(excess / np.maximum(error_scale(table, effect), _TINY)), EXCESS_LIMIT),
        ("controls minimise H on average", mean_excess, MEAN_EXCESS_LIMIT),
        (
            "tabulated switching function",
            worst((np.abs(stated_switching - switching) / scale)[open_rows]),
            SWITCHING_LIMIT,
        ),
    ]
    if problem.objective != "energy":
        wrong_side = np.maximum(switching * (1 - table.throttle), -switching * table.throttle)
        measures.append(("switching function sign", worst((wrong_side / scale)[open_rows]), SWITCHING_LIMIT))
    if not table.engine.box:
        strength = size(axes.primer)
        misalignment = table.throttle * size(axes.primer - strength[:, None] * table.direction)
        misalignment /= error_scale(table, strength)
        measures.append(("thrust along the primer", worst(misalignment[axes.free & lasting]), DIRECTION_LIMIT))
    return [Check(name, "optimality", float(value), limit) for name, value, limit in measures]


def _full_thrust_term(problem: Problem, table: ScaledRows, axes: _ThrustAxes) -> Array:
    """The primer times the acceleration that the engines would give at full throttle as they are set."""
    spare = spare_power(problem.leg, table.points)
    return size(axes.primer) * full_throttle(problem.leg, spare, table.exhaust_speed, table.engines)[0] / table.mass


def _thrust_axes(problem: Problem, table: ScaledRows, extremal: CartesianExtremal) -> _ThrustAxes:
    primer_rtn = np.einsum("nab,nb->na", table.axes, extremal.primer)
    if problem.leg.planar:
        primer_rtn[:, 2] = 0.0
    primer = np.einsum("na,nab->nb", primer_rtn, table.axes)
    gain = np.abs(primer_rtn) if table.engine.box else size(primer)[:, None]
    reach, usage, free = np.ones_like(gain), np.ones_like(gain), np.ones(len(gain), dtype=bool)
    for window in problem.leg.windows:
        if window.direction is None:
            continue
        inside = rows_in_window(window, table)
        direction = required_direction(window, table)[inside]
        free[inside], gain[inside], reach[inside] = False, -np.inf if table.engine.box else 0.0, 0.0
        gain[inside, 0], reach[inside, 0] = (primer[inside] * direction).sum(axis=1), 1.0
        if table.engine.box:
            components = np.abs(np.einsum("nab,nb->na", table.axes[inside], direction))
            reach[inside, 0], usage[inside, 0] = 1 / components.max(axis=1), components.sum(axis=1)
    return _ThrustAxes(gain, reach, usage, primer, free)


def _best_controls(
    problem: Problem, table: ScaledRows, extremal: CartesianExtremal, axes: _ThrustAxes
) -> tuple[Array, Array, Array]:
    """The least that the engine's part of H could be, the switching function, and the size of that function's terms.

    The switching function is the best gain for a unit of flow, and minus infinity where thrust is not allowed.
    """
    leg, engine, at = problem.leg, table.engine, table.points
    spare, cost = spare_power(leg, at), flow_cost(problem, extremal.costates[:, MASS])
    allowed = ~rows_scheduled_off(problem, table)
    if leg.shadow:
        allowed &= sun_above_limb(leg.shadow, at)[table.inner] > 0
    speed = engine.least_exhaust_speed
    if problem.objective != "energy":
        speed = engine.best_exhaust_speed(axes.gain[:, 0] / table.mass, cost)
    least, switching, scale = np.zeros(len(cost)), np.full(len(cost), -np.inf), np.zeros(len(cost))
    for count in engine.engine_counts:
        runs = allowed.copy()
        for margin in power_margins(leg, spare, count):
            runs &= margin[table.inner] > 0
        thrust, flow, _ = (np.reshape(value, (-1, 1)) for value in full_throttle(leg, spare, speed, count))
        worth = axes.gain * thrust / flow / table.mass[:, None]
        signal = worth - axes.usage * cost[:, None]
        benefit = np.maximum(signal, 0.0) * axes.reach * flow
        if problem.objective == "energy":
            burden = (axes.reach * thrust) ** 2 / energy_scale(leg)
            throttle = np.clip(np.nan_to_num(benefit / (2 * burden)), 0.0, 1.0)
            # The energy objective runs as many engines as the power allows, and the counts come in rising order.
            least = np.where(runs, (throttle * (throttle * burden - benefit)).sum(axis=1), least)
            # The weaker levels of a table are then no choice, whatever their Isp.
            switching = np.where(runs & engine.has_levels, -np.inf, switching)
        else:
            least = np.where(runs, np.minimum(least, -benefit.sum(axis=1)), least)
        switching = np.where(runs, np.maximum(switching, (signal / axes.usage).max(axis=1)), switching)
        scale = np.where(runs, np.maximum(scale, worth.max(axis=1)), scale)
    return least, switching, error_scale(table, scale)
