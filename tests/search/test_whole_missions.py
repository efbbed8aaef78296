"""Missions of several legs, with launchers or with constraints, against the solver of one leg and each other."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from spiceypy import prop2b

from lowthrust_cli.astro.timescales import format_tdb
from lowthrust_cli.direct.segments import SegmentProgram
from lowthrust_cli.formulate import build_problem, build_settings
from lowthrust_cli.indirect.joint_system import JointSystem, Stage
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.model.envelope import envelope_of
from lowthrust_cli.output.summary import problem_flown
from lowthrust_cli.problem.itinerary import MASS, TIME
from lowthrust_cli.search import obstacles, solve_problem
from lowthrust_cli.search.conics import lambert_chains
from lowthrust_cli.search.descents import Descender, Descent, flies
from lowthrust_cli.search.starts import random_leg
from lowthrust_cli.verify.encounters import encounter_geometry
from tests.solved_missions import MARS, MISSIONS

EXAMPLES = Path(__file__).parents[2] / "missions" / "legs"
ROUND_TRIP = """
spacecraft: {mass: 1000 kg}
engine: {type: csi, thrust: 0.35 N, isp: 3000 s}
departure: {body: earth, epoch: {min: 2028-10-01, max: 2028-11-01}, v_infinity: {max: 1 km/s}}
via:
  - body: mars
    event: rendezvous
    epoch: {min: 2029-12-01, max: 2030-02-01}
    stay: {min: 120 d, max: 200 d}
    mass_change: -50 kg
arrival: {body: earth, epoch: {min: 2031-08-01, max: 2031-10-01}, v_infinity: {max: 3 km/s}}
"""
LAUNCH = ("spacecraft=null", "departure.launcher={curve: [1500, -40, kg]}", "revolutions=null")


def run(text, *overrides, guess=None, progress=None, **settings):
    mission = parse_mission(text, overrides=overrides)
    return solve_problem(
        build_problem(mission), replace(build_settings(mission), **{"jobs": 1, **settings}), guess, progress
    )


@cache
def optimal(text, *overrides):
    solution = run(text, *overrides)
    assert (solution.status, solution.method, solution.smoothing) == ("optimal", "indirect", 0)
    return solution


def geometry(text, *overrides):
    solution, problem = optimal(text, *overrides), build_problem(parse_mission(text, overrides=overrides))
    return encounter_geometry(
        problem_flown(problem, solution.departure_epoch_tdb_s, solution.route), solution.trajectory
    )


def test_a_gravity_assist_is_found_with_no_date_and_passes_at_its_least_altitude():
    text = (EXAMPLES / "earth-mars-jupiter.yaml").read_text()
    solution = optimal(text)
    assert solution.final_mass_kg > 15880
    assert format_tdb(solution.departure_epoch_tdb_s + solution.trajectory.dates_s[0, 1]).startswith("2024-03")
    assert geometry(text)[1].periapsis_km == pytest.approx(3396.19 + 500, abs=0.01)


def test_the_first_lambert_starts_use_both_of_two_returns_to_the_earth():
    """A start that only keeps the Earth company for one leg leads to 2,520 kg at best."""
    problem = build_problem(parse_mission((EXAMPLES / "jupiter-any-route.yaml").read_text()))
    descender = Descender(problem, envelope_of(problem), 0, np.inf)
    found = [descender(Descent(("earth", "earth"), "lambert", n, rank=n)) for n in range(4)]
    assert max(own.ends[-1, 1, MASS] for own in found if flies(own)) * problem.scale.mass_kg > 2740


def test_the_starts_include_resonant_returns_that_come_back_to_the_body():
    problem = build_problem(parse_mission((EXAMPLES / "venus-resonance.yaml").read_text()))
    venus, chains = problem.events[1].place, lambert_chains(problem, np.random.default_rng(0))
    resonant = [chain for chain in chains if chain.angles[1] % (2 * np.pi) == 0]
    assert len({round(np.diff(chain.dates[1])[0] / 0.7233**1.5 / (2 * np.pi), 2) for chain in resonant}) > 1
    for chain in resonant:
        leaving = venus.state_at(chain.dates[1, 0]) + np.append(np.zeros(3), chain.excess[1, 0])
        back = prop2b(1.0, leaving, np.diff(chain.dates[1])[0])
        assert back - venus.state_at(chain.dates[1, 1]) == pytest.approx([0, 0, 0, *chain.excess[1, 1]], abs=3e-3)


def test_each_leg_is_the_optimum_of_one_leg_between_its_dates():
    solution = optimal(ROUND_TRIP)
    (_, met), (left, back) = (solution.departure_epoch_tdb_s + solution.trajectory.dates_s).tolist()
    outward, homeward = solution.trajectory.legs()
    assert homeward.mass_kg[0] == pytest.approx(outward.mass_kg[-1] - 50)
    assert left - met >= 120 * 86400
    ends = (f"departure={{body: mars, epoch: {format_tdb(left)} TDB}}", f"arrival.epoch={format_tdb(back)} TDB")
    alone = optimal(ROUND_TRIP, "via=null", f"spacecraft.mass={homeward.mass_kg[0]} kg", *ends)
    assert alone.final_mass_kg == pytest.approx(solution.final_mass_kg, abs=2e-3)


def test_the_answer_does_not_depend_on_the_number_of_processes():
    assert run(ROUND_TRIP, jobs=2).final_mass_kg == optimal(ROUND_TRIP).final_mass_kg


def test_the_launch_energy_is_the_best_trade_of_mass_for_speed():
    solution = optimal(MARS, *LAUNCH)
    c3 = np.sum(geometry(MARS, *LAUNCH)[0].excess_out_km_s ** 2)
    assert solution.initial_mass_kg == pytest.approx(1500 - 40 * c3)
    masses = [
        optimal(
            MARS, f"spacecraft.mass={1500 - 40 * own} kg", f"departure.v_infinity.max={own**0.5} km/s"
        ).final_mass_kg
        for own in (c3 - 0.3, c3, c3 + 0.3)
    ]
    assert masses[1] == pytest.approx(solution.final_mass_kg, abs=2e-3)
    assert max(masses[0], masses[2]) < masses[1] - 0.01


def test_a_small_tank_steers_the_launch_to_a_higher_energy():
    free = optimal(MARS, *LAUNCH)
    tank_kg = round(free.propellant_kg - 15)
    limited = optimal(MARS, *LAUNCH, f"spacecraft={{propellant: {{max: {tank_kg} kg}}}}")
    assert tank_kg - 1e-5 < limited.propellant_kg <= tank_kg
    assert limited.final_mass_kg < free.final_mass_kg


def test_least_fuel_with_a_free_mass_sizes_the_tank():
    sized = optimal(MARS, "spacecraft={dry_mass: 800 kg, mass: {max: 2000 kg}}", "objective=fuel")
    assert sized.final_mass_kg == pytest.approx(800, abs=1e-5)
    assert optimal(MARS, f"spacecraft.mass={sized.initial_mass_kg} kg").final_mass_kg == pytest.approx(800, abs=2e-3)


def test_a_limit_on_the_distance_is_touched_and_one_that_is_not_active_changes_nothing():
    text = (EXAMPLES / "sun-distance.yaml").read_text()
    limited, loose = optimal(text), optimal(text, "constraints.sun_distance.min=0.6 au")
    assert np.linalg.norm(limited.trajectory.position_km, axis=1).min() / 149597870.7 == pytest.approx(0.616, abs=1e-6)
    assert loose.final_mass_kg == pytest.approx(optimal(text, "constraints=null").final_mass_kg)
    assert 0 < loose.final_mass_kg - limited.final_mass_kg < 0.1


def test_an_impactor_arrives_at_its_least_speed():
    impact = ("arrival={body: mars, event: flyby, v_infinity: {min: 5 km/s}}", "revolutions=null")
    assert np.linalg.norm(geometry(MARS, *impact)[1].excess_in_km_s) == pytest.approx(5, abs=1e-5)


def test_routes_are_ranked_and_the_route_with_no_flyby_is_one_of_them():
    solution = optimal(MARS, "revolutions=null", "gravity_assists={bodies: [venus], max: 1}")
    assert (solution.route, solution.final_mass_kg) == ((), pytest.approx(optimal(MARS).final_mass_kg, abs=2e-3))
    assert ("venus",) in [alternative.route for alternative in solution.alternatives]


def test_a_guess_alone_leads_to_its_optimum_in_one_start():
    known = optimal(ROUND_TRIP)
    again = run(ROUND_TRIP, guess=known.trajectory, explore=False)
    assert (again.details["starts"], again.final_mass_kg) == (1, pytest.approx(known.final_mass_kg, abs=1e-3))


@pytest.mark.parametrize("stage", ["best so far", "verifying"])
def test_ctrl_c_keeps_the_best_so_far(stage):
    presses = [KeyboardInterrupt]

    def interrupt(text):
        if stage in text and presses:
            raise presses.pop()

    solution = run(ROUND_TRIP, progress=interrupt)
    assert (solution.status, solution.details["interrupted"]) == ("optimal", True)
    assert (solution.details["starts"] < optimal(ROUND_TRIP).details["starts"]) == (stage == "best so far")
    assert "cut short by Ctrl-C" in solution.notes[0]


def test_the_dry_mass_holds_before_mass_is_collected():
    collecting = ("via.0.mass_change=300 kg", "via.0.stay={min: 200 d}", "via.0.epoch.min=2029-09-01")
    free, limited = optimal(ROUND_TRIP, *collecting), optimal(ROUND_TRIP, *collecting, "spacecraft.dry_mass=854 kg")
    at_mars = [solution.trajectory.legs()[0].mass_kg[-1] for solution in (free, limited)]
    assert at_mars[0] < 853.8
    assert at_mars[1] == pytest.approx(854, abs=1e-3)
    assert "falls to 853.7 kg" in run(ROUND_TRIP, *collecting, "spacecraft.dry_mass=900 kg").message


def test_a_thrust_that_only_the_coarse_model_lacks_is_no_obstacle():
    """The search averages the duty cycle to a quarter of the thrust, but the flight is over before the first coast."""
    whole = "spacecraft.mass={min: 999.999 kg, max: 1000 kg}", "objective=mass"
    solution = run(MARS, *whole, "duty_cycle={period: 2000 d, thrust: 450 d}")
    assert solution.final_mass_kg == pytest.approx(optimal(MARS).final_mass_kg, abs=2e-3)


def test_a_time_limit_that_leaves_nothing_makes_no_claim(monkeypatch):
    monkeypatch.setattr("lowthrust_cli.search.solve.LEAST_FINISH_S", 0.0)
    solution = run(ROUND_TRIP, time_limit_s=1e-4)
    assert (solution.status, solution.out_of_reach) == ("failed", False)
    assert "raise solver.time_limit" in solution.message


def test_an_impossible_mission_names_its_leg_and_the_advice_works():
    solution = run(ROUND_TRIP, "engine.thrust=0.07 N")
    assert (solution.status, solution.out_of_reach) == ("failed", True)
    assert "leg 0, from earth to mars, falls short" in solution.message
    factor = float(solution.message.split("or give ")[1].split()[0])
    assert run(ROUND_TRIP, f"engine.thrust={0.07 * factor} N").solved


def test_a_later_leg_can_be_the_obstacle():
    assert "leg 1, from mars to earth, falls short" in run(ROUND_TRIP, "arrival.epoch=2031-02-01").message


def test_advice_that_does_not_fly_is_not_given(monkeypatch):
    advised = run(ROUND_TRIP, "engine.thrust=0.07 N").message
    monkeypatch.setattr(obstacles, "_shoots", lambda *_: False)
    unadvised = run(ROUND_TRIP, "engine.thrust=0.07 N").message
    assert unadvised.endswith("falls short. To fix it, allow that leg more time or wider limits.")
    assert advised.startswith(f"{unadvised[:-1]}, or give ")


def test_a_dry_mass_that_cannot_be_kept_is_named_with_the_mass_that_can():
    solution = run(ROUND_TRIP, "spacecraft.dry_mass=850 kg")
    assert (solution.status, solution.out_of_reach) == ("failed", True)
    assert "lower spacecraft.dry_mass" in solution.message
    stated_kg = float(solution.message.split("ends with ")[1].split()[0])
    assert stated_kg == pytest.approx(optimal(ROUND_TRIP).final_mass_kg, abs=3)


@pytest.mark.parametrize(
    "dated",
    [
        (*MISSIONS["variable isp"][1:], "coasts=[{start: 30 d, end: 50 d}]"),
        ("via.0.coast={before: 20 d, after: 30 d}",),
    ],
)
def test_the_jacobian_of_multiple_shooting_agrees_with_differences_where_dates_move_the_schedule_or_the_age(dated):
    problem = build_problem(parse_mission(ROUND_TRIP, overrides=dated))
    descender = Descender(problem, envelope_of(problem), 0, np.inf)
    itinerary = descender(Descent(problem.route, "refine", known=descender(Descent(problem.route, "lambert"))))
    system, stage = JointSystem(problem, itinerary), Stage("tanh", 0.1, 1e-3, 1e-2, 1e-4, 1.0, 1e-13)
    direction = np.zeros(len(system.start))
    direction[system.free] = np.random.default_rng(0).normal(size=len(system.free))
    before, here, after = (
        system.evaluate(system.start + step * direction, stage, system.start) for step in (-1e-5, 0, 1e-5)
    )
    assert all(leg.dated for leg in here.legs)
    expected = (after.residuals - before.residuals) / 2e-5
    found, dates = system.jacobian(here) @ direction[system.free], np.isin(system.free, system.layout.ends[..., -1])
    assert found[~dates] == pytest.approx(expected[~dates], rel=2e-3, abs=1e-3)
    # The rows of the dates are differences themselves, so these are differences of differences.
    assert found[dates] == pytest.approx(expected[dates], rel=2e-2, abs=1e-3)


def test_a_resonant_coast_between_two_flybys_is_closed_by_a_tiny_burn():
    dates = (
        "departure.epoch=2032-09-01",
        "via.0.epoch={min: 2033-11-20, max: 2033-11-28}",
        "via.1.epoch={min: 2034-07-03, max: 2034-07-11}",
        "arrival.epoch={min: 2035-09-28, max: 2035-10-08}",
    )
    solution = run((EXAMPLES / "venus-resonance.yaml").read_text(), *dates, "solver.method=indirect")
    trajectory, resonant = solution.trajectory, solution.trajectory.leg_rows()[1]
    assert solution.status == "optimal"
    assert np.ptp(trajectory.time_s[resonant]) / 86400 == pytest.approx(224.70, abs=0.02)  # A year of Venus.
    assert 0 < np.ptp(trajectory.delta_v_km_s[resonant]) < 1e-3


FAST_FLYBY = """
spacecraft: {mass: 1500 kg}
engine: {type: csi, thrust: 0.4 N, isp: 3000 s}
departure: {body: earth, epoch: {min: 2032-01-01, max: 2033-01-01}, v_infinity: {max: 2 km/s}}
via: [{body: earth, event: flyby}]
arrival: {body: jupiter, event: flyby}
time_of_flight: {max: 2000 d}
objective: time
"""


def test_a_nearly_rectilinear_end_does_not_make_a_start_of_thousands_of_revolutions():
    ends = np.array([[1.0, 0, 0, 0, 0, 0, 1, 0], [1e-4, -0.99998, 0, 0, 0, 0, 1, 10]])
    leg = random_leg(build_problem(parse_mission(FAST_FLYBY)), 1, ends, np.random.default_rng(0))
    assert leg.transfer_angle < 50


def test_an_itinerary_whose_time_runs_backwards_does_not_fly():
    problem = build_problem(parse_mission(FAST_FLYBY))
    descender = Descender(problem, envelope_of(problem), 0, np.inf)
    found = next(filter(flies, (descender(Descent((), "lambert", n, rank=n)) for n in range(20))))
    program = SegmentProgram(problem, descender.envelope, found)
    program.solve(1e-6, 1e-6, 50)
    assert flies(program.itinerary())
    # The defects are left as they were, as they nearly are where a segment lies along an asymptote.
    times = program._legs[1].nodes[:, TIME]
    program._solver.point[times[-2]] = program._solver.point[times[-1]] + 1
    assert not flies(program.itinerary())
