"""Writing the result of one solve."""

from collections.abc import Collection
from pathlib import Path

from lowthrust_cli.mission import Mission
from lowthrust_cli.output.checksums import CHECKSUMS, TABLES, checksums_json
from lowthrust_cli.output.exports import EXPORT_FILES, export_files, require_exportable
from lowthrust_cli.output.folder import locked, replace_files, require_writable
from lowthrust_cli.output.mission_copy import is_input_copy, is_users_own, mission_files
from lowthrust_cli.output.reading import LAST_SOLVED, read_summary
from lowthrust_cli.output.report import estimate_html, report_html
from lowthrust_cli.output.rotating import rotating_columns
from lowthrust_cli.output.summary import Summary, json_text, problem_flown, summarise
from lowthrust_cli.output.tables import arcs_csv, encounters_csv, switching_csv, trajectory_csv
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import Solution
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import read_bytes

_REMOVABLE = {*TABLES, "report.html", CHECKSUMS, *EXPORT_FILES.values()}
_IN_EVERY_RESULT = {"summary.json", "mission.yaml"}


def require_result_writable(folder: Path, mission: Mission, problem: Problem, exports: Collection[str] = ()) -> None:
    """Raise now whatever error can be foreseen in writing the result, so that no solve is wasted."""
    require_exportable(mission, problem, exports)
    require_writable(folder)
    is_users_own(folder, mission)


def write_result(
    folder: Path,
    mission: Mission,
    problem: Problem,
    solution: Solution,
    report: bool = True,
    exports: Collection[str] = (),
    summary: Summary | None = None,
) -> Summary:
    """Replace any earlier result in the folder, and return the summary, whose `files` names what was written.

    summary.json always tells of this solve, so that no script takes an old answer for a new one. If this solve found
    no solution, an earlier one is kept in a folder of its own. A solution that was loaded brings its own `summary`.
    """
    summary = dict(summary or summarise(mission.name, problem, solution))
    trajectory, epoch = solution.trajectory, solution.departure_epoch_tdb_s
    contents: dict[str, str | bytes] = {}
    if trajectory is not None:
        contents["trajectory.csv"] = trajectory_csv(trajectory, epoch, rotating_columns(problem, trajectory))
        contents["switching.csv"] = switching_csv(trajectory, cartesian=bool(problem.primaries))
        contents["arcs.csv"] = arcs_csv(trajectory, epoch)
        contents["encounters.csv"] = encounters_csv(summary["encounters"])
        flown = problem_flown(problem, epoch, solution.route)
        if report:
            contents["report.html"] = report_html(summary, flown, trajectory)
        if solution.solved:
            contents |= export_files(mission.name, flown, trajectory, exports)
    elif report and solution.status == "estimate" and solution.averaged and solution.averaged.history:
        contents["report.html"] = estimate_html(summary, problem_flown(problem, epoch), solution.averaged.history)
    if not is_users_own(folder, mission):
        contents |= mission_files(mission)
    kept = {} if solution.solved else _last_solved(folder)
    summary["files"] = ["summary.json", *contents, *([CHECKSUMS] if trajectory else []), *kept]
    contents["summary.json"] = json_text(summary)
    if trajectory is not None:
        contents[CHECKSUMS] = checksums_json(contents, trajectory)
    replace_files(folder, {**kept, **contents}, lambda: _earlier_files(folder))
    return summary


def _earlier_summary(folder: Path) -> tuple[Summary, list[str]]:
    """The folder's summary, and those of its `files` that lt could have written. Any other file is the user's."""
    try:
        summary = read_summary(folder)
    except InputError:
        return {}, []
    names = map(str, summary["files"]) if isinstance(summary.get("files"), list) else ()
    return summary, [name for name in names if _is_result_file(name.removeprefix(f"{LAST_SOLVED}/"))]


def _is_result_file(name: str) -> bool:
    return name in _REMOVABLE or name in _IN_EVERY_RESULT or is_input_copy(name)


def _earlier_files(folder: Path) -> list[str]:
    return [name for name in _earlier_summary(folder)[1] if name not in _IN_EVERY_RESULT]


def _last_solved(folder: Path) -> dict[str, bytes]:
    """The files of the last solved result in the folder, by the names under which they are to be kept."""
    with locked(folder):
        summary, names = _earlier_summary(folder)
        if summary.get("status") in ("optimal", "feasible"):
            sources = {f"{LAST_SOLVED}/{name}": folder / name for name in names}
        else:
            sources = {name: folder / name for name in names if name.startswith(f"{LAST_SOLVED}/")}
        return {name: read_bytes(path, path.stat().st_size) for name, path in sources.items() if path.is_file()}
