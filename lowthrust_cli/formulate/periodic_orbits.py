"""A `periodic_orbit` end: a member of a family, a user's own orbit, or one of JPL's catalogue."""

import math

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.faults import listed
from lowthrust_cli.mission.orbit_catalogue import read_catalogue_orbit
from lowthrust_cli.mission.places import State
from lowthrust_cli.mission.three_body import SELECTORS, PeriodicOrbitBlock
from lowthrust_cli.model.families import Member, family
from lowthrust_cli.model.periodic_orbits import Coaster, closed, tabulated
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Scale
from lowthrust_cli.problem.primaries import PeriodicOrbit, Primaries

SYNODIC_MONTH_S = 29.530589 * DAY_S
_TITLES = {"halo": "halo orbit", "nrho": "NRHO", "lyapunov": "Lyapunov orbit", "dro": "distant retrograde orbit"}
# An orbit is corrected by at most this share of its period, and of the Hill radius in its state. That allows for
# figures of three digits, or of a slightly different mass ratio. A smaller change than the second needs no note.
_MOST_CORRECTION, _SLIGHT_CORRECTION = 0.02, 1e-6
_SAME_SYSTEM = 0.02
_LONGEST_PERIOD = 200.0
# The TU with which JPL's catalogue gives the Earth-Moon periods in days. It is 2 % longer than the usual one.
_CATALOGUE_TU_S, _SAME_PERIOD = 382981.289, 2e-3


def scaled_state(given: State, scale: Scale) -> Array:
    """A typed state of the rotating frame, in LU and LU/TU."""
    return np.append(np.divide(given.position, scale.length_km), np.divide(given.velocity, scale.speed_km_s))


def _period_text(period: float, scale: Scale) -> str:
    return f"{period * scale.time_s / DAY_S:.6g} d ({period:.6g} TU)"


def _description(key: str, title: str, period: float, jacobi: float, scale: Scale) -> str:
    """The note by which the user can see that an orbit is the one that was meant."""
    figures = f"a period of {_period_text(period, scale)} and a Jacobi constant of {jacobi:.7g}"
    return f"The {key.partition('.')[0]} is on {title} with {figures}."


def _members_that_fit(
    mission: Mission, key: str, given: PeriodicOrbitBlock, primaries: Primaries, scale: Scale
) -> list[Member]:
    """All the members that fit. Refuses a choice that none does."""
    assert given.family
    point = 0 if given.family == "dro" else given.point or 2
    members = family(given.family, point, primaries.mass_ratio, primaries.radii)
    title = f"L{point} " * bool(point) + _TITLES[given.family]
    if len(members.members) < 2:
        text = f"no {title} that clears both bodies was found in this system. Give the orbit as {{state, period}}."
        raise mission.error(f"{key}.family", text)
    name, value = ("period", (given.period or 0.0) / scale.time_s) if given.jacobi is None else ("jacobi", given.jacobi)
    if given.resonance:
        month = SYNODIC_MONTH_S / scale.time_s if primaries.names == ("earth", "moon") else math.tau
        value = month * given.resonance.months / given.resonance.revolutions
    if found := members.having(name, value):
        return found
    low, high = members.span(name)
    wanted, span = f"a Jacobi constant of {value:.7g}", f"Jacobi constants from {low:.7g} to {high:.7g}"
    if name == "period":
        wanted = f"a period of {_period_text(value, scale)}"
        span = f"periods from {_period_text(low, scale)} to {_period_text(high, scale)}"
    text = f"no {title} has {wanted}. Those that clear the bodies have {span}. Choose one within that range."
    raise mission.error(f"{key}.{given.given(*SELECTORS)[0]}", text)


def _of_family(
    mission: Mission, key: str, given: PeriodicOrbitBlock, primaries: Primaries, scale: Scale, notes: list[str]
) -> PeriodicOrbit:
    assert given.family
    member, *others = _members_that_fit(mission, key, given, primaries, scale)
    state, title = member.state, _TITLES[given.family]
    if given.family != "dro":
        title = f"L{given.point or 2} {title}"
    if given.family in ("halo", "nrho"):
        title = f"{given.branch or 'south'}ern {title}"
        state[2] *= 1 if member.is_northern == (given.branch == "north") else -1
    notes.append(_description(key, f"the {title}", member.period, member.jacobi, scale))
    if others:
        selector = given.given(*SELECTORS)[0]
        choices = listed(
            f"`period: {own.period:.6g} TU`" if selector == "jacobi" else f"`jacobi: {own.jacobi:.7g}`"
            for own in others
        )
        notes.append(
            f"{len(others) + 1} members of the family fit {key}, and the first along the family is taken. "
            f"For another, write {choices} in place of `{selector}`."
        )
    return tabulated(primaries, state, member.length)


def _is_in_catalogue_days(state: Array, period: float, primaries: Primaries, scale: Scale) -> bool:
    """Whether the orbit would close if its period had been copied from the column of days in JPL's catalogue."""
    if primaries.names != ("earth", "moon") or math.isclose(scale.time_s, _CATALOGUE_TU_S, rel_tol=_SAME_PERIOD):
        return False
    meant = period * scale.time_s / _CATALOGUE_TU_S
    found = closed(primaries.mass_ratio, state, meant)
    return found is not None and math.isclose(found[1], meant, rel_tol=_SAME_PERIOD)


def _corrected(
    mission: Mission, key: str, state: Array, period: float, primaries: Primaries, scale: Scale, notes: list[str]
) -> PeriodicOrbit:
    """The periodic orbit nearest to a state and a period, by differential correction. Refuses a large change."""
    if period > _LONGEST_PERIOD:
        raise mission.error(key, f"has a period of over {_LONGEST_PERIOD:g} TU, which is the limit. Check its unit.")
    hill, found = (primaries.mass_ratio / 3) ** (1 / 3), closed(primaries.mass_ratio, state, period)

    def shown(change: Array) -> str:
        position, velocity = np.linalg.norm(change.reshape(2, 3), axis=1)
        return f"{float(f'{position * scale.length_km:.4g}'):.10g} km and {velocity * scale.speed_km_s * 1e3:.4g} m/s"

    sizes = np.append(np.repeat([hill, max(hill, float(np.linalg.norm(state[3:])))], 3), period)
    change = np.abs(np.append(found[0] - state, found[1] - period) / sizes).max() if found else math.inf
    if found is None or change > _MOST_CORRECTION:
        coast = Coaster(primaries.mass_ratio).lasting(state, period)
        miss = "it strikes a body"
        if coast:
            miss = f"after one period it is {shown(coast.end[:6] - state)} from its start, which is too far to correct"
        fix = "Check the state, the period and their units, or choose the orbit by `family`."
        if _is_in_catalogue_days(state, period, primaries, scale):
            fix = "If the period is from JPL's catalogue, copy it in TU: the days there are for another length of TU."
        raise mission.error(key, f"does not close: {miss}. {fix}")
    if change > _SLIGHT_CORRECTION:
        moved = f"its state by {shown(found[0] - state)}, and its period to {_period_text(found[1], scale)}"
        notes.append(f"{key} was corrected so that it closes: {moved}.")
    notes.append(_description(key, "an orbit", found[1], float(primaries.jacobi_constant(found[0])), scale))
    return tabulated(primaries, found[0], found[2])


def periodic_orbit(
    mission: Mission, key: str, given: PeriodicOrbitBlock, primaries: Primaries, scale: Scale, notes: list[str]
) -> PeriodicOrbit:
    """The periodic orbit of an end, in the restricted problem of these `primaries`."""
    if given.family:
        return _of_family(mission, key, given, primaries, scale, notes)
    if given.state:
        assert given.period
        state = scaled_state(given.state, scale)
        return _corrected(mission, key, state, given.period / scale.time_s, primaries, scale, notes)
    assert given.file
    with mission.errors_at(f"{key}.file"):
        entry = read_catalogue_orbit(mission.path(given.file), given.id)
    if entry.mass_ratio is not None and not math.isclose(entry.mass_ratio, primaries.mass_ratio, rel_tol=_SAME_SYSTEM):
        text = (
            f"is of a system whose mass ratio is {entry.mass_ratio:.7g}, but this one's is {primaries.mass_ratio:.7g}."
        )
        raise mission.error(f"{key}.file", f"{text} Use a file of this system, or change `central_body`.")
    return _corrected(mission, key, np.array(entry.state), entry.period, primaries, scale, notes)
