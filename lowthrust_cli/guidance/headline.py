"""The figures of guidance.json in words, for the terminal and the report alike."""

from typing import NamedTuple

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.output.headline import date_text, duration_text
from lowthrust_cli.output.summary import Summary

Pairs = list[tuple[str, str]]


class Cost(NamedTuple):
    """What a flight spends, and the keys that hold it."""

    title: str
    unit: str
    key: str
    margin_key: str


def cost_of(summary: Summary) -> Cost:
    if summary["nominal"]["propellant_kg"] is None and summary["nominal"]["delta_v_km_s"] is not None:
        return Cost("Delta-v", "km/s", "delta_v_km_s", "margin_km_s")
    return Cost("Propellant", "kg", "propellant_kg", "margin_kg")


def case_table(summary: Summary) -> list[list[str]]:
    """The header, then a row for each named case."""
    cost = cost_of(summary)
    columns = (
        ("Case", "name", ""),
        ("Status", "status", ""),
        (f"{cost.title} ({cost.unit})", cost.key, "#.6g"),
        (f"Optimal ({cost.unit})", f"optimal_{cost.key}", "#.6g"),
        ("Over optimal (%)", "fuel_increase_percent", "z.2f"),
        *([("Late (d)", "late_d", ".2f")] if any(case.get("late_d") for case in summary["cases"]) else []),
        ("Miss (km)", "miss_position_km", ".1e"),
        ("Miss (km/s)", "miss_velocity_km_s", ".1e"),
        ("Iterations", "iterations", ""),
        ("Time (s)", "solve_time_s", ".2f"),
    )
    rows = [
        ["-" if case[key] is None else format(case[key], form) for _, key, form in columns] for case in summary["cases"]
    ]
    return [[title for title, _, _ in columns], *rows]


def case_figures(summary: Summary) -> Pairs:
    cases, cost = summary["cases"], cost_of(summary)
    figures = [(f"Nominal {cost.title.lower()}", f"{summary['nominal'][cost.key]:.6g} {cost.unit}")]
    if allowed_d := summary.get("late_arrival_d"):
        figures.append(("Late arrival allowed", duration_text(allowed_d * DAY_S)))
    if cases:
        figures.append(("Cases converged", f"{sum(case['status'] == 'converged' for case in cases)} of {len(cases)}"))
    # A case that arrives late was solved afresh, so it says nothing of what MPSP wastes.
    by_mpsp = (case for case in cases if case.get("method", summary["method"]) == "mpsp")
    if extra := [case["fuel_increase_percent"] for case in by_mpsp if case["fuel_increase_percent"] is not None]:
        figures.append(("Fuel over optimal, mean", f"{sum(extra) / len(extra):z.2f} %"))
        figures.append(("Fuel over optimal, most", f"{max(extra):z.2f} %"))
    return figures


def monte_carlo_figures(summary: Summary) -> Pairs:
    draws, cost = summary["monte_carlo"], cost_of(summary)
    rate = f"{100 * draws['success_rate']:.5g} % ({draws['converged']} of {draws['samples']})"
    figures = [("Monte Carlo success", rate)]
    if spread := draws[cost.key]:
        ranks = {"median": "p50", "95th percentile": "p95", "99th percentile": "p99", "most": "max"}
        figures += [(f"{cost.title}, {name}", f"{spread[key]:.6g} {cost.unit}") for name, key in ranks.items()]
    if (late := draws.get("late_d")) and late["max"]:
        figures.append(("Late, 99th percentile and most", f"{late['p99']:.4g} d and {late['max']:.4g} d"))
    return figures


def outage_length_text(summary: Summary) -> str:
    return duration_text(summary["outage_scan"]["outages"][0]["outage"]["duration_d"] * DAY_S)


def start_text(summary: Summary, outage: Summary) -> str:
    """When an outage starts, as in "42 d (2028-11-26 TDB)"."""
    date = outage["start_epoch_tdb"]
    since = duration_text(outage["start_d"] * DAY_S) if outage["start_d"] else "0 d"
    return since + (f" ({date_text(date, summary['nominal']['time_of_flight_d'])} TDB)" if date else "")


def scan_figures(summary: Summary) -> Pairs:
    """The scan's main figures. The outages with no recovery come first, since no margin covers them."""
    scan, cost = summary["outage_scan"], cost_of(summary)
    rows, lost = scan["outages"], sum(not row["recoverable"] for row in scan["outages"])
    tried = f"of {len(rows)} outages of {outage_length_text(summary)}"
    figures = [("Unrecoverable", f"{lost} {tried}")] * bool(lost) + [("Recoverable", f"{len(rows) - lost} {tried}")]
    for run in scan["unrecoverable"]:
        ends = dict.fromkeys(start_text(summary, outage) for outage in run.values())
        figures.append(("No recovery if starting", " to ".join(ends)))
    if scan["worst"]:
        unflown = sum(row["margin_km_s"] is None for row in rows)
        partly = f", not counting {unflown} with no recovery" * bool(unflown)
        figures.append((f"{cost.title} margin", f"{scan[cost.margin_key]:z.4g} {cost.unit}{partly}"))
        figures.append(("Costliest outage starts", start_text(summary, scan["worst"])))
    if late := sum(bool(row.get("late_d")) for row in rows):
        figures.append(("Late arrival", f"up to {scan['late_d']:.4g} d, after {late} of the outages"))
    return figures


def headline_figures(summary: Summary) -> Pairs:
    figures = case_figures(summary) + (monte_carlo_figures(summary) if summary["monte_carlo"] else [])
    return figures + (scan_figures(summary) if summary["outage_scan"] else [])
