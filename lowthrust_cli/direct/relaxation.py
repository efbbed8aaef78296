"""The step between a coarse solution and a sharp one: free levers, but the true schedule and sharp gates."""

from dataclasses import replace

from lowthrust_cli.direct.accuracy import refined_mesh
from lowthrust_cli.direct.craft import TIME
from lowthrust_cli.direct.flight import Flight, orbit_mesh, solve_plan
from lowthrust_cli.direct.ipopt import Effort
from lowthrust_cli.direct.leg import Leg
from lowthrust_cli.direct.path import Path
from lowthrust_cli.direct.plan import Timetable
from lowthrust_cli.direct.stretches import probes
from lowthrust_cli.direct.structure import relaxed_plan

WARM = Effort(barrier=3e-2, push=3e-2, tolerance=5e-4, iterations=100)
BOOST_PRICE = 100.0
_ROUGH = 1e-2
_DEGREE = 3
_ROUNDS = 8


def _lengthened(leg: Leg, flight: Flight) -> Path:
    """A flight that ran out of thrust as its last window closed is slowed down, to end in the next one."""
    path, duration = flight.without_last_sliver, flight.timetable.duration
    closes, next_opens, next_closes = flight.plan.timetable.next_window
    if flight.boost < 1 + 1e-4 or duration < closes * (1 - 1e-4) or next_opens >= leg.allowed_time.high:
        return path
    longer = min(next_opens + 0.3 * min(next_closes - next_opens, 0.1 * duration), leg.allowed_time.high)
    began, states = path.ends.states[0, TIME], path.states.copy()
    factor = (longer - began) / (duration - began)
    states[:, :, TIME] *= factor
    states[:, 0, TIME] += began * (1 - factor)
    return replace(path, states=states)


def relax(leg: Leg, flight: Flight, nodes: float) -> Flight:
    """The plan follows the flight until it fits. The engine is boosted only if it has to be."""
    settled = False
    for done in range(_ROUNDS):
        path = _lengthened(leg, flight)
        guess, errors = path.between_nodes, flight.local_errors.max(axis=1)
        plan = relaxed_plan(Timetable(leg, path.ends.states[-1, TIME]), guess, probes(path.mesh))
        if settled and plan.is_like(flight.plan) and errors.max() < _ROUGH:
            break
        if done:
            mesh = refined_mesh(flight.path.mesh, errors, _ROUGH / 3, _DEGREE).with_knots(plan.knots)
        else:
            mesh = orbit_mesh(plan.knots, guess, nodes, _DEGREE, 2)
        start = flight.restart(guess)
        if flight.within_reach:
            flight = solve_plan(plan, mesh, start, WARM)
        if not flight.within_reach:
            flight = solve_plan(plan, mesh, start, WARM, BOOST_PRICE)
        if not flight.feasible or flight.boost > 1.1:
            break
        # The barrier is set by the cost that was expected, so a much cheaper flight is still blurred by it.
        settled = not flight.strained and flight.restart(guess).cost > start.cost / 3
    return flight
