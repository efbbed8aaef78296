"""Missions of several legs: the time and memory of the examples, and how often generated ones are solved."""

import tempfile
from pathlib import Path
from statistics import median

import yaml

from benchmarks.commands import Commands
from benchmarks.tour_generator import known_tour
from benchmarks.whole_command import HEADING, timed_solve
from lowthrust_cli import solve
from lowthrust_cli.mission import parse_mission

EXAMPLES = Path(__file__).parent.parent / "missions" / "legs"
RENDEZVOUS_COUNTS = (2, 5, 10, 20)


def shortened_tour(count):
    """The asteroid tour, ending at its rendezvous of this number."""
    tour = yaml.safe_load((EXAMPLES / "asteroid-tour-1.yaml").read_text(encoding="utf-8"))
    *via, last = tour["via"][:count]
    del tour["expect"]
    return yaml.safe_dump(tour | {"via": via, "arrival": {"body": last["body"], "epoch": last["epoch"]}})


def scaling(_options):
    print(HEADING)
    with tempfile.TemporaryDirectory() as scratch:
        for count in RENDEZVOUS_COUNTS:
            path = Path(scratch) / f"tour-{count}.yaml"
            path.write_text(shortened_tour(count), encoding="utf-8")
            print(f"{f'{count} rendezvous':32}{timed_solve(path, 0)}", flush=True)


def generated(options):
    """One at a time, since each solve uses every core."""
    met, times = 0, []
    for seed in range(options.first_seed, options.first_seed + options.count):
        known = known_tour(seed)
        solution = solve(parse_mission(known.text))
        good = solution.solved and known.is_met_by(solution.final_mass_kg)
        met, times = met + good, [*times, solution.solve_time_s]
        used = f"{solution.propellant_kg:.1f}" if solution.solved else "-"
        print(
            f"seed {seed}: {'met' if good else 'NOT MET':8}{solution.status:11}{used:>7} kg against "
            f"{known.initial_mass_kg - known.final_mass_kg:6.1f}{times[-1]:7.1f} s  {', '.join(known.events)}",
            flush=True,
        )
    print(f"{met} of {options.count} matched or beaten ({100 * met / options.count:.0f} %)")
    print(f"seconds: median {median(times):.1f}, longest {max(times):.1f}")


def write(options):
    known = known_tour(options.seed)
    dates = ", ".join(f"{start:.2f} to {end:.2f}" for start, end in known.legs[:, :, 0])
    facts = f"# The known flight ends with {known.final_mass_kg:.3f} kg. Its legs run from MJD {dates}.\n"
    options.file.write_text(facts + known.text, encoding="utf-8")


def main():
    commands = Commands(__doc__)
    commands.add_examples(EXAMPLES)
    commands.add(scaling, "time `lt solve` against the number of rendezvous")
    commands.add_generated(generated, write)
    commands.run()


if __name__ == "__main__":
    main()
