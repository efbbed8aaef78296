"""The files, the exports, the report and the terminal's summary of a mission with a stay and a flyby."""

import json
import re
import shutil

import numpy as np
import pytest
import spiceypy
from oem import OrbitEphemerisMessage

from lowthrust_cli.cli.solve_display import show_result
from lowthrust_cli.output import read_result, summarise
from lowthrust_cli.output.report import report_html
from lowthrust_cli.support.errors import InputError
from tests.output.test_audit import edit_cell, edit_text, faults_of
from tests.output.test_exports_by_outside_readers import between_rows
from tests.output.test_files import rows_of
from tests.output.test_report import charts_in, unpacked
from tests.output.tour import DAY, PERIAPSIS, RADIUS_KM, ROCK, asymptote, mars_at, tour


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tour")
    tour().write(folder, exports=["oem", "spk"])
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "moved")


@pytest.fixture(scope="module")
def summary():
    return summarise("tour", tour().problem, tour().solution)


def test_the_encounters_have_the_dates_masses_and_speeds_that_were_flown(summary):
    departure, mars, _, arrival = rows = summary["encounters"]
    assert [row["event"] for row in rows] == ["departure", "rendezvous", "flyby", "arrival"]
    assert [(row["body"], row["time_d"]) for row in rows] == [
        (name, pytest.approx(day)) for name, day in (("earth", 0), ("mars", 400), (ROCK, 580), ("goal", 700))
    ]
    assert (mars["stay_d"], mars["mass_before_kg"] - mars["mass_after_kg"]) == pytest.approx((100, 100))
    assert (mars["epoch_tdb"][:10], mars["leaving_epoch_tdb"][:10]) == ("2029-11-19", "2030-02-27")
    assert (departure["mass_before_kg"], departure["mass_after_kg"], summary["initial_mass_kg"]) == (None, 1000, 1000)
    assert (arrival["v_infinity_in_km_s"], arrival["altitude_km"]) == (pytest.approx(2), None)
    assert [leg["time_of_flight_d"] for leg in summary["legs"]] == pytest.approx([400, 80, 120])
    assert sum(leg["propellant_kg"] for leg in summary["legs"]) == pytest.approx(1000 - summary["final_mass_kg"] - 100)


def test_the_flyby_is_the_hyperbola_that_spice_propagated(summary):
    flyby, incoming, outgoing = summary["encounters"][2], asymptote(-1)[3:], asymptote(1)[3:]
    s, speed = spiceypy.unorm(incoming)
    t, b = spiceypy.ucrss(s, [0, 0, 1]), np.cross(s, np.cross(PERIAPSIS[:3], PERIAPSIS[3:])) / speed
    assert flyby["altitude_km"] == pytest.approx(np.linalg.norm(PERIAPSIS[:3]) - RADIUS_KM, abs=0.01)
    assert flyby["turn_angle_deg"] == pytest.approx(np.degrees(spiceypy.vsep(incoming, outgoing)))
    assert (flyby["b_dot_t_km"], flyby["b_dot_r_km"]) == pytest.approx((b @ t, b @ np.cross(s, t)), abs=0.01)
    assert (flyby["v_infinity_in_km_s"], flyby["v_infinity_out_km_s"]) == pytest.approx((speed, speed))


def test_the_tables_come_back_with_their_legs_and_the_result_stands(original, summary):
    stored, path = read_result(original).trajectory, tour().trajectory
    assert stored.arcs() == path.arcs() and np.array_equal(stored.leg, path.leg)
    flyby = rows_of(original / "encounters.csv")[2]
    assert (flyby["body"], float(flyby["altitude_km"])) == (f"'{ROCK}", summary["encounters"][2]["altitude_km"])
    assert faults_of(original) == ""


@pytest.mark.parametrize(
    ("file", "old", "new", "fault"),
    [
        ("summary.json", '"altitude_km": 18', '"altitude_km": 19', "encounters.2.altitude_km"),
        ("summary.json", '"body": "mars"', '"body": "venus"', "encounters.1.body"),
        ("summary.json", '"legs": [', '"legs": [{},', "does not list the trajectory's 3 legs"),
        ("encounters.csv", "2030-02-27", "2030-02-28", "encounters.csv:3: leaving_epoch_tdb"),
        ("encounters.csv", ",1810.", ",1811.", "encounters.csv:4: altitude_km"),
        ("mission.yaml", "min: 100 km", "min: 2000 km", "altitude"),
    ],
)
def test_an_edited_encounter_is_caught_even_without_the_checksums(folder, file, old, new, fault):
    (folder / "checksums.json").unlink()
    edit_text(folder / file, old, new)
    assert fault in faults_of(folder)


def test_a_spreadsheets_copy_of_the_encounters_still_stands(folder):
    path = folder / "encounters.csv"
    text = re.sub(r"(?<=,)-?\d+\.\d+(?=[,\n])", lambda number: f"{float(number[0]):.15g}", path.read_text())
    path.write_bytes(text.replace("'=", "=").replace(",", ";").replace("\n", "\r\n").encode("utf-16"))
    assert faults_of(folder) == ""


def test_a_row_in_the_wrong_leg_is_named(folder):
    edit_cell(folder / "trajectory.csv", 5, "leg", lambda _: "1")
    with pytest.raises(InputError, match=r"trajectory.csv:7: leg must count up"):
        read_result(folder)


def test_the_spk_has_no_gap_follows_mars_through_the_stay_and_turns_sharply_at_the_flyby(original):
    kernel, start = str(original / "trajectory.bsp"), tour().solution.departure_epoch_tdb_s
    assert list(spiceypy.spkcov(kernel, -999)) == pytest.approx([start, start + 700 * DAY], abs=1e-5)
    handle = spiceypy.spklef(kernel)
    try:
        misses = [spiceypy.spkgps(-999, epoch, "J2000", 10)[0] - place for epoch, place in between_rows(tour())]
        times = (433.3 * DAY, 580 * DAY - 1, 580 * DAY + 1)
        staying, before, after = (spiceypy.spkgeo(-999, start + time, "ECLIPJ2000", 10)[0] for time in times)
    finally:
        spiceypy.spkuef(handle)
    assert np.linalg.norm(misses, axis=1).max() < 1.0
    assert staying == pytest.approx(mars_at(times[0]), abs=0.01)
    assert after[3:] - before[3:] == pytest.approx(asymptote(1)[3:] - asymptote(-1)[3:], abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*dubious year")
def test_the_oem_has_a_segment_for_each_arc_and_the_stay(original):
    path = original / "trajectory.oem"
    kinds = re.findall(r"COMMENT (\w+)\n", path.read_text())
    assert kinds == [*["Thrust", "Coast"] * 2, "Thrust", "Stay", "Coast", "Coast"]
    assert len(OrbitEphemerisMessage.open(path).segments) == len(kinds)


def test_the_report_names_each_encounter_and_draws_the_stay_along_the_orbit(summary):
    text = report_html(summary, tour().flown, tour().trajectory)
    orbit, _, switching, *_ = (
        json.loads(chart, object_hook=unpacked) for chart in re.findall(r'application/json">(.*?)</script>', text)
    )
    traces = {trace["name"]: trace for trace in orbit["data"]}
    labels = [mark["text"] for mark in orbit["layout"]["annotations"]]
    assert labels[1:3] == ["Mars, 2029-11-19", "=&lt;b&gt;rock flyby, 2030-05-18"]
    assert {"Earth orbit", "Mars orbit", "Goal orbit"} <= set(traces)
    steps = {name: np.hypot(np.diff(traces[name]["x"]), np.diff(traces[name]["y"])) for name in ("Stay", "Coast")}
    assert np.nansum(steps["Stay"]) > 1 > 0.2 > max(map(np.nanmax, steps.values()))
    assert [mark["x"] for mark in switching["layout"]["annotations"]] == pytest.approx([400, 580])
    throttle = next(trace for trace in switching["data"] if trace["name"] == "Throttle")
    assert np.interp(450, throttle["x"], throttle["y"]) == 0
    assert all(f"<h2>{title}</h2>" in text for title in ("Encounters", "Legs", "Alternatives", "Routes"))
    assert ROCK not in text


def test_the_distance_from_the_sun_follows_the_body_through_a_stay(summary):
    charts = charts_in(report_html(summary, tour().flown, tour().trajectory))
    curve = charts["Distance from the Sun and the Earth"]["Sun (au)"]
    distance_au = np.linalg.norm(mars_at(450 * DAY)[:3]) / 149597870.7
    assert np.interp(450, curve["x"], curve["y"]) == pytest.approx(distance_au, rel=1e-4)


def test_the_terminal_shows_encounters_and_marks_the_alternatives_as_estimates(summary, tmp_path, capsys):
    show_result(summary | {"files": []}, tour().trajectory, tmp_path)
    shown = re.sub(" +", " ", capsys.readouterr().out)
    assert "rendezvous Mars 2029-11-19 100.0 822.622 -> 722.622" in shown
    assert "2029-10-15 2030-09-15, 2031-04-03 ~735 ~701.5" in shown
    assert re.search(r"722.622 chosen\n Venus .* ~650\n direct needs more thrust\n", shown)
    assert "estimates" in shown
