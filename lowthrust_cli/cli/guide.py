"""`lt guide`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lowthrust_cli.cli.options import MissionFile, ResultFolder, refuse_stray
from lowthrust_cli.cli.terminal import echo_note, echo_pairs, echo_table, live_progress, printable

if TYPE_CHECKING:
    from lowthrust_cli.output.summary import Summary


def _show(summary: "Summary", folder: Path) -> None:
    from lowthrust_cli.guidance.headline import case_table, headline_figures
    from lowthrust_cli.guidance.writing import REPORT

    typer.echo(f"{printable(summary['name'])}: guidance by {summary['method']}")
    if summary["cases"]:
        echo_table(case_table(summary), {"converged": "green", "failed": "red"})
        typer.echo()
    lines = headline_figures(summary)
    echo_pairs([*lines, ("Report", str(folder / REPORT)) if REPORT in summary["files"] else ("Result", str(folder))])


def guide(
    context: typer.Context,
    mission_file: MissionFile,
    output: ResultFolder = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key: --set guidance.method=reoptimize."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Cases to fly at once. Default: one for each core.")
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Do not write guidance.html.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print guidance.json and nothing else.")] = False,
) -> None:
    """Fly a mission's guidance cases: dispersions and missed thrust."""
    refuse_stray(context.args, [("--set", override) for override in overrides or []])
    with live_progress("Reading the mission") as progress:
        from lowthrust_cli.formulate import build_problem, build_settings
        from lowthrust_cli.guidance.study import guidance_of, run_study
        from lowthrust_cli.guidance.writing import require_study_writable, write_study
        from lowthrust_cli.mission import load_mission
        from lowthrust_cli.output import default_folder, json_text
        from lowthrust_cli.support.workers import usable_cpus

        mission = load_mission(mission_file, overrides or [])
        folder = output or default_folder(mission.name)
        require_study_writable(folder, guidance_of(mission))
        study = run_study(mission, build_problem(mission), build_settings(mission), jobs or usable_cpus(), progress)
        progress("Writing the result")
        summary = write_study(folder, study, not no_report)

    for note in summary["nominal"]["notes"]:
        echo_note(note)
    failures = [f"{case['name']} failed: {case['reason']}" for case in summary["cases"] if case["reason"]]
    if not study.nominal.solved:
        failures = [f"The nominal mission has no solution, so no case was flown. {study.nominal.message}"]
    if as_json:
        typer.echo(json_text(summary), nl=False)
    elif study.nominal.solved:
        _show(summary, folder)
    for message in failures:
        typer.echo(printable(message), err=True)
    raise typer.Exit(1 if failures else 0)
