"""The averaged optimum against closed forms and exact shooting, and the true trajectory that starts from it."""

import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

from lowthrust_cli import solve
from lowthrust_cli.averaged import equations as eq
from lowthrust_cli.averaged.solve import solve_averaged
from lowthrust_cli.cli.app import app
from lowthrust_cli.formulate import build_problem
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.problem import Settings
from lowthrust_cli.problem.method import Job
from lowthrust_cli.search.replanning import replanned
from lowthrust_cli.search.spirals import from_average
from lowthrust_cli.verify import verify

MU, RADIUS, J2 = 398600.4355, 6378.137, 1.08263e-3
SATELLITE = "central_body: earth\nspacecraft: {mass: 2000 kg}\nengine: {type: csi, thrust: 0.35 N, isp: 2000 s}\n"
CASE_B = f"""{SATELLITE}
departure:
  elements: {{a: 24505.9 km, e: 0.725, i: 7.05 deg, raan: 0 deg, argp: 0 deg, true_anomaly: 0 deg}}
arrival:
  orbit: {{a: 42165 km, e: 0.001, i: 0.05 deg}}
"""
AVERAGED = "solver: {method: averaged}\n"
PERTURBED = "perturbations: {j2: true, eclipses: true}\n"


def between(departure, arrival, rest):
    ends = f"departure: {{epoch: 2028-03-21, orbit: {{{departure}}}}}\narrival: {{orbit: {{{arrival}}}}}\n"
    return SATELLITE + ends + rest


def estimate(text, overrides=()):
    return solve(parse_mission(text + AVERAGED, None, overrides))


@pytest.mark.parametrize("seed", range(3))
def test_least_time_between_circles_is_edelbaums(seed):
    random = np.random.default_rng(seed)
    (first, last), i, turn = random.uniform(7000, 40000, 2), random.uniform(10, 120), random.uniform(0, 4)
    ends = f"a: {first} km, e: 0, i: {i} deg, raan: 30 deg", f"a: {last} km, e: 0, i: {i + turn} deg"
    found = estimate(between(*ends, "objective: time\n"))
    v0, v1 = math.sqrt(MU / first), math.sqrt(MU / last)
    edelbaum = math.sqrt(v0**2 + v1**2 - 2 * v0 * v1 * math.cos(math.pi / 2 * math.radians(turn)))
    coplanar = abs(v0 - v1)
    # Edelbaum holds the yaw within a revolution. Varying it saves up to 19 % of what the change of plane adds.
    assert coplanar + 0.8 * (edelbaum - coplanar) < found.delta_v_km_s < edelbaum
    assert found.propellant_kg == pytest.approx(-2000 * math.expm1(-found.delta_v_km_s / 19.6133), rel=1e-5)


def test_petropoulos_case_b_has_its_published_least_time():
    assert estimate(CASE_B + "objective: time\n").time_of_flight_s / 86400 == pytest.approx(137.3, abs=0.1)


@pytest.mark.parametrize("goal", ["objective: time\n", "time_of_flight: 35 d\n"])
def test_the_exact_optimum_is_verified_and_is_near_the_averaged_one(goal):
    found = solve(
        parse_mission(CASE_B + goal, None, ["engine.thrust=1.6 N" if "time\n" in goal else "engine.thrust=2 N"])
    )
    assert (found.status, found.path) == ("optimal", "shooting from the averaged optimum")
    assert found.propellant_kg == pytest.approx(found.averaged.propellant_kg, rel=4e-3)
    assert found.details["gap_to_averaged"] == pytest.approx(
        found.propellant_kg / found.averaged.propellant_kg - 1, abs=1e-5
    )
    assert abs(found.revolutions - found.averaged.revolutions) <= 1


def test_a_node_is_moved_by_going_down_to_where_j2_turns_it_faster():
    # The orbit stays in sunlight, near the terminator, so the closed form needs no eclipses.
    a, i, days, extra = 9000.0, math.radians(80), 20, math.radians(0.25)
    speed = math.sqrt(MU / a)
    drift = -1.5 * J2 * (RADIUS / a) ** 2 * speed / a * math.cos(i) * days * 86400
    target = 90 + math.degrees(drift - extra)
    ends = (f"a: {a} km, e: 0, i: 80 deg, raan: {node} deg" for node in (90, target))
    found = estimate(between(*ends, f"time_of_flight: {days} d\n{PERTURBED}"), ["engine.thrust=2 N"])
    # The drift goes as v^7 cos(i). Between out and back, a yaw that is held changes i by 2 / pi of its delta-v.
    by_drift = 2 * speed * extra / abs(drift) / math.hypot(7, math.tan(i) * 2 / math.pi)
    directly = speed * extra * math.sin(i)
    assert found.status == "estimate"
    assert 0.4 * by_drift < found.delta_v_km_s < min(by_drift, directly)


def test_the_time_in_shadow_and_the_costate_equations_under_j2():
    text = between(
        "a: 9000 km, e: 0.2, i: 20 deg, raan: 0 deg, argp: 70 deg", "a: 9500 km, e: 0.2", "objective: time\n"
    )
    problem = build_problem(parse_mission(text + PERTURBED))
    average = solve_averaged(Job(problem, Settings(), verify))
    flow, row = average.shooter.flow, average.shot.tape[:1]
    average.shooter.set_constants(average.shot.variables)

    def rates(index=0, change=0.0):
        moved = row.copy()
        moved[0, index] += change
        return flow.sample(moved, [0])[1][0] / average.duration

    def lit(mean_anomaly):
        anomaly = mean_anomaly
        for _ in range(30):
            anomaly = mean_anomaly + 0.2 * math.sin(anomaly)
        true_anomaly = 2 * math.atan2(math.sqrt(1.2) * math.sin(anomaly / 2), math.sqrt(0.8) * math.cos(anomaly / 2))
        u, i = math.radians(70) + true_anomaly, math.radians(20)
        place = (
            9000
            * (1 - 0.2 * math.cos(anomaly))
            * np.array([math.cos(u), math.sin(u) * math.cos(i), math.sin(u) * math.sin(i)])
        )
        return place @ sun > 0 or np.linalg.norm(np.cross(place, sun)) > RADIUS

    sun = problem.leg.shadow.sun.track.derivative(0.0)
    sun /= np.linalg.norm(sun)
    sunlit = np.mean([lit(angle) for angle in np.linspace(0, math.tau, 2000, endpoint=False)])
    assert 0.6 < sunlit < 0.9
    assert rates()[eq.DELTA_V] == pytest.approx(sunlit * problem.leg.engine.thrust, rel=3e-3)
    slopes = [(rates(n, 1e-6) - rates(n, -1e-6))[eq.HAMILTONIAN] / 2e-6 for n in range(12)]
    assert rates()[:12] == pytest.approx([*slopes[6:], *-np.array(slopes[:6])], rel=1e-4, abs=1e-10)


def test_an_estimate_exits_with_zero_and_claims_no_flight(tmp_path):
    (tmp_path / "b.yaml").write_text(CASE_B + "time_of_flight: 250 d\n")
    ran = CliRunner().invoke(
        app, ["solve", str(tmp_path / "b.yaml"), "--method", "averaged", "-o", str(tmp_path / "b")]
    )
    summary = json.loads((tmp_path / "b" / "summary.json").read_text())
    assert (ran.exit_code, summary["status"], summary["checks"]) == (0, "estimate", [])
    assert summary["propellant_kg"] == pytest.approx(156.5, abs=1)  # T3D's, as Petropoulos plots it.
    assert not (tmp_path / "b" / "trajectory.csv").exists()
    assert CliRunner().invoke(app, ["verify", str(tmp_path / "b")]).exit_code != 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("time_of_flight=100 d", "quickest flight takes 137"),
        ("spacecraft.dry_mass=1900 kg", "below the dry mass"),
        ("departure.v_infinity.max=0.1 km/s", "cannot be averaged"),
    ],
)
def test_what_has_no_estimate_says_why(change, words):
    found = estimate(CASE_B + "time_of_flight: 250 d\n", [change])
    assert (found.status, found.propellant_kg) == ("failed", None)
    assert words in found.message


def test_a_penalty_holds_the_periapsis_above_the_least_radius():
    # Left alone, a change of plane between ellipses lowers the periapsis on the way.
    ends = (f"a: 24000 km, e: 0.6, i: {i} deg, raan: 0 deg, argp: 0 deg" for i in (10, 50))
    problem = build_problem(parse_mission(between(*ends, "objective: time\n")))
    free = solve_averaged(Job(problem, Settings(), verify))
    limit = (free.periapses.min() + free.periapses[0]) / 2
    held = solve_averaged(Job(problem.with_leg(least_radius=limit), Settings(), verify))
    assert free.periapses.min() < 0.99 * limit
    assert limit <= held.periapses.min() < 1.002 * limit
    assert free.cost < held.cost < 1.05 * free.cost


def test_the_least_thrust_goes_as_the_least_time():
    problem = build_problem(parse_mission(CASE_B + "time_of_flight: 100 d\n"))
    answer = from_average(Job(problem, Settings(), verify))
    assert answer.lacks_thrust
    assert answer.thrust_factor == pytest.approx(137.3 / 100, rel=1e-3)


@pytest.mark.parametrize("goal", ["objective: time\n", "time_of_flight: 25 d\n"])
def test_a_flight_that_is_planned_afresh_half_way_flies_and_costs_hardly_more(goal):
    schedule = "duty_cycle: {period: 3.3 d, thrust: 3.2 d}\ncoasts: [{start: 17 d, end: 17.2 d}]\n"
    text = between(
        "a: 9000 km, e: 0, i: 28 deg, raan: 0 deg", "a: 12000 km, e: 0, i: 25 deg", PERTURBED + schedule + goal
    )
    problem = build_problem(parse_mission(text, None, ["engine.thrust=1.3 N"]))
    job = Job(problem, Settings(), verify)
    average = solve_averaged(job)
    flight = replanned(job, average, 0.0).trajectory
    assert job.verify(flight).flies
    assert job.cost(flight) == pytest.approx(average.cost, rel=0.015)


@pytest.mark.parametrize("thrust_n", [0.08, 1.0])
def test_a_graveyard_disposal_is_two_whole_burns_at_the_cost_of_hohmanns(thrust_n):
    text = between("a: 42164 km, e: 0, i: 0 deg", "a: 42464 km, e: 0", "time_of_flight: 10 d\n")
    found = solve(parse_mission(text, None, [f"engine.thrust={thrust_n} N"]))
    assert (found.status, found.smoothing, set(found.trajectory.throttle)) == ("optimal", 0, {0, 1})
    assert [(arc.kind, arc.cause) for arc in found.trajectory.arcs()][1::2] == [("coast", "optimal")] * 2
    assert found.delta_v_km_s == pytest.approx(math.sqrt(MU / 42164) - math.sqrt(MU / 42464), rel=1e-5)
