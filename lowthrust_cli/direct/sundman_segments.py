"""The coarse model of a leg in regularised dynamics: segments of constant thrust, equal in the Sundman variable.

Each is integrated by the Hermite-Simpson rule. The bodies are interpolated by that rule too, so near a moving body the
error is that of the motion relative to it.
"""

import math
from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np

from lowthrust_cli.direct.segments import ALLOWED, POWER, THROTTLE, THRUST, LegBlock, SegmentProgram, engine_at
from lowthrust_cli.model.assembly import symbolic_tracks
from lowthrust_cli.model.clearance import clearance_of
from lowthrust_cli.model.regularised import Form, Regularised, motion, point_weights
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices, LookupTable, Term
from lowthrust_cli.numerics.program import OBJECTIVE
from lowthrust_cli.numerics.symbolic import Expr
from lowthrust_cli.problem import Leg
from lowthrust_cli.problem.itinerary import MASS, POINT, TIME, LegMesh

# A step may grow by this factor in one program, beyond which the rule would be wrong enough to exploit.
STEP_GROWTH = 1.35


@cache
def _motion_term(form: Form) -> Term:
    """The defects of the position, the velocity and the time, each as a speed. `strength` is the greatest thrust."""
    first, last, thrust = ca.SX.sym("first", 8), ca.SX.sym("last", 8), ca.SX.sym("thrust", 3)
    strength, step, numbers = ca.SX.sym("strength"), ca.SX.sym("step"), ca.SX.sym("numbers", form.number_count)
    rated, has_mass, unit = ca.vertsplit(given := ca.SX.sym("given", 3))
    acceleration = thrust * (rated * strength / (1 + has_mass * ((first[MASS] + last[MASS]) / 2 - 1)))

    def rates(state: Expr, bodies: list[Expr]) -> Expr:
        dynamics = form.with_bodies(numbers, bodies)
        where = dynamics.kinematics(state[:6])
        return ca.vertcat(where.rates(acceleration), 1) * dynamics.time_rate(where, where.drift)

    def midway(before: Expr, after: Expr, slope_before: Expr, slope_after: Expr) -> Expr:
        return (before + after) / 2 + step / 8 * (slope_before - slope_after)

    (early, early_row), (late, late_row) = (symbolic_tracks(form.track_count, end[TIME]) for end in (first, last))
    start, end = rates(first, early), rates(last, late)
    bodies = [
        midway(before, after, ca.jacobian(before, first[TIME]) * start[6], ca.jacobian(after, last[TIME]) * end[6])
        for before, after in zip(early, late, strict=True)
    ]
    middle = rates(midway(first[POINT], last[POINT], start, end), bodies)
    defects, frequency = (last - first)[POINT] - step / 6 * (start + 4 * middle + end), 1 / middle[6]
    values = ca.vertcat(frequency * defects[:3] / unit, defects[3:6] / unit, frequency * defects[6])
    return Term(
        ca.vertcat(first, last, thrust, strength, step), ca.vertcat(given, numbers, early_row, late_row), values
    )


@cache
def _engine_term() -> Term:
    """The defect of the mass, the cone that holds the thrust within the throttle, the strength, and the energy."""
    first, last, thrust = ca.SX.sym("first", 2), ca.SX.sym("last", 2), ca.SX.sym("thrust", 3)
    throttle, power, allowed, strength = ca.vertsplit(own := ca.SX.sym("own", 4))
    _, energy_weight, square, rated, mass_weight = ca.vertsplit(given := ca.SX.sym("given", 5))
    (most, flow), (lost, lasting) = (
        engine_at(power, throttle, square, row := ca.SX.sym("row", 18)),
        ca.vertsplit(last - first),
    )
    values = ca.vertcat(
        mass_weight * (lost + lasting * allowed * flow),
        throttle - ca.sumsqr(thrust) / throttle,
        strength - allowed * most / rated,
        energy_weight * lasting * allowed * (most * throttle) ** 2,
    )
    return Term(ca.vertcat(first, last, thrust, own), ca.vertcat(given, row), values)


@cache
def _bounded_clearance_term(clearance: Term) -> Term:
    """1 - limit / distance. It is flat far from a body, so that the barrier has no effect there."""
    return replace(clearance, values=1 - ca.exp(-clearance.values[0]))


def respaced(dynamics: Regularised, mesh: LegMesh, step: float, least: int, most: int) -> LegMesh | None:
    """The leg on equal steps of about this length, or None if that would take over the `most` segments."""
    if not 0 < mesh.sundman < step * most:
        return None
    count, old = max(least, math.ceil(mesh.sundman / step)), len(mesh.thrust)
    places = np.linspace(0.0, old, count + 1)
    before = np.minimum(places.astype(np.int64), old - 1)
    share = (places - before)[:, None]
    states = (1 - share) * mesh.states[before] + share * mesh.states[before + 1]
    # Thrust changes little between two nodes, so the cubic has only the slopes of a coast.
    slopes = motion(dynamics, mesh.states[:, POINT], np.zeros((old + 1, 3))) * (mesh.sundman / old)
    states[:, POINT] += share * (1 - share) * (slopes[before] - slopes[before + 1]) / 2
    chords = np.diff(mesh.states[:, POINT], axis=0)[before] - (slopes[before] + slopes[before + 1]) / 2
    states[:, [0, 1, 2, TIME]] += (share * (1 - share) * (2 * share - 1) * chords)[:, [0, 1, 2, 6]]
    impulses = np.vstack([np.zeros(3), np.cumsum(mesh.thrust, axis=0)])
    thrust = np.column_stack([np.diff(np.interp(places, np.arange(old + 1), own)) for own in impulses.T]) * count / old
    return LegMesh(states, thrust, sundman=mesh.sundman)


class SundmanProgram(SegmentProgram):
    """The program of one regularised leg from one guess."""

    _strengths: Indices

    def _radii(self, mesh: LegMesh) -> Array:
        radii = np.linalg.norm(mesh.states[:, :3], axis=1)
        return (radii[1:] + radii[:-1]) / 2

    def _add_motion(self, leg: Leg, mesh: LegMesh, nodes: Indices, given: Array) -> tuple[Indices, int]:
        assert isinstance(leg.dynamics, Regularised)
        program, envelope, count, rated = self._program, self._envelope, len(mesh.thrust), leg.engine.rating(leg.power)
        (form, numbers, table), unit = leg.dynamics.parts, self._problem.typical_speed
        strength = (
            envelope.thrust_at(program.guess[nodes[:-1, POWER]]) * program.guess[nodes[:-1, ALLOWED]] / rated.thrust
        )
        # Where the engine's strength cannot change, it is no variable, and its row has no limits.
        slack = 0.0 if (program.high > program.low)[nodes[0, [POWER, ALLOWED]]].any() else np.inf
        self._strengths = program.variables(strength, *((strength, strength) if slack else ()))
        self._places = nodes[:-1, ALLOWED]
        step = int(program.variables(mesh.sundman / count, 0.0, STEP_GROWTH * mesh.sundman / count))
        rows = program.rows(np.tile([0.0] * 9 + [-slack], (count, 1)), [0.0] * 8 + [np.inf, slack])

        columns = np.column_stack(
            [nodes[:-1, :8], nodes[1:, :8], nodes[:-1, THRUST], self._strengths, np.full(count, step)]
        )
        parameters = np.tile([rated.thrust, leg.engine.has_mass, unit, *numbers], (count, 1))
        program.add(_motion_term(form), columns, rows[:, POINT], parameters, LookupTable(table, TIME, 8 + TIME))

        ends = nodes[:, [MASS, TIME]]
        columns = np.column_stack(
            [ends[:-1], ends[1:], nodes[:-1, THRUST], nodes[:-1, [THROTTLE, POWER, ALLOWED]], self._strengths]
        )
        parameters = np.column_stack([given, np.tile([rated.thrust, rated.exhaust_speed / unit], (count, 1))])
        summed = np.column_stack([rows[:, [MASS, 8, 9]], np.full(count, OBJECTIVE)])
        program.add(_engine_term(), columns, summed, parameters, LookupTable(envelope.table, 8))
        return rows, step

    def _limit_distance(self, n: int, mesh: LegMesh, nodes: Indices) -> Indices:
        clearance, rows = clearance_of(self._problem, n), self._program.rows(np.zeros((len(nodes), 1)), np.inf)
        moving = np.array([event.on_orbit for event in self._problem.events[n : n + 2]])
        self._program.row_low[rows[[0, -1]][~moving]] = -np.inf
        replace(clearance, term=_bounded_clearance_term(clearance.term)).add(self._program, nodes[:, POINT], rows)
        return rows[1:-1, 0]

    def _mesh(self, point: Array, leg: LegBlock) -> LegMesh:
        return replace(super()._mesh(point, leg), sundman=float(point[leg.step]) * (len(leg.nodes) - 1))

    def _order(self) -> Array:
        order = super()._order()
        order[self._strengths] = self._places + 0.25
        return order

    def _sizes(self) -> Array:
        (leg,), dynamics, sizes = self._legs, self._problem.leg.dynamics, np.ones(len(self._program.guess))
        assert isinstance(dynamics, Regularised)
        points = leg.nodes[:, POINT]
        sizes[points] = dynamics.typical_speed / point_weights(dynamics, self._program.guess[points])
        return sizes
