"""Reading text as people really save it, and writing files whole or not at all."""

import codecs
import errno
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from lowthrust_cli.errors import InputError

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
_WRITE_MENDS = {
    errno.ENOSPC: "the disk is full. Free some space, or write somewhere else",
    errno.EDQUOT: "the disk quota is used up. Free some space, or write somewhere else",
    errno.EROFS: "the file system is read-only. Write somewhere else",
    errno.EACCES: "permission denied, as in a read-only folder. Write somewhere else",
}


def _namesake(missing: Path) -> str:
    """A pointer to a file whose name differs only in its ending or its letter case, if there is one."""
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
        raise InputError(f"{path}: no such file{_namesake(path)}") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder, not a file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file of at most `max_bytes`, decoded as by `decode`."""
    data = read_bytes(path, max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"{path}: the file is too large: the limit is {max_bytes / 1e6:.3g} MB")
    return decode(data, str(path))


def decode(data: bytes, label: str) -> str:
    """UTF-8, UTF-16 or UTF-32 text, with no byte-order mark and with lines that end in a line feed.

    A legacy code page cannot be told from its bytes, so its letters are accepted only in `#` comments.
    """
    for start, kind in _PACKED.items():
        if data.startswith(start):
            raise InputError(f"{label}: this is {kind}, not text. Unpack it, or save it as plain text")
    encoding = detect_encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{label}: the {encoding.upper()} text is damaged or cut off. Save it as UTF-8") from None
    text = text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{label}: this is a binary file, not text")
    if text.isascii() or not _UNDECODED.search(text):
        return text
    for number, line in enumerate(text.split("\n"), 1):
        if found := _UNDECODED.search(_COMMENT.sub("", line)):
            raise InputError(
                f"{label}:{number}: byte 0x{ord(found[0]) & 0xFF:02X} is not UTF-8; the file seems to be in a legacy "
                "encoding such as Windows-1252. Save it as UTF-8"
            )
    return _UNDECODED.sub("\ufffd", text)


def detect_encoding(data: bytes) -> str:
    """The codec of a file's bytes. Decoding with it keeps any byte-order mark."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return _ZERO_PATTERNS.get("".join("x" if byte else "0" for byte in data[:4]), "utf-8")


def write_error(path: Path, error: OSError) -> InputError:
    """What to tell the user when `path` could not be written."""
    return InputError(f"{path}: cannot be written: {_WRITE_MENDS.get(error.errno or 0, error.strerror or error)}")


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
