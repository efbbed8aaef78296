"""What is allowed, but is more often a slip."""

import pytest

from lowthrust_cli.formulate import build_problem
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.mission.starter import starter_mission


def test_the_equator_that_a_note_gives_is_square_to_the_pole(posed, geocentric):
    martian = (*geocentric, "central_body=mars", "perturbations.j2=true")
    (note,) = posed(*martian).notes
    assert "i: 37.1135 deg and raan: 47.6814 deg" in note
    plane = "e: 0, i: 37.1135 deg, raan: 47.68143 deg"
    ends = f"departure.orbit={{a: 5000 km, {plane}}}", f"arrival.orbit={{a: 20428 km, {plane}}}"
    assert posed(*martian, *ends, "planar=true").leg.forces[0].j2 == pytest.approx(1.9566e-3, rel=1e-3)


def test_an_open_flight_time_about_the_earth_has_one_round_note():
    problem = build_problem(parse_mission(starter_mission("m", "spiral")))
    (note,) = problem.notes
    assert note.endswith(f"about {problem.leg.duration.high * problem.scale.time_s / 86400:.0f} d.")


def test_the_planets_share_their_notes():
    route = "via=[{body: mars, event: flyby}, {body: jupiter, event: flyby}]", "arrival.body=saturn"
    altitude, barycentres = build_problem(parse_mission(starter_mission("m", "flyby"), None, route)).notes
    assert "a planet with no `altitude.min` stays at least 300 km" in altitude
    assert barycentres.startswith("mars, jupiter and saturn are the barycentres")


def test_an_orbit_through_the_planet(posed, geocentric):
    assert "periapsis is 4800 km" in posed(*geocentric, "departure.orbit.e=0.8").notes[0]


def test_a_reflectivity_that_is_no_coefficient(posed):
    assert "write 1.3" in posed("perturbations.solar_pressure={area: 9 m^2, reflectivity: 0.3}").notes[0]


def test_another_method_may_be_tried_and_the_mission_as_solved_is_valid():
    text = starter_mission("m") + "solver: {method: bellman, segments: 4}\n"
    mission = parse_mission(text, None, ["solver.method=indirect"])
    assert "solver.segments is not used by the indirect method." in build_problem(mission).notes
    assert parse_mission(mission.to_yaml()).solver.given("method", "segments") == ["method"]


def test_a_far_planet_cannot_be_reached_about_the_earth_without_the_sun(posed, refusal, geocentric):
    leaving = (*geocentric, "departure.epoch=2028-10-15")
    assert "far outside its Hill sphere" in refusal(*leaving, "arrival={body: mars}")
    assert posed(*leaving, "arrival={body: sun-earth-l2}").arrival.place.of_body


def test_fits_for_a_power_in_watts_are_rewritten_for_kilowatts(posed):
    def notes(thrust, flow):
        engine = f"engine={{type: polynomial, thrust: {thrust}, mass_flow: {flow}, power: {{min: 0.6 kW, max: 7 kW}}}}"
        return [note for note in posed(engine, "power={source: solar, nominal: 12 kW}").notes if "P in kW" in note]

    (note,) = notes("[10, 0.03, 1e-7, mN]", "[2, 0.0005, mg/s]")
    assert "0.37 % at 7 kW" in note and "`thrust: [10, 30, 0.1, mN]` and `mass_flow: [2, 0.5, mg/s]`" in note
    assert not notes("[10, 30, 0.1, mN]", "[2, 0.5, mg/s]")
    assert "Check the unit of P" in notes("[0, 3, mN]", "[2, 0.5, mg/s]")[0]


def frame_notes(problem):
    return [note for note in problem.notes if "obliquity" in note]


def circle(i, raan=0):
    return f"{{elements: {{a: 1.1 au, e: 0, i: {i} deg, raan: {raan} deg, argp: 0 deg, true_anomaly: 0 deg}}}}"


@pytest.mark.parametrize(
    ("frame", "arrival", "meant"),
    [
        ("equatorial", circle(0), "ecliptic"),
        ("equatorial", "{state: {position: [1.1, 0, 0, au], velocity: [0, 28, 0, km/s]}}", "ecliptic"),
        ("equatorial", "{orbit: {a: 1.1 au, i: 0 deg}}", "ecliptic"),
        ("ecliptic", circle(23.44), "equatorial"),
    ],
)
def test_an_end_that_is_tilted_by_the_obliquity(posed, frame, arrival, meant):
    (note,) = frame_notes(posed(f"frame={frame}", f"arrival={arrival}"))
    assert "is 23.4 deg from" in note and f"is 0.0 deg: write `frame: {meant}`" in note
    assert not frame_notes(posed(f"frame={meant}", f"arrival={arrival}"))


def test_two_typed_ends_in_different_frames(posed):
    (note,) = frame_notes(posed(f"departure={circle(23.44)}", f"arrival={circle(0)}"))
    assert "plane of departure.elements" in note and "both ends in the one `frame`" in note


def test_a_tilt_that_no_frame_explains_has_no_note(posed, geocentric):
    assert not frame_notes(posed(f"arrival={circle(23.44, raan=90)}"))
    assert not frame_notes(posed("arrival={orbit: {a: 1 au, i: 23 deg}}"))
    assert not frame_notes(posed(*geocentric, "departure.orbit.i=28.5 deg", "departure.orbit.raan=0 deg"))
