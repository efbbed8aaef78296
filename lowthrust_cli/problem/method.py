"""What the search asks of a method, and what it hands to one.

The search makes the discrete choices: the dates, and the number of revolutions. It gives each such `Case` to a
`Method`, first for a quick `Estimate`, and then, only if that might be the best, to be solved.
"""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from lowthrust_cli.problem.events import Bounds
from lowthrust_cli.problem.solution import Candidate, Verification
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.problem.transfer import Problem, Settings

Listener = Callable[[str], object]


@dataclass(frozen=True)
class Trace:
    """Where the search says what it is doing. `progress` hears of each stage, and `log` of everything, for `-v`."""

    progress: Listener | None = None
    log: Listener | None = None
    depth: int = 0

    def stage(self, text: str) -> None:
        """Report work that is starting."""
        if self.progress:
            self.progress(text)
        self.note(text)

    def note(self, text: str) -> None:
        """Log what came of some work, or why it was given up."""
        if self.log:
            self.log("  " * self.depth + text)

    def within(self, quiet: bool = False) -> "Trace":
        """The trace for the parts of a stage. If it is `quiet`, they are logged but are not shown as progress."""
        return Trace(None if quiet else self.progress, self.log, self.depth + 1)


@dataclass(frozen=True, eq=False)
class Job:
    """A problem, and the limits on its solve. Times are on the clock of `time.monotonic`.

    The search stops at the `deadline`. What it has found may be polished and verified until the `last_moment`. A
    `hurried` job is one cell in a survey of many dates, most of them hopeless, so it gives up early. The search over
    the revolutions starts from the `likely_revolutions`, if an orbit-averaged optimum has given them.
    """

    problem: Problem
    settings: Settings
    verifier: Callable[[Problem, Trajectory, bool, float], Verification]
    deadline: float = math.inf
    last_moment: float = math.inf
    trace: Trace = Trace()
    hurried: bool = False
    likely_revolutions: int | None = None
    started: float = field(default_factory=time.monotonic)
    _verified: dict[Trajectory, Verification] = field(default_factory=dict)

    def posing(self, problem: Problem, within_s: float = math.inf) -> "Job":
        """A job for a related problem."""
        now = time.monotonic()
        return replace(self, problem=problem, deadline=min(self.deadline, now + within_s), started=now, _verified={})

    def aside(self, problem: Problem, within_s: float = math.inf) -> "Job":
        """A job whose answer only serves this one. It shows no progress, and works out no advice."""
        settings = replace(self.settings, advise=False)
        return replace(self.posing(problem, within_s), settings=settings, trace=self.trace.within(quiet=True))

    @property
    def time_left_s(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def should_finish(self) -> bool:
        """Whether two thirds of the time have gone, so that scans must give way to finishing the best so far."""
        return time.monotonic() > (self.started + 2 * self.deadline) / 3

    def verify(self, trajectory: Trajectory) -> Verification:
        """Verify a trajectory of the problem, which must depart at time zero. Raises OutOfTimeError if too late."""
        if trajectory not in self._verified:
            self.trace.stage("verifying")
            found = self._verified[trajectory] = self.verifier(self.problem, trajectory, True, self.last_moment)
            self.trace.within().note(found.failures() or "it flies, and is an extremal")
        return self._verified[trajectory]

    def cost(self, trajectory: Trajectory) -> float:
        """A measure of the objective in scaled units, for comparing this problem's trajectories by any method."""
        problem, scale = self.problem, self.problem.scale
        leg, times = problem.legs[0], trajectory.time_s / scale.time_s
        if problem.objective == "time":
            return float(times[-1])
        has_mass = leg.engine.has_mass
        masses = trajectory.mass_kg / scale.mass_kg if has_mass else -trajectory.delta_v_km_s / scale.speed_km_s
        cost = sum(masses[rows.start] - masses[rows.stop - 1] for rows in trajectory.leg_rows())
        cost -= masses[0] * (problem.objective == "mass")
        if problem.objective == "energy":
            thrust = trajectory.thrust_n / scale.force_n if has_mass else trajectory.accel_km_s2 / scale.accel_km_s2
            flown = (np.trapezoid(thrust[rows] ** 2, times[rows]) for rows in trajectory.leg_rows())
            cost = sum(flown) / leg.engine.energy_scale(leg.power)
        for event, row in ((problem.departure, 0), (problem.arrival, -1)):
            velocity = trajectory.velocity_km_s[row] * problem.axis_signs / scale.speed_km_s
            excess = velocity - event.place.state_at(times[row])[3:] if event.cost.per_c3 else np.zeros(3)
            cost += event.cost.value(masses[row] * has_mass, excess @ excess)
        return float(cost)


@dataclass(frozen=True)
class Case:
    """The discrete choices of one attempt at a problem that departs at time zero.

    Between two points, the `transfer_angle` is fixed, for a flight that lasts `likely_duration`; where the `duration`
    is free and the arrival moves, that only tells the revolutions. With an end on an orbit, it is a range of half a
    turn. It is None where the method scans the revolutions itself. Between two orbits, `phase` is a first guess of
    the longitude of departure.
    """

    duration: Bounds
    likely_duration: float
    transfer_angle: Bounds | None = None
    phase: float = 0.0

    @property
    def revolutions(self) -> int:
        return 0 if self.transfer_angle is None else int(self.transfer_angle.low / (2 * math.pi) + 1e-12)


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a case promises: about its `cost` and `delta_v`, and the multiple of the engine's thrust that it needs.

    The cost times the method's `trust` is taken as a lower bound. `lacks_thrust` means that the `thrust_factor` is
    above 1 by more than the method could be wrong. `start` is whatever the method needs to go on from here.
    """

    case: Case
    revolutions: int
    cost: float
    delta_v: float
    thrust_factor: float
    lacks_thrust: bool
    start: Any


@dataclass(frozen=True, eq=False)
class Result:
    """What came of an attempt: one of the outcomes that `solution` names, and `why`, in words for the trace.

    One that is SOLVED has the method's own `optimum`, with its scaled `cost`, `final_mass`, `delta_v` and `duration`.
    It rules out dearer cases only if it is `flyable`. Otherwise `cost` is a low estimate of what the case would cost,
    where there is one, and `thrust_factor` any multiple of the thrust that was found to be needed.
    """

    revolutions: int
    outcome: str
    why: str = ""
    cost: float = math.inf
    thrust_factor: float | None = None
    optimum: Any = None
    flyable: bool = True
    final_mass: float = math.nan
    delta_v: float = math.nan
    duration: float = math.nan


class Method(ABC):
    """A way to solve the cases of one job, whose problem departs at time zero.

    Any call may raise OutOfTimeError. The search keeps whatever was yielded before that.
    """

    name: ClassVar[str]
    # An estimate's cost times this is a lower bound on the cost of its case.
    trust: float = 1.0
    # The search goes no further from the best estimate once so many on one side have risen in turn.
    patience: float = math.inf
    # The most cases that are solved for one set of dates.
    most_solves: float = math.inf
    # Whether `resume` is much quicker than a fresh solve, so that the search can afford to walk along the dates.
    resumes_quickly: ClassVar[bool] = True

    def __init__(self, job: Job) -> None:
        self.job = job
        # Estimates at nearby dates, from which `estimate` may start.
        self.nearby: Sequence[Estimate] = ()

    @classmethod
    def frees_flight_time(cls, problem: Problem) -> bool:
        """Whether it finds the best flight time within a case's range. If not, the search fixes the flight time."""
        return True

    @property
    def scans_revolutions(self) -> bool:
        """Whether the transfer angle is found by `scan`, and not by the search."""
        return False

    @abstractmethod
    def estimate(self, case: Case, most_delta_v: float = math.inf) -> Estimate | Result:
        """A quick estimate, or why there is none: LOST, STRIKES, or BEATEN if it needs more than `most_delta_v`."""

    @abstractmethod
    def solve(self, estimate: Estimate, beat: float) -> Result:
        """The optimum of a case. It may be given up as BEATEN once it is seen to cost more than `beat`."""

    @abstractmethod
    def resume(self, case: Case, start: Trajectory | Result) -> Result:
        """The optimum next to a trajectory of any mission, or next to this method's result at nearby dates.

        The revolutions are those of the start, and the case gives only the flight time.
        """

    @abstractmethod
    def candidate(self, result: Result) -> Candidate | None:
        """A solved result as a trajectory that is fit to verify. It may work until the job's last moment."""

    def scan(self, case: Case, beat: float) -> Iterator[Result]:
        """The local optima along the transfer angle, and any failures that leave a count open."""
        raise NotImplementedError

    def approach(self, case: Case, neighbour: Estimate) -> Iterator[Estimate]:
        """Estimates on the way from a neighbouring case to one that was lost. Only the last may have that case."""
        return iter(())

    def other_optima(self, contenders: list[tuple[Estimate, Result]], beat: float) -> Iterator[Result]:
        """Further local optima that cost less than `beat`, in cases that were solved or beaten. The best come first."""
        return iter(())

    def rough_trajectory(self, estimate: Estimate) -> Trajectory | None:
        """An estimate as a trajectory with costates, from which another method could start. It need not fly."""
        return None

    def polished(self, result: Result) -> Result | None:
        """A solved result with its cost accurate enough to be differentiated by the dates, or None if that fails."""
        return result

    def thrust_needed(self, estimate: Estimate) -> float | None:
        """For advice, a `thrust_factor` that is known to be enough. It is 1 if the engine itself is."""
        return None

    def lagrangian(self, result: Result, duration: float) -> float | None:
        """The cost, to first order, of a result at slightly other dates. Its slope is a transversality condition."""
        return None
