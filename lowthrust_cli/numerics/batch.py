"""Small symbolic functions, compiled and then evaluated on many rows of numbers at once.

They are the terms of a sparse program: a collocation problem uses one term for all of its nodes.
"""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.native.emit import emit_module
from lowthrust_cli.numerics.native.library import load_library
from lowthrust_cli.numerics.symbolic import Expr

Indices = NDArray[np.int64]

_LOOP = """
define void @each_row(ptr %given, ptr %result, i64 %count) nounwind {{
start:
  br label %row
row:
  %n = phi i64 [0, %start], [%next, %row]
  %inputs = getelementptr [{inputs} x double], ptr %given, i64 %n
  %outputs = getelementptr [{outputs} x double], ptr %result, i64 %n
  call void @one_row(ptr %inputs, ptr %outputs)
  %next = add i64 %n, 1
  %more = icmp slt i64 %next, %count
  br i1 %more, label %row, label %done
done:
  ret void
}}
"""
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)


class Batch:
    """Machine code from vectors to the nonzeros of one matrix. Calls take and give one row for each point."""

    def __init__(self, inputs: Sequence[Expr], output: Expr) -> None:
        function = ca.Function("batch", [ca.vertcat(*inputs)], [output], {"cse": True})
        rows, columns = output.sparsity().get_triplet()
        self.rows: Indices = np.array(rows, dtype=np.int64)
        self.columns: Indices = np.array(columns, dtype=np.int64)
        self._width = function.nnz_in(0)
        loop = _LOOP.format(inputs=self._width, outputs=len(rows))
        key = (function.serialize(), loop)
        self._library = load_library(
            key, ("numerics/native/emit.py",), lambda: emit_module({"one_row": function}) + loop
        )
        self._run = _SIGNATURE(self._library.address("each_row"))
        self.address = self._library.address("one_row")

    def __call__(self, *arguments: Array) -> Array:
        given = np.ascontiguousarray(np.column_stack(arguments), dtype=float)
        if given.shape[1] != self._width:
            raise ValueError(f"this function takes {self._width} numbers for each point, not {given.shape[1]}")
        result = np.empty((len(given), len(self.rows)))
        if result.size:
            self._run(given.ctypes.data, result.ctypes.data, len(given))
        return result


class NamedBatch:
    """Several named vectors, evaluated together. Each comes back with one row for each point."""

    def __init__(self, inputs: Sequence[Expr], outputs: dict[str, Expr]) -> None:
        values = [ca.densify(ca.SX(value)) for value in outputs.values()]
        self._batch = Batch(inputs, ca.vertcat(*values))
        edges = np.cumsum([0] + [value.numel() for value in values])
        self._columns = {name: slice(edges[n], edges[n + 1]) for n, name in enumerate(outputs)}

    def __call__(self, *arguments: Array) -> dict[str, Array]:
        table = self._batch(*arguments)
        return {name: table[:, columns] for name, columns in self._columns.items()}


@dataclass(frozen=True, eq=False)
class Term:
    """Some `values` that depend on a few of a program's `variables`, with their exact derivatives."""

    variables: Expr
    parameters: Expr
    values: Expr

    @cached_property
    def value(self) -> Batch:
        return Batch([self.variables, self.parameters], ca.densify(self.values))

    @cached_property
    def jacobian(self) -> Batch:
        return Batch([self.variables, self.parameters], ca.jacobian(self.values, self.variables))

    @cached_property
    def hessian(self) -> Batch:
        """The upper triangle of the Hessian of a weighted sum of the values. The weights are the third argument."""
        weights = ca.SX.sym("weights", self.values.numel())
        curvature, _ = ca.hessian(ca.dot(weights, self.values), self.variables)
        return Batch([self.variables, self.parameters, weights], ca.triu(curvature))


@dataclass(frozen=True, eq=False)
class LookupTable:
    """Parameters that are looked up by time, which is variable number `column`.

    Each row begins with the time at which it starts to hold, and for how long it does. With a `second` column, the
    row for that variable's time follows.
    """

    rows: Array
    column: int
    second: int = -1

    def look_up(self, variables: Array) -> Array:
        times = variables[:, [self.column, self.second] if self.second >= 0 else [self.column]]
        places = np.fmin(np.fmax((times - self.rows[0, 0]) / self.rows[0, 1], 0), len(self.rows) - 1)
        return self.rows[places.astype(np.int64)].reshape(len(times), times.shape[1] * self.rows.shape[1])
