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
# As a share of the greatest distance from the centre.
_LONGEST_ARROW = 0.2
# With more bodies than this, their orbits are faint and share one entry in the legend.
_MOST_ORBITS_NAMED = 5
_MOST_LABELS = 8
# The rough sizes of the view and of a label, in pixels, and the heights at which a label may stand, in its own height.
_VIEW_PX, _LABEL_PX, _RISES = 360, np.array([150, 19]), (1.3, -1.3, 2.4, -2.4, 3.5, -3.5)
_MARK_PX = 6
_LABEL_PAPER = "rgba(255,255,255,0.85)"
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


def orbit_sections(problem: Problem, trajectory: Trajectory, encounters: Sequence[Record]) -> Iterator[Section]:
    path, skips = _shown(trajectory)
    reach_km = float(np.linalg.norm(path.position_km, axis=1).max())
    unit, length = length_unit(reach_km)
    above, in_space, centre = PlaneView("xy", unit), SpaceView(unit), (problem.central_body or "central body").title()

    def drawn(view: View) -> list[Trace]:
        places = _places(view, problem, path, encounters, reach_km, length)
        body = _centre(view, label(centre), problem.body_radius * problem.scale.length_km / length, reach_km / length)
        return [*_flight(view, problem, path, skips, reach_km, length), *places, body]

    traces = drawn(above)
    # The view takes in all but the bodies' orbits, which are the faint lines and may reach much further out.
    lines = (trace for trace in traces if "opacity" not in trace)
    shown = np.vstack([np.column_stack([line["x"], line["y"], 0 * line["x"]]) for line in lines])
    labels = list(_labels(encounters, path.position_km[_event_rows(path)] / length, shown))
    which = f" Of the revolutions, {SHOWN_REVOLUTIONS} are drawn, from the first to the last." * is_spiral(trajectory)
    caption = f"From above the {problem.frame} frame's xy plane. Centre: {centre}.{which} Arrows show the thrust."
    yield section("Trajectory", above.figure(traces, shown, _HEIGHT, annotations=labels), caption=caption, wide=False)
    chart = in_space.figure(drawn(in_space), _HEIGHT)
    yield section("Trajectory in 3D", chart, caption="Drag to turn the view.", wide=False)


def _flight(
    view: View, problem: Problem, path: Trajectory, skips: NDArray[np.int64], reach_km: float, length: float
) -> Iterator[Trace]:
    points, on = path.position_km / length, thrusting_rows(path)[:, None]
    width = 3 if path.revolutions < 15 else 1.8 if skips.size else 1.2
    later_legs = [rows.start for rows in path.leg_rows()[1:]]
    gaps = np.union1d(later_legs, skips).astype(int)
    for name, rows, colour in (("Thrust", on, ORANGE), ("Coast", ~on, BLUE)):
        yield view.line(name, np.insert(np.where(rows, points, np.nan), gaps, np.nan, axis=0), colour, width)
    bases, shafts = thrust_arrows(path, _LONGEST_ARROW * reach_km, gaps)
    yield view.arrows(bases / length, shafts / length)
    if stays := [stay for leg in range(len(later_legs)) if (stay := stay_after(problem, path, leg))]:
        along = np.vstack([part for stay in stays for part in (stay.position_km, np.full(3, np.nan))])
        yield view.line("Stay", along / length, _STAY_COLOUR, 1.8)


def _event_rows(path: Trajectory) -> list[int]:
    return [0, *(leg.stop - 1 for leg in path.leg_rows())]


def _event_text(record: Record, flight_d: float) -> str:
    """As in "Earth, 2028-10-15". An end that is no body is called the departure or the arrival."""
    name = body_title(record["body"]) or record["event"].capitalize()
    name += " flyby" * bool(record["body"] and record["event"] == "flyby")
    return ", ".join(filter(None, [label(name), date_text(record["epoch_tdb"], flight_d)]))


def _labels(encounters: Sequence[Record], points: Array, shown: Array) -> Iterator[dict[str, object]]:
    """Each event's name and date, on a leader that leaves the text inside the view and clear of the earlier ones.

    Events that are too many for that have their numbers in the table of encounters.
    """
    low, high = np.nanmin(shown[:, :2], axis=0), np.nanmax(shown[:, :2], axis=0)
    pixels = (points[:, :2] - (low + high) / 2) / (np.max(high - low) or 1.0) * _VIEW_PX
    taken: list[Array] = []
    for number, (record, point, place) in enumerate(zip(encounters, points, pixels, strict=True)):
        text = _event_text(record, encounters[-1]["time_d"])
        label_at = {"x": point[0], "y": point[1], "text": text, "font": {"size": 12}}
        if len(encounters) > _MOST_LABELS and 0 < number < len(encounters) - 1:
            yield label_at | {"text": str(number), "hovertext": text, "showarrow": False, "yanchor": "bottom"}
            continue
        # The text runs from its leader towards the middle, so that a narrow screen does not cut it off.
        outwards = np.where(place < 0, -1, 1)
        middles = [place + outwards * np.array([-0.5, rise]) * _LABEL_PX for rise in _RISES]
        taken.append(min(middles, key=lambda middle: _overlaps(middle, taken, pixels)))
        leader = {"ax": 0, "ay": place[1] - taken[-1][1], "xanchor": "left" if place[0] < 0 else "right"}
        yield label_at | leader | {"arrowhead": 0, "arrowwidth": 1, "arrowcolor": GREY, "bgcolor": _LABEL_PAPER}


def _overlaps(middle: Array, labels: Sequence[Array], marks: Array) -> int:
    """How many other labels and marks a label would cover. All are in pixels."""
    covered = (np.abs(marks - middle) < _LABEL_PX / 2 + _MARK_PX).all(axis=1).sum()
    return int(covered + sum((np.abs(other - middle) < _LABEL_PX).all() for other in labels))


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
    side = "top center" * (isinstance(view, SpaceView) and not crowded)
    for number, (meeting, row) in enumerate(zip(meetings, rows, strict=True)):
        title, colour = label(titles[number]), colours[keys[number]]
        if first_meeting := keys.index(keys[number]) == number:
            conic = _conic(meeting.target * state_units(problem), problem.scale.mu_km3_s2, 3 * reach_km)
            orbit = view.line(f"{title} orbit", conic / length, colour, 1.2) | {"opacity": 0.7}
            together = {"name": "Orbits", "legendgroup": "orbits", "showlegend": number == 0, "opacity": 0.25}
            yield orbit | together if crowded else orbit
        yield view.mark(title, path.position_km[row] / length, colour, side=side * first_meeting)


def _centre(view: View, name: str, radius: float, reach: float) -> Trace:
    """To scale where that would be seen, and otherwise a dot."""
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
    nearness = 1 + (p / radius - 1) * np.cos(angle) - momentum / mu * (state[3:] @ radial) * np.sin(angle)
    return (
        p
        / np.where(nearness * farthest_km > p, nearness, np.nan)
        * (np.cos(angle) * radial + np.sin(angle) * transverse)
    )
