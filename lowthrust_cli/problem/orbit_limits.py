"""Limits on the elements of an orbit. The solvers take an element as fixed or free, so an active limit fixes it."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from lowthrust_cli.astro.elements import to_classical
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem.events import TargetOrbit

# Any two of these fix the size and shape. C3 goes with none of the others.
SHAPE = ("a", "e", "periapsis", "apoapsis", "c3")
ANGLES = ("i", "raan", "argp")

# An element this far beyond a limit is on it. Solvers meet their ends more closely, and the verifier allows more.
_ON_LIMIT = 1e-7

Held = Mapping[str, float]


def _ellipse(shape: Held) -> tuple[float, float]:
    """The semi-major axis and the eccentricity, from any two measures of an ellipse."""
    a, e, low = map(shape.get, SHAPE[:3])
    if e is not None:
        return a or (low / (1 - e) if low else shape["apoapsis"] / (1 + e)), e
    a = a or (shape["periapsis"] + shape["apoapsis"]) / 2
    e = 1 - low / a if low else shape["apoapsis"] / a - 1
    return a, 0.0 if abs(e) < 1e-14 else e


def holding(orbit: TargetOrbit, held: Held) -> TargetOrbit | None:
    """The orbit with the `held` elements fixed too, and with no limits. None if there is no such orbit.

    Angles that mean nothing are set free: periapsis on a circle, and the node of an orbit in the x-y plane.
    """
    fixed = {name: value for name in SHAPE + ANGLES if (value := getattr(orbit, name)) is not None} | dict(held)
    shape = {name: fixed[name] for name in SHAPE if name in fixed}
    if len(shape) > 2:
        return None
    if len(shape) == 2:
        shape = dict(zip("ae", _ellipse(shape), strict=True))
    if not 0 <= shape.get("e", 0.0) < 1:
        return None
    i, raan, argp = fixed.get("i"), fixed.get("raan"), None if shape.get("e") == 0 else fixed.get("argp")
    if i is not None and abs(math.sin(i)) < 1e-12:
        raan = None if argp is None else raan or 0.0
    a, e, periapsis, apoapsis, c3 = map(shape.get, SHAPE)
    return TargetOrbit(a, e, i, raan, argp, periapsis, apoapsis, c3, orbit.escape, orbit.oblateness)


def limit_values(orbit: TargetOrbit, name: str) -> list[float]:
    """The finite limits of an element. A lower limit of zero counts only for e, C3, raan and argp."""
    allowed = dict(orbit.limits)[name]
    closed = (allowed.low,) if name in ("e", "c3", "raan", "argp") or allowed.low else ()
    return [*closed, *([allowed.high] if math.isfinite(allowed.high) else [])]


def broken_limits(orbit: TargetOrbit, elements: Array) -> dict[str, float]:
    """The limits that an orbit with these equinoctial elements violates, by name and with the worst first."""
    a, e, i, raan, argp, _ = to_classical(elements).tolist()
    p, broken = float(elements[0]), []
    lengths = {"a": a if e < 1 else math.inf, "periapsis": p / (1 + e), "apoapsis": p / (1 - e) if e < 1 else math.inf}
    values = lengths | {"e": e, "i": i, "raan": raan, "argp": argp, "c3": (e * e - 1) / p}
    # A solver that takes the eccentricity below zero has made the fixed apsis into the other one.
    if any(abs(lengths[name] / size - 1) > 10 * _ON_LIMIT for name in lengths if (size := getattr(orbit, name))):
        broken.append((math.inf, "e", 0.0))
    for name, allowed in orbit.limits:
        value = values[name]
        if name in ("raan", "argp"):
            middle = (allowed.low + allowed.high) / 2
            value = middle + math.remainder(value - middle, math.tau)
        limit = allowed.clip(value)
        effect = 1 / limit if name in lengths else {"raan": math.sin(i), "argp": e, "c3": p}.get(name, 1.0)
        if (beyond := abs(value - limit) * effect) > _ON_LIMIT:
            broken.append((beyond, name, limit))
    return {name: limit for _, name, limit in sorted(broken, reverse=True)}


def nearest_elements(orbit: TargetOrbit, held: Held, other: Array) -> Array | None:
    """The elements of the orbit that is most like `other`, with these limits held and the rest ignored."""
    found = holding(orbit, held)
    return None if found is None else found.elements(found.nearest_coordinates(other), 0.0)


def _shape_choices(orbit: TargetOrbit) -> Iterator[Held]:
    names = [name for name, _ in orbit.limits if name in SHAPE]
    for count in range(3):
        for chosen in itertools.combinations(names, count):
            for values in itertools.product(*(limit_values(orbit, name) for name in chosen)):
                yield dict(zip(chosen, values, strict=True))


def _inverse_apsides(elements: Array) -> Array:
    return np.asarray((1 + np.array([1, -1]) * math.hypot(*elements[1:3])) / elements[0])


def nearest_limits(orbit: TargetOrbit, other: Array) -> Held | None:
    """The limits that are active on the allowed orbit that is most like `other`. None if no orbit is allowed."""
    shape_only = replace(orbit, limits=tuple(limit for limit in orbit.limits if limit[0] in SHAPE))
    choices = []
    for held in _shape_choices(orbit):
        elements = nearest_elements(orbit, held, other)
        if elements is not None and elements[0] > 0 and not broken_limits(shape_only, elements):
            # Among equally near choices, the one that holds the most limits is the best posed.
            distance = np.abs(_inverse_apsides(elements) - _inverse_apsides(other)).sum() * other[0]
            choices.append((round(float(distance), 9), -len(held), held))
    if not choices:
        return None
    held = dict(min(choices, key=lambda choice: choice[:2])[2])
    for name in ANGLES * 2:  # Twice, since moving the node changes the nearest inclination.
        elements = nearest_elements(orbit, held, other)
        if elements is not None and name in (broken := broken_limits(orbit, elements)):
            held[name] = broken[name]
    return held
