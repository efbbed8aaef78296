"""`lt verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lowthrust_cli.cli.terminal import echo_pairs, live_progress, printable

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
    _show(audit)
    if audit.faults:
        raise typer.Exit(1)
    if bellman:
        _show_bellman(_bellman_tests(audit))


def _show(audit: "Audit") -> None:
    verification = audit.verification
    lines = [
        (check.name, f"{check.value:8.1e}  limit {check.limit:.0e}  {'pass' if check.passed else 'FAIL'}")
        for check in verification.checks
    ]
    echo_pairs(
        [*lines, ("miss", f" {verification.miss_position_km:.3g} km, {verification.miss_velocity_km_s:.3g} km/s")]
    )
    verdict = "not verified" if audit.faults else f"verified as {audit.status}"
    typer.echo(
        f"{printable(audit.mission.name)}: {typer.style(verdict, fg='red' if audit.faults else 'green', bold=True)}"
    )
    for fault in audit.faults:
        typer.echo(f"  - {printable(fault)}")


def _bellman_tests(audit: "Audit") -> dict[str, Any]:
    with live_progress("Solving again from points along the trajectory"):
        from lowthrust_cli.direct import bellman_tests
        from lowthrust_cli.formulate import build_settings

        return bellman_tests(audit.leg, audit.trajectory, build_settings(audit.mission))


def _show_bellman(measures: dict[str, Any]) -> None:
    typer.echo("Bellman tests")
    echo_pairs([(name, f"{value:.3g}" if isinstance(value, float) else str(value)) for name, value in measures.items()])
