"""What a sweep sends to a cluster, and gets back, can be read on any system by any Python."""

import io
import pickle
from dataclasses import fields, replace
from pathlib import PureWindowsPath

import numpy as np
import pytest

from lowthrust_cli.formulate import build_problem
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.support.workers import Failure
from lowthrust_cli.sweeps import shipping
from lowthrust_cli.sweeps.cell import Task, solve_cell
from lowthrust_cli.sweeps.plan import plan_sweep


class PlainReader(pickle.Unpickler):
    def find_class(self, module, name):
        pytest.fail(f"{module}.{name} was sent")


def sent(data):
    return PlainReader(io.BytesIO(pickle.dumps(data))).load()


def test_a_windows_client_sends_and_receives_only_plain_data(user, tmp_path):
    plan = plan_sweep("mars.yaml", ["time_of_flight=400 d"], ["bodies.Apophis.file=asteroids.csv"])
    plan = replace(plan, template=replace(plan.template, path=PureWindowsPath(r"C:\missions\mars.yaml")))
    source = shipping.unpack_plan(sent(shipping.pack_plan(plan)), tmp_path / "worker")
    assert source.with_overrides([]).bodies["Apophis"].file.startswith(str(tmp_path / "worker"))

    answer = solve_cell(source, shipping.unpack_task(sent(shipping.pack_task(Task(0, [], None)))))
    received = shipping.unpack_answer(sent(shipping.pack_answer(answer)))
    assert (received.row["name"], received.row["final_mass_kg"]) == ("mars", pytest.approx(822.622, abs=0.01))
    guess = shipping.unpack_task(sent(shipping.pack_task(Task(1, [], received.trajectory)))).guess
    for column in fields(Trajectory):
        np.testing.assert_array_equal(getattr(guess, column.name), getattr(answer.trajectory, column.name), strict=True)
    assert shipping.unpack_answer(sent(shipping.pack_answer(Failure("no")))) == Failure("no")


def test_a_launcher_library_and_each_throttle_table_reach_a_worker_with_no_disk_in_common(user, tmp_path):
    inputs = {
        "rockets.txt": "Small 0 -28.5 28.5 0 10.0 0.0 1500 -90\n",
        "weak.csv": "power_kW,thrust_mN,isp_s\n2,90,3000\n",
        "strong.csv": "power_kW,thrust_mN,isp_s\n4,180,3000\n",
    }
    for name, text in inputs.items():
        (tmp_path / name).write_text(text)
    keys = ["spacecraft=null", "departure.launcher={file: rockets.txt, name: Small}", "engine={type: table}"]
    keys += ["power={source: constant, nominal: 5 kW}"]
    plan = plan_sweep("mars.yaml", ["engine.file=weak.csv,strong.csv"], keys)
    parcel, here = sent(shipping.pack_plan(plan)), build_problem(plan.template.with_overrides(plan.grid.overrides(1)))
    assert set(plan.identity()["files"]) == set(inputs)
    for name in inputs:
        (tmp_path / name).unlink()
    there = build_problem(shipping.unpack_plan(parcel, tmp_path / "worker").with_overrides(plan.grid.overrides(1)))
    assert (there.legs[0].engine, there.departure.launcher) == (here.legs[0].engine, here.departure.launcher)
    assert there.legs[0].engine != plan.problem.legs[0].engine
