"""What drag changes in the averaged problem: it needs more nodes, and a homotopy on its strength."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cli.model.assembly import model_of
from lowthrust_cli.model.forces import Drag
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem

_MOST_NODES = 160
_NODES_PER_DEVIATION = 1.2


def drag_of(problem: Problem) -> Drag | None:
    return next((force for leg in problem.legs for force in leg.forces if isinstance(force, Drag)), None)


def numbers_without_drag(problem: Problem) -> Array:
    """The model's numbers, for the same machine code, with no area for the air to act on."""
    forces = tuple(replace(force, area=0.0) if isinstance(force, Drag) else force for force in problem.leg.forces)
    return model_of(problem.with_leg(forces=forces)).parameters.numbers


def nodes_for_drag(problem: Problem, ends: tuple[Array, Array]) -> int:
    """The quadrature nodes that resolve the peak of density at periapsis, on any orbit between these two.

    That peak is a Gaussian in the anomaly. With no drag, this is zero.
    """
    if (drag := drag_of(problem)) is None:
        return 0
    apsides = [p / (1 + side * math.hypot(f, g)) for p, f, g in (end[:3] for end in ends) for side in (-1, 1)]
    low, high, air = min(apsides), max(apsides), drag.atmosphere
    altitude = low - drag.radius
    slope = air.slope + sum(size * (altitude - at) / math.hypot(altitude - at, width) for size, at, width in air.bends)
    sharpness = math.sqrt(abs(slope) * low * (high - low) / (2 * high))
    return int(np.clip(math.tau * _NODES_PER_DEVIATION * sharpness, 0, _MOST_NODES))
