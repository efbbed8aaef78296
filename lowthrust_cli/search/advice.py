"""What to change in a mission that is out of reach. Each change is solved before it is offered."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cli.astro.constants import DAY_S, YEAR_S
from lowthrust_cli.astro.elements import to_classical, to_equinoctial
from lowthrust_cli.astro.track import Track
from lowthrust_cli.averaged.drag import drag_of
from lowthrust_cli.bodies.fitting import fit_tracks
from lowthrust_cli.bodies.kepler import orient, perifocal_states
from lowthrust_cli.indirect.method import Shooting
from lowthrust_cli.mission.propulsion import MAX_CLUSTER
from lowthrust_cli.model.estimates import mean_longitude, mean_motion, spiral_time
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Bounds, FixedState, MovingBody, Place, Problem
from lowthrust_cli.problem.method import Job
from lowthrust_cli.search.dates import search_dates
from lowthrust_cli.search.dry_mass import fits, least_fuel, longer_times
from lowthrust_cli.search.methods import indirect
from lowthrust_cli.search.spirals import is_long_spiral, least_time
from lowthrust_cli.search.tuning import ADVICE_GROWTHS, ADVICE_MARGIN, ADVICE_TIME_S, MANY_REVOLUTIONS


def _rounded(value: float, up: bool = True) -> float:
    """The value rounded up or down to three significant figures."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return (math.ceil if up else math.floor)(value / unit) * unit


def _time_unit(seconds: float) -> tuple[str, float]:
    return next(((name, length) for name, length in (("d", DAY_S), ("h", 3600.0)) if seconds > 3 * length), ("s", 1.0))


def _rounded_time(seconds: float) -> float:
    length = _time_unit(seconds)[1]
    return _rounded(seconds / length) * length


def _duration(seconds: float) -> str:
    name, length = _time_unit(seconds)
    return f"{seconds / length:.6g} {name}" + (f" ({seconds / YEAR_S:.3g} years)" if seconds > 5 * YEAR_S else "")


@dataclass(frozen=True, eq=False)
class Change:
    """A change to the mission in `words`, and the `problem` that it makes.

    The words have {} in place of "to", or of the `vaguer` word that is used if the change has not been solved.
    """

    words: str
    problem: Problem
    vaguer: str = "above"


def _more_thrust(problem: Problem, factor: float) -> Change | None:
    engine, power, key = problem.leg.engine, problem.leg.power, problem.leg.engine.thrust_key(problem.scale)
    new = math.ceil(factor * key.value) if key.thrusters else _rounded(factor * key.value)
    if key.thrusters and (new > MAX_CLUSTER or (power and power.maximum)):
        return None
    words = f"raise {key.name} {{}} {new:.6g} {key.unit}".strip()
    more = problem.with_leg(engine=engine.upgraded(new / key.value))
    if key.thrusters and power:
        unit_w = problem.scale.power_w / (1 - power.margin)  # The model's nominal power has the margin taken off.
        watts = _rounded(power.nominal * unit_w * new / key.value)
        words += f" and power.nominal {{}} {watts / 1e3:.6g} kW"
        more = more.with_leg(power=replace(power, nominal=watts / unit_w))
    return Change(words, more)


def _less_mass(problem: Problem, factor: float) -> Change | None:
    mass_kg = _rounded(problem.initial_mass * problem.scale.mass_kg / factor, up=False)
    mass = mass_kg / problem.scale.mass_kg
    if not problem.leg.engine.has_mass or mass <= problem.dry_mass:
        return None
    return Change(
        f"lower spacecraft.mass {{}} {mass_kg:.6g} kg", problem.with_departure(mass=Bounds(mass, mass)), "below"
    )


def _tried(job: Job, remedy: Callable[[Problem, float], Change | None], factor: float) -> str | None:
    """The least change of one kind that solves. Where there is no time to try it, it is given as a lower limit."""
    lower_limit = None
    for growth in ADVICE_GROWTHS:
        if (change := remedy(job.problem, ADVICE_MARGIN * factor)) is None:
            break
        lower_limit = lower_limit or change.words.replace("{}", change.vaguer)
        if not job.settings.advise or job.time_left_s < 0:
            return None if job.problem.dry_mass else lower_limit
        job.trace.stage(f"trying the advice to {change.words.replace('{}', 'to')}")
        answer = indirect(job.aside(change.problem), None)
        if fits(change.problem, answer):
            return change.words.replace("{}", "to")
        factor *= max(growth, answer.thrust_factor or 0.0)
    return None


def thrust_advice(job: Job, factor: float) -> list[str]:
    """More thrust, or less mass, for a mission that needs about `factor` times its thrust."""
    tried = (
        _tried(job.posing(job.problem, ADVICE_TIME_S / 2), remedy, factor) for remedy in (_more_thrust, _less_mass)
    )
    return list(filter(None, tried))


def _conic_track(state: Array, at: float, until: float) -> Track:
    """The track, from time zero to `until`, of the Keplerian ellipse that has this state at time `at`."""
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


def _carried_on(place: Place, at: float, until: float) -> Place | None:
    """The target as it would be at other times. None for a body on an open orbit."""
    if not (place.moves or (isinstance(place, FixedState) and place.of_body)):
        return place
    state = place.state_at(at)
    return MovingBody(_conic_track(state, at, until)) if mean_motion(to_equinoctial(state)) > 0 else None


def time_advice(job: Job) -> str | None:
    """A longer flight that solves. The ephemeris ends with the mission, so bodies go on along their ellipses."""
    problem = job.problem.departing(job.problem.departure.time.high)
    leg, allowed, unit_s = problem.leg, problem.leg.duration.high, problem.scale.time_s
    if not math.isfinite(allowed):
        return None
    estimate, revolutions = spiral_time(problem)
    longest = 4 * max(estimate, allowed) + 30
    words = "allow a time_of_flight of " + "up to " * (not leg.duration.fixed)
    if is_long_spiral(problem) and (least := least_time(job.aside(problem, ADVICE_TIME_S))):
        # The ephemeris ends with the mission, so this one is not flown.
        longer_s = _rounded_time(ADVICE_MARGIN * least * unit_s)
        return f"{words}about {_duration(longer_s)}" if least > allowed and not problem.dry_mass else None
    if revolutions < MANY_REVOLUTIONS and (target := _carried_on(problem.arrival.place, allowed, longest)):
        job.trace.stage("finding the flight time that it needs")
        forces = tuple(force for force in leg.forces if not force.by_homotopy)
        longer = problem.with_leg(duration=Bounds(allowed, longest), forces=forces).with_arrival(place=target)
        trials = job.aside(replace(longer, objective="time"), ADVICE_TIME_S)
        quickest = search_dates(trials.posing(trials.problem, ADVICE_TIME_S / 2), Shooting, None)
        # With no least time beyond the one allowed, it may still be the tank that asks for a longer flight.
        first = ADVICE_MARGIN * (quickest.cost if quickest.flies else allowed)
        for duration in longer_times(trials, first) if quickest.flies or problem.dry_mass else ():
            seconds = _rounded_time(duration * unit_s)
            if fits(problem, least_fuel(trials, indirect, seconds / unit_s)):
                return words + _duration(seconds)
    if np.isfinite(estimate) and estimate > allowed and not (problem.dry_mass or drag_of(problem)):
        return f"{words}very roughly {_duration(_rounded_time(1.2 * estimate * unit_s))}"
    return None
