"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from lowthrust_cli.errors import InputError

MissionFile = Annotated[str, typer.Argument(metavar="MISSION", help="A mission file, or - for standard input.")]
ResultFolder = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="The result's folder. [default: results/NAME]")
]
Method = Annotated[
    str | None, typer.Option(metavar="M", help="auto, indirect, direct or bellman, in place of solver.method.")
]


def refuse_stray(words: list[str], example: str) -> None:
    """The shell splits a value from its unit, which then arrives as an argument of its own."""
    if words:
        mend = f"Put quotes round values with spaces, as in {example}."
        if words[0].lower().endswith((".yaml", ".yml")):
            mend = "Give one mission at a time. `lt check` solves several."
        raise InputError(f"unexpected argument {words[0]!r}. {mend}")


def with_method(overrides: list[str] | None, method: str | None) -> list[str]:
    """The values of `--set`, then `--method` as one more."""
    return [*(overrides or []), *([f"solver.method={method}"] if method else [])]
