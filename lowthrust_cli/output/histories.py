"""The report's charts against time. Each appears only where the mission has the model that it shows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from lowthrust_cli.astro.constants import G0_KM_S2
from lowthrust_cli.astro.elements import to_classical, to_equinoctial
from lowthrust_cli.numerics import Array
from lowthrust_cli.output.orbit_view import length_unit, thinned, thrusting_rows
from lowthrust_cli.output.page import (
    BLUE,
    GOLD,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    PURPLE,
    RED,
    Chart,
    Section,
    label,
    section,
)
from lowthrust_cli.output.revolutions import RevolutionGrid, is_spiral
from lowthrust_cli.output.rotating import altitudes_km, in_rotating_frame, rotating_states
from lowthrust_cli.output.spiral_charts import spiral_sections
from lowthrust_cli.output.stays import with_stays
from lowthrust_cli.output.sun_and_earth import angle_deg, lines_of_sight_km
from lowthrust_cli.output.time_chart import Curve, Panel, series_chart, time_chart
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify.forces import force_twins
from lowthrust_cli.verify.propulsion import (
    EngineTwin,
    array_and_bus,
    available_power,
    full_throttle,
    power_margins,
    spare_power,
)
from lowthrust_cli.verify.table import Mask, ScaledRows, size, table_of

_MOST_ROWS = 8_000
_AVERAGED = "Curves are means over a revolution. Any faint ones are the least and greatest values in it."
# Less than this, in a mean eccentricity or in the sine of a mean inclination, is lost in the swing of a revolution.
_LEAST_MEAN = 2e-4
_MOST_UNWRAPPED_DEG = 720
_AT_EARTH_KM = 6000.0

Card = tuple[str, Chart]


@dataclass(frozen=True, eq=False)
class _Leg:
    """One leg as a problem of its own."""

    problem: Problem
    path: Trajectory
    table: ScaledRows


@dataclass(frozen=True, eq=False)
class _Flight:
    """What the charts draw. A long spiral has a `grid`, and its `path` then holds only the grid's revolutions."""

    problem: Problem
    path: Trajectory
    legs: Sequence[_Leg]
    grid: RevolutionGrid | None

    def used(self, column: Callable[[Trajectory], Array], name: str = "Used") -> Curve:
        """A curve of the engine's output. A spiral's has every row, since its mean takes in every revolution."""
        return Curve(column(self.grid.whole if self.grid else self.path), ORANGE, name, filled=True)

    @property
    def engine(self) -> EngineTwin:
        return self.legs[0].table.engine

    def joined(self, column: Callable[[_Leg], Array]) -> Array:
        return np.concatenate([column(leg) for leg in self.legs])

    def curves(self, of_leg: Callable[[_Leg], list[Curve]]) -> list[Curve]:
        """The legs' curves, joined by their names. One that a leg lacks has a gap there."""
        found = [{curve.name: curve for curve in of_leg(leg)} for leg in self.legs]
        gaps = [Curve(np.full(len(leg.path.time_s), np.nan)) for leg in self.legs]
        return [
            replace(curve, values=np.concatenate([own.get(name, gaps[n]).values for n, own in enumerate(found)]))
            for name, curve in {name: curve for own in found for name, curve in own.items()}.items()
        ]

    def chart(self, *panels: Panel, height: int = 340, shaded: bool = False) -> Chart:
        if self.grid is None:
            return time_chart(self.path, self.problem, panels, height, shaded)
        averaged = [_by_revolution(self.grid, panel) for panel in panels]
        return series_chart(self.grid.time_s, self.path.dates_s, self.problem, averaged, height)


def _by_revolution(grid: RevolutionGrid, panel: Panel) -> Panel:
    """Each curve's mean over a revolution, between faint curves of its least and greatest values."""
    curves = []
    for curve, default in zip(panel.curves, cycle(PALETTE)):
        curve = replace(curve, colour=curve.colour or default)
        if curve.filled:
            curves.append(replace(curve, values=grid.running_means(curve.values), filled=False))
            continue
        curves.append(replace(curve, values=grid.means(curve.values)))
        if not (curve.dashed or curve.held or panel.logarithmic):
            curves += [replace(curve, values=limit, faint=True) for limit in grid.ranges(curve.values)]
    return replace(panel, curves=curves, from_zero=any(curve.filled for curve in panel.curves))


def _flight(problem: Problem, path: Trajectory, grid: RevolutionGrid | None) -> _Flight:
    legs, dates = [], path.dates_s / problem.scale.time_s
    for n, part in enumerate(path.legs()):
        mass = float(np.nan_to_num(part.mass_kg[0] / problem.scale.mass_kg, nan=problem.initial_mass))
        alone = problem.leg_alone(n, dates, mass)
        legs.append(_Leg(alone, part, table_of(alone, part)))
    return _Flight(problem, path, legs, grid)


def history_sections(problem: Problem, trajectory: Trajectory) -> list[Section]:
    grid = RevolutionGrid(problem, trajectory) if is_spiral(trajectory) and not problem.primaries else None
    path = grid.path if grid else thinned(trajectory, _MOST_ROWS)
    with np.errstate(all="ignore"):
        flight = _flight(problem, path, grid)
        small = [_thrust(flight), _mass(flight), *_isp(flight), *_power(flight), *_perturbations(flight)]
        small += [*_distance(flight), *([] if grid else [_steering(flight)])]
        switching = flight.chart(
            Panel("Switching function", [Curve(path.switching_function, BLUE)]),
            Panel("Throttle", [flight.used(lambda rows: rows.throttle, "")]),
            height=400,
            shaded=True,
        )
        caption = "The engine should run where the switching function is positive."
        caption += " Forced coasts are shaded." * bool(path.cause.any() and not grid)
        sections = [
            section("Switching function and throttle", switching, caption=caption, hint="Drag with a mouse to zoom."),
            *(section(*card, wide=card is small[-1] and len(small) % 2 == 1) for card in small),
            *_sun_and_earth(flight),
            *(_about_two_bodies(flight) if problem.primaries else [section("Orbital elements", _elements(flight))]),
        ]
        if grid is None:
            return sections
        return [
            *spiral_sections(grid),
            *(replace(own, caption=f"{own.caption} {_AVERAGED}".strip()) for own in sections),
        ]


def _sun_and_earth(flight: _Flight) -> Iterator[Section]:
    """These curves carry on through a stay, during which the radio link matters as much as in flight."""
    path = flight.path if flight.grid else with_stays(flight.problem, flight.path)
    sights = lines_of_sight_km(flight.problem, path)
    if "sun" not in sights:
        return

    def chart(*panels: Panel) -> Chart:
        if flight.grid:
            return flight.chart(*panels)
        return series_chart(path.time_s, flight.path.dates_s, flight.problem, panels)

    panels = []
    for (name, sight), colour in zip(sights.items(), (GOLD, BLUE), strict=False):
        unit, length = length_unit(size(sight).max())
        panels.append(Panel(f"{name.title()} ({unit})", [Curve(size(sight) / length, colour)], least_span=1e-4))
    yield section(f"Distance from the {' and the '.join(map(str.title, sights))}", chart(*panels), wide=False)
    thrust = np.where(thrusting_rows(path), angle_deg(path.direction, sights["sun"]), np.nan)
    curves, caption = [Curve(thrust, ORANGE, "Thrust to Sun")], "At 0 degrees the thrust points at the Sun."
    if "earth" in sights:
        # At the Earth itself, as at launch, its direction means nothing.
        apart = np.where(size(sights["earth"]) > _AT_EARTH_KM, angle_deg(sights["sun"], sights["earth"]), np.nan)
        curves.append(Curve(apart, BLUE, "Sun-spacecraft-Earth"))
    yield section("Sun angles", chart(Panel("Angle (deg)", curves, least_span=1.0)), caption=caption, wide=False)


def _about_two_bodies(flight: _Flight) -> Iterator[Section]:
    problem, primaries = flight.problem, flight.problem.primaries
    assert primaries
    jacobi = primaries.jacobi_constant(rotating_states(problem, flight.path))
    chart = flight.chart(Panel("Jacobi constant", [Curve(jacobi, BLUE)], least_span=1e-6), shaded=True)
    caption = "Under the ephemeris it drifts even on a coast." if primaries.tracks else "Only thrust changes it."
    yield section("Jacobi constant", chart, caption=caption, wide=False)
    # A flight that grazes a surface would leave a logarithmic axis.
    heights = {name: np.maximum(own, 1.0) for name, own in altitudes_km(problem, flight.path).items()}
    curves = [Curve(own, None, label(name.capitalize())) for name, own in heights.items()]
    yield section("Altitudes", flight.chart(Panel("Altitude (km)", curves, logarithmic=True)), wide=False)


def _thrust(flight: _Flight) -> Card:
    path, title = flight.path, "Thrust (N)" if flight.engine.has_mass else "Acceleration (km/s²)"
    used = flight.used(lambda rows: rows.thrust_n if flight.engine.has_mass else rows.accel_km_s2)
    panels = [Panel(title, [used, *flight.curves(_thrust_curves)])]
    if len(flight.engine.engine_counts) > 1:
        panels.append(Panel("Engines", [Curve(np.where(thrusting_rows(path), path.engines, 0.0), GREEN)]))
    return "Thrust", flight.chart(*panels, shaded=True)


def _thrust_curves(flown: _Leg) -> list[Curve]:
    """The most thrust that the engines could give with the power that there is, whatever the schedule."""
    scale, leg, table, engine = flown.problem.scale, flown.problem.leg, flown.table, flown.table.engine
    spare = spare_power(leg, table.points)

    def most(exhaust_speed: float) -> Array:
        options = [np.zeros(len(table.time))]
        for count in engine.engine_counts:
            runs = np.all([margin[table.inner] > 0 for margin in power_margins(leg, spare, count)], axis=0)
            options.append(options[0] + np.where(runs, full_throttle(leg, spare, exhaust_speed, count)[0], 0.0))
        return np.max(options, axis=0)

    unit = scale.force_n if engine.has_mass else scale.accel_km_s2
    # A box gives the most towards a corner.
    corner = np.sqrt(2 if leg.planar else 3) if engine.box else 1.0
    limits = {"Available": np.nan}
    if engine.exhaust_limits:
        limits = dict(zip(("Most at lowest Isp", "Most at highest Isp"), engine.exhaust_limits, strict=True))
    curves = []
    for (name, speed), colour in zip(limits.items(), (GREY, PURPLE), strict=False):
        curves.append(Curve(most(speed) * corner * unit, colour, name, dashed=True))
    return curves


def _mass(flight: _Flight) -> Card:
    if not flight.engine.has_mass:
        return "Delta-v", flight.chart(Panel("Delta-v (km/s)", [Curve(flight.path.delta_v_km_s, BLUE, held=True)]))
    return "Mass", flight.chart(Panel("Mass (kg)", [Curve(flight.path.mass_kg, BLUE, held=True)]))


def _isp(flight: _Flight) -> Iterator[Card]:
    isp = np.where(thrusting_rows(flight.path), flight.path.isp_s, np.nan)
    if flight.engine.thrusters:
        yield "Specific impulse", flight.chart(Panel("Isp (s)", [Curve(isp, GREEN)], least_span=1.0))
    if flight.engine.exhaust_limits:
        least, most = np.array(flight.engine.exhaust_limits) * flight.problem.scale.speed_km_s / G0_KM_S2
        inner = flight.joined(lambda leg: leg.path.isp_s[leg.table.inner])
        low, high = inner < least * (1 + 1e-6), inner > most * (1 - 1e-6)
        modes = (("Lowest Isp", low, RED), ("Variable", ~low & ~high, GREEN), ("Highest Isp", high, PURPLE))
        curves = [Curve(np.where(rows, isp, np.nan), colour, name) for name, rows, colour in modes]
        yield "Specific impulse and its modes", flight.chart(Panel("Isp (s)", curves, least_span=1.0))


def _power(flight: _Flight) -> Iterator[Card]:
    if curves := flight.curves(_power_curves):
        used = flight.used(lambda rows: rows.power_w / 1e3)
        yield "Power", flight.chart(Panel("Power (kW)", [used, *curves]), shaded=True)


def _power_curves(flown: _Leg) -> list[Curve]:
    leg, table = flown.problem.leg, flown.table
    if leg.power is None:
        return []
    array, bus = array_and_bus(leg.power, table.points)
    available = np.where(
        (array - bus)[table.inner] > (leg.power.minimum or 0.0), available_power(leg, array - bus), 0.0
    )
    kilowatts = flown.problem.scale.power_w / 1e3
    return [
        Curve(array / (1 - leg.power.margin) * kilowatts, GOLD, "Array" if leg.power.sun else "Source"),
        Curve(available * kilowatts, GREY, "Available", dashed=True),
    ]


def _perturbations(flight: _Flight) -> Iterator[Card]:
    def of_leg(flown: _Leg) -> list[Curve]:
        forces = {
            force.label: force.acceleration(flown.table.points) for force in force_twins(flown.problem.leg.forces)
        }
        unit = flown.problem.scale.accel_km_s2
        return [Curve(size(np.array(own).T) * unit, None, label(name.capitalize())) for name, own in forces.items()]

    if curves := flight.curves(of_leg):
        thrust = flight.path.accel_km_s2
        curves.append(Curve(np.where(thrust > 0, thrust, np.nan), "#1a202c", "Thrust", dashed=True))
        yield "Perturbing accelerations", flight.chart(Panel("Acceleration (km/s²)", curves, logarithmic=True))


def _distance(flight: _Flight) -> Iterator[Card]:
    """The distance from the central body, if the mission limits it."""

    def of_limit(name: str, limits: Sequence[float]) -> Curve:
        rows = np.array(limits)[flight.path.leg] * flight.problem.scale.length_km / length
        return Curve(np.where(np.isfinite(rows) & (rows > 0), rows, np.nan), RED, name, dashed=True)

    distance_km, bounds = size(flight.path.position_km), [leg.distance for leg in flight.problem.legs]
    unit, length = length_unit(distance_km.max())
    limits = of_limit("Least", [bound.low for bound in bounds]), of_limit("Greatest", [bound.high for bound in bounds])
    if curves := [curve for curve in limits if np.isfinite(curve.values).any()]:
        panel = Panel(f"Distance ({unit})", [Curve(distance_km / length, BLUE), *curves])
        yield "Distance from the centre", flight.chart(panel)


def _steering(flight: _Flight) -> Card:
    direction, in_plane_title = flight.joined(lambda leg: leg.table.direction_rtn), "from transverse to radial"
    if flight.problem.primaries:
        direction, in_plane_title = (
            in_rotating_frame(flight.problem, flight.path).direction[:, [1, 0, 2]],
            "from x to y",
        )
    radial, transverse, normal = np.where(thrusting_rows(flight.path), direction.T, np.nan)
    # The cut is at -90 degrees, away from both prograde and retrograde thrust.
    in_plane = (np.degrees(np.arctan2(radial, transverse)) + 90) % 360 - 90
    in_plane[1:][np.abs(np.diff(in_plane)) > 180] = np.nan
    out_of_plane = np.degrees(np.arctan2(normal, np.hypot(radial, transverse)))
    curves = [Curve(in_plane, BLUE, f"In plane, {in_plane_title}"), Curve(out_of_plane, GREEN, "Out of plane")]
    return "Steering angles", flight.chart(Panel("Angle (deg)", curves, least_span=1.0))


def _elements(flight: _Flight) -> Chart:
    problem, grid, least = flight.problem, flight.grid, _LEAST_MEAN if flight.grid else 1e-7
    if grid:
        elements = np.pad(grid.mean_elements, ((0, 0), (0, 1)))
    else:
        elements = to_equinoctial(flight.joined(lambda leg: leg.table.state))
    a, e, i, raan, argp, _ = to_classical(elements).T
    if problem.flipped:
        i, raan, argp = np.pi - i, np.pi - raan, argp + np.pi
    # The semi-major axis passes through infinity on the way to escape.
    name, extent = ("a", a) if e.max() < 0.99 else ("p", elements[:, 0])
    unit, length = length_unit(extent.max() * problem.scale.length_km)
    has_node, has_apse = np.sin(i) > least, e > least
    angles = [("Node", raan, has_node, PURPLE), ("Argument of periapsis", argp, has_node & has_apse, GOLD)]
    if not has_node.any():
        angles = [("Longitude of periapsis", argp + raan * np.cos(i), has_apse, GOLD)]
    turning = [Curve(_degrees(angle, defined), colour, title) for title, angle, defined, colour in angles]
    panels = [
        Panel(f"{name} ({unit})", [Curve(extent * problem.scale.length_km / length, BLUE)]),
        Panel("e", [Curve(e, GREEN)], least_span=1e-4),
        Panel("i (deg)", [Curve(np.degrees(i), RED)], least_span=1e-3),
        Panel("Angles (deg)", turning, least_span=1e-2),
    ]
    if grid:  # The inclination has a chart of its own.
        return series_chart(grid.time_s, flight.path.dates_s, problem, [*panels[:2], panels[3]], 480)
    return flight.chart(*panels, height=600)


def _degrees(angle: Array, defined: Mask) -> Array:
    """An angle in degrees, unwrapped. One that goes round several times is wrapped, with a gap at each 360."""
    degrees = np.full(len(angle), np.nan)
    degrees[defined] = np.degrees(np.unwrap((angle[defined] + 1e-9) % (2 * np.pi)))
    if defined.any() and np.ptp(degrees[defined]) > _MOST_UNWRAPPED_DEG:
        degrees %= 360
        degrees[1:][np.abs(np.diff(degrees)) > 180] = np.nan
    elif defined.any():
        degrees -= 360 * ((np.nanmin(degrees) + np.nanmax(degrees)) / 2 // 360)  # Its middle is then from 0 to 360.
    return degrees
