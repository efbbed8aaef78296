"""Multiple shooting from a trajectory with costates all along it, such as coarse collocation gives.

The linear system is condensed: the defects at the nodes ride along with the tangents of single shooting, as one more
column. Once the defects have gone, the first node's costates are a root of single shooting.
"""

import math
from dataclasses import dataclass

import numpy as np

from lowthrust_cli.indirect import indices as ix
from lowthrust_cli.indirect.newton import TRACKING, Root, invert, keep_time, newton
from lowthrust_cli.indirect.shooting import Shooter, Shot
from lowthrust_cli.indirect.variables import COSTATES, Unknowns
from lowthrust_cli.track import Array

# The length of a segment in true longitude, and the limits on their number.
SEGMENT = 1.5
FEWEST_SEGMENTS, MOST_SEGMENTS = 4, 200
MAX_ITERATIONS = 40
LEAST_DAMPING = 0.01
CONVERGED = 1e-4


@dataclass(frozen=True, eq=False)
class _Chain:
    """`nodes` are the states where the later segments start. `landing` is the shot of the last segment."""

    variables: Array
    nodes: Array
    tapes: list[Array]
    landing: Shot

    @property
    def defects(self) -> Array:
        return np.array([tape[-1, : ix.VARIED] for tape in self.tapes[:-1]]) - self.nodes[:, : ix.VARIED]


def _fly(shooter: Shooter, variables: Array, nodes: Array) -> _Chain | None:
    state, start = shooter.launch(variables)
    ends = [*nodes[:, ix.LONGITUDE], shooter.final_longitude(variables)]
    tapes = []
    for first, end in zip([state, *nodes], ends, strict=True):
        if (tape := shooter.fly(variables, first, end, 1e-8)) is None:
            return None
        tapes.append(tape)
    landing = shooter.land(variables, tapes[-1], start)
    return landing and _Chain(variables, nodes, tapes, landing)


def _step(shooter: Shooter, base: _Chain, chain: _Chain, unknowns: Unknowns) -> tuple[Array, Array]:
    """Newton's change of the unknowns and of the nodes for the misses of `chain`, with the derivatives of `base`."""

    def part(tape: Array) -> Shot:
        return Shot(shooter, base.variables, tape, base.landing.residuals, base.landing.start, base.landing.finish)

    directions = np.column_stack([unknowns.directions, np.zeros(len(base.variables))])
    carried, at_nodes = shooter.seeds(part(base.tapes[0]), directions), []
    for tape, defect in zip(base.tapes, chain.defects, strict=False):
        carried = shooter.carry(part(tape), directions, carried)
        carried[:, -1] += defect
        at_nodes.append(carried.copy())
    carried = shooter.carry(base.landing, directions, carried)
    jacobian = shooter.landing_jacobian(base.landing, directions, carried)[unknowns.rows]
    step = -invert(jacobian[:, :-1]) @ (chain.landing.residuals[unknowns.rows] + jacobian[:, -1])
    moves = np.array(at_nodes) @ np.append(step, 1.0)
    moves[:, ix.TURN] = 0.0
    return step, moves


def multiple_shooting(shooter: Shooter, variables: Array, unknowns: Unknowns, rows: Array) -> Root | None:
    """`rows` are states of the flow, in order of longitude from departure to arrival."""
    count = min(
        max(math.ceil((rows[-1, ix.LONGITUDE] - rows[0, ix.LONGITUDE]) / SEGMENT), FEWEST_SEGMENTS), MOST_SEGMENTS
    )
    marks = np.linspace(rows[0, ix.LONGITUDE], rows[-1, ix.LONGITUDE], count + 1)[1:-1]
    chain = _fly(shooter, variables, rows[np.unique(np.searchsorted(rows[:, ix.LONGITUDE], marks))])
    weights, damping = np.ones(ix.VARIED), 0.3
    weights[ix.COSTATES] = 1 / (np.linalg.norm(variables[COSTATES]) + 1e-300)
    for _ in range(MAX_ITERATIONS):
        if chain is None:
            return None
        keep_time(shooter)
        step, moves = _step(shooter, chain, chain, unknowns)
        size = np.linalg.norm(moves * weights) / math.sqrt(count)
        if size < CONVERGED:
            break
        base, chain, damping = chain, None, min(1.0, 3 * damping)
        while chain is None and damping > LEAST_DAMPING:
            moved, nodes = base.variables.copy(), base.nodes.copy()
            moved[unknowns.free] += damping * step
            nodes[:, : ix.VARIED] += damping * moves
            chain = _fly(shooter, moved, nodes)
            left = chain and np.linalg.norm(_step(shooter, base, chain, unknowns)[1] * weights) / math.sqrt(count)
            if left is None or not left < (1 - damping / 4) * size:
                chain, damping = None, damping / 2.5
    return chain and newton(shooter, chain.variables, unknowns, TRACKING)
