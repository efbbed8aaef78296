"""The integrator of switched systems. A flight records its steps on a tape; tangents and samples replay the tape."""

import math
from typing import Any

from numba import types

from lowthrust_cli.numerics.native import LANES
from lowthrust_cli.numerics.native import layout as slot
from lowthrust_cli.numerics.native.events import first_suspect, step_to_switch
from lowthrust_cli.numerics.native.pointers import (
    DOUBLES,
    INTEGERS,
    Pointer,
    at,
    compiled,
    copy,
    data_of,
    doubles,
    standalone_ir,
    weighted_sum,
)
from lowthrust_cli.numerics.native.stepping import STAGES, TABLEAU, advance, evaluate, padded_width, step_error

SMALLEST_STEP = 1e-13
# A flight that takes so many steps in a row, each shorter than this, is sliding along a switch and will not get on.
CHATTER_STEP, MOST_CHATTER = 1e-10, 100
# The step-size control: its safety factor, and the limits on the ratio of one step to the one before.
SAFETY, LEAST_STEP_RATIO, MOST_STEP_RATIO = 0.85, 0.2, 4.0


@compiled
def tape_row(table: Pointer, row: int) -> Pointer:
    return at(
        doubles(table[slot.TAPE]), row * (table[slot.STATES] + 2 + table[slot.SWITCHES] + table[slot.PHASE_WIDTH])
    )


@compiled
def restore(table: Pointer, row: int, state: Pointer) -> None:
    """Take up the state, flags and phase that a row of the tape holds."""
    record, size = tape_row(table, row), table[slot.STATES]
    copy(state, record, size)
    copy(doubles(table[slot.PARAMETERS]), at(record, size + 2), table[slot.SWITCHES] + table[slot.PHASE_WIDTH])


@compiled
def prepare(table: Pointer, state: Pointer) -> None:
    """Work out the numbers that follow from the constants, which the caller may have changed."""
    evaluate(table, table[slot.PREPARE], state, state, doubles(table[slot.DERIVED]), state)


@compiled
def enter_phase(table: Pointer, phase: int, state: Pointer, events: Pointer) -> None:
    """Load a phase's row, then set each flag from its event function, which may depend on earlier flags."""
    parameters, count, width = doubles(table[slot.PARAMETERS]), table[slot.SWITCHES], table[slot.PHASE_WIDTH]
    copy(at(parameters, count), at(doubles(table[slot.PHASES]), phase * width), width)
    parameters[count - 1] = 1.0
    for _ in range(count):
        evaluate(table, table[slot.EVENTS], state, state, events, state)
        changed = False
        for n in range(count - 1):
            flag = 1.0 if events[n] > 0 else 0.0
            changed |= flag != parameters[n]
            parameters[n] = flag
        if not changed:
            break


@compiled
def jump(
    table: Pointer, address: int, switch: int, state: Pointer, tangents: Pointer, out: Pointer, wide: Pointer
) -> None:
    """Evaluate the jump of the state, or of its tangents, at one switch."""
    selectors = at(doubles(table[slot.PARAMETERS]), table[slot.SWITCHES] + table[slot.PHASE_WIDTH])
    selectors[switch] = 1.0
    evaluate(table, address, state, tangents, out, wide)
    selectors[switch] = 0.0


def fly(table: Pointer, capacity: int, end: float, tolerance: float, longest: float) -> int:
    """Fly from the state in the tape's first row until s = `end`. Returns the steps taken, or -1."""
    size, count, varied, width = table[slot.STATES], table[slot.SWITCHES], table[slot.VARIED], padded_width(table)
    parameters, limits, stages = doubles(table[slot.PARAMETERS]), doubles(table[slot.LIMITS]), doubles(table[slot.WORK])
    state, out, scratch = at(stages, STAGES * width), at(stages, (STAGES + 1) * width), at(stages, (STAGES + 2) * width)
    before = at(scratch, 3 * width)
    after = at(before, 2 * count)
    for n in range((STAGES + 5) * width):
        stages[n] = 0.0
    prepare(table, state)
    copy(state, doubles(table[slot.TAPE]), size)
    for n in range(count):
        parameters[n] = 0.0
    phase, taken, chatter, proposal, growth = 0, 0, 0, longest / 2, MOST_STEP_RATIO
    enter_phase(table, phase, state, before)
    evaluate(table, table[slot.RATES], state, state, stages, state)

    for _ in range(2 * capacity):
        record = tape_row(table, taken)
        copy(record, state, size)
        record[size], record[size + 1] = 0.0, -1.0
        copy(at(record, size + 2), parameters, count + table[slot.PHASE_WIDTH])
        remaining = end - state[varied]  # The independent variable follows the varied states.
        if remaining < SMALLEST_STEP * (1 + abs(end)):
            return taken
        if taken + 1 >= capacity or proposal < SMALLEST_STEP or chatter > MOST_CHATTER:
            break
        step = min(proposal, remaining)
        advance(table, state, step, stages, out)
        error = step_error(table, state, step, stages, scratch) / tolerance
        factor = SAFETY / math.sqrt(math.sqrt(math.sqrt(error + 1e-30)))
        if not error <= 1:
            proposal, growth = step * (factor if factor > LEAST_STEP_RATIO else LEAST_STEP_RATIO), 1.0
            continue
        proposal, growth = min(step * min(factor, growth), longest), MOST_STEP_RATIO

        evaluate(table, table[slot.EVENTS], out, out, after, out)
        switch = -1
        for _ in range(2 * count + 8):
            suspect, fraction, sure = first_suspect(table, before, after, step, switch)
            if suspect < 0 or (switch >= 0 and (1 - fraction) * step < 1e-9):
                break
            if sure:
                switch = suspect
                step = step_to_switch(
                    table, state, stages, out, after, scratch, switch, fraction * step, step, tolerance
                )
            else:
                switch, step = -1, fraction * step
                advance(table, state, step, stages, out)
                evaluate(table, table[slot.EVENTS], out, out, after, out)
        record[size], record[size + 1] = step, switch
        taken, chatter = taken + 1, chatter + 1 if step < CHATTER_STEP else 0
        copy(state, out, size)
        copy(before, after, 2 * count)
        for n in range(varied):
            if not limits[varied + n] <= state[n] <= limits[2 * varied + n]:
                return -1
        if switch == count - 1:
            phase = min(phase + 1, table[slot.PHASE_ROWS] - 1)
            enter_phase(table, phase, state, before)
        elif switch >= 0:
            if table[slot.JUMP]:
                jump(table, table[slot.JUMP], switch, out, out, state, out)
            parameters[switch] = 1 - parameters[switch]
            evaluate(table, table[slot.EVENTS], state, state, before, state)
        evaluate(table, table[slot.RATES], state, state, stages, state)
    return -1


@compiled
def slide(tangents: Pointer, rates: Pointer, shifts: Pointer, sign: float, count: int) -> None:
    """Move each lane's tangents along the flow, by that lane's shift in s."""
    for n in range(count):
        for lane in range(LANES):
            tangents[n * LANES + lane] += sign * rates[n] * shifts[lane]


def replay(table: Pointer, first: int, last: int, tangents: Pointer) -> int:
    """Carry tangents, given for the varied states at a fixed s, along the tape's steps `first` to `last`."""
    size, count, varied, padded = table[slot.STATES], table[slot.SWITCHES], table[slot.VARIED], padded_width(table)
    # A row here is a state, then the tangents of its varied states and of s.
    width, stages = padded + (varied + 1) * LANES, doubles(table[slot.WORK])
    state, out, scratch = at(stages, STAGES * width), at(stages, (STAGES + 1) * width), at(stages, (STAGES + 2) * width)
    shifts = at(scratch, width)
    events = at(shifts, LANES)
    wide_events = at(events, 2 * count)
    for n in range((STAGES + 2) * width):
        stages[n] = 0.0
    prepare(table, state)
    copy(at(state, padded), tangents, varied * LANES)

    for row in range(first, last):
        restore(table, row, state)
        step, switch = tape_row(table, row)[size], int(tape_row(table, row)[size + 1])
        for n in range(STAGES):
            stage = at(stages, n * width)
            weighted_sum(out, state, stages, width, at(data_of(TABLEAU), n * STAGES), n, step)
            evaluate(table, table[slot.RATES_TANGENT], out, at(out, padded), stage, at(stage, padded))
        weighted_sum(state, state, stages, width, at(data_of(TABLEAU), STAGES * STAGES), STAGES, step)
        if switch < 0:
            continue
        # A neighbouring trajectory meets the switch a little later: follow it there, cross, and come back.
        evaluate(table, table[slot.EVENTS_TANGENT], state, at(state, padded), events, wide_events)
        for lane in range(LANES):
            shifts[lane] = -wide_events[switch * LANES + lane] / events[count + switch]
        evaluate(table, table[slot.RATES], state, state, scratch, state)
        slide(at(state, padded), scratch, shifts, 1.0, varied + 1)
        if table[slot.JUMP] and switch < count - 1:
            jump(table, table[slot.JUMP_TANGENT], switch, state, at(state, padded), out, at(out, padded))
            copy(at(state, padded), at(out, padded), varied * LANES)
        restore(table, row + 1, state)
        evaluate(table, table[slot.RATES], state, state, scratch, state)
        slide(at(state, padded), scratch, shifts, -1.0, varied + 1)
    copy(tangents, at(state, padded), varied * LANES)
    return 0


def sample(table: Pointer, count: int, places: Pointer, results: Pointer) -> int:
    """For each pair of a tape row and an offset in s from it, write the state, its rates and the outputs."""
    size, width, stages = table[slot.STATES], padded_width(table), doubles(table[slot.WORK])
    state, out = at(stages, STAGES * width), at(stages, (STAGES + 1) * width)
    for n in range((STAGES + 2) * width):
        stages[n] = 0.0
    prepare(table, state)
    for n in range(count):
        result = at(results, n * (2 * size + table[slot.OUTPUTS]))
        restore(table, int(places[2 * n]), state)
        if places[2 * n + 1] != 0:
            evaluate(table, table[slot.RATES], state, state, stages, state)
            advance(table, state, places[2 * n + 1], stages, out)
            copy(state, out, size)
        copy(result, state, size)
        evaluate(table, table[slot.RATES], state, state, at(result, size), state)
        evaluate(table, table[slot.OBSERVE], state, state, at(result, 2 * size), state)
    return 0


def kernel_ir() -> str:
    whole, real = types.int64, types.float64
    entries: dict[Any, tuple[Any, ...]] = {
        fly: (INTEGERS, whole, real, real, real),
        replay: (INTEGERS, whole, whole, DOUBLES),
        sample: (INTEGERS, whole, DOUBLES, DOUBLES),
    }
    return standalone_ir(entries)
