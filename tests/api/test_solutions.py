"""The Python API, as a script uses it."""

import csv
import json
import pickle
import shutil
from datetime import date, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
from astropy import units
from scipy.integrate import solve_ivp

import lowthrust_cli
from lowthrust_cli import InputError, load_mission, load_result, solve, sweep
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.output.audit import audit_result
from tests.output.tour import tour
from tests.solved_missions import MARS, solved

DAY = 86400.0
KEYS = {
    "name": "mars",
    "spacecraft": {"mass": "1000 kg"},
    "engine": {"type": "csi", "thrust": "0.3 N", "isp": "3000 s"},
    "departure": {"body": "earth", "epoch": date(2028, 10, 15)},
    "arrival": {"body": "mars"},
    "time_of_flight": "400 d",
    "revolutions": np.int64(0),
}
RELEASED = Path(__file__).parent.parent / "released" / "0.1.0"


@pytest.fixture(scope="module")
def mars():
    return solve(load_mission(KEYS))


def test_a_dict_is_the_same_mission_as_its_file():
    assert load_mission(KEYS).to_yaml() == parse_mission(MARS).to_yaml()
    typed = ["engine.thrust=0.4 N", "revolutions=null", "time_of_flight={min: 1 yr, max: 2 yr}", "planar=false"]
    values = {"engine.thrust": "0.4 N", "revolutions": None, "time_of_flight": {"min": "1 yr", "max": "2 yr"}}
    assert load_mission(KEYS, values | {"planar": False}).to_yaml() == load_mission(KEYS, typed).to_yaml()


@pytest.mark.parametrize(
    "epoch", [datetime(2028, 10, 15, 2, tzinfo=timezone(timedelta(hours=2))), np.datetime64("2028-10-15T00:00")]
)
def test_a_date_of_any_kind_is_utc(epoch):
    assert load_mission(KEYS, {"departure.epoch": epoch}).departure.epoch == load_mission(KEYS).departure.epoch


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (KEYS | {"time_of_flight": 400}, "the mission: time_of_flight: "),
        (KEYS | {"time_of_flight": [400, 500] * units.day}, "time_of_flight: a value of type Quantity"),
        (KEYS | {"engin": {}}, "Did you mean `engine`"),
        ({}, "empty"),
        (7, "not a"),
    ],
)
def test_a_bad_dict_is_refused_with_its_key(keys, words):
    with pytest.raises(InputError, match=words):
        load_mission(keys)


def test_a_dict_that_holds_itself_is_refused():
    keys = dict(KEYS)
    keys["via"] = [keys]
    with pytest.raises(InputError, match="nested"):
        load_mission(keys)


def test_what_is_shown_is_short_and_names_stay_text(mars):
    assert all(len(repr(shown)) < 120 for shown in (mars, mars.trajectory, mars.trajectory.at(0), load_mission(KEYS)))
    assert f"optimal, final mass {mars.final_mass_kg:.7g} kg" in repr(mars)
    table = solve(load_mission(KEYS, {"name": "<img src=x>"}))._repr_html_()
    assert "<td>Final mass</td>" in table and "<img" not in table


def test_a_saved_solution_verifies_and_loads_whole(mars, tmp_path):
    loaded = load_result(pickle.loads(pickle.dumps(mars)).save(tmp_path / "a"))
    for name in ("status", "message", "final_mass_kg", "attempts", "legs", "verification", "thrust_arcs"):
        assert getattr(loaded, name) == getattr(mars, name)
    assert loaded.departure_epoch_tdb_s == pytest.approx(mars.departure_epoch_tdb_s, abs=1e-5)
    np.testing.assert_array_equal(loaded.trajectory.costates, mars.trajectory.costates)
    loaded.save(str(tmp_path / "b"))
    assert not audit_result(tmp_path / "a").faults and not audit_result(tmp_path / "b").faults
    assert (tmp_path / "a" / "summary.json").read_text() == (tmp_path / "b" / "summary.json").read_text()


def test_a_result_with_several_legs_keeps_its_alternatives_when_saved_again(tmp_path):
    summary = tour().write(tmp_path / "a")
    loaded = load_result(tmp_path / "a")
    assert [leg["to"] for leg in loaded.legs] == [leg["to"] for leg in summary["legs"]] and len(loaded.legs) == 3
    again = json.loads((loaded.save(tmp_path / "b") / "summary.json").read_text())
    assert again["alternatives"] == summary["alternatives"] != []
    for found, first in zip(loaded.alternatives, tour().solution.alternatives, strict=True):
        assert (found.route, found.final_mass_kg) == (first.route, first.final_mass_kg)
        assert found.dates_tdb_s == pytest.approx(first.dates_tdb_s, abs=1)


def test_saving_a_loaded_result_in_place_keeps_its_exports(tmp_path):
    solved("fuel").write(tmp_path, exports=["oem"])
    load_result(tmp_path).save(tmp_path)
    assert (tmp_path / "trajectory.oem").is_file() and not audit_result(tmp_path).faults


def test_a_loaded_estimate_is_saved_with_its_report(tmp_path):
    ends = {"departure": {"orbit": {"a": "7000 km", "e": 0}}, "arrival": {"orbit": {"a": "7500 km", "e": 0}}}
    keys = KEYS | ends | {"central_body": "earth", "objective": "time", "solver": {"method": "averaged"}}
    estimate = solve(load_mission(keys, {"time_of_flight": None, "revolutions": None}))
    again = load_result(estimate.save(tmp_path / "a")).save(tmp_path / "b")
    assert "<h2>Mean thrust</h2>" in (again / "report.html").read_text(encoding="utf-8")


def test_a_folder_may_start_at_home_but_must_be_a_path(mars, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert mars.save("~/a") == tmp_path / "a" and load_result("~/a").solved
    for function, folder in ((mars.save, None), (mars.save, ""), (load_result, 3)):
        with pytest.raises(InputError, match="path of a folder"):
            function(folder)


@pytest.mark.parametrize("name", ["hop", "raise"])
def test_a_released_result_loads_plots_and_saves(name, tmp_path):
    loaded, summary = load_result(RELEASED / name), json.loads((RELEASED / name / "summary.json").read_text())
    assert loaded.legs[0]["delta_v_km_s"] == pytest.approx(summary["delta_v_km_s"])
    assert loaded.plot().data and not audit_result(loaded.save(tmp_path)).faults


def test_an_edited_result_is_not_loaded(tmp_path):
    summary = shutil.copytree(RELEASED / "hop", tmp_path / "hop") / "summary.json"
    summary.write_text(summary.read_text().replace('"message": "', '"message": "Edited. '))
    with pytest.raises(InputError, match=r"summary\.json was changed"):
        load_result(tmp_path / "hop")


def test_a_failure_saves_and_loads_but_has_no_chart(tmp_path):
    loaded = load_result(solve(load_mission(KEYS, {"engine.thrust": "0.1 N"})).save(tmp_path))
    assert (loaded.solved, loaded.out_of_reach, loaded.trajectory, loaded.legs) == (False, True, None, [])
    with pytest.raises(InputError, match="nothing to plot"):
        loaded.plot()


def test_a_guess_of_any_kind_gives_the_same_answer_and_progress_is_told(mars, tmp_path):
    longer, stages = load_mission(KEYS, {"time_of_flight": "410 d"}), []
    alone = solve(longer).final_mass_kg
    for guess in (mars, mars.trajectory, mars.save(tmp_path), tour().trajectory):
        assert solve(longer, guess, stages.append).final_mass_kg == pytest.approx(alone, abs=1e-5)
    assert any("guess" in stage for stage in stages)
    with pytest.raises(InputError, match="guess"):
        solve(longer, guess=3)


def test_a_chart_is_chosen_by_its_kind(mars):
    assert mars.plot().layout.annotations[0].text == "Earth, 2028-10-15"
    assert mars.plot("mass").data[0].y[-1] == mars.final_mass_kg
    assert mars.plot("Switching").layout.title.text == "Switching function and throttle"
    assert mars.plot("3D").layout.title.text == "Trajectory in 3D"
    with pytest.raises(InputError, match="trajectory-in-3d"):
        mars.plot("porkchop")


def test_between_rows_the_flight_obeys_the_equations_of_motion(mars):
    path, mu = mars.trajectory, solved("fuel").problem.scale.mu_km3_s2

    def rates(time_s, state):
        now = path.at(time_s)
        return [*state[3:], *(now.accel_km_s2 * now.direction - mu * state[:3] / np.linalg.norm(state[:3]) ** 3)]

    ends = path.at([10.1 * DAY, 33.3 * DAY])
    start = [*ends.position_km[0], *ends.velocity_km_s[0]]
    flown = solve_ivp(rates, ends.time_s, start, "DOP853", rtol=1e-11, atol=1e-6).y[:, -1]
    assert flown[:3] == pytest.approx(ends.position_km[1], abs=1.0)


def test_at_a_switch_or_a_stay_the_flight_is_what_follows():
    path = tour().trajectory
    arcs = path.arcs()
    assert path.at([arc.start_s for arc in arcs[:3]]).throttle.tolist() == [1, 0, 1]
    assert path.at(path.time_s[-1]).position_km.tolist() == path.position_km[-1].tolist()
    staying = path.at(450 * DAY)
    assert np.isnan(staying.position_km).all() and staying.thrust_n == 0
    assert staying.mass_kg == path.legs()[0].mass_kg[-1]
    for outside in (-1.0, 1.001 * path.time_s[-1], np.nan, "soon", [[0.0]]):
        with pytest.raises(InputError, match="seconds from 0"):
            path.at(outside)


def test_the_dict_has_the_columns_of_the_csv_file(mars, tmp_path):
    with open(mars.save(tmp_path) / "trajectory.csv") as file:
        rows, columns = list(csv.DictReader(file)), mars.trajectory.to_dict()
    for name in rows[0].keys() - {"epoch_tdb"}:
        np.testing.assert_equal(columns[name], [float(row[name] or "nan") for row in rows])


def test_a_sweep_gives_a_row_for_each_cell_in_order(mars):
    rows = sweep(load_mission(KEYS), {"engine.thrust": ["0.3 N", "-1 N"], "time_of_flight": "200..400 d:2"})
    assert [(row["engine.thrust"], row["time_of_flight"], row["out_of_reach"]) for row in rows[:3]] == [
        ("0.3 N", "200 d", True),
        ("0.3 N", "400 d", False),
        ("-1 N", "200 d", False),
    ]
    assert rows[1]["final_mass_kg"] == pytest.approx(mars.final_mass_kg, abs=1e-6)
    assert "engine.thrust" in rows[3]["message"] and rows[3].keys() == rows[1].keys()
    assert sweep(load_mission(KEYS), {"revolutions": np.arange(1)})[0]["revolutions"] == 0


@pytest.mark.parametrize(
    "values", [{}, [], {"engine.thrust": []}, {"engine.thrust": 3}, {"engine.thrst": ["1 N"]}, {3: [{"": 1}]}]
)
def test_a_sweep_with_no_valid_cell_is_refused(values):
    with pytest.raises(InputError):
        sweep(load_mission(KEYS), values)
    assert callable(lowthrust_cli.sweep)
