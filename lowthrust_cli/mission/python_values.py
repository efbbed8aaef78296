"""Python's values as those of a mission file, in which every scalar is text."""

import json
from collections.abc import Mapping
from datetime import UTC, date, datetime
from numbers import Real
from os import PathLike, fspath
from typing import Any

import numpy as np

from lowthrust_cli.mission.document import MAX_DEPTH, MAX_VALUES, Document, join_keys

# It has no lines for a message to name.
_NO_FILE = Document(None, "the mission", {"": 0})


def document_of(keys: Mapping[Any, Any]) -> Document:
    return Document(_Converter().plain(keys, ""), _NO_FILE.label, _NO_FILE.places)


def value_text(key: str, value: Any) -> str:
    """The VALUE of `--set KEY=VALUE`."""
    plain = _Converter().plain(value, key)
    return plain if isinstance(plain, str) else json.dumps(plain, ensure_ascii=False)


class _Converter:
    """It counts the values, since a list may hold one block many times over, or even itself."""

    def __init__(self) -> None:
        self._values = 0

    def plain(self, value: Any, key: str, depth: int = 0) -> Any:
        self._values += 1
        if depth > MAX_DEPTH or self._values > MAX_VALUES:
            raise _NO_FILE.error("", f"it is nested over {MAX_DEPTH} deep, or holds over {MAX_VALUES:,} values.")
        if isinstance(value, Mapping):
            return {str(name): self.plain(item, join_keys(key, name), depth + 1) for name, item in value.items()}
        # A subclass of NumPy's array, such as astropy's Quantity, may have a unit that would be lost.
        if isinstance(value, list | tuple | range) or (type(value) is np.ndarray and value.ndim):
            return [self.plain(item, join_keys(key, n), depth + 1) for n, item in enumerate(value)]
        return None if value is None else _scalar_text(value, key)


def _scalar_text(value: Any, key: str) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, datetime) and value.tzinfo:
        value = value.astimezone(UTC).replace(tzinfo=None)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, PathLike):
        return str(fspath(value))
    if isinstance(value, str | Real | np.datetime64) and not isinstance(value, np.timedelta64):
        # Half of a surrogate pair could not be written to a file.
        return str(value).encode(errors="replace").decode()
    fix = 'Give text such as "400 d", a number, a date, a list or a dict.'
    raise _NO_FILE.error(key, f"a value of type {type(value).__name__} cannot be read. {fix}")
