"""A sparse nonlinear program, written as a linear part and a sum of small terms.

A term is differentiated once, however often it is used, so the cost of setting up is linear in the program's size.
"""

from dataclasses import dataclass
from functools import cache

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices, LookupTable, Term

OBJECTIVE = 0


def sum_at(places: Indices, values: Array, size: int = 0) -> Array:
    """The sum of the values at each place."""
    return np.asarray(np.bincount(places, values, size), dtype=float)


@dataclass(frozen=True, eq=False)
class Uses:
    """Use n of a term reads the variables `columns[n]`, and adds its values to `rows[n]`."""

    term: Term
    columns: Indices
    rows: Indices
    parameters: Array
    table: LookupTable | None

    def arguments(self, point: Array) -> list[Array]:
        variables = point[self.columns]
        return [variables, self.parameters, *([self.table.look_up(variables)] if self.table else [])]


@cache
def _proximal_term() -> Term:
    variable, rest, stiffness = (ca.SX.sym(name) for name in ("variable", "rest", "stiffness"))
    return Term(variable, ca.vertcat(rest, stiffness), stiffness / 2 * (variable - rest) ** 2)


class Program:
    """A nonlinear program under construction.

    Row OBJECTIVE is minimised, and the others are kept within their bounds.
    """

    def __init__(self) -> None:
        self.guess, self.low, self.high = np.empty(0), np.empty(0), np.empty(0)
        self.row_low, self.row_high = np.array([-np.inf]), np.array([np.inf])
        self.linear = (np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0))
        self.uses: list[Uses] = []

    def variables(self, guess: ArrayLike, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Indices:
        """Add variables, and give their numbers in the shape of the arguments."""
        guess, low, high = np.broadcast_arrays(guess, low, high)
        columns = len(self.guess) + np.arange(guess.size).reshape(guess.shape)
        self.guess = np.append(self.guess, guess)
        self.low, self.high = np.append(self.low, low), np.append(self.high, high)
        return columns

    def bound(self, columns: Indices, low: ArrayLike, high: ArrayLike) -> None:
        self.low[columns], self.high[columns] = low, high

    def rows(self, low: ArrayLike, high: ArrayLike) -> Indices:
        """Add constraints that are zero until something is added to them, and give their numbers."""
        low, high = np.broadcast_arrays(low, high)
        rows = len(self.row_low) + np.arange(low.size).reshape(low.shape)
        self.row_low, self.row_high = np.append(self.row_low, low), np.append(self.row_high, high)
        return rows

    def add_linear(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike) -> None:
        new = np.broadcast_arrays(rows, columns, factors)
        self.linear = (*(np.append(old, part) for old, part in zip(self.linear, new, strict=True)),)  # type: ignore[assignment]

    def bound_difference(self, later: Indices, earlier: Indices, low: ArrayLike, high: ArrayLike) -> None:
        """Add the constraints low <= later - earlier <= high on these variables."""
        rows = self.rows(np.broadcast_to(low, np.shape(later)), high)
        self.add_linear(rows, later, 1.0)
        self.add_linear(rows, earlier, -1.0)

    def add(
        self, term: Term, columns: Indices, rows: Indices, parameters: Array, table: LookupTable | None = None
    ) -> None:
        """Use a term once for each row of the three arrays."""
        self.uses.append(Uses(term, np.atleast_2d(columns), np.atleast_2d(rows), np.atleast_2d(parameters), table))

    def anchor(self, columns: Indices, stiffness: float) -> None:
        """Add a proximal term to the objective: `stiffness` / 2 times each variable's squared move from its guess."""
        parameters = np.column_stack([self.guess[columns], np.full(len(columns), stiffness)])
        self.add(_proximal_term(), columns[:, None], np.full((len(columns), 1), OBJECTIVE), parameters)

    def values(self, point: Array) -> Array:
        rows, columns, factors = self.linear
        total = sum_at(rows, factors * point[columns], len(self.row_low))
        for use in self.uses:
            total += sum_at(use.rows.ravel(), use.term.value(*use.arguments(point)).ravel(), len(total))
        return total

    def jacobian_places(self) -> tuple[Indices, Indices]:
        """The row and column of each of `jacobian_entries`. Entries at the same place add up."""
        rows = [use.rows[:, use.term.jacobian.rows].ravel() for use in self.uses]
        columns = [use.columns[:, use.term.jacobian.columns].ravel() for use in self.uses]
        return np.concatenate([self.linear[0], *rows]), np.concatenate([self.linear[1], *columns])

    def jacobian_entries(self, point: Array) -> Array:
        return np.concatenate([self.linear[2], *(u.term.jacobian(*u.arguments(point)).ravel() for u in self.uses)])

    def hessian_places(self) -> tuple[Indices, Indices]:
        """The row and column of each of `hessian_entries`, in the upper triangle."""
        first = np.concatenate([use.columns[:, use.term.hessian.rows].ravel() for use in self.uses])
        second = np.concatenate([use.columns[:, use.term.hessian.columns].ravel() for use in self.uses])
        return np.minimum(first, second), np.maximum(first, second)

    def hessian_entries(self, point: Array, weights: Array) -> Array:
        """The second derivatives of the rows' sum, with these weights."""
        return np.concatenate([u.term.hessian(*u.arguments(point), weights[u.rows]).ravel() for u in self.uses])
