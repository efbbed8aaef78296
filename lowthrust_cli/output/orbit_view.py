"""The trajectory from above, and in three dimensions."""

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
from lowthrust_cli.output.labels import with_labels
from lowthrust_cli.output.page import (
    BLUE,
    GOLD,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    TEAL,
    Section,
    Trace,
    label,
    section,
)
from lowthrust_cli.output.plane_view import PlaneView
from lowthrust_cli.output.revolutions import is_spiral, rows_of_revolutions, turns_of
from lowthrust_cli.output.space_view import SpaceView
from lowthrust_cli.output.stays import stay_after
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify.encounters import passages

MOST_POINTS = 30_000
_ARROWS = 45
SHOWN_REVOLUTIONS = 10
_HEIGHT = 560
# The longest arrow is the lesser of these shares of the greatest and of the median distance from the centre.
_ARROW_OVER_GREATEST, _ARROW_OVER_MEDIAN = 0.2, 0.35
# A body's orbit is shown whole unless that would widen the view by more than this factor.
_MOST_WIDENING = 1.3
# With more bodies than this, their orbits are faint and share one entry in the legend.
_MOST_ORBITS_NAMED = 5
# With more events than this, the encounters are marked by their numbers in the table of encounters.
_MOST_LABELS = 8
_STAY_COLOUR = "#1a202c"
_NO_GAPS = np.empty(0, dtype=np.int64)

View = PlaneView | SpaceView


def _piece_bounds(trajectory: Trajectory) -> NDArray[np.int64]:
    """For each row, the first and the last row of its piece."""
    ends = np.array([(piece.start, piece.stop - 1) for piece in trajectory.pieces()])
    return np.repeat(ends, ends[:, 1] - ends[:, 0] + 1, axis=0).T


def length_unit(reach_km: float) -> tuple[str, float]:
    """The name and length of the unit that suits an orbit of this size."""
    return ("au", AU_KM) if reach_km > 0.1 * AU_KM else ("km", 1.0)


def thinned(trajectory: Trajectory, most: int) -> Trajectory:
    """The trajectory cut down to about `most` rows, keeping those on both sides of every switch."""
    rows = np.arange(len(trajectory.time_s))
    first, last = _piece_bounds(trajectory)
    return trajectory.rows((rows % -(-len(rows) // most) == 0) | (rows == first) | (rows == last))


def thrusting_rows(trajectory: Trajectory) -> NDArray[np.bool_]:
    """Which rows lie on a thrust arc. Whole pieces count, so a throttle that starts from zero leaves no gap."""
    first, last = _piece_bounds(trajectory)
    count = np.append(0, np.cumsum(trajectory.throttle > 0))
    return count[last + 1] > count[first]


def _shown(trajectory: Trajectory) -> tuple[Trajectory, NDArray[np.int64]]:
    """The rows to draw, and those of them that follow a gap. A whole long spiral would be a solid disc."""
    if not is_spiral(trajectory):
        return thinned(trajectory, MOST_POINTS), _NO_GAPS
    starts = np.linspace(0, turns_of(trajectory)[-1] - 1, SHOWN_REVOLUTIONS)
    rows = np.flatnonzero(rows_of_revolutions(trajectory, starts))
    return trajectory.rows(rows), np.flatnonzero(np.diff(rows) > 1) + 1


def orbit_sections(problem: Problem, trajectory: Trajectory, encounters: Sequence[Record]) -> Iterator[Section]:
    path, skips = _shown(trajectory)
    reach_km = float(np.linalg.norm(path.position_km, axis=1).max())
    unit, length = length_unit(reach_km)
    above, in_space, centre = PlaneView("xy", unit), SpaceView(unit), (problem.central_body or "central body").title()

    def drawn(view: View) -> list[Trace]:
        places = _places(view, problem, path, encounters, reach_km, length)
        body = _centre(view, label(centre), problem.body_radius * problem.scale.length_km / length, reach_km / length)
        return [*_flight(view, problem, path, skips, length), *places, body | {"showlegend": True}]

    traces, points = drawn(above), above.flat(path.position_km[_event_rows(path)] / length)
    texts = [event_label(record, encounters[-1]["time_d"]) for record in encounters]
    labels, numbers = list(zip(texts, points, strict=True)), []
    if len(labels) > _MOST_LABELS:
        numbers = [_number_beside(point, number, text) for number, (text, point) in enumerate(labels[1:-1], 1)]
        labels = [labels[0], labels[-1]]
    chart = above.figure(traces, _points_in_view(traces), _HEIGHT, annotations=numbers)
    which = f" Only {SHOWN_REVOLUTIONS} revolutions are drawn, from the first to the last." * is_spiral(trajectory)
    caption = f"Centre: {centre}. Frame: {problem.frame}.{which} Arrows show the direction of thrust."
    chart = with_labels(chart, labels)
    yield section("Trajectory", chart, caption=f"From above. {caption}", wide=False)
    chart = in_space.figure(drawn(in_space), _HEIGHT)
    yield section("Trajectory in 3D", chart, caption=caption, wide=False, hint="Drag to turn the view.")


def _points_in_view(traces: Sequence[Trace]) -> Array:
    """All that is drawn, except for a body's orbit that reaches far beyond the flight. Orbits are the faint lines."""
    lines = [(np.column_stack([line["x"], line["y"], 0 * line["x"]]), "opacity" in line) for line in traces]
    flight = np.vstack([points for points, faint in lines if not faint])

    def width(points: Array) -> float:
        return float(np.max(np.nanmax(points, axis=0) - np.nanmin(points, axis=0)))

    widest = _MOST_WIDENING * width(flight)
    orbits = [points for points, faint in lines if faint and width(np.vstack([flight, points])) <= widest]
    return np.vstack([flight, *orbits])


def _flight(view: View, problem: Problem, path: Trajectory, skips: NDArray[np.int64], length: float) -> Iterator[Trace]:
    points, on = path.position_km / length, thrusting_rows(path)[:, None]
    width = 3 if path.revolutions < 15 else 1.8 if skips.size else 1.2
    later_legs = [rows.start for rows in path.leg_rows()[1:]]
    gaps = np.union1d(later_legs, skips).astype(int)
    for name, rows, colour in (("Thrust", on, ORANGE), ("Coast", ~on, BLUE)):
        yield view.line(name, np.insert(np.where(rows, points, np.nan), gaps, np.nan, axis=0), colour, width)
    distance_km = np.linalg.norm(path.position_km, axis=1)
    longest_km = min(_ARROW_OVER_GREATEST * distance_km.max(), _ARROW_OVER_MEDIAN * np.median(distance_km))
    bases, shafts = thrust_arrows(path, longest_km, gaps)
    yield view.arrows(bases / length, shafts / length)
    if stays := [stay for leg in range(len(later_legs)) if (stay := stay_after(problem, path, leg))]:
        along = np.vstack([part for stay in stays for part in (stay.position_km, np.full(3, np.nan))])
        yield view.line("Stay", along / length, _STAY_COLOUR, 1.8)


def _event_rows(path: Trajectory) -> list[int]:
    return [0, *(leg.stop - 1 for leg in path.leg_rows())]


def event_label(record: Record, flight_d: float) -> str:
    """An event's label, as in "Earth, 2028-10-15". An end that is no body is called the departure or the arrival."""
    name = body_title(record["body"]) or record["event"].capitalize()
    name += " flyby" * bool(record["body"] and record["event"] == "flyby")
    return ", ".join(filter(None, [label(name), date_text(record["epoch_tdb"], flight_d)]))


def _number_beside(point: Array, number: int, text: str) -> dict[str, object]:
    place = {"x": point[0], "y": point[1], "showarrow": False, "yanchor": "bottom"}
    return place | {"text": str(number), "hovertext": text, "font": {"size": 12}}


def _places(
    view: View, problem: Problem, path: Trajectory, encounters: Sequence[Record], reach_km: float, length: float
) -> Iterator[Trace]:
    """A mark at each event, and each body's orbit as it is when the body is first met."""
    titles = [body_title(row["body"]) or row["event"].capitalize() for row in encounters]
    keys = [row["body"] or number for number, row in enumerate(encounters)]
    others = cycle((RED, TEAL, GREY))
    colours = {key: next(others) for key in dict.fromkeys(keys)} | {keys[-1]: PURPLE, keys[0]: GREEN}
    crowded, rows = len(colours) > _MOST_ORBITS_NAMED, _event_rows(path)
    with np.errstate(all="ignore"):
        meetings = [next(filter(None, passage)) for passage in passages(problem, path)]
    # The top view has its own labels, with dates.
    named = isinstance(view, SpaceView) and not crowded
    for number, (meeting, row) in enumerate(zip(meetings, rows, strict=True)):
        title, colour = label(titles[number]), colours[keys[number]]
        if first_meeting := keys.index(keys[number]) == number:
            conic = _conic(meeting.target * state_units(problem), problem.scale.mu_km3_s2, 3 * reach_km)
            orbit = view.line(f"{title} orbit", conic / length, colour, 1.2) | {"opacity": 0.7}
            together = {"name": "Orbits", "legendgroup": "orbits", "showlegend": number == 0, "opacity": 0.25}
            yield orbit | together if crowded else orbit
        mark = view.mark(title, path.position_km[row] / length, colour)
        yield mark | {"mode": "markers+text", "text": [title]} if named and first_meeting else mark


def _centre(view: View, name: str, radius: float, reach: float) -> Trace:
    """The central body, drawn to scale if it would be visible, and otherwise as a dot."""
    if radius < 0.02 * reach:
        return view.mark(name, np.zeros(3), GOLD)
    return view.disc(name, np.zeros(3), radius, "#cbd5e0")


def thrust_arrows(path: Trajectory, longest_km: float, gaps: NDArray[np.int64] = _NO_GAPS) -> tuple[Array, Array]:
    """The places at which arrows start, evenly spread along the distance flown under thrust, and their shafts."""
    if not path.throttle.any():
        return np.empty((0, 3)), np.empty((0, 3))
    steps = np.linalg.norm(np.diff(path.position_km, axis=0), axis=1) * (path.throttle[1:] > 0)
    steps[gaps - 1] = 0.0
    count = int(np.clip(1.5 * steps.sum() / longest_km, 6, _ARROWS))
    rows = np.unique(1 + np.searchsorted(np.cumsum(steps), (np.arange(count) + 0.5) / count * steps.sum()))
    strength = path.accel_km_s2[rows, None] / path.accel_km_s2.max()
    shafts = path.direction[rows] * longest_km * (0.3 + 0.7 * strength)
    return path.position_km[rows], shafts


def _conic(state: Array, mu: float, farthest_km: float) -> Array:
    """The two-body orbit through a state, as far out as `farthest_km`."""
    radial, transverse, _ = rtn_axes(state)
    momentum, radius = np.linalg.norm(np.cross(state[:3], state[3:])), np.linalg.norm(state[:3])
    p, angle = momentum**2 / mu, np.linspace(-np.pi, np.pi, 481)[:, None]
    p_over_r = 1 + (p / radius - 1) * np.cos(angle) - momentum / mu * (state[3:] @ radial) * np.sin(angle)
    distance = p / np.where(p_over_r * farthest_km > p, p_over_r, np.nan)
    return distance * (np.cos(angle) * radial + np.sin(angle) * transverse)
