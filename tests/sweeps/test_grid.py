"""VALUES as people type them, and the grid that they make."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lowthrust_cli.support.errors import InputError
from lowthrust_cli.sweeps.axis import parse_axis
from lowthrust_cli.sweeps.grid import parse_grid


def values_of(text):
    axis = parse_axis(text)
    return [axis.value(index) for index in range(axis.count)]


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("300 d..500 d:3", ["300 d", "400 d", "500 d"]),
        ("300..500d:3", ["300 d", "400 d", "500 d"]),
        (" 300d .. 500 days : 3 ", ["300 d", "400 d", "500 d"]),
        ("300 mN..0.5 N:3", ["300 mN", "400 mN", "500 mN"]),
        ("1 yr..730.5 d:3", ["1 yr", "1.5 yr", "2 yr"]),
        ("0.1..0.4 N:4", ["0.1 N", "0.2 N", "0.3 N", "0.4 N"]),
        ("1e-3..3e-3 km/s:3", ["0.001 km/s", "0.002 km/s", "0.003 km/s"]),
        ("10..-10 deg:3", ["10 deg", "0 deg", "-10 deg"]),
        ("0..1:4", ["0", "0.333333333", "0.666666667", "1"]),
        ("0..3:4", ["0", "1", "2", "3"]),
        ("1,4 km^2/s^2", ["1 km^2/s^2", "4 km^2/s^2"]),
        ("5..5 kg:1", ["5 kg"]),
        ("2028-02-28..2028-03-01:3", ["2028-02-28", "2028-02-29", "2028-03-01"]),
        ("1 Oct 2028..Oct 3 2028:3", ["2028-10-01", "2028-10-02", "2028-10-03"]),
        ("2028-Oct-01..2028/10/02:3", ["2028-10-01T00:00:00", "2028-10-01T12:00:00", "2028-10-02T00:00:00"]),
        ("2028-10-01T06:00..2028-10-01 12:30:2", ["2028-10-01T06:00:00", "2028-10-01T12:30:00"]),
        ("2028-10-01T02:00+02:00..2028-10-03T00:00Z:3", ["2028-10-01", "2028-10-02", "2028-10-03"]),
        ("2016-12-30..2017-01-03:3", ["2016-12-30", "2017-01-01", "2017-01-03"]),  # Across a leap second.
        ("2028-10-01..2028-10-03 tdb:2", ["2028-10-01 TDB", "2028-10-03 TDB"]),
        ("MJD 51544..51546:2", ["2000-01-01", "2000-01-03"]),
        ("JD 2451544.5 TT..JD 2451546.5 TT:2", ["2000-01-01 TT", "2000-01-03 TT"]),
        ("300 d, 1 yr,", ["300 d", "1 yr"]),
        ("300,400,500d", ["300 d", "400 d", "500 d"]),
        ("auto,1,2", ["auto", "1", "2"]),
        ("mars\r\n\r\nvenus\r\n", ["mars", "venus"]),
        ("\ufeffmars\rvenus", ["mars", "venus"]),
        ("6P/d'Arrest,1I/'Oumuamua", ["6P/d'Arrest", "1I/'Oumuamua"]),
        ("'a,b..c', \"d]\"", ["'a,b..c'", '"d]"']),
        ("{min: 1 d, max: 2 d},[a, 'b]'],null", ["{min: 1 d, max: 2 d}", "[a, 'b]']", "null"]),
        ("../a.csv,b/../../c.csv", ["../a.csv", "b/../../c.csv"]),
    ],
)
def test_values(typed, values):
    assert values_of(f"key={typed}") == values


def test_names_that_look_like_numbers_stay_names():
    assert values_of("arrival.body=433,1999 AU") == ["433", "1999 AU"]
    assert not parse_axis("arrival.body=299,499").numeric
    assert parse_axis("revolutions=2,4").numeric


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("key", "KEY=VALUES"),
        ("=1,2", "KEY=VALUES"),
        ("key=,", "no value"),
        ("key=300 d..500 d", "'300 d..500 d:10'"),
        ("key=2028-10-01T06:00..2028-10-02T12:30", "number of its values"),
        ("key=300 d..500 d:10 d", "whole number"),
        ("key=1..2:-3", "whole number"),
        ("key=1..2:0", "at least 2"),
        ("key=1..2:1", "at least 2"),
        ("key=1 yr..365.25 d:5", "the same"),
        ("key=1...2:3", "two dots"),
        ("key=1..2..3:3", "two ends"),
        ("key=..2:3", "two ends"),
        ("key=0,3..0,5 N:3", "comma"),
        ("key=1 d..2 kg:3", "unit of mass"),
        ("key=1 dd..2 d:3", "not a known unit"),
        ("key=nan..2:3", "finite"),
        ("key=1..1e999:3", "too large"),
        ("key=0..1e-9999999:3", "too small"),
        ("key=1..1.00000000000000000001:3", "too close"),
        ("key=2028-10-01..2028-10-01T00:00:00.001:5000", "too close"),
        ("key=mars..venus:3", "expected a number"),
        ("key=2028-02-30..2028-03-01:3", "not a valid epoch"),
        ("key=03/04/2028..05/04/2028:3", "ambiguous"),
        ("key=2028-10-01..30 d:3", "not an epoch"),
        ("key=a,b,a", "twice"),
        ("key=[a,b", "brackets"),
        ("key=a\x1b[2J]", "control character"),
    ],
)
def test_refusals(typed, said):
    with pytest.raises(InputError, match="--vary") as refusal:
        parse_axis(typed)
    assert said in str(refusal.value)


@given(st.lists(st.decimals(-1000, 1000, places=3), min_size=2, max_size=2, unique=True), st.integers(2, 60))
def test_a_range_has_its_ends_and_even_steps(ends, count):
    numbers = [Decimal(value) for value in values_of(f"key={ends[0]}..{ends[1]}:{count}")]
    step = (ends[1] - ends[0]) / (count - 1)
    assert [numbers[0], numbers[-1]] == ends
    assert all(abs(number - ends[0] - n * step) <= abs(step) / 10**8 for n, number in enumerate(numbers))


@given(st.lists(st.sampled_from([*"019.,:-+e[]{}' d", "..", "2028-10-01", "MJD ", "T12:00", " TDB", ":3"]), max_size=9))
def test_any_text_is_read_or_refused(pieces):
    try:
        axis = parse_axis("key=" + "".join(pieces))
    except InputError:
        return
    assert axis.value(0) and axis.value(axis.count - 1)


def test_the_last_key_changes_fastest():
    grid = parse_grid(["a=x,y", "b[0]=1..3:3"])
    assert [grid.overrides(cell) for cell in (0, 1, 5)] == [["a=x", "b.0=1"], ["a=x", "b.0=2"], ["a=y", "b.0=3"]]


@pytest.mark.parametrize("counts", [(1000, 1001), (10**6 + 1, 2), (10**40, 2)])
def test_a_million_cells_is_the_limit(counts):
    assert parse_grid(["a=1..2:1000", "b=1..2:1000"]).size == 10**6
    with pytest.raises(InputError, match="million"):
        parse_grid([f"a=1..2:{counts[0]}", f"b=1..2:{counts[1]}"])


@pytest.mark.parametrize(("varied", "fixed"), [(["a=1", "a=2"], []), (["a.b=1", "a=2"], []), (["a=1"], ["a = 2"])])
def test_no_value_is_silently_undone(varied, fixed):
    with pytest.raises(InputError, match="would undo"):
        parse_grid(varied, fixed)
