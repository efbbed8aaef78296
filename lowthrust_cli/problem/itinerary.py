"""A whole mission on a mesh: what the search finds, and what shooting and collocation start from."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lowthrust_cli.numerics import Array

# The columns that follow (p, f, g, h, k) in a state.
LONGITUDE, MASS, TIME = 5, 6, 7
# The six coordinates and the time.
POINT = [0, 1, 2, 3, 4, 5, TIME]
# A guess keeps 1 - p / r below this, and so r below 10 p, unless one of its ends is further out.
_DEEPEST = 0.9


def keep_radius_finite(elements: Array) -> Array:
    """Lower the eccentricity of a guess's rows (p, f, g, h, k, L), in place, where r would be huge. Gives p / r.

    A straight line in the elements may pass through open orbits at longitudes beyond their asymptotes.
    """
    dip = -(elements[:, 1] * np.cos(elements[:, LONGITUDE]) + elements[:, 2] * np.sin(elements[:, LONGITUDE]))
    deepest = max(_DEEPEST, dip[0], dip[-1])
    elements[:, 1:3] *= deepest / np.maximum(dip, deepest)[:, None]
    return 1 - np.minimum(dip, deepest)


@dataclass(frozen=True, eq=False)
class LegMesh:
    """One leg on a mesh: the `states` (p, f, g, h, k, L, m, t) at its nodes, and the `thrust` on its segments.

    The thrust is along the RTN axes, as a fraction of the greatest available. The `costates` are the gradient of the
    cost-to-go, so that of time is -H. Propellant is a terminal cost here and not a running one, so where it is the
    objective the costate of mass is 1 less than a Trajectory's. `touches` has the multiplier of the limit on distance
    at each node.

    A leg in regularised dynamics has the position and the velocity for its first six states, and thrusts along that
    dynamics' axes. Its nodes are equally spaced in the Sundman variable, whose total length `sundman` takes the place
    of its transfer angle.
    """

    states: Array
    thrust: Array
    costates: Array = field(default_factory=lambda: np.empty((0, 8)))
    touches: Array = field(default_factory=lambda: np.empty(0))
    sundman: float = 0.0

    @property
    def steering_costates(self) -> Array:
        """The costates of the coordinates that thrust changes, which are about as large as the primer vector."""
        return self.costates[:, 3:6] if self.sundman else self.costates[:, :5]

    @cached_property
    def burn_pattern(self) -> Array:
        """A signature that tells the local optima of a regularised leg apart.

        It is the mean position at which each third of the delta-v is spent, and the spread of the burns in the Sundman
        variable. A coast on the orbit at either end changes neither. Each is scaled so that a change of 1 is a large
        one.
        """
        spent = np.append(0.0, np.cumsum(np.linalg.norm(self.thrust, axis=1) * np.diff(self.states[:, TIME]) + 1e-12))
        thirds = np.diff(np.clip(3 * spent / spent[-1] - np.arange(3)[:, None], 0.0, 1.0))
        middles, angles, shares = self.states[1:, :3] + self.states[:-1, :3], self.angles[1:], thirds.mean(axis=0)
        places = thirds @ middles / np.linalg.norm(middles.std(axis=0))
        places -= (shares @ middles) / np.linalg.norm(middles.std(axis=0))
        return np.append(2 * places, math.sqrt(shares @ (angles - shares @ angles) ** 2))

    @property
    def angles(self) -> Array:
        """The independent variable at the nodes."""
        return np.linspace(0.0, self.sundman, len(self.states)) if self.sundman else self.states[:, LONGITUDE]

    @property
    def transfer_angle(self) -> float:
        return self.sundman or float(self.states[-1, LONGITUDE] - self.states[0, LONGITUDE])


@dataclass(frozen=True, eq=False)
class Itinerary:
    """The legs of one `route` and their `cost`, in scaled units, with times from the problem's time zero.

    `shortfalls` has, for each leg, about the delta-v that is missing. A solved itinerary keeps the values of the
    variables that `model.encounters` adds, and the multipliers of its rows for a unit weight on the cost. The `work`
    of finding it is the iterations times the segments, which unlike the time taken is the same on any machine.
    """

    route: tuple[str, ...]
    legs: tuple[LegMesh, ...]
    cost: float = math.inf
    shortfalls: Array = field(default_factory=lambda: np.empty(0))
    event_variables: Array = field(default_factory=lambda: np.empty(0))
    event_multipliers: Array = field(default_factory=lambda: np.empty(0))
    work: int = 0

    @property
    def ends(self) -> Array:
        """The states at the ends of the legs, indexed by [leg, start or end, column]."""
        return np.array([leg.states[[0, -1]] for leg in self.legs])

    @property
    def propellant(self) -> float:
        return float(-np.diff(self.ends[:, :, MASS]).sum())

    @property
    def dates(self) -> Array:
        """A row for each leg, with the times of its start and its end."""
        return self.ends[:, :, TIME]
