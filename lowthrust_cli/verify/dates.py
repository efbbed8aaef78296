"""Whether other dates would lower the cost of a whole mission. The variables are the start and the end of each leg."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Event, Problem, TargetOrbit
from lowthrust_cli.problem.transfer import origin_index
from lowthrust_cli.verify.adjoint import event_jumps
from lowthrust_cli.verify.encounters import Passage, unit
from lowthrust_cli.verify.ends import Meeting, RotatingMeeting
from lowthrust_cli.verify.hamiltonian import POSITION, TIME, VELOCITY, CartesianExtremal, ageing_slopes
from lowthrust_cli.verify.leg import FlownLeg
from lowthrust_cli.verify.multipliers import Constraint, limited, unbalanced
from lowthrust_cli.verify.schedule import scheduled_switches, time_from_duty_edge
from lowthrust_cli.verify.table import ScaledRows, size
from lowthrust_cli.verify.transversality import AT_BOUND

# For the start and the end of a leg: its row, and whether a later date there makes the leg shorter or longer.
_ENDS = (0, -1), (-1, 1)


@dataclass(frozen=True, eq=False)
class _MissionDates:
    """A mission's `dates`, with a row for each leg. `axes[leg, end]` is the gradient of one date against them all."""

    problem: Problem
    dates: Array
    axes: Array
    tolerance: float

    def edges_at(self, n: int, time: float) -> list[Array]:
        """For each edge of leg n's schedule that lies at this time, the gradient of the date that it counts from."""
        leg = self.problem.legs[n]
        edges = [edge for window in leg.windows for edge in (window.start, window.end)]
        origins = [edge.origin for edge in edges if abs(edge.on_clock(n, self.dates) - time) < self.tolerance]
        if leg.duty_cycle and time_from_duty_edge(leg.duty_cycle, np.array(time)) < self.tolerance:
            origins.append("departure")
        standing = np.zeros(self.dates.size)
        return [standing if origin == "calendar" else self.axes[origin_index(origin, n)] for origin in origins]

    def stay_before(self, n: int) -> Array:
        return self.axes[n, 0] - self.axes[n - 1, 1] if n else np.zeros(self.dates.size)

    def limits(self) -> Iterator[Constraint]:
        problem, dates, axes, tolerance = self.problem, self.dates, self.axes, self.tolerance
        yield limited(0.0, problem.departure.time, axes[0, 0], tolerance)
        yield limited(dates[-1, 1], problem.duration, axes[-1, 1] - axes[0, 0], tolerance)
        for n, (start, end) in enumerate(dates):
            yield limited(end, problem.events[n + 1].time, axes[n, 1], tolerance)
            yield limited(end - start, problem.legs[n].duration, axes[n, 1] - axes[n, 0], tolerance)
            yield limited(start - dates[n - 1, 1], problem.events[n].stay, self.stay_before(n), tolerance)


def date_errors(
    problem: Problem, passages: list[Passage], legs: list[FlownLeg], extremals: list[CartesianExtremal]
) -> Array:
    """The slope of the cost against each date that no active limit accounts for, over the size of H there."""
    meetings = [meeting for passage in passages for meeting in passage if meeting]
    dates = np.array([meeting.time for meeting in meetings]).reshape(-1, 2)
    axes = np.eye(dates.size).reshape(*dates.shape, -1)
    mission = _MissionDates(problem, dates, axes, AT_BOUND * dates[-1, 1])
    gradient = (axes[-1, 1] - axes[0, 0]) * float(problem.objective == "time")
    constraints = list(mission.limits())
    for n, (leg, extremal) in enumerate(zip(legs, extremals, strict=True)):
        by_ageing, event_ageing = _ageing(leg, extremal)
        by_schedule, corners = _schedule_slopes(mission, n, leg, extremal)
        gradient += by_schedule - by_ageing * axes[0, 0]
        constraints += corners
        for side, (row, sign) in enumerate(_ENDS):
            event, meeting = problem.events[n + side], meetings[2 * n + side]
            # An orbit is reached at any point, whatever the date. Only a stay moves the spacecraft along it.
            elapsed = mission.stay_before(n) * (side == 0) if isinstance(event.place, TargetOrbit) else axes[n, side]
            motion = np.outer(_rates(event, meeting), elapsed)
            gradient += sign * (extremal.hamiltonian[row] * axes[n, side] - extremal.costates[row, :6] @ motion)
            radius, outward = float(size(meeting.target[:3])), unit(meeting.target[:3]) @ motion[POSITION]
            constraints.append(limited(radius, problem.legs[n].distance, outward, AT_BOUND * radius))
            constraints += _corners_at_end(mission, n, side, leg.table, extremal, motion, event_ageing[:, row])
    scales = np.concatenate([extremal.hamiltonian_size[[0, -1]] for extremal in extremals])
    return unbalanced(gradient, scales, constraints)


def _rates(event: Event, meeting: Meeting) -> Array:
    """The velocity and acceleration of the place."""
    if isinstance(meeting, RotatingMeeting):
        return meeting.rates
    if event.place.moves:
        return np.concatenate([event.place.track.derivative(meeting.time, order) for order in (1, 2)])
    position, velocity = meeting.target.reshape(2, 3)
    return np.append(velocity, -position / size(position) ** 3) * event.on_orbit


def _ageing(leg: FlownLeg, extremal: CartesianExtremal) -> tuple[float, Array]:
    """The part of H's change along a leg that comes from the ageing of the power source, which a later launch resets.

    The second value is the slopes of the event functions against that age.
    """
    power, table = leg.problem.leg.power, leg.table
    if power is None or not power.decay_rate:
        return 0.0, np.zeros_like(extremal.event_functions)
    slope, event_slopes = ageing_slopes(leg.problem, table, extremal)
    # It is what the schedule and the motion of the bodies leave, and so includes the jumps at a throttle level's power.
    scheduled = scheduled_switches(leg.problem, table.time)
    by_motion = (extremal.event_gradients[..., TIME] - event_slopes)[..., None]
    jumps = event_jumps(table, extremal, (np.diff(table.time) == 0) & ~scheduled, by_motion)
    moved = table.fit.integrals((extremal.gradient[:, TIME] - slope)[:, None]) - jumps
    return float(np.diff(extremal.hamiltonian)[~scheduled].sum() - moved.sum()), event_slopes


def _schedule_slopes(
    mission: _MissionDates, n: int, leg: FlownLeg, extremal: CartesianExtremal
) -> tuple[Array, list[Constraint]]:
    """The slopes of the cost against the dates, from the edges of leg n's schedule, and any corners among them.

    An edge moves with the date that it counts from, at a cost of the jump in H there. Where two edges meet, the cost
    has a corner. Its slope is then anywhere between those on its two sides, which is what a multiplier with a finite
    range allows.
    """
    slopes, corners = np.zeros(mission.dates.size), []
    for row in np.flatnonzero(scheduled_switches(leg.problem, leg.table.time)):
        step = extremal.hamiltonian[row] - extremal.hamiltonian[row + 1]
        first, *others = mission.edges_at(n, mission.dates[n, 0] + leg.table.time[row])
        slopes += step * first
        corners += [Constraint(other - first, min(step, 0.0), max(step, 0.0)) for other in others]
    return slopes, corners


def _corners_at_end(
    mission: _MissionDates,
    n: int,
    side: int,
    table: ScaledRows,
    extremal: CartesianExtremal,
    motion: Array,
    ageing: Array,
) -> Iterator[Constraint]:
    """The cost also has a corner where the schedule, a shadow or the power stops the engine just at an end of a leg.

    The engine's part of H counts towards that date if the edge is just outside the leg, and not if it is just inside.
    """
    (row, sign), date, margin = _ENDS[side], mission.axes[n, side], 2 * mission.tolerance
    overruns = [date - edge for edge in mission.edges_at(n, mission.dates[n, side])]
    for value, normal, age in zip(
        extremal.event_functions[:, row], extremal.event_gradients[:, row], ageing, strict=True
    ):
        rate = normal[POSITION] @ table.state[row, VELOCITY] + normal[TIME]
        if abs(value) < abs(rate) * mission.tolerance:
            overruns.append(
                (normal[POSITION] @ motion[POSITION] + normal[TIME] * date - age * mission.axes[0, 0]) / rate
            )
    clear = np.flatnonzero((table.time > margin) & (table.time < table.time[-1] - margin))
    at_end, inside = extremal.engine_part[[row, clear[row] if len(clear) else row]]
    return (Constraint(sign * overrun, min(inside, 0.0) - at_end, -at_end) for overrun in overruns)
