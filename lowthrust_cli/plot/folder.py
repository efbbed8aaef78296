"""The charts of whatever a folder holds: a result, a sweep or a guidance study. The reports themselves are not read."""

from pathlib import Path

from lowthrust_cli.api.solution import charts_of, load_result
from lowthrust_cli.guidance.report import SUMMARY, stored_sections
from lowthrust_cli.output.page import CaptionedChart, charts_by_kind
from lowthrust_cli.output.reading import NoTrajectory
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.sweeps.charts import chart_sections
from lowthrust_cli.sweeps.journal import JOURNAL_NAME, finished_sweep
from lowthrust_cli.sweeps.results import gather


def charts_in(folder: Path) -> dict[str, CaptionedChart]:
    """The charts by kind. Raises NoTrajectory if nothing there was solved."""
    solved, swept, guided = ((folder / name).is_file() for name in ("summary.json", JOURNAL_NAME, SUMMARY))
    if not (solved or swept or guided):
        fault = "it holds no result" if folder.is_dir() else "this is a file" if folder.exists() else "no such folder"
        raise InputError(f"{folder}: {fault}. Give a folder that `lt solve`, `lt sweep` or `lt guide` wrote.")
    charts: dict[str, CaptionedChart] = {}
    why = "no key of the sweep has two values, or the study has no flight to draw"
    if solved:
        solution = load_result(folder)
        why = f"the status is {solution.status}"
        charts |= charts_of(solution) if solution.trajectory or solution.status == "estimate" else {}
    if swept:
        with finished_sweep(folder) as (grid, journal):
            results = gather(grid, journal)
        if results.best_cell is None:
            why = "no cell of the sweep is solved"
        else:
            charts |= charts_by_kind(chart_sections(results))
    if guided:
        charts |= charts_by_kind(stored_sections(folder))
    if not charts:
        raise NoTrajectory(f"{folder}: there is nothing to plot, since {why}.")
    return charts
