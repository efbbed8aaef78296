"""A report's chart as a figure of the plotly package, which a notebook shows."""

from plotly.graph_objects import Figure

from lowthrust_cli.output.page import STYLE, CaptionedChart, label

_TITLE_PX = 50


def plotly_figure(captioned: CaptionedChart) -> Figure:
    heading, _, chart = captioned
    # An option that only a newer plotly knows is left out.
    figure = Figure(list(chart.traces), {"template": STYLE, **chart.layout}, skip_invalid=True)
    title = {"text": label(heading), "yref": "container", "y": 0.98, "x": 0.01}
    return figure.update_layout(title=title, height=chart.height + _TITLE_PX, margin={"t": 30 + _TITLE_PX})
