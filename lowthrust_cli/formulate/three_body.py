"""Puts a three-body Problem together, in the restricted problem and under the ephemeris."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cli.astro.constants import AU_KM
from lowthrust_cli.bodies.planets import find_planet
from lowthrust_cli.formulate.axes import Axes
from lowthrust_cli.formulate.constraints import least_altitudes_km
from lowthrust_cli.formulate.dates import Dates, resolve_dates, shown_time
from lowthrust_cli.formulate.ephemeris import MissionEphemeris
from lowthrust_cli.formulate.horizon import open_flight_note
from lowthrust_cli.formulate.launch import resolve_launch
from lowthrust_cli.formulate.orbits import greatest_distance, in_solver_axes, resolve_orbit
from lowthrust_cli.formulate.periodic_orbits import periodic_orbit, scaled_state
from lowthrust_cli.formulate.propulsion import build_engine, build_power, check_power, nominal_rating
from lowthrust_cli.formulate.schedule import build_duty_cycle, build_windows
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.ends import End
from lowthrust_cli.mission.places import CentralBody
from lowthrust_cli.model.engines import Engine
from lowthrust_cli.model.forces import Sun, ThirdBody
from lowthrust_cli.model.regularised import EphemerisModel, ThreeBody
from lowthrust_cli.numerics.symbolic import with_each
from lowthrust_cli.problem import Bounds, Event, Leg, Problem, Scale
from lowthrust_cli.problem.events import ZERO
from lowthrust_cli.problem.primaries import OrbitAbout, PeriodicOrbit, Primaries, RotatingPlace, RotatingState

# A body of unknown size is taken to have this share of its Hill radius, which is about that of the Moon.
_UNKNOWN_SIZE = 0.025
_LONGEST_FLIGHT_TU = 200.0
# An open flight time is closed at so many times that of a spiral from the deeper end, plus so many turns of the frame.
_SPIRALS, _TURNS = 2, 2
# Solvers step past the ends of the flight while they iterate. This is in TU.
_TRACK_MARGIN = 1.0
_IN_PLANE = 1e-9


def primaries_of(centre: CentralBody, notes: list[str]) -> Primaries:
    (mass_ratio, length_km, _), names, radii = centre.system_units(), centre.body_names, []
    for n, (name, mu) in enumerate(zip(names, (1 - mass_ratio, mass_ratio), strict=True)):
        known = find_planet(name)
        radius_km = centre.radii[n] if centre.radii else known and known.radius_km
        if not radius_km:
            radius_km = _UNKNOWN_SIZE * length_km * (mu / 3) ** (1 / 3)
            notes.append(
                f"The radius of {name} is not known, and is taken as {radius_km:.4g} km. Give `central_body.radii`."
            )
        radii.append(radius_km / length_km)
    return Primaries(names, mass_ratio, (1 - mass_ratio, mass_ratio), (radii[0], radii[1]))


def _orbit_about(mission: Mission, key: str, end: End, primaries: Primaries, scale: Scale) -> OrbitAbout:
    assert end.orbit and end.orbit.about
    body = mission.central_body.body_number(end.orbit.about)
    if body is None:
        raise mission.error(f"{key}.about", f"must be {' or '.join(primaries.names)}, the two bodies of this system.")
    orbit = replace(resolve_orbit(mission, key, end.orbit, primaries.radii[body] * scale.length_km), limits=())
    if math.isinf(greatest_distance(orbit)) and not orbit.size:
        raise mission.error(key, "needs a size in a three-body mission. Give `a`, an `altitude` or an apsis.")
    flipped = (orbit.i or 0.0) > math.pi / 2
    return OrbitAbout(primaries, body, in_solver_axes(orbit, scale.length_km, scale.speed_km_s, flipped), flipped)


def _place(
    mission: Mission, which: str, end: End, primaries: Primaries, scale: Scale, notes: list[str]
) -> RotatingPlace:
    key = f"{which}.{end.form}"
    if end.periodic_orbit:
        return periodic_orbit(mission, key, end.periodic_orbit, primaries, scale, notes)
    if end.state:
        return RotatingState(primaries, scaled_state(end.state, scale))
    return _orbit_about(mission, key, end, primaries, scale)


def _distances(place: RotatingPlace, body: int) -> Bounds:
    """The least and the greatest distance of an end from one body, with any free element at its most favourable."""
    if isinstance(place, OrbitAbout):
        orbit = place.orbit
        nearest = orbit.a * (1 - orbit.e) if orbit.a and orbit.e is not None else orbit.periapsis or math.inf
        return Bounds(nearest, greatest_distance(orbit)) if body == place.body else Bounds(math.inf, math.inf)
    states = place.table[:, :, 0] if isinstance(place, PeriodicOrbit) else place.states(np.empty((1, 0)), 0.0)
    distances = place.primaries.distances(states)[:, body]
    return Bounds(float(distances.min()), float(distances.max()))


def _check_clear(
    mission: Mission, key: str, place: RotatingPlace, least: list[float], scale: Scale, notes: list[str]
) -> None:
    """Refuses an end that is inside a body, or always nearer to it than the `least` distance allowed."""
    for body, (name, radius) in enumerate(zip(place.primaries.names, place.primaries.radii, strict=True)):
        reach = _distances(place, body)
        distance = reach.high
        if isinstance(place, OrbitAbout) and place.body == body and place.orbit.e is None:
            distance = place.orbit.a or distance  # With `a` below the surface, every such orbit strikes the body.
        if distance <= radius:
            text = f"is inside {name}: {distance * scale.length_km:.6g} km from its centre, within a radius of"
            x = place.primaries.centres[body, 0]
            fix = f"Move it out. Coordinates are barycentric, with {name} at x = {x:.6g} LU"
            if isinstance(place, OrbitAbout):
                fix = "Distances count from the centre. To count from the surface, give an `altitude`"
            raise mission.error(key, f"{text} {radius * scale.length_km:.6g} km. {fix}.")
        if reach.high < least[body] * (1 - 1e-9):
            height = (reach.high - radius) * scale.length_km
            raise mission.error(
                "constraints", f"rules out {key}, which is at most {height:.6g} km above {name}. Relax it."
            )
        if reach.low < radius:
            notes.append(f"The orbit of {key} passes through {name}, so only a part of it can be used.")


def _check_planar(mission: Mission, key: str, place: RotatingPlace) -> None:
    if isinstance(place, OrbitAbout):
        tilt = place.orbit.i or 0.0
    else:
        assert isinstance(place, RotatingState | PeriodicOrbit)
        tilt = float(np.abs(place.state[[2, 5]]).max())
    if tilt > _IN_PLANE:
        raise mission.error(
            "planar", f"{key} is out of the plane of the two bodies. Remove `planar`, or move that end."
        )


def _circular_speed(place: RotatingPlace, body: int) -> float:
    """The speed of a circular orbit about one of the bodies, at the distance of this end from it."""
    size = place.orbit.size if isinstance(place, OrbitAbout) else None
    return math.sqrt(place.primaries.mus[body] / min(_distances(place, body).high, size or math.inf))


def _open_flight_s(mission: Mission, places: list[RotatingPlace], engine: Engine, scale: Scale) -> float:
    """A generous flight time, for a mission that leaves it open."""
    speeds = [_circular_speed(place, body) for place in places for body in (0, 1)]
    spiral = max(speeds) / (nominal_rating(mission, engine, scale).thrust * mission.duty_fraction)
    return min(_SPIRALS * spiral + _TURNS * math.tau, _LONGEST_FLIGHT_TU) * scale.time_s


def _dates(mission: Mission, places: list[RotatingPlace], engine: Engine, scale: Scale, notes: list[str]) -> Dates:
    dates = resolve_dates(mission)
    if math.isinf(dates.flight.high):
        longest_s = dates.flight.low + _open_flight_s(mission, places, engine, scale)
        notes.append(open_flight_note(longest_s))
        return dates.present_within(1, -math.inf, longest_s)
    if dates.flight.high > _LONGEST_FLIGHT_TU * scale.time_s:
        text = (
            f"is over {_LONGEST_FLIGHT_TU:g} TU, or {shown_time(_LONGEST_FLIGHT_TU * scale.time_s)}, which is the limit"
        )
        raise mission.error("time_of_flight", f"{text} in a three-body mission. Shorten it, or check its unit.")
    return dates


def _under_ephemeris(mission: Mission, restricted: Problem, dates: Dates, axes: Axes) -> Problem:
    """The restricted problem restated under DE440: inertial, about the larger body, on the axes usual there."""
    assert restricted.primaries and isinstance(restricted.leg.dynamics, ThreeBody)
    (first, second), scale, key = restricted.primaries.names, axes.scale, "departure.epoch"
    ephemeris = MissionEphemeris(
        mission.model_copy(update={"central_body": CentralBody.model_construct(name=first), "frame": None})
    )
    names = [second, *(name for name in ("sun", "moon") if name not in (first, second))]
    # The Earth and the Moon go round the Sun as one body, about their barycentre.
    bodies = [ephemeris.body(key, name) for name in names + ["earth-moon-barycenter"] * (first == "sun")]
    for time in (0.0, dates.flight.high):
        ephemeris.state(key, bodies[0], dates.tdb(time))
    span = ephemeris.widened(bodies[0], dates.tdb(0.0), dates.tdb(dates.flight.high), _TRACK_MARGIN * scale.time_s)
    tracks = [axes.track(track) for track in ephemeris.tracks(key, bodies, *span)]
    least = restricted.leg.dynamics.radii
    radii = least[1], (bodies[1].radius_km or 0.0) / scale.length_km
    pulling = tuple(
        ThirdBody(body.name, (body.mu_km3_s2 or 0.0) / scale.mu_km3_s2, radius, track)
        for body, radius, track in zip(bodies, radii, tracks, strict=False)
    )
    mu = ephemeris.centre.mu_km3_s2 / scale.mu_km3_s2
    primaries = replace(
        restricted.primaries, mus=(mu, pulling[0].mu), tracks=(tracks[-1 if first == "sun" else 0], tracks[0])
    )
    return replace(
        with_each(restricted.with_leg(dynamics=EphemerisModel(mu, least[0], pulling)), Primaries, lambda _: primaries),
        frame=ephemeris.frame,
        central_body=first,
        body_radius=primaries.radii[0],
        kernels=ephemeris.kernel_names,
        restricted=restricted,
    )


def build_three_body(mission: Mission) -> Problem:
    """The scaled problem of a three-body mission. Raises InputError for one that cannot be posed."""
    launch, notes = resolve_launch(mission), list[str]()
    primaries = primaries_of(mission.central_body, notes)
    scale = Scale(*mission.central_body.system_units()[1:], launch.mass.high)
    altitudes = least_altitudes_km(mission, primaries.names)
    usual = (mission.constraints.altitude.min or 0.0) if mission.constraints.altitude else 0.0
    least = [
        radius + altitudes.get(name, usual) / scale.length_km
        for name, radius in zip(primaries.names, primaries.radii, strict=True)
    ]
    places = [_place(mission, key, end, primaries, scale, notes) for key, end in mission.ends.items()]
    for (which, end), place in zip(mission.ends.items(), places, strict=True):
        _check_clear(mission, f"{which}.{end.form}", place, least, scale, notes)
        if mission.planar:
            _check_planar(mission, f"{which}.{end.form}", place)
    about_sun = primaries.names[0] == "sun"
    check_power(mission, (), scale.length_km if about_sun else AU_KM)
    if mission.power and mission.power.source == "solar" and not about_sun:
        notes.append("The solar array gives its power of 1 au throughout, with no eclipses.")
    engine = build_engine(mission, scale)
    dates = _dates(mission, places, engine, scale, notes)
    axes, flight = Axes(scale, False, dates.epoch_tdb_s), dates.flight
    events = (
        Event(
            places[0],
            time=ZERO,
            mass=Bounds(launch.mass.low / scale.mass_kg, 1.0),
            name=mission.departure.form.replace("_", " "),
            coast_after=mission.departure.coast.after / scale.time_s,
        ),
        Event(
            places[1],
            time=axes.times(flight),
            mass=Bounds(mission.dry_mass_kg / scale.mass_kg, math.inf),
            name=mission.arrival.form.replace("_", " "),
            coast_before=mission.arrival.coast.before / scale.time_s,
        ),
    )
    leg = Leg(
        dynamics=ThreeBody(primaries.mass_ratio, (least[0], least[1])),
        engine=engine,
        duration=axes.times(flight),
        power=build_power(mission, scale, lambda: Sun(AU_KM / scale.length_km) if about_sun else None),
        duty_cycle=build_duty_cycle(mission, flight.high, scale),
        windows=build_windows(mission, dates, axes),
        planar=mission.planar,
    )
    problem = Problem(
        scale=scale,
        legs=(leg.between(*events, departs=True, arrives=True),),
        events=events,
        objective=mission.objective,
        epoch_tdb_s=dates.epoch_tdb_s,
        frame="rotating",
        central_body=mission.central_body.name or "-".join(primaries.names),
        notes=(*notes, *launch.notes, *mission.engine.notes, *mission.engine.file_notes(mission)),
        duration=leg.duration,
        most_propellant=mission.most_propellant_kg / scale.mass_kg,
        primaries=primaries,
    )
    return _under_ephemeris(mission, problem, dates, axes) if mission.dynamics == "ephemeris" else problem
