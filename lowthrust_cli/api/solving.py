"""From a mission to its solution, or to the rows of a sweep."""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any

from threadpoolctl import threadpool_limits

from lowthrust_cli.api.solution import Origin, Solution, load_result, with_origin
from lowthrust_cli.formulate import build_problem, build_settings
from lowthrust_cli.mission import Mission, load_mission
from lowthrust_cli.output.reading import suits_as_guess
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search import solve_problem
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.sweeps.grid import grid_of
from lowthrust_cli.sweeps.run import sweep_rows

Guess = Solution | Trajectory | str | PathLike[str]


def solve(mission: Mission, guess: Guess | None = None, progress: Callable[[str], object] | None = None) -> Solution:
    """Solve a mission and verify the answer. Raises InputError for a mission that cannot be posed.

    The `guess` is an earlier solution, its trajectory or its folder. `progress` is called with each stage's name.
    """
    mission = _loaded(mission)
    if not (progress is None or callable(progress)):
        raise InputError("solve: `progress` must be a function that takes a line of text, such as `print`.")
    problem = build_problem(mission)
    start = None if guess is None else _guessed(guess, problem)
    # The matrices are small, so further BLAS threads only cost time.
    with threadpool_limits(1, "blas"):
        found = solve_problem(problem, build_settings(mission), start, progress)
    return with_origin(found, Origin(mission, problem))


def sweep(mission: Mission, values: Mapping[str, Iterable[Any] | str]) -> list[dict[str, Any]]:
    """Solve the mission for every combination of the values of these dotted keys, on all cores.

    There is a row for each, with the columns of sweep.csv. The last key changes fastest.
    """
    grid, given = grid_of(values)
    with threadpool_limits(1, "blas"):
        rows = sweep_rows(_loaded(mission), grid)
    # A row has each value as it was given, and not as the text that it was turned into.
    return [
        row | {key: own[index] for key, own, index in zip(grid.keys, given, grid.indices(cell), strict=True) if own}
        for cell, row in enumerate(rows)
    ]


def _loaded(mission: Any) -> Mission:
    return mission if isinstance(mission, Mission) else load_mission(mission)


def _guessed(guess: Guess, problem: Problem) -> Trajectory | None:
    """The trajectory to start from. A guess with none, or with another number of legs, is passed over."""
    found = load_result(guess) if isinstance(guess, str | PathLike) else guess
    trajectory = found.trajectory if isinstance(found, Solution) else found
    if not isinstance(trajectory, Trajectory | None):
        raise InputError("solve: `guess` must be a solution, its trajectory or the folder of a result.")
    return trajectory if trajectory and suits_as_guess(trajectory, problem) else None
