"""The dates of a mission's ends, each narrowed by all the limits on the others.

Every limit is on the time between two instants, so the tightest that they imply are the shortest paths through them.
This is the simple temporal network of Dechter, Meiri and Pearl (1991).
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.bodies.body import describe_time
from lowthrust_cli.mission import Mission
from lowthrust_cli.mission.blocks import Range
from lowthrust_cli.mission.ends import Encounter, LegEnd
from lowthrust_cli.mission.faults import listed
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Bounds

# A span between UTC dates differs from the same count of days by leap seconds and TDB's milliseconds.
_AGREEMENT_S = 60.0
# Sums of the same times in another order agree this well.
_ROUNDING_S = 1e-5

# The instants are the reference date, the departure, the reaching and the leaving of each encounter, and the arrival.
_REFERENCE, _DEPARTURE, _ARRIVAL = 0, 1, -1


def _reaching(end: int) -> int:
    """The index of the instant at which an end is reached."""
    return max(2 * end, _DEPARTURE)


@dataclass(frozen=True, eq=False)
class Dates:
    """Limits on the times of a mission, in seconds. `longest[i, j]` is the most by which instant j may follow i.

    Ends are numbered from the departure, which is 0. Their times count from `epoch_tdb_s`, the earliest departure.
    """

    reference_tdb_s: float | None
    longest: Array

    def _leaving(self, end: int) -> int:
        return min(2 * end + 1, len(self.longest) - 1)

    def between(self, first: int, second: int) -> Bounds:
        """The time from one instant to another."""
        low, high = 0.0 - float(self.longest[second, first]), float(self.longest[first, second])
        return Bounds(high, high) if high - low < _ROUNDING_S else Bounds(low, high)

    def limited(self, first: int, second: int, limits: Bounds) -> "Dates":
        """These dates with the time between two instants kept within `limits`, or as near to them as it can be."""
        allowed, longest = self.between(first, second), self.longest
        if allowed.fixed:
            return self
        low, high = allowed.clip(limits.low), allowed.clip(limits.high)
        for start, end, most in ((first, second, high), (second, first, -low)):
            if most < longest[start, end]:
                # A path must be shorter by more than rounding, so that what was typed stays exactly as it was.
                through = longest[:, start, None] + most + longest[end]
                longest = np.where(through < longest - _ROUNDING_S / 10, through, longest)
        return replace(self, longest=longest)

    @property
    def _earliest(self) -> float:
        return self.between(_REFERENCE, _DEPARTURE).low

    @property
    def epoch_tdb_s(self) -> float | None:
        return None if self.reference_tdb_s is None else self.reference_tdb_s + self._earliest

    def tdb(self, time: float) -> float:
        assert self.epoch_tdb_s is not None, "validation gives an epoch to every mission that needs one"
        return self.epoch_tdb_s + time

    def _on_clock(self, instant: int) -> Bounds:
        """The limits on an instant, counted from the earliest departure."""
        time = self.between(_REFERENCE, instant)
        return Bounds(time.low - self._earliest, time.high - self._earliest)

    def reaching(self, end: int) -> Bounds:
        return self._on_clock(_reaching(end))

    def present(self, end: int) -> Bounds:
        """From the earliest time at which an end is reached to the latest at which it is left."""
        reached = self.reaching(end)
        return Bounds(reached.low, self._on_clock(self._leaving(end)).high) if self.stay(end).high else reached

    def stay(self, end: int) -> Bounds:
        return self.between(_reaching(end), self._leaving(end))

    def leg(self, number: int) -> Bounds:
        return self.between(self._leaving(number), _reaching(number + 1))

    @property
    def delay(self) -> Bounds:
        """How long after the earliest departure the spacecraft may leave."""
        return self._on_clock(_DEPARTURE)

    @property
    def arrival(self) -> Bounds:
        return self._on_clock(_ARRIVAL)

    @property
    def flight(self) -> Bounds:
        return self.between(_DEPARTURE, _ARRIVAL)

    def arriving_later(self, most_s: float) -> "Dates":
        """These dates with every upper limit on the arrival put off by `most_s`."""
        longest = self.longest.copy()
        longest[:_ARRIVAL, _ARRIVAL] += most_s
        return replace(self, longest=longest)

    def present_within(self, end: int, first: float, last: float) -> "Dates":
        """These dates with an end reached no earlier than `first` and left no later than `last`."""
        later = self.limited(_REFERENCE, _reaching(end), Bounds(first + self._earliest, math.inf))
        return later.limited(_REFERENCE, self._leaving(end), Bounds(-math.inf, last + self._earliest))


def shown_time(seconds: float) -> str:
    return f"{seconds / DAY_S:.7g} d" if abs(seconds) >= DAY_S else f"{seconds:.7g} s"


def _bounds(given: Range | None, floor: float = -math.inf) -> Bounds:
    return Bounds(*given.limits(floor)) if given else Bounds(floor, math.inf)


def _in_order(mission: Mission) -> Dates:
    """The limits that the order of the ends, their stays and the times of their legs set, before any epoch."""
    ends = list(mission.ends.values())
    stated = [date for end in ends if end.epoch for date in end.epoch.limits() if math.isfinite(date)]
    reference = stated[0] if stated else 0.0 if any(end.epoch for end in ends) else None
    dates = Dates(reference, np.where(np.eye(2 * len(ends) - 1, dtype=bool), 0.0, math.inf))
    for n, end in enumerate(ends):
        if isinstance(end, LegEnd):
            dates = dates.limited(2 * n - 1, 2 * n, _bounds(end.after, floor=0.0))
        if isinstance(end, Encounter):
            dates = dates.limited(2 * n, 2 * n + 1, _bounds(end.stay, floor=0.0) if end.stay else Bounds(0.0, 0.0))
    return dates


def _time_before(mission: Mission, end: int) -> list[str]:
    """The keys that set a least time for the legs and stays before an end."""
    keys = []
    for n, (key, given) in enumerate(list(mission.ends.items())[: end + 1]):
        if isinstance(given, LegEnd) and given.after and given.after.min:
            keys.append(f"`{key}.after`")
        if isinstance(given, Encounter) and n < end and given.stay and given.stay.min:
            keys.append(f"`{key}.stay`")
    return keys if len(keys) <= 4 else ["the `stay` and `after` of the encounters"]


def _with_epochs(mission: Mission, dates: Dates) -> Dates:
    reference, previous = dates.reference_tdb_s, ""
    if reference is None:
        return dates.limited(_REFERENCE, _DEPARTURE, Bounds(0.0, 0.0))
    for n, (key, end) in enumerate(mission.ends.items()):
        if not end.epoch:
            continue
        first, last = (date - reference for date in end.epoch.limits())
        allowed = dates.between(_REFERENCE, _reaching(n))
        # A leg with no least time of its own must still take some.
        if last <= allowed.low - (_AGREEMENT_S if n and dates.leg(n - 1).low else 0.0):
            if waits := _time_before(mission, n):
                text = f"cannot be met before {describe_time(reference + allowed.low)} TDB, given `{previous}.epoch`"
                raise mission.error(f"{key}.epoch", f"{text} and {', '.join(waits)}. Make it later, or shorten those.")
            before = "the departure" if previous == "departure" else f"{previous}, which is listed before it"
            raise mission.error(f"{key}.epoch", f"is not after {before}. Make it later than `{previous}.epoch`.")
        if first > allowed.high + _AGREEMENT_S:
            text = f"is too late: the ends before it allow no date after {describe_time(reference + allowed.high)} TDB."
            raise mission.error(f"{key}.epoch", f"{text} Make it earlier, or allow a longer `after` or `stay`.")
        dates = dates.limited(_REFERENCE, _reaching(n), Bounds(first, last))
        previous = key if end.epoch.min is not None or not previous else previous
    return dates


def _check_flight_fits(mission: Mission, flight: Bounds, allowed: Bounds) -> None:
    slack = min(_AGREEMENT_S, 1e-5 * flight.high)
    no_time_to_fly = bool(mission.via) and not mission.arrival.after and not mission.arrival.epoch
    too_short = flight.high <= allowed.low if no_time_to_fly else flight.high < allowed.low - slack
    if not too_short and flight.low <= allowed.high + slack:
        return
    span = f"at least {shown_time(allowed.low)}" if too_short else f"at most {shown_time(allowed.high)}"
    if not mission.via and not mission.arrival.after:
        text = f"disagrees with the two epochs, which are {span} apart. Remove it or `arrival.epoch`."
    else:
        waits = _time_before(mission, len(mission.via) + 1) if too_short else []
        causes = waits + ["the epochs"] * any(end.epoch for end in (*mission.via, mission.arrival))
        text = f"does not fit {listed(causes or ['the times of the legs'], 'and')}, by which the mission takes {span}."
        text += f" {'Raise' if too_short else 'Lower'} it, or change those."
    raise mission.error("time_of_flight", text)


def _check_objective(mission: Mission, flight: Bounds) -> None:
    if mission.objective == "time" and flight.fixed:
        key = "time_of_flight" if mission.time_of_flight else "arrival.after" if mission.arrival.after else ""
        text = "is fixed, which leaves `objective: time` nothing to minimise. Remove it, or give it as {max: ...}."
        raise mission.error(key or "arrival.epoch", text)
    if mission.objective != "time" and math.isinf(flight.high):
        if mission.time_of_flight is None and mission.arrival.epoch is None:
            text = "is missing. Add it, as in `time_of_flight: 400 d`, or give `arrival.epoch` or `objective: time`."
        else:
            text = f"needs an upper limit, as in {{max: 400 d}}: a longer flight always saves {mission.objective}."
        raise mission.error("time_of_flight", text)


def _check_legs(mission: Mission, dates: Dates) -> None:
    for n, ((origin, start), (key, end)) in enumerate(pairwise(mission.ends.items())):
        longest = dates.leg(n).high
        if mission.via and longest < _ROUNDING_S:
            text = f"the dates and stays leave no time to get here from {origin}. Widen them, or change the order."
            raise mission.error(key, text)
        for coast, seconds in ((f"{origin}.coast.after", start.coast.after), (f"{key}.coast.before", end.coast.before)):
            if seconds > longest + _AGREEMENT_S:
                raise mission.error(coast, f"is longer than its leg, of at most {shown_time(longest)}. Shorten it.")


def resolve_dates(mission: Mission) -> Dates:
    """All the mission's limits on time, checked against each other. Only `objective: time` leaves the flight open."""
    in_order, flight = _in_order(mission), _bounds(mission.time_of_flight, floor=0.0)
    _check_flight_fits(mission, flight, _with_epochs(mission, in_order).flight)
    # The flight time goes first, so that it is the dates that give way where the two differ by leap seconds.
    dates = _with_epochs(mission, in_order.limited(_DEPARTURE, _ARRIVAL, flight))
    window = dates.between(_REFERENCE, _DEPARTURE)
    if math.isinf(window.low) or math.isinf(window.high):
        raise mission.error("departure.epoch", "needs a date, or a window with both `min` and `max`.")
    _check_objective(mission, dates.flight)
    _check_legs(mission, dates)
    return dates
