"""A free date of departure or flight time: a survey of the whole window, then descent from its best cells."""

import itertools
import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from lowthrust_cli.indirect.boundary import mean_motion
from lowthrust_cli.indirect.context import Context
from lowthrust_cli.indirect.estimates import outline
from lowthrust_cli.indirect.findings import Findings
from lowthrust_cli.indirect.fixed_time import solve_fixed_time, survey
from lowthrust_cli.indirect.narrowing import polish
from lowthrust_cli.indirect.newton import Root
from lowthrust_cli.indirect.outcome import cost_of
from lowthrust_cli.indirect.starts import warm_root, with_span
from lowthrust_cli.indirect.variables import TIME_OF_FLIGHT, with_values
from lowthrust_cli.problem import OrbitEnd, PointEnd
from lowthrust_cli.track import Array

# The survey's steps, in radians of the quicker end's motion, and its greatest size.
DELAY_STEP, DURATION_STEP = 0.35, 0.8
MAX_CELLS = 500
CELLS_REFINED = 5
_NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Dated:
    """The best root at a place in the window."""

    delay: float
    findings: Findings
    root: Root
    cost: float


@dataclass
class Window:
    """A place is (delay, flight time), each as a share of its range, times the number of steps in the survey."""

    context: Context
    steps: Array = field(default_factory=lambda: np.ones(2))

    def at(self, place: Array) -> tuple[Context, float, float]:
        problem, (early, short) = self.context.problem, place / np.maximum(self.steps, 1)
        delay = problem.delay.low + early * (problem.delay.high - problem.delay.low)
        dated = problem.departing(delay)
        shortest, longest = dated.time_of_flight.low, dated.time_of_flight.high
        shortest = shortest or longest / 50
        context = Context(dated, self.context.settings, self.context.deadline, lambda _: None)
        return context, delay, shortest + short * (longest - shortest)

    def solve(self, place: Array, near: Root | None = None) -> Dated | None:
        context, delay, duration = self.at(place)
        findings = Findings()
        root = near and warm_root(context, _moved(context, near, duration))
        if root is None or near is None:
            solve_fixed_time(context, duration, findings)
            root = findings.roots()[0] if findings.solved else None
        root = root and polish(root)
        return Dated(delay, findings, root, cost_of(root.shot)) if root else None

    def slope(self, place: Array, root: Root) -> Array:
        """The transversality conditions, as the derivative of the Lagrangian at fixed costates.

        For the flight time this is H - lambda . d(target)/dt; in this form it also holds with windows tied to arrival,
        and with forces that depend on the date.
        """
        slope = np.zeros(2)
        for axis in np.flatnonzero(self.steps):
            places = [np.clip(place + side * _NUDGE * np.eye(2)[axis], 0, self.steps) for side in (-1, 1)]
            costs = []
            for context, _, duration in map(self.at, places):
                shot = context.shooter(root.shot.shooter.law).shoot(_moved(context, root, duration), 1e-13)
                costs.append(cost_of(shot) if shot else math.nan)
            slope[axis] = (costs[1] - costs[0]) / (places[1] - places[0])[axis]
        return np.nan_to_num(slope)


def _moved(context: Context, root: Root, duration: float) -> Array:
    return with_span(
        context, with_values(root.variables[: root.shot.shooter.last.stop], {TIME_OF_FLIGHT: duration}), root.shot.span
    )


def _window_of(context: Context) -> Window:
    problem = context.problem
    first, _, longest = Window(context).at(np.array([0.0, 1.0]))
    sketch = outline(first, longest)
    rate = max(mean_motion(sketch.start), mean_motion(sketch.finish), 0.1)
    # More time never hurts when the spacecraft can wait at the target, so the survey needs few flight times.
    waits = not isinstance(problem.arrival, PointEnd)
    durations = rate * (problem.time_of_flight.high - problem.time_of_flight.low) / DURATION_STEP
    if problem.arrival_time.fixed:
        durations = 0
    elif waits:
        durations = min(durations, 1 if isinstance(problem.arrival, OrbitEnd) else 8)
    steps = np.ceil([rate * (problem.delay.high - problem.delay.low) / DELAY_STEP, durations])
    crowding = max(1.0, float(np.prod(steps + 1)) / MAX_CELLS) ** (1 / max(int(np.count_nonzero(steps)), 1))
    return Window(context, np.ceil(steps / crowding))


def _promising_cells(window: Window, findings: Findings) -> list[Array]:
    merits = np.full(window.steps.astype(int) + 1, np.inf)
    cells, half_time = list(np.ndindex(merits.shape)), (time.monotonic() + window.context.deadline) / 2
    # Scattered cells soon meet a good one, which spares the effort on the bad.
    for done, cell in enumerate(sorted(cells, key=lambda cell: (-math.gcd(*cell, 8), -cell[1]))):
        if time.monotonic() > half_time and merits.min() < math.inf:
            findings.cut_short = True
            break
        window.context.progress(f"surveying the window: {100 * done // merits.size} %")
        context, _, duration = window.at(np.array(cell, dtype=float))
        for screening in survey(replace(context, hurried=True), duration, 2 * merits.min()):
            strain = 1 + 3 * max(0.0, screening.thrust_factor - 0.8)
            merits[cell] = min(merits[cell], (screening.delta_v + 1e-4) * strain)
            findings.screenings[:] = [min([*findings.screenings, screening], key=lambda s: s.thrust_factor)]
    padded = np.pad(merits, 1, constant_values=np.inf)
    around = [np.roll(padded, shift, (0, 1))[1:-1, 1:-1] for shift in itertools.product((-1, 0, 1), repeat=2)]
    dips = (merits <= np.min(around, axis=0)) & (merits < 1.5 * merits.min())
    return [np.array(cell, dtype=float) for cell in np.argwhere(dips)[np.argsort(merits[dips])][:CELLS_REFINED]]


def _refine(window: Window, cell: Array) -> Dated | None:
    from scipy.optimize import minimize

    first = window.solve(cell)
    if first is None or first.cost < 1e-9:
        return first
    best, best_place = first, cell

    def cost_and_slope(place: Array) -> tuple[float, Array]:
        nonlocal best, best_place
        window.context.progress("refining the dates")
        dated = best if np.array_equal(place, best_place) else window.solve(place, best.root)
        if dated is None:
            return 2.0, 4 * (place - best_place) / np.sum((place - best_place) ** 2)
        if dated.cost < best.cost:
            best, best_place = dated, place.copy()
        return dated.cost / first.cost, window.slope(place, dated.root) / first.cost

    limits = {"maxfun": 60, "maxiter": 40, "ftol": 1e-12, "gtol": 1e-7, "maxls": 8}
    minimize(cost_and_slope, cell, jac=True, method="L-BFGS-B", bounds=[(0, n) for n in window.steps], options=limits)
    # The descent kept to one count of revolutions, and another may be better where it ended.
    afresh = window.solve(best_place)
    return afresh if afresh and afresh.cost < best.cost - 1e-9 else replace(best, findings=(afresh or best).findings)


def solve_free_dates(context: Context, findings: Findings, results: list[Dated]) -> None:
    """Add the best root near each promising cell to `results`, and the survey's closest attempt to `findings`."""
    window = _window_of(context)
    cells = _promising_cells(window, findings)
    if not isinstance(context.problem.arrival, PointEnd):
        cells += [np.array([cell[0], window.steps[1]]) for cell in cells[:1] if cell[1] < window.steps[1]]
    for cell in cells:
        if dated := _refine(window, cell):
            results.append(dated)
