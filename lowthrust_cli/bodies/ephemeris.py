"""All the bodies that one mission can name."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from lowthrust_cli.bodies.body import (
    SOLAR_SYSTEM_BARYCENTRE,
    Body,
    Motion,
    Span,
    common_spans,
    describe_spans,
    describe_time,
)
from lowthrust_cli.bodies.fitting import fit_tracks
from lowthrust_cli.bodies.frames import Frame, rotate
from lowthrust_cli.bodies.kernel_bodies import LAGRANGE_POINTS, find_in_kernels, kernel_body
from lowthrust_cli.bodies.names import name_key, near_matches, suggestion
from lowthrust_cli.bodies.planets import BY_ID, PLANETS, pole_of
from lowthrust_cli.bodies.sources import ElementsSource, FileSource
from lowthrust_cli.bodies.spice import open_kernels
from lowthrust_cli.errors import InputError
from lowthrust_cli.track import Array, Track

# A track is refused where its error alone would use up the miss that the verifier allows.
_WORST_TRACK_ERROR = 1e-6
_SHORTEST_TRACK_S = 1.0
# Sums of dates and durations may land a rounding error outside a table that ends exactly on the arrival.
_ROUNDING_S = 1e-4


class Ephemeris:
    """DE440 with a mission's kernels on top, and its own bodies, which hide any others of the same name.

    Times are TDB seconds past J2000. `notes` gathers what the user should know about the states given so far.
    """

    def __init__(
        self, kernels: Sequence[Path] = (), custom: Mapping[str, ElementsSource | FileSource] | None = None
    ) -> None:
        self._kernels = open_kernels(kernels)
        self._custom = {name_key(name): (str(name), source) for name, source in (custom or {}).items()}
        self._bodies: dict[str, Body] = {}
        self._notes: dict[str, str] = {}

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._notes.values())

    @property
    def kernel_names(self) -> tuple[str, ...]:
        """The names of the kernels, and of the files that define bodies."""
        sources = [source for _, source in self._custom.values()]
        files = [*self._kernels.files, *(source.path for source in sources if isinstance(source, FileSource))]
        return tuple(dict.fromkeys(path.name for path in files))

    def names(self) -> list[str]:
        """One name for each body that can be asked for."""
        others = [kernel_body(self._kernels, code).name for code in self._kernels.segments if code not in BY_ID]
        own = [name for name, _ in self._custom.values()]
        return [*(planet.name for planet in PLANETS), BY_ID[3].name, *LAGRANGE_POINTS, *others, *own]

    def body(self, name_or_id: str | int) -> Body:
        key = name_key(name_or_id)
        if key not in self._bodies:
            self._bodies[key] = self._find(str(name_or_id))
        return self._bodies[key]

    def _find(self, name: str) -> Body:
        if name_key(name) in self._custom:
            # The readers and propagators are loaded only for a mission that needs them.
            from lowthrust_cli.bodies.custom import custom_body

            return custom_body(self._kernels, *self._custom[name_key(name)])
        if body := find_in_kernels(self._kernels, name):
            return body
        known = self.names()
        matches = near_matches(name, known)
        files = {source.path: source for _, source in self._custom.values() if isinstance(source, FileSource)}
        for source in files.values():
            from lowthrust_cli.bodies.custom import look_up

            if isinstance(found := look_up(self._kernels, name, source), Body):
                return found
            matches += found
        raise InputError(
            f"unknown body '{name}'.{suggestion(matches)} The known bodies are "
            f"{', '.join(known[:30])}{', ...' if len(known) > 30 else ''}. "
            "Define another under `bodies`, or load its SPK file with `kernels`"
        )

    def spans(self, body: Body) -> list[Span]:
        """The times at which a body's state is known."""
        spans = [(-np.inf, np.inf)]
        for _, motion in self._chain(body):
            spans = common_spans(spans, motion.spans)
        return spans

    def coverage(self, body: Body) -> Span:
        """The first and last of those times. There may be gaps between them."""
        if not (spans := self.spans(body)):
            raise InputError(f"{body.name} is given only for dates that the planets' ephemeris does not cover")
        return spans[0][0], spans[-1][1]

    def states(self, body: Body, times_tdb_s: ArrayLike, centre: Body, frame: Frame) -> Array:
        """Geometric positions and velocities in km and km/s: one row of six for each time."""
        times = np.atleast_1d(np.asarray(times_tdb_s, dtype=float))
        if not times.size:
            return np.empty((0, 6))
        return rotate(self._barycentric(body, times) - self._barycentric(centre, times), "equatorial", frame)

    def pole(self, body: Body, time_tdb_s: float, frame: Frame) -> Array:
        return rotate(pole_of(body, time_tdb_s), "equatorial", frame)

    def tracks(
        self, bodies: Sequence[Body], first_tdb_s: float, last_tdb_s: float, centre: Body, frame: Frame
    ) -> list[Track]:
        """Each body's position in km against time, on one shared grid."""
        last_tdb_s = max(last_tdb_s, first_tdb_s + _SHORTEST_TRACK_S)
        for body in (*bodies, centre):
            for link, motion in self._chain(body):
                gaps = [
                    (before[1] + after[0]) / 2 for before, after in zip(motion.spans, motion.spans[1:], strict=False)
                ]
                inside = [gap for gap in gaps if first_tdb_s < gap < last_tdb_s]
                _covered(link, motion, np.array([first_tdb_s, last_tdb_s, *inside]))
        sources = [partial(self.states, body, centre=centre, frame=frame) for body in bodies]
        fits = fit_tracks(sources, first_tdb_s, last_tdb_s)
        for body, fit in zip(bodies, fits, strict=True):
            reached = (
                f"the motion of {body.name} from {describe_spans([(first_tdb_s, last_tdb_s)])} can be followed only to "
                f"{fit.position_error:.0e} of its distance and {fit.velocity_error:.0e} of its speed"
            )
            if not fit.position_error <= _WORST_TRACK_ERROR:
                raise InputError(f"{reached}: it is too quick or too uneven for so long a time. Narrow the dates")
            if fit.velocity_error > _WORST_TRACK_ERROR:
                self._notes[f"track of {body.name}"] = reached
        return [fit.track for fit in fits]

    def _chain(self, body: Body) -> list[tuple[Body, Motion]]:
        """The body and its centres, down to the solar system's barycentre."""
        motion = body.motion or self.body(body.name).motion
        assert motion is not None
        if motion.centre == SOLAR_SYSTEM_BARYCENTRE:
            return [(body, motion)]
        if not (centre := find_in_kernels(self._kernels, str(motion.centre))):
            raise InputError(
                f"{motion.source} gives {body.name} relative to body {motion.centre}, which no loaded kernel covers. "
                "Add its SPK file to `kernels`"
            )
        return [(body, motion), *self._chain(centre)]

    def _barycentric(self, body: Body, times: Array) -> Array:
        total = np.zeros((len(times), 6))
        for link, motion in self._chain(body):
            covered = _covered(link, motion, times)
            total += motion.states(covered)
            self._notes |= {note: note for note in link.notes}
            if warning := motion.warning(covered):
                self._notes[f"motion of {link.name}"] = f"{link.name}: {warning}"
        return total


def _covered(body: Body, motion: Motion, times: Array) -> Array:
    """The times, with those a rounding error outside the coverage moved in. Nothing is ever extrapolated."""
    first, last = np.array(motion.spans or [(np.nan, np.nan)]).T
    span = np.maximum(np.searchsorted(first, times + _ROUNDING_S) - 1, 0)
    moved = np.clip(times, first[span], last[span])
    outside = ~(np.abs(moved - times) <= _ROUNDING_S)
    if outside.any():
        raise InputError(
            f"{body.name} is not covered at {describe_time(times[outside][0])} TDB: {motion.source} covers "
            f"{describe_spans(motion.spans)}. Change the dates, or use an ephemeris that covers them"
        )
    return moved
