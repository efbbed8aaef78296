"""Borrowing SPICE from the process that we run in.

SPICE has one list of kernels and one pool of variables in a process, and a script that calls the Python API may be
using both. Whatever is changed here is put back, and no file stays open, since Windows could not then replace it.
"""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from lowthrust_cli.bodies.spice_paths import spice_path
from lowthrust_cli.support.errors import InputError

Variables = Mapping[str, Sequence[Any]]

# The limits of SPICE's pool: how many variables it holds, and the length of a name with its terminator.
_MAX_VARIABLES, _NAME_LENGTH = 26_003, 33
_LOCK = threading.RLock()


@contextmanager
def borrowed(at_fault: object) -> Iterator[Any]:
    """The SpiceyPy module, for one thread at a time. Its errors become InputErrors about the file `at_fault`."""
    import spiceypy

    with _LOCK, spiceypy.no_found_check():
        try:
            yield spiceypy
        except spiceypy.SpiceyError as error:
            reason = " ".join((error.long or error.short).split())
            raise InputError(f"{at_fault}: SPICE cannot use the kernel: {reason}") from None


@contextmanager
def opened(spice: Any, path: Path) -> Iterator[int]:
    """The handle of a binary kernel, which is not loaded. SPICE counts openings, so the caller's own one survives."""
    handle = spice.dafopr(spice_path(path))
    try:
        yield handle
    finally:
        spice.dafcls(handle)


@contextmanager
def loaded_on_top(spice: Any, paths: Sequence[Path]) -> Iterator[None]:
    """Within this block, these binary kernels are loaded, with precedence over any others."""
    with ExitStack() as stack:
        for name in map(spice_path, paths):
            spice.furnsh(name)
            stack.callback(spice.unload, name)
        yield


def _names(spice: Any, pattern: str) -> list[str]:
    if not spice.gnpool(pattern, 0, 1, _NAME_LENGTH)[1]:
        return []
    return list(spice.gnpool(pattern, 0, _MAX_VARIABLES, _NAME_LENGTH)[0])


def read_variables(spice: Any, pattern: str = "*") -> Variables:
    variables = {}
    for name in _names(spice, pattern):
        count, kind, _ = spice.dtpool(name)
        variables[name] = list((spice.gdpool if kind == "N" else spice.gcpool)(name, 0, count)[0])
    return variables


def _replace_variables(spice: Any, pattern: str, variables: Variables) -> None:
    for name in _names(spice, pattern):
        spice.dvpool(name)
    for name, values in variables.items():
        if isinstance(values[0], str):
            spice.pcpool(name, [text or " " for text in values])  # SPICE takes an empty string only as a blank.
        else:
            spice.pdpool(name, values)


@contextmanager
def pool_holding(spice: Any, variables: Variables, prefix: str = "") -> Iterator[None]:
    """Within this block, the pool's variables whose names have this prefix are these and no others."""
    before = read_variables(spice, f"{prefix}*")
    try:
        _replace_variables(spice, f"{prefix}*", {k: v for k, v in variables.items() if k.startswith(prefix)})
        yield
    finally:
        _replace_variables(spice, f"{prefix}*", before)
