"""A solution that knows its mission, so that it can be shown, plotted, saved and loaded again."""

import os
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.astro.timescales import parse_epoch
from lowthrust_cli.formulate import build_problem, with_stored_mu
from lowthrust_cli.mission import Mission, load_mission
from lowthrust_cli.mission.faults import shown
from lowthrust_cli.output.checksums import CHECKSUMS, alterations
from lowthrust_cli.output.csv_reading import DamagedResult
from lowthrust_cli.output.exports import EXPORT_FILES
from lowthrust_cli.output.headline import headline_figures
from lowthrust_cli.output.itinerary import encounter_table
from lowthrust_cli.output.page import CaptionedChart, charts_by_kind, element, table
from lowthrust_cli.output.reading import NoTrajectory, departure_epoch, read_result, read_summary
from lowthrust_cli.output.report import chart_sections
from lowthrust_cli.output.summary import Summary, summarise
from lowthrust_cli.output.writing import require_result_writable, write_result
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem import solution as plain
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.support.errors import InputError

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Origin:
    """The mission that a solution answers. One that was loaded also has its `stored` summary."""

    def __init__(self, mission: Mission, problem: Problem | None = None, stored: Summary | None = None) -> None:
        self.mission, self._problem, self.stored = mission, problem, stored or {}

    @property
    def problem(self) -> Problem:
        """The problem, which is built only when needed, so that a result opens even without its large kernels."""
        if self._problem is None:
            self._problem = build_problem(with_stored_mu(self.mission, self.stored.get("mu_km3_s2")))
        return self._problem


@dataclass(frozen=True, eq=False, repr=False)
class Solution(plain.Solution):
    """The outcome of `solve` or `load_result`. Its figures are those of summary.json."""

    _origin: Origin = field(kw_only=True)

    @cached_property
    def _summary(self) -> Summary:
        """The summary. Any field that an older result lacks is worked out again."""
        return summarise(self._origin.mission.name, self._origin.problem, self) | self._origin.stored

    @property
    def legs(self) -> list[dict[str, Any]]:
        """The figures of each leg, as in summary.json."""
        stored = self._origin.stored
        return [dict(leg) for leg in (stored if "legs" in stored else self._summary)["legs"]]

    def __repr__(self) -> str:
        flight_d = self.time_of_flight_s and self.time_of_flight_s / DAY_S
        figures = (("final mass", self.final_mass_kg, "kg"), ("delta-v", self.delta_v_km_s, "km/s"))
        texts = [f"{name} {value:.7g} {unit}" for name, value, unit in (*figures, ("flight", flight_d, "d")) if value]
        return f"<Solution of {shown(self._origin.mission.name)}: {', '.join([self.status, *texts])}>"

    def _repr_html_(self) -> str:
        """The table that Jupyter shows."""
        summary = self._summary
        parts = [table([summary["name"], self.status], headline_figures(summary))]
        if len(summary["legs"]) > 1:
            header, *rows = encounter_table(summary, brief=True)
            parts.append(table(header, rows))
        parts += [element("p", text) for text in (self.message, *summary["notes"])]
        # These classes keep MathJax from typesetting what lies between two dollar signs in a name.
        return str(element("div", *parts, kind="tex2jax_ignore mathjax_ignore"))

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the result as `lt solve -o folder` does, in place of any earlier one, and return the folder."""
        path, mission, problem = _folder_path("save", folder), self._origin.mission, self._origin.problem
        # A loaded result keeps its exports, which saving into its own folder would otherwise remove.
        exports = [kind for kind, name in EXPORT_FILES.items() if name in self._origin.stored.get("files", ())]
        require_result_writable(path, mission, problem, exports)
        write_result(path, mission, problem, _with_history(self), exports=exports, summary=self._summary)
        return path

    def plot(self, kind: str = "trajectory") -> "Figure":
        """One of the report's charts, as a plotly figure. A `kind` that it lacks is refused with those that it has."""
        from lowthrust_cli.output.notebook import plotly_figure

        charts, wanted = charts_of(self), "-".join(str(kind).lower().replace("_", " ").split())
        # Some whole words of a name will do, as in "switching" or "3d".
        if names := [wanted] if wanted in charts else [name for name in charts if f"-{wanted}-" in f"-{name}-"]:
            return plotly_figure(charts[names[0]])
        raise InputError(f"plot: this solution has no chart {shown(kind)}. Its kinds are {', '.join(charts)}.")


def with_origin(found: plain.Solution, origin: Origin) -> Solution:
    return Solution(**{own.name: getattr(found, own.name) for own in fields(plain.Solution)}, _origin=origin)


def _folder_path(function: str, folder: object) -> Path:
    """A caller's folder as a path. No shell has expanded a leading ~, so that is done here."""
    if not isinstance(folder, str | PathLike) or folder == "":
        raise InputError(f'{function}: give the path of a folder, such as "results/earth-mars".')
    return Path(os.path.expanduser(folder))


def _with_history(solution: Solution) -> Solution:
    """The solution with its history. No file holds that of an estimate, so a loaded estimate is solved again."""
    if solution.status != "estimate" or (solution.averaged and solution.averaged.history):
        return solution
    from lowthrust_cli.api.solving import solve

    return replace(solution, averaged=solve(solution._origin.mission).averaged or solution.averaged)


def charts_of(solution: Solution) -> dict[str, CaptionedChart]:
    """The report's charts, by kind."""
    found = _with_history(solution)
    if charts := charts_by_kind(chart_sections(solution._summary, solution._origin.problem, found)):
        return charts
    raise NoTrajectory(f"there is nothing to plot, since the status is {solution.status}. {solution.message}")


def load_result(folder: str | PathLike[str]) -> Solution:
    """The solution in a result's folder. Its checksums are tested, but it is not flown again as by `lt verify`."""
    path, trajectory = _folder_path("load_result", folder), None
    try:
        stored = read_result(path)
        summary, trajectory = stored.summary, stored.trajectory
    except NoTrajectory:
        summary = read_summary(path)
    for fault in alterations(path, trajectory) if trajectory and (path / CHECKSUMS).exists() else ():
        raise DamagedResult(path, fault)
    origin = Origin(load_mission(path / "mission.yaml"), stored=summary)
    try:
        return with_origin(_solution_in(summary, trajectory, departure_epoch(path, summary)), origin)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise DamagedResult(path / "summary.json", f"a field is missing or malformed ({error})") from None


def _solution_in(summary: Summary, trajectory: Trajectory | None, epoch_tdb_s: float | None) -> plain.Solution:
    def number(record: Summary, key: str, missing: str = "nan") -> float:
        return float(missing if record[key] is None else record[key])

    verification = averaged = None
    if summary["checks"]:
        checks = (
            plain.Check(own["name"], own["kind"], number(own, "value", "inf"), number(own, "limit", "inf"))
            for own in summary["checks"]
        )
        misses = number(summary, "miss_position_km", "inf"), number(summary, "miss_velocity_km_s", "inf")
        verification = plain.Verification(*misses, tuple(checks))
    if summary["status"] == "estimate":
        first, last, delta_v = (number(summary, key) for key in ("initial_mass_kg", "final_mass_kg", "delta_v_km_s"))
        flight_s = number(summary, "time_of_flight_d") * DAY_S
        averaged = plain.AveragedOptimum(first, last, delta_v, flight_s, summary["revolutions"], cost=float("nan"))
    return plain.Solution(
        status=summary["status"],
        message=summary["message"],
        method=summary["method"],
        path=summary["path"] or "",
        trajectory=trajectory,
        verification=verification,
        departure_epoch_tdb_s=epoch_tdb_s,
        attempts=tuple(plain.Attempt(**attempt) for attempt in summary["attempts"]),
        smoothing=summary["smoothing"],
        solve_time_s=summary["solve_time_s"],
        notes=tuple(summary["notes"]),
        out_of_reach=summary.get("out_of_reach", False),
        route=tuple(summary.get("route", ())),
        alternatives=tuple(map(_alternative_in, summary.get("alternatives", ()))),
        averaged=averaged,
    )


def _alternative_in(record: Summary) -> plain.Alternative:
    if record["epochs_tdb"]:
        dates_s = tuple(parse_epoch(f"{epoch} TDB") for epoch in record["epochs_tdb"])
    else:
        dates_s = tuple(time_d * DAY_S for time_d in record["times_d"])
    figures = (record[key] for key in ("initial_mass_kg", "final_mass_kg", "delta_v_km_s"))
    return plain.Alternative(tuple(record["route"]), record["outcome"], dates_s, tuple(record["revolutions"]), *figures)
