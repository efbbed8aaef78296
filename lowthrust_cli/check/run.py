"""Solves missions in parallel, and judges each one."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from lowthrust_cli.check.compare import Figures, compare, figures_of
from lowthrust_cli.check.outcome import CheckedMission
from lowthrust_cli.check.update import update_file
from lowthrust_cli.formulate import build_problem, build_settings
from lowthrust_cli.mission import Mission, load_mission
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.workers import Failure, run_in_workers


def _judge(path: Path, mission: Mission, figures: Figures, update: bool) -> CheckedMission:
    comparisons = compare(mission.expect, figures)
    if update and (updated := update_file(path, mission, figures)):
        return CheckedMission(
            path, mission.name, "updated", comparisons=comparisons or compare(updated.expect, figures)
        )
    if not comparisons:
        return CheckedMission(
            path, mission.name, "unchecked", "Solved, but there is no `expect`. --update records one."
        )
    missed = [str(comparison) for comparison in comparisons if not comparison.passed]
    return CheckedMission(path, mission.name, "missed" if missed else "passed", "; ".join(missed), comparisons)


def check_mission(job: tuple[Path, Mission], update: bool) -> CheckedMission:
    """Solves one mission and compares it with its `expect`. This runs in a worker process."""
    from lowthrust_cli.search import solve_problem  # The parent process never needs the solvers.

    path, mission = job
    started = time.monotonic()
    try:
        solution = solve_problem(build_problem(mission), build_settings(mission))
        if solution.solved:
            outcome = _judge(path, mission, figures_of(solution), update)
        else:
            outcome = CheckedMission(path, mission.name, "failed", f"{solution.status}: {solution.message}")
    except InputError as error:
        outcome = CheckedMission(path, mission.name, "invalid", str(error))
    return replace(outcome, time_s=time.monotonic() - started)


def check_files(
    paths: Sequence[Path], jobs: int, update: bool, progress: Callable[[str], None]
) -> list[CheckedMission]:
    """An outcome for each file, in the order given."""
    outcomes: dict[Path, CheckedMission] = {}
    loaded = []
    for path in paths:
        try:
            loaded.append((path, load_mission(path)))
        except InputError as error:
            outcomes[path] = CheckedMission(path, path.stem, "invalid", str(error))
    with closing(run_in_workers(partial(check_mission, update=update), loaded, jobs)) as results:
        for (path, mission), result in results:
            if isinstance(result, Failure):
                result = CheckedMission(path, mission.name, "failed", result.reason)
            outcomes[path] = result
            progress(f"Checked {len(outcomes)} of {len(paths)} missions")
    return [outcomes[path] for path in paths]
