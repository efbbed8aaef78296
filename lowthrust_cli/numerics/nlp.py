"""The call to the IPOPT inside CasADi, in this process or in one that can be stopped.

IPOPT looks at the clock only between iterations. On a large program that is nearly singular, one factorisation can
take minutes and gigabytes, and nothing but the end of its process interrupts it. So a program that could overrun the
time limit in this way is solved in a child process, which asks this one for the values of its functions.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import casadi as ca
import numpy as np

from lowthrust_cli.numerics import Array

# With this many variables, an iteration whose factors fill in completely takes about a second. That grows as the cube.
ONE_SECOND_SIZE = 1000
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")

# Takes the name of one of an Nlp's functions, then the variables and any multipliers.
Evaluate = Callable[..., Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Nlp:
    """The data of a nonlinear program, without its functions. A pattern is a sparse matrix's column starts and rows.

    The functions are `values` (the objective and the constraints), `gradient` and `jacobian` (each after the value
    that it differentiates), and `hessian` (the upper triangle, of the Lagrangian).
    """

    guess: Array
    bounds: tuple[Array, Array]
    row_bounds: tuple[Array, Array]
    jacobian_pattern: tuple[list[int], list[int]]
    hessian_pattern: tuple[list[int], list[int]]
    options: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where IPOPT stopped."""

    point: Array
    multipliers: Array
    converged: bool
    iterations: int


class _Callback(ca.Callback):
    """A NumPy function that CasADi can call with no copying."""

    def __init__(self, sizes: Sequence[int], outputs: Sequence[Any], run: Callable[..., Sequence[Any]]) -> None:
        super().__init__()
        self._sizes, self._outputs, self._run = sizes, outputs, run
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, index: int) -> Any:
        return ca.Sparsity.dense(self._sizes[index])

    def get_sparsity_out(self, index: int) -> Any:
        return self._outputs[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        point, _, *weights = (np.frombuffer(argument or b"") for argument in arguments)
        for result, value in zip(results, self._run(point, *weights), strict=True):
            if result:
                np.frombuffer(result)[:] = value
        return 0


def _solve_here(nlp: Nlp, evaluate: Evaluate) -> Iterate:
    width, height = len(nlp.guess), len(nlp.row_bounds[0])
    scalar, rows, columns = (ca.Sparsity.dense(size) for size in (1, height, width))
    jacobian, hessian = (
        ca.Sparsity(height, width, *nlp.jacobian_pattern),
        ca.Sparsity(width, width, *nlp.hessian_pattern),
    )
    values = _Callback([width, 0], [scalar, rows], partial(evaluate, "values"))
    derivatives = {
        "grad_f": _Callback([width, 0], [scalar, columns], partial(evaluate, "gradient")),
        "jac_g": _Callback([width, 0], [rows, jacobian], partial(evaluate, "jacobian")),
        "hess_lag": _Callback([width, 0, 1, height], [hessian], partial(evaluate, "hessian")),
    }
    unknowns = ca.MX.sym("x", width)
    objective, constraints = values(unknowns, ca.MX(0, 1))
    options = nlp.options | derivatives | {"no_nlp_grad": True, "calc_lam_p": False}
    solver = ca.nlpsol("collocation", "ipopt", {"x": unknowns, "f": objective, "g": constraints}, options)
    found = solver(x0=nlp.guess, lbx=nlp.bounds[0], ubx=nlp.bounds[1], lbg=nlp.row_bounds[0], ubg=nlp.row_bounds[1])
    point, multipliers = (found[name].full().ravel() for name in ("x", "lam_g"))
    report = solver.stats()
    return Iterate(point, multipliers, report["return_status"] in _CONVERGED, report.get("iter_count", 0))


def _send(stream: IO[bytes], message: Any) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


# Children that have finished a program and wait for the next. Each ends when this process does.
_idle_children: list[subprocess.Popen[bytes]] = []


def _child() -> subprocess.Popen[bytes]:
    with suppress(IndexError):
        if (waiting := _idle_children.pop()).poll() is None:
            return waiting
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([sys.executable, "-P", "-m", __name__], env=environment, **pipes)  # type: ignore[call-overload]


def _solve_in_child(nlp: Nlp, evaluate: Evaluate, deadline: float) -> Iterate | None:
    child = _child()
    assert child.stdin and child.stdout
    timer = threading.Timer(min(deadline - time.monotonic(), threading.TIMEOUT_MAX), child.kill)
    timer.start()
    message = None
    try:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            _send(child.stdin, nlp)
            while isinstance(message := pickle.load(child.stdout), tuple):
                _send(child.stdin, evaluate(*message))
    finally:
        timer.cancel()
        if isinstance(message, dict):
            _idle_children.append(child)
        else:
            with suppress(OSError), child:
                child.kill()
    return Iterate(**message) if isinstance(message, dict) else None


def solve_nlp(nlp: Nlp, evaluate: Evaluate, deadline: float) -> Iterate | None:
    """Run IPOPT. None if it ran out of memory, or was stopped at the `deadline`, which is on the monotonic clock."""
    may_overrun = (len(nlp.guess) / ONE_SECOND_SIZE) ** 3 > max(deadline - time.monotonic(), 1.0)
    return _solve_in_child(nlp, evaluate, deadline) if may_overrun else _solve_here(nlp, evaluate)


def _serve() -> None:
    # Whatever IPOPT or MUMPS may print must stay out of the pipe.
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def evaluate(*question: Any) -> Any:
        try:
            _send(replies, question)
            return pickle.load(requests)
        except (EOFError, OSError):
            os._exit(0)  # The parent has gone, and CasADi would swallow an exception.

    while requests.peek(1):  # type: ignore[union-attr]
        _send(replies, vars(_solve_here(pickle.load(requests), evaluate)))


if __name__ == "__main__":
    _serve()
