"""Machine code in memory, and its cache on disk. With a warm cache, neither CasADi nor Numba is imported."""

import contextlib
import hashlib
import os
import platform
import sys
import sysconfig
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path

import llvmlite.binding as llvm

from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import write_atomic

_PACKAGE = Path(__file__).parents[2]
_DIGEST_SIZE = hashlib.sha256().digest_size
# These write or compile the code.
_COMPILERS = ("llvmlite", "numba", "casadi")


class Library:
    """Loaded object code. Its addresses hold for as long as it lives."""

    def __init__(self, code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return int(self._engine.get_function_address(name))


@cache
def _host() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


@cache
def _platform() -> tuple[object, ...]:
    """All that must be the same for machine code to be safe to run. The triple has the system and its ABI."""
    python = sys.implementation.cache_tag, sysconfig.get_platform(), sys.maxsize
    versions = llvm.llvm_version_info, *map(metadata.version, _COMPILERS)
    return llvm.get_process_triple(), sys.platform, platform.libc_ver(), _host(), python, versions


def _target_machine() -> llvm.TargetMachine:
    cpu, features = _host()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=cpu, features=features, opt=2, jit=True)


def _compile(ir: str) -> bytes:
    machine, module = _target_machine(), llvm.parse_assembly(ir)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    return bytes(machine.emit_object(module))


@cache
def _source_digest(folders: tuple[str, ...]) -> str:
    files = sorted(path for folder in folders for path in _PACKAGE.glob(folder))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def cache_folder() -> Path:
    if chosen := os.environ.get("LT_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "lowthrust-cli"


def _checksum(identity: bytes, code: bytes) -> bytes:
    """The checksum of a cache entry. It covers the identity too, so that code made for another use is never run."""
    return hashlib.sha256(identity + code).digest()


def load_library(key: object, sources: tuple[str, ...], make_ir: Callable[[], str]) -> Library:
    """The code for `key`, from the cache or else from `make_ir`.

    `sources` are glob patterns for the files of the package that decide the code, so that an edit takes effect.
    """
    origin = key, _source_digest((*sources, "numerics/native/library.py")), _platform()
    identity = hashlib.sha256(repr(origin).encode()).digest()
    path = cache_folder() / f"{identity.hex()[:32]}.bin"
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if _checksum(identity, stored[_DIGEST_SIZE:]) == stored[:_DIGEST_SIZE]:
            return Library(stored[_DIGEST_SIZE:])
    code = _compile(make_ir())
    with contextlib.suppress(OSError, InputError):  # With no writable cache, each run compiles.
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomic(path, _checksum(identity, code) + code)
    return Library(code)
