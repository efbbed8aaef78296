"""The `lt` command. Nothing heavy is imported until a command needs it."""

import os
import sys

from lowthrust_cli.errors import InputError

_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    # The matrices are tiny, so BLAS threads only cost time. The limit must be set before NumPy loads.
    for name in _THREAD_LIMITS:
        os.environ.setdefault(name, "1")
    try:
        try:
            from lowthrust_cli.cli.app import run

            run()
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        # Python flushes standard output again as it exits, and would complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            sys.exit(141)
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
