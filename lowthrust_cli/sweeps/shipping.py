"""A mission with the files that it names, and its cells, for a machine that does not share the user's disk.

Only text, numbers, bytes, and lists and dicts of them travel. A pickled object such as a `Path` cannot be loaded by
another operating system, or by another version of Python.
"""

import io
import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TypedDict

import numpy as np

from lowthrust_cli.bodies import portable_kernel
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.document import read_document
from lowthrust_cli.mission.overrides import with_value
from lowthrust_cli.output.folder import safe_name
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.support.files import read_bytes, write_atomic
from lowthrust_cli.support.workers import Failure
from lowthrust_cli.sweeps.cell import CellAnswer, Row, Task, Template
from lowthrust_cli.sweeps.plan import SweepPlan

PackedTask = tuple[int, list[str], bytes | None]
# A row with its trajectory, or the reason for a failure.
PackedAnswer = tuple[Row, bytes | None] | str


class Parcel(TypedDict):
    """A template, and in `copies`, for each typed path, the names in `contents` that stand for it."""

    text: str
    path: str | None
    overrides: list[str]
    copies: dict[str, list[str]]
    contents: dict[str, bytes]


def pack_plan(plan: SweepPlan) -> Parcel:
    names: dict[Path, str] = {}
    copies = {}
    for typed, paths in plan.files.items():
        copies[typed] = [names.setdefault(path, f"{len(names)}/{safe_name(path.name)}") for path in paths]
    contents = {name: read_bytes(path, path.stat().st_size) for path, name in names.items() if path.is_file()}
    # A meta-kernel's paths would lead nowhere, so it keeps only its variables, and the kernels that it lists follow.
    contents |= {names[paths[0]]: portable_kernel(paths[0]) for paths in plan.files.values() if len(paths) > 1}
    template = plan.template
    label = None if template.path is None else template.path.as_posix()
    return Parcel(text=template.text, path=label, overrides=list(template.overrides), copies=copies, contents=contents)


def unpack_plan(parcel: Parcel, folder: Path) -> "Unpacked":
    for name, content in parcel["contents"].items():
        write_atomic(folder / name, content)
    paths = {typed: [str(folder / name) for name in names] for typed, names in parcel["copies"].items()}
    label = None if parcel["path"] is None else Path(parcel["path"])
    return Unpacked(Template(parcel["text"], label, tuple(parcel["overrides"])), paths)


def _pack_trajectory(trajectory: Trajectory | None) -> bytes | None:
    if trajectory is None:
        return None
    archive = io.BytesIO()
    np.savez(archive, **{column.name: getattr(trajectory, column.name) for column in fields(trajectory)})
    return archive.getvalue()


def _unpack_trajectory(archive: bytes | None) -> Trajectory | None:
    return None if archive is None else Trajectory(**np.load(io.BytesIO(archive), allow_pickle=False))


def pack_task(task: Task) -> PackedTask:
    return task.cell, task.overrides, _pack_trajectory(task.guess)


def unpack_task(packed: PackedTask) -> Task:
    cell, overrides, guess = packed
    return Task(cell, list(overrides), _unpack_trajectory(guess))


def pack_answer(answer: CellAnswer | Failure) -> PackedAnswer:
    return answer.reason if isinstance(answer, Failure) else (answer.row, _pack_trajectory(answer.trajectory))


def unpack_answer(packed: PackedAnswer) -> CellAnswer | Failure:
    return Failure(packed) if isinstance(packed, str) else CellAnswer(packed[0], _unpack_trajectory(packed[1]))


@dataclass(frozen=True)
class Unpacked:
    """Gives each cell's mission, with its paths turned to the copies."""

    template: Template
    paths: dict[str, list[str]]

    def with_overrides(self, overrides: Sequence[str]) -> Mission:
        mission = self.template.with_overrides(overrides)
        data, changed = read_document(mission.to_yaml(), "the mission").data, {}
        for key, typed in mission.typed_paths():
            # A block is set whole, since a dotted key cannot spell every body's name.
            data = with_value(data, key, self.paths[typed][0])
            changed[key[0]] = data[key[0]]
        if mission.kernels:
            changed["kernels"] = [path for typed in mission.kernels for path in self.paths[typed]]
        return mission.with_overrides([f"{key}={json.dumps(b, ensure_ascii=False)}" for key, b in changed.items()])
