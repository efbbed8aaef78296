"""The order of solving, with each cell's number standing in for its trajectory."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lowthrust_cli.sweeps.grid import parse_grid
from lowthrust_cli.sweeps.lanes import Lanes


def simulate(grid, done, jobs, random):
    """Every task given out, when workers finish in a random order."""
    lanes, running, given_out = Lanes(grid, done), [], []
    tasks = iter(lanes)
    while True:
        while len(running) < jobs and (task := next(tasks, None)):
            running.append(task)
            given_out.append(task)
        if not running:
            return given_out
        cell = running.pop(random.integers(len(running))).cell
        lanes.finish(cell, cell)


@given(st.lists(st.integers(2, 5), min_size=1, max_size=4), st.integers(1, 9), st.floats(0, 1), st.integers(0, 99))
def test_each_remaining_cell_comes_once_and_any_guess_is_a_neighbours(shape, jobs, share_done, seed):
    grid, random = parse_grid([f"k{n}=0..1:{count}" for n, count in enumerate(shape)]), np.random.default_rng(seed)
    done = random.random(grid.size) < share_done
    tasks = simulate(grid, done, jobs, random)
    assert sorted(task.cell for task in tasks) == np.flatnonzero(~done).tolist()
    for task in tasks:
        if task.guess is not None:
            assert np.abs(np.subtract(grid.indices(task.cell), grid.indices(task.guess))).sum() == 1


def test_nearly_every_cell_has_a_guess():
    grid, random = parse_grid(["a=0..1:40", "b=0..1:25"]), np.random.default_rng(0)
    cold = [sum(t.guess is None for t in simulate(grid, np.zeros(1000, bool), jobs, random)) for jobs in (1, 4)]
    assert cold[0] == 1 and cold[1] < 30


def test_one_target_is_no_guess_for_another():
    grid = parse_grid(["time_of_flight=1..2 d:2", "arrival.body=a,b,c"])
    tasks = simulate(grid, np.zeros(6, bool), 1, np.random.default_rng(0))
    warm = [(grid.values(task.cell)[1], grid.values(task.guess)[1]) for task in tasks if task.guess is not None]
    assert warm == [("a", "a"), ("b", "b"), ("c", "c")]
