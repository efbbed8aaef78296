"""report.html of a sweep."""

from lowthrust_cli.output.headline import headline_figures
from lowthrust_cli.output.itinerary import route_text
from lowthrust_cli.output.page import Section, element, facts, page, section, table
from lowthrust_cli.sweeps.cell import NOT_SOLVED, NOTE_SEPARATOR, OUT_OF_REACH, Row
from lowthrust_cli.sweeps.charts import chart_sections
from lowthrust_cli.sweeps.plan import SweepPlan
from lowthrust_cli.sweeps.results import Results

_COLUMNS = {
    "final_mass_kg": "Final mass (kg)",
    "propellant_kg": "Propellant (kg)",
    "delta_v_km_s": "Delta-v (km/s)",
    "time_of_flight_d": "Flight time (d)",
    "c3_km2_s2": "C3 (km²/s²)",
    "revolutions": "Revolutions",
    "thrust_arcs": "Thrust arcs",
}
_MEANINGS = {
    NOT_SOLVED: "The search did not converge, or the cell is not a valid mission. A trajectory may still exist.",
    OUT_OF_REACH: "The mission is proved impossible, or every count of revolutions was ruled out.",
}


def best_figures(results: Results, cell: int) -> list[tuple[str, str]]:
    """The best cell's values, and then its main figures."""
    row = results.best[cell]
    route = [("Route", _route(row))] if row.get("route") else []
    return [*zip(results.grid.keys, results.grid.values(cell), strict=True), *route, *headline_figures(row)]


def _route(row: Row) -> str:
    return route_text(row["route"].split(NOTE_SEPARATOR) if row.get("route") else ())


def best_notes(results: Results) -> list[str]:
    notes = "" if results.best_cell is None else results.best[results.best_cell]["notes"]
    return notes.split(NOTE_SEPARATOR) if notes else []


def report_html(plan: SweepPlan, results: Results, command: str | None) -> str:
    sections, extreme = [], "greatest" if results.measure.maximised else "least"
    if results.best_cell is not None:
        summary = section(
            "Best cell",
            facts(best_figures(results, results.best_cell)),
            element("p", "To solve it in full, run this where the sweep was run:"),
            element("pre", command),
            element("ul", *(element("li", note) for note in best_notes(results))),
            caption=f"The cell with the {extreme} {results.measure.name.lower()}.",
        )
        sections += [summary, *chart_sections(results), _ranking(results)]
    sections += [_unsolved(results, outcome) for outcome in _MEANINGS if outcome in results.unsolved]
    return page(plan.mission.name, *sections, subtitle=f"A sweep of {results.tally}.")


def _ranking(results: Results) -> Section:
    fields = [field for field in _COLUMNS if any(row.get(field) is not None for row in results.best.values())]
    header = [*results.grid.keys, "Status", *(_COLUMNS[field] for field in fields)]
    rows = [
        [*results.grid.values(cell), row["status"], *(row.get(field) and f"{row[field]:.7g}" for field in fields)]
        for cell, row in results.best.items()
    ]
    routes = [_route(row) for row in results.best.values()]
    if len(set(routes)) > 1:
        header, rows = [*header, "Route"], [[*row, route] for row, route in zip(rows, routes, strict=True)]
    return section("Ranking", table(header, rows), caption=f"The best {len(results.best)}. sweep.csv has every cell.")


def _unsolved(results: Results, outcome: str) -> Section:
    listed, total = results.unsolved[outcome], results.outcomes[outcome]
    rows = ([*results.grid.values(cell), row["status"], row["message"]] for cell, row in listed.items())
    caption = _MEANINGS[outcome] + (f" These are the first {len(listed)} of {total:,}." if total > len(listed) else "")
    header = [*results.grid.keys, "Status", "Reason"]
    return section(f"Cells {outcome}", table(header, rows, prose="Reason"), caption=caption)
