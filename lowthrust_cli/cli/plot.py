"""`lt plot`."""

from pathlib import Path
from typing import Annotated

import typer

from lowthrust_cli.cli.terminal import live_progress, printable
from lowthrust_cli.support.errors import InputError

_FORMATS = ("png", "svg", "pdf")


def plot(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `lt solve`, `sweep` or `guide` wrote.")],
    file_format: Annotated[str, typer.Option("--format", metavar="|".join(_FORMATS), help="The kind of file.")] = "png",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Where to write. [default: DIR/figures]")
    ] = None,
) -> None:
    """Write the report's figures as image files."""
    if (ending := file_format.strip(". ").lower()) not in _FORMATS:
        raise InputError(f"--format: {file_format[:40]!r} is not known. Give png, svg or pdf.")
    with live_progress("Reading the folder") as progress:
        try:
            from lowthrust_cli.plot.drawing import image
        except ImportError as error:
            fix = "Install lt with its `plot` extra, or run: pip install matplotlib"
            raise InputError(f"lt plot needs matplotlib ({error}). {fix}") from None
        from lowthrust_cli.output.folder import replace_files, require_writable
        from lowthrust_cli.output.reading import NoTrajectory
        from lowthrust_cli.plot.folder import charts_in

        try:
            charts, images = charts_in(folder), {}
        except NoTrajectory as error:
            typer.echo(printable(str(error)), err=True)
            raise typer.Exit(1) from None
        require_writable(output := output or folder / "figures")
        for kind, chart in charts.items():
            progress(f"Drawing {kind}")
            images[f"{kind}.{ending}"] = image(chart, ending)
        replace_files(output, images)
    for name in images:
        typer.echo(printable(str(output / name)))
