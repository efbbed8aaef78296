"""A mission's view of the ephemeris: about its central body, in its frame, with errors that name its keys."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from lowthrust_cli.astro.timescales import LeapSeconds, using_leap_seconds
from lowthrust_cli.astro.track import Track
from lowthrust_cli.bodies import Body, ElementsSource, Ephemeris, FileSource, constants_of
from lowthrust_cli.bodies.body import common_spans
from lowthrust_cli.bodies.frames import Equator, Frame
from lowthrust_cli.bodies.names import name_key
from lowthrust_cli.bodies.planets import PLANETS, find_planet
from lowthrust_cli.bodies.sources import Propagation
from lowthrust_cli.formulate.centre import central_body
from lowthrust_cli.formulate.dates import resolve_dates
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.places import BodyElements, NamedBody
from lowthrust_cli.numerics import Array
from lowthrust_cli.support.files import missing_file_hint


def _elements_source(given: BodyElements, propagate: Propagation) -> ElementsSource:
    periapsis = given.q if given.a is None else given.a * (1 - given.e)
    epoch = given.perihelion_time if given.epoch is None else given.epoch
    mu = constants_of("sun").mu_km3_s2
    assert periapsis is not None and epoch is not None and mu is not None
    if given.perihelion_time is not None:
        since_periapsis = epoch - given.perihelion_time
    else:
        assert given.mean_anomaly is not None
        since_periapsis = given.mean_anomaly / math.sqrt(mu * (abs(1 - given.e) / periapsis) ** 3)
    return ElementsSource(epoch, periapsis, given.e, given.i, given.raan, given.argp, since_periapsis, propagate)


class MissionEphemeris:
    """The bodies of one mission. They are `loaded` on first use, so a mission of typed states never loads SPICE."""

    def __init__(self, mission: Mission) -> None:
        self.mission = mission
        self.leap_seconds = self._own_leap_seconds()
        if self.leap_seconds:
            # The dates were first read before any kernel was, and the bodies' elements have dates too.
            with using_leap_seconds(self.leap_seconds):
                self.mission = mission.with_overrides([])
            del self.loaded
        self.centre = central_body(mission, self.constants)

    @cached_property
    def equator(self) -> Equator:
        """The central body's equator at the earliest departure, or at J2000 if the mission has no date."""
        if not any(planet.name == self.centre.name for planet in PLANETS):
            text = "needs the pole of the central body, which is known for the Sun, the planets and the Moon."
            raise self.mission.error("frame", f"{text} Name one of those as `central_body`, or write `equatorial`.")
        x, y, z = self.centre.pole(resolve_dates(self.mission).epoch_tdb_s or 0.0, "equatorial").tolist()
        return Equator((x, y, z))

    @cached_property
    def frame(self) -> Frame:
        if self.mission.frame == "body-equator":
            return self.equator
        assert self.mission.frame != "rotating"
        return self.mission.frame or ("ecliptic" if self.centre.is_sun else "equatorial")

    def _own_leap_seconds(self) -> LeapSeconds | None:
        if not self.mission.kernels:
            return None
        ephemeris = self.loaded
        with self.mission.errors_at("kernels"):
            return ephemeris.leap_seconds

    def _source(self, body: NamedBody) -> ElementsSource | FileSource:
        if body.elements:
            return _elements_source(body.elements, body.propagate)
        assert body.file
        return FileSource(self.mission.path(body.file), body.name, body.propagate)

    def _check_files_exist(self) -> None:
        for key, typed in self.mission.typed_paths():
            if not os.path.exists(path := self.mission.path(typed)):
                text = f"there is no file {path}. Paths are relative to the mission file{missing_file_hint(path)}"
                text += "" if text.endswith("?") else "."
                raise self.mission.error(".".join(key), text)

    @cached_property
    def loaded(self) -> Ephemeris:
        mission = self.mission
        self._check_files_exist()
        sources = {name: self._source(body) for name, body in mission.bodies.items()}
        with self.mission.errors_at("kernels"):
            return Ephemeris([mission.path(kernel) for kernel in mission.kernels], sources)

    def constants(self, name: str) -> Body | None:
        """A body's mass and size, from the mission's kernels where they have them."""
        if not self.mission.kernels:
            return find_planet(name)
        ephemeris = self.loaded
        with self.mission.errors_at("kernels"):
            return ephemeris.constants(name)

    def body(self, key: str, name: str) -> Body:
        ephemeris = self.loaded
        own = next((own for own in self.mission.bodies if name_key(own) == name_key(name)), None)
        with self.mission.errors_at(f"bodies.{own}" if own else key):
            body = ephemeris.body(name)
        if own is None:
            return body
        given = self.mission.bodies[own]
        return replace(body, mu_km3_s2=given.mu or body.mu_km3_s2, radius_km=given.radius or body.radius_km)

    @cached_property
    def origin(self) -> Body:
        if self.centre.name is None:
            text = "this mission needs the ephemeris, so the central body needs a name, as in {name: earth, mu: ...}."
            raise self.mission.error("central_body", text)
        return self.body("central_body", self.centre.name)

    def state(self, key: str, body: Body, time_tdb_s: float) -> Array:
        origin = self.origin
        with self.mission.errors_at(key):
            return self.loaded.states(body, np.array([time_tdb_s]), origin, self.frame)[0]

    def tracks(self, key: str, bodies: Sequence[Body], first_tdb_s: float, last_tdb_s: float) -> list[Track]:
        origin = self.origin
        with self.mission.errors_at(key):
            return self.loaded.tracks(bodies, first_tdb_s, last_tdb_s, origin, self.frame)

    def coverage(self, bodies: Sequence[Body]) -> tuple[float, float]:
        """The dates for which all of `bodies`, and the central body, are known."""
        origin = self.origin
        with self.mission.errors_at("bodies"):
            firsts, lasts = zip(*(self.loaded.coverage(body) for body in (*bodies, origin)), strict=True)
        return max(firsts), min(lasts)

    def widened(self, body: Body, first_tdb_s: float, last_tdb_s: float, margin_s: float) -> tuple[float, float]:
        """Two dates moved apart by a margin, as far as the body and the central body are known with no gap."""
        for start, end in common_spans(self.loaded.spans(body), self.loaded.spans(self.origin)):
            if start <= first_tdb_s <= last_tdb_s <= end:
                return max(first_tdb_s - margin_s, start), min(last_tdb_s + margin_s, end)
        return first_tdb_s, last_tdb_s

    def open_files(self) -> None:
        """Opens the mission's files even if no end uses them, so that a missing file or a bad kernel is reported."""
        self._check_files_exist()
        if self.mission.kernels or any(body.file for body in self.mission.bodies.values()):
            _ = self.loaded

    def read_own_bodies(self) -> None:
        """Reads all of `bodies`, used or not. A catalogue with no `name` need not hold a body named like its key."""
        from lowthrust_cli.bodies.formats.entry import UnknownBodyError

        for name, given in self.mission.bodies.items():
            ephemeris = self.loaded
            with self.mission.errors_at(f"bodies.{name}"), suppress(*([] if given.name else [UnknownBodyError])):
                ephemeris.body(name)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.loaded.notes if "loaded" in self.__dict__ else ()

    @property
    def kernel_names(self) -> tuple[str, ...]:
        return self.loaded.kernel_names if "loaded" in self.__dict__ else ()
