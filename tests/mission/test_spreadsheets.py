"""However a spreadsheet writes a table, its numbers are read rightly or the file is refused."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lowthrust_cli.mission.launchers import read_library
from lowthrust_cli.mission.throttle_files import read_throttle_file
from lowthrust_cli.support.errors import InputError

# The delimiter, the decimal mark and the thousands separator.
LOCALES = [(",", ".", ","), (";", ",", "."), (";", ",", "\xa0"), (";", ".", "'"), ("\t", ".", ","), ("\t", ",", " ")]
STYLES = st.tuples(st.sampled_from(LOCALES), st.booleans(), st.integers(0, 4), st.sampled_from(["utf-8", "utf-16"]))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


def save(path, rows, style):
    """Returns whether a reader may refuse the file, since a mark in it could separate thousands."""
    (delimiter, mark, separator), grouped, decimals, encoding = style

    def cell(value):
        if isinstance(value, str):
            return value
        text = f"{value:{',' * grouped}.{decimals}f}".translate({ord("."): mark, ord(","): separator})
        return f'"{text}"' if delimiter in text else text

    path.write_bytes("\r\n".join(delimiter.join(map(cell, row)) for row in rows).encode(encoding))
    return grouped or decimals == 3


@settings(max_examples=100)
@given(st.integers(900, 20_000), st.integers(800, 4000), STYLES)
def test_a_throttle_table_is_never_misread(path, power, isp, style):
    in_doubt = save(path, [["power (W)", "thrust (mN)", "isp (s)"], [power, 20, isp]], style)
    try:
        (level,) = read_throttle_file(path).levels
    except InputError as error:
        assert in_doubt and "table.csv:2: " in str(error) and "ambiguous" in str(error)
    else:
        assert (level.power_w, level.thrust_n, level.isp_s) == (power, 0.02, isp)


@settings(max_examples=100)
@given(st.integers(500, 20_000), st.integers(-300, -1), STYLES)
def test_a_launcher_is_never_misread(path, mass, slope, style):
    in_doubt = save(path, [["rocket", "0", -28, 28, 0, 60, 50, mass, slope]], style)
    try:
        vehicle = read_library(path, None)
    except InputError as error:
        assert in_doubt and "table.csv:1: " in str(error) and "ambiguous" in str(error)
    else:
        assert (vehicle.curve, vehicle.adapter_kg, vehicle.c3_km2_s2) == ((mass, slope), 50, (0, 60))


@settings(max_examples=150)
@given(st.integers(0, 60), st.integers(0, 9), st.text('0,.;"#()-e \t\n', max_size=3), st.booleans())
def test_a_damaged_table_is_read_or_refused_by_its_name(path, start, length, inserted, is_library):
    text = "rocket 0 -28.5 28.5 0 60 50 6628.8 -154.9" if is_library else "power (kW),thrust (mN),isp\n2.5,95,3000\n"
    path.write_text(text[:start] + inserted + text[start + length :])
    try:
        if is_library:
            assert read_library(path, None).curve[0] > 0
        else:
            assert all(0 < level.efficiency < 1 for level in read_throttle_file(path).levels)
    except InputError as error:
        assert "table.csv" in str(error)
