"""The content of guidance.json."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.astro.timescales import format_tdb
from lowthrust_cli.guidance.cases import Outage
from lowthrust_cli.guidance.flying import GuidedFlight
from lowthrust_cli.guidance.study import Study, Trial
from lowthrust_cli.output.summary import Summary, summarise
from lowthrust_cli.problem.trajectory import Trajectory

FORMAT = 1
PERCENTILES = (1, 5, 50, 95, 99)


def summarise_study(study: Study) -> Summary:
    """The content of guidance.json, with None for what does not apply."""
    names = [case.name for case in study.guidance.cases]
    return {
        "format": FORMAT,
        "name": study.name,
        "method": study.guidance.method,
        "nominal": summarise(study.name, study.problem, study.nominal),
        "late_arrival_d": study.guidance.late_arrival / DAY_S,
        "nominal_thrust_arcs_d": _thrust_arcs_d(study.nominal.trajectory),
        "cases": [_named(study, name, trial) for name, trial in zip(names, study.named, strict=True)],
        "monte_carlo": _monte_carlo(study),
        "outage_scan": _outage_scan(study),
    }


def _thrust_arcs_d(trajectory: Trajectory | None) -> list[list[float]]:
    arcs = trajectory.arcs() if trajectory else []
    return [[arc.start_s / DAY_S, arc.end_s / DAY_S] for arc in arcs if arc.kind == "thrust"]


def late_d(study: Study, flight: GuidedFlight | None) -> float | None:
    """How many days after the nominal a flight arrives."""
    if flight is None or flight.time_of_flight_s is None or study.nominal.time_of_flight_s is None:
        return None
    return max(round((flight.time_of_flight_s - study.nominal.time_of_flight_s) / DAY_S, 6), 0.0)


def _named(study: Study, name: str, trial: Trial) -> Summary:
    arcs = {"thrust_arcs_d": _thrust_arcs_d(trial.guided.trajectory)}
    arcs["optimal_thrust_arcs_d"] = _thrust_arcs_d(trial.reoptimized.trajectory if trial.reoptimized else None)
    return {"name": name} | _record(study, trial) | arcs


def _reason(trial: Trial) -> str | None:
    """Why a case failed, and whether solving it afresh would serve."""
    guided, reoptimized = trial.guided, trial.reoptimized
    if guided.converged:
        return None
    if reoptimized is None or reoptimized.reason == guided.reason:
        return f"{guided.reason}."
    if reoptimized.converged:
        return f"{guided.reason}. `method: reoptimize` recovers it."
    return f"{guided.reason}. Solving afresh fails too. {reoptimized.reason}."


def _outage(study: Study, outage: Outage) -> Summary:
    epoch = study.nominal.departure_epoch_tdb_s
    return {
        "start_d": outage.start_s / DAY_S,
        "start_epoch_tdb": None if epoch is None else format_tdb(epoch + outage.start_s),
        "duration_d": outage.duration_s / DAY_S,
    }


def _record(study: Study, trial: Trial) -> Summary:
    guided, best = trial.guided, trial.reoptimized if trial.reoptimized and trial.reoptimized.optimal else None
    return {
        "status": guided.status,
        "reason": _reason(trial),
        "miss_position_km": guided.miss_position_km,
        "miss_velocity_km_s": guided.miss_velocity_km_s,
        "iterations": guided.iterations,
        "propellant_kg": guided.propellant_kg,
        "optimal_propellant_kg": best and best.propellant_kg,
        "fuel_increase_percent": 100 * (guided.cost / best.cost - 1) if guided.cost and best and best.cost else None,
        "delta_v_km_s": guided.delta_v_km_s,
        "optimal_delta_v_km_s": best and best.delta_v_km_s,
        "time_of_flight_d": guided.time_of_flight_s and guided.time_of_flight_s / DAY_S,
        "outage": trial.case.outage and _outage(study, trial.case.outage),
        "solve_time_s": guided.solve_time_s,
        "method": guided.method,
        "late_d": late_d(study, guided),
    }


def _spread(values: Sequence[float | None]) -> Summary | None:
    known = [value for value in values if value is not None]
    if not known:
        return None
    percentiles = {f"p{rank}": float(np.percentile(known, rank)) for rank in PERCENTILES}
    return {"mean": float(np.mean(known)), "min": min(known), **percentiles, "max": max(known)}


def _monte_carlo(study: Study) -> Summary | None:
    """The statistics of the draws. Those that run short of propellant count too, or the tail would be hidden."""
    outcomes, draws = [trial.guided for trial in study.drawn], study.guidance.monte_carlo
    if not (outcomes and draws):
        return None
    converged = sum(outcome.converged for outcome in outcomes)
    return {
        "samples": len(outcomes),
        "seed": draws.seed,
        "converged": converged,
        "success_rate": converged / len(outcomes),
        "propellant_kg": _spread([outcome.propellant_kg for outcome in outcomes]),
        "delta_v_km_s": _spread([outcome.delta_v_km_s for outcome in outcomes]),
        "late_d": _spread([late_d(study, outcome) for outcome in outcomes]),
    }


def _scanned(study: Study, trial: Trial) -> Summary:
    """One outage of the scan. Operators would fly the cheaper of the two recoveries, so that one sets the margin."""
    flown = [outcome for outcome in (trial.guided, trial.reoptimized) if outcome and outcome.cost is not None]
    best, nominal = min(flown, key=lambda outcome: outcome.cost or 0.0, default=None), study.nominal

    def beyond(value: float | None, planned: float | None) -> float | None:
        return None if value is None or planned is None else value - planned

    return _record(study, trial) | {
        "recoverable": any(outcome.converged for outcome in flown),
        "margin_kg": beyond(best.propellant_kg if best else None, nominal.propellant_kg),
        "margin_km_s": beyond(best.delta_v_km_s if best else None, nominal.delta_v_km_s),
        "late_d": late_d(study, best),
    }


def _outage_scan(study: Study) -> Summary | None:
    if not study.scanned:
        return None
    rows = [_scanned(study, trial) for trial in study.scanned]
    flown = [row for row in rows if row["margin_km_s"] is not None]
    worst = max(flown, key=lambda row: row["margin_kg"] or row["margin_km_s"], default={})
    runs = [list(run) for recoverable, run in groupby(rows, lambda row: row["recoverable"]) if not recoverable]
    return {
        "margin_kg": worst.get("margin_kg"),
        "margin_km_s": worst.get("margin_km_s"),
        "late_d": max((row["late_d"] for row in flown), default=None),
        "worst": worst.get("outage"),
        "unrecoverable": [{"first": run[0]["outage"], "last": run[-1]["outage"]} for run in runs],
        "outages": rows,
    }
