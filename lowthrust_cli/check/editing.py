"""Changes single values in YAML text, and leaves every other character as it is."""

import json
import re
from collections.abc import Mapping
from typing import Any

import yaml

from lowthrust_cli.mission.document import ODD_SPACES

# Marks that PyYAML refuses, though they are harmless: legacy letters, DOS's end-of-file mark and tabs.
_STAND_INS = {**ODD_SPACES, **dict.fromkeys(range(0xDC80, 0xDD00), "?"), **dict.fromkeys((0xDCA0, 0x1A, 0x09), " ")}


def _compose(text: str) -> Any:
    return yaml.compose(text.translate(_STAND_INS), yaml.BaseLoader)


def find_node(text: str, *keys: str) -> Any:
    """The node under `keys`, or None."""
    node = _compose(text)
    for key in keys:
        pairs = node.value if isinstance(node, yaml.MappingNode) else []
        node = next((value for name, value in pairs if name.value == key), None)
    return node


def _spliced(text: str, start: int, end: int, new: str) -> str:
    return text[:start] + new + text[end:]


def replace_scalar(text: str, node: yaml.ScalarNode, value: str) -> str:
    """The text with a new value in place of this node's, in the same quotes."""
    quote = node.style if node.style in ("'", '"') else ""
    return _spliced(text, node.start_mark.index, node.end_mark.index, f"{quote}{value}{quote}")


def _flow(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    return str(value)


def set_block(text: str, key: str, block: Mapping[str, Any]) -> str:
    """Gives a top-level key, which is absent or empty, a block in the style of the file."""
    root, empty = find_node(text), find_node(text, key)
    if empty is not None:
        written = json.dumps(block) if root.flow_style else _flow(block)
        return _spliced(text, empty.start_mark.index, empty.end_mark.index, written)
    if root.flow_style:  # Such as JSON, which must stay JSON.
        end = root.value[-1][1].end_mark.index
        return _spliced(text, end, end, f", {json.dumps(key)}: {json.dumps(block)}")

    margin = root.value[0][0].start_mark.column
    nested = [value for _, value in root.value if isinstance(value, yaml.MappingNode) and not value.flow_style]
    inner = nested[0].value[0][0].start_mark.column if nested else margin + 2
    line_end = found[0] if (found := re.search(r"\r*\n|\r", text)) else "\n"
    lines = [f"{' ' * margin}{key}:", *(f"{' ' * inner}{name}: {_flow(value)}" for name, value in block.items())]
    end = len(text[: root.end_mark.index].rstrip("\x1a"))
    opening = "" if text[end - 1] in "\r\n" else line_end
    return _spliced(text, end, end, opening + line_end.join(lines) + line_end)
