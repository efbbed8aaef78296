"""pykep's indirect solver on missions read as JSON lines. It runs in pykep's own environment, and answers in JSON."""

import importlib.util
import json
import sys
import time
from pathlib import Path

import numpy as np
from scipy.optimize import root

SMOOTHINGS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
MOST_STARTS, MOST_SECONDS, MOST_STEPS = 200, 30.0, 20_000


def import_pykep():
    """The wheel of 3.0.1 lacks four data files that it opens on import."""
    folder = Path(importlib.util.find_spec("pykep").origin).parent / "trajopt" / "gym" / "tops"
    folder.mkdir(exist_ok=True)
    for path in (folder / f"_tops_{name}.json" for name in ("cr3bp", "mee", "ss", "twobody")):
        if not path.exists():
            path.write_text("{}")
    return importlib.import_module("pykep")


class Capped:
    """An integrator that gives up, since a bad start can hang it."""

    def __init__(self, integrator):
        vars(self)["inner"] = integrator

    def __getattr__(self, name):
        return getattr(self.inner, name)

    def __setattr__(self, name, value):
        setattr(self.inner, name, value)

    def propagate_until(self, end):
        self.inner.propagate_until(end, max_steps=MOST_STEPS)
        if self.inner.time != end:
            raise FloatingPointError


def shooting_problem(pykep, mission):
    problem = pykep.trajopt.pontryagin_equinoctial_mass(
        posvel0=[mission["departure"][:3], mission["departure"][3:]],
        posvelf=[mission["arrival"][:3], mission["arrival"][3:]],
        tof=mission["seconds"] / 86400,
        mu=mission["mu"],
        MU=mission["mu"],
        T_max=mission["thrust"],
        Isp=mission["isp"],
        m0=mission["mass"],
        MASS=mission["mass"],
        n_rev=mission["revolutions"],
        with_gradient=True,
        taylor_tolerance=1e-10,
        taylor_tolerance_var=1e-4,
    )
    problem.ta, problem.ta_var = Capped(problem.ta), Capped(problem.ta_var)
    return problem


def descend(problem, costates):
    for problem.eps in SMOOTHINGS:
        try:
            found = root(
                lambda x: problem.fitness(x)[1:],
                costates,
                jac=lambda x: np.reshape(problem.gradient(x), (8, 8)),
                method="hybr",
                options={"factor": 1},
            )
        except (FloatingPointError, ValueError):
            return None
        if not (abs(found.fun).max() < 1e-6 and found.x[7] > 0):
            return None
        costates = found.x
    return costates


def solve(problem, mission):
    random, started = np.random.default_rng(mission["seed"]), time.perf_counter()
    for _ in range(MOST_STARTS):
        start = random.uniform(*problem.get_bounds())
        costates = descend(problem, start / np.linalg.norm(start))
        solved = time.perf_counter()
        if costates is not None:
            problem.fitness(costates)
            problem.gradient(costates)
            shot_s = time.perf_counter() - solved
            return {"solve_s": solved - started, "shot_s": shot_s, "mass": problem.ta.state[6] * mission["mass"]}
        if solved - started > MOST_SECONDS:
            break
    return {"solve_s": time.perf_counter() - started, "shot_s": None, "mass": None}


if __name__ == "__main__":
    package = import_pykep()
    for mission in map(json.loads, sys.stdin):
        print(json.dumps(solve(shooting_problem(package, mission), mission)), flush=True)
