"""Periodic orbits as ends: the families against JPL's catalogue, a user's own orbit, and the catalogue's files."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lowthrust_cli.formulate import build_problem
from lowthrust_cli.mission.orbit_catalogue import read_catalogue_orbit
from lowthrust_cli.problem.primaries import lagrange_points
from lowthrust_cli.support.errors import InputError
from tests.cislunar.system import MU, flown_inertially, stated

# The keys of a family, then x, z, vy, the period and the Jacobi constant, from JPL's catalogue of periodic orbits.
CATALOGUE = [
    ("nrho, point: L2, branch: south", 1.0220210834, -0.1820964878, -0.1032554202, 1.5111054629, 3.0465008424),
    ("halo, point: L2, branch: south", 1.1648780947, -0.1114530363, -0.2019192324, 3.3031221823, 3.1034097523),
    ("halo, point: L1, branch: north", 0.8241716998, 0.0576366083, 0.1681906216, 2.7629516052, 3.1477870036),
    ("dro", 0.8697474307, 0.0, 0.4709875540, 1.8864822792, 2.9806759970),
]
HALO = [1.1648780947, 0.0, -0.1114530363, 0.0, -0.2019192324, 0.0], 3.3031221823
HEADINGS = [
    "Id ",
    *(f"{n}0 (LU) " for n in "xyz"),
    *(f"v{n}0 (LU/TU) " for n in "xyz"),
    "Period (TU) ",
    "Period (days) ",
]


def departing(orbit, *overrides):
    return build_problem(stated(f"departure={{periodic_orbit: {{{orbit}}}}}", *overrides))


def distance_from(orbit, state):
    return np.abs(orbit.at(orbit.coordinates_near(0.0, np.array(state)))[0] - state).max()


def test_the_lagrange_points_are_those_of_the_catalogue():
    assert lagrange_points(MU)[:4, 0] == pytest.approx(
        [0.836915125772, 1.155682165445, -1.005062645810, 0.487849414390]
    )


@pytest.mark.parametrize("selector", ["period", "jacobi"])
@pytest.mark.parametrize(("family", "x", "z", "vy", "period", "jacobi"), CATALOGUE)
def test_a_family_has_the_catalogues_orbit(family, x, z, vy, period, jacobi, selector):
    wanted = f"period: {period} TU" if selector == "period" else f"jacobi: {jacobi}"
    problem = departing(f"family: {family}, {wanted}")
    orbit = problem.departure.place
    if abs(orbit.period - period) > 1e-6:  # Two members have this value, and the note must give the other.
        assert f"period: {period:.6g} TU" in " ".join(problem.notes)
    else:
        assert distance_from(orbit, [x, 0, z, 0, vy, 0]) < 1e-7
        assert problem.primaries.jacobi_constant(orbit.state) == pytest.approx(jacobi, abs=1e-8)


def test_the_note_on_two_members_says_how_to_get_the_other():
    first = departing("family: halo, point: L1, period: 12 d")
    (key,) = re.findall(r"write `(jacobi: \S+)` in place of `period`", " ".join(first.notes))
    orbits = first.departure.place, departing(f"family: halo, point: L1, {key}").departure.place
    assert orbits[1].period == pytest.approx(orbits[0].period, rel=1e-5)
    assert abs(orbits[1].state[2] - orbits[0].state[2]) > 0.01


def test_a_resonance_counts_synodic_months():
    problem = departing('family: nrho, resonance: "9:2"')
    assert 9 * problem.departure.place.period * problem.scale.time_s / 86400 == pytest.approx(2 * 29.530589)


@settings(max_examples=8)
@given(st.sampled_from(["halo, point: L2", "lyapunov, point: L1", "dro"]), st.floats(2.8, 3.4), st.floats(0, 6.28))
def test_every_place_on_an_orbit_comes_round_again(family, period, phase):
    (state,) = departing(f"family: {family}, period: {period} TU").departure.place.at(np.array([phase]))
    assert flown_inertially(state, 0.0, period) == pytest.approx(state, abs=1e-7)


def test_the_sun_and_the_earth_have_the_halo_orbit_of_half_a_year():
    far_end = "arrival={periodic_orbit: {family: dro, period: 200 d}}"
    orbit = departing("family: halo, point: L1, period: 177.8 d", "central_body=sun-earth", far_end).departure.place
    # SOHO's orbit has about this period, and reaches some 670,000 km to either side of the line to the Sun.
    assert np.abs(orbit.table[:, 1, 0]).max() * 149.6e6 == pytest.approx(670e3, rel=0.05)


def test_a_rounded_state_is_corrected_with_a_note():
    problem = departing("state: [1.165, 0, -0.1115, 0, -0.202, 0], period: 3.303 TU")
    orbit = problem.departure.place
    assert "was corrected" in " ".join(problem.notes)
    assert orbit.state == pytest.approx(HALO[0], abs=1e-3)
    assert flown_inertially(orbit.state, 0.0, orbit.period) == pytest.approx(orbit.state, abs=1e-7)


def test_an_orbit_that_does_not_close_is_refused_with_its_miss():
    state = np.array([1.1, 0, -0.05, 0, 0.3, 0])
    with pytest.raises(InputError, match="does not close") as caught:
        departing(f"state: {state.tolist()}, period: 1 TU")
    miss_km = np.linalg.norm((flown_inertially(state, 0.0, 1.0) - state)[:3]) * 384400
    assert float(re.search(r"it is (\S+) km", str(caught.value))[1]) == pytest.approx(miss_km, rel=1e-3)


def test_a_period_in_the_catalogues_days_is_recognised():
    with pytest.raises(InputError, match="copy it in TU"):
        departing(f"state: {HALO[0]}, period: 14.64 d")


def as_csv(delimiter=",", point=".", line_end="\n"):
    rows = [HEADINGS, ["7", *HALO[0], HALO[1], 14.64], [], ["8", *[0.5] * 8]]
    return line_end.join(delimiter.join(f'"{cell}"'.replace(".", point) for cell in row) for row in rows)


def as_json(mass_ratio=MU):
    rows = [[*(f" {value:.16e}" for value in HALO[0]), 3.1, f" {HALO[1]}"]]
    fields = ["x", "y", "z", "vx", "vy", "vz", "jacobi", "period"]
    return json.dumps({"system": {"mass_ratio": str(mass_ratio)}, "fields": fields, "data": rows})


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        (as_csv().encode(), 7),
        (as_csv(";", ",", "\r\n").encode("utf-8-sig"), 7),
        (as_csv("\t").upper().encode("utf-16"), 7),
        (as_csv().replace("(", "[").replace(")", "]").encode(), 7),
        (as_csv().replace("(", "\uff08").replace(")", "\uff09").encode(), 7),
        (as_csv().replace('"7"', '"1,204"').encode(), 1204),
        (f"// Halo orbits\n```json\n{as_json()}\n```\n".encode(), 1),
        (as_json().encode(), 1),
        (as_json().encode("utf-16"), None),
    ],
    ids=range(9),
)
def test_a_download_is_read_however_it_was_saved(tmp_path, content, wanted):
    (path := tmp_path / "orbits").write_bytes(content)
    found = read_catalogue_orbit(path, wanted)
    assert (list(found.state), found.period) == HALO


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (as_csv().replace('"0.0",', "", 1), "orbits:2: has 8 values in 9 columns"),
        (as_json().replace("3.1,", "3,1,"), "orbit 1: has 9 values in 8 columns"),
        ('{"code": "400", "message": "invalid family"}', "the message 'invalid family'"),
    ],
    ids=range(3),
)
def test_a_bad_download_is_refused_with_its_cause(tmp_path, content, message):
    (path := tmp_path / "orbits").write_text(content)
    with pytest.raises(InputError, match=message):
        read_catalogue_orbit(path, 1 if content.startswith("{") else 7)


def test_an_orbit_of_a_file_is_an_end_unless_it_is_of_another_system(tmp_path):
    (path := tmp_path / "orbits.json").write_text(as_json())
    problem = departing(f"file: '{path}'")
    assert distance_from(problem.departure.place, HALO[0]) < 1e-8
    assert "(3.30312 TU) and a Jacobi constant of 3.10341." in problem.notes[0]
    path.write_text(as_json(3e-6))
    with pytest.raises(InputError, match="mass ratio is 3e-06"):
        departing(f"file: '{path}'")


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("catalogue") / "orbits"


@settings(max_examples=150)
@given(
    st.sampled_from([as_csv(), as_json()]),
    st.integers(0, 330),
    st.integers(0, 20),
    st.text('0,."[]{}:\n-ex', max_size=3),
)
def test_a_damaged_download_is_read_or_refused(scratch, text, start, length, inserted):
    scratch.write_text(text[:start] + inserted + text[start + length :])
    try:
        found = read_catalogue_orbit(scratch, 1 if text.startswith("{") else 7)
    except InputError as error:
        assert scratch.name in str(error)
    else:
        assert np.isfinite(found.state).all()
        assert found.period > 0
