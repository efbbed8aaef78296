"""Three-body missions: the time of the examples, P0 beside pykep, and how often generated transfers are solved."""

import json
import subprocess
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks.cislunar_generator import SAME, known_transfer
from benchmarks.commands import Commands
from lowthrust_cli import load_mission, solve
from lowthrust_cli.formulate import build_problem, build_settings
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.search import solve_problem
from lowthrust_cli.support.workers import Failure, run_in_workers, usable_cpus

EXAMPLES = Path(__file__).parent.parent / "missions" / "cislunar"
PEER = Path(__file__).parent / "peers" / "pykep_three_body.py"


def in_pykeps_terms(problem):
    rated = problem.leg.engine.rating(None)
    return {
        "info": "",
        "mu_cr3bp": problem.primaries.mass_ratio,
        "state_s": problem.departure.place.state.tolist(),
        "state_f": problem.arrival.place.state.tolist(),
        "m_s": 1.0,
        "max_thrust": rated.thrust,
        "veff": rated.exhaust_speed,
        "tof_bounds": [problem.leg.duration.low, problem.leg.duration.high],
    }


def pykep_starts(python, given, seconds):
    """The share of the mass that each start burns, or None. There is a process to each core, timed once it is ready."""
    commands = ([python, str(PEER), json.dumps(given | {"seed": 10_000 * n})] for n in range(usable_cpus()))
    peers = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for command in commands]
    try:
        if any(peer.stdout.readline().strip() != "ready" for peer in peers):
            raise SystemExit("pykep did not start")
        time.sleep(seconds)
    finally:
        for peer in peers:
            peer.kill()
    return [json.loads(line) for peer in peers for line in peer.communicate()[0].splitlines()]


def pykep(options):
    mission = load_mission(EXAMPLES / "tops-p0.yaml")
    problem, solution = (
        build_problem(mission),
        min((solve(mission) for _ in range(2)), key=lambda own: own.solve_time_s),
    )
    print(f"lt    {solution.solve_time_s:6.1f} s  {solution.propellant_kg:7.2f} kg  {solution.status}")
    for seconds in (solution.solve_time_s, 10 * solution.solve_time_s):
        starts = pykep_starts(options.python, in_pykeps_terms(problem), seconds)
        burnt = [share * problem.scale.mass_kg for share in starts if share is not None]
        best = f"{min(burnt):7.2f} kg" if burnt else f"{'none':>10}"
        print(f"pykep {seconds:6.1f} s  {best}  {len(burnt)} of {len(starts)} finished starts fly")


def trial(seed):
    known = known_transfer(seed)
    mission = parse_mission(known.text)
    return known, solve_problem(build_problem(mission), replace(build_settings(mission), jobs=1))


def generated(options):
    """Each solve has one core."""
    outcomes, times, savings = Counter(), [], []
    for seed, result in run_in_workers(
        trial, range(options.first_seed, options.first_seed + options.count), 2, fork=True
    ):
        if isinstance(result, Failure):
            outcomes["an error"] += 1
            print(f"seed {seed}: {result.reason}", flush=True)
            continue
        (known, solution), outcome = result, "NOT MET"
        if solution.solved and known.is_met_by(solution.propellant_kg):
            savings.append(1 - solution.propellant_kg / known.propellant_kg)
            outcome = "beaten" if savings[-1] > SAME else "matched"
        outcomes[f"{outcome}, {solution.status}"] += 1
        times.append(solution.solve_time_s)
        used = f"{solution.propellant_kg:.3f}" if solution.solved else "-"
        figures = f"{used:>8} kg against {known.propellant_kg:7.3f}{times[-1]:7.1f} s"
        print(f"seed {seed}: {outcome:8}{solution.status:9}{figures}  {known.title}", flush=True)
    print(f"{len(savings)} of {options.count} matched or beaten: {dict(outcomes)}")
    print(f"median saving {median(savings):.1%}; seconds: median {median(times):.1f}, longest {max(times):.1f}")


def write(options):
    known = known_transfer(options.seed)
    options.file.write_text(f"# The known flight burns {known.propellant_kg:.3f} kg.\n{known.text}", encoding="utf-8")


def main():
    commands = Commands(__doc__)
    commands.add_examples(EXAMPLES)
    commands.add(pykep, "solve P0, and give pykep as long").add_argument("python", help="that of pykep's environment")
    commands.add_generated(generated, write)
    commands.run()


if __name__ == "__main__":
    main()
