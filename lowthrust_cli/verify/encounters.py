"""How the flight meets each event: its excess velocities, and the hyperbola of a gravity assist."""

import math
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Gravity, Problem
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify.ends import Meeting, meet, meet_after_stay
from lowthrust_cli.verify.table import size

# The meetings with which the spacecraft reaches an event and leaves it. The departure and the arrival have only one.
Passage = tuple[Meeting | None, Meeting | None]


@dataclass(frozen=True, eq=False)
class Geometry:
    """An event as it was flown, in the mission's frame. What does not apply is None or NaN.

    The periapsis is measured from the body's centre. The B-plane's axes are T = S x z and R = S x T, with S along the
    incoming excess velocity.
    """

    excess_in_km_s: Array | None
    excess_out_km_s: Array | None
    turn_rad: float = math.nan
    periapsis_km: float = math.nan
    b_dot_t_km: float = math.nan
    b_dot_r_km: float = math.nan


def encounter_geometry(problem: Problem, trajectory: Trajectory) -> list[Geometry]:
    """The geometry of each event, from the departure to the arrival. `problem` departs at time zero."""
    scale, found = problem.scale, []
    for event, passage in zip(problem.events, passages(problem, trajectory), strict=True):
        before, after = (None if m is None else m.excess * problem.axis_signs * scale.speed_km_s for m in passage)
        if before is None or after is None or not event.flyby:
            found.append(Geometry(before, after))
        elif event.gravity is None:
            found.append(Geometry(before, after, turn_angle(before, after)))
        else:
            found.append(hyperbola(before, after, event.gravity.mu * scale.mu_km3_s2))
    return found


def hyperbola(before_km_s: Array, after_km_s: Array, mu_km3_s2: float) -> Geometry:
    """The flyby that turns one excess velocity into the direction of the other."""
    turn, speed = turn_angle(before_km_s, after_km_s), float(size(before_km_s))
    if not turn > 0:
        return Geometry(before_km_s, after_km_s, turn, math.inf)
    semi_axis, along = mu_km3_s2 / speed**2, before_km_s / speed
    # The path bends towards the body, so the aim point lies on the side away from the turn.
    aim = -semi_axis / math.tan(turn / 2) * unit_across(after_km_s, along)
    t_axis = unit(np.cross(along, [0.0, 0.0, 1.0]))
    periapsis = semi_axis * (1 / math.sin(turn / 2) - 1)
    return Geometry(before_km_s, after_km_s, turn, periapsis, float(aim @ t_axis), float(aim @ np.cross(along, t_axis)))


def passages(problem: Problem, trajectory: Trajectory) -> list[Passage]:
    """How the tabulated rows reach and leave each event, in the problem's units and frame."""
    scale, signs = problem.scale, problem.axis_signs
    ends = np.array([[rows.start, rows.stop - 1] for rows in trajectory.leg_rows()])
    position, velocity = trajectory.position_km[ends] * signs, trajectory.velocity_km_s[ends] * signs
    states = np.concatenate([position / scale.length_km, velocity / scale.speed_km_s], axis=-1)
    dates, reached = trajectory.time_s[ends] / scale.time_s, None
    found: list[Passage] = []
    for n in range(len(ends)):
        found.append((reached, meet_after_stay(problem.events[n], reached, dates[n, 0], states[n, 0])))
        reached = meet(problem.events[n + 1], dates[n, 1], states[n, 1])
    return [*found, (reached, None)]


def turn_angle(before: Array, after: Array) -> float:
    return math.atan2(size(np.cross(before, after)), before @ after)


def turn_at(gravity: Gravity, periapsis: float, speed: float) -> tuple[float, float]:
    """The turn of a hyperbola with this periapsis and excess speed, and its slope against that speed."""
    if math.isinf(periapsis):
        return 0.0, 0.0
    ratio = periapsis / gravity.mu
    eccentricity = 1 + ratio * speed**2
    return 2 * math.asin(1 / eccentricity), -4 * math.sqrt(ratio / (eccentricity + 1)) / eccentricity


def declination(excess: Array, pole: Array) -> float:
    return math.pi / 2 - turn_angle(excess, pole)


def unit(vector: Array) -> Array:
    """The unit vector along a vector, or zero for a zero vector."""
    return vector / (size(vector) or 1.0)


def unit_across(vector: Array, axis: Array) -> Array:
    """The direction of the part of a vector that is perpendicular to a unit axis."""
    return unit(vector - (vector @ axis) * axis)


def event_label(problem: Problem, n: int) -> str:
    event = problem.events[n]
    if n in (0, len(problem.legs)):
        return "arrival" if n else "departure"
    return f"encounter {n}, {event.name}" if event.name else f"encounter {n}"
