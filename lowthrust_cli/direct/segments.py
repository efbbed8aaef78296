"""A whole mission in segments of constant thrust: the quick, coarse model in which the search finds its optima.

Each segment holds its thrust along the RTN axes, and is integrated by two-point Gauss quadrature in true longitude. The
elements are constant on a coast, so few segments are needed. Those of a leg are equal steps of eccentric anomaly. The
engine is its `Envelope`, a pointing window is a coast, and there are no perturbations or shadows.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import casadi as ca
import numpy as np

from lowthrust_cli.model.clearance import clearance_of
from lowthrust_cli.model.dynamics import Equinoctial
from lowthrust_cli.model.encounters import impose_events, unit_cost
from lowthrust_cli.model.envelope import Envelope
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices, LookupTable, Term
from lowthrust_cli.numerics.interior import InteriorPoint
from lowthrust_cli.numerics.program import OBJECTIVE, Program, sum_at
from lowthrust_cli.numerics.symbolic import Expr, polynomial
from lowthrust_cli.problem import Instant, Leg, Problem, Window
from lowthrust_cli.problem.itinerary import LONGITUDE, MASS, POINT, TIME, Itinerary, LegMesh
from lowthrust_cli.problem.transfer import origin_index

_GAUSS_POINTS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
# The columns that follow a node's state: the segment's thrust, its throttle, the envelope's variable, and the share of
# its time in which thrust is allowed.
THRUST, THROTTLE, POWER, ALLOWED, _WIDTH = slice(8, 11), 11, 12, 13, 14
# A window's edge is rounded over this share of a segment, and the envelope's knee over this much of the throttle.
_EDGE_WIDTH, _KNEE_WIDTH = 0.15, 0.02
# The least semi-latus rectum and mass, as shares of those of the guess.
_LEAST_SIZE, _LEAST_MASS = 0.02, 0.02
# A step may grow to this many radians, beyond which the quadrature would be wrong enough to exploit.
_LONGEST_STEP = 1.1
# A limit on the distance is left out while the guess keeps this far from it, as a logarithm.
_FAR_FROM_LIMIT = 2.0
# The guess is moved at most this far inside its bounds.
_MOST_PUSH = 1e-2
# On average one of a segment's three inequalities is active, so the barrier adds about the first share of the duality
# gap to the cost, and at most the second.
_BARRIER_SHARE, _MOST_BARRIER_SHARE = 0.3, 0.42


def engine_at(power: Expr, throttle: Expr, square: Expr, row: Expr) -> tuple[Expr, Expr]:
    """The greatest thrust, and the flow at this throttle, from the `row` of the envelope's table."""
    fraction = ca.fmin(ca.fmax((power - row[0]) / row[1], -0.01), 1.01)
    most, flow, further, knee = (polynomial(ca.vertsplit(row[n : n + 4]), fraction) for n in (2, 6, 10, 14))
    beyond = (throttle + ca.sqrt((throttle - knee) ** 2 + _KNEE_WIDTH**2) - ca.sqrt(knee**2 + _KNEE_WIDTH**2)) / 2
    return most, flow * throttle + further * beyond + square * flow / knee * beyond**2


@cache
def _segment_term() -> Term:
    """The eight defects, the step in longitude, the cone that holds the thrust within the throttle, and the energy."""
    first, last, thrust = ca.SX.sym("first", 8), ca.SX.sym("last", 8), ca.SX.sym("thrust", 3)
    throttle, power, allowed, step = (ca.SX.sym(name) for name in ("throttle", "power", "allowed", "step"))
    (has_mass, energy_weight, square), row = ca.vertsplit(given := ca.SX.sym("given", 3)), ca.SX.sym("row", 18)
    most, flow = engine_at(power, throttle, square, row)

    change, time_rate, p_over_r = 0, 0, 0
    for point in _GAUSS_POINTS:
        elements = first[:6] + point * (last - first)[:6]
        where = Equinoctial().kinematics(elements)
        own_rate, ratio = 1 / where.drift[5], elements[0] / where.radius
        # Beyond a hyperbola's asymptote the equations mean nothing.
        p_over_r += (ratio + ca.if_else(ratio > 0, 0, math.nan)) / 2
        change, time_rate = change + where.control_matrix @ thrust * own_rate / 2, time_rate + own_rate / 2
    angle, mass = step * p_over_r, 1 + has_mass * ((first[MASS] + last[MASS]) / 2 - 1)
    change, burning = change * (angle * allowed * most / mass), angle * time_rate * allowed
    moved = last - first
    values = ca.vertcat(
        (moved[0] - change[0]) * 2 / (first[0] + last[0]),
        moved[1:5] - change[1:5],
        angle - moved[LONGITUDE],
        moved[MASS] + burning * flow,
        moved[TIME] / time_rate - moved[LONGITUDE] + change[5],
        throttle - ca.sumsqr(thrust) / throttle,
        energy_weight * burning * (most * throttle) ** 2,
    )
    variables = ca.vertcat(first, thrust, throttle, power, allowed, last, step)
    return Term(variables, ca.vertcat(given, row), values)


@cache
def _power_term(cartesian: bool) -> Term:
    """The defect of the program's variable for the power: the envelope's variable at mid-segment, less that one."""
    first, last, power, departure = ca.SX.sym("first", 8), ca.SX.sym("last", 8), ca.SX.sym("power"), ca.SX.sym("t0")
    weight, offset, ageing = ca.vertsplit(given := ca.SX.sym("given", 3))
    middle = (first + last) / 2
    if cartesian:  # The chord between two nodes passes inside the flight.
        radius = (ca.norm_2(first[:3]) + ca.norm_2(last[:3])) / 2
    else:
        radius = Equinoctial().kinematics(middle[:6]).radius
    value = weight * ca.log(radius) + offset + ageing * (middle[TIME] - departure)
    return Term(ca.vertcat(first, last, power, departure), given, value - power)


@cache
def _windows_term(count: int) -> Term:
    """The defect of the program's variable ALLOWED: the share of a segment outside so many windows, less that one."""
    start, end, allowed = ca.vertsplit(own := ca.SX.sym("segment", 3))
    origins, offsets = ca.SX.sym("origins", 2 * count), ca.SX.sym("offsets", 2 * count)

    def after(edge: Expr) -> Expr:
        def ramp(time: Expr) -> Expr:
            place = (time - edge) / (_EDGE_WIDTH * ca.fmax(end - start, 1e-6))
            return ca.if_else(place > 30, place, ca.log(1 + ca.exp(ca.fmin(place, 30))))

        return _EDGE_WIDTH * (ramp(end) - ramp(start))

    edges = ca.vertsplit(origins + offsets)
    share = math.prod(1 - after(opens) + after(closes) for opens, closes in zip(edges[::2], edges[1::2], strict=True))
    return Term(ca.vertcat(own, origins), offsets, share - allowed)


def remeshed(leg: LegMesh, per_revolution: float, least: int) -> LegMesh:
    """The leg on equal steps of eccentric anomaly, with about so many segments to a revolution."""
    states = leg.states
    anomaly = np.append(0.0, np.cumsum(np.diff(states[:, LONGITUDE]) / _p_over_r(states)))
    count = max(least, math.ceil(per_revolution * anomaly[-1] / math.tau))
    nodes, middles = np.linspace(0, anomaly[-1], count + 1), (anomaly[1:] + anomaly[:-1]) / 2
    fresh = np.column_stack([np.interp(nodes, anomaly, column) for column in states.T])
    # The time is far from linear between nodes, so it is shared out as Kepler's motion would.
    kepler = np.append(0.0, np.cumsum(kepler_times(fresh)))
    lag = np.interp(fresh[:, LONGITUDE], states[:, LONGITUDE], states[:, TIME] - np.interp(anomaly, nodes, kepler))
    fresh[:, TIME] = kepler + lag if count > len(leg.thrust) else fresh[:, TIME]
    thrust = np.column_stack([np.interp((nodes[1:] + nodes[:-1]) / 2, middles, column) for column in leg.thrust.T])
    return LegMesh(fresh, thrust)


def _p_over_r(states: Array) -> Array:
    """The ratio p / r in the middle of each segment."""
    _, f, g, _, _, longitude = (states[1:, :6] + states[:-1, :6]).T / 2
    return np.maximum(1 + f * np.cos(longitude) + g * np.sin(longitude), 1e-2)


def kepler_times(states: Array) -> Array:
    """About how long each segment takes."""
    return np.diff(states[:, LONGITUDE]) * ((states[1:, 0] + states[:-1, 0]) / 2) ** 1.5 / _p_over_r(states) ** 2


def _windows_on(problem: Problem, n: int) -> list[Window]:
    """The windows that may overlap leg n. An edge on an end of the leg is moved outside it, so as not to be rounded."""
    left, met = problem.events[n : n + 2]
    limits = np.array(
        [
            [(a.leaving_time.low, a.leaving_time.high), (b.time.low, b.time.high)]
            for a, b in zip(problem.events, problem.events[1:], strict=False)
        ]
    )
    elapsed = sum(
        leg.duration.low + event.stay.low for leg, event in zip(problem.legs[:n], problem.events[1:], strict=False)
    )
    left_over = problem.time_after(n).low
    windows, far = [], met.time.high - left.time.low
    for window in problem.legs[n].windows:
        opens, closes = window.start, window.end
        if opens.on_clock(n, limits[..., 0]) >= met.time.high or closes.on_clock(n, limits[..., 1]) <= limits[n, 0, 0]:
            continue
        if (closes.origin == "departure" and closes.time <= elapsed) or (
            opens.origin == "arrival" and -opens.time <= left_over
        ):
            continue
        if opens.origin in ("leg start", "departure") and opens.time <= 0:
            opens = Instant(left.time.low - far, "calendar")
        if closes.origin in ("leg end", "arrival") and closes.time >= 0:
            closes = Instant(met.time.high + far, "calendar")
        windows.append(Window(opens, closes))
    return windows


@dataclass(frozen=True, eq=False)
class LegBlock:
    """A leg's variables, with a row for each node, and its constraints, with a row for each segment or inner node."""

    nodes: Indices
    rows: Indices
    distance_rows: Indices
    step: int


class SegmentProgram:
    """The program of one route from one guess, which is solved in stages."""

    def __init__(self, problem: Problem, envelope: Envelope, guess: Itinerary) -> None:
        self._problem, self._envelope, self._program, self._guess = problem, envelope, Program(), guess
        program, self._weight = self._program, 1 / unit_cost(problem)
        self._links: list[tuple[int, tuple[int, int]]] = []
        self._legs = [self._add_leg(n, mesh) for n, mesh in enumerate(guess.legs)]
        ends = np.array([leg.nodes[[0, -1], :8] for leg in self._legs])
        for column, origin in self._links:
            program.bound_difference(np.array(column), ends[origin][TIME], 0.0, 0.0)
        self._events = impose_events(program, problem, ends, self._weight)
        if len(guess.event_variables):
            program.guess[self._events.variables] = guess.event_variables
        self._solver: InteriorPoint | None = None

    def _origin(self, origin: tuple[int, int] | None) -> int:
        """A new variable equal to one of the mission's dates, or with None to zero. A copy keeps the matrix banded."""
        if origin is None:
            return int(self._program.variables(0.0, 0.0, 0.0))
        self._links.append((int(self._program.variables(self._guess.dates[origin])), origin))
        return self._links[-1][0]

    def _radii(self, mesh: LegMesh) -> Array:
        """The distance from the centre in the middle of each segment."""
        return (mesh.states[1:, 0] + mesh.states[:-1, 0]) / (2 * _p_over_r(mesh.states))

    def _add_motion(self, leg: Leg, mesh: LegMesh, nodes: Indices, given: Array) -> tuple[Indices, int]:
        """The rows of each segment, of which the first eight are its defects, and the variable for the step.

        `given` has, for each segment, whether there is a mass, the weight of energy, and the envelope's `square`.
        """
        program, count = self._program, len(mesh.thrust)
        program.low[nodes[:, 0]] = _LEAST_SIZE * mesh.states[:, 0].min()
        stride = float(np.mean(np.diff(mesh.states[:, LONGITUDE]) / _p_over_r(mesh.states)))
        step = int(program.variables(stride, 0.0, max(_LONGEST_STEP, 1.2 * stride)))
        rows = program.rows(np.zeros((count, 9)), [0.0] * 8 + [np.inf])
        columns = np.column_stack([nodes[:-1], nodes[1:, :8], np.full(count, step)])
        summed = np.column_stack([rows, np.full(count, OBJECTIVE)])
        program.add(_segment_term(), columns, summed, given, LookupTable(self._envelope.table, POWER))
        return rows, step

    def _limit_distance(self, n: int, mesh: LegMesh, nodes: Indices) -> Indices:
        """Add the limits on distance at the inner nodes, unless the guess is far from them, and give their rows."""
        clearance = clearance_of(self._problem, n)
        limits, count = clearance.limits, len(mesh.thrust)
        if math.isinf(limits.high) and np.log(self._radii(mesh)).min() >= limits.low + _FAR_FROM_LIMIT:
            return np.empty(0, dtype=np.int64)
        rows = self._program.rows(np.tile([limits.low, -np.inf], (count - 1, 1)), [limits.high, np.inf])
        clearance.add(self._program, nodes[1:-1, POINT], rows)
        return rows[:, 0]

    def _add_leg(self, n: int, mesh: LegMesh) -> LegBlock:
        program, envelope, leg, count = self._program, self._envelope, self._problem.legs[n], len(mesh.thrust)
        states, windows = mesh.states, _windows_on(self._problem, n)
        guess, middles = np.zeros((count + 1, _WIDTH)), (states[1:, TIME] + states[:-1, TIME]) / 2
        guess[:, :8], guess[:-1, THRUST] = states, 0.9 * mesh.thrust
        guess[:-1, THROTTLE] = 0.9 * np.linalg.norm(mesh.thrust, axis=1) + (0.05 if mesh.thrust.any() else 0.5)
        guess[:-1, POWER] = envelope.distance_weight * np.log(self._radii(mesh)) + envelope.offset
        guess[:-1, POWER] += envelope.ageing * (middles - self._guess.dates[0, 0])
        guess[:-1, ALLOWED] = 1.0
        for window in windows:
            opens, closes = (edge.on_clock(n, self._guess.dates) for edge in (window.start, window.end))
            inside = np.diff(np.clip(states[:, TIME], opens, closes)) / np.maximum(np.diff(states[:, TIME]), 1e-6)
            guess[:-1, ALLOWED] *= 1 - np.clip(inside, 0, 1)
        free = np.zeros(guess.shape, dtype=bool)
        free[:, :8], free[:-1, 8:] = True, [True, True, not leg.planar, True, envelope.varies, bool(windows)]
        low, high = np.where(free, -np.inf, guess), np.where(free, np.inf, guess)
        low[:-1, THROTTLE], high[:-1, THROTTLE] = 0.0, 1.0
        low[:, MASS] = _LEAST_MASS * states[0, MASS] if leg.engine.has_mass else -np.inf
        nodes = program.variables(guess, low, high)

        energy = self._weight / leg.engine.energy_scale(leg.power) * (self._problem.objective == "energy")
        given = np.tile([leg.engine.has_mass, energy, envelope.square], (count, 1))
        motion, step = self._add_motion(leg, mesh, nodes, given)
        rows = [motion]
        if envelope.varies:
            departure = np.full(count, self._origin((0, 0) if envelope.ageing else None))
            rows.append(program.rows(np.zeros((count, 1)), 0.0))
            columns = np.column_stack([nodes[:-1, :8], nodes[1:, :8], nodes[:-1, POWER], departure])
            given = np.tile([envelope.distance_weight, envelope.offset, envelope.ageing], (count, 1))
            program.add(_power_term(leg.dynamics.is_regularised), columns, rows[-1], given)
        if windows:
            edges = [edge for window in windows for edge in (window.start, window.end)]
            names = dict.fromkeys(edge.origin for edge in edges)
            copies = {name: self._origin(None if name == "calendar" else origin_index(name, n)) for name in names}
            origins = np.tile([copies[edge.origin] for edge in edges], (count, 1))
            rows.append(program.rows(np.zeros((count, 1)), 0.0))
            columns = np.column_stack([nodes[:-1, TIME], nodes[1:, TIME], nodes[:-1, ALLOWED], origins])
            program.add(_windows_term(len(windows)), columns, rows[-1], np.tile([e.time for e in edges], (count, 1)))
        return LegBlock(nodes, np.hstack(rows), self._limit_distance(n, mesh, nodes), step)

    def _mesh(self, point: Array, leg: LegBlock) -> LegMesh:
        return LegMesh(point[leg.nodes[:, :8]], point[leg.nodes[:-1, THRUST]])

    def _sizes(self) -> Array | None:
        """The typical changes of the variables, or None if they are all about 1."""
        return None

    def _order(self) -> Array:
        """Ranks the variables for elimination."""
        order = np.arange(len(self._program.guess), dtype=float)
        order[self._events.variables] = self._events.belongs + 0.5
        return order

    def solve(self, barrier: float, softness: float, iterations: int, deadline: float = math.inf) -> bool:
        """Go on through one more stage, and say whether it converged."""
        if self._solver is None:
            self._solver = InteriorPoint(
                self._program, self._order(), barrier, min(_MOST_PUSH, math.sqrt(barrier) / 3), self._sizes()
            )
        return self._solver.minimise(barrier, softness, iterations, deadline)

    def costs(self) -> tuple[float, float]:
        """An estimate of the cost without the barrier, and an estimate of its lower bound."""
        assert self._solver
        cost, gap = self._solver.cost / self._weight, self._solver.duality_gap / self._weight
        return cost - _BARRIER_SHARE * gap, cost - _MOST_BARRIER_SHARE * gap

    def itinerary(self, with_costates: bool = False) -> Itinerary:
        solver, program = self._solver, self._program
        assert solver
        point, multipliers, misses = solver.point, solver.multipliers / self._weight, np.abs(solver.misses)
        legs = [self._mesh(point, leg) for leg in self._legs]
        if with_costates:
            rows, columns = program.jacobian_places()
            terms = program.jacobian_entries(point) * multipliers[rows]
            # A node's costate comes from the defects of the segment after it, or at the leg's end from the one before.
            owner, node_of = np.full(len(multipliers), -1), np.full(len(point), -2)
            for leg in self._legs:
                owner[leg.rows], node_of[leg.nodes] = leg.nodes[:-1, :1], leg.nodes[:, :1]
            ahead = sum_at(columns, terms * (owner[rows] == node_of[columns]), len(point))
            behind = sum_at(columns, terms * (owner[rows] >= 0), len(point))
            for n, leg in enumerate(self._legs):
                costates, touches = (
                    np.vstack([ahead[leg.nodes[:-1, :8]], -behind[leg.nodes[-1, :8]]]),
                    np.zeros(len(leg.nodes)),
                )
                touches[1 : 1 + len(leg.distance_rows)] = multipliers[leg.distance_rows]
                legs[n] = replace(legs[n], costates=costates, touches=touches)
        # A miss with a large multiplier is dear to remove, however small it is.
        misses *= np.maximum(np.abs(solver.multipliers), 1.0)
        shortfalls = np.array([misses[leg.rows[:, :8]].sum() for leg in self._legs])
        shortfalls *= 1 + misses[self._events.rows].sum() / (shortfalls.sum() + 1e-300)
        # Near an asymptote dt/dL is so large that a segment's defect stays small even if its time runs backwards.
        shortfalls += [np.maximum(-np.diff(leg.states[:, TIME]), 0.0).sum() for leg in legs]
        own = point[self._events.variables], multipliers[self._events.rows]
        work = solver.iterations * sum(len(leg.thrust) for leg in legs)
        return Itinerary(self._guess.route, tuple(legs), self.costs()[0], shortfalls, *own, work)
