"""Lines, numbers, rows and elements: what the readers have in common."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np

from lowthrust_cli.astro.constants import AU_KM, DAY_S
from lowthrust_cli.astro.timescales import from_julian_date, parse_epoch
from lowthrust_cli.bodies.body import Span
from lowthrust_cli.bodies.gravity import INVERSE_SQUARE, Outgassing
from lowthrust_cli.bodies.orbits import CatalogueOrbit
from lowthrust_cli.bodies.planets import MU_SUN_KM3_S2
from lowthrust_cli.bodies.sources import ElementsSource
from lowthrust_cli.bodies.tables import StateBlock
from lowthrust_cli.numerics import Array
from lowthrust_cli.support.errors import InputError

ANYTHING = re.compile(r"\S")

_NUMBER = re.compile(r"[-+]?(?=\.?\d)\d*(?:\.(\d*))?(?:E([-+]?\d{1,3}))?", re.ASCII)
_LARGEST = 1e15
_ROUNDING_SAMPLE = 300
_NEARLY_PARABOLIC = 0.9
_HALF_DAY = 0.5
# An element with a rounding under this was fitted, not made up, and so were the others beside it.
_FITTED = 1e-4
_ORBFIT_DRIFT_AU_D2 = 1e-10


def numbered_lines(text: str, holding: re.Pattern[str] = ANYTHING) -> Iterator[tuple[int, str]]:
    """The lines in which the pattern is found, without copying the whole text or stopping at the others."""
    number, start, end = 1, 0, -1
    while end < len(text) and (found := holding.search(text, end + 1)):
        number += text.count("\n", start, found.start())
        start, end = text.rfind("\n", 0, found.start()) + 1, text.find("\n", found.start())
        end = len(text) if end < 0 else end
        yield number, text[start:end]


def _plain(text: str) -> str:
    return text.strip().upper().replace("D", "E").replace("\N{MINUS SIGN}", "-")


def number(text: str, what: str, place: str) -> float:
    plain = _plain(text)
    if _NUMBER.fullmatch(plain) and abs(value := float(plain)) < _LARGEST:
        return value
    if not plain:
        raise InputError(f"{place}: {what} is missing")
    fix = " Write it with a decimal point, and no other separator" if re.search(r"\d[, ]\d", plain) else ""
    raise InputError(f"{place}: {what} is '{text.strip()[:40]}', which is not a usable number.{fix}")


def rounding(text: str) -> float:
    """Half a unit in the last digit of a number that `number` has accepted."""
    match = _NUMBER.fullmatch(_plain(text))
    assert match is not None
    return 0.5 * 10.0 ** min(int(match[2] or 0) - len(match[1] or ""), 15)


def typical_rounding(texts: Sequence[str]) -> float:
    """The median rounding of a column. A spreadsheet drops the final zeros of a number that happens to be round."""
    return median([rounding(text) for text in texts[:_ROUNDING_SAMPLE] if float(_plain(text))] or [0.0])


def state_rounding_km(texts: Sequence[Sequence[str]], states: Array, units: Sequence[float] | Array) -> float:
    """The coarsest rounding among the columns of a table. A velocity's counts as the same share of the position."""
    errors = np.array([typical_rounding(column) for column in zip(*texts, strict=True)]) * units
    if len(errors) > 3:
        distance, speed = (np.median(np.linalg.norm(part, axis=1)) for part in (states[:, :3], states[:, 3:]))
        errors[3:] *= distance / speed if speed else 0.0
    return float(errors.max())


def epoch(text: str, place: str) -> float:
    try:
        return parse_epoch(text)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def check_days(text: str, what: str, place: str) -> float:
    """The value of a Julian date or a modified one, unless it has lost whole days, as 2.46E+06 has."""
    value = number(text, what, place)
    if rounding(text) > _HALF_DAY:
        raise InputError(
            f"{place}: {what} is {text.strip()}, which is rounded by up to {rounding(text):,.0f} days. "
            "Download the file again, and do not save it from a spreadsheet"
        )
    return value


def day_count(kind: str, text: str, scale: str, place: str) -> float:
    """TDB seconds from an epoch whose `kind` is JD or MJD."""
    return epoch(f"{kind} {check_days(text, 'the epoch', place)!r} {scale}", place)


def perihelion_from_mjd(text: str, place: str) -> float:
    return epoch(f"MJD {check_days(text, 'the perihelion time', place)!r} TT", place)


def calendar_day(year: str, month: str, day: str, scale: str, place: str) -> float:
    """TDB seconds from a date whose day has a fraction."""
    whole, fraction = divmod(number(day, "the day", place), 1)
    year, month = year.removesuffix(".0"), month.removesuffix(".0")  # As pandas writes a column that has gaps.
    return epoch(f"{year}-{month}-{whole:.0f} {scale}", place) + fraction * DAY_S


def make_block(
    centre: str, times: Array, rows: Array, places: Sequence[str], rounding_km: float, useable: Span | None = None
) -> StateBlock:
    """A block from rows as they were read, with each row's place in the file. A repeated row is dropped."""
    order = np.argsort(times, kind="stable")
    times, rows = times[order], rows[order]
    repeated = np.flatnonzero(np.diff(times) == 0) + 1
    for index in repeated:
        if not np.array_equal(rows[index], rows[index - 1]):
            raise InputError(f"{places[order[index]]}: this row has the time of an earlier one, but another state")
    times, rows = np.delete(times, repeated), np.delete(rows, repeated, axis=0)
    least = 2 if rows.shape[1] == 6 else 3
    if len(times) < least:
        raise InputError(
            f"{places[0]}: a table is never extrapolated, so it needs at least {least} rows. Download it for the "
            "mission's dates, or type the elements of one date under `bodies`"
        )
    first, last = useable or (-math.inf, math.inf)
    return StateBlock(centre, times, rows, (max(first, float(times[0])), min(last, float(times[-1]))), rounding_km)


def make_orbit(
    epoch_tdb_s: float, texts: Mapping[str, str], place: str, perihelion_tdb_s: float | None = None
) -> CatalogueOrbit:
    """An orbit from printed elements, with the names and units of JPL's database: e, a or q, i, om, w, ma or tp."""
    e = number(texts.get("e", ""), "the eccentricity e", place)
    # Near a parabola, a and the mean anomaly lose the digits that q and the perihelion time keep.
    sizes, phases = (("q", "a"), ("tp", "ma")) if e > _NEARLY_PARABOLIC else (("a", "q"), ("ma", "tp"))
    keys = ["e", "i", "om", "w", next((key for key in sizes if texts.get(key)), sizes[0])]
    if perihelion_tdb_s is None:
        keys.append(next((key for key in phases if texts.get(key)), phases[0]))
    values = {key: number(texts.get(key, ""), f"the element '{key}'", place) for key in keys}
    periapsis = values["q"] if "q" in values else values["a"] * (1 - e)
    if not (0 <= e < 1e4 and 1e-4 < periapsis < 1e5 and 0 <= values["i"] <= 180 and (e != 1 or "ma" not in values)):
        listed = ", ".join(f"{key} = {values[key]:g}" for key in keys)
        raise InputError(
            f"{place}: these elements are not those of an orbit about the Sun, in au and degrees: {listed}"
        )
    if "tp" in values and not 1e6 < values["tp"] < 1e7:
        raise InputError(f"{place}: the perihelion time tp is {texts['tp']}, which is not a Julian date")
    if "tp" in values:
        check_days(texts["tp"], "the perihelion time tp", place)

    def elements(given: Mapping[str, float]) -> ElementsSource:
        q = AU_KM * abs(given["q"] if "q" in given else given["a"] * (1 - given["e"]))
        if "ma" in given:
            since = math.radians(given["ma"]) * math.sqrt((q / abs(1 - given["e"])) ** 3 / MU_SUN_KM3_S2)
        else:
            since = epoch_tdb_s - (from_julian_date(given["tp"]) if perihelion_tdb_s is None else perihelion_tdb_s)
        i, raan, argp = (math.radians(given[key]) for key in ("i", "om", "w"))
        return ElementsSource(epoch_tdb_s, q, given["e"], i, raan, argp, since)

    # Each is moved away from zero and e away from 1, so that the orbit keeps its kind.
    signs = {key: -1 if values[key] < (1 if key == "e" else 0) else 1 for key in _inexact(values, texts)}
    neighbours = [values | {key: values[key] + sign * rounding(texts[key])} for key, sign in signs.items()]
    orbit = CatalogueOrbit(elements(values), tuple(map(elements, neighbours)))
    return _with_rounded_epoch(orbit) if "ma" in values and _is_whole_julian_date(texts.get("epoch", "")) else orbit


def _inexact(values: Mapping[str, float], texts: Mapping[str, str]) -> list[str]:
    """The elements that may have been rounded. Zero, a parabola's e and a made-up orbit's whole numbers are exact."""
    fitted = any(rounding(texts[key]) < _FITTED and value % 1 for key, value in values.items())
    return [
        key
        for key, value in values.items()
        if value % 1 or (value and key != "e" and (fitted or key == "tp" or "E" in _plain(texts[key])))
    ]


def _is_whole_julian_date(text: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(text))) and rounding(text) == _HALF_DAY


def _with_rounded_epoch(orbit: CatalogueOrbit) -> CatalogueOrbit:
    """Catalogues' epochs are at midnight, so a Julian date with no fraction has most likely lost its half day."""
    later = replace(orbit.elements, epoch_tdb_s=orbit.elements.epoch_tdb_s + _HALF_DAY * DAY_S)
    return replace(orbit, neighbours=(*orbit.neighbours, later))


def with_outgassing(orbit: CatalogueOrbit, model: Outgassing, place: str) -> CatalogueOrbit:
    if not (model.a1 or model.a2 or model.a3):
        return orbit
    if not model.is_small():
        raise InputError(f"{place}: the non-gravitational model rivals the Sun's pull. Check A1, A2, A3 and R0")
    return replace(orbit, outgassing=model)


def with_orbfit_drift(orbit: CatalogueOrbit, parameters: Mapping[str, str], place: str) -> CatalogueOrbit:
    """Of OrbFit's non-gravitational parameters, `yarkovsky` is used. A note names any others that are not zero."""
    values = {name: number(text, f"the parameter '{name}'", place) for name, text in parameters.items()}
    model = replace(INVERSE_SQUARE, a2=values.pop("yarkovsky", 0.0) * _ORBFIT_DRIFT_AU_D2)
    if left_out := ", ".join(name for name, value in values.items() if value):
        orbit = replace(orbit, notes=(f"these non-gravitational terms of its orbit are left out: {left_out}",))
    return with_outgassing(orbit, model, place)


def json_member(value: Any, key: str) -> Any:
    return value.get(key) if isinstance(value, dict) else None


def json_list(value: Any, key: str) -> list[Any]:
    found = json_member(value, key)
    return found if isinstance(found, list) else []


def json_text(value: Any) -> str:
    return value.strip() if isinstance(value, str) else ""
