"""One step of the 8th-order Dormand-Prince method. Rows of states are padded to a whole number of vectors."""

import math

import numpy as np
from scipy.integrate import DOP853

from lowthrust_cli.numerics.native import LANES
from lowthrust_cli.numerics.native import layout as slot
from lowthrust_cli.numerics.native.pointers import Pointer, at, call, compiled, data_of, doubles, weighted_sum

STAGES = 12
# Row n holds the weights that give stage n; the last three rows give the solution and its two error estimates.
TABLEAU = np.vstack([DOP853.A, DOP853.B, DOP853.E5[:STAGES], DOP853.E3[:STAGES]]).ravel()
# The share of the step at each stage, and then at its end.
NODES = np.append(DOP853.C, 1.0)


@compiled
def padded_width(table: Pointer) -> int:
    return (table[slot.STATES] + LANES - 1) // LANES * LANES


@compiled
def evaluate(table: Pointer, address: int, state: Pointer, tangents: Pointer, out: Pointer, wide_out: Pointer) -> None:
    """Call a system's function with the row of the time table that covers the state's time."""
    time_table = doubles(table[slot.TIME_TABLE])
    place = (state[table[slot.TIME_INDEX]] - time_table[0]) / time_table[1]
    row = int(min(place, table[slot.TIME_TABLE_ROWS] - 1.0)) if place > 0 else 0
    call(
        address,
        state,
        doubles(table[slot.PARAMETERS]),
        at(time_table, row * table[slot.TIME_TABLE_WIDTH]),
        tangents,
        out,
        wide_out,
    )


@compiled
def advance(table: Pointer, state: Pointer, step: float, stages: Pointer, out: Pointer) -> None:
    """Step from `state` into `out`. The first row of `stages` already holds the rates at `state`."""
    width = padded_width(table)
    for n in range(1, STAGES + 1):
        weighted_sum(out, state, stages, width, at(data_of(TABLEAU), n * STAGES), n, step)
        # The sum gives the same s. Set directly, s does not wait for the last stage, so its sine is taken sooner.
        out[table[slot.VARIED]] = state[table[slot.VARIED]] + step * data_of(NODES)[n]
        if n < STAGES:
            evaluate(table, table[slot.RATES], out, out, at(stages, n * width), out)


@compiled
def step_error(table: Pointer, state: Pointer, step: float, stages: Pointer, scratch: Pointer) -> float:
    """The error estimate, relative to the scales in the limits. `scratch` holds three rows, the last all zero."""
    width, scales = padded_width(table), doubles(table[slot.LIMITS])
    for n in range(2):
        weights = at(data_of(TABLEAU), (STAGES + 1 + n) * STAGES)
        weighted_sum(at(scratch, n * width), at(scratch, 2 * width), stages, width, weights, STAGES, 1.0)
    fifth = third = 0.0
    for n in range(table[slot.VARIED]):
        scale = scales[n] if n == table[slot.TIME_INDEX] else scales[n] + abs(state[n])
        fifth += (scratch[n] / scale) ** 2
        third += (scratch[width + n] / scale) ** 2
    return step * fifth / math.sqrt((fifth + 0.01 * third) * table[slot.VARIED] + 1e-300)
