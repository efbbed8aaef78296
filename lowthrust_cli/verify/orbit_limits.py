"""The limits on the elements of an `orbit` end: whether they are kept, and which of them are active."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Bounds, TargetOrbit
from lowthrust_cli.problem.solution import Check
from lowthrust_cli.verify.ends import STEP, Meeting, conic
from lowthrust_cli.verify.multipliers import Constraint, limited

# The tolerance on an element, as a share of the orbit's size or in radians. A limit this near counts as active.
ELEMENT_LIMIT = 1e-6

_LENGTHS = ("a", "periapsis", "apoapsis")


def _limited_elements(end: TargetOrbit, orbit: Array) -> Iterator[tuple[float, Bounds, Array, float]]:
    """For each limited element: its value, its limits, its gradient, and how far a unit of it moves the orbit.

    That last is relative to the orbit's size. A length counts as minus its reciprocal, which rises with it and passes
    smoothly through escape.
    """
    p, e, i, raan, argp, _ = conic(end, (orbit + 1j * STEP * np.eye(6)).T)
    energy, size, tilt = (e * e - 1) / p, p[0].real, math.sin(i[0].real)
    elements = {
        "a": (energy, size),
        "c3": (energy, size),
        "periapsis": (-(1 + e) / p, size),
        "apoapsis": ((e - 1) / p, size),
        "e": (e, 1.0),
        "i": (i, 1.0),
        "raan": (raan, tilt),
        "argp": (argp, e[0].real),
    }
    for name, allowed in end.limits:
        stepped, effect = elements[name]
        value, low, high = float(stepped[0].real), allowed.low, allowed.high
        if name in _LENGTHS:
            low, high = -1 / low if low else -math.inf, -1 / high
        elif name in ("raan", "argp"):
            value = (low + high) / 2 + math.remainder(value - (low + high) / 2, math.tau)
        yield value, Bounds(low, high), stepped.imag / STEP, abs(float(effect))


def element_checks(name: str, meeting: Meeting) -> list[Check]:
    if not (meeting.end and meeting.end.limits):
        return []
    elements = _limited_elements(meeting.end, cast(Array, meeting.orbit))
    beyond = [abs(value - allowed.clip(value)) * effect for value, allowed, _, effect in elements]
    return [Check(f"{name} orbit is within its limits", "flight", float(np.max(beyond)), ELEMENT_LIMIT)]


def element_constraints(end: TargetOrbit, orbit: Array, free: list[int], units: Array) -> Iterator[Constraint]:
    """The limits on an orbit's elements as constraints, with gradients by the `free` elements in their `units`."""
    for value, allowed, gradient, effect in _limited_elements(end, orbit):
        yield limited(value, allowed, gradient[free] * units, ELEMENT_LIMIT / max(effect, ELEMENT_LIMIT))
