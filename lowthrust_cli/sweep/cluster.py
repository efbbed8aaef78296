"""Solving cells on a Dask cluster."""

import hashlib
import logging
import queue
import shutil
import socket
import tempfile
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from lowthrust_cli import __version__
from lowthrust_cli.errors import InputError
from lowthrust_cli.mission.faults import shown
from lowthrust_cli.solution import Progress
from lowthrust_cli.sweep.cell import Answer, Task, solve_cell
from lowthrust_cli.sweep.plan import Plan
from lowthrust_cli.sweep.shipping import Parcel
from lowthrust_cli.workers import Failure

_CONNECT_TIMEOUT_S = 5
_CENSUS_INTERVAL_S = 1.0
# While a worker solves one cell, the next is on its way.
_CELLS_PER_WORKER = 2
_SAME_RELEASE = f"The scheduler and every worker need lt {__version__} installed."

# The solvers are not thread-safe, and a worker may have been given several threads.
_one_at_a_time = threading.Lock()


class _Delivery(WorkerPlugin):
    """The scheduler hands a plugin to every worker, and also to those that join later."""

    def __init__(self, plan: Plan) -> None:
        self.version = __version__
        self.parcel = Parcel.of(plan)

    def setup(self, worker: Any) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="lt-", dir=worker.local_directory))
        self.source = self.parcel.unpack(self.folder)
        self.parcel.contents.clear()

    def teardown(self, worker: Any) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _solve_on_worker(delivery_name: str, task: Task) -> Answer | Failure:
    delivery = get_worker().plugins[delivery_name]
    if delivery.version != __version__:
        raise RuntimeError(f"a worker has lt {__version__}")
    with _one_at_a_time:
        try:
            return solve_cell(delivery.source, task)
        except Exception as error:
            return Failure.of(error)


@contextmanager
def connect(address: str) -> Iterator[Client]:
    # Dask logs each fault with a traceback. Those that matter here are raised as well, and get a plain message.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    example = "such as tcp://10.0.0.5:8786"
    if not address.strip():
        raise InputError(f"--scheduler is empty. Give the address that `dask scheduler` prints, {example}.")
    try:
        with warnings.catch_warnings(action="ignore"):
            client = Client(address.strip(), timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except Exception as error:
        mend = f"Check that it runs, and give the address that it prints, {example}."
        raise InputError(f"--scheduler {shown(address)}: no Dask scheduler can be reached ({error}). {mend}") from None
    with client:
        yield client


def run_on_cluster(
    client: Client, plan: Plan, folder: Path, jobs: int | None, note: Progress, tasks: Iterable[Task]
) -> Generator[tuple[Task, Answer | Failure], None, None]:
    """As `run_in_workers`. Dask gives a dead worker's cell to another, and gives up only if several die of it."""
    # A sweep that was killed leaves its delivery behind. Under the same name, its next run replaces that.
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
                client.unregister_worker_plugin(name)


def _answers(
    client: Client, delivery_name: str, tasks: Iterator[Task], jobs: int | None, note: Progress
) -> Iterator[tuple[Task, Answer | Failure]]:
    running: dict[Any, Task] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    workers, next_census = None, 0.0
    while True:
        if time.monotonic() > next_census:
            before, workers, next_census = workers, len(client.nthreads()), time.monotonic() + _CENSUS_INTERVAL_S
            if workers == 0 and before != 0:
                note("The cluster has no workers. Waiting for one to join; Ctrl-C stops.")
        for task in islice(tasks, max(0, (jobs or _CELLS_PER_WORKER * (workers or 1)) - len(running))):
            future = client.submit(_solve_on_worker, delivery_name, task, pure=False)
            running[future] = task
            future.add_done_callback(finished.put)
        if not running:
            return
        try:
            future = finished.get(timeout=_CENSUS_INTERVAL_S)
        except queue.Empty:
            continue
        try:
            answer = future.result()
        except KilledWorker:
            answer = Failure("the worker process died, as did each other that was given this cell", died=True)
        yield running.pop(future), answer
