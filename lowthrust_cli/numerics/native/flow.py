"""Flights of a compiled switched system, from Python."""

import ctypes
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.native import LANES
from lowthrust_cli.numerics.native import layout as slot
from lowthrust_cli.numerics.native.library import Library, load_library

_WHOLE, _REAL, _POINTER = ctypes.c_int64, ctypes.c_double, ctypes.c_void_p


@dataclass(frozen=True)
class _Kernel:
    library: Library
    fly: Any
    replay: Any
    sample: Any


@cache
def load_integrator() -> _Kernel:
    """Load the compiled integrator. On a cold cache it is compiled first, which takes a few seconds."""

    def make_ir() -> str:
        from lowthrust_cli.numerics.native.kernel import kernel_ir

        return kernel_ir()

    library = load_library("integrator", ("numerics/native/*.py",), make_ir)

    def entry(name: str, *arguments: Any) -> Any:
        return ctypes.CFUNCTYPE(_WHOLE, _POINTER, *arguments)(library.address(name))

    fly = entry("fly", _WHOLE, _REAL, _REAL, _REAL)
    return _Kernel(library, fly, entry("replay", _WHOLE, _WHOLE, _POINTER), entry("sample", _WHOLE, _POINTER, _POINTER))


def _aligned_zeros(count: int) -> Array:
    """Zeros that start on a cache line, since vectors that straddle two load at half speed."""
    block = np.zeros(count + LANES)
    return block[-block.ctypes.data // 8 % LANES :][:count]


class Flow:
    """One compiled system with its working memory. Not for use from two threads.

    `layout` describes the `time_table`.

    Before a flight, fill in `constants`, and for the varied states the `scales` of their errors and the `lowest` and
    `highest` values that do not end the flight. A tape must be replayed and sampled with the constants of its flight.
    """

    def __init__(self, library: Library, time_table: Array) -> None:
        self._library, self._kernel = library, load_integrator()
        sizes = np.zeros(8)
        ctypes.CFUNCTYPE(None, _POINTER)(library.address("sizes"))(sizes.ctypes.data)
        self.varied, self.size, self.switches, phase_width, self._outputs, time_index, given, derived = map(int, sizes)
        first = 2 * self.switches + phase_width
        self._parameters, self._limits = np.zeros(first + given + derived), np.ones((3, self.varied))
        self.constants = self._parameters[first : first + given]
        self.scales, self.lowest, self.highest = self._limits
        self.lowest[:], self.highest[:] = -1e100, 1e100
        self._time_table = np.ascontiguousarray(time_table, dtype=float)
        self._work = _aligned_zeros(slot.WORK_VECTORS * (LANES + 1) * (self.size + LANES + self.switches))
        self._tape_width = self.size + 2 + self.switches + phase_width
        self._tangents = np.zeros((self.varied, LANES))
        self._tangents_address = self._tangents.ctypes.data

        table = self._table = np.zeros(slot.TABLE_SIZE, dtype=np.int64)
        self._address = table.ctypes.data
        table[: slot.VARIED] = [library.address(name) for name in slot.FUNCTION_NAMES]
        table[slot.VARIED : slot.TIME_TABLE_ROWS] = (
            self.varied,
            self.size,
            self.switches,
            phase_width,
            self._outputs,
            time_index,
        )
        table[slot.TIME_TABLE_ROWS], table[slot.TIME_TABLE_WIDTH] = self._time_table.shape
        table[slot.PARAMETERS], table[slot.TIME_TABLE] = self._parameters.ctypes.data, self._time_table.ctypes.data
        table[slot.DERIVED] = table[slot.PARAMETERS] + self._parameters.itemsize * (first + given)
        table[slot.WORK], table[slot.LIMITS] = self._work.ctypes.data, self._limits.ctypes.data
        self._recorder, self._recorder_address = np.empty((0, self._tape_width)), 0
        self.use_phases(np.full((1, phase_width), 1e30))

    def use_phases(self, rows: Array) -> None:
        """The phase rows, in order. A flight starts in the first."""
        self._phases = np.ascontiguousarray(rows, dtype=float)
        self._table[slot.PHASES], self._table[slot.PHASE_ROWS] = self._phases.ctypes.data, len(rows)

    def fly(self, state: Array, end: float, tolerance: float, longest_step: float, max_steps: int) -> Array | None:
        """The tape of a flight until s = `end`; its last row holds the final state. None if it fails."""
        if len(self._recorder) < max_steps:
            self._recorder = np.empty((max_steps, self._tape_width))
            self._recorder_address = self._recorder.ctypes.data
        self._recorder[0, : self.size] = state
        self._table[slot.TAPE] = self._recorder_address
        steps = self._kernel.fly(self._address, max_steps, end, tolerance, longest_step)
        return self._recorder[: steps + 1].copy() if steps > 0 else None

    def carry(self, tape: Array, seeds: Array, first: int = 0, last: int | None = None) -> Array:
        """The exact changes in the varied states at row `last`, for each column of changes at row `first`."""
        self._table[slot.TAPE] = tape.ctypes.data
        carried = np.empty(seeds.shape)
        for column in range(0, seeds.shape[1], LANES):
            block = seeds[:, column : column + LANES]
            count = block.shape[1]
            self._tangents[:, :count], self._tangents[:, count:] = block, 0.0
            self._kernel.replay(self._address, first, len(tape) - 1 if last is None else last, self._tangents_address)
            carried[:, column : column + LANES] = self._tangents[:, :count]
        return carried

    def sample(self, tape: Array, rows: Any, offsets: Any = 0.0) -> tuple[Array, Array, Array]:
        """The states, their rates and the system's outputs, at `offsets` in s from rows of the tape."""
        self._table[slot.TAPE] = tape.ctypes.data
        places = np.empty((len(rows), 2))
        places[:, 0], places[:, 1] = rows, offsets
        results = np.empty((len(rows), 2 * self.size + self._outputs))
        self._kernel.sample(self._address, len(rows), places.ctypes.data, results.ctypes.data)
        return results[:, : self.size], results[:, self.size : 2 * self.size], results[:, 2 * self.size :]

    def steps(self, tape: Array) -> Array:
        """The length of each step."""
        return tape[:-1, self.size]

    def events(self, tape: Array) -> Array:
        """The switch that ends each step, or -1."""
        return tape[:-1, self.size + 1]
