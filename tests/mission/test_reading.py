import codecs
import io
import math
import pickle
import sys
from pathlib import Path

import pytest
from numpy.polynomial.polynomial import polyval

from lowthrust_cli.mission import load_mission, parse_mission, units
from lowthrust_cli.mission.thrusters import MODELS, check_physical

MISSION = """\
spacecraft: {mass: 1000 kg}  # wet
engine: {type: csi, thrust: 0.3 N, isp: 3000 s}
departure: {body: earth, epoch: 2028-10-15}
arrival: {body: mars}
time_of_flight: 400 d
"""


def values(mission):
    return {key: value for key, value in mission if key != "name"}


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("300mN", units.FORCE, 0.3),
        ("3E2 \N{MICRO SIGN}N", units.FORCE, 3e-4),
        ("1e-3 km/s", units.SPEED, 1e-3),
        ("5 m / sec", units.SPEED, 5e-3),
        ("1.5 AU", units.LENGTH, 224_396_806.05),
        ("010 km", units.LENGTH, 10),
        ("\N{MINUS SIGN}.5\N{NO-BREAK SPACE}km", units.LENGTH, -0.5),
        ("10 kW", units.POWER, 1e4),
        ("10 KW", units.POWER, 1e4),
        ("400 days", units.TIME, 34_560_000),
        ("1 yr", units.TIME, 31_557_600),
        ("2 %/year", units.YEARLY_LOSS, 0.02),
        ("90\N{DEGREE SIGN}", units.ANGLE, math.pi / 2),
        ("3.986e14 m3/s2", units.GRAVITY, 398_600),
        ("1 km\N{SUPERSCRIPT THREE}/s**2", units.GRAVITY, 1),
        ("0.3 mm/s^2", units.ACCELERATION, 3e-7),
    ],
)
def test_quantities_as_people_type_them(text, dimension, value):
    assert units.parse_quantity(text, dimension) == pytest.approx(value, rel=1e-15)


def test_both_forms_of_a_vector():
    assert units.parse_quantities(["1", "2", "3", "km"], units.LENGTH) == (1, 2, 3)
    assert units.parse_quantities(["1 km", "2000 m", "3km"], units.LENGTH) == (1, 2, 3)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + MISSION.encode(),
        MISSION.encode("utf-16"),
        MISSION.replace("\n", "\r\n").encode(),
        MISSION.replace("wet", "pr\xe9vue").encode("cp1252"),
        f"%YAML 1.1\n---\n\n{MISSION}\n...\n".encode(),
        MISSION.replace("csi", "CSI").replace("0.3 N", "'3e-1 N'").encode(),
        MISSION.replace(" ", "\xa0").encode(),
    ],
    ids=["bom", "utf-16", "crlf", "code page", "markers", "case and quotes", "no-break spaces"],
)
def test_a_file_as_people_save_it(tmp_path, saved):
    (tmp_path / "mars.yaml").write_bytes(saved)
    mission = load_mission(tmp_path / "mars.yaml")
    assert mission.name == "mars"
    assert values(mission) == values(parse_mission(MISSION))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(MISSION.encode("utf-16"))))
    assert load_mission("-", ["engine.thrust=0.4 N"]).engine.thrust == 0.4


@pytest.mark.parametrize("name", ["no", "010", "12:30", "1e3", "2028-10-15", "1.10"])
def test_yaml_never_reinterprets_a_name(name):
    mission = parse_mission(f"{MISSION}name: {name}\n")
    assert mission.name == parse_mission(mission.to_yaml()).name == name


def test_counts_are_decimal_and_flags_take_yes():
    mission = parse_mission(f"{MISSION}revolutions: 010\nplanar: Yes\n")
    assert (mission.revolutions.limits(), mission.planar) == ((10, 10), True)


def test_anchors_and_merges():
    mission = parse_mission(f"{MISSION}coasts:\n- &first {{start: 1 d, end: 2 d}}\n- {{<<: *first, end: 3 d}}\n")
    assert [(coast.start.seconds, coast.end.seconds) for coast in mission.coasts] == [(86400, 172800), (86400, 259200)]


def test_overrides_set_add_and_remove_without_touching_the_original():
    first = parse_mission(MISSION)
    second = first.with_overrides(
        [
            *("engine.thrust=null", "engine.efficiency=60 %", "power={source: solar, nominal: 9 kW}"),
            *("coasts.0={start: 0 d, end: 2 d}", "coasts[0].end=3 d", "name==1+1", "time_of_flight.max=500 d"),
        ]
    )
    assert (second.engine.thrust, second.engine.efficiency, second.power.nominal) == (None, 0.6, 9000)
    assert (second.coasts[0].end.seconds, second.name) == (259200, "=1+1")
    assert second.time_of_flight.limits(0) == (0, 500 * 86400)
    assert values(first.with_overrides([])) == values(parse_mission(MISSION))
    assert values(parse_mission(second.to_yaml())) == values(second)


def test_paths_follow_the_mission_into_another_folder(tmp_path):
    text = f"{MISSION}kernels: data/a.bsp\nbodies: {{rock: {{file: ../rock.txt}}}}\n"
    mission = parse_mission(text, tmp_path / "in" / "m.yaml")
    folder = tmp_path / "results" / "m"
    for moved in (parse_mission(mission.to_yaml(folder), folder / "m.yaml"), parse_mission(mission.to_yaml())):
        paths = [moved.path(typed).resolve() for _, typed in moved.typed_paths()]
        assert paths == [tmp_path / "in/data/a.bsp", tmp_path / "rock.txt"]


def test_a_pickled_mission_keeps_its_lines():
    mission = pickle.loads(pickle.dumps(parse_mission(MISSION, Path("m.yaml"))))
    assert str(mission.error("arrival.epoch", "text")) == "m.yaml:4: arrival.epoch: text"


def test_guidance_is_in_kilometres_seconds_and_fractions():
    guidance = parse_mission(
        MISSION + "guidance:\n"
        "  cases: [{name: a, thrust: -3 %, outage: {start: 2028-10-25, duration: 2 h}}]\n"
        "  monte_carlo: {samples: 5, departure_position: 100 m, departure_velocity: [1, 2, 3, m/s]}\n"
    ).guidance
    case, epoch = guidance.cases[0], parse_mission(MISSION).departure.epoch.min
    assert (case.thrust, case.outage.duration, case.arrival_position) == (-0.03, 7200, (0, 0, 0))
    assert case.outage.start.since_departure(epoch, 1e9) == pytest.approx(864_000, abs=0.01)
    assert guidance.monte_carlo.departure_position == (0.1, 0.1, 0.1)
    assert guidance.monte_carlo.departure_velocity == (0.001, 0.002, 0.003)


@pytest.mark.parametrize(
    ("model", "thrust_mn", "isp_s"),
    [
        ("nstar", 93.37, 3011),
        ("xips-25", 173.45, 3527),
        ("bpt-4000", 251.68, 2011),
        ("next-c", 235.29, 4151),
        ("aeps", 630.30, 2897),
    ],
)
def test_named_thrusters_at_full_power(model, thrust_mn, isp_s):
    thruster = MODELS[model]
    check_physical(thruster)
    thrust, flow = (polyval(thruster.max_power_kw, fit) for fit in (thruster.thrust_n, thruster.mass_flow_kg_s))
    assert thrust * 1e3 == pytest.approx(thrust_mn, abs=0.005)
    assert thrust / flow / 9.80665 == pytest.approx(isp_s, abs=0.5)
