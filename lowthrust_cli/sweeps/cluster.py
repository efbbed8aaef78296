"""Solving cells on a Dask cluster."""

import hashlib
import logging
import shutil
import socket
import tempfile
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from lowthrust_cli import __version__
from lowthrust_cli.mission.faults import shown
from lowthrust_cli.problem.method import Listener
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.workers import Failure
from lowthrust_cli.sweeps import shipping
from lowthrust_cli.sweeps.cell import CellAnswer, Task, solve_cell
from lowthrust_cli.sweeps.plan import SweepPlan

_TIMEOUT_S = 5
_COUNT_WORKERS_EVERY_S = 1.0
# While a worker solves one cell, the next is on its way.
_CELLS_PER_WORKER = 2
_SAME_RELEASE = f"The scheduler and every worker need lt {__version__} installed."

# The solvers are not thread-safe, and a worker may have been given several threads.
_one_at_a_time = threading.Lock()


class _Delivery(WorkerPlugin):
    """Brings the mission and its files to every worker. Dask also hands a plugin to workers that join later."""

    def __init__(self, plan: SweepPlan) -> None:
        self.version = __version__
        self.parcel = shipping.pack_plan(plan)

    def setup(self, worker: Any) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="lt-", dir=worker.local_directory))
        self.source = shipping.unpack_plan(self.parcel, self.folder)
        self.parcel["contents"].clear()

    def teardown(self, worker: Any) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _solve_on_worker(delivery_name: str, task: shipping.PackedTask) -> shipping.PackedAnswer:
    delivery = get_worker().plugins[delivery_name]
    if delivery.version != __version__:
        raise RuntimeError(f"a worker has lt {__version__}")
    with _one_at_a_time:
        try:
            return shipping.pack_answer(solve_cell(delivery.source, shipping.unpack_task(task)))
        except Exception as error:
            return shipping.pack_answer(Failure.of(error))


@contextmanager
def connect(address: str) -> Iterator[Client]:
    # Dask logs each fault with a traceback. Those that matter here are raised as well, and get a plain message.
    logging.disable()
    try:
        with _client(address.strip()) as client:
            yield client
    finally:
        logging.disable(logging.NOTSET)


def _client(address: str) -> Client:
    fix = "Give the address that `dask scheduler` prints, such as tcp://10.0.0.5:8786."
    if not address:
        raise InputError(f"--scheduler is empty. {fix}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return Client(address, timeout=_TIMEOUT_S, set_as_default=False)
    except Exception as error:
        raise InputError(f"--scheduler {shown(address)}: no Dask scheduler answers there ({error}). {fix}") from None


def run_on_cluster(
    client: Client, plan: SweepPlan, folder: Path, jobs: int | None, note: Listener, tasks: Iterable[Task]
) -> Generator[tuple[Task, CellAnswer | Failure], None, None]:
    """Yield each task with its answer. Dask gives a dead worker's cell to another, unless several die of it."""
    # A sweep that was killed leaves its files on the workers. Its next run uses the same name, and so replaces them.
    name = "lt-" + hashlib.sha256(ascii((socket.gethostname(), folder.resolve())).encode()).hexdigest()[:16]
    delivery, address = _Delivery(plan), client.scheduler.address
    try:
        client.register_plugin(delivery, name=name)
        yield from _answers(client, name, iter(tasks), jobs, note)
    except Exception as error:
        if client.status != "running" or isinstance(error, OSError):
            raise InputError(f"the connection to the scheduler at {address} was lost.") from None
        cause = f"{type(error).__name__}: {str(error).strip()}"
        raise InputError(f"the cluster at {address} cannot run the sweep ({cause}). {_SAME_RELEASE}") from None
    finally:
        with suppress(Exception):
            if client.status == "running":
                # With a time limit, since this waits for every worker, even one that hangs.
                client.sync(client.scheduler.unregister_worker_plugin, name=name, callback_timeout=_TIMEOUT_S)


def _answers(
    client: Client, delivery_name: str, tasks: Iterator[Task], jobs: int | None, note: Listener
) -> Iterator[tuple[Task, CellAnswer | Failure]]:
    # The executor fetches each answer in the background, so a worker that hangs holds up no other.
    executor = client.get_executor(pure=False)
    running: dict[Future[shipping.PackedAnswer], Task] = {}
    workers, next_count = None, 0.0
    while True:
        if time.monotonic() > next_count:
            before, workers, next_count = workers, len(client.nthreads()), time.monotonic() + _COUNT_WORKERS_EVERY_S
            if workers == 0 and before != 0:
                note("The cluster has no workers. Waiting for one to join; Ctrl-C stops.")
        for task in islice(tasks, max(0, (jobs or _CELLS_PER_WORKER * (workers or 1)) - len(running))):
            running[executor.submit(_solve_on_worker, delivery_name, shipping.pack_task(task))] = task
        if not running:
            return
        for future in wait(running, _COUNT_WORKERS_EVERY_S, FIRST_COMPLETED).done:
            try:
                answer = shipping.unpack_answer(future.result())
            except KilledWorker:
                answer = Failure("the worker process died, as did each other that was given this cell")
            yield running.pop(future), answer
