"""The one search over the dates: a survey of the whole window by estimates, then descent from its best cells."""

import itertools
import math
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.model.estimates import mean_motion, steady_spiral
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Bounds
from lowthrust_cli.problem.method import Case, Job, Method, Result
from lowthrust_cli.problem.sampling import likely_delay
from lowthrust_cli.problem.solution import LOST, NEARLY, SOLVED
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search import tuning
from lowthrust_cli.search.record import Answer, Record, conclude
from lowthrust_cli.search.revolutions import search_revolutions, survey_revolutions
from lowthrust_cli.search.survey import survey
from lowthrust_cli.support.errors import OutOfTimeError, keep_time

MAX_STRIDES = 18
# The steps of the compass search for the dates that need the least thrust, as shares of a step of the survey.
COMPASS_STRIDES = (0.5, 0.25, 0.25, 0.12, 0.12, 0.06, 0.06, 0.03)
# A flight that costs less than this is a coast, which no other dates can beat.
NO_COST = 1e-9
# The step of the central differences by the dates, as a share of a step of the survey.
_DIFFERENCE_STEP = 1e-4
# The descent sees costs as multiples of its first. Dates at which nothing flies are given this one, to turn it back.
_UNSOLVED_COST = 2.0


def search_dates(job: Job, kind: type[Method], guess: Trajectory | None) -> Answer:
    """The best answer that one kind of method finds, over all the dates and revolutions that the problem allows."""
    problem = job.problem
    with np.errstate(all="ignore"):
        if problem.departure.time.fixed and (problem.leg.duration.fixed or kind.frees_flight_time(problem)):
            delay, record = problem.departure.time.low, Record()
            method = kind(job.posing(problem.departing_earliest()))
            try:
                search_revolutions(method, method.job.problem.leg.duration, guess, record)
            except OutOfTimeError:
                record.cut_short = True
            return conclude(method, record, delay)
        search = DateSearch(job, kind)
        try:
            search.run(guess)
        except OutOfTimeError:
            search.failures.cut_short = True
        return search.answer()


@dataclass(frozen=True, eq=False)
class Dated:
    """The best result at one place in the window, with the method that was made for its dates."""

    place: Array
    delay: float
    method: Method
    record: Record
    result: Result

    @property
    def cost(self) -> float:
        return self.result.cost


def _least_around(values: Array) -> Array:
    """For each cell, the least value among it and its neighbours."""
    padded = np.pad(values, 1, constant_values=np.inf)
    return np.min([np.roll(padded, shift, (0, 1))[1:-1, 1:-1] for shift in itertools.product((-1, 0, 1), repeat=2)], 0)


def _best_minima(values: Array, spread: float) -> list[Array]:
    """The cells of the best local minima within a factor of the least."""
    minima = (values <= _least_around(values)) & (values < spread * values.min())
    return [np.array(cell, dtype=float) for cell in np.argwhere(minima)[np.argsort(values[minima])][: tuning.MOST_DIPS]]


@dataclass
class DateSearch:
    """The search of a window. A place is (departure date, flight time), in steps of the survey from their least.

    A method that frees the flight time itself has no steps in it. `found` has every result, and `failures` what came
    of the places without one. Both outlive a lack of time.
    """

    job: Job
    kind: type[Method]
    found: list[Dated] = field(default_factory=list)
    failures: Record = field(default_factory=Record)
    # The doubts of promising cells from which no descent could start. They stay, even if a dearer cell is solved.
    _lost_cells: Record = field(default_factory=Record)

    @cached_property
    def _frees_flight_time(self) -> bool:
        return self.kind.frees_flight_time(self.job.problem)

    @cached_property
    def steps(self) -> Array:
        """How many steps the survey takes in the date of departure and in the flight time."""
        problem = self.job.problem
        dates, allowed, first = problem.departure.time, problem.leg.duration, problem.departing_earliest()
        spiral = steady_spiral(first, first.leg.duration.high if math.isfinite(first.leg.duration.high) else 1.0)
        rate = max(mean_motion(spiral.start), mean_motion(spiral.finish), 0.1)
        durations = 0.0
        if not (self._frees_flight_time or problem.arrival.time.fixed):
            # More time seldom hurts where the spacecraft can wait at the target, so few flight times are needed there.
            most = 1 if problem.arrival.on_orbit else 8 if problem.arrival.place.moves else math.inf
            durations = min(rate * (allowed.high - allowed.low) / tuning.DURATION_STEP, most)
        steps = np.ceil([rate * (dates.high - dates.low) / tuning.DELAY_STEP, durations])
        crowding = np.prod(steps + 1) / (tuning.MOST_DEAR_CELLS if self._frees_flight_time else tuning.MOST_CELLS)
        return np.ceil(steps / max(1.0, crowding) ** (1 / max(int(np.count_nonzero(steps)), 1)))

    def at(self, place: Array, hurried: bool = False) -> tuple[Method, float, Bounds]:
        """A method for the dates of a place, the time of departure, and the flight time."""
        dates, (late, long) = self.job.problem.departure.time, place / np.maximum(self.steps, 1)
        delay = float(dates.low + late * (dates.high - dates.low))
        job = self.job.posing(self.job.problem.departing(delay))
        # The trace would be swamped by the stages at every date.
        method = self.kind(replace(job, hurried=hurried, trace=replace(job.trace, progress=None, log=None)))
        shortest, longest = astuple(job.problem.leg.duration)
        if not self._frees_flight_time:
            shortest = shortest or longest / 50
            shortest = longest = float(shortest + long * (longest - shortest))
        return method, delay, Bounds(shortest, longest)

    def _days(self, place: Array) -> str:
        """The dates of a place in words, for the trace."""
        (_, delay, duration), day = self.at(place), DAY_S / self.job.problem.scale.time_s
        return (
            f"day {delay / day:.5g} of the window" + f", with a flight of {duration.low / day:.5g} d" * duration.fixed
        )

    def _place_of(self, guess: Trajectory) -> Array:
        """The place whose dates are most like those of an earlier trajectory."""
        problem, place = self.job.problem, np.zeros(2)
        if self.steps[0]:
            place[0] = self.steps[0] * np.interp(likely_delay(problem, guess), astuple(problem.departure.time), (0, 1))
        if self.steps[1]:
            limits = [self.at(np.array([place[0], end]))[2].low for end in (0, self.steps[1])]
            place[1] = self.steps[1] * np.interp(guess.time_s[-1] / problem.scale.time_s, limits, (0, 1))
        return place

    def _for_estimates(self, place: Array) -> tuple[Method, Bounds]:
        method, _, duration = self.at(place, hurried=True)
        return method, duration

    def _thrust_needed(self, place: Array) -> float:
        estimates = survey_revolutions(*self._for_estimates(place))[0]
        return min((estimate.thrust_factor for estimate in estimates), default=math.inf)

    def _solve(self, place: Array, near: Result | Trajectory | None = None, promising: bool = False) -> Dated | None:
        """Solve at one place, from a result or a trajectory `near` it or else afresh. None if nothing is found.

        The counts that a `promising` place leaves open stay open in the final answer.
        """
        (method, delay, duration), record = self.at(place), Record()
        if near is not None and (resumed := method.resume(Case(duration, duration.low), near)).outcome == SOLVED:
            record.add(resumed)
        else:
            search_revolutions(method, duration, None, record)
        if (result := method.polished(record.solved[0]) if record.solved else None) is None:
            for lost in record.solved[:1]:
                record.add(Result(lost.revolutions, NEARLY, "it was lost at the final tolerance", lost.cost))
            for kept in (self.failures, self._lost_cells) if promising else (self.failures,):
                kept.learn_from(record)
            return None
        record.solved[0] = result
        self.found.append(Dated(place.copy(), delay, method, record, result))
        return self.found[-1]

    def _survey(self) -> tuple[Array, Array]:
        """Each cell's merit, which is its cost with a penalty for lack of thrust, and the thrust that it needs."""
        merits, factors = np.full((2, *self.steps.astype(int) + 1), np.inf)
        self.job.trace.stage(f"surveying the window in {merits.size} cells")
        cells = survey(self.job, self._for_estimates, merits.shape)
        self.failures.cut_short |= len(cells) < merits.size
        keep_time(self.job.deadline)
        for cell, surveyed in cells.items():
            merits[cell], factors[cell] = surveyed.merit, surveyed.thrust_factor
        for cell in map(tuple, np.argwhere(_least_around(factors) < tuning.LOST_CELL_THRUST)):
            for count in cells[cell].lost if cell in cells else ():
                self.failures.add(Result(count, LOST))
        return merits, factors

    def _slope(self, dated: Dated) -> Array:
        """The transversality conditions of the dates, as the derivative of the Lagrangian at fixed costates.

        For the flight time this is H - lambda . d(target)/dt. In this form it also holds with windows that are tied to
        the arrival, and with forces that depend on the date.
        """
        slope = np.zeros(2)
        for axis in np.flatnonzero(self.steps):
            step = _DIFFERENCE_STEP * np.eye(2)[axis]
            places = [np.clip(dated.place + side * step, 0, self.steps) for side in (-1, 1)]
            before, after = (method.lagrangian(dated.result, times.low) for method, _, times in map(self.at, places))
            slope[axis] = ((after or 0.0) - (before or 0.0)) / (places[1] - places[0])[axis]
        return np.nan_to_num(slope)

    def _descend(self, place: Array, near: Result | Trajectory | None = None) -> None:
        """Go down to the nearest minimum: by a quasi-Newton method where the cost has a slope, and else by Brent's."""
        from scipy.optimize import minimize, minimize_scalar

        self.job.trace.stage(f"refining the dates from {self._days(place)}")
        if (first := self._solve(place, near, promising=True)) is None or first.cost < NO_COST:
            self.job.trace.within().note("no trajectory was found there" if first is None else "it is a coast")
            return
        best = first

        def solved(at: Array) -> Dated | None:
            nonlocal best
            dated = best if np.array_equal(at, best.place) else self._solve(at, best.result)
            best = dated if dated and dated.cost < best.cost else best
            return dated

        def cost_and_slope(at: Array) -> tuple[float, Array]:
            if (dated := solved(at)) is None:  # Send the line search back towards the best.
                return _UNSOLVED_COST, 4 * (at - best.place) / np.sum((at - best.place) ** 2)
            return dated.cost / first.cost, self._slope(dated) / first.cost

        def cost(date: float) -> float:
            dated = solved(np.array([date, 0.0]))
            # Where nothing flies, a slope leads the search back to the best.
            return dated.cost / first.cost if dated else _UNSOLVED_COST + abs(date - best.place[0])

        if self._frees_flight_time:
            bounds = max(place[0] - 1, 0), min(place[0] + 1, self.steps[0])
            minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 2e-3, "maxiter": 14})
        else:
            limits = {"maxfun": 60, "maxiter": 40, "ftol": 1e-12, "gtol": 1e-7, "maxls": 8}
            minimize(
                cost_and_slope, place, jac=True, method="L-BFGS-B", bounds=[(0, n) for n in self.steps], options=limits
            )
        # The descent kept to one count of revolutions, and another may be better where it ended.
        if afresh := (near is not None or best is not first) and self._solve(best.place):
            afresh.record.add(best.result)
            self.found[-1] = replace(afresh, result=afresh.record.solved[0])
            self.found[:] = [dated for dated in self.found if dated is not best]
        self.job.trace.within().note(
            f"a scaled cost of {min(best.cost, (afresh or best).cost):.7g} at {self._days(best.place)}"
        )

    def _easiest_place(self, place: Array) -> Array:
        """The place near a cell that needs the least thrust, by compass search. Reach may lie wholly between cells."""
        self.job.trace.stage("seeking the dates that need the least thrust")
        least, ways = (
            self._thrust_needed(place),
            np.array([w for w in itertools.product((-1, 0, 1), repeat=2) if any(w)]),
        )
        for stride in COMPASS_STRIDES:
            for trial in np.unique(np.clip(place + stride * ways, 0, self.steps), axis=0):
                if not np.array_equal(trial, place) and (factor := self._thrust_needed(trial)) < least:
                    place, least = trial, factor
        return place

    def _walk(self, start: Dated, stride: Array) -> list[Dated]:
        """The results at equal strides from one, for as long as they come near the best of them."""
        walk, place, misses = [start], start.place, 0
        for _ in range(MAX_STRIDES):
            place, before = np.clip(place + stride, 0, self.steps), place
            if np.array_equal(place, before) or misses > tuning.WALK_PATIENCE or self.job.should_finish:
                break
            dated = self._solve(place, walk[-1].result)
            walk += [dated] if dated else []
            misses = 0 if dated and dated.cost < tuning.WALK_MARGIN * min(d.cost for d in walk) else misses + 1
        return walk[1:]

    def _descend_nearby(self, axis: int) -> None:
        """Refine the other minima along one axis from the best result.

        The survey is too coarse for some. The Moon swings the Earth by 12 m/s each month, which near the limit of
        thrust is worth several per cent of the propellant.
        """
        self.job.trace.stage("trying nearby dates")
        best, stride = min(self.found, key=lambda dated: dated.cost), tuning.WALK_STRIDE * np.eye(2)[axis]
        line = [*reversed(self._walk(best, -stride)), best, *self._walk(best, stride)]
        for _, n in _best_minima(np.array([[dated.cost for dated in line]]), tuning.WALK_MARGIN):
            if (minimum := line[int(n)]) is not best:
                self._descend(minimum.place, minimum.result)

    def run(self, guess: Trajectory | None) -> None:
        if guess is not None:
            self._descend(self._place_of(guess), guess)
        merits, factors = self._survey()
        cells = _best_minima(merits, tuning.SAMPLED_DIP_SPREAD if self._frees_flight_time else tuning.DIP_SPREAD)
        if self.job.problem.arrival.on_orbit or self.job.problem.arrival.place.moves:
            # The longest flight is often the best, even where the survey's few flight times do not show it.
            cells += [np.array([cell[0], self.steps[1]]) for cell in cells[:1] if cell[1] < self.steps[1]]
        for cell in cells:
            self._descend(cell)
        for cell in [] if self.found else _best_minima(factors, tuning.DIP_SPREAD):
            self._descend(self._easiest_place(cell))
        for axis in np.flatnonzero(self.steps * self.kind.resumes_quickly):
            if self.found and min(dated.cost for dated in self.found) > NO_COST:
                self._descend_nearby(int(axis))

    def answer(self) -> Answer:
        if not self.found:
            return conclude(self.kind(self.job.posing(self.job.problem)), self.failures)
        best = min(self.found, key=lambda dated: dated.cost)
        for count, least_cost in self._lost_cells.doubts.items():
            best.record.doubt(count, least_cost)
        best.record.cut_short |= self.failures.cut_short
        return conclude(best.method, best.record, best.delay)
