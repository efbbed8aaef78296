"""The search over a leg in regularised dynamics: its descents, and how each round of them is planned.

It is multistart with basin hopping, as for any whole mission. A fresh start stacks two flights from the pools. A hop
keeps the first or the last part of a known optimum, or splices two optima, or gains or loses a loop of one.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from lowthrust_cli.direct.sundman_segments import STEP_GROWTH, SundmanProgram, respaced
from lowthrust_cli.model.envelope import envelope_of, with_slow_duty_as_coasts
from lowthrust_cli.model.regularised import Regularised, stepped
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.itinerary import POINT, TIME, Itinerary, LegMesh
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.primaries import PeriodicOrbit
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search import tuning
from lowthrust_cli.search.descents import Descender, Descent, Route, flies
from lowthrust_cli.search.routes import Exploration, RouteSearch
from lowthrust_cli.search.stacking import Stacker
from lowthrust_cli.search.swings import SwingStacker

_LOST = Itinerary((), (), shortfalls=np.array([math.inf]))


def _without_waiting(problem: Problem, mesh: LegMesh) -> LegMesh:
    """Without the coasts along a periodic orbit at either end, as far as the flight may be shorter.

    They cost nothing, so the optimum leaves their length open.
    """
    leg, times = problem.leg, mesh.states[:, TIME]
    burns = np.flatnonzero(np.linalg.norm(mesh.thrust, axis=1) > tuning.IDLE_THROTTLE * np.abs(mesh.thrust).max())
    if leg.windows or leg.duty_cycle or problem.restricted or not len(burns):
        return mesh
    waits = [isinstance(event.place, PeriodicOrbit) for event in problem.events]
    first = max(burns[0] - tuning.WAITING_STEPS, 0) * waits[0]
    first = min(first, max(int(np.searchsorted(times, times[-1] - leg.duration.low)) - 1, 0))
    last = max(burns[-1] + 1 + tuning.WAITING_STEPS, int(np.searchsorted(times, times[first] + leg.duration.low)))
    last = min(last if waits[1] else len(times), len(times) - 1)
    states = mesh.states[first : last + 1] - times[first] * np.eye(8)[TIME]
    return LegMesh(states, mesh.thrust[first:last], sundman=mesh.sundman * (last - first) / len(mesh.thrust))


def _leaps(dynamics: Regularised, mesh: LegMesh, acceleration: float) -> bool:
    """Whether a segment ends with a velocity that neither a coast in shorter steps nor the thrust explains.

    A fast flyby can be over within one segment, and the program would then take a free impulse from its error.
    """
    points, step = mesh.states[:-1, POINT], mesh.sundman / len(mesh.thrust) / tuning.CHECKING_STEPS
    for _ in range(tuning.CHECKING_STEPS):
        points = stepped(dynamics, points, 0 * mesh.thrust, step)
    burns = acceleration * np.linalg.norm(mesh.thrust, axis=1) * np.diff(mesh.states[:, TIME])
    misses = np.linalg.norm(points[:, 3:6] - mesh.states[1:, 3:6], axis=1)
    return not (misses < 3 * burns + tuning.LEAP * dynamics.typical_speed).all()


@dataclass(frozen=True, eq=False)
class SundmanDescender(Descender):
    """With a `far_field` flight, which ignores the near bodies, the pools only lead from the ends to that."""

    far_field: Trajectory | None = None

    @cached_property
    def stacker(self) -> Stacker:
        if self.far_field:
            return SwingStacker(self.problem, self.envelope, self.seed, self.far_field)
        return Stacker(self.problem, self.envelope, self.seed)

    def _solved(
        self, start: LegMesh, step: float, stages: tuple[tuple[float, float, int], ...], beat: float, fine: bool
    ) -> Itinerary:
        """A flight that has outgrown its mesh, or leaps past a body, is given more segments and solved again."""
        problem, found, work = with_slow_duty_as_coasts(self.problem), _LOST, 0
        dynamics = problem.leg.dynamics
        assert isinstance(dynamics, Regularised)
        for _ in range(tuning.MOST_RESPACINGS):
            most = int(tuning.MOST_SUNDMAN_SEGMENTS * tuning.COARSE_STEP / step)
            if (mesh := respaced(dynamics, start, step, tuning.LEAST_SUNDMAN_SEGMENTS, most)) is None:
                break
            program, hopeless = SundmanProgram(problem, self.envelope, Itinerary((), (mesh,))), False
            for done, stage in enumerate(stages):
                converged = program.solve(*stage, self.deadline)
                if hopeless := (done > 0 or converged) and program.costs()[1] > beat:
                    break
            found = program.itinerary(with_costates=fine)
            start, work = found.legs[0], work + found.work
            if hopeless:
                return replace(found, cost=math.inf, work=work)
            if flies(found) and _leaps(dynamics, start, self.stacker.acceleration):
                found, step, stages = _LOST, step / 2, stages[-2:]
            elif start.sundman < 0.97 * STEP_GROWTH * mesh.sundman:
                break
        return replace(found, work=work)

    @np.errstate(all="ignore")
    def __call__(self, descent: Descent) -> Itinerary:
        """Raises OutOfTimeError."""
        before, after = (own.legs[0] if own else None for own in (descent.known, descent.ending))
        if descent.kind == "refine":
            assert before
            stages = tuning.SUNDMAN_FINE_STAGES + (tuning.SWING_LAST_STAGE,) * bool(self.far_field)
            return self._solved(_without_waiting(self.problem, before), tuning.FINE_STEP, stages, math.inf, True)
        start = before
        if descent.kind != "resume":
            start = self.stacker.start(before, after, np.random.default_rng([self.seed, descent.number]))
        if start is None:
            return _LOST
        stages = tuning.SWING_STAGES if self.far_field else tuning.SUNDMAN_STAGES
        return self._solved(start, tuning.COARSE_STEP, stages[descent.kind == "resume" :], descent.beat, False)


@dataclass(eq=False)
class _StackedSearch(RouteSearch):
    in_round: ClassVar[int] = tuning.MOST_IN_ROUND
    work: int = 0
    work_when_improved: int = 0

    def add(self, number: int, found: Itinerary) -> None:
        self.work += found.work + tuning.WORK_OF_START
        super().add(number, found)
        if self.improved == number:
            self.work_when_improved = self.work

    def is_settled(self, best: Itinerary | None, place: int) -> bool:
        """Once every family that is near the best has had its hops, and the best has stood for long enough."""
        length, close = best.legs[0].sundman if best else 0.0, self._beat(tuning.STACKED_HOPPING_MARGIN)
        allowed = tuning.MOST_STACKED_WORK * min(max(length / tuning.USUAL_LENGTH, 1.0), tuning.LONG_SEARCH)
        # A new best family that comes late still gets its hops, since they often lead to a better one.
        spent = self.work >= max(allowed, min(self.work_when_improved, allowed) + tuning.WORK_AFTER_GAIN)
        hops = [self._hops[self._family(own)] for own in self._parents if best and own.cost < close]
        stood = self.planned - self.improved >= tuning.STACKED_PATIENCE
        return spent or (stood and min(hops, default=math.inf) >= tuning.LEAST_HOPS)

    def plan(self) -> Iterator[Descent]:
        """One round: fresh starts, and each kind of hop in turn from the distinct optima."""
        parents, beat = self._parents, self._beat(tuning.STACKED_KEPT_MARGIN)
        parents = [own for own in parents if own.cost <= beat]
        due, random = self._due(parents, tuning.STACKED_HOPPING_MARGIN), np.random.default_rng(self.planned)
        for n in range(self.in_round):
            self.planned += 1
            if not parents or n % tuning.STACKED_FRESH_EVERY == 0:
                yield Descent((), "random", self.planned, None, beat)
                continue
            (one, rank), other = next(due), parents[int(len(parents) * random.random() ** 2)]
            known, ending = ((one, None), (None, one), (one, one), (one, None), (None, one), (one, other))[rank % 6]
            yield Descent((), "hop", self.planned, known, beat, ending=ending)


class _SwingSearch(_StackedSearch):
    """There are few ways to swing past a body, and every start keeps the rest of the flight."""

    in_round = tuning.SWINGS_IN_ROUND

    def is_settled(self, best: Itinerary | None, place: int) -> bool:
        return bool(best and self.planned - self.improved >= self.in_round) or super().is_settled(best, place)


class SundmanExploration(Exploration):
    def __init__(self, job: Job, far_field: Trajectory | None = None) -> None:
        self._kind = _SwingSearch if far_field else _StackedSearch
        problem, envelope = job.problem, envelope_of(with_slow_duty_as_coasts(job.problem))
        super().__init__(
            job, SundmanDescender(problem, envelope, job.settings.seed, job.last_moment, far_field=far_field)
        )

    def _route(self, route: Route) -> RouteSearch:
        return self.routes.setdefault(route, self._kind(self.job.problem))

    def _nudges(self) -> list[Descent]:
        return []
