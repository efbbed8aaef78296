"""A whole `lt solve` of Earth to Mars, against the time that Python takes to import numba and scipy.optimize."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import lowthrust_cli

MISSION = Path(__file__).parent.parent / "missions" / "constant-thrust" / "csi-earth-mars-2028.yaml"
REPEATS = 15
AT_ONCE = 4


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def measure(arguments: list[str], cache: str) -> Cost:
    environment = os.environ | {"LT_CACHE_DIR": cache}
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments], env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def median(costs: tuple[Cost, ...]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def main() -> None:
    # An installed package has its bytecode, as the libraries that it is compared with do.
    compileall.compile_dir(Path(lowthrust_cli.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        imports = ["-c", "import numba, scipy.optimize"]
        solve = ["-m", "lowthrust_cli", "solve", str(MISSION), "-o", f"{scratch}/result"]
        cache = f"{scratch}/cache"
        first = measure(solve, cache)
        # Taking turns spreads any change in the machine's load over both.
        pairs = [(measure(imports, cache), measure(solve, cache)) for _ in range(REPEATS)]
        uncached = measure(solve, os.devnull)
        with ThreadPoolExecutor(AT_ONCE) as pool:
            crowd = tuple(pool.map(measure, [solve] * AT_ONCE, [f"{scratch}/shared"] * AT_ONCE))
    baseline, warm = map(median, zip(*pairs, strict=True))

    rows = {
        "import numba, scipy.optimize": baseline,
        "lt solve": warm,
        "lt solve, empty cache": first,
        "lt solve, no writable cache": uncached,
        f"each of {AT_ONCE} at once, empty cache": median(crowd),
    }
    print(f"{'':32}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}")
    for name, cost in rows.items():
        print(f"{name:32}{cost.wall_s:8.2f}{cost.cpu_s:8.2f}{cost.peak_mb:9.0f}")
    print(f"lt solve takes {warm.wall_s / baseline.wall_s:.2f} times as long as the imports (the goal: at most 1).")
    print(f"It takes {warm.peak_mb:.0f} MB, and {first.peak_mb:.0f} MB when it compiles (the goal: under 400).")
    print(f"The first run takes {first.wall_s - warm.wall_s:.1f} s more (the goal: at most 10).")


if __name__ == "__main__":
    main()
