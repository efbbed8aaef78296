"""The global search over a whole mission: its routes, and the dates, revolutions and flyby geometry of each.

It is multistart with basin hopping on the coarse model. Descents run in rounds, and each round is planned from the
results of those before, so the outcome does not depend on how many processes share the work.
"""

import itertools
import math
import time
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.itinerary import LONGITUDE, Itinerary
from lowthrust_cli.problem.method import Job
from lowthrust_cli.search import tuning
from lowthrust_cli.search.descents import Descender, Descent, Route, describe, flies, margin
from lowthrust_cli.support.errors import OutOfTimeError, keep_time
from lowthrust_cli.support.workers import Failure, run_in_workers, usable_cpus

# One fresh start in so many is random, since Lambert arcs are a poor guide to a leg that thrusts for long.
_RANDOM_EVERY = 3


def distance(one: Itinerary, other: Itinerary) -> float:
    """How far apart two itineraries are: the greatest difference, in radians, of a transfer angle or of a date.

    In regularised dynamics it is that of the pattern of their burns, or of their costs.
    """
    if one.route != other.route:
        return math.inf
    if one.legs[0].sundman:
        costs = abs(one.cost - other.cost) / (tuning.FAMILY_COST * (abs(one.propellant) + abs(one.cost)) / 2 + 1e-300)
        return max(float(np.abs(one.legs[0].burn_pattern - other.legs[0].burn_pattern).max()), costs)
    angles = [np.diff(own.ends[..., LONGITUDE]) for own in (one, other)]
    rates = angles[0] / np.maximum(np.diff(one.dates), 1e-9)
    return float(max(np.abs(angles[0] - angles[1]).max(), (np.abs(one.dates - other.dates) * rates).max()))


def distinct(itineraries: list[Itinerary], apart: float, most: int) -> list[Itinerary]:
    """Up to `most` of the cheapest itineraries, leaving out any that is within `apart` of a cheaper one."""
    kept: list[Itinerary] = []
    for itinerary in sorted(itineraries, key=lambda own: own.cost):
        if len(kept) < most and all(distance(known, itinerary) > apart for known in kept):
            kept.append(itinerary)
    return kept


def _merged(kept: list[Itinerary], found: Itinerary, apart: float, most: int) -> list[Itinerary]:
    """The result of `distinct` on `kept` and one more, where those `kept` are distinct already."""
    cheaper = [own for own in kept if own.cost <= found.cost]
    if any(distance(known, found) <= apart for known in cheaper):
        return kept
    return [*cheaper, found, *(own for own in kept[len(cheaper) :] if distance(found, own) > apart)][:most]


@dataclass(eq=False)
class RouteSearch:
    """The `optima` of one route, best first, and the `closest` of its descents that did not fly.

    The best was last improved by descent number `improved`.
    """

    problem: Problem
    optima: list[Itinerary] = field(default_factory=list)
    closest: list[Itinerary] = field(default_factory=list)
    planned: int = 0
    improved: int = 0
    _fresh: int = 0
    _families: list[Itinerary] = field(default_factory=list)
    _hops: list[int] = field(default_factory=list)

    @cached_property
    def patience(self) -> float:
        """How many descents must fail to improve the best before the search stops.

        It goes as the square root of the number of cells, a radian wide, into which the dates and the legs divide.
        """
        cells = math.prod(max(1.0, leg.duration.low / math.pi) for leg in self.problem.legs)
        for event in (event for event in self.problem.events if event.place.moves):
            radius, speed = np.linalg.norm(event.place.state_at(event.time.low).reshape(2, 3), axis=1)
            widths = event.time.high - event.time.low, event.stay.high - event.stay.low
            cells *= math.prod(max(1.0, width * speed / radius) for width in widths)
        most = tuning.MOST_PATIENCE_PER_LEG * len(self.problem.legs)
        return min(max(tuning.PATIENCE * math.sqrt(cells), tuning.LEAST_PATIENCE), most)

    @property
    def rank(self) -> tuple[float, float]:
        return self.optima[0].cost if self.optima else math.inf, self.closest[0].cost if self.closest else math.inf

    def add(self, number: int, found: Itinerary) -> None:
        if not math.isfinite(found.cost):
            return
        if not flies(found):
            self.closest = _merged(self.closest, found, tuning.OTHER_FAMILY, tuning.MOST_PARENTS)
            return
        best = self.optima[0] if self.optima else None
        if best is None or (found.cost < best.cost and distance(best, found) > tuning.OTHER_FAMILY):
            self.improved = max(self.improved, number)
        self.optima = _merged(self.optima, found, tuning.SAME_OPTIMUM, tuning.MOST_OPTIMA)

    def is_settled(self, best: Itinerary | None, place: int) -> bool:
        """Whether this route has had enough descents. One far behind the `best` gets fewer, the lower its `place`."""
        limit = best.cost + margin(self.problem, best, tuning.CLOSE_ROUTE) if best else -math.inf
        share = 1.0 if self.rank[0] < limit else 1 / (1 + place)
        share *= 1 if best else tuning.PATIENCE_IN_VAIN
        return self.planned - self.improved >= max(share * self.patience, tuning.LEAST_PATIENCE)

    def _family(self, parent: Itinerary) -> int:
        """The index of a parent's family among those that have been hopped from. A new family is added."""
        for n, known in enumerate(self._families):
            if distance(known, parent) < tuning.OTHER_FAMILY:
                return n
        self._families.append(parent)
        self._hops.append(0)
        return len(self._hops) - 1

    @property
    def _parents(self) -> list[Itinerary]:
        return distinct(self.optima, tuning.OTHER_FAMILY, tuning.MOST_PARENTS) or self.closest

    def _due(self, parents: list[Itinerary], share: float) -> Iterator[tuple[Itinerary, int]]:
        """The parent of each hop in turn, with the number of hops that its family has had.

        One that costs this `share` more than the best gets half as many.
        """
        families, unit = [self._family(own) for own in parents], margin(self.problem, parents[0], share)
        weights = 1 + np.array([own.cost - parents[0].cost for own in parents]) / unit
        while True:
            due = int(np.argmin((np.array(self._hops)[families] + 2) * weights))
            self._hops[families[due]] += 1
            yield parents[due], self._hops[families[due]] - 1

    def _beat(self, share: float) -> float:
        return self.optima[0].cost + margin(self.problem, self.optima[0], share) if self.optima else math.inf

    def plan(self) -> Iterator[Descent]:
        """One round: fresh starts, and hops from the distinct optima."""
        route, parents, beat = self.problem.route, self._parents, self._beat(tuning.KEPT_MARGIN)
        due = self._due(parents, tuning.HOPPING_MARGIN)
        for n in range(int(np.clip(self.patience / 3, tuning.LEAST_PATIENCE, tuning.MOST_IN_ROUND))):
            self.planned += 1
            if parents and n % tuning.FRESH_EVERY:
                parent, rank = next(due)
                yield Descent(route, "hop", self.planned, parent, beat, rank)
            elif self._fresh % _RANDOM_EVERY == _RANDOM_EVERY - 1:
                yield Descent(route, "random", self.planned, None, beat)
                self._fresh += 1
            else:
                yield Descent(route, "lambert", self.planned, None, beat, self._fresh - self._fresh // _RANDOM_EVERY)
                self._fresh += 1


class _Queue(deque[Descent]):
    """The descents still to run. Unlike a generator it can go on after it has run dry, once a round refills it."""

    def __iter__(self) -> Iterator[Descent]:
        return self

    def __next__(self) -> Descent:
        if not self:
            raise StopIteration
        return self.popleft()


class Exploration:
    """The state of the search. It outlives one that is `cut_short` by the time limit, or `interrupted`."""

    def __init__(self, job: Job, descender: Descender) -> None:
        self.job, self.descender = job, descender
        self.routes: dict[Route, RouteSearch] = {}
        self.refined: list[Itinerary] = []
        self.descents, self.cut_short, self.interrupted = 0, False, False

    @property
    def best(self) -> Itinerary | None:
        return min(
            (route.optima[0] for route in self.routes.values() if route.optima), key=lambda own: own.cost, default=None
        )

    @property
    def details(self) -> dict[str, int]:
        """The search's figures for the summary."""
        return {"starts": self.descents} | ({"interrupted": True} if self.interrupted else {})

    def _route(self, route: Route) -> RouteSearch:
        return self.routes.get(route) or self.routes.setdefault(route, RouteSearch(self.descender.along(route)))

    def _is_ballistic(self) -> bool:
        """Whether the best needs no propellant, and so cannot be beaten."""
        best, problem = self.best, self.job.problem
        spends = problem.objective in ("fuel", "energy")
        return bool(best and spends and best.cost < margin(problem, best, tuning.BALLISTIC_SHARE))

    def _search_rounds(self) -> Iterator[list[Descent]]:
        """The rounds of descents. Every route gets a first round, and the best so far get more in between."""
        untried = self.job.problem.routes()
        for _ in range(tuning.MOST_ROUNDS):
            best, ranked = self.best, sorted(self.routes.values(), key=lambda route: route.rank)
            unsettled = [route for place, route in enumerate(ranked) if not route.is_settled(best, place)]
            fresh = map(self._route, itertools.islice(untried, tuning.ROUTES_IN_ROUND))
            chosen = dict.fromkeys([*unsettled[: tuning.ROUTES_IN_ROUND], *fresh])
            if not chosen:
                break
            yield [descent for route in chosen for descent in route.plan()]
            if self._is_ballistic():
                return
        yield self._nudges()

    def _nudges(self) -> list[Descent]:
        """Descents from the leading optima with their dates slightly perturbed."""
        optima = [own for route in self.routes.values() for own in route.optima]
        leaders = [
            own for own in distinct(optima, tuning.OTHER_FAMILY, tuning.MOST_NUDGED) if own.cost < self._close_cost
        ]
        nudged = [own for own in leaders if self._route(own.route).patience > tuning.LEAST_PATIENCE] * tuning.NUDGES
        return [Descent(own.route, "nudge", n, own, self._close_cost) for n, own in enumerate(nudged)]

    @property
    def _close_cost(self) -> float:
        """The cost below which the coarse mesh cannot tell an itinerary from the best."""
        best = self.best
        return best.cost + margin(self.job.problem, best, tuning.COARSE_ERROR) if best else -math.inf

    def worth_refining(self) -> list[Itinerary]:
        """The optima that the coarse mesh cannot tell from the best, and then the best of each family."""
        optima, limit = [own for route in self.routes.values() for own in route.optima], self._close_cost
        close = distinct([own for own in optima if own.cost < limit], tuning.SAME_OPTIMUM, tuning.MOST_REFINED)
        return list(dict.fromkeys([*close, *distinct(optima, tuning.OTHER_FAMILY, tuning.MOST_ALTERNATIVES)]))

    def _results(self, queue: _Queue) -> Generator[tuple[Descent, Itinerary | Failure], None, None]:
        """Run the queue's descents. The first runs in this process, so that the workers inherit its compiled code."""
        jobs = self.job.settings.jobs or usable_cpus()
        for descent in queue:
            yield descent, self.descender(descent)
            if jobs > 1 and len(queue) > 1:
                yield from run_in_workers(self.descender, queue, jobs, fork=True)

    def _take(self, results: list[tuple[Descent, Itinerary]]) -> None:
        for descent, found in sorted(results, key=lambda result: (result[0].route, result[0].number)):
            if descent.kind != "refine":
                self._route(descent.route).add(descent.number, found)
                self.descents += 1
            elif flies(found):
                self.refined.append(found)
        results.clear()

    def run(self, rounds: Iterator[list[Descent]], deadline: float) -> None:
        """Run rounds of descents until they end, the deadline comes, or the user presses Ctrl-C."""
        queue, results, waiting = _Queue(next(rounds, [])), list[tuple[Descent, Itinerary]](), 0
        try:
            with closing(self._results(queue)) as outcomes:
                waiting = len(queue)
                for descent, found in outcomes:
                    # If a worker died, its descent is run here, where a fault of the code would show itself.
                    results.append((descent, self.descender(descent) if isinstance(found, Failure) else found))
                    if (waiting := waiting - 1) == 0:
                        self._take(results)
                        if descent.kind != "refine":
                            self._report()
                        queue.extend(next(rounds, []))
                        waiting = len(queue)
                    if waiting:
                        keep_time(deadline)
        except OutOfTimeError:
            self.cut_short = True
        except KeyboardInterrupt:
            if self.interrupted or not (self.best or any(flies(found) for _, found in results)):
                raise
            self.interrupted = True
        self._take(results)

    def _report(self) -> None:
        best, routes = self.best, f" on {len(self.routes)} routes" * (len(self.routes) > 1)
        found = f"the best so far {describe(self.job.problem, best)}" if best else "none flies yet"
        self.job.trace.stage(f"after start {self.descents}{routes}, {found}")

    def explore(self, guesses: list[Itinerary]) -> None:
        """Run the global search. A guess only adds a start to it, so that a poor one cannot hide the best optimum."""
        job, resumed = self.job, [Descent(guess.route, "resume", known=guess) for guess in guesses]
        rounds = self._search_rounds() if job.settings.explore or not guesses else iter(())
        deadline = time.monotonic() + tuning.EXPLORING_SHARE * job.time_left_s
        self.run(itertools.chain([resumed] * bool(resumed), rounds), deadline)

    def refine(self, itineraries: list[Itinerary]) -> None:
        self.job.trace.stage(f"solving the best {len(itineraries)} on a finer mesh")
        descents = [Descent(own.route, "refine", n, own) for n, own in enumerate(itineraries)]
        self.run(iter([descents]), self.job.deadline)
