"""A primal-dual interior-point method for banded programs, made to be run from hundreds of poor guesses.

It follows IPOPT (Wachter and Biegler, 2006), with a filter and a second-order correction, but every constraint is
elastic. Row r may miss its slack s by e, at the cost y0 e + e^2 / (2 softness) of an augmented Lagrangian, so that
e = softness (y - y0) at the multiplier y. Every subproblem is then feasible, and needs no restoration phase. The
multipliers and slacks can be eliminated too, which leaves a matrix that is positive definite just where the step leads
to a minimum. A Cholesky factorisation therefore both tests the inertia and solves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.banded import BandedProgram
from lowthrust_cli.numerics.program import OBJECTIVE, Program, sum_at
from lowthrust_cli.support.errors import keep_time

# Bounds that are nearer than this fix their variable.
FIXED_WIDTH = 1e-10
_TO_BOUNDARY = 0.99
# The shift of the diagonal: its limits, and its factors when the matrix needs more and from one step to the next.
_LEAST_SHIFT, _MOST_SHIFT, _SHIFT_GROWTH, _SHIFT_DECAY = 1e-7, 1e6, 6.0, 4.0
# A large shift makes any step look small. So where the variables have `sizes`, convergence also needs the shift to be
# below this multiple of the barrier.
_SETTLED_SHIFT = 1e4
# A step that must be cut below this share raises the shift, as a trust region would shrink.
_SHORT_STEP = 0.05
_MOST_CORRECTIONS, _MOST_BACKTRACKS = 2, 12
# After a line search that fails, the shift grows by the first factor, to at least the second number.
_FAILED_SHIFT_GROWTH, _FAILED_SHIFT = 100, 1e-2
# The filter's sufficient decrease: Armijo's share of the predicted descent, and the margins in violation and in merit.
_ARMIJO, _VIOLATION_MARGIN, _MERIT_MARGIN = 1e-4, 1e-3, 1e-4
# A step that lowers the cost may raise the violation this far.
_MOST_VIOLATION = 0.3
# A bound's multiplier stays within this factor of its value on the central path, the barrier over the distance.
_CENTRALITY = 1e4


@dataclass(frozen=True)
class _Step:
    """The changes of the variables with the slacks after them, and of the multipliers.

    `descent` is the slope of the merit along it, and `longest` the share of it that stays inside the bounds.
    """

    primal: Array
    dual: Array
    descent: float
    longest: float


class InteriorPoint:
    """The state of the method on one program. `order` ranks the variables for elimination.

    The guess is moved `push` inside its bounds. `sizes` are the variables' typical changes, which scale the shift of
    the diagonal. The `multipliers` are those of the Lagrangian objective + multipliers . rows.
    """

    def __init__(self, program: Program, order: Array, barrier: float, push: float, sizes: Array | None = None) -> None:
        self._shift_weights: Array | float = 1.0 if sizes is None else sizes**-2
        self._settled_shift = math.inf if sizes is None else _SETTLED_SHIFT
        self._width = width = len(program.guess)
        low, high = np.append(program.low, program.row_low), np.append(program.high, program.row_high)
        self._moves = high - low > FIXED_WIDTH
        free = np.flatnonzero(self._moves[:width])
        self._algebra = BandedProgram(program, free[np.argsort(order[free], kind="stable")])
        self._limited = (np.isfinite(low) | np.isfinite(high))[width:].astype(float)
        self._inequality = self._moves[width:] * self._limited
        # Each bound is the place of its variable, its value, and +1 from below or -1 from above.
        below, above = (np.flatnonzero(self._moves & np.isfinite(side)) for side in (low, high))
        self._places, self._bounds = np.append(below, above), np.append(low[below], high[above])
        self._signs = np.append(np.ones(len(below)), -np.ones(len(above)))

        margin = push * np.minimum(high - low, 1.0) * self._moves
        low, high = low + margin, high - margin
        point = np.clip(program.guess, low[:width], high[:width])
        self._values = self._algebra.values(point)
        self._primal = np.append(point, np.clip(self._values, low[width:], high[width:]))
        self._bound_multipliers = barrier / self._distances(self._primal)
        self.multipliers = self._sum(-self._signs * self._bound_multipliers)[width:]
        self._estimates, self._filter = np.zeros(len(self.multipliers)), list[tuple[float, float]]()
        self._barrier, self._softness, self._shift, self.iterations = barrier, math.nan, 0.0, 0

    @property
    def point(self) -> Array:
        return self._primal[: self._width]

    @property
    def misses(self) -> Array:
        """By how much each row misses its slack."""
        return (self._values - self._primal[self._width :]) * self._limited

    @property
    def cost(self) -> float:
        """The objective, corrected to first order for the misses."""
        return float(self._values[OBJECTIVE] + self.multipliers @ self.misses)

    @property
    def duality_gap(self) -> float:
        """The most that the barrier adds to the cost of a convex program."""
        return float(self._bound_multipliers @ self._distances(self._primal))

    def _distances(self, primal: Array) -> Array:
        return self._signs * (primal[self._places] - self._bounds)

    def _sum(self, by_bound: Array) -> Array:
        return sum_at(self._places, by_bound, len(self._primal))

    def _residuals(self, values: Array, primal: Array, multipliers: Array) -> Array:
        return (values - primal[self._width :] - self._softness * (multipliers - self._estimates)) * self._limited

    def _merit(self, values: Array, primal: Array, multipliers: Array) -> float:
        elastic = self._softness / 2 * (multipliers @ multipliers)
        return float(values[OBJECTIVE] + elastic - self._barrier * np.log(self._distances(primal)).sum())

    @np.errstate(all="ignore")
    def minimise(self, barrier: float, softness: float, iterations: int, deadline: float = math.inf) -> bool:
        """Solve one subproblem, and say whether Newton's decrement fell below the barrier within so many iterations."""
        if not math.isnan(self._softness):
            self._estimates = self.multipliers
        self._barrier, self._softness, self._filter = barrier, softness, []
        for _ in range(iterations if np.isfinite(self._values).all() else 0):
            keep_time(deadline)
            self.iterations += 1
            if (newton := self._newton_system()) is None:
                return False
            residuals, shift = self._residuals(self._values, self._primal, self.multipliers), self._shift
            step = newton(residuals)
            decrement = abs(step.descent + self.multipliers @ residuals)
            decrement += np.abs((self.multipliers + step.dual) * residuals).sum()
            self._line_search(newton, step, residuals)
            if not (decrement > barrier or shift > self._settled_shift * barrier):
                return math.isfinite(decrement)
        return False

    def _factor(self, diagonal: Array) -> bool:
        """Factor with the least shift of the diagonal, among those tried, that makes the matrix positive definite."""
        self._shift /= _SHIFT_DECAY
        while not self._algebra.factor(diagonal + max(self._shift, 1e-11) * self._shift_weights):
            self._shift = max(self._shift * _SHIFT_GROWTH, _LEAST_SHIFT)
            if self._shift > _MOST_SHIFT:
                return False
        return True

    def _newton_system(self) -> Callable[[Array], _Step] | None:
        """Factor the Newton system, and give the function from the rows' residuals to the step. None if that fails."""
        algebra, width, distances = self._algebra, self._width, self._distances(self._primal)
        stiffness, slope = (
            self._sum(self._bound_multipliers / distances),
            self._sum(-self._barrier * self._signs / distances),
        )
        compliance = self._inequality / (stiffness[width:] + 1e-300)
        weights, with_objective = self._limited / (self._softness + compliance), self.multipliers.copy()
        with_objective[OBJECTIVE] = 1.0
        algebra.linearise(self.point)
        algebra.assemble(self.point, with_objective, weights)
        unbalanced = (slope[width:] - self.multipliers) * compliance

        def newton(residuals: Array) -> _Step:
            pull = residuals + unbalanced
            change = algebra.solve(-slope[:width] - algebra.gradient(with_objective + weights * pull))
            moved = algebra.times(change)
            dual = weights * (moved + pull)
            primal = np.concatenate([change, dual * compliance - unbalanced])
            descent = moved[OBJECTIVE] + slope @ primal + self._softness * (self.multipliers @ dual)
            approach = (-self._signs * primal[self._places] / distances).max()
            return _Step(primal, dual, float(descent), 1 / max(1.0, approach / _TO_BOUNDARY))

        return newton if self._factor(stiffness[:width]) else None

    def _line_search(self, newton: Callable[[Array], _Step], step: _Step, residuals: Array) -> None:
        """Try the longest step, then that with second-order corrections, and then shorter ones."""
        here = math.sqrt(residuals @ residuals), self._merit(self._values, self._primal, self.multipliers)
        left, corrected, latest = self._try(step, step.longest, step.descent, here), residuals, step
        for _ in range(_MOST_CORRECTIONS):
            if left is None or not np.isfinite(left).all():
                break
            corrected = corrected + (left - (1 - latest.longest) * residuals) / latest.longest
            latest = newton(corrected)
            left = self._try(latest, latest.longest, step.descent, here)
        length, backtracks = step.longest, 0
        while left is not None and backtracks < _MOST_BACKTRACKS:
            length, backtracks = length / 2, backtracks + 1
            left = self._try(step, length, step.descent, here)
        if left is not None:
            self._filter, self._shift = [], max(_FAILED_SHIFT_GROWTH * self._shift, _FAILED_SHIFT)
        elif backtracks > 1 or length < _SHORT_STEP:
            self._shift = max(self._shift, _LEAST_SHIFT) * _SHIFT_DECAY**2

    def _try(self, step: _Step, length: float, descent: float, here: tuple[float, float]) -> Array | None:
        """Take the step and give None if the filter accepts it, or else give its residuals.

        `here` has the violation and the merit of the current iterate.
        """
        primal, multipliers = self._primal + length * step.primal, self.multipliers + length * step.dual
        values = self._algebra.values(primal[: self._width])
        left = self._residuals(values, primal, multipliers)
        violation, merit = math.sqrt(left @ left), self._merit(values, primal, multipliers)
        descends = merit < here[1] + _ARMIJO * length * min(descent, 0.0) + 1e-14
        improves = (descends and violation < max(here[0], _MOST_VIOLATION)) or violation < (
            1 - _VIOLATION_MARGIN * length
        ) * here[0]
        if not improves or any(violation >= known[0] and merit >= known[1] for known in self._filter):
            return left
        if not (descends and -descent > here[0]):
            self._filter.append(((1 - _VIOLATION_MARGIN) * here[0], here[1] - _MERIT_MARGIN * here[0]))

        distances, bound_multipliers = self._distances(self._primal), self._bound_multipliers
        change = (
            self._barrier - bound_multipliers * self._signs * step.primal[self._places]
        ) / distances - bound_multipliers
        bound_multipliers = bound_multipliers + change / max(1.0, (-change / bound_multipliers).max() / _TO_BOUNDARY)
        central = self._barrier / self._distances(primal)
        self._bound_multipliers = np.minimum(
            np.maximum(bound_multipliers, central / _CENTRALITY), central * _CENTRALITY
        )
        self._primal, self.multipliers, self._values = primal, multipliers, values
        return None
