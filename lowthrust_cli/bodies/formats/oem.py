"""CCSDS Orbit Ephemeris Messages (502.0-B), as key-value text or as XML."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from xml.etree import ElementTree

import numpy as np

from lowthrust_cli.astro.constants import AU_KM, DAY_S
from lowthrust_cli.astro.timescales import SCALES
from lowthrust_cli.bodies.formats.entry import Entry
from lowthrust_cli.bodies.formats.fields import epoch, make_block, number, numbered_lines, state_rounding_km
from lowthrust_cli.bodies.frames import Frame, rotate
from lowthrust_cli.bodies.tables import StateBlock, Table
from lowthrust_cli.numerics import Array
from lowthrust_cli.support.errors import InputError

_FRAMES: dict[str, Frame] = dict.fromkeys(("EME2000", "J2000", "ICRF", "ICRF2", "ICRF3", "GCRF"), "equatorial")
_FRAMES["ECLIPJ2000"] = "ecliptic"
_COMPONENTS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
# The standard allows only km and km/s, but other units are met, and may be stated.
_LENGTHS = {"km": 1.0, "m": 1e-3, "au": AU_KM}
_SPEEDS = {"km/s": 1.0, "m/s": 1e-3, "au/d": AU_KM / DAY_S, "au/day": AU_KM / DAY_S}
_WORD = re.compile(r"[^\s\[]+(?:\s*\[[^\]]*\])?")
# Nothing that orbits in the solar system comes near this: the escape speed at the Sun's surface is 618 km/s.
_FASTEST_KM_S = 1000.0


@dataclass(frozen=True)
class _Segment:
    """`rows` holds each state's place in the file, and its words. A number may have a unit, as in `7000 [km]`."""

    place: str
    metadata: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[str, list[str]]] = field(default_factory=list)

    def get(self, key: str) -> str:
        if not self.metadata.get(key):
            raise InputError(f"{self.place}: the segment has no {key}")
        return self.metadata[key]


def recognises(head: str) -> bool:
    return "CCSDS_OEM_VERS" in head.upper()


def entries(text: str, label: str) -> Iterator[Entry]:
    objects: dict[str, list[_Segment]] = {}
    for segment in _xml_segments(text, label) if text.lstrip().startswith("<") else _text_segments(text, label):
        objects.setdefault(segment.get("OBJECT_NAME"), []).append(segment)
    if not objects:
        raise InputError(f"{label}: the OEM has no segment (META_START)")
    for name, segments in objects.items():
        names = (name, *filter(None, [segments[0].metadata.get("OBJECT_ID")]))
        yield Entry(names, segments[0].place, partial(_table, segments))


def _text_segments(text: str, label: str) -> list[_Segment]:
    segments, section = [], "header"
    for line_number, line in numbered_lines(text):
        words, place = line.split(), f"{label}:{line_number}"
        keyword = words[0].upper()
        if keyword == "META_START":
            segments.append(_Segment(place))
            section = "metadata"
        elif keyword in ("META_STOP", "COVARIANCE_START", "COVARIANCE_STOP") and segments:
            section = "covariance" if keyword == "COVARIANCE_START" else "states"
        elif keyword == "COMMENT" or keyword.startswith("#"):
            continue
        elif section == "metadata":
            key, _, value = line.partition("=")
            segments[-1].metadata[key.strip().upper()] = " ".join(value.split())
        elif section == "states":
            segments[-1].rows.append((place, _WORD.findall(line) if "[" in line else words))
    if section == "states" and segments[-1].rows and not text.endswith("\n"):
        _check_last_row(segments[-1])
    return segments


def _check_last_row(segment: _Segment) -> None:
    """A file that ends within a line and before its STOP_TIME may have lost digits of its last number."""
    place, words = segment.rows[-1]
    if epoch(words[0], place) < epoch(segment.get("STOP_TIME"), segment.place) - 1:
        raise InputError(f"{place}: the file is cut off here, before its STOP_TIME. Download it again")


def _xml_segments(text: str, label: str) -> Iterator[_Segment]:
    if "<!ENTITY" in text:
        raise InputError(f"{label}: an OEM has no use for XML entities. Remove their declarations")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{label}: the XML is damaged or cut off: {error}") from None

    def children(element: ElementTree.Element) -> dict[str, str]:
        return {child.tag.rpartition("}")[2]: _with_unit(child) for child in element}

    for index, element in enumerate(root.iterfind(".//{*}segment"), 1):
        segment = _Segment(f"{label}, segment {index}")
        for metadata in element.iterfind("{*}metadata"):
            segment.metadata.update(children(metadata))
        for count, state in enumerate(map(children, element.iterfind(".//{*}stateVector")), 1):
            segment.rows.append(
                (f"{segment.place}, state {count}", [state.get(key, "") for key in ("EPOCH", *_COMPONENTS)])
            )
        yield segment


def _with_unit(element: ElementTree.Element) -> str:
    text, unit = (element.text or "").strip(), element.get("units") or element.get("unit")
    return f"{text} [{unit}]" if unit and element.tag.rpartition("}")[2] in _COMPONENTS else text


def _unit(word: str, component: str, place: str) -> float:
    """What one unit of a number is in km or km/s."""
    if "[" not in word:
        return 1.0
    name, known = word.partition("[")[2].rstrip("]").strip(), _SPEEDS if "DOT" in component else _LENGTHS
    if name.lower() not in known:
        raise InputError(f"{place}: the unit of {component} is '{name[:20]}'. Use one of {', '.join(known)}")
    return known[name.lower()]


def _states(segment: _Segment) -> tuple[Array, float]:
    """A segment's states in km and km/s, and the rounding of their printed digits in km."""
    texts, values, units = [], [], []
    for place, words in segment.rows:
        texts.append([word.partition("[")[0] for word in words[1:7]])
        values.append([number(*pair, place) for pair in zip(texts[-1], _COMPONENTS, strict=True)])
        units.append([_unit(*pair, place) for pair in zip(words[1:7], _COMPONENTS, strict=True)])
    states = np.array(values) * units
    speeds = np.linalg.norm(states[:, 3:], axis=1)
    for index in np.flatnonzero(speeds > _FASTEST_KM_S)[:1]:
        raise InputError(
            f"{segment.rows[index][0]}: the speed is {speeds[index]:.6g} km/s, which no orbit has. If the states "
            "are in m and m/s, write them in km and km/s, as the standard requires"
        )
    return states, state_rounding_km(texts, states, units[0])


def _table(segments: list[_Segment]) -> Table:
    return tuple(map(_block, segments))


def _block(segment: _Segment) -> StateBlock:
    frame, scale = segment.get("REF_FRAME").upper(), segment.get("TIME_SYSTEM").upper()
    for key, value, known in (("REF_FRAME", frame, _FRAMES), ("TIME_SYSTEM", scale, SCALES)):
        if value not in known:
            raise InputError(
                f"{segment.place}: {key} is {value}, which is not supported. Use one of {', '.join(known)}"
            )
    if not segment.rows:
        raise InputError(f"{segment.place}: the segment has no states. Is the file cut off?")
    for place, words in segment.rows:
        if len(words) not in (7, 10):
            raise InputError(f"{place}: a state needs an epoch and 6 or 9 numbers, but this has {len(words) - 1}")

    def time(text: str, place: str) -> float:
        return epoch(f"{text.removesuffix('Z')} {scale}", place)

    def limit(key: str, default: float) -> float:
        return time(segment.metadata[key], segment.place) if segment.metadata.get(key) else default

    times = np.array([time(words[0], place) for place, words in segment.rows])
    states, rounding_km = _states(segment)
    return make_block(
        segment.get("CENTER_NAME"),
        times,
        rotate(states, _FRAMES[frame], "equatorial"),
        [place for place, _ in segment.rows],
        rounding_km,
        (limit("USEABLE_START_TIME", -math.inf), limit("USEABLE_STOP_TIME", math.inf)),
    )
