"""Changes to a mission from the command line: `KEY=VALUE`, with a dotted key."""

from dataclasses import replace
from typing import Any

from lowthrust_cli.mission.document import MAX_DEPTH, NULLS, Document, join_keys, read_document
from lowthrust_cli.mission.faults import Fault, shown
from lowthrust_cli.support.errors import InputError

# A VALUE that opens with one of these is YAML. Any other is plain text.
YAML_OPENINGS = ("[", "{", "'", '"')


def with_value(data: Any, path: list[str], value: Any) -> Any:
    """A copy of `data` with `value` at `path`, where None removes the key. Unchanged blocks are not copied."""
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(data, list):
        if step not in map(str, range(len(data) + 1)):
            raise Fault(f"{shown(step)} is not a place in this list. Count from 0; {len(data)} adds an item.")
        index = int(step)
        item = with_value(data[index] if index < len(data) else None, rest, value)
        return [*data[:index], *([] if item is None else [item]), *data[index + 1 :]]
    if isinstance(data, str) and step not in ("min", "max"):
        raise Fault(f"{shown(data)} is a single value, with no `{step}` in it. Set it whole, as {{{step}: ...}}.")
    if not isinstance(data, dict) and value is None:
        return data
    if data is None and step.isdigit() and len(step) < 3:
        return with_value([], path, value)
    block = data if isinstance(data, dict) else {}
    if step == "launcher" and rest and isinstance(block.get(step), str):
        block = block | {step: {"name": block[step]}}  # So that a launcher given by name can be given a margin.
    inner = with_value(block.get(step), rest, value)
    if inner is None and step in block:
        return {key: item for key, item in block.items() if key != step}
    # A null under a key that was not there is kept, so that validation still notices a misspelt key.
    return block | {step: inner}


def apply_override(document: Document, override: str) -> Document:
    """The document with one KEY=VALUE set. VALUE is YAML if it opens with a bracket or a quote; `null` removes KEY."""
    key, equals, text = (part.strip() for part in override.partition("="))
    path = key.replace("[", ".").replace("]", "").split(".")
    label = f"{document.label} (with {shown(override)})"
    if not equals or not text or not all(path) or len(path) > MAX_DEPTH:
        raise InputError(
            f"{label}: expected KEY=VALUE, with a dotted KEY such as engine.thrust. KEY=null removes a key."
        )
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{label}: the value is not valid text. Check the terminal's encoding.") from None
    value = read_document(text, label).data if text.startswith(YAML_OPENINGS) else None if text in NULLS else text

    key = join_keys(*path)
    places = {known: place for known, place in document.places.items() if not known.startswith(key + ".")}
    for depth in range(1, len(path)):
        places.setdefault(join_keys(*path[:depth]), override)
    places[key] = override
    document = replace(document, places=places)
    try:
        return replace(document, data=with_value(document.data, path, value))
    except Fault as fault:
        raise document.error(key, str(fault)) from None
