"""A 40 by 25 Earth-Mars sweep: its time on two cores and on one, its memory, and its answers against single solves.

--quick leaves out the sweep of ten times the cells.
"""

import csv
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.startup import MISSION, Cost, measure
from lowthrust_cli import load_mission, solve

KEYS = ("departure.epoch", "time_of_flight")
SAMPLE = 50
SAME_MASS_KG = 1e-3


def sweep(folder: Path, dates: int, times: int, jobs: int) -> Cost:
    """The peak memory is that of the largest process."""
    varied = [f"{KEYS[0]}=2028-06-01..2029-03-01:{dates}", f"{KEYS[1]}=300 d..780 d:{times}"]
    options = ["-o", str(folder), "--jobs", str(jobs), *(word for text in varied for word in ("--vary", text))]
    return measure(["-m", "lowthrust_cli", "sweep", str(MISSION), *options], str(folder.parent / "cache"))


def differences(rows: list[dict[str, str]]) -> list[str]:
    found = []
    for row in rows:
        overrides = [f"{key}={row[key]}" for key in KEYS]
        alone = solve(load_mission(MISSION, overrides))
        gap_kg = abs(float(row["final_mass_kg"] or 0) - (alone.final_mass_kg or 0))
        if alone.status != row["status"] or gap_kg > SAME_MASS_KG:
            found.append(f"{overrides}: {row['status']} in the sweep, {alone.status} alone, {gap_kg:.3g} kg apart")
    return found


def main() -> None:
    runs = {"two cores": (40, 25, 2), "one core": (40, 25, 1)}
    if "--quick" not in sys.argv:
        runs["ten times the cells"] = (125, 80, 2)
    costs = {}
    print(f"{'':22}{'cells':>7}{'wall s':>8}{'CPU ms a cell':>15}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as scratch:
        sweep(Path(scratch, "fill the cache"), 8, 8, 1)
        for name, (dates, times, jobs) in runs.items():
            cost = costs[name] = sweep(Path(scratch, name), dates, times, jobs)
            cells = dates * times
            print(
                f"{name:22}{cells:7}{cost.wall_s:8.1f}{1e3 * cost.cpu_s / cells:15.0f}{cost.peak_mb:9.0f}", flush=True
            )
        with open(Path(scratch, "two cores", "sweep.csv"), newline="", encoding="utf-8") as table:
            rows = list(csv.DictReader(table))

    two, one = costs["two cores"], costs["one core"]
    print(", ".join(f"{count} {status}" for status, count in Counter(row["status"] for row in rows).most_common()))
    print(f"Two cores take {two.wall_s:.1f} s (the goal: under 15).")
    print(f"They are {one.wall_s / two.wall_s:.2f} times as quick as one (the goal: at least 1.7).")
    if large := costs.get("ten times the cells"):
        print(f"Ten times the cells take {large.peak_mb / two.peak_mb:.2f} times the memory (the goal: the same).")
    found = differences(random.Random(0).sample(rows, SAMPLE))
    print(*found, f"{SAMPLE - len(found)} of {SAMPLE} random cells agree with solves on their own.", sep="\n")


if __name__ == "__main__":
    main()
