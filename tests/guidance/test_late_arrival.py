"""Outages that cannot be made good on time."""

import numpy as np
import pytest

from lowthrust_cli import solve
from lowthrust_cli.bodies import Ephemeris
from lowthrust_cli.guidance.charts import margin_curve
from lowthrust_cli.guidance.headline import headline_figures
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.output.csv_reading import read_sheet
from lowthrust_cli.support.errors import InputError
from tests.solved_missions import MARS, solved

SCAN = "outage_scan: {duration: 20 d, step: 185 d}"


def test_an_outage_with_no_recovery_has_no_margin_and_leads_the_scans_figures(guide):
    summary = guide(f"{{{SCAN}}}")
    traces = {trace["name"]: trace for trace in margin_curve(summary).traces}
    assert np.isnan(traces["Margin"]["y"]).tolist() == [False, False, True]
    assert np.nanmin(traces["No recovery"]["x"]) == pytest.approx(370)
    assert headline_figures(summary)[1] == ("Unrecoverable", "1 of 3 outages of 20 d")


def test_only_an_outage_that_must_arrives_late(guide):
    on_time, late = guide(f"{{{SCAN}}}")["outage_scan"], guide(f"{{{SCAN}, late_arrival: 100 d}}")["outage_scan"]
    first, second, last = late["outages"]
    assert (first["late_d"], second["late_d"], late["unrecoverable"]) == (0, 0, [])
    assert first["margin_kg"] == pytest.approx(on_time["outages"][0]["margin_kg"])
    assert 0 < last["late_d"] == late["late_d"] <= 100 and last["margin_kg"] > 0


def test_a_late_case_meets_the_planet_where_it_then_is(guide, tmp_path):
    (case,) = guide("{cases: [{name: a, outage: {start: -10 d, duration: 20 d}}], late_arrival: 100 d}")["cases"]
    assert (case["status"], case["method"]) == ("converged", "reoptimize") and case["late_d"] > 10
    table, ephemeris = read_sheet(tmp_path / "out" / case["trajectory"], "time_s"), Ephemeris()
    arrival = solved("fuel").problem.epoch_tdb_s + (400 + case["late_d"]) * 86400
    mars = ephemeris.states(ephemeris.body("mars"), arrival, ephemeris.body("sun"), "ecliptic")[0]
    assert [table.numbers(f"{axis}_km")[-1] for axis in "xyz"] == pytest.approx(mars[:3], abs=20)


def test_a_weak_engine_that_arrives_late_costs_what_that_mission_does(guide):
    (case,) = guide("{method: reoptimize, cases: [{name: a, thrust: -35 %}], late_arrival: 100 d}")["cases"]
    changes = ["engine.thrust=0.195 N", "time_of_flight={min: 400 d, max: 500 d}"]
    alone = solve(parse_mission(MARS, overrides=changes))
    assert case["late_d"] > 0 and case["propellant_kg"] == pytest.approx(alone.propellant_kg, abs=1e-3)


def test_the_nominal_is_not_late_and_an_allowance_beyond_the_ephemeris_is_refused(guide):
    assert guide("{cases: [{name: a}], late_arrival: 9 d}")["nominal"]["time_of_flight_d"] == pytest.approx(400)
    with pytest.raises(InputError, match="late_arrival"):
        guide("{cases: [{name: a}], late_arrival: 900 yr}")
