"""A neighbour's trajectory must not make a cell worse than it is on its own."""

from lowthrust_cli import solve
from lowthrust_cli.sweeps.cell import Task, Template, solve_cell
from tests.solved_missions import MARS


def test_a_row_of_cells_with_many_local_optima_is_never_worse_than_solves_on_their_own():
    venus = Template(MARS, None, ("arrival.body=venus", "revolutions=auto", "time_of_flight=1014 d"))
    guess = None
    for date in ("2028-12-01", "2028-10-25", "2028-09-18", "2028-08-13", "2028-07-07", "2028-06-01"):
        overrides = [f"departure.epoch={date}"]
        answer, alone = solve_cell(venus, Task(0, overrides, guess)), solve(venus.with_overrides(overrides))
        gain_kg, guess = answer.row["final_mass_kg"] - alone.final_mass_kg, answer.trajectory
        assert gain_kg > -1e-6
