"""Naming a result's folder, and changing its files all together or not at all."""

import os
import re
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import write_error
from lowthrust_cli.support.workers import signals_held

_MAX_NAME_BYTES = 120
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def safe_name(name: str) -> str:
    """A user's text as one harmless component of a path, on any system."""
    plain = re.sub(r"[^\w.+ -]+", "_", name).encode()[:_MAX_NAME_BYTES].decode(errors="ignore")
    plain = re.sub(r"\.{2,}", "_", plain).strip(". ")
    return f"_{plain}" if not plain or plain[0] in "+-" or _WINDOWS_DEVICE.match(plain) else plain


def default_folder(name: str) -> Path:
    return Path("results") / safe_name(name)


def require_writable(folder: Path) -> None:
    """Fail now, before any long work, if nothing could be written in `folder`. Nothing is left behind."""
    try:
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest}: this is a file, so it cannot hold the result. Give a folder to -o.")
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise write_error(folder, error) from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other lt processes out of the folder, where the file system can lock it."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def replace_files(
    folder: Path, contents: Mapping[str, str | bytes], find_stale: Callable[[], Iterable[str]] = tuple
) -> None:
    """Write every file aside first; only then move them into place, in order, and remove those that are stale.

    A name may have folders in it, with `/` between them.
    """
    # Not by mkdtemp: its folder is private, and on Windows a file that is moved out of it stays so.
    staging = folder / f".lt-{os.urandom(8).hex()}"
    try:
        staging.mkdir(parents=True)
        drafts = {name: staging / str(number) for number, name in enumerate(contents)}
        for name, content in contents.items():
            drafts[name].write_bytes(content.encode("utf-8", "replace") if isinstance(content, str) else content)
        with locked(folder), signals_held(signal.SIGINT, signal.SIGTERM):
            stale = set(find_stale()) - set(contents)
            for name in contents:
                _make_way(folder / name)
            for name, draft in drafts.items():
                draft.replace(folder / name)
            for name in stale:
                _remove(folder, name)
    except OSError as error:
        raise write_error(folder, error) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _make_way(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: a folder is in the way of this file. Move it, or use another -o.")
    require_writable(path.parent)
    path.parent.mkdir(parents=True, exist_ok=True)


def _remove(folder: Path, name: str) -> None:
    """Remove a file, and any folders that it leaves empty. The new result is whole even if this fails."""
    with suppress(OSError):
        (folder / name).unlink()
        for parent in Path(name).parents[:-1]:
            (folder / parent).rmdir()
