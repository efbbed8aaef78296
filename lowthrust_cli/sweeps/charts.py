"""The figures of a sweep: its cost against one key, or against two."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.astro.timescales import format_tdb_many
from lowthrust_cli.numerics import Array
from lowthrust_cli.output.page import BLUE, GREY, ORANGE, PALETTE, RED, Chart, Section, Trace, label, section
from lowthrust_cli.sweeps.axis import Axis
from lowthrust_cli.sweeps.cell import NOT_SOLVED, OUT_OF_REACH
from lowthrust_cli.sweeps.results import Results

_MOST_NAMES = 60
_MOST_ON_A_CURVE = 2000
_MOST_ON_A_MAP = 300
_MOST_MARKERS = 200
# Light enough throughout for the labels of contours to be read.
_COST_COLOURS = [[0, "#fffbd1"], [0.12, "#d6ed9b"], [0.35, "#74c9a8"], [0.65, "#5b9bd5"], [1, "#9b74c7"]]
# None is near the grey or the orange of a cell with no solution.
_COUNT_COLOURS = ("#f7f4b0", "#c2e699", "#78c679", "#31a3a0", "#6baed6", "#2b6cb0", "#805ad5", "#44337a")
_GAP_MARKERS = {
    OUT_OF_REACH: {"symbol": "x", "size": 10, "color": GREY},
    NOT_SOLVED: {"symbol": "circle-open", "size": 10, "color": ORANGE},
}
_GAP_CAPTIONS = {
    OUT_OF_REACH: "Grey cells are out of reach.",
    NOT_SOLVED: "Orange cells were not solved, and may have a trajectory.",
}
_GAP_COLOURS = {OUT_OF_REACH: "#a0aec0", NOT_SOLVED: ORANGE}
# A hidden y axis, which puts the marks of points with no solution on the x axis. Higher up they would pass for costs.
_GAP_AXIS = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}
_STAR = {"symbol": "star", "size": 17, "color": RED, "line": {"color": "white", "width": 1}}


@dataclass(frozen=True)
class _DrawnAxis:
    """An axis as it is drawn: the `indices` of the values shown, where each is placed, and where the best is."""

    indices: list[int]
    places: list[Any]
    best: Any
    layout: dict[str, Any]
    numeric: bool


def chart_sections(results: Results) -> list[Section]:
    """The figures of a sweep that has a solved cell. Nothing is drawn for a key with only one value."""
    axes = results.grid.axes
    varied = [n for n, axis in enumerate(axes) if axis.count > 1]
    if len(varied) < 2:
        return [_curve(results, n) for n in varied]
    pair = sorted(sorted(varied, key=lambda n: (not axes[n].numeric, -axes[n].count))[:2])
    across, up = sorted(pair, key=lambda n: not axes[n].numeric)
    if axes[across].numeric and not axes[up].numeric and axes[up].count <= len(PALETTE):
        sections = [_curves_by_name(results, across, up)]
    else:
        sections = _maps(results, across, up)
    return sections + [_curve(results, n, wide=False) for n in varied]


def _best(results: Results, kept: Sequence[int]) -> tuple[Array, Array]:
    """For each combination of the `kept` keys, the best cost over the others, and that cell's revolutions."""
    shape = [results.grid.shape[n] for n in kept]
    costs, revolutions = (
        np.moveaxis(values, kept, range(len(kept))).reshape(*shape, -1)
        for values in (results.costs, results.revolutions)
    )
    choice = results.measure.penalties(costs).argmin(axis=-1)[..., None]
    return np.take_along_axis(costs, choice, -1)[..., 0], np.take_along_axis(revolutions, choice, -1)[..., 0]


def _gaps(results: Results, kept: Sequence[int]) -> dict[str, NDArray[np.bool_]]:
    """Where `_best` has no cost, by outcome. A point is out of reach only if every cell behind it is."""
    others = tuple(range(len(kept), len(results.grid.shape)))
    not_solved = np.moveaxis(results.not_solved, kept, range(len(kept))).any(axis=others)
    missing = np.isnan(_best(results, kept)[0])
    return {OUT_OF_REACH: missing & ~not_solved, NOT_SOLVED: missing & not_solved}


def _drawn_axis(results: Results, n: int, most: int) -> _DrawnAxis:
    """The `n`th key as a chart's axis. Too many numbers are thinned evenly, and too many names to the best."""
    axis: Axis = results.grid.axes[n]
    costs = _best(results, [n])[0]
    best = results.grid.indices(results.best_cell or 0)[n]
    indices = sorted({*range(0, axis.count, math.ceil(axis.count / most)), axis.count - 1, best})
    positions = axis.positions(indices) if axis.numeric else None
    places: list[Any]
    if positions is None:
        indices = sorted({*np.argsort(results.measure.penalties(costs))[: _MOST_NAMES - 1].tolist(), best})
        places = [label(axis.value(index)) for index in indices]
        layout = {"title": {"text": label(axis.key)}, "type": "category", "categoryarray": places}
    else:
        order = np.argsort(positions.numbers)
        indices, numbers = np.array(indices)[order].tolist(), np.array(positions.numbers)[order]
        places = format_tdb_many(numbers, 3) if positions.dated else numbers.tolist()
        title = f"{axis.key} ({positions.unit})" if positions.unit else axis.key
        layout = {"title": {"text": label(title)}, "type": "date" if positions.dated else "linear"}
    return _DrawnAxis(indices, places, places[indices.index(best)], layout, positions is not None)


def _caption(results: Results, drawn_axes: dict[int, _DrawnAxis], *sentences: str) -> str:
    axes = results.grid.axes
    others = [axis.key for n, axis in enumerate(axes) if n not in drawn_axes and axis.count > 1]
    hidden = [f"Each point is the best over {', '.join(others)}."] if others else []
    thinned = [
        f"Of the {axes[n].count:,} values of {axes[n].key}, {len(drawn.indices):,} are drawn."
        for n, drawn in drawn_axes.items()
        if len(drawn.indices) < axes[n].count
    ]
    return " ".join(filter(None, [*hidden, *sentences, *thinned]))


def _star(x: Any, y: Any) -> Trace:
    return {"x": [x], "y": [y], "name": "best cell", "mode": "markers", "marker": _STAR, "cliponaxis": False}


def _title(results: Results) -> dict[str, str]:
    return {"text": f"{results.measure.name} ({results.measure.unit})"}


def _line(drawn: _DrawnAxis, costs: Array, revolutions: Array, name: str, colour: str) -> Trace:
    trace = {"x": drawn.places, "y": costs, "name": name, "marker": {"color": colour}, "customdata": revolutions}
    trace["hovertemplate"] = "%{x}<br>%{y:.6~g}<br>%{customdata} revolutions"
    if not drawn.numeric:
        return trace | {"type": "bar"}
    return trace | {"mode": "lines+markers" if len(costs) <= _MOST_MARKERS else "lines"}


def _gap_marks(results: Results, n: int, drawn: _DrawnAxis, named: tuple[int, _DrawnAxis] | None = None) -> list[Trace]:
    """Marks for the gaps of one curve, or with `named` a row of them for each of that key's curves."""
    traces = []
    for outcome, gaps in _gaps(results, [named[0], n] if named else [n]).items():
        rows, columns = np.nonzero(np.atleast_2d(gaps)[np.ix_(named[1].indices if named else [0], drawn.indices)])
        if len(rows):
            trace = {"x": [drawn.places[column] for column in columns], "y": (0.03 * rows).tolist(), "yaxis": "y2"}
            trace["cliponaxis"] = False
            trace |= {"name": outcome, "mode": "markers", "marker": _GAP_MARKERS[outcome], "hoverinfo": "x+text+name"}
            traces.append(trace | ({"text": [named[1].places[row] for row in rows]} if named else {}))
    return traces


def _curve_layout(results: Results, drawn: _DrawnAxis) -> dict[str, Any]:
    across = drawn.layout | {"showline": True, "ticks": "outside"}
    return {"xaxis": across, "yaxis": {"title": _title(results)}, "yaxis2": _GAP_AXIS}


def _curve(results: Results, n: int, wide: bool = True) -> Section:
    drawn = _drawn_axis(results, n, _MOST_ON_A_CURVE)
    costs, revolutions = (values[drawn.indices] for values in _best(results, [n]))
    traces = [_line(drawn, costs, revolutions, results.measure.name.lower(), BLUE)]
    marks = _gap_marks(results, n, drawn)
    chart = Chart([*traces, *marks, _star(drawn.best, results.best_cost)], _curve_layout(results, drawn), 400)
    gaps = "Marks on the axis are values with no solution." if marks else ""
    heading = f"{results.measure.name} by {results.grid.keys[n]}"
    return section(heading, chart, caption=_caption(results, {n: drawn}, gaps), wide=wide)


def _curves_by_name(results: Results, across: int, names: int) -> Section:
    drawn, named = _drawn_axis(results, across, _MOST_ON_A_CURVE), _drawn_axis(results, names, _MOST_NAMES)
    costs, revolutions = (values[:, drawn.indices] for values in _best(results, [names, across]))
    traces = [_line(drawn, costs[n], revolutions[n], named.places[n], PALETTE[n]) for n in named.indices]
    marks = _gap_marks(results, across, drawn, (names, named))
    traces += [*marks, _star(drawn.best, results.best_cost)]
    chart = Chart(traces, _curve_layout(results, drawn), 480)
    gaps = "The gaps of each curve are marked in a row along the bottom." if marks else ""
    caption = _caption(results, {across: drawn, names: named}, gaps)
    return section(f"{results.measure.name} for each {results.grid.keys[names]}", chart, caption=caption)


def _map_axis(drawn: _DrawnAxis) -> dict[str, Any]:
    """A map's axis. It has no margin, which would pass for cells with no solution."""
    limits = [drawn.places[0], drawn.places[-1]] if drawn.numeric else [-0.5, len(drawn.places) - 0.5]
    return drawn.layout | {"range": limits, "showgrid": False, "zeroline": False}


def _shade(x: _DrawnAxis, y: _DrawnAxis, cells: NDArray[np.bool_], outcome: str) -> Trace:
    colour = _GAP_COLOURS[outcome]
    trace: Trace = {"type": "heatmap", "x": x.places, "y": y.places, "z": np.where(cells, 1.0, np.nan), "name": outcome}
    trace |= {"colorscale": [[0, colour], [1, colour]], "showscale": False, "showlegend": True}
    return trace | {"hoverongaps": False, "hoverinfo": "x+y+name"}


def _maps(results: Results, across: int, up: int) -> list[Section]:
    """A map of the cost, and one of the count of revolutions if that changes."""
    x, y = _drawn_axis(results, across, _MOST_ON_A_MAP), _drawn_axis(results, up, _MOST_ON_A_MAP)
    costs, revolutions = (values[np.ix_(y.indices, x.indices)] for values in _best(results, [up, across]))
    gaps = {outcome: cells[np.ix_(y.indices, x.indices)] for outcome, cells in _gaps(results, [up, across]).items()}
    shades = [_shade(x, y, cells, outcome) for outcome, cells in gaps.items() if cells.any()]
    caption = _caption(results, {across: x, up: y}, *(_GAP_CAPTIONS[shade["name"]] for shade in shades))
    layout = {"xaxis": _map_axis(x), "yaxis": _map_axis(y), "plot_bgcolor": "white", "showlegend": True}
    layout["legend"] = {"y": 1.025}  # Clear of a best cell on the top edge.

    def chart(values: Array, title: dict[str, str], style: Trace, **colour_bar: Any) -> Chart:
        trace = {"x": x.places, "y": y.places, "z": values, "hoverongaps": False, "connectgaps": False, **style}
        trace["colorbar"] = {"title": title | {"side": "right"}, **colour_bar}
        trace["hovertemplate"] = "%{x}<br>%{y}<br>%{z:.6~g}<extra></extra>"
        traces = [trace, *shades, _star(x.best, y.best)]
        if style["type"] == "contour":
            # Contours stop short of a cell with no solution, and miss a solved cell that has no solved neighbour.
            # So each cell's own colour is drawn beneath them.
            cells = {key: trace[key] for key in ("x", "y", "z", "colorscale", "reversescale")}
            traces.append(cells | {"type": "heatmap", "showscale": False, "hoverinfo": "skip"})
        return Chart(traces, layout, 560)

    style: Trace = {"type": "heatmap", "colorscale": _COST_COLOURS, "reversescale": results.measure.maximised}
    if x.numeric and y.numeric:
        lines = {"showlabels": True, "labelfont": {"size": 11, "color": "#1a202c"}}
        style |= {"type": "contour", "ncontours": 30, "contours": lines, "line": {"width": 0.5, "smoothing": 0}}
    sections = [section(results.measure.name, chart(costs, _title(results), style), caption=caption)]
    if (spread := np.nanmax(revolutions) - np.nanmin(revolutions)) > 0:
        style, ticks = _count_bands(int(np.nanmin(revolutions)), int(spread) + 1)
        counts = chart(revolutions, {"text": "Revolutions"}, style, **ticks)
        sections.append(section("Revolutions", counts, caption=caption))
    return sections


def _count_bands(least: int, counts: int) -> tuple[Trace, dict[str, Any]]:
    """A heatmap's style and its colour bar's ticks: one colour to each count, or to each run if the counts are many."""
    width = math.ceil(counts / len(_COUNT_COLOURS))
    starts = range(least, least + counts, width)
    colours = np.array(_COUNT_COLOURS)[np.linspace(0, len(_COUNT_COLOURS) - 1, len(starts)).round().astype(int)]
    scale = [[(n + edge) / len(starts), str(colour)] for n, colour in enumerate(colours) for edge in (0, 1)]
    style = {"type": "heatmap", "colorscale": scale, "zmin": least - 0.5, "zmax": starts[-1] + width - 0.5}
    texts = [f"{start} to {start + width - 1}" if width > 1 else str(start) for start in starts]
    return style, {"tickvals": [start + (width - 1) / 2 for start in starts], "ticktext": texts}
