"""The figures of the guidance report."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.astro.timescales import parse_epoch
from lowthrust_cli.guidance.headline import cost_of
from lowthrust_cli.output.calendar_axis import with_calendar
from lowthrust_cli.output.headline import time_unit
from lowthrust_cli.output.page import BLUE, GREY, ORANGE, Chart, Trace, label
from lowthrust_cli.output.summary import Summary
from lowthrust_cli.output.time_chart import panel_domain

# The start and end of a bar in days, then its bottom and top.
Bar = tuple[float, float, float, float]

_LANE = 0.22
# This share of the flight is shown before departure, so that the first marker is whole.
_EDGE = 0.01
_CASE_HEIGHT_PX = 46
_LONGEST_LABEL = 30
_OUTAGE_COLOUR = "rgba(197,48,48,0.22)"


def _bars(name: str, colour: str, bars: Iterable[Bar], unit_s: float) -> Trace:
    """Bars as one outline with gaps, since thousands of separate shapes would stall the browser."""
    edges = np.array([(*bar, np.nan) for bar in bars]).reshape(-1, 5)
    outline = {"x": edges[:, [0, 0, 1, 1, 0, 4]].ravel() * DAY_S / unit_s, "y": edges[:, [2, 3, 3, 2, 2, 4]].ravel()}
    return outline | {"name": name, "mode": "none", "fill": "toself", "fillcolor": colour, "hoverinfo": "skip"}


def _dated(chart: Chart, summary: Summary, unit_s: float, top_axis: str) -> Chart:
    epoch = summary["nominal"]["departure_epoch_tdb"]
    return with_calendar(chart, parse_epoch(f"{epoch} TDB"), unit_s, top_axis) if epoch else chart


def _case_label(case: Summary) -> str:
    name = case["name"] if len(case["name"]) <= _LONGEST_LABEL else f"{case['name'][:_LONGEST_LABEL]}…"
    return label(name) + ("<br>(failed)" if case["status"] == "failed" else "")


def thrust_sequences(summary: Summary, cases: Sequence[Summary]) -> Chart:
    """Three lanes for each case, filled where the engine is on."""
    unit, unit_s = time_unit(summary["nominal"]["time_of_flight_d"] * DAY_S)
    lanes = {
        ("Nominal", GREY): [summary["nominal_thrust_arcs_d"]] * len(cases),
        ("Guided", BLUE): [case["thrust_arcs_d"] for case in cases],
        ("Optimal", ORANGE): [case["optimal_thrust_arcs_d"] for case in cases],
    }
    traces, names = [], [_case_label(case) for case in cases]
    for lane, ((name, colour), flights) in enumerate(lanes.items()):
        low, high = (lane - 1.45) * _LANE, (lane - 0.55) * _LANE
        burns = ((start, end, row + low, row + high) for row, arcs in enumerate(flights) for start, end in arcs)
        traces.append(_bars(name, colour, burns, unit_s))
    outages = [(row, case["outage"]) for row, case in enumerate(cases) if case["outage"]]
    if lost := [(own["start_d"], own["start_d"] + own["duration_d"], row - 0.45, row + 0.45) for row, own in outages]:
        traces.append(_bars("Outage", _OUTAGE_COLOUR, lost, unit_s))
    longest_s = DAY_S * max(flight["time_of_flight_d"] or 0.0 for flight in (summary["nominal"], *cases))
    layout = {
        "xaxis": {"title": {"text": f"Time since departure ({unit})"}, "range": [0, longest_s / unit_s]},
        "yaxis": {
            "tickvals": list(range(len(names))),
            "ticktext": names,
            "ticks": "outside",
            "range": [len(names) - 0.5, -0.5],
            "showgrid": False,
            "zeroline": False,
        },
        "legend": {"traceorder": "normal"},
    }
    return _dated(Chart(traces, layout, 110 + _CASE_HEIGHT_PX * len(names)), summary, unit_s, "y")


def cost_histogram(summary: Summary, costs: Sequence[float | None]) -> Chart:
    cost, values = cost_of(summary), np.array(costs, dtype=float)
    nominal, values = summary["nominal"][cost.key], values[np.isfinite(values)]
    mark = {"type": "line", "x0": nominal, "x1": nominal, "yref": "paper", "y0": 0, "y1": 1, "name": "Nominal"}
    layout = {
        "xaxis": {"title": {"text": f"{cost.title} ({cost.unit})"}},
        "yaxis": {"title": {"text": "Draws"}},
        "shapes": [mark | {"line": {"color": ORANGE, "dash": "dash"}, "showlegend": True}],
        "showlegend": True,
        "bargap": 0.05,
    }
    return Chart([{"type": "histogram", "x": values, "name": "Draws that fly", "marker": {"color": BLUE}}], layout)


def margin_curve(summary: Summary) -> Chart:
    """The margin against the start of the outage, over the nominal thrust arcs, and below it any delay of arrival.

    An outage with no recovery has no margin, and so is a band across the chart. It lasts until the next start.
    """
    outages, cost, flight_d = (
        summary["outage_scan"]["outages"],
        cost_of(summary),
        summary["nominal"]["time_of_flight_d"],
    )
    (unit, unit_s), starts_d = time_unit(flight_d * DAY_S), [row["outage"]["start_d"] for row in outages]
    burns = ((start, end, 0.0, 1.0) for start, end in summary.get("nominal_thrust_arcs_d", ()))
    traces = [_bars("Nominal thrust", "rgba(113,128,150,0.18)", burns, unit_s)]
    spans = zip(outages, starts_d, [*starts_d[1:], flight_d], strict=True)
    if lost := [(start, end, 0.0, 1.0) for row, start, end in spans if not row["recoverable"]]:
        traces.append(_bars("No recovery", _OUTAGE_COLOUR, lost, unit_s))
    panels = [(cost.margin_key, "Margin", f"{cost.title} margin ({cost.unit})", BLUE)]
    panels += [("late_d", "Late", "Late (d)", ORANGE)] * any(row.get("late_d") for row in outages)
    layout: dict[str, Any] = {
        "xaxis": {"title": {"text": f"Start of the outage ({unit} since departure)"}, "zeroline": False},
        "yaxis": {"visible": False, "range": [0, 1], "fixedrange": True},
        "plot_bgcolor": "rgba(0,0,0,0)",
        "legend": {"traceorder": "normal"},
    }
    layout["xaxis"]["range"] = [-_EDGE * flight_d * DAY_S / unit_s, flight_d * DAY_S / unit_s]
    for place, (key, name, title, colour) in enumerate(panels):
        points = {"x": np.array(starts_d) * DAY_S / unit_s, "y": np.array([row[key] for row in outages], dtype=float)}
        traces.append(
            points | {"name": name, "mode": "lines+markers", "line": {"color": colour}, "yaxis": f"y{place + 2}"}
        )
        layout[f"yaxis{place + 2}"] = {"title": {"text": title}, "domain": panel_domain(place, len(panels))}
    return _dated(Chart(traces, layout, 240 + 140 * len(panels)), summary, unit_s, "y2")
