"""Settings of the interpreter and its libraries, for the processes that are lt's own."""

import gc
import os
from importlib import util
from pathlib import Path

# How many more objects there must be before the first search for garbage, and before each later one.
_OBJECTS_AT_START, _OBJECTS_BETWEEN_COLLECTIONS = 400_000, 50_000


def collect_garbage_seldom() -> None:
    """Raise the thresholds of the garbage collector.

    The imports make some hundred thousand objects, none of them garbage, which Python would search many times.
    """

    def after_start(*_: object) -> None:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)

    gc.set_threshold(_OBJECTS_AT_START)
    gc.callbacks.append(after_start)


def limit_blas_threads() -> None:
    """Give BLAS one thread, unless the user chose otherwise, in each process that has yet to load NumPy.

    The matrices are tiny, so more threads only cost time.
    """
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")


def use_bundled_spice() -> None:
    """Name the CSPICE library in SpiceyPy's Linux wheel, unless the user named another.

    SpiceyPy would otherwise run the linker and the C compiler to look for one on the system, and do so twice.
    """
    package = util.find_spec("spiceypy")
    if package and package.origin and (library := Path(package.origin).parent / "utils" / "libcspice.so").is_file():
        os.environ.setdefault("CSPICE_SHARED_LIB", str(library))
