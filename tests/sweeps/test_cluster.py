"""A real Dask scheduler and workers, on loopback."""

import json
import os
import signal
import socket
import sys
from pathlib import Path

import pytest

from lowthrust_cli import load_mission, solve
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.sweeps.plan import plan_sweep
from lowthrust_cli.sweeps.run import Options, run_sweep

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
VARIED = ("--vary", "time_of_flight=800..814 d:8")

# A name that only the kernel knows, and a body that only the catalogue has.
MISSION = """\
spacecraft: {mass: 1000 kg}
engine: {type: csi, thrust: 0.3 N, isp: 3000 s}
departure: {body: home, epoch: 2026-06-01}
arrival: {body: No. 99942}
kernels: [kernels/all.tm]
bodies: {No. 99942: {file: asteroids.csv, name: Apophis, propagate: kepler}}
solver: {method: indirect}
"""


class Cluster:
    """Its processes run in a folder of their own, from which the user's relative paths lead nowhere."""

    def __init__(self, user):
        self.user, self.folder = user, user.folder / "elsewhere"
        self.folder.mkdir()
        notice = self.folder / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", "0", "--scheduler-file", notice)
        user.wait_until(lambda: notice.exists() and notice.read_text().rstrip().endswith("\n}"))
        self.address = json.loads(notice.read_text())["address"]

    def _dask(self, *arguments):
        scratch = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        return self.user.launch("-m", "dask", *arguments, *LOOPBACK, cwd=self.folder, env=scratch, stderr=None)

    def add_worker(self, name):
        return self._dask("worker", self.address, "--no-nanny", "--nthreads", "2", "--local-directory", name)

    def copies(self):
        return sorted(path.relative_to(self.folder).parts[0] for path in self.folder.rglob("asteroids.csv"))


def test_a_sweep_ships_its_files_and_outlives_a_worker(user):
    Path("kernels").mkdir()
    Path("kernels/all.tm").write_text("KPL/MK\n\\begindata\nKERNELS_TO_LOAD = ('../names.tf')\n")
    Path("names.tf").write_text("KPL/FK\n\\begindata\nNAIF_BODY_NAME += 'HOME'\nNAIF_BODY_CODE += 399\n")
    user.mission.write_text(MISSION)
    cluster = Cluster(user)
    process = user.start(*VARIED, "--scheduler", cluster.address)
    assert "no workers" in process.stderr.readline()
    doomed = cluster.add_worker("doomed")
    user.wait_until(lambda: user.recorded() >= 1)
    # Frozen with cells in hand, it holds the sweep open until the second worker has joined.
    doomed.send_signal(signal.SIGSTOP)
    cluster.add_worker("survivor")
    user.wait_until(lambda: cluster.copies() == ["doomed", "survivor"])
    assert user.recorded() < 8
    doomed.kill()

    assert user.finish(process).returncode == 0
    rows = user.rows()
    assert [(row["time_of_flight"], row["status"]) for row in rows] == [
        (f"{n} d", "optimal") for n in range(800, 815, 2)
    ]
    for row in rows[::7]:
        alone = solve(load_mission(user.mission, [f"time_of_flight={row['time_of_flight']}"]))
        assert float(row["final_mass_kg"]) == pytest.approx(alone.final_mass_kg, abs=1e-4)
    assert cluster.copies() == ["doomed"]

    process = user.start("--vary", "time_of_flight=800..801 d:1000", "--scheduler", cluster.address, "--restart")
    user.wait_until(lambda: user.recorded() > 9)
    cluster.scheduler.kill()
    result = user.finish(process)
    assert result.returncode == 2 and "was lost" in result.stderr
    assert user.journal.read_text().count('"status":"optimal"') == user.recorded()


def test_an_unreachable_scheduler_is_named(user):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        result = user.sweep(*VARIED, "--scheduler", address)
    assert result.returncode == 2 and address in result.stderr and len(result.stderr.splitlines()) == 1
    assert not Path("out").exists()


def test_a_missing_extra_is_named(user, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "lowthrust_cli.sweeps.cluster", raising=False)
    with pytest.raises(InputError, match="`cluster` extra"):
        run_sweep(plan_sweep("mars.yaml", [VARIED[1]]), Path("out"), Options(print, print, scheduler=""))
