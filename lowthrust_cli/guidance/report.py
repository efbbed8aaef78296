"""guidance.html: the cases, their thrust sequences, the random draws and the scan of outages."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from lowthrust_cli.guidance.charts import cost_histogram, margin_curve, thrust_sequences
from lowthrust_cli.guidance.headline import case_table, cost_of, headline_figures, outage_length_text, start_text
from lowthrust_cli.guidance.summary import FORMAT
from lowthrust_cli.output.csv_reading import read_sheet
from lowthrust_cli.output.page import Section, badge, element, facts, page, section, table
from lowthrust_cli.output.reading import read_json
from lowthrust_cli.output.summary import Summary
from lowthrust_cli.support.errors import InputError

SUMMARY, DRAWS = "guidance.json", "monte_carlo.csv"

_MOST_SEQUENCES = 100
_METHODS = {"mpsp": "model predictive static programming", "reoptimize": "solving each case afresh"}


def report_html(summary: Summary, costs: Sequence[float | None]) -> str:
    """The text of guidance.html. `costs` are those of the Monte Carlo draws."""
    notes = element("ul", *(element("li", note) for note in summary["nominal"]["notes"]))
    lead = section("Summary", facts(headline_figures(summary)), notes)
    subtitle = f"Guidance by {_METHODS[summary['method']]}. The nominal trajectory is {summary['nominal']['status']}."
    return page(summary["name"], lead, *_sections(summary, costs), subtitle=subtitle)


def stored_sections(folder: Path) -> list[Section]:
    """The report's sections, made again from the folder's other files."""
    summary = read_json(folder / SUMMARY)
    try:
        if summary["format"] > FORMAT:
            raise InputError(f"{folder / SUMMARY}: this was written by a newer release of lt. Upgrade lt.")
        if summary["nominal"]["status"] not in ("optimal", "feasible"):
            return []
        costs = read_sheet(folder / DRAWS, "sample").numbers(cost_of(summary).key) if summary["monte_carlo"] else ()
        return list(_sections(summary, list(costs)))
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        fault = f"a field is missing or malformed ({error})"
        raise InputError(f"{folder / SUMMARY}: {fault}. Run `lt guide` again to restore it.") from None


def _sections(summary: Summary, costs: Sequence[float | None]) -> Iterator[Section]:
    if summary["cases"]:
        yield from _cases(summary)
    if summary["monte_carlo"]:
        caption = f"Seed {summary['monte_carlo']['seed']}. Every draw is in {DRAWS}."
        yield section("Monte Carlo", cost_histogram(summary, costs), caption=caption)
    if summary["outage_scan"]:
        yield _outage_scan(summary)


def _cases(summary: Summary) -> Iterator[Section]:
    cases = summary["cases"]
    caption = "A bar shows when the engine is on. The optimal bar is that of the case solved afresh."
    if len(cases) > _MOST_SEQUENCES:
        caption += f" These are the first {_MOST_SEQUENCES} cases of {len(cases)}."
    if "nominal_thrust_arcs_d" in summary:  # An older guidance.json does not list the arcs.
        yield section("Thrust sequences", thrust_sequences(summary, cases[:_MOST_SEQUENCES]), caption=caption)

    header, *rows = case_table(summary)
    marked = ([name, badge(status, status == "converged"), *figures] for name, status, *figures in rows)
    reasons = (element("li", f"{case['name']}: {case['reason']}") for case in cases if case["reason"])
    caption = "The misses are those of a second flight of each case's controls, by separate Cartesian dynamics."
    yield section("Cases", table(header, marked), element("ul", *reasons), caption=caption)


def _outage_scan(summary: Summary) -> Section:
    outages = summary["outage_scan"]["outages"]
    failed = [(start_text(summary, row["outage"]), row["reason"]) for row in outages if row["reason"]]
    reasons = [table(["Start of the outage", "Why it failed"], failed, prose="Why it failed")] if failed else []
    caption = (
        f"Each outage lasts {outage_length_text(summary)}, and the nominal plan is followed until it starts. "
        "The margin is what the cheapest recovery that was found needs beyond the nominal."
    )
    if summary["outage_scan"].get("late_d"):
        caption += " A late recovery arrives on the best date that is allowed, which need not be the earliest."
    return section("Missed thrust", margin_curve(summary), *reasons, caption=caption)
