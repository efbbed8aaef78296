"""What a sweep records, and what it refuses to carry on from."""

import shutil
import tracemalloc
from pathlib import Path

import pytest

from lowthrust_cli.support.errors import InputError
from lowthrust_cli.sweeps.journal import JOURNAL_NAME, open_journal
from lowthrust_cli.sweeps.plan import plan_sweep

IDENTITY = {"grid": ["a=1,2,3"], "mission": {}, "files": {}}
VARIED = ["time_of_flight=400 d,500 d"]
META_KERNEL = "KPL/MK\n\\begindata\nKERNELS_TO_LOAD = ('names.tpc')\n"
FILES = "kernels: [all.tm]\nbodies: {Apophis: {file: asteroids.csv}}\n"


def row(cell):
    return {"status": "failed", "message": f"line\nbreak é {cell}"}


def test_a_kill_at_any_byte_loses_only_the_line_being_written(tmp_path):
    with open_journal(tmp_path, IDENTITY, 3) as journal:
        for cell in (2, 0, 1):
            journal.record(cell, row(cell))
    whole = (tmp_path / JOURNAL_NAME).read_bytes()
    for length in range(len(whole) + 1):
        (tmp_path / JOURNAL_NAME).write_bytes(whole[:length])
        with open_journal(tmp_path, IDENTITY, 3) as journal:
            assert journal.done.sum() == max(whole[:length].count(b"\n") - 1, 0)
            for cell in (2, 0, 1):
                if not journal.done[cell]:
                    journal.record(cell, row(cell))
            assert [journal.row(cell) for cell in range(3)] == [row(0), row(1), row(2)]
        assert (tmp_path / JOURNAL_NAME).read_bytes() == whole


def test_format_1_is_read_and_spoilt_lines_are_passed_over(tmp_path):
    lines = [
        b'{"format":1,"grid":["a=1,2,3"],"mission":{},"files":{}}',
        b'{"cell":0,"final":false,"row":{"status":"failed","message":"the worker died"}}',
        *(b"\0\0\xff", b"[]", b'{"cell":1,"final":true,"row":3}', b'{"cell":1,"final":true,"row":{}}'),
        b'{"cell":1.0,"final":true,"row":{"status":"failed","message":""}}',
        b'{"cell":-2,"final":true,"row":{"status":"failed","message":""}}',
        b'{"cell":2,"final":true,"row":{"status":"failed","message":"kept"}}',
    ]
    (tmp_path / JOURNAL_NAME).write_bytes(b"\n".join(lines) + b"\n")
    with open_journal(tmp_path, IDENTITY, 3) as journal:
        assert journal.done.tolist() == [False, False, True]
        assert journal.row(2)["message"] == "kept"


@pytest.mark.parametrize(("text", "said"), [('{"format":2}\n', "newer release"), ("my notes\n", "not the journal")])
def test_an_unknown_journal_is_left_as_it_is(tmp_path, text, said):
    (tmp_path / JOURNAL_NAME).write_text(text)
    with pytest.raises(InputError, match=said), open_journal(tmp_path, IDENTITY, 3):
        pass
    assert (tmp_path / JOURNAL_NAME).read_text() == text


def test_two_sweeps_cannot_share_a_folder_even_to_restart(tmp_path):
    with open_journal(tmp_path, IDENTITY, 3) as journal:
        journal.record(0, row(0))
        with pytest.raises(InputError, match="another sweep"), open_journal(tmp_path, IDENTITY, 3, restart=True):
            pass
        assert journal.row(0) == row(0)


def test_rows_are_not_kept_in_memory(tmp_path):
    with open_journal(tmp_path, IDENTITY, 2000) as journal:
        for cell in range(2000):
            journal.record(cell, row("x" * 1000))
    tracemalloc.start()
    with open_journal(tmp_path, IDENTITY, 2000) as journal:
        peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert journal.done.all() and peak < 200_000


def resume(mission="mars.yaml", varied=VARIED, overrides=()):
    plan = plan_sweep(mission, varied, overrides)
    with open_journal(Path("out"), plan.identity(), plan.grid.size) as journal:
        done = journal.done.sum()
        journal.record(0, row(0))
    return done


@pytest.fixture
def begun(user):
    Path("all.tm").write_text(META_KERNEL)
    Path("names.tpc").write_text("KPL/PCK\n\\begindata\nMY_VALUE = 1\n")
    user.mission.write_text(user.mission.read_text() + FILES)
    assert resume() == 0


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("mars.yaml", "0.3 N", "0.4 N", "`engine.thrust`"),
        ("asteroids.csv", "0.1911", "0.1912", "'asteroids.csv' has changed"),
        ("names.tpc", "= 1", "= 2", "'all.tm' has changed"),
    ],
)
def test_a_changed_input_is_refused(begun, name, old, new, said):
    Path(name).write_text(Path(name).read_text().replace(old, new))
    with pytest.raises(InputError, match=said):
        resume()


def test_a_changed_command_is_refused(begun):
    with pytest.raises(InputError, match="its grid was --vary 'time_of_flight=400 d,500 d'"):
        resume(varied=["time_of_flight=400 d,600 d"])
    with pytest.raises(InputError, match=r"`engine\.isp`"):
        resume(overrides=["engine.isp=2000 s"])


def test_a_file_that_only_a_later_cell_names_is_watched_too(user):
    shutil.copy("asteroids.csv", "other.csv")
    varied = ["bodies.Apophis.file=asteroids.csv,other.csv"]
    resume(varied=varied)
    Path("other.csv").write_text("changed")
    with pytest.raises(InputError, match=r"'other\.csv' has changed"):
        resume(varied=varied)


def test_comments_layout_encoding_expect_and_place_do_not_matter(begun, user):
    lines = ["# A comment", "expect: {revolutions: 0}", *reversed(user.mission.read_text().splitlines())]
    user.mission.write_bytes("\r\n".join(lines).encode("utf-16"))
    Path("moved").mkdir()
    for name in ("mars.yaml", "asteroids.csv", "all.tm", "names.tpc"):
        shutil.move(name, "moved")
    assert resume("moved/mars.yaml") == 1
