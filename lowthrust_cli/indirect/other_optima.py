"""Other local optima at one count of revolutions.

With time to spare, the same burns can be shared among the revolutions in several ways that cost nearly the same. Small
things decide which of them continuation finds, so a small sinusoid added to the cost multiplier finds others.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.indirect import tuning
from lowthrust_cli.indirect.context import Context, GivenUp
from lowthrust_cli.indirect.continuation import converge
from lowthrust_cli.indirect.homotopy import reduce_smoothing, remove_smoothing, smoothing_of
from lowthrust_cli.indirect.newton import Root, variable_weights
from lowthrust_cli.indirect.shooting import Variant
from lowthrust_cli.indirect.variables import COSTATES, LOG_SMOOTHING
from lowthrust_cli.model.switches import FLYABLE


def may_have_other_optima(root: Root) -> bool:
    """Whether the change of orbit is large enough, or the arcs settled late enough, for a search to be worthwhile."""
    nonlinear = root.shot.delta_v > float(np.interp(root.shot.saturation, (0, 1), tuning.NONLINEAR_DELTA_V))
    # In under two revolutions there are too few places to share the burns among, unless no bang-bang root was found.
    has_room = root.shot.transfer_angle > tuning.SHORT_FLIGHT or root.shot.shooter.law != "bang-bang"
    undecided = has_room and smoothing_of(root) < tuning.UNDECIDED_SMOOTHING
    return root.shot.revolutions > 0 and (nonlinear or undecided)


@dataclass
class _KnownOptima:
    """Tells when continuation is heading for one of these `roots`, and keeps the smoothing at which that was seen."""

    roots: list[Root]
    most_miss: float
    seen_at: float = 0.0

    def __call__(self, smooth: Root) -> Root | None:
        """The known root that a smooth one leads to, if any.

        A root is linear in a small smoothing, so its tangent points at the bang-bang root.
        """
        assert smooth.tangent is not None and smooth.direction is not None
        change = smooth.unknowns.directions @ smooth.tangent / smooth.direction[LOG_SMOOTHING]
        weights = variable_weights(smooth.shot)[COSTATES]
        for root in self.roots if smoothing_of(smooth) < tuning.LINEAR_SMOOTHING else ():
            way = (smooth.variables[COSTATES] - root.variables[COSTATES]) * weights
            if np.linalg.norm(way - change[COSTATES] * weights) < self.most_miss * np.linalg.norm(way):
                self.seen_at = smoothing_of(smooth)
                return root
        return None


def other_optima(
    context: Context, smooth: Sequence[Root], large: bool, known: Sequence[Root], beat: float
) -> Iterator[Root]:
    """Roots that cost less than `beat`, each cheaper than the one before.

    The `smooth` roots are of the true problem, the smoothest first. `large` is true for a large change of orbit.
    """
    smoothing = tuning.WIDE_PERTURBED_SMOOTHING if large else tuning.PERTURBED_SMOOTHING
    nearest = (own for own in reversed(smooth) if smoothing_of(own) >= smoothing and not own.shot.nodes)
    root = reduce_smoothing(next(nearest, smooth[0]), smoothing)
    # Continuation that was lost at a fold may have ended on a saddle, which is no reason to stop short of a minimum.
    minima = [own for own in known if own.orientation == smooth[0].orientation]
    optima = _KnownOptima(minima, tuning.STRICT_TANGENT_MISS if large else tuning.TANGENT_MISS)
    random, last = np.random.default_rng(context.job.settings.seed), tuning.PERTURBATIONS
    for trial in range(1, 1 + (0 if root.shot.nodes else tuning.MOST_PERTURBATIONS)):
        frequency, phase = random.uniform(0, tuning.TOP_FREQUENCY), random.uniform(0, math.tau)
        unmoved = decided = 0
        for amplitude in (1.0, -1.0):
            perturbed, optima.seen_at = context.varied(Variant(cost_perturbation=(amplitude, frequency, phase))), 0.0
            try:
                start = converge(perturbed.shooter(), root.variables, root.unknowns, hurried=True)
                found = start and remove_smoothing(perturbed, start, beat, optima)
            except GivenUp:
                continue
            cost = found.shot.cost if found else math.inf
            unmoved += math.isclose(cost, beat, rel_tol=1e-6)
            decided += optima.seen_at > tuning.UNDECIDED_SMOOTHING and not large
            if not found or optima.seen_at or found.shot.shooter.law not in FLYABLE or found.shot.strikes_centre:
                continue
            optima.roots.append(found)
            if cost < beat * (1 - 1e-7):
                last = trial + tuning.PERTURBATIONS_AFTER_GAIN if cost < beat * (1 - 1e-5) else last
                beat = cost
                yield found
        if decided == 2 or ((unmoved == 2) if root.shot.transfer_angle < tuning.SHORT_FLIGHT else (trial == last)):
            return
