"""A sparse program whose variables couple mostly to their neighbours, with its linear algebra in machine code."""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices
from lowthrust_cli.numerics.native.library import Library, load_library
from lowthrust_cli.numerics.program import Program

# For each kernel, whether each argument is an integer or a pointer.
_ARGUMENTS = {
    "terms": "piipppp",
    "product": "ippppp",
    "add_normal": "ipppppppp",
    "factor": "ipppp",
    "substitute": "ippp",
}


@cache
def load_kernels() -> tuple[Library, dict[str, Any]]:
    """Compiles on a cold cache, which takes a few seconds."""

    def make_ir() -> str:
        from lowthrust_cli.numerics.native.sparse_kernel import kernel_ir

        return kernel_ir()

    sources = tuple(f"numerics/native/{name}.py" for name in ("sparse_kernel", "pointers", "layout"))
    library, kinds = load_library("sparse", sources, make_ir), {"i": ctypes.c_int64, "p": ctypes.c_void_p}
    return library, {
        name: ctypes.CFUNCTYPE(ctypes.c_int64, *map(kinds.__getitem__, letters))(library.address(name))
        for name, letters in _ARGUMENTS.items()
    }


class BandedProgram:
    """Evaluates a program, and solves with the matrix H + J' W J + a diagonal in the `free` variables.

    These are listed in the order of elimination. The work is linear in their number if few couple to one far earlier.
    Vectors are in all the variables, or all the rows.
    """

    def __init__(self, program: Program, free: Indices) -> None:
        self.free, self._kernels, self._arrays = free, load_kernels()[1], list[Any]()
        self._width, self._height = len(program.guess), len(program.row_low)
        rows, columns = program.jacobian_places()
        first, second = program.hessian_places()
        self._point, self._weights = np.zeros(self._width), np.zeros(self._height)
        self._by_row, self._by_column = np.zeros(self._height), np.zeros(self._width)
        self._jacobian, self._hessian = np.zeros(len(rows)), np.zeros(len(first))
        self._jacobian[: len(program.linear[2])] = program.linear[2]

        place = np.full(self._width, -1)
        place[free] = np.arange(len(free))
        picks = np.flatnonzero(
            (place[columns] >= 0) & (np.isfinite(program.row_low) | np.isfinite(program.row_high))[rows]
        )
        picks = picks[np.argsort(rows[picks] * self._width + place[columns[picks]], kind="stable")]
        ordered, starts = place[columns[picks]], np.searchsorted(rows[picks], np.arange(self._height + 1))
        early, late = np.minimum(place[first], place[second]), np.maximum(place[first], place[second])
        envelope = np.arange(len(free))
        np.minimum.at(envelope, ordered, ordered[starts[rows[picks]]])
        np.minimum.at(envelope, late[early >= 0], early[early >= 0])
        diagonal = np.cumsum(np.arange(1, len(free) + 1) - envelope) - 1
        # Curvature in a fixed variable goes to a spare entry at the end.
        self._hessian_places = np.where(early >= 0, diagonal[late] - late + early, diagonal[-1] + 1)
        self._matrix, self._shifts, self._solution = (
            np.zeros(diagonal[-1] + 2),
            np.zeros(len(free)),
            np.zeros(len(free)),
        )

        keep, uses = self._address, self._describe_uses(program)
        work = keep(np.zeros(max(np.diff(starts).max(), uses[:, [4, 5, 6, 14, 14]].sum(axis=1).max())))
        point, weights, entries, matrix = map(keep, (self._point, self._weights, self._jacobian, self._matrix))
        row_list, column_list, by_row, by_column = map(keep, (rows, columns, self._by_row, self._by_column))
        lower, diagonal_list, linear = keep(self._matrix.copy()), keep(diagonal), len(program.linear[2])
        outputs = by_row, entries + 8 * linear, keep(self._hessian)
        self._terms = [(keep(uses), len(uses), order, point, weights, out, work) for order, out in enumerate(outputs)]
        self._linear = linear, row_list, column_list, entries, point, by_row
        self._forward = len(rows), row_list, column_list, entries, point, by_row
        self._backward = len(rows), column_list, row_list, entries, weights, by_column
        self._normal = self._height, *map(keep, (starts, picks, ordered)), entries, weights, diagonal_list, matrix, work
        self._factor = len(free), diagonal_list, matrix, keep(self._shifts), lower
        self._substitute = len(free), diagonal_list, lower, keep(self._solution)

    def _address(self, array: Any) -> int:
        """The address of an array's data. The array is kept alive for as long as the kernels may use it."""
        self._arrays.append(np.ascontiguousarray(array))
        return int(self._arrays[-1].ctypes.data)

    def _describe_uses(self, program: Program) -> Indices:
        """A row of addresses and sizes for each use of a term, in the order that `native.layout` gives."""
        described = []
        for use in program.uses:
            batches, table = (use.term.value, use.term.jacobian, use.term.hessian), use.table
            arrays = use.columns.astype(np.int64), use.rows.astype(np.int64), use.parameters.astype(float)
            lookup = (self._address(table.rows), *table.rows.shape, table.column, table.second) if table else (0,) * 5
            sizes = *use.columns.shape, use.parameters.shape[1], *(len(batch.rows) for batch in batches)
            described.append([*(batch.address for batch in batches), *sizes, *map(self._address, arrays), *lookup])
        return np.array(described, dtype=np.int64)

    def values(self, point: Array) -> Array:
        self._point[:], self._by_row[:] = point, 0.0
        self._kernels["product"](*self._linear)
        self._kernels["terms"](*self._terms[0])
        return self._by_row.copy()

    def linearise(self, point: Array) -> None:
        """Take the Jacobian J at this point."""
        self._point[:] = point
        self._kernels["terms"](*self._terms[1])

    def times(self, change: Array) -> Array:
        """J times a change of the variables."""
        self._point[:], self._by_row[:] = change, 0.0
        self._kernels["product"](*self._forward)
        return self._by_row.copy()

    def gradient(self, weights: Array) -> Array:
        """The gradient of the weighted sum of the rows, J' weights."""
        self._weights[:], self._by_column[:] = weights, 0.0
        self._kernels["product"](*self._backward)
        return self._by_column.copy()

    def assemble(self, point: Array, multipliers: Array, weights: Array) -> None:
        """Form H + J' W J, where H is the Hessian of the rows' sum with the `multipliers`."""
        self._point[:], self._weights[:] = point, multipliers
        self._kernels["terms"](*self._terms[2])
        self._matrix[:] = np.bincount(self._hessian_places, self._hessian, len(self._matrix))
        self._weights[:] = weights
        self._kernels["add_normal"](*self._normal)

    def factor(self, diagonal: Array) -> bool:
        """Factor the matrix plus this diagonal for `solve`, and say whether it is positive definite."""
        self._shifts[:] = diagonal[self.free]
        return bool(self._kernels["factor"](*self._factor))

    def solve(self, vector: Array) -> Array:
        """Solve with the factored matrix. The solution is zero in the fixed variables."""
        self._solution[:], solution = vector[self.free], np.zeros(self._width)
        self._kernels["substitute"](*self._substitute)
        solution[self.free] = self._solution
        return solution
