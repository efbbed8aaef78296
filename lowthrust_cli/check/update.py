"""Records the figures of a solution in a mission file's `expect` block."""

import math
from decimal import Decimal
from pathlib import Path
from typing import Any

from yaml import YAMLError

from lowthrust_cli.check.compare import DIMENSIONS, Comparison, Figures, compare, natural_unit
from lowthrust_cli.check.editing import find_node, replace_scalar, set_block
from lowthrust_cli.mission import Mission, parse_mission
from lowthrust_cli.mission.document import MAX_BYTES
from lowthrust_cli.mission.expect import DEFAULT_RELATIVE_TOLERANCE
from lowthrust_cli.mission.units import parse_quantity, split_quantity
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import decode, detect_encoding, read_bytes, write_atomic

# Keeps the tolerance of a figure that is zero, such as the cost of a pure coast, above solver noise.
_LEAST_TOLERANCE = 1e-9


def _rounded(number: float, tolerance: float) -> str:
    """The number with a digit or two more than `tolerance` needs, so that noise does not change the file."""
    if tolerance <= 0:
        return repr(number)
    return f"{number:.{max(0, 1 - math.floor(math.log10(1.001 * tolerance)))}f}"


def _first_block(mission: Mission, figures: Figures) -> dict[str, Any]:
    """The `expect` of a mission that has none: its cost, its revolutions and its thrust arcs."""
    cost = "final_mass" if "final_mass" in figures else "delta_v"
    block: dict[str, Any] = {}
    for key in ("time_of_flight", cost) if mission.objective == "time" else (cost,):
        unit = natural_unit(key, figures[key])
        value = figures[key] / DIMENSIONS[key].units[unit]
        tolerance = Decimal(f"{max(DEFAULT_RELATIVE_TOLERANCE * value, _LEAST_TOLERANCE):.0e}")
        block[key] = {"value": f"{_rounded(value, float(tolerance))} {unit}", "tolerance": f"{tolerance:f} {unit}"}
    return block | {key: int(figures[key]) for key in ("revolutions", "thrust_arcs")}


def _new_numbers(comparison: Comparison) -> tuple[dict[str, float], float]:
    """The new `value`, or new limits if the old were missed, and how exactly they must be written."""
    expected, got = comparison.expected, comparison.got
    assert not isinstance(expected, int)
    low, high = expected.accepted()
    if expected.value is not None:
        return {"value": got}, (high - low) / 2 if expected.tolerance is not None else DEFAULT_RELATIVE_TOLERANCE * got
    if comparison.passed:
        return {}, 0.0
    margin = (high - low) / 2 if math.isfinite(high - low) else max(DEFAULT_RELATIVE_TOLERANCE * got, _LEAST_TOLERANCE)
    limits = {"min": max(got - margin, 0.0), "max": got + margin}
    return {key: limits[key] for key in expected.given("min", "max")}, margin


def _with_figure(text: str, comparison: Comparison) -> str:
    """The text with one figure updated. A value that comes from a YAML merge is left, and the caller refuses it."""
    key = comparison.key
    if isinstance(comparison.expected, int):
        node = find_node(text, "expect", key)
        return text if comparison.passed or node is None else replace_scalar(text, node, f"{comparison.got:.0f}")
    numbers, tolerance = _new_numbers(comparison)
    for part, number in numbers.items():
        if (node := find_node(text, "expect", key, part)) is None:
            continue
        old, unit = split_quantity(node.value)
        unit_size = parse_quantity(f"1 {unit}", DIMENSIONS[key])
        if not (comparison.passed and round(number / unit_size, len(old.partition(".")[2])) == float(old)):
            gap = " " if " " in node.value else ""
            text = replace_scalar(text, node, f"{_rounded(number / unit_size, tolerance / unit_size)}{gap}{unit}")
    return text


def _apart_from_expect(mission: Mission) -> str:
    return mission.with_overrides(["expect=null"]).to_yaml()


def _edited(text: str, mission: Mission, figures: Figures) -> str:
    comparisons = compare(mission.expect, figures)
    if not comparisons:
        return set_block(text, "expect", _first_block(mission, figures))
    with mission.own_units():
        for comparison in comparisons:
            text = _with_figure(text, comparison)
    return text


def update_file(path: Path, mission: Mission, figures: Figures) -> Mission | None:
    """The mission as rewritten, or None if it already holds these figures. Encoding and line ends are kept."""
    before = read_bytes(path, MAX_BYTES)
    if parse_mission(decode(before, str(path)), path).to_yaml() != mission.to_yaml():
        raise InputError(f"{path}: the file changed while it was being solved, so it was left alone. Run again.")
    encoding = detect_encoding(before)
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    whole = before.decode(encoding, errors)
    text = whole.lstrip("\ufeff")
    try:
        after = (whole.removesuffix(text) + _edited(text, mission, figures)).encode(encoding, errors)
        updated = parse_mission(decode(after, str(path)), path)
        sound = _apart_from_expect(updated) == _apart_from_expect(mission)
    except (InputError, YAMLError):
        sound = False
    if not (sound and all(comparison.passed for comparison in compare(updated.expect, figures))):
        raise mission.error("expect", "cannot be rewritten in place. Spell its values out, without anchors or aliases.")
    if after == before:
        return None
    write_atomic(path, after)
    return updated
