"""The checks of a whole mission, on a tour that no solver made. It passes, and each check can be made to fail.

The tour is flown forwards, and its bodies are put where it goes: a launch, a gravity assist at the least altitude, a
rendezvous with a stay, and an arrival at the greatest excess speed.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from lowthrust_cli.astro.elements import to_classical, to_equinoctial
from lowthrust_cli.astro.track import DEGREE, Track
from lowthrust_cli.problem import Bounds, Declination, DutyCycle, Event, FixedState, Gravity, MovingBody, TargetOrbit
from lowthrust_cli.problem.events import UNBOUNDED
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify import verify
from lowthrust_cli.verify.encounters import encounter_geometry, hyperbola
from tests.verify.textbook import SCALE, SPEED, START, THRUST, bang_bang_rows, failures, rates, switching, transfer_of

MU, PERIAPSIS, APPROACH = 1e-6, 1e-4, np.array([0.1, 0.15, -0.05])
LEG, STAY, DROPPED, EXCESS = 1.5, 0.4, 0.05, 0.05
LAUNCH = START * np.repeat([1.0, 1.5], [8, 7])  # Its costates are large enough for thrust on every leg.
DATES = np.array([[0, LEG], [LEG, 2 * LEG], [2 * LEG + STAY, 3 * LEG + STAY]])


def unit(vector):
    return vector / np.linalg.norm(vector)


def body_through(time, *states, step=1.0):
    """A body in free fall that has these states, a `step` apart from this time on."""
    coefficients = np.zeros((len(states), 3, DEGREE + 1))
    for n, (r, v) in enumerate(np.reshape(states, (-1, 2, 3))):
        v, a = v * step, -r / np.linalg.norm(r) ** 3 * step**2
        coefficients[n, :, :3] = np.column_stack([r - v / 2 + a / 8, v - a / 2, a / 2])
    return MovingBody(Track(time - step / 2, step, coefficients))


def less(y, excess):
    return np.append(y[:3], y[3:6] - excess)


def turned(excess, towards):
    """The excess velocity after a flyby at the least periapsis."""
    angle, across = (
        2 * np.arcsin(1 / (1 + PERIAPSIS * excess @ excess / MU)),
        np.cross(np.cross(excess, towards), excess),
    )
    return np.cos(angle) * excess + np.sin(angle) * np.linalg.norm(excess) * unit(across)


def engine_part(y):
    return -max(switching(0, y, 0), 0.0) * THRUST / SPEED


def after_flyby(y, side):
    """The costate of velocity passes through the flyby's Jacobian, and that of position makes the date stationary."""
    towards, after = -side * y[11:14], y.copy()
    steps = 1e-6 * np.eye(3)
    slopes = [(turned(APPROACH + step, towards) - turned(APPROACH - step, towards)) / 2e-6 for step in steps]
    excess = turned(APPROACH, towards)
    after[3:6] += excess - APPROACH
    after[11:14] = np.linalg.lstsq([*slopes, np.cross(APPROACH, towards)], [*y[11:14], 0.0])[0]
    mismatch = y[8:11] @ (APPROACH - excess) + engine_part(y) - engine_part(after)
    after[8:11] += mismatch * excess / (excess @ excess)
    return after


def joined(parts, starts):
    """The first leg's problem with free dates and as many legs as there are parts, and the whole trajectory."""
    problems, legs = zip(*(transfer_of(rows, parts[-1][-1, -1]) for rows in parts), strict=True)
    leg = replace(problems[0].leg, duration=UNBOUNDED)
    events = (problems[0].departure, *(problem.arrival for problem in problems))
    whole = replace(problems[0], legs=(leg,) * len(legs), events=events)
    return whole, Trajectory.of_legs(legs, np.multiply(starts, SCALE.time_s))


def coast(y, duration):
    return solve_ivp(rates, (0, duration), y, "DOP853", args=(0.0,), rtol=1e-13, atol=1e-14).y[:, -1]


@cache
def tour(side=1):
    """With the other `side`, the flyby is at the least altitude though a higher one would be better."""
    first = bang_bang_rows(LAUNCH, LEG)
    at_planet = first[-1, 2:]
    second = bang_bang_rows(after_flyby(at_planet, side), LEG)
    at_rock = second[-1, 2:]
    # The same primer for each unit of mass keeps the engine's part of H, so the stay may move as a whole.
    leaving = coast(at_rock, STAY) - DROPPED * np.eye(15)[6]
    leaving[11:14] *= np.linalg.norm(at_rock[11:14]) / np.linalg.norm(leaving[11:14]) * leaving[6] / at_rock[6]
    third = bang_bang_rows(leaving - leaving[7] * np.eye(15)[7], LEG)
    second[:, 9] -= second[0, 9]
    problem, trajectory = joined([first, second, third], DATES[:, 0])
    last, end = third[-1, 2:], DATES[-1, 1]
    gravity = Gravity(MU, PERIAPSIS / 2, Bounds(PERIAPSIS, np.inf))
    events = (
        replace(problem.departure, place=body_through(0, less(START, -EXCESS * unit(START[11:14]))), v_infinity=EXCESS),
        Event(body_through(LEG, less(at_planet, APPROACH)), np.inf, name="planet", flyby=True, gravity=gravity),
        Event(
            body_through(2 * LEG, at_rock[:6], leaving[:6], step=STAY), stay=Bounds(STAY, STAY), mass_change=-DROPPED
        ),
        Event(body_through(end, less(last, EXCESS * unit(last[11:14]))), EXCESS, Bounds(end, end)),
    )
    return replace(problem, events=events), trajectory


def with_event(problem, n, **changes):
    events = list(problem.events)
    events[n] = replace(events[n], **changes)
    return replace(problem, events=tuple(events))


def with_legs(problem, **changes):
    return replace(problem, legs=tuple(replace(leg, **changes) for leg in problem.legs))


def on_leg(trajectory, n, **factors):
    """The trajectory with some columns of one leg multiplied."""
    columns = {name: getattr(trajectory, name).copy() for name in factors}
    for name, factor in factors.items():
        columns[name][trajectory.leg == n] *= factor
    return replace(trajectory, **columns)


def between_radii(low, high):
    return Gravity(MU, 0.0, Bounds(low * PERIAPSIS, high * PERIAPSIS))


def test_it_passes_every_check_with_room_to_spare():
    checks = verify(*tour()).checks
    assert [check for check in checks if not check.value < check.limit / 100] == []
    assert {arc.leg for arc in tour()[1].arcs() if arc.kind == "thrust"} == {0, 1, 2}
    assert len(checks) == len({check.name.split(" (")[0] for check in checks})


@pytest.mark.parametrize(
    ("n", "changes", "check"),
    [
        (0, {"time": Bounds(1e-6, 1.0)}, "dates (departure)"),
        (0, {"mass": Bounds(0.5, 1 - 1e-6)}, "initial mass"),
        (0, {"launcher": (1.0, -1e-3)}, "launcher's curve"),
        (0, {"least_v_infinity": EXCESS + 1e-5}, "least excess speed"),
        (0, {"declination": Declination(Bounds(-0.1, 0.1), (0.0, 0.0, 1.0))}, "declination"),
        (1, {"time": Bounds(0.0, LEG - 1e-6)}, "dates (encounter 1, planet)"),
        (1, {"gravity": None}, "no turn without gravity"),
        (1, {"gravity": between_radii(1.0001, np.inf)}, "flyby altitude"),
        (1, {"gravity": between_radii(0.5, 0.9999)}, "flyby altitude"),
        (1, {"mass": Bounds(0.99, 1.0)}, "mass across encounters (encounter 1, planet)"),
        (2, {"stay": Bounds(STAY + 1e-6, 1.0)}, "stays (encounter 2)"),
        (2, {"mass_change": 1e-6 - DROPPED}, "mass across encounters (encounter 2)"),
        (3, {"v_infinity": EXCESS - 1e-5}, "arrival velocity (leg 2)"),
        (3, {"mass": Bounds(0.9, np.inf)}, "final mass"),
    ],
)
def test_a_stricter_event_is_not_flown_and_is_named(n, changes, check):
    problem, trajectory = tour()
    checks = verify(with_event(problem, n, **changes), trajectory, optimality=False).checks
    assert [check.name for check in checks if not check.passed] == [check]


def test_limits_on_the_whole_mission_and_on_its_legs_hold():
    problem, trajectory = tour()
    used, radii = trajectory.propellant_kg / SCALE.mass_kg, np.linalg.norm(trajectory.position_km, axis=1)
    low, high = radii.min() / SCALE.length_km, radii.max() / SCALE.length_km
    assert failures(replace(problem, most_propellant=used), trajectory) == set()
    assert failures(replace(problem, most_propellant=used - 1e-6), trajectory) == {"propellant limit"}
    assert failures(replace(problem, duration=Bounds(0.0, DATES[-1, 1] - 1e-6)), trajectory) == {"flight time"}
    assert failures(with_legs(problem, duration=Bounds(LEG + 1e-6, 9.0)), trajectory) == {"flight time"}
    assert failures(with_legs(problem, revolutions=Bounds(1, 1)), trajectory) == {"revolutions"}
    assert failures(with_legs(problem, distance=Bounds(0.99 * low, 1.01 * high)), trajectory) == set()
    for allowed in (Bounds(low * (1 + 1e-5), np.inf), Bounds(0.0, high * (1 - 1e-5))):
        assert failures(with_legs(problem, distance=allowed), trajectory) == {"distance limits"}


def test_a_launch_beyond_its_greatest_excess_speed_does_not_fly():
    problem, trajectory = tour()
    assert "departure state" in failures(problem.with_departure(v_infinity=EXCESS - 1e-6), trajectory)


def test_a_flyby_that_gains_speed_does_not_fly():
    problem, trajectory = tour()
    planet = problem.events[1].place.state_at(LEG)
    moved = with_event(problem, 1, place=body_through(LEG, less(planet, 1e-3 * APPROACH)))
    assert "flyby keeps its excess speed" in failures(moved, trajectory)


@pytest.mark.parametrize(
    ("factors", "check"),
    [
        ({"leg": 0}, "rows are finite and in order"),
        ({"time_s": 0.9}, "rows are finite and in order"),
        ({"position_km": np.nan}, "rows are finite and in order"),
        ({"direction": 0.0}, "flight follows the rows to the end"),
        ({"throttle": 1 - 1e-3}, "arrival position"),
        ({"costates": np.nan}, "costates are finite"),
        ({"costates": 0.0, "switching_function": 0.0, "hamiltonian": 0.0}, "controls minimise H"),
    ],
)
def test_a_spoiled_leg_fails(factors, check):
    problem, trajectory = tour()
    assert check in failures(problem, on_leg(trajectory, 1, **factors))


def test_the_delta_v_must_run_on_across_an_encounter():
    problem, trajectory = tour()
    jumping = replace(trajectory, delta_v_km_s=trajectory.delta_v_km_s + 0.01 * (trajectory.leg == 2))
    assert failures(problem, jumping) == {"tabulated delta-v"}


@pytest.mark.parametrize(
    ("n", "changes", "check"),
    [
        (0, {"time": Bounds(-1.0, 1.0)}, "dates are best"),
        (0, {"v_infinity": 2 * EXCESS}, "launch is best"),
        (0, {"mass": Bounds(0.5, 1.0)}, "mass costate"),
        (1, {"gravity": between_radii(0.5, np.inf)}, "costates across encounters"),
        (1, {"gravity": between_radii(0.5, 1.0)}, "costates across encounters"),
        (2, {"stay": Bounds(0.0, STAY)}, "dates are best"),
        (2, {"v_infinity": 0.01}, "costates across encounters"),
        (3, {"time": UNBOUNDED}, "dates are best"),
        (3, {"v_infinity": 2 * EXCESS, "least_v_infinity": EXCESS}, "arrival excess velocity is best"),
    ],
)
def test_with_more_freedom_it_is_feasible_but_not_optimal(n, changes, check):
    problem, trajectory = tour()
    assert failures(with_event(problem, n, **changes), trajectory) == {check}


@pytest.mark.parametrize(
    ("n", "changes"),
    [(0, {"mass": Bounds(1.0, 2.0)}), (1, {"gravity": between_radii(1.0, 2.0)}), (2, {"stay": Bounds(STAY, 1.0)})],
)
def test_freedom_that_would_only_cost_more_changes_nothing(n, changes):
    problem, trajectory = tour()
    assert failures(with_event(problem, n, **changes), trajectory) == set()


def test_a_flyby_that_turns_too_far_is_best_only_at_its_greatest_altitude():
    problem, trajectory = tour(-1)
    assert failures(problem, trajectory) == {"costates across encounters"}
    assert failures(with_event(problem, 1, gravity=between_radii(0.5, 1.0)), trajectory) == set()


def test_limits_that_repeat_one_another_may_be_active_together():
    problem, trajectory = tour()
    repeated = replace(with_legs(problem, duration=Bounds(LEG, LEG)), duration=Bounds(DATES[-1, 1], DATES[-1, 1]))
    for n, (_, end) in enumerate(DATES, start=1):
        repeated = with_event(repeated, n, time=Bounds(end, end))
    assert failures(repeated, trajectory) == set()


@pytest.mark.parametrize(("steepness", "found"), [(1.0, set()), (1.1, {"launch is best", "mass costate"})])
def test_a_launch_is_best_where_the_primer_pays_for_the_mass_that_c3_costs(steepness, found):
    problem, trajectory = tour()
    lost = 1 - trajectory.costates[0, 6]
    primer = np.linalg.norm(LAUNCH[11:14]) * lost
    slope = -steepness * primer / (2 * EXCESS * lost)
    launched = with_event(problem, 0, v_infinity=1.0, mass=UNBOUNDED, launcher=(1 - slope * EXCESS**2, slope))
    failed = failures(replace(launched, objective="mass"), trajectory)
    assert failed <= found
    assert bool(failed) == bool(found)
    assert "mass costate" in failures(launched, trajectory)


@pytest.mark.parametrize(
    ("low", "high", "found"), [(-1, 0, set()), (0, 1, {"launch is best"}), (-1, 1, {"launch is best"})]
)
def test_a_launch_may_leave_the_primer_only_to_keep_to_its_declination(low, high, found):
    """The primer points further north than the launch, which is at declination zero."""
    problem, trajectory = tour()
    primer = -unit(START[11:14])
    across = unit(np.cross(primer, [1.0, 0.0, 0.0]))
    excess, pole = EXCESS * unit(primer - 0.3 * across), unit(across + 0.3 * primer)
    place, limits = body_through(0, less(START, excess)), Declination(Bounds(low, high), tuple(pole))
    assert failures(with_event(problem, 0, place=place, declination=limits), trajectory) == found


@pytest.mark.parametrize("limit", ["dry mass", "propellant"])
@pytest.mark.parametrize(("factor", "found"), [(1.5, set()), (0.5, {"mass costate"})])
def test_an_empty_tank_may_make_propellant_dearer_but_not_cheaper(limit, factor, found):
    problem, trajectory = tour()
    columns = {name: factor * getattr(trajectory, name) for name in ("hamiltonian", "switching_function")}
    priced = replace(trajectory, costates=factor * trajectory.costates + (1 - factor) * np.eye(7)[6], **columns)
    assert failures(problem, priced) == {"mass costate"}
    if limit == "propellant":
        problem = replace(problem, most_propellant=trajectory.propellant_kg / SCALE.mass_kg)
    else:
        problem = problem.with_arrival(mass=Bounds(trajectory.mass_kg[-1] / SCALE.mass_kg, np.inf))
    assert failures(problem, priced) == found


@pytest.mark.parametrize(("gap", "found"), [(0.0, set()), (1e-7, set()), (1e-3, {"dates are best"})])
def test_an_arrival_may_sit_on_the_edge_of_a_duty_cycle(gap, found):
    """The flight would gain by thrusting for longer, but nothing by coasting for longer."""
    problem, trajectory = tour()
    last = problem.arrival.place.state_at(DATES[-1, 1])
    reached = np.append(trajectory.position_km[-1] / SCALE.length_km, trajectory.velocity_km_s[-1] / SCALE.speed_km_s)
    flown = problem.with_arrival(place=body_through(DATES[-1, 1], reached), v_infinity=0.0, time=UNBOUNDED)
    assert last[:3] == pytest.approx(reached[:3])
    assert failures(with_legs(flown, duty_cycle=DutyCycle(9.0, DATES[-1, 1] + gap)), trajectory) == found


@pytest.mark.parametrize(("turn", "found"), [(0.0, set()), (0.05, {"point on the orbit is best"})])
def test_a_stay_on_an_orbit_carries_the_costates_along_it(turn, found):
    first = bang_bang_rows(LAUNCH, LEG)
    leaving = coast(first[-1, 2:], STAY)
    leaving[7], leaving[8:11] = 0.0, leaving[8:11] + turn * leaving[3:6]
    problem, trajectory = joined([first, bang_bang_rows(leaving, LEG)], [0.0, LEG + STAY])
    orbit = TargetOrbit(None, *to_classical(to_equinoctial(leaving[:6]))[1:5])
    problem = with_legs(with_event(problem, 1, place=orbit, stay=Bounds(STAY, STAY)), duration=Bounds(LEG, LEG))
    assert failures(problem, trajectory) == found
    hurried = replace(trajectory, time_s=trajectory.time_s - 60.0 * trajectory.leg)
    assert "departure state" in failures(problem, hurried)


@pytest.mark.parametrize(
    ("jump", "gap", "allowed"),
    [([1, 0, 0], 0.0, True), ([-1, 0, 0], 0.0, False), ([1, 1, 0], 0.0, False), ([1, 0, 0], 1e-3, False)],
)
@pytest.mark.parametrize("nearest", [True, False])
def test_the_costate_of_position_may_jump_only_away_from_a_distance_limit_that_is_touched(nearest, jump, gap, allowed):
    apsis, sign = START.copy(), 1 if nearest else -1
    apsis[3:6] = [0.0, 1 + 0.15 * sign, 0.05]
    backwards = np.array([1, 1, 1, -1, -1, -1, 1, 1, 1, 1, 1, -1, -1, -1, 1])
    apsis[8:14] *= 0.3  # It coasts, so that it can be flown backwards to its start.
    before = bang_bang_rows(coast(apsis * backwards, 0.3) * backwards, 0.3)
    after = bang_bang_rows(before[-1, 2:] + np.pad(0.1 * sign * np.array(jump), (8, 4)), 0.3)
    problem, trajectory = transfer_of(np.vstack([before, after + 0.3 * np.eye(17)[0]]), 0.0)
    limits = Bounds(1 - gap, np.inf) if nearest else Bounds(0.0, 1 + gap)
    problem = replace(problem.with_leg(distance=limits), objective="mass").with_departure(mass=Bounds(1.0, 2.0))
    assert ("costate equations" not in failures(problem, trajectory)) == allowed


@pytest.mark.parametrize(("noise", "optimal"), [(0.0, True), (1e-7, True), (1e-2, False)])
def test_a_last_coast_to_a_flyby_needs_no_costates(noise, optimal):
    """Its target lies where the flight would go in any case."""
    first = bang_bang_rows(LAUNCH, LEG)
    idle = np.append(first[-1, 2:9], [0.0, *np.full(6, 1e-12), first[-1, -1]])
    problem, trajectory = joined([first, bang_bang_rows(idle, LEG)], [0.0, LEG])
    problem = with_event(problem, 1, time=Bounds(LEG, LEG))
    problem = problem.with_arrival(place=FixedState(less(problem.arrival.place.state, APPROACH)), v_infinity=np.inf)
    costates, coasting = trajectory.costates.copy(), trajectory.leg == 1
    costates[coasting] = noise * np.random.default_rng(0).normal(size=(coasting.sum(), 7))
    assert verify(problem, replace(trajectory, costates=costates)).optimal == optimal


def test_legs_with_time_to_spare_may_have_the_costates_of_a_slight_cost_of_fuel():
    """Only the arrival's window keeps this flight from being quicker."""
    problem, trajectory = tour()
    columns = {name: 1e-5 * getattr(trajectory, name) for name in ("costates", "hamiltonian", "switching_function")}
    quickest, slight = replace(problem, objective="time"), replace(trajectory, **columns)
    assert failures(quickest.with_arrival(time=Bounds(DATES[-1, 1], np.inf)), slight) == set()
    assert failures(quickest.with_arrival(time=UNBOUNDED), slight) == {"dates are best"}
    assert "tabulated switching function" in failures(quickest, trajectory)


def test_a_ballistic_mission_is_optimal_with_no_costates_unless_it_could_launch_more():
    problem, trajectory = transfer_of(bang_bang_rows(START * np.repeat([1.0, 1e-12], [8, 7]), LEG), 0.0)
    problem = problem.with_departure(mass=Bounds(0.5, 1.0))
    assert failures(problem, trajectory) == failures(replace(problem, objective="mass"), trajectory) == set()
    assert failures(replace(problem, objective="mass").with_departure(mass=UNBOUNDED), trajectory) == {"mass costate"}


def test_the_geometry_of_each_event_is_given_in_kilometres():
    departure, planet, rock, arrival = encounter_geometry(*tour())
    assert departure.excess_in_km_s is arrival.excess_out_km_s is None
    assert planet.excess_in_km_s == pytest.approx(APPROACH * SCALE.speed_km_s)
    assert planet.periapsis_km == pytest.approx(PERIAPSIS * SCALE.length_km)
    assert np.isnan([rock.turn_rad, rock.periapsis_km, rock.b_dot_t_km]).all()


@pytest.mark.parametrize("seed", range(4))
def test_the_hyperbola_agrees_with_a_numerical_integration(seed):
    """It is flown both ways from its periapsis, until the body's pull has died away."""
    random, mu = np.random.default_rng(seed), 398600.0
    position = unit(random.normal(size=3)) * random.uniform(7e3, 5e4)
    speed = np.sqrt(2 * mu / np.linalg.norm(position) + random.uniform(2, 12) ** 2)
    velocity = speed * unit(np.cross(position, random.normal(size=3)))

    def falling(_time, y):
        return np.append(y[3:], -mu * y[:3] / np.linalg.norm(y[:3]) ** 3)

    before, after = (
        solve_ivp(falling, (0, end), [*position, *velocity], "DOP853", rtol=1e-12).y[:, -1] for end in (-1e11, 1e11)
    )
    geometry, along = hyperbola(before[3:], after[3:], mu), unit(before[3:])
    aim = np.cross(along, np.cross(position, velocity)) / np.linalg.norm(before[3:])
    t_axis = unit(np.array([along[1], -along[0], 0.0]))
    assert geometry.periapsis_km == pytest.approx(np.linalg.norm(position), rel=1e-5)
    assert [geometry.b_dot_t_km, geometry.b_dot_r_km] == pytest.approx(
        [aim @ t_axis, aim @ np.cross(along, t_axis)], rel=1e-5
    )
