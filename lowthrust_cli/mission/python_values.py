"""Python's values as those of a mission file, in which every scalar is text."""

import json
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from enum import Enum
from numbers import Real
from os import PathLike, fsdecode
from typing import Any

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.mission.document import MAX_DEPTH, MAX_KEY_LENGTH, MAX_VALUES, Document, join_keys
from lowthrust_cli.mission.faults import shown
from lowthrust_cli.mission.overrides import YAML_OPENINGS

# A dict has no lines for a message to name.
_NO_FILE = Document(None, "the mission", {"": 0})
# Python refuses to print a whole number of some thousands of digits.
_MOST_BITS = 1000


def document_of(keys: Mapping[Any, Any]) -> Document:
    return Document(_Converter().plain(keys, ""), _NO_FILE.label, _NO_FILE.places)


def value_text(key: str, value: Any) -> str:
    """A Python value as the VALUE of `--set KEY=VALUE`."""
    plain = _Converter().plain(value, key)
    # Text is passed on as it would be typed, but a path that opens with a bracket must not be read as YAML.
    if isinstance(plain, str) and not (isinstance(value, PathLike) and plain.startswith(YAML_OPENINGS)):
        return plain
    return json.dumps(plain, ensure_ascii=False)


class _Converter:
    """Turns every scalar into text. It counts the values, since a list may hold one block many times, or itself."""

    def __init__(self) -> None:
        self._values = 0

    def plain(self, value: Any, key: str, depth: int = 0) -> Any:
        self._values += 1
        if depth > MAX_DEPTH or self._values > MAX_VALUES:
            text = f"it is nested over {MAX_DEPTH} deep, or holds over {MAX_VALUES:,} values."
            raise _NO_FILE.error("", f"{text} Check that no list or dict holds itself.")
        if isinstance(value, Enum):
            value = value.value
        # A subclass of NumPy's array, such as astropy's Quantity, may have a unit that would be lost.
        if type(value) is np.ndarray and not value.ndim:
            value = value[()]
        if isinstance(value, Mapping):
            return self._block(value, key, depth)
        if isinstance(value, list | tuple | range) or (type(value) is np.ndarray and value.ndim):
            return [self.plain(item, join_keys(key, n), depth + 1) for n, item in enumerate(value)]
        return None if value is None else _scalar_text(value, key)

    def _block(self, given: Mapping[Any, Any], key: str, depth: int) -> dict[str, Any]:
        block: dict[str, Any] = {}
        for typed, item in given.items():
            name = self.plain(typed, key, depth + 1) if isinstance(typed, str | Real | Enum) else None
            if not isinstance(name, str) or not 0 < len(name) <= MAX_KEY_LENGTH:
                raise _NO_FILE.error(key, f"a key must be a short name, not {shown(typed)}.")
            if name in block:
                raise _NO_FILE.error(join_keys(key, name), "this key is repeated. Keep one of the two.")
            block[name] = self.plain(item, join_keys(key, name), depth + 1)
        return block


def _duration_text(seconds: float) -> str:
    return f"{seconds / DAY_S:.0f} d" if seconds % DAY_S == 0 else f"{seconds!r} s"


def _scalar_text(value: Any, key: str) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, datetime) and value.tzinfo and date.min < value.date() < date.max:
        value = value.astimezone(UTC).replace(tzinfo=None)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, np.datetime64):
        # NumPy writes a whole hour with no minutes, which is not a form of epoch.
        return str(value.astype("datetime64[m]") if np.datetime_data(value.dtype)[0] == "h" else value)
    if isinstance(value, timedelta):
        return _duration_text(value.total_seconds())
    if isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] in ("Y", "M", "generic"):
            raise _NO_FILE.error(
                key, 'this timedelta64 has no fixed length. Give it in days, or as text such as "2 yr".'
            )
        return _duration_text(float(value / np.timedelta64(1, "s")))
    if isinstance(value, PathLike):
        return fsdecode(value)
    if isinstance(value, int) and value.bit_length() > _MOST_BITS:
        raise _NO_FILE.error(key, "this number is too large for any mission. Check its exponent.")
    if isinstance(value, str | Real | Decimal):
        # Half of a surrogate pair could not be written to a file.
        return str(value).encode(errors="replace").decode()
    fix = 'Give text such as "400 d", a number, a date, a list or a dict.'
    raise _NO_FILE.error(key, f"a value of type {type(value).__name__} cannot be read. {fix}")
