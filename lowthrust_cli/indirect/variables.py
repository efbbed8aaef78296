"""The one vector of variables, unknowns and homotopy parameters alike, and the residual that goes with each.

Any variable may be free or held. The residuals are the misses of five coordinates, the time and lambda_m; then the
costates' norm; then the miss of a sixth coordinate; then the transversality conditions of the two events.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.numerics import Array

# The costates at departure: six of the coordinates, then that of the mass.
COSTATES, MASS_COSTATE = slice(0, 7), 6
# The homotopy parameters that `model.pontryagin.Homotopy` describes, and the flight time.
LOG_SMOOTHING, LOG_THRUST, MASS_FLOW, PERTURBATION, FLIGHT_TIME = range(7, 12)
# The turns added to the arrival's longitude. Where longitude is not the independent variable, those that it sweeps.
TURNS = 12
# The Newton homotopy: the share of a first shot's miss that is subtracted from the residuals.
MISS_ALLOWED = 13
# The factor on the loose tolerances that serve while a root is followed.
LOG_TOLERANCE = 14
# The departure's free coordinates start here, and the arrival's follow.
COORDINATES = 15

TIME_ROW, MASS_ROW, NORM_ROW, SIXTH_ROW, EVENT_ROWS = range(5, 10)


def row_of(variable: int) -> int:
    """The index of the residual that goes with a variable.

    A free thrust or flight time goes with the norm of the costates, which must be fixed when the cost multiplier is 0.
    """
    if variable >= COORDINATES:
        return EVENT_ROWS + variable - COORDINATES
    return variable if variable <= MASS_COSTATE else SIXTH_ROW if variable == TURNS else NORM_ROW


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The `free` variables, the residual that each one answers for, and a unit direction for each."""

    free: NDArray[np.intp]
    rows: NDArray[np.intp]
    directions: Array

    def plus(self, *more: int) -> "Unknowns":
        return unknowns_of(len(self.directions), tuple(sorted({*self.free.tolist(), *more})))

    def minus(self, *fewer: int) -> "Unknowns":
        return unknowns_of(len(self.directions), tuple(n for n in self.free.tolist() if n not in fewer))


@cache
def unknowns_of(size: int, free: tuple[int, ...]) -> Unknowns:
    return Unknowns(np.array(free), np.array([row_of(n) for n in free]), np.eye(size)[:, free])


def with_values(variables: Array, values: dict[int, float]) -> Array:
    changed = variables.copy()
    for index, value in values.items():
        changed[index] = value
    return changed
