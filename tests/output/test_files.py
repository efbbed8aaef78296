"""The result's files, read as an outside program would read them."""

import csv
import json
from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import make_interp_spline

from lowthrust_cli.output import csv_text, read_result, safe_name, summarise
from lowthrust_cli.problem.solution import Attempt, Solution
from lowthrust_cli.problem.trajectory import Trajectory
from tests.solved_missions import solved

SUMMARY_KEYS = """format name status message method final_mass_kg propellant_kg delta_v_km_s time_of_flight_d
departure_epoch_tdb revolutions thrust_arcs miss_position_km miss_velocity_km_s mu_km3_s2 frame solve_time_s attempts
versions kernels"""
COLUMNS = "time_s epoch_tdb x_km y_km z_km vx_km_s vy_km_s vz_km_s mass_kg thrust_n accel_km_s2 ux uy uz isp_s power_w"


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def strict_json(path):
    return json.loads(path.read_text(), parse_constant=pytest.fail)


def test_the_summary_has_the_promised_keys_and_the_reference_mass(tmp_path):
    solved("fuel").write(tmp_path)
    summary = strict_json(tmp_path / "summary.json")
    assert set(SUMMARY_KEYS.split()) <= set(summary)
    assert (summary["format"], summary["status"], summary["thrust_arcs"]) == (1, "optimal", 3)
    assert summary["final_mass_kg"] == pytest.approx(822.622, abs=0.01)
    assert summary["delta_v_km_s"] == pytest.approx(3000 * 9.80665e-3 * np.log(1000 / summary["final_mass_kg"]))
    assert summary["departure_epoch_tdb"].startswith("2028-10-15T00:01:09.18")
    assert set(summary["files"]) == {path.name for path in tmp_path.iterdir()}


def test_the_tables_have_two_rows_at_each_switch_and_arcs_that_add_up(tmp_path):
    summary = solved("cluster").write(tmp_path)
    rows, arcs = rows_of(tmp_path / "trajectory.csv"), rows_of(tmp_path / "arcs.csv")
    assert list(rows[0])[:16] == COLUMNS.split()
    for arc in arcs[1:]:
        before, after = (row for row in rows if row["time_s"] == arc["start_s"])
        assert float(before["x_km"]) == pytest.approx(float(after["x_km"]), abs=1e-3)
        assert (float(after["thrust_n"]) > 0) == (arc["kind"] == "thrust")
    assert sum(float(arc["propellant_kg"]) for arc in arcs) == pytest.approx(summary["propellant_kg"])
    forced = [(float(arc["start_s"]) / 86400, arc["cause"]) for arc in arcs if arc["cause"] != "optimal"]
    assert forced[:3] == [(0, "coast window"), (pytest.approx(27), "duty cycle"), (pytest.approx(57), "duty cycle")]
    assert [row["time_s"] for row in rows_of(tmp_path / "switching.csv")] == [row["time_s"] for row in rows]


def test_the_rows_are_dense_enough_for_a_spline_to_give_the_velocity():
    path = solved("fuel").trajectory
    for piece in path.pieces():
        slope = make_interp_spline(path.time_s[piece], path.position_km[piece], k=5)(path.time_s[piece], 1)
        assert slope == pytest.approx(path.velocity_km_s[piece], abs=1e-4)


@pytest.mark.parametrize("name", ["cluster", "box", "retrograde"])
def test_every_digit_comes_back(name, tmp_path):
    solved(name).write(tmp_path)
    stored = read_result(tmp_path).trajectory
    for column in fields(Trajectory):
        np.testing.assert_array_equal(getattr(stored, column.name), getattr(solved(name).trajectory, column.name))


def test_what_does_not_apply_is_null_or_empty(tmp_path):
    solved("box").write(tmp_path)
    summary, row = strict_json(tmp_path / "summary.json"), rows_of(tmp_path / "trajectory.csv")[0]
    assert summary["final_mass_kg"] is summary["departure_epoch_tdb"] is summary["c3_km2_s2"] is None
    assert row["mass_kg"] == row["epoch_tdb"] == row["isp_s"] == ""


def test_a_failure_leaves_its_summary_and_mission(tmp_path):
    failure = Solution("failed", "Nothing.", "indirect", attempts=(Attempt(1, "ran out of time"),))
    solved("fuel")._replace(solution=failure).write(tmp_path, True, ["oem"])
    assert {path.name for path in tmp_path.iterdir()} == {"summary.json", "mission.yaml"}
    summary = strict_json(tmp_path / "summary.json")
    assert (summary["status"], summary["message"], summary["final_mass_kg"]) == ("failed", "Nothing.", None)
    assert (summary["attempts"][0]["outcome"], summary["out_of_reach"]) == ("ran out of time", False)


def test_c3_and_declination_are_those_of_the_excess_velocity():
    _, problem, solution = solved("excess")
    summary = summarise("x", problem, solution)
    _, y, z = solution.trajectory.velocity_km_s[0] - solved("fuel").trajectory.velocity_km_s[0]
    obliquity = np.radians(84381.448 / 3600)
    assert (summary["c3_km2_s2"], summary["arrival_v_infinity_km_s"]) == pytest.approx((1.0, 0.5))
    assert np.sin(np.radians(summary["declination_deg"])) == pytest.approx(
        y * np.sin(obliquity) + z * np.cos(obliquity)
    )


def test_details_join_the_summary_but_replace_nothing():
    _, problem, solution = solved("fuel")
    details = {"duty_cycle_cost_kg": np.float64(0.25), "status": "other", "mesh_error": np.nan}
    summary = summarise("x", problem, replace(solution, details=details))
    assert (summary["duty_cycle_cost_kg"], summary["status"], summary["mesh_error"]) == (0.25, "optimal", None)


@given(
    st.text("ab./\\:<>|?* -\0\n\xe9\u202e")
    | st.sampled_from(["../x", "..", "/etc/x", "a\\b", "-rf", "NUL.txt", " . ", "x" * 999, "C:"])
)
def test_any_name_makes_one_harmless_part_of_a_path(name):
    safe = safe_name(name)
    assert 0 < len(safe.encode()) < 255
    assert safe[0] not in ".-"
    assert not set(safe) & set('/\\:<>|?*"\0\n')
    assert safe.split(".")[0].lower() != "nul"


def test_text_never_becomes_a_formula_in_a_spreadsheet():
    written = csv_text([["=1+1", "@SUM(A1)", "-2+cmd|x", "-3 km", 'a,"b"', -1.5, None]])
    assert next(csv.reader([written])) == ["'=1+1", "'@SUM(A1)", "'-2+cmd|x", "-3 km", 'a,"b"', "-1.5", ""]
