"""Missions among several bodies: the restricted problem, its continuation into the ephemeris, and a close pass."""

from dataclasses import replace

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.astro.elements import rtn_axes
from lowthrust_cli.astro.track import DEGREE, Track
from lowthrust_cli.model.clearance import clearance_of
from lowthrust_cli.model.forces import ThirdBody
from lowthrust_cli.model.regularised import EphemerisModel, NearBodies
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.symbolic import with_each
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.itinerary import TIME, Itinerary, LegMesh
from lowthrust_cli.problem.method import Job
from lowthrust_cli.problem.primaries import Primaries
from lowthrust_cli.problem.sampling import scaled_cartesian
from lowthrust_cli.problem.solution import Solution, Verification
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search import tuning
from lowthrust_cli.search.close_passes import without
from lowthrust_cli.search.descents import Descent, flies
from lowthrust_cli.search.obstacles import Obstacle
from lowthrust_cli.search.regularised import SundmanDescender, SundmanExploration
from lowthrust_cli.search.routes import distinct
from lowthrust_cli.search.stacking import mesh_of
from lowthrust_cli.search.whole import concluded, explored
from lowthrust_cli.support.errors import OutOfTimeError


def _circling(far_end: Track) -> Array:
    """The coefficients of a unit circle that starts where a track does, and goes round in its plane at a unit rate."""
    outward, across, _ = rtn_axes(far_end.state(0.0))
    powers, starts = np.arange(DEGREE + 1), far_end.start + far_end.step * np.arange(len(far_end.coefficients))
    nodes = (1 - np.cos(np.pi * powers / DEGREE)) / 2
    times = starts[:, None] + far_end.step * nodes
    values = np.cos(times)[..., None] * outward + np.sin(times)[..., None] * across
    return np.linalg.solve(nodes[:, None] ** powers, values).transpose(0, 2, 1)


def part_way(problem: Problem, share: float) -> Problem:
    """The problem with this share of the ephemeris. With none, it is the restricted problem in inertial axes.

    The smaller body moves from its circle to its true track, and the last body gains its mass.
    """
    primaries, dynamics = problem.primaries, problem.leg.dynamics
    assert primaries and isinstance(dynamics, EphemerisModel)
    circle, (smaller, other) = _circling(primaries.tracks[0]), dynamics.bodies
    tracks = tuple(replace(own, coefficients=circle + share * (own.coefficients - circle)) for own in primaries.tracks)
    mu = smaller.mu + (1 - share) * (primaries.mass_ratio - smaller.mu)
    bodies = replace(smaller, mu=mu, track=tracks[1]), replace(other, mu=share * other.mu)
    blended = replace(primaries, tracks=tracks)
    return with_each(problem.with_leg(dynamics=replace(dynamics, bodies=bodies)), Primaries, lambda _: blended)


def _moved(mesh: LegMesh, before: Primaries, after: Primaries) -> LegMesh:
    """With the same states and thrust in the rotating frame."""

    def axes(primaries: Primaries) -> Array:
        return np.array([primaries.about(0, time)[1][:3, :3] for time in times[:-1]])

    states, times = mesh.states.copy(), mesh.states[:, TIME]
    states[:, :6] = after.from_rotating(times, before.to_rotating(times, states[:, :6]))
    thrust = np.einsum("nab,ncb,nc->na", axes(after), axes(before), mesh.thrust)
    return LegMesh(states, thrust, sundman=mesh.sundman)


def _carried(descender: SundmanDescender, itinerary: Itinerary) -> Itinerary | None:
    """An optimum of the restricted problem, in the ephemeris. A step that loses it is halved."""
    problem, share, step = descender.problem, 0.0, tuning.EPHEMERIS_STEP
    assert problem.restricted and problem.restricted.primaries
    primaries = problem.restricted.primaries
    while step >= tuning.LEAST_EPHEMERIS_STEP:
        posed = part_way(problem, min(share + step, 1.0))
        assert posed.primaries
        start = Itinerary((), (_moved(itinerary.legs[0], primaries, posed.primaries),))
        found = replace(descender, problem=posed)(Descent((), "resume", known=start))
        if not flies(found):
            step /= 2
        elif (share := share + step) >= 1:
            return found
        else:
            itinerary, primaries = found, posed.primaries
    return None


def _extra_cost(problem: Problem, restricted: Solution, found: Solution) -> dict[str, float]:
    """What the ephemeris costs, in the terms of the objective."""
    name, unit, size = "propellant_kg", "kg", 1.0
    if problem.objective == "time":
        name, unit, size = "time_of_flight_s", "d", DAY_S
    elif not problem.leg.engine.has_mass:
        name, unit = "delta_v_km_s", "km_s"
    before, after = getattr(restricted, name), getattr(found, name)
    return {} if before is None or after is None else {f"ephemeris_cost_{unit}": (after - before) / size}


def _concluded(search: SundmanExploration, obstacle: Obstacle) -> Solution:
    """With a note if the flight skims a body, which it does wherever that pays."""
    problem, found = search.job.problem, concluded(search, obstacle)
    if found.trajectory is None:
        return found
    points = np.column_stack(scaled_cartesian(problem, found.trajectory)[::-1])
    if clearance_of(problem, 0).room(points)[1:-1].min() > tuning.SKIMMING:
        return found
    note = "the flight passes a body as closely as is allowed, which is at its surface unless `constraints` limits that"
    return replace(found, notes=(*found.notes, note))


def _searched(
    job: Job, guess: Trajectory | None, far_field: Trajectory | None = None
) -> tuple[SundmanExploration, Solution]:
    search = SundmanExploration(job, far_field)
    guesses = [Itinerary((), (mesh,)) for mesh in ([mesh_of(job.problem, guess)] if guess else []) if mesh]
    return search, _concluded(search, explored(search, guesses))


@np.errstate(all="ignore")
def solve_three_body(job: Job, guess: Trajectory | None) -> Solution:
    job.trace.stage("searching from stacked orbits and manifolds")
    if (problem := job.problem).restricted is None:
        return _searched(job, guess)[1]
    inner = job.posing(problem.restricted, tuning.RESTRICTED_SHARE * job.time_left_s)
    known, restricted = _searched(inner, guess)
    if not known.refined:
        message = f"{restricted.message} That is in the restricted problem, from which the ephemeris starts."
        return replace(restricted, message=message, out_of_reach=False)
    job.trace.stage("carrying the best into the ephemeris")
    search = SundmanExploration(job)
    search.descents, search.cut_short, search.interrupted = known.descents, known.cut_short, known.interrupted
    assert isinstance(search.descender, SundmanDescender)
    carried = list[Itinerary]()
    try:
        for itinerary in distinct(known.refined, tuning.OTHER_FAMILY, tuning.MOST_CARRIED):
            carried += filter(None, [_carried(replace(search.descender, deadline=job.deadline), itinerary)])
    except OutOfTimeError:
        search.cut_short = True
    search.refine(carried)
    reason = "the optima of the restricted problem were lost on the way into the ephemeris"
    found = _concluded(search, Obstacle(reason, "try another epoch, or allow more time or thrust"))
    return replace(found, details={**found.details, **_extra_cost(problem, restricted, found)})


@np.errstate(all="ignore")
def solve_close_pass(job: Job, bodies: list[ThirdBody], far_field: Trajectory, guess: Trajectory | None) -> Solution:
    """`far_field` is the best flight without the bodies. Every answer is verified against the job's own problem."""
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
    found = _searched(replace(job.posing(posed), verifier=verifier), guess, far_field)[1]
    # The search looks only near one count of revolutions, so it rules nothing out.
    return replace(found, out_of_reach=False)
