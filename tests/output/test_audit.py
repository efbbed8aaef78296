"""A stored result verifies from its files alone, however it was saved again, and fails once anything is altered."""

import json
import shutil

import pytest

from lowthrust_cli.output.audit import audit_result
from lowthrust_cli.problem.trajectory import SWITCHING_FIELDS, TRAJECTORY_FIELDS
from lowthrust_cli.support.errors import InputError
from tests.solved_missions import solved

TABLES = ("trajectory.csv", "switching.csv", "arcs.csv")
NUMBER_COLUMNS = [
    *(("trajectory.csv", name) for names in TRAJECTORY_FIELDS.values() for name in names),
    *(("switching.csv", name) for names in SWITCHING_FIELDS.values() for name in names),
]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    solved("fuel").write(folder, exports=["oem", "spk"])
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "moved")


def faults_of(folder):
    return "\n".join(audit_result(folder).faults)


def edit_cell(path, row, name, change):
    table = [line.split(",") for line in path.read_text().splitlines()]
    column = table[0].index(name)
    table[row][column] = change(table[row][column])
    path.write_text("\n".join(map(",".join, table)))


def edit_text(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize("name", ["fuel", "time", "window", "cluster", "eclipses", "retrograde", "box"])
def test_an_untouched_result_stands(name, tmp_path):
    solved(name).write(tmp_path)
    assert faults_of(tmp_path) == ""


@pytest.mark.parametrize(("table", "column"), NUMBER_COLUMNS)
def test_a_tiny_change_to_one_cell_on_a_coast_is_named(folder, table, column):
    row = solved("fuel").trajectory.pieces()[1].start + 4
    edit_cell(folder / table, row, column, lambda text: repr(float(text or 0) * (1 + 1e-8) + 1e-9))
    assert f"{table}: {column} was changed" in faults_of(folder)


@pytest.mark.parametrize(
    ("file", "old", "new", "fault"),
    [
        ("summary.json", '"final_mass_kg": 822', '"final_mass_kg": 823', "final_mass_kg"),
        ("summary.json", '"thrust_arcs": 3', '"thrust_arcs": 2', "thrust_arcs"),
        ("summary.json", '"frame": "ecliptic"', '"frame": "equatorial"', "frame"),
        ("summary.json", '"2028-10-15T', '"2028-10-16T', "departure_epoch_tdb"),
        ("summary.json", '"status": "optimal"', '"status": "failed"', "status is failed"),
        ("trajectory.csv", "2028-10-15T", "2027-10-15T", "the epoch '2027"),
        ("arcs.csv", "thrust,", "coast,", "arcs.csv:2: kind"),
        ("mission.yaml", "0.3 N", "0.31 N", "arrival position"),
        ("mission.yaml", "body: mars", "body: venus", "arrival position"),
        ("mission.yaml", "mass: 1000 kg", "mass: 1000 kg, dry_mass: 900 kg", "dry mass"),
    ],
)
def test_an_edit_that_matters_is_caught_even_without_the_checksums(folder, file, old, new, fault):
    (folder / "checksums.json").unlink()
    assert faults_of(folder) == ""
    edit_text(folder / file, old, new)
    assert fault in faults_of(folder)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("summary.json", '"method": "indirect"', '"method": "direct"'),
        ("summary.json", '"status": "optimal"', '"status": "feasible"'),
        ("arcs.csv", "coast,optimal", "coast,eclipse"),
        ("mission.yaml", "0.3 N", "0.30000000001 N"),
        ("trajectory.oem", "ICRF", "EME2000"),
    ],
)
def test_an_edit_that_keeps_the_physics_is_caught_by_the_checksums(folder, file, old, new):
    edit_text(folder / file, old, new)
    assert [fault.split()[0].rstrip(":") for fault in audit_result(folder).faults] == [file]


def test_a_result_that_is_only_feasible_cannot_be_promoted(tmp_path):
    energy = solved("energy")
    energy._replace(mission=solved("fuel").mission, problem=solved("fuel").problem).write(tmp_path)
    assert "switching function sign" in faults_of(tmp_path)
    (tmp_path / "checksums.json").unlink()
    edit_text(tmp_path / "summary.json", '"status": "optimal"', '"status": "feasible"')
    assert faults_of(tmp_path) == ""


def fifteen_digits(text):
    def shortened(cell):
        return f"{float(cell):.15g}" if "." in cell and "T" not in cell else cell

    return "\n".join(",".join(map(shortened, line.split(","))) for line in text.splitlines())


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: ("A title\n\n" + text.upper() + ",,,\n\n").encode(),
        lambda text: fifteen_digits(text).encode(),
    ],
)
def test_tables_saved_again_by_another_program_stand(folder, resave):
    for name in TABLES:
        (folder / name).write_bytes(resave((folder / name).read_text()))
    assert faults_of(folder) == ""


def test_layout_comments_and_deleted_exports_do_not_matter(folder):
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"time_of_flight_d": 400}, sort_keys=True), "utf-16")
    edit_text(folder / "mission.yaml", "engine:", "# Ion\nengine:")
    (folder / "trajectory.bsp").unlink()
    assert faults_of(folder) == ""


@pytest.mark.parametrize(
    ("file", "spoil", "message"),
    [
        ("trajectory.csv", lambda text: text[: len(text) // 2].rpartition(",")[0], r"trajectory.csv:\d+: there are"),
        ("trajectory.csv", lambda text: text.rsplit("\n", 2)[0], "do not have the same times"),
        ("trajectory.csv", lambda text: text.replace("mass_kg", "mass"), "the column mass_kg is missing"),
        ("trajectory.csv", lambda text: text.replace(",0.3,", ",lots,", 1), r":\d+: thrust_n is 'lots'"),
        ("switching.csv", lambda text: "", "no header"),
        ("arcs.csv", lambda text: text.replace("optimal", "whim"), "arcs.csv:2: the cause 'whim'"),
        ("summary.json", lambda text: text[:100], "not valid JSON"),
        ("summary.json", lambda text: "[]", "not a summary"),
        ("summary.json", lambda text: text.replace('"format": 1', '"format": 2'), "Upgrade lt"),
        ("checksums.json", lambda text: "{}", "it needs the sums"),
    ],
)
def test_a_damaged_file_is_named_with_its_fault(folder, file, spoil, message):
    (folder / file).write_text(spoil((folder / file).read_text()))
    with pytest.raises(InputError, match=message):
        audit_result(folder)
