"""Solving the cells that the journal lacks, and then writing the results."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from lowthrust_cli.mission import Mission
from lowthrust_cli.output.folder import require_writable
from lowthrust_cli.problem.method import Listener
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import write_atomic
from lowthrust_cli.support.workers import Failure, run_in_workers, usable_cpus
from lowthrust_cli.sweeps.cell import CellAnswer, Row, Task, failed_row, solve_cell
from lowthrust_cli.sweeps.grid import Grid
from lowthrust_cli.sweeps.journal import JOURNAL_NAME, START_AFRESH, Journal, open_journal
from lowthrust_cli.sweeps.lanes import Lanes
from lowthrust_cli.sweeps.plan import SweepPlan, valid_cell
from lowthrust_cli.sweeps.report import report_html
from lowthrust_cli.sweeps.results import Results, csv_lines, gather, solve_command, table_rows

TABLE_NAME, REPORT_NAME = "sweep.csv", "report.html"

Pool = Callable[[Iterable[Task]], Generator[tuple[Task, CellAnswer | Failure], None, None]]


@dataclass(frozen=True)
class Options:
    """`progress` takes a line that replaces the one before; `note` takes one that should stay."""

    progress: Listener
    note: Listener
    jobs: int | None = None
    scheduler: str | None = None
    report: bool = True
    restart: bool = False


def run_sweep(plan: SweepPlan, folder: Path, options: Options) -> tuple[Results, str | None]:
    """The results, and the command that solves the best cell if there is one."""
    require_writable(folder)
    outputs = [folder / TABLE_NAME, folder / REPORT_NAME]
    if not (options.restart or (folder / JOURNAL_NAME).exists()):
        for path in filter(Path.exists, outputs):
            raise InputError(f"{path}: the sweep would overwrite this file, which is not its own. {START_AFRESH}")
    with (
        _pool(plan, folder, options) as pool,
        open_journal(folder, plan.identity(), plan.grid.size, options.restart) as journal,
    ):
        for path in outputs if options.restart else ():
            path.unlink(missing_ok=True)
        _solve_remaining(plan, journal, pool, options)
        options.progress("Writing the results")
        results = gather(plan.grid, journal)
        write_atomic(folder / TABLE_NAME, csv_lines(plan, journal))
        command = None if results.best_cell is None else solve_command(plan, results.best_cell, folder)
        if options.report:
            write_atomic(folder / REPORT_NAME, report_html(plan, results, command))
    return results, command


def sweep_rows(mission: Mission, grid: Grid) -> list[Row]:
    """The rows of sweep.csv, with no file written."""
    problem, jobs = valid_cell(mission, grid)[2], min(usable_cpus(), grid.size)
    lanes, work = Lanes(grid, np.zeros(grid.size, dtype=bool)), partial(solve_cell, mission)
    with closing(run_in_workers(work, lanes, jobs) if jobs > 1 else ((task, work(task)) for task in lanes)) as answers:
        found = {task.cell: _finish_cell(lanes, task, answer) for task, answer in answers}
    rows = [found[cell] for cell in range(grid.size)]
    header, *cells = table_rows(grid, problem, rows, (field for row in rows for field in row))
    return [dict(zip(header, values, strict=True)) for values in cells]


def _finish_cell(lanes: Lanes, task: Task, answer: CellAnswer | Failure) -> Row:
    """Tell the lanes that a cell is done, and return its row. A worker's failure becomes a failed row."""
    answer = CellAnswer(failed_row(answer.reason)) if isinstance(answer, Failure) else answer
    lanes.finish(task.cell, answer.trajectory)
    return answer.row


@contextmanager
def _pool(plan: SweepPlan, folder: Path, options: Options) -> Iterator[Pool]:
    if options.scheduler is None:
        yield partial(run_in_workers, partial(solve_cell, plan.template), jobs=options.jobs or usable_cpus())
        return
    try:
        from lowthrust_cli.sweeps.cluster import connect, run_on_cluster
    except ImportError as error:
        fix = "Install lt with its `cluster` extra, or run: pip install dask distributed"
        raise InputError(f"--scheduler needs Dask ({error}). {fix}") from None
    options.progress("Connecting to the scheduler")
    with connect(options.scheduler) as client:
        yield partial(run_on_cluster, client, plan, folder, options.jobs, options.note)


def _solve_remaining(plan: SweepPlan, journal: Journal, pool: Pool, options: Options) -> None:
    total, done = plan.grid.size, int(journal.done.sum())
    if done:
        options.note(f"{done:,} of {total:,} cells are already recorded.")
    if done == total:
        return
    lanes, stamps, countdown = Lanes(plan.grid, journal.done), plan.file_stamps(), Countdown(done, total)
    options.progress("Starting the workers")
    try:
        with closing(pool(lanes)) as answers:
            for task, answer in answers:
                for path, _ in stamps.items() ^ plan.file_stamps().items():
                    raise InputError(f"{path}: the file changed during the sweep. Put it back to carry on.")
                journal.record(task.cell, _finish_cell(lanes, task, answer), final=not isinstance(answer, Failure))
                options.progress(countdown.advance(time.monotonic()))
    except (KeyboardInterrupt, InputError):
        same = "The same command without --restart" if options.restart else "The same command"
        options.note(f"Stopped with {journal.done.sum():,} of {total:,} cells recorded. {same} carries on.")
        raise
    if lost := total - int(journal.done.sum()):
        options.note(f"A worker failed in {lost:,} of the cells. Run the sweep again to retry just those.")


class Countdown:
    """The time left, from the rate since the first cell finished, which leaves out the workers' start."""

    def __init__(self, done: int, total: int) -> None:
        self._done, self._total = done, total
        self._first: tuple[int, float] | None = None

    def advance(self, now_s: float) -> str:
        self._done += 1
        first_done, first_s = self._first = self._first or (self._done, now_s)
        text = f"{self._done:,} of {self._total:,} cells ({100 * self._done // self._total} %)"
        if self._done == first_done:
            return text
        seconds = round((now_s - first_s) / (self._done - first_done) * (self._total - self._done))
        return f"{text}, {seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02} left"
