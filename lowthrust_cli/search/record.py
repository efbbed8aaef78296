"""The one record of attempts, and the answer that it comes to once its best result is verified."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.method import Estimate, Job, Method, Result
from lowthrust_cli.problem.solution import (
    BEATEN,
    LOST,
    NEARLY,
    NOT_FLOWN,
    SOLVED,
    STRIKES,
    UNFINISHED,
    WEAK,
    Attempt,
    AveragedOptimum,
    Candidate,
    Verification,
    revolutions_text,
)
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search.tuning import MOST_CANDIDATES, SAME_COST, UNFLOWN_COST
from lowthrust_cli.support.errors import OutOfTimeError

# Of two outcomes of one count, the earlier here stands. A sign that it can be flown outweighs a lack of thrust.
_PRECEDENCE = (SOLVED, BEATEN, NOT_FLOWN, NEARLY, STRIKES, WEAK, LOST, UNFINISHED)
# These leave a count open.
OPEN = (NOT_FLOWN, NEARLY, LOST)


def describe(result: Result) -> str:
    """A result in one line, for the trace."""
    cost = f" at a scaled cost of {result.cost:.7g}" if result.outcome == SOLVED else ""
    return f"{revolutions_text(result.revolutions)}: {result.outcome}{cost}{'; ' * bool(result.why)}{result.why}"


@dataclass
class Record:
    """What a search has found so far. It outlives a search that runs out of time.

    `solved` has the best first. `unsolved` has, for each other count, the outcome that comes first in _PRECEDENCE.
    `doubts` has a low estimate of the cost of each count that was left open. `closest` is the estimate that needs the
    least thrust, with its method.
    """

    solved: list[Result] = field(default_factory=list)
    unsolved: dict[int, Result] = field(default_factory=dict)
    doubts: dict[int, float] = field(default_factory=dict)
    closest: tuple[Method, Estimate] | None = None
    cut_short: bool = False

    @property
    def best_cost(self) -> float:
        """The least cost of a result that can be flown, since only such a result rules others out."""
        return next((result.cost for result in self.solved if result.flyable), math.inf)

    @property
    def open_counts(self) -> tuple[int, ...]:
        """The counts in doubt that might beat the best, and that have not been solved since."""
        best, solved = self.solved[0].cost if self.solved else math.inf, {result.revolutions for result in self.solved}
        return tuple(sorted(count for count, least in self.doubts.items() if least < best and count not in solved))

    def add(self, result: Result) -> None:
        count = result.revolutions
        if result.outcome == SOLVED:
            self.solved = sorted([*self.solved, result], key=lambda found: found.cost)
            return
        self.unsolved[count] = min(self.unsolved.get(count, result), result, key=lambda r: _PRECEDENCE.index(r.outcome))
        if result.outcome in OPEN:
            self.doubt(count, result.cost if math.isfinite(result.cost) else 0.0)

    def doubt(self, count: int, least_cost: float) -> None:
        self.doubts[count] = min(least_cost, self.doubts.get(count, math.inf))

    def consider(self, method: Method, estimate: Estimate) -> None:
        if self.closest is None or estimate.thrust_factor < self.closest[1].thrust_factor:
            self.closest = method, estimate

    def learn_from(self, other: "Record") -> None:
        """Take in what a search at other dates could not solve."""
        for result in other.unsolved.values():
            self.add(result)
        for count, least_cost in other.doubts.items():
            self.doubt(count, least_cost)
        if other.closest:
            self.consider(*other.closest)


@dataclass(frozen=True, eq=False)
class Answer:
    """A search's best candidate that flies, or else the best that does not, if any. It departs at the time `delay`.

    The `open_counts` were neither solved nor ruled out, and might beat it. Among them, the `unverified` ones gave a
    cheaper result, of the cost shown, that could not be flown.

    With no candidate, `thrust_factor` is the least multiple of the thrust that any count was found to need, and
    `closest_count` is that count. `rough_factor` says that the multiple is only an estimate. `why` is the method's own
    account of a count that it left open. A long spiral has its `averaged` optimum, whether or not it was flown.
    """

    method: str
    attempts: tuple[Attempt, ...] = ()
    open_counts: tuple[int, ...] = ()
    unverified: Mapping[int, float] = field(default_factory=dict)
    cut_short: bool = False
    candidate: Candidate | None = None
    verification: Verification | None = None
    cost: float = math.inf
    delay: float = 0.0
    thrust_factor: float | None = None
    closest_count: int | None = None
    rough_factor: bool = True
    why: str = ""
    averaged: AveragedOptimum | None = None

    @property
    def flies(self) -> bool:
        return self.verification is not None and self.verification.flies

    @property
    def optimal(self) -> bool:
        return self.verification is not None and self.verification.optimal

    @property
    def trajectory(self) -> Trajectory | None:
        """The trajectory, if it flies."""
        return self.candidate.trajectory if self.candidate and self.flies else None

    def counts(self, *outcomes: str) -> set[int]:
        return {attempt.revolutions for attempt in self.attempts if attempt.outcome in outcomes}

    @property
    def lacks_thrust(self) -> bool:
        """Whether every count that might serve was ruled out. Only then may the mission be called out of reach."""
        unsure = self.candidate or self.open_counts or self.cut_short or self.counts(STRIKES)
        return bool(self.counts(WEAK)) and not unsure

    @property
    def settled_counts(self) -> set[int]:
        """The counts that this search solved or ruled out."""
        return self.counts(WEAK, BEATEN, *[SOLVED] * self.flies) - {*self.open_counts}

    def doubting(self, counts: Iterable[int]) -> "Answer":
        """The same answer with these counts left open too."""
        return replace(self, open_counts=tuple(sorted({*self.open_counts, *counts})))

    def beats(self, other: "Answer") -> bool:
        """Whether this flies and is cheaper. Of two that cost about the same, one that is shown optimal wins."""
        if not (self.flies and other.flies):
            return self.flies
        if math.isclose(self.cost, other.cost, rel_tol=SAME_COST):
            return self.optimal and not other.optimal
        return self.cost < other.cost

    def judged_by(self, job: Job, candidate: Candidate | None = None) -> "Answer":
        """The answer to a related problem, or a changed candidate, verified against the job's own problem."""
        candidate, dated = candidate or self.candidate, job.posing(job.problem.departing(self.delay))
        if candidate is None:
            return self
        try:
            verification = dated.verify(candidate.trajectory)
        except OutOfTimeError:
            return replace(self, candidate=None, verification=None, cut_short=True)
        return replace(self, candidate=candidate, verification=verification, cost=dated.cost(candidate.trajectory))


def _attempts(problem: Problem, record: Record) -> tuple[Attempt, ...]:
    scale = problem.scale
    # A count that was only begun is worth listing if nothing came of the search.
    listed = (
        r for r in record.unsolved.values() if r.outcome != UNFINISHED or (record.cut_short and not record.solved)
    )
    attempts = {result.revolutions: Attempt(result.revolutions, result.outcome) for result in listed}
    for result in reversed(record.solved):
        mass = result.final_mass * scale.mass_kg if problem.leg.engine.has_mass else None
        measures = mass, result.delta_v * scale.speed_km_s, result.duration * scale.time_s / DAY_S
        attempts[result.revolutions] = Attempt(result.revolutions, SOLVED, *measures)
    return tuple(attempts[count] for count in sorted(attempts))


def _with_thrust_needed(record: Record, answer: Answer, advise: bool) -> Answer:
    """The answer with the least multiple of the thrust that any count needs."""
    weak = [result for result in record.unsolved.values() if result.outcome == WEAK and result.thrust_factor]
    if record.closest is None:
        closest = min(weak, key=lambda result: result.thrust_factor or 0.0, default=None)
        return (
            replace(answer, thrust_factor=closest.thrust_factor, closest_count=closest.revolutions)
            if closest
            else answer
        )
    (method, estimate), enough = record.closest, None
    try:
        if advise and answer.lacks_thrust:
            closest_count = revolutions_text(estimate.revolutions)
            method.job.trace.stage(f"every count lacks thrust, so finding how much {closest_count} would need")
            enough = method.thrust_needed(estimate)
    except OutOfTimeError:
        method.job.trace.note("there was no time to find the thrust that is enough")
    if enough and enough <= 1:  # The estimate was wrong, and the true engine will do.
        return answer.doubting([estimate.revolutions])
    factor = enough or max(estimate.thrust_factor, 1.0)
    return replace(answer, thrust_factor=factor, closest_count=estimate.revolutions, rough_factor=not enough)


def _cheaper(costs: Mapping[int, float], answer: Answer) -> dict[int, float]:
    """The costs, by count, that are clearly below the answer's. That of a result not flown is only approximate."""
    return {n: cost for n, cost in costs.items() if not answer.flies or cost + UNFLOWN_COST * abs(cost) < answer.cost}


def conclude(method: Method, record: Record, delay: float = 0.0) -> Answer:
    """Verify the best results in turn, until one flies. Those that do not are left open."""
    job, answer, tried = method.job, Answer(method.name, _attempts(method.job.problem, record), delay=delay), []
    try:
        for result in record.solved[:MOST_CANDIDATES]:
            tried.append(result)
            if candidate := method.candidate(result):
                verification, cost = job.verify(candidate.trajectory), job.cost(candidate.trajectory)
                if verification.flies or answer.candidate is None:
                    answer = replace(answer, candidate=candidate, verification=verification, cost=cost)
            if answer.flies:
                break
    except OutOfTimeError:
        record.cut_short = True
    unverified = {r.revolutions: r.cost for r in reversed(tried) if not answer.flies or r is not tried[-1]}
    unverified = _cheaper(unverified, answer)
    hopeful = (r for n, r in sorted(record.unsolved.items()) if n in record.open_counts and r.outcome != LOST and r.why)
    why = next((f"with {revolutions_text(result.revolutions)}, {result.why}" for result in hopeful), "")
    answer = replace(answer, unverified=unverified, cut_short=record.cut_short, why=why)
    answer = answer.doubting([*record.open_counts, *unverified])
    return (
        _with_thrust_needed(record, answer, job.settings.advise)
        if answer.counts(WEAK) and not record.solved
        else answer
    )


def _still_open(answer: Answer, other: Answer) -> set[int]:
    """One search's open counts, less those that another settled.

    A lack of thrust in the other search does not settle a count that nearly converged or did not fly in this one.
    """
    hopeful = answer.counts(NEARLY, NOT_FLOWN)
    return {*answer.open_counts} - {*answer.unverified} - (other.settled_counts - (hopeful & other.counts(WEAK)))


def better(earlier: Answer, later: Answer) -> Answer:
    """The better of two methods' answers, with what either learnt of each count of revolutions."""
    chosen, other = (later, earlier) if later.beats(earlier) else (earlier, later)
    attempts = {attempt.revolutions: attempt for attempt in chosen.attempts}
    for attempt in other.attempts:
        attempt = Attempt(attempt.revolutions, NOT_FLOWN) if attempt.outcome == SOLVED and not other.flies else attempt
        known = attempts.get(attempt.revolutions, attempt)
        attempts[attempt.revolutions] = min(known, attempt, key=lambda a: _PRECEDENCE.index(a.outcome))
    unverified = _cheaper({**other.unverified, **chosen.unverified}, chosen)
    doubts = _still_open(earlier, later) | _still_open(later, earlier) | {*unverified}
    merged = replace(
        chosen,
        attempts=tuple(attempts[count] for count in sorted(attempts)),
        open_counts=tuple(sorted(doubts)),
        unverified=unverified,
        averaged=earlier.averaged or later.averaged,
    )
    if chosen.flies:
        return merged
    weakest = min(chosen, other, key=lambda answer: answer.thrust_factor or math.inf)
    thrust = {name: getattr(weakest, name) for name in ("thrust_factor", "closest_count", "rough_factor")}
    return replace(merged, cut_short=earlier.cut_short or later.cut_short, why=later.why or earlier.why, **thrust)
