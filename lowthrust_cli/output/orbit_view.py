"""The trajectory in three dimensions."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.astro.constants import AU_KM
from lowthrust_cli.astro.elements import rtn_axes
from lowthrust_cli.numerics import Array
from lowthrust_cli.output.encounters import Record, state_units
from lowthrust_cli.output.headline import date_text
from lowthrust_cli.output.itinerary import body_title
from lowthrust_cli.output.page import BLUE, GOLD, GREEN, GREY, ORANGE, PURPLE, RED, TEAL, Html, Trace, figure, label
from lowthrust_cli.output.plane_view import THRUST_ARROW_COLOUR, arrow_lines, broken_line
from lowthrust_cli.output.revolutions import is_spiral, rows_of_revolutions, turns_of
from lowthrust_cli.output.stays import stay_after
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import Trajectory
from lowthrust_cli.verify.encounters import passages

MOST_POINTS = 30_000
_ARROWS = 70
SHOWN_REVOLUTIONS = 10
_LEAST_DEPTH = 0.2
# With more bodies than this, their orbits are faint and share one entry in the legend.
_MOST_ORBITS_NAMED = 5
_MOST_LARGE_LABELS, _SAME_BEARING_RAD = 7, 0.25
_STAY_COLOUR = "#1a202c"
_NO_GAPS = np.empty(0, dtype=np.int64)


def _piece_bounds(trajectory: Trajectory) -> NDArray[np.int64]:
    """For each row, the first and the last row of its piece."""
    ends = np.array([(piece.start, piece.stop - 1) for piece in trajectory.pieces()])
    return np.repeat(ends, ends[:, 1] - ends[:, 0] + 1, axis=0).T


def length_unit(reach_km: float) -> tuple[str, float]:
    """The name and length of the unit that suits an orbit of this size."""
    return ("au", AU_KM) if reach_km > 0.1 * AU_KM else ("km", 1.0)


def thinned(trajectory: Trajectory, most: int) -> Trajectory:
    """About `most` rows, and both sides of every switch."""
    rows = np.arange(len(trajectory.time_s))
    first, last = _piece_bounds(trajectory)
    return trajectory.rows((rows % -(-len(rows) // most) == 0) | (rows == first) | (rows == last))


def thrusting_rows(trajectory: Trajectory) -> NDArray[np.bool_]:
    """Whole pieces, so that a throttle that starts from zero leaves no gap in a line."""
    first, last = _piece_bounds(trajectory)
    count = np.append(0, np.cumsum(trajectory.throttle > 0))
    return count[last + 1] > count[first]


def _shown(trajectory: Trajectory) -> tuple[Trajectory, NDArray[np.int64]]:
    """The rows to draw, and those of them that follow a gap. A whole long spiral would be a solid disc."""
    if not is_spiral(trajectory):
        return thinned(trajectory, MOST_POINTS), np.empty(0, dtype=np.int64)
    starts = np.linspace(0, turns_of(trajectory)[-1] - 1, SHOWN_REVOLUTIONS)
    rows = np.flatnonzero(rows_of_revolutions(trajectory, starts))
    return trajectory.rows(rows), np.flatnonzero(np.diff(rows) > 1) + 1


def orbit_figure(problem: Problem, trajectory: Trajectory, encounters: Sequence[Record]) -> Html:
    path, skips = _shown(trajectory)
    reach_km = float(np.linalg.norm(path.position_km, axis=1).max())
    unit, length = length_unit(reach_km)
    points, on = path.position_km / length, thrusting_rows(path)[:, None]
    width = 5 if path.revolutions < 15 else 3 if skips.size else 2
    later_legs = [rows.start for rows in path.leg_rows()[1:]]
    gaps = np.union1d(later_legs, skips).astype(int)
    burns, coasts = (np.insert(np.where(rows, points, np.nan), gaps, np.nan, axis=0) for rows in (on, ~on))
    traces = [_line("Thrust", burns, ORANGE, width), _line("Coast", coasts, BLUE, width)]
    if stays := [stay for leg in range(len(later_legs)) if (stay := stay_after(problem, path, leg))]:
        along = np.vstack([part for stay in stays for part in (stay.position_km, np.full(3, np.nan))])
        traces.append(_line("Stay", along / length, _STAY_COLOUR, 3))
    bases, shafts = thrust_arrows(path, 0.1 * reach_km, gaps)
    arrows = arrow_lines(bases[:, :3], shafts, rtn_axes(bases)[:, 2])
    traces.append(_line("Thrust direction", arrows / length, THRUST_ARROW_COLOUR, 2))
    traces[-1]["hoverinfo"] = "skip"
    traces += _places(problem, path, encounters, reach_km, length)
    traces.append(_centre(problem, reach_km, length))
    scene = _scene(traces, unit) | {"annotations": list(_labels(encounters, points[_event_rows(path)]))}
    return figure(traces, {"scene": scene, "margin": {"l": 0, "r": 0, "t": 30, "b": 0}}, height=640)


def _event_rows(path: Trajectory) -> list[int]:
    return [0, *(leg.stop - 1 for leg in path.leg_rows())]


def _labels(encounters: Sequence[Record], points: Array) -> Iterator[dict[str, object]]:
    """Each event's name and date, on a leader that points away from the centre in the first view."""
    crowded = len(encounters) > _MOST_LARGE_LABELS
    bearings = np.arctan2(points[:, 1], points[:, 0])
    for number, (record, point, bearing) in enumerate(zip(encounters, points.tolist(), bearings, strict=True)):
        kind = f"{number}." if crowded else record["event"].capitalize()
        date = date_text(record["epoch_tdb"], encounters[-1]["time_d"])
        text = f"{kind} {label(body_title(record['body']))}".strip() + f"<br>{date}" * bool(date)
        # A label stands further out for each earlier one in about the same direction.
        earlier = int(np.sum(np.cos(bearings[:number] - bearing) > np.cos(_SAME_BEARING_RAD)))
        leader = {"ax": (60 + 80 * earlier) * np.cos(bearing), "ay": -(45 + 30 * earlier) * np.sin(bearing)}
        style = {"font": {"size": 9 if crowded else 12}, "bgcolor": "rgba(255,255,255,0.8)", "arrowcolor": GREY}
        yield dict(zip("xyz", point, strict=True)) | leader | style | {"text": text, "arrowhead": 0, "arrowwidth": 1}


def _places(
    problem: Problem, path: Trajectory, encounters: Sequence[Record], reach_km: float, length: float
) -> Iterator[Trace]:
    """A mark at each event, and each body's orbit as it is when the body is first met."""
    titles = [body_title(row["body"]) or row["event"].capitalize() for row in encounters]
    keys = [row["body"] or number for number, row in enumerate(encounters)]
    others = cycle((RED, TEAL, GREY))
    colours = {key: next(others) for key in dict.fromkeys(keys)} | {keys[-1]: PURPLE, keys[0]: GREEN}
    crowded, rows = len(colours) > _MOST_ORBITS_NAMED, _event_rows(path)
    with np.errstate(all="ignore"):
        meetings = [next(filter(None, passage)) for passage in passages(problem, path)]
    for number, (meeting, row) in enumerate(zip(meetings, rows, strict=True)):
        title, colour = label(titles[number]), colours[keys[number]]
        if keys.index(keys[number]) == number:
            conic = _conic(meeting.target * state_units(problem), problem.scale.mu_km3_s2, 3 * reach_km)
            orbit = _line(f"{title} orbit", conic / length, colour, 2) | {"opacity": 0.7}
            together = {"name": "Orbits", "legendgroup": "orbits", "showlegend": number == 0, "opacity": 0.25}
            yield orbit | together if crowded else orbit
        dot = {"mode": "markers", "marker": {"color": colour, "size": 3 if crowded else 5}}
        yield _marker(title, path.position_km[row] / length, colour) | dot


def _line(name: str, points: Array, colour: str, width: float) -> Trace:
    x, y, z = broken_line(points).T
    return {
        "type": "scatter3d",
        "mode": "lines",
        "name": name,
        "x": x,
        "y": y,
        "z": z,
        "line": {"color": colour, "width": width},
    }


def _marker(name: str, point: Array, colour: str) -> Trace:
    style = {"marker": {"color": colour, "size": 6}, "textposition": "top center", "showlegend": False}
    return _line(name, point[None], colour, 0) | style | {"mode": "markers+text", "text": [name]}


def _centre(problem: Problem, reach_km: float, length: float) -> Trace:
    """A sphere to scale where that would be seen, and otherwise a dot."""
    name, radius = label((problem.central_body or "centre").title()), problem.body_radius * problem.scale.length_km
    if radius < 0.02 * reach_km:
        return _marker(name, np.zeros(3), GOLD)
    longitude, colatitude = np.meshgrid(np.linspace(0, 2 * np.pi, 37), np.linspace(0, np.pi, 19))
    ring, height = radius / length * np.sin(colatitude), radius / length * np.cos(colatitude)
    style = {"colorscale": [[0, GREY], [1, "#cbd5e0"]], "showscale": False, "hoverinfo": "name"}
    return {
        "type": "surface",
        "name": name,
        "x": ring * np.cos(longitude),
        "y": ring * np.sin(longitude),
        "z": height,
    } | style


def thrust_arrows(path: Trajectory, longest_km: float, gaps: NDArray[np.int64] = _NO_GAPS) -> tuple[Array, Array]:
    """The states at which arrows start, evenly spread along the distance flown under thrust, and their shafts."""
    if not path.throttle.any():
        return np.empty((0, 6)), np.empty((0, 3))
    steps = np.linalg.norm(np.diff(path.position_km, axis=0), axis=1) * (path.throttle[1:] > 0)
    steps[gaps - 1] = 0.0
    count = int(np.clip(1.5 * steps.sum() / longest_km, 6, _ARROWS))
    rows = np.unique(1 + np.searchsorted(np.cumsum(steps), (np.arange(count) + 0.5) / count * steps.sum()))
    strength = path.accel_km_s2[rows, None] / path.accel_km_s2.max()
    shafts = path.direction[rows] * longest_km * (0.3 + 0.7 * strength)
    return np.hstack([path.position_km[rows], path.velocity_km_s[rows]]), shafts


def _conic(state: Array, mu: float, farthest_km: float) -> Array:
    """The two-body orbit through a state, as far out as `farthest_km`."""
    radial, transverse, _ = rtn_axes(state)
    momentum, radius = np.linalg.norm(np.cross(state[:3], state[3:])), np.linalg.norm(state[:3])
    p, angle = momentum**2 / mu, np.linspace(-np.pi, np.pi, 481)[:, None]
    nearness = 1 + (p / radius - 1) * np.cos(angle) - momentum / mu * (state[3:] @ radial) * np.sin(angle)
    return (
        p
        / np.where(nearness * farthest_km > p, nearness, np.nan)
        * (np.cos(angle) * radial + np.sin(angle) * transverse)
    )


def _camera(height: float) -> dict[str, object]:
    """`height` is the scene's, over its longest side. A tall scene, as of a polar orbit, is seen from further off."""
    tallness = (height - _LEAST_DEPTH) / (1 - _LEAST_DEPTH)
    eye = np.array([0.25, -1.2, 1.1]) * (1 + 0.3 * tallness)
    return {"eye": dict(zip("xyz", eye, strict=True)), "center": {"x": 0, "y": 0, "z": -0.3 + 0.15 * tallness}}


def _scene(traces: list[Trace], unit: str) -> dict[str, object]:
    """One scale on all three axes, with some depth even for a flat transfer."""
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
            "nticks": max(3, int(8 * extent / half.max())),
        }
        scene[f"{axis}axis"] = {
            "title": {"text": f"{axis} ({unit})"},
            "range": [centre - extent, centre + extent],
        } | style
    return scene
