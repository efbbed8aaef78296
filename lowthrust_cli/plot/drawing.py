"""A report's chart as an image, by matplotlib: its panels, axes, marks and legend."""

import io
import math
import textwrap
import warnings
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib import dates, ticker
from matplotlib.figure import Figure

from lowthrust_cli.output.page import PALETTE, CaptionedChart
from lowthrust_cli.plot.traces import POINT, colour, draw, line_style, numbers, text

Layout = Mapping[str, Any]

_WIDTH_IN, _PIXELS_PER_INCH, _LEAST_HEIGHT_IN = 8.0, 80, 4.2
_MOST_LEGEND_COLUMNS = 4
_SCENE_HEIGHT_IN = 6.0
_HEADING_IN, _CAPTION_LINE_IN, _CAPTION_LETTERS = 0.3, 0.17, 115
# A label's leader starts at this share of its width or height.
_ANCHOR_SHARES = {"left": 0, "bottom": 0, "center": 0.5, "right": 1, "top": 1}
_STYLE: Any = {
    "font.size": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "#a0aec0",
    "axes.formatter.useoffset": False,
    "grid.color": "#e2e8f0",
    "savefig.dpi": 200,
    # Text stays text in a vector file, so that it can be searched and edited.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "lt",
    "agg.path.chunksize": 10_000,
}
# With no date in it, the same chart gives the same file.
_UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def image(captioned: CaptionedChart, file_format: str) -> bytes:
    """The content of a chart's image file. The user's own matplotlib settings are not used."""
    content = io.BytesIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # As for a letter that the font lacks.
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        drawn(captioned).savefig(content, format=file_format, metadata=_UNDATED[file_format])
    return content.getvalue()


def _titled_figure(heading: str, caption: str, height_in: float) -> Figure:
    """An empty figure, with `height_in` left for the chart under its heading and caption."""
    lines = textwrap.wrap(caption, _CAPTION_LETTERS)
    top_in = _HEADING_IN + _CAPTION_LINE_IN * len(lines)
    figure = Figure((_WIDTH_IN, height_in + top_in))
    figure.set_layout_engine("constrained", rect=(0.005, 0, 0.985, height_in / (height_in + top_in)))
    style: dict[str, Any] = {"transform": figure.dpi_scale_trans, "va": "top", "parse_math": False}
    figure.text(0.1, height_in + top_in - 0.08, heading, size=12, weight="bold", **style)
    figure.text(0.1, height_in + top_in - _HEADING_IN, "\n".join(lines), size=9, color="#5a6779", **style)
    return figure


def drawn(captioned: CaptionedChart) -> Figure:
    heading, caption, chart = captioned
    layout = chart.layout
    height_in = _SCENE_HEIGHT_IN if "scene" in layout else max(chart.height / _PIXELS_PER_INCH, _LEAST_HEIGHT_IN)
    figure = _titled_figure(heading, caption, height_in)
    panels = {"y": _scene(figure, layout["scene"])} if "scene" in layout else _panels(figure, layout)
    legend, colours = {}, cycle(PALETTE)
    # The trace of a calendar axis is there only to make plotly.js draw that axis.
    for trace in (trace for trace in chart.traces if "xaxis" not in trace):
        name = trace.get("yaxis", "y")
        up, mapped = layout.get(f"yaxis{name[1:]}", {}), trace.get("type") in ("heatmap", "contour")
        scales = {"x": layout.get("xaxis", {}), "y": up, "z": {}}
        places = [numbers(trace[key], scales[key]) for key in ("xy" if mapped else "xyz") if key in trace]
        default = next(colours) if not trace.get("line", {}).get("color") else ""
        if name in panels:
            key = draw(panels[name], trace, places, default)
        else:
            key = [_across_panel(axes, trace, places, default) for axes in panels.values()][-1]
        if key and trace.get("showlegend", not mapped) and "name" in trace:
            legend[text(trace["name"])] = key
    for name, axes in panels.items() if "scene" not in layout else ():
        legend |= _shapes(axes, layout)
        _finish_axis(axes, "x", layout["xaxis"])
        _finish_axis(axes, "y", layout[f"yaxis{name[1:]}"])
        axes.label_outer()
        if not layout[f"yaxis{name[1:]}"].get("scaleanchor") and axes.get_ylim()[0] < 0 < axes.get_ylim()[1]:
            axes.axhline(0, color=_STYLE["axes.edgecolor"], linewidth=0.8, zorder=1)
    _annotate(next(iter(panels.values())), layout)
    if legend and len(legend) + len(chart.traces) > 2:
        columns = math.ceil(len(legend) / math.ceil(len(legend) / _MOST_LEGEND_COLUMNS))
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _panels(figure: Figure, layout: Layout) -> dict[str, Any]:
    """A panel for each y axis that is shown, from the top down, by the name that its traces use."""
    names = [f"y{key[5:]}" for key, axis in layout.items() if key.startswith("yaxis") and axis.get("visible", True)]
    return dict(zip(names, figure.subplots(len(names), sharex=True, squeeze=False)[:, 0], strict=True))


def _across_panel(axes: Any, trace: Any, places: list[Any], default: str) -> Any:
    """Draw a trace of a hidden y axis, which runs from 0 to 1 over the panel, and leave the panel's range alone."""
    limits, ignoring = axes.dataLim.frozen(), axes.ignore_existing_data_limits
    artist = draw(axes, trace, places, default)
    artist.set_transform(axes.get_xaxis_transform())
    axes.dataLim.set(limits)
    axes.ignore_existing_data_limits = ignoring
    axes.update_datalim([(x, 0.0) for x in places[0]], updatey=False)
    return artist


def _scene(figure: Figure, scene: Layout) -> Any:
    axes: Any = figure.add_subplot(projection="3d", elev=28, azim=-72, computed_zorder=False)
    for name in "xyz":
        axis = scene[f"{name}axis"]
        axes.set(**{f"{name}lim": axis["range"], f"{name}label": axis["title"]["text"]})
        axes.locator_params(name, nbins=axis["nticks"] - 1)
        getattr(axes, f"{name}axis").set_pane_color("white")
        getattr(axes, f"{name}axis").labelpad = 12
    axes.tick_params(labelsize=8)
    sides = [scene["aspectratio"][name] for name in "xyz"]
    axes.set_box_aspect(sides, zoom=1.03 - 0.2 * sides[2] / max(sides))  # A tall scene would run into the legend.
    return axes


def _finish_axis(axes: Any, name: str, wanted: Layout) -> None:
    axis = getattr(axes, f"{name}axis")
    axis.set_label_text(text(wanted.get("title", {}).get("text", "")))
    if wanted.get("type") == "log":
        axes.set(**{f"{name}scale": "log"})
    elif wanted.get("type") == "date":
        axis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        axis.set_major_formatter(dates.AutoDateFormatter(locator))
    elif names := wanted.get("categoryarray") or wanted.get("ticktext"):
        slanted = {"rotation": 30, "ha": "right"} if name == "x" and len(names) > 5 else {}
        axis.set_ticks(wanted.get("tickvals") or range(len(names)), list(map(text, names)), **slanted)
    elif "dtick" in wanted:
        axis.set_major_locator(ticker.MultipleLocator(wanted["dtick"]))
    if wanted.get("scaleanchor"):
        axes.set_aspect("equal")
    if "range" in wanted:
        axes.set(**{f"{name}lim": numbers(wanted["range"], wanted)})
    elif wanted.get("rangemode") == "tozero":
        axes.set_ylim(0, 1.05 * axes.dataLim.y1 or 1)


def _shapes(axes: Any, layout: Layout) -> dict[str, Any]:
    """Draw the layout's upright lines and bands, and return those that belong in the legend."""
    named: dict[str, Any] = {}
    for shape in layout.get("shapes", ()):
        if shape["type"] == "line":
            artist = axes.axvline(shape["x0"], **line_style(shape["line"], ""))
        else:
            artist = axes.axvspan(shape["x0"], shape["x1"], facecolor=colour(shape["fillcolor"]))
        named |= {shape["name"]: artist} if shape.get("showlegend") else {}
    return named


def _annotate(top: Any, layout: Layout) -> None:
    """Draw the labels and the calendar, which belong to the top panel."""
    if calendar := layout.get("xaxis2"):
        top.secondary_xaxis("top").set_xticks(calendar["tickvals"], list(map(text, calendar["ticktext"])))
    for note in layout.get("annotations", ()):
        style = {"ha": note.get("xanchor", "center"), "va": note.get("yanchor", "center").replace("middle", "center")}
        style |= {"fontsize": POINT * note["font"]["size"], "rotation": -note.get("textangle", 0)}
        style["bbox"] = {"facecolor": colour(note.get("bgcolor", "none")), "linewidth": 0, "pad": 1}
        if note.get("showarrow", True):
            start = _ANCHOR_SHARES[style["ha"]], _ANCHOR_SHARES[style["va"]]
            leader = {"arrowstyle": "-", "color": note["arrowcolor"], "linewidth": POINT, "relpos": start, "shrinkA": 0}
            # The view is about a third larger than on the page, so a pixel of the leader becomes a whole point.
            offset = note["ax"], -note["ay"]
            style |= {"xytext": offset, "textcoords": "offset points", "arrowprops": leader}
        frame = "data", "axes fraction" if note.get("yref") == "paper" else "data"
        top.annotate(text(note["text"]), (note["x"], note["y"]), xycoords=frame, **style)
