"""Readers of the text files that define bodies. The format is recognised by content, never by the file's name."""

import re
import unicodedata
from functools import partial
from pathlib import Path
from typing import Any

from lowthrust_cli.bodies.formats import horizons, mpc, mpc_json, oef, oem, sbdb
from lowthrust_cli.bodies.formats.entry import Entries
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import parse_json, read_text

MAX_BYTES = 1_000_000_000

_HEAD_CHARACTERS = 100_000


def read_entries(path: Path) -> Entries:
    """The bodies that a file defines."""
    return parse_entries(read_text(path, MAX_BYTES), str(path))


def parse_entries(text: str, label: str) -> Entries:
    text = unicodedata.normalize("NFC", text)
    head = text[:_HEAD_CHARACTERS]
    if (document := parse_json(text, label)) is not None:
        return _json_entries(document, label)
    if horizons.recognises(head):
        return lambda _hint: horizons.entries(text, label)
    if oem.recognises(head):
        return lambda _hint: oem.entries(text, label)
    if oef.recognises(head):
        return partial(oef.entries, text, label)
    if mpc.recognises(head):
        return partial(mpc.entries, text, label)
    if sbdb.recognises_csv(head):
        return partial(sbdb.csv_entries, text, label)
    raise InputError(f"{label}: {_why_not(head)}")


def _json_entries(document: Any, label: str) -> Entries:
    if isinstance(document, dict) and isinstance(document.get("result"), str):
        if document.get("error") and "$$SOE" not in document["result"]:
            raise InputError(
                f"{label}: Horizons gave an error and no table. It says: {str(document['error'])[:300].strip()}"
            )
        return lambda _hint: horizons.entries(document["result"], label)
    if mpc_json.recognises(document):
        return lambda _hint: mpc_json.entries(document, label)
    return lambda _hint: sbdb.json_entries(document, label)


def _why_not(head: str) -> str:
    if not head.strip():
        return "the file is empty"
    if "\\begindata" in head:
        kind = "meta-kernel" if "KERNELS_TO_LOAD" in head else "text kernel"
        return f"this is a SPICE {kind}, which holds no trajectory itself. List it under `kernels`"
    if re.search("<!doctype html|<html", head, re.IGNORECASE):
        return "this is a web page, not the data. Download the results as a text file"
    return (
        "the format is not recognised. A body can come from a JPL Horizons table with its header, Small-Body "
        "Database JSON or CSV, Minor Planet Center lines or JSON, an OEF file such as NEOCC's .ke1, a CCSDS OEM or "
        "an SPK kernel"
    )
