"""`lt solve` and `lt verify`, as a user runs them."""

import ctypes
import json
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import pytest

from lowthrust_cli.cli import main
from lowthrust_cli.cli.solve_display import timeline
from lowthrust_cli.numerics.native.library import load_library
from tests.output.tour import tour
from tests.solved_missions import MARS, solved


@pytest.fixture
def lt(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in a folder with mars.yaml, and gives its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mars.yaml").write_text(MARS)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["lt", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return (stop.value.code, *capsys.readouterr())

    return run


def test_a_solve_prints_a_plain_summary_and_writes_a_result_that_verifies(lt, tmp_path):
    status, printed, messages = lt("solve", "mars.yaml")
    assert status == 0
    assert printed.startswith("mars: optimal.")
    assert "822.622" in printed
    assert timeline(solved("fuel").trajectory) in printed
    assert "barycentre" in messages
    assert "\x1b" not in printed + messages
    assert (tmp_path / "results/mars/report.html").is_file()
    status, printed, _ = lt("verify", "results/mars")
    assert (status, "mars: verified as optimal" in printed) == (0, True)


@pytest.mark.parametrize("flies", [True, False])
def test_verify_says_when_a_flight_was_verified_as_steered_by_its_longitude(lt, tmp_path, monkeypatch, flies):
    solved("fuel").write(tmp_path / "out")
    found = solved("fuel").solution.verification
    checks = found.checks if flies else (replace(found.checks[0], value=1.0),)
    monkeypatch.setattr(
        "lowthrust_cli.output.audit.verify", lambda *_: replace(found, by_longitude=True, checks=checks)
    )
    status, _, messages = lt("verify", "out")
    assert (status == 0) == ("steered by its longitude" in messages) == flies


@pytest.mark.parametrize("flag", ["-v", "--verbose"])
def test_verbose_logs_each_stage_with_its_time_and_leaves_standard_output_alone(lt, flag):
    _, plain, quiet = lt("solve", "mars.yaml", "--json", "--no-report")
    status, printed, messages = lt("solve", "mars.yaml", "--json", "--no-report", flag)
    assert status == 0
    assert json.loads(printed) | {"solve_time_s": 0} == json.loads(plain) | {"solve_time_s": 0}
    logged = [re.fullmatch(r" *(\d+\.\d{3}) s  +(\S.*)", line) for line in messages.replace(quiet, "").splitlines()]
    assert len(logged) > 2 and all(logged)
    times = [float(line[1]) for line in logged]
    assert times == sorted(times) and times[-1] < json.loads(printed)["solve_time_s"] + 1
    assert "verifying" in [line[2] for line in logged]


def test_verbose_says_why_a_search_gave_up(lt):
    status, _, messages = lt("solve", "mars.yaml", "-v", "--no-report", "--set", "engine.thrust=0.1 N")
    assert status == 1
    assert re.search(r"(?m)^ *\d+\.\d{3} s  .*thrust", messages)


def test_json_is_the_summary_and_nothing_else(lt, tmp_path):
    _, printed, _ = lt("solve", "mars.yaml", "--json", "--no-report", "-o", "out", "--set", "name=../x")
    assert printed == (tmp_path / "out/summary.json").read_text()
    assert not (tmp_path / "out/report.html").exists()


def test_a_name_cannot_lead_out_of_the_results_folder(lt, tmp_path):
    assert lt("solve", "mars.yaml", "--no-report", "--set", "name=../../x")[0] == 0
    assert [path.parent.parent for path in tmp_path.rglob("summary.json")] == [tmp_path / "results"]


def test_the_stored_mission_solves_again_from_anywhere_once_its_inputs_are_gone(lt, tmp_path, monkeypatch):
    assert lt("solve", "mars.yaml", "--no-report", "--export", "oem,spk", "-o", "first")[0] == 0
    chase = ["kernels=[first/trajectory.bsp]", "bodies={probe: {file: first/trajectory.oem}}", "engine.thrust=0.35 N"]
    options = [word for change in (*chase, "arrival.body=probe", "time_of_flight=390 d") for word in ("--set", change)]
    assert lt("solve", "mars.yaml", "--no-report", "-o", "second", *options)[0] == 0
    moved = shutil.move(tmp_path / "second", tmp_path / "far" / "away")
    shutil.rmtree(tmp_path / "first")
    monkeypatch.chdir(tmp_path / "far")
    before = (moved / "trajectory.csv").read_text()
    assert lt("verify", moved)[0] == 0
    assert lt("solve", moved / "mission.yaml", "--no-report", "-o", moved)[0] == 0
    assert (moved / "trajectory.csv").read_text() == before
    assert lt("verify", moved)[0] == 0


@pytest.mark.parametrize("guess", ["fuel", "box", "retrograde"])
def test_a_guess_from_any_result_leads_to_the_same_answer(lt, tmp_path, guess):
    solved(guess).write(tmp_path / "earlier")
    status, printed, _ = lt("solve", "mars.yaml", "--guess", "earlier", "--json", "--no-report")
    assert (status, json.loads(printed)["final_mass_kg"]) == (0, pytest.approx(822.622, abs=0.01))


def test_no_solution_exits_1_and_cannot_be_verified_or_be_a_guess(lt):
    status, printed, _ = lt("solve", "mars.yaml", "--set", "engine.thrust=1 mN", "-o", "weak")
    assert (status, "engine.thrust" in printed) == (1, True)
    assert lt("verify", "weak")[0] == 1
    status, _, messages = lt("solve", "mars.yaml", "--guess", "weak")
    assert (status, "has no trajectory" in messages) == (2, True)


def test_the_plane_change_and_initial_acceleration_are_shown_with_or_without_a_solution(lt):
    figures = r"(?is)plane change +1\.85 deg.*initial acceleration +{} mm/s\^2"
    assert re.search(figures.format("0.3"), lt("validate", "mars.yaml")[2])
    assert re.search(figures.format("0.3"), lt("solve", "mars.yaml", "--no-report")[1])
    status, printed, _ = lt("solve", "mars.yaml", "--set", "engine.thrust=1 mN")
    assert status == 1 and re.search(figures.format("0.001"), printed) and "last-solved" in printed


def test_a_solve_that_runs_out_of_time_says_so_in_its_summary(lt, tmp_path):
    assert lt("solve", "mars.yaml", "--set", "solver.time_limit=1e-9 s", "--set", "engine.thrust=0.2 N")[0] == 1
    summary = json.loads((tmp_path / "results/mars/summary.json").read_text())
    assert (summary["status"], summary["out_of_reach"], "time_limit" in summary["message"]) == ("failed", False, True)


def test_an_altered_result_exits_1(lt, tmp_path):
    solved("fuel").write(tmp_path / "out", report=True)
    with open(tmp_path / "out/report.html", "a") as report:
        report.write("Approved")
    status, printed, _ = lt("verify", "out")
    assert (status, "report.html was changed" in printed) == (1, True)


def test_the_bellman_tests_pass_an_optimum_and_fail_a_flight_that_wastes_fuel(lt, tmp_path):
    best, smooth = solved("fuel"), solved("energy")
    best.write(tmp_path / "best")
    status, printed, _ = lt("verify", "best", "--bellman")
    assert (status, "Bellman tests: passed" in printed) == (0, True)
    assert all(f"Bellman {name}" in printed for name in ("state gap", "cost gap", "control jumps"))
    best._replace(solution=replace(smooth.solution, status="feasible")).write(tmp_path / "wasteful")
    assert lt("verify", "wasteful")[0] == 0
    status, printed, _ = lt("verify", "wasteful", "--bellman")
    assert (status, "Bellman tests: not passed" in printed, "saves" in printed) == (1, True, True)


def test_a_result_verifies_when_another_method_set_the_files_settings_aside(lt, tmp_path):
    (tmp_path / "mars.yaml").write_text(MARS + "solver: {method: direct, nodes: 60}")
    assert lt("solve", "mars.yaml", "--method", "indirect", "--no-report")[0] == 0
    assert lt("verify", "results/mars")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "none.yaml"], "none.yaml: no such file\n"),
        (["solve", "mars"], "Did you mean mars.yaml?"),
        (["solve", "Mars.yml"], "Did you mean mars.yaml?"),
        (["solve", "mars.yaml", "--set", "time_of_flight=450", "d"], "as in --set 'time_of_flight=450 d'."),
        (["solve", "mars.yaml", "--set", "'engine.isp=900", "s'"], "as in --set 'engine.isp=900 s'."),
        (["guide", "mars.yaml", "--set", "engine.thrust=0.4", "N"], "Put quotes round"),
        (["solve", "mars.yaml", "venus.yaml"], "one mission at a time"),
        (["sweep", "mars.yaml", "--vary", "time_of_flight=300:500:5"], "two dots"),
        (["solve", "mars.yaml", "--method", "magic"], "solver.method"),
        (["solve", "mars.yaml", "--export", "stk"], "'stk' is not a format"),
        (["solve", "mars.yaml", "-o", "mars.yaml"], "this is a file"),
        (["solve", "mars.yaml", "--guess", "nowhere"], "no such folder"),
        (["verify", "mars.yaml"], "this is a file"),
        (["verify", "."], "there is no summary.json"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(lt, tmp_path, arguments, message):
    status, printed, messages = lt(*arguments)
    assert (status, printed) == (2, "")
    assert message in messages
    assert [path.name for path in tmp_path.iterdir()] == ["mars.yaml"]


def test_the_summary_names_the_exports(lt):
    printed = lt("solve", "mars.yaml", "--no-report", "--export", "oem")[1]
    assert "trajectory.oem" in printed and "trajectory.bsp" not in printed


def test_bodies_takes_a_name_with_no_file(lt):
    status, printed, _ = lt("bodies", "Venus")
    assert status == 0
    assert "299" in printed and "399" not in printed


def test_the_timeline_shows_each_arc_in_its_place():
    path = solved("fuel").trajectory
    line = timeline(path, ".+#")
    middles = [line[int((arc.start_s + arc.end_s) / 2 / path.time_s[-1] * len(line))] for arc in path.arcs()]
    assert "".join(middles) == "#.#.#"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_a_warm_solve_imports_no_compiler(tmp_path):
    solved("fuel")
    ours, theirs = os.openpty()
    command = [sys.executable, "-X", "importtime", "-m", "lowthrust_cli", "solve", "-", "--json", "-o", tmp_path]
    environment = os.environ | {"TERM": "xterm"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": theirs}
    with subprocess.Popen(command, env=environment, text=True, **pipes) as process, open(ours, "rb", 0) as screen:
        os.close(theirs)
        process.stdin.write(MARS)
        process.stdin.close()
        shown = b""
        with suppress(OSError):  # Linux ends a pseudo-terminal's output with an error.
            while more := screen.read(65536):
                shown += more
        assert json.load(process.stdout)["status"] == "optimal"
    assert b"Writing the result" in shown
    assert b"numpy" in shown
    assert not [name for name in (b" numba\r", b" casadi\r", b" plotly\r") if name in shown]


@pytest.mark.parametrize("cache", ["empty", "a file/no cache"])
def test_code_is_compiled_by_many_at_once_with_an_empty_cache_or_none(tmp_path, monkeypatch, cache):
    (tmp_path / "a file").touch()
    monkeypatch.setenv("LT_CACHE_DIR", str(tmp_path / cache))

    def answer(_):
        library = load_library("answer", (), lambda: "define i32 @answer() { ret i32 42 }")
        return ctypes.CFUNCTYPE(ctypes.c_int32)(library.address("answer"))()

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(answer, range(16))) == [42] * 16
    assert len(list(tmp_path.glob("*/*"))) == (cache == "empty")


def test_an_interrupted_search_writes_its_best_so_far_and_exits_as_interrupted(lt, monkeypatch):
    stopped = replace(solved("fuel").solution, details={"interrupted": True})
    monkeypatch.setattr("lowthrust_cli.search.solve_problem", lambda *_, **__: stopped)
    status, printed, _ = lt("solve", "mars.yaml", "--no-report")
    assert (status, "822.622" in printed) == (130, True)
    stopped = replace(stopped, status="failed", trajectory=None)
    assert lt("solve", "mars.yaml")[:2] == (130, "")
    assert lt("verify", "results/mars")[0] == 0


def test_a_result_of_several_legs_verifies_but_is_no_guess_for_one_leg(lt, tmp_path):
    tour().write(tmp_path / "tour")
    assert lt("verify", "tour")[0] == 0
    status, _, messages = lt("verify", "tour", "--bellman")
    assert (status, "are for a single leg" in messages) == (2, True)
    status, printed, messages = lt("solve", "mars.yaml", "--guess", "tour", "--no-report")
    assert (status, "822.622" in printed, "another number of legs" in messages) == (0, True, True)
