"""A three-body flight in three views of the rotating frame, and in the whole system."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lowthrust_cli.model.periodic_orbits import MIRROR, Coaster
from lowthrust_cli.numerics import Array
from lowthrust_cli.output.encounters import Record
from lowthrust_cli.output.itinerary import body_title
from lowthrust_cli.output.labels import with_labels
from lowthrust_cli.output.orbit_view import MOST_POINTS, event_label, thinned, thrust_arrows, thrusting_rows
from lowthrust_cli.output.page import BLUE, GREEN, GREY, ORANGE, PURPLE, Chart, Section, Trace, label, section
from lowthrust_cli.output.plane_view import PlaneView
from lowthrust_cli.output.rotating import in_rotating_frame
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.primaries import OrbitAbout, PeriodicOrbit, lagrange_points
from lowthrust_cli.problem.sampling import scaled_cartesian
from lowthrust_cli.problem.trajectory import Trajectory

_VIEWS = {"xy": "Trajectory", "xz": "From the side", "yz": "Along the line of the bodies"}
_ORBIT_POINTS, _HEIGHT = 400, 520
# L1 and L2 are brought into view unless that would widen it by more than this factor.
_MOST_WIDENING = 1.5
_BODY_COLOURS = ("#4a5568", "#a0aec0")
# A state is followed for this length of the Sundman variable, which is a little over one turn of most orbits.
_COAST_LENGTH = 1.5 * math.tau


def _end_orbit(problem: Problem, trajectory: Trajectory, side: int) -> tuple[str, Array]:
    """The title and the points of an end's orbit. For a mere state, that is the coast which leads to it or from it."""
    place, primaries, title = problem.events[side].place, problem.primaries, "Arrival" if side else "Departure"
    assert primaries
    (time,), (state,) = scaled_cartesian(problem, trajectory.rows([side]))
    turn = np.linspace(0, math.tau, _ORBIT_POINTS)
    if isinstance(place, PeriodicOrbit):
        return f"{title} orbit", place.at(turn)[:, :3]
    if isinstance(place, OrbitAbout):
        return f"{title} orbit", primaries.to_rotating(time, place.osculating(time, state, turn))[:, :3]
    mirror = 1.0 if side else MIRROR
    coast = Coaster(primaries.mass_ratio).fly(mirror * primaries.to_rotating(time, state), _COAST_LENGTH)
    states = coast.at(np.linspace(0, _COAST_LENGTH, _ORBIT_POINTS))[:, :6] if coast else np.empty((0, 6))
    return "Coast after arrival" if side else "Coast before departure", (mirror * states)[:, :3]


def _landmarks(problem: Problem, view: PlaneView, shown: Array, whole: bool) -> Iterator[Trace]:
    """The bodies and the Lagrange points. Where several overlap in a view, the nearest to the flight is shown."""
    assert problem.primaries
    primaries, middle = problem.primaries, np.nanmean(shown, axis=0)
    places = np.vstack([primaries.centres, lagrange_points(primaries.mass_ratio)])
    names = [*(label(body_title(name)) for name in primaries.names), *(f"L{n}" for n in range(1, 6))]
    order = np.argsort(np.linalg.norm(places - middle, axis=1) + 10 * (np.arange(len(places)) > 1), kind="stable")
    # Names are kept apart by this much, so the whole Sun-Earth system shows the Earth but not its L1 and L2.
    room, taken = 0.06 * whole + 1e-9, list[Array]()
    for n in order:
        if any(np.linalg.norm(view.flat(places[n] - other)) < room for other in taken):
            continue
        taken.append(places[n])
        if n < 2:
            yield view.disc(names[n], places[n], primaries.radii[n], _BODY_COLOURS[n])
        colour, symbol = (_BODY_COLOURS[n], "circle") if n < 2 else (GREY, "x-thin-open")
        yield view.mark(names[n], places[n], colour, symbol)


def _labelled(chart: Chart) -> Chart:
    """The chart with the name of each marker that is in view."""
    low, high = np.transpose([chart.layout[axis]["range"] for axis in ("xaxis", "yaxis")])
    marks = [(mark["name"], np.append(mark["x"], mark["y"])) for mark in chart.traces if mark["mode"] == "markers"]
    return with_labels(chart, [(name, point) for name, point in marks if ((low < point) & (point < high)).all()])


def rotating_sections(problem: Problem, trajectory: Trajectory, encounters: Sequence[Record]) -> Iterator[Section]:
    assert problem.primaries
    primaries, length = problem.primaries, problem.scale.length_km
    path = in_rotating_frame(problem, thinned(trajectory, MOST_POINTS // 4))
    points, on = path.position_km / length, thrusting_rows(path)[:, None]
    orbits = [_end_orbit(problem, trajectory, side) for side in (0, -1)]
    # The views open on the flight, any true orbit at its ends, the body that it comes nearest to, and L1 or L2 if
    # they are close by.
    nearest = primaries.centres[primaries.distances(points).min(axis=0).argmin()]
    shown = np.vstack([points, nearest, *(own for title, own in orbits if title.endswith("orbit"))])
    lagrange, width = lagrange_points(primaries.mass_ratio), float(np.ptp(shown, axis=0).max())
    near = [point for point in lagrange[:2] if np.ptp(np.vstack([shown, point]), axis=0).max() < _MOST_WIDENING * width]
    shown = np.vstack([shown, *near])
    dated_ends = [event_label(record, encounters[-1]["time_d"]) for record in encounters]
    bases, shafts = thrust_arrows(path, 0.1 * length * width)
    shown = np.vstack([shown, (bases + shafts) / length])

    def drawn(view: PlaneView, whole: bool) -> list[Trace]:
        ends = zip(orbits, (GREEN, PURPLE), strict=True)
        traces = [view.line(title, own, colour, 1.5, "dot") for (title, own), colour in ends if len(own)]
        traces += [view.line("Coast", np.where(on, np.nan, points), BLUE, 1.5)]
        traces += [view.line("Thrust", np.where(on, points, np.nan), ORANGE, 3)]
        if not whole:
            traces += [view.arrows(bases / length, shafts / length)]
            departure, arrival = dated_ends if view.axes == "xy" else ("Departure", "Arrival")
            traces += [view.mark(departure, points[0], GREEN), view.mark(arrival, points[-1], PURPLE)]
        return [*traces, *_landmarks(problem, view, shown, whole)]

    unit = "the distance between the bodies at each moment" if primaries.tracks else f"{length:,.0f} km"
    caption = f"The rotating frame. One LU is {unit}."
    for axes, title in _VIEWS.items():
        view = PlaneView(axes, "LU")
        chart = _labelled(view.figure(drawn(view, False), shown, _HEIGHT))
        yield section(title, chart, caption="From above. " * (axes == "xy") + caption, wide=False)
    view = PlaneView("xy", "LU")
    chart = _labelled(view.figure(drawn(view, True), np.vstack([shown, lagrange]), _HEIGHT))
    yield section("The whole system", chart, caption=caption, wide=False)
