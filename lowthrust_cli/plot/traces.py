"""One of plotly.js's traces on matplotlib's axes. Only what the reports use is understood."""

import html
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.colors import LinearSegmentedColormap

from lowthrust_cli.numerics import Array
from lowthrust_cli.output.page import Trace
from lowthrust_cli.output.space_view import THICKER_IN_SPACE

# plotly.js measures in pixels, and matplotlib in points.
POINT = 0.75
_DASHES = {"solid": "-", "dash": "--", "dot": ":"}
_SYMBOLS = {"circle": "o", "circle-open": "o", "x": "X", "x-thin-open": "x", "star": "*", "square": "s"}
_MARKER_PX = 6
# Contours lie over the cells of a heatmap, as in plotly.js.
_CONTOUR_LAYER = 1.2


def text(markup: object) -> str:
    """A chart's text as it reads. Matplotlib would take what lies between two dollar signs for a formula."""
    return html.unescape(str(markup).replace("<br>", "\n")).replace("$", r"\$")


def colour(css: str) -> Any:
    if parts := re.fullmatch(r"rgba\((\d+),(\d+),(\d+),([\d.]+)\)", css):
        return (*(int(part) / 255 for part in parts.groups()[:3]), float(parts[4]))
    return css


def line_style(line: Mapping[str, Any], default: str) -> dict[str, Any]:
    width, dash = POINT * line.get("width", 2), _DASHES[line.get("dash", "solid")]
    return {"color": colour(line.get("color") or default), "linewidth": width, "linestyle": dash}


def numbers(values: Sequence[Any], axis: Mapping[str, Any]) -> Array:
    """Where values lie along an axis of numbers, of dates or of names."""
    if axis.get("type") == "date":
        return np.asarray(dates.date2num(np.array(values, dtype="datetime64[ms]")))
    if axis.get("type") == "category":
        values = [axis["categoryarray"].index(value) if isinstance(value, str) else value for value in values]
    return np.array(values, dtype=float)


def draw(axes: Any, trace: Trace, places: Sequence[Array], default: str) -> Any:
    """Draw a trace, and return its handle for the legend. `places` are its coordinates, as `numbers` gives them."""
    kind = trace.get("type", "scatter")
    if kind == "histogram":
        axes.locator_params("y", integer=True)
        return axes.hist(places[0], bins="sturges", rwidth=0.95, color=trace["marker"]["color"])[2][0]
    if kind == "bar":
        return axes.bar(*places, color=trace["marker"]["color"])
    if kind == "surface":
        return axes.plot_surface(*places, color=trace["colorscale"][-1][1], linewidth=0)
    if kind in ("heatmap", "contour"):
        return _map(axes, trace, *places)
    return _scatter(axes, trace, places, default)


def _scatter(axes: Any, trace: Trace, places: Sequence[Array], default: str) -> Any:
    mode, marker = trace.get("mode", "lines"), trace.get("marker", {})
    if trace.get("fill") == "toself":
        return axes.fill(*places, facecolor=colour(trace["fillcolor"]), linewidth=0)[0]
    style = line_style(trace.get("line", {}), marker.get("color") or default)
    style["alpha"] = trace.get("opacity")
    if len(places) == 3:
        style["linewidth"] /= THICKER_IN_SPACE
    if "lines" not in mode:
        style["linestyle"] = "none"
    if "markers" in mode:
        symbol = marker.get("symbol", "circle")
        # plotly.js draws a marker in three dimensions twice as large as one of the same size in two.
        size = POINT * marker.get("size", _MARKER_PX) * (2 if len(places) == 3 else 1)
        style |= {"marker": _SYMBOLS[symbol], "markersize": size}
        style |= {"fillstyle": "none" if symbol.endswith("open") else "full", "clip_on": trace.get("cliponaxis", True)}
    if trace.get("fill") == "tozeroy":
        axes.fill_between(*places, color=style["color"], alpha=0.4, linewidth=0)
    if "text" in mode:
        axes.text(*(own[0] for own in places), text(trace["text"][0]) + "\n", ha="center", va="baseline")
    return axes.plot(*places, **style)[0]


def _map(axes: Any, trace: Trace, x: Array, y: Array) -> Any:
    stops, values = [(at, colour(css)) for at, css in trace["colorscale"]], np.ma.masked_invalid(trace["z"])
    colours = LinearSegmentedColormap.from_list("", stops, 840)
    colours = colours.reversed() if trace.get("reversescale") else colours
    limits = {"vmin": trace.get("zmin", values.min()), "vmax": trace.get("zmax", values.max())}
    if trace["type"] == "contour" and values.min() < values.max():
        drawn = axes.contourf(x, y, values, trace["ncontours"] // 2, cmap=colours, zorder=_CONTOUR_LAYER, **limits)
        lines = axes.contour(x, y, values, drawn.levels, colors="#1a202c", linewidths=0.4)
        axes.clabel(lines, drawn.levels[::2], fontsize=7)
    else:
        drawn = axes.pcolormesh(x, y, values, shading="nearest", cmap=colours, rasterized=True, **limits)
    axes.grid(False)
    if not trace.get("showscale", True):
        return axes.fill([], [], facecolor=stops[0][1])[0]
    wanted = trace.get("colorbar", {})
    bar = axes.figure.colorbar(drawn, ax=axes, label=text(wanted.get("title", {}).get("text", "")), pad=0.02)
    if "tickvals" in wanted:
        bar.set_ticks(wanted["tickvals"], labels=wanted["ticktext"])
    if "ticksuffix" in wanted:
        bar.formatter = "{x:g}" + wanted["ticksuffix"]
    return None
