"""Real solutions pass. Each is then spoiled in one way, or held against a stricter mission, and must fail."""

from dataclasses import replace

import numpy as np
import pytest

from lowthrust_cli import solve
from lowthrust_cli.formulate import build_problem
from lowthrust_cli.model.forces import ThirdBody
from lowthrust_cli.numerics.symbolic import with_each
from lowthrust_cli.problem import Bounds, FixedState
from lowthrust_cli.problem.trajectory import CAUSES
from lowthrust_cli.verify import verify
from lowthrust_cli.verify.table import error_scale, table_of
from tests.solved_missions import MISSIONS, mission_of, solved
from tests.verify.textbook import failures


def posed(name, *overrides):
    return build_problem(mission_of(name, *overrides)).departing(0.0)


@pytest.mark.parametrize("name", MISSIONS)
def test_a_solution_of_each_model_passes_with_room_to_spare(name):
    checks = verify(solved(name).flown, solved(name).trajectory).checks
    assert [check for check in checks if not check.value < check.limit / 10] == []
    assert "costate equations" in {check.name for check in checks}


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("cluster", "objective=energy"),
        ("box", "pointing=[{start: 0 s, end: 1 s, direction: [1, 1, 0], frame: rtn}]"),
        ("box", "pointing=[{start: 0 s, end: 1.2 s, direction: [-0.4, 1, 0], frame: inertial}]"),
    ],
)
def test_models_that_bear_on_each_other_pass_together(name, change):
    assert failures(solved(name, change).flown, solved(name, change).trajectory) == set()


@pytest.mark.parametrize(
    ("name", "causes"),
    [("cluster", {"duty cycle", "coast window"}), ("cut-off", {"power"}), ("eclipses", {"eclipse"})],
)
def test_the_examples_have_the_forced_coasts_that_they_stand_for(name, causes):
    assert {CAUSES[cause] for cause in solved(name).trajectory.cause} == {"optimal", *causes}


@pytest.mark.parametrize(
    ("name", "column", "factor", "check"),
    [
        ("fuel", "position_km", 1 + 1e-6, "departure state"),
        ("fuel", "velocity_km_s", 1 + 1e-4, "tabulated states"),
        ("fuel", "true_longitude_rad", 1 + 1e-4, "tabulated states"),
        ("fuel", "mass_kg", 1 + 1e-6, "tabulated mass"),
        ("fuel", "delta_v_km_s", 1 + 1e-4, "tabulated delta-v"),
        ("fuel", "thrust_n", 1 + 1e-5, "tabulated thrust"),
        ("fuel", "accel_km_s2", 1 + 1e-5, "tabulated thrust"),
        ("fuel", "isp_s", 1 + 1e-5, "tabulated thrust"),
        ("cluster", "power_w", 1 + 1e-5, "tabulated thrust"),
        ("fuel", "throttle", 1 - 1e-4, "arrival position"),
        ("fuel", "throttle", 1 - 1e-4, "arrival velocity"),
        ("fuel", "throttle", 1 + 1e-5, "throttle limits"),
        ("fuel", "direction", 1 + 1e-5, "unit thrust direction"),
        ("fuel", "time_s", 1 + 1e-7, "flight time"),
        ("cluster", "engines", 1.001, "engine count"),
        ("variable isp", "isp_s", 1 - 1e-4, "Isp limits"),
        ("fuel", "switching_function", 1.05, "tabulated switching function"),
        ("fuel", "hamiltonian", 1.2, "tabulated Hamiltonian"),
        ("fuel", "costates", 1.01, "switching function sign"),
        ("fuel", "costates", 0.99, "switching function sign"),
        ("fuel", "costates", -1.0, "thrust along the primer"),
        ("fuel", "costates", [1, 1, 1, 1, 1, 1.5, 1], "costate equations"),
        ("fuel", "costates", [1, 1.1, 1, 1, 1, 1, 1], "Hamiltonian is constant"),
        ("variable isp", "costates", [1, 1.1, 1, 1, 1, 1, 1], "Hamiltonian follows dH/dt"),
        ("energy", "costates", 1.2, "controls minimise H"),
        ("box", "costates", 1.05, "controls minimise H on average"),
        ("fuel", "costates", np.nan, "costates are finite"),
        ("fuel", "position_km", np.nan, "rows are finite and in order"),
        ("fuel", "time_s", -1.0, "rows are finite and in order"),
        ("fuel", "direction", 0.0, "flight follows the rows to the end"),
    ],
)
def test_a_scaled_column_fails(name, column, factor, check):
    trajectory = solved(name).trajectory
    assert check in failures(solved(name).flown, replace(trajectory, **{column: getattr(trajectory, column) * factor}))


@pytest.mark.parametrize("name", ["fuel", "time", "energy", "box"])
@pytest.mark.parametrize("value", [0.0, np.inf])
def test_costates_that_say_nothing_are_not_optimal(name, value):
    trajectory = solved(name).trajectory
    blank = {column: np.full_like(getattr(trajectory, column), value) for column in ("costates", "switching_function")}
    verification = verify(solved(name).flown, replace(trajectory, **blank))
    assert verification.flies
    assert not verification.optimal


@pytest.mark.parametrize(
    ("name", "change", "check"),
    [
        ("fuel", "arrival.body=venus", "arrival position"),
        ("fuel", "departure.epoch=2028-10-15T00:00:10", "departure state"),
        ("fuel", "engine.thrust=0.29999 N", "arrival position"),
        ("fuel", "engine.isp=2999.9 s", "tabulated mass"),
        ("fuel", "spacecraft.mass=1000.1 kg", "arrival position"),
        ("fuel", "revolutions=1", "revolutions"),
        ("fuel", "coasts=[{start: 50 d, end: 50.001 d}]", "coast windows"),
        ("fuel", "duty_cycle={period: 7 d, thrust: 6.999 d}", "duty cycle"),
        ("fuel", "pointing=[{start: 5 d, end: 6 d, direction: [0, 1, 0], frame: rtn}]", "pointing windows"),
        ("fuel", "perturbations.third_bodies=[saturn]", "arrival position"),
        ("fuel", "perturbations.solar_pressure={area: 20 m^2, reflectivity: 1}", "arrival position"),
        ("excess", "departure.v_infinity.max=0.999 km/s", "departure state"),
        ("excess", "arrival.v_infinity.max=0.499 km/s", "arrival velocity"),
        ("variable isp", "power.degradation=2.1 %/yr", "arrival position"),
        ("variable isp", "power.bus=301 W", "tabulated thrust"),
        ("variable isp", "power.max=9.99 kW", "tabulated thrust"),
        ("cut-off", "power.min=12.9 kW", "enough power"),
        ("cluster", "engine.count=1", "engine count"),
        ("cluster", "duty_cycle.offset=1 s", "duty cycle"),
        ("orbit", "perturbations.eclipses=true", "no thrust in eclipse"),
        ("orbit", "perturbations.j2=true", "tabulated states"),
        ("orbit", "arrival.orbit.a=42166 km", "arrival position"),
        ("orbit", "arrival.orbit.i=0.01 deg", "arrival velocity"),
        ("eclipses", "perturbations.third_bodies=[sun]", "arrival position"),
    ],
)
def test_the_solution_of_another_mission_does_not_fly(name, change, check):
    assert check in failures(posed(name, change), solved(name).trajectory)
    assert not verify(posed(name, change), solved(name).trajectory, optimality=False).flies


@pytest.mark.parametrize(
    ("name", "change", "check"),
    [
        ("energy", "objective=fuel", "switching function sign"),
        ("fuel", "objective=energy", "controls minimise H"),
        ("late coast", "coasts=null", "switching function sign"),
        ("cluster", "duty_cycle=null", "controls minimise H"),
        ("pointing", "pointing=null", "thrust along the primer"),
        ("eclipses", "perturbations.eclipses=false", "costate equations"),
        ("variable isp", "engine.isp={min: 2000 s, max: 9000 s}", "controls minimise H on average"),
        ("fuel", "time_of_flight={min: 300 d, max: 600 d}", "flight time is best"),
        ("fuel", "departure.v_infinity={max: 0.1 km/s}", "departure excess velocity is best"),
        ("fuel", "arrival.v_infinity={max: 0.1 km/s}", "arrival excess velocity is best"),
        ("orbit", "arrival.orbit={a: 42165 km, i: 0 deg}", None),
        ("orbit", "arrival.orbit={e: 0, i: 0 deg}", "arrival point on the orbit is best"),
        ("orbit", "departure={orbit: {a: 26000 km, e: 0.5, i: 7 deg}}", "departure point on the orbit is best"),
    ],
)
def test_with_more_freedom_a_solution_is_feasible_but_not_optimal(name, change, check):
    verification = verify(posed(name, change), solved(name).trajectory)
    assert verification.flies
    assert not verification.optimal
    assert check in {None, *(check.name for check in verification.checks if not check.passed)}


def test_the_costates_of_the_optimum_do_not_vouch_for_a_control_that_wastes_a_little():
    best, wasteful = solved("fuel"), solved("fuel", "coasts=[{start: 40 d, end: 41 d}]")
    assert 0 < best.solution.final_mass_kg - wasteful.solution.final_mass_kg < 0.5
    assert verify(best.flown, wasteful.trajectory).flies
    assert "controls minimise H" in failures(best.flown, wasteful.trajectory)


def test_the_huge_costates_of_a_close_flyby_hide_no_error_elsewhere():
    table = table_of(solved("fuel").flown, solved("fuel").trajectory)
    sizes = np.where(np.arange(len(table.time)) == 7, 1e6, 1.0)
    assert error_scale(table, sizes).tolist() == np.where(sizes > 1, 1e6, 11.0).tolist()


def test_a_longer_flight_than_the_least_is_not_optimal_in_time():
    free = posed("fuel", "objective=time", "time_of_flight={max: 500 d}")
    assert "switching function sign" in failures(free, solved("fuel").trajectory)


def test_a_switch_ten_minutes_late_misses():
    trajectory = solved("fuel").trajectory
    first, second = trajectory.pieces()[:2]
    knots = trajectory.time_s[[0, first.stop - 1, second.stop - 1, -1]]
    late = np.interp(trajectory.time_s, knots, knots + np.array([0, 600, 0, 0]))
    assert "arrival position" in failures(solved("fuel").flown, replace(trajectory, time_s=late))


def test_a_switch_without_its_second_row_fails():
    trajectory = solved("fuel").trajectory
    kept = np.delete(np.arange(len(trajectory.time_s)), trajectory.pieces()[1].start)
    assert "throttle between rows" in failures(solved("fuel").flown, trajectory.rows(kept))


def test_a_mass_costate_that_does_not_end_at_zero_fails():
    trajectory = solved("time").trajectory
    shifted = trajectory.costates + np.eye(7)[6] * np.abs(trajectory.costates).max() / 50
    assert "mass costate ends at zero" in failures(solved("time").flown, replace(trajectory, costates=shifted))


def test_thrust_out_of_the_plane_fails_a_planar_mission():
    assert "thrust in the plane" in failures(solved("fuel").flown.with_leg(planar=True), solved("fuel").trajectory)


@pytest.mark.parametrize(("margin", "flies"), [(1e-3, True), (-1e-3, False)])
def test_a_path_that_grazes_the_central_body_does_not_fly(margin, flies):
    problem, trajectory = solved("orbit").flown, solved("orbit").trajectory
    lowest = np.linalg.norm(trajectory.position_km, axis=1).min() / problem.scale.length_km
    swollen = problem.with_leg(least_radius=lowest * (1 - margin))
    assert failures(swollen, trajectory) == (set() if flies else {"clear of the central body"})


def test_a_path_through_a_third_body_does_not_fly():
    problem = solved("eclipses").flown
    swollen = with_each(problem, ThirdBody, lambda body: replace(body, radius=400_000 / problem.scale.length_km))
    assert failures(swollen, solved("eclipses").trajectory) == {"clear of moon"}


def test_the_flight_does_not_depend_on_the_tabulated_states():
    problem, trajectory = solved("fuel").flown, solved("fuel").trajectory
    target = FixedState(problem.arrival.place.state + np.array([1e-3, 0, 0, 0, 0, 0]))
    bent = (
        trajectory.position_km
        + np.outer(trajectory.time_s / trajectory.time_s[-1], [1e-3, 0, 0]) * problem.scale.length_km
    )
    verification = verify(problem.with_arrival(place=target), replace(trajectory, position_km=bent))
    assert verification.miss_position_km == pytest.approx(1e-3 * problem.scale.length_km, abs=0.01)


def test_a_flight_time_at_its_bound_may_want_to_be_longer():
    problem = solved("fuel").flown
    moving = posed("fuel", "time_of_flight={min: 300 d, max: 400 d}")
    assert failures(moving, solved("fuel").trajectory) == set()
    too_short = moving.with_leg(duration=Bounds(problem.leg.duration.high, np.inf))
    assert failures(too_short, solved("fuel").trajectory) == {"flight time is best"}


@pytest.mark.parametrize("count", [1, 2])
def test_the_corner_where_thrusters_reach_full_power_adds_no_error_to_the_costate_equations(count):
    """The power falls through what a thruster can take. Rounding decides on which side a row at that corner lies."""
    overrides = f"engine={{model: next-c, count: {count}}}", "power={source: solar, nominal: 12 kW}"
    solution = solve(mission_of("fuel", *overrides, "spacecraft.mass=600 kg"))
    assert next(check.value for check in solution.verification.checks if check.name == "costate equations") < 1e-6
