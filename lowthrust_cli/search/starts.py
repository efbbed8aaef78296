"""First guesses for a whole mission: at random, from Lambert arcs, or from an earlier trajectory.

A guess need not fly. It fixes the dates, the excess velocities and the revolutions, and joins them by straight lines in
the equinoctial elements.
"""

import math

import numpy as np

from lowthrust_cli.astro.elements import rtn_axes, to_cartesian, to_equinoctial
from lowthrust_cli.direct.segments import kepler_times
from lowthrust_cli.model.encounters import excess_velocity
from lowthrust_cli.model.estimates import elements_like
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Bounds, Event, Problem
from lowthrust_cli.problem.itinerary import LONGITUDE, MASS, TIME, Itinerary, LegMesh, keep_radius_finite
from lowthrust_cli.problem.sampling import best_delay, scaled_states
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.search.conics import Chain

_POINTS_PER_RADIAN, _LEAST_POINTS = 4, 24
_CIRCLE = np.array([1.0, 0, 0, 0, 0, 0])
# The factors on p at the middle of a leg that are tried, so that the guess takes the right time.
_P_FACTORS = np.geomspace(0.2, 5, 9)
# The mean and the deviation of the logarithm of a transfer angle over that of a steady spiral.
_ANGLE_FACTOR = (-0.1, 0.25)
# A leg takes at least this share of the time that it may. Dates that differ by less than the second are the same.
_SHORTEST_LEG, _SAME_DATE = 0.02, 1e-3
# This share of a flyby's other excess velocity is added to each, which gives a direction to one that is nearly zero.
_FLYBY_BLEND = 0.2
# A random mission takes at least this share of the time that it may.
_SHORTEST_MISSION = 0.02
# A random excess speed is a Hohmann transfer's, plus a share of the circular speed so that a return to the same body
# has one, times a factor in this range.
_LEAST_EXCESS, _EXCESS_FACTORS = 0.05, (0.3, 1.5)
# The deviations of its direction along the radial, transverse and normal axes. Useful ones lie near the orbit's plane.
_EXCESS_SPREAD = (1.0, 0.7, 0.25)


def _line(ends: Array) -> Array:
    """States in a straight line between two ends."""
    angle = ends[1, LONGITUDE] - ends[0, LONGITUDE]
    along = np.linspace(0.0, 1.0, _LEAST_POINTS + round(_POINTS_PER_RADIAN * angle))
    states = ends[0] + along[:, None] * (ends[1] - ends[0])
    states[:, 0] = 1 / np.interp(along, [0, 1], 1 / ends[:, 0])
    keep_radius_finite(states)
    return states


def leg_between(ends: Array) -> LegMesh:
    """The straight line between two ends, with p raised or lowered on the way so that it takes the right time."""
    states, duration = _line(ends), ends[1, TIME] - ends[0, TIME]
    along = np.linspace(0.0, 1.0, len(states))
    hump = 4 * along * (1 - along)
    durations = _P_FACTORS[:, None] ** (0.75 * (hump[1:] + hump[:-1])) @ kepler_times(states)
    states[:, 0] *= np.interp(duration, durations, _P_FACTORS) ** hump
    elapsed = np.append(0.0, np.cumsum(kepler_times(states)))
    states[:, TIME] = ends[0, TIME] + duration * elapsed / elapsed[-1]
    return LegMesh(states, np.zeros((len(states) - 1, 3)))


def leg_near(problem: Problem, n: int, ends: Array, angle: float) -> LegMesh:
    """Leg n between two ends, with the allowed transfer angle that is nearest to this one.

    No orbit through a point turns faster on average than a circle of half its radius. A far greater angle, which a
    nearly rectilinear end can suggest, would only make a huge mesh.
    """
    radius = np.linalg.norm(to_cartesian(ends[:, :6])[:, :3], axis=1).min()
    angle = min(angle, (ends[1, TIME] - ends[0, TIME]) * (2 / radius) ** 1.5 + 2 * math.tau)
    ends, least = ends.copy(), (ends[1, LONGITUDE] - ends[0, LONGITUDE]) % math.tau
    turns = problem.legs[n].revolutions.clip(max(round((angle - least) / math.tau), least < 1e-3))
    ends[1, LONGITUDE] = ends[0, LONGITUDE] + least + math.tau * turns
    return leg_between(ends)


def random_leg(problem: Problem, n: int, ends: Array, random: np.random.Generator) -> LegMesh:
    """Leg n between two ends, with a transfer angle drawn at random about that of a steady spiral."""
    spiral = ends.copy()
    spiral[1, LONGITUDE] = ends[0, LONGITUDE] + (ends[1, LONGITUDE] - ends[0, LONGITUDE]) % math.tau + math.tau
    angle, duration = np.diff(spiral[:, [LONGITUDE, TIME]], axis=0)[0]
    return leg_near(
        problem, n, ends, angle * duration / kepler_times(_line(spiral)).sum() * random.lognormal(*_ANGLE_FACTOR)
    )


def end_at(event: Event, time: float, excess: Array, mass: float, like: Array) -> Array:
    """The state at an event with an excess velocity along the place's axes. On an orbit it is `like` these elements."""
    elements = elements_like(event, time, like[:6])
    if excess.any():
        state = to_cartesian(elements)
        state[3:] += excess @ rtn_axes(state)
        elements = to_equinoctial(state)
    return np.append(elements, [mass, time])


def orbit_sizes(problem: Problem) -> Array:
    """The semi-major axis of each event's place."""
    elements = np.array([elements_like(event, event.time.low, _CIRCLE) for event in problem.events])
    return elements[:, 0] / np.maximum(1 - elements[:, 1] ** 2 - elements[:, 2] ** 2, 0.2)


def date_limits(problem: Problem, n: int, start: float, departure: float) -> Bounds:
    """When leg n may end, if it starts and the mission departs at these times."""
    legs, events, rest = problem.legs, problem.events, problem.time_after(n)
    low = max(events[n + 1].time.low, start + legs[n].duration.low, departure + problem.duration.low - rest.high)
    high = min(events[n + 1].time.high, start + legs[n].duration.high, departure + problem.duration.high - rest.low)
    return Bounds(min(low, high), high)


def random_dates(problem: Problem, random: np.random.Generator) -> Array:
    """Random dates, which share the time among the legs roughly as the periods of their Hohmann transfers do."""
    sizes, window = orbit_sizes(problem), problem.departure.time
    shares = (sizes[1:] + sizes[:-1]) ** 1.5 * random.gamma(3.0, size=len(problem.legs))
    dates, start = np.zeros((len(problem.legs), 2)), random.uniform(window.low, window.high)
    departure, last = start, min(problem.arrival.time.high, start + problem.duration.high)
    # More time nearly always saves propellant, so long missions are the likelier.
    last = start + (last - start) * random.uniform(_SHORTEST_MISSION, 1) ** (
        1.0 if problem.objective == "time" else 0.25
    )
    for n, met in enumerate(problem.events[1:]):
        allowed, stays = date_limits(problem, n, start, departure), sum(e.stay.low for e in problem.events[n + 1 :])
        end = start + (last - start - stays) * shares[n] / shares[n:].sum()
        dates[n] = start, end if allowed.clip(end) == end > start else random.uniform(allowed.low, allowed.high)
        start = dates[n, 1] + met.stay.low
        if n + 1 < len(dates):
            spare = min(met.stay.high - met.stay.low, max(last - start, 0.0) / 2)
            start += spare * random.uniform() ** 2
    return dates


def _random_excess(event: Event, speed: float, along: float, random: np.random.Generator) -> Array:
    """A random excess velocity of about this speed, mostly in the orbit's plane, and biased `along` the motion."""
    direction = random.normal(size=3) * _EXCESS_SPREAD + [0.0, along, 0.0]
    return direction / np.linalg.norm(direction) * min(max(speed, event.least_v_infinity), event.v_infinity)


def random_ends(problem: Problem, dates: Array, random: np.random.Generator) -> Array:
    """Ends at these dates, with excess speeds of about those of Hohmann transfers."""
    sizes, ends = orbit_sizes(problem), np.zeros((len(dates), 2, 8))
    mass, like = problem.departure.mass.high, np.append(_CIRCLE[:5], random.uniform(0, math.tau))
    for n, event in enumerate(problem.events):
        sides = [(n - 1, 1, sizes[n - 1])] * (n > 0) + [(n, 0, sizes[min(n + 1, len(dates))])] * (n < len(dates))
        hohmann = [math.sqrt(2 * other / (other + sizes[n])) - 1 for *_, other in sides]
        speed = (np.abs(hohmann).mean() + _LEAST_EXCESS) * random.uniform(*_EXCESS_FACTORS) / math.sqrt(sizes[n])
        for (leg, side, _), change in zip(sides, hohmann, strict=True):
            excess = _random_excess(event, speed, np.sign(change) * (abs(change) > 0.01), random)
            mass += event.mass_change * (side == 0)
            like = ends[leg, side] = end_at(event, dates[leg, side], excess, mass, like)
    return ends


def random_start(problem: Problem, random: np.random.Generator) -> Itinerary:
    ends = random_ends(problem, random_dates(problem, random), random)
    return Itinerary(problem.route, tuple(random_leg(problem, n, own, random) for n, own in enumerate(ends)))


def start_along(problem: Problem, chain: Chain) -> Itinerary:
    """A start from a chain of Lambert arcs. Its excess speeds are clipped to their limits, and averaged at a flyby."""
    dates, ends, mass = (
        within_limits(problem, chain.dates),
        np.zeros((len(chain.dates), 2, 8)),
        problem.departure.mass.high,
    )
    for n, side in np.ndindex(dates.shape):
        event, excess = problem.events[n + side], chain.excess[n, side]
        speed = float(np.linalg.norm(excess))
        if event.flyby and 0 < n + side < len(dates):
            other = chain.excess[n + 2 * side - 1, 1 - side]
            speed, excess = (speed + float(np.linalg.norm(other))) / 2, excess + _FLYBY_BLEND * other
        excess = excess / (np.linalg.norm(excess) + 1e-300) * min(max(speed, event.least_v_infinity), event.v_infinity)
        mass += event.mass_change * (side == 0)
        axes = rtn_axes(event.place.state_at(chain.dates[n, side]))
        ends[n, side] = end_at(event, float(dates[n, side]), axes @ excess, mass, _CIRCLE)
    return Itinerary(problem.route, tuple(leg_near(problem, n, own, chain.angles[n]) for n, own in enumerate(ends)))


def moved_to(problem: Problem, ends: Array, dates: Array) -> Array:
    """The ends at other dates, with the same excess velocities along their places' axes."""
    moved = ends.copy()
    for n, side in zip(*np.nonzero(dates != ends[..., TIME]), strict=True):
        event, end = problem.events[n + side], ends[n, side]
        moved[n, side] = end_at(event, dates[n, side], excess_velocity(event, end), end[MASS], end)
    return moved


def bent_to(leg: LegMesh, ends: Array) -> LegMesh:
    """The leg, stretched to meet ends that are within half a turn of its own."""
    changes = ends - leg.states[[0, -1]]
    changes[:, LONGITUDE] = (changes[:, LONGITUDE] + math.pi) % math.tau - math.pi
    along = np.linspace(0.0, 1.0, len(leg.states))[:, None]
    states = leg.states + (1 - along) * changes[0] + along * changes[1]
    sound = (states[:, 0] > 0).all() and (np.diff(states[:, [LONGITUDE, TIME]], axis=0) > 0).all()
    return LegMesh(states, leg.thrust) if sound else leg


def within_limits(problem: Problem, dates: Array) -> Array:
    """Dates near to these that keep every limit."""
    kept, start = dates.copy(), problem.departure.time.clip(dates[0, 0])
    for n, event in enumerate(problem.events[1:]):
        kept[n, 0] = start
        allowed = date_limits(problem, n, start, kept[0, 0])
        kept[n, 1] = allowed.clip(max(dates[n, 1], start + _SHORTEST_LEG * (allowed.high - start)))
        start = kept[n, 1] + event.stay.clip(dates[min(n + 1, len(dates) - 1), 0] - dates[n, 1])
    return np.where(np.abs(kept - dates) < _SAME_DATE, dates, kept)


def start_from(problem: Problem, guess: Trajectory) -> tuple[float, Itinerary]:
    """A start from an earlier trajectory with as many legs, as (its total miss of this route's places, the start).

    The trajectory has no date of its own, so it departs when that miss is least.
    """
    scale, (times, states) = problem.scale, scaled_states(problem, guess)
    rows = guess.leg_rows()
    met = [0, *(own.stop - 1 for own in rows)]
    positions = to_cartesian(states[met, :6])[:, :3]

    def misses_at(delays: Array) -> Array:
        misses = np.zeros(len(delays))
        for event, time, position in zip(problem.events, times[met], positions, strict=True):
            if not event.on_orbit:
                place = (
                    event.place.track.derivative(delays + time) if event.place.moves else event.place.state_at(0.0)[:3]
                )
                misses += np.linalg.norm(place - position, axis=-1)
        return misses

    delay, miss = best_delay(misses_at, problem.departure.time, points=501)
    if problem.legs[0].engine.has_mass:
        mass = problem.departure.mass.clip(np.nan_to_num(guess.mass_kg[0] / scale.mass_kg, nan=1.0))
        states[:, MASS] = mass * np.nan_to_num(guess.mass_kg / guess.mass_kg[0], nan=1.0)
    axes = rtn_axes(to_cartesian(states[:, :6]))
    thrust = (
        np.einsum("nab,nb->na", axes, np.nan_to_num(guess.direction) * problem.axis_signs) * guess.throttle[:, None]
    )
    table = np.column_stack([states, times + delay])
    legs = [LegMesh(table[own], (thrust[own][1:] + thrust[own][:-1]) / 2) for own in rows]
    ends = np.array([leg.states[[0, -1]] for leg in legs])
    ends = moved_to(problem, ends, within_limits(problem, ends[..., TIME]))
    return miss, Itinerary(problem.route, tuple(map(bent_to, legs, ends)))
