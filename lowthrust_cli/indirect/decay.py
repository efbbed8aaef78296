"""Matches the flight time of an exact trajectory under drag to that of the averaged one.

J2 moves the true orbit some kilometres from the averaged one, which changes the drag by a tenth or more. A descent with
the averaged costates may then reach the ground before the averaged flight time is up.
"""

import math

import numpy as np

from lowthrust_cli.astro.elements import semi_major_axis
from lowthrust_cli.averaged.drag import drag_of
from lowthrust_cli.averaged.solve import Average
from lowthrust_cli.indirect.shooting import Shooter
from lowthrust_cli.indirect.variables import COSTATES, FLIGHT_TIME
from lowthrust_cli.numerics import Array

_TOLERANCE, _TURNS_AT_ONCE = 1e-8, 8
# The exact flight is followed for at most about this multiple of the averaged one's revolutions.
_LATEST = 2.0
# The costates are scaled until the flight ends within this share of a revolution of its time.
_MOST_TRIALS, _ON_TIME = 10, 0.3
# The first and the longest step in the logarithm of that scale. A secant through nearly equal misses would run away.
_FIRST_STEP, _LONGEST_STEP = 0.02, 0.2


def _time_of_size(shooter: Shooter, variables: Array, average: Average) -> float | None:
    """When the exact flight first has the semi-major axis with which the averaged one ends."""
    first, last = semi_major_axis(average.shot.tape)[[0, -1]]
    state, ix, turns = shooter.launch(variables)[0], shooter.ix, float(_TURNS_AT_ONCE)
    for _ in range(int(_LATEST * average.revolutions / _TURNS_AT_ONCE) + 4 * _TURNS_AT_ONCE):
        tape = shooter.fly(variables, state[: ix.size], state[ix.independent] + math.tau * turns, _TOLERANCE)
        if tape is None:
            turns /= 4
        elif (passed := (semi_major_axis(tape) - last) * (last - first) > 0).any():
            return float(tape[passed.argmax(), ix.time])
        else:
            state = tape[-1]
    return None


def keep_in_step(shooter: Shooter, variables: Array, average: Average) -> None:
    """Change the flight time if it is free, or else the size of a descent's costates, so that it ends on time."""
    axes = semi_major_axis(average.shot.tape)
    steps = np.diff(axes)
    if not (drag_of(shooter.problem) and ((steps < 0).all() or (steps > 0).all())):
        return
    if not shooter.multiplier:
        variables[FLIGHT_TIME] = _time_of_size(shooter, variables, average) or average.duration
        return
    costates, scale, step, last = variables[COSTATES].copy(), 0.0, _FIRST_STEP, 0.0
    for _ in range(_MOST_TRIALS if steps[0] < 0 else 0):
        variables[COSTATES] = costates * math.exp(scale)
        late = (_time_of_size(shooter, variables, average) or _LATEST * average.duration) - average.duration
        if 0 <= late < _ON_TIME * math.tau * axes[-1] ** 1.5:
            return
        # Larger costates thrust for longer. The secant aims a little late, since early means too low.
        aim = late - _ON_TIME * math.pi * axes[-1] ** 1.5
        step = math.copysign(_FIRST_STEP, aim) if aim == last or not last else step * aim / (last - aim)
        step = min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        scale, last = scale + step, aim
