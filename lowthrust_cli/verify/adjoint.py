"""The costate equations, with their jumps, and the history of the Hamiltonian."""

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import Check
from lowthrust_cli.verify.dynamics import dynamics_twin
from lowthrust_cli.verify.hamiltonian import MASS, POSITION, TIME, VELOCITY, CartesianExtremal
from lowthrust_cli.verify.schedule import scheduled_switches
from lowthrust_cli.verify.table import Mask, ScaledRows, error_scale, size, worst
from lowthrust_cli.verify.thresholds import threshold_jumps

COSTATE_LIMIT = 3e-3
HAMILTONIAN_LIMIT = 5e-3

# An event function, a change of throttle or a relative distance from a limit that is below this counts as zero.
_AT_EVENT = 1e-5


def adjoint_checks(
    problem: Problem, table: ScaledRows, extremal: CartesianExtremal, stated_hamiltonian: Array
) -> list[Check]:
    """Check the costate equations and the history of H, by integrating them between the rows.

    -H is the costate of time, so one equation covers them all: d(lambda, -H)/dt = -dH/d(r, v, m, t).
    """
    extended = np.column_stack([extremal.costates, -extremal.hamiltonian])
    defects = np.diff(extended, axis=0) + table.fit.integrals(extremal.gradient)
    instant = np.diff(table.time) == 0
    scheduled = scheduled_switches(problem, table.time)
    defects -= event_jumps(table, extremal, instant & ~scheduled, extremal.event_gradients)
    defects -= _touch_jumps(problem, table, defects, instant)
    defects -= threshold_jumps(problem, table, extremal, defects)
    defects[scheduled, TIME] = 0.0

    # Cartesian defects turn with the orbit and would cancel over a revolution, so they are summed in elements.
    drift = np.cumsum(np.einsum("nea,na->ne", extremal.jacobian[1:], defects[:, :6]), axis=0)
    in_elements = np.einsum("nea,na->ne", extremal.jacobian, extremal.costates[:, :6])
    mass_drift = table.initial_mass * np.abs(np.cumsum(defects[:, MASS])) / extremal.costate_size[1:]
    costate_error = worst(np.column_stack([size(drift) / error_scale(table, size(in_elements))[1:], mass_drift]))
    usual = extremal.hamiltonian_size
    if primaries := problem.primaries:
        # At a close pass H is the small sum of large terms, so it counts for each unit of the Sundman variable.
        usual = usual * primaries.frequency(primaries.to_rotating(table.time, table.state))
    hamiltonian_error = worst(np.abs(np.cumsum(defects[:, TIME])) / usual[1:])
    stated_errors = np.abs(stated_hamiltonian - float(problem.objective == "time") - extremal.hamiltonian)
    constant = not extremal.gradient[:, TIME].any() and not scheduled.any() and not problem.leg.shadow
    measures = [
        ("costate equations", costate_error, COSTATE_LIMIT),
        ("Hamiltonian is constant" if constant else "Hamiltonian follows dH/dt", hamiltonian_error, HAMILTONIAN_LIMIT),
        ("tabulated Hamiltonian", worst(stated_errors / usual), HAMILTONIAN_LIMIT),
    ]
    return [Check(name, "optimality", float(value), limit) for name, value, limit in measures]


def event_jumps(table: ScaledRows, extremal: CartesianExtremal, switches: Mask, slopes: Array) -> Array:
    """The jump of (lambda, -H) at those of the switches that an event function g(r, t) = 0 forces.

    It lies along the gradient of g, and its size is the jump in the engine's part of H over -dg/dt. `slopes`
    are the components of that gradient that are wanted, as [function, row, component].
    """
    # Where g is only touched, the engine runs on as it was, and both the jump and dg/dt are mere rounding.
    changes = (np.abs(np.diff(table.throttle)) > _AT_EVENT) | (np.diff(np.nan_to_num(table.engines)) != 0)
    jumps, rows = np.zeros((len(switches), slopes.shape[-1])), np.flatnonzero(switches & changes)
    if len(extremal.event_functions):
        nearest = np.abs(extremal.event_functions[:, rows]).argmin(axis=0)
        at_event = np.abs(extremal.event_functions[nearest, rows]) < _AT_EVENT
        rows, nearest = rows[at_event], nearest[at_event]
        normal = extremal.event_gradients[nearest, rows]
        rate = (normal[:, POSITION] * table.state[rows, VELOCITY]).sum(axis=1) + normal[:, TIME]
        step = np.diff(extremal.engine_part)[rows]
        jumps[rows] = -np.divide(step, rate, out=np.zeros(len(rows)), where=rate != 0)[:, None] * slopes[nearest, rows]
    return jumps


def _touch_jumps(problem: Problem, table: ScaledRows, defects: Array, instant: Mask) -> Array:
    """The part of each jump that a limit on the distance allows, where the flight touches it.

    The costate of position may jump along the radius: outwards at the least distance, and inwards at the greatest.
    The least distance from any other body is such a limit too.
    """
    position, velocity, jumps = table.state[1:, POSITION], table.state[1:, VELOCITY], np.zeros_like(defects)
    limits = [(position, problem.leg.distance.low, problem.leg.distance.high)]
    for body in dynamics_twin(problem.leg).obstacles():
        limits.append((position - body.centre.derivative(table.time[1:]), body.radius, np.inf))
    for relative, *allowed in limits:
        radius = size(relative)
        outward = relative / radius[:, None]
        at_least, at_most = (instant & (np.abs(radius - limit) < _AT_EVENT * radius) for limit in allowed)
        step = (defects[:, POSITION] * outward).sum(axis=1)
        step = np.where(np.where(step > 0, at_least, at_most), step, 0.0)
        jumps[:, POSITION] += step[:, None] * outward
        jumps[:, TIME] -= step * (outward * velocity).sum(axis=1)
    return jumps
