"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from lowthrust_cli.cli.terminal import printable
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.shell import command_line

MissionFile = Annotated[str, typer.Argument(metavar="MISSION", help="A mission file, or - for standard input.")]
ResultFolder = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="The result's folder. [default: results/NAME]")
]
Method = Annotated[
    str | None, typer.Option(metavar="M", help="auto, indirect, direct, bellman or averaged, for solver.method.")
]


def refuse_stray(words: list[str], options: list[tuple[str, str]]) -> None:
    """Refuse extra arguments. They are usually units, which the shell split from their values for want of quotes.

    `options` are the flags that take KEY=VALUE, each with what it was given. If there is only one, the words are its.
    """
    if not words:
        return
    fix = 'Put quotes round values with spaces, as in "KEY=NUMBER UNIT".'
    if words[0].lower().endswith((".yaml", ".yml")):
        fix = "Give one mission at a time. `lt check` solves several."
    elif len(options) == 1:
        ((flag, start),) = options
        whole = " ".join([start, *words])
        # cmd.exe hands single quotes on as they are.
        whole = whole[1:-1] if whole[0] == whole[-1] == "'" else whole
        fix = f"Put quotes round values with spaces, as in {printable(command_line([flag, whole]))}."
    raise InputError(f"unexpected argument {words[0]!r}. {fix}")


def with_method(overrides: list[str] | None, method: str | None) -> list[str]:
    """The values of `--set`, then `--method` as one more."""
    return [*(overrides or []), *([f"solver.method={method}"] if method else [])]
