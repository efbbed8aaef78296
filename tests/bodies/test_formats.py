"""Each format gives the states that SPICE gives for the same orbit, however the file was saved."""

import re

import numpy as np
import pytest

from lowthrust_cli.errors import InputError
from tests.bodies import layouts
from tests.bodies.layouts import DAY, EPOCH, ROWS, conic_states, located

LAYOUTS = layouts.every_layout()
TIMES = EPOCH + DAY * np.array([0.0, 0.7, 9.1, 18.0])


def assert_is_pebble(path, layout, name="pebble"):
    propagate = "kepler" if re.search("database|line", layout) else "n-body"
    miss = np.abs(located(path, TIMES, name, propagate)[0] - conic_states(TIMES))
    # The Minor Planet Center's dates are in TT, a millisecond from TDB.
    assert miss[:, :3].max() < (0.05 if "line" in layout else 0.005)
    assert miss[:, 3:].max() < 1e-7


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_as_people_save_it(saved, layout):
    text = LAYOUTS[layout]
    spaced = text.replace("\n", " \n\n")
    for content in (text, text.replace("\n", "\r\n").encode("utf-8-sig"), text.encode("utf-16"), spaced):
        assert_is_pebble(saved(content), layout)


@pytest.mark.parametrize("layout", ["vectors as CSV", "database CSV"])
def test_a_table_that_went_through_a_spreadsheet(saved, layout):
    text = LAYOUTS[layout]
    one_cell = "".join('"' + line.replace('"', '""') + '"\n' for line in text.splitlines())
    decimal_comma = re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))
    for content in (one_cell, decimal_comma, text.replace(",", "\t"), "My targets\n" + text.replace("\n", ",,\n")):
        assert_is_pebble(saved(content), layout)


@pytest.mark.parametrize("name", ["123456", "PEBBLE", "2001ab12", "(123456) Pebble", "2123456", "20123456"])
def test_a_catalogue_answers_to_name_number_designation_and_spk_id(saved, name):
    assert_is_pebble(saved(LAYOUTS["database CSV"]), "database", name)


@pytest.mark.parametrize(
    ("packed", "name"), [("C3456", "123456"), ("K10U51E", "2010 UE51"), ("K07Tf8A", "2007 TA418"), ("~000z", "620061")]
)
def test_packed_designations(saved, packed, name):
    assert_is_pebble(saved(layouts.mpc_line("00433", "(433) Eros") + layouts.mpc_line(packed, "")), "line", name)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("Peble", "Did you mean '123456 Pebble"), ("Churyumov", "Did you mean '67P/"), ("zzz", "It holds 433 Eros")],
)
def test_an_unknown_name_gets_near_matches(saved, name, cause):
    with pytest.raises(InputError, match=cause):
        located(saved(LAYOUTS["database CSV"]), TIMES, name)


def test_a_bad_row_is_placed_and_spoils_no_other(saved):
    path = saved("\n\n" + LAYOUTS["database CSV"].replace("1.2,", "n/a,"))
    assert_is_pebble(path, "database")
    with pytest.raises(InputError, match=r"\.dat:5: the element 'a' is 'n/a'"):
        located(path, TIMES, "2010 AB12")


def changed(layout, old, new):
    assert old in LAYOUTS[layout]
    return LAYOUTS[layout].replace(old, new)


REFUSALS = {
    "empty": "",
    "web page": "<!DOCTYPE html><html>",
    "gzip": b"\x1f\x8b\x08",
    "not recognised": "x y z\n1 2 3\n",
    "under `kernels`": "\\begindata\nKERNELS_TO_LOAD = ('a.bsp')",
    "observer table": changed("vectors", "JDTDB", "Date__(UT)__HR:MN R.A._____(ICRF)_____DEC"),
    "geometric states": changed("vectors", "GEOMETRIC", "LT CORRECTED"),
    "site": changed("vectors", "BODY CENTER", "Mauna Kea"),
    "B1950": changed("vectors", "Ecliptic of J2000.0", "Ecliptic of B1950.0"),
    "'Output units'": changed("vectors", "Output units", "Units"),
    "no loaded kernel covers": changed("vectors", "Sun (10)", "Titan (606)"),
    "EOE is missing": LAYOUTS["vectors"][:-200],
    "at least 2 rows": layouts.vectors(ROWS[:1], conic_states(ROWS[:1])),
    "but another state": layouts.vectors(ROWS[[0, 1, 1]], conic_states(ROWS[:3])),
    "ITRF": changed("OEM", "EME2000", "ITRF-93"),
    "before its STOP_TIME": LAYOUTS["OEM"][:-300],
    "XML is damaged": LAYOUTS["OEM as XML"][:-50],
    "JSON is damaged": LAYOUTS["database JSON"][:-50],
    "rivals the Sun": layouts.sbdb_json(A1=5.0),
    "not found": '{"message": "specified object was not found"}',
    "no epoch column": changed("database CSV", "epoch", "H"),
    "not those of an orbit": changed("database CSV", "0.2012345", "1.2012345"),
    "with other elements": LAYOUTS["database CSV"] + LAYOUTS["database CSV"].replace("33.24681", "34.0"),
    "cut off or damaged": layouts.mpc_line().replace("0.58720000", "?"),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_what_cannot_define_a_body_is_refused_with_its_cause(saved, cause):
    with pytest.raises(InputError, match=cause):
        located(saved(REFUSALS[cause]), TIMES, "pebble")


def test_kepler_propagation_of_a_table_is_refused(saved):
    with pytest.raises(InputError, match="no effect"):
        located(saved(LAYOUTS["vectors"]), TIMES, propagate="kepler")
