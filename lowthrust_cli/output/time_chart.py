"""Panels of curves over one time axis, with the encounters marked and the forced coasts shaded by their cause."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.numerics import Array
from lowthrust_cli.output.calendar_axis import with_calendar
from lowthrust_cli.output.headline import time_unit
from lowthrust_cli.output.itinerary import body_title
from lowthrust_cli.output.page import GREY, Chart, Trace, label
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.trajectory import CAUSES, Trajectory

_SHADES = {
    "duty cycle": "rgba(113,128,150,0.22)",
    "coast window": "rgba(128,90,213,0.22)",
    "power": "rgba(236,201,75,0.35)",
    "eclipse": "rgba(26,54,93,0.25)",
}
_STAY_SHADE = "rgba(47,133,90,0.12)"
_PANEL_GAP = 0.06
# More encounters than this are marked by their numbers.
_MOST_NAMES = 3
_NO_STAYS = np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Curve:
    """One line of a chart, with a value for every row. With no `name`, or if `faint`, it is not in the legend.

    Through a stay, a curve that is `filled` is zero, one that is `held` keeps its value, and any other has a gap.
    """

    values: Array
    colour: str | None = None
    name: str = ""
    dashed: bool = False
    filled: bool = False
    held: bool = False
    faint: bool = False


@dataclass(frozen=True)
class Panel:
    """Curves that share a y axis. `least_span` keeps rounding noise in a constant from filling the panel."""

    title: str
    curves: Sequence[Curve]
    logarithmic: bool = False
    least_span: float = 0.0
    from_zero: bool = False


def time_chart(
    path: Trajectory, problem: Problem, panels: Sequence[Panel], height: int = 340, shaded: bool = False
) -> Chart:
    """A chart of curves that have a value for each row of `path`. `problem` is as it was flown."""
    shading = _shading(path.time_s / time_unit(path.time_s[-1])[1], path) if shaded else []
    stays = np.flatnonzero((np.diff(path.leg) > 0) & (np.diff(path.time_s) > 0))
    return series_chart(path.time_s, path.dates_s, problem, panels, height, shading, stays)


def series_chart(
    time_s: Array,
    dates_s: Array,
    problem: Problem,
    panels: Sequence[Panel],
    height: int = 340,
    shading: Sequence[Trace] = (),
    stays: NDArray[np.int64] = _NO_STAYS,
) -> Chart:
    """A chart of curves that have a value at each of `time_s`. `dates_s` has the start and the end of each leg."""
    unit, length = time_unit(dates_s[-1, 1])
    time, end, count = time_s / length, dates_s[-1, 1] / length, len(panels)
    # The shading has the first y axis, which is hidden and spans every panel, so that it lies beneath them.
    traces = list(shading)
    layout: dict[str, Any] = {
        "xaxis": {"title": {"text": f"Time since departure ({unit})"}, "range": [0, end], "zeroline": False},
        "yaxis": {"visible": False, "range": [0, 1], "fixedrange": True},
        "plot_bgcolor": "rgba(0,0,0,0)",
        "hovermode": "x",
        "showlegend": True,
        "legend": {"traceorder": "normal"},
        **_encounter_marks(dates_s / length, problem.route),
    }
    for place, panel in enumerate(panels):
        layout[f"yaxis{place + 2}"] = _axis(panel) | {"domain": panel_domain(place, count), "anchor": "x"}
        traces += [_trace(time, stays, curve, panel) | {"yaxis": f"y{place + 2}"} for curve in panel.curves]
    layout["xaxis"]["anchor"] = "y" if shading else f"y{count + 1}"
    if problem.epoch_tdb_s is None:
        return Chart(traces, layout, height)
    return with_calendar(Chart(traces, layout, height), problem.epoch_tdb_s, length, "y2")


def panel_domain(place: int, count: int) -> list[float]:
    """The bottom and the top of one of `count` panels, which are counted from the top."""
    top, bottom = ((count - place - edge) * (1 + _PANEL_GAP) / count for edge in (0, 1))
    return [bottom, min(top - _PANEL_GAP, 1.0)]


def _axis(panel: Panel) -> dict[str, Any]:
    axis: dict[str, Any] = {"title": {"text": panel.title}, "type": "log" if panel.logarithmic else "linear"}
    values = np.concatenate([curve.values for curve in panel.curves])
    values = values[np.isfinite(values)]
    if panel.logarithmic and values.size:
        # By default plotly.js labels the ticks between powers of ten with single digits, which are easily misread.
        axis["minorloglabels"] = "none" if values.max() > 1000 * values.min() else "complete"
        if 5 * values.min() < values.max() <= 1000 * values.min():
            axis["dtick"] = "D2"  # At 1, 2 and 5 times each power.
    if panel.from_zero:
        axis["rangemode"] = "tozero"
    elif values.size and np.ptp(values) < panel.least_span:
        axis["range"] = [values.mean() - panel.least_span, values.mean() + panel.least_span]
    return axis


def _encounter_marks(dates: Array, route: Sequence[str]) -> dict[str, Any]:
    shapes: list[dict[str, Any]] = []
    annotations = []
    for number, (name, reached, left) in enumerate(zip(route, dates[:-1, 1], dates[1:, 0], strict=True), 1):
        span = {"x0": reached, "x1": left, "yref": "paper", "y0": 0, "y1": 1}
        shapes.append(span | {"type": "line", "x1": reached, "line": {"color": GREY, "width": 1, "dash": "dot"}})
        if left > reached:
            shapes.append(span | {"type": "rect", "fillcolor": _STAY_SHADE, "line": {"width": 0}})
        named = len(route) <= _MOST_NAMES and name
        text = label(body_title(name)) + " (stay)" * bool(left > reached) if named else str(number)
        place = {"x": reached, "yref": "paper", "y": 1, "yanchor": "top", "showarrow": False}
        style = {"font": {"size": 11 if named else 9}, "borderpad": 0}
        upright = {"textangle": -90, "xanchor": "left"} if named else {}
        annotations.append(place | style | upright | {"text": text, "hovertext": label(body_title(name)) or text})
    return {"shapes": shapes, "annotations": annotations}


def _trace(time: Array, stays: NDArray[np.int64], curve: Curve, panel: Panel) -> Trace:
    """A curve as a trace. `stays` are the rows at which a stay starts."""
    during = curve.values[stays] if curve.held else np.full(len(stays), 0.0 if curve.filled else np.nan)
    values = np.insert(curve.values, np.repeat(stays + 1, 2), np.repeat(during, 2))
    time = np.insert(time, np.repeat(stays + 1, 2), np.column_stack([time[stays], time[stays + 1]]).ravel())
    line = {
        "color": curve.colour,
        "width": 1.8 if len(time) < 4000 else 1.0,
        "dash": "dash" if curve.dashed else "solid",
    }
    trace = {"mode": "lines", "x": time, "y": values, "line": line, "name": curve.name or panel.title}
    if curve.faint:
        return trace | {"showlegend": False, "opacity": 0.45, "line": line | {"width": 1.0}}
    return trace | {"showlegend": bool(curve.name), "fill": "tozeroy" if curve.filled else "none"}


def _shading(time: Array, path: Trajectory) -> list[Trace]:
    """The shading of forced coasts, as one outline for each cause. Thousands of shapes would stall the browser."""
    traces = []
    for cause, colour in _SHADES.items():
        forced = path.cause == CAUSES.index(cause)
        goes_on = forced[1:] & forced[:-1] & (np.diff(path.leg) == 0)
        start, end = time[forced & ~np.append(False, goes_on)], time[forced & ~np.append(goes_on, False)]
        if start.size:
            outline = {
                "x": np.column_stack([start, start, end, end]).ravel(),
                "y": np.tile([0.0, 1.0, 1.0, 0.0], start.size),
            }
            style = {"mode": "none", "fill": "toself", "fillcolor": colour, "hoverinfo": "skip", "legendrank": 2000}
            traces.append(outline | style | {"name": cause.capitalize()})
    return traces
