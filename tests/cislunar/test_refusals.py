import pytest

from lowthrust_cli.formulate import build_problem
from lowthrust_cli.output.exports import require_exportable
from lowthrust_cli.support.errors import InputError
from tests.cislunar.system import stated

SYSTEM = "central_body={{name: mine, mass_ratio: {}, length: 1e5 km, time: 1e5 s}}"


@pytest.mark.parametrize(
    ("override", "words"),
    [
        (SYSTEM.format(0), "central_body.mass_ratio"),
        (SYSTEM.format(0.6), "central_body.mass_ratio"),
        ("departure={state: {position: [0.988, 0, 0, LU], velocity: [0, 1, 0, LU/TU]}}", "is inside moon"),
        ("departure={state: {position: [0, 0, 0, LU], velocity: [0, 1, 0, LU/TU]}}", "is inside earth"),
        ("arrival={orbit: {about: moon, a: 1000 km, e: 0}}", "moon"),
        ("arrival={orbit: {about: moon, a: 1000 km}}", "is inside moon: 1000 km"),
        ("central_body=jupiter-europa", "another system as {name, mass_ratio, length, time}"),
        ("arrival={orbit: {a: 9000 km}}", "arrival.orbit.about: is missing"),
        ("arrival={orbit: {about: mars, a: 9000 km}}", "must be earth or moon"),
        ("arrival.periodic_orbit.jacobi=3.5", r"Jacobi constants from 2\.90\d+ to 3\.172"),
        ("arrival={periodic_orbit: {family: halo, point: L2, period: 20 d}}", r"periods from 5\.9.* to 14\.83"),
        ("arrival.periodic_orbit.point=L4", "Give L1, L2 or L3"),
        ("constraints={least_altitude: {moon: 200000 km}}", "rules out departure"),
        ("dynamics=ephemeris", "needs a date"),
        ("revolutions=2", "cannot be used in a three-body mission"),
        ("perturbations={third_bodies: [sun]}", "dynamics: ephemeris"),
        ("time_of_flight=500 TU", "is over 200 TU"),
        ("central_body=earth", "is for a three-body mission"),
    ],
)
def test_what_cannot_be_posed_is_refused(override, words):
    with pytest.raises(InputError, match=words):
        build_problem(stated(override))


def test_the_units_of_the_system_are_its_own():
    mission = stated(SYSTEM.format(0.1), "time_of_flight=3 TU")
    assert mission.time_of_flight.limits() == (3e5, 3e5)


def test_an_export_needs_the_ephemeris():
    mission = stated("departure.epoch=2028-10-15")
    with pytest.raises(InputError, match="dynamics: ephemeris"):
        require_exportable(mission, build_problem(mission), ["oem"])
