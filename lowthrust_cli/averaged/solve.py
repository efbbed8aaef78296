"""The averaged optimum with no guess: from a coast to least energy, and from there to the true objective."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cli.averaged import equations as eq
from lowthrust_cli.averaged import shooting as var
from lowthrust_cli.averaged.continuation import best_angles, follow
from lowthrust_cli.averaged.drag import drag_of, nodes_for_drag
from lowthrust_cli.averaged.shooting import Shooter, Shot, orbit_of
from lowthrust_cli.model.estimates import Spiral, burn_time, costate_scale
from lowthrust_cli.model.penalty import PeriapsisPenalty
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.method import Job

# At first the engine is so many times as strong as the flight needs, so that the throttle is linear in the costates.
_AMPLE_THRUST = 50.0
# The mean throttle from which saturation starts. At a smoothing of 1, a gain of 1 gives a little more.
_FIRST_THROTTLE = 0.65
# The smoothing at which the perturbations come in, the last one, and the greatest that will do if that is not reached.
_PERTURBED_SMOOTHING, _LAST_SMOOTHING, _USABLE_SMOOTHING = 0.3, 0.01, 0.05
# The eccentricity that is added to a circular departure, for each unit of the transfer's size.
_ECCENTRICITY_OFFSET = 0.15
# For least time, an eccentric orbit can pay only where h and k change by more than this.
_FAR_TILT = 0.25
_LEAST_SIZE = 1e-3
# A node that must be turned by more radians than this is tried the long way round too.
_FAR_TURN = 1.5
# Radii that differ by less than this share are the same.
_SAME_RADIUS = 2e-4
# The penalty's radius is moved by the secant method, at most so many times. The periapsis is taken to follow it by at
# least this share, which bounds the step.
_MOST_RAISES, _LEAST_RESPONSE = 10, 0.2


class NoAverage(Exception):
    """The averaged problem was not solved, for the reason given."""


@dataclass(frozen=True, eq=False)
class Average:
    """A solution of the averaged problem, in scaled units."""

    shooter: Shooter
    shot: Shot

    @property
    def duration(self) -> float:
        return self.shot.duration

    @property
    def cost(self) -> float:
        return self.duration if self.shooter.problem.objective == "time" else float(self.shot.final[eq.COST])

    @property
    def final_mass(self) -> float:
        return float(self.shot.final[eq.MASS])

    @property
    def delta_v(self) -> float:
        return float(self.shot.final[eq.DELTA_V])

    @property
    def revolutions(self) -> float:
        return float(self.shot.final[eq.ANGLE] / math.tau)

    @property
    def smoothing(self) -> float:
        return math.exp(self.shot.variables[var.LOG_SMOOTHING])

    @property
    def thrust_factor(self) -> float:
        return math.exp(self.shot.variables[var.LOG_THRUST])

    @property
    def penalty(self) -> PeriapsisPenalty | None:
        return self.shooter.penalty(self.shot.variables) if self.shot.variables[var.PENALTY] else None

    @property
    def periapses(self) -> Array:
        """The radius of periapsis at equal steps of time."""
        p, f, g = self.shooter.sample(self.shot, np.linspace(0, 1, 201))[0].T[:3]
        return p / (1 + np.hypot(f, g))

    @property
    def strikes_centre(self) -> bool:
        return bool(self.periapses.min() < self.shooter.problem.leg.least_radius * (1 - 2 * _SAME_RADIUS))


def obstacle(problem: Problem) -> str:
    """Why a problem cannot be averaged, or an empty string if it can."""
    if not problem.is_simple:
        return "it has encounters, a launcher or path constraints"
    if any(event.place.moves or event.v_infinity for event in problem.events):
        return "an end has a v_infinity, or is a body that is met at a free date"
    if any(event.place.is_escape or (orbit_of(event.place).e or 0.0) >= 1 for event in problem.events):
        return "an end is on an open orbit"
    if problem.objective != "time" and math.isinf(problem.leg.duration.high):
        return "its time_of_flight has no upper limit"
    return ""


def nearest_ends(problem: Problem) -> tuple[Array, Array]:
    """The elements of the two ends, with what is free in each as near as may be to the other."""
    departure, arrival = (orbit_of(event.place) for event in problem.events)
    elements = [np.array([1.0, 0, 0, 0, 0, 0])]
    for orbit in (departure, arrival, departure, arrival):
        elements.append(orbit.elements(orbit.nearest_coordinates(elements[-1]), 0.0))
    return elements[-2], elements[-1]


def _spiral(problem: Problem, duration: float) -> Spiral:
    """Edelbaum's spiral, from the departure's orbit as J2 would have turned it by the end."""
    (start, finish), (departure, arrival) = nearest_ends(problem), (orbit_of(e.place) for e in problem.events)
    node, apse = duration * np.mean([eq.drift_rates(problem.leg.forces, end) for end in (start, finish)], axis=0)
    for pair, angle, fixed in ((slice(3, 5), node, "raan"), (slice(1, 3), apse, "argp")):
        if None not in (getattr(departure, fixed), getattr(arrival, fixed)):
            turned = complex(*start[pair]) * np.exp(1j * angle)
            start[pair] = turned.real, turned.imag
    return Spiral(start, finish, duration)


def rough_least_time(problem: Problem) -> float:
    """A rough least time: the first on a geometric grid in which the engine could fly Edelbaum's spiral."""
    duration = burn_time(problem, _spiral(problem, 0.0).delta_v)
    if not (duration and problem.leg.forces):
        return duration
    times = duration * np.geomspace(1e-3, 3.0, 160)
    return next((float(t) for t in times if burn_time(problem, _spiral(problem, t).delta_v) <= t), duration)


def rough_revolutions(problem: Problem) -> float:
    duration = rough_least_time(problem) if problem.objective == "time" else problem.leg.duration.high
    return duration * _spiral(problem, duration).natural_rate / math.tau


class _Homotopy:
    """The state of the continuation: its last root, the free variables, and the targets of their residuals."""

    def __init__(self, job: Job, duration: float) -> None:
        problem, self.trace = job.problem, job.trace.within()
        spiral = _spiral(problem, duration)
        speed, self.ends = min(spiral.speeds), nearest_ends(problem)
        size = min(max(spiral.delta_v / speed, _LEAST_SIZE), 1.0)
        self.shooter = shooter = Shooter(problem, size, job.deadline)
        shooter.force_nodes = max(shooter.force_nodes, nodes_for_drag(problem, self.ends))
        # The departure is placed by descent, and so are the arrival's angles.
        self.angles = [
            n for n, name in shooter.names.items() if name in ("raan", "periapsis") or n < shooter.first.stop
        ]
        self.free = [*range(6), *(n for n in shooter.names if n not in self.angles)]
        self.variables, self.aim = np.zeros(shooter.last.stop), np.zeros(shooter.last.stop)
        for place, orbit, elements in zip((shooter.first, shooter.last), shooter.orbits, self.ends, strict=True):
            self.variables[place] = orbit.nearest_coordinates(elements)[1:]
        # The thrust factor with which the transfer would just fit in the time.
        self.thrust_needed = burn_time(problem, size * speed) / duration
        self.variables[var.LOG_DURATION] = math.log(duration)
        self.node_turn = 0.0
        self.shot: Shot

    def go(self, title: str, goal: dict[int, float], must_arrive: bool = True) -> None:
        """Continue to these values of the homotopy parameters. Raises NoAverage if that stalls and it `must_arrive`."""
        shot, arrived = follow(self.shooter, self.variables, self.free, goal, self.aim)
        self.trace.note(f"{title}: {'done' if arrived else 'stalled'}")
        if shot is None or (must_arrive and not arrived):
            raise NoAverage(f"continuation stalled while {title}")
        self.shot, self.variables = shot, shot.variables.copy()

    def descend(self) -> None:
        """Minimise the cost over the free angles of the two ends."""
        self.shot = best_angles(self.shooter, self.shot, self.free, self.angles, self.aim)
        self.variables = self.shot.variables.copy()


def _least_energy(path: _Homotopy, long_way: bool) -> None:
    """From a coast, with ample thrust and no loss of mass, move the end of the flight to the target."""
    shooter, variables, (start, finish) = path.shooter, path.variables, path.ends
    problem, target = shooter.problem, shooter.orbits[1]
    variables[:5], variables[var.MULTIPLIER] = 1e-4, 1.0
    variables[var.LOG_THRUST] = math.log(_AMPLE_THRUST * path.thrust_needed)
    variables[var.LOG_UNIT] = math.log(4 / (_AMPLE_THRUST * costate_scale(problem) * math.sqrt(start[0])))
    offset, nodes = _ECCENTRICITY_OFFSET * shooter.size, complex(*(finish - start)[3:5])
    # A low periapsis gains drag, but that is of little use where the orbit must be made circular again.
    sinks = drag_of(problem) and finish[0] < start[0]
    if (
        (target.e != 0 if sinks else problem.objective == "fuel" or abs(nodes) > _FAR_TILT)
        and not problem.leg.shadow
        and max(math.hypot(*start[1:3]), math.hypot(*finish[1:3])) < offset
    ):
        # The apsides are best on the line of nodes, or else where they are.
        direction = np.angle(nodes if abs(nodes) > offset else complex(*start[1:3]))
        variables[var.ECCENTRICITY_OFFSET] = offset * math.cos(direction), offset * math.sin(direction)

    # How many turns J2 will give the node is not yet known, so the target's node starts as the departure's.
    shifts = []
    if any(eq.drift_rates(problem.leg.forces, start)):
        for shift, pair, fixed in ((var.NODE_SHIFT, 3, target.raan), (var.APSE_SHIFT, 1, target.argp)):
            if fixed is not None:
                own, wanted = (complex(*end[pair : pair + 2]) for end in (start, finish))
                variables[shift] = np.angle(own * wanted.conjugate())
                shifts.append(shift)
    path.go("reaching the target with least energy", {})
    if shifts:
        path.free += shifts
        path.aim[shifts] = math.tau * np.round(path.shot.residuals[shifts] / math.tau)
        path.node_turn = (path.aim - path.shot.residuals)[var.NODE_SHIFT] * (var.NODE_SHIFT in shifts)
        # Unless J2 turns the node as far, the long way round is only a detour.
        path.node_turn *= abs(path.shot.final[eq.DRIFTS][0]) > abs(path.node_turn)
        path.aim[var.NODE_SHIFT] -= long_way * math.copysign(math.tau, path.node_turn)
        path.go("turning the node and the apsides", {})
    path.descend()


def _saturate(path: _Homotopy, variable: int) -> None:
    """Free the flight time or the thrust, so as to make it least, and saturate the throttle by degrees."""
    problem, variables, final = path.shooter.problem, path.variables, path.shot.final
    size, gain = np.linalg.norm(variables[:5]), final[eq.WORK] / final[eq.DELTA_V] * costate_scale(problem)
    variables[var.COSTATES] /= size
    variables[var.LOG_UNIT] += math.log(size / gain)
    variables[var.MULTIPLIER] = 0.0
    variables[var.LOG_THRUST] = math.log(burn_time(problem, final[eq.DELTA_V]) / path.shot.duration / _FIRST_THROTTLE)
    path.go("limiting the thrust", {})
    path.free.append(variable)
    goal = {var.LOG_SMOOTHING: math.log(_PERTURBED_SMOOTHING), var.LOG_THRUST: 0.0, var.MASS_FLOW: 1.0}
    path.go("saturating the throttle", {n: value for n, value in goal.items() if n != variable})


def _to_true_engine(path: _Homotopy) -> None:
    """Continue from ample thrust and a constant mass to the engine's own thrust and mass flow."""
    # A given time may be too short without drag, so drag then comes in while the thrust is ample.
    if drag_of(path.shooter.problem):
        path.go("bringing in drag", {var.DRAG: 1.0})
    unit = path.variables[var.LOG_UNIT] + path.variables[var.LOG_THRUST]
    path.go("limiting the thrust", {var.LOG_THRUST: 0.0, var.LOG_UNIT: unit, var.MASS_FLOW: 1.0})
    path.go("reducing the smoothing", {var.LOG_SMOOTHING: math.log(_PERTURBED_SMOOTHING)})


def _to_true_problem(path: _Homotopy) -> None:
    """Bring in the remaining perturbations, and remove the smoothing and any offset of the eccentricity."""
    leg = path.shooter.problem.leg
    if leg.shadow or any(force.by_homotopy for force in leg.forces):
        path.go("bringing in eclipses and third bodies", {var.PERTURBATION: 1.0})
    path.descend()
    path.go("removing the smoothing", {var.LOG_SMOOTHING: math.log(_LAST_SMOOTHING)}, must_arrive=False)
    if path.variables[var.LOG_SMOOTHING] > math.log(_USABLE_SMOOTHING):
        raise NoAverage("continuation stalled while removing the smoothing")
    if drag_of(path.shooter.problem) and not path.variables[var.DRAG]:
        path.go("bringing in drag", {var.DRAG: 1.0})
    path.go(
        "settling on the true ends",
        dict.fromkeys(range(var.ECCENTRICITY_OFFSET.start, var.ECCENTRICITY_OFFSET.stop), 0.0),
    )
    path.descend()


def _keep_clear(path: _Homotopy, clearance: float) -> None:
    """Add a penalty on a low periapsis, and raise it until the orbit clears the least radius.

    The margin is `clearance` times the change that one revolution's thrust could make.
    """
    least, average = path.shooter.problem.leg.least_radius, Average(path.shooter, path.shot)
    periapses = average.periapses
    margin = clearance * average.delta_v / average.revolutions * math.sqrt(least)
    wanted = min(least * (1 + margin), periapses[[0, -1]].min() * (1 - _SAME_RADIUS))
    if periapses.min() >= min(wanted, least) or wanted < least * (1 - 2 * _SAME_RADIUS):
        return
    path.variables[var.LOG_PENALTY_RADIUS] = math.log(periapses.min())
    # Its slope with the periapsis is then about that of the engine's part of the Hamiltonian.
    weight = path.shot.final[eq.WORK] / path.shot.duration / path.shooter.steepness
    path.go("bringing in a penalty on a low periapsis", {var.PENALTY: weight})
    periapses = Average(path.shooter, path.shot).periapses
    gain = 1.0
    for _ in range(_MOST_RAISES):
        lowest = periapses.min()
        step = math.log(wanted * (1 + 2.5 * _SAME_RADIUS) / lowest) / gain
        path.go("moving the periapsis", {var.LOG_PENALTY_RADIUS: path.variables[var.LOG_PENALTY_RADIUS] + step})
        path.descend()
        periapses = Average(path.shooter, path.shot).periapses
        if wanted <= periapses.min() <= wanted * (1 + 5 * _SAME_RADIUS):
            return
        gain = min(max(math.log(periapses.min() / lowest) / step, _LEAST_RESPONSE), 1.0)
    if periapses.min() < wanted:
        raise NoAverage("its periapsis could not be kept above the least radius")


def _solutions(job: Job, duration: float, variable: int | None, clearance: float | None) -> list[Average]:
    """The solutions that minimise this `variable`, or with None the running cost.

    A node that has far to turn is tried both ways round, so there may be two.
    """
    found, failure = [], NoAverage("the two orbits are the same")
    for long_way in (False, True) if duration > 0 else ():
        path = _Homotopy(job, duration)
        try:
            _least_energy(path, long_way)
            _to_true_engine(path) if variable is None else _saturate(path, variable)
            _to_true_problem(path)
            if clearance is not None:
                _keep_clear(path, clearance)
            found.append(Average(path.shooter, path.shot))
        except NoAverage as stalled:
            failure = stalled
        if abs(path.node_turn) < _FAR_TURN:
            break
    if not found:
        raise failure
    return found


def solve_averaged(job: Job, duration: float | None = None, clearance: float = 0.0) -> Average:
    """Solve a problem that departs at time zero and has no `obstacle`. Raises NoAverage or OutOfTimeError.

    Least fuel and least energy take the `duration`, or all the time allowed. Least time ignores the limits on it.
    The `clearance` is that of the least radius, in units of what one revolution's thrust could change.
    """
    if job.problem.objective == "time":
        found = _solutions(job, rough_least_time(job.problem), var.LOG_DURATION, clearance)
    else:
        found = _solutions(job, duration or job.problem.leg.duration.high, None, clearance)
    return min(found, key=lambda average: average.cost)


def least_thrust(job: Job) -> Average:
    """The flight of the longest time allowed that needs the least `thrust_factor`. It may pass through the body."""
    quickest = job.posing(replace(job.problem, objective="time"))
    found = _solutions(quickest, job.problem.leg.duration.high, var.LOG_THRUST, None)
    return min(found, key=lambda average: average.thrust_factor)
