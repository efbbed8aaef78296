"""What the report's charts hold, and that a browser draws them."""

import base64
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lowthrust_cli.astro.timescales import format_tdb
from lowthrust_cli.bodies.spice import open_kernels
from lowthrust_cli.output import summarise
from lowthrust_cli.output.calendar_axis import calendar_ticks
from lowthrust_cli.output.orbit_view import thinned
from lowthrust_cli.output.report import report_html
from tests.browser import render
from tests.solved_missions import MISSIONS, solved

ALWAYS = {
    "Trajectory",
    "Trajectory in 3D",
    "Switching function and throttle",
    "Thrust",
    "Steering angles",
    "Orbital elements",
}


def report_of(name, title="x", **changes):
    result = solved(name)
    summary = summarise(title, result.problem, replace(result.solution, **changes))
    return report_html(summary, result.flown, result.trajectory)


def unpacked(value):
    return np.frombuffer(base64.b64decode(value["bdata"]), value["dtype"]) if "bdata" in value else value


def charts_of(name):
    return charts_in(report_of(name))


def charts_in(report):
    """Each chart's traces, by its heading and their names. The calendar's, which is empty, is left out."""
    found = re.findall(r'<h2>([^<]*)</h2>(?:<p[^<]*</p>)?<div class="figure"[^{]*(.*?)</script>', report)
    return {
        heading: {
            trace["name"]: trace for trace in json.loads(text, object_hook=unpacked)["data"] if "xaxis" not in trace
        }
        for heading, text in found
    }


@pytest.mark.parametrize("name", MISSIONS)
def test_every_model_has_the_main_charts_and_thrust_within_its_envelope(name):
    charts = charts_of(name)
    assert set(charts) > ALWAYS
    envelope = charts["Thrust"].get("Available") or charts["Thrust"]["Most at lowest Isp"]
    assert (charts["Thrust"]["Used"]["y"] <= envelope["y"] * (1 + 1e-6)).all()


def test_a_plain_mission_has_no_chart_of_a_model_that_it_lacks():
    assert set(charts_of("fuel")) == {*ALWAYS, "Mass", "Distance from the Sun and the Earth", "Sun angles"}
    assert set(charts_of("box")) == {*ALWAYS, "Delta-v"}


@pytest.mark.parametrize(("name", "centre", "frame"), [("fuel", "SUN", "ECLIPJ2000"), ("eclipses", "EARTH", "J2000")])
def test_the_distances_and_angles_are_those_that_spice_gives(name, centre, frame):
    result = solved(name)
    path, charts = result.trajectory, charts_of(name)
    row = int(np.flatnonzero(path.throttle)[len(path.time_s) // 7])
    with open_kernels().loaded() as spice:
        date = result.solution.departure_epoch_tdb_s + path.time_s[row]
        sun, earth = (
            spice.spkpos(body, date, frame, "NONE", centre)[0] - path.position_km[row] for body in ("10", "399")
        )
        angles = np.degrees([spice.vsep(sun, earth), spice.vsep(sun, path.direction[row].copy())])
    drawn = [charts["Sun angles"][title]["y"][row] for title in ("Sun-spacecraft-Earth", "Thrust to Sun")]
    assert drawn == pytest.approx(angles, abs=1e-3)
    distance = charts["Distance from the Sun and the Earth"]["Sun (au)"]["y"][row]
    assert distance == pytest.approx(np.linalg.norm(sun) / 149597870.7, rel=1e-6)


@given(st.floats(-3e9, 3e9), st.floats(1, 9.5))
def test_calendar_ticks_are_few_and_stand_at_their_dates(first, digits):
    ticks = calendar_ticks(first, first + 10**digits)
    assert 1 <= len(ticks) <= 5
    for text, time in ticks.items():
        assert first <= time <= first + 10**digits
        assert format_tdb(time).startswith(text.replace("<br>", "T")) and not format_tdb(time)[20:].strip("0")


def test_the_array_follows_the_inverse_square_and_the_isp_has_its_modes():
    charts, path = charts_of("variable isp"), solved("variable isp").trajectory
    array = 12 * 0.98 ** (path.time_s / 86400 / 365.25) * (149597870.7 / np.linalg.norm(path.position_km, axis=1)) ** 2
    assert charts["Power"]["Array"]["y"] == pytest.approx(array, rel=1e-6)
    assert charts["Power"]["Available"]["y"] == pytest.approx(np.minimum(array - 0.3, 10), rel=1e-6)
    modes = np.array([trace["y"] for trace in charts["Specific impulse and its modes"].values()])
    assert (np.isfinite(modes).sum(axis=0) == (path.throttle > 0)).all()
    assert np.nanmin(modes[1]) >= 3000 - 1e-6


@pytest.mark.parametrize(
    ("name", "cause", "days"), [("cluster", "Duty cycle", [27, 30]), ("cluster", "Coast window", [0, 10])]
)
def test_forced_coasts_are_shaded_by_cause(name, cause, days):
    assert charts_of(name)["Switching function and throttle"][cause]["x"][1:3] == pytest.approx(days)


def test_each_perturbation_has_its_own_curve_of_the_textbook_size():
    curves = charts_of("eclipses")["Perturbing accelerations"]
    radius = np.linalg.norm(solved("eclipses").trajectory.position_km[-1])
    assert curves["J2"]["y"][-1] == pytest.approx(1.5 * 1.0826e-3 * 398600 * 6378.1**2 / radius**4, rel=1e-2)
    assert 1 < curves["Sun"]["y"][-1] / (1.327e11 * radius / 1.49e8**3) < 2.01
    assert set(curves) == {"Moon", "Sun", "J2", "Thrust"}


def test_a_retrograde_orbit_is_shown_as_one():
    assert charts_of("retrograde")["Orbital elements"]["i (deg)"]["y"][[0, -1]] == pytest.approx([173, 180], abs=1e-3)


def test_thinning_keeps_every_switch():
    path = solved("cluster").trajectory
    few = thinned(path, 10)
    assert len(few.time_s) < len(path.time_s) / 3
    assert few.arcs() == path.arcs()


def test_a_browser_draws_every_chart_offline_and_a_name_stays_text(tmp_path):
    name = "</title><script>throw 1</script>"
    text = report_of("cluster", name, smoothing=1e-5, path="by way of luck", details={"duty_cycle_cost_kg": 0.625})
    (tmp_path / "report.html").write_text(text, encoding="utf-8")
    shown = render(tmp_path / "report.html")
    assert shown.count('class="figure js-plotly-plot"') == text.count('<div class="figure"') == 12
    assert "<h1>&lt;/title&gt;&lt;script&gt;throw 1&lt;/script&gt;</h1>" in shown
    for words in ("0.625 kg", "Smoothing left", "by way of luck", "coast window", "arrival position"):
        assert words in shown
    assert not re.search(r'(src|href)="(https?:)?//', shown)
