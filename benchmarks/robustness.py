"""How often `lt` solves generated missions with known answers, given only the mission file."""

import argparse
import os
from collections import Counter
from functools import partial
from statistics import median, quantiles

from benchmarks.baseline import line_of
from benchmarks.generator import known_mission
from benchmarks.real_missions import witnessed_mission
from lowthrust_cli import solve
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.support.workers import Failure, run_in_workers

# Each family's generator, and how many seeds it gets.
FAMILIES = {
    "constant thrust": (partial(known_mission, models=False), 500),
    "other models": (partial(known_mission, models=True), 300),
    "near the limit": (partial(witnessed_mission, family="near the limit"), 150),
    "time to spare": (partial(witnessed_mission, family="time to spare"), 150),
    "launch windows": (partial(witnessed_mission, family="launch windows"), 60),
}


def trial(seed, family):
    """The verdict, the solve's seconds and path, the known flight, and the solve's line for a baseline."""
    known = FAMILIES[family][0](seed)
    solution = solve(parse_mission(known.text))
    if not solution.solved:
        verdict = "falsely called out of reach" if solution.out_of_reach else "not solved"
    elif known.is_met_by(solution.final_mass_kg):
        verdict = solution.status
    else:
        verdict = f"{solution.status} but too light" + (", with a warning" if solution.notes else "")
    return verdict, solution.solve_time_s, solution.path, known, line_of(f"{family} {seed}", known.text, solution)


def run_suite(name, seeds, jobs, baseline):
    results = []
    for seed, result in run_in_workers(partial(trial, family=name), seeds, jobs, fork=True):
        if isinstance(result, Failure):
            print(f"  seed {seed}: {result.reason}", flush=True)
            continue
        results.append(result[:-1])
        baseline.write(result[-1])
        if result[0] != "optimal" or result[1] > 20:
            print(f"  seed {seed}: {result[0]}, after {result[1]:.1f} s", flush=True)
    verdicts, times, paths, knowns = zip(*results, strict=True)
    met = sum(verdict in ("optimal", "feasible") for verdict in verdicts)
    print(f"{name}: {met} of {len(seeds)} met ({100 * met / len(seeds):.1f} %); {dict(Counter(verdicts))}")
    print(f"  paths: {dict(Counter(paths))}")
    print(f"  seconds: median {median(times):.3f}, 95 % {quantiles(times, n=20)[-1]:.2f}, longest {max(times):.1f}")
    for fact in ("revolutions", "initial_mass_kg", "eccentricity", "plane_change_deg", "thrust_share"):
        if values := [getattr(known, fact) for known in knowns if hasattr(known, fact)]:
            print(f"  {fact}: {min(values):.3g} to {max(values):.3g}, median {median(values):.3g}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=80_000)
    parser.add_argument("--share", type=float, default=1.0, help="the share of each family to run")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--family", action="append", choices=FAMILIES, help="may be repeated; the default is all")
    parser.add_argument("--record", default=os.devnull, help="add every solve to this file, for benchmarks.baseline")
    options = parser.parse_args()
    for name in options.family or FAMILIES:
        count = FAMILIES[name][1]
        seeds = range(options.first_seed, options.first_seed + round(count * options.share))
        with open(options.record, "a", encoding="utf-8") as baseline:
            run_suite(name, seeds, options.jobs, baseline)


if __name__ == "__main__":
    main()
