"""The one search over the revolutions, for a fixed departure: best-first branch and bound on a method's estimates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, filterfalse, pairwise, takewhile

import numpy as np

from lowthrust_cli.averaged.drag import drag_of
from lowthrust_cli.model.estimates import Spiral, burn_time, full_delta_v, least_cost, steady_spiral, total_excess
from lowthrust_cli.problem import Bounds, Problem
from lowthrust_cli.problem.method import Case, Estimate, Method, Result
from lowthrust_cli.problem.solution import BEATEN, LOST, SOLVED, UNFINISHED, WEAK, revolutions_text
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search import tuning
from lowthrust_cli.search.record import OPEN, Record, describe

MAX_STEPS, MOST_REVOLUTIONS = 120, 100_000
# An estimate that needs up to this multiple of the thrust counts as within reach.
_WITHIN_REACH = 1.001


def _rank(found: Estimate | Result | None) -> tuple[float, float]:
    """A key that sorts the estimates within reach by their cost, and then the others by the thrust that they need."""
    return (
        (max(found.thrust_factor, _WITHIN_REACH), found.cost) if isinstance(found, Estimate) else (math.inf, math.inf)
    )


def _rises(inner: Estimate, outer: Estimate) -> bool:
    return outer.delta_v > inner.delta_v and outer.cost >= inner.cost


@dataclass
class RevolutionSearch:
    """The cases that differ from `family` only in their transfer angle.

    They are numbered by whole turns between two points, and by half turns with an end on an orbit. `estimates` has
    what the method said of each case that was tried, and `results` what came of each that was solved.
    """

    method: Method
    record: Record
    family: Case
    most_delta_v: float = math.inf
    estimates: dict[int, Estimate | Result] = field(default_factory=dict)
    results: dict[int, Result] = field(default_factory=dict)
    _centre: int = 0
    _approached: set[tuple[int, int]] = field(default_factory=set)

    @property
    def problem(self) -> Problem:
        return self.method.job.problem

    @cached_property
    def spiral(self) -> Spiral:
        return steady_spiral(self.problem, self.family.likely_duration, self.family.phase)

    @cached_property
    def _on_orbit(self) -> bool:
        return any(event.on_orbit for event in self.problem.events)

    @cached_property
    def _allowed(self) -> Bounds:
        low, high = self.problem.leg.revolutions.low, min(self.problem.leg.revolutions.high, MOST_REVOLUTIONS)
        return (
            Bounds(2 * low, 2 * high + 1)
            if self._on_orbit
            else Bounds(max(low, self.spiral.transfer_angle() <= 1e-9), high)
        )

    @cached_property
    def _useful_delta_v(self) -> float:
        reach = full_delta_v(self.problem, self.family.duration.high, self.spiral.lowest_periapsis)
        return min(self.most_delta_v, tuning.BEYOND_REACH * reach)

    def case(self, n: int) -> Case:
        angle = self.spiral.transfer_angle(n)
        return replace(
            self.family,
            transfer_angle=Bounds(n * math.pi, (n + 1) * math.pi) if self._on_orbit else Bounds(angle, angle),
        )

    def _found(self, n: int) -> Estimate | None:
        return found if isinstance(found := self.estimates.get(n), Estimate) else None

    @property
    def best_rank(self) -> tuple[float, float]:
        return min(map(_rank, self.estimates.values()), default=_rank(None))

    # The closed-form bounds, which hold only between two points at a fixed flight time, and without drag.

    def _least_delta_v(self, n: int) -> float:
        bounded = self.family.duration.fixed and not self._on_orbit and not drag_of(self.problem)
        return max(0.0, self.spiral.least_delta_v(n) - total_excess(self.problem)) if bounded else 0.0

    def _least_cost(self, n: int) -> float:
        return least_cost(self.problem, self._least_delta_v(n), self.family.likely_duration)

    # The three kinds of work.

    def _estimate(self, n: int) -> None:
        case, trace = self.case(n), self.method.job.trace
        trace.stage(f"estimating {revolutions_text(case.revolutions)}")
        self.estimates[n] = Result(case.revolutions, UNFINISHED)
        self._keep(n, self.method.estimate(case, self._useful_delta_v))

    def _keep(self, n: int, found: Estimate | Result) -> None:
        self.estimates[n], trace = found, self.method.job.trace.within()
        if isinstance(found, Result):
            trace.note(describe(found))
        else:
            self.record.consider(self.method, found)
            trace.note(f"a scaled cost of about {found.cost:.5g}, with {found.thrust_factor:.3g} times the thrust")

    def _solve(self, n: int, estimate: Estimate) -> None:
        trace, bound = self.method.job.trace, estimate.cost / self.method.trust
        # What came of a guess may be a poor local optimum, so it serves only on a short flight, close to the bound.
        known = (r for r in self.record.solved if r.revolutions == estimate.revolutions < 2 and r.cost < bound)
        if self.family.duration.fixed and not self._on_orbit and (resumed := next(known, None)):
            self.results[n] = resumed
            return
        trace.stage(f"solving {revolutions_text(estimate.revolutions)}")
        self.results[n] = Result(estimate.revolutions, UNFINISHED)
        result = self.results[n] = self.method.solve(estimate, self.record.best_cost)
        trace.within().note(describe(result))
        self.record.add(result if result.outcome not in OPEN else replace(result, cost=min(result.cost, estimate.cost)))

    def _recover(self) -> bool:
        """Approach one lost case from a neighbour, and say whether there was one to try.

        The case is ruled out as soon as the flight on the way is out of reach or beaten, and still getting worse.
        """
        lost = [n for n, found in self.estimates.items() if isinstance(found, Result) and found.outcome == LOST]
        for n, side in ((n, side) for n in lost for side in (1, -1)):
            if (last := self._found(n - side)) is None or (n, side) in self._approached:
                continue
            if self._least_cost(n) >= self.record.best_cost:
                continue
            self._approached.add((n, side))
            case = self.case(n)
            self.method.job.trace.stage(f"approaching {revolutions_text(case.revolutions)} from the next count")
            for nearer in self.method.approach(case, last):
                if nearer.case is case:
                    self._keep(n, nearer)
                    break
                weaker = nearer.lacks_thrust and nearer.thrust_factor > last.thrust_factor
                if nearer.delta_v > last.delta_v and (
                    weaker or nearer.cost * self.method.trust > self.record.best_cost
                ):
                    for beyond in (m for m in lost if (m - n) * side >= 0):
                        self._keep(
                            beyond, Result(self.case(beyond).revolutions, BEATEN, "it gets worse on the way there")
                        )
                    break
                last = nearer
            return True
        return False

    # What to do next.

    def _first_estimates(self) -> int:
        """Find the case to spread from: a steady spiral's, or on a long spiral the best at long strides."""
        natural = self.spiral.transfer_angle() // math.pi if self._on_orbit else round(self.spiral.natural_turns)
        if (likely := self.method.job.likely_revolutions) is not None:
            natural = 2 * likely if self._on_orbit else likely
        best = int(self._allowed.clip(natural))
        self._estimate(best)
        stride = round(best * tuning.LONG_STRIDE)
        for _ in range(MAX_STEPS):
            if abs(stride) <= 1:
                break
            for n in (
                n for n in (best + stride, best - stride) if self._allowed.clip(n) == n and n not in self.estimates
            ):
                self._estimate(n)
                if _rank(self.estimates[n]) < _rank(self.estimates[best]):
                    best, stride = n, n - best
                    break
            else:
                stride = int(stride / 2)
        return best

    def _beyond_rise(self, n: int) -> bool:
        """Whether the solved cost rises steadily over several cases on the way from the best to this one."""
        costs = {m: r.cost for m, r in self.results.items() if r.outcome in (SOLVED, BEATEN) and r.cost < math.inf}
        if len(costs) <= tuning.RISING_SOLVES:
            return False
        best = min(costs, key=costs.__getitem__)
        between = [costs[m] for m in range(best, n, 1 if n > best else -1) if m in costs]
        return len(between) > tuning.RISING_SOLVES and between == sorted(between)

    def _worth_trying(self, n: int, side: int) -> bool:
        """Whether the search may go on to the first case on one side that has not been tried."""
        known = any(map(self._found, self.estimates))
        if self._allowed.clip(n) != n or self._least_delta_v(n) > self._useful_delta_v or self._beyond_rise(n):
            return False
        tried = list(takewhile(self.estimates.__contains__, count(n - side, -side)))
        if known and side * (n - min(tried, key=lambda m: _rank(self.estimates[m]))) > self.method.patience:
            return False
        # Half a turn apart, the estimates are too uneven for one rise to end the search, so patience alone ends it.
        if known and self._on_orbit:
            return True
        last, before = self.estimates[n - side], self._found(n - 2 * side)
        if isinstance(last, Result):
            too_dear = last.outcome == BEATEN and not self._on_orbit and side * (n - self.spiral.natural_turns) > 1
            lost_twice = len(tried) > 1 and before is None and (known or len(self.estimates) > tuning.MOST_LOST)
            return not (too_dear or lost_twice)
        # While the delta-v still falls, the thrust needed may fall again: solar power differs from path to path.
        return not (before and _rises(before, last) and last.lacks_thrust and last.thrust_factor > before.thrust_factor)

    def _untried_bound(self, n: int, side: int) -> float:
        """A low estimate of that case's cost: the closed form's, or its neighbour's once the estimates are rising."""
        last, before = self._found(n - side), self._found(n - 2 * side)
        rising = last and before and _rises(before, last) and not self._on_orbit
        return max(self._least_cost(n), self._bound(last) if last and rising else 0.0)

    def _bound(self, estimate: Estimate) -> float:
        """The lower bound on a case's cost. The delta-v breaks ties between cases that would burn all the mass."""
        return estimate.cost * self.method.trust + 1e-9 * estimate.delta_v

    def _tasks(self) -> Iterator[tuple[float, int]]:
        """A low estimate of the cost, and the number, of each case that could be estimated or solved next."""
        for side in (-1, 1):
            n = next(filterfalse(self.estimates.__contains__, count(self._centre, side)))
            yield self._untried_bound(n, side) if self._worth_trying(n, side) else math.inf, n
        for n in self.estimates if len(self.results) < self.method.most_solves else ():
            if (
                (found := self._found(n))
                and n not in self.results
                and not found.lacks_thrust
                and not self._beyond_rise(n)
            ):
                yield self._bound(found), n

    def _next_task(self) -> tuple[float, int]:
        """A neighbour of the cheapest solved case if one might beat it, since a solved cost tells more than a bound.

        Otherwise it is the task with the lowest bound.
        """
        tasks, solved = sorted(self._tasks()), [n for n, result in self.results.items() if result.outcome == SOLVED]
        cheapest = min(solved, key=lambda n: self.results[n].cost, default=math.inf)
        beside = ((bound, n) for bound, n in tasks if abs(n - cheapest) == 1 and bound < self.record.best_cost)
        return next(beside, tasks[0])

    def run(self, solving: bool = True) -> None:
        """Do the next task, until none promises less than the best.

        Without `solving`, stop before the first solve.
        """
        if not self.estimates and self._allowed.low <= self._allowed.high:
            self._centre = self._first_estimates()
        for _ in range(MAX_STEPS if self.estimates else 0):
            bound, n = self._next_task()
            if bound >= self.record.best_cost:
                if not self._recover():
                    return
            elif (estimate := self._found(n)) is None:
                self._estimate(n)
            elif solving:
                self._solve(n, estimate)
            else:
                return

    def seek_other_optima(self) -> None:
        ranked = sorted(
            (r.cost, n) for n, r in self.results.items() if r.outcome in (SOLVED, BEATEN) and r.cost < math.inf
        )
        contenders = [(estimate, self.results[n]) for _, n in ranked if (estimate := self._found(n))]
        for result in self.method.other_optima(contenders, self.record.best_cost):
            self.method.job.trace.within().note(describe(result))
            self.record.add(result)

    def report(self, solving: bool = True) -> None:
        """Record what came of the cases that were not solved. Without `solving`, none was meant to be."""
        best = self.record.best_cost
        for n, found in self.estimates.items():
            if n in self.results and self.results[n].outcome != UNFINISHED:
                continue
            if isinstance(found, Result):
                # A case that needs far more delta-v than another, which itself cannot be flown, lacks thrust too.
                outcome = WEAK if found.outcome == BEATEN and best == math.inf else found.outcome
                self.record.add(replace(found, outcome=outcome, cost=self._least_cost(n)))
            elif found.lacks_thrust or self._bound(found) >= best or self._beyond_rise(n):
                self.record.add(Result(found.revolutions, WEAK if found.lacks_thrust else BEATEN))
            elif solving:
                self.record.add(Result(found.revolutions, UNFINISHED))
                self.record.doubt(found.revolutions, found.cost)


def _periods(problem: Problem, allowed: Bounds) -> Iterator[Case]:
    """The flight times in parts, short enough that a moving target gives each about one optimum."""
    place, quickest = problem.arrival.place, problem.objective == "time"
    if allowed.fixed:
        yield Case(allowed, allowed.low)
        return
    spiral = steady_spiral(problem, max(allowed.low, place.track.start if place.moves else 0.0))
    least = max(burn_time(problem, spiral.delta_v), 0.05 * spiral.start[0] ** 1.5)
    if not place.moves:
        yield Case(allowed, allowed.clip(least) if quickest else allowed.high)
        return
    low, longest = allowed.low, min(allowed.high, place.track.end)
    step = (
        tuning.PERIOD_ANGLE
        * np.linalg.norm(place.track.derivative(np.linspace(low, longest, 50)), axis=1).mean() ** 1.5
    )
    # For least time the periods grow from the shortest flight that might do. Otherwise the longest comes first.
    edges = [low, max(low, least) * 1.2]
    while edges[-1] < longest:
        edges.append(edges[-1] + max(min(step, 0.5 * edges[-1]), 0.15 * edges[-1]))
    if not quickest:
        edges = np.linspace(low, longest, min(math.ceil((longest - low) / step), tuning.MOST_PERIODS) + 1).tolist()
    periods = [Bounds(first, min(last, longest)) for first, last in pairwise(edges)]
    for period in periods if quickest else reversed(periods):
        yield Case(period, (max(period.low, period.high / 2) + period.high) / 2)


def _searches(method: Method, record: Record, duration: Bounds, most_delta_v: float) -> Iterator[RevolutionSearch]:
    """One search for each period of the flight time and, between two orbits, for each quadrant of departure."""
    problem = method.job.problem
    for period in _periods(problem, duration):
        for quarter in (0, 1, 2, -1) if all(event.on_orbit for event in problem.events) else (0,):
            yield RevolutionSearch(method, record, replace(period, phase=quarter * math.pi / 2), most_delta_v)
        if problem.objective == "time" and record.closest and record.closest[1].thrust_factor < _WITHIN_REACH:
            return


def survey_revolutions(
    method: Method, duration: Bounds, most_delta_v: float = math.inf
) -> tuple[list[Estimate], Record]:
    """The estimates that a solve would start from, and the record of the cases that have none."""
    record = Record()
    if method.scans_revolutions:
        found = method.estimate(Case(duration, duration.low))
        record.consider(method, found) if isinstance(found, Estimate) else record.add(found)
        return [found] if isinstance(found, Estimate) else [], record
    estimates = []
    for search in _searches(method, record, duration, most_delta_v):
        search.run(solving=False)
        search.report(solving=False)
        estimates += [found for found in search.estimates.values() if isinstance(found, Estimate)]
    return estimates, record


def search_revolutions(method: Method, duration: Bounds, guess: Trajectory | None, record: Record) -> None:
    """Search the revolutions, and add the results to the record.

    A guess only adds to the search, so that a poor one cannot hide the best count.
    """
    job, whole = method.job, Case(duration, duration.low)
    if guess is not None:
        job.trace.stage("starting from the guess")
        job.trace.within().note(describe(resumed := method.resume(whole, guess)))
        if resumed.outcome == SOLVED:
            record.add(resumed)
    if method.scans_revolutions:
        job.trace.stage("scanning the revolutions")
        for result in method.scan(whole, record.best_cost):
            if result.outcome != UNFINISHED:
                job.trace.within().note(describe(result))
            record.add(result)
        record.cut_short |= job.should_finish
        return
    searches = []
    try:
        for search in _searches(method, record, duration, math.inf):
            searches.append(search)
            search.run(solving=False)
        for search in sorted(searches, key=lambda search: search.best_rank):
            search.run()
            search.seek_other_optima()
    finally:
        for search in searches:
            search.report()
