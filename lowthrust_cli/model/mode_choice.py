"""The choice among an engine's modes, and the parts of it that a throttle table's many levels need.

The modes are in rising order of the power that they need, so where one is available, so are those before it.
"""

from collections.abc import Sequence
from itertools import groupby

from lowthrust_cli.model.engines import Mode
from lowthrust_cli.model.switches import Switches, algebraic_activation
from lowthrust_cli.numerics.symbolic import Expr, ca


def wins_of(merits: Sequence[Expr], switches: Switches) -> list[Expr]:
    """For each merit after the first, a weight that is 1 where it exceeds all the merits before it.

    This takes one switch for each mode. None depends on which modes are available, so none jumps at a forced switch.
    """
    best, wins = merits[0], []
    for merit in merits[1:]:
        lead = merit - best
        size = 1 if switches.smoothing is None else ca.fabs(merit) + ca.fabs(best) + 1e-10
        wins.append(switches.chosen("engines", lead / size))
        best = best + wins[-1] * lead
    return wins


def weights_of(available: Sequence[Expr], wins: Sequence[Expr]) -> list[Expr]:
    """A weight for each mode, which is 1 for the best: the last available mode that beats all those before it."""
    weights, beyond, unclaimed = [], 0, 0
    for own, win in zip(reversed(available), reversed(wins), strict=True):
        unclaimed = unclaimed + (own - beyond)
        weights.append(win * unclaimed)
        beyond, unclaimed = own, unclaimed - weights[-1]
    return weights[::-1]


def _beyond_first(mode: Mode, modes: Sequence[Mode]) -> Expr:
    """Whether a level is available, given that the first is."""
    return 1 if mode.available is modes[0].available else mode.available


def _values(mode: Mode) -> list[Expr]:
    return [mode.thrust, mode.flow, mode.power, mode.engines]


def _as_mode(values: Sequence[Expr], available: Expr) -> Mode:
    thrust, flow, power, engines = values
    return Mode(thrust, thrust / flow, power, engines, available)


def best_level(modes: Sequence[Mode], benefits: Sequence[Expr], switches: Switches) -> tuple[Mode, list[Expr]]:
    """The throttle level that lowers H most, and a weight for each level. `benefits` are per unit of mass flow.

    A coast competes too, since a switch of the throttle alone would jump wherever the level did. On a coast every
    weight is 0, and the first level is given.
    """
    merits = [mode.flow / modes[0].flow * benefit for mode, benefit in zip(modes, benefits, strict=True)]
    weights = weights_of([_beyond_first(mode, modes) for mode in modes], wins_of([0, *merits], switches))
    shares = [1 - sum(weights[1:]), *weights[1:]]
    columns = zip(*map(_values, modes), strict=True)
    values = [sum(share * value for share, value in zip(shares, column, strict=True)) for column in columns]
    return _as_mode(values, modes[0].available), weights


def smooth_level(modes: Sequence[Mode], speed: Expr, width: Expr) -> Mode:
    """A weighted mean of the levels, which tends to the best level as the smoothing `width` goes to zero.

    `speed` is the exhaust speed at which the switching function would be zero. Each level replaces the best one before
    it over a range of that speed, in proportion to its availability.
    """
    best = mean = _values(modes[0])
    for _, group in groupby(modes[1:], key=lambda mode: id(mode.available)):
        before = best
        for mode in group:
            if mode.point and mode.point.best_between == (None, None):
                best = _values(mode)
            elif mode.point and mode.point.best_between:
                low, high = mode.point.best_between
                wins = 1 if high is None else algebraic_activation(high - speed, width)
                wins -= 0 if low is None else algebraic_activation(low - speed, width)
                best = [old + wins * (new - old) for old, new in zip(best, _values(mode), strict=True)]
        available = _beyond_first(mode, modes)
        mean = [total + available * (new - old) for total, old, new in zip(mean, before, best, strict=True)]
    return _as_mode(mean, modes[0].available)


def greatest_thrust(modes: Sequence[Mode]) -> Expr:
    """The greatest thrust of any available level. It is not smoothed, since it serves to rule flights out."""
    greatest = total = modes[0].thrust
    for mode in modes[1:]:
        # A level that is the best where propellant costs nothing has more thrust than any before it.
        if mode.point and mode.point.best_between and mode.point.best_between[0] is None:
            total = total + (mode.available > 0.5) * (mode.thrust - greatest)
            greatest = mode.thrust
    # The first level tapers off instead, so that a flight below its power still has a thrust to compare with.
    return ca.fmin(2 * modes[0].available, 1) * total


def faded_weights(weights: Sequence[Expr], switches: Switches) -> Expr:
    """The levels' weights if each level faded in smoothly with the power. They spread the costates' jumps.

    An apsis may just touch the distance at which a level loses its power. The costates then jump by an amount that
    the end conditions decide, and that amount follows from how far into the fade the flight goes.
    """
    flags, fading = (ca.vertcat(*column) for column in zip(*switches.faded, strict=True))
    return ca.substitute(ca.vertcat(*weights), flags, fading)
