"""What the commands share in talking to a terminal."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import typer

STATUS_COLOURS = {"optimal": "green", "feasible": "yellow", "infeasible": "red", "failed": "red"}


def printable(text: str) -> str:
    """A user's text without the control characters that a terminal would act on."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


@contextmanager
def live_progress(first: str) -> Iterator[Callable[[str], None]]:
    """A spinner with the latest message, on standard error. Off a terminal it shows nothing."""
    if not sys.stderr.isatty():
        yield lambda message: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(printable(first))) as status:
        yield lambda message: status.update(Text(printable(message)))


def echo_pairs(pairs: Sequence[tuple[str, str]]) -> None:
    """Indented names, with their values in one column."""
    width = max((len(name) for name, _ in pairs), default=0)
    for name, value in pairs:
        typer.echo(f"  {name:<{width}}  {printable(value)}")
