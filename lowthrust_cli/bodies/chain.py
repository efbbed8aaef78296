"""A body's motion down to the solar system's barycentre, and its states and tracks about another."""

from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from lowthrust_cli.bodies.body import Body, Motion, Span, common_spans, describe_spans, describe_time
from lowthrust_cli.bodies.fitting import Fit, fit_tracks
from lowthrust_cli.bodies.frames import Frame, rotate
from lowthrust_cli.numerics import Array
from lowthrust_cli.support.errors import InputError

# Sums of dates and durations may land a rounding error outside a table that ends exactly on the arrival.
_ROUNDING_S = 1e-4


@dataclass(frozen=True)
class Chain:
    """A body and each of its centres, with the motion of each about the next."""

    links: tuple[tuple[Body, Motion], ...]

    @property
    def spans(self) -> list[Span]:
        spans = [(-np.inf, np.inf)]
        for _, motion in self.links:
            spans = common_spans(spans, motion.spans)
        return spans

    def check_covers(self, first: float, last: float) -> None:
        for body, motion in self.links:
            gaps = [(before[1] + after[0]) / 2 for before, after in pairwise(motion.spans)]
            _covered(body, motion, np.array([first, last, *(gap for gap in gaps if first < gap < last)]))

    def states(self, times: Array, centre: "Chain", frame: Frame) -> Array:
        return rotate(self._barycentric(times) - centre._barycentric(times), "equatorial", frame)

    def notes(self, times: Array) -> dict[str, str]:
        """What the user should know about the states at these times, by subject."""
        notes: dict[str, str] = {}
        for body, motion in self.links:
            notes |= {note: note for note in body.notes}
            if warning := motion.warning(_covered(body, motion, times)):
                notes[f"motion of {body.name}"] = f"{body.name}: {warning}"
        return notes

    def _barycentric(self, times: Array) -> Array:
        return _barycentric_at(self, float(times[0])) if len(times) == 1 else self._sum_of_links(times)

    def _sum_of_links(self, times: Array) -> Array:
        return np.sum([motion.states(_covered(body, motion, times)) for body, motion in self.links], axis=0)


@lru_cache(maxsize=256)
def _barycentric_at(chain: Chain, time: float) -> Array:
    """Cached, since a mission asks for each of its ends more than once, and the cells of a sweep share dates."""
    return chain._sum_of_links(np.array([time]))


@lru_cache(maxsize=32)
def fit_chains(chains: tuple[Chain, ...], centre: Chain, frame: Frame, first: float, last: float) -> list[Fit]:
    """Cached, since the cells of a sweep ask for the same tracks again and again."""
    return fit_tracks([partial(chain.states, centre=centre, frame=frame) for chain in chains], first, last)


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
