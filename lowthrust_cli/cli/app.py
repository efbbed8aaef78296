"""The commands of `lt`, in the order that its help lists them."""

import io
import sys
from typing import Annotated

import typer

from lowthrust_cli import __version__
from lowthrust_cli.cli.bodies import bodies
from lowthrust_cli.cli.check import check
from lowthrust_cli.cli.guide import guide
from lowthrust_cli.cli.missions import new, schema, validate
from lowthrust_cli.cli.plot import plot
from lowthrust_cli.cli.solve import solve
from lowthrust_cli.cli.sweep import sweep
from lowthrust_cli.cli.verify import verify

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Start with `lt new mars`, then `lt solve mars.yaml`. Exit status: 0 success, 1 no solution, 2 bad input.",
)
for command in (solve, new, validate, sweep, guide, check, verify, plot, bodies, schema):
    # These two explain a stray argument themselves.
    app.command(context_settings={"allow_extra_args": command in (solve, guide)})(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"lt {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Design optimal low-thrust trajectories from a short YAML file."""


def run() -> None:
    # A name that the terminal's encoding lacks is no reason to fail after a solve.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="lt")
