"""Writing the result of one solve."""

from collections.abc import Collection
from pathlib import Path

from lowthrust_cli.errors import InputError
from lowthrust_cli.mission import Mission
from lowthrust_cli.output.checksums import CHECKSUMS, checksums_json
from lowthrust_cli.output.exports import EXPORT_FILES, export_files, require_exportable
from lowthrust_cli.output.folder import replace_files, require_writable
from lowthrust_cli.output.mission_copy import is_input_copy, is_users_own, mission_files
from lowthrust_cli.output.reading import read_summary
from lowthrust_cli.output.report import report_html
from lowthrust_cli.output.summary import Summary, json_text, leg_flown, summarise
from lowthrust_cli.output.tables import arcs_csv, switching_csv, trajectory_csv
from lowthrust_cli.problem import Problem
from lowthrust_cli.solution import Solution

_REMOVABLE = {"trajectory.csv", "switching.csv", "arcs.csv", "report.html", CHECKSUMS, *EXPORT_FILES.values()}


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
) -> Summary:
    """Replace any earlier result in the folder, and return the summary, whose `files` names what was written."""
    summary = summarise(mission.name, problem, solution)
    trajectory, epoch = solution.trajectory, solution.departure_epoch_tdb_s
    contents: dict[str, str | bytes] = {}
    if trajectory is not None:
        contents["trajectory.csv"] = trajectory_csv(trajectory, epoch)
        contents["switching.csv"] = switching_csv(trajectory)
        contents["arcs.csv"] = arcs_csv(trajectory, epoch)
        leg = leg_flown(problem, epoch)
        if report:
            contents["report.html"] = report_html(summary, leg, trajectory)
        if solution.solved:
            contents |= export_files(mission.name, leg, trajectory, exports)
    if not is_users_own(folder, mission):
        contents |= mission_files(mission)
    summary["files"] = ["summary.json", *contents, *([CHECKSUMS] if trajectory else [])]
    contents["summary.json"] = json_text(summary)
    if trajectory is not None:
        contents[CHECKSUMS] = checksums_json(contents, trajectory)
    replace_files(folder, contents, lambda: _earlier_files(folder))
    return summary


def _earlier_files(folder: Path) -> list[str]:
    """Only what an earlier summary lists is ever removed: any other file is the user's."""
    try:
        listed = read_summary(folder).get("files")
    except InputError:
        return []
    names = map(str, listed) if isinstance(listed, list) else ()
    return [name for name in names if name in _REMOVABLE or is_input_copy(name)]
