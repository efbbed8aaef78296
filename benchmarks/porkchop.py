"""Whole porkchop grids of real missions, in which `auto` must solve every cell that collocation does."""

import argparse
from collections import Counter
from dataclasses import replace

import numpy as np
import yaml

from benchmarks.real_missions import real_mission
from lowthrust_cli.formulate import build_problem, build_settings
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.search import solve_problem
from lowthrust_cli.support.workers import Failure, run_in_workers

WINDOW_D, FLIGHT_D = 400, (200, 1000)
EXPECTED = ("they agree", "auto is better", "only auto solves it", "out of reach")


def grid(seed, size):
    """The text of each cell's mission."""
    mission = real_mission(np.random.default_rng([seed, size]))
    first = int(mission["departure"]["epoch"].split()[1])
    for date in np.linspace(first, first + WINDOW_D, size):
        for days in np.linspace(*FLIGHT_D, size):
            departure = mission["departure"] | {"epoch": f"MJD {date:.2f}"}
            cell = mission | {"departure": departure, "time_of_flight": f"{days:.2f} d"}
            yield yaml.safe_dump(cell, default_flow_style=None, sort_keys=False)


def compare(text):
    mission = parse_mission(text)
    problem, settings = build_problem(mission), replace(build_settings(mission), advise=False, time_limit_s=30)
    auto, direct = (solve_problem(problem, replace(settings, method=method)) for method in ("auto", "direct"))
    if not auto.solved:
        verdict = "out of reach" if auto.out_of_reach else "not solved"
        return f"{verdict}, but direct solves it" if direct.solved else verdict
    if not direct.solved:
        return "only auto solves it" + ", and direct calls it out of reach" * direct.out_of_reach
    lead = (auto.final_mass_kg - direct.final_mass_kg) / problem.scale.mass_kg
    return "they agree" if abs(lead) <= 1e-5 else "auto is better" if lead > 0 else "direct is better"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=71_000)
    parser.add_argument("--grids", type=int, default=10)
    parser.add_argument("--size", type=int, default=6, help="the dates, and the flight times, of each grid")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.grids)
    verdicts = Counter()
    for text, verdict in run_in_workers(
        compare, (c for seed in seeds for c in grid(seed, options.size)), options.jobs, fork=True
    ):
        verdict = verdict.reason if isinstance(verdict, Failure) else verdict
        verdicts[verdict] += 1
        if verdict not in EXPECTED:
            print(f"# {verdict}\n{text}", flush=True)
    print(dict(verdicts))


if __name__ == "__main__":
    main()
