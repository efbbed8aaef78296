"""A pool of processes that outlives any one of them.

The standard pools hang or fail as a whole when a worker dies, and take all their items at once. Here each worker has
its own pipe, so a death costs only the item that it held.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import connection, resource_tracker
from types import ModuleType
from typing import Any, TypeVar

from lowthrust_cli.support.runtime import collect_garbage_seldom, limit_blas_threads

Item = TypeVar("Item")
Result = TypeVar("Result")

CAN_FORK = sys.platform == "linux"


@dataclass(frozen=True)
class Failure:
    """Stands in for a result: the function raised an exception, or its worker died."""

    reason: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        return cls(f"internal error: {type(error).__name__}: {error}")


def usable_cpus() -> int:
    """The cores that this process may use, which in a container or a batch job are fewer than the machine's.

    In a worker process it is 1, since the pool has shared out the cores already.
    """
    if multiprocessing.current_process().daemon:
        return 1
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/cpu.max", encoding="ascii") as limit:
        quota, period = map(int, limit.read().split())
        count = min(count, -(-quota // period))
    return count


@contextmanager
def signals_held(*numbers: int) -> Iterator[list[int]]:
    """Put off these signals until the block ends. Meanwhile the list shows those that came."""
    caught: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()
    held = [number for number in numbers if in_main and signal.getsignal(number) not in (None, signal.SIG_IGN)]
    handlers = [signal.signal(number, lambda number, _: caught.append(number)) for number in held]
    try:
        yield caught
    finally:
        for number, handler in zip(held, handlers, strict=True):
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def run_in_workers(
    function: Callable[[Item], Result], items: Iterable[Item], jobs: int, fork: bool = False
) -> Generator[tuple[Item, Result | Failure], None, None]:
    """Each item with its result, as they finish, from up to `jobs` processes. The function must pickle.

    An item is drawn only when a worker is free and the results before it have been yielded, so `items` may be a
    generator that learns from them. Closing this generator, as Ctrl-C does, ends the workers.

    Forked workers start at once, with this process's machine code. They also share its open SPICE files and their read
    positions, so `fork` is only for a function that reads no ephemeris. It is safe only on Linux.
    """
    pending, end = iter(items), object()
    workers: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, Item]] = {}
    idle: list[_Worker] = []
    try:
        while True:
            item: Any
            while len(busy) < jobs and (item := next(pending, end)) is not end:
                if not idle:
                    try:
                        workers.append(_Worker(function, fork and CAN_FORK))
                    except OSError as error:
                        yield item, Failure(f"no worker process could be started ({error.strerror})")
                        continue
                    idle.append(workers[-1])
                worker = idle.pop()
                busy[worker.pipe] = (worker, item)
                worker.send(item)
            if not busy:
                return
            for pipe in connection.wait(list(busy)):
                worker, item = busy.pop(pipe)
                try:
                    result = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    workers.remove(worker)
                    result = Failure(f"the worker process died ({worker.stop()})")
                yield item, result
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self, function: Callable[[Any], Any], fork: bool) -> None:
        context: Any = multiprocessing.get_context("fork" if fork else "spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(function, theirs), daemon=True)
        limit_blas_threads()
        with _interrupts_masked(fork), _script_hidden(), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # A forked child takes no lock of the spinner's thread.
            self._process.start()
        theirs.close()

    def send(self, item: object) -> None:
        with suppress(OSError):  # A death shows when the result is read.
            self.pipe.send(item)

    def stop(self) -> str:
        """End the process, and say how it ended."""
        self._process.kill()
        self._process.join()
        self.pipe.close()
        code = self._process.exitcode or 0
        return f"signal {-code}: {signal.strsignal(-code)}" if code < 0 else f"exit status {code}"


@contextmanager
def _script_hidden() -> Iterator[None]:
    """Hide the main module while a worker starts.

    A spawned child would run the user's script again, if that calls the Python API with no guard for `__main__`.
    """
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


@contextmanager
def _interrupts_masked(fork: bool) -> Iterator[None]:
    """Block Ctrl-C while a worker starts. The child inherits the mask, so it cannot print a traceback meanwhile."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    if not fork:
        resource_tracker.ensure_running()  # Its first start would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(function: Callable[[Any], Any], pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_garbage_seldom()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            item = pipe.recv()
            try:
                result = function(item)
            except Exception as error:
                result = Failure.of(error)
            pipe.send(result)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
