"""The necessary conditions of a whole mission as one system of equations, for multiple shooting.

The unknowns are the variables of a program that has the events and the nodes of the legs, the multipliers of its rows,
and the costates at the start of each segment between nodes. The equations say that the Lagrangian is stationary, that
each row is met, and that each segment reaches its next node. So the costates' jumps at an encounter, and the conditions
at a free date or on an active limit, are never written out.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from scipy import sparse

from lowthrust_cli.indirect.joint_nodes import JointProgram
from lowthrust_cli.indirect.leg_flow import (
    DATE_STEP,
    DateSlopes,
    LegFlow,
    Segment,
    Setting,
    date_slopes,
    independent_column,
)
from lowthrust_cli.model.regularised import NearBodies
from lowthrust_cli.model.switches import ThrottleLaw
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices
from lowthrust_cli.numerics.interior import FIXED_WIDTH
from lowthrust_cli.numerics.program import OBJECTIVE, sum_at
from lowthrust_cli.problem import DutyCycle, Problem
from lowthrust_cli.problem.itinerary import LONGITUDE, TIME, Itinerary

# A variable that starts within this of a bound may be held by it.
_ON_BOUND = 1e-2

# The rows, the columns and the entries of a part of the Jacobian, which broadcast together.
_Block = tuple[Indices | int, Indices | int, Array | float]


@dataclass(frozen=True)
class Stage:
    """One point of the continuation: the throttle's `law` and `smoothing`, and the share of the perturbations.

    An inequality is smoothed as by a logarithmic `barrier`. The variables are drawn to where the stage started with the
    `stiffness` of a proximal term, since a date or a flyby's geometry may not matter to the cost at all. The
    multipliers are drawn likewise, by a `softness` of the constraints, since limits on dates may repeat one another
    and the costates of a leg that only coasts are not unique.
    """

    law: ThrottleLaw
    smoothing: float
    barrier: float
    stiffness: float
    softness: float
    perturbation: float = 0.0
    tolerance: float = 1e-9

    def towards(self, other: "Stage", share: float) -> "Stage":
        """The stage that share of the way to another: linearly in the perturbations, and geometrically in all else."""
        names = "smoothing", "barrier", "stiffness", "softness", "tolerance"
        ratios = {name: getattr(self, name) * (getattr(other, name) / getattr(self, name)) ** share for name in names}
        perturbation = self.perturbation + share * (other.perturbation - self.perturbation)
        return replace(self, perturbation=perturbation, **ratios)


@dataclass(frozen=True, eq=False)
class LegFlight:
    """A leg's segments. For each that depends on a date, `dated` has its number, the date's variable and slopes."""

    flow: LegFlow
    setting: Setting
    segments: list[Segment]
    dated: list[tuple[int, int, DateSlopes]]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The `residuals` at some `unknowns`. `inactive` is 1 for a row that is clear of its limits, and 0 on one."""

    unknowns: Array
    stage: Stage
    residuals: Array
    legs: list[LegFlight]
    inactive: Array


def _projection(values: Array, low: Array, high: Array, barrier: float) -> tuple[Array, Array]:
    """The values clipped to their limits with the corners rounded, and the derivative of that projection."""
    clipped, slopes, equal = values.copy(), np.ones(len(values)), high - low <= FIXED_WIDTH
    for limit, sign in ((low, -1.0), (high, 1.0)):
        own = np.isfinite(limit) & ~equal
        beyond = sign * (values[own] - limit[own])
        root = np.sqrt(beyond * beyond + 4 * barrier)
        clipped[own] -= sign * (beyond + root) / 2
        slopes[own] -= (1 + beyond / root) / 2
    return np.where(equal, low, clipped), slopes * ~equal


class JointSystem:
    """The equations of one route, near a solved itinerary that has costates. `start` is the initial guess from it.

    There is one residual for each of the `free` unknowns. `weights` scale those unknowns so that a change of 1 is a
    large one. The tolerance on each residual is proportional to its entry in `scales`.
    """

    def __init__(self, problem: Problem, itinerary: Itinerary) -> None:
        self.problem, self._itinerary, self._pinned = problem, itinerary, False
        self.layout = layout = JointProgram(problem, itinerary)
        self._independent = independent = independent_column(problem)
        # The variables that a segment must reach. It ends at the next node's independent variable by itself.
        self._reached = np.delete(np.arange(8), independent)
        # The costate that is conjugate to each of those, and its sign. -H falls with lambda_L.
        self._conjugates = np.where(self._reached == TIME, independent, self._reached)
        self._signs = np.where(self._reached == TIME, -1, 1)
        self._flows: dict[ThrottleLaw, list[LegFlow]] = {}
        program, self._width = layout.program, len(layout.moves)
        self._rows = slice(self._width, self._width + len(layout.low))
        self._places, self._curvature_places = program.jacobian_places(), program.hessian_places()
        counts = np.cumsum([len(nodes) - 1 for nodes in layout.nodes])
        self._costates = np.split(self._rows.stop + np.arange(7 * counts[-1]).reshape(-1, 7), counts[:-1])

        flows = self.flows("tanh")
        meshes = zip(flows, itinerary.legs, layout.chosen, strict=True)
        costates = [flow.own_costates(mesh.costates[chosen[:-1]]).ravel() for flow, mesh, chosen in meshes]
        self.start = np.concatenate([np.clip(program.guess, program.low, program.high), layout.multipliers, *costates])
        self.free = np.flatnonzero(np.append(layout.moves, np.arange(len(self.start) - self._width) != OBJECTIVE))
        # At a plain node lambda_L is continuous. That implies the same of H, which the schedule may make jump.
        equations, weights = np.arange(len(self.start)), np.ones(len(self.start))
        for node in layout.plain:
            equations[node[TIME]] = node[LONGITUDE]
        self._equations = equations[self.free]
        self.is_constraint = self._equations >= self._width
        # Near a body the proximal terms count a position, and its costate, as the change of velocity that it is worth.
        self._sizes = np.ones(len(self.start))
        for flow, nodes, places in zip(flows, layout.nodes, self._costates, strict=True):
            factors = flow.coordinate_weights(self.start[nodes])
            self._sizes[nodes[:, :6]], self._sizes[places[:, :6]] = factors, 1 / factors[:-1]
            if isinstance(problem.legs[0].dynamics, NearBodies):
                # A whole pass moves with its body when its time changes, which is harmless to first order.
                weights[nodes[:, :3]] = (factors[:, :3] * problem.typical_speed) ** -0.5
            weights[places[:, :6]] = 1 / (flow.costate_size * math.sqrt(len(places)) * problem.typical_speed)
        weights *= self._sizes
        self.scales = np.maximum(self._sizes, 1.0)[self._equations]
        weights[self._rows] = 0.1 / (1 + np.abs(layout.multipliers).max())
        self.weights = weights[self.free]

    def flows(self, law: ThrottleLaw) -> list[LegFlow]:
        if law not in self._flows:
            meshes = enumerate(self._itinerary.legs)
            self._flows[law] = [LegFlow(self.problem, n, mesh, law, self._pinned) for n, mesh in meshes]
        return self._flows[law]

    def dates(self, unknowns: Array) -> Array:
        return unknowns[self.layout.ends[..., TIME]]

    def with_bound_multipliers(self, at: Evaluation) -> Array:
        """The unknowns, with the multiplier that balances each variable that is on a bound."""
        layout, unknowns, slopes = self.layout, at.unknowns.copy(), np.zeros(len(at.unknowns))
        slopes[self._equations] = at.residuals
        point, pull, rows = unknowns[layout.bounded], -slopes[layout.bounded], layout.bound_rows
        room = np.where(pull > 0, layout.high[rows] - point, point - layout.low[rows])
        unknowns[self._width + rows] = pull * (room < np.minimum(np.abs(pull), _ON_BOUND))
        return unknowns

    def pin_dates(self, duty: DutyCycle, root: Evaluation) -> None:
        """From now on, hold the dates at which the engine runs to edges of the duty cycle."""
        gains = np.array([leg.flow.engine_parts(leg.setting, leg.segments) for leg in root.legs]) * [-1, 1]
        self.layout.pin_dates(duty, self.dates(root.unknowns).ravel(), gains.ravel(), root.unknowns[self._rows])
        self._pinned, self._flows = True, {}

    def tighten(self, root: Evaluation) -> bool:
        """Tighten any limit on distance that the flight passes between its nodes, and say whether there was one."""
        near = [(n, leg) for n, leg in enumerate(root.legs) if self.layout.is_near_limit(n)]
        return sum(self.layout.tighten(n, leg.flow.distances(leg.setting, leg.segments)) for n, leg in near) > 0

    def _fly(self, n: int, unknowns: Array, stage: Stage) -> LegFlight | None:
        flow, nodes, dates = self.flows(stage.law)[n], unknowns[self.layout.nodes[n]], self.dates(unknowns)
        starts = np.hstack([nodes[:-1], unknowns[self._costates[n]]])

        def fly(setting: Setting, k: int) -> Segment | None:
            return flow.fly(setting, starts[k], nodes[k + 1, self._independent], stage.tolerance)

        setting, dated = flow.setting(dates, stage.smoothing, stage.perturbation), []
        segments = [segment for k in range(len(starts)) if (segment := fly(setting, k))]
        if len(segments) < len(starts):
            return None
        for origin in flow.origins:
            step = np.zeros(dates.shape)
            step[origin] = DATE_STEP
            settings = [flow.setting(dates + sign * step, stage.smoothing, stage.perturbation) for sign in (-1, 1)]
            for k in (k for k, segment in enumerate(segments) if flow.depends_on_date(segment, setting, settings[1])):
                earlier, later = (fly(moved, k) for moved in settings)
                if not (earlier and later):
                    return None
                dated.append((k, int(self.layout.ends[origin][TIME]), date_slopes(earlier, segments[k], later)))
        return LegFlight(flow, setting, segments, dated)

    def _multipliers(self, unknowns: Array) -> Array:
        return np.append(1.0, unknowns[self._rows][1:])

    def evaluate(self, unknowns: Array, stage: Stage, centre: Array) -> Evaluation | None:
        """The residuals, or None if an integration fails. The proximal terms draw the unknowns to the `centre`."""
        layout, width, (rows, columns) = self.layout, self._width, self._places
        point, multipliers, drift = unknowns[:width], self._multipliers(unknowns), (unknowns - centre) * self._sizes**2
        values, residuals = layout.program.values(point), np.zeros(len(unknowns))
        residuals[:width] = sum_at(columns, layout.program.jacobian_entries(point) * multipliers[rows], width)
        residuals[:width] += stage.softness * drift[:width]
        residuals[layout.ends] += stage.stiffness * drift[layout.ends]
        # Complementarity: a row equals the projection of itself plus its multiplier onto its limits just when it is
        # within them, and has a multiplier only on one.
        projected, inactive = _projection(values + multipliers, layout.low, layout.high, stage.barrier)
        residuals[self._rows] = values - projected - stage.softness * drift[self._rows]

        legs = []
        for n, (nodes, costates) in enumerate(zip(layout.nodes, self._costates, strict=True)):
            if (leg := self._fly(n, unknowns, stage)) is None:
                return None
            ends, factor = np.array([segment.ends for segment in leg.segments]), layout.weight * leg.flow.scale
            gradients = layout.weight * leg.flow.gradient(ends)
            residuals[nodes[:-1]] += gradients[:, 0]
            residuals[nodes[1:]] -= gradients[:, 1]
            residuals[costates] = (ends[:, 1, :8] - unknowns[nodes[1:]])[:, self._reached]
            residuals[costates] -= stage.softness * factor * self._signs * drift[costates[:, self._conjugates]]
            for _, date, slopes in leg.dated:
                residuals[date] += factor * slopes.value
            legs.append(leg)
        found = Evaluation(unknowns, stage, residuals[self._equations], legs, inactive)
        return found if np.isfinite(found.residuals).all() else None

    def _event_blocks(self, at: Evaluation) -> Iterator[_Block]:
        program, point, stage = self.layout.program, at.unknowns[: self._width], at.stage
        (rows, columns), (first, second) = self._places, self._curvature_places
        slopes, curvature = (
            program.jacobian_entries(point),
            program.hessian_entries(point, self._multipliers(at.unknowns)),
        )
        variables, multipliers = np.split(np.arange(self._rows.stop), [self._width])
        yield first, second, curvature
        yield second, first, curvature * (first != second)
        yield self.layout.ends, self.layout.ends, stage.stiffness * self._sizes[self.layout.ends] ** 2
        yield variables, variables, stage.softness * self._sizes[variables] ** 2
        yield columns, multipliers[rows], slopes
        yield multipliers[rows], columns, slopes * (1 - at.inactive[rows])
        yield multipliers, multipliers, -at.inactive - stage.softness

    def _leg_blocks(self, n: int, leg: LegFlight, stage: Stage) -> Iterator[_Block]:
        nodes, costates, factor = self.layout.nodes[n], self._costates[n], self.layout.weight * leg.flow.scale
        slopes = np.array([leg.flow.slopes(leg.setting, segment) for segment in leg.segments])
        inputs = np.column_stack([nodes[:-1], costates, nodes[1:, self._independent]])
        yield nodes[:-1, :, None], inputs[:, None], factor * slopes[:, 0, 8:]
        yield nodes[1:, :, None], inputs[:, None], -factor * slopes[:, 1, 8:]
        yield costates[:, :, None], inputs[:, None], slopes[:, 1, self._reached]
        yield costates, nodes[1:, self._reached], -1.0
        conjugates = costates[:, self._conjugates]
        yield costates, conjugates, -stage.softness * factor * self._signs * self._sizes[conjugates] ** 2
        for k, date, by_date in leg.dated:
            (first, last), (start, end) = by_date.ends, slopes[k]
            yield nodes[k : k + 2], date, factor * np.array([first[8:], -last[8:]])
            yield costates[k], date, last[self._reached]
            # The mixed second derivatives of V are symmetric, which gives this row from that column. That by
            # two dates of one segment is left out, since Newton's method hardly misses it.
            mixed = first[8:] @ start[:8] + last[:8] @ end[8:] - last[8:] @ end[:8]
            yield date, np.append(inputs[k], date), factor * np.append(mixed, by_date.curvature)

    def jacobian(self, at: Evaluation) -> sparse.csc_array:
        """The Jacobian of the residuals by the free unknowns."""
        blocks = chain(self._event_blocks(at), *(self._leg_blocks(n, leg, at.stage) for n, leg in enumerate(at.legs)))
        flat = ([part.ravel() for part in np.broadcast_arrays(*block)] for block in blocks)
        rows, columns, entries = map(np.concatenate, zip(*flat, strict=True))
        row_numbers, column_numbers = np.full((2, len(at.unknowns)), -1)
        row_numbers[self._equations] = column_numbers[self.free] = np.arange(len(self.free))
        rows, columns = row_numbers[rows], column_numbers[columns]
        kept = (rows >= 0) & (columns >= 0) & (entries != 0)
        return sparse.csc_array((entries[kept], (rows[kept], columns[kept])), shape=(len(self.free),) * 2)
