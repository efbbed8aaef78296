"""The engine and its power supply, scaled."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from lowthrust_cli.astro.constants import AU_KM, YEAR_S
from lowthrust_cli.formulate.sites import Site
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.propulsion import PowerSystem, TableEngine
from lowthrust_cli.model.engines import Engine, EngineContext, Rating, engine_from_mission
from lowthrust_cli.model.forces import Sun
from lowthrust_cli.model.operating_points import POWER_ROUNDING
from lowthrust_cli.model.power import Power
from lowthrust_cli.problem import Scale


def _output_and_load_w(power: PowerSystem, distance_au: float) -> tuple[float, float]:
    """The output of the power source and the load of the bus, at departure."""
    d = distance_au if power.source == "solar" else 1.0
    a1, a2, a3, a4, a5 = power.coefficients
    denominator = (1 + a4 * d + a5 * d * d) * d * d
    output = power.nominal * (a1 + a2 / d + a3 / d**2) / denominator if denominator > 0 else math.nan
    return output, power.bus[0] + power.bus[1] / d + power.bus[2] / d**2


def _net_power_w(power: PowerSystem, distance_au: float) -> float:
    """The array's output less the bus load and the margin, at departure."""
    output, load = _output_and_load_w(power, distance_au)
    return (1 - power.margin) * (output - load)


def _available_w(power: PowerSystem) -> float:
    """What the engine may take at 1 au, at departure."""
    return min(_net_power_w(power, 1.0), power.max or math.inf)


def _check_array_model(mission: Mission, power: PowerSystem, distances_au: list[float]) -> None:
    for distance in np.linspace(min(1.0, *distances_au), max(1.0, *distances_au), 50):
        output, _ = _output_and_load_w(power, distance)
        if math.isnan(output):
            text = f"give 1 + A4 r + A5 r^2 a root by r = {distance:.3g} au, where the power would be infinite."
            raise mission.error("power.coefficients", f"{text} Use a fit that holds over the whole flight.")
    share = _output_and_load_w(power, 1.0)[0] / power.nominal
    if not 0.5 <= share <= 2:
        text = f"give {share:.3g} times `nominal` at 1 au. Check their order: A1 + A2 + A3 - A4 - A5 should be near 1."
        raise mission.error("power.coefficients", text)


def _check_engine_can_start(mission: Mission, power: PowerSystem, start_au: float, nearest_au: float) -> None:
    output, load = _output_and_load_w(power, start_au)
    where = f" at {start_au:.3g} au" if power.source == "solar" else ""
    best = max(_net_power_w(power, distance) for distance in (start_au, nearest_au))
    # A spacecraft far from the Sun may coast inwards until it has power. A shortfall even at 1 au is a mistake.
    if output <= load and (best <= 0 or _available_w(power) <= 0):
        text = f"the bus load of {load:.6g} W is not below the array's output of {output:.6g} W{where}"
        raise mission.error("power.bus", f"{text}, so the engine gets nothing. Lower it, or raise `nominal`.")
    least = max(power.min, mission.engine.least_power_w(mission))
    if best < least * POWER_ROUNDING:
        where += " after the margin" if power.margin else ""
        available = _net_power_w(power, start_au)
        text = f"the engine needs {least:.6g} W to run, but only {available:.6g} W is available{where}."
        raise mission.error("power.min" if power.min == least else "power.nominal", f"{text} Raise `nominal`.")
    if power.max is not None and power.max < least:
        raise mission.error("power.max", f"is below the {least:.6g} W on which one thruster runs. Raise it.")


def check_power(mission: Mission, sites: Sequence[Site], sun_distance_km: float | None) -> None:
    """Refuses a supply on which the engine could never start. `sun_distance_km` is a central planet's, if any."""
    power = mission.power
    if power is None:
        return
    if sun_distance_km is None:
        distances = [(site.distance_km or AU_KM) / AU_KM for site in sites]
        nearest = (sites[0].periapsis_km or distances[0] * AU_KM) / AU_KM
        if sites[0].speed_km_s.high:  # The launch may throw it inwards with the engine off.
            nearest = min(nearest, *distances[1:])
    else:
        distances = [sun_distance_km / AU_KM]
        nearest = distances[0]
    _check_array_model(mission, power, distances)
    _check_engine_can_start(mission, power, distances[0], nearest)


def build_power(mission: Mission, scale: Scale, sun: Callable[[], Sun | None]) -> Power | None:
    """The scaled power supply. `sun` is called only for a solar array, which stays at 1 au if that gives None."""
    power = mission.power
    if power is None:
        return None
    unit, (a1, a2, a3, a4, a5) = scale.power_w, map(float, power.coefficients)
    # An inverse-square array with no load never runs out, so it needs no switch for a cut-off.
    can_run_out = power.min or any(power.bus) or power.coefficients != (1, 0, 0, 0, 0)
    usable = 1 - power.margin
    d1, d2, d3 = (usable * load / unit for load in power.bus)
    return Power(
        nominal=usable * power.nominal / unit,
        sun=sun() if power.source == "solar" else None,
        coefficients=(a1, a2, a3, a4, a5),
        decay_rate=-math.log1p(-power.degradation) * scale.time_s / YEAR_S or None,
        bus=(d1, d2, d3),
        minimum=power.min / unit if can_run_out else None,
        maximum=None if power.max is None else power.max / unit,
        engine_keeps_maximum=isinstance(mission.engine, TableEngine),
        margin=power.margin,
    )


def build_engine(mission: Mission, scale: Scale) -> Engine:
    return engine_from_mission(EngineContext(mission, scale, _available_w(mission.power) if mission.power else None))


def nominal_rating(mission: Mission, engine: Engine, scale: Scale) -> Rating:
    """Roughly, the scaled thrust and exhaust speed at 1 au, at departure."""
    power = 0.0
    if mission.power:
        # An engine that has power only inside 1 au is credited with a share of the nominal power.
        power = max(_available_w(mission.power), 0.01 * mission.power.nominal) / scale.power_w
    return engine.cautious_rating_at(power)
