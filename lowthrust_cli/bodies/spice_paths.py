"""Paths that SPICE can open.

It takes at most 255 characters, and on Windows reads them in the system's code page, so that any letter beyond ASCII
goes astray. A file with such a path is given a second name in a temporary folder.
"""

import ctypes
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

from lowthrust_cli.bodies.kernel_files import encoded_kernel, is_encoded_kernel
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import file_stamp, write_error

_MAX_PATH_BYTES = 255
_ROOM_FOR_NAMES = "x" * 40
_PATH_ENCODING = "ascii" if os.name == "nt" else "utf-8"


def _usable(name: str) -> bool:
    try:
        return len(name.encode(_PATH_ENCODING)) <= _MAX_PATH_BYTES and name == name.strip()
    except UnicodeEncodeError:
        return False


def _short_name(name: str) -> str:
    """On Windows, the path in its 8.3 form, where the disk keeps one."""
    if sys.platform == "win32":
        buffer = ctypes.create_unicode_buffer(32_768)
        if ctypes.windll.kernel32.GetShortPathNameW(name, buffer, len(buffer)):
            return buffer.value
    return name


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """A temporary folder that SPICE can use. On Windows, the usual one has the user's name in its path."""
    shared = filter(None, map(os.environ.get, ("PUBLIC", "PROGRAMDATA")))
    for parent in map(_short_name, (tempfile.gettempdir(), *shared)):
        if _usable(os.path.join(parent, _ROOM_FOR_NAMES)):
            with suppress(OSError):
                return tempfile.TemporaryDirectory(prefix="lt-", dir=parent, ignore_cleanup_errors=True)
    raise InputError(
        f"SPICE cannot use the temporary folder {tempfile.gettempdir()}. Set TMPDIR to a folder that you can write "
        "to, with a short path of ASCII letters"
    )


@cache
def _process_scratch() -> tempfile.TemporaryDirectory[str]:
    """This process's temporary folder, which is removed when the process ends."""
    return scratch_folder()


def spice_path(path: Path) -> str:
    """The name under which SPICE can read a binary kernel."""
    return _spice_path(path, file_stamp(path))


@lru_cache(maxsize=5000)
def _spice_path(path: Path, stamp: object) -> str:
    encoded = is_encoded_kernel(path)
    for name in () if encoded else (str(path), _short_name(str(path))):
        if _usable(name):
            return name
    alias = Path(_process_scratch().name, os.urandom(6).hex())
    try:
        if encoded:
            alias.write_bytes(encoded_kernel(path))
        else:
            _link_or_copy(path, alias)
    except OSError as error:
        raise write_error(alias, error) from None
    return str(alias)


def _link_or_copy(path: Path, alias: Path) -> None:
    """Gives a file a second name. Windows may forbid a symbolic link, and a hard link cannot cross disks."""
    for link in (os.symlink, os.link):
        with suppress(OSError):
            return link(path.absolute(), alias)
    shutil.copyfile(path, alias)
    return None
