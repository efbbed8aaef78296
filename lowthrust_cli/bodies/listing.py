"""Tables of bodies with their coverage, for `lt bodies`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from lowthrust_cli.bodies.body import describe_spans
from lowthrust_cli.bodies.ephemeris import Ephemeris
from lowthrust_cli.bodies.formats import read_entries
from lowthrust_cli.bodies.kernel_files import is_kernel
from lowthrust_cli.bodies.sources import FileSource
from lowthrust_cli.errors import InputError

MOST_LISTED = 50


@dataclass(frozen=True)
class Listing:
    """Each row has a body's name, NAIF id, coverage and source. `faults` are for the bodies that cannot be used."""

    rows: list[tuple[str, str, str, str]]
    notes: list[str]
    faults: list[str]


def list_bodies(ephemeris: Ephemeris, names: Iterable[str]) -> Listing:
    listing = Listing([], [], [])
    for name in names:
        try:
            body = ephemeris.body(name)
            spans = ephemeris.spans(body)
        except InputError as error:
            listing.faults.append(str(error))
            continue
        assert body.motion is not None
        coverage = "any date" if spans and math.isinf(spans[0][0]) else describe_spans(spans)
        listing.rows.append(
            (body.name, "" if body.naif_id is None else str(body.naif_id), coverage, body.motion.source)
        )
        listing.notes.extend(body.notes)
    return listing


def list_file(path: Path, name: str | None) -> Listing:
    """The bodies that a kernel adds or a file defines, or the one of this name."""
    if is_kernel(path):
        ephemeris = Ephemeris([path])
        return list_bodies(ephemeris, [name] if name else ephemeris.names())
    if name:
        return list_bodies(Ephemeris(custom={name: FileSource(path, name)}), [name])
    entries = read_entries(path)
    names = list(dict.fromkeys(entry.names[0] for entry in islice(entries(), MOST_LISTED)))
    if not names:
        raise InputError(f"{path}: the file holds no body")
    listing = list_bodies(Ephemeris(custom={each: FileSource(path, each) for each in names}), names)
    count = sum(1 for _ in entries())
    more = [f"These are the first {MOST_LISTED} of {count:,} bodies. Give a NAME to look one up."] * (
        count > MOST_LISTED
    )
    return Listing(listing.rows, more, listing.faults)
