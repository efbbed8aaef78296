"""The direct method on Earth to Dionysus, beside ASSET, and on finer meshes.

python -m venv asset && asset/bin/pip install --only-binary :all: asset-asrl==0.5.1
python -m benchmarks.direct asset/bin/python
"""

import argparse
import importlib
import json
import math
import multiprocessing
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks.startup import measure
from lowthrust_cli.astro.elements import to_equinoctial
from lowthrust_cli.formulate import build_problem
from lowthrust_cli.mission import load_mission

MISSION = Path(__file__).parent.parent / "missions" / "constant-thrust" / "csi-earth-dionysus.yaml"
PEER = Path(__file__).parent / "peers" / "asset_dionysus.py"
REVOLUTIONS = 5
TOLD = f"revolutions={REVOLUTIONS}"
REPEATS = 5
MESHES = (100, 1000, 10_000)


class Run(NamedTuple):
    cpu_s: float
    peak_mb: float
    final_mass_kg: float


def _solve(overrides: tuple[str, ...]) -> Run:
    """From the mission to the verified answer. Imports are left out, as they are for ASSET."""
    from lowthrust_cli import solve

    importlib.import_module("lowthrust_cli.direct.method")
    # With so much time, no program goes to a child process, whose time and memory would not be counted.
    mission = load_mission(MISSION).with_overrides(["solver.method=direct", "solver.time_limit=100 d", *overrides])
    started = time.process_time()
    solution = solve(mission)
    cpu_s = time.process_time() - started
    if solution.status != "optimal":
        raise RuntimeError(solution.message)
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(cpu_s, peak_bytes / 1e6, solution.final_mass_kg)


def direct(*overrides: str) -> Run:
    """In a new process, so that nothing is left from an earlier solve but the cache of machine code."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_solve, overrides).result()


def asset(python: str) -> Run:
    problem = build_problem(load_mission(MISSION))
    scale, engine = problem.scale, problem.leg.engine
    departure, arrival = (to_equinoctial(event.place.state_at(0.0)) for event in problem.events)
    arrival[5] = departure[5] + (arrival[5] - departure[5]) % math.tau + math.tau * REVOLUTIONS
    mission = {
        "thrust_n": engine.thrust * scale.force_n,
        "exhaust_speed_m_s": engine.exhaust_speed * scale.speed_km_s * 1e3,
        "mass_kg": problem.initial_mass * scale.mass_kg,
        "mu_m3_s2": scale.mu_km3_s2 * 1e9,
        "length_m": scale.length_km * 1e3,
        "departure": departure.tolist(),
        "arrival": arrival.tolist(),
        "duration": problem.leg.duration.low,
    }
    ran = subprocess.run([python, PEER], input=json.dumps(mission), text=True, stdout=subprocess.PIPE, check=True)
    return Run(**json.loads(ran.stdout.splitlines()[-1]))


def show(name: str, runs: list[Run]) -> Run:
    run = Run(*map(statistics.median, zip(*runs, strict=True)))
    print(f"{name:36}{run.cpu_s:8.2f}{run.peak_mb:9.0f}{run.final_mass_kg:12.3f}", flush=True)
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("python", help="an interpreter that has asset-asrl")
    python = parser.parse_args().python
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as scratch:
        cache = os.environ["LT_CACHE_DIR"] = f"{scratch}/cache"
        command = ["-m", "lowthrust_cli", "solve", str(MISSION), "--method", "direct", "-o", f"{scratch}/result"]
        first, later = measure(command, cache), measure(command, cache)

        print(f"{f'median of {REPEATS}':36}{'CPU s':>8}{'peak MB':>9}{'final kg':>12}")
        # Taking turns spreads any change in the machine's load over all three.
        turns = [(asset(python), direct(TOLD), direct()) for _ in range(REPEATS)]
        names = ("ASSET, told the count", "direct, told the count", "direct, searching the counts")
        peer, told, searching = (show(name, list(runs)) for name, *runs in zip(names, *turns, strict=True))
        meshes = [show(f"direct, {n} nodes (one run)", [direct(TOLD, f"solver.nodes={n}")]) for n in MESHES]

    print(f"\nTime over ASSET's: {told.cpu_s / peer.cpu_s:.2f} told, {searching.cpu_s / peer.cpu_s:.2f} searching")
    for nodes, coarse, fine in zip(MESHES, meshes, meshes[1:], strict=False):
        growth = f"{fine.cpu_s / coarse.cpu_s:.1f} times the time, {fine.peak_mb / coarse.peak_mb:.1f} times the memory"
        print(f"Ten times {nodes} nodes: {growth}")
    for name, cost in (("empty cache", first), ("warm cache", later)):
        print(f"lt solve --method direct, {name}: {cost.wall_s:.1f} s, {cost.cpu_s:.1f} CPU s, {cost.peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
