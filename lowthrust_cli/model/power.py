"""Electric power, and the shadow in which there is none."""

import math
from dataclasses import dataclass, field, replace

from lowthrust_cli.model.dynamics import Kinematics
from lowthrust_cli.model.forces import Sun
from lowthrust_cli.model.switches import Switches, composite
from lowthrust_cli.numerics.symbolic import Expr, ca


@dataclass(frozen=True)
class Power:
    """The power system. The engine gets min(`maximum`, array - bus), and is off where array - bus is below `minimum`.

    With d the distance from the Sun in au and t the time since departure,
    array = `nominal` exp(-`decay_rate` t) (A1 + A2/d + A3/d^2) / (1 + A4 d + A5 d^2) / d^2 and
    bus = D1 + D2/d + D3/d^2. A source that has no `sun` is not solar: array = `nominal` exp(-`decay_rate` t), and
    d = 1. The `minimum` is None only where array - bus cannot fall to zero.

    If the `engine_keeps_maximum` by itself, as a throttle table does, it is offered all of array - bus. A level that
    needs just the maximum would otherwise sit on its switch.

    The mission's `margin` is already taken off `nominal` and `bus`. It is kept only for reports and advice.
    On a later leg, `nominal` is the `share_left` of what it was when the mission began.
    """

    nominal: float
    sun: Sun | None = None
    coefficients: tuple[float, float, float, float, float] = (1.0, 0.0, 0.0, 0.0, 0.0)
    decay_rate: float | None = None
    bus: tuple[float, float, float] = (0.0, 0.0, 0.0)
    minimum: float | None = None
    maximum: float | None = None
    engine_keeps_maximum: bool = False
    margin: float = field(default=0.0, compare=False)
    share_left: float = field(default=1.0, compare=False)

    @property
    def rated(self) -> float:
        """The power at which engines are rated."""
        return min(self.nominal, self.maximum or math.inf)

    def aged(self, time: float) -> "Power":
        """The same source for a leg that departs this much later in its life."""
        share = math.exp(-(self.decay_rate or 0.0) * time)
        return replace(self, nominal=self.nominal * share, share_left=self.share_left * share)

    @property
    def when_new(self) -> "Power":
        return replace(self, nominal=self.nominal / self.share_left, share_left=1.0)

    def array_and_bus(self, distance_au: Expr) -> tuple[Expr, Expr]:
        """The array's output at departure, and the bus load. This takes numbers as well as symbols."""
        (a1, a2, a3, a4, a5), (d1, d2, d3) = self.coefficients, self.bus
        if self.sun is None:
            return self.nominal, d1 + d2 + d3
        inverse = 1 / distance_au
        fit = (a1 + inverse * (a2 + inverse * a3)) / (1 + distance_au * (a4 + distance_au * a5))
        return self.nominal * inverse**2 * fit, d1 + inverse * (d2 + inverse * d3)

    def supply(self, where: Kinematics, time: Expr, switches: Switches) -> tuple[Expr, Expr]:
        """The power for the engines, and the weight that is 0 below the cut-off."""
        array, bus = self.array_and_bus(self.sun.distance_au(where) if self.sun else 1)
        if self.decay_rate is not None:
            array = array * ca.exp(-self.decay_rate * time)
        power, enough = array - bus, 1
        if self.minimum is not None:
            # Relative to the power at hand, so that a smooth switch is no wider far from the Sun than near it.
            level = ca.sqrt((array**2 + (bus + self.minimum) ** 2) / 2 + (1e-3 * self.nominal) ** 2)
            enough = switches.stop("cut-off", (power - self.minimum) / level)
        if self.maximum is None or self.engine_keeps_maximum:
            return power, enough
        return capped(power, self.maximum, switches), enough


def capped(power: Expr, cap: Expr, switches: Switches) -> Expr:
    """min(power, cap), with the corner as a switch that the integrator locates."""
    above = switches.forced("cap", power / cap - 1)
    return composite([(cap, [above]), (power, [1 - above])])


@dataclass(frozen=True)
class Shadow:
    """The engine is off while the central body, a sphere of this `radius`, hides the centre of the Sun."""

    radius: float
    sun: Sun

    def sunlight(self, where: Kinematics, switches: Switches) -> Expr:
        """A weight that is 1 in sunlight and 0 in the shadow."""
        outward = self.sun.to_spacecraft(where)
        separation_cosine = ca.dot(where.axes[0, :].T, outward) / ca.norm_2(outward)
        limb_sine_square = ca.fmin((self.radius / where.radius) ** 2, 0.999)
        # Dividing by the limb's sine makes the event function an angle near the shadow's edge, at any height.
        return switches.stop("eclipse", (ca.sqrt(1 - limb_sine_square) - separation_cosine) / ca.sqrt(limb_sine_square))
