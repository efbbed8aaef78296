"""Whether moving a free end, or a free arrival time, would lower the cost."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Event, Problem, TargetOrbit, TerminalCost
from lowthrust_cli.problem.solution import Check
from lowthrust_cli.verify.ends import Meeting, RotatingMeeting, free_elements, meet, orbit_tangents
from lowthrust_cli.verify.hamiltonian import MASS, CartesianExtremal
from lowthrust_cli.verify.multipliers import limited, unbalanced
from lowthrust_cli.verify.orbit_limits import element_constraints
from lowthrust_cli.verify.schedule import rows_on_edges
from lowthrust_cli.verify.table import ScaledRows, error_scale, size, worst

END_LIMIT = 1e-3
EXCESS_DIRECTION_LIMIT = 1e-2
TIME_LIMIT = 5e-3
AT_BOUND = 1e-6

_SIZE, _E, _I, _ARGP, _L = 0, 1, 2, 4, 5


def transversality_checks(problem: Problem, table: ScaledRows, extremal: CartesianExtremal) -> list[Check]:
    measures = [
        _final_mass(problem, table, extremal),
        *_free_end(problem, table, extremal, problem.departure, 0),
        *_free_end(problem, table, extremal, problem.arrival, -1),
        *_free_time(problem, table, extremal),
    ]
    return [Check(name, "optimality", float(value), limit) for name, value, limit in measures]


def _terminal_cost(problem: Problem, event: Event) -> TerminalCost:
    """The event's terminal cost, which counts for least fuel or energy, but not for least time."""
    return TerminalCost() if problem.objective == "time" else event.cost


def _final_mass(problem: Problem, table: ScaledRows, extremal: CartesianExtremal) -> tuple[str, float, float]:
    """The transversality condition on the final mass.

    At the dry mass, it is only that the multiplier has the right sign.
    """
    per_mass = _terminal_cost(problem, problem.arrival).per_mass if table.engine.has_mass else 0.0
    error = (extremal.costates[-1, MASS] - per_mass) * table.initial_mass / extremal.costate_size[-1]
    if problem.objective == "time" and abs(table.mass[-1] - problem.dry_mass) < AT_BOUND * table.initial_mass:
        return "mass costate at the dry mass is not positive", max(error, 0.0), END_LIMIT
    return f"mass costate ends at {'the cost of mass' if per_mass else 'zero'}", abs(error), END_LIMIT


def _free_end(
    problem: Problem, table: ScaledRows, extremal: CartesianExtremal, end: Event, row: int
) -> Iterator[tuple[str, float, float]]:
    name, sign = ("departure", 1.0) if row == 0 else ("arrival", -1.0)
    meeting = meet(end, table.time[row], table.state[row])
    if end.v_infinity:
        # What more excess velocity would save: the primer (its opposite at arrival), less the slope of the cost of C3.
        # Either that is zero, or the excess velocity is at its bound and along it.
        saving = sign * extremal.primer[row] - 2 * _terminal_cost(problem, end).per_c3 * meeting.excess
        misalignment = size(saving - size(saving) * meeting.excess / end.v_infinity)
        strength = error_scale(table, size(extremal.primer))[row]
        yield f"{name} excess velocity is best", float(misalignment / strength), EXCESS_DIRECTION_LIMIT
    if meeting.orbit is not None:
        gradients = sign * extremal.costates[[row], :6]
        error = orbit_error([meeting], gradients, extremal.costate_size[row], [(problem, table)])
        yield f"{name} point on the orbit is best", error, END_LIMIT


def orbit_error(
    meetings: list[Meeting], gradients: Array, scale: float, legs: list[tuple[Problem, ScaledRows]]
) -> float:
    """The error in the transversality conditions on the free elements of an orbit, over `scale`.

    It is the part of the cost's gradient that no active limit balances. Each of the `legs` that end or start there has
    a meeting, and a row of the cost's `gradients` by the state. The elements are those where the orbit is first
    reached, and a stay carries them forward.
    """
    first = meetings[0]
    if isinstance(first, RotatingMeeting):
        if first.about is None or first.to_flight is None:
            return abs(float(gradients[0] @ first.along)) * legs[0][0].typical_speed / scale
        return orbit_error([first.about], gradients @ first.to_flight, scale, legs)
    end, orbit = cast(TargetOrbit, first.end), cast(Array, first.orbit)
    free, units = _movable_elements(end, orbit, legs)

    def slopes(orbit: Array) -> tuple[Array, Array]:
        tangents = np.array([orbit_tangents(end, orbit, free, meeting.time - first.time) for meeting in meetings])
        tangents *= units[:, None]
        return tangents, np.einsum("mea,ma->e", tangents, gradients)

    if _E in free and orbit[_E] < AT_BOUND and end.limits:
        # On a circle an apsis has a corner, so take the line of apsides along which a rise in e saves the most.
        turn, e = np.eye(6)[_ARGP], free.index(_E)
        along, across, back = (slopes(orbit + angle * turn)[1][e] for angle in (0.0, np.pi / 2, np.pi))
        orbit = orbit + np.arctan2(along + back - 2 * across, back - along) * turn
    tangents, gradient = slopes(orbit)
    constraints = list(element_constraints(end, orbit, free, units))
    for meeting, tangent, (problem, _) in zip(meetings, tangents, legs, strict=True):
        radius = float(size(meeting.target[:3]))
        outward = tangent[:, :3] @ meeting.target[:3] / radius
        constraints.append(limited(radius, problem.leg.distance, outward, AT_BOUND * radius))
    return worst(np.abs(unbalanced(gradient, np.full(len(free), scale), constraints)))


def _movable_elements(
    target: TargetOrbit, orbit: Array, legs: list[tuple[Problem, ScaledRows]]
) -> tuple[list[int], Array]:
    """The free elements that are at no limit, and the unit of each. The `legs` are those that start or end there."""
    bounded = {
        _E: target.argp is not None and orbit[_E] < AT_BOUND,
        _I: target.raan is not None and orbit[_I] < AT_BOUND,
        _L: False,
    }
    for problem, table in legs:
        allowed, turns = problem.leg.revolutions, (table.longitude[-1] - table.longitude[0]) / (2 * np.pi)
        bounded[_L] |= min(abs(turns - allowed.low), abs(allowed.high + 1 - turns)) < AT_BOUND
    free = [element for element in free_elements(target) if not bounded.get(element)]
    return free, np.where(np.equal(free, _SIZE), orbit[_SIZE], 1.0)


def _free_time(problem: Problem, table: ScaledRows, extremal: CartesianExtremal) -> Iterator[tuple[str, float, float]]:
    allowed, flown = problem.leg.duration, table.time[-1]
    if allowed.fixed:
        return
    slope = extremal.hamiltonian[-1]
    if problem.arrival.place.moves:
        track = problem.arrival.place.track
        slope -= extremal.costates[-1, :6] @ np.concatenate([track.derivative(flown, 1), track.derivative(flown, 2)])
    # A switch that moves with the arrival changes the cost by the jump in H there.
    moving, standing = rows_on_edges(problem, table.time)
    slope -= np.diff(extremal.hamiltonian)[moving[1:] & (np.diff(table.time) == 0)].sum()
    # Where the schedule stops the engine just at arrival, a longer flight would add only a coast.
    later_slope = slope - extremal.engine_part[-1] * standing[-1]
    gain_if_shorter = 0.0 if flown < allowed.low * (1 + AT_BOUND) else slope
    # For least time any positive multiple of the costates serves, so only the sign of the slope is left to test.
    gain_if_longer = 0.0 if flown > allowed.high * (1 - AT_BOUND) or problem.objective == "time" else -later_slope
    gains = np.array([gain_if_shorter, gain_if_longer]) / extremal.hamiltonian_size[-1]
    yield "flight time is best", worst(gains), TIME_LIMIT
