"""A start for the quickest spiral to an open orbit. Tangential thrust is within a few per cent of that optimum."""

import math

import numpy as np

from lowthrust_cli.indirect import tuning
from lowthrust_cli.indirect.context import Context, GivenUp
from lowthrust_cli.indirect.continuation import converge
from lowthrust_cli.indirect.homotopy import add_perturbations
from lowthrust_cli.indirect.newton import Root, with_unknowns
from lowthrust_cli.indirect.shooting import Shooter
from lowthrust_cli.indirect.variables import (
    FLIGHT_TIME,
    LOG_SMOOTHING,
    LOG_TOLERANCE,
    MASS_COSTATE,
    MASS_FLOW,
    with_values,
)
from lowthrust_cli.model.estimates import steady_spiral
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem.solution import LOST
from lowthrust_cli.support.errors import keep_time

_TOLERANCE, _MOST_STEPS, _SHORTEST_STEP = 1e-9, 200, 1e-4


def _c3(elements: Array) -> float:
    return float((elements[1] ** 2 + elements[2] ** 2 - 1) / elements[0])


def _state_at_escape(shooter: Shooter, variables: Array, c3: float, step: float) -> Array:
    """The last state with less than this C3. The step shrinks near it, since the longitude ends at the asymptote."""
    state = shooter.launch(variables)[0].copy()
    for _ in range(_MOST_STEPS):
        keep_time(shooter.deadline)
        tape = shooter.fly(variables, state[: shooter.ix.size], state[shooter.ix.independent] + step, _TOLERANCE)
        if tape is not None and _c3(tape[-1]) < c3:
            state = tape[-1]
        elif (step := step / 3) < _SHORTEST_STEP:
            return state
    raise GivenUp(LOST, "tangential thrust does not reach escape")


def tangential_start(context: Context, duration: float, phase: float) -> Root:
    """The smooth root of least time, from costates along the gradient of the energy."""
    problem, shooter = context.problem, context.shooter(multiplier=0.0, simplified=True)
    spiral, ix = steady_spiral(problem, duration, phase), shooter.ix
    p, f, g = spiral.start[:3]
    gradient = np.array([(1 - f * f - g * g) / p, 2 * f, 2 * g]) / p
    size = float(np.linalg.norm(gradient)) * shooter.costate_scale
    primer = 2 * spiral.speeds[0] / size
    smoothing = tuning.MINIMUM_TIME_SMOOTHING * primer * shooter.costate_scale
    values = {LOG_SMOOTHING: math.log(smoothing), MASS_FLOW: 1.0, LOG_TOLERANCE: math.log(1e-3)}
    variables = with_values(context.blank_variables(duration), values)
    variables[:3], variables[shooter.first] = -gradient / size, problem.departure.nearest_coordinates(spiral.start)
    variables[MASS_COSTATE] = primer * spiral.speeds[0] / problem.initial_mass * problem.leg.engine.has_mass
    last = _state_at_escape(shooter, variables, _c3(spiral.finish), max(spiral.transfer_angle() / 4, 1.0))
    variables[shooter.last] = problem.arrival.nearest_coordinates(np.append(last[:5], last[ix.independent]))
    variables[FLIGHT_TIME] = last[ix.time]
    root = converge(
        shooter, variables, context.unknowns.plus(FLIGHT_TIME, *range(shooter.last.start, shooter.last.stop))
    )
    if root is None:
        raise GivenUp(LOST, "tangential thrust led to no root")
    context.note(f"tangential thrust leads to {root.shot.transfer_angle / math.tau:.1f} revolutions")
    root = add_perturbations(context, root)
    return with_unknowns(root, free=context.orbit_coordinates) or root
