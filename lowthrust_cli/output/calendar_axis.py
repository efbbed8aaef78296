"""Calendar dates along the top of a chart whose own axis is the time since departure."""

import numpy as np

from lowthrust_cli.output.page import Chart

_J2000 = np.datetime64("2000-01-01T12:00:00")
_MOST_TICKS = 5
# A unit of NumPy's dates, and the multiples of it that make a round step, from the finest step to the coarsest.
_STEPS = (
    ("s", (1, 5, 15, 30)),
    ("m", (1, 2, 5, 15, 30)),
    ("h", (1, 2, 3, 6, 12)),
    ("D", (1, 2, 5, 10, 15)),
    ("M", (1, 2, 3, 4, 6)),
    ("Y", (1, 2, 5, 10, 20, 50, 100, 1000)),
)


def calendar_ticks(first_tdb_s: float, last_tdb_s: float) -> dict[str, float]:
    """A few round dates between two times, each as its text and its time."""
    first, last = (_J2000 + np.timedelta64(int(time), "s") for time in (np.ceil(first_tdb_s), np.floor(last_tdb_s)))
    for unit, step in ((unit, step) for unit, steps in _STEPS for step in steps):
        kind = f"datetime64[{unit}]"
        before, end = (int(date.astype(kind).astype(int)) // step for date in (first - np.timedelta64(1, "s"), last))
        if end - before <= _MOST_TICKS:
            break
    dates = (step * np.arange(before + 1, end + 1)).astype(kind)
    texts = np.datetime_as_string(dates.astype("datetime64[m]") if unit == "h" else dates)
    times = (dates.astype("datetime64[s]") - _J2000).astype(float)
    return {text.replace("T", "<br>"): time for text, time in zip(texts.tolist(), times.tolist(), strict=True)}


def with_calendar(chart: Chart, epoch_tdb_s: float, unit_s: float, top_axis: str) -> Chart:
    """Add dates above the panel of `top_axis`. The x axis must have a range, in units of `unit_s` since the epoch."""
    first, last = limits = chart.layout["xaxis"]["range"]
    ticks = calendar_ticks(epoch_tdb_s + first * unit_s, epoch_tdb_s + last * unit_s)
    axis = {"overlaying": "x", "matches": "x", "side": "top", "anchor": top_axis, "range": limits, "ticks": "outside"}
    axis |= {"tickvals": [(time - epoch_tdb_s) / unit_s for time in ticks.values()], "ticktext": list(ticks)}
    axis |= {"tickangle": 0, "tickfont": {"size": 11}, "showgrid": False, "zeroline": False}
    # An axis is drawn only if a trace uses it.
    unseen = {"x": [first], "y": [None], "xaxis": "x2", "yaxis": top_axis, "name": "Date (TDB)", "showlegend": False}
    legend = {**chart.layout.get("legend", {}), "yref": "container", "y": 0, "yanchor": "bottom"}
    layout = {**chart.layout, "xaxis2": axis, "legend": legend}
    return Chart([*chart.traces, unseen | {"mode": "none", "hoverinfo": "skip"}], layout, chart.height + 20)
