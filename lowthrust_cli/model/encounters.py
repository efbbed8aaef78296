"""The events of a whole mission, as the constraints and the cost of a nonlinear program.

The search, shooting and collocation all impose these, and differ only in how they join the two ends of each leg.
Nothing states a transversality or jump condition, since the multipliers of a solved program meet them all.

An end of a leg is the eight variables (p, f, g, h, k, L, m, t), or in regularised dynamics (r, v, m, t). An excess
velocity is along its place's own radial, transverse and normal axes, so that an encounter keeps its geometry as its
date moves.
"""

import math
from dataclasses import dataclass
from functools import cache

import casadi as ca
import numpy as np

from lowthrust_cli.astro.elements import rtn_axes, to_cartesian, to_equinoctial
from lowthrust_cli.model.assembly import ephemeris_table, symbolic_tracks
from lowthrust_cli.model.dynamics import Equinoctial, elements_of
from lowthrust_cli.model.estimates import elements_like
from lowthrust_cli.model.events import EventStructure
from lowthrust_cli.model.rotating_places import meet_rotating_place
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices, LookupTable, Term
from lowthrust_cli.numerics.program import OBJECTIVE, Program
from lowthrust_cli.numerics.symbolic import polynomial
from lowthrust_cli.problem import Event, Problem
from lowthrust_cli.problem.events import LEAST_COORDINATES
from lowthrust_cli.problem.itinerary import LONGITUDE, MASS, POINT, TIME
from lowthrust_cli.problem.primaries import RotatingPlace

# For least time, a leg with time to spare has no unique optimum, so its propellant is given this small weight too.
FUEL_IN_TIME = 1e-5
# The least transfer angles of a leg, in radians. A return to the same body needs the larger one, since two flybys with
# no time between them would get two turns from one pass.
LEAST_RETURN_ANGLE, LEAST_ANGLE = 0.5, 1e-4

# A speed is smoothed by the first number near zero. The second is a typical excess speed, which scales the row of C3.
_SMALL_SPEED, _TYPICAL_EXCESS = 1e-7, 0.2
# Near a third body, a miss in position is worth about this many times as much as one in velocity.
_NEAR_BODY_RATE = 100.0


@dataclass(frozen=True, eq=False)
class EventBlock:
    """The `variables` and `rows` that the events add to a program.

    `belongs` has, for each of those variables, the leg's variable next to which it is eliminated in a banded matrix.
    """

    variables: slice
    rows: slice
    belongs: Indices


def unit_cost(problem: Problem) -> float:
    """The scaled cost of a unit of delta-v. Programs count in it, so that their multipliers are of order 1."""
    leg = problem.legs[0]
    rated, mass = leg.engine.rating(leg.power), problem.departure.mass.high
    return problem.typical_speed * mass / (rated.thrust if problem.objective == "time" else rated.exhaust_speed)


def fuel_weight(problem: Problem, leg: int) -> float:
    """What a unit of propellant on that leg adds to the cost, including any terminal cost on mass at later events."""
    weight, rated = float(problem.objective != "energy"), problem.legs[0].engine.rating(problem.legs[0].power)
    if problem.objective == "time":
        weight = FUEL_IN_TIME * rated.exhaust_speed / rated.thrust
    return weight - sum(event.cost.per_mass for event in problem.events[leg + 1 :])


@cache
def _meeting_term(place: EventStructure, moves: bool, cartesian: bool) -> Term:
    """The miss between a leg's end and its place plus an excess velocity, and the sine of its declination."""
    elements, time, excess = ca.SX.sym("x", 6), ca.SX.sym("t"), ca.SX.sym("excess", 3)
    coordinates, pole, given = ca.SX.sym("q", place.size), ca.SX.sym("pole", 3), ca.SX.sym("place", place.number_count)
    position, velocity = given[:3], given[3:]
    if moves:
        (position,), given = symbolic_tracks(1, time)
        velocity = ca.jacobian(position, time)
    elif place.names:
        where = Equinoctial().kinematics(place.state(coordinates, given, 0))
        position, velocity = where.position, where.velocity
    momentum = ca.cross(position, velocity)
    radial, normal = position / ca.norm_2(position), momentum / ca.norm_2(momentum)
    relative = ca.horzcat(radial, ca.cross(normal, radial), normal) @ excess
    sine = ca.dot(relative, pole) / ca.sqrt(ca.sumsqr(excess) + _SMALL_SPEED**2)
    if cartesian:
        values = ca.vertcat(_NEAR_BODY_RATE * (elements[:3] - position), elements[3:] - velocity - relative, sine)
    else:
        wanted = elements_of(position, velocity + relative, elements[5])
        values = ca.vertcat(ca.log(elements[0] / wanted[0]), elements[1:] - wanted[1:], sine)
    return Term(ca.vertcat(elements, time, excess, coordinates), ca.vertcat(pole, given), values)


@cache
def _excess_term(coefficients: int) -> Term:
    """C3 times a factor, and the mass less what a launcher's polynomial allows."""
    excess, mass, given = ca.SX.sym("excess", 3), ca.SX.sym("m"), ca.SX.sym("given", 1 + coefficients)
    factor, *curve = ca.vertsplit(given)
    c3 = ca.sumsqr(excess)
    return Term(ca.vertcat(excess, mass), given, ca.vertcat(factor * c3, mass - polynomial(curve, c3)))


def greatest_change(speed: Array, periapsis_over_mu: float) -> Array:
    """How much a hyperbola changes the excess velocity: 2 v sin(turn / 2), where sin(turn / 2) = 1 / e."""
    return 2 * speed / (1 + periapsis_over_mu * speed * speed)


@cache
def _gravity_assist_term() -> Term:
    """The constraints of a gravity assist, on the excess velocities before and after it and on a vector w.

    The change of velocity is w times the change that the lowest periapsis would give, so w is of order 1 even for a
    small body. The rows are that definition, the equality of the two speeds, and |w|^2 against the lowest and the
    highest periapsis.
    """
    before, after, turn = (ca.SX.sym(name, 3) for name in ("before", "after", "turn"))
    lowest, highest, has_highest = ca.vertsplit(given := ca.SX.sym("given", 3))
    speed = ca.sqrt((ca.sumsqr(before) + ca.sumsqr(after)) / 2 + _SMALL_SPEED**2)
    most, least = greatest_change(speed, lowest), has_highest * greatest_change(speed, highest)
    square = ca.sumsqr(turn)
    values = (
        after - before - most * turn,
        ca.dot(turn, before + after) / 2,
        square / 2,
        (square - (least / most) ** 2) / 2,
    )
    return Term(ca.vertcat(before, after, turn), given, ca.vertcat(*values))


def excess_velocity(event: Event, end: Array) -> Array:
    """The excess velocity at one end of a leg, along the RTN axes of the event's place."""
    place = to_cartesian(elements_like(event, end[TIME], end[:6]))
    return rtn_axes(place) @ (to_cartesian(end[:6]) - place)[3:]


def _narrow(program: Program, column: Indices, low: float, high: float) -> None:
    program.bound(column, np.maximum(program.low[column], low), np.minimum(program.high[column], high))


def _in_elements(end: Array, cartesian: bool) -> Array:
    return np.append(to_equinoctial(end[:6]), end[6:]) if cartesian else end


def _meet(
    program: Program, event: Event, end: Indices, coordinates: Indices, limits_speed: bool, cartesian: bool
) -> Indices:
    """Tie one end of a leg to an event's place, and give the variables of its excess velocity."""
    place, guess, most = event.place, _in_elements(program.guess[end], cartesian), event.v_infinity
    start = excess_velocity(event, guess) if most else np.zeros(3)
    excess = program.variables(start, -math.inf if most else 0.0, math.inf if most else 0.0)
    pole, low, high = (0.0, 0.0, 1.0), -math.inf, math.inf
    if event.declination and most:
        pole, limits = event.declination.pole, event.declination.limits
        low = math.sin(limits.low) if limits.low > -math.pi / 2 else low
        high = math.sin(limits.high) if limits.high < math.pi / 2 else high
    rows = program.rows([0.0] * 6 + [low], [0.0] * 6 + [high])
    given = () if place.moves else place.numbers(0.0) if event.on_orbit else place.state_at(0.0)
    table = LookupTable(ephemeris_table((place.track,)), 6) if place.moves else None
    columns = np.concatenate([end[:6], end[[TIME]], excess, coordinates])
    structure = EventStructure(place.coordinates, False, Equinoctial(), place.is_mean)
    program.add(_meeting_term(structure, place.moves, cartesian), columns, rows, np.append(pole, given), table)

    if limits_speed and (event.launcher or event.least_v_infinity or 0 < most < math.inf):
        factor, curve = 1 / (2 * min(most or 1.0, _TYPICAL_EXCESS)), event.launcher or (0.0,)
        lowest = [factor * event.least_v_infinity**2 or -math.inf, -math.inf]
        rows = program.rows(lowest, [factor * most**2 or math.inf, 0.0 if event.launcher else math.inf])
        program.add(_excess_term(len(curve)), np.append(excess, end[MASS]), rows, np.append(factor, curve))
    return excess


def _fly_by(program: Program, event: Event, before: Indices, after: Indices) -> None:
    if event.gravity is None:
        program.bound_difference(after, before, 0.0, 0.0)
        return
    periapsis, mu = event.gravity.periapsis, event.gravity.mu
    ranged = math.isfinite(periapsis.high) and not periapsis.fixed
    speed = np.linalg.norm(program.guess[before]) + _SMALL_SPEED
    start = (program.guess[after] - program.guess[before]) / greatest_change(speed, periapsis.low / mu)
    turn = program.variables(start / max(1.0, float(np.linalg.norm(start))))
    lowest = [0, 0, 0, 0, 0.5 if periapsis.fixed else -math.inf, 0.0 if ranged else -math.inf]
    given = np.array([periapsis.low / mu, periapsis.high / mu if ranged else 0.0, ranged])
    rows = program.rows(lowest, [0, 0, 0, 0, 0.5, math.inf])
    program.add(_gravity_assist_term(), np.concatenate([before, after, turn]), rows, given)


def _limit_times_and_masses(program: Program, problem: Problem, ends: Indices) -> None:
    starts, finishes, has_mass = ends[:, 0], ends[:, 1], problem.legs[0].engine.has_mass
    for n, (leg, start, finish) in enumerate(zip(problem.legs, starts, finishes, strict=True)):
        left, met = problem.events[n : n + 2]
        _narrow(program, start[TIME], left.leaving_time.low, left.leaving_time.high)
        _narrow(program, finish[TIME], met.time.low, met.time.high)
        if has_mass:
            _narrow(program, finish[MASS], met.mass.low, met.mass.high)
        returns = left.name == met.name and left.place.moves and (left.gravity or met.gravity)
        least_angle = max(leg.transfer_angles.low, LEAST_RETURN_ANGLE if returns else LEAST_ANGLE)
        lowest, highest = [leg.duration.low, least_angle], [leg.duration.high, leg.transfer_angles.high]
        if leg.dynamics.is_regularised:
            program.bound_difference(finish[TIME], start[TIME], lowest[0], highest[0])
        else:
            program.bound_difference(finish[[TIME, LONGITUDE]], start[[TIME, LONGITUDE]], lowest, highest)
        if n:
            lowest, highest = [left.stay.low, left.mass_change], [left.stay.high, left.mass_change]
            program.bound_difference(start[[TIME, MASS]], finishes[n - 1, [TIME, MASS]], lowest, highest)
    first, last = starts[0], finishes[-1]
    _narrow(program, first[MASS], problem.departure.mass.low, problem.departure.mass.high)
    most_lost = problem.most_propellant - sum(event.mass_change for event in problem.events[1:-1])
    lowest, highest = [problem.duration.low or -math.inf, -most_lost], [problem.duration.high, math.inf]
    program.bound_difference(last[[TIME, MASS]], first[[TIME, MASS]], lowest, highest)


def _add_cost(program: Program, problem: Problem, ends: Indices, weight: float) -> None:
    fuel = weight * np.array([fuel_weight(problem, n) for n in range(len(ends))])
    if problem.objective == "time":
        program.add_linear(OBJECTIVE, [ends[0, 0, TIME], ends[-1, 1, TIME]], [-weight, weight])
    program.add_linear(OBJECTIVE, ends[:, :, MASS], np.column_stack([fuel, -fuel]))
    if problem.objective == "mass":
        program.add_linear(OBJECTIVE, ends[0, 0, MASS], -weight)


def impose_events(program: Program, problem: Problem, ends: Indices, weight: float) -> EventBlock:
    """Add every event, the limits on the whole mission, and `weight` times the cost, except a running cost of energy.

    `ends[n, 0]` and `ends[n, 1]` are the variables at the start and the end of leg n, which already have their guess.
    """
    first_variable, first_row, belongs = len(program.guess), len(program.row_low), list[int]()
    for n, event in enumerate(problem.events):
        sides = [ends[n - 1, 1]] * (n > 0) + [ends[n % len(ends), 0]] * (n < len(ends))
        least = np.array([LEAST_COORDINATES.get(name, -math.inf) for name in event.place.coordinates])
        place, guess, cartesian = event.place, program.guess[sides[0]], problem.legs[0].dynamics.is_regularised
        if isinstance(place, RotatingPlace):
            coordinates = program.variables(place.coordinates_near(guess[TIME], guess[:6]), least)
            meet_rotating_place(program, place, sides[0][POINT], coordinates, problem.typical_speed)
        else:
            start = place.nearest_coordinates(_in_elements(guess, cartesian)[:6])
            coordinates = program.variables(np.array(start), least)
            excess = [
                _meet(program, event, end, coordinates, not (event.flyby and side), cartesian)
                for side, end in enumerate(sides)
            ]
            if event.flyby and len(sides) == 2:
                _fly_by(program, event, *excess)
        belongs += [sides[0].max()] * (len(program.guess) - first_variable - len(belongs))
    _limit_times_and_masses(program, problem, ends)
    _add_cost(program, problem, ends, weight)
    variables, rows = slice(first_variable, len(program.guess)), slice(first_row, len(program.row_low))
    return EventBlock(variables, rows, np.array(belongs))
