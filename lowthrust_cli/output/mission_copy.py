"""The mission.yaml of a result, with copies of the small files that it names."""

import hashlib
from pathlib import Path

from lowthrust_cli.bodies import expand_kernels
from lowthrust_cli.errors import InputError
from lowthrust_cli.files import read_bytes, write_atomic
from lowthrust_cli.mission import Mission, load_mission
from lowthrust_cli.mission.document import read_document, write_yaml
from lowthrust_cli.mission.overrides import with_value

_HEADER = "# The mission as `lt solve` solved it. The next solve into this folder replaces this file.\n"
_MAX_COPIED_BYTES = 10_000_000


def is_users_own(folder: Path, mission: Mission) -> bool:
    """Whether mission.yaml in the folder is the user's own file for this mission. Any other of theirs is an error."""
    path = folder / "mission.yaml"
    if not path.is_file() or _HEADER.strip().encode() in read_bytes(path, 1000):
        return False
    try:
        if load_mission(path).to_yaml(folder) == mission.to_yaml(folder):
            return True
    except InputError:
        pass
    raise InputError(
        f"{path}: the result would overwrite this file, which lt did not write. Give another folder to -o."
    )


def mission_text(folder: Path, mission: Mission) -> str:
    """Small input files are copied under `inputs`, so that the result still verifies when it or they are moved.

    Each copy goes in a folder named for its content, so writing it never disturbs an earlier result.
    """
    text = mission.to_yaml(folder)
    for key, typed in mission.typed_paths():
        source = mission.path(typed)
        if source.resolve().is_relative_to(folder.resolve()) or not source.is_file():
            continue
        content = read_bytes(source, _MAX_COPIED_BYTES + 1)
        names_others = key[0] == "kernels" and [path.name for path in expand_kernels([source])] != [source.name]
        if len(content) <= _MAX_COPIED_BYTES and not names_others:
            copy = Path("inputs", hashlib.sha256(content).hexdigest()[:8], source.name)
            write_atomic(folder / copy, content)
            text = write_yaml(with_value(read_document(text, "mission.yaml").data, key, copy.as_posix()))
    return _HEADER + text
