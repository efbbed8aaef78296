"""The files of `lt guide`. None has a name that `lt solve` uses, so the two can share a folder."""

import json
import unicodedata
from collections.abc import Iterable
from itertools import chain, count
from pathlib import Path

import numpy as np

from lowthrust_cli.guidance.report import DRAWS, SUMMARY, report_html
from lowthrust_cli.guidance.study import Study
from lowthrust_cli.guidance.summary import late_d, summarise_study
from lowthrust_cli.mission.guidance import Guidance
from lowthrust_cli.output.encounters import state_units
from lowthrust_cli.output.folder import replace_files, require_writable, safe_name
from lowthrust_cli.output.reading import LAST_SOLVED
from lowthrust_cli.output.summary import Summary, json_text
from lowthrust_cli.output.tables import csv_text, trajectory_csv
from lowthrust_cli.support.errors import InputError

REPORT, TRAJECTORY = "guidance.html", "trajectory.csv"

# A case's folder must not stand where any command would write a file.
_FILE_ENDINGS = (".json", ".html", ".csv", ".yaml", ".oem", ".bsp")
_OTHER_FOLDERS = ("inputs", LAST_SOLVED)
_DRAW_COLUMNS = ("sample", "dx_km", "dy_km", "dz_km", "dvx_km_s", "dvy_km_s", "dvz_km_s", "thrust_percent")
_OUTCOME_COLUMNS = ("status", "propellant_kg", "delta_v_km_s", "iterations", "reason")


def case_folders(names: Iterable[str]) -> list[str]:
    """A safe name for each, and no two alike even where letter case and the encoding of accents are ignored."""
    taken, folders = set(_OTHER_FOLDERS), []
    for name in map(safe_name, names):
        for folder in chain([name], (f"{name}_{number}" for number in count(2))):
            folded = unicodedata.normalize("NFKD", folder).casefold()
            if folded not in taken and not folded.endswith(_FILE_ENDINGS):
                break
        taken.add(folded)
        folders.append(folder)
    return folders


def require_study_writable(folder: Path, guidance: Guidance) -> None:
    """Raise now whatever error can be foreseen in writing, so that no work is wasted."""
    require_writable(folder)
    for name in case_folders(case.name for case in guidance.cases):
        require_writable(folder / name)
        if _holds_a_solve(folder / name):
            raise InputError(f"{folder / name}: this holds a result of lt solve. Rename the case, or use another -o.")


def write_study(folder: Path, study: Study, report: bool = True) -> Summary:
    """Replace any earlier guidance in the folder, and return the summary, whose `files` names what was written."""
    summary, contents = summarise_study(study), {}
    folders = case_folders(case["name"] for case in summary["cases"])
    for case, trial, name in zip(summary["cases"], study.named, folders, strict=True):
        path = trial.guided.trajectory
        case["trajectory"] = path and f"{name}/{TRAJECTORY}"
        if path:
            contents[case["trajectory"]] = trajectory_csv(path, study.nominal.departure_epoch_tdb_s)
    if study.drawn:
        contents[DRAWS] = _draws_csv(study)
    if report and study.nominal.solved:
        contents[REPORT] = report_html(summary, [trial.guided.cost for trial in study.drawn])
    summary["files"] = [SUMMARY, *contents]
    replace_files(folder, contents | {SUMMARY: json_text(summary)}, lambda: _earlier_files(folder))
    return summary


def _draws_csv(study: Study) -> str:
    units = state_units(study.problem)
    rows = (
        [
            number,
            *np.append(trial.case.dispersion.departure * units, 100 * trial.case.dispersion.thrust).tolist(),
            *(getattr(trial.guided, column) for column in _OUTCOME_COLUMNS),
            late_d(study, trial.guided),
        ]
        for number, trial in enumerate(study.drawn, 1)
    )
    return csv_text([(*_DRAW_COLUMNS, *_OUTCOME_COLUMNS, "late_d"), *rows])


def _holds_a_solve(folder: Path) -> bool:
    return (folder / "summary.json").exists()


def _earlier_files(folder: Path) -> list[str]:
    """Only what an earlier guidance.json lists is ever removed, and only if `lt guide` could have written it."""

    def is_own(name: str) -> bool:
        case, _, file = name.partition("/")
        in_a_case = file == TRAJECTORY and case.strip(".") and "\\" not in case and not _holds_a_solve(folder / case)
        return name in (REPORT, DRAWS) or bool(in_a_case)

    try:
        return [name for name in json.loads((folder / SUMMARY).read_bytes())["files"] if is_own(name)]
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return []
