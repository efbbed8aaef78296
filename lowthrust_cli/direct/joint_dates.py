"""The dates of a whole mission as unknowns of collocation.

Each leg is posed alone, at the dates of the guess and with its time counted from its start. A program may move that
start, so the time at the first node need not stay zero. The bodies are right at any time. The edges of the schedule
and the age of the array count from some of the mission's dates, so they are tied to those variables here.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import casadi as ca
import numpy as np

from lowthrust_cli.direct import tuning
from lowthrust_cli.direct.arcs import ArcSequence
from lowthrust_cli.direct.boundary import burning, switch_knots
from lowthrust_cli.direct.dynamics import TIME, Equations, LegModel
from lowthrust_cli.direct.solve import MeshSolution
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices, Term
from lowthrust_cli.numerics.collocation.mesh import Mesh
from lowthrust_cli.numerics.collocation.path import PathPoints, PolynomialPath, join, path_of
from lowthrust_cli.numerics.collocation.steps import Mask
from lowthrust_cli.numerics.collocation.transcription import Transcription
from lowthrust_cli.numerics.symbolic import Expr
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.transfer import Origin, origin_index

# The origin of an edge that counts from no date of the mission.
_CALENDAR = -1
# A burn may pass an edge by this time, which leaves the barrier some room where a fixed date lies on that edge.
_EDGE_SLACK = 1e-11


@cache
def _with_variable_power(equations: Equations, from_end: int) -> Equations:
    """A second shared unknown is the logarithm of a factor on the nominal power, which is parameter -`from_end`."""
    system, term, log_power = equations.system, equations.event_term, ca.SX.sym("log_power")

    def scaled(values: Expr, parameters: Expr) -> Expr:
        return ca.substitute(values, parameters[-from_end], parameters[-from_end] * ca.exp(log_power))

    rates, cost = (scaled(values, system.parameters) for values in (system.rates, system.cost))
    return replace(
        equations,
        system=replace(system, shared=ca.vertcat(system.shared, log_power), rates=rates, cost=cost),
        event_term=Term(ca.vertcat(term.variables, log_power), term.parameters, scaled(term.values, term.parameters)),
    )


class AgeingLeg(LegModel):
    """A leg whose power is an unknown of the program, since a later departure leaves its array younger."""

    @cached_property
    def equations(self) -> Equations:
        power, numbers = self.model.power, self.model.parameters.numbers
        assert power
        marked = replace(self.model, power=replace(power, nominal=-power.nominal)).parameters.numbers
        from_end = len(numbers) - int(np.argmax(marked != numbers)) + self.ephemeris.rows.shape[1]
        return _with_variable_power(LegModel(self.problem).equations, from_end)


@dataclass(frozen=True, eq=False)
class Edges:
    """The `times` at which a leg's schedule changes, counted from its start. Some may lie outside the leg.

    Each of the `origins` is the place, among the flattened dates, of the date that the edge counts from.
    """

    times: Array
    origins: Indices

    def nearest(self, time: float, way: int) -> list[int]:
        """For each origin, its next edge after a time, or with `way` -1 its last edge before it."""
        ahead = np.flatnonzero(way * (self.times - time) > 0)
        ahead = ahead[np.argsort(way * self.times[ahead], kind="stable")]
        return ahead[np.sort(np.unique(self.origins[ahead], return_index=True)[1])].tolist()


def schedule_edges(problem: Problem, n: int, dates: Array) -> Edges:
    def place(origin: Origin) -> int:
        return _CALENDAR if origin == "calendar" else np.arange(dates.size).reshape(-1, 2)[origin_index(origin, n)]

    leg, duty = problem.legs[n], problem.legs[n].duty_cycle
    instants = [edge for window in leg.windows for edge in (window.start, window.end)]
    times, origins = [edge.on_clock(n, dates) for edge in instants], [place(edge.origin) for edge in instants]
    if duty and duty.thrust < duty.period:
        first, last = (dates[n] - dates[0, 0] - duty.offset) // duty.period
        opens = dates[0, 0] + duty.offset + duty.period * np.arange(first - 1, last + 2)
        times, origins = [*times, *opens, *(opens + duty.thrust)], origins + [place("departure")] * (2 * len(opens))
    return Edges(np.array(times) - dates[n, 0], np.array(origins, dtype=np.int64))


def follow_schedule(transcription: Transcription, arcs: ArcSequence, edges: Edges, n: int, dates: Indices) -> None:
    """Tie each knot that the schedule makes to its edge, and keep the other ends of burns within their windows.

    `dates` are the program's variables for the mission's dates. Where edges of different origins are near enough to
    pass one another, a burn is only kept clear of them all, since the optimum may have them meet.
    """
    if not len(edges.times):
        return
    program, times, burns = transcription.program, transcription.knot_states[:, TIME], burning(arcs)
    guessed, origins = program.guess[times], np.append(dates, program.variables(0.0, 0.0, 0.0))

    def bound(knot: int, edge: int, low: float, high: float) -> None:
        origin = origins[edges.origins[edge]]
        lead = edges.times[edge] - program.guess[origin]
        # The leg's own time differs from the problem's by a constant, which is part of this lead.
        program.bound_difference(times[knot], origin, lead + low, lead + high)

    def keep_inside(knot: int, edge: int, way: int) -> None:
        bound(knot, edge, *((-np.inf, _EDGE_SLACK) if way > 0 else (-_EDGE_SLACK, np.inf)))

    middles, last = (guessed[1:] + guessed[:-1]) / 2, len(burns)
    for knot in (1 + np.flatnonzero(arcs.scheduled)).tolist():
        program.bound(transcription.knots[knot], -np.inf, np.inf)
        own = int(np.abs(edges.times - arcs.timeline.schedule.until[arcs.closing[knot - 1, 0]]).argmin())
        way = 1 if burns[knot - 1] else -1
        nearby = edges.nearest(middles[knot - (way > 0)], way)
        nearby = [edge for edge in nearby if abs(edges.times[edge] - edges.times[own]) < tuning.NEARBY_EDGES]
        if len(nearby) < 2 or burns[knot - 1] == burns[knot]:
            bound(knot, own, 0.0, 0.0)
            continue
        for edge in nearby:
            keep_inside(knot, edge, way)
    for knot in switch_knots(arcs).tolist():
        for way in (-1, 1):
            for edge in edges.nearest(middles[knot - 1 + burns[knot]], way):
                keep_inside(knot, edge, way)
    for side, (knot, way) in enumerate(((0, -1), (last, 1))):
        for edge in edges.nearest(middles[-side], way) if burns[-side] else ():
            if edges.origins[edge] != 2 * n + side:
                keep_inside(knot, edge, way)


def delayed(path: PolynomialPath, delay: float) -> PolynomialPath:
    """The path with its time counted from `delay`."""
    states = path.states.copy()
    states[:, 0, TIME] -= delay
    return replace(path, states=states)


def blocked_ends(solution: MeshSolution, edges: Edges, n: int) -> Mask:
    """Whether a leg's start, and its end, lie on a burn and against a schedule edge or a switching condition."""
    ends, reach = solution.path.ends, tuning.BLOCKED_END * (100 if solution.arcs.relaxed else 1)
    on_edge = (np.abs(edges.times - ends.states[:, TIME, None]) < reach) & (edges.origins != [[2 * n], [2 * n + 1]])
    on_condition = np.abs(solution.leg.event_functions(ends)) < reach
    return burning(solution.arcs)[[0, -1]] & (on_edge.any(axis=1) | on_condition.any(axis=1))


def vanishing_ends(solution: MeshSolution) -> Mask:
    """Whether a leg's first arc, and its last, shrank away but is forced, so that only another date removes it."""
    arcs = solution.arcs
    if len(arcs.labels) < 2 or solution.collapsed.all():
        return np.zeros(2, dtype=bool)
    return solution.collapsed[[0, -1]] & (arcs.scheduled | arcs.conditional)[[0, -1]]


def with_other_ends(path: PolynomialPath, knots: Array, shorter: Mask, longer: Mask) -> PolynomialPath:
    """The path with its first or last arc removed where `shorter` says, or extended a little where `longer` does."""
    path = path.between(*np.searchsorted(path.mesh.edges, knots[[int(shorter[0]), -1 - int(shorter[1])]]))

    def beyond(end: float, way: int) -> PolynomialPath:
        step = way * tuning.END_EXTENSION
        slope = np.diff(path.at(np.array([end - step, end])).states, axis=0) / step

        def straight(angles: Array) -> PathPoints:
            points = path.at(angles)
            return replace(points, states=points.states + (angles - end)[:, None] * slope)

        return path_of(straight, Mesh(np.sort([end, end + step]), np.array([1]), np.array([0])))

    before = [beyond(path.mesh.edges[0], -1)] if longer[0] else []
    return join([*before, path, *([beyond(path.mesh.edges[-1], 1)] if longer[1] else [])])
