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
    assert posed(*martian, *ends, "planar=true").environment.j2 == pytest.approx(1.9566e-3, rel=1e-3)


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
    assert "where the Sun rules" in refusal(*leaving, "arrival={body: mars}")
    assert posed(*leaving, "arrival={body: sun-earth-l2}").arrival.of_body
