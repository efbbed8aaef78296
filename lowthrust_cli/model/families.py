"""The Lyapunov, halo, near-rectilinear halo and distant retrograde families, by pseudo-arclength continuation.

Every member crosses the x-z plane at right angles twice. It is four numbers: x, z and vy at one crossing, and the
length of the Sundman variable to the other. A family is followed until its members strike a body.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from lowthrust_cli.model.periodic_orbits import Coaster
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem.primaries import Primaries, lagrange_points

# The components of the state that are unknown at the first crossing, and those that are zero at the second.
_UNKNOWN, _ZERO = [0, 2, 4], [1, 3, 5]
_Z, _LENGTH = 1, 3
# Steps are in units of the Hill radius.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP, _MOST_STEPS = 0.01, 0.15, 1e-5, 2000
# A step grows by the first factor after a success. A family starts at an amplitude small enough for linear theory.
_STEP_GROWTH, _FIRST_AMPLITUDE = 1.5, 1e-3
_MOST_ITERATIONS, _CONVERGED, _BISECTIONS = 8, 1e-11, 45
# A step is cut if the tangent turns by more than the angle that has this cosine.
_LEAST_COSINE = 0.98
# A halo orbit is near-rectilinear if it comes within this share of the Hill radius. About there it becomes stable.
_RECTILINEAR = 0.3
# A smaller retrograde orbit than this share of the Hill radius is lost in the rounding of barycentric coordinates.
_SMALLEST_DRO = 0.025
_SAMPLES = np.linspace(0.0, 1.0, 129)


@dataclass(frozen=True, eq=False)
class Member:
    """One periodic orbit of a family. The `tangent` points along the family.

    `periapses` are the least distances from the two bodies. A halo family bifurcates from a planar one where
    `out_of_plane` changes sign. `other_z` is z at the second crossing of the x-z plane.
    """

    unknowns: Array
    tangent: Array
    period: float
    jacobi: float
    periapses: Array
    out_of_plane: float
    other_z: float

    @property
    def state(self) -> Array:
        return self.unknowns[:3] @ np.eye(6)[_UNKNOWN]

    @property
    def length(self) -> float:
        """The length of a whole period in the Sundman variable."""
        return 2 * float(self.unknowns[_LENGTH])

    @property
    def is_northern(self) -> bool:
        """Whether it reaches further to the north than to the south."""
        return bool(self.unknowns[_Z] + self.other_z > 0)


class _Continuation:
    def __init__(self, primaries: Primaries) -> None:
        self.primaries, self.hill = primaries, (primaries.mass_ratio / 3) ** (1 / 3)
        self._coaster, self._units = Coaster(primaries.mass_ratio), np.array([self.hill] * 3 + [3.0])

    def corrected(self, guess: Array, tangent: Array) -> Member | None:
        """Correct a guess to a member, in the hyperplane normal to the tangent. None if that does not converge."""
        unknowns, planar = guess.copy(), guess[_Z] == 0 and tangent[_Z] == 0
        for _ in range(_MOST_ITERATIONS):
            state = unknowns[:3] @ np.eye(6)[_UNKNOWN]
            if (coast := self._coaster.fly(state, unknowns[_LENGTH])) is None:
                return None
            slopes = coast.slopes[np.ix_(_ZERO, [*_UNKNOWN, 6])] * self._units
            out_of_plane, misses = slopes[2, _Z], coast.end[_ZERO]
            if planar:
                slopes[2] = np.eye(4)[_Z]
            inverse = np.linalg.pinv(np.vstack([slopes, tangent]))
            change = inverse[:, :3] @ misses * [1, not planar, 1, 1]
            unknowns -= change * self._units
            if np.abs(change).max() < _CONVERGED / self.hill:
                along = inverse[:, 3] * [1, not planar, 1, 1]
                periapses = self.primaries.distances(coast.at(_SAMPLES * unknowns[_LENGTH])).min(axis=0)
                figures = 2 * float(coast.end[6]), float(self.primaries.jacobi_constant(state))
                return Member(unknowns, along / np.linalg.norm(along), *figures, periapses, out_of_plane, coast.end[2])
        return None

    def step(self, member: Member, step: float) -> Member | None:
        return self.corrected(member.unknowns + step * member.tangent * self._units, member.tangent)

    def where(self, before: Member, after: Member, function: Callable[[Member], float]) -> Member:
        """The member between two neighbours at which a function changes sign."""
        low, high, found = 0.0, float(before.tangent @ ((after.unknowns - before.unknowns) / self._units)), before
        for _ in range(_BISECTIONS):
            trial = self.step(before, middle := (low + high) / 2)
            if trial and (function(trial) > 0) == (function(before) > 0):
                low, found = middle, trial
            else:
                high = middle
        return found

    def members(self, first: Member | None) -> Iterator[Member]:
        """The members from the first onwards, until the family strikes a body or cannot be followed."""

        def clearance(member: Member) -> float:
            return float((member.periapses - self.primaries.radii).min())

        member, step = first, _FIRST_STEP
        if member is None or clearance(member) < 0:
            return
        yield member
        for _ in range(_MOST_STEPS):
            found = self.step(member, step)
            if found is None or found.tangent @ member.tangent < _LEAST_COSINE:
                if (step := step / 2) < _SHORTEST_STEP:
                    return
            elif clearance(found) < 0:
                yield self.where(member, found, clearance)
                return
            elif found.unknowns[_Z] * member.unknowns[_Z] < 0:  # It has come back to the plane, and would repeat.
                return
            else:
                member, step = found, min(_STEP_GROWTH * step, _LONGEST_STEP * max(1.0, found.periapses[1] / self.hill))
                yield member

    def lyapunov(self, point: int) -> Iterator[Member]:
        """The Lyapunov family, from the linear oscillation about the point.

        The first crossing is the one further from the smaller body.
        """
        place = lagrange_points(self.primaries.mass_ratio)[point - 1]
        c2 = float((np.array(self.primaries.mus) / self.primaries.distances(place) ** 3).sum())
        # This is the in-plane frequency of the linearised motion, where c2 is the sum of mu / r^3 at the point.
        rate = math.sqrt((2 - c2 + math.sqrt(9 * c2**2 - 8 * c2)) / 2)
        along = np.array([1.0, 0.0, -(rate**2 + 1 + 2 * c2) / 2, 0.0]) * (1 if point == 2 else -1)
        at_rest = np.array([place[0], 0.0, 0.0, math.pi / rate * math.sqrt(1 + c2)])
        return self.members(
            self.corrected(at_rest + _FIRST_AMPLITUDE * self.hill * along, along / np.linalg.norm(along))
        )

    def halo(self, point: int) -> Iterator[Member]:
        for before, after in pairwise(self.lyapunov(point)):
            if before.out_of_plane * after.out_of_plane < 0:
                planar, upward = self.where(before, after, lambda member: member.out_of_plane), np.eye(4)[_Z]
                return self.members(self.corrected(planar.unknowns + _FIRST_AMPLITUDE * self.hill * upward, upward))
        return iter(())

    def nrho(self, point: int) -> Iterator[Member]:
        def beyond(member: Member) -> float:
            return float(member.periapses[1] - _RECTILINEAR * self.hill)

        for before, after in pairwise(self.halo(point)):
            if beyond(before) > 0 >= beyond(after):
                yield self.where(before, after, beyond)
            if beyond(after) <= 0:
                yield after

    def dro(self, _: int) -> Iterator[Member]:
        """The distant retrograde family, from a low circular orbit. The first crossing is between the bodies."""
        mu, radius = self.primaries.mass_ratio, max(1.02 * self.primaries.radii[1], _SMALLEST_DRO * self.hill)
        speed = math.sqrt(mu / radius)
        first = self.corrected(np.array([1 - mu - radius, 0.0, speed + radius, math.pi]), -np.eye(4)[0])
        return self.members(first)


@dataclass(frozen=True, eq=False)
class Family:
    """Its `members` run from the libration point, or for a retrograde family from the smaller body."""

    members: tuple[Member, ...]
    _continuation: _Continuation

    def span(self, name: str) -> tuple[float, float]:
        """The least and the greatest `period` or `jacobi` constant."""
        values = [getattr(member, name) for member in self.members]
        return min(values), max(values)

    def having(self, name: str, value: float) -> list[Member]:
        """The members that have this value of `period` or `jacobi`, in order."""

        def excess(member: Member) -> float:
            return float(getattr(member, name) - value)

        pairs = (pair for pair in pairwise(self.members) if (excess(pair[0]) > 0) != (excess(pair[1]) > 0))
        return [self._continuation.where(*pair, excess) for pair in pairs]


def _with_extremes(continuation: _Continuation, members: list[Member]) -> Iterator[Member]:
    """The members, and also those at which the period or the Jacobi constant is extreme, so that no value is missed."""
    yield from members[:1]
    for before, after in pairwise(members):
        turns = []
        for name in ("period", "jacobi"):

            def slope(member: Member, name: str = name) -> float:
                return float(getattr(continuation.step(member, 1e-5) or member, name) - getattr(member, name))

            if slope(before) * slope(after) < 0:
                turns.append(continuation.where(before, after, slope))
        yield from sorted(turns, key=lambda member: float(np.abs(member.unknowns - before.unknowns).sum()))
        yield after


@lru_cache(maxsize=16)
def family(kind: str, point: int, mass_ratio: float, radii: tuple[float, float]) -> Family:
    """The family of a `kind` (lyapunov, halo, nrho or dro) about libration point number `point`. It may be empty."""
    continuation = _Continuation(Primaries(("", ""), mass_ratio, (1 - mass_ratio, mass_ratio), radii))
    return Family(tuple(_with_extremes(continuation, list(getattr(continuation, kind)(point)))), continuation)
