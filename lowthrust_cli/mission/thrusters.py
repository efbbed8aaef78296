"""Thrusters described by polynomials in their input power: the named models, and the test of any fit."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from lowthrust_cli.mission.faults import Fault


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


def check_physical(thruster: Thruster) -> None:
    """Raises Fault unless thrust and flow are positive and the efficiency is below 1 over the whole range."""
    power_kw = np.linspace(thruster.min_power_kw, thruster.max_power_kw, 2001)
    thrust = polynomial.polyval(power_kw, thruster.thrust_n)
    flow = polynomial.polyval(power_kw, thruster.mass_flow_kg_s)
    mend = "The coefficients go constant term first, for a power in kW; check them, their unit and `power`."
    for key, values in (("thrust", thrust), ("mass_flow", flow)):
        if values.min() <= 0:
            raise Fault(f"is not positive at {power_kw[values.argmin()]:.4g} kW. {mend}", key)
    with np.errstate(over="ignore"):
        efficiency = thrust / flow * thrust / (2e3 * power_kw)
    if efficiency.max() >= 1:
        worst = f"{efficiency.max():.3g} at {power_kw[efficiency.argmax()]:.4g} kW"
        raise Fault(f"with `mass_flow` gives an efficiency of {worst}, but it must be below 1. {mend}", "thrust")
