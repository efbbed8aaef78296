"""Planet-to-planet missions on random dates, where shooting and collocation check each other."""

import argparse
from collections import Counter

import numpy as np

from lowthrust_cli import solve
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.support.workers import Failure, run_in_workers

MASS_KG = 1000
# Each route's range of flight times, in days.
ROUTES = {
    ("earth", "mars"): (300, 1400),
    ("mars", "earth"): (300, 1400),
    ("earth", "venus"): (250, 1000),
    ("venus", "mars"): (400, 1400),
    ("earth", "mercury"): (700, 1600),
    ("earth", "jupiter"): (1500, 3500),
}


def planet_mission(seed):
    random = np.random.default_rng(seed)
    route = list(ROUTES)[random.integers(len(ROUTES))]
    return f"""
spacecraft: {{mass: {MASS_KG} kg}}
engine: {{type: csi, thrust: {random.uniform(0.2, 0.6):.3f} N, isp: {random.uniform(2000, 4500):.0f} s}}
departure: {{body: {route[0]}, epoch: MJD {random.integers(61_000, 68_000)}}}
arrival: {{body: {route[1]}}}
time_of_flight: {random.integers(*ROUTES[route])} d
"""


def both_masses(seed):
    methods = ("indirect", "direct")
    return [solve(parse_mission(planet_mission(seed), None, [f"solver.method={m}"])).final_mass_kg for m in methods]


def compare(indirect, direct):
    if indirect is None or direct is None:
        return "neither solves it" if indirect is direct else f"only {'direct' if direct else 'indirect'} solves it"
    if abs(indirect - direct) <= 1e-5 * MASS_KG:
        return "they agree"
    return f"{'direct' if direct > indirect else 'indirect'} is better"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    verdicts = Counter()
    seeds = range(options.first_seed, options.first_seed + options.count)
    for seed, masses in run_in_workers(both_masses, seeds, options.jobs, fork=True):
        verdict = masses.reason if isinstance(masses, Failure) else compare(*masses)
        verdicts[verdict] += 1
        if verdict not in ("they agree", "neither solves it"):
            print(f"  seed {seed}: {verdict}: {masses}", flush=True)
    print(dict(verdicts))


if __name__ == "__main__":
    main()
