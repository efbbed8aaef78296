"""Whether a change to the solvers made any answer worse, or the solves slower.

Before the change, `record FILE` solves every example, and `benchmarks.robustness --record FILE` adds its missions.
After it, `compare FILE` solves the same missions again.
"""

import argparse
import json
from collections import Counter
from pathlib import Path
from statistics import median

from lowthrust_cli import solve
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.support.workers import Failure, run_in_workers

ROOT = Path(__file__).parent.parent
STATUSES = ("optimal", "feasible", "failed", "infeasible")
# Costs that differ by less than this share are the same.
SAME = 2e-5


def line_of(name, text, solution):
    costs = {"time": solution.time_of_flight_s, "fuel": solution.propellant_kg or solution.delta_v_km_s}
    entry = {"name": name, "text": text, "status": solution.status, "final_mass_kg": solution.final_mass_kg}
    return json.dumps(entry | {"costs": costs, "seconds": solution.solve_time_s}) + "\n"


def solve_again(entry):
    """An example's name is its path, from which its own paths start."""
    mission = parse_mission(entry["text"], ROOT / entry["name"])
    return mission.objective, json.loads(line_of(entry["name"], entry["text"], solve(mission)))


def verdict_on(old, new, objective):
    before, after = (entry["costs"].get(objective) or 0.0 for entry in (old, new))
    change = (after - before) * (abs(after - before) > SAME * before) if before and after else 0
    change = change or STATUSES.index(new["status"]) - STATUSES.index(old["status"])
    return "worse" if change > 0 else "better" if change < 0 else "the same"


def record(file, jobs):
    examples = sorted((ROOT / "missions").rglob("*.yaml"))
    entries = [{"name": path.relative_to(ROOT).as_posix(), "text": path.read_text("utf-8")} for path in examples]
    with open(file, "a", encoding="utf-8") as baseline:
        for _, (_, entry) in run_in_workers(solve_again, entries, jobs, fork=True):
            baseline.write(json.dumps(entry) + "\n")


def compare(file, jobs, every):
    entries = [json.loads(line) for line in Path(file).read_text("utf-8").splitlines()][::every]
    verdicts, times = Counter(), []
    for old, result in run_in_workers(solve_again, entries, jobs, fork=True):
        if isinstance(result, Failure):
            verdicts["worse"] += 1
            print(f"  {old['name']}: {result.reason}", flush=True)
            continue
        objective, new = result
        verdicts[verdict := verdict_on(old, new, objective)] += 1
        times.append((old["seconds"], new["seconds"]))
        if verdict != "the same" or new["seconds"] > 2 * old["seconds"] + 3:
            told = (f"{e['status']}, {e['costs'].get(objective)}, {e['seconds']:.2f} s" for e in (old, new))
            print(f"  {old['name']}: {verdict}: {' -> '.join(told)}", flush=True)
    before, after = map(sum, zip(*times, strict=True))
    print(f"{dict(verdicts)}; seconds {before:.0f} -> {after:.0f}, median ratio {median(b / a for a, b in times):.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=("record", "compare"))
    parser.add_argument("file")
    parser.add_argument("--every", type=int, default=1, help="compare only one mission in so many")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    if options.action == "record":
        record(options.file, options.jobs)
    else:
        compare(options.file, options.jobs, options.every)


if __name__ == "__main__":
    main()
