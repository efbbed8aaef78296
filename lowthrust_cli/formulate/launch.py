"""What the launch allows: the excess speed, its declination and the initial mass, in km, s and kg."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.faults import Fault
from lowthrust_cli.mission.launchers import SOURCE, LaunchVehicle, built_in, read_library
from lowthrust_cli.problem import Bounds

# Where nothing limits a free initial mass, it is sought up to this many times the least that it could be.
_MOST_MASS_RATIO = 5.0
# The square of a typed excess speed may pass a limit on C3 by its rounding.
_C3_ROUNDING = 1e-4
_ANY_DECLINATION = Bounds(-math.pi / 2, math.pi / 2)


@dataclass(frozen=True)
class Launch:
    """The limits at departure. `curve` is the greatest mass as a polynomial in C3, less margin and adapter."""

    speed: Bounds
    mass: Bounds
    curve: tuple[float, ...]
    declination: Bounds | None
    notes: tuple[str, ...]


def _vehicle(mission: Mission) -> LaunchVehicle | None:
    given = mission.departure.launcher
    if given is None:
        return None
    if given.curve:
        return LaunchVehicle("the launcher", given.curve)
    if not given.file:
        return built_in(given.name or "")
    with mission.errors_at("departure.launcher"):
        return read_library(mission.path(given.file), given.name)


def _roots_beyond(curve: Polynomial, least: float) -> list[float]:
    # Terms that are negligible beside the largest would overflow the companion matrix.
    roots = map(complex, curve.trim(1e-30 * np.abs(curve.coef).max()).roots())
    return sorted(root.real for root in roots if abs(root.imag) <= 1e-9 * abs(root) and root.real > least)


def _speed(mission: Mission, vehicle: LaunchVehicle, curve: Polynomial, notes: list[str]) -> Bounds:
    """The excess speeds that both the mission and the launcher allow."""
    departure = mission.departure
    key, typed = "departure.c3" if departure.c3 else "departure.v_infinity", Bounds(*departure.speed_limits)
    least, most = vehicle.c3_km2_s2
    if typed.low**2 > most * (1 + _C3_ROUNDING) or typed.high**2 < least * (1 - _C3_ROUNDING):
        asked = typed.low**2 if typed.low**2 > most else typed.high**2
        text = f"a C3 of {asked:.6g} km^2/s^2 is beyond the range of {vehicle.name}, {least:g} to {most:g} km^2/s^2."
        raise mission.error(key, f"{text} Bring it within that range, or choose another launcher.")
    if most * (1 + _C3_ROUNDING) < typed.high**2 < math.inf:
        notes.append(f"C3 is limited to {most:g} km^2/s^2, where the range of {vehicle.name} ends.")
    low, high = typed.clip(math.sqrt(least)), typed.clip(math.sqrt(most))
    if curve(low**2) <= 0:
        text = f"{vehicle.name} lifts nothing to a C3 of {low**2:.6g} km^2/s^2, after any margin and adapter."
        fix = "Lower the C3, or choose another launcher." if typed.low else "Check its figures."
        raise mission.error(key if typed.low else "departure.launcher", f"{text} {fix}")
    limits = _roots_beyond(curve, low**2)
    if math.isinf(high):
        # A fit that has stopped falling is being used beyond its data.
        limits += [c3 for c3 in _roots_beyond(curve.deriv(), low**2) if curve.deriv(2)(c3) > 0]
        if not limits:
            text = "does not fall with C3, so the launch could give any speed. Add `c3: {max: ...}` to `departure`."
            raise mission.error("departure.launcher.curve", text)
        notes.append(f"C3 is limited to {min(limits):.4g} km^2/s^2, where the launcher's curve ends or stops falling.")
    return Bounds(low, min([high, *map(math.sqrt, limits)]))


def _declination(mission: Mission, vehicle: LaunchVehicle | None, notes: list[str]) -> Bounds | None:
    given, allowed = mission.departure.declination, _ANY_DECLINATION
    if vehicle:
        allowed = Bounds(*map(math.radians, vehicle.declination_deg))
    low, high = given.limits() if given else (-math.inf, math.inf)
    if vehicle:
        reach = "the range of {}, {:g} to {:g} deg".format(vehicle.name, *vehicle.declination_deg)
        if low > allowed.high + 1e-12 or high < allowed.low - 1e-12:
            text = f"is beyond {reach}. Bring it within that range, or give a `curve` for this declination."
            raise mission.error("departure.declination", text)
        if any(math.isfinite(limit) and abs(allowed.clip(limit) - limit) > 1e-12 for limit in (low, high)):
            notes.append(f"The declination is limited to {reach}.")
    limits = Bounds(allowed.clip(low), allowed.clip(high))
    return limits if given or limits != _ANY_DECLINATION else None


def _lifted(mission: Mission, name: str, curve: Polynomial, speed: Bounds, mass: Bounds) -> Bounds:
    """The initial masses that the launcher can lift."""
    extrema = [c3 for c3 in _roots_beyond(curve.deriv(), speed.low**2) if c3 < speed.high**2]
    c3 = max([speed.low**2, speed.high**2, *extrema], key=curve)
    most = float(curve(c3))
    lifts = f"the {most:.6g} kg that {name} can lift, at a C3 of {c3:.4g} km^2/s^2"
    if mass.low > most:
        raise mission.error("spacecraft.mass", f"is above {lifts}. Lower it, or choose another launcher.")
    try:
        mission.check_mass_budget(min(most, mass.high), lifts)
    except Fault as fault:
        raise mission.error(fault.key, str(fault)) from None
    return Bounds(mass.low, min(most, mass.high))


def _greatest_mass_searched(mission: Mission, least_kg: float, notes: list[str]) -> float:
    """An upper limit for a free initial mass that nothing else limits."""
    assert mission.spacecraft
    left_kg = -sum(min(encounter.mass_change, 0.0) for encounter in mission.via)
    least_kg = max(least_kg, mission.spacecraft.dry_mass + left_kg)
    if mission.spacecraft.propellant:
        return least_kg + mission.spacecraft.propellant.max
    notes.append(f"Initial masses of up to {_MOST_MASS_RATIO * least_kg:.6g} kg are searched.")
    return _MOST_MASS_RATIO * least_kg


def resolve_launch(mission: Mission) -> Launch:
    """What the launch allows. A mission with an acceleration engine and no `spacecraft` is given 1 kg."""
    given, vehicle, notes = mission.departure.launcher, _vehicle(mission), list[str]()
    speed, terms = Bounds(*mission.departure.speed_limits), tuple[float, ...]()
    mass = Bounds(*mission.mass_limits)
    if given and vehicle:
        if not (given.curve or given.file):
            notes.append(f"The performance of {vehicle.name} is {SOURCE}.")
        adapter = vehicle.adapter_kg if given.adapter is None else given.adapter
        curve = (1 - given.margin) * Polynomial(vehicle.curve) - adapter
        speed, terms = _speed(mission, vehicle, curve, notes), tuple(map(float, curve.coef))
        mass = _lifted(mission, vehicle.name, curve, speed, mass)
    elif math.isinf(mass.high):
        mass = Bounds(mass.low, _greatest_mass_searched(mission, mass.low, notes))
    declination = _declination(mission, vehicle, notes) if speed.high else None
    return Launch(speed, mass, terms, declination, tuple(notes))
