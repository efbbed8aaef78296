"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

MissionFile = Annotated[str, typer.Argument(metavar="MISSION", help="A mission file, or - for standard input.")]
ResultFolder = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="The result's folder. [default: results/NAME]")
]
Method = Annotated[
    str | None, typer.Option(metavar="M", help="auto, indirect, direct or bellman, in place of solver.method.")
]


def with_method(overrides: list[str] | None, method: str | None) -> list[str]:
    """The values of `--set`, then `--method` as one more."""
    return [*(overrides or []), *([f"solver.method={method}"] if method else [])]
