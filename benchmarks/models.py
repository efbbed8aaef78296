"""Whole solves, verification included, with duty cycles, variable Isp and long spirals. Compilation is left out."""

from pathlib import Path
from statistics import median

from lowthrust_cli import load_mission, solve

MISSIONS = Path(__file__).parent.parent / "missions"
TEN_TIMES_THE_CYCLES = "duty_cycle={period: 0.5 d, thrust: 0.4 d}"
REPEATS = 5
RUNS = [
    *((f"duty-cycle/duty-margo-{cycle}", ()) for cycle in ("30-25", "15-10", "7-6", "5-4")),
    ("duty-cycle/duty-margo-5-4", (TEN_TIMES_THE_CYCLES,)),
    ("variable-isp/vivt-dionysus-2", ()),
    ("planet-centred/geo-min-time-1n", ()),
]


def main():
    missions = [load_mission(MISSIONS / f"{name}.yaml", overrides) for name, overrides in RUNS]
    # Taking turns spreads any change in the machine's load over all. The first turn compiles.
    turns = [[solve(mission) for mission in missions] for _ in range(1 + REPEATS)][1:]
    for (name, overrides), *solutions in zip(RUNS, *turns, strict=True):
        seconds, last = median(solution.solve_time_s for solution in solutions), solutions[-1]
        print(
            f"{seconds:7.3f} s  {last.status}  {last.final_mass_kg:10.4f} kg  {last.thrust_arcs:4} arcs ",
            name,
            *overrides,
        )


if __name__ == "__main__":
    main()
