"""`lt bodies`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from lowthrust_cli.cli.terminal import echo_note, echo_table, printable

_TITLES = ("Body", "NAIF id", "Coverage", "Source")


def bodies(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE",
            help="A mission (.yaml), a kernel, a table or catalogue of small bodies, or a planet's name.",
        ),
    ] = None,
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="One body to look up, by name, number or designation.")
    ] = None,
) -> None:
    """List the known bodies and the dates that they cover."""
    from lowthrust_cli.bodies import Ephemeris
    from lowthrust_cli.bodies.listing import list_bodies, list_file

    if file is not None and name is None and str(file) == file.stem and not os.path.lexists(file):
        file, name = None, str(file)
    if file is not None and file.suffix.lower() not in (".yaml", ".yml"):
        listing = list_file(file, name)
    else:
        ephemeris = Ephemeris()
        if file is not None:
            from lowthrust_cli.formulate.ephemeris import MissionEphemeris
            from lowthrust_cli.mission import load_mission

            ephemeris = MissionEphemeris(load_mission(file)).loaded
        listing = list_bodies(ephemeris, [name] if name else ephemeris.names())

    if listing.rows:
        echo_table([_TITLES, *listing.rows])
    for note in listing.notes:
        echo_note(note)
    for fault in listing.faults:
        typer.echo(printable(f"error: {fault}"), err=True)
    if listing.faults:
        raise typer.Exit(2)
