"""The charts that only a long spiral has: its apsides, its eclipses, and maps of revolution against anomaly."""

from collections.abc import Iterator, Sequence

import numpy as np

from lowthrust_cli.astro.elements import rtn_axes
from lowthrust_cli.numerics import Array
from lowthrust_cli.output.exposure import flown_intervals, orbit_intervals
from lowthrust_cli.output.orbit_view import length_unit, thrusting_rows
from lowthrust_cli.output.page import BLUE, GREEN, ORANGE, PURPLE, RED, Chart, Section, Trace, section
from lowthrust_cli.output.revolutions import ANGLES_DEG, RevolutionGrid, distance_ranges_km, revolution_starts_s
from lowthrust_cli.output.time_chart import Curve, Panel, series_chart
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import AveragedHistory
from lowthrust_cli.problem.trajectory import CAUSES

_THRUST, _COAST, _ECLIPSE, _FORCED = "#f6ad55", "#ebf4ff", "#2a4365", "#a0aec0"
# Both ends are one colour, since an angle in the plane goes all the way round.
_ANGLE_COLOURS = ("#322659", BLUE, "#90cdf4", "#f7f3e3", "#fbd38d", RED, "#322659")
_LEAST_STEERING_DEG = 0.01
# An apoapsis that changes by more than this factor gets a logarithmic axis.
_WIDE = 30


def _apsides_card(problem: Problem, time_s: Array, dates_s: Array, ranges_km: Sequence[Array], caption: str) -> Section:
    surface_km = 0.0 if problem.central_body == "sun" else problem.body_radius * problem.scale.length_km
    (unit, length), name = length_unit(ranges_km[1].max()), "altitude" if surface_km else "distance"
    low, high = ((values - surface_km) / length for values in ranges_km)
    curves = [Curve(high, ORANGE, "Apoapsis"), Curve(low, BLUE, "Periapsis")]
    panel = Panel(
        f"{name.capitalize()} ({unit})", curves, logarithmic=bool(low.min() > 0 and high.max() > _WIDE * high.min())
    )
    chart = series_chart(time_s, dates_s, problem, [panel])
    return section(f"Periapsis and apoapsis {name}", chart, caption=caption)


def _inclination_and_eclipse_cards(
    problem: Problem, dates_s: Array, elements: tuple[Array, Array], eclipses_s: tuple[Array, Array] | None
) -> Iterator[Section]:
    """`elements` holds times and rows of (p, f, g, h, k), and `eclipses_s` holds times and durations."""
    degrees = np.degrees(2 * np.arctan(np.hypot(*elements[1].T[3:5])))
    panel = Panel("i (deg)", [Curve(180 - degrees if problem.flipped else degrees, RED)], least_span=0.01)
    chart, caption = series_chart(elements[0], dates_s, problem, [panel]), "The mean over a revolution."
    yield section("Inclination", chart, caption=caption, wide=eclipses_s is None)
    if eclipses_s:
        panel = Panel("Eclipse (min)", [Curve(eclipses_s[1] / 60, PURPLE)], least_span=0.1)
        chart = series_chart(eclipses_s[0], dates_s, problem, [panel])
        yield section("Eclipses", chart, caption="The time in shadow in each revolution.", wide=False)


def spiral_sections(grid: RevolutionGrid) -> Iterator[Section]:
    problem, path, starts_s = grid.problem, grid.whole, revolution_starts_s(grid.whole)
    middles_s, eclipses_s = (starts_s[1:] + starts_s[:-1]) / 2, None
    caption = "The lowest and the highest point of each whole revolution."
    yield _apsides_card(problem, middles_s, path.dates_s, distance_ranges_km(path), caption)
    if (steps_s := flown_intervals(problem, path).eclipsed_s()) is not None:
        eclipses_s = middles_s, np.diff(np.interp(starts_s, path.time_s, np.append(0.0, np.cumsum(steps_s))))
    yield from _inclination_and_eclipse_cards(problem, path.dates_s, (grid.time_s, grid.mean_elements), eclipses_s)
    yield _thrust_map(grid)
    yield from _steering_maps(grid)


def estimate_sections(problem: Problem, history: AveragedHistory) -> Iterator[Section]:
    """The charts of an orbit-averaged optimum, which has no trajectory."""
    time_s, dates_s = history.time_s, history.time_s[None, [0, -1]]
    p_km, e = history.elements[:, 0] * problem.scale.length_km, np.hypot(*history.elements.T[1:3])
    yield _apsides_card(
        problem, time_s, dates_s, (p_km / (1 + e), p_km / (1 - e)), "These are the apsides of the averaged orbit."
    )
    steps_s = orbit_intervals(problem, history).eclipsed_s()
    eclipses_s = None if steps_s is None else (time_s, steps_s.sum(axis=1))
    yield from _inclination_and_eclipse_cards(problem, dates_s, (time_s, history.elements), eclipses_s)
    acceleration = np.gradient(history.delta_v_km_s, time_s)
    if np.isfinite(history.mass_kg).all():
        thrust, title, spent = 1e3 * acceleration * history.mass_kg, "Thrust (N)", ("Mass", "kg", history.mass_kg)
    else:
        thrust, title, spent = acceleration, "Acceleration (km/s²)", ("Delta-v", "km/s", history.delta_v_km_s)
    unit, length = length_unit(p_km.max())
    cards = {
        "Mean thrust": [Panel(title, [Curve(thrust, ORANGE)], from_zero=True)],
        spent[0]: [Panel(f"{spent[0]} ({spent[1]})", [Curve(spent[2], BLUE)])],
        "Semi-major axis": [Panel(f"a ({unit})", [Curve(p_km / (1 - e * e) / length, BLUE)])],
        "Eccentricity": [Panel("e", [Curve(e, GREEN)], least_span=1e-4)],
    }
    for heading, panels in cards.items():
        yield section(heading, series_chart(time_s, dates_s, problem, panels), wide=False)


def _map(grid: RevolutionGrid, values: Array, style: Trace, keys: Sequence[Trace] = ()) -> Chart:
    """A heatmap of `values`, which is an array by revolution and angle. `keys` are entries for the legend."""
    trace = {"type": "heatmap", "x": grid.numbers + 1, "y": ANGLES_DEG, "z": values.T, "hoverongaps": False} | style
    layout = {
        "xaxis": {"title": {"text": "Revolution"}, "showgrid": False, "zeroline": False},
        "yaxis": {"title": {"text": f"{grid.anomaly[0]} (deg)"}, "range": [0, 360], "dtick": 90, "showgrid": False},
        "showlegend": True,
        "legend": {"itemclick": False, "itemdoubleclick": False},
    }
    return Chart([trace, *keys], layout, 360)


def _sampling_text(grid: RevolutionGrid) -> str:
    return f" One revolution in {grid.stride} is shown." * (grid.stride > 1)


def _thrust_map(grid: RevolutionGrid) -> Section:
    """A map of where the engine runs. Its value is the throttle, or -1 in eclipse and -2 on any other forced coast."""
    path = grid.path
    if grid.whole.throttle.min() > 0.999:
        return section("Thrust arcs", caption="The engine runs at full throttle throughout.")
    forced = np.where(path.cause == CAUSES.index("eclipse"), -1.0, -2.0)
    values = grid.by_anomaly(np.where((path.cause > 0) & (path.throttle == 0), forced, path.throttle))
    stops = zip((0, 0.5, 0.5, 1.5, 1.5, 2, 3), (*[_FORCED] * 2, *[_ECLIPSE] * 2, *[_COAST] * 2, _THRUST), strict=True)
    style = {"zmin": -2, "zmax": 1, "colorscale": [[at / 3, colour] for at, colour in stops], "showscale": False}
    kinds = {
        ("Thrust", _THRUST): values > 0,
        ("Coast", _COAST): values == 0,
        ("Eclipse", _ECLIPSE): values == -1,
        ("Forced coast", _FORCED): values == -2,
    }
    square = {"symbol": "square", "size": 12, "line": {"color": _FORCED, "width": 1}}
    keys = [
        {"mode": "markers", "x": [None], "y": [None], "name": name, "marker": square | {"color": colour}}
        for (name, colour), cells in kinds.items()
        if cells.any()
    ]
    chart = _map(grid, values, style | {"name": "Throttle", "hoverinfo": "x+y"}, keys)
    return section("Thrust arcs", chart, caption=f"Where on each revolution the engine runs.{_sampling_text(grid)}")


def _steering_maps(grid: RevolutionGrid) -> Iterator[Section]:
    path = grid.path
    direction = np.einsum("nab,nb->an", rtn_axes(np.hstack([path.position_km, path.velocity_km_s])), path.direction)
    radial, transverse, normal = (grid.by_anomaly(np.where(thrusting_rows(path), part, np.nan)) for part in direction)
    backwards = np.nansum(transverse) < 0
    in_plane = np.degrees(np.arctan2(radial, -transverse if backwards else transverse))
    out_of_plane = np.degrees(np.arctan2(normal, np.hypot(radial, transverse)))
    maps = [
        ("in", in_plane, f"From the {'backward ' * bool(backwards)}transverse direction, towards the radial one."),
        ("out of", out_of_plane, "Towards the orbit's angular momentum."),
    ]
    maps = [entry for entry in maps if (np.abs(entry[1]) > _LEAST_STEERING_DEG).any()]
    for where, angles, caption in maps:
        reach = float(np.nanmax(np.abs(angles)))
        colours = _ANGLE_COLOURS if reach > 170 else _ANGLE_COLOURS[1:-1]
        style = {
            "name": "Angle",
            "zmin": -reach,
            "zmax": reach,
            "colorscale": [[n / (len(colours) - 1), colour] for n, colour in enumerate(colours)],
            "colorbar": {"thickness": 10, "outlinewidth": 0, "xpad": 4, "ticksuffix": "°"},
            "hovertemplate": "Revolution %{x}, at %{y}°: %{z:.2f}°<extra></extra>",
        }
        chart, caption = _map(grid, angles, style), f"{caption} Coasts are blank."
        yield section(f"Steering {where} the plane", chart, caption=caption, wide=len(maps) == 1)
