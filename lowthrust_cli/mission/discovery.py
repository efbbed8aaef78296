"""Finds the mission files under the paths that a user names."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from lowthrust_cli.support.errors import InputError


def _refuse_unreadable(error: OSError) -> None:
    raise InputError(f"{error.filename}: this folder cannot be read: {error.strerror}")


def _missions_under(top: Path) -> Iterator[Path]:
    for folder, inner, names in os.walk(top, onerror=_refuse_unreadable):
        # A result folder holds a copy of its mission, which is a record and not a test.
        inner[:] = [name for name in inner if name[0] != "." and not os.path.exists(Path(folder, name, "summary.json"))]
        yield from (Path(folder, name) for name in names if name[0] != "." and name.lower().endswith((".yaml", ".yml")))


def find_missions(paths: Sequence[Path]) -> list[Path]:
    """Each mission file once, in order. Folders are searched all the way down, except hidden ones and results."""
    found: dict[str, Path] = {}
    for path in paths:
        files = sorted(_missions_under(path)) if os.path.isdir(path) else [path]
        if not files:
            raise InputError(f"{path}: there is no .yaml or .yml file in this folder. Name one that holds missions.")
        for file in files:
            found.setdefault(os.path.realpath(file), file)
    return list(found.values())
