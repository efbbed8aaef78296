"""`lt new`, `lt validate` and `lt schema`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from lowthrust_cli.cli.terminal import printable
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.shell import command_line

TEMPLATES = {
    "transfer": "one leg between two planets",
    "flyby": "a gravity assist",
    "spiral": "many revolutions about the Earth",
    "cislunar": "between periodic orbits of the Earth and the Moon",
}
_CHOICES = ", ".join(f"{name} ({meaning})" for name, meaning in TEMPLATES.items())


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The mission's name; the file is NAME.yaml.")],
    template: Annotated[str, typer.Option(metavar="KIND", help=f"One of {_CHOICES}.")] = "transfer",
) -> None:
    """Write a commented mission to start from."""
    from lowthrust_cli.mission.starter import starter_mission
    from lowthrust_cli.support.files import write_atomic

    if template.lower() not in TEMPLATES:
        raise InputError(f"--template: {template[:40]!r} is not known. Give one of {_CHOICES}.")
    if not name.isprintable() or os.path.basename(name).strip(" .") in ("", "-"):
        raise InputError(f"{name!r} cannot name a file. Try `lt new earth-mars`.")
    path = Path(name if name.lower().endswith((".yaml", ".yml")) else f"{name}.yaml")
    if os.path.lexists(path):
        raise InputError(f"{path}: this file exists already, and was left alone. Choose another name.")
    write_atomic(path, starter_mission(path.stem, template.lower()))
    typer.echo(f"Wrote {path}. Solve it with: {command_line(['lt', 'solve', str(path)])}")


def validate(
    missions: Annotated[
        list[Path],
        typer.Argument(metavar="MISSION", help="Mission files, folders of them, or - for standard input."),
    ],
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key in each mission first.")
    ] = None,
) -> None:
    """Check mission files without solving them: keys, units, files, bodies and dates."""
    from lowthrust_cli.formulate import build_problem, check_fully
    from lowthrust_cli.mission import load_mission
    from lowthrust_cli.mission.discovery import find_missions
    from lowthrust_cli.output.headline import overview_figures
    from lowthrust_cli.output.overview import overview

    all_valid = True
    for path in find_missions(missions):
        try:
            mission = load_mission(path, overrides or ())
            notes, figures = check_fully(mission), overview_figures(overview(build_problem(mission).departing(0.0)))
        except InputError as error:
            typer.echo(printable(f"error: {error}"), err=True)
            all_valid = False
            continue
        typer.echo(printable(f"{path}: valid"))
        if described := ", ".join(f"{title.lower()} {text}" for title, text in figures):
            typer.echo(printable(f"{path}: {described}"), err=True)
        for note in notes:
            typer.echo(printable(f"{path}: note: {note}"), err=True)
    if not all_valid:
        raise typer.Exit(2)


def schema() -> None:
    """Print the JSON Schema of mission files, for editors."""
    from lowthrust_cli.mission.schema import json_schema

    typer.echo(json.dumps(json_schema(), indent=2))
