"""A flight that starts or ends deep in a third body's well, where that body pulls harder than the engine.

The engine cannot climb straight away, so the flight swings past the body, and no homotopy from a flight without that
body leads there. The body instead becomes part of regularised dynamics, and the swing is searched for as in a
three-body mission. The flight without it gives the rest of every start.
"""

from dataclasses import replace

import numpy as np

from lowthrust_cli.model.estimates import rating
from lowthrust_cli.model.forces import ThirdBody
from lowthrust_cli.model.regularised import NearBodies
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.solution import Solution, Trajectory, Verification


def near_bodies(problem: Problem) -> list[ThirdBody]:
    """Those to which the spacecraft is bound at an end, and whose pull there the engine cannot match."""
    leg, found = problem.legs[0], []
    if (
        len(problem.legs) > 1
        or problem.assists
        or not problem.departure.time.fixed
        or not np.isfinite(leg.duration.high)
    ):
        return []
    ends = list(zip(problem.events, (0.0, leg.duration.high), strict=True))[: 1 + leg.duration.fixed]
    for body in (force for force in leg.forces if isinstance(force, ThirdBody) and force.mu < 1):
        for event, time in (end for end in ends if not end[0].size):
            distance, speed = np.linalg.norm(
                (event.place.state_at(time) - body.track.state(time)).reshape(2, 3), axis=1
            )
            hill_radius = np.linalg.norm(body.track.derivative(time)) * (body.mu / 3) ** (1 / 3)
            bound = distance < 0.9 * hill_radius and speed**2 < 2 * body.mu / distance
            if bound and body.mu / distance**2 > rating(problem).thrust / problem.departure.mass.high:
                found.append(body)
                break
    return found


def without(problem: Problem, bodies: list[ThirdBody]) -> Problem:
    return problem.with_leg(forces=tuple(own for own in problem.leg.forces if not any(own is body for body in bodies)))


def solve_close_pass(job: Job, bodies: list[ThirdBody], far_field: Trajectory, guess: Trajectory | None) -> Solution:
    """`far_field` is the best flight without the bodies. Every answer is verified against the job's own problem."""
    from lowthrust_cli.problem.itinerary import Itinerary
    from lowthrust_cli.search.regularised import SundmanExploration
    from lowthrust_cli.search.stacking import mesh_of
    from lowthrust_cli.search.whole import concluded, explored

    problem = job.problem
    dynamics = NearBodies(
        1.0,
        max(problem.leg.least_radius, problem.leg.distance.low),
        tuple(bodies),
        tuple(body.track.velocity() for body in bodies),
    )
    posed = without(problem, bodies).with_leg(dynamics=dynamics)

    def verifier(own: Problem, trajectory: Trajectory, optimality: bool, deadline: float) -> Verification:
        return job.verifier(problem, trajectory, optimality, deadline)

    job.trace.stage(f"searching the swings past {' and '.join(body.name for body in bodies)}")
    search = SundmanExploration(replace(job.posing(posed), verifier=verifier), far_field)
    guesses = [Itinerary((), (mesh,)) for mesh in ([mesh_of(posed, guess)] if guess else []) if mesh]
    # The search looks only near one count of revolutions, so it rules nothing out.
    return replace(concluded(search, explored(search, guesses)), out_of_reach=False)
