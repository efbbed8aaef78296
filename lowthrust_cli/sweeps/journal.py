"""The record of a sweep's finished cells, from which it resumes.

The file is JSON Lines. The first line holds the format and what was swept; each other one holds a cell and its row.
Lines are only ever added, so a kill can spoil only the last, and a spoilt line just means a cell to solve again.
"""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lowthrust_cli.mission.faults import listed, shown
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import write_error
from lowthrust_cli.sweeps.cell import Row
from lowthrust_cli.sweeps.grid import Grid, parse_grid

FORMAT = 1
JOURNAL_NAME = "sweep.journal"
START_AFRESH = "Give another folder to -o, or add --restart to discard it."

_DAMAGED = "this is not the journal of a sweep, or it is damaged."
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError)


class Journal:
    """An open journal. Rows stay on disk: memory holds only where each one is, and the names of their `fields`."""

    def __init__(self, path: Path, reader: BinaryIO, writer: BinaryIO, size: int) -> None:
        self._path, self._reader, self._writer = path, reader, writer
        self._offsets = np.zeros(size, dtype=np.int64)
        self.done = np.zeros(size, dtype=bool)
        self.fields: dict[str, None] = {}

    def record(self, cell: int, row: Row, final: bool = True) -> None:
        """Add a cell's row. If it is not `final`, the next run solves that cell again."""
        self._note(self._append({"cell": cell, "final": final, "row": row}), cell, row, final)

    @property
    def missing(self) -> int:
        """How many cells have no row at all."""
        return int(np.count_nonzero(self._offsets == 0))

    def row(self, cell: int) -> Row:
        self._reader.seek(self._offsets[cell])
        return dict(json.loads(self._reader.readline())["row"])

    def begin(self, identity: dict[str, Any]) -> None:
        self._writer.truncate(0)
        self._append({"format": FORMAT, **identity})

    def resume(self, identity: dict[str, Any]) -> None:
        line = self._reader.readline()
        if not line.endswith(b"\n"):
            self.begin(identity)
            return
        _check_header(self._path, line, identity)
        self._writer.truncate(self.read_cells())

    def read_cells(self) -> int:
        """Note each line after the header, and return the place where the last whole one ends."""
        offset = self._reader.tell()
        while (line := self._reader.readline()).endswith(b"\n"):
            with suppress(*_MALFORMED):
                entry = json.loads(line)
                if entry["cell"] in range(len(self.done)) and entry["row"].keys() >= {"status", "message"}:
                    self._note(offset, entry["cell"], entry["row"], entry["final"])
            offset += len(line)
        return offset

    def _note(self, offset: int, cell: int, row: Row, final: bool) -> None:
        self._offsets[cell], self.done[cell] = offset, final
        self.fields.update(dict.fromkeys(row))

    def _append(self, entry: dict[str, Any]) -> int:
        line = json.dumps(entry, separators=(",", ":")).encode() + b"\n"
        try:
            offset = self._writer.seek(0, 2)
            while line:
                line = line[self._writer.write(line) :]
        except OSError as error:
            raise write_error(self._path, error) from None
        return offset


@contextmanager
def open_journal(folder: Path, identity: dict[str, Any], size: int, restart: bool = False) -> Iterator[Journal]:
    """Open a folder's journal. Refuses if a sweep is running there or, unless `restart`, a different one has run."""
    path = folder / JOURNAL_NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.open("ab").close()
    except OSError as error:
        raise write_error(path, error) from None
    with open(path, "ab", buffering=0) as writer, open(path, "rb") as reader:
        _lock(writer, folder)
        journal = Journal(path, reader, writer, size)
        (journal.begin if restart else journal.resume)(identity)
        yield journal


@contextmanager
def finished_sweep(folder: Path) -> Iterator[tuple[Grid, Journal]]:
    """The grid and the journal of a sweep that has a row for every cell. Nothing is written."""
    path = folder / JOURNAL_NAME
    with open(path, "rb") as reader:
        try:
            grid = parse_grid(_header(path, reader.readline())["grid"])
            journal = Journal(path, reader, reader, grid.size)
            journal.read_cells()
            if missing := journal.missing:
                text = f"{missing:,} of the sweep's {grid.size:,} cells are not solved yet"
                raise InputError(f"{folder}: {text}. Run its `lt sweep` command again to finish it.")
            yield grid, journal
        except _MALFORMED:
            raise InputError(f"{path}: {_DAMAGED} Run the sweep again with --restart.") from None


def _lock(file: BinaryIO, folder: Path) -> None:
    """Lock the journal against other sweeps. The system lifts the lock when this process ends, however it ends."""
    if sys.platform == "win32":
        return
    import fcntl

    with suppress(OSError):  # Some network file systems have no locks.
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another sweep is running here. Wait, or give another folder to -o.") from None


def _header(path: Path, line: bytes) -> dict[str, Any]:
    header = dict(json.loads(line))
    if header["format"] > FORMAT:
        raise InputError(f"{path}: this sweep was made by a newer release of lt. Upgrade lt to carry on with it.")
    return header


def _check_header(path: Path, line: bytes, identity: dict[str, Any]) -> None:
    try:
        change = _change(_header(path, line), identity)
    except _MALFORMED:
        raise InputError(f"{path}:1: {_DAMAGED} {START_AFRESH}") from None
    if change:
        raise InputError(f"{path.parent}: this folder holds a different sweep: {change}. {START_AFRESH}")


def _change(before: dict[str, Any], now: dict[str, Any]) -> str | None:
    if before["grid"] != now["grid"]:
        return "its grid was " + " ".join(f"--vary {shown(axis)}" for axis in before["grid"])
    if keys := _changed_keys(before["mission"], now["mission"]):
        return f"the mission has changed in {listed((f'`{key}`' for key in keys), 'and')}"
    if files := _changed_keys(before["files"], now["files"]):
        return f"the mission's file {shown(files[0])} has changed"
    return None


def _changed_keys(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    keys = []
    for key in before | now:
        if isinstance(before.get(key), dict) and isinstance(now.get(key), dict):
            keys += [f"{key}.{inner}" for inner in _changed_keys(before[key], now[key])]
        elif before.get(key) != now.get(key):
            keys.append(key)
    return keys
