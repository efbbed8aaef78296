"""`lt plot`, and that its images show what the report's charts hold."""

import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from lowthrust_cli.cli.app import app
from lowthrust_cli.output import summarise
from lowthrust_cli.output.page import charts_by_kind, label
from lowthrust_cli.output.report import chart_sections
from lowthrust_cli.plot.drawing import drawn, image
from lowthrust_cli.support.errors import InputError
from tests.output.tour import ROCK, tour
from tests.solved_missions import MARS, solved

RELEASED = Path(__file__).parent.parent / "released" / "0.1.0"


def lt(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def charts_of(result):
    summary = summarise("x", result.problem, result.solution)
    return charts_by_kind(chart_sections(summary, result.problem, result.solution))


def words_in(svg):
    return {"".join(text.itertext()) for text in ElementTree.fromstring(svg).iterfind(".//{*}text")}


def test_a_result_with_no_report_gets_a_file_for_each_chart(tmp_path):
    solved("fuel").write(tmp_path)
    printed = lt("plot", tmp_path, "--format", "SVG").stdout.split()
    assert printed == [str(tmp_path / "figures" / f"{kind}.svg") for kind in charts_of(solved("fuel"))]
    assert {"Earth, 2028-10-15", "Mars, 2029-11-19", "Sun", "x (au)"} <= words_in(Path(printed[0]).read_text())
    in_3d = " ".join(words_in(Path(printed[1]).read_text()))
    assert "Frame: ecliptic." in in_3d and "Drag" not in in_3d
    assert {"2029-01", "Mass (kg)"} <= words_in((tmp_path / "figures" / "mass.svg").read_text())
    assert lt("verify", tmp_path).exit_code == 0


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_each_format_is_written_the_same_way_every_time(ending, start):
    first, second = (image(charts_of(solved("fuel"))["mass"], ending) for _ in range(2))
    assert first.startswith(start) and first == second


def test_panels_keep_their_own_ranges_under_the_shading():
    top, bottom = drawn(charts_of(solved("cluster"))["thrust"]).axes
    thrust = solved("cluster").trajectory.thrust_n
    np.testing.assert_array_equal(top.lines[0].get_ydata(), thrust)
    assert thrust.max() < top.get_ylim()[1] < 1.2 * thrust.max() and bottom.get_ylabel() == "Engines"
    assert len(top.patches) == len(bottom.patches) == 2


def test_names_stay_text():
    figure = charts_of(tour())["trajectory"]._replace(heading=r"$\heading$", caption=r"$\caption$")
    figure.chart.traces[0]["name"] = label(r"$\nope$ & co")
    names = {f"{ROCK} flyby, 2030-05-18", r"$\nope$ & co", r"$\heading$", r"$\caption$"}
    assert names <= words_in(image(figure, "svg"))


def test_a_sweep_is_drawn_from_its_journal_once_it_is_finished(tmp_path):
    (tmp_path / "m.yaml").write_text(MARS)
    varied = "departure.epoch=2028-10-01,2028-10-15", "time_of_flight=200,900,1200 d", "--set", "revolutions=auto"
    lt("sweep", tmp_path / "m.yaml", "--vary", *varied, "-o", tmp_path, "--no-report", "--jobs", 1)
    lt("plot", tmp_path, "--format", "svg")
    assert {"out of reach", "best cell"} <= words_in((tmp_path / "figures" / "propellant.svg").read_text())
    journal = tmp_path / "sweep.journal"
    journal.write_bytes(journal.read_bytes()[:-5])
    with pytest.raises(InputError, match="1 of the sweep's 6 cells"):
        lt("plot", tmp_path)


def test_a_guidance_study_is_drawn_from_its_own_files(tmp_path):
    block = "{cases: [{name: weak, thrust: -1 %}], monte_carlo: {samples: 3, thrust: 1 %}, outage_scan: "
    (tmp_path / "m.yaml").write_text(f"{MARS}guidance: {block}{{duration: 30 d, step: 190 d}}}}")
    lt("guide", tmp_path / "m.yaml", "-o", tmp_path, "--no-report")
    files = lt("plot", tmp_path, "--format", "svg", "-o", tmp_path / "talk").stdout.split()
    sequences, draws, scan = (words_in(Path(name).read_text()) for name in files)
    assert "weak" in sequences and "Draws" in draws and "No recovery" in scan


def test_a_released_sweep_is_drawn(tmp_path):
    assert lt("plot", shutil.copytree(RELEASED / "sweep", tmp_path / "sweep")).stdout.endswith(".png\n")


def test_what_cannot_be_plotted_is_refused_with_the_fix(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="holds no result"):
        lt("plot", tmp_path)
    with pytest.raises(InputError, match="png, svg or pdf"):
        lt("plot", tmp_path, "--format", "gif")
    solved("fuel", "engine.thrust=0.1 N").write(tmp_path)
    assert lt("plot", tmp_path).exit_code == 1
    monkeypatch.setitem(sys.modules, "lowthrust_cli.plot.drawing", None)
    with pytest.raises(InputError, match="`plot` extra"):
        lt("plot", tmp_path)
