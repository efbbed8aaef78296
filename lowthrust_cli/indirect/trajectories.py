"""A shot as the rows of a Trajectory, and the root that lies next to a given Trajectory."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from lowthrust_cli.astro.elements import to_cartesian
from lowthrust_cli.indirect import tuning
from lowthrust_cli.indirect.context import Context, GivenUp
from lowthrust_cli.indirect.continuation import converge
from lowthrust_cli.indirect.equations import DIRECTION_OUTPUTS, OUTPUT, state_index
from lowthrust_cli.indirect.homotopy import LEAP, remove_smoothing
from lowthrust_cli.indirect.multiple import with_nodes
from lowthrust_cli.indirect.newton import BANG_BANG, Root, newton
from lowthrust_cli.indirect.shooting import Shot, equinoctial_rows
from lowthrust_cli.indirect.variables import (
    COSTATES,
    FLIGHT_TIME,
    LOG_SMOOTHING,
    LOG_THRUST,
    MASS_FLOW,
    PERTURBATION,
    with_values,
)
from lowthrust_cli.model.dynamics import Dynamics
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.native.flow import Flow
from lowthrust_cli.problem.sampling import Samples, in_units_of_time, scaled_states, to_trajectory
from lowthrust_cli.problem.solution import LOST
from lowthrust_cli.problem.trajectory import Trajectory

LEAST_INTERVALS = 8
# Two switches that are closer than this many radians are one.
SHORTEST_PIECE = 1e-10

# Rows of a tape, and offsets of the independent variable from them.
Places = tuple[NDArray[np.intp], Array]


def row_places(flow: Flow, tape: Array, rows_per_step: float | Array) -> Places:
    """Where to sample a tape: evenly over each smooth piece, by a measure that follows the integrator's steps."""
    steps, angles = flow.steps(tape), tape[:, flow.varied]
    edges = np.unique([0, *(np.flatnonzero(flow.events(tape) >= 0) + 1), len(steps)])
    # A step that was cut short at a switch says nothing of how fast things change.
    padded = np.pad(steps, 1, mode="edge")
    shares = steps / np.maximum(steps, np.maximum(padded[2:], padded[:-2]) / 2 + 1e-300)
    measure = np.append(0.0, np.cumsum(shares * rows_per_step))
    rows, offsets = [], []
    for first, last in itertools.pairwise(edges):
        if angles[last] - angles[first] > SHORTEST_PIECE:
            count = max(LEAST_INTERVALS, int(measure[last] - measure[first] + 1e-9))
            marks = np.linspace(measure[first], measure[last], count + 1)
            places = np.interp(marks, measure[first : last + 1], angles[first : last + 1])
            rows.append(np.clip(np.searchsorted(angles, places, side="right") - 1, first, last - 1))
            offsets.append(places - angles[rows[-1]])
    return np.concatenate(rows), np.concatenate(offsets)


def samples_of(
    flow: Flow, tape: Array, dynamics: Dynamics, duration: float, rows_per_step: int, start: float = 0.0
) -> Samples:
    """The rows of a flight that lasts `duration`, with time counted from `start`."""
    return _samples_at(flow, tape, dynamics, duration, row_places(flow, tape, rows_per_step), start)


def _samples_at(
    flow: Flow, tape: Array, dynamics: Dynamics, duration: float, places: Places, start: float = 0.0
) -> Samples:
    ix = state_index(dynamics.integrated)
    states, _, outputs = flow.sample(tape, *places)
    (elements, costates), time = equinoctial_rows(dynamics, states), states[:, ix.time] - start
    repeated = np.flatnonzero(np.diff(states[:, ix.independent]) < SHORTEST_PIECE / LEAST_INTERVALS)
    time[repeated + 1] = time[repeated]
    if time[-2] < duration < time[-1] * (1 + 1e-6):
        time[-1] = duration
    named = ("thrust", "throttle", "engines", "exhaust_speed", "power", "switching_function", "hamiltonian")
    return Samples(
        time=time,
        elements=elements,
        mass=states[:, ix.mass],
        delta_v=states[:, ix.delta_v],
        direction_rtn=outputs[:, DIRECTION_OUTPUTS],
        cause=outputs[:, OUTPUT["cause"]].astype(np.int64),
        costates=costates,
        **{name: outputs[:, OUTPUT[name]] for name in named},
    )


def trajectory_of(shot: Shot, rows_per_step: float | Array) -> Trajectory:
    """The shot as a trajectory. `rows_per_step` is one number for all the integrator's steps, or one for each."""
    return trajectory_at(shot, row_places(shot.shooter.flow, shot.tape, rows_per_step))


def trajectory_at(shot: Shot, places: Places) -> Trajectory:
    """The shot as a trajectory, sampled at these rows of the tape and offsets from them."""
    problem, flow, duration = shot.shooter.problem, shot.shooter.flow, shot.variables[FLIGHT_TIME]
    shot.shooter.tune(shot.variables)
    trajectory = to_trajectory(problem, _samples_at(flow, shot.tape, problem.leg.dynamics, duration, places))
    return trajectory if shot.shooter.multiplier else in_units_of_time(problem, trajectory)


def start_from(context: Context, guess: Trajectory, duration: float) -> tuple[Array, Array]:
    """The variables nearest to a trajectory, which may be of another mission, and its rows as states of the flow."""
    problem, shooter = context.problem, context.shooter("bang-bang", context.multiplier)
    (times, states), costates, ix = scaled_states(problem, guess), np.nan_to_num(guess.costates), shooter.ix
    coordinates, converted, angles = problem.leg.dynamics.from_equinoctial(states[:, :6], costates[:, :6])
    costates = np.column_stack([converted, costates[:, 6]])
    if not shooter.multiplier:
        costates /= shooter.costate_scale * math.hypot(*costates[0, :6]) + 1e-300

    variables = with_values(context.blank_variables(duration), {MASS_FLOW: 1, PERTURBATION: 1})
    variables[COSTATES] = costates[0]
    for event, place, row, time in zip(
        problem.events, (shooter.first, shooter.last), (0, -1), (0, duration), strict=True
    ):
        variables[place] = event.nearest_coordinates(states[row, :6])
        if event.v_infinity and not event.on_orbit:
            excess = (to_cartesian(states[row, :6]) - event.place.state_at(time))[3:] / event.v_infinity
            # On the bound, the coordinates lie beyond it by the size of a multiplier, which is of order 1.
            variables[place] = excess * (1 + (np.linalg.norm(excess) > 0.999))
    variables = shooter.with_transfer_angle(variables, angles[-1] - angles[0])

    rows = np.zeros((len(times), ix.size))
    rows[:, ix.coordinates], rows[:, ix.time], rows[:, ix.mass] = coordinates[:, ix.coordinates], times, states[:, 6]
    rows[:, ix.independent] = angles - angles[0] + shooter.launch(variables)[0][ix.independent]
    rows[:, ix.costates], rows[:, ix.delta_v] = costates, guess.delta_v_km_s
    return variables, rows


def root_near_variables(context: Context, variables: Array) -> Root:
    """The root next to the solution of a problem much like this one. Raises GivenUp."""
    variables = with_values(variables, {LOG_SMOOTHING: math.log(tuning.GUESS_SMOOTHING), LOG_THRUST: 0.0})
    root = newton(context.shooter("bang-bang", context.multiplier), variables, context.final_unknowns, BANG_BANG)
    if root is None:
        smooth = newton(context.shooter(multiplier=context.multiplier), variables, context.final_unknowns, LEAP)
        root = smooth and remove_smoothing(context, smooth)
    if root is None or not context.allows(root.shot.transfer_angle):
        raise GivenUp(LOST, "Newton's method found no root near the guess with the revolutions allowed")
    return root


def root_near(context: Context, guess: Trajectory, duration: float, by_multiple_shooting: bool = False) -> Root:
    """The root next to a trajectory. Multiple shooting is worth trying only from a rough solution of this problem."""
    variables, rows = start_from(context, guess, duration)
    try:
        return root_near_variables(context, variables)
    except GivenUp:
        shooter = context.shooter(multiplier=context.multiplier)
        for smoothing in tuning.COARSE_SMOOTHINGS if by_multiple_shooting else ():
            start = with_values(variables, {LOG_SMOOTHING: math.log(smoothing)})
            if smooth := converge(*with_nodes(shooter, start, context.final_unknowns, rows)):
                return remove_smoothing(context, smooth)
        raise
