"""A long spiral that shooting cannot solve in one piece, flown in parts with a new plan for each.

Every season of eclipses starts and ends with orbits that graze the shadow, where the costates jump erratically. With
many seasons, Newton's method may find no root. But the averaged costates steer well without one, and the error that
they leave costs only its square to remove. So half is flown that way, and the rest is solved from where that ends.
"""

from dataclasses import replace

import numpy as np

from lowthrust_cli.astro.elements import to_cartesian
from lowthrust_cli.astro.track import Track
from lowthrust_cli.averaged.solve import Average, NoAverage, solve_averaged
from lowthrust_cli.indirect.spirals import candidate_near, first_half
from lowthrust_cli.numerics.symbolic import with_each
from lowthrust_cli.problem import Bounds, Event, FixedState, Problem
from lowthrust_cli.problem.events import ZERO
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.sampling import scaled_states
from lowthrust_cli.problem.solution import Candidate
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search import tuning

REPLANNED = "it was planned afresh on the way, since no extremal was found for the whole flight"


def _remainder(problem: Problem, flown: Trajectory) -> Problem:
    """The problem of going on from the end of a flight, with that as time zero."""
    times, states = scaled_states(problem, flown.rows([0, -1]))
    now, leg = float(times[-1]), problem.leg
    mass = Bounds(*[float(states[-1, 6])] * 2) if leg.engine.has_mass else problem.departure.mass
    leg = replace(
        leg.resumed(0, np.zeros((1, 2)), now),
        duration=leg.duration.less(now),
        revolutions=leg.revolutions.less(flown.revolutions),
    )
    rest = replace(
        problem,
        legs=(leg,),
        events=(Event(FixedState(to_cartesian(states[-1, :6])), time=ZERO, mass=mass), problem.arrival),
        epoch_tdb_s=None if problem.epoch_tdb_s is None else problem.epoch_tdb_s + float(flown.time_s[-1]),
    )
    return with_each(rest, Track, lambda track: track.seen_from(now))


def _joined(parts: list[Trajectory]) -> Trajectory:
    whole = Trajectory.of_legs(parts, np.cumsum([0.0, *(part.time_s[-1] for part in parts[:-1])]).tolist())
    return replace(whole, leg=0 * whole.leg)


def replanned(job: Job, average: Average, clearance: float) -> Candidate | None:
    """A trajectory flown in parts, or None. It is not yet verified as a whole. Raises OutOfTimeError."""
    parts, smoothing, left = list[Trajectory](), average.smoothing, average.duration
    while average.revolutions > tuning.AVERAGED_REVOLUTIONS and len(parts) < tuning.MOST_PLANS:
        job.trace.stage(f"flying half of the {average.revolutions:.0f} revolutions left, and planning the rest afresh")
        if (part := first_half(job, average)) is None:
            return None
        parts.append(part)
        job, left = job.posing(_remainder(job.problem, part)), left - part.time_s[-1] / job.problem.scale.time_s
        try:
            average = solve_averaged(job, left, clearance)
        except NoAverage as failure:
            job.trace.note(str(failure))
            return None
        if last := candidate_near(job, average):
            return Candidate(_joined([*parts, last.trajectory]), last.path, smoothing, caveat=REPLANNED)
    return None
