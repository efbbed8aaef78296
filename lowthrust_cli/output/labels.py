"""Labels for points of a plane view, each put where it hides the least and joined to its point by a line."""

import html
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.numerics import Array
from lowthrust_cli.output.page import GREY, Chart, Trace

# A label keeps its size in pixels while the view shrinks, so each place is judged as on a laptop and as on a phone.
_VIEW_PX, _VIEW_WEIGHTS = np.array([430.0, 290.0]), np.array([1.0, 0.3])
_FONT_PX, _LETTER_PX, _LINE_PX, _CLEARANCE_PX = 12, 6.6, 16, 3
_LEADER_LENGTHS_PX, _DIRECTIONS = (10, 22, 40, 62, 90, 125), 16
_SAMPLE_STEP_PX, _MOST_SAMPLES = 6, 1500

# Each cost is the length of hidden trajectory, in pixels, that would be as bad.
_FAINT_LINE_COST = 0.15
_LEADER_COST_PER_PX = 0.3
_CUT_OFF_COST_PER_PX = 10.0
_HIDDEN_MARKER_COST = 150.0
_CROSSED_LEADER_COST = 60.0
_OVERLAP_COST = 600.0


def with_labels(chart: Chart, labels: Sequence[tuple[str, Array]]) -> Chart:
    """Add labels to a chart of a PlaneView. Each is its escaped text and its (x, y). Earlier ones choose first."""
    ranges = np.array([chart.layout[axis]["range"] for axis in ("xaxis", "yaxis")])
    centre, span = ranges.mean(axis=1), float(np.ptp(ranges, axis=1).max())
    scales = _VIEW_PX[:, None, None] / span
    samples = np.vstack([_samples(trace, span) for trace in chart.traces])
    drawn_px, drawn_costs = (samples[:, :2] - centre) * scales, samples[:, 2]

    angles = np.arange(_DIRECTIONS) * 2 * np.pi / _DIRECTIONS
    directions = np.tile(np.column_stack([np.cos(angles), np.sin(angles)]), (len(_LEADER_LENGTHS_PX), 1))
    lengths = np.repeat(_LEADER_LENGTHS_PX, _DIRECTIONS)
    # The text starts at the end of its leader and runs away from the point: to the left, both ways, or to the right.
    leaders, sides = directions * lengths[:, None], np.round(directions * [1.2, 0.6])

    on_leaders = np.linspace(0.2, 1, 12)[:, None] * leaders[:, None]

    annotations, placed = list(chart.layout.get("annotations", ())), list[tuple[Array, Array, Array]]()
    for text, point in labels:
        half = np.array([_LETTER_PX * len(html.unescape(text)), _LINE_PX]) / 2
        # Positions are in pixels from the middle of the view. Their first two axes are the view and the candidate.
        start = (point - centre) * scales
        middles, lines = start + leaders + sides * half, start[:, None] + on_leaders
        hidden = _within(middles[:, :, None], drawn_px[:, None], half + _CLEARANCE_PX)
        costs = (hidden * drawn_costs).sum(axis=-1)
        costs += _CUT_OFF_COST_PER_PX * np.maximum(np.abs(middles) + half - _VIEW_PX[:, None, None] / 2, 0).sum(axis=-1)
        for other, other_half, other_line in placed:
            costs += _OVERLAP_COST * _within(middles, other, half + other_half + _CLEARANCE_PX)
            crossed = _within(lines, other[:, None], other_half) | _within(middles[:, :, None], other_line, half)
            costs += _CROSSED_LEADER_COST * crossed.any(axis=-1)
        best = int(np.argmin(_VIEW_WEIGHTS @ costs + _LEADER_COST_PER_PX * lengths))
        placed.append((middles[:, [best]], half, lines[:, [best]]))
        annotations.append(_annotation(text, point, leaders[best], sides[best]))
    return replace(chart, layout={**chart.layout, "annotations": annotations})


def _within(first: Array, second: Array, reach: Array) -> NDArray[np.bool_]:
    """Whether two points are closer than `reach` in both x and y."""
    across, up = (np.abs(first[..., axis] - second[..., axis]) < reach[axis] for axis in (0, 1))
    return np.asarray(across & up)


def _samples(trace: Trace, span: float) -> Array:
    """Rows of x, y and the cost of hiding that point, evenly spaced along a trace. `span` is the width of the view."""
    points = np.column_stack([trace["x"], trace["y"]])
    if "markers" in trace["mode"]:
        return np.column_stack([points, np.full(len(points), _HIDDEN_MARKER_COST)])
    steps = np.nan_to_num(np.linalg.norm(np.diff(points, axis=0), axis=1))
    if not steps.any():
        return np.empty((0, 3))
    along = np.append(0.0, np.cumsum(steps))
    length_px = along[-1] / span * _VIEW_PX[0]
    count = min(math.ceil(length_px / _SAMPLE_STEP_PX), _MOST_SAMPLES)
    places = (np.arange(count) + 0.5) / count * along[-1]
    cost = length_px / count * (_FAINT_LINE_COST if "opacity" in trace else 1.0)
    return np.column_stack([*(np.interp(places, along, axis) for axis in points.T), np.full(count, cost)])


def _annotation(text: str, point: Array, leader_px: Array, side: Array) -> dict[str, object]:
    return {
        "text": text,
        "x": point[0],
        "y": point[1],
        "ax": round(leader_px[0]),
        "ay": -round(leader_px[1]),  # plotly.js counts pixels downwards.
        "xanchor": ("right", "center", "left")[int(side[0]) + 1],
        "yanchor": ("top", "middle", "bottom")[int(side[1]) + 1],
        "font": {"size": _FONT_PX},
        "bgcolor": "rgba(255,255,255,0.8)",
        "borderpad": 0,
        "arrowhead": 0,
        "arrowwidth": 1,
        "arrowcolor": GREY,
    }
