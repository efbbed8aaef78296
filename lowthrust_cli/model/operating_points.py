"""The operating points of a throttle table, and those of them that an optimal control could choose."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

# A point this nearly in line with two others, in radians, gains nothing over them.
_IN_LINE = 1e-9
# This share of a point's power is enough, so that rounding does not rule out a level that takes the whole supply.
POWER_ROUNDING = 1 - 1e-12


@dataclass(frozen=True)
class OperatingPoint:
    """A number of `engines` at one throttle level, with their total power, thrust and mass flow.

    Its merit is thrust - s flow, where s is the exhaust speed at which thrust just pays for its propellant.
    `best_between` is the range of s in which it beats every point before it, with None for an open end. It is None
    itself if the point wins only where wasting mass is a gain.
    """

    power: float
    thrust: float
    flow: float
    engines: float = 1.0
    best_between: tuple[float | None, float | None] | None = (None, None)


# Points of one power make a group. Groups are in rising order of power, and points of thrust.
PowerGroups = tuple[tuple[OperatingPoint, ...], ...]


def operating_points(levels: Iterable[OperatingPoint], count: int, most_power: float) -> list[OperatingPoint]:
    """Each level with each number of thrusters, up to that power, in rising order of power."""
    points = [
        # Rounding gives 3 x 0.1 and 0.3 the same power, and so one switch.
        OperatingPoint(float(f"{n * level.power:.13g}"), n * level.thrust, n * level.flow, float(n))
        for level in levels
        for n in range(1, count + 1)
        if n * level.power * POWER_ROUNDING <= most_power
    ]
    return sorted(points, key=lambda point: (point.power, -point.engines))


def _is_corner(point: OperatingPoint, others: Iterable[OperatingPoint]) -> bool:
    """Whether a point in (thrust, flow) lies outside the convex hull of the other points and a coast."""
    offsets = [(-1.0, -1.0), *((other.thrust / point.thrust - 1, other.flow / point.flow - 1) for other in others)]
    if any(math.hypot(*offset) < _IN_LINE for offset in offsets):
        return False
    angles = sorted(math.atan2(flow, thrust) for thrust, flow in offsets)
    return max(after - before for before, after in pairwise([*angles, angles[0] + math.tau])) > math.pi + _IN_LINE


def _best_between(point: OperatingPoint, earlier: Sequence[OperatingPoint]) -> tuple[float | None, float | None] | None:
    """The range of the break-even exhaust speed s in which a point's merit beats that of every earlier point.

    Where s is above every exhaust speed the engine is off, and there the point of highest exhaust speed counts as the
    best.
    """
    low, high, speed = 0.0, math.inf, point.thrust / point.flow
    for other in earlier:
        more_thrust, more_flow = point.thrust - other.thrust, point.flow - other.flow
        if more_flow > 0:
            high = min(high, more_thrust / more_flow)
        elif more_thrust < 0:
            low = max(low, more_thrust / more_flow if more_flow else math.inf)
    if low >= min(high, speed) * (1 - _IN_LINE):
        return None
    return low or None, high if high < speed * (1 - _IN_LINE) else None


def useful_points(points: Sequence[OperatingPoint], steady: bool) -> PowerGroups:
    """The points that may be optimal, grouped by the power that they need.

    H is linear in thrust and flow, so its minimum is at a corner of the convex hull of the points that can run. Corners
    of high flow count too: a spacecraft that is short of time gains by growing lighter. On a `steady` supply every
    point can always run, and they all make one group.
    """
    groups: list[tuple[OperatingPoint, ...]] = []
    kept: list[OperatingPoint] = []
    for _, alike in groupby(points, key=lambda point: point.power if not steady else 0.0):
        group = sorted(alike, key=lambda point: (point.thrust, -point.flow, -point.power))
        for point in tuple(group):
            if not _is_corner(point, (other for other in kept + group if other is not point)):
                group.remove(point)
        for point in group:
            kept.append(replace(point, best_between=_best_between(point, kept)))
        groups += [tuple(kept[-len(group) :])] if group else []
    return tuple(groups)


def lower_hulls(groups: PowerGroups) -> tuple[tuple[int, ...], ...]:
    """For each group's power, the points on the convex hull from a coast to the greatest flow, by way of most thrust.

    The points are numbered through all the groups, and each hull is in rising order of flow.
    """
    points, hulls = [OperatingPoint(0.0, 0.0, 0.0)], []

    def slope(first: int, second: int) -> float:
        return (points[second].thrust - points[first].thrust) / (points[second].flow - points[first].flow)

    for group in groups:
        points += group
        hull = [0]
        for new in sorted(range(1, len(points)), key=lambda n: (points[n].flow, -points[n].thrust)):
            if points[new].flow > points[hull[-1]].flow:
                while len(hull) > 1 and slope(hull[-2], new) >= slope(hull[-2], hull[-1]) * (1 - _IN_LINE):
                    hull.pop()
                hull.append(new)
        hulls.append(tuple(n - 1 for n in hull[1:]))
    return tuple(hulls)


def strongest_points(groups: PowerGroups) -> PowerGroups:
    """The point of greatest thrust at each power where that rises."""
    strongest: list[OperatingPoint] = []
    for group in groups:
        if not strongest or group[-1].thrust > strongest[-1].thrust:
            strongest.append(group[-1])
    return tuple((replace(point, best_between=(None, None)),) for point in strongest)
