"""Launchers, launch energy and declination, and the initial mass."""

import math

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from lowthrust_cli.formulate import build_problem
from lowthrust_cli.mission.launchers import BUILT_IN

FREE = "spacecraft=null"
HEAVY = "departure.launcher=falcon-heavy-expended"
LIBRARY = """\
#name ModelType DLA_lowerbound DLA_upperbound C3_lowerbound C3_upperbound AdapterMass coefficients
Fixed_Initial_Mass 0 -90.0 90.0 0 999.0 0.0 0.0
Small_(Reused)     0 -20.0 30.0 1  16.0 50.0 2.0e3 -5.0e1 0.25
#EndHardwareBlock
"""


def lifted_kg(problem, c3_km2_s2):
    return polyval(c3_km2_s2 / problem.scale.speed_km_s**2, problem.departure.launcher) * problem.scale.mass_kg


def c3_range(problem):
    speeds = np.array([problem.departure.least_v_infinity, problem.departure.v_infinity])
    return pytest.approx(((speeds * problem.scale.speed_km_s) ** 2).tolist())


def declinations(problem):
    limits = problem.departure.declination.limits
    return pytest.approx([math.degrees(limits.low), math.degrees(limits.high)])


@pytest.fixture
def library(tmp_path):
    """The override that launches on one of a library with these contents."""

    def write(contents, name="small-reused"):
        (tmp_path / "library").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return f"departure.launcher={{file: '{tmp_path / 'library'}', name: {name}}}"

    return write


def test_a_named_launcher_brings_its_curve_and_its_ranges(posed):
    problem = posed(FREE, HEAVY)
    assert (problem.objective, problem.departure.mass.low, problem.departure.mass.high) == ("mass", 0, 1)
    assert problem.scale.mass_kg == 14964.1
    # Europa Clipper's 6065 kg left on this launcher at a C3 of about 41 km^2/s^2.
    assert 6065 < lifted_kg(problem, 41) < 6600
    assert (c3_range(problem), declinations(problem)) == ([0, 100], [-28.5, 28.5])
    obliquity = math.radians(84381.448 / 3600)
    assert problem.departure.declination.pole == pytest.approx((0, math.sin(obliquity), math.cos(obliquity)))
    assert any("2024-09-17" in note for note in problem.notes)


@pytest.mark.parametrize("vehicle", BUILT_IN, ids=lambda vehicle: vehicle.name)
def test_each_curve_falls_and_stays_positive_over_its_range(vehicle):
    masses = polyval(np.linspace(*vehicle.c3_km2_s2), vehicle.curve)
    assert masses.min() > 0 > np.diff(masses).max()


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("Falcon_Heavy_(Expendable)", "falcon-heavy-expended"),
        ("Falcon_Heavy_(Recovery)", "falcon-heavy-recovered"),
        ("Falcon_9_FT_(ASDS)", "falcon-9-asds"),
        ("New Glenn", "new-glenn"),
    ],
)
def test_the_spellings_of_emtg(posed, spelling, name):
    assert any(f"performance of {name} " in note for note in posed(f"departure.launcher={spelling}").notes)


def test_the_margin_is_taken_off_before_the_adapter(posed):
    named = FREE, "departure.launcher=vulcan-vc0", "departure.launcher.margin=10 %", "departure.launcher.adapter=50 kg"
    problem = posed(*named, "departure.c3.min=2 km^2/s^2")
    assert problem.scale.mass_kg == pytest.approx(0.9 * (2100 - 78 * 2) - 50) == lifted_kg(problem, 2)
    assert c3_range(problem) == [2, 5]


@pytest.mark.parametrize(("curve", "most"), [("2000, -100", 20), ("2000, -100, 2", 25), ("2000, 10, -1", 50)])
def test_a_curve_ends_where_it_reaches_zero_or_stops_falling(posed, curve, most):
    problem = posed(FREE, f"departure.launcher={{curve: [{curve}, kg]}}")
    assert c3_range(problem) == [0, most]
    assert problem.scale.mass_kg == pytest.approx(lifted_kg(problem, np.linspace(0, most, 101)).max())
    assert problem.departure.declination is None


def test_limits_wider_than_the_launchers_are_narrowed_with_a_note(posed):
    problem = posed(HEAVY, "departure.c3.max=150 km2/s2", "departure.declination={min: 0 deg, max: 40 deg}")
    assert (c3_range(problem), declinations(problem)) == ([0, 100], [0, 28.5])
    assert sum("is limited to" in note for note in problem.notes) == 2
    assert (problem.objective, problem.initial_mass, problem.scale.mass_kg) == ("fuel", 1, 1000)


@pytest.mark.parametrize(
    ("spacecraft", "objective", "least", "most"),
    [
        ("mass: {min: 500 kg, max: 2 t}", "mass", 500, 2000),
        ("dry_mass: 800 kg, propellant: {max: 300 kg}", "fuel", 0, 1100),
        ("mass: {min: 500 kg}", "fuel", 500, 2500),
    ],
)
def test_a_free_mass_is_scaled_by_its_greatest(posed, spacecraft, objective, least, most):
    problem = posed(f"spacecraft={{{spacecraft}}}", f"objective={objective}")
    assert (problem.initial_mass * most, problem.departure.mass.high, problem.scale.mass_kg) == (least, 1, most)
    assert problem.most_propellant * most == pytest.approx(300 if "propellant" in spacecraft else math.inf)


@pytest.mark.parametrize(
    "saved",
    [
        LIBRARY,
        LIBRARY.replace(" ", ",").replace("\n", ",,\r\n\r\n").encode("utf-8-sig"),
        LIBRARY.replace(" ", "\t").upper().encode("utf-16"),
        LIBRARY.replace(" ", ";").replace(".", ",").replace("#name", "Launchers\nname"),
        LIBRARY.replace("0.25", "0.25 # from the user's guide"),
    ],
)
def test_a_library_is_read_however_it_was_saved(posed, library, saved):
    problem = posed(FREE, library(saved))
    assert (c3_range(problem), declinations(problem)) == ([1, 16], [-20, 30])
    assert lifted_kg(problem, 10) == pytest.approx(2000 - 500 + 25 - 50)


@pytest.mark.parametrize(
    "saved",
    [
        "Launchers 2024\nSmall reused,0,-20,30,1,16,50,2000,-50,0.25,,\n",
        '"Small reused","0","-20","30","1","16","50","2000","-50","0.25","",""\n',
        "Small_reused\t0\t-20,0\t30,0\t1\t16\t50\t2000,0\t-50\t0,25\n",
        "Small_reused, 0, -20, 30, 1, 16, 50, 2000, -50, 0.25;\n",
    ],
)
def test_the_only_launcher_of_a_spreadsheet_needs_no_name(posed, library, saved):
    problem = posed(FREE, library(saved, name="null"))
    assert (c3_range(problem), declinations(problem)) == ([1, 16], [-20, 30])
    assert lifted_kg(problem, 10) == pytest.approx(2000 - 500 + 25 - 50)


def test_a_result_carries_the_library(stated, library, tmp_path):
    assert list(stated(library(LIBRARY)).typed_paths()) == [
        (["departure", "launcher", "file"], str(tmp_path / "library"))
    ]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0 -20.0", "1 -20.0", "library:3: the model type is 1"),
        ("-5.0e1", "-5.0x1", "library:3: '-5.0x1'"),
        ("50.0 ", "", "library:3: the adapter is 2000 kg"),
        ("50.0 2.0e3 -5.0e1 0.25", "", "library:3: expected the name"),
        ("2.0e3", "2,000", "library:3: '2,000' is ambiguous"),
        ("2.0e3", "2,000.5", "library:3: '2,000.5' is ambiguous"),
        ("0 -20.0", "-20.0", "library:3: the model type is -20"),
        (LIBRARY, "small-reused,0,-20,30,1,16,50,2000,,0.25", "library:1: a coefficient is empty"),
        (LIBRARY, "small-reused;0;-20;30;1;16;50;2.000;-50;0,25", "library:1: '2.000' is ambiguous"),
        (LIBRARY, "small-reused;0;-20;30;1;16;50;2 000;-50;0,25", "library:1: '2 000' is ambiguous"),
        ("1  16.0", "16 1", "library:3: the range of C3"),
        ("#End", "small_reused 0 0 0 0 9 0 100\n#", "library:4: 'Small_(Reused)' is also on line 3"),
        ("Reused", "Expended", "no launcher 'small-reused' in library"),
        (LIBRARY, "", "no launcher in this file"),
    ],
)
def test_a_bad_library_is_refused_by_its_line(refusal, library, old, new, cause):
    assert cause in refusal(library(LIBRARY.replace(old, new)))


@pytest.mark.parametrize(
    ("overrides", "key", "cause"),
    [
        (["departure.launcher=falcon-heavy"], "departure.launcher.name", "falcon-heavy-expended"),
        (["departure.launcher={file: none.txt}"], "departure.launcher.file", "no file"),
        ([HEAVY, "departure.launcher.curve=[1, -1, t]"], "departure.launcher.curve", "together with `name`"),
        ([HEAVY, "departure.launcher.margin=100 %"], "departure.launcher.margin", "below 100 %"),
        ([HEAVY, "departure.launcher.adapter=20 t"], "departure.launcher", "lifts nothing"),
        ([HEAVY, "departure.c3=120 km2/s2"], "departure.c3", "beyond the range"),
        ([HEAVY, "departure.v_infinity.min=11 km/s"], "departure.v_infinity", "C3 of 121"),
        ([HEAVY, "departure.declination=40 deg"], "departure.declination", "-28.5 to 28.5 deg"),
        ([HEAVY, "spacecraft.mass=20 t"], "spacecraft.mass", "14964.1 kg"),
        ([HEAVY, "spacecraft={dry_mass: 15 t}"], "spacecraft.dry_mass", "14964.1 kg"),
        ([HEAVY, "departure.body=venus"], "departure.launcher", "from the Earth"),
        ([HEAVY, "engine={type: acceleration, max: 1 mm/s^2}"], "departure.launcher", "no effect"),
        ([HEAVY, FREE, "objective=fuel"], "objective", "`spacecraft.dry_mass`"),
        (["departure.launcher={curve: [2, t]}"], "departure.launcher.curve", "does not fall"),
        (["departure.c3=4 km2/s2", "departure.v_infinity.max=2 km/s"], "departure.c3", "together"),
        (["departure.c3.min=4 km2/s2"], "departure.c3.max", "any speed"),
        (["departure.c3=4"], "departure.c3", "`c3: 4 km^2/s^2`"),
        (["departure.declination=10 deg"], "departure.declination", "no excess speed"),
        (["spacecraft.mass={min: 1 t}"], "spacecraft.mass", "needs a `max`"),
        (["spacecraft={dry_mass: 1 t}"], "spacecraft.mass", "`objective: fuel`"),
        (["spacecraft.mass=900 to 1100 kg"], "spacecraft.mass", "{min: 900 kg, max: 1100 kg}"),
        (["spacecraft.propellant=300 kg"], "spacecraft.propellant", "{max: 300 kg}"),
    ],
)
def test_what_cannot_be_launched(refusal, overrides, key, cause):
    message = refusal(*overrides)
    assert f": {key}: " in message
    assert cause in message


def test_the_pole_turns_over_with_a_retrograde_mission(stated):
    ends = "departure={orbit: {a: 1 au, i: 170 deg}, c3: {max: 4 km2/s2}}", "arrival={orbit: {a: 2 au, i: 170 deg}}"
    problem = build_problem(stated(*ends, "frame=equatorial", "departure.declination.min=0 deg"))
    assert problem.flipped and problem.departure.declination.pole == (0, 0, -1)
