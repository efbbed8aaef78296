"""Whatever is typed, the outcome is a finite Problem or an InputError."""

import contextlib
import dataclasses
import warnings
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from lowthrust_cli.formulate import build_problem
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.mission.document import read_document, write_yaml
from lowthrust_cli.mission.units import split_quantity
from lowthrust_cli.problem import Bounds
from lowthrust_cli.support.errors import InputError

MISSIONS = [
    """\
spacecraft: {mass: 1000 kg, dry_mass: 500 kg}
engine: {type: vivt, isp: {min: 3000 s, max: 6000 s}, efficiency: 0.6}
power: {source: solar, nominal: 9 kW, coefficients: [1, 0, 0, 0, 0], degradation: 2 %/yr, bus: 1 W, min: 1 W, max: 8 kW}
departure: {state: {position: [1 au, 0 au, 0 au], velocity: [0 km/s, 30 km/s, 0 km/s]}, v_infinity: {max: 1 km/s}}
arrival: {elements: {a: 1.5 au, e: 0.1, i: 2 deg, raan: 3 deg, argp: 4 deg, true_anomaly: 5 deg}}
time_of_flight: {min: 300 d, max: 400 d}
revolutions: {min: 0, max: 2}
duty_cycle: {period: 7 d, thrust: 6 d, offset: 1 d}
coasts: [{start: -9 d, end: 0 d}]
pointing: [{start: 1 d, end: 9 d, direction: [0, 1, 0], frame: rtn}]
perturbations: {solar_pressure: {area: 9 m^2, reflectivity: 1.3}}
""",
    """\
central_body: {name: earth, mu: 398600 km^3/s^2, radius: 6378 km}
spacecraft: {mass: 1000 kg}
engine: {type: polynomial, thrust: [1 mN, 30 mN], mass_flow: [2 mg/s], power: {min: 1 kW, max: 2 kW}, count: 2}
power: {source: constant, nominal: 4 kW}
departure: {equinoctial: {p: 11625 km, f: 0.5, g: 0, h: 0, k: 0, L: 3 rad}, epoch: 2030-01-01}
arrival: {orbit: {a: 42165 km, e: 0, i: 0 deg}}
objective: time
planar: true
perturbations: {j2: true}
solver: {method: direct, nodes: 30, time_limit: 9 s}
expect: {final_mass: {value: 9 kg, tolerance: 1 kg}, thrust_arcs: 1}
""",
    """\
frame: ecliptic
bodies:
  rock: {elements: {epoch: 2028-01-01, a: 1.2 au, e: 0.1, i: 1 deg, raan: 0 deg, argp: 0 deg, mean_anomaly: 9 deg},
         propagate: kepler}
spacecraft: {mass: 1000 kg}
engine: {type: csi, thrust: 0.3 N, isp: 3000 s}
departure: {body: earth, epoch: {min: 2028-10-15, max: 2028-11-15}}
arrival: {body: rock, epoch: 2029-12-01}
""",
    """\
spacecraft: {mass: {min: 500 kg, max: 2000 kg}, dry_mass: 400 kg, propellant: {max: 300 kg}}
engine: {type: csi, thrust: 0.3 N, isp: 3000 s}
departure: {body: earth, epoch: {min: 2028-10-15, max: 2028-11-15}, c3: {min: 1 km2/s2}, declination: {max: 9 deg},
            launcher: {curve: [3000 kg, -65 kg, 0.35 kg], margin: 5 %, adapter: 9 kg}, coast: {after: 9 d}}
via:
  - {body: venus, event: flyby, altitude: {min: 300 km, max: 900 km}, after: {min: 9 d}, revolutions: 0}
  - {body: mars, event: rendezvous, stay: {min: 1 d, max: 9 d}, mass_change: -9 kg, epoch: {max: 2029-09-01}}
arrival: {body: earth, event: flyby, v_infinity: {min: 1 km/s}, coast: {before: 9 d}}
time_of_flight: {max: 400 d}
constraints: {sun_distance: {min: 0.5 au, max: 2 au}}
""",
    """\
spacecraft: {dry_mass: 400 kg}
engine: {type: table, levels: [{power: 2 kW, thrust: 90 mN, isp: 3000 s}], count: 2, availability: 90 %}
power: {source: solar, nominal: 9 kW, margin: 5 %}
departure: {body: earth, epoch: 2028-10-15, launcher: vulcan-vc2}
gravity_assists: {bodies: [venus, mars], max: 2, altitude: {min: 300 km}}
arrival: {body: mars}
time_of_flight: 400 d
guidance: {cases: [{name: weak, thrust: -3 %}], late_arrival: 9 d}
""",
    """\
central_body: mars
frame: body-equator
spacecraft: {mass: 100 kg}
engine: {type: csi, thrust: 0.3 N, isp: 3000 s}
departure: {orbit: {periapsis_altitude: 400 km, apoapsis: {min: 5000 km, max: 9000 km}, i: 9 deg, mean: true},
            epoch: 2030-01-01}
arrival: {orbit: {longitude: 9 deg}}
time_of_flight: 9 d
perturbations:
  {zonal: 4, drag: {area: 4 m^2, coefficient: 2.2, density: 1e-12 kg/m^3, altitude: 200 km, scale_height: 11 km}}
""",
    """\
central_body: {name: earth-moon, mass_ratio: 0.01215, length: 384400 km, time: 375190 s, radii: [6378 km, 1737 km]}
dynamics: ephemeris
spacecraft: {mass: 1000 kg}
engine: {type: csi, thrust: 0.3 N, isp: 2000 s}
departure: {periodic_orbit: {state: [1.1649, 0, -0.1115, 0, -0.2019, 0], period: 3.303 TU}, epoch: 2028-10-15}
arrival: {orbit: {about: moon, a: 9000 km, e: 0.1, i: 90 deg}}
time_of_flight: {max: 2 TU}
constraints: {least_altitude: {moon: 100 km}}
""",
]
ODD_NUMBERS = ["0", "-1", "1", "180", "1e-19", "1e-300", "1e9", "1e19", "-1e19", "1e400", "0.999999999999"]
ODD_VALUES = ["null", "''", "[]", "{}", "[[]]", "[null]", "{min: 1}", "sun", "true", "0001-01-01", "9999-01-01", "\xb2"]


def leaves(data, key=""):
    yield key, data
    items = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    for name, value in items:
        yield from leaves(value, f"{key}.{name}".lstrip("."))


@st.composite
def altered(draw):
    text = draw(st.sampled_from(MISSIONS))
    overrides = []
    for key, old in draw(st.lists(st.sampled_from(list(leaves(read_document(text, "").data))[1:]), max_size=3)):
        value = draw(st.sampled_from(ODD_VALUES) | st.text(max_size=8))
        if draw(st.integers(0, 4)):
            with contextlib.suppress(ValueError):
                value = f"{draw(st.sampled_from(ODD_NUMBERS))} {split_quantity(old)[1]}"
        overrides.append(f"{key}={value}")
    return text, overrides


def assert_finite(part):
    if isinstance(part, Bounds):
        assert np.isfinite(part.low) and part.low <= part.high
    elif dataclasses.is_dataclass(part):
        # These limits are infinite where there is none.
        unlimited = ("most_propellant", "most_power", "v_infinity")
        assert_finite(tuple(value for key, value in vars(part).items() if key not in unlimited or value != np.inf))
    elif isinstance(part, tuple):
        for item in part:
            assert_finite(item)
    elif isinstance(part, float | np.ndarray):
        assert np.isfinite(part).all()


def builds_or_is_refused(text, overrides=()):
    with warnings.catch_warnings(action="error"):
        try:
            assert_finite(build_problem(parse_mission(text, Path("m.yaml"), overrides)))
        except InputError as error:
            assert str(error).startswith("m.yaml")


def test_the_unaltered_missions_build():
    for text in MISSIONS:
        assert_finite(build_problem(parse_mission(text)))


@settings(max_examples=600)
@given(altered())
def test_odd_values(case):
    builds_or_is_refused(*case)


@settings(max_examples=300)
@given(
    st.sampled_from(MISSIONS),
    st.integers(0, 700),
    st.integers(0, 9),
    st.text("[]{}:,-&*!|>'\"#%?<\n\t 1e.", max_size=4),
)
def test_damaged_text(text, start, length, insert):
    builds_or_is_refused(text[:start] + insert + text[start + length :])


@settings(max_examples=200)
@given(st.text(min_size=1) | st.sampled_from(["null", "~", "a: b", "- x", "1e3", "#", "*a", "a, b"]))
def test_any_text_survives_writing_and_reading(text):
    data = {"name": text, "list": [text], "block": {"inner": text}}
    assert read_document(write_yaml(data), "").data == data
