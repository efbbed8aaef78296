"""`lt check`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lowthrust_cli.cli.terminal import echo_table, live_progress, printable

if TYPE_CHECKING:
    from lowthrust_cli.check.outcome import CheckedMission

_HEADER = ("Mission", "Verdict", "Key", "Expected", "Got", "Difference", "")
_COLOURS = {"passed": "green", "updated": "cyan", "unchecked": "yellow"}


def _rows(outcome: "CheckedMission") -> Iterator[tuple[str, ...]]:
    lead: tuple[str, str] = (printable(outcome.name).replace("\n", " "), outcome.verdict)
    if not outcome.comparisons:
        yield lead
    for comparison in outcome.comparisons:
        mark = "<- missed" if outcome.verdict == "missed" and not comparison.passed else ""
        yield (*lead, comparison.key, *comparison.cells(), mark)
        lead = ("", "")


def _echo_table(outcomes: Sequence["CheckedMission"]) -> None:
    colours: dict[str, str] = {outcome.verdict: _COLOURS.get(outcome.verdict, "red") for outcome in outcomes}
    echo_table([_HEADER, *(row for outcome in outcomes for row in _rows(outcome))], colours=colours)
    counts = Counter(outcome.verdict for outcome in outcomes)
    typer.echo("\n" + ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))


def check(
    paths: Annotated[list[Path], typer.Argument(metavar="MISSION", help="Mission files, or folders of them.")],
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the results as JUnit XML.")] = None,
    update: Annotated[bool, typer.Option("--update", help="Record today's values in each file's `expect`.")] = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Missions to solve at once. Default: one for each core.")
    ] = None,
) -> None:
    """Solve missions and compare them with their `expect`."""
    from lowthrust_cli.check.junit import check_destination, junit_xml
    from lowthrust_cli.check.outcome import exit_status
    from lowthrust_cli.check.run import check_files
    from lowthrust_cli.mission.discovery import find_missions
    from lowthrust_cli.support.files import write_atomic
    from lowthrust_cli.support.workers import usable_cpus

    if junit:
        check_destination(junit)
    files = find_missions(paths)
    with live_progress(f"Checking {len(files)} missions") as progress:
        outcomes = check_files(files, jobs or usable_cpus(), update, progress)
    _echo_table(outcomes)
    for outcome in outcomes:
        if outcome.verdict == "invalid":
            typer.echo(printable(f"error: {outcome.message}"), err=True)
        elif outcome.message:
            typer.echo(printable(f"{outcome.path}: {outcome.message}"), err=True)
    if junit:
        write_atomic(junit, junit_xml(outcomes))
    raise typer.Exit(exit_status(outcomes))
