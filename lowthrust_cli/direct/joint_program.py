"""One nonlinear program for a whole mission: an arc sequence for each leg, and the events between them.

A leg with few arcs may be unable to reach its event, and a leg that coasts may have costates that are not unique. So
each leg is joined to the event at its end by an augmented Lagrangian: it may miss, by a `softness` times the change in
its costates there. The miss vanishes as the costates settle, and until then they ask for the arcs that are missing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cli.direct import boundary, tuning
from lowthrust_cli.direct.arcs import ArcSequence
from lowthrust_cli.direct.dynamics import MASS, TIME, LegModel
from lowthrust_cli.direct.joint_dates import AgeingLeg, delayed, follow_schedule, schedule_edges
from lowthrust_cli.direct.solve import ArcProgram, MeshSolution, steered_by_costates
from lowthrust_cli.direct.touches import GrazingTimeline, find_grazes, hold_grazes, keep_conditions, limit_distance
from lowthrust_cli.model.clearance import clearance_of
from lowthrust_cli.model.dynamics import Equinoctial
from lowthrust_cli.model.encounters import FUEL_IN_TIME, impose_events, unit_cost
from lowthrust_cli.model.regularised import Regularised, point_weights
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices
from lowthrust_cli.numerics.collocation.mesh import Mesh
from lowthrust_cli.numerics.collocation.path import Guess
from lowthrust_cli.numerics.collocation.steps import Mask
from lowthrust_cli.numerics.collocation.transcription import Transcription
from lowthrust_cli.numerics.ipopt import IpoptOptions, solve_program
from lowthrust_cli.numerics.program import OBJECTIVE, Program
from lowthrust_cli.problem import itinerary
from lowthrust_cli.problem.method import Job
from lowthrust_cli.support.errors import keep_time


@dataclass(frozen=True, eq=False)
class LegPlan:
    """What is to be solved on one leg. The guess has its time from the leg's start."""

    arcs: ArcSequence
    mesh: Mesh
    guess: Guess


@dataclass(frozen=True, eq=False)
class Linkage:
    """How the legs are joined to the events, which each program hands on to the next. Each array has a row per leg.

    The `multipliers` are those of the elements and the time at a leg's end. `pinned` marks the ends that tried both
    sides of an edge of the schedule or of a switching condition, and belong on it. For least time, a leg may have time
    to `spare`, and then any `surcharges` on its propellant keep it from wasting that to be lighter on a later leg.
    """

    dates: Array
    multipliers: Array
    softness: float
    pinned: Mask
    spare: Mask
    surcharges: Array


@dataclass(frozen=True, eq=False)
class JointSolution:
    """Each of the `legs` has its time from its own start. `misses` has the most by which each misses its event."""

    job: Job
    legs: tuple[MeshSolution, ...]
    linkage: Linkage
    converged: bool
    feasible: bool
    misses: Array


def leg_model(job: Job, n: int, dates: Array, mass: float, perturbation: float) -> LegModel:
    problem = job.problem.leg_alone(n, dates, mass)
    if not problem.leg.dynamics.is_regularised:
        problem = problem.with_leg(dynamics=Equinoctial())
    return LegModel(problem, job.deadline, job.trace.within(), perturbation=perturbation)


def _expected_cost(job: Job, plans: Sequence[LegPlan]) -> tuple[float, float]:
    """A positive estimate of the running cost, which scales the program, and its ratio to the cost at full thrust."""
    most = sum(plan.arcs.leg.cost_rate * plan.arcs.timeline.duration for plan in plans)
    if job.problem.objective == "time":
        return most, 1.0
    burnt = -sum(np.diff(plan.guess(plan.mesh.edges[[0, -1]]).states[:, MASS])[0] for plan in plans)
    share = max(burnt / most, tuning.LEAST_MEAN_THROTTLE) ** (2 if job.problem.objective == "energy" else 1)
    return share * most, share


def _add_leg(program: Program, plan: LegPlan, weight: float, ages: bool) -> ArcProgram:
    arcs, leg = plan.arcs, plan.arcs.leg
    guess = plan.guess if arcs.relaxed else steered_by_costates(arcs, plan.mesh, plan.guess)
    if ages:
        ageing = AgeingLeg(leg.problem, perturbation=leg.perturbation)
        arcs = replace(arcs, timeline=replace(arcs.timeline, leg=ageing))
    transcription = Transcription(arcs.phases, plan.mesh, guess, np.array([1.0] + [0.0] * ages), weight, program)
    # A longitude is a coordinate at both ends, but a Sundman variable starts from zero.
    program.bound(transcription.knots[[-1] if leg.model.dynamics.is_regularised else [0, -1]], -np.inf, np.inf)
    boundary.tie_conditional_knots(transcription, arcs)
    boundary.free_switches(transcription, arcs)
    return ArcProgram(arcs, transcription)


def _miss_units(plan: LegPlan) -> Array:
    """The misses of a leg's last coordinates and time that count alike. Near a body, those of position are small."""
    problem, end = plan.arcs.leg.problem, plan.guess(plan.mesh.edges[-1:]).states[:, :MASS]
    if not isinstance(dynamics := problem.leg.dynamics, Regularised):
        return np.ones(end.shape[1])
    return problem.typical_speed / point_weights(dynamics, end)[0]


def _add_ends(flight: ArcProgram, dates: Array, multipliers: Array, compliance: Array) -> tuple[Indices, Indices]:
    """Add the eight variables that the events constrain at each end of a leg, and those of its scaled miss.

    The miss at the leg's end is those last variables times the square root of `compliance`.
    """
    transcription = flight.transcription
    program, (first, last), weight = transcription.program, transcription.states[[0, -1]], transcription.scale
    start, finish = program.variables(dates[0]), program.variables(np.append(program.guess[last[:TIME]], dates[1]))
    program.bound_difference(start, first[TIME], dates[0], dates[0])
    clocks, unit = np.append(np.zeros(len(first[:TIME])), dates[0]), np.sqrt(compliance)
    miss, rows = program.variables(np.zeros(len(clocks))), program.rows(-clocks, -clocks)
    program.add_linear(rows, [last[:MASS], finish], [[1.0], [-1.0]])
    program.add_linear(rows, miss, -unit)
    program.add_linear(OBJECTIVE, miss, weight * unit * multipliers)
    program.anchor(miss, weight)
    # The events charge for propellant or time at the ends, but here it is a running cost, as a Trajectory has it.
    objective = flight.arcs.leg.problem.objective
    if objective != "energy":
        charged = [first[MASS], last[MASS]] if objective == "fuel" else [finish[-1], start]
        program.add_linear(OBJECTIVE, charged, [-weight, weight])
    knots = transcription.knots
    coordinates = [*first[:TIME], knots[0]][:6], [*finish[:-1], knots[-1]][:6]
    ends = [[*coordinates[0], first[MASS], start], [*coordinates[1], last[MASS], finish[-1]]]
    return np.array(ends), miss


def _at_its_dates(job: Job, n: int, solution: MeshSolution, dates: Array) -> MeshSolution:
    """The solution with its time from its new start. Its arcs keep the schedule whose rows their labels name."""
    (first, last), before = solution.path.ends.states, solution.leg.problem.leg
    leg = leg_model(job, n, dates, first[MASS], solution.leg.perturbation)
    labelled = replace(leg, problem=leg.problem.with_leg(windows=before.windows, duty_cycle=before.duty_cycle))
    arcs = replace(solution.arcs, timeline=replace(solution.arcs.timeline, leg=labelled))
    timeline = GrazingTimeline(leg, float(last[TIME] - first[TIME]))
    solution = replace(solution, arcs=arcs, timeline=timeline, path=delayed(solution.path, first[TIME]))
    return replace(solution, timeline=replace(timeline, grazes=find_grazes(solution)))


def _options(relaxed: bool, spare: bool, regularised: bool) -> IpoptOptions:
    if relaxed and regularised and not spare:
        return tuning.REGULARISED_RELAXED_OPTIONS
    if spare:
        return tuning.SPARE_RELAXED_OPTIONS if relaxed else tuning.SPARE_BANG_BANG_OPTIONS
    return tuning.JOINT_RELAXED_OPTIONS if relaxed else tuning.JOINT_BANG_BANG_OPTIONS


def solve_jointly(job: Job, plans: Sequence[LegPlan], linkage: Linkage) -> JointSolution:
    """Build the program and solve it. The legs of the `plans` are posed at the linkage's dates."""
    keep_time(job.deadline)
    problem, program, relaxed, power = job.problem, Program(), plans[0].arcs.relaxed, job.problem.legs[0].power
    (cost, mean_throttle), dates = _expected_cost(job, plans), linkage.dates
    weight = sum(plan.mesh.degrees.sum() for plan in plans) / cost
    decay_rate = power.decay_rate if power and power.decay_rate and not problem.departure.time.fixed else 0.0
    flights = [_add_leg(program, plan, weight, bool(decay_rate)) for plan in plans]
    units = np.array([_miss_units(plan) for plan in plans])
    compliance = linkage.softness / unit_cost(problem) * units**2
    added = [_add_ends(flight, dates[n], linkage.multipliers[n], compliance[n]) for n, flight in enumerate(flights)]
    ends, misses = (np.array(part) for part in zip(*added, strict=True))
    times = ends[:, :, itinerary.TIME]
    for n, flight in enumerate(flights):
        transcription = flight.transcription
        if relaxed:
            flight.keep_regular(mean_throttle)
        if decay_rate:
            log_power, row = transcription.shared[1], program.rows(dates[0, 0], dates[0, 0])
            program.bound(log_power, -np.inf, np.inf)
            program.add_linear(row, [times[0, 0], log_power], [1.0, -1 / decay_rate])
        follow_schedule(transcription, flight.arcs, schedule_edges(problem, n, dates), n, times.ravel())
        moving = np.array([event.place.moves or event.on_orbit for event in problem.events[n : n + 2]])
        limit_distance(transcription, flight.arcs, clearance_of(problem, n), moving)
        keep_conditions(transcription, flight.arcs)
        hold_grazes(transcription, flight.arcs)
        flight.limit_knots(FUEL_IN_TIME if linkage.spare[n] else 1.0)
    impose_events(program, problem, ends, weight)
    program.add_linear(OBJECTIVE, ends[:, :, itinerary.MASS], np.outer(linkage.surcharges, [weight, -weight]))

    found = solve_program(
        program, _options(relaxed, bool(linkage.spare.any()), problem.legs[0].dynamics.is_regularised), job.deadline
    )
    if not found.converged:
        keep_time(job.deadline)
    legs, dates = [flight.solution(found) for flight in flights], found.point[times]
    feasible = all(leg.feasible for leg in legs) and bool((np.diff(dates) > 0).all())
    if feasible:
        legs = [_at_its_dates(job, n, leg, dates) for n, leg in enumerate(legs)]
    missed = np.sqrt(compliance) * found.point[misses]
    linkage = replace(linkage, dates=dates, multipliers=linkage.multipliers + found.converged * missed / compliance)
    return JointSolution(
        job, tuple(legs), linkage, feasible and found.converged, feasible, np.abs(missed / units).max(axis=1)
    )
