"""A mission is called out of reach only when every count is ruled out, and no setting weakens the search unsaid."""

import re
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lowthrust_cli import load_mission, solve
from lowthrust_cli.formulate import build_problem, build_settings
from lowthrust_cli.indirect.method import Shooting
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.numerics import nlp
from lowthrust_cli.problem import Bounds
from lowthrust_cli.problem.method import Result
from lowthrust_cli.problem.solution import LOST
from lowthrust_cli.search import solve_problem
from lowthrust_cli.verify import verify
from tests.solved_missions import mission_of, solved

EXAMPLES = Path(__file__).parents[2] / "missions"
SHOOTING = "solver.method=indirect"


def example(name, *overrides):
    return load_mission(next(EXAMPLES.rglob(f"{name}.yaml")), overrides)


@pytest.mark.parametrize("name", ["mars-checkout-coast", "near-the-limit"])
def test_shooting_finds_the_launch_that_collocation_does(name):
    shot, collocated = (solve(example(name, f"solver.method={method}")) for method in ("indirect", "direct"))
    assert (shot.status, shot.path, shot.notes) == ("optimal", "shooting", ())
    assert shot.final_mass_kg == pytest.approx(collocated.final_mass_kg, abs=1e-3)


@pytest.fixture
def lost_count(monkeypatch):
    """Shooting loses every start with one revolution, and cannot reach it from a neighbour either."""
    estimate = Shooting.estimate

    def lose(method, case, *limit):
        return Result(1, LOST) if case.revolutions == 1 else estimate(method, case, *limit)

    monkeypatch.setattr(Shooting, "estimate", lose)
    return lambda: monkeypatch.setattr(Shooting, "approach", lambda *_: iter(()))


def test_a_lost_count_is_reached_from_its_neighbour(lost_count):
    assert solve(example("mars-checkout-coast", SHOOTING)).final_mass_kg == pytest.approx(913.0204, abs=1e-3)


def test_a_lost_count_leaves_the_verdict_open_and_auto_turns_to_collocation(lost_count):
    lost_count()
    shot = solve(example("mars-checkout-coast", SHOOTING))
    assert (shot.status, shot.out_of_reach) == ("failed", False)
    assert "did not converge" in shot.message and "thrust" not in shot.message
    assert solve(example("mars-checkout-coast")).final_mass_kg == pytest.approx(913.0204, abs=1e-3)


def test_a_cluster_cannot_reach_mars_in_weeks_by_growing_light():
    """The flight would need so much delta-v that the rocket equation leaves almost no mass to push."""
    text = """
    spacecraft: {mass: 1330 kg}
    engine: {model: bpt-4000, count: 2}
    power: {source: solar, nominal: 20.5 kW, bus: 30 W}
    departure: {body: earth, epoch: MJD 62800, v_infinity: {max: 3.36 km/s}}
    arrival: {body: mars}
    coasts: [{start: 0 d, end: 21 d}]
    time_of_flight: 82 d
    solver: {method: indirect}
    """
    mission = parse_mission(text)
    assert solve_problem(build_problem(mission), replace(build_settings(mission), advise=False)).out_of_reach


def test_advice_for_a_cluster_works_when_followed():
    short = "time_of_flight=300 d"
    solution = solve(example("mars-checkout-coast", short))
    count, kilowatts = re.search(r"engine.count to (\d+) and power.nominal to ([\d.]+) kW", solution.message).groups()
    assert solution.out_of_reach
    assert solve(example("mars-checkout-coast", short, f"engine.count={count}", f"power.nominal={kilowatts} kW")).solved


@pytest.mark.parametrize(("dry_kg", "pieces"), [(200, 3), (450, 2), (780, 1)])
def test_advice_keeps_to_the_dry_mass(dry_kg, pieces):
    overrides = "time_of_flight=250 d", f"spacecraft.dry_mass={dry_kg} kg", "revolutions=auto"
    message = solve(mission_of("fuel", *overrides)).message
    changes = re.findall(r"(engine\.thrust|spacecraft\.mass|time_of_flight) (?:to|of) ([\d.]+ \w+)", message)
    assert len(changes) == pieces
    for key, value in changes:
        assert solve(mission_of("fuel", *overrides, f"{key}={value}")).status == "optimal", key


@pytest.mark.parametrize("method", ["indirect", "direct"])
def test_least_time_with_a_dry_mass_just_empties_the_tank(method):
    quickest = solve(mission_of("time", "spacecraft.dry_mass=800 kg", f"solver.method={method}"))
    assert (quickest.status, quickest.final_mass_kg) == ("optimal", pytest.approx(800, abs=1e-3))
    sooner = solve(mission_of("fuel", f"time_of_flight={0.999 * quickest.time_of_flight_s} s"))
    assert sooner.final_mass_kg < 800


def test_the_verifier_allows_a_mass_costate_only_at_the_dry_mass_and_only_below_zero():
    result = solved("time", "spacecraft.dry_mass=800 kg")

    def failures(problem, trajectory):
        return " ".join(check.name for check in verify(problem, trajectory).checks if not check.passed)

    assert not failures(result.problem, result.trajectory)
    assert "mass costate" in failures(result.problem.with_arrival(mass=Bounds(0.7, np.inf)), result.trajectory)
    turned = replace(result.trajectory, costates=result.trajectory.costates * [1, 1, 1, 1, 1, 1, -1])
    assert "mass costate" in failures(result.problem, turned)


def test_least_energy_gives_way_to_least_fuel_where_only_that_fits():
    solution = solve(mission_of("energy", "spacecraft.dry_mass=822 kg"))
    assert (solution.status, solution.final_mass_kg) == ("feasible", pytest.approx(822.622, abs=1e-3))


def test_only_a_proof_makes_a_dry_mass_infeasible():
    assert solve(mission_of("fuel", "spacecraft.dry_mass=990 kg")).status == "infeasible"
    assert solve(mission_of("fuel", "spacecraft.dry_mass=823 kg")).status == "failed"


def test_few_nodes_leave_the_best_count_to_be_found():
    solution = solve(example("csi-earth-dionysus", "solver.method=direct", "solver.nodes=8", "revolutions=auto"))
    assert (solution.revolutions, solution.final_mass_kg) == (5, pytest.approx(2718.337, abs=1e-3))


@pytest.mark.parametrize("name", ["window", "free time"])
def test_a_guess_alone_solves_free_dates(monkeypatch, name):
    earlier = solved(name)
    monkeypatch.setattr(Shooting, "estimate", lambda *_: Result(0, LOST))
    settings = replace(build_settings(earlier.mission), method="indirect")
    assert not solve_problem(earlier.problem, settings).solved
    led = solve_problem(earlier.problem, settings, earlier.trajectory)
    assert led.final_mass_kg == pytest.approx(earlier.solution.final_mass_kg, abs=1e-4)


def test_a_window_is_searched_past_the_monthly_swing_of_the_earth():
    """The launch of MJD 64984 is best. A descent from the window's first day stays there, 4 kg short."""
    catalogue = EXAMPLES.parent / "ephemeris" / "asteroids.csv"
    overrides = [
        "spacecraft.mass=463.08 kg",
        "engine={model: nstar}",
        "power={source: solar, nominal: 3.41 kW, bus: 240 W, degradation: 2.6 %/yr}",
        f"bodies={{2010 UE51: {{file: '{catalogue}'}}}}",
        "arrival.body=2010 UE51",
        "departure={body: earth, epoch: {min: MJD 64936, max: MJD 65009}, v_infinity: {max: 2.86 km/s}}",
        "time_of_flight=484.876 d",
    ]
    fixed = solve(example("earth-mars", *overrides, "departure.epoch=MJD 64982"))
    assert solve(example("earth-mars", *overrides)).final_mass_kg >= fixed.final_mass_kg > 372


def test_a_program_solved_in_a_child_process_gives_the_same_answer(monkeypatch):
    here = solved("fuel", "solver.method=direct").solution
    monkeypatch.setattr(nlp, "ONE_SECOND_SIZE", 1)
    monkeypatch.setattr(nlp, "_solve_here", None)
    assert solve(mission_of("fuel", "solver.method=direct")).final_mass_kg == pytest.approx(
        here.final_mass_kg, abs=1e-8
    )


def test_a_child_that_is_busy_at_the_deadline_is_ended(monkeypatch):
    monkeypatch.setattr(nlp, "ONE_SECOND_SIZE", 0.01)
    free, none = (np.full(1, -np.inf), np.full(1, np.inf)), (np.empty(0), np.empty(0))
    program = nlp.Nlp(np.ones(1), free, none, ([0, 0], []), ([0, 1], [0]), {})
    monkeypatch.setattr(nlp, "_send", lambda *_: None)  # The child waits for ever, as if inside a factorisation.
    assert nlp.solve_nlp(program, None, time.monotonic() + 0.2) is None


def test_a_drifting_node_is_not_called_far_too_weak():
    orbit = "{{orbit: {{a: 6928 km, e: 0, i: 53 deg, raan: {} deg}}}}"
    overrides = f"departure={orbit.format(0)}", f"arrival={orbit.format(267.2)}", "perturbations={j2: true}"
    more = "engine.thrust=0.2 N", "time_of_flight=20 d", "revolutions=auto", "solver.time_limit=0.5 s"
    mission = mission_of("orbit", *overrides, *more)
    solution = solve_problem(build_problem(mission), build_settings(mission))
    assert not solution.out_of_reach and "weak" not in solution.message


def test_a_count_that_only_its_excess_speeds_bring_within_reach_is_found():
    overrides = [
        "spacecraft.mass=8264.7 kg",
        "engine={model: aeps, count: 2}",
        "power={source: solar, nominal: 52.66 kW, bus: 180 W}",
        "departure={body: earth, epoch: MJD 62572, v_infinity: {max: 4.39 km/s}}",
        "arrival={body: venus, v_infinity: {max: 4.38 km/s}}",
        "coasts=[{start: 0 d, end: 23 d}, {start: -70 d, end: 0 d}]",
        "time_of_flight=421.72 d",
    ]
    shot, collocated = (solve(example("earth-mars", *overrides, f"solver.method={m}")) for m in ("indirect", "direct"))
    assert shot.final_mass_kg == pytest.approx(collocated.final_mass_kg, abs=1e-2)
