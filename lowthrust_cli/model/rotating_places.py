"""The constraints that put one end of a leg on a place of the rotating frame.

Each row is the difference of two terms: the flight's state in the frame of the place, and the place's own state.
"""

import math
from functools import cache

import casadi as ca
import numpy as np

from lowthrust_cli.model.assembly import ephemeris_table, symbolic_tracks
from lowthrust_cli.model.dynamics import Equinoctial
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices, LookupTable, Term
from lowthrust_cli.numerics.program import Program
from lowthrust_cli.numerics.symbolic import Expr, polynomial
from lowthrust_cli.problem.events import place_elements
from lowthrust_cli.problem.primaries import OrbitAbout, PeriodicOrbit, RotatingPlace, RotatingState

# A phase may move this many turns from the first.
_SPARE_TURNS = 3


def _frame_velocity(position: Expr) -> Expr:
    """The velocity of a point of a frame that turns about z at a unit rate."""
    return ca.vertcat(-position[1], position[0], 0)


@cache
def _flight_state_term(has_tracks: bool, about_body: bool) -> Term:
    """A flight's state in the rotating frame, or else its inertial state about a body, along that frame's axes."""
    state, time, weights = ca.SX.sym("x", 6), ca.SX.sym("t"), ca.SX.sym("weights", 6)
    mass_ratio, total_mu, body = ca.vertsplit(given := ca.SX.sym("given", 3))
    position, velocity, (tracks, row) = state[:3], state[3:], symbolic_tracks(2 * has_tracks, time)
    if has_tracks:
        far_end, speed = tracks[0], ca.jacobian(tracks[0], time)
        distance, normal = ca.norm_2(far_end), ca.cross(far_end, speed) / ca.norm_2(ca.cross(far_end, speed))
        axes = ca.horzcat(far_end / distance, ca.cross(normal, far_end / distance), normal).T
        origin = body * tracks[1] if about_body else mass_ratio * far_end
        position, velocity = axes @ (position - origin), axes @ (velocity - ca.jacobian(origin, time))
        if not about_body:
            (outward, across, _), position = ca.vertsplit(axes @ speed), position / distance
            velocity = (velocity - outward * position - across * _frame_velocity(position)) * ca.sqrt(
                distance / total_mu
            )
    elif about_body:
        position = position - ca.vertcat(body - mass_ratio, 0, 0)
        velocity = velocity + _frame_velocity(position)
    return Term(ca.vertcat(state, time), ca.vertcat(weights, given, row), weights * ca.vertcat(position, velocity))


@cache
def _periodic_term(powers: int) -> Term:
    phase, weights, row = ca.SX.sym("phase"), ca.SX.sym("weights", 6), ca.SX.sym("row", 2 + 6 * powers)
    fraction = (phase - row[0]) / row[1]
    state = [polynomial(ca.vertsplit(row[n : n + powers]), fraction) for n in range(2, row.numel(), powers)]
    return Term(phase, ca.vertcat(weights, row), weights * ca.vertcat(*state))


@cache
def _conic_term(names: tuple[str, ...]) -> Term:
    coordinates, weights, numbers = ca.SX.sym("q", len(names)), ca.SX.sym("weights", 6), ca.SX.sym("numbers", 6)
    where = Equinoctial().kinematics(ca.vertcat(*place_elements(names, coordinates, numbers, ca)))
    return Term(coordinates, ca.vertcat(weights, numbers), weights * ca.vertcat(where.position, where.velocity))


def _phase_table(orbit: PeriodicOrbit) -> LookupTable:
    count = len(orbit.table)
    intervals = np.arange(-_SPARE_TURNS * count, (_SPARE_TURNS + 1) * count)
    lengths = np.full(len(intervals), math.tau / count)
    return LookupTable(
        np.column_stack([intervals * lengths, lengths, orbit.table.reshape(count, -1)[intervals % count]]), 0
    )


def _frequency(place: RotatingPlace, point: Array) -> float:
    """The greatest orbital frequency along the place. It weights a miss in position against one in velocity."""
    primaries = place.primaries
    if isinstance(place, PeriodicOrbit):
        return float(primaries.frequency(place.table[:, :, 0]).max())
    return float(primaries.frequency(primaries.to_rotating(point[6], point[:6])))


def meet_rotating_place(
    program: Program, place: RotatingPlace, point: Indices, coordinates: Indices, unit: float
) -> None:
    """Add the rows that put the state and time in the variables `point` on a place.

    They are in this `unit` of speed.
    """
    primaries, about = place.primaries, place if isinstance(place, OrbitAbout) else None
    weights = np.repeat([_frequency(place, program.guess[point]), 1.0], 3) / unit
    wanted = weights * place.state if isinstance(place, RotatingState) else np.zeros(6)
    rows, given = program.rows(wanted, wanted), [primaries.mass_ratio, sum(primaries.mus), about.body if about else 0]
    table = LookupTable(ephemeris_table(primaries.tracks), 6)
    program.add(_flight_state_term(bool(primaries.tracks), bool(about)), point, rows, np.append(weights, given), table)
    if isinstance(place, PeriodicOrbit):
        program.add(_periodic_term(place.table.shape[-1]), coordinates, rows, -weights, _phase_table(place))
    elif about:
        numbers = np.append(-weights * about.factors, about.orbit.numbers(0.0))
        program.add(_conic_term(place.coordinates), coordinates, rows, numbers)
