"""From a coarse solution to one with mesh points on its switches, and an error below a tolerance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lowthrust_cli.direct.accuracy import refined_mesh
from lowthrust_cli.direct.flight import Flight, orbit_mesh, solve_plan
from lowthrust_cli.direct.ipopt import Effort
from lowthrust_cli.direct.leg import TURN, Leg
from lowthrust_cli.direct.mesh import Mesh
from lowthrust_cli.direct.path import Path, Points
from lowthrust_cli.direct.plan import Plan, Timetable
from lowthrust_cli.direct.rounding import rounded_shares
from lowthrust_cli.direct.stretches import probes
from lowthrust_cli.direct.structure import relaxed_plan, revised_shares, sharp_plan
from lowthrust_cli.track import Array

WARM = Effort(barrier=3e-2, push=3e-2, tolerance=5e-4, iterations=120)
SHARP = Effort(barrier=1e-5, push=1e-6, tolerance=1e-9, iterations=50)
BOOST_PRICE = 100.0

TOLERANCE = 2e-8
MOST_NODES = 40_000
_ROUGH = 3e-2
_RELAXED_DEGREE = 3
_MOST_STALLS = 3
_SETTLED_KNOT = 2e-2
_LEAST_EXCESS = 1e-4
_SETTLED_CORNER = 1e-4
_RELAXED_ROUNDS = 6
_SHARP_ROUNDS = 20


def relax(leg: Leg, flight: Flight, nodes: float) -> Flight:
    """With free levers, but with the true schedule and sharp gates. The plan follows the flight until it fits."""
    for done in range(_RELAXED_ROUNDS):
        guess, mesh = flight.path.between_nodes, flight.path.mesh
        plan = relaxed_plan(Timetable(leg, flight.timetable.duration), guess, probes(mesh))
        if not done:
            mesh = orbit_mesh(plan.knots, guess, nodes, _RELAXED_DEGREE, 2)
        elif plan.is_like(flight.plan) and not flight.strained and flight.errors.max() < _ROUGH:
            break
        else:
            mesh = refined_mesh(mesh, flight.errors, _ROUGH / 3, _RELAXED_DEGREE).with_knots(plan.knots)
        start = flight.restart(guess)
        if flight.within_reach:
            flight = solve_plan(plan, mesh, start, WARM)
        if not flight.within_reach:
            flight = solve_plan(plan, mesh, start, WARM, BOOST_PRICE)
        if not flight.feasible:
            break
    return flight


def solve_sharp(plan: Plan, mesh: Mesh, flight: Flight, path: Path) -> Flight:
    """Start from a path of the flight, steered by its costates."""

    def guess(clocks: Array) -> Points:
        points = path.at(clocks)
        return replace(
            points, controls=plan.timetable.best_controls(points, plan.labels[mesh.phases[mesh.locate(clocks)]])
        )

    return solve_plan(plan, mesh, flight.restart(guess), SHARP)


def sharpen(relaxed: Flight, nodes: float, degree: int = 6) -> Flight:
    plan = sharp_plan(relaxed.timetable, relaxed.path, rounded_shares(relaxed))
    return solve_sharp(plan, orbit_mesh(plan.knots, relaxed.path.at, nodes, degree), relaxed, relaxed.path)


def refinements(flight: Flight) -> Iterator[Flight]:
    """Sharp flights whose arcs are settled and whose error is in tolerance, each to a tighter one than the last."""
    strictness, stalls = 1.0, 0
    for _ in range(_SHARP_ROUNDS):
        stalls += not flight.converged
        if not flight.feasible or stalls > _MOST_STALLS:
            return
        mesh, path = flight.path.mesh, flight.polished.path
        shares = revised_shares(flight, _LEAST_EXCESS * strictness**0.5 if flight.converged else np.inf)
        plan = sharp_plan(flight.timetable, path, shares)
        if _settled(flight, plan, strictness) and flight.errors.max() <= TOLERANCE * strictness:
            yield flight
            strictness /= 20
        mesh = refined_mesh(mesh, flight.errors, TOLERANCE * strictness).with_knots(plan.knots)
        if mesh.degrees.sum() > MOST_NODES:
            return
        flight.leg.progress(f"collocation: refining {flight.revolutions} revolutions on {mesh.degrees.sum()} nodes")
        flight = solve_sharp(plan, mesh, flight, path)


def _settled(flight: Flight, plan: Plan, strictness: float) -> bool:
    if not (flight.converged and plan.is_like(flight.plan) and flight.moved < _SETTLED_KNOT * strictness**0.5):
        return False
    return bool((np.abs(plan.knots - flight.path.mesh.knots)[1:-1][plan.corners] < _SETTLED_CORNER).all())


def node_counts(span: float) -> list[float]:
    """For the first try at finding the arcs, and for those that follow a failure."""
    return [max(20 * span / TURN, 48) * factor for factor in (1, 2.3, 5)]
