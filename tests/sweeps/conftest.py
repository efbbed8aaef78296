import csv
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PATIENCE_S = 180

MARS = """\
spacecraft: {mass: 1000 kg}
engine: {type: csi, thrust: 0.3 N, isp: 3000 s}
departure: {body: earth, epoch: 2028-10-15}
arrival: {body: mars}
time_of_flight: 400 d
solver: {method: indirect}
"""


class User:
    """Runs `lt` in a folder that has mars.yaml and asteroids.csv. Sweeps go to `out`."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.mission, self.journal = folder / "mars.yaml", folder / "out/sweep.journal"
        self.mission.write_text(MARS)
        shutil.copy(ROOT / "ephemeris/asteroids.csv", folder)

    def launch(self, *arguments, **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        options = {"cwd": self.folder, "text": True, "start_new_session": True} | pipes | options
        # A test run that was started in the background ignores Ctrl-C, and its children would too.
        options.setdefault("preexec_fn", partial(signal.signal, signal.SIGINT, signal.SIG_DFL))
        self.processes.append(subprocess.Popen([sys.executable, *map(str, arguments)], **options))
        return self.processes[-1]

    def start(self, *arguments, mission="mars.yaml", **options):
        return self.launch("-m", "lowthrust_cli", "sweep", mission, "-o", "out", *arguments, **options)

    def finish(self, process, stdin=None):
        stdout, stderr = process.communicate(stdin, timeout=PATIENCE_S)
        assert "Traceback" not in (stderr or "")
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def sweep(self, *arguments, stdin=None, **options):
        return self.finish(self.start(*arguments, **options), stdin)

    def rows(self):
        with open(self.folder / "out/sweep.csv", newline="", encoding="utf-8") as table:
            return list(csv.DictReader(table))

    def recorded(self):
        return self.journal.read_bytes().count(b"\n") - 1 if self.journal.exists() else 0

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)


@pytest.fixture
def user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    user = User(tmp_path)
    yield user
    for process in user.processes:
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, 9)
            process.communicate()
