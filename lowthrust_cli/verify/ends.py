"""How far a state is from an end of the leg."""

from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from lowthrust_cli.astro.elements import to_cartesian, to_classical, to_equinoctial
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Event, TargetOrbit
from lowthrust_cli.problem.primaries import OrbitAbout, PeriodicOrbit, RotatingPlace, RotatingState
from lowthrust_cli.verify.mean_elements import short_period_terms
from lowthrust_cli.verify.periodic_orbits import flown_orbit
from lowthrust_cli.verify.table import size

# The imaginary step of a complex-step derivative.
STEP = 1e-30

_KEPLER_STEPS = 30
# Each pass from osculating elements to mean ones gains a factor of about J2.
_MEAN_PASSES, _MEAN_SETTLED = 10, 1e-12
_DIFFERENCE_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Meeting:
    """The spacecraft's `state` and the `target` state nearest to it.

    At an `end` that is an orbit, the target's `orbit` is (size, e, i, raan, argp, L). The size is the length that the
    end fixes, or else the semi-latus rectum.
    """

    time: float
    state: Array
    target: Array
    v_infinity: float
    orbit: Array | None = None
    end: TargetOrbit | None = None

    @property
    def on_conic(self) -> Array:
        """At an end that is an orbit, the target state without any short-period terms."""
        return _on_conic(conic(cast(TargetOrbit, self.end), cast(Array, self.orbit)))

    @property
    def excess(self) -> Array:
        return self.state[3:] - self.target[3:]

    @property
    def miss(self) -> tuple[float, float]:
        """The miss in position, and the miss in velocity beyond the excess speed that is allowed."""
        return float(size(self.state[:3] - self.target[:3])), float(np.maximum(size(self.excess) - self.v_infinity, 0))

    @property
    def relative_miss(self) -> tuple[float, float]:
        position, velocity = self.miss
        return float(position / size(self.target[:3])), float(velocity / size(self.target[3:]))

    @property
    def allowed_state(self) -> Array:
        """The nearest state that meets the end exactly."""
        speed = size(self.excess)
        share = 1.0 if speed <= self.v_infinity else self.v_infinity / speed
        return self.target + np.concatenate([np.zeros(3), share * self.excess])


@dataclass(frozen=True, eq=False)
class RotatingMeeting(Meeting):
    """A meeting with a place of a rotating frame. `rates` are the target's rates with its free coordinates fixed.

    A periodic orbit has the unit tangent `along` it, and the `gap` by which it fails to close. An orbit about a body
    has the meeting `about` that body, and the matrix that takes a change of that one's state `to_flight`.
    """

    rates: Array = field(default_factory=lambda: np.zeros(6))
    along: Array | None = None
    gap: float = 0.0
    about: Meeting | None = None
    to_flight: Array | None = None

    @property
    def relative_miss(self) -> tuple[float, float]:
        """The misses over the target's radius and speed.

        Either may be zero in a rotating frame, so each is at least 1.
        """
        position, velocity = (np.array(self.miss) + self.gap) / np.maximum(size(self.target.reshape(2, 3)), 1.0)
        return float(position), float(velocity)

    @property
    def allowed_state(self) -> Array:
        """The state from which to propagate. On a periodic orbit it is the row itself.

        The verifier's own propagation of an unstable orbit is no more exact than a row that passes the check against
        it.
        """
        return self.target if self.along is None else self.state


def _meet_rotating(place: RotatingPlace, time: float, state: Array) -> RotatingMeeting:
    primaries, steps = place.primaries, time + np.array([0.0, -_DIFFERENCE_STEP, _DIFFERENCE_STEP])

    def meeting(targets: Array, **more: Any) -> RotatingMeeting:
        return RotatingMeeting(
            time, state, targets[0], 0.0, rates=(targets[2] - targets[1]) / (2 * _DIFFERENCE_STEP), **more
        )

    if isinstance(place, OrbitAbout):
        about = _meet_conic(place.orbit, 0.0, time, place.on_conic(time, state))
        targets = np.array([place.from_conic(own, about.target) for own in steps])
        return meeting(targets, about=about, to_flight=primaries.about(place.body, time)[1] * place.factors)
    if isinstance(place, RotatingState):
        return meeting(primaries.from_rotating(steps, np.tile(place.state, (3, 1))))
    assert isinstance(place, PeriodicOrbit)
    orbit, rotating = flown_orbit(place), primaries.to_rotating(time, state)
    weights = np.repeat([primaries.frequency(rotating), 1.0], 3)
    nearest, rate = orbit.nearest(rotating, weights)
    targets = primaries.from_rotating(steps, np.tile(nearest, (3, 1)))
    along = primaries.from_rotating(time, nearest + rate / (size(weights * rate) + 1e-300)) - targets[0]
    return meeting(targets, along=along, gap=orbit.gap)


def meet(event: Event, time: float, state: Array) -> Meeting:
    """Find the state of an event's place that is nearest to the spacecraft's state at this time."""
    if isinstance(event.place, RotatingPlace):
        return _meet_rotating(event.place, time, state)
    if not event.on_orbit:
        return Meeting(time, state, event.place.state_at(time), event.v_infinity)
    end, terms = cast(TargetOrbit, event.place), np.zeros(6)
    if not end.is_mean:
        return _meet_conic(end, event.v_infinity, time, state)
    for _ in range(_MEAN_PASSES):
        mean = _meet_conic(end, event.v_infinity, time, state - terms)
        before, terms = terms, short_period_terms(mean.target, end.oblateness)
        if not size(terms - before) > _MEAN_SETTLED:
            break
    return replace(mean, state=state, target=mean.target + terms)


def _meet_conic(end: TargetOrbit, v_infinity: float, time: float, state: Array) -> Meeting:
    meetings = []
    for guess in _orbit_guesses(end, state):
        orbit = _nearest_orbit(end, v_infinity, state, guess)
        meetings.append(Meeting(time, state, _on_conic(conic(end, orbit)), v_infinity, orbit, end))
        if sum(meetings[-1].relative_miss) < 1e-7:
            break
    return min(meetings, key=lambda meeting: np.nan_to_num(sum(meeting.relative_miss), nan=np.inf))


def meet_after_stay(event: Event, reached: Meeting | None, time: float, state: Array) -> Meeting:
    """The meeting as the spacecraft leaves an event. On an orbit, it has coasted on from where it `reached` it."""
    if reached is None or reached.end is None or reached.orbit is None:
        return meet(event, time, state)
    end, elements = reached.end, _coasted(conic(reached.end, reached.orbit), time - reached.time)
    target = _on_conic(elements)
    if end.is_mean:
        target = target + short_period_terms(target, end.oblateness)
    return Meeting(time, state, target, event.v_infinity, np.append(reached.orbit[:5], elements[5]), end)


def free_elements(end: TargetOrbit) -> list[int]:
    """The indices of the free elements in a meeting's `orbit`. At a given C3, e follows from the size."""
    fixed = end.size, end.c3 if end.is_escape else end.e, end.i, end.raan, end.argp, None
    return [n for n, value in enumerate(fixed) if value is None]


def conic(end: TargetOrbit, orbit: Array) -> Array:
    """The elements (p, e, i, raan, argp, L), for one `orbit` of a meeting or for columns of them."""
    length, e, *angles = orbit
    if end.c3 is not None:
        e = np.sqrt(1 + end.c3 * length)
    factor = 1 - e * e if end.a else 1 + e if end.periapsis else 1 - e if end.apoapsis else 1.0
    return np.array([length * factor, e, *angles])


def _conic_tangents(end: TargetOrbit, orbit: Array, free: list[int], stay: float = 0.0) -> Array:
    return _on_conic(_coasted(conic(end, (orbit + 1j * STEP * np.eye(6)[free]).T), stay)).imag / STEP


def orbit_tangents(end: TargetOrbit, orbit: Array, free: list[int], stay: float) -> Array:
    """The change with each free element of the Cartesian state, after any `stay` on the orbit, as rows."""
    tangents = _conic_tangents(end, orbit, free, stay)
    if end.is_mean:
        mean = _on_conic(_coasted(conic(end, orbit), stay))
        for tangent in tangents:
            step = _DIFFERENCE_STEP * tangent
            ahead, behind = (short_period_terms(mean + way * step, end.oblateness) for way in (1, -1))
            tangent += (ahead - behind) / (2 * _DIFFERENCE_STEP)
    return tangents


def _coasted(orbit: Array, time: float) -> Array:
    """The elements after a coast of this time, by Kepler's equation in a form that allows a complex step."""
    if time == 0:
        return orbit
    p, e, i, raan, argp, longitude = orbit
    beta, true = e / (1 + np.sqrt(1 - e * e)), longitude - raan - argp
    eccentric = true - 2 * np.arctan(beta * np.sin(true) / (1 + beta * np.cos(true)))
    mean = eccentric - e * np.sin(eccentric) + time * ((1 - e * e) / p) ** 1.5
    # Newton's method converges from apoapsis for any eccentricity.
    eccentric = 2 * np.pi * np.floor(mean.real / (2 * np.pi)) + np.pi
    for _ in range(_KEPLER_STEPS):
        eccentric = eccentric - (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
    true = eccentric + 2 * np.arctan(beta * np.sin(eccentric) / (1 - beta * np.cos(eccentric)))
    return np.array([p, e, i, raan, argp, raan + argp + true])


def _on_conic(elements: Array) -> Array:
    p, e, i, raan, argp, longitude = elements
    apse, tilt = raan + argp, np.tan(i / 2)
    vectors = e * np.cos(apse), e * np.sin(apse), tilt * np.cos(raan), tilt * np.sin(raan)
    return to_cartesian(np.array([p, *vectors, longitude]).T)


def _orbit_guesses(end: TargetOrbit, state: Array) -> list[Array]:
    """The state's own orbit with the fixed elements put in; then the other nodes and apsides that might serve."""
    own = to_equinoctial(state)
    _, e, i, raan, argp, _ = to_classical(own)
    e, i = (e if end.e is None else end.e), (i if end.i is None else end.i)
    length, longitude, periapsis = end.size or own[0], own[5], raan + argp
    if end.size and end.e is None:
        e = min(e, 0.999)
    nodes = [raan, periapsis - (end.argp or 0.0), 2 * longitude - np.pi - raan] if end.raan is None else [end.raan]
    apsides = [periapsis, 2 * longitude - periapsis, longitude + 2] if end.argp is None else [np.nan]
    return [
        np.array([length, e, i, node, apse - node if end.argp is None else end.argp, longitude])
        for apse in apsides
        for node in nodes
    ]


def _nearest_orbit(end: TargetOrbit, v_infinity: float, state: Array, guess: Array) -> Array:
    """Fit the free elements of an orbit to a state, by least squares from a guess.

    With an excess speed, the orbit must pass through the position and then be as near as it can in velocity. So the
    weight on the position is raised by steps.
    """
    from scipy.optimize import least_squares

    free, orbit = free_elements(end), guess.copy()

    def placed(values: Array) -> Array:
        orbit[free] = values
        return orbit

    def miss(values: Array) -> Array:
        return _on_conic(conic(end, placed(values))) - state

    for emphasis in (1.0, 30.0, 1e3, 1e5) if v_infinity else (1.0,):
        weights = np.repeat([emphasis / size(state[:3]), 1 / size(state[3:])], 3)
        try:
            found = least_squares(
                lambda values, weights=weights: np.nan_to_num(weights * miss(values), nan=1e9),
                orbit[free],
                lambda values, weights=weights: (weights * _conic_tangents(end, placed(values), free)).T,
                method="lm",
                x_scale=1.0,
                ftol=1e-12,
                xtol=1e-13,
                max_nfev=100,
            )
        except ValueError:
            return guess
        placed(found.x)
    return _unsigned(end, orbit)


def _unsigned(end: TargetOrbit, orbit: Array) -> Array:
    """The orbit with e and i not negative. A negative one is the opposite apse or node, if that angle is free."""
    length, e, i, raan, argp, longitude = orbit
    if i < 0:
        i, raan, argp = (-i, raan + np.pi, argp - np.pi) if end.raan is None else (0.0, raan, argp)
    if e < 0:
        e, argp = -e, argp + np.pi
    if end.argp is not None and np.cos(argp - end.argp) < 0:
        e, argp = (0.0 if end.e is None else e), end.argp
    return np.array([length, e, i, raan, argp, longitude])
