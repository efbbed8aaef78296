"""The limits on a leg's distance from the bodies, as one function of the state that every solver holds in bounds."""

import math
from dataclasses import dataclass
from functools import cache

import casadi as ca
import numpy as np

from lowthrust_cli.model.dynamics import Equinoctial
from lowthrust_cli.model.regularised import Form, Regularised
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices, LookupTable, Term
from lowthrust_cli.numerics.program import Program
from lowthrust_cli.problem import Bounds, Problem


@dataclass(frozen=True, eq=False)
class Clearance:
    """A path constraint on distance. Its `term` takes the six coordinates and the time, and gives two values.

    The first is a logarithm of distance, which must stay within the `limits`. In equinoctial elements it is that of the
    distance from the centre. Among several bodies it is that of the distance over its limit, for whichever limit is
    nearest. The second is its rate of change, which is zero at an apsis.
    """

    limits: Bounds
    term: Term
    numbers: Array
    table: LookupTable | None = None

    def values(self, points: Array) -> Array:
        """The term's two values, for each row of six coordinates and a time."""
        tabled = [self.table.look_up(points)] if self.table else []
        return self.term.value(points, np.tile(self.numbers, (len(points), 1)), *tabled)

    def room(self, points: Array) -> Array:
        """The margin by which the logarithm of distance is inside its limits. It is negative outside them."""
        logarithm = self.values(points)[:, 0]
        return np.minimum(logarithm - self.limits.low, self.limits.high - logarithm)

    def add(self, program: Program, points: Indices, rows: Indices) -> None:
        points = np.atleast_2d(points)
        program.add(self.term, points, rows, np.tile(self.numbers, (len(points), 1)), self.table)


@cache
def _central_term() -> Term:
    """The logarithm of the radius, and the tangent of the flight-path angle as its rate."""
    point = ca.SX.sym("x", 7)
    where = Equinoctial().kinematics(point[:6])
    return Term(point, ca.SX(0, 1), ca.vertcat(ca.log(where.radius), where.velocity_rtn[0] / where.velocity_rtn[1]))


@cache
def _nearest_term(form: Form) -> Term:
    """The logarithm of the distance over the nearest limit, and its rate against the Sundman variable."""
    point, farthest = ca.SX.sym("x", 7), ca.SX.sym("farthest")
    dynamics, parameters = form.at(point[6])
    where, logarithm = dynamics.kinematics(point[:6]), ca.log(farthest**2 / ca.sumsqr(point[:3])) / 2
    for mass in dynamics.masses:
        own = ca.log(ca.sumsqr(point[:3] - mass.position) / (mass.radius**2 + 1e-30)) / 2
        logarithm = ca.if_else(own < logarithm, own, logarithm)
    rate = ca.jtimes(logarithm, point, ca.vertcat(point[3:6], 0, 0, 0, 1))
    values = ca.vertcat(logarithm, rate * dynamics.time_rate(where, where.drift))
    return Term(point, ca.vertcat(farthest, parameters), values)


def clearance_of(problem: Problem, n: int) -> Clearance:
    """The constraint on distance for leg n, which includes the surfaces of the bodies."""
    leg = problem.legs[n]
    if isinstance(leg.dynamics, Regularised):
        (form, numbers, table), farthest = leg.dynamics.parts, min(leg.distance.high, 1e15)
        return Clearance(
            Bounds(0.0, math.inf), _nearest_term(form), np.append(farthest, numbers), LookupTable(table, 6)
        )
    least = max(leg.distance.low, leg.least_radius)
    limits = Bounds(math.log(least) if least else -math.inf, math.log(leg.distance.high))
    return Clearance(limits, _central_term(), np.empty(0))
