"""YAML as plain data, with the place that each key came from.

Every scalar stays text, so that the schema alone decides what it means. That keeps out the traps of YAML 1.1, in
which `1e-3` is a string, `010` is eight, `12:30` is 750 and `no` is false.
"""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import yaml

from lowthrust_cli.mission.faults import BACKSLASH_FIX, is_short_and_plain, shown
from lowthrust_cli.support.errors import InputError

MAX_BYTES = 1_000_000
MAX_VALUES = 200_000
MAX_DEPTH = 20
MAX_KEY_LENGTH = 200
NULLS = ("null", "Null", "NULL", "~")

# Text that is pasted from a web page or a PDF has these, and YAML does not take them for spaces.
ODD_SPACES = dict.fromkeys((0xA0, *range(0x2000, 0x200B), 0x202F, 0x3000), " ")

# Tabs are harmless on a line that holds nothing but a comment, or nothing at all, but YAML refuses them.
_BLANK_INDENT = re.compile(r"^[ \t]+(?=#|$)", re.MULTILINE)
_MONTH_AND_DAY = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]* \d\d?", re.IGNORECASE)
_UNIT_AFTER_LIST = re.compile(r"\[([^\[\]]*[0-9.]) *\] *([^\W\d][\w/^]*) *(?:[,}#]|$)")
_UNIT_AFTER_BLOCK = re.compile(r"[0-9.] *\} *[^\W\d][\w/^]* *(?:[,}#]|$)")

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(frozen=True)
class Document:
    """`places` gives, for each dotted key, its line in the file called `label` or the override that set it.

    Keys that came from no file have the line 0.
    """

    data: Any
    label: str
    places: Mapping[str, int | str]

    def error(self, key: str, text: str) -> InputError:
        """An error at `key`, or at the nearest block around it if the key is absent."""
        known = key
        while known and known not in self.places:
            known = known.rpartition(".")[0]
        place = self.places.get(known, 1)
        where = (
            f"{self.label} (with {shown(place)})" if isinstance(place, str) else self.label + f":{place}" * (place > 0)
        )
        key = key if key.isprintable() and len(key) < 200 else shown(key)
        return InputError(f"{where}: {key}: {text}" if key else f"{where}: {text}")


def join_keys(*parts: object) -> str:
    return ".".join(str(part) for part in parts if part != "")


def inline(text: str) -> str:
    """Text as it must be typed between brackets or braces."""
    if re.fullmatch(r"[\w./+~-](?:[\w./\\+%^() -]|:(?=\S))*(?<![ -])", text) and text not in NULLS and text[:2] != "- ":
        return text
    return "'" + text.replace("'", "''") + "'" if text.isprintable() else json.dumps(text)


def _is_month_and_day(value: object) -> bool:
    return isinstance(value, str) and _MONTH_AND_DAY.fullmatch(value) is not None


class _Builder:
    """Builds data from parser events. It counts the values that aliases stand for, so that they cannot explode."""

    def __init__(self, events: Iterator[Any], label: str) -> None:
        self.events = events
        self.label = label
        self.places: dict[str, int | str] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def error(self, event: Any, key: str, text: str) -> InputError:
        return Document(None, self.label, {key: event.start_mark.line + 1}).error(key, text)

    def value(self, event: Any, key: str, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise self.error(event, "", f"blocks are nested over {MAX_DEPTH} deep. Check the brackets and indentation.")
        before = self.values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, key, f"the alias *{event.anchor} needs a finished &{event.anchor} above it.")
            value, size = self.anchors[str(event.anchor)]
            self.count(event, key, size)
            return value
        self.count(event, key, 1)
        if event.tag is not None and event.tag.rpartition(":")[2] not in ("str", "int", "float", "map", "seq", "!"):
            raise self.error(event, key, f"the YAML tag {shown(event.tag)} has no meaning in a mission. Remove it.")
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.value in NULLS and not event.style else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(key, depth)
        else:
            value = self.mapping(key, depth)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.values - before)
        return value

    def count(self, event: Any, key: str, size: int) -> None:
        self.values += size
        if self.values > MAX_VALUES:
            text = f"the file holds over {MAX_VALUES:,} values with its aliases expanded. Remove aliases or long lists."
            raise self.error(event, key, text)

    def sequence(self, key: str, depth: int) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            self.places[join_keys(key, len(items))] = event.start_mark.line + 1
            items.append(self.value(event, join_keys(key, len(items)), depth + 1))
        return items

    def mapping(self, key: str, depth: int) -> dict[str, Any]:
        block: dict[str, Any] = {}
        last = ""
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent) or not 0 < len(event.value) <= MAX_KEY_LENGTH:
                raise self.error(event, key, "a key must be a short name. Check the braces and colons on this line.")
            inner = join_keys(key, event.value)
            if event.value in block:
                text = f"this key is repeated: it is also on line {self.places[inner]}. Keep one of the two."
                raise self.error(event, inner, text)
            value = self.value(next(self.events), inner, depth + 1)
            if value == "" and re.match(r"\d{4}\b", event.value) and _is_month_and_day(block.get(last)):
                # Between braces, the comma of `Oct 15, 2028` makes a key of the year.
                block[last] += f", {event.value}"
                continue
            last, self.places[inner], block[event.value] = event.value, line, value
        merged = block.pop("<<", [])
        for source in merged if isinstance(merged, list) else [merged]:
            if not isinstance(source, dict):
                raise self.error(event, key, "`<<` merges blocks of keys only, as in `<<: *name`.")
            block = source | block
        return block


def _syntax_error(error: yaml.YAMLError, text: str, label: str) -> InputError:
    lines = text.split("\n")
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        line = next((n for n, row in enumerate(lines, 1) if yaml.reader.Reader.NON_PRINTABLE.search(row)), 1)
        return InputError(f"{label}:{line}: there is a control character here. Save the mission as plain text.")
    # An unclosed bracket or quote is noticed late; its context is where it opened.
    opened = error.context_mark if error.context and "block" not in error.context else None
    index, noticed = (min(mark.line, len(lines) - 1) for mark in (opened or error.problem_mark, error.problem_mark))
    if re.match(r" *\t", lines[noticed]):
        index, fix = noticed, "Indent with spaces, not tabs."
    elif lines[noticed].startswith("```"):
        index, fix = noticed, "Remove the Markdown fence around the mission."
    elif "quoted scalar" in (error.context or "") and re.search(r'"[^"]*\\', lines[index]):
        fix = BACKSLASH_FIX
    elif (found := _UNIT_AFTER_LIST.search(lines[noticed][:1000])) and is_short_and_plain(found[0]):
        index, fix = noticed, f"Put the unit inside the brackets, as in `[{found[1]}, {found[2]}]`."
    elif _UNIT_AFTER_BLOCK.search(lines[noticed][:1000]):
        index, fix = noticed, "Put the unit inside the braces, after each number."
    else:
        fix = (
            "Check the indentation of this line and the one above, that brackets and quotes are closed, "
            "and that a space follows each colon."
        )
    return InputError(f"{label}:{index + 1}: not valid YAML ({error.problem}) in {shown(lines[index].strip())}. {fix}")


def read_document(text: str, label: str) -> Document:
    """One YAML document. Its data is None if there is nothing but comments."""
    text = _BLANK_INDENT.sub(lambda blank: " " * len(blank[0]), text.translate(ODD_SPACES))
    builder = _Builder(yaml.parse(text, _LOADER), label)
    data = None
    try:
        for event in builder.events:
            if isinstance(event, yaml.NodeEvent):
                value = builder.value(event, "", 0)
                if data and value:
                    raise builder.error(event, "", "a second document starts here. Put each mission in its own file.")
                data = data or value
    except yaml.YAMLError as error:
        raise _syntax_error(error, text, label) from None
    return Document(data, label, builder.places)


class _Dumper(yaml.SafeDumper):
    """Quotes only the text that `read_document` would otherwise misread."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> str:
        if kind is yaml.ScalarNode:
            return "tag:yaml.org,2002:null" if implicit[0] and value in NULLS else self.DEFAULT_SCALAR_TAG
        return super().resolve(kind, value, implicit)

    def ignore_aliases(self, data: Any) -> bool:
        return True


def write_yaml(data: Mapping[str, Any]) -> str:
    """The inverse of `read_document`."""
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=120)
