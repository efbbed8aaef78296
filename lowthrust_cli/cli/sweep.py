"""`lt sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from lowthrust_cli.cli.options import Method, MissionFile, refuse_stray, with_method
from lowthrust_cli.cli.terminal import echo_note, echo_pairs, live_progress, printable


def sweep(
    mission_file: MissionFile,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help='A key with its values, as A,B,C or FIRST..LAST:COUNT: --vary "time_of_flight=300 d..500 d:21".',
        ),
    ],
    further: Annotated[list[str] | None, typer.Argument(metavar="KEY=VALUES", help="More keys to vary.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="The sweep's folder. [default: results/NAME-sweep]"),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Cells to solve at once. Default: enough for every core or worker."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on the Dask cluster of this scheduler.")
    ] = None,
    method: Method = None,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key in every cell.")
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")] = False,
    restart: Annotated[bool, typer.Option("--restart", help="Discard the sweep that the folder holds.")] = False,
) -> None:
    """Solve a mission over a grid of values. If it is stopped, the same command carries on."""
    varied = [*vary, *(word for word in further or [] if "=" in word)]
    options = [*(("--vary", axis) for axis in varied), *(("--set", override) for override in overrides or [])]
    refuse_stray([word for word in further or [] if "=" not in word], options)
    with live_progress("Reading the mission") as progress:
        from lowthrust_cli.output import default_folder
        from lowthrust_cli.sweeps.plan import plan_sweep
        from lowthrust_cli.sweeps.report import best_figures, best_notes
        from lowthrust_cli.sweeps.run import REPORT_NAME, TABLE_NAME, Options, run_sweep

        plan = plan_sweep(mission_file, varied, with_method(overrides, method))
        folder = output or Path(f"{default_folder(plan.mission.name)}-sweep")
        results, command = run_sweep(
            plan, folder, Options(progress, echo_note, jobs, scheduler, not no_report, restart)
        )
    for note in best_notes(results):
        echo_note(note)
    for outcome, rows in results.unsolved.items():
        cell, row = next(iter(rows.items()))
        echo_note(f"The first cell that is {outcome} is {', '.join(plan.grid.values(cell))}: {row['message']}")
    typer.echo(f"{printable(plan.mission.name)}: {results.tally}." + (" The best:" if command else ""))
    best = [] if results.best_cell is None else best_figures(results, results.best_cell)
    report = [] if no_report else [("Report", str(folder / REPORT_NAME))]
    echo_pairs([*best, ("Table", str(folder / TABLE_NAME)), *report])
    if command is None:
        raise typer.Exit(1)
    typer.echo(f"To solve it in full:\n  {printable(command)}")
