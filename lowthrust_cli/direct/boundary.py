"""The boundary conditions of a program: those at the leg's two events, and those at the knots between its arcs.

An event ties the state to a function of the event's own free coordinates, which become unknowns of the program, and
adds its terminal cost. Nothing imposes transversality, since the multipliers of a converged program meet it.
"""

from dataclasses import replace
from functools import cache
from itertools import combinations

import casadi as ca
import numpy as np

from lowthrust_cli.astro.elements import to_cartesian
from lowthrust_cli.direct.arcs import ArcSequence
from lowthrust_cli.direct.dynamics import MASS, TIME, LegModel
from lowthrust_cli.model.assembly import ephemeris_table, symbolic_tracks
from lowthrust_cli.model.dynamics import Dynamics, Equinoctial, elements_of
from lowthrust_cli.model.estimates import elements_like
from lowthrust_cli.model.events import EventStructure, structure_of_event
from lowthrust_cli.model.schedule import NEVER
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices, LookupTable, Term
from lowthrust_cli.numerics.collocation.path import PolynomialPath
from lowthrust_cli.numerics.collocation.steps import Mask
from lowthrust_cli.numerics.collocation.transcription import Transcription
from lowthrust_cli.numerics.program import OBJECTIVE
from lowthrust_cli.problem import Event, Problem
from lowthrust_cli.problem.events import LEAST_COORDINATES

# The free coordinates of the departure and of the arrival, where an earlier solution gave them values.
EventCoordinates = tuple[Array | None, Array | None]
# The program's variables for an event: its true longitude, and its free coordinates.
EventVariables = tuple[Indices, Indices]

# A switch may lie this far on the wrong side of a switching condition, so that it can rest on that condition's edge.
_CONDITION_SLACK = 1e-8


def elements_near(event: Event, time: float, other: Array) -> Array:
    """The elements of an event's place that are most like the `other` elements, and on the same turn."""
    elements = elements_like(event, time, other)
    elements[5] += 2 * np.pi * np.round((other[5] - elements[5]) / (2 * np.pi))
    return elements


@cache
def _event_term(structure: EventStructure, moves: bool) -> Term:
    """The term that ties a state to an event.

    Its values are the misses in the integrated coordinates and in the longitude, the squared size of the excess
    velocity over its bound, and the cost of that excess.
    """
    dynamics = structure.dynamics
    state, longitude = ca.SX.sym("x", dynamics.integrated + 2), ca.SX.sym("L")
    coordinates, v_infinity, per_c3 = ca.SX.sym("q", structure.size), ca.SX.sym("v_infinity"), ca.SX.sym("per_c3")
    numbers = given = ca.SX.sym("numbers", structure.number_count)
    if moves:
        (position,), given = symbolic_tracks(1, state[TIME])
        numbers = elements_of(position, ca.jacobian(position, state[TIME]), longitude)
    elements = replace(structure, dynamics=Equinoctial()).state(coordinates, numbers, v_infinity)
    miss = ca.vertcat(state[:TIME] - dynamics.of_elements(elements)[: dynamics.integrated], longitude - elements[5])
    values = ca.vertcat(miss, structure.c3(coordinates, 1), per_c3 * structure.c3(coordinates, v_infinity))
    return Term(ca.vertcat(state, longitude, coordinates), ca.vertcat(v_infinity, per_c3, given), values)


def _plane_is_kept(problem: Problem) -> bool:
    """Whether the flight arrives in the right plane by itself, so that conditions on the plane would be redundant."""
    tilting = any(event.v_infinity or {"h", "tilt", "raan"} & set(event.place.coordinates) for event in problem.events)
    return problem.leg.planar and not tilting


def _coordinates_of(dynamics: Dynamics, elements: Array) -> Array:
    return dynamics.from_equinoctial(elements, np.zeros_like(elements))[0]


def _in_plane_coordinates(dynamics: Dynamics, elements: Array) -> Mask:
    """A mask of the four coordinates that best fix an orbit near this one, once its plane is given."""
    changes = _coordinates_of(dynamics, elements + 1e-6 * np.eye(7)[[6, 0, 1, 2, 5], :6])
    slopes = changes[1:] - changes[0]
    return np.isin(np.arange(6), max(combinations(range(6), 4), key=lambda kept: abs(np.linalg.det(slopes[:, kept]))))


def _nearest_coordinates(event: Event, time: float, elements: Array) -> Array:
    """The coordinates that bring an event nearest to a state, using any excess velocity that is allowed."""
    coordinates = event.nearest_coordinates(elements)
    if event.v_infinity:
        excess = (to_cartesian(elements) - to_cartesian(elements_like(event, time, elements)))[3:]
        coordinates[-3:] = excess / max(event.v_infinity, float(np.linalg.norm(excess)))
    return coordinates


def _impose_event(
    transcription: Transcription, leg: LegModel, side: int, guess: Array, known: Array | None
) -> EventVariables:
    """Tie the first (`side` 0) or the last (-1) state to its event. `guess` has the elements of that state."""
    program, state, knot = transcription.program, transcription.states[side], transcription.knots[side]
    problem, dynamics = leg.problem, leg.model.dynamics
    event, count = problem.events[side], dynamics.integrated
    longitude, wanted = knot, np.ones(count + 1, dtype=bool)
    if count == 6:  # The angle is no coordinate, so it starts at a fixed value, and ends where the flight does.
        longitude = program.variables(guess[5])
        if side:
            program.bound(knot, -np.inf, np.inf)
    if side and _plane_is_kept(problem):
        wanted[:6] = _in_plane_coordinates(dynamics, guess)
    if not (event.size or event.place.moves):
        elements = elements_near(event, 0.0, guess)
        exact = np.append(_coordinates_of(dynamics, elements[None])[0, :count], elements[5])[wanted]
        program.bound(np.append(state[:TIME], longitude)[wanted], exact, exact)
        return longitude, np.empty(0, dtype=np.int64)

    names, time = event.place.coordinates, program.guess[state[TIME]]
    start = _nearest_coordinates(event, time, guess) if known is None or len(known) != event.size else known.copy()
    if event.on_orbit:
        start[0] = guess[5]
    least = [LEAST_COORDINATES.get(name, -np.inf) for name in names] + [-np.inf] * (event.size - len(names))
    coordinates = program.variables(start, least)
    program.bound(longitude, -np.inf, np.inf)
    slack = np.where(wanted, 0.0, np.inf)
    rows = np.append(program.rows(np.append(-slack, -np.inf), np.append(slack, 1.0)), OBJECTIVE)
    table, numbers = None, np.empty(0)
    if event.place.moves:
        table = LookupTable(ephemeris_table((event.place.track,)), count)
    else:
        numbers = event.place.numbers(0.0) if event.on_orbit else elements_near(event, 0.0, guess)
    per_c3 = transcription.scale * event.cost.per_c3 * (problem.objective != "time")
    term = _event_term(structure_of_event(event, dynamics), event.place.moves)
    program.add(term, np.hstack([state, longitude, coordinates]), rows, np.r_[event.v_infinity, per_c3, numbers], table)
    return longitude, coordinates


def impose_events(
    transcription: Transcription, arcs: ArcSequence, known: EventCoordinates
) -> tuple[EventVariables, EventVariables]:
    """Add the conditions and the terminal costs of the departure and the arrival."""
    leg, program, states, knots = arcs.leg, transcription.program, transcription.states, transcription.knots
    problem, mesh, none = leg.problem, transcription.mesh, np.empty(0, dtype=np.int64)
    guess = leg.equinoctial(mesh.edges, program.guess[states[mesh.first_nodes]])[0]
    if leg.origin is None:
        program.bound(states[0, [TIME, MASS]], [0.0, problem.initial_mass], [0.0, problem.initial_mass])
        departure = _impose_event(transcription, leg, 0, guess[0], known[0])
    else:
        program.bound(states[0], leg.origin.state, leg.origin.state)
        departure = knots[0], none
    program.bound(states[-1, TIME], leg.allowed_time.low, leg.allowed_time.high)
    if problem.objective != "time" and leg.model.engine.has_mass:
        program.add_linear(OBJECTIVE, states[-1, MASS], transcription.scale * problem.arrival.cost.per_mass)
    if not (arcs.labels[:, leg.throttle_columns].any() or len(departure[1]) or problem.arrival.v_infinity):
        # A bare coast has no means to meet conditions. Whether it arrives is for the verifier to say.
        program.bound(knots[-1], -np.inf, np.inf)
        return departure, (knots[-1], none)
    return departure, _impose_event(transcription, leg, -1, guess[-1], known[1])


def terminal_cost(leg: LegModel, path: PolynomialPath, coordinates: EventCoordinates) -> float:
    """What the two events add to the cost of a path."""
    total, masses = 0.0, path.ends.states[:, MASS] * leg.model.engine.has_mass
    for event, mass, free in zip(leg.problem.events, masses, coordinates, strict=True):
        total += event.cost.value(mass, 0.0 if free is None else event.v_infinity**2 * free[-3:] @ free[-3:])
    return total * (leg.problem.objective != "time")


def add_conditions(
    transcription: Transcription, leg: LegModel, term: Term, points: Indices, selectors: Array, rows: Indices
) -> None:
    """Add a term like the event term to `rows`. Each row of `points` has the variables of a state and its angle."""
    columns = np.column_stack([points, np.tile(transcription.shared[1:], (len(points), 1))])
    parameters = np.column_stack([selectors, np.tile(leg.model.parameters.numbers, (len(points), 1))])
    transcription.program.add(term, columns, rows, parameters, leg.ephemeris)


def _bound_conditions(
    transcription: Transcription, leg: LegModel, knots: Indices, selectors: Array, low: float, high: float
) -> None:
    """Bound a combination of the event functions at each of these knots."""
    if len(knots):
        points = np.column_stack([transcription.knot_states[knots], transcription.knots[knots]])
        rows = transcription.program.rows(np.full((len(knots), 1), low), high)
        add_conditions(transcription, leg, leg.equations.event_term, points, selectors, rows)


def tie_conditional_knots(transcription: Transcription, arcs: ArcSequence) -> None:
    """Let each knot that a switching condition makes move, and hold it to that condition."""
    knots = 1 + np.flatnonzero(arcs.conditional)
    transcription.program.bound(transcription.knots[knots], -np.inf, np.inf)
    changed = (arcs.closing[:-1] != arcs.labels[1:])[arcs.conditional, arcs.leg.condition_columns]
    _bound_conditions(transcription, arcs.leg, knots, changed & (np.cumsum(changed, axis=1) == 1), 0.0, 0.0)


def tie_forced_knots(transcription: Transcription, arcs: ArcSequence, arrival_moves: bool) -> None:
    """Let each forced knot move, and hold it to the time or the switching condition that makes it."""
    program, schedule, scheduled = transcription.program, arcs.timeline.schedule, arcs.scheduled
    program.bound(transcription.knots[1:-1][scheduled], -np.inf, np.inf)

    rows, times = arcs.closing[:-1][scheduled, 0], transcription.knot_states[1:-1][scheduled, TIME]
    until, follows = schedule.until[rows], schedule.follows_arrival[rows] & arrival_moves
    program.bound(times[~follows], until[~follows], until[~follows])
    lead = until[follows] - arcs.timeline.duration
    program.bound_difference(times[follows], transcription.states[-1, TIME], lead, lead)
    tie_conditional_knots(transcription, arcs)


def switch_knots(arcs: ArcSequence) -> Indices:
    """The knots at which a control jumps by choice, and not because of the schedule or a switching condition."""
    return 1 + np.flatnonzero(~(arcs.corners | arcs.scheduled | arcs.conditional))


def burning(arcs: ArcSequence) -> Mask:
    """Marks the arcs on which the engine may run."""
    return arcs.labels[:, arcs.leg.throttle_columns].max(axis=1) > 0


def keep_switches_in_windows(transcription: Transcription, arcs: ArcSequence) -> None:
    """Keep each switch, and a free end of the last burn, within its own row of the schedule."""
    leg, program, schedule, switches = arcs.leg, transcription.program, arcs.timeline.schedule, switch_knots(arcs)
    known = (schedule.until < NEVER) & ~(schedule.follows_arrival & (not leg.allowed_time.fixed))
    opens = np.append(-np.inf, np.where(known, schedule.until, -np.inf))
    closes, rows = np.where(known, schedule.until, np.inf), arcs.labels[switches, 0]
    program.bound(transcription.knot_states[switches, TIME], opens[rows], closes[rows])
    if burning(arcs)[-1] and not leg.allowed_time.fixed:
        arrival = transcription.states[-1, TIME]
        program.high[arrival] = np.clip(arcs.timeline.next_window[0], program.low[arrival], program.high[arrival])


def free_switches(transcription: Transcription, arcs: ArcSequence) -> None:
    """Let the switches move. They and any free end of a burn keep to their own side of each switching condition.

    A corner's knot stays put. The cost barely depends on it, so it is placed from the costates between solves.
    """
    leg, program, switches = arcs.leg, transcription.program, switch_knots(arcs)
    program.bound(transcription.knots[switches], -np.inf, np.inf)
    if not arcs.timeline.smoothed:
        labels, free = np.vstack([arcs.labels, arcs.closing[-1]]), np.isinf(program.high[transcription.knots[[0, -1]]])
        knots = np.append(switches, np.array([0, len(arcs.labels)])[burning(arcs)[[0, -1]] & free])
        count = leg.equations.conditions
        signs = (2 * labels[knots, leg.condition_columns] - 1).reshape(-1, 1) * np.tile(np.eye(count), (len(knots), 1))
        _bound_conditions(transcription, leg, np.repeat(knots, count), signs, -_CONDITION_SLACK, np.inf)
