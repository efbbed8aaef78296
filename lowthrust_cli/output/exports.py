"""The trajectory for other tools: a CCSDS Orbit Ephemeris Message and a SPICE SPK, both on ICRF axes and in TDB."""

import os
import re
import time
import unicodedata
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from lowthrust_cli import __version__
from lowthrust_cli.astro.timescales import format_tdb_many
from lowthrust_cli.bodies import constants_of
from lowthrust_cli.bodies.frames import rotate
from lowthrust_cli.bodies.spice_paths import scratch_folder
from lowthrust_cli.mission import Mission
from lowthrust_cli.output.segments import HERMITE_DEGREE, ExportSegment, segments
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.support.errors import InputError

EXPORT_FILES = {"oem": "trajectory.oem", "spk": "trajectory.bsp"}
SPACECRAFT_ID = -999


def parse_exports(options: Collection[str]) -> list[str]:
    """The formats that the values of `--export` name."""
    wanted = [word for option in options for word in re.split(r"[,\s]+", option.lower()) if word]
    if unknown := [word for word in wanted if word not in EXPORT_FILES]:
        raise InputError(
            f"--export: {unknown[0]!r} is not a format. Choose from {' and '.join(EXPORT_FILES)}: --export oem,spk"
        )
    return wanted


def require_exportable(mission: Mission, problem: Problem, formats: Collection[str]) -> None:
    if formats and problem.frame == "rotating":
        fault = "an export needs the real bodies on real dates, and the restricted problem has neither"
        raise mission.error("central_body", f"{fault}. Add `dynamics: ephemeris`, and an `epoch` under `departure`.")
    if formats and problem.epoch_tdb_s is None:
        raise mission.error(
            "departure", "an export needs dates. Give the departure an epoch, such as `epoch: 2028-10-15`."
        )
    if formats and problem.central_body is None:
        raise mission.error("central_body", "an export must name its centre. Add a name, such as `name: earth`.")
    if "spk" in formats and _centre_id(problem) is None:
        raise mission.error("central_body", "an SPK needs a centre with a NAIF id: the Sun, a planet or the Moon.")


def export_files(
    name: str, problem: Problem, trajectory: Trajectory, formats: Collection[str]
) -> dict[str, str | bytes]:
    """The content of each format's file, by file name. `problem` departs at time zero and is exportable."""
    if not formats or problem.epoch_tdb_s is None:
        return {}
    parts = segments(problem, trajectory, problem.epoch_tdb_s)
    parts = [replace(part, states=rotate(part.states, problem.inertial_frame, "equatorial")) for part in parts]
    return {
        EXPORT_FILES[kind]: (_oem if kind == "oem" else _spk)(_plain_text(name), problem, parts) for kind in formats
    }


def _centre_id(problem: Problem) -> int | None:
    try:
        return constants_of(problem.central_body or "").naif_id
    except InputError:
        return None


def _plain_text(text: str) -> str:
    """A name as both formats need it: one short line of ASCII, with no `=` or square brackets to mislead a parser."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9 ._+()-]", "_", letters)[:40].strip() or "UNKNOWN"


def _oem(name: str, problem: Problem, parts: list[ExportSegment]) -> str:
    """An OEM 2.0 in keyword-value notation (CCSDS 502.0-B). SOURCE_DATE_EPOCH fixes its date of creation."""
    fixed = os.environ.get("SOURCE_DATE_EPOCH", "")
    created = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(int(fixed) if fixed.isdecimal() else None))
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        f"COMMENT Written by lt {__version__}",
        f"CREATION_DATE = {created}",
        "ORIGINATOR = LT",
    ]
    for part in parts:
        epochs = format_tdb_many(part.epochs_tdb_s)
        metadata = {
            "OBJECT_NAME": name,
            "OBJECT_ID": "UNKNOWN",
            "CENTER_NAME": _plain_text(problem.central_body or "").upper(),
            "REF_FRAME": "ICRF",
            "TIME_SYSTEM": "TDB",
            "START_TIME": epochs[0],
            "STOP_TIME": epochs[-1],
            "INTERPOLATION": "HERMITE",
            "INTERPOLATION_DEGREE": HERMITE_DEGREE,
        }
        lines += ["", "META_START", *(f"{key} = {value}" for key, value in metadata.items()), "META_STOP", ""]
        lines.append(f"COMMENT {part.kind}")
        for epoch, state in zip(epochs, part.states.tolist(), strict=True):
            lines.append(" ".join([epoch, *(f"{value:.15e}" for value in state)]))
    return "\n".join(lines) + "\n"


def _spk(name: str, problem: Problem, parts: list[ExportSegment]) -> bytes:
    """An SPK of type 13, which is Hermite interpolation over unequal steps. SPICE can write it only to a file."""
    import spiceypy

    try:
        with scratch_folder() as scratch:
            path = Path(scratch) / "export.bsp"
            handle = spiceypy.spkopn(str(path), name, 0)
            try:
                for part in parts:
                    epochs = part.epochs_tdb_s
                    place = (SPACECRAFT_ID, _centre_id(problem), "J2000", epochs[0], epochs[-1])
                    spiceypy.spkw13(handle, *place, name, HERMITE_DEGREE, len(epochs), part.states, epochs)
            finally:
                spiceypy.dafcls(handle)
            return path.read_bytes()
    except (OSError, spiceypy.utils.exceptions.SpiceyError) as error:
        cause = getattr(error, "short", None) or error
        raise InputError(f"the SPK could not be made in the temporary folder ({cause}). Is its disk full?") from None
