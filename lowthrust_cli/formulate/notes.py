"""Notes on input that is allowed, but is more often a mistake."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from lowthrust_cli.bodies.frames import Equator, Frame, rotate
from lowthrust_cli.formulate.dates import Dates
from lowthrust_cli.formulate.ephemeris import MissionEphemeris
from lowthrust_cli.formulate.sites import Site
from lowthrust_cli.mission.faults import listed
from lowthrust_cli.model.forces import ThirdBody, requested_forces
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Event

# Every planet's orbit is this near to the ecliptic, and a plane change of twice as much is dear enough to be rare.
_NEAR_COPLANAR_DEG = 7.5


def _frame_notes(ephemeris: MissionEphemeris, sites: Sequence[Site], dates: Dates, has_tracks: bool) -> Iterator[str]:
    centre = ephemeris.centre
    if isinstance(ephemeris.frame, Equator):
        x, y, z = ephemeris.frame.pole
        if centre.name != "earth":
            yield (
                f"The frame is the equator of {centre.name}, whose pole is at right ascension "
                f"{math.degrees(math.atan2(y, x)) % 360:.4f} deg and declination {math.degrees(math.asin(z)):.4f} deg."
            )
        return
    if all(site.body or site.inclination is None for site in sites):
        return
    if any(kind.needs_pole for kind in requested_forces(ephemeris.mission)) and centre.name not in ("sun", "earth"):
        x, y, z = centre.pole(dates.epoch_tdb_s or 0.0, ephemeris.frame)
        i, raan = math.degrees(math.acos(z)), math.degrees(math.atan2(x, -y)) % 360
        yield (
            f"Angles are in the Earth's {ephemeris.frame} frame of J2000, in which the equator of {centre.name} has "
            f"i: {i:.4f} deg and raan: {raan:.4f} deg. To measure from that equator, write `frame: body-equator`."
        )
    elif centre.name == "earth" and all(site.orbit or site.body for site in sites):
        return  # The elements of an Earth orbit are always meant to count from the equator.
    elif not ephemeris.mission.frame and (has_tracks or any(site.body for site in sites)):
        yield f"Typed coordinates are taken in the {ephemeris.frame} frame of J2000. State `frame` to choose."


def _tilt_deg(site: Site, normal: Array) -> float:
    """The angle between an end's plane and another. With a free node, it is the least that can be had."""
    if site.normal is not None:
        return math.degrees(math.acos(np.clip(site.normal @ normal, -1, 1)))
    assert site.inclination is not None
    return abs(math.degrees(site.inclination - math.acos(np.clip(normal[2], -1, 1))))


def _mislabelled_frame(ephemeris: MissionEphemeris, typed: Site, other: Site) -> Iterator[str]:
    """A note if an end seems to be given in the other frame, which tilts it by the obliquity of 23.4 deg."""
    if typed.body or typed.inclination is None or other.normal is None or isinstance(ephemeris.frame, Equator):
        return
    # These tilts are often meant: from a launch site's latitude to the equator, and out of the ecliptic to an orbit.
    if ephemeris.centre.is_sun:
        if typed.orbit and ephemeris.frame == "ecliptic":
            return
    elif typed.orbit or not other.body:
        return
    frame: Frame = "ecliptic" if ephemeris.frame == "equatorial" else "equatorial"
    tilt, tilt_if_other = (_tilt_deg(typed, n) for n in (other.normal, rotate(other.normal, ephemeris.frame, frame)))
    if tilt_if_other < _NEAR_COPLANAR_DEG and tilt > 2 * _NEAR_COPLANAR_DEG:
        fix = f"write `frame: {frame}`" if other.body else "give both ends in the one `frame`"
        yield (
            f"In the {ephemeris.frame} frame, the plane of {typed.key} is {tilt:.1f} deg from that of {other.key}, "
            f"which is near the obliquity of 23.4 deg. If its numbers are {frame}, the angle is "
            f"{tilt_if_other:.1f} deg: {fix}."
        )


def likely_surprises(
    ephemeris: MissionEphemeris, sites: Sequence[Site], dates: Dates, has_tracks: bool, force_notes: list[str]
) -> Iterator[str]:
    """All the notes on frames, the engine, the ends and the solver's settings."""
    mission, centre = ephemeris.mission, ephemeris.centre
    yield from _frame_notes(ephemeris, sites, dates, has_tracks)
    for start, end in pairwise(sites):
        yield from _mislabelled_frame(ephemeris, start, end)
        yield from _mislabelled_frame(ephemeris, end, start)
    yield from mission.engine.notes
    yield from mission.engine.file_notes(mission)
    if leaps := ephemeris.leap_seconds:
        yield (
            f"UTC follows the leap seconds in `kernels`, which differ from the installed ones: TAI - UTC is "
            f"{leaps.offsets_s[-1]:g} s from {date.fromordinal(leaps.days[-1])} on."
        )
    for site in sites:
        if site.state is not None and not site.body and not dates.delay.fixed:
            yield f"{site.key} is a fixed point: it does not move with the date. One of `bodies` would."
        if (periapsis := site.periapsis_km) is not None and periapsis < centre.radius_km:
            yield (
                f"The orbit of {site.key} passes through {centre.name or 'the central body'}: its periapsis is "
                f"{periapsis:.6g} km from the centre, within a radius of {centre.radius_km:.6g} km."
            )
    yield from force_notes
    for key in mission.solver.unused:
        yield f"solver.{key} is not used by the {mission.solver.method} method."


def left_out_notes(events: Sequence[Event], assists: Sequence[Event]) -> Iterator[str]:
    """Which third bodies do not pull on which legs."""
    legs: dict[str, dict[int, None]] = {}
    for n, pair in enumerate(pairwise(events)):
        for force in (force for event in pair for force in event.own_forces if isinstance(force, ThirdBody)):
            legs.setdefault(force.name, {})[n] = None
    if assists:
        for event in (*events, *assists):
            for force in (force for force in event.own_forces if isinstance(force, ThirdBody)):
                yield f"The pull of {force.name} is left out of any leg that starts or ends at {event.name}."
        return
    for name, numbers in legs.items():
        which = listed((f"from {events[n].name} to {events[n + 1].name}" for n in numbers), "and")
        yield f"The pull of {name} is left out of the leg{'s' * (len(numbers) > 1)} {which}: it belongs to an end."
