"""CCSDS Orbit Ephemeris Messages (502.0-B), as key-value text or as XML."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from xml.etree import ElementTree

import numpy as np

from lowthrust_cli.bodies.formats.entry import Entry
from lowthrust_cli.bodies.formats.fields import epoch, make_block, number, numbered_lines, typical_rounding
from lowthrust_cli.bodies.frames import Frame, rotate
from lowthrust_cli.bodies.tables import Block, Table
from lowthrust_cli.errors import InputError
from lowthrust_cli.timescales import SCALES

_FRAMES: dict[str, Frame] = dict.fromkeys(("EME2000", "J2000", "ICRF", "ICRF2", "ICRF3", "GCRF"), "equatorial")
_FRAMES["ECLIPJ2000"] = "ecliptic"
_COMPONENTS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


@dataclass(frozen=True)
class _Segment:
    """`rows` holds each state's place in the file, and its words."""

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
            segments[-1].rows.append((place, words))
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
        return {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in element}

    for index, element in enumerate(root.iterfind(".//{*}segment"), 1):
        segment = _Segment(f"{label}, segment {index}")
        for metadata in element.iterfind("{*}metadata"):
            segment.metadata.update(children(metadata))
        for count, state in enumerate(map(children, element.iterfind(".//{*}stateVector")), 1):
            segment.rows.append(
                (f"{segment.place}, state {count}", [state.get(key, "") for key in ("EPOCH", *_COMPONENTS)])
            )
        yield segment


def _table(segments: list[_Segment]) -> Table:
    return tuple(map(_block, segments))


def _block(segment: _Segment) -> Block:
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
    rows = [
        [number(*pair, place) for pair in zip(words[1:7], _COMPONENTS, strict=True)] for place, words in segment.rows
    ]
    return make_block(
        segment.get("CENTER_NAME"),
        times,
        rotate(np.array(rows), _FRAMES[frame], "equatorial"),
        [place for place, _ in segment.rows],
        typical_rounding([text for _, words in segment.rows for text in words[1:4]]),
        (limit("USEABLE_START_TIME", -math.inf), limit("USEABLE_STOP_TIME", math.inf)),
    )
