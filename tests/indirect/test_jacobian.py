"""The exact Jacobian of a shot against central differences, across every kind of switch."""

import math

import numpy as np
import pytest

from lowthrust_cli.indirect import variables as place
from lowthrust_cli.indirect.context import Context
from lowthrust_cli.indirect.multiple import multiple_form
from lowthrust_cli.indirect.newton import Root
from lowthrust_cli.indirect.starts import final_unknowns, price_of, variables_from
from lowthrust_cli.problem import Settings
from tests.solved_missions import MISSIONS, solved

STEP, TOLERANCE = 1e-7, 1e-13
DIALS = [place.LOG_BOOST, place.BURN, place.REALITY, place.TURNS]


def at_the_solution(name, law):
    context = Context(solved(name).leg, Settings(), math.inf, lambda _: None)
    variables = place.with_values(variables_from(context, solved(name).trajectory), {place.LOG_WIDTH: math.log(0.05)})
    return context.shooter(law, price_of(context)), variables, final_unknowns(context)


def assert_exact(shooter, variables, rows, columns):
    directions = np.eye(len(variables))[:, columns]
    exact = shooter.jacobian(shooter.shoot(variables, TOLERANCE), directions)[rows]
    for column, direction in zip(exact.T, directions.T, strict=True):
        shots = [shooter.shoot(variables + n * STEP * direction, TOLERANCE).residuals[rows] for n in (-2, -1, 1, 2)]
        assert column == pytest.approx(
            np.array([1, -8, 8, -1]) @ shots / (12 * STEP), abs=2e-4 * abs(column).max() + 1e-4
        )


@pytest.mark.parametrize("law", ["sharp", "tanh"])
@pytest.mark.parametrize("name", MISSIONS)
def test_single_shooting(name, law):
    shooter, variables, unknowns = at_the_solution(name, law)
    assert_exact(shooter, variables, unknowns.rows, [*unknowns.free, *DIALS])


@pytest.mark.parametrize(("name", "law"), [("fuel", "tanh"), ("fuel", "quadratic"), ("eclipses", "ramp")])
def test_the_width_of_the_throttle(name, law):
    shooter, variables, unknowns = at_the_solution(name, law)
    assert_exact(shooter, variables, unknowns.rows, [place.LOG_WIDTH])


@pytest.mark.parametrize("name", ["fuel", "excess", "late coast", "eclipses"])
def test_multiple_shooting(name):
    shooter, variables, unknowns = at_the_solution(name, "sharp")
    single = shooter.shoot(variables, TOLERANCE)
    shooter, variables, unknowns = multiple_form(Root(single, unknowns, 0, np.eye(1)))
    multiple = shooter.shoot(variables, TOLERANCE)
    assert multiple.final[:21] == pytest.approx(single.final[:21], rel=1e-7, abs=1e-9)
    assert_exact(shooter, variables, unknowns.rows, [*unknowns.free[::3], place.TIME_OF_FLIGHT, place.LOG_BOOST])
