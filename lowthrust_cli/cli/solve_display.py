"""The short summary that `lt solve` prints."""

import sys
from pathlib import Path

import numpy as np
import typer

from lowthrust_cli.cli.terminal import STATUS_COLOURS, echo_note, echo_pairs, echo_table, printable
from lowthrust_cli.output.exports import EXPORT_FILES
from lowthrust_cli.output.headline import attempt_text, headline_figures, method_text
from lowthrust_cli.output.itinerary import (
    ESTIMATES,
    Table,
    alternative_table,
    encounter_table,
    has_choice_of_route,
    ranked_routes,
    route_table,
)
from lowthrust_cli.output.reading import LAST_SOLVED
from lowthrust_cli.output.revolutions import running_integral
from lowthrust_cli.output.summary import Summary
from lowthrust_cli.problem.trajectory import Trajectory

# With the longest title before it, this fits in 80 columns.
_TIMELINE_WIDTH = 54
_MOST_OTHER_COUNTS = 4
_MOST_ALTERNATIVES, _MOST_ROUTES = 3, 8
_BLOCKS, _ASCII_BLOCKS = "·▁▂▃▄▅▆▇█", ".--==++##"


def timeline(trajectory: Trajectory, blocks: str = _BLOCKS) -> str:
    """The mean throttle over equal slices of the flight. Any thrust at all in a slice shows."""
    time, total = trajectory.time_s, running_integral(trajectory, trajectory.throttle)
    means = np.diff(np.interp(np.linspace(0, time[-1], _TIMELINE_WIDTH + 1), time, total)) * _TIMELINE_WIDTH / time[-1]
    top = len(blocks) - 1
    return "".join(blocks[min(max(round(mean * top), 1), top) if mean > 1e-9 else 0] for mean in means)


def show_result(summary: Summary, trajectory: Trajectory | None, folder: Path) -> None:
    for note in summary["notes"]:
        echo_note(note)
    status = typer.style(summary["status"], fg=STATUS_COLOURS[summary["status"]], bold=True)
    typer.echo(f"{printable(summary['name'])}: {status}. {printable(summary['message'])}")
    lines = headline_figures(summary)
    if trajectory is not None:
        blocks = _BLOCKS if "utf" in sys.stdout.encoding.lower() else _ASCII_BLOCKS
        lines.append(("Thrust", timeline(trajectory, blocks)))
    if others := _other_counts(summary):
        lines.append(("Other revolutions" if trajectory else "Revolutions tried", others))
    lines.append(("Method", method_text(summary)))
    lines += [(kind.upper(), str(folder / name)) for kind, name in EXPORT_FILES.items() if name in summary["files"]]
    has_report = "report.html" in summary["files"]
    lines.append(("Report", str(folder / "report.html")) if has_report else ("Result", str(folder)))
    if f"{LAST_SOLVED}/summary.json" in summary["files"]:
        lines.append(("Last solved result", str(folder / LAST_SOLVED)))
    echo_pairs(lines)
    _show_itinerary(summary)


def _show_itinerary(summary: Summary) -> None:
    tables: dict[str, Table] = {}
    if len(summary["legs"]) > 1:
        tables["Encounters"] = encounter_table(summary, brief=True)
    others = alternative_table(summary, _MOST_ALTERNATIVES, brief=True)
    tables["Next best on this route" if summary["route"] or has_choice_of_route(summary) else "Next best"] = others
    if has_choice_of_route(summary):
        count = len(ranked_routes(summary))
        title = f"Best {_MOST_ROUTES} of {count} routes" if count > _MOST_ROUTES else "Routes"
        tables[title] = route_table(summary, _MOST_ROUTES)
    for title, table in tables.items():
        if table:
            typer.echo(f"\n{title}")
            echo_table([("", *row) for row in table])
    if others or has_choice_of_route(summary):
        typer.echo(f"\n{ESTIMATES}")


def _other_counts(summary: Summary) -> str:
    """The outcomes of the revolution counts nearest to the chosen one. summary.json has them all."""
    chosen = summary["revolutions"]
    others = [attempt for attempt in summary["attempts"] if attempt["revolutions"] != chosen]
    nearest = sorted(others, key=lambda attempt: abs(attempt["revolutions"] - (chosen or 0)))[:_MOST_OTHER_COUNTS]
    counts: dict[str, list[str]] = {}
    for attempt in sorted(nearest, key=lambda attempt: attempt["revolutions"]):
        counts.setdefault(attempt_text(attempt, summary["objective"]), []).append(str(attempt["revolutions"]))
    texts = [f"{', '.join(alike)}: {outcome}" for outcome, alike in counts.items()]
    return "; ".join(texts + ([f"and {len(others) - len(nearest)} more"] if len(others) > len(nearest) else []))
