"""Solves a sparse program with IPOPT: removes what is fixed, sets the options, and supplies the derivatives.

The call itself, which may be made in a child process, is in `nlp`.
"""

import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices
from lowthrust_cli.numerics.nlp import Nlp, solve_nlp
from lowthrust_cli.numerics.program import OBJECTIVE, Program, sum_at
from lowthrust_cli.support.workers import signals_held

# Curvature beyond this means that the multipliers have diverged. MUMPS then rejects most pivots, and fills in.
_DIVERGED = 1e12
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
    "mumps_pivot_order": 6,  # The one that sets aside dense rows, which knots and static parameters make.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
}


@dataclass(frozen=True)
class IpoptOptions:
    """IPOPT moves the guess `push` inside its bounds, and starts with this `barrier` parameter."""

    barrier: float
    push: float
    tolerance: float
    iterations: int


@dataclass(frozen=True, eq=False)
class ProgramSolution:
    """Where IPOPT stopped, in all the variables and rows. `violation` is the most by which a row is unmet."""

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
        self.pattern = starts.tolist(), (places % max(height, 1)).tolist()

    def nonzeros(self, entries: Array) -> Array:
        return sum_at(self._slots, entries[self._kept])


def _numbering(kept: Indices, size: int) -> Indices:
    numbers = np.full(size, -1)
    numbers[kept] = np.arange(len(kept))
    return numbers


class _Reduced:
    """A program less its fixed variables, and less the rows that nothing bounds or that nothing can change."""

    def __init__(self, program: Program, must_stop: Callable[[], bool]) -> None:
        self._must_stop = must_stop
        self.program, self.point = program, np.clip(program.guess, program.low, program.high)
        self.free = np.flatnonzero(program.low < program.high)
        numbers, width = _numbering(self.free, len(self.point)), len(self.free)
        rows, columns = program.jacobian_places()
        columns = numbers[columns]
        movable = np.bincount(rows, columns >= 0, len(program.row_low)) > 0
        self.live = np.flatnonzero(movable & (np.isfinite(program.row_low) | np.isfinite(program.row_high)))
        self.slopes = _Pattern(_numbering(self.live, len(movable))[rows], columns, len(self.live), width)
        first, second = program.hessian_places()
        self.curvature = _Pattern(numbers[first], numbers[second], width, width)
        self._in_objective = np.flatnonzero((rows == OBJECTIVE) & (columns >= 0))
        self._objective_columns = columns[self._in_objective]
        self._known: dict[str, Array] = {}

    def _at(self, free_values: Array, name: str) -> Array:
        """The result of the program's method `name`. It is cached, since IPOPT asks for its parts separately."""
        if not np.array_equal(self.point[self.free], free_values):
            self.point[self.free], self._known = free_values, {}
        if name not in self._known:
            self._known[name] = getattr(self.program, name)(self.point)
        return self._known[name]

    def values(self, free_values: Array) -> tuple[Array, Array]:
        values = self._at(free_values, "values")
        return values[OBJECTIVE], values[self.live]

    def gradient(self, free_values: Array) -> tuple[Array, Array]:
        entries = self._at(free_values, "jacobian_entries")[self._in_objective]
        return self.values(free_values)[0], sum_at(self._objective_columns, entries, len(self.free))

    def jacobian(self, free_values: Array) -> tuple[Array, Array]:
        return self.values(free_values)[1], self.slopes.nonzeros(self._at(free_values, "jacobian_entries"))

    def hessian(self, free_values: Array, objective_weight: Array, multipliers: Array) -> tuple[Array]:
        self._at(free_values, "values")
        weights = self.on_all_rows(multipliers)
        weights[OBJECTIVE] = objective_weight[0]
        entries = self.curvature.nonzeros(self.program.hessian_entries(self.point, weights))
        if self._must_stop() or np.abs(entries).max(initial=0.0) > _DIVERGED:
            entries[:] = np.nan  # IPOPT gives up at once on a Hessian that is not finite.
        return (entries,)

    def on_all_rows(self, multipliers: Array) -> Array:
        return sum_at(self.live, multipliers, len(self.program.row_low))


def _casadi_options(options: IpoptOptions) -> dict[str, Any]:
    named = _FIXED | dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), options.push)
    named |= {"mu_init": options.barrier, "tol": options.tolerance, "acceptable_tol": 100 * options.tolerance}
    named |= dict.fromkeys(("compl_inf_tol", "constr_viol_tol"), options.tolerance)
    named |= {"max_iter": options.iterations}
    return _QUIET | {f"ipopt.{name}": value for name, value in named.items()}


def solve_program(program: Program, options: IpoptOptions, deadline: float = np.inf) -> ProgramSolution:
    """Solve a program from its guess. `deadline` is on the monotonic clock."""
    # CasADi swallows a KeyboardInterrupt. IPOPT shortens a step that ends where the dynamics are not finite.
    with signals_held(signal.SIGINT) as interrupts, np.errstate(all="ignore"):
        return _solve(_Reduced(program, lambda: bool(interrupts) or time.monotonic() > deadline), options, deadline)


def _solve(reduced: _Reduced, options: IpoptOptions, deadline: float) -> ProgramSolution:
    program, free = reduced.program, reduced.free
    low, high = program.row_low[reduced.live], program.row_high[reduced.live]
    bounds, patterns = (program.low[free], program.high[free]), (reduced.slopes.pattern, reduced.curvature.pattern)
    nlp = Nlp(reduced.point[free], bounds, (low, high), *patterns, _casadi_options(options))
    overdetermined = (low == high).sum() > len(free)
    found = None if overdetermined else solve_nlp(nlp, lambda name, *given: getattr(reduced, name)(*given), deadline)
    if found is None:
        return ProgramSolution(
            np.clip(program.guess, program.low, program.high), np.zeros(len(program.row_low)), False, np.inf, 0
        )
    reduced.point[free] = found.point
    # IPOPT reports constraints of zero if it stops on a value that is not a number, so they are evaluated here.
    values = program.values(reduced.point)[reduced.live]
    excess = np.maximum(low - values, values - high)
    violation = float(excess.max(initial=0.0)) if np.isfinite(np.append(values, reduced.point)).all() else np.inf
    return ProgramSolution(
        reduced.point, reduced.on_all_rows(found.multipliers), found.converged, violation, found.iterations
    )
