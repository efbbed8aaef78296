"""report.html: one trajectory, with the evidence that it is optimal, or else an orbit-averaged estimate."""

from collections.abc import Iterator

import numpy as np

from lowthrust_cli.output.headline import attempt_text, headline_figures, method_text, time_unit
from lowthrust_cli.output.histories import history_sections
from lowthrust_cli.output.itinerary import (
    ESTIMATES,
    Table,
    alternative_table,
    encounter_table,
    has_choice_of_route,
    leg_table,
    ranked_routes,
    route_table,
)
from lowthrust_cli.output.orbit_view import orbit_sections
from lowthrust_cli.output.page import Section, badge, element, facts, page, section, table
from lowthrust_cli.output.spiral_charts import estimate_sections
from lowthrust_cli.output.summary import Summary, problem_flown
from lowthrust_cli.output.tables import epoch_cells
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import AveragedHistory, Solution
from lowthrust_cli.problem.trajectory import Trajectory

_MOST_ARCS = 400
_MOST_ALTERNATIVES, _MOST_ROUTES = 20, 200


def report_html(summary: Summary, problem: Problem, trajectory: Trajectory) -> str:
    """The report of a trajectory. `problem` is as it was flown, departing at time zero."""
    return _page(
        summary,
        *_views(summary, problem, trajectory),
        *_itinerary(summary),
        *history_sections(problem, trajectory),
        _arcs(problem, trajectory),
        _verification(summary),
        _attempts(summary),
    )


def _views(summary: Summary, problem: Problem, trajectory: Trajectory) -> Iterator[Section]:
    if problem.primaries is None:
        return orbit_sections(problem, trajectory, summary["encounters"])
    from lowthrust_cli.output.rotating_view import rotating_sections

    return rotating_sections(problem, trajectory, summary["encounters"])


def estimate_html(summary: Summary, problem: Problem, history: AveragedHistory) -> str:
    return _page(summary, *estimate_sections(problem, history), _attempts(summary))


def chart_sections(summary: Summary, problem: Problem, solution: Solution) -> list[Section]:
    """The report's sections that hold a chart. `problem` is the mission's own, before dates and route are chosen."""
    flown, trajectory = problem_flown(problem, solution.departure_epoch_tdb_s, solution.route), solution.trajectory
    if trajectory is not None:
        return [*_views(summary, flown, trajectory), *history_sections(flown, trajectory)]
    history = solution.averaged.history if solution.status == "estimate" and solution.averaged else None
    return list(estimate_sections(flown, history)) if history else []


def _page(summary: Summary, *sections: Section) -> str:
    good = {"optimal": True, "feasible": None, "estimate": None}.get(summary["status"], False)
    notes = [f"Objective: {summary['objective']}. Method: {method_text(summary)}.", *summary["notes"]]
    return page(
        summary["name"],
        section("Summary", facts(headline_figures(summary)), element("ul", *(element("li", note) for note in notes))),
        *sections,
        subtitle=element("span", badge(summary["status"], good), summary["message"]),
    )


def _itinerary(summary: Summary) -> Iterator[Section]:
    def card(heading: str, rows: Table, caption: str) -> Section:
        return section(heading, table(rows[0], rows[1:]), caption=caption)

    if len(summary["legs"]) > 1:
        passes = any(row["turn_angle_deg"] is not None for row in summary["encounters"])
        b_plane = f"The B-plane's T axis lies in the {summary['frame']} plane. " * passes
        yield card("Encounters", encounter_table(summary), f"{b_plane}Every digit is in encounters.csv.")
        yield card("Legs", leg_table(summary), "")
    if others := alternative_table(summary, _MOST_ALTERNATIVES):
        where = " on this route" if summary["route"] else ""
        yield card("Alternatives", others, f"Other local optima{where}, with the best first. {ESTIMATES}")
    if has_choice_of_route(summary):
        count = len(ranked_routes(summary))
        shown = f" These are the first {_MOST_ROUTES} of {count}." * (count > _MOST_ROUTES)
        caption = f"The best flight found on each route, ranked.{shown} {ESTIMATES}"
        yield card("Routes", route_table(summary, _MOST_ROUTES), caption)


def _arcs(problem: Problem, trajectory: Trajectory) -> Section:
    arcs, (unit, length) = trajectory.arcs(), time_unit(trajectory.time_s[-1])
    shown = arcs[:_MOST_ARCS]
    dates = epoch_cells(np.array([arc.start_s for arc in shown]), problem.epoch_tdb_s)
    columns: dict[str, list[str]] = {
        "Arc": [str(number + 1) for number in range(len(shown))],
        "Leg": [str(arc.leg) if len(problem.legs) > 1 else "" for arc in shown],
        "Kind": [arc.kind for arc in shown],
        "Cause": [arc.cause for arc in shown],
        "Start (TDB)": [date[:19].replace("T", " ") for date in dates],
        f"Start ({unit})": [f"{arc.start_s / length:.4f}" for arc in shown],
        f"End ({unit})": [f"{arc.end_s / length:.4f}" for arc in shown],
        f"Duration ({unit})": [f"{(arc.end_s - arc.start_s) / length:.6g}" for arc in shown],
        "Propellant (kg)": [f"{arc.propellant_kg:.6g}" if np.isfinite(arc.propellant_kg) else "" for arc in shown],
        "Delta-v (km/s)": [f"{arc.delta_v_km_s:.6g}" for arc in shown],
    }
    filled = {name: cells for name, cells in columns.items() if any(cells)}
    caption = f"The first {len(shown)} of {len(arcs)}. All are in arcs.csv." if len(shown) < len(arcs) else ""
    return section("Arcs", table(list(filled), zip(*filled.values(), strict=True)), caption=caption)


def _verification(summary: Summary) -> Section:
    rows = [
        (
            check["name"],
            check["kind"],
            "none" if check["value"] is None else f"{check['value']:.1e}",
            f"{check['limit']:.1e}",
            badge("pass" if check["passed"] else "fail", check["passed"]),
        )
        for check in sorted(summary["checks"], key=lambda check: check["passed"])
    ]
    caption = "The controls were flown again by separate Cartesian dynamics. Errors are relative."
    return section(
        "Verification",
        table(["Check", "Kind", "Error", "Limit", "Result"], rows, prose="Check"),
        caption=caption,
        wide=False,
    )


def _attempts(summary: Summary) -> Section:
    rows = [
        (
            attempt["revolutions"],
            attempt_text(attempt, summary["objective"]),
            badge("chosen", True) if attempt["revolutions"] == summary["revolutions"] else "",
        )
        for attempt in sorted(summary["attempts"], key=lambda attempt: attempt["revolutions"])
    ]
    used = [*summary["kernels"], *(f"{name} {version}" for name, version in summary["versions"].items())]
    provenance = element("ul", element("li", f"Made with {', '.join(used)}."))
    if not rows:
        return section("Provenance", provenance, wide=False)
    tried = table(["Revolutions", "Outcome", ""], rows, prose="Outcome")
    return section("Revolution counts tried", tried, provenance, wide=False)
