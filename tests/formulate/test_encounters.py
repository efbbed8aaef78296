"""Missions of several legs: their dates, places, flybys, forces and refusals."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from lowthrust_cli.astro.constants import AU_KM, DAY_S
from lowthrust_cli.bodies import Ephemeris
from lowthrust_cli.formulate import build_problem
from lowthrust_cli.formulate.dates import resolve_dates
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.problem import Bounds, FixedState
from lowthrust_cli.support.errors import InputError

VENUS = "via=[{body: venus, event: flyby}]"
STAY = "via=[{body: venus, event: rendezvous, stay: {min: 30 d, max: 60 d}}]"
ASSISTS = "gravity_assists={bodies: [venus, earth], max: 2}"
ROCK = (
    "bodies.rock={propagate: kepler, elements: {epoch: 2028-01-01, a: 1.2 au, e: 0.1, i: 1 deg, raan: 0 deg,"
    " argp: 0 deg, mean_anomaly: 9 deg}}"
)
STATE = "state: {position: [1.2, 0, 0, au], velocity: [0, 27, 0, km/s]}"
UNDATED = "departure={orbit: {a: 1 au, e: 0}}", "arrival={orbit: {a: 1.5 au, e: 0}}"


def days(problem, bounds):
    return pytest.approx([time * problem.scale.time_s / DAY_S for time in (bounds.low, bounds.high)], abs=1e-6)


def test_dates_are_narrowed_forwards_and_backwards(posed):
    window = "departure.epoch={min: 2028-10-15 TDB, max: 2028-10-25 TDB}"
    problem = posed(STAY, window, "via.0.after.min=100 d", "arrival.after.min=200 d", "time_of_flight={max: 400 d}")
    assert [days(problem, event.time) for event in problem.events] == [[0, 10], [100, 180], [330, 410]]
    assert [days(problem, leg.duration) for leg in problem.legs] == [[100, 170], [200, 270]]
    assert days(problem, problem.events[1].stay) == [30, 60]
    assert days(problem, problem.duration) == [330, 400]


def test_the_date_of_an_encounter_can_set_the_departure(posed):
    problem = posed(VENUS, "departure.epoch=null", "via.0.epoch=2000-04-10 12:00 TDB", "via.0.after=100 d")
    assert problem.epoch_tdb_s == 0
    assert all(isinstance(event.place, FixedState) and event.place.of_body for event in problem.events)


spans = st.lists(st.integers(1, 30), min_size=2, max_size=2).map(sorted)


@settings(max_examples=40, derandomize=True)
@given(st.lists(st.none() | spans, min_size=8, max_size=8), spans)
def test_narrowed_dates_are_the_extremes_of_a_linear_program(limits, flight):
    # The unknowns are the departure's date, then the times of three legs and of the two stays between them.
    keys = {"via.0.after": [1], "via.0.stay": [2], "via.1.after": [3], "via.1.stay": [4], "arrival.after": [5]}
    keys |= {"via.0.epoch": range(2), "via.1.epoch": range(4), "arrival.epoch": range(6)}
    stated = [(key, terms, span) for (key, terms), span in zip(keys.items(), limits, strict=True) if span]
    stated += [("time_of_flight", range(1, 6), flight), ("departure.epoch", [0], [0, 3])]
    overrides, rows, sizes = [], [], []
    for key, terms, (low, high) in stated:
        low, high = low * len(terms), high * len(terms) + 0.37
        form = "MJD 6{:07.2f} TDB" if key.endswith("epoch") else "{} d"
        overrides.append(f"{key}={{min: {form.format(low)}, max: {form.format(high)}}}")
        rows += [np.isin(range(6), terms) * sign for sign in (-1, 1)]
        sizes += [-low, high]
    bounds = [(0, 0 if n in (2, 4) and limits[n - 1] is None else None) for n in range(6)]

    def extremes(terms):
        cost = np.isin(range(6), terms) * 1.0
        return np.array([sign * linprog(sign * cost, rows, sizes, bounds=bounds).fun for sign in (1, -1)])

    text = "engine: {type: acceleration, max: 1 mm/s^2}\ndeparture: {body: earth}\narrival: {body: mars}\n"
    mission = parse_mission(text, None, ["via=[&a {body: venus, event: rendezvous}, *a]", *overrides])
    if not linprog(np.zeros(6), rows, sizes, bounds=bounds).success:
        with pytest.raises(InputError):
            resolve_dates(mission)
        return
    dates, earliest = resolve_dates(mission), extremes([0])[0]
    for found, expected in [
        *((dates.reaching(n), extremes(range(max(2 * n, 1))) - earliest) for n in range(4)),
        *((dates.leg(n), extremes([2 * n + 1])) for n in range(3)),
        (dates.flight, extremes(range(1, 6))),
    ]:
        assert [found.low / DAY_S, found.high / DAY_S] == pytest.approx(expected, abs=1e-6)


def test_a_track_follows_the_ephemeris_through_a_stay_and_beyond_it(posed):
    problem, ephemeris = posed(STAY, "via.0.epoch=2029-02-01 TDB"), Ephemeris()
    event, scale = problem.events[1], problem.scale
    for time in (event.time.low - 0.01, event.time.high + event.stay.high + 0.01):
        tdb_s = problem.epoch_tdb_s + time * scale.time_s
        (state,) = ephemeris.states(ephemeris.body("venus"), tdb_s, ephemeris.body("sun"), "ecliptic")
        assert event.place.state_at(time)[:3] * scale.length_km == pytest.approx(state[:3], abs=1)


def test_returns_to_a_planet_share_one_track(posed):
    problem = posed("via=[&v {body: venus, event: flyby}, *v, *v]")
    assert len({id(event.place.track) for event in problem.events[1:-1]}) == 1
    assert problem.route == ("venus",) * 3
    assert len(set(problem.notes)) == len(problem.notes)


@pytest.mark.parametrize(
    ("overrides", "mu", "radius", "altitudes"),
    [
        ([], 324858.592, 6051.8, (300, math.inf)),
        (["via.0.altitude=500 km"], 324858.592, 6051.8, (500, 500)),
        (["via.0.altitude=500 km", "via.0.altitude.min=0 km"], 324858.592, 6051.8, (0, math.inf)),
        (["via.0.altitude.max=200 km"], 324858.592, 6051.8, (200, 200)),
        (["via.0.body=jupiter"], 126686531.9, 71492, (300, math.inf)),
        (["via.0.body=5"], 126686531.9, 71492, (300, math.inf)),
        (["via.0.body=rock", "bodies.rock.mu=60 km^3/s^2", "bodies.rock.radius=470 km"], 60, 470, (47, math.inf)),
    ],
)
def test_a_flyby_has_the_gravity_of_the_body_itself(posed, overrides, mu, radius, altitudes):
    problem = posed(VENUS, ROCK, *overrides)
    event, length = problem.events[1], problem.scale.length_km
    assert event.flyby and event.v_infinity == math.inf
    assert (event.gravity.mu * problem.scale.mu_km3_s2, event.gravity.radius * length) == pytest.approx((mu, radius))
    periapsis = event.gravity.periapsis
    assert (periapsis.low * length - radius, periapsis.high * length - radius) == pytest.approx(altitudes, abs=1e-6)


def test_a_small_body_and_the_arrival_turn_nothing(posed):
    problem = posed(VENUS, ROCK, "via.0.body=rock", "arrival.event=flyby")
    assert [event.gravity for event in problem.events] == [None] * 3
    assert any("gravity of rock is not known" in note for note in problem.notes)


def test_coasts_masses_and_revolutions_go_to_their_own_leg(posed):
    coasts = "via.0.coast={before: 5 d, after: 7 d}", "departure.coast.after=3 d", "coasts=[{start: -9 d, end: 0 d}]"
    problem = posed(STAY, *coasts, "via.0.mass_change=-40 kg", "arrival.revolutions=1")
    dates = np.array([[0, 100], [150, 400]]) * DAY_S / problem.scale.time_s
    found = [
        [days(problem, Bounds(w.start.on_clock(n, dates), w.end.on_clock(n, dates))) for w in leg.windows]
        for n, leg in enumerate(problem.legs)
    ]
    assert found == [[[391, 400], [0, 3], [95, 100]], [[391, 400], [150, 157]]]
    assert problem.events[1].mass_change == -0.04
    assert [leg.revolutions for leg in problem.legs] == [Bounds(0, math.inf), Bounds(1, 1)]


def test_a_body_does_not_pull_on_a_leg_that_ends_at_it(posed):
    problem = posed(VENUS, "perturbations.third_bodies=[venus, earth, moon, 4, jupiter]")
    assert [[force.name for force in leg.forces] for leg in problem.legs] == [
        ["mars-barycenter", "jupiter"],
        ["earth", "moon", "jupiter"],
    ]
    assert any("venus is left out of the legs from earth to venus and from venus to mars" in n for n in problem.notes)


@pytest.mark.parametrize(("listed", "pulling"), [("earth, moon, venus", ["venus"]), ("moon", ["moon"]), ("3", [])])
def test_the_third_bodies_of_a_single_leg(posed, listed, pulling):
    assert [force.name for force in posed(f"perturbations.third_bodies=[{listed}]").leg.forces] == pulling


def test_routes_are_made_of_the_bodies_to_choose_from(posed):
    problem = posed(ASSISTS, "gravity_assists.altitude.min=1000 km", "perturbations.third_bodies=[venus]")
    assert len(list(problem.routes())) == 7
    assert days(problem, problem.assists.leg.duration) == [0, 400] == days(problem, problem.assists.flybys[0].time)
    along = problem.along(["earth", "venus"])
    assert [len(leg.forces) for leg in along.legs] == [1, 0, 0]
    assert along.events[2].gravity.periapsis.low * problem.scale.length_km == pytest.approx(7051.8)


def test_a_body_outside_the_constraints_is_on_no_route(posed):
    problem = posed(ASSISTS, "constraints.sun_distance.min=0.8 au")
    assert [flyby.name for flyby in problem.assists.flybys] == ["earth"]
    assert problem.along(["earth"]).legs[1].distance.low * problem.scale.length_km == pytest.approx(0.8 * AU_KM)


def test_an_altitude_counts_from_the_surface(posed, geocentric):
    problem = posed(*geocentric, "constraints.altitude={min: 300 km, max: 50000 km}")
    distance, length = problem.leg.distance, problem.scale.length_km
    assert (distance.low * length, distance.high * length) == pytest.approx((6678.1366, 56378.1366))


@pytest.mark.parametrize("overrides", [[VENUS], [ASSISTS], [*UNDATED, "spacecraft.propellant.max=300 kg"]])
def test_an_open_flight_time_is_closed(posed, overrides):
    problem = posed(*overrides, "objective=time", "time_of_flight=null")
    limits = [problem.duration, *(event.time for event in problem.events), *(leg.duration for leg in problem.legs)]
    assert all(math.isfinite(limit.high) for limit in limits)
    assert any(note.startswith("The flight time has no upper limit") for note in problem.notes)


def test_dates_that_were_not_stated_are_kept_within_the_ephemeris(posed, refusal):
    late = VENUS, "departure.epoch=2649-01-01 TDB", "time_of_flight={max: 900 d}"
    problem = posed(*late)
    assert days(problem, problem.arrival.time) == [0, 389]  # DE440 ends on 2650-01-25.
    assert any("kept to the dates for which venus is known" in note for note in problem.notes)
    assert "via.0.body: venus is not covered at 2650-06-01" in refusal(*late, "via.0.epoch.max=2650-06-01 TDB")


@pytest.mark.parametrize(
    ("overrides", "simple"),
    [
        (["arrival.event=flyby", "arrival.v_infinity.max=5 km/s", "departure.coast.after=9 d"], True),
        (["departure.c3.max=4 km2/s2", "spacecraft.mass={min: 1 t, max: 1 t}", "arrival.revolutions=0"], True),
        (["via=[]", "arrival.v_infinity={min: 0 km/s, max: 1 km/s}"], True),
        (["arrival.event=flyby"], False),
        (["arrival.v_infinity.min=5 km/s"], False),
        (["departure.c3=4 km2/s2"], False),
        (["departure.c3.max=4 km2/s2", "departure.declination.max=90 deg"], False),
        (["departure.launcher=vulcan-vc2"], False),
        (["spacecraft.mass={max: 1 t}"], False),
        (["spacecraft.propellant.max=200 kg"], False),
        (["objective=mass"], False),
        (["constraints.sun_distance.max=2 au"], False),
        ([VENUS], False),
        ([ASSISTS], False),
    ],
)
def test_which_missions_are_simple(stated, overrides, simple):
    mission = stated(*overrides)
    assert mission.is_simple == build_problem(mission).is_simple == simple


@pytest.mark.parametrize(
    ("overrides", "key", "cause"),
    [
        (["via=[venus]"], "via.0", "needs an event too"),
        (["via=[{body: venus}]"], "via.0.event", "is missing"),
        ([VENUS, "via.0.epoch=2028-01-01"], "via.0.epoch", "not after the departure"),
        (
            [VENUS, "via.0.epoch=2029-06-01", "via.1={body: earth, event: flyby, epoch: {max: 2029-03-01}}"],
            "via.1.epoch",
            "is not after via.0",
        ),
        ([VENUS, "via.0.epoch.min=2031-01-01"], "time_of_flight", "at least 808"),
        ([VENUS, "via.0.after.max=9 d", "via.0.epoch=2029-03-01"], "via.0.epoch", "no date after 2028-10-24"),
        ([STAY, "via.0.stay=400 d"], "time_of_flight", "`via.0.stay`"),
        ([STAY, "via.0.epoch=2029-06-01", "arrival.epoch=2029-06-20"], "arrival.epoch", "`via.0.stay`"),
        ([VENUS, "via.0.after=100 d", "arrival.after=100 d"], "time_of_flight", "at most 200 d"),
        ([VENUS, "via.0.after=400 d"], "time_of_flight", "`via.0.after`"),
        ([VENUS, "time_of_flight=null"], "time_of_flight", "is missing"),
        ([VENUS, "via.0.coast.after=500 d"], "via.0.coast.after", "longer than its leg"),
        ([VENUS, "via.0.altitude.min=-5 km"], "via.0.altitude.min", "inside the body"),
        ([VENUS, "via.0.stay=5 d"], "via.0.stay", "no effect on a flyby"),
        ([VENUS, "via.0.v_infinity.max=0 km/s"], "via.0.v_infinity.max", "rendezvous"),
        ([STAY, "via.0.altitude=500 km"], "via.0.altitude", "no effect on a rendezvous"),
        ([STAY, "via.0.v_infinity.min=1 km/s"], "via.0.v_infinity.max", "any speed"),
        ([f"via=[{{{STATE}, event: rendezvous, stay: 5 d}}]"], "via.0.stay", "without a `body`"),
        ([f"via=[{{{STATE}, event: flyby}}]", "frame=null"], "via.0.state", "frame must be stated"),
        ([VENUS, ROCK, "via.0.body=rock", "via.0.altitude.min=9 km"], "via.0.altitude", "`mu` and `radius`"),
        ([VENUS, "via.0.body=venis"], "via.0.body", "venus"),
        ([*UNDATED, VENUS], "via.0.body", "needs a date"),
        ([STAY, "via.0.mass_change=-1 t"], "via.0.mass_change", "leaves nothing"),
        ([STAY, "via.0.mass_change=-300 kg", "spacecraft.dry_mass=800 kg"], "spacecraft.dry_mass", "700 kg"),
        ([STAY, "via.0.mass_change=9 kg", "engine={type: acceleration, max: 1 mm/s^2}"], "via.0.mass_change", "effect"),
        ([VENUS, "revolutions=1"], "revolutions", "one leg"),
        ([VENUS, "solver.method=bellman"], "solver.method", "one leg"),
        ([VENUS, ASSISTS], "gravity_assists", "together with `via`"),
        ([f"via=[&v {{body: venus, event: flyby}}{', *v' * 100}]"], "via", "the limit is 100"),
        ([ASSISTS, "gravity_assists.max=13"], "gravity_assists.max", "Lower it to 12"),
        ([ASSISTS, "gravity_assists.bodies.2=299"], "gravity_assists.bodies.2", "twice"),
        ([ASSISTS, ROCK, "gravity_assists.bodies.2=rock"], "gravity_assists.bodies.2", "gives no assist"),
        ([ASSISTS, "arrival.after=99 d"], "arrival.after", "one leg"),
        (["arrival.altitude=500 km"], "arrival.altitude", "flyby under `via`"),
        (["arrival.coast.after=5 d"], "arrival.coast.after", "no effect"),
        (["departure.coast.before=5 d"], "departure.coast.before", "no effect"),
        (["constraints.sun_distance={}"], "constraints.sun_distance", "limits nothing"),
        (["constraints.sun_distance.max=1.2 au"], "constraints.sun_distance.max", "rules out arrival.body"),
        ([VENUS, "constraints.sun_distance.min=0.8 au"], "constraints.sun_distance.min", "at most 0.728"),
        (
            [
                "central_body=earth",
                "arrival.body=moon",
                "departure={orbit: {a: 9000 km}, epoch: 2028-10-15}",
                "constraints.sun_distance.min=1 au",
            ],
            "constraints.sun_distance",
            "needs the Sun",
        ),
    ],
)
def test_what_cannot_be_flown_as_written(refusal, overrides, key, cause):
    message = refusal(*overrides)
    assert f": {key}: " in message
    assert cause in message


def test_a_typed_end_inside_a_third_body_is_refused(refusal):
    ephemeris = Ephemeris()
    (state,) = ephemeris.states(ephemeris.body("earth"), 0.0, ephemeris.body("sun"), "ecliptic").tolist()
    typed = f"position: [{str(state[:3])[1:-1]}, km], velocity: [{str(state[3:])[1:-1]}, km/s]"
    departure = f"departure={{state: {{{typed}}}, epoch: 2000-01-01 12:00 TDB}}"
    assert "the departure is at or inside earth" in refusal(departure, "perturbations.third_bodies=[earth]")


def test_a_refusal_names_the_line_of_the_encounter(stated):
    text = (
        stated().to_yaml() + "via:\n- {body: venus, event: flyby}\n- {body: earth, event: flyby, epoch: 2020-01-01}\n"
    )
    with pytest.raises(InputError, match=rf"m\.yaml:{len(text.splitlines())}: via\.1\.epoch"):
        build_problem(parse_mission(text, Path("m.yaml")))
