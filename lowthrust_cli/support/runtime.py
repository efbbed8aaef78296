"""Settings of the interpreter and its libraries, for the processes that are lt's own."""

import gc
import os

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def collect_garbage_seldom() -> None:
    """The imports make some hundred thousand objects, none of them garbage, which Python would search many times."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def limit_blas_threads() -> None:
    """One thread, unless the user chose otherwise, in each process that has yet to load NumPy.

    The matrices are tiny, so more threads only cost time.
    """
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
