"""The bodies that a mission defines, from typed elements or from a file."""

import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from lowthrust_cli.astro.timescales import using_leap_seconds
from lowthrust_cli.bodies.body import SOLAR_SYSTEM_BARYCENTRE, Body, Motion
from lowthrust_cli.bodies.formats import read_entries
from lowthrust_cli.bodies.formats.entry import Entries, Entry, UnknownBodyError, find_entry
from lowthrust_cli.bodies.gravity import SolarSystemForces
from lowthrust_cli.bodies.kernel_bodies import find_constants, find_in_kernels, kernel_body, spk_names
from lowthrust_cli.bodies.kernel_files import is_binary_kernel
from lowthrust_cli.bodies.names import near_matches
from lowthrust_cli.bodies.orbits import CatalogueOrbit, KeplerMotion, NBodyMotion
from lowthrust_cli.bodies.planets import find_planet
from lowthrust_cli.bodies.sources import ElementsSource, FileSource
from lowthrust_cli.bodies.spice import Kernels
from lowthrust_cli.bodies.tables import Table, TableMotion
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import file_stamp


def custom_body(kernels: Kernels, name: str, source: ElementsSource | FileSource) -> Body:
    """The body that a mission calls `name`. It is kept for later missions, until its file changes."""
    return _cached_body(kernels, name, source, file_stamp(source.path) if isinstance(source, FileSource) else None)


def look_up(kernels: Kernels, name: str, source: FileSource) -> Body | list[str]:
    """The body of exactly this name in a file that a mission uses, or else the names that come nearest."""
    try:
        return custom_body(kernels, name, replace(source, name=name))
    except UnknownBodyError as error:
        return error.matches


@lru_cache(maxsize=64)
def _cached_body(kernels: Kernels, name: str, source: ElementsSource | FileSource, stamp: object) -> Body:
    if isinstance(source, ElementsSource):
        return Body(name, motion=_orbit_motion(kernels, name, CatalogueOrbit(source), "the mission"))
    if is_binary_kernel(source.path):
        _refuse_propagation(source)
        return _spk_body(kernels, name, source)
    entry = find_entry(_entries(source.path, stamp), source.name or name, not source.name, str(source.path))
    return entry_body(kernels, name, entry, source)


def entry_body(kernels: Kernels, name: str, entry: Entry, source: FileSource) -> Body:
    """The body that one entry of a text file defines."""
    with using_leap_seconds(kernels.leap_seconds):
        content = entry.read()
    notes: tuple[str, ...] = (f"{name} is {entry.names[0]}, from {source.path.name}",)
    if isinstance(content, CatalogueOrbit):
        orbit = replace(content, elements=replace(content.elements, propagate=source.propagate))
        if source.propagate == "n-body":
            notes += tuple(f"{name}: {note}" for note in orbit.notes)
        return Body(name, notes=notes, motion=_orbit_motion(kernels, name, orbit, source.path.name))
    _refuse_propagation(source)
    planet = _major_body(entry.names[0])
    moon = re.fullmatch(r"\D.* \(([4-9]\d\d)\)", entry.names[0])  # As Horizons writes it: Io (501).
    constants = find_constants(kernels, planet.name) if planet else find_constants(kernels, moon[1]) if moon else None
    motion, centre_notes = _table_motion(kernels, content, planet, source)
    return replace(constants or Body(name), name=name, notes=notes + centre_notes, motion=motion)


def _refuse_propagation(source: FileSource) -> None:
    if source.propagate == "kepler":
        raise InputError(f"`propagate: kepler` has no effect on {source.path.name}, which holds states. Remove it")


@lru_cache(maxsize=1)
def _entries(path: Path, stamp: object) -> Entries:
    """Cached, so that a catalogue from which several targets are taken is read once."""
    return read_entries(path)


def _major_body(full_name: str) -> Body | None:
    """The planet that a table is of, as in `Earth (399)`. A number alone would be an asteroid's."""
    name = full_name.partition("(")[0].strip()
    return None if name.isdigit() else find_planet(name)


def _orbit_motion(kernels: Kernels, name: str, orbit: CatalogueOrbit, source: str) -> Motion:
    if orbit.elements.propagate == "kepler":
        return KeplerMotion(orbit, source)
    return NBodyMotion(orbit, source, kernels, name)


def _table_motion(
    kernels: Kernels, table: Table, planet: Body | None, source: FileSource
) -> tuple[Motion, tuple[str, ...]]:
    origins: list[Motion] = []
    notes: list[str] = []
    for block in table:
        centre = find_in_kernels(kernels, block.centre)
        if not (centre and centre.motion and centre.motion.centre == SOLAR_SYSTEM_BARYCENTRE):
            raise InputError(
                f"{source.path}: the states are relative to '{block.centre}', which no loaded kernel covers. "
                "Add its SPK file to `kernels`, or use a table about the Sun"
            )
        origins.append(centre.motion)
        notes += centre.notes
    return TableMotion(table, origins, SolarSystemForces(kernels, planet), source.path.name), tuple(
        dict.fromkeys(notes)
    )


def _spk_body(kernels: Kernels, name: str, source: FileSource) -> Body:
    """A body of an SPK file. The file is loaded apart, so that it changes no other body and ids cannot clash."""
    own = kernels.with_file(source.path)
    names = spk_names(own, source.path)
    if not names:
        raise InputError(f"{source.path}: this kernel holds no trajectory. List it under `kernels`")
    body = find_in_kernels(own, source.name or name)
    code = getattr(body and body.motion, "target", None)
    if code not in names:
        if source.name or len(names) > 1:
            known = list(names.values())
            raise UnknownBodyError(
                str(source.path), source.name or name, near_matches(source.name or name, known), known
            )
        code = next(iter(names))
        body = kernel_body(own, code)
    assert body is not None
    return replace(body, name=name, notes=(f"{name} is {names[code]}, from {source.path.name}", *body.notes))
