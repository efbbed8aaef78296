"""The arc sequence of a leg: the phases on which it is solved, and how they are found.

Each arc has a label, a row of whole numbers: the row of the schedule that holds, whether each switching condition (a
shadow, a power limit) is met, and whether each scalar control is LOW, HIGH or BETWEEN its limits. `relaxed_arcs` cuts a
path only where something is forced on it. `rounded_throttles` and `bang_bang_arcs` then add the switches.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from lowthrust_cli.direct import tuning
from lowthrust_cli.direct.dynamics import SCALARS, STEERING, TIME, LegModel
from lowthrust_cli.model.estimates import duty_share
from lowthrust_cli.model.schedule import NEVER, Schedule, build_schedule
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices
from lowthrust_cli.numerics.collocation.path import Guess, PathPoints, PolynomialPath
from lowthrust_cli.numerics.collocation.steps import (
    Mask,
    StepFunction,
    find_steps,
    overlay,
    probes,
    pulses,
    without_offsets,
)
from lowthrust_cli.numerics.collocation.transcription import PhasedSystem

LOW, HIGH, BETWEEN = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Timeline:
    """The schedule and the switching conditions of a flight that lasts `duration`.

    If it is `smoothed`, the switching conditions are smooth and the duty cycle is averaged.
    """

    leg: LegModel
    duration: float
    smoothed: bool = False

    @cached_property
    def schedule(self) -> Schedule:
        return build_schedule(self.leg.problem.leg, self.duration, with_duty_cycle=not self.smoothed)

    @cached_property
    def next_window(self) -> tuple[float, float, float]:
        """When the row that holds at arrival would end, and when the next that allows thrust would open and close."""
        leg = self.leg.problem.leg
        fixed = tuple(w for w in leg.windows if "arrival" not in (w.start.origin, w.end.origin))
        longer = build_schedule(replace(leg, windows=fixed), 3 * self.duration, with_duty_cycle=not self.smoothed)
        last = int(np.searchsorted(longer.until, self.duration * (1 - 1e-9)))
        allowed = last + 1 + np.flatnonzero(longer.cause[last + 1 :] == 0)
        opens, closes = longer.until[[allowed[0] - 1, allowed[0]]] if len(allowed) else (NEVER, NEVER)
        return float(longer.until[last]), float(opens), float(closes)

    def labels(self, points: PathPoints) -> Indices:
        """The schedule's row and the switching conditions at these points, with every scalar control LOW."""
        leg = self.leg
        labels = np.zeros((len(points.abscissae), leg.condition_columns.stop + len(leg.least_scalars)), dtype=np.int64)
        labels[:, 0] = np.searchsorted(self.schedule.until[:-1], points.states[:, TIME])
        labels[:, leg.condition_columns] = self.smoothed or leg.event_functions(points) > 0
        return labels

    def forced_steps(self, guess: Guess, angles: Array) -> StepFunction:
        """The step function of `labels` along a path, which is sampled first at these angles."""
        return find_steps(lambda at: self.labels(guess(at)), angles)

    def pointed(self, labels: Indices) -> Mask:
        """Marks the labels under which the schedule imposes the direction of thrust."""
        return np.count_nonzero(self.schedule.direction[labels[:, 0]], axis=1) > 0

    def steered(self, labels: Indices) -> Mask:
        """Marks the labels under which the steering vector is a control."""
        return (labels[:, self.leg.throttle_columns] != LOW).any(axis=1) & ~self.pointed(labels) & self.leg.steerable

    def parameters(self, labels: Indices) -> Array:
        """The control system's parameters for each label."""
        leg, schedule, rows, count = self.leg, self.schedule, labels[:, 0], len(labels)
        allowed = (schedule.cause[rows] == 0) * (duty_share(leg.problem) if self.smoothed else 1.0)
        direction, inertial = schedule.direction[rows], schedule.inertial[rows, None]
        imposed = [
            allowed,
            direction * ~inertial,
            direction * inertial,
            np.tile([self.smoothed, leg.perturbation], (count, 1)),
        ]
        numbers = np.tile(leg.model.parameters.numbers, (count, 1))
        return np.column_stack([*imposed, labels[:, leg.condition_columns], numbers])

    def outputs(self, points: PathPoints, labels: Indices) -> dict[str, Array]:
        """The model's named outputs at points with these labels, for the true engine."""
        inputs = [points.states, points.controls, points.abscissae, np.ones(len(labels)), self.parameters(labels)]
        return self.leg.equations.outputs(*inputs, self.leg.ephemeris.look_up(points.states), points.costates)

    def best_controls(self, points: PathPoints, labels: Indices) -> Array:
        """The controls that minimise the Hamiltonian, among those that the labels allow."""
        leg, best = self.leg, self.outputs(points, labels)["best_control"]
        scalars = np.choose(labels[:, leg.scalar_columns], [leg.least_scalars, 1.0, best[:, SCALARS]])
        length = scalars[:, : leg.modes].sum(axis=1) * self.steered(labels)
        return np.column_stack([length[:, None] * best[:, STEERING], scalars])

    def best_regimes(self, outputs: dict[str, Array]) -> Indices:
        """Whether the minimum principle puts each scalar control LOW, HIGH or BETWEEN."""
        scalars = outputs["best_control"][:, SCALARS]
        return np.select([scalars <= self.leg.least_scalars + 1e-12, scalars >= 1 - 1e-12], [LOW, HIGH], BETWEEN)


@dataclass(frozen=True, eq=False)
class ArcSequence:
    """The `knots` between arcs, the `labels` with which the arcs open, and those with which they close.

    The two labels differ only where several coasts are one arc. In a `relaxed` sequence the scalar controls are free
    between their limits. Otherwise the labels say which of them are at a limit.
    """

    timeline: Timeline
    knots: Array
    labels: Indices
    closing: Indices
    relaxed: bool

    @property
    def leg(self) -> LegModel:
        return self.timeline.leg

    @cached_property
    def scheduled(self) -> Mask:
        """Marks the inner knots that lie on an edge of the schedule."""
        return self.closing[:-1, 0] != self.labels[1:, 0]

    @cached_property
    def conditional(self) -> Mask:
        """Marks the inner knots at which a switching condition changes."""
        return (self.closing[:-1] != self.labels[1:])[:, self.leg.condition_columns].any(axis=1) & ~self.scheduled

    @cached_property
    def corners(self) -> Mask:
        """Marks the inner knots at which nothing jumps: a control only reaches or leaves its limit."""
        before, after = self.closing[:-1], self.labels[1:]
        jumps = before != after
        jumps[:, self.leg.scalar_columns] &= ((before != BETWEEN) & (after != BETWEEN))[:, self.leg.scalar_columns]
        return ~jumps[:, : self.leg.throttle_columns.stop].any(axis=1)

    def is_like(self, other: "ArcSequence") -> bool:
        return np.array_equal(self.labels, other.labels) and np.array_equal(self.closing, other.closing)

    @cached_property
    def phases(self) -> PhasedSystem:
        """The control system, with the bounds that the labels put on each arc's controls and path constraints."""
        leg, labels, lowest = self.leg, self.labels, self.leg.least_scalars
        steered, overshoot = self.timeline.steered(labels), 0.0 if self.relaxed else tuning.CONTROL_OVERSHOOT
        # A steered throttle stays positive, since a negative one is only the same thrust turned round.
        least = lowest * (1 - overshoot) - overshoot * (lowest == 0) * ~steered[:, None]
        low = np.choose(labels[:, leg.scalar_columns], [lowest, 1.0, least])
        high = np.choose(labels[:, leg.scalar_columns], [lowest, 1.0, 1 + overshoot])
        steering = np.where(steered[:, None] & [True, True, not leg.model.planar], np.inf, 0.0)
        on_cone = steered & (not self.relaxed)
        exclusive = ((labels[:, leg.throttle_columns] != LOW).sum(axis=1) > 1) & leg.steerable
        limits = (
            np.column_stack([np.where(on_cone, 1.0, -np.inf), np.full(len(low), -np.inf)]),
            np.where(np.column_stack([steered, exclusive]), 1.0, np.inf),
        )
        bounds = (np.column_stack([-steering, low]), np.column_stack([steering, high]))
        return PhasedSystem(leg.equations.system, self.timeline.parameters(labels), bounds, limits, leg.ephemeris)


def _sequence_of(timeline: Timeline, steps: StepFunction, relaxed: bool) -> ArcSequence:
    """The arc sequence of a step function. Coasts that follow one another become one arc, whatever causes them."""
    labels = steps.labels
    coasting = (labels[:, timeline.leg.throttle_columns] == LOW).all(axis=1)
    first = np.flatnonzero(np.append(True, ~(coasting[1:] & coasting[:-1])))
    last = np.append(first[1:], len(labels)) - 1
    return ArcSequence(timeline, steps.knots[np.append(first, -1)], labels[first], labels[last], relaxed)


def relaxed_arcs(timeline: Timeline, guess: Guess, angles: Array) -> ArcSequence:
    """The arcs that are forced on a path, with every control that can act left free."""
    leg, forced = timeline.leg, timeline.forced_steps(guess, angles)
    labels = forced.labels.copy()
    usable = timeline.outputs(guess(forced.middles), labels)["availability"] > 0
    if timeline.smoothed and leg.steerable:  # A smoothed condition may round to zero here, and not nearby.
        usable[:] = timeline.schedule.cause[labels[:, :1]] == 0
    labels[:, leg.scalar_columns] = BETWEEN * usable.any(axis=1, keepdims=True)
    # With time as the cost, one engine that may point anywhere never throttles back.
    steady = (leg.problem.objective == "time" and leg.modes == 1) & ~timeline.pointed(labels)
    labels[:, leg.throttle_columns] = usable * np.where(steady[:, None], HIGH, BETWEEN)
    return _sequence_of(timeline, StepFunction(forced.knots, labels), relaxed=True)


def bang_bang_arcs(timeline: Timeline, path: PolynomialPath, throttles: StepFunction) -> ArcSequence:
    """Arcs that thrust as `throttles` says wherever that is allowed. A continuous control follows the costates."""
    leg, angles = timeline.leg, probes(path.mesh)
    if leg.origin:
        angles = np.append(leg.origin.angle, angles[angles > leg.origin.angle])
    forced = timeline.forced_steps(path.at, angles)
    throttles, modes = throttles.snapped(forced.knots, tuning.BLOCKED_SWITCH), np.arange(leg.modes)

    def label(at: Array) -> Indices:
        labels = forced.at(at)
        outputs = timeline.outputs(path.at(at), labels)
        regimes, usable = timeline.best_regimes(outputs), outputs["availability"] > 0
        if leg.problem.objective != "energy":
            wanted = throttles.at(at)
            if leg.steerable:  # Run as many of the engines that are wanted as there is power for.
                most = np.minimum(wanted.argmax(axis=1), usable.sum(axis=1) - 1)
                wanted = wanted.any(axis=1, keepdims=True) & (modes == most[:, None])
            regimes[:, modes] = wanted * usable
        labels[:, leg.scalar_columns] = regimes * regimes[:, modes].any(axis=1, keepdims=True)
        return labels

    middles = np.clip(overlay([forced, throttles]).middles, angles[0], angles[-1])
    return _sequence_of(timeline, find_steps(label, np.union1d(angles, middles)), relaxed=False)


def _independent_signals(leg: LegModel, throttles: Array, pointed: Mask) -> Array:
    """Signals that can each be rounded alone: at least so many engines, or the net thrust each way along an axis."""
    if leg.steerable:
        return np.cumsum(throttles[:, ::-1], axis=1)[:, ::-1]
    signals, ways = throttles.copy(), throttles.shape[1] // 2 * 2
    net = throttles[:, 0:ways:2] - throttles[:, 1:ways:2]
    net = np.stack([net, -net], axis=2).reshape(len(throttles), ways)
    signals[:, :ways] = np.where((leg.problem.objective == "time") & ~pointed[:, None], (1 + net) / 2, net)
    return signals


def _throttles_of(leg: LegModel, signals: Indices) -> Indices:
    """The throttles that rounded signals stand for."""
    ranks = np.arange(1, signals.shape[1] + 1)
    return ((signals * ranks).max(axis=1, keepdims=True) == ranks).astype(np.int64) if leg.steerable else signals


def rounded_throttles(arcs: ArcSequence, path: PolynomialPath) -> StepFunction:
    """Which modes are at full thrust, from a relaxed path whose throttles are fractions near each switch."""
    leg, mesh = arcs.leg, path.mesh
    throttles, pointed = path.nodes.controls[:, SCALARS][:, : leg.modes], arcs.timeline.pointed(arcs.labels)
    signals = np.clip(_independent_signals(leg, throttles, pointed[mesh.node_phases]), 0, 1)
    signals = np.column_stack([without_offsets(own, mesh.node_widths, tuning.BARRIER_OFFSET) for own in signals.T])
    usable = arcs.labels[:, leg.throttle_columns].any(axis=1) & (signals.max() > tuning.NO_THRUST)
    cells, firsts = mesh.edges[0] + np.append(0.0, np.cumsum(mesh.node_widths)), mesh.first_nodes[mesh.knot_edges]
    cells[firsts] = mesh.knots
    knots, labels = [cells[:1]], []
    for phase, (first, last) in enumerate(pairwise(firsts)):
        edges = cells[first : last + 1]
        layers = [pulses(edges, signal) for signal in signals[first:last].T * usable[phase]]
        shortest = tuning.BARRIER_ARC * signals.max() * np.diff(edges).mean()
        steps = overlay([layer.keeping(layer.lengths > shortest) for layer in layers])
        steps = StepFunction(steps.knots, _throttles_of(leg, steps.labels)).keeping(steps.lengths > shortest)
        knots.append(steps.knots[1:])
        labels.append(steps.labels)
    return StepFunction(np.concatenate(knots), np.vstack(labels))
