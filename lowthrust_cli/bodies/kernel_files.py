"""The files behind a list of SPICE kernels, checked before SPICE sees them.

Meta-kernels are read here because SPICE would take their paths from the working directory.
"""

import base64
import re
import struct
from collections.abc import Iterable
from pathlib import Path

from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import read_bytes, read_text, resolve_path

_RECORD_BYTES = 1024
_MAX_HEAD_BYTES = 100_000
_MAX_TEXT_BYTES = 50_000_000
_ASSIGNMENT = re.compile(r"([^\s=+(),']+)\s*(\+?=)\s*(\((?:'(?:[^'\n]|'')*'|[^()'])*\)|'(?:[^'\n]|'')*')")
_LISTING = ("KERNELS_TO_LOAD", "PATH_SYMBOLS", "PATH_VALUES")
_BINARY_MARKS = (b"DAF/", b"NAIF/DAF", b"DAS/")
# "DAF/SPK" in Base64 and the rest of its lines, as the Horizons API sends a kernel in its JSON or its text.
_BASE64_SPK = re.compile(r"REFGL1NQS[A-Za-z0-9+/=\s]*")
_MAX_ENCODED_BYTES = 1_000_000_000


def is_encoded_kernel(path: Path) -> bool:
    head = read_bytes(path, _MAX_HEAD_BYTES)
    return not head.startswith(_BINARY_MARKS) and b"REFGL1NQS" in head.replace(b"\0", b"")


def encoded_kernel(path: Path) -> bytes:
    """The SPK file within an answer of the Horizons API."""
    text = re.sub(r"\\[nr]", "\n", read_text(path, _MAX_ENCODED_BYTES)).replace("\\/", "/")
    found = _BASE64_SPK.search(text)
    try:
        return base64.b64decode(found[0] if found else "")
    except ValueError:
        raise InputError(f"{path}: the SPK in this Horizons answer is cut off or damaged. Download it again") from None


def is_binary_kernel(path: Path) -> bool:
    return read_bytes(path, 8).startswith(_BINARY_MARKS) or is_encoded_kernel(path)


def is_spk(path: Path) -> bool:
    """Whether a kernel is an SPK. An old one says only DAF, but an SPK's summaries have 2 doubles and 6 integers."""
    head = read_bytes(path, 16)
    if head.startswith(b"NAIF/DAF"):
        return head[8:] in (struct.pack("<2i", 2, 6), struct.pack(">2i", 2, 6))
    return head.startswith(b"DAF/SPK") or is_encoded_kernel(path)


def is_kernel(path: Path) -> bool:
    head = read_bytes(path, _MAX_HEAD_BYTES).replace(b"\0", b"")
    return is_binary_kernel(path) or b"KPL/" in head[:8] or b"\\begindata" in head


def expand_kernels(paths: Iterable[Path]) -> list[Path]:
    """Every file in order of loading, each meta-kernel followed by the kernels that it lists."""
    files = []
    for path in paths:
        files.append(path)
        for listed in _check(path):
            try:
                if _check(listed):
                    raise InputError(f"{listed}: a meta-kernel cannot list another meta-kernel")
            except InputError as error:
                raise InputError(f"{error} (listed in the meta-kernel {path}; paths start from its folder)") from None
            files.append(listed)
    return files


def data_lines(path: Path) -> list[str]:
    """The lines of a text kernel that hold data."""
    text, lines, in_data = read_text(path, _MAX_TEXT_BYTES), [], False
    if "\\begindata" not in text:
        raise InputError(f"{path}: {_not_a_kernel(text)}")
    for line in text.expandtabs(1).split("\n"):
        if line.strip() in ("\\begindata", "\\begintext"):
            in_data = line.strip() == "\\begindata"
        elif in_data and line.strip():
            lines.append(line.strip())
    if (bare := re.sub(r"'[^'\n]*'", "", "\n".join(lines))).count("(") != bare.count(")"):
        raise InputError(f"{path}: the kernel is cut off or damaged: its brackets do not match")
    return lines


def variable_lines(path: Path) -> list[str]:
    """The data of a text kernel, less any list of other kernels: a meta-kernel may name bodies as well."""
    data = _ASSIGNMENT.sub(lambda found: "" if found[1] in _LISTING else found[0], "\n".join(data_lines(path)))
    return [line for line in data.split("\n") if line.strip()]


def portable_kernel(path: Path) -> bytes:
    """A kernel's content for another machine. A meta-kernel loses its paths, which would lead nowhere there."""
    if is_binary_kernel(path):
        return read_bytes(path, path.stat().st_size)
    return "\n".join(["\\begindata", *variable_lines(path), ""]).encode()


def _is_meta_kernel(lines: list[str]) -> bool:
    return any(line.startswith("KERNELS_TO_LOAD") for line in lines)


def _not_a_kernel(text: str) -> str:
    if not text.strip():
        return "the kernel is empty. Download it again"
    if text.startswith("version https://git-lfs"):
        return "this is a Git LFS pointer, not the kernel itself. Fetch it with `git lfs pull`"
    if said := re.search(r'"error"\s*:\s*"([^"]{1,300})', text):
        return f"this is not a kernel, but a server's error message. It says: {said[1]}"
    if text.startswith("DAFETF"):
        return "this kernel is in transfer format. Convert it with NAIF's `tobin`"
    return "this is not a SPICE kernel. A table or a catalogue goes under `bodies`, as {file: PATH}"


def _check(path: Path) -> list[Path]:
    """Refuse a kernel that is missing or cut off. Returns the files that it lists, if it is a meta-kernel."""
    if is_binary_kernel(path):
        _check_length(path)
        return []
    if b"\0\0\0\0" in read_bytes(path, _RECORD_BYTES):
        raise InputError(f"{path}: this is not a SPICE kernel, or it is damaged. Download it again")
    lines = data_lines(path)
    return _listed_kernels(path, lines) if _is_meta_kernel(lines) else []


def _check_length(path: Path) -> None:
    """Refuses a cut-off binary kernel, which SPICE would load. Its first record gives its first free address."""
    record, size, needed = read_bytes(path, _RECORD_BYTES), path.stat().st_size, _RECORD_BYTES
    if is_encoded_kernel(path):
        content = encoded_kernel(path)
        record, size = content[:_RECORD_BYTES], len(content)
    if len(record) == _RECORD_BYTES and not record.startswith(b"DAS/"):
        order = {b"BIG-IEEE": ">", b"LTL-IEEE": "<"}.get(record[88:96], "=")
        needed = 8 * (struct.unpack_from(f"{order}i", record, 84)[0] - 1)
    if size < needed:
        raise InputError(f"{path}: the kernel is cut off: it has {size:,} of {needed:,} bytes. Download it again")


def _listed_kernels(path: Path, lines: list[str]) -> list[Path]:
    variables: dict[str, list[str]] = {}
    for name, operator, values in _ASSIGNMENT.findall("\n".join(lines)):
        strings = [text.replace("''", "'").rstrip() for text in re.findall(r"'((?:[^'\n]|'')*)'", values)]
        # A string that ends in + goes on in the next.
        joined = "\n".join(strings).replace("+\n", "").splitlines()
        variables[name] = (variables.get(name, []) if operator == "+=" else []) + joined
    symbols, folders = variables.get("PATH_SYMBOLS", []), variables.get("PATH_VALUES", [])
    if len(symbols) != len(folders):
        raise InputError(f"{path}: PATH_SYMBOLS has {len(symbols)} entries, but PATH_VALUES has {len(folders)}")
    names = variables.get("KERNELS_TO_LOAD", [])
    if not names:
        raise InputError(f"{path}: KERNELS_TO_LOAD lists no kernel. Put each path in single quotes")
    for symbol, folder in sorted(zip(symbols, folders, strict=True), key=lambda pair: -len(pair[0])):
        names = [name.replace(f"${symbol}", folder) for name in names]
    return [resolve_path(path.parent, name) for name in names]
