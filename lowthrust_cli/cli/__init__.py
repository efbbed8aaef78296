"""The `lt` command. Nothing heavy is imported until a command needs it."""

import gc
import os
import sys

from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.runtime import collect_garbage_seldom, limit_blas_threads, use_bundled_spice


def main() -> None:
    limit_blas_threads()
    collect_garbage_seldom()
    use_bundled_spice()
    try:
        try:
            from lowthrust_cli.cli.app import run

            run()
        finally:
            gc.freeze()  # Python would otherwise search every module for garbage as it exits.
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
