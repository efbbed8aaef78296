"""The Minor Planet Center's JSON: its extended catalogues of minor planets and of comets, and mpc_orb for one body."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from lowthrust_cli.bodies.formats.entry import Entry
from lowthrust_cli.bodies.formats.fields import (
    calendar_day,
    day_count,
    json_list,
    json_member,
    json_text,
    make_orbit,
    perihelion_from_mjd,
    with_orbfit_drift,
)
from lowthrust_cli.bodies.orbits import CatalogueOrbit
from lowthrust_cli.support.errors import InputError

_SHAPE = {"e": "e", "i": "i", "om": "Node", "w": "Peri"}
_COMETARY = {"q": "q", "e": "e", "i": "i", "om": "node", "w": "argperi"}
_MARKS = ("Principal_desig", "Designation_and_name", "Peri", "epoch_data")


def _records(document: Any) -> Iterator[Any]:
    """The orbit API wraps its records as [{"mpc_orb": [...]}, status]."""
    for item in document if isinstance(document, list) else [document]:
        yield from (record for record in json_list(item, "mpc_orb") or [item] if isinstance(record, dict))


def recognises(document: Any) -> bool:
    first: dict[str, Any] = next(_records(document), {})
    return any(key in first for key in _MARKS)


def entries(document: Any, label: str) -> Iterator[Entry]:
    for index, record in enumerate(_records(document), 1):
        place = f"{label}, record {index}"
        read = _best_fit if "epoch_data" in record else _comet if "Year_of_perihelion" in record else _minor_planet
        yield Entry(_names(record), place, partial(read, record, place))


def _texts(record: Any, *keys: str) -> list[str]:
    return [json_text(json_member(record, key)) for key in keys]


def _names(record: Any) -> tuple[str, ...]:
    """A body's names, of which the first is written as JPL writes it: 433 Eros (A898 PA)."""
    if designations := json_member(record, "designation_data"):
        number, name, designation = _texts(designations, "permid", "name", "unpacked_primary_provisional_designation")
    else:
        number, name, designation = _texts(record, "Number", "Name", "Principal_desig")
    called = f"{number.strip('()')} {name}".strip()
    full = f"{called} ({designation})" if called and designation else called or designation
    others = map(json_text, json_list(record, "Other_desigs"))
    names = (*_texts(record, "Designation_and_name"), full, name, *others)
    return tuple(filter(None, names)) or ("a body with no name",)


def _elements(record: Any, keys: dict[str, str], place: str) -> dict[str, str]:
    texts = dict(zip(keys, _texts(record, *keys.values()), strict=True))
    for ours, text in texts.items():
        if not text:
            raise InputError(f"{place}: '{keys[ours]}' is missing. Copy the record again, whole")
    return texts


def _minor_planet(record: Any, place: str) -> CatalogueOrbit:
    texts = _elements(record, _SHAPE | {"a": "a", "ma": "M", "epoch": "Epoch"}, place)
    return make_orbit(day_count("JD", texts["epoch"], "TT", place), texts, place)


def _comet(record: Any, place: str) -> CatalogueOrbit:
    """Elements with no epoch are taken to hold at perihelion, as in the one-line format."""
    year, month, day = _texts(record, "Year_of_perihelion", "Month_of_perihelion", "Day_of_perihelion")
    perihelion = calendar_day(year, month, day, "TT", place)
    year, month, day = _texts(record, "Epoch_year", "Epoch_month", "Epoch_day")
    epoch = calendar_day(year, month, day, "TT", place) if year else perihelion
    return make_orbit(epoch, _elements(record, _SHAPE | {"q": "Perihelion_dist"}, place), place, perihelion)


def _best_fit(record: Any, place: str) -> CatalogueOrbit:
    """The orbit of an mpc_orb record, from the cometary elements that every version of the format has."""
    (plane,) = _texts(json_member(record, "system_data"), "refsys")
    if plane.lower() not in ("", "ecliptic"):
        raise InputError(f"{place}: refsys is {plane[:40]}. Use elements on the ecliptic of J2000")
    names, values = (json_list(json_member(record, "COM"), f"coefficient_{key}") for key in ("names", "values"))
    given = dict(zip(map(json_text, names), map(json_text, values), strict=False))
    texts = _elements(given, _COMETARY | {"perihelion": "peri_time"}, f"{place}, COM")
    count, form, scale = _texts(record["epoch_data"], "epoch", "timeform", "timesystem")
    epoch = day_count(form.upper() or "MJD", count, scale or "TT", place)
    orbit = make_orbit(epoch, texts, place, perihelion_from_mjd(texts["perihelion"], place))
    others = {name: text for name, text in given.items() if text and name not in (*_COMETARY.values(), "peri_time")}
    return with_orbfit_drift(orbit, {name.replace("ski", "sky"): text for name, text in others.items()}, place)
