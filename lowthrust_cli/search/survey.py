"""The survey of a window: a method's quick estimates at each cell of a grid of departure dates and flight times.

A few scattered cells come first, since a good one spares the effort on the bad. The rest are taken in runs of
neighbours, so that each estimate can start from the one before. A run depends only on those first cells, and so the
outcome is the same on any number of cores.
"""

import math
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Bounds
from lowthrust_cli.problem.method import Estimate, Job, Method
from lowthrust_cli.search import tuning
from lowthrust_cli.search.revolutions import survey_revolutions
from lowthrust_cli.support.errors import OutOfTimeError
from lowthrust_cli.support.workers import CAN_FORK, Failure, run_in_workers, usable_cpus

Cell = tuple[int, ...]
# A method for the dates of a place in the grid, and the flight times that it may take.
MethodAt = Callable[[Array], tuple[Method, Bounds]]

# Other processes are worth starting only for more work than this.
_WORTH_WORKERS_S = 0.15


@dataclass(frozen=True)
class Surveyed:
    """The least of a cell's figures over its counts of revolutions, and the counts that have no estimate.

    The `merit` is the `cost` with a penalty for lack of thrust, and the `delta_v` has that penalty too.
    """

    cost: float
    merit: float
    delta_v: float
    thrust_factor: float
    lost: tuple[int, ...]

    @classmethod
    def of(cls, estimates: Sequence[Estimate], lost: tuple[int, ...]) -> "Surveyed":
        figures = [(math.inf,) * 4]
        for own in estimates:
            penalty = 1 + tuning.STRAIN_PENALTY * max(0.0, own.thrust_factor - tuning.EASY_THRUST)
            figures.append((own.cost, (own.cost + 1e-6) * penalty, (own.delta_v + 1e-4) * penalty, own.thrust_factor))
        cost, merit, delta_v, thrust_factor = np.min(figures, axis=0).tolist()
        return cls(cost, merit, delta_v, thrust_factor, lost)


def survey(job: Job, method_at: MethodAt, shape: tuple[int, ...]) -> dict[Cell, Surveyed]:
    """The estimates at each cell of a grid of this shape. Cells are left out only for lack of time."""
    stride = tuning.SCATTERED_STRIDE
    # The path snakes along the flight times, over which a launch changes less than it does over the dates.
    path: list[Cell] = [(date, n if date % 2 else shape[1] - 1 - n) for date, n in np.ndindex(shape)]
    scattered = [cell for cell in path if cell[0] % stride == 0 and cell[1] == shape[1] - 1]
    rest = [cell for cell in path if cell not in scattered]
    length = min(len(rest) // tuning.FEWEST_RUNS + 1, tuning.RUN_OF_CELLS)
    middle = scattered.pop(len(scattered) // 2)

    started, found = time.monotonic(), _run(job, method_at, {}, [middle])
    for runs in ([[cell] for cell in scattered], [rest[n : n + length] for n in range(0, len(rest), length)]):
        slow = (time.monotonic() - started) / max(len(found), 1) * sum(map(len, runs)) > _WORTH_WORKERS_S
        jobs = min(job.settings.jobs or usable_cpus(), len(runs)) if slow else 1
        with closing(_results(partial(_run, job, method_at, dict(found)), runs, jobs)) as results:
            for cells in results:
                found |= cells
                if job.trace.progress:
                    job.trace.progress(f"surveying the window: {100 * len(found) // len(path)} %")
    return found


def _results(
    work: Callable[[list[Cell]], dict[Cell, Surveyed]], runs: list[list[Cell]], jobs: int
) -> Generator[dict[Cell, Surveyed], None, None]:
    if jobs <= 1 or not CAN_FORK:
        yield from map(work, runs)
        return
    with closing(run_in_workers(work, runs, jobs, fork=True)) as results:
        yield from (work(run) if isinstance(cells, Failure) else cells for run, cells in results)


def _run(job: Job, method_at: MethodAt, known: dict[Cell, Surveyed], cells: list[Cell]) -> dict[Cell, Surveyed]:
    found: dict[Cell, Surveyed] = {}
    estimates: list[Estimate] = []
    for cell in cells:
        seen = [*known.values(), *found.values()]
        cost, delta_v = (min((getattr(own, name) for own in seen), default=math.inf) for name in ("cost", "delta_v"))
        if job.should_finish and cost < math.inf:
            break
        method, duration = method_at(np.array(cell, dtype=float))
        method.nearby = estimates
        if job.problem.objective == "time" and method.scans_revolutions:
            duration = Bounds(duration.low, duration.clip(tuning.SURVEYED_TIME * cost))
        try:
            with np.errstate(all="ignore"):
                estimates, record = survey_revolutions(method, duration, tuning.SURVEYED_DELTA_V * delta_v)
        except OutOfTimeError:
            break
        found[cell] = Surveyed.of(estimates, record.open_counts)
    return found
