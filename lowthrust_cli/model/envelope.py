"""A smooth approximation of any engine on any power system, for the global search over a whole mission.

Thrust and mass flow are functions of one variable: the logarithm of the distance at which a new array would give the
present power, so that ageing acts as extra distance. Corners and steps, such as a cap on the power or a thruster that
switches off, are rounded.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cli.model.engines import Demand, Engine
from lowthrust_cli.model.power import Power
from lowthrust_cli.model.switches import Switches
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.symbolic import Expr
from lowthrust_cli.problem import Instant, Problem, Window

# The logarithms of the distance in au that are tabulated, and the samples that are averaged in each interval.
_FIRST, _LAST, _STEP, _SAMPLES = -3.5, 5.0, 0.04, 8
# The coefficients of a cubic on one interval, from four neighbouring ones of a uniform B-spline.
_B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
# The mode for full throttle is the one of most thrust, less this weight on its mass flow, so that a slightly stronger
# but far more wasteful mode is passed over.
_FLOW_WEIGHT = 0.5
# The most efficient mode is likewise chosen with a small weight on its thrust. The knee stays within these throttles.
_THRUST_WEIGHT, _FIRST_KNEE, _LAST_KNEE = 0.05, 0.05, 0.95
# A duty cycle whose period is below this many radians of the orbit acts as its average.
_SHORT_CYCLE = 0.2
_MOST_SLOW_CYCLES = 16


class _NumericSwitches(Switches):
    def flag(self, name: str, function: Expr, forced: bool = False) -> Expr:
        return 1.0 * (function > 0)


@dataclass(frozen=True, eq=False)
class Envelope:
    """The engine as cubic splines in `distance_weight` log(r) + `offset` + `ageing` t, with t from departure.

    Each row of the `table` is an interval: its start, its length, and then four cubics in the fraction of it. They are
    the greatest thrust, two flows F and G, and the throttle k at the knee. The mass flow at a throttle u is

        F u + G x + `square` (F / k) x^2,    x = max(u - k, 0).

    Up to the knee the engine has its best exhaust speed. A variable Isp then makes the flow go as the thrust squared.
    The true engine may at times have more thrust than this model, by a factor of at most `understated`.
    """

    table: Array
    square: float
    understated: float
    distance_weight: float = 0.0
    offset: float = 0.0
    ageing: float = 0.0

    @property
    def varies(self) -> bool:
        return bool(self.distance_weight or self.ageing)

    def thrust_at(self, variable: Array) -> Array:
        return np.interp(variable, self.table[:, 0], self.table[:, 2])

    def scaled(self, factor: float) -> "Envelope":
        """The same envelope with its thrust and its mass flow multiplied by a factor."""
        return replace(self, table=self.table * np.repeat([1, factor, 1], [2, 12, 4]))


def _table_columns(engine: Engine, power: Array | None, count: int) -> tuple[Array, float]:
    """The four columns of the table, before they are smoothed, and the factor by which they may understate thrust."""
    if engine.modes_add:  # A box is taken as the sphere within it.
        return np.tile([engine.rating_at(math.inf).thrust] * 2 + [0.0, _LAST_KNEE], (count, 1)), math.sqrt(3)
    demands = (Demand(power, speed, 0, None, False) for speed in engine.exhaust_limits or (None,))
    modes = [mode for demand in demands for mode in engine.modes(demand, _NumericSwitches())]
    thrusts = np.array([mode.available * mode.thrust * np.ones(count) for mode in modes])
    speeds = np.array([mode.exhaust_speed * np.ones(count) for mode in modes])
    chosen = (thrusts * (1 - _FLOW_WEIGHT * speeds.min(axis=0) / speeds)).argmax(axis=0), np.arange(count)
    thrust, speed = thrusts[chosen], speeds[chosen]
    efficient = (
        ((thrusts > 0) * speeds + _THRUST_WEIGHT * speed * thrusts / (thrust + 1e-300)).argmax(axis=0),
        np.arange(count),
    )
    best_speed = np.maximum(speeds[efficient], speed)
    knee = np.clip(np.nan_to_num(thrusts[efficient] / thrust, nan=1.0), _FIRST_KNEE, _LAST_KNEE)
    flow = thrust / best_speed
    further = (thrust / speed - flow) / (1 - knee) - bool(engine.exhaust_limits) * flow * (1 - knee) / knee
    understated = np.nanmax(thrusts.max(axis=0) / thrust, initial=1.0)
    return np.column_stack([thrust, flow, np.maximum(further, 0.0), knee]), float(understated)


def _supply(power: Power, variable: Array) -> Array:
    """The power that is available to the engine, which is zero below the cut-off."""
    array, bus = power.array_and_bus(np.exp(variable))
    spare = np.nan_to_num(array * (1.0 if power.sun else np.exp(-2 * variable)) - bus)
    return np.clip(spare, 0.0, power.maximum or math.inf) * (spare > (power.minimum or 0.0))


def has_slow_duty(problem: Problem) -> bool:
    """Whether a three-body flight spans so few periods of its duty cycle that they cannot be averaged."""
    duty, longest = problem.legs[0].duty_cycle, problem.legs[0].duration.high
    return bool(problem.primaries and duty and longest <= _MOST_SLOW_CYCLES * duty.period)


def with_slow_duty_as_coasts(problem: Problem) -> Problem:
    """The problem with such a duty cycle replaced by a coast window for each period."""
    leg, duty = problem.leg, problem.leg.duty_cycle
    if not (duty and has_slow_duty(problem)):
        return problem
    closing = np.arange(duty.offset % duty.period - duty.period + duty.thrust, leg.duration.high, duty.period).tolist()
    coasts = (Window(Instant(time), Instant(time + duty.period - duty.thrust)) for time in closing)
    return problem.with_leg(duty_cycle=None, windows=(*leg.windows, *coasts))


def envelope_of(problem: Problem) -> Envelope:
    """The envelope of a problem's engine, with its duty cycle averaged.

    About a planet, the distance from the Sun is taken as that at the earliest departure.
    """
    leg = problem.legs[0]
    engine, power = leg.engine.for_least_energy() if problem.objective == "energy" else leg.engine, leg.power
    count = round((_LAST - _FIRST) / _STEP) + 3
    samples = _FIRST + _STEP * ((np.arange(count * _SAMPLES) + 0.5) / _SAMPLES - 1.5)
    supply = None if power is None else _supply(power, samples)
    with np.errstate(all="ignore"):
        columns, understated = _table_columns(engine, supply, len(samples))
    columns = columns.reshape(count, _SAMPLES, 4).mean(axis=1)
    if duty := leg.duty_cycle:
        columns[:, :3] *= (share := min(duty.thrust / duty.period, 1.0))
        understated /= share if duty.period > _SHORT_CYCLE else 1.0
    cubics = np.lib.stride_tricks.sliding_window_view(columns, 4, axis=0) @ _B_SPLINE.T
    starts = _FIRST + _STEP * np.arange(len(cubics))
    table = np.column_stack([starts, np.full(len(starts), _STEP), cubics.reshape(len(starts), -1)])
    square, sun = float(bool(engine.exhaust_limits)), power.sun if power else None
    ageing = (power.decay_rate or 0.0) / 2 if power else 0.0
    if sun is None:
        return Envelope(table, square, understated, ageing=ageing)
    if sun.track is None:
        return Envelope(table, square, understated, 1.0, -math.log(sun.au), ageing)
    distances = np.linalg.norm(sun.track.derivative(np.linspace(0.0, sun.track.end, 200)), axis=1)
    # Thrust can rise faster than the power, most of all near a cut-off.
    thrusts = np.interp(np.log(np.array([distances[0], distances.min()]) / sun.au), starts, table[:, 2])
    understated *= max(thrusts[1] / (thrusts[0] + 1e-300), 1.0)
    return Envelope(table, square, understated, 0.0, math.log(distances[0] / sun.au), ageing)
