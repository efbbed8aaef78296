"""A flight that starts or ends deep in a third body's well, where that body pulls harder than the engine.

The engine cannot climb straight away, so the flight swings past the body, and no homotopy from a flight without that
body leads there. The body instead becomes part of regularised dynamics, and the swing is searched for as in a
three-body mission. The flight without it gives the rest of every start.
"""

import numpy as np

from lowthrust_cli.model.estimates import rating
from lowthrust_cli.model.forces import ThirdBody
from lowthrust_cli.problem import Problem


def near_bodies(problem: Problem) -> list[ThirdBody]:
    """The third bodies to which the spacecraft is bound at an end, and whose pull there exceeds the thrust."""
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
