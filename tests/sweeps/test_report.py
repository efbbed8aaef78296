"""The figures and the ranking, from made-up rows."""

import base64
import json
import re
from pathlib import Path

import numpy as np
import pytest

from lowthrust_cli.output.summary import summarise
from lowthrust_cli.problem.solution import Solution
from lowthrust_cli.sweeps.cell import failed_row, outcome_of, row_of
from lowthrust_cli.sweeps.journal import open_journal
from lowthrust_cli.sweeps.plan import plan_sweep
from lowthrust_cli.sweeps.report import report_html
from lowthrust_cli.sweeps.results import choose_measure, gather
from tests.browser import render

DATES, TIMES = "departure.epoch=2028-10-01..2028-10-03:3", "time_of_flight=1.5 yr,400 d"
NAN, FAR = np.nan, np.inf


def report(varied, costs, counts=lambda cell: 1):
    """NAN is a cell that was not solved, and FAR one that is out of reach."""
    plan = plan_sweep("mars.yaml", varied)
    solved = row_of(summarise("mars", plan.problem, Solution("optimal", "", "indirect")))
    with open_journal(Path("out"), plan.identity(), plan.grid.size) as journal:
        for cell, cost in enumerate(np.ravel(costs).tolist()):
            row = solved | {"propellant_kg": cost, "revolutions": counts(cell)}
            journal.record(cell, row if np.isfinite(cost) else failed_row("<i>no</i>") | {"out_of_reach": cost == FAR})
        return report_html(plan, gather(plan.grid, journal), "lt solve")


def figures(html):
    def unpack(value):
        if "bdata" not in value:
            return value
        shape = [int(length) for length in value.get("shape", "-1").split(",")]
        return np.frombuffer(base64.b64decode(value["bdata"]), value["dtype"]).reshape(shape)

    found = re.findall('<script type="application/json">(.*?)</script>', html.partition("</main>")[0])
    return [json.loads(text, object_hook=unpack)["data"] for text in found]


def test_one_key_gives_a_curve_in_order_of_size(user):
    ((curve, missing, best),) = figures(report(["time_of_flight=400 d,1 yr,500 d"], [7, NAN, 5]))
    assert (curve["x"], missing["x"]) == ([365.25, 400, 500], [365.25])
    np.testing.assert_equal(curve["y"], [NAN, 7, 5])
    assert (best["x"], best["y"]) == ([500], [5])


def test_two_keys_give_a_contour_with_the_first_across(user):
    contour, _, best, cells = figures(report([DATES, TIMES], [[6, 5], [4, NAN], [2, 3]]))[0]
    assert contour["type"] == "contour" and contour["y"] == pytest.approx([400 / 365.25, 1.5])
    np.testing.assert_equal(contour["z"], [[5, NAN, 3], [6, 4, 2]])
    # Only the cells beneath the contours can show a solved cell next to an unsolved one.
    assert cells["type"] == "heatmap" and cells["colorscale"] == contour["colorscale"]
    np.testing.assert_equal(cells["z"], contour["z"])
    assert (best["x"], best["y"]) == (["2028-10-03T00:00:00.000"], [1.5])


def test_a_third_key_is_minimised_over(user):
    costs = np.array([[[9, 8], [7, NAN], [5, NAN]], [[3, NAN], [8, 2], [NAN, NAN]]])
    (contour, *_), *curves = figures(report(["arrival.body=mars,venus", DATES, TIMES], costs))
    np.testing.assert_equal(contour["z"], [[8, 2, NAN], [3, 7, 5]])
    assert [curve[0]["y"].tolist() for curve in curves] == [[5, 2], [3, 2, 5], [2, 3]]
    assert (curves[0][0]["type"], curves[0][0]["x"]) == ("bar", ["mars", "venus"])


def test_a_map_and_its_tables_tell_out_of_reach_from_not_solved(user):
    html = report([DATES, TIMES], [[FAR, FAR], [NAN, FAR], [2, 3]])
    (_, far, unsolved, _, _), (_, *marks, _), _ = figures(html)
    assert (far["name"], unsolved["name"]) == ("out of reach", "not solved")
    np.testing.assert_equal(far["z"], [[1, 1, NAN], [1, NAN, NAN]])
    np.testing.assert_equal(unsolved["z"], [[NAN, NAN, NAN], [NAN, 1, NAN]])
    # A date is out of reach only if it is so at every flight time.
    assert {mark["name"]: mark["x"][0][:10] for mark in marks} == {
        "out of reach": "2028-10-01",
        "not solved": "2028-10-02",
    }
    assert "3 out of reach, 2 optimal, 1 not solved" in html
    tables = re.findall("<h2>Cells (.*?)</h2>(.*?)</section>", html)
    assert {title: body.count("<td>failed") for title, body in tables} == {"not solved": 1, "out of reach": 3}


def test_the_gaps_of_named_curves_are_marked(user):
    _, _, far, unsolved, _ = figures(report(["arrival.body=mars,499", DATES], [[FAR, 2, 3], [4, NAN, 6]]))[0]
    assert [(mark["name"], mark["text"]) for mark in (far, unsolved)] == [
        ("out of reach", ["mars"]),
        ("not solved", ["499"]),
    ]


@pytest.mark.parametrize(
    ("row", "outcome"),
    [
        ({"status": "failed"}, "not solved"),
        ({"status": "infeasible", "objective": "time", "final_mass_kg": None}, "out of reach"),
        ({"status": "infeasible", "objective": "fuel", "final_mass_kg": 700.0}, "out of reach"),
        ({"status": "infeasible", "objective": "time", "final_mass_kg": 700.0}, "not solved"),
    ],
)
def test_a_row_that_does_not_say_is_out_of_reach_only_with_a_proof(row, outcome):
    assert outcome_of(row) == outcome


def test_a_few_names_give_a_curve_each(user):
    *curves, _ = figures(report(["arrival.body=mars,499", DATES], [[1, 2, 3], [4, 5, 6]]))[0]
    assert {curve["name"]: curve["y"].tolist() for curve in curves} == {"mars": [1, 2, 3], "499": [4, 5, 6]}


def test_a_long_axis_is_thinned_but_keeps_its_best(user):
    ((curve, best),) = figures(report(["time_of_flight=400..4600 d:4201"], np.abs(np.arange(4201) - 1001.0)))
    assert len(curve["x"]) <= 2002 and curve["y"].min() == 0 and best["x"] == [1401]


def test_the_page_draws_and_names_stay_text(user):
    Path("report.html").write_text(report(["name=<img src=x>,b", "objective=fuel,energy"], [1, 2, 3, NAN]), "utf-8")
    drawn = render(Path("report.html")).partition("</main>")[0]
    assert drawn.count("js-plotly-plot") == 3 and "heatmaplayer" in drawn
    assert not re.search(r"<(img|i)\b", re.sub('"[^"]*"', "", drawn)) and "&lt;i&gt;no" in drawn


@pytest.mark.parametrize(
    ("objectives", "all_have_mass", "field"),
    [
        ({"time"}, False, "time_of_flight_d"),
        ({"fuel"}, False, "delta_v_km_s"),
        ({"time", "fuel"}, True, "propellant_kg"),
        ({"mass", "fuel"}, True, "propellant_kg"),
    ],
)
def test_cells_are_ranked_by_what_all_of_them_have(objectives, all_have_mass, field):
    assert choose_measure(objectives, all_have_mass).field == field


def test_with_a_launcher_the_best_cell_has_the_greatest_final_mass(user):
    launched = ["spacecraft=null", "departure.launcher={curve: [3000, -65, kg]}", "departure.c3.max=9 km^2/s^2"]
    plan = plan_sweep("mars.yaml", ["engine.thrust=1,2,3 N"], launched)
    solved = row_of(summarise("mars", plan.problem, Solution("optimal", "", "indirect")))
    with open_journal(Path("out"), plan.identity(), plan.grid.size) as journal:
        for cell, (mass, propellant) in enumerate([(2000, 100), (2500, 300), (2200, 200)]):
            journal.record(cell, solved | {"final_mass_kg": mass, "propellant_kg": propellant, "revolutions": 0})
        results = gather(plan.grid, journal)
    ((_, best),) = figures(report_html(plan, results, "lt solve"))
    assert (list(results.best), best["x"], best["y"]) == ([1, 2, 0], [2], [2500])


@pytest.mark.parametrize(("step", "texts"), [(1, ["0", "1", "2", "3", "4", "5"]), (20, ["0 to 12", "13 to 25"])])
def test_counts_of_revolutions_have_bands_of_colour(user, step, texts):
    counts = figures(report([DATES, TIMES], np.ones(6), lambda cell: step * cell))[1][0]
    stops, ticks = counts["colorscale"], counts["colorbar"]
    assert ticks["ticktext"][: len(texts)] == texts
    assert [colour for _, colour in stops[::2]] == [colour for _, colour in stops[1::2]]
    middles = np.reshape([at for at, _ in stops], (-1, 2)).mean(axis=1)
    assert counts["zmin"] + middles * (counts["zmax"] - counts["zmin"]) == pytest.approx(ticks["tickvals"])
