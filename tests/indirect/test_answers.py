"""Answers of the indirect method against closed forms, published values and flights with known ends."""

import math
from pathlib import Path

import numpy as np
import pytest

from benchmarks.generator import known_mission
from lowthrust_cli import load_mission, solve
from lowthrust_cli.formulate import build_problem, build_settings
from lowthrust_cli.indirect import homotopy, minimum_energy
from lowthrust_cli.indirect.context import Context, GivenUp
from lowthrust_cli.indirect.method import Shooting
from lowthrust_cli.indirect.variables import with_values
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.solution import WEAK
from lowthrust_cli.search import solve_problem
from lowthrust_cli.search.revolutions import survey_revolutions
from lowthrust_cli.verify import verify
from tests.solved_missions import MARS

MISSIONS = Path(__file__).parent.parent.parent / "missions"
INDIRECT = "solver.method=indirect"
CIRCLE = """
central_body: {mu: 1 km^3/s^2}
engine: {type: acceleration, max: 0.002 km/s^2}
departure: {state: {position: [1, 0, 0, km], velocity: [0, 1, 0, km/s]}}
arrival: {orbit: {a: 1.5 km, e: 0, i: 0 deg}}
"""


def optimum(text, *overrides):
    solution = solve(parse_mission(text, None, [INDIRECT, *overrides]))
    assert solution.status == "optimal", solution.message
    return solution


def example(name, *overrides):
    return optimum((MISSIONS / f"{name}.yaml").read_text(), *overrides)


@pytest.mark.parametrize(("push", "time"), [(1, 5), (1, 5.3)])
def test_a_strong_engine_with_time_to_spare_flies_a_hohmann_transfer(push, time):
    hohmann = math.sqrt(1.2) - 1 + (1 - math.sqrt(0.8)) / math.sqrt(1.5)
    solution = optimum(CIRCLE, f"engine.max={push} km/s^2", f"time_of_flight={time} s")
    assert hohmann < solution.delta_v_km_s < 1.001 * hohmann
    assert solution.thrust_arcs == 2


def test_a_weak_engine_spirals_at_edelbaums_cost():
    spiral = 1 - 1 / math.sqrt(1.5)
    assert optimum(CIRCLE, "objective=time").time_of_flight_s == pytest.approx(spiral / 0.002, rel=5e-3)


def test_a_small_plane_change_costs_what_an_impulse_at_the_node_does():
    solution = optimum(CIRCLE, "arrival.orbit={a: 1 km, e: 0, i: 0.01 deg, raan: 90 deg}", "time_of_flight=3 s")
    assert solution.delta_v_km_s == pytest.approx(math.radians(0.01), rel=1e-3)


def test_a_coast_costs_nothing():
    opposite = "arrival={state: {position: [-1, 0, 0, km], velocity: [0, -1, 0, km/s]}}"
    assert optimum(CIRCLE, opposite, f"time_of_flight={math.pi} s").delta_v_km_s == 0


def test_enough_excess_speed_gives_a_ballistic_transfer():
    speeds = "departure.v_infinity={max: 5 km/s}", "arrival.v_infinity={max: 6 km/s}"
    assert optimum(MARS, *speeds, "time_of_flight=300 d").propellant_kg == 0


@pytest.mark.parametrize(("count", "mass_kg"), [(2, 1036.332), (3, 1290.578), (4, 1259.696), (5, 1006.557)])
@pytest.mark.parametrize("smoothing", ["tanh", "quadratic"])
def test_each_count_of_revolutions_to_venus_gives_the_reference_mass(count, mass_kg, smoothing):
    solution = example("constant-thrust/csi-earth-venus", f"revolutions={count}", f"solver.smoothing={smoothing}")
    assert (solution.final_mass_kg, solution.smoothing) == (pytest.approx(mass_kg, abs=0.01), 0)


def test_the_best_count_is_chosen_and_its_neighbours_are_listed():
    solution = example("constant-thrust/csi-earth-dionysus")
    assert (solution.revolutions, solution.final_mass_kg) == (5, pytest.approx(2718.337, abs=0.01))
    assert {4, 5, 6} <= {attempt.revolutions for attempt in solution.attempts}


def test_the_same_input_gives_the_same_output():
    mission = load_mission(MISSIONS / "constant-thrust/csi-earth-venus.yaml")
    assert np.array_equal(solve(mission).trajectory.position_km, solve(mission).trajectory.position_km)


@pytest.mark.parametrize("models", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_a_random_flight_is_matched_or_beaten(seed, models):
    known = known_mission(seed, models, max_revolutions=4)
    assert known.is_met_by(optimum(known.text).final_mass_kg)


@pytest.mark.parametrize("smoothing", ["tanh", "quadratic"])
@pytest.mark.parametrize(
    ("body", "mjd", "days", "newtons", "least_kg"),
    [("mars", 63423, 892, 0.5, 825.81), ("venus", 62782, 1570, 0.5, 828.83), ("venus", 62866, 1559, 0.5, 828.52)],
)
def test_time_to_spare_does_not_lead_to_a_saddle_or_a_poorer_optimum(body, mjd, days, newtons, least_kg, smoothing):
    """Each bound is the best of two dozen perturbed continuations. The nearest other extremal is 0.2 to 1 kg worse."""
    mission = f"arrival.body={body}", f"departure.epoch=MJD {mjd}", f"time_of_flight={days} d", "revolutions=auto"
    assert (
        optimum(MARS, *mission, f"engine.thrust={newtons} N", f"solver.smoothing={smoothing}").final_mass_kg > least_kg
    )


RUGGED = {
    "the first optimum of the best count is worse than the next count's": (10201, True),
    "a middling change with much thrust to spare": (30140, False),
    "a short flight whose best optimum few perturbations reach": (30462, False),
}


@pytest.mark.parametrize("name", RUGGED)
def test_a_poor_first_optimum_is_not_the_answer(name):
    known = known_mission(*RUGGED[name])
    solution = optimum(known.text)
    assert known.is_met_by(solution.final_mass_kg) and solution.revolutions == known.revolutions


def test_counts_that_need_too_much_solar_power_do_not_hide_a_cheaper_one_beyond():
    """The known flight has 18 revolutions. A steady spiral has 29, and the counts between are out of reach."""
    known = known_mission(40237, models=True)
    assert known.is_met_by(optimum(known.text).final_mass_kg)


def test_other_optima_are_sought_where_the_bound_doubts_the_thrust():
    known = known_mission(30265)
    assert known.is_met_by(optimum(known.text).final_mass_kg)


def test_a_bound_that_a_solve_has_beaten_is_trusted_less_at_the_other_counts():
    known = known_mission(70175, models=True)
    assert known.is_met_by(optimum(known.text).final_mass_kg)


def test_a_fold_short_of_full_throttle_is_not_taken_for_a_lack_of_thrust():
    """The thrust homotopy of this count ends at 1.05 times the thrust, using 99 % of it. Another branch flies."""
    known = known_mission(70189, models=True)
    solution = solve(parse_mission(known.text + "revolutions: {min: 14, max: 15}"))
    assert solution.status == "optimal"
    assert known.is_met_by(solution.final_mass_kg)


def test_slow_coasts_do_not_give_a_bound_above_the_optimum():
    """With its true coasts, the best count has a poor minimum-energy solution. Collocation burns 42.32 %."""
    known = known_mission(70209, models=True)
    solution = optimum(known.text + "revolutions: {min: 12, max: 13}")
    assert solution.propellant_kg < 0.42323 * known.initial_mass_kg


def test_a_few_long_coasts_do_not_make_a_flight_seem_out_of_reach():
    known = known_mission(80258, models=True)
    assert known.is_met_by(optimum(known.text).final_mass_kg)


def test_a_great_loss_of_mass_comes_in_without_steps():
    known, log = known_mission(70131, models=True), []
    mission = parse_mission(known.text)
    solution = solve_problem(build_problem(mission), build_settings(mission), log=log.append)
    assert known.is_met_by(solution.final_mass_kg)
    assert any("solved at" in line for line in log)
    assert not any("going by steps" in line for line in log)


def test_the_order_of_the_homotopies_does_not_hide_an_optimum():
    """With the mass flow first, this burns 54.02 % of the mass."""
    known = known_mission(62147, models=True, max_revolutions=6)
    assert optimum(known.text + "revolutions: 6").propellant_kg < 0.53694 * known.initial_mass_kg


@pytest.mark.parametrize("speed", [0.3, 1.5, 4.0])
def test_a_survey_keeps_a_flight_that_only_its_excess_speeds_make_cheap_enough(speed):
    limits = [f"{end}.v_infinity={{max: {speed} km/s}}" for end in ("departure", "arrival")]
    mission = parse_mission(MARS, None, limits)
    job = Job(build_problem(mission), build_settings(mission), verify, hurried=True)
    (estimate,), _ = survey_revolutions(Shooting(job), job.problem.leg.duration)
    root = estimate.start.root
    blank = with_values(root.variables, dict.fromkeys(Context(job).excess_coordinates, 0.0))
    found = minimum_energy.minimum_energy(Context(job), blank, 1.02 * root.shot.delta_v)
    assert found.shot.delta_v == pytest.approx(root.shot.delta_v, rel=0.02)


def test_a_saddle_does_not_end_the_search_for_other_optima():
    known = known_mission(62067, models=True)
    assert known.is_met_by(optimum(known.text).final_mass_kg)


@pytest.mark.parametrize(("seed", "most_burnt"), [(10216, 0.47546), (10271, 0.52006)])
def test_a_huge_change_of_orbit_takes_the_best_of_its_routes(seed, most_burnt):
    """Each bound is the best of sixteen perturbed continuations a count. The first optimum is over 1e-3 worse."""
    known = known_mission(seed)
    assert optimum(known.text).propellant_kg < most_burnt * known.initial_mass_kg


HARD = {
    "short burns": ("engine.thrust=50 N",),
    "at the edge of reach": ("departure.epoch=2028-09-14", "time_of_flight=360 d"),
    "near a third body": ("departure.body=sun-earth-l2", "perturbations={third_bodies: [earth]}"),
    "to an open orbit": (
        "frame=ecliptic",
        "arrival={state: {position: [-3, 2, 0.1, au], velocity: [-23, -3, 0, km/s]}}",
        "time_of_flight=900 d",
        "revolutions=1",
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_missions_end_bang_bang(name):
    assert set(optimum(MARS, *HARD[name]).trajectory.throttle.round(12)) == {0, 1}


def test_least_energy_searches_few_counts():
    solution = optimum(MARS, "objective=energy", "time_of_flight=1500 d", "revolutions=auto")
    assert len(solution.attempts) < 8 and not solution.notes


def test_coast_by_coast_continuation_reaches_the_published_duty_cycle(monkeypatch):
    at_once, stages = homotopy._perturbed, []

    def only_in_stages(context, root):
        stages.append(context.variant.entering)
        return None if context.variant.entering == (0, math.inf) else at_once(context, root)

    monkeypatch.setattr(homotopy, "_perturbed", only_in_stages)
    assert example("duty-cycle/duty-margo-30-25").propellant_kg == pytest.approx(0.913485, abs=1e-5)
    assert len(set(stages)) > 20


@pytest.mark.parametrize("smoothing", ["tanh", "quadratic"])
def test_random_steering_stands_in_for_the_start_from_zero(monkeypatch, smoothing):
    monkeypatch.setattr(minimum_energy, "converge", lambda *_: None)
    solution = example("constant-thrust/csi-earth-mars", "revolutions=0", f"solver.smoothing={smoothing}")
    assert solution.final_mass_kg == pytest.approx(603.94, abs=0.01)


def test_smooth_power_switches_do_not_make_a_flight_seem_to_lack_thrust(monkeypatch):
    """The first descent of the thrust is made to stop just short, as it can where the power grazes a limit."""
    descend, smoothings = homotopy.lower_thrust, []

    def short_at_first(root, precision):
        smoothings.append(homotopy.smoothing_of(root))
        if len(smoothings) == 1:
            raise GivenUp(WEAK, "the throttle saturates", thrust_factor=1.03)
        return descend(root, precision)

    mission = MARS, "engine={model: next-c, count: 2}", "power={source: solar, nominal: 17 kW}"
    expected = optimum(*mission).final_mass_kg
    monkeypatch.setattr(homotopy, "lower_thrust", short_at_first)
    assert optimum(*mission).final_mass_kg == pytest.approx(expected, abs=1e-5)
    assert smoothings[1] < smoothings[0] / 10
