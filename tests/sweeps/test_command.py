"""`lt sweep` as a user runs it."""

import json
import os
import pty
import re
import resource
import shlex
import signal
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

from lowthrust_cli import load_mission, solve
from lowthrust_cli.cli.app import app
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.sweeps.plan import plan_sweep
from lowthrust_cli.sweeps.run import Countdown, Options, run_sweep

LONG = ("--vary", "time_of_flight=400..413 d:40", "--jobs", "1", "--no-report")


def read_until(terminal, pattern):
    shown = b""
    while not re.search(pattern, shown):
        shown += terminal.read(4096) or pytest.fail(f"the terminal closed after {shown}")
    return shown


def solve_as_printed(stdout):
    lt, *arguments = shlex.split(stdout.splitlines()[-1])
    assert lt == "lt"
    return json.loads(CliRunner().invoke(app, [*arguments, "--json", "--no-report"]).stdout)


def test_cells_match_solves_on_their_own_across_a_change_of_revolutions(user):
    dates, times = ["2028-10-01", "2028-10-15"], ["-5 d", "250 d", "400 d", "470 d", "540 d"]
    varied = ["--vary", "departure.epoch=2028-10-01..2028-10-15:2", "--vary", f"time_of_flight={','.join(times)}"]
    result = user.sweep(*varied, "--set", "name==1+1 it's <b>", "--jobs", "2")
    rows = user.rows()

    assert result.returncode == 0 and "\x1b" not in result.stdout + result.stderr and " left" not in result.stderr
    assert [(row["departure.epoch"], row["time_of_flight"]) for row in rows] == [(d, t) for d in dates for t in times]
    assert [row["status"] == "optimal" for row in rows] == [False, False, True, True, True] * 2
    assert "must be above zero" in rows[0]["message"] and "thrust" in rows[1]["message"]
    assert [row["out_of_reach"] for row in rows[:3]] == ["False", "True", "False"]
    assert "6 optimal, 2 not solved, 2 out of reach" in result.stdout
    assert rows[2]["name"] == "'=1+1 it's <b>"
    assert float(rows[7]["final_mass_kg"]) == pytest.approx(822.622, abs=0.01)
    solved = [row for row in rows if row["status"] == "optimal"]
    assert {row["revolutions"] for row in solved} == {"0", "1"}
    for row in solved:
        alone = solve(load_mission(user.mission, [f"{key}={row[key]}" for key in list(row)[:2]]))
        assert float(row["final_mass_kg"]) == pytest.approx(alone.final_mass_kg, abs=1e-4)
        assert int(row["revolutions"]) == alone.revolutions

    best = solve_as_printed(result.stdout)
    assert best["name"] == "=1+1 it's <b>"
    assert best["propellant_kg"] == pytest.approx(min(float(row["propellant_kg"]) for row in solved), abs=1e-4)
    assert "<b>" not in Path("out/report.html").read_text(encoding="utf-8").partition("</main>")[0]


def test_a_target_list_from_standard_input(user):
    text = user.mission.read_text() + "bodies: {catalogue: {file: asteroids.csv}}\n"
    dates = ["--set", "departure.epoch=2026-06-01", "--set", "time_of_flight=800 d"]
    targets = ["--vary", "arrival.body=Apophys,99942", "revolutions=auto"]
    result = user.sweep(*targets, *dates, "--jobs", "1", mission="-", stdin=text)
    unknown, apophis = user.rows()
    assert result.returncode == 0
    assert unknown["status"] == "failed" and "Apophis" in unknown["message"]
    assert float(apophis["final_mass_kg"]) == pytest.approx(863.4, abs=0.1)
    assert apophis["revolutions"] == "auto" and apophis["revolutions_result"].isdigit()
    assert solve_as_printed(result.stdout)["final_mass_kg"] == pytest.approx(float(apophis["final_mass_kg"]))


def test_ctrl_c_a_kill_and_a_dead_worker_lose_nothing(user):
    ours, theirs = pty.openpty()
    process = user.start(*LONG, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        read_until(terminal, rb"\d of 40 cells \(\d+ %\), \d:\d\d:\d\d left")
        os.killpg(process.pid, signal.SIGINT)
        assert b"Traceback" not in read_until(terminal, b"carries on")
        assert user.finish(process).returncode == 130

    before, process = user.recorded(), user.start(*LONG)
    user.wait_until(lambda: user.recorded() > before)
    process.kill()
    user.finish(process)  # Standard error closes only when the worker, which shares it, has ended too.
    kept = user.journal.read_bytes().rpartition(b"\n")[0]

    before, process = user.recorded(), user.start(*LONG)
    user.wait_until(lambda: user.recorded() > before)
    next(child for child in psutil.Process(process.pid).children() if "spawn_main" in str(child.cmdline())).kill()
    result = user.finish(process)
    assert result.returncode == 0 and f"{before} of 40 cells are already recorded" in result.stderr
    (dead,) = (row for row in user.rows() if row["status"] != "optimal")
    assert "worker process died (signal 9" in dead["message"]

    assert CliRunner().invoke(app, ["sweep", "mars.yaml", "-o", "out", *LONG]).exit_code == 0
    assert [row["status"] for row in user.rows()] == ["optimal"] * 40
    assert user.recorded() == 41 and user.journal.read_bytes().startswith(kept)
    assert not Path("out/report.html").exists()


def test_the_time_left_follows_the_pace_of_this_run():
    countdown = Countdown(done=98, total=1100)
    assert countdown.advance(500.0) == "99 of 1,100 cells (9 %)"
    assert countdown.advance(504.0) == "100 of 1,100 cells (9 %), 1:06:40 left"


def test_a_full_disk_stops_the_sweep_plainly(user):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    result = user.sweep(*LONG, preexec_fn=limit_files)
    assert result.returncode == 2 and "sweep.journal: cannot be written" in result.stderr
    assert f"Stopped with {user.recorded()} of 40" in result.stderr


@pytest.mark.parametrize(
    ("varied", "said"),
    [
        ("engine.trust=0.3 N,0.4 N", "Did you mean `thrust`"),
        ("engine.thrust=1..2:1000000", "needs a unit"),
        ("arrival.body=marz,venuz", "unknown body 'marz'"),
        ("departure.epoch=3028-01-01..3029-01-01:5", "2650"),
    ],
)
def test_a_mistake_in_every_cell_is_refused_before_any_work(user, varied, said):
    with pytest.raises(InputError, match=said):
        plan_sweep("mars.yaml", [varied])


def test_values_split_by_the_shell_are_refused(user):
    result = user.sweep("--vary", "time_of_flight=300", "d..500", "d:5")
    assert result.returncode == 2 and "Put quotes round" in result.stderr
    assert not Path("out").exists()


def test_the_mission_may_lack_what_is_varied(user):
    user.mission.write_text(user.mission.read_text().replace("arrival: {body: mars}\n", ""))
    assert plan_sweep("mars.yaml", ["arrival.body=venus,mars"]).mission.arrival.body == "venus"


def test_other_results_go_only_on_restart_and_no_solution_is_exit_1(user):
    folder = Path("results/mars-sweep")
    folder.mkdir(parents=True)
    (folder / "report.html").write_text("mine")
    command = ["sweep", "mars.yaml", "--vary", "time_of_flight=250 d"]
    assert "would overwrite" in str(CliRunner().invoke(app, command).exception)
    assert [path.read_text() for path in folder.iterdir()] == ["mine"]
    result = CliRunner().invoke(app, [*command, "--restart"])
    assert result.exit_code == 1 and "lt solve" not in result.stdout and "thrust" in result.stderr
    assert "Cells out of reach" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_file_that_changes_during_the_sweep_stops_it(user):
    def change_file(message):
        if "cells" in message:
            Path("asteroids.csv").write_text("changed")

    plan = plan_sweep("mars.yaml", [LONG[1]], ["bodies.Apophis.file=asteroids.csv"])
    with pytest.raises(InputError, match="changed during the sweep"):
        run_sweep(plan, Path("out"), Options(change_file, print, jobs=1))
    assert user.recorded() == 1
