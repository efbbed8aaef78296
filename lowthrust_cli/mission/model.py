"""A validated mission that remembers where it came from."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

from pydantic import PrivateAttr, ValidationError

from lowthrust_cli.mission.document import MAX_BYTES, Document, inline, join_keys, read_document, write_yaml
from lowthrust_cli.mission.faults import Fault, UnknownKey, is_short_and_plain, listed, shown
from lowthrust_cli.mission.overrides import apply_override, with_value
from lowthrust_cli.mission.places import CentralBody
from lowthrust_cli.mission.propulsion import TableEngine
from lowthrust_cli.mission.python_values import document_of, value_text
from lowthrust_cli.mission.schema import HOMES, MissionKeys
from lowthrust_cli.mission.units import in_system
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import decode, read_text, resolve_path

_MOST_FAULTS_SHOWN = 5


class Mission(MissionKeys):
    """The keys of a mission file as attributes, in km, s, kg, N, W and radians; epochs in TDB seconds past J2000."""

    _document: Document = PrivateAttr()
    _folder: Path = PrivateAttr()

    def __repr__(self) -> str:
        ends = (end.body or key for key, end in self.ends.items())
        return f"<Mission {shown(self.name)}: {' to '.join(ends)}, objective {self.objective}>"

    __str__ = __repr__

    def error(self, key: str, text: str) -> InputError:
        """An error about a dotted key, with its file and line."""
        return self._document.error(key, text)

    @contextmanager
    def errors_at(self, key: str) -> Iterator[None]:
        """Gives this key, with its file and line, to any InputError that is raised within the block."""
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None

    def with_overrides(self, overrides: Sequence[str]) -> "Mission":
        """This mission with each `KEY=VALUE` applied, validated again."""
        return _validate(reduce(apply_override, overrides, self._document), self._folder)

    def path(self, typed: str) -> Path:
        """Where a path typed in the mission leads."""
        return resolve_path(self._folder, typed)

    def typed_paths(self) -> Iterator[tuple[list[str], str]]:
        """The parts of each key that names a file, and that file's path as it was typed."""
        yield from ((["kernels", str(index)], kernel) for index, kernel in enumerate(self.kernels))
        yield from ((["bodies", name, "file"], body.file) for name, body in self.bodies.items() if body.file)
        if self.departure.launcher and self.departure.launcher.file:
            yield ["departure", "launcher", "file"], self.departure.launcher.file
        if isinstance(self.engine, TableEngine) and self.engine.file:
            yield ["engine", "file"], self.engine.file
        for key, end in self.ends.items():
            if end.periodic_orbit and end.periodic_orbit.file:
                yield [key, "periodic_orbit", "file"], end.periodic_orbit.file

    def own_units(self) -> AbstractContextManager[None]:
        """Within this block, quantities may be in the LU and TU of the mission's system, if it has one."""
        return in_system(self.central_body.system_units()[1:] if self.central_body.is_system else None)

    def to_yaml(self, folder: Path | None = None) -> str:
        """The mission as solved, with paths that hold from `folder`, or absolute ones."""
        data = _without_nulls(self._document.data) | ({"kernels": list(self.kernels)} if self.kernels else {})
        for setting in self.solver.unused:
            data = with_value(data, ["solver", setting], None)
        for key, typed in self.typed_paths():
            data = with_value(data, key, _path_from(folder, self.path(typed)))
        return write_yaml(data)


def _path_from(folder: Path | None, path: Path) -> str:
    path = path.parent.resolve() / path.name
    if folder is None or folder.resolve().anchor != path.anchor:
        return path.as_posix()
    return Path(os.path.relpath(path, folder.resolve())).as_posix()


def _without_nulls(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _without_nulls(value) for key, value in data.items() if value is not None}
    return [_without_nulls(item) for item in data] if isinstance(data, list) else data


def _explain_misplaced(key: str, text: str, document: Document) -> str:
    """The message `text` about an unknown key, with where the key belongs if another block has it."""
    block, _, name = key.rpartition(".")
    in_file = not isinstance(document.places.get(key), str)
    if block and name in MissionKeys.model_fields:
        fix = "remove its indentation" if in_file else f"leave out `{block}.`"
        return f"{text} For the mission's own `{name}`, {fix}."
    if block or name not in HOMES:
        return text
    if in_file:
        return f"is not a key here. Indent it under {listed(f'`{home}`' for home in HOMES[name])}."
    return f"is not a key here. Write {listed(f'`{home}.{name}`' for home in HOMES[name])}."


def _describe(detail: Any, document: Document) -> str:
    """One of pydantic's errors, as file, line, key, cause and fix."""
    cause = detail.get("ctx", {}).get("error")
    key = join_keys(*detail["loc"], cause.key if isinstance(cause, Fault) else "")
    if isinstance(cause, UnknownKey):
        text = _explain_misplaced(key, str(cause), document)
    elif cause is not None:
        text = str(cause)
    elif detail["type"] == "tuple_type":
        text = f"expected a list, not {shown(detail['input'])}. Start each item with `- `, or put them in [ ]."
    else:
        text = f"expected a block of names, each with its own keys, not {shown(detail['input'])}."
    if isinstance(cause, Fault) and cause.example and is_short_and_plain(cause.example):
        text += f" For example, `{inline(cause.key or str(detail['loc'][-1]))}: {cause.example}`."
    if isinstance(cause, Fault) and cause.conflicts_with:
        # Of two keys that clash, one that was just set is the one that is wanted.
        pair = key, join_keys(*detail["loc"], cause.conflicts_with)
        for new, old in (pair, pair[::-1]):
            if isinstance(document.places.get(new), str) and isinstance(document.places.get(old), int):
                return str(document.error(new, f"cannot be given together with `{old}`. Add --set {old}=null."))
    return str(document.error(key, text))


def _system_units(centre: Any) -> tuple[float, float] | None:
    """LU in km and TU in s, which the other keys need. A faulty block has its own message, so any units will do."""
    if not isinstance(centre, dict | str):
        return None
    try:
        block = CentralBody.model_validate(centre if isinstance(centre, dict) else {"name": centre})
    except ValidationError:
        return 1.0, 1.0
    return block.system_units()[1:] if block.is_system else None


def _validate(document: Document, folder: Path) -> Mission:
    try:
        with in_system(_system_units(document.data.get("central_body"))):
            mission = Mission.model_validate(document.data)
    except ValidationError as error:
        details = error.errors(include_url=False)[:_MOST_FAULTS_SHOWN]
        raise InputError("\n".join(_describe(detail, document) for detail in details)) from None
    mission._document, mission._folder = document, folder
    # Another method may be tried from the command line on a file that has settings for its own.
    if not isinstance(document.places.get("solver.method"), str):
        for key in mission.solver.unused:
            raise mission.error(f"solver.{key}", f"has no effect with `method: {mission.solver.method}`. Remove it.")
    return mission


def parse_mission(text: str, path: Path | None = None, overrides: Sequence[str] = ()) -> Mission:
    """A mission from its text. `path` gives it its default name, the base of its paths and its label in messages."""
    return _mission_of(read_document(text, "standard input" if path is None else str(path)), path, overrides)


def _mission_of(document: Document, path: Path | None, overrides: Sequence[str]) -> Mission:
    if not document.data:
        raise document.error("", "the mission is empty. `lt new NAME` writes one to start from.")
    if not isinstance(document.data, dict):
        raise document.error("", f"expected keys such as `engine:` and `departure:`, not {shown(document.data)}.")
    document = reduce(apply_override, overrides, document)
    if document.data.get("name") is None:
        stem = "".join(c if c.isprintable() else "_" for c in path.stem).strip() if path else ""
        others = {key: value for key, value in document.data.items() if key != "name"}
        document = replace(document, data={"name": stem or "mission"} | others)
    return _validate(document, Path.cwd() if path is None else path.absolute().parent)


def read_mission(path: str | Path) -> tuple[str, Path | None]:
    """The text of a mission file and its path; or for "-", that of standard input and None."""
    if str(path) != "-":
        return read_text(Path(path), MAX_BYTES), Path(path)
    data = sys.stdin.buffer.read(MAX_BYTES + 1) if sys.stdin else b""
    if len(data) > MAX_BYTES:
        raise InputError("standard input: the mission is over 1 MB. Check that this is a mission file.")
    return decode(data, "standard input"), None


def load_mission(
    path: str | os.PathLike[str] | Mapping[str, Any], overrides: Sequence[str] | Mapping[str, Any] = ()
) -> Mission:
    """Read and validate a mission: a file, standard input for "-", or a dict with the keys of a file.

    The overrides are a dict of dotted keys and their values, or a list of `KEY=VALUE`.
    """
    if isinstance(overrides, Mapping):
        overrides = [f"{key}={value_text(str(key), value)}" for key, value in overrides.items()]
    overrides = () if overrides is None else overrides
    overrides = [overrides] if isinstance(overrides, str) or not isinstance(overrides, Iterable) else list(overrides)
    if not all(isinstance(override, str) for override in overrides):
        raise InputError('load_mission: give the overrides as a dict, such as {"engine.thrust": "0.4 N"}.')
    if isinstance(path, Mapping):
        return _mission_of(document_of(path), None, overrides)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load_mission: give the path of a mission file or a dict, not a {type(path).__name__}.")
    return parse_mission(*read_mission(os.fspath(path)), overrides)
