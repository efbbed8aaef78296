"""What the search must know of drag, which the closed-form estimates leave out."""

from dataclasses import replace

import numpy as np

from lowthrust_cli.astro.elements import to_cartesian
from lowthrust_cli.averaged.drag import drag_of
from lowthrust_cli.averaged.flight_time import climbs
from lowthrust_cli.averaged.solve import nearest_ends, obstacle
from lowthrust_cli.model.estimates import duty_share, rating
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.solution import Candidate
from lowthrust_cli.verify.forces import DragTwin, FlightPoints

_POINTS = 64
# Up to this eccentricity, no steering can raise periapsis out of the air before the orbit has lost its energy.
_NEAR_CIRCULAR = 1e-3
# Drag must exceed thrust by this factor, since J2 moves the true orbit some kilometres from the stated one.
_CLEARLY = 1.5


def _drag_at_departure(problem: Problem) -> float:
    """The mean drag force on a near-circular departure orbit that is to be raised. In any other case it is zero."""
    problem = problem.departing_earliest()
    if (drag := drag_of(problem)) is None or obstacle(problem) or not climbs(problem):
        return 0.0
    elements = np.tile(nearest_ends(problem)[0], (_POINTS, 1))
    if np.hypot(*elements[0, 1:3]) > _NEAR_CIRCULAR:
        return 0.0
    elements[:, 5] = np.linspace(0, 2 * np.pi, _POINTS, endpoint=False)
    states = to_cartesian(elements).T
    return float(
        np.linalg.norm(DragTwin(drag).acceleration(FlightPoints(0.0, states[:3], states[3:], 1.0)), axis=0).mean()
    )


def drag_over_thrust(problem: Problem) -> float:
    """The ratio of drag to mean thrust at departure, for a near-circular orbit that is to be raised, or else zero."""
    if not (drag := _drag_at_departure(problem)):
        return 0.0
    engine = problem.leg.engine
    return drag / (rating(problem).thrust * duty_share(problem) * (1.0 if engine.has_mass else problem.initial_mass))


def cannot_climb(problem: Problem) -> bool:
    """Whether drag clearly exceeds the greatest thrust.

    The engine's rating is its greatest thrust only where the Isp is fixed and the power does not depend on the Sun.
    """
    leg = problem.leg
    steady = leg.engine.exhaust_limits is None and not leg.engine.modes_add and not (leg.power and leg.power.sun)
    return steady and drag_over_thrust(problem) > _CLEARLY


def too_much_drag(problem: Problem) -> str | None:
    """The message for a mission in which drag exceeds thrust at departure, or None."""
    if (ratio := drag_over_thrust(problem)) < 1:
        return None
    return (
        f"No trajectory was found: on the departure orbit, drag is {ratio:.3g} times the engine's mean thrust, so the "
        "orbit decays. To fix it, depart from a higher orbit, raise the thrust, or lower perturbations.drag.area."
    )


def for_objective(problem: Problem, solved: Problem, candidate: Candidate) -> Candidate:
    """Where a flight was `solved` for least time in place of least fuel, it gets its costates in units of propellant.

    An engine that never stops burns in proportion to the time, so against drag the quickest flight can be the cheapest.
    """
    if solved.objective == problem.objective:
        return candidate
    quickest, flow = candidate.trajectory, rating(problem).thrust / rating(problem).exhaust_speed
    switching, hamiltonian = flow * quickest.switching_function - 1, flow * quickest.hamiltonian
    scaled = replace(quickest, costates=flow * quickest.costates, switching_function=switching, hamiltonian=hamiltonian)
    caveat = "it is the quickest flight, since more time adds drag, but a few short coasts might save a little"
    return replace(candidate, trajectory=scaled, caveat=candidate.caveat or caveat)
