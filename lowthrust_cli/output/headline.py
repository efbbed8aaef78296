"""A summary's main figures in words, for the terminal and the report alike."""

from collections.abc import Iterable

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.output.exposure import BELTS_KM
from lowthrust_cli.output.summary import Summary

_TIME_UNITS = (("d", DAY_S), ("h", 3600.0), ("min", 60.0))

_FIGURES = (
    ("Final mass", "final_mass_kg", "{:.7g} kg"),
    ("Propellant", "propellant_kg", "{:.6g} kg"),
    ("Delta-v", "delta_v_km_s", "{:.6g} km/s"),
    ("Duty cycle's cost", "duty_cycle_cost_kg", "{:.4g} kg"),
    ("Duty cycle's cost", "duty_cycle_cost_km_s", "{:.4g} km/s"),
    ("Duty cycle's cost", "duty_cycle_cost_d", "{:.4g} d"),
    ("Over restricted problem", "ephemeris_cost_kg", "{:+.4g} kg"),
    ("Over restricted problem", "ephemeris_cost_km_s", "{:+.4g} km/s"),
    ("Over restricted problem", "ephemeris_cost_d", "{:+.4g} d"),
    ("Launch C3", "c3_km2_s2", "{:.5g} km^2/s^2"),
    ("Declination", "declination_deg", "{:.2f} deg"),
    ("Arrival v-infinity", "arrival_v_infinity_km_s", "{:.5g} km/s"),
    ("Revolutions", "revolutions", "{}"),
    ("Thrust arcs", "thrust_arcs", "{}"),
)
_GAP = ("Over averaged optimum", "gap_to_averaged", "{:+.2%}")
_AVERAGED_FIGURES = (
    ("Estimated propellant", "averaged_propellant_kg", "{:.5g} kg"),
    ("Estimated delta-v", "averaged_delta_v_km_s", "{:.5g} km/s"),
    ("Estimated flight time", "averaged_time_of_flight_d", "{:.5g} d"),
)
_BELLMAN_FIGURES = (
    ("Bellman nodes", "nodes", "{}"),
    ("Bellman segments", "segments", "{}"),
    ("Bellman solves", "solves", "{}"),
    ("Bellman state gap", "state_gap", "{:.2g}"),
    ("Bellman cost gap", "cost_gap", "{:.2g} of the cost"),
    ("Bellman control jumps", "control_jumps", "{:.2g} of full thrust"),
)


def time_unit(duration_s: float) -> tuple[str, float]:
    """The name and length of the unit that suits a flight."""
    return next(((name, length) for name, length in _TIME_UNITS if duration_s >= 3 * length), ("s", 1.0))


def duration_text(duration_s: float, digits: int = 7) -> str:
    name, length = time_unit(duration_s)
    return f"{duration_s / length:.{digits}g} {name}"


def date_text(epoch_tdb: str | None, flight_d: float = 0.0) -> str:
    """An epoch to the nearest minute, or only its day if the flight lasts for over a month."""
    if epoch_tdb is None:
        return ""
    text = str(np.datetime64(epoch_tdb) + np.timedelta64(30, "s"))
    return text[: 10 if flight_d > 30 else 16].replace("T", " ")


def _figures_in(values: Summary, wanted: Iterable[tuple[str, str, str]]) -> list[tuple[str, str]]:
    """The title and the text of each figure that has a value."""
    return [(title, form.format(values[key])) for title, key, form in wanted if values.get(key) is not None]


def bellman_figures(measures: Summary) -> list[tuple[str, str]]:
    return _figures_in(measures, _BELLMAN_FIGURES)


def method_text(summary: Summary) -> str:
    path = f" ({summary['path']})" if summary["path"] else ""
    return f"{summary['method']}{path}, {summary['solve_time_s']:.2f} s"


def overview_figures(summary: Summary) -> list[tuple[str, str]]:
    figures = _figures_in(summary, [("Plane change", "plane_change_deg", "{:.2f} deg")])
    if (acceleration := summary.get("initial_accel_km_s2")) is not None:
        figures.append(("Initial acceleration", f"{acceleration * 1e6:.4g} mm/s^2"))
    return figures


def _exposure_figures(summary: Summary) -> list[tuple[str, str]]:
    """The times in eclipse and in the radiation belts. A belt that the flight never enters is left out."""
    figures = []
    if (days := summary.get("time_in_eclipse_d")) is not None:
        longest = f", longest {summary['longest_eclipse_s'] / 60:.1f} min"
        figures.append(("In eclipse", duration_text(days * DAY_S, 4) + longest if days else "never"))
    for belt, (low, high) in BELTS_KM.items():
        if days := summary.get(f"time_in_{belt}_belt_d"):
            figures.append((f"In the {belt} belt", f"{duration_text(days * DAY_S, 4)} at {low:g} to {high:g} km"))
    return figures


def _three_body_figures(summary: Summary) -> list[tuple[str, str]]:
    if not (altitudes := summary.get("least_altitude_km")):
        return []
    return [
        ("Jacobi constant", f"{summary['departure_jacobi']:.6g} to {summary['arrival_jacobi']:.6g}"),
        ("Least altitude", ", ".join(f"{name.capitalize()} {height:z,.0f} km" for name, height in altitudes.items())),
    ]


def headline_figures(summary: Summary) -> list[tuple[str, str]]:
    # A count of revolutions about the larger of two bodies says little of a flight near the smaller.
    figures = _figures_in(summary | ({"revolutions": None} if "mass_ratio" in summary else {}), _FIGURES)
    if summary.get("initial_mass_kg") and (summary["objective"] == "mass" or summary.get("route")):
        figures.insert(0, ("Initial mass", f"{summary['initial_mass_kg']:.7g} kg"))
    if summary["time_of_flight_d"] is not None:
        figures.append(("Flight time", duration_text(summary["time_of_flight_d"] * DAY_S)))
    if summary["arrival_epoch_tdb"]:
        for title, key in (("Departure", "departure_epoch_tdb"), ("Arrival", "arrival_epoch_tdb")):
            figures.append((title, f"{date_text(summary[key])} TDB"))
    figures += overview_figures(summary) + _three_body_figures(summary) + _exposure_figures(summary)
    if summary["miss_position_km"] is not None:
        figures.append(
            ("Verified miss", f"{summary['miss_position_km']:.2g} km, {summary['miss_velocity_km_s']:.2g} km/s")
        )
    if summary["status"] != "estimate":
        figures += _figures_in(summary, _AVERAGED_FIGURES if summary["revolutions"] is None else [_GAP])
    if summary["smoothing"]:
        figures.append(("Smoothing left", f"{summary['smoothing']:.2g}"))
    return figures + bellman_figures(summary.get("bellman", {}))


def attempt_text(attempt: Summary, objective: str) -> str:
    """What came of one revolution count."""
    if objective == "time" and attempt["time_of_flight_d"] is not None:
        return duration_text(attempt["time_of_flight_d"] * DAY_S)
    if attempt["final_mass_kg"] is not None:
        return f"{attempt['final_mass_kg']:.7g} kg"
    return attempt["outcome"] if attempt["delta_v_km_s"] is None else f"{attempt['delta_v_km_s']:.6g} km/s"
