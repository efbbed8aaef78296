"""Two burns at full thrust in place of a singular arc.

Between nearby circles in one plane, the switching function is zero throughout, so any throttle that arrives costs the
same. Smoothing picks an even, low one. An operator wants Hohmann's plan: two like burns on opposite sides of the
orbit, so that the second removes the eccentricity that the first leaves.
"""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cli.indirect.context import Context
from lowthrust_cli.indirect.shooting import Shooter, Shot, Variant
from lowthrust_cli.indirect.trajectories import start_from, trajectory_of
from lowthrust_cli.indirect.variables import COSTATES, FLIGHT_TIME, TIME_ROW
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Instant, Problem, Window
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.trajectory import CAUSES, Trajectory
from lowthrust_cli.support.errors import keep_time

# On a singular flight, the switching function stays this near to zero.
_SINGULAR = 1e-3
# With so small a cost multiplier, the engine runs wherever the schedule lets it.
_FULL_THRUST_MULTIPLIER = 0.5
_TOLERANCE, _MISS, _DIFFERENCE_STEP, _MOST_ITERATIONS, _ROWS_PER_STEP = 1e-13, 1e-10, 1e-5, 15, 6.0


def is_singular(problem: Problem, trajectory: Trajectory) -> bool:
    """Whether it is a flight of least fuel to an orbit, whose throttle hardly matters and is not yet two burns."""
    if problem.objective != "fuel" or not problem.arrival.on_orbit or problem.leg.windows:
        return False
    if not np.abs(trajectory.switching_function).max() < _SINGULAR:
        return False
    return bool(0 < np.median(trajectory.throttle) < 1) or sum(arc.kind == "thrust" for arc in trajectory.arcs()) > 2


def _shooter(job: Job, switches: Array, multiplier: float) -> Shooter:
    """A shooter that coasts outside two burns.

    At the `switches` the first ends, the second starts and the second ends.
    """
    stop, start, end = (Instant(float(time)) for time in switches)
    coasts = Window(stop, start), Window(end, Instant(0.0, "arrival"))
    return Shooter(job.problem.with_leg(windows=coasts), "bang-bang", multiplier, False, job.last_moment, Variant())


def _first_switches(singular: Trajectory, times: Array, shift: float) -> Array:
    """A first guess of the switch times, in which the second burn starts half a revolution after the first.

    The two share the angle that full thrust would sweep. They leave equal eccentricities if they are equal, and also if
    the first is longer by a `shift` of half a turn.
    """
    steps, throttle = np.diff(times), (singular.throttle[1:] + singular.throttle[:-1]) / 2
    angles, burnt = (np.append(0.0, np.cumsum(throttle * own)) for own in (np.diff(singular.true_longitude_rad), steps))
    split = angles[-1] / 2 + shift
    stop, sooner = np.interp([split, split * 0.99], angles, burnt)
    coast = (math.pi - split) % math.tau * (stop - sooner) / (0.01 * split)
    return np.array([stop, stop + coast, burnt[-1] + coast])


def _corrected(job: Job, variables: Array, switches: Array) -> Trajectory | None:
    """Gauss-Newton on the switches and the place of arrival. The misses across the plane stay zero by themselves."""
    place = _shooter(job, switches, _FULL_THRUST_MULTIPLIER).last

    def shoot(unknowns: Array) -> Shot | None:
        keep_time(job.last_moment)
        if not 0 < unknowns[0] < unknowns[1] < unknowns[2] < variables[FLIGHT_TIME]:
            return None
        variables[place] = unknowns[3:]
        return _shooter(job, unknowns[:3], _FULL_THRUST_MULTIPLIER).shoot(variables.copy(), _TOLERANCE)

    def table(shot: Shot) -> Trajectory:
        """The true multiplier gives the true switching function and Hamiltonian, along the same flight."""
        flight = trajectory_of(replace(shot, shooter=_shooter(job, unknowns[:3], 1.0)), _ROWS_PER_STEP)
        return replace(flight, cause=np.where(flight.cause == CAUSES.index("coast window"), 0, flight.cause))

    unknowns, rows = np.append(switches, variables[place]), [*range(5), TIME_ROW]
    for _ in range(_MOST_ITERATIONS):
        steps = _DIFFERENCE_STEP * np.eye(len(unknowns) + 1, len(unknowns), k=-1)
        if len(shots := list(filter(None, map(shoot, unknowns + steps)))) < len(steps):
            return None
        misses = np.array([shot.residuals[rows] for shot in shots])
        if abs(misses[0]).max() < _MISS:
            # The costates' size does not steer, so it is set to leave the long coast no reason to thrust.
            variables[COSTATES] /= 1 + table(shots[0]).switching_function.max()
            return table(last) if (last := shoot(unknowns)) else None
        unknowns -= np.linalg.lstsq((misses[1:] - misses[0]).T / _DIFFERENCE_STEP, misses[0], rcond=1e-9)[0]
    return None


def two_burns(job: Job, singular: Trajectory) -> Trajectory | None:
    """A two-burn flight with the steering of a singular one, or None. It is not verified. Raises OutOfTimeError."""
    times = singular.time_s / job.problem.scale.time_s
    variables = start_from(Context(job), singular, float(times[-1]))[0]
    flights = (_corrected(job, variables.copy(), _first_switches(singular, times, shift)) for shift in (0, math.pi))
    return next(filter(None, flights), None)
