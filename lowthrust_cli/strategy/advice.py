"""What to change in a mission that has no solution."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cli.bodies.fitting import fit_tracks
from lowthrust_cli.bodies.kepler import orient, perifocal_states
from lowthrust_cli.constants import DAY_S, YEAR_S
from lowthrust_cli.elements import to_classical, to_equinoctial
from lowthrust_cli.indirect.boundary import mean_longitude, mean_motion
from lowthrust_cli.indirect.search import spiral_time
from lowthrust_cli.problem import Acceleration, Bounds, ConstantIsp, End, MovingEnd, PointEnd, Problem
from lowthrust_cli.strategy.job import Job
from lowthrust_cli.strategy.methods import indirect
from lowthrust_cli.track import Array, Track

# Advice is this far inside the edge of what is possible, where a solve is quick.
MARGIN = 1.02
# Beyond this many revolutions the flight time is estimated, not solved for.
MOST_REVOLUTIONS = 40
ADVICE_TIME_S = 8.0


def _rounded(value: float, up: bool = True) -> str:
    """To three figures, on the safe side."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{(math.ceil if up else math.floor)(value / unit) * unit:.6g}"


def _duration(seconds: float) -> str:
    name, length = next(((n, s) for n, s in (("d", DAY_S), ("h", 3600.0)) if seconds > 3 * s), ("s", 1.0))
    return f"{_rounded(seconds / length)} {name}" + (f" ({seconds / YEAR_S:.3g} years)" if seconds > 5 * YEAR_S else "")


def thrust_advice(problem: Problem, factor: float, rough: bool) -> str:
    engine, scale, factor = problem.engine, problem.scale, factor * MARGIN
    up, down, over = ("above", "below", "over ") if rough else ("to", "to", "")
    if isinstance(engine, Acceleration):
        return f"raise engine.max {up} {_rounded(factor * engine.limit * scale.accel_km_s2 * 1e3)} m/s^2"
    lighter = f"lower spacecraft.mass {down} {_rounded(scale.mass_kg / factor, up=False)} kg"
    if isinstance(engine, ConstantIsp) and engine.thrust:
        return f"raise engine.thrust {up} {_rounded(factor * engine.thrust * scale.force_n)} N, or {lighter}"
    return f"find {over}{_rounded(factor)} times the thrust and power, or {lighter}"


def _conic_track(state: Array, at: float, until: float) -> Track:
    """The ellipse through a state at time `at`."""
    elements = to_equinoctial(state)
    (a, e, i, raan, argp, _), rate = to_classical(elements), mean_motion(elements)
    passage = at - (mean_longitude(elements) - raan - argp) / rate
    # The fit's first guess of a step suits an orbit of about a year.
    unit_s = YEAR_S * rate / (2 * math.pi)

    def states(seconds: Array) -> Array:
        in_plane = perifocal_states(a * (1 - e), e, seconds / unit_s - passage, 1.0)
        return orient(in_plane * [1, 1, 1 / unit_s, 1 / unit_s], i, raan, argp)

    track = fit_tracks([states], 0.0, until * unit_s)[0].track
    return replace(track, step=track.step / unit_s)


def _carried_on(end: End, at: float, until: float) -> End | None:
    """The target as it would be at other times. None for a body on an open orbit."""
    if isinstance(end, MovingEnd):
        end = PointEnd(end.track.state(at), end.v_infinity, of_body=True)
    if not (isinstance(end, PointEnd) and end.of_body):
        return end
    closed = mean_motion(to_equinoctial(end.state)) > 0
    return MovingEnd(_conic_track(end.state, at, until), end.v_infinity) if closed else None


def time_advice(job: Job) -> str | None:
    """From the minimum-time transfer. The ephemeris ends with the mission, so bodies go on along their ellipses."""
    problem = job.problem.departing(job.problem.delay.low)
    allowed = problem.time_of_flight.high
    if not math.isfinite(allowed):
        return None
    estimate, revolutions = spiral_time(problem.lasting(allowed), job.settings)
    longest = 4 * max(estimate, allowed) + 30
    if revolutions < MOST_REVOLUTIONS and (target := _carried_on(problem.arrival, allowed, longest)):
        job.progress("finding the flight time that it needs")
        quickest = replace(
            problem,
            objective="time",
            arrival=target,
            time_of_flight=Bounds(allowed, longest),
            environment=replace(problem.environment, third_bodies=()),
        )
        helper = replace(job, settings=replace(job.settings, advise=False), progress=lambda _: None)
        answer = indirect(helper.posing(quickest, ADVICE_TIME_S), None)
        if answer.candidate and answer.flies:
            return f"allow a time_of_flight of {_duration(MARGIN * float(answer.candidate.trajectory.time_s[-1]))}"
    if np.isfinite(estimate) and estimate > allowed:
        return f"allow a time_of_flight of very roughly {_duration(1.2 * estimate * problem.scale.time_s)}"
    return None
