"""Solves a Program with the IPOPT inside CasADi."""

import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from lowthrust_cli.direct.mesh import Indices
from lowthrust_cli.direct.program import OBJECTIVE, Program, sum_at
from lowthrust_cli.track import Array
from lowthrust_cli.workers import signals_held

_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")
_QUIET = {"print_time": False, "show_eval_warnings": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
_FIXED = {
    "option_file_name": "",
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "bound_mult_init_method": "mu-based",
    "constr_mult_init_max": 1e9,
    "barrier_tol_factor": 100,
    "acceptable_iter": 5,
    "min_refinement_steps": 0,
    "mumps_pivot_order": 6,  # The one that sets aside dense rows, which knots and the boost make.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
}


@dataclass(frozen=True)
class Effort:
    """IPOPT starts with this `barrier`, after moving `push` inside the bounds."""

    barrier: float
    push: float
    tolerance: float
    iterations: int


@dataclass(frozen=True, eq=False)
class Outcome:
    """`violation` is the most by which a row is out of bounds."""

    point: Array
    multipliers: Array
    converged: bool
    violation: float
    iterations: int


class _Pattern:
    """Sums a list of entries into a sparse matrix. Those in a negative row or column are left out."""

    def __init__(self, rows: Indices, columns: Indices, height: int, width: int) -> None:
        self._kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        places, self._slots = np.unique(columns[self._kept] * height + rows[self._kept], return_inverse=True)
        starts = np.searchsorted(places, np.arange(width + 1) * height)
        self.sparsity = ca.Sparsity(height, width, starts.tolist(), (places % max(height, 1)).tolist())

    def nonzeros(self, entries: Array) -> Array:
        return sum_at(self._slots, entries[self._kept])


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
        values = self._run(*(np.frombuffer(argument or b"") for argument in arguments))
        for result, value in zip(results, values, strict=True):
            if result:
                np.frombuffer(result)[:] = value
        return 0


def _numbering(kept: Indices, size: int) -> Indices:
    numbers = np.full(size, -1)
    numbers[kept] = np.arange(len(kept))
    return numbers


class _Reduced:
    """A program less its fixed variables, and less the rows that nothing bounds or that nothing can change."""

    def __init__(self, program: Program, interrupts: Sequence[int]) -> None:
        self._interrupts = interrupts
        self.program, self.point = program, np.clip(program.guess, program.low, program.high)
        self.free = np.flatnonzero(program.low < program.high)
        numbers, width = _numbering(self.free, len(self.point)), len(self.free)
        rows, columns = program.jacobian_places()
        columns = numbers[columns]
        movable = np.bincount(rows, columns >= 0, len(program.row_low)) > 0
        self.live = np.flatnonzero(movable & (np.isfinite(program.row_low) | np.isfinite(program.row_high)))
        self.jacobian = _Pattern(_numbering(self.live, len(movable))[rows], columns, len(self.live), width)
        first, second = program.hessian_places()
        self.hessian = _Pattern(numbers[first], numbers[second], width, width)
        self._in_objective = np.flatnonzero((rows == OBJECTIVE) & (columns >= 0))
        self._objective_columns = columns[self._in_objective]
        self._known: dict[str, Array] = {}

    def _at(self, free_values: Array, name: str) -> Array:
        """IPOPT asks for the objective and the constraints apart, but they are evaluated together."""
        if not np.array_equal(self.point[self.free], free_values):
            self.point[self.free], self._known = free_values, {}
        if name not in self._known:
            self._known[name] = getattr(self.program, name)(self.point)
        return self._known[name]

    def values(self, free_values: Array, _: Array) -> tuple[Array, Array]:
        values = self._at(free_values, "values")
        return values[OBJECTIVE], values[self.live]

    def gradient(self, free_values: Array, _: Array) -> tuple[Array, Array]:
        entries = self._at(free_values, "jacobian_entries")[self._in_objective]
        return self.values(free_values, _)[0], sum_at(self._objective_columns, entries, len(self.free))

    def slopes(self, free_values: Array, _: Array) -> tuple[Array, Array]:
        return self.values(free_values, _)[1], self.jacobian.nonzeros(self._at(free_values, "jacobian_entries"))

    def curvature(self, free_values: Array, _: Array, objective_weight: Array, multipliers: Array) -> tuple[Array]:
        self._at(free_values, "values")
        weights = self.on_all_rows(multipliers)
        weights[OBJECTIVE] = objective_weight[0]
        if self._interrupts:  # IPOPT gives up at once on a Hessian that is not finite.
            return (np.full(self.hessian.sparsity.nnz(), np.nan),)
        return (self.hessian.nonzeros(self.program.hessian_entries(self.point, weights)),)

    def on_all_rows(self, multipliers: Array) -> Array:
        return sum_at(self.live, multipliers, len(self.program.row_low))


def _options(effort: Effort, deadline: float) -> dict[str, Any]:
    options = _FIXED | dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), effort.push)
    options |= {"mu_init": effort.barrier, "tol": effort.tolerance, "acceptable_tol": 100 * effort.tolerance}
    options |= dict.fromkeys(("compl_inf_tol", "constr_viol_tol"), effort.tolerance)
    options |= {"max_iter": effort.iterations, "max_wall_time": min(max(deadline - time.monotonic(), 1e-3), 1e9)}
    return _QUIET | {f"ipopt.{name}": value for name, value in options.items()}


def solve_program(program: Program, effort: Effort, deadline: float = np.inf) -> Outcome:
    """`deadline` is on the monotonic clock."""
    # CasADi swallows a KeyboardInterrupt.
    with signals_held(signal.SIGINT) as interrupts:
        return _solve(_Reduced(program, interrupts), effort, deadline)


def _solve(reduced: _Reduced, effort: Effort, deadline: float) -> Outcome:
    program, free, live = reduced.program, reduced.free, reduced.live
    if (program.row_low[live] == program.row_high[live]).sum() > len(free):
        return Outcome(reduced.point, np.zeros(len(program.row_low)), False, np.inf, 0)
    sizes = [len(free), 0]
    scalar, rows, columns = (ca.Sparsity.dense(size) for size in (1, len(live), len(free)))
    values = _Callback(sizes, [scalar, rows], reduced.values)
    derivatives = {
        "grad_f": _Callback(sizes, [scalar, columns], reduced.gradient),
        "jac_g": _Callback(sizes, [rows, reduced.jacobian.sparsity], reduced.slopes),
        "hess_lag": _Callback([*sizes, 1, len(live)], [reduced.hessian.sparsity], reduced.curvature),
    }
    unknowns = ca.MX.sym("x", len(free))
    objective, constraints = values(unknowns, ca.MX(0, 1))
    options = _options(effort, deadline) | derivatives | {"no_nlp_grad": True, "calc_lam_p": False}
    solver = ca.nlpsol("collocation", "ipopt", {"x": unknowns, "f": objective, "g": constraints}, options)
    with np.errstate(all="ignore"):  # IPOPT shortens a step that ends where the dynamics are not finite.
        found = solver(
            x0=reduced.point[free],
            lbx=program.low[free],
            ubx=program.high[free],
            lbg=program.row_low[live],
            ubg=program.row_high[live],
        )
    report = solver.stats()
    reduced.point[free] = found["x"].full().ravel()
    multipliers = reduced.on_all_rows(found["lam_g"].full().ravel())
    reached = found["g"].full().ravel()
    violation = np.max(np.maximum(program.row_low[live] - reached, reached - program.row_high[live]), initial=0.0)
    converged = report["return_status"] in _CONVERGED
    return Outcome(reduced.point, multipliers, converged, float(violation), report.get("iter_count", 0))
