"""Thrusters given by polynomials in their input power: the named models, and the check that a fit is physical."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from lowthrust_cli.mission.faults import Fault
from lowthrust_cli.numerics import Array

# At full power, ion and Hall thrusters turn several times this share of their input into jet power.
LOW_EFFICIENCY = 0.1


@dataclass(frozen=True)
class Thruster:
    """Thrust and flow are c0 + c1 P + c2 P^2 + ..., with P in kW for one thruster."""

    min_power_kw: float
    max_power_kw: float
    thrust_n: tuple[float, ...]
    mass_flow_kg_s: tuple[float, ...]


def _fit(powers_kw: tuple[float, float], thrust_mn: list[float], flow_mg_s: list[float]) -> Thruster:
    return Thruster(*powers_kw, tuple(c * 1e-3 for c in thrust_mn), tuple(c * 1e-6 for c in flow_mg_s))


# The fits of NASA's Evolutionary Mission Trajectory Generator; for bpt-4000 and next-c, those for high Isp.
MODELS = {
    "nstar": _fit(
        (0.525, 2.6),
        [26.337459, -51.694393, 90.486509, -36.720293, 5.145602],
        [2.506, -5.3568, 6.2539, -2.5372, 0.36985],
    ),
    "xips-25": _fit(
        (0.436, 5.03),
        [-0.3984, 35.3591, 1.4111, -0.4966, 0.0367],
        [0.8211, 0.0426, 0.5402, -0.1219, 0.0091],
    ),
    "bpt-4000": _fit(
        (0.302, 4.839),
        [-7.181341, 72.030104, -9.517167, 1.637023, -0.095437],
        [1.244345, 3.743362, -0.80279, 0.148511, -0.008432],
    ),
    "next-c": _fit(
        (0.64, 7.33),
        [9.19015, 26.1648, 0.60239, 0.00494],
        [2.08805, -0.47568, 0.2355, -0.0139],
    ),
    "aeps": _fit(
        (2.7, 13.1),
        [150.425793, -84.9145941, 50.8811269, -7.55386372, 0.48451945, -0.0114744279],
        [-26.7251013, 21.6210801, -3.75871135, 0.306458349, -0.0112502819, 0.000137590778],
    ),
}


def _efficiency(thrust_n: Array, flow_kg_s: Array, power_kw: Array) -> Array:
    with np.errstate(over="ignore"):
        return thrust_n / flow_kg_s * thrust_n / (2e3 * power_kw)


def _curves(thruster: Thruster) -> tuple[Array, Array, Array]:
    """Thrust, flow and power over the whole range."""
    power_kw = np.linspace(thruster.min_power_kw, thruster.max_power_kw, 2001)
    thrust, flow = (polynomial.polyval(power_kw, fit) for fit in (thruster.thrust_n, thruster.mass_flow_kg_s))
    return np.asarray(thrust, float), np.asarray(flow, float), power_kw


def full_power_efficiency(thruster: Thruster) -> float:
    return float(_efficiency(*_curves(thruster))[-1])


def advice_if_in_watts(thruster: Thruster) -> str | None:
    """How to write the fits for P in kW, if they describe a likely thruster when P is taken in W."""
    fits = (tuple(c * 1e3**n for n, c in enumerate(fit)) for fit in (thruster.thrust_n, thruster.mass_flow_kg_s))
    meant = Thruster(thruster.min_power_kw, thruster.max_power_kw, *fits)
    thrust, flow, power_kw = _curves(meant)
    if min(thrust.min(), flow.min()) <= 0:
        return None
    efficiency = _efficiency(thrust, flow, power_kw)
    if efficiency.max() >= 1 or efficiency[-1] < LOW_EFFICIENCY:
        return None
    thrust_mn, flow_mg_s = (
        ", ".join(f"{c * factor:.12g}" for c in fit)
        for fit, factor in ((meant.thrust_n, 1e3), (meant.mass_flow_kg_s, 1e6))
    )
    return f"If the fits are for P in W, write `thrust: [{thrust_mn}, mN]` and `mass_flow: [{flow_mg_s}, mg/s]`."


def check_physical(thruster: Thruster) -> None:
    """Raises Fault unless thrust and flow are positive and the efficiency is below 1 over the whole range."""
    thrust, flow, power_kw = _curves(thruster)
    for key, values in (("thrust", thrust), ("mass_flow", flow)):
        if values.min() <= 0:
            raise _unphysical(thruster, f"is not positive at {power_kw[values.argmin()]:.4g} kW", key)
    efficiency = _efficiency(thrust, flow, power_kw)
    if efficiency.max() >= 1:
        worst = f"{efficiency.max():.3g} at {power_kw[efficiency.argmax()]:.4g} kW"
        raise _unphysical(
            thruster, f"with `mass_flow` gives an efficiency of {worst}, but it must be below 1", "thrust"
        )


def _unphysical(thruster: Thruster, cause: str, key: str) -> Fault:
    fix = advice_if_in_watts(thruster) or "Check them, their unit and `power`."
    return Fault(f"{cause}. The coefficients go constant term first, for a power P in kW. {fix}", key)
