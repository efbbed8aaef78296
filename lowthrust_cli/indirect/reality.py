"""From the eased problem to the true one: the third bodies, the eclipses and the duty cycle's coasts."""

import itertools
import math
from dataclasses import replace

import numpy as np

from lowthrust_cli.indirect.context import Context
from lowthrust_cli.indirect.continuation import reach
from lowthrust_cli.indirect.multiple import has_many_shadows, multiple_form
from lowthrust_cli.indirect.newton import TRACKING, Root, newton
from lowthrust_cli.indirect.shooting import eased_surroundings
from lowthrust_cli.indirect.variables import REALITY, TIME_OF_FLIGHT, with_values

# With more cycles than this, several coasts come in at each stage.
MOST_STAGES = 40


def make_real(context: Context, root: Root) -> Root | None:
    if not root.shot.shooter.eased:
        return root
    return _bring_in(context, root) or _coast_by_coast(context, root)


def _bring_in(context: Context, root: Root) -> Root | None:
    """Turn the dial of reality from 0 to 1: at one stroke, or else by continuation."""
    shooter, variables, unknowns = root.shot.shooter, root.variables, root.unknowns
    if has_many_shadows(context.problem, root):
        shooter, variables, unknowns = multiple_form(root)
    shooter, effort = shooter.alike(context.shooter(price=shooter.price)), replace(TRACKING, iterations=12)
    if real := newton(shooter, with_values(variables, {REALITY: 1.0}), unknowns, effort):
        return real
    unreal = newton(shooter, with_values(variables, {REALITY: 0.0}), unknowns, effort)
    return unreal and reach(unreal, {REALITY: 1.0}, step=0.25)


def _coast_by_coast(context: Context, root: Root) -> Root | None:
    """The continuation of Mannocchi, Giordano and Topputo: one coast after another, and then the surroundings."""
    duty, duration = context.problem.duty_cycle, root.variables[TIME_OF_FLIGHT]
    if duty is None:
        return None
    stages = min(math.ceil(duration / duty.period), MOST_STAGES)
    edges = [*np.linspace(0, duration, stages + 1)[:-1].tolist(), math.inf]
    plain = replace(context, problem=eased_surroundings(context.problem))
    for stage, fading in zip([plain] * stages + [context], itertools.pairwise([*edges, math.inf]), strict=True):
        if (further := _bring_in(stage.varied(replace(context.variant, fading=fading)), root)) is None:
            return None
        root = further
    return root
