"""What the commands share in talking to a terminal."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import zip_longest

import typer

STATUS_COLOURS = {"optimal": "green", "feasible": "yellow", "estimate": "cyan", "infeasible": "red", "failed": "red"}


def printable(text: str) -> str:
    """A user's text without the control characters that a terminal would act on."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


@contextmanager
def live_progress(first: str, shown: bool = True) -> Iterator[Callable[[str], None]]:
    """A spinner with the latest message, on standard error. Off a terminal it shows nothing."""
    if not (shown and sys.stderr.isatty()):
        yield lambda message: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(printable(first))) as status:
        yield lambda message: status.update(Text(printable(message[:1].upper() + message[1:])))


def timed_log() -> Callable[[str], None]:
    """Prints each line to standard error, after the seconds that have passed since this call."""
    started = time.monotonic()
    return lambda line: print(f"{time.monotonic() - started:7.3f} s  {printable(line)}", file=sys.stderr, flush=True)


def echo_note(text: str) -> None:
    # Unlike typer.echo, print goes through the stream that a spinner puts in place, and so gets a line of its own.
    print(f"note: {printable(text)}", file=sys.stderr)


def echo_pairs(pairs: Sequence[tuple[str, str]]) -> None:
    """Indented names, with their values in one column."""
    echo_table([("", *pair) for pair in pairs])


def echo_table(rows: Sequence[Sequence[str]], colours: Mapping[str, str] | None = None) -> None:
    """Print a table, with `colours` by a cell's text. Cells are never wrapped or cut, so logs can be searched."""
    texts = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip_longest(*texts, fillvalue="")]
    for row in texts:
        cells = (
            (typer.style(cell, fg=colours[cell]) if colours and cell in colours else cell) + " " * (width - len(cell))
            for cell, width in zip(row, widths, strict=False)
        )
        typer.echo("  ".join(cells).rstrip())
