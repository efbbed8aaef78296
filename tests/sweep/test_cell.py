"""A neighbour's trajectory must not make a cell worse than it is on its own."""

from dataclasses import replace

import pytest

from lowthrust_cli import solve, strategy
from lowthrust_cli.sweep.cell import Task, Template, solve_cell
from tests.solved_missions import MARS, solved


def test_a_row_of_cells_with_many_local_optima_is_never_worse_than_solves_on_their_own():
    venus = Template(MARS, None, ("arrival.body=venus", "revolutions=auto", "time_of_flight=1014 d"))
    guess = None
    for date in ("2028-12-01", "2028-10-25", "2028-09-18", "2028-08-13", "2028-07-07", "2028-06-01"):
        overrides = [f"departure.epoch={date}"]
        answer, alone = solve_cell(venus, Task(0, overrides, guess)), solve(venus.mission(overrides))
        gain_kg, guess = answer.row["final_mass_kg"] - alone.final_mass_kg, answer.trajectory
        assert gain_kg > 1e-3 if "neighbouring" in answer.row["notes"] else abs(gain_kg) < 1e-6


@pytest.mark.parametrize("wasteful_start", ["neighbour", "none"])
def test_where_the_search_has_doubts_the_cheaper_answer_is_kept(monkeypatch, wasteful_start):
    best, wasteful = solved("fuel").solution, solved("fuel", "coasts=[{start: 40 d, end: 41 d}]").solution

    def doubtful_solve(problem, settings, guess=None):
        start = "none" if guess is None else "neighbour"
        return replace(wasteful if start == wasteful_start else best, notes=("another count might be better",))

    monkeypatch.setattr(strategy, "solve_problem", doubtful_solve)
    row = solve_cell(Template(MARS, None, ()), Task(0, [], best.trajectory)).row
    assert row["final_mass_kg"] == best.final_mass_kg
    assert ("neighbouring" in row["notes"]) == (wasteful_start == "none")
