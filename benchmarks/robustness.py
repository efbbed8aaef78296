"""How often `lt` solves generated missions with known answers, given only the mission file."""

import argparse
from collections import Counter
from functools import partial
from statistics import median, quantiles

from benchmarks.generator import known_mission
from lowthrust_cli import solve
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.workers import Failure, run_in_workers

SUITES = {"constant thrust": (False, 500), "other models": (True, 300)}


def trial(seed, models):
    """The verdict, the solve's seconds and path, and the known flight."""
    known = known_mission(seed, models)
    solution = solve(parse_mission(known.text))
    if not solution.solved:
        verdict = "not solved"
    elif known.is_met_by(solution.final_mass_kg):
        verdict = solution.status
    else:
        verdict = f"{solution.status} but too light" + (", with a warning" if solution.notes else "")
    return verdict, solution.solve_time_s, solution.path, known


def run_suite(name, seeds, jobs):
    results = []
    for seed, result in run_in_workers(partial(trial, models=SUITES[name][0]), seeds, jobs):
        if isinstance(result, Failure):
            print(f"  seed {seed}: {result.reason}", flush=True)
            continue
        results.append(result)
        if result[0] != "optimal" or result[1] > 20:
            print(f"  seed {seed}: {result[0]}, after {result[1]:.1f} s", flush=True)
    verdicts, times, paths, knowns = zip(*results, strict=True)
    met = sum(verdict in ("optimal", "feasible") for verdict in verdicts)
    print(f"{name}: {met} of {len(seeds)} met ({100 * met / len(seeds):.1f} %); {dict(Counter(verdicts))}")
    print(f"  paths: {dict(Counter(paths))}")
    print(f"  seconds: median {median(times):.3f}, 95 % {quantiles(times, n=20)[-1]:.2f}, longest {max(times):.1f}")
    for fact in ("revolutions", "initial_mass_kg", "eccentricity", "plane_change_deg", "thrust_share"):
        values = [getattr(known, fact) for known in knowns]
        print(f"  {fact}: {min(values):.3g} to {max(values):.3g}, median {median(values):.3g}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=50_000)
    parser.add_argument("--share", type=float, default=1.0, help="the share of each suite to run")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    for name, (_, count) in SUITES.items():
        run_suite(name, range(options.first_seed, options.first_seed + round(count * options.share)), options.jobs)


if __name__ == "__main__":
    main()
