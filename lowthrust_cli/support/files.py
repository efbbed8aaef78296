"""Reading text as people really save it, and writing files whole or not at all."""

import codecs
import errno
import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from lowthrust_cli.support.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_ZERO_PATTERNS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_PACKED = {b"\x1f\x8b": "a gzip archive", b"PK\x03\x04": "a zip archive or a spreadsheet", b"%PDF": "a PDF document"}
_UNDECODED = re.compile("[\udc80-\udcff]")
_COMMENT = re.compile(r"(?:^|(?<=\s))#.*")
_DECLARATION = re.compile(rb"""\s*(?:<\?xml[^>]*?encoding\s*=\s*["']|#[^\n]*?coding[:=] *)([-\w.]+)""")
# Each byte that is not UTF-8, as Python escapes it, with its letter in Windows-1252. Five bytes have none.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "surrogateescape") for byte in range(0x80, 0x100)}
# What may stand above pasted JSON: comment lines, or a Markdown fence.
_ABOVE_JSON = re.compile(r"(?:\s*(?://|```).*\n)*\s*(?=[{\[])")
_MOST_ABOVE_JSON = 100_000
_DRIVE = re.compile(r"[A-Za-z]:")
_WRITE_FIXES = {
    errno.ENOSPC: "the disk is full. Free some space, or write somewhere else",
    errno.EDQUOT: "the disk quota is used up. Free some space, or write somewhere else",
    errno.EROFS: "the file system is read-only. Write somewhere else",
    errno.EACCES: "permission denied, as in a read-only folder. Write somewhere else",
}


def resolve_path(folder: Path, typed: str) -> Path:
    """Where a path that was typed in a file in `folder` leads. A backslash separates folders on any system."""
    literal = folder / os.path.expanduser(typed)
    if "\\" not in typed or os.path.lexists(literal):
        return literal
    return folder / os.path.expanduser(typed.replace("\\", "/"))


def missing_file_hint(missing: Path) -> str:
    """Why a file may not have been found, as a sentence that follows another; nothing if there is no clue."""
    if drive := next(filter(_DRIVE.fullmatch, missing.parts), None):
        return f". {drive} is a Windows drive, which this machine does not have"
    wanted = {missing.name.casefold(), missing.stem.casefold()}
    with suppress(OSError):
        for other in sorted(missing.parent.iterdir()):
            if other.stem.casefold() in wanted and other.is_file():
                return f". Did you mean {other}?"
    return ""


def read_bytes(path: Path, count: int) -> bytes:
    """At most the first `count` bytes of a file."""
    try:
        with open(path, "rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file{missing_file_hint(path)}") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder, not a file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def file_stamp(path: Path) -> tuple[int, int, int]:
    """A key for caches, which changes when the file is edited or replaced."""
    read_bytes(path, 0)  # Names a file that is missing or cannot be read.
    status = path.stat()
    return status.st_mtime_ns, status.st_size, status.st_ino


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file of at most `max_bytes`, decoded as by `decode`."""
    data = read_bytes(path, max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"{path}: the file is too large: the limit is {max_bytes / 1e6:.3g} MB")
    return decode(data, str(path))


def decode(data: bytes, label: str) -> str:
    """The text, with no byte-order mark and with lines that end in a line feed.

    What is not UTF-8, UTF-16 or UTF-32 is read in the encoding that its first line declares, or else as Windows-1252.
    """
    for start, kind in _PACKED.items():
        if data.startswith(start):
            raise InputError(f"{label}: this is {kind}, not text. Unpack it, or save it as plain text")
    encoding = detect_encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{label}: the {encoding.upper()} text is damaged or cut off. Save it as UTF-8") from None
    if not text.isascii() and _UNDECODED.search(text):
        # Byte by byte, since a UTF-8 file that was edited in Windows-1252 holds both.
        text = _as_declared(data, label) or text.translate(_WINDOWS_1252)
    text = text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{label}: this is a binary file, not text")
    if text.isascii() or not _UNDECODED.search(text):
        return text
    for number, line in enumerate(text.split("\n"), 1):
        if found := _UNDECODED.search(_COMMENT.sub("", line)):
            raise InputError(
                f"{label}:{number}: byte 0x{ord(found[0]) & 0xFF:02X} is neither UTF-8 nor Windows-1252. "
                "Save the file as UTF-8"
            )
    return _UNDECODED.sub("\ufffd", text)


def _as_declared(data: bytes, label: str) -> str | None:
    """The text in the legacy encoding that an XML declaration or a `# coding:` comment names, if one does."""
    if not (declared := _DECLARATION.match(data)):
        return None
    name = declared[1].decode()
    try:
        return None if codecs.lookup(name).name.startswith("utf") else data.decode(name)
    except (LookupError, UnicodeError):
        raise InputError(f"{label}:1: the text cannot be read as {name}, which it declares. Save it as UTF-8") from None


def detect_encoding(data: bytes) -> str:
    """The codec of a file's bytes. Decoding with it keeps any byte-order mark."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return _ZERO_PATTERNS.get("".join("x" if byte else "0" for byte in data[:4]), "utf-8")


def parse_json(text: str, label: str) -> Any:
    """The JSON object or list in a text, or None if the text is of another kind.

    Numbers stay as they are printed, since their digits tell how they were rounded.
    """
    if not (above := _ABOVE_JSON.match(text[:_MOST_ABOVE_JSON])):
        return None
    # Blank lines take the place of what is above, so that a message has the right line number.
    text = "\n" * above[0].count("\n") + text[above.end() :].rstrip().removesuffix("```")
    try:
        return json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(f"{label}:{error.lineno}: the JSON is damaged or cut off: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{label}: the JSON is nested too deeply") from None


def write_error(path: Path, error: OSError) -> InputError:
    """What to tell the user when `path` could not be written."""
    return InputError(f"{path}: cannot be written: {_WRITE_FIXES.get(error.errno or 0, error.strerror or error)}")


def write_atomic(path: Path, content: str | bytes | Iterable[str]) -> None:
    """Replace a file in one step, making its folder if need be. Text, whole or in pieces, is written as UTF-8."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{os.urandom(6).hex()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "wb") as file:
            for piece in [content] if isinstance(content, str | bytes) else content:
                file.write(piece.encode("utf-8", "replace") if isinstance(piece, str) else piece)
        with suppress(FileNotFoundError):
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise write_error(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()
