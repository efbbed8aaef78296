"""Throttle tables as people and EMTG write them."""

import pytest

from lowthrust_cli.mission.throttle_files import read_throttle_file
from lowthrust_cli.support.errors import InputError

HEADER = "power (kW),thrust (mN),isp (s)\n"
LEVELS = [(2500.0, 0.095, 3000.0), (1200.0, 0.048, 2900.0)]
# The flows are thrust / (Isp g0).
EMTG = """\
# A thruster, with its power and thrust
PPU efficiency,1
PPU min power (kW),1.2
power smoothing radius (kW),0.01
high_thrust_Thrust,1,2,3,4,5
{}Throttle level,Mass flow rate (mg/s),Beam Current (A),Beam Voltage (V),Thrust (mN),Isp (s),Efficiency,PPU input power (kW)
TL2,3.2291013,1.8,1100,95,3000,55.9,2.5
TL1,1.6878061,0.9,1100,48,2900,0.569,1.2
2Dpolyrow1,1,2,3,4,5"""  # noqa: E501


@pytest.fixture
def read(tmp_path):
    def table(text, name="t.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_throttle_file(tmp_path / name)

    return table


@pytest.mark.parametrize(
    ("text", "name", "encoding"),
    [
        (HEADER + "2.5,95,3000\n1.2,48,2900\n", "t.csv", "utf-8"),
        (
            "Our thruster\r\n\r\nIsp [s];Name;THRUST (MN);Power_kW;;\r\n3000;a;95;2,5;;\r\n;;;\r\n2900;b;48;1,2",
            "t.csv",
            "utf-16",
        ),
        ("power\tthrust\tisp\n(W)\t(N)\t(s)\n2500\t0.095\t3000\n1200\t0.048\t2900  # the least\n", "t.txt", "utf-8"),
        ("# power thrust_N isp\n2500W 0.095 3000\n  1.2kW   0.048 2900\n", "t.txt", "utf-8"),
        ("power (W),thrust (N),mdot (kg/s)\n2500,0.095,3.2291013e-6\n1200,0.048,1.6878061e-6\n", "t.csv", "utf-8"),
        ("power (kW)  thrust (mN)  isp [s]\n2.5  95  3000\n1.2  48  2900\n", "t.txt", "utf-8"),
        ("power (kW);thrust (N);isp\n2,500;0,095;3000\n1,200;0,048;2900\n", "t.csv", "utf-8"),
        ("sep=,\nOur thruster\n" + EMTG.format("#"), "t.ThrottleTable", "utf-8"),
        (EMTG.format(""), "t.ThrottleTable", "utf-8-sig"),
        (EMTG.format("#"), "t.ThrottleTable", "utf-8-sig"),
        (EMTG.format("#").replace(",", ";").replace(".", ","), "t.csv", "cp1252"),
    ],
)
def test_each_way_of_writing_a_table_gives_the_same_levels(read, text, name, encoding):
    table = read(text, name, encoding)
    assert [(level.power_w, level.thrust_n, level.isp_s) for level in table.levels] == [*map(pytest.approx, LEVELS)]
    assert table.notes == ()


def test_thrust_over_flow_is_used_where_the_isp_disagrees(read):
    table = read(EMTG.format("#").replace(",2900,", ",3100,"), "t.ThrottleTable")
    assert table.levels[1].isp_s == pytest.approx(2900)
    assert "on line 8: 3100 s against 2900 s. The thrust and the mass flow are used" in table.notes[0]


def test_units_that_are_assumed_are_named(read):
    (note,) = read("power,thrust (mN),isp\n2.5,95,3000\n").notes
    assert note == "t.csv does not give every unit, so the power is taken in kW."


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            HEADER + "2.5,95,3000\n\n1.2,95,3000\n",
            r"t.csv:4: .* jet power of 1397.45 W, but the input power is only 1200 W",
        ),
        (HEADER + "2.5,0,3000\n", "t.csv:2: the thrust must be above zero"),
        (HEADER + "-2.5,95,3000\n", "t.csv:2: the power must be above zero"),
        (HEADER + "2.5,95,nan\n", "t.csv:2: the Isp: 'nan' is not a finite number"),
        (HEADER + "2.5,95\n", "t.csv:2: the Isp is missing"),
        (HEADER + "2.5,95,3,000\n", "t.csv:2: there are 4 cells in 3 columns"),
        ("power;thrust;isp\n2,5;95;3.000\n", "t.csv:2: the Isp: '3.000' is ambiguous"),
        ("power (W);thrust;isp\n2.500;95;3.000\n", "t.csv:2: the power: '2.500' is ambiguous"),
        ("power (W)\tthrust\tisp\n2,500\t95\t3,000\n", "t.csv:2: the power: '2,500' is ambiguous"),
        ("power\tthrust\tisp\n2.5\t95\t3,000\n", "t.csv:2: the Isp: '3,000' is ambiguous"),
        ("power (kg),thrust,isp\n2.5,95,3000\n", "t.csv:2: the power: 'kg' is a unit of mass"),
        ("power,thrust,name\n2.5,95,a\n", "t.csv:1: no column gives the Isp or mass flow"),
        ("power,thrust,isp,input power\n2.5,95,3000,2.7\n", "t.csv:1: two columns give the power"),
        ("2.5,95,3000\n", "t.csv: no line names the columns"),
        (HEADER, "t.csv: the table has no throttle levels"),
        (HEADER + "2.5,95,3000\n" * 201, "t.csv: there are 201 levels"),
    ],
)
def test_a_bad_table_is_refused_by_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
