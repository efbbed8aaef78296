"""Limits on the state that a flight touches, and must keep between its nodes too.

One is a limit on the distance from the centre. The other is a switching condition, such as the power that a thruster
needs, which an apsis may graze: the time that is lost there grows as the root of the depth, so it pays to stay clear.

A touch is a knot that moves with the closest approach. The limit is imposed there alone, so the costates jump at that
one point. The limits at the nodes are wider, and only keep a program from straying far between its knots.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import TypeVar

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.direct import tuning
from lowthrust_cli.direct.arcs import ArcSequence, Timeline
from lowthrust_cli.direct.boundary import add_conditions, burning
from lowthrust_cli.direct.dynamics import TIME
from lowthrust_cli.direct.solve import MeshSolution
from lowthrust_cli.model.clearance import Clearance
from lowthrust_cli.model.dynamics import Equinoctial
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices, Term
from lowthrust_cli.numerics.collocation.path import PathPoints, PolynomialPath
from lowthrust_cli.numerics.collocation.steps import Mask, find_steps, probes
from lowthrust_cli.numerics.collocation.transcription import Transcription

Entry = TypeVar("Entry", np.float64, np.int64)


@dataclass(frozen=True)
class Graze:
    """A point near this `angle` where the flight grazes a switching `condition`, which is to stay `met` or unmet."""

    angle: float
    condition: int
    met: bool

    def is_like(self, other: "Graze") -> bool:
        return self.condition == other.condition and abs(self.angle - other.angle) < tuning.GRAZE_REACH


@dataclass(frozen=True, eq=False)
class GrazingTimeline(Timeline):
    """A timeline that ignores crossings of a condition near its `grazes`, since those are only the mesh's error."""

    grazes: tuple[Graze, ...] = ()

    def labels(self, points: PathPoints) -> Indices:
        labels = super().labels(points)
        for graze in self.grazes:
            near = np.abs(points.abscissae - graze.angle) < tuning.GRAZE_REACH
            labels[near, self.leg.condition_columns.start + graze.condition] = graze.met
        return labels


def grazes_of(timeline: Timeline) -> tuple[Graze, ...]:
    return timeline.grazes if isinstance(timeline, GrazingTimeline) else ()


def _unmarked_knots(arcs: ArcSequence) -> Indices:
    """The knots at which no label changes, and which are therefore touch points."""
    return 1 + np.flatnonzero((arcs.closing[:-1] == arcs.labels[1:]).all(axis=1))


def _touch_knots(arcs: ArcSequence) -> tuple[Indices, list[tuple[int, Graze]]]:
    """The knots at apsides, and those at grazes. A graze that has come to lie on a coast has none."""
    knots, grazes = _unmarked_knots(arcs), []
    for graze in grazes_of(arcs.timeline):
        gaps = np.abs(arcs.knots[knots] - graze.angle)
        if gaps.min(initial=np.inf) < tuning.SAME_APSIS:
            grazes.append((int(knots[gaps.argmin()]), graze))
            knots = np.delete(knots, gaps.argmin())
    return knots, grazes


def _points(states: NDArray[Entry], angles: NDArray[Entry]) -> NDArray[Entry]:
    """The six coordinates and the time."""
    return np.column_stack([np.column_stack([states[:, :TIME], angles])[:, :6], states[:, TIME]])


def limit_distance(transcription: Transcription, arcs: ArcSequence, clearance: Clearance, moving_ends: Mask) -> None:
    """Impose the limits on distance at the apsides, at the nodes that are near them, and at any end that can move.

    A relaxed program has no knots at its apsides, so its nodes have the true limits.
    """
    program, mesh, knots, states = transcription.program, transcription.mesh, transcription.knots, transcription.states
    limits = clearance.limits

    def limit(at: Indices, angles: Indices, steepest: float = np.inf, slack: float = 0.0) -> None:
        if len(at):
            rows = program.rows(np.tile([limits.low - slack, -steepest], (len(at), 1)), [limits.high + slack, steepest])
            clearance.add(program, _points(at, angles), rows)

    near = (
        clearance.room(_points(program.guess[states], np.append(mesh.node_abscissae, mesh.edges[-1])))
        < tuning.NEAR_LIMIT
    )
    ends, apsides = np.array([0, -1])[moving_ends & near[[0, -1]]], _touch_knots(arcs)[0]
    limit(states[ends], knots[ends])
    program.bound(knots[apsides], -np.inf, np.inf)
    limit(transcription.knot_states[apsides], knots[apsides], steepest=0.0)
    if len(nodes := 1 + np.flatnonzero(near[1:-1])):
        limit(states[nodes], transcription.abscissae(nodes), slack=0.0 if arcs.relaxed else tuning.NODE_SLACK)


@cache
def _graze_term(event_term: Term, cartesian: bool) -> Term:
    """An event function, and its slope along the flight. It depends on position and time, so thrust plays no part."""
    variables, value = event_term.variables, event_term.values
    if cartesian:
        slope = ca.jtimes(value, variables[[0, 1, 2, 6]], ca.vertcat(variables[3:6], 1))
        return replace(event_term, values=ca.vertcat(value, slope))
    time, longitude = variables[5], variables[7]
    rate = Equinoctial().kinematics(ca.vertcat(variables[:5], longitude)).drift[5]
    slope = ca.jacobian(value, longitude) + ca.jacobian(value, time) / rate
    return replace(event_term, values=ca.vertcat(value, slope))


def hold_grazes(transcription: Transcription, arcs: ArcSequence) -> None:
    """Keep each grazed switching condition on its own side, at a knot that follows its extremum."""
    leg, program = arcs.leg, transcription.program
    for knot, graze in _touch_knots(arcs)[1]:
        selectors = (2 * graze.met - 1) * np.eye(leg.equations.conditions)[[graze.condition]]
        point = np.append(transcription.knot_states[knot], transcription.knots[knot])
        rows = program.rows([tuning.GRAZE_MARGIN, 0.0], [np.inf, 0.0])
        term = _graze_term(leg.equations.event_term, leg.model.dynamics.is_regularised)
        add_conditions(transcription, leg, term, point[None], selectors, rows)
        program.bound(transcription.knots[[knot]], -np.inf, np.inf)


def keep_conditions(transcription: Transcription, arcs: ArcSequence) -> None:
    """Let the nodes of a burn stray only a little from the conditions of its label, enough to show a new arc.

    Otherwise an arc could swing far out between its ends, and keep a power that it has not.
    """
    leg, mesh, program, states = arcs.leg, transcription.mesh, transcription.program, transcription.states[:-1]
    signs = 2 * arcs.labels[mesh.node_phases, leg.condition_columns] - 1
    margins = signs * leg.event_functions(PathPoints(mesh.node_abscissae, program.guess[states], *np.empty((2, 0))))
    nodes, conditions = np.nonzero((margins < tuning.NEAR_LIMIT) & burning(arcs)[mesh.node_phases, None])
    if len(nodes):
        points = np.column_stack([states[nodes], transcription.abscissae(nodes)])
        selectors = signs[nodes] * np.eye(leg.equations.conditions)[conditions]
        rows = program.rows(np.minimum(margins[nodes, conditions, None], 0.0) - tuning.NODE_SLACK, np.inf)
        add_conditions(transcription, leg, leg.equations.event_term, points, selectors, rows)


def _moved_touches(solution: MeshSolution, knots: Indices) -> Array:
    """The angles of these touches. One that pressed against another knot is put on the far side of it."""
    pressed = solution.collapsed[knots].astype(np.int64) - solution.collapsed[knots - 1]
    return solution.path.mesh.knots[knots + pressed] + pressed * tuning.END_EXTENSION


def find_grazes(solution: MeshSolution) -> tuple[Graze, ...]:
    """The grazes that are still active, and a new one wherever a brief crossing of a condition shrank away."""
    arcs, knots, leg, grazes = solution.arcs, solution.path.mesh.knots, solution.leg, []
    for knot, graze in _touch_knots(arcs)[1]:
        if abs(leg.event_functions(solution.path.at(knots[[knot]]))[0, graze.condition]) < tuning.GRAZE_RELEASE:
            grazes.append(replace(graze, angle=float(_moved_touches(solution, np.array([knot]))[0])))
    # The two ends of a very short dip are nearly the same constraint, and IPOPT may stall before it has closed them.
    short = solution.collapsed | ((np.diff(knots) < tuning.SAME_APSIS) & (not solution.converged))
    opening, closing = arcs.labels[:, leg.condition_columns], arcs.closing[:, leg.condition_columns]
    for first, after in 1 + np.flatnonzero(np.diff(short[1:-1], prepend=False, append=False)).reshape(-1, 2):
        met, angle = opening[after], float(knots[[first, after]].mean())
        dipped = (closing[first - 1] == met) & (opening[first:after] != met).any(axis=0)
        grazes += [Graze(angle, int(condition), bool(met[condition])) for condition in np.flatnonzero(dipped)]
    return tuple(own for n, own in enumerate(grazes) if not any(own.is_like(other) for other in grazes[:n]))


def apsides_to_limit(path: PolynomialPath, limits: Clearance, solution: MeshSolution) -> Array:
    """The angles of a path's apsides that are near a limit, and of those at which its `solution` is already held.

    A flight that follows a limit for a while has a new apsis wherever it strays, so it gains knots until it is held.
    """

    def clearance(angles: Array) -> Array:
        return limits.room(_points(path.at(angles).states, angles))

    angles = probes(path.mesh)
    if clearance(angles).min() > tuning.NEAR_LIMIT:
        return np.empty(0)
    turns = find_steps(lambda at: (limits.values(_points(path.at(at).states, at))[:, 1:] > 0).astype(np.int64), angles)
    apsides, around = turns.knots[1:-1], clearance(turns.middles)
    apsides = apsides[clearance(apsides) < np.minimum(np.minimum(around[1:], around[:-1]), tuning.NEAR_LIMIT)]

    touches = _touch_knots(solution.arcs)[0]
    known = solution.path.mesh.knots[touches]
    held = (np.abs(apsides[:, None] - known) < tuning.SAME_APSIS).any(axis=0) | (clearance(known) < tuning.TOLERANCE)
    kept = list[float]()
    for angle in (*_moved_touches(solution, touches)[held], *apsides[np.argsort(clearance(apsides))]):
        strays = not solution.arcs.relaxed and clearance(np.array([angle]))[0] < tuning.TOLERANCE
        if np.abs(np.array(kept) - angle).min(initial=np.inf) > (tuning.SAME_APSIS if strays else tuning.NEAR_APSIS):
            kept.append(angle)
    return np.array(kept)


def follows_limit(solution: MeshSolution) -> bool:
    """Whether a flight stays at a limit on the distance. That takes a partial throttle, which no arcs can match."""
    apsides = solution.path.mesh.knots[_touch_knots(solution.arcs)[0]]
    return bool((np.diff(apsides) < 2 * tuning.NEAR_APSIS).sum() > 1)


def with_touches(arcs: ArcSequence, apsides: Array) -> ArcSequence:
    """The arcs, cut at these apsides, and at those of their timeline's grazes that lie on a burn."""
    grazed = np.array([graze.angle for graze in grazes_of(arcs.timeline)])
    on_burn = arcs.labels[np.searchsorted(arcs.knots[1:-1], grazed), arcs.leg.throttle_columns].any(axis=1)
    angles = np.append(apsides, grazed[on_burn])
    for angle in angles[(angles > arcs.knots[0]) & (angles < arcs.knots[-1])]:
        n = int(np.searchsorted(arcs.knots, angle)) - 1
        margin = min(tuning.SAME_APSIS, (arcs.knots[n + 1] - arcs.knots[n]) / 2) / 100
        knots = np.insert(arcs.knots, n + 1, np.clip(angle, arcs.knots[n] + margin, arcs.knots[n + 1] - margin))
        labels, closing = (np.insert(rows, n, arcs.labels[n], axis=0) for rows in (arcs.labels, arcs.closing))
        arcs = replace(arcs, knots=knots, labels=labels, closing=closing)
    return arcs
