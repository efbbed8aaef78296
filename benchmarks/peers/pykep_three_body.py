"""pykep's own method for a three-body transfer: zero-order hold and IPOPT, from random starts.

It runs in pykep's environment. It reads one problem as JSON, and prints the propellant of each start as a JSON line,
until it is stopped.
"""

import json
import sys

import pygmo
from pykep_shooting import import_pykep

# The settings of pykep's tutorial on these problems.
SEGMENTS, MOST_ITERATIONS, TOLERANCE, FEASIBLE = 20, 2000, 1e-10, 1e-7


def main():
    pykep, given = import_pykep(), json.loads(sys.argv[1])
    pykep.trajopt.gym.tops_cr3bp_json["given"] = given
    problem = pygmo.problem(pykep.trajopt.gym.tops_cr3bp("given", nseg=SEGMENTS))
    problem.c_tol = FEASIBLE
    ipopt = pygmo.ipopt()
    ipopt.set_integer_option("max_iter", MOST_ITERATIONS)
    ipopt.set_numeric_option("tol", TOLERANCE)
    ipopt.set_string_option("sb", "yes")
    print("ready", flush=True)
    for seed in range(given["seed"], given["seed"] + 10_000):
        found = pygmo.algorithm(ipopt).evolve(pygmo.population(problem, 1, seed=seed))
        flies = problem.feasibility_f(found.champion_f)
        print(json.dumps(1 - found.champion_x[0] if flies else None), flush=True)


if __name__ == "__main__":
    main()
