"""`lt verify`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lowthrust_cli.cli.terminal import echo_note, echo_pairs, echo_table, live_progress, printable
from lowthrust_cli.support.errors import InputError

if TYPE_CHECKING:
    from lowthrust_cli.output.audit import Audit


def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `lt solve` wrote.")],
    bellman: Annotated[
        bool, typer.Option("--bellman", help="Also solve again from points along the way, to measure suboptimality.")
    ] = False,
) -> None:
    """Check a stored result again, from its files alone."""
    from lowthrust_cli.output.audit import audit_result
    from lowthrust_cli.output.csv_reading import DamagedResult
    from lowthrust_cli.output.reading import NoTrajectory

    try:
        with live_progress("Flying the stored controls"):
            audit = audit_result(folder)
    except (DamagedResult, NoTrajectory) as error:
        typer.echo(f"{typer.style('Not verified', fg='red', bold=True)}: {printable(str(error))}")
        raise typer.Exit(1) from None
    if bellman and not audit.problem.is_simple:
        fault = "the Bellman tests are for a single leg, about one body, with no encounters, launcher or constraints"
        raise InputError(f"--bellman: {fault}. Leave the option out.")
    _show(audit)
    if audit.faults:
        raise typer.Exit(1)
    if bellman and not _show_bellman_tests(audit):
        raise typer.Exit(1)


def _show(audit: "Audit") -> None:
    verification, name = audit.verification, printable(audit.mission.name)
    rows = [
        (check.name, f"{check.value:.1e}", f"{check.limit:.1e}", "pass" if check.passed else "fail")
        for check in verification.checks
    ]
    echo_table([("Check", "Error", "Limit", "Result"), *rows], {"fail": "red"})
    # A damaged table is also tried in the other ways, which then says nothing of the flight's stability.
    if verification.flies and (note := verification.how_flown):
        echo_note(note)
    if not audit.has_checksums:
        echo_note("checksums.json is missing, so an edit that keeps the physics would not show")
    verdict, colour = ("not verified", "red") if audit.faults else (f"verified as {audit.status}", "green")
    miss = (
        f"The flight misses by {verification.miss_position_km:.2g} km and {verification.miss_velocity_km_s:.2g} km/s."
    )
    typer.echo(f"\n{name}: {typer.style(verdict, fg=colour, bold=True)}. {miss}")
    for fault in audit.faults:
        typer.echo(f"  - {printable(fault)}")


def _show_bellman_tests(audit: "Audit") -> bool:
    """Whether the trajectory passes. One that could not be measured does not, unless it is all a coast."""
    with live_progress("Solving again from points along the trajectory"):
        from lowthrust_cli.direct.bellman import bellman_tests
        from lowthrust_cli.formulate import build_settings
        from lowthrust_cli.output.headline import bellman_figures

        settings = build_settings(audit.mission)
        measures = bellman_tests(audit.problem, settings, audit.trajectory, time.monotonic() + settings.time_limit_s)
    passed = bool(measures["passed"] and (measures["segments"] or not audit.trajectory.throttle.any()))
    verdict, colour = ("passed", "green") if passed else ("not passed", "red")
    typer.echo(f"\nBellman tests: {typer.style(verdict, fg=colour, bold=True)}. {measures['message']}")
    echo_pairs(bellman_figures(measures))
    return passed
