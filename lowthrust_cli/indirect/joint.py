"""Shooting on a whole mission: from the costates of a solved itinerary to a bang-bang extremal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import splu

from lowthrust_cli.indirect.homotopy import TOUCH_SMOOTHINGS
from lowthrust_cli.indirect.joint_system import Evaluation, JointSystem, Stage
from lowthrust_cli.model.envelope import has_slow_duty
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Leg, Problem
from lowthrust_cli.problem.itinerary import Itinerary
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.solution import Candidate
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.support.errors import keep_time

PATH = "multiple shooting"
# The first stage of the continuation, and the last, which is bang-bang.
_SMOOTH = Stage("tanh", smoothing=0.03, barrier=1e-7, stiffness=1e-2, softness=1e-4)
_BANG_BANG = Stage(
    "bang-bang", smoothing=1e-3, barrier=1e-13, stiffness=1e-5, softness=1e-8, perturbation=1, tolerance=1e-13
)
# The first smoothing and the last stiffness of each attempt on a regularised leg. Its switching function is flatter, so
# it starts with less smoothing. Along a manifold the cost hardly changes with the places on the two orbits, and
# Newton's method would slide far for next to nothing, so later attempts hold the ends more stiffly.
_REGULARISED_ATTEMPTS = ((3e-3, _BANG_BANG.stiffness), (1e-2, 0.1), (3e-2, 10.0))
# The least smoothing, and the longest continuation step as a share of the way there.
_LEAST_SMOOTHING, _SMOOTHING_STEP = 1e-6, 0.1
# The shortest step of a path is a share of its longest. Roots settle as the smoothing falls, so a secant overshoots.
_MOST_STEPS, _SHORTEST_STEP, _SECANT_SHARE = 40, 5e-3, 0.5
# A step grows after a success and is cut after a failure by these factors, and so is the damping of Newton's method.
_STEP_GROWTH, _STEP_CUT, _DAMPING_GROWTH, _DAMPING_CUT = 1.7, 3, 3, 2.5
# If a step shorter than this share of the longest fails, the secant predictor is taken to be at fault, and is dropped.
_LEAST_SECANT_STEP = 0.1
# The limits on the distance are tightened at most so many times, for the flight to keep them between its nodes.
_MOST_TIGHTENINGS = 4
# The rows for each step of the integrator. The second is for a flight so sensitive that its controls must be tabulated
# more densely.
_ROWS_PER_STEP = (3, 9)


@dataclass(frozen=True)
class _Limits:
    """The `miss` of the constraints and the `slope` of the Lagrangian that count as converged, and the caps."""

    miss: float
    slope: float
    iterations: int
    least_damping: float


_FIRST_SOLVE, _TRACKING = _Limits(1e-5, 1e-4, 15, 0.05), _Limits(1e-4, 1e-3, 6, 0.3)
_TO_BANG_BANG, _POLISHING = _Limits(1e-7, 1e-5, 12, 0.05), _Limits(2e-11, 1e-5, 6, 0.3)
# The date of a close pass lies in a long curved valley of the cost, along which the proximal terms hold a root back. If
# the root is not yet an extremal, it is solved again at each of these softnesses.
_ALONG_VALLEY, _FURTHER_SOFTNESSES = _Limits(2e-11, 1e-5, 15, 0.02), (1e-9, 1e-9, 1e-10, 1e-11)
# The softnesses by which the last miss of a smooth root is closed, and the limits on each of those solves.
_CLOSING_SOFTNESSES, _CLOSING = (1e-5, 1e-6, 1e-7, 1e-8), _Limits(1e-10, 1e-5, 30, 0.002)
# With a ramp, the root must also be as accurate as the verifier asks.
_TRIMMING = replace(_CLOSING, miss=_POLISHING.miss)
# A ramp gives no thrust beyond its smoothing, so it must be this much wider to hold a burn in a smooth throttle's tail.
_RAMP_WIDENINGS = (4, 8)
# Each step to a steeper ramp keeps this share of the smoothing. Its tangent is a difference over the second share.
_STEEPENING, _TANGENT_STEP, _MOST_STEEPENINGS = 0.3, 1e-4, 6


@dataclass(frozen=True, eq=False)
class _Solver:
    """Newton's method and continuation on one system, from a `smooth` stage to a `bang_bang` one."""

    system: JointSystem
    job: Job
    smooth: Stage
    bang_bang: Stage

    def newton(
        self, start: Array, stage: Stage, limits: _Limits, centre: Array | None = None, offset: Array | float = 0.0
    ) -> Evaluation | None:
        """The unknowns whose residuals are `offset`, with the steps damped by the natural monotonicity test."""
        system, damping, centre = self.system, 1.0, start if centre is None else centre
        here, weights = system.evaluate(start, stage, centre), system.weights
        miss = max(limits.miss * system.problem.typical_speed, min(limits.miss, _POLISHING.miss))
        enough = np.where(system.is_constraint, miss, limits.slope * system.scales)

        def is_root(at: Evaluation | None) -> bool:
            return at is not None and bool((np.abs(at.residuals - offset) < enough).all())

        for _ in range(limits.iterations):
            if here is None or is_root(here):
                return here
            try:
                factors = splu(system.jacobian(here))
            except RuntimeError:  # The matrix is singular.
                return None
            step = -factors.solve(here.residuals - offset)
            size = float(np.linalg.norm(step * weights))
            damping, last, here = min(1.0, _DAMPING_GROWTH * damping, 1 / (size + 1e-300)), here, None
            while here is None and damping >= limits.least_damping:
                keep_time(self.job.last_moment)
                moved = last.unknowns.copy()
                moved[system.free] += damping * step
                here = system.evaluate(moved, stage, centre)
                left = np.linalg.norm(factors.solve(here.residuals - offset) * weights) if here else math.inf
                if not (left < (1 - damping / 4) * size or is_root(here)):
                    here, damping = None, damping / _DAMPING_CUT
        return here if is_root(here) else None

    def path(self, unknowns: Array, first: Stage, last: Stage, step: float) -> Iterator[tuple[float, Evaluation]]:
        """Continue from one stage to another, yielding the share of the way that is left and the root at each step.

        The unknowns need not be a root of the first stage, since their residuals are taken away along the path, as in
        the Newton homotopy. One step over the whole path is allowed more iterations than a shorter one.
        """
        start, left, slope, longest = self.system.evaluate(unknowns, first, unknowns), 1.0, 0 * unknowns, step
        for _ in range(_MOST_STEPS):
            if start is None or step < _SHORTEST_STEP * longest:
                break
            step = min(step, left)
            stage, limits = last.towards(first, left - step), _FIRST_SOLVE if step == 1 else _TRACKING
            root = self.newton(unknowns + step * slope, stage, limits, unknowns, (left - step) * start.residuals)
            if root is None:
                step, slope = step / _STEP_CUT, slope * (step > _LEAST_SECANT_STEP * longest)
                continue
            slope, unknowns, left = _SECANT_SHARE * (root.unknowns - unknowns) / step, root.unknowns, left - step
            yield left, root
            if left == 0:
                return
            step = min(_STEP_GROWTH * step, longest)
        self.job.trace.note(f"the extremal was lost at a smoothing of {last.towards(first, left).smoothing:.2g}")

    def reach(self, unknowns: Array, first: Stage, last: Stage) -> Evaluation | None:
        """The root at the `last` stage, or None if the continuation fails."""
        return next((root for left, root in self.path(unknowns, first, last, 1.0) if left == 0), None)

    def finish(self, smooth: Evaluation, stage: Stage, limits: _Limits = _POLISHING) -> Evaluation | None:
        """From a smooth root, the root at this `stage` to the accuracy that the verifier asks for."""
        rough = replace(stage, barrier=1e-11, softness=1e-6, tolerance=1e-10)
        root = self.newton(smooth.unknowns, rough, _TO_BANG_BANG)
        for _ in range(_MOST_TIGHTENINGS):
            root = self.newton(root.unknowns, stage, limits) if root else None
            if not (root and self.system.tighten(root)):
                break
            root = self.newton(root.unknowns, rough, _TO_BANG_BANG)
        return root

    def polished(self, smooth: Evaluation) -> Iterator[Evaluation]:
        """The bang-bang root next to a smooth one, and on a regularised leg a more exact one after it."""
        if not self.system.problem.legs[0].dynamics.is_regularised:
            yield from filter(None, [self.finish(smooth, self.bang_bang) or self.at_power_threshold(smooth)])
        elif first := self.finish(smooth, self.bang_bang, _ALONG_VALLEY) or self.at_power_threshold(smooth):
            yield (root := first)
            for softness in _FURTHER_SOFTNESSES:
                root = self.newton(root.unknowns, replace(root.stage, softness=softness), _ALONG_VALLEY) or root
            if root is not first:
                yield root

    def at_power_threshold(self, smooth: Evaluation) -> Evaluation | None:
        """The root of a throttle table whose flight touches the power that a level needs, found as for one leg."""
        widest, narrowest = TOUCH_SMOOTHINGS
        if not (self.system.problem.legs[0].engine.has_levels and narrowest / 4 < smooth.stage.smoothing < widest):
            return None
        # The narrow fade magnifies the integrator's error.
        last, limits = replace(self.bang_bang, law="ramp", smoothing=narrowest), replace(_POLISHING, miss=1e-9)
        for widening in (2, 1, 4):
            wide = replace(smooth.stage, law="ramp", smoothing=widening * smooth.stage.smoothing)
            root = self.newton(smooth.unknowns, wide, _FIRST_SOLVE)
            root = (
                self.reach(root.unknowns, wide, replace(wide, smoothing=narrowest, tolerance=1e-11)) if root else None
            )
            if root and (root := self.finish(root, last, limits)):
                return root
        return None

    def with_ramp(self, smooth: Evaluation) -> Evaluation | None:
        """The root next to a smooth one with a throttle that ramps, which can be flown."""
        ramp = replace(self.bang_bang, law="ramp", smoothing=smooth.stage.smoothing)
        return self.finish(smooth, ramp) or self._with_trim_burn(smooth, ramp)

    def _with_trim_burn(self, smooth: Evaluation, ramp: Stage) -> Evaluation | None:
        """The root of a flight that coasts once round a resonant orbit, from one flyby of a body to the next.

        It comes back to where it started however it leaves, but the perturbed body misses that place by tens of
        kilometres. Only a burn of centimetres a second can close the gap. Continuation overlooks so small a miss, and
        leaves the costates far from those that call for the burn.
        """
        root = smooth
        for softness in _CLOSING_SOFTNESSES:
            stage = replace(smooth.stage, softness=min(softness, smooth.stage.softness), tolerance=1e-12)
            if (closer := self.newton(root.unknowns, stage, _CLOSING)) is None:
                return None
            root = closer
        for widening in _RAMP_WIDENINGS:
            if found := self.newton(root.unknowns, replace(ramp, smoothing=widening * ramp.smoothing), _TRIMMING):
                return self._steepened(found)
        return None

    def _steepened(self, root: Evaluation) -> Evaluation:
        """The root with as steep a ramp as can be reached.

        A tiny burn is lost by any step that does not move the costates with the smoothing, so each follows the tangent.
        """
        system = self.system
        for _ in range(_MOST_STEEPENINGS):
            smoothing, unknowns = root.stage.smoothing, root.unknowns.copy()
            stages = (replace(root.stage, smoothing=smoothing * (1 + step)) for step in (0.0, _TANGENT_STEP))
            here, wider = (system.evaluate(root.unknowns, stage, root.unknowns) for stage in stages)
            if not (here and wider) or smoothing < _LEAST_SMOOTHING:
                break
            try:
                tangent = -splu(system.jacobian(here)).solve(wider.residuals - here.residuals) / _TANGENT_STEP
            except RuntimeError:  # The matrix is singular.
                break
            unknowns[system.free] -= (1 - _STEEPENING) * tangent
            steeper = self.newton(unknowns, replace(root.stage, smoothing=_STEEPENING * smoothing), _TRIMMING)
            if steeper is None:
                break
            root = steeper
        return root

    def smooth_roots(self) -> Iterator[Evaluation]:
        """The roots with all the perturbations in, at less and less smoothing."""
        system, legs = self.system, self.system.problem.legs
        first, stage = system.evaluate(system.start, self.smooth, system.start), replace(self.smooth, perturbation=1.0)
        root = self.reach(system.with_bound_multipliers(first), self.smooth, self.smooth) if first else None
        if root and (duty := legs[0].duty_cycle) and not self.smooth.perturbation:
            # Whether the engine runs at an event shows only with little smoothing.
            less_smooth = self.path(
                root.unknowns,
                self.smooth,
                replace(self.smooth, smoothing=self.bang_bang.smoothing),
                3 * _SMOOTHING_STEP,
            )
            system.pin_dates(duty, [root, *(own for _, own in less_smooth)][-1])
        if root and any(map(_is_perturbed, legs)):
            root = self.reach(root.unknowns, self.smooth, stage)
        if root is None:
            return
        yield root
        least, smoothing = (
            replace(self.bang_bang, law="tanh", smoothing=_LEAST_SMOOTHING, tolerance=1e-11),
            stage.smoothing,
        )
        for _, further in self.path(root.unknowns, stage, least, _SMOOTHING_STEP):
            if further.stage.smoothing < smoothing / 2:
                smoothing = further.stage.smoothing
                yield further

    def candidates(self, root: Evaluation) -> Iterator[tuple[Candidate, float]]:
        """A root's trajectory with its departure time, tabulated at each density in turn."""
        system, dates = self.system, self.system.dates(root.unknowns)
        starts_s = ((dates[:, 0] - dates[0, 0]) * system.problem.scale.time_s).tolist()
        smoothing = root.stage.smoothing * (root.stage.law != "bang-bang")
        for density in _ROWS_PER_STEP:
            parts = zip(root.legs, system.layout.jumps, strict=True)
            legs = [leg.flow.trajectory(leg.setting, leg.segments, jumps, dates, density) for leg, jumps in parts]
            yield Candidate(Trajectory.of_legs(legs, starts_s), PATH, smoothing), float(dates[0, 0])


def _is_perturbed(leg: Leg) -> bool:
    """Whether it has anything that a stage's `perturbation` brings in."""
    pointing = any(window.direction for window in leg.windows)
    return bool(leg.duty_cycle or leg.shadow or pointing or any(force.by_homotopy for force in leg.forces))


def _attempts(problem: Problem) -> Iterator[tuple[Stage, Stage]]:
    """The first and the last stage of each attempt at continuation."""
    if not problem.legs[0].dynamics.is_regularised:
        yield _SMOOTH, _BANG_BANG
        return
    for smoothing, stiffness in _REGULARISED_ATTEMPTS:
        smooth = replace(_SMOOTH, smoothing=smoothing, perturbation=float(has_slow_duty(problem)))
        yield replace(smooth, stiffness=max(stiffness, smooth.stiffness)), replace(_BANG_BANG, stiffness=stiffness)


def shoot(job: Job, itinerary: Itinerary) -> Iterator[tuple[Candidate, float]]:
    """Trajectories near an itinerary that has costates, each with its departure time. The caller verifies them in turn.

    Where there is no bang-bang root, as on a singular arc, the throttle ramps.
    """
    last, smooth = None, list[Evaluation]()
    for stages in _attempts(job.problem):
        solver, roots = _Solver(JointSystem(job.problem, itinerary), job, *stages), []
        for root in solver.smooth_roots():
            roots.append(root)
            for exact in solver.polished(root):
                yield from solver.candidates(exact)
                roots, smooth = [], []
            if not roots:
                break
        last, smooth = (solver, roots) if roots else (last, smooth)
    for root in reversed(smooth):
        if last and (ramp := last.with_ramp(root)):
            job.trace.note("no bang-bang root was found, so the throttle ramps")
            yield from last.candidates(ramp)
            return
