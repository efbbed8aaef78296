"""The flight itself: Cartesian states, steered by the table's controls against time.

Flying one interval between rows after another would take minutes for a long spiral. So a block of intervals is flown
at once, each from a guessed start, and Newton's method moves the starts until each is the end of the interval before.
That is one unbroken flight, whatever the guess was; the table's own states serve as the guess.

Thrust that is steered by the clock can make a long spiral unstable: a spacecraft that is slightly late thrusts at the
wrong place, and falls further behind. Such a flight is steered by the longitude, as a real one would be. Each interval
then ends where the spacecraft draws level with the next row, and the time that it gains or loses is carried along.
"""

from itertools import pairwise

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.interpolation import POINTS, blocks
from lowthrust_cli.problem import Problem
from lowthrust_cli.support.errors import keep_time
from lowthrust_cli.verify.dynamics import dynamics_twin
from lowthrust_cli.verify.extrapolation import Rates, changes_over_interval
from lowthrust_cli.verify.forces import FlightPoints
from lowthrust_cli.verify.propulsion import available_power, spare_power
from lowthrust_cli.verify.table import ScaledRows, size

# The flight needs the first tolerance. Its sensitivities, which only steer Newton's method, need the second.
_TOLERANCE, _ROUGH = 1e-14, 1e-4
_MOST_CORRECTIONS = 12
# A correction this small leaves an error of about its square.
_SETTLED = 1e-7
_DIFFERENCE_STEP = 1e-7
_MASS, _DELTA_V = 6, 7
# Each interval is flown as it is, and with each of (r, v, m) perturbed. The axes are variable, copy and interval.
_PERTURBATIONS = _DIFFERENCE_STEP * np.eye(8, k=1)[..., None]


def fly(
    problem: Problem,
    table: ScaledRows,
    start: Array,
    deadline: float = np.inf,
    by_longitude: bool = False,
    most_stray: float = np.inf,
) -> Array | None:
    """Position, velocity, mass and delta-v at every row's time. None if the flight breaks down.

    It is also given up if it strays from the rows by over `most_stray` of its radius.
    """
    flown, controls = _guess_and_controls(table, start)
    velocities, lags = np.zeros_like(flown), np.zeros(len(flown))
    try:
        for block in blocks(len(table.time) - 1):
            keep_time(deadline)
            rates, rows = _equations(problem, table, controls, block), slice(block.start, block.stop + 1)
            ends, durations = slice(block.start + 1, block.stop + 1), np.diff(table.time[rows])
            if by_longitude:
                changes = rates(1.0, flown[ends].T[:, None])[:, 0].T
                np.divide(changes, durations[:, None], out=velocities[ends], where=durations[:, None] > 0)
            lags[ends] = _join(rates, flown[rows], velocities[ends], table.axes[ends, 1])
            if size(flown[block.stop, :3] - table.state[block.stop, :3]) > most_stray * size(flown[block.stop, :3]):
                return None
    except FloatingPointError:
        return None
    # Where two rows have one time, the second has no rates of its own.
    own = np.maximum.accumulate(np.arange(len(flown)) * velocities.any(axis=1))
    flown -= np.cumsum(lags)[:, None] * velocities[own]
    return flown if flown[-1, _MASS] > 0 else None


def fly_in_pieces(
    problem: Problem, table: ScaledRows, start: Array, pieces: int, deadline: float
) -> tuple[Array, Array] | None:
    """Fly as `fly` does, but in pieces that each start afresh from their first row. None if the flight breaks down.

    Returns the states, and the sums of the misses in position and in velocity where the pieces meet.
    """
    flown, controls = _guess_and_controls(table, start)
    misses = np.zeros(2)
    edges = np.unique(np.linspace(0, len(flown) - 1, pieces + 1).astype(np.int64)).tolist()
    try:
        for first, last in pairwise(edges):
            if first:
                misses += size((flown[first, :6] - table.state[first]).reshape(2, 3))
                flown[first, :6] = table.state[first]
            for block in (slice(first + own.start, first + own.stop) for own in blocks(last - first)):
                keep_time(deadline)
                still = np.zeros((block.stop - block.start, 8))
                _join(
                    _equations(problem, table, controls, block),
                    flown[block.start : block.stop + 1],
                    still,
                    still[:, :3],
                )
    except FloatingPointError:
        return None
    return (flown, misses) if flown[-1, _MASS] > 0 else None


def _guess_and_controls(table: ScaledRows, start: Array) -> tuple[Array, Array]:
    """The first guess of (r, v, m, delta-v) at each row, and the controls there. The first row holds `start`."""
    mass = np.where(table.mass > 0, table.mass, table.initial_mass)
    guess = np.column_stack([table.state, mass, np.zeros(len(table.time))])
    guess[0] = [*start, table.initial_mass, 0.0]
    return guess, np.column_stack([table.direction, table.level, table.exhaust_speed, table.usage])


def _equations(problem: Problem, table: ScaledRows, controls: Array, block: slice) -> Rates:
    """The rates against the fraction `u` of each interval, which keeps full precision in the shortest of them."""
    ends = slice(block.start + 1, block.stop + 1)
    start, duration = table.time[block], table.time[ends] - table.time[block]
    burning, engines = table.burning[block], np.maximum(table.engines[block], table.engines[ends])
    coefficients = table.fit.coefficients(controls, block).transpose(2, 0, 1)
    leg, engine, dynamics = problem.leg, table.engine, dynamics_twin(problem.leg)

    def rates(u: float, state: Array) -> Array:
        at = FlightPoints(start + u * duration, state[:3], state[3:6], state[_MASS])
        now = coefficients @ u ** np.arange(POINTS)
        direction, (level, exhaust_speed, usage) = np.where(burning, now[:3] / size(now[:3].T), 0.0), now[3:]
        thrust, flow, _ = engine.full_throttle(available_power(leg, spare_power(leg, at)), exhaust_speed, engines)
        acceleration = np.where(burning, level * thrust, 0.0) / at.mass
        found = np.empty_like(state)
        found[:3] = state[3:6]
        found[3:6] = dynamics.acceleration(at)
        found[3:6] += direction[:, None] * acceleration
        found[_MASS] = np.where(burning & engine.has_mass, -level * flow, 0.0)
        found[_DELTA_V] = acceleration * usage
        found *= duration
        return found

    return rates


def _join(rates: Rates, states: Array, velocities: Array, ahead: Array) -> Array:
    """Move all of `states` but the first onto the flight from the first, or raise FloatingPointError.

    An interval whose end has `velocities` is lengthened until the flight is neither `ahead` of that end nor behind it.
    The time that each interval gains by that is returned.
    """
    speeds, leads = np.einsum("na,na->n", velocities[:, :3], ahead), np.zeros_like(velocities)
    np.divide(ahead, speeds[:, None], out=leads[:, :3], where=speeds[:, None] != 0)
    levelling = np.eye(8) - velocities[:, :, None] * leads[:, None]
    for _ in range(_MOST_CORRECTIONS):
        starts = states[:-1].T[:, None]
        gaps = changes_over_interval(rates, starts, _TOLERANCE)[:, 0].T - np.diff(states, axis=0)
        changes = changes_over_interval(rates, starts + _PERTURBATIONS, _ROUGH)
        transitions = np.tile(np.eye(8), (len(gaps), 1, 1))
        transitions[..., :_DELTA_V] += (changes[:, 1:] - changes[:, :1]).transpose(2, 0, 1) / _DIFFERENCE_STEP
        corrections = [np.zeros(8)]
        for transition, gap in zip(levelling @ transitions, np.einsum("nab,nb->na", levelling, gaps), strict=True):
            corrections.append(transition.dot(corrections[-1]) + gap)
        moves = np.array(corrections)
        states += moves
        if np.abs(moves[:, :_DELTA_V]).max() < _SETTLED:
            return np.asarray(-np.einsum("na,na->n", leads, np.einsum("nab,nb->na", transitions, moves[:-1]) + gaps))
    raise FloatingPointError
