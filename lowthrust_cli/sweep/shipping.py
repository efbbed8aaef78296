"""A mission with the files that it names, for a machine that does not share the user's disk."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lowthrust_cli.files import read_bytes, write_atomic
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.document import read_document
from lowthrust_cli.sweep.cell import Template
from lowthrust_cli.sweep.plan import Plan


@dataclass(frozen=True)
class Parcel:
    """`copies` has, for each typed path, the names in `contents` that stand for it."""

    template: Template
    copies: dict[str, list[str]]
    contents: dict[str, bytes]

    @classmethod
    def of(cls, plan: Plan) -> "Parcel":
        names: dict[Path, str] = {}
        copies = {}
        for typed, paths in plan.files.items():
            # A meta-kernel's paths would lead nowhere, so the kernels that it lists take its place.
            copies[typed] = [names.setdefault(path, f"{len(names)}/{path.name}") for path in paths[1:] or paths]
        contents = {name: read_bytes(path, path.stat().st_size) for path, name in names.items() if path.is_file()}
        return cls(plan.template, copies, contents)

    def unpack(self, folder: Path) -> "Unpacked":
        for name, content in self.contents.items():
            write_atomic(folder / name, content)
        paths = {typed: [str(folder / name) for name in names] for typed, names in self.copies.items()}
        return Unpacked(self.template, paths)


@dataclass(frozen=True)
class Unpacked:
    """Gives each cell's mission, with its paths turned to the copies."""

    template: Template
    paths: dict[str, list[str]]

    def mission(self, overrides: Sequence[str]) -> Mission:
        mission = self.template.mission(overrides)
        blocks: dict[str, Any] = {}
        if mission.kernels:
            blocks["kernels"] = [path for typed in mission.kernels for path in self.paths[typed]]
        if files := {name: self.paths[body.file][0] for name, body in mission.bodies.items() if body.file}:
            # The block is set whole, since a dotted key cannot spell every body's name.
            blocks["bodies"] = read_document(mission.to_yaml(), "the mission").data["bodies"]
            for name, path in files.items():
                blocks["bodies"][name]["file"] = path
        return mission.with_overrides([f"{key}={json.dumps(b, ensure_ascii=False)}" for key, b in blocks.items()])
