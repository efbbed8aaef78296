"""The inner loops of a sparse program: its terms, products with its Jacobian, and a Cholesky factorisation.

The matrix is stored by its envelope. Row i holds its columns up to the diagonal, which is entry `diagonal[i]`, and
starts just after the diagonal of the row before. Nothing fills in outside the envelope.
"""

import math
from typing import Any

from numba import njit, types

from lowthrust_cli.numerics.native import layout as slot
from lowthrust_cli.numerics.native.pointers import (
    DOUBLES,
    INTEGERS,
    OPTIONS,
    Pointer,
    at,
    call,
    copy,
    doubles,
    integers,
    standalone_ir,
)


@njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **{**OPTIONS, "fastmath": {"contract", "reassoc"}})
def dot(left: Pointer, right: Pointer, count: int) -> float:
    total = 0.0
    for n in range(count):
        total += left[n] * right[n]
    return total


def terms(uses: Pointer, count: int, order: int, point: Pointer, weights: Pointer, out: Pointer, work: Pointer) -> int:
    """Add the terms' values to their rows (`order` 0), or list the entries of their Jacobians (1) or Hessians (2)."""
    for group in range(count):
        use = group * slot.USE_SIZE
        width, given, height = uses[use + slot.USE_VARIABLES], uses[use + slot.USE_GIVEN], uses[use + slot.USE_VALUES]
        columns, rows = integers(uses[use + slot.USE_COLUMNS]), integers(uses[use + slot.USE_ROWS])
        table, looked_up = doubles(uses[use + slot.USE_TABLE]), uses[use + slot.USE_TABLE_WIDTH]
        keys = 0 if looked_up == 0 else 1 if uses[use + slot.USE_SECOND_KEY] < 0 else 2
        last = at(work, width + given + keys * looked_up)
        for n in range(uses[use + slot.USE_COUNT]):
            for k in range(width):
                work[k] = point[columns[n * width + k]]
            copy(at(work, width), at(doubles(uses[use + slot.USE_PARAMETERS]), n * given), given)
            for k in range(keys):
                place = (work[uses[use + slot.USE_KEY + k]] - table[0]) / table[1]
                row = int(min(place, uses[use + slot.USE_TABLE_ROWS] - 1.0)) if place > 0 else 0
                copy(at(work, width + given + k * looked_up), at(table, row * looked_up), looked_up)
            if order == 0:
                call(uses[use], work, last, work, work, work, work)
                for k in range(height):
                    out[rows[n * height + k]] += last[k]
                continue
            for k in range(height if order == 2 else 0):
                last[k] = weights[rows[n * height + k]]
            call(uses[use + order], work, out, work, work, work, work)
            out = at(out, uses[use + slot.USE_VALUES + order])
    return 0


def product(count: int, rows: Pointer, columns: Pointer, entries: Pointer, vector: Pointer, out: Pointer) -> int:
    """Add the product of a sparse matrix and a vector."""
    for n in range(count):
        out[rows[n]] += entries[n] * vector[columns[n]]
    return 0


def add_normal(
    height: int,
    starts: Pointer,
    picks: Pointer,
    columns: Pointer,
    entries: Pointer,
    weights: Pointer,
    diagonal: Pointer,
    matrix: Pointer,
    work: Pointer,
) -> int:
    """Add J' W J. Row r of J has the entries `picks[starts[r]:starts[r + 1]]`, in rising order of their `columns`."""
    for row in range(height):
        first, count = starts[row], starts[row + 1] - starts[row]
        for a in range(count):
            work[a] = entries[picks[first + a]]
        for a in range(count if weights[row] != 0 else 0):
            own, scaled = columns[first + a], weights[row] * work[a]
            target = at(matrix, diagonal[own] - own)
            for b in range(a + 1):
                target[columns[first + b]] += scaled * work[b]
            for b in range(a + 1, count):  # Two terms may give entries in one place.
                if columns[first + b] != own:
                    break
                target[own] += scaled * work[b]
    return 0


def factor(size: int, diagonal: Pointer, matrix: Pointer, shifts: Pointer, lower: Pointer) -> int:
    """The Cholesky factor of the matrix plus a diagonal, with the reciprocals of its pivots. 0 if there is none."""
    for i in range(size):
        first = i + 1 - diagonal[i] + diagonal[i - 1] if i else 0
        row = at(lower, diagonal[i] - i)
        for j in range(first, i):
            start = max(first, j + 1 - diagonal[j] + diagonal[j - 1] if j else 0)
            known = dot(at(row, start), at(lower, diagonal[j] - j + start), j - start)
            row[j] = (matrix[diagonal[i] - i + j] - known) * lower[diagonal[j]]
        pivot = matrix[diagonal[i]] + shifts[i] - dot(at(row, first), at(row, first), i - first)
        if not pivot > 0:
            return 0
        row[i] = 1 / math.sqrt(pivot)
    return 1


def substitute(size: int, diagonal: Pointer, lower: Pointer, vector: Pointer) -> int:
    """Solve in place, with a factor."""
    for i in range(size):
        count = diagonal[i] - diagonal[i - 1] - 1 if i else 0
        known = dot(at(lower, diagonal[i] - count), at(vector, i - count), count)
        vector[i] = (vector[i] - known) * lower[diagonal[i]]
    for i in range(size - 1, -1, -1):
        count = diagonal[i] - diagonal[i - 1] - 1 if i else 0
        value = vector[i] = vector[i] * lower[diagonal[i]]
        for k in range(count):
            vector[i - count + k] -= lower[diagonal[i] - count + k] * value
    return 0


def kernel_ir() -> str:
    whole = types.int64
    entries: dict[Any, tuple[Any, ...]] = {
        terms: (INTEGERS, whole, whole, *[DOUBLES] * 4),
        product: (whole, INTEGERS, INTEGERS, *[DOUBLES] * 3),
        add_normal: (whole, *[INTEGERS] * 3, DOUBLES, DOUBLES, INTEGERS, DOUBLES, DOUBLES),
        factor: (whole, INTEGERS, *[DOUBLES] * 3),
        substitute: (whole, INTEGERS, DOUBLES, DOUBLES),
    }
    return standalone_ir(entries)
