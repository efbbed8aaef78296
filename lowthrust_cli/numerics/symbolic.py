"""Symbolic expressions, and the floats of nested dataclasses as the run-time parameters of compiled code.

A nest is a dataclass or a tuple, with any others inside it. Every float in it is a parameter. All else, such as the
classes, the lengths of tuples, and which fields are None, is its structure. Two nests of one structure share their
machine code.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache
from importlib import import_module
from typing import Any, TypeAlias, TypeVar

Expr: TypeAlias = Any  # a CasADi expression or a plain number
Nest = TypeVar("Nest")


class _Casadi:
    """Stands in for the module until it is used. A solve whose code is cached never pays for the import."""

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("casadi"), name)


ca: Any = _Casadi()


def polynomial(coefficients: Any, argument: Expr) -> Expr:
    """Horner's rule, with the constant term first."""
    value = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        value = value * argument + coefficient
    return value


@dataclass(frozen=True)
class _Slot:
    """The place of an item in the list of those that were set aside."""

    index: int


@cache
def _field_names(kind: type) -> tuple[tuple[str, bool], ...]:
    return tuple((field.name, field.compare) for field in fields(kind))


def structure_of(nest: Any, numbers: list[float], set_aside: type, items: list[Any]) -> Any:
    """The structure of a nest. Its floats are added to `numbers`, and each distinct `set_aside` object to `items`.

    A field that is declared with `compare=False`, such as a name, is left out.
    """
    if isinstance(nest, float):
        numbers.append(nest)
        return float
    if isinstance(nest, set_aside):
        items += [] if any(item is nest for item in items) else [nest]
        return _Slot(next(index for index, item in enumerate(items) if item is nest))
    if isinstance(nest, tuple):
        return tuple, *(structure_of(part, numbers, set_aside, items) for part in nest)
    kind: Any = type(nest)
    if is_dataclass(nest):
        parts = (getattr(nest, name) if counts else None for name, counts in _field_names(kind))
        return kind, *(structure_of(part, numbers, set_aside, items) for part in parts)
    return nest


def nest_of(structure: Any, numbers: Iterator[Expr], item: Callable[[int], Any]) -> Any:
    """A nest of that structure, with its floats taken from `numbers` and `item(n)` for the nth object set aside."""
    if structure is float:
        return next(numbers)
    if isinstance(structure, _Slot):
        return item(structure.index)
    if not isinstance(structure, tuple):
        return structure
    kind, *parts = (structure[0], *(nest_of(part, numbers, item) for part in structure[1:]))
    return tuple(parts) if kind is tuple else kind(*parts)


def with_each(nest: Nest, kind: type, change: Callable[[Any], Any]) -> Nest:
    """A copy of the nest with `change` applied to every object of one kind. An object that is shared stays shared."""
    changed: dict[int, Any] = {}

    def visit(part: Any) -> Any:
        if isinstance(part, kind):
            return changed.get(id(part)) or changed.setdefault(id(part), change(part))
        if isinstance(part, tuple):
            return tuple(map(visit, part))
        if is_dataclass(part) and not isinstance(part, type):
            if id(part) not in changed:
                fresh = {name: visit(getattr(part, name)) for name, _ in _field_names(type(part))}
                changed[id(part)] = replace(part, **fresh)
            return changed[id(part)]
        return part

    return visit(nest)
