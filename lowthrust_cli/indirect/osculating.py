"""The variables of exact shooting that correspond to a solution of the averaged problem.

The averaged costates are means over a revolution, and the mean of lambda_L is zero. The exact costates have
short-period terms besides. Those are measured on one exact revolution, so they are right for any force or engine.
"""

import math
from functools import partial

import numpy as np

from lowthrust_cli.astro.elements import semi_major_axis
from lowthrust_cli.averaged import equations as averaged
from lowthrust_cli.averaged.solve import Average
from lowthrust_cli.indirect.context import Context, GivenUp
from lowthrust_cli.indirect.decay import keep_in_step
from lowthrust_cli.indirect.multiple import MultipleShooter
from lowthrust_cli.indirect.shooting import Shooter
from lowthrust_cli.indirect.variables import (
    COSTATES,
    FLIGHT_TIME,
    LOG_SMOOTHING,
    LOG_TOLERANCE,
    MASS_FLOW,
    PERTURBATION,
    with_values,
)
from lowthrust_cli.model.estimates import costate_scale
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem.solution import LOST

LONGITUDE_COSTATE = 5
TOLERANCE = 1e-10
_DIFFERENCE_STEP = 1e-4
_POINTS, _CORRECTIONS, _MOST_STAGES, _SEGMENTS = 96, 4, 200, 12


def _fly(shooter: Shooter, variables: Array, state: Array, turns: float) -> Array:
    end = state[shooter.ix.independent] + math.tau * turns
    if (tape := shooter.fly(variables, state[: shooter.ix.size], end, TOLERANCE)) is None:
        raise GivenUp(LOST, "the averaged costates could not be flown")
    return tape


def revolution(shooter: Shooter, variables: Array, state: Array) -> Array:
    """The states at the middles of equal steps in longitude, on one revolution from a state."""
    tape, column = _fly(shooter, variables, state, 1.0), shooter.ix.independent
    places = state[column] + math.tau * (np.arange(_POINTS) + 0.5) / _POINTS
    rows = np.searchsorted(tape[:, column], places) - 1
    return shooter.flow.sample(tape, rows, places - tape[rows, column])[0]


def longitude_costates(shooter: Shooter, states: Array) -> Array:
    return states[:, shooter.ix.costates][:, LONGITUDE_COSTATE]


def _cheapest_longitude(shooter: Shooter, turn: Array, sign: float) -> float:
    """The longitude of least cost on a revolution.

    The cost's slope is lambda_L at departure, with a `sign` of 1, and minus lambda_L at arrival.
    """
    slopes = sign * longitude_costates(shooter, turn)
    return float(turn[np.cumsum(slopes - slopes.mean()).argmin(), shooter.ix.independent] + math.pi / _POINTS)


def _first_share(shooter: Shooter, turn: Array) -> float:
    """The change of lambda_L at the start of a revolution that changes its mean by 1. It goes as dt/dL."""
    time_steps = np.gradient(turn[:, shooter.ix.time])
    return float(time_steps[[0, -1]].mean() / time_steps.mean())


def _match_means(shooter: Shooter, variables: Array, average: Average, state: Array, on_the_way: bool) -> Array:
    """Correct a state's costates until their means over the next revolution, which is returned, are the averaged ones.

    One that is `on_the_way` has its elements and mass corrected too.
    """
    ix, unit = shooter.ix, costate_unit(average)
    for _ in range(_CORRECTIONS):
        turn = revolution(shooter, variables, state)
        times, weights = turn[:, ix.time], np.gradient(turn[:, ix.time])
        means = average.shooter.sample(average.shot, times / average.duration)[0]
        errors = turn[:, ix.costates] - np.insert(means[:, averaged.COSTATES] / unit, LONGITUDE_COSTATE, 0.0, axis=1)
        change = np.average(errors, axis=0, weights=weights)
        change[LONGITUDE_COSTATE] = longitude_costates(shooter, turn).mean() * _first_share(shooter, turn)
        state[ix.costates] -= change
        if on_the_way:
            own = [*range(5), ix.mass]
            state[own] -= np.average(turn[:, own] - means[:, : averaged.MASS + 1], axis=0, weights=weights)
    return turn


def _match_departure(shooter: Shooter, variables: Array, average: Average) -> Array:
    state = shooter.launch(variables)[0].copy()
    turn = _match_means(shooter, variables, average, state, on_the_way=False)
    variables[COSTATES] = state[shooter.ix.costates]
    return turn


def mean_longitude_costate(shooter: Shooter, variables: Array) -> float:
    """The mean of lambda_L over the first revolution."""
    return float(longitude_costates(shooter, revolution(shooter, variables, shooter.launch(variables)[0])).mean())


def keeping_mean(shooter: Shooter, variables: Array, directions: Array) -> Array:
    """The directions, each with the change of lambda_L at departure that keeps the mean of lambda_L as it is."""
    mean = partial(mean_longitude_costate, shooter)
    step, own = _DIFFERENCE_STEP / shooter.costate_scale, np.eye(len(variables))[LONGITUDE_COSTATE]
    changes = np.array([mean(variables + step * direction) for direction in (own, *directions.T)]) - mean(variables)
    return directions - np.outer(own, changes[1:] / changes[0])


def _state_at(shooter: Shooter, variables: Array, state: Array, time: float) -> Array:
    """The state of the exact flight at the last step before a time. The turns to that time are not known beforehand."""
    ix, turns = shooter.ix, 1.0
    for _ in range(_MOST_STAGES):
        tape = _fly(shooter, variables, state, turns)
        if tape[-1, ix.time] > time:
            return tape[np.searchsorted(tape[:, ix.time], time) - 1, : ix.size].copy()
        period, state = (tape[-1, ix.time] - state[ix.time]) / turns, tape[-1]
        turns = max(1, min(2 * turns, math.floor((time - state[ix.time]) / period / 4)))
    raise GivenUp(LOST, "the averaged costates lead too far down")


def costate_unit(average: Average) -> float:
    """The ratio of the averaged costates to the exact ones. For least time, each method has its own arbitrary scale."""
    problem, costates = average.shooter.problem, average.shot.tape[0, averaged.COSTATES]
    return costate_scale(problem) * float(np.linalg.norm(costates[:5])) if problem.objective == "time" else 1.0


def _departure(context: Context, shooter: Shooter, average: Average) -> tuple[Array, Array]:
    """The variables of the departure, and the first revolution. A free longitude is where the cost is least."""
    departure, start = context.problem.departure, average.shot.tape[0]
    homotopy = {
        LOG_SMOOTHING: math.log(average.smoothing),
        MASS_FLOW: 1,
        PERTURBATION: 1,
        LOG_TOLERANCE: math.log(1e-3),
    }
    variables = with_values(context.blank_variables(average.duration), homotopy)
    variables[COSTATES] = np.insert(start[averaged.COSTATES] / costate_unit(average), LONGITUDE_COSTATE, 0.0)
    variables[shooter.first] = departure.nearest_coordinates(np.append(start[averaged.ELEMENTS], 0.0))
    turn = _match_departure(shooter, variables, average)
    if departure.on_orbit:
        variables[shooter.first.start] = _cheapest_longitude(shooter, turn, 1.0)
        turn = _match_departure(shooter, variables, average)
    return variables, turn


def _with_arrival(context: Context, shooter: Shooter, variables: Array, average: Average, state: Array) -> Array:
    """The variables with the arrival at its cheapest longitude, after the revolutions that fill the time."""
    last, column = _state_at(shooter, variables, state, variables[FLIGHT_TIME]), shooter.ix.independent
    longitude = _cheapest_longitude(shooter, revolution(shooter, variables, last), -1.0) % math.tau
    elements = np.append(average.shot.final[averaged.ELEMENTS], longitude)
    variables[shooter.last] = context.problem.arrival.nearest_coordinates(elements)
    angle, allowed = last[column] - shooter.launch(variables)[0][column], context.angle_limits
    return shooter.with_transfer_angle(variables, min(max(angle, allowed.low + math.pi), allowed.high - math.pi))


def first_guess(context: Context, shooter: Shooter, average: Average) -> Array:
    """The initial guess for single shooting."""
    (variables, turn), tape = _departure(context, shooter, average), average.shot.tape
    keep_in_step(shooter, variables, average)
    sooner = variables[FLIGHT_TIME] / average.duration
    # The mean of lambda_L keeps its value, and is measured best where the thrust is weakest against gravity.
    lowest = int(semi_major_axis(tape).argmin())
    for _ in range(2 if lowest else 0):
        state = _state_at(shooter, variables, shooter.launch(variables)[0], 0.9 * sooner * tape[lowest, averaged.TIME])
        mean = longitude_costates(shooter, revolution(shooter, variables, state)).mean()
        variables[LONGITUDE_COSTATE] -= mean * _first_share(shooter, turn)
    return _with_arrival(context, shooter, variables, average, shooter.launch(variables)[0])


def guess_with_nodes(context: Context, shooter: Shooter, average: Average) -> tuple[MultipleShooter, Array]:
    """A multiple shooter and its initial guess. At each node, the exact flight is put back on the averaged one."""
    variables, ix, nodes = _departure(context, shooter, average)[0], shooter.ix, []
    state = shooter.launch(variables)[0]
    for time in np.linspace(0, average.duration, _SEGMENTS + 1)[1:-1]:
        state = _state_at(shooter, variables, state, time)
        _match_means(shooter, variables, average, state, on_the_way=True)
        nodes.append(state)
    variables = _with_arrival(context, shooter, variables, average, state)
    rows = np.array([node for node in nodes if node[ix.independent] < shooter.final_angle(variables) - math.tau])
    return MultipleShooter(shooter, rows[:, ix.independent]), np.append(variables, rows[:, : ix.homotopy])
