"""Missions and overrides that are given as Python's own values."""

from datetime import datetime, timedelta, timezone
from decimal import Decimal
from enum import Enum
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lowthrust_cli.mission import load_mission, parse_mission
from lowthrust_cli.support.errors import InputError

KEYS = {
    "spacecraft": {"mass": "1000 kg"},
    "engine": {"type": "csi", "thrust": "0.3 N", "isp": "3000 s"},
    "departure": {"body": "earth", "epoch": "2028-10-15"},
    "arrival": {"body": "mars"},
    "time_of_flight": "400 d",
}
Objective = Enum("Objective", {"ENERGY": "energy"}, type=str)


@pytest.mark.parametrize(
    ("key", "value", "typed"),
    [
        ("time_of_flight", timedelta(days=300), "300 d"),
        ("time_of_flight", {"max": np.timedelta64(25, "h")}, "{max: 90000.0 s}"),
        ("revolutions", np.array(2), "2"),
        ("revolutions", Decimal(2), "2"),
        ("objective", Objective.ENERGY, "energy"),
        ("departure", {"body": 399, "epoch": np.datetime64("2028-10-15T06")}, "{body: 399, epoch: 2028-10-15T06:00}"),
        ("kernels", Path("[old] rock.bsp"), "'[old] rock.bsp'"),
        ("bodies", {433: {"file": Path("eros.csv")}}, "{433: {file: eros.csv}}"),
    ],
)
def test_a_value_means_what_its_text_does(key, value, typed):
    expected = getattr(load_mission(KEYS, [f"{key}={typed}"]), key)
    assert getattr(load_mission(KEYS | {key: value}), key) == expected
    assert getattr(load_mission(KEYS, {key: value}), key) == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"arrival": {"": ""}}, "arrival: a key must be a short name, not ''"),
        ({"arrival": {None: 1}}, "arrival: a key must be a short name, not null"),
        ({"bodies": {1: {"file": "a"}, "1": {"file": "b"}}}, "bodies.1: this key is repeated"),
        ({"revolutions": 10**5000}, "revolutions: this number is too large"),
        ({"time_of_flight": np.timedelta64(14, "M")}, "time_of_flight: this timedelta64 has no fixed length"),
        ({"engine.thrust": "1 N"}, "Put `thrust` in a block under `engine`"),
    ],
    ids=range(6),
)
def test_what_a_file_could_not_hold_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_mission(KEYS | keys)


def test_overrides_of_another_type_are_refused():
    with pytest.raises(InputError, match="give the overrides as a dict"):
        load_mission(KEYS, 5)


SCALARS = st.one_of(
    st.text(max_size=3),
    st.floats(width=32).map(np.float32),
    st.decimals(),
    st.timedeltas(),
    st.integers(-999, 999).map(lambda hours: np.timedelta64(hours, "h")),
    st.datetimes(timezones=st.none() | st.just(timezone(timedelta(hours=5)))),
    st.just(datetime.min.replace(tzinfo=timezone(timedelta(hours=5)))),
    st.text(max_size=3).map(Path),
    st.none() | st.booleans() | st.floats() | st.integers() | st.dates() | st.binary(),
)
NAMES = st.sampled_from([*KEYS, "min", "max", "file", "body", "epoch", "mass", "via", "state"]) | SCALARS.filter(
    lambda name: type(name) is not Decimal
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.tuples(inner, inner) | st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=2),
)


@settings(max_examples=300)
@given(st.sampled_from([*KEYS, "name", "bodies", "kernels", "via", "", 3, None]), VALUES, st.booleans())
def test_any_value_gives_a_message_or_a_mission_that_can_be_written(key, value, as_override):
    try:
        mission = load_mission(KEYS, {key: value}) if as_override else load_mission(KEYS | {key: value})
    except InputError as error:
        assert str(error).startswith("the mission")
    else:
        assert parse_mission(mission.to_yaml()).to_yaml() == mission.to_yaml()
