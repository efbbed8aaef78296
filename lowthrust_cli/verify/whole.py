"""A mission that is not simple: each leg is checked alone, and then the events that join them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import Check, Verification
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.support.errors import keep_time
from lowthrust_cli.verify.adjoint import adjoint_checks
from lowthrust_cli.verify.encounters import passages
from lowthrust_cli.verify.ends import meet_after_stay
from lowthrust_cli.verify.event_limits import Located, event_checks
from lowthrust_cli.verify.hamiltonian import MASS, CartesianExtremal, extremal_of, flow_cost
from lowthrust_cli.verify.leg import BROKEN_FLIGHT, FAULTY_ROWS, NO_COSTATES, FlownLeg, fly_leg, not_flown, verdict
from lowthrust_cli.verify.minimum import minimum_checks
from lowthrust_cli.verify.stationarity import stationarity_checks
from lowthrust_cli.verify.table import faulty_rows, size, table_of, worst

# Costates below this share of the mission's usual size are taken for zero.
_NEGLIGIBLE = 1e-4
_AT_BEST = 1e-7


def verify_whole(problem: Problem, trajectory: Trajectory, optimality: bool, deadline: float) -> Verification:
    if faults := _misplaced_rows(problem, trajectory):
        return not_flown(FAULTY_ROWS, faults)
    dates = trajectory.dates_s / problem.scale.time_s
    legs: list[FlownLeg] = []
    for n, rows in enumerate(trajectory.legs()):
        mass = float(np.nan_to_num(rows.mass_kg[0] / problem.scale.mass_kg, nan=problem.initial_mass))
        alone = problem.leg_alone(n, dates, mass).with_leg(distance=problem.legs[n].distance)
        where = f" (leg {n})" * (len(dates) > 1)
        if faults := faulty_rows(alone, rows):
            return not_flown(FAULTY_ROWS + where, faults)
        table = table_of(alone, rows)
        start = meet_after_stay(problem.events[n], legs[-1].finish if legs else None, dates[n, 0], table.state[0])
        leg = fly_leg(alone, rows, table, start, problem.events[n + 1], deadline)
        if leg is None:
            return not_flown(BROKEN_FLIGHT + where)
        legs.append(leg)
    # A leg alone has the flight time that it was flown in. The true limits are among the checks of the events.
    found = [(f"leg {n}", check) for n, leg in enumerate(legs) for check in leg.checks if check.name != "flight time"]
    found += event_checks(problem, trajectory, legs)
    if optimality and not _cannot_be_beaten(problem, legs):
        found += _optimality_checks(problem, trajectory, legs, deadline)
    return verdict(problem, legs, _worst_of_each(found))


def _misplaced_rows(problem: Problem, trajectory: Trajectory) -> int:
    """How many rows are out of order. The rows must start at time zero, and have each leg in turn."""
    time = trajectory.time_s
    if not len(time) or [trajectory.leg[rows.start] for rows in trajectory.leg_rows()] != [*range(len(problem.legs))]:
        return max(len(time), 1)
    return int((~np.isfinite(time)).sum() + (time[0] != 0) + (np.diff(time) < 0).sum())


def _worst_of_each(found: Iterable[Located]) -> list[Check]:
    """The worst check of each name. Where there were several, its name says where it was made."""
    by_name: dict[str, list[Located]] = {}
    for place, check in found:
        by_name.setdefault(check.name, []).append((place, check))
    checks = []
    for name, alike in by_name.items():
        place, check = alike[int(np.argmax([np.divide(check.value, check.limit) for _, check in alike]))]
        checks.append(replace(check, name=f"{name} ({place})") if len(alike) > 1 else check)
    return checks


def _cannot_be_beaten(problem: Problem, legs: list[FlownLeg]) -> bool:
    """Whether the cost is the least that the limits allow, which needs no costates to prove it."""
    if problem.objective == "time":
        return legs[-1].finish.time <= problem.duration.low * (1 + _AT_BEST)
    heaviest = problem.objective != "mass" or legs[0].table.mass[0] >= problem.departure.mass.high * (1 - _AT_BEST)
    return heaviest and not any(leg.table.throttle.any() for leg in legs)


def _optimality_checks(
    problem: Problem, trajectory: Trajectory, legs: list[FlownLeg], deadline: float
) -> Iterator[Located]:
    extremals = []
    for leg in legs:
        keep_time(deadline)
        extremal = extremal_of(leg.problem, leg.table, leg.trajectory.costates)
        if extremal is None:
            yield "", NO_COSTATES
            return
        extremals.append(extremal)
    usual_costate, usual_hamiltonian = _usual_sizes(problem, legs, extremals)
    for n, (leg, own) in enumerate(zip(legs, extremals, strict=True)):
        keep_time(deadline)
        extremals[n] = extremal = replace(
            own,
            costate_size=np.maximum(own.costate_size, usual_costate),
            hamiltonian_size=np.maximum(own.hamiltonian_size, usual_hamiltonian),
        )
        if not _needs_no_costates(leg, extremal, _NEGLIGIBLE * usual_costate):
            checks = minimum_checks(leg.problem, leg.table, extremal, leg.trajectory.switching_function)
            checks += adjoint_checks(leg.problem, leg.table, extremal, leg.trajectory.hamiltonian)
            yield from ((f"leg {n}", check) for check in checks)
    yield from stationarity_checks(problem, passages(problem, trajectory), legs, extremals)


def _usual_sizes(problem: Problem, legs: list[FlownLeg], extremals: list[CartesianExtremal]) -> tuple[float, float]:
    """The sizes of the costates and of H against which errors are measured on a leg whose own are smaller.

    They are the lower quartile over the legs, weighted by delta-v, so one leg with huge costates hides nothing on
    another. For least time, and with no thrust at all, the cost itself gives them.
    """
    duration, weights = legs[-1].finish.time, np.array([leg.trajectory.delta_v_km_s[-1] for leg in legs])
    if problem.objective == "time":
        return duration, 1.0
    if not (weights.sum() > 0 and weights.min() >= 0):
        return legs[0].table.initial_mass, legs[0].table.initial_mass / duration
    sizes = np.array([[extremal.costate_size.min(), extremal.hamiltonian_size.min()] for extremal in extremals])
    costate, hamiltonian = (np.quantile(column, 0.25, weights=weights, method="inverted_cdf") for column in sizes.T)
    return float(costate), float(hamiltonian)


def _needs_no_costates(leg: FlownLeg, extremal: CartesianExtremal, negligible: float) -> bool:
    """Whether the leg has no bearing on the cost, as a coast to a flyby may have, or a leg with time to spare.

    Its costates are then zero but for a constant one of the mass. Those satisfy the adjoint equations, and its controls
    minimise H if they cost nothing. The checks at its events still hold its neighbours to those costates.
    """
    table, costates = leg.table, extremal.costates
    if leg.problem.objective == "fuel" and table.throttle.any():
        return False
    effects = [
        worst(size(costates[:, :6].reshape(-1, 2, 3)) * size(table.state.reshape(-1, 2, 3))),
        np.ptp(costates[:, MASS]) * table.initial_mass,
        worst(-flow_cost(leg.problem, costates[:, MASS])) * table.initial_mass,
        np.trapezoid(np.abs(extremal.engine_part), table.time),
    ]
    return worst(np.array(effects)) < negligible
