"""A body, and what every source of its motion provides."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Protocol

from lowthrust_cli.astro.timescales import format_tdb
from lowthrust_cli.numerics import Array

SOLAR_SYSTEM_BARYCENTRE, EARTH_MOON_BARYCENTRE, SUN = 0, 3, 10

Span = tuple[float, float]


class Motion(Protocol):
    """States in km and km/s on J2000 equatorial axes, against TDB seconds past J2000."""

    @property
    def centre(self) -> int:
        """The NAIF id of the origin."""

    @property
    def source(self) -> str:
        """Where the motion comes from, for messages."""

    @property
    def spans(self) -> list[Span]:
        """The times that are covered, in order and apart from each other."""

    def states(self, times: Array) -> Array:
        """One row of six for each time. Every time must be covered."""

    def warning(self, times: Array) -> str | None:
        """Why the states at these times may be too rough, if they may."""


@dataclass(frozen=True)
class Body:
    """A body and its constants, which are None if not known. `radius_km` is equatorial. `notes` are for the user."""

    name: str
    naif_id: int | None = None
    mu_km3_s2: float | None = None
    radius_km: float | None = None
    j2: float | None = None
    higher_zonals: tuple[float, ...] = ()  # J3, J4 and so on
    notes: tuple[str, ...] = ()
    motion: Motion | None = field(default=None, compare=False, repr=False)

    def with_radius(self, radius_km: float) -> "Body":
        """The same body with another size. Gravity depends on Jn R^n, so each Jn is restated."""
        ratio = (self.radius_km or radius_km) / radius_km
        higher = tuple(j * ratio**degree for degree, j in enumerate(self.higher_zonals, 3))
        return replace(self, radius_km=radius_km, j2=self.j2 and self.j2 * ratio**2, higher_zonals=higher)


def merge_spans(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for first, last in sorted(spans):
        if merged and first <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], last))
        else:
            merged.append((first, last))
    return merged


def common_spans(some: list[Span], others: list[Span]) -> list[Span]:
    overlaps = ((max(a, c), min(b, d)) for a, b in some for c, d in others)
    return [(first, last) for first, last in overlaps if first <= last]


def describe_time(time: float) -> str:
    """A TDB date for a message, with the time of day unless it is midnight."""
    if not abs(time) < 1e12:
        return f"{time:.3g} s past J2000"
    return format_tdb(time, 0).replace("T", " ").removesuffix(" 00:00:00")


def describe_spans(spans: list[Span]) -> str:
    ranges = [f"{describe_time(first)} to {describe_time(last)}" for first, last in spans]
    if len(ranges) > 4:
        ranges[2:-1] = ["..."]
    return f"{', '.join(ranges)} TDB" if ranges else "no dates"
