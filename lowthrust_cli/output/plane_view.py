"""Lines, marks and arrows in space, seen along one axis of the frame and drawn to one scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.output.page import Chart, Trace

THRUST_ARROW_COLOUR = "#9c4221"
# On each side, as a share of what is shown.
_MARGIN = 0.08


def broken_line(points: Array) -> Array:
    """The points with each run of NaN rows cut down to one, which is enough to mark a gap."""
    gap = np.isnan(points[:, 0])
    return points[~(gap & np.append(True, gap[:-1]))]


def arrow_lines(bases: Array, shafts: Array, normals: Array) -> Array:
    """Shafts and heads as one broken line. Each head is flat in the plane that has this normal."""
    barbs, tips, necks = 0.1 * np.cross(shafts, normals), bases + shafts, bases + 0.75 * shafts
    return np.stack([bases, tips, necks + barbs, tips, necks - barbs, bases * np.nan], axis=1).reshape(-1, 3)


@dataclass(frozen=True)
class PlaneView:
    """A projection on the two `axes`, such as "xz". Points are given with all three coordinates, in the `unit`."""

    axes: str
    unit: str

    def flat(self, points: Array) -> Array:
        return points[..., ["xyz".index(axis) for axis in self.axes]]

    def line(self, name: str, points: Array, colour: str, width: float, dash: str = "solid") -> Trace:
        x, y = self.flat(broken_line(points)).T
        return {"mode": "lines", "name": name, "x": x, "y": y, "line": {"color": colour, "width": width, "dash": dash}}

    def mark(self, name: str, point: Array, colour: str, symbol: str = "circle") -> Trace:
        style = {"mode": "markers", "marker": {"color": colour, "size": 8, "symbol": symbol}, "showlegend": False}
        return self.line(name, point[None], colour, 0) | style

    def disc(self, name: str, centre: Array, radius: float, colour: str) -> Trace:
        angles = np.linspace(0, 2 * np.pi, 65)
        x, y = (self.flat(centre) + radius * np.column_stack([np.cos(angles), np.sin(angles)])).T
        style = {"fill": "toself", "fillcolor": colour, "showlegend": False, "hoverinfo": "skip"}
        return self.line(name, centre[None], colour, 0) | style | {"x": x, "y": y}

    def arrows(self, bases: Array, shafts: Array) -> Trace:
        normal = np.array([float(axis not in self.axes) for axis in "xyz"])
        lines = arrow_lines(bases, shafts * (1 - normal), normal)
        return self.line("Thrust direction", lines, THRUST_ARROW_COLOUR, 1.4) | {"hoverinfo": "skip"}

    def figure(self, traces: Sequence[Trace], shown: Array, height: int, **layout: object) -> Chart:
        """The chart opens on the smallest square that holds the points `shown`, with a margin."""
        low, high = np.nanmin(self.flat(shown), axis=0), np.nanmax(self.flat(shown), axis=0)
        longest = float(np.max(high - low)) or float(np.nanmax(np.ptp(shown, axis=0))) or 1.0
        reach = (0.5 + _MARGIN) * longest
        across, up = (
            {"title": {"text": f"{axis} ({self.unit})"}, "range": [middle - reach, middle + reach], "zeroline": False}
            for axis, middle in zip(self.axes, (low + high) / 2, strict=True)
        )
        return Chart(traces, {"xaxis": across, "yaxis": up | {"scaleanchor": "x"}, **layout}, height)
