"""Collocation as a Method: its estimates, other dynamics, other units of mass, and the events' own costs."""

import math
from dataclasses import replace

import numpy as np
import pytest

from lowthrust_cli.direct import solve as programs
from lowthrust_cli.direct.bellman import BellmanChain
from lowthrust_cli.direct.method import Collocation
from lowthrust_cli.formulate import build_problem
from lowthrust_cli.model.dynamics import Cartesian
from lowthrust_cli.model.estimates import steady_spiral
from lowthrust_cli.problem import Bounds, Settings, TerminalCost
from lowthrust_cli.problem.method import Case, Job, Trace
from lowthrust_cli.problem.solution import BEATEN, LOST, NOT_FLOWN, SOLVED
from lowthrust_cli.verify import verify
from tests.solved_missions import MISSIONS, mission_of, solved


def problem_of(name, *overrides):
    return build_problem(mission_of(name, *overrides)).departing(0.0)


def case_of(problem):
    """Less than one revolution between two points, at the middle of the flight times."""
    duration = (problem.leg.duration.low + problem.leg.duration.high) / 2
    angle = steady_spiral(problem, duration).transfer_angle()
    return Case(problem.leg.duration, duration, Bounds(angle, angle))


def optimum(problem, kind=Collocation):
    method = kind(Job(problem, Settings(), verify))
    result = method.solve(method.estimate(case_of(problem)), math.inf)
    assert result.outcome == SOLVED, result.why
    return result, method.candidate(result).trajectory


@pytest.mark.parametrize("name", ["variable isp", "eclipses", "late coast"])
def test_a_programs_sparse_derivatives_match_differences(name, monkeypatch):
    made, solve_program = [], programs.solve_program

    def keeping(program, *rest):
        made.append((program, solution := solve_program(program, *rest)))
        return solution

    problem = problem_of(name)
    case = Case(problem.leg.duration, 10.0, Bounds(2 * np.pi, 3 * np.pi)) if name == "eclipses" else case_of(problem)
    monkeypatch.setattr(programs, "solve_program", keeping)
    Collocation(Job(problem, Settings(), verify)).estimate(case)
    program, solution = made[0]
    random, point, size = np.random.default_rng(0), solution.point, len(solution.point)
    way, weights = random.normal(size=size) * (program.low < program.high), random.normal(size=len(program.row_low))
    rows, columns = program.jacobian_places()

    def difference(function):
        return (function(point + 1e-7 * way) - function(point - 1e-7 * way)) / 2e-7

    def gradient(at):
        return np.bincount(columns, program.jacobian_entries(at) * weights[rows], size)

    slopes = np.bincount(rows, program.jacobian_entries(point) * way[columns], len(weights))
    assert slopes == pytest.approx(difference(program.values), rel=1e-5, abs=1e-5)
    upper = np.zeros((size, size))
    np.add.at(upper, program.hessian_places(), program.hessian_entries(point, weights))
    curvature, free = (upper + np.triu(upper, 1).T) @ way, way != 0
    assert curvature[free] == pytest.approx(difference(gradient)[free], rel=1e-4, abs=1e-4)


def test_an_estimate_bounds_its_optimum_and_a_dearer_case_is_given_up():
    problem = problem_of("fuel")
    method, cost = Collocation(Job(problem, Settings(), verify)), optimum(problem)[0].cost
    estimate = method.estimate(case_of(problem))
    assert estimate.cost * method.trust < cost < 1.01 * estimate.cost
    assert (estimate.thrust_factor, estimate.lacks_thrust) == (1, False)
    assert method.solve(estimate, 0.9 * cost).outcome == BEATEN


def test_a_case_that_does_not_fly_says_why():
    def askew(problem, trajectory, *rest):
        return verify(problem, replace(trajectory, direction=np.roll(trajectory.direction, 1, axis=1)), *rest)

    problem, lines = problem_of("fuel"), []
    method = Collocation(Job(problem, Settings(), askew, trace=Trace(log=lines.append)))
    result = method.solve(method.estimate(case_of(problem)), math.inf)
    assert (result.outcome, result.optimum) == (NOT_FLOWN, None)
    assert "no refined solution flew" in result.why
    assert any("it fails the check" in line for line in lines)


@pytest.mark.parametrize("name", [name for name in MISSIONS if name != "window"])
def test_cartesian_dynamics_reproduce_an_equinoctial_answer(name):
    known = solved(name, "solver.method=direct")
    problem, start, lines = known.flown.with_leg(dynamics=Cartesian()), known.trajectory, []
    job = Job(problem, Settings(), verify, trace=Trace(log=lines.append))
    method = Collocation(job)
    result = method.resume(Case(problem.leg.duration, start.time_s[-1] / problem.scale.time_s), start)
    flown = method.candidate(result).trajectory
    assert result.optimum.solution.path.states.shape[-1] == 8
    assert not any("finding the arcs" in line for line in lines)
    assert verify(problem, flown).optimal
    assert flown.revolutions == start.revolutions
    assert flown.mass_kg[-1] == pytest.approx(start.mass_kg[-1], rel=1e-7, nan_ok=True)
    # Job.cost integrates energy by the trapezium rule, which is too rough to compare two sets of rows.
    assert name == "energy" or job.cost(flown) == pytest.approx(job.cost(start), rel=1e-6)
    assert flown.position_km[0] == pytest.approx(start.position_km[0], abs=1e-9 * problem.scale.length_km)


def test_a_cold_start_ends_in_the_legs_own_dynamics():
    problem = problem_of("fuel")
    usual, cartesian = optimum(problem)[0], optimum(problem.with_leg(dynamics=Cartesian()))[0]
    assert cartesian.optimum.solution.path.states.shape[-1] == 8
    assert cartesian.cost == pytest.approx(usual.cost, rel=1e-7)


def test_resuming_refuses_revolutions_that_the_mission_does_not_allow():
    problem = problem_of("fuel", "revolutions=2")
    result = Collocation(Job(problem, Settings(), verify)).resume(case_of(problem), optimum(problem_of("fuel"))[1])
    assert result.outcome == LOST and "revolutions" in result.why


@pytest.mark.parametrize("kind", [Collocation, BellmanChain])
@pytest.mark.parametrize("name", ["fuel", "energy"])
@pytest.mark.parametrize("mass", [0.2, 5.0])
def test_another_unit_of_mass_gives_the_same_flight(mass, name, kind):
    problem = problem_of(name)
    restated = replace(problem, scale=replace(problem.scale, mass_kg=problem.scale.mass_kg / mass))
    restated = restated.with_leg(engine=problem.leg.engine.scaled(mass)).with_departure(mass=Bounds(mass, mass))
    (usual, first), (other, second) = optimum(problem, kind), optimum(restated, kind)
    assert other.cost == pytest.approx(mass * usual.cost, rel=1e-6)
    assert second.mass_kg[[0, -1]] == pytest.approx(first.mass_kg[[0, -1]], rel=1e-7)
    assert [arc.start_s for arc in second.arcs()] == pytest.approx([arc.start_s for arc in first.arcs()], rel=1e-4)
    assert other.optimum.optimal or kind is BellmanChain


def test_a_cost_on_c3_gives_the_excess_speed_that_a_scan_of_its_bound_finds():
    problem, per_c3 = problem_of("fuel", "departure.v_infinity={max: 3 km/s}"), 15.0
    priced = problem.with_departure(cost=TerminalCost(per_c3=per_c3))
    result, flown = optimum(priced)
    velocity = flown.velocity_km_s[0] * problem.axis_signs / problem.scale.speed_km_s
    excess = np.linalg.norm(velocity - problem.departure.place.state_at(0.0)[3:])
    assert 0.1 < excess / problem.departure.v_infinity < 0.9
    assert result.optimum.optimal
    assert result.cost == pytest.approx(Job(priced, Settings(), verify).cost(flown), rel=1e-8)

    bounds = excess * np.array([0.98, 1.0, 1.02])
    totals = [optimum(problem.with_departure(v_infinity=bound))[0].cost + per_c3 * bound**2 for bound in bounds]
    square, linear, _ = np.polyfit(bounds, totals, 2)
    assert -linear / (2 * square) == pytest.approx(excess, rel=1e-3)
    assert totals[1] == pytest.approx(result.cost, rel=1e-7)


def test_a_reward_for_final_mass_trades_energy_for_propellant():
    problem = problem_of("energy")
    plain, rewarded = optimum(problem)[0], optimum(problem.with_arrival(cost=TerminalCost(per_mass=-0.5)))
    result, flown = rewarded
    assert result.optimum.optimal
    assert flown.costates[-1, -1] == pytest.approx(-0.5, abs=1e-6)
    assert result.final_mass > plain.final_mass + 1e-3
    assert plain.cost - 0.5 * result.final_mass < result.cost < plain.cost - 0.5 * plain.final_mass
