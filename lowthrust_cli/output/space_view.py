"""Lines, marks and arrows in three dimensions, drawn to one scale. Its methods match those of a PlaneView."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.output.page import GREY, Chart, Trace
from lowthrust_cli.output.plane_view import THRUST_ARROW_COLOUR, arrow_lines, broken_line

_LEAST_DEPTH = 0.2
# plotly.js draws a line in three dimensions thinner than one of the same width in two.
THICKER_IN_SPACE = 1.7


@dataclass(frozen=True)
class SpaceView:
    unit: str

    def line(self, name: str, points: Array, colour: str, width: float) -> Trace:
        x, y, z = broken_line(points).T
        style = {"color": colour, "width": THICKER_IN_SPACE * width}
        return {"type": "scatter3d", "mode": "lines", "name": name, "x": x, "y": y, "z": z, "line": style}

    def mark(self, name: str, point: Array, colour: str) -> Trace:
        style = {"mode": "markers", "marker": {"color": colour, "size": 4}, "showlegend": False}
        return self.line(name, point[None], colour, 0) | style

    def disc(self, name: str, centre: Array, radius: float, colour: str) -> Trace:
        longitude, colatitude = np.meshgrid(np.linspace(0, 2 * np.pi, 37), np.linspace(0, np.pi, 19))
        ring = radius * np.sin(colatitude)
        offsets = ring * np.cos(longitude), ring * np.sin(longitude), radius * np.cos(colatitude)
        style = {"colorscale": [[0, GREY], [1, colour]], "showscale": False, "hoverinfo": "name"}
        places = {axis: middle + offset for axis, middle, offset in zip("xyz", centre, offsets, strict=True)}
        return {"type": "surface", "name": name} | places | style

    def arrows(self, bases: Array, shafts: Array) -> Trace:
        """Arrows whose heads lie in the plane of the shaft and the central body."""
        normals = np.cross(bases, shafts)
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
        lines = arrow_lines(bases, shafts, normals)
        return self.line("Thrust direction", lines, THRUST_ARROW_COLOUR, 1.5) | {"hoverinfo": "skip"}

    def figure(self, traces: Sequence[Trace], height: int) -> Chart:
        layout = {"scene": _scene(traces, self.unit), "margin": {"l": 0, "r": 0, "t": 0, "b": 0}, "showlegend": False}
        return Chart(traces, layout, height)


def _camera(height: float) -> dict[str, object]:
    """The viewpoint. `height` is the scene's over its longest side: a tall scene is seen from further off."""
    tallness = (height - _LEAST_DEPTH) / (1 - _LEAST_DEPTH)
    eye = np.array([0.3, -2.0, 1.5]) * (1 + 0.2 * tallness)
    return {"eye": dict(zip("xyz", eye, strict=True)), "center": {"x": -0.04, "y": 0, "z": -0.15}}


def _scene(traces: Sequence[Trace], unit: str) -> dict[str, object]:
    """The 3D axes, with one scale on all three, and some depth even for a flat transfer."""
    values = [np.concatenate([trace[axis].ravel() for trace in traces]) for axis in "xyz"]
    low, high = np.array([np.nanmin(v) for v in values]), np.array([np.nanmax(v) for v in values])
    middle, half = (low + high) / 2, 0.53 * np.maximum(high - low, _LEAST_DEPTH * np.max(high - low))
    scene: dict[str, object] = {
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", 1.25 * half / half.max(), strict=True)),
        "camera": _camera(half[2] / half.max()),
    }
    for axis, centre, extent in zip("xyz", middle, half, strict=True):
        style = {
            "gridcolor": "#e2e8f0",
            "zeroline": False,
            "showspikes": False,
            "tickfont": {"size": 11},
            "nticks": max(3, int(8 * extent / half.max())),
        }
        scene[f"{axis}axis"] = {
            "title": {"text": f"{axis} ({unit})", "font": {"size": 12}},
            "range": [centre - extent, centre + extent],
        } | style
    return scene
