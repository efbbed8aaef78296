"""Multiple shooting, for flights on which single shooting is too sensitive or has too rough a start.

The states and costates at a few nodes join the variables, and the defects there join the residuals. Newton's
method and continuation then work as they do on a single shot.
"""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cli.indirect.newton import TRACKING, Root, newton
from lowthrust_cli.indirect.shooting import Shooter, Shot
from lowthrust_cli.indirect.tuning import FEWEST_NODES, MANY_SHADOWS, MOST_NODES
from lowthrust_cli.indirect.variables import (
    FLIGHT_TIME,
    LOG_SMOOTHING,
    LOG_TOLERANCE,
    Unknowns,
    unknowns_of,
    with_values,
)
from lowthrust_cli.numerics import Array
from lowthrust_cli.problem import Problem


class MultipleShooter(Shooter):
    """Shoots the problem of `single`, starting afresh at each of the `angles` of the independent variable."""

    tolerance_factor = 3e-3

    def __init__(self, single: Shooter, angles: Array) -> None:
        super().__init__(
            single.problem, single.law, single.multiplier, single.simplified, single.deadline, single.variant
        )
        self.single, self.angles = single, angles
        # A node holds the coordinates, the time, the mass and the costates.
        self._node_size = self.ix.homotopy
        self.first_miss = np.append(single.first_miss, np.zeros(self._node_size * len(angles)))

    def alike(self, other: Shooter) -> Shooter:
        return MultipleShooter(other, self.angles)

    def _nodes(self, variables: Array) -> Array:
        return variables[self.last.stop :].reshape(-1, self._node_size, *variables.shape[1:])

    def weigh_nodes(self, weights: Array) -> None:
        nodes = self._nodes(weights)
        nodes[:, self.ix.costates], nodes[:, self.ix.time] = weights[:7], weights[FLIGHT_TIME]
        nodes /= math.sqrt(len(nodes))

    def _shoot(self, variables: Array, tolerance: float) -> Shot | None:
        state, start = self.launch(variables)
        tapes = []
        for end, node in zip(self.angles, self._nodes(variables), strict=True):
            if (tape := self.fly(variables, state, end, tolerance)) is None:
                return None
            tapes.append(tape)
            state = np.append(node, tape[-1, self._node_size : self.ix.size])
        last = self.fly(variables, state, self.final_angle(variables), tolerance)
        if last is None:
            return None
        shot = self.land(variables, np.vstack([*(tape[:-1] for tape in tapes), last]), start)
        defects = np.array([tape[-1, : self._node_size] for tape in tapes]) - self._nodes(variables)
        nodes = tuple(np.cumsum([len(tape) - 1 for tape in tapes]).tolist())
        return shot and replace(shot, residuals=np.append(shot.residuals, defects), nodes=nodes)

    def _jacobian(self, shot: Shot, directions: Array) -> Array:
        moves, along_homotopy = self._nodes(directions), directions[LOG_SMOOTHING : FLIGHT_TIME + 1].any(axis=0)
        seeds = np.zeros((len(moves) + 1, self.ix.varied, directions.shape[1]))
        seeds[0], seeds[1:, : self._node_size] = self.seeds(shot, directions), moves
        for block, first, last in zip(seeds, (0, *shot.nodes), (*shot.nodes, None), strict=True):
            active = along_homotopy | block.any(axis=0)
            block[:, active] = self.carry(shot, directions[: FLIGHT_TIME + 1, active], block[:, active], first, last)
        return np.vstack([self.landing_jacobian(shot, directions, seeds[-1]), *(seeds[:-1, : self._node_size] - moves)])


def with_nodes(shooter: Shooter, variables: Array, unknowns: Unknowns, rows: Array) -> tuple[Shooter, Array, Unknowns]:
    """A single shot's problem, set up for multiple shooting. The nodes are chosen from the states in `rows`."""
    ix = shooter.ix
    swept = rows[:, ix.independent] - rows[0, ix.independent]
    spent = rows[:, ix.delta_v] - rows[0, ix.delta_v]
    # Errors grow where the engine runs, so half of the nodes go by delta-v.
    measure = swept / swept[-1] + spent / (spent[-1] + 1e-300)
    count = min(max(math.ceil(swept[-1]), FEWEST_NODES), MOST_NODES)
    chosen = np.searchsorted(measure, np.linspace(0, measure[-1], count + 2)[1:-1])
    nodes = rows[chosen[np.unique(swept[chosen], return_index=True)[1]]]
    nodes = nodes[nodes[:, ix.independent] < rows[-1, ix.independent] - 1e-4 * swept[-1]]
    extended = np.append(variables, nodes[:, : ix.homotopy])
    free = (*unknowns.free.tolist(), *range(len(variables), len(extended)))
    return MultipleShooter(shooter, nodes[:, ix.independent]), extended, unknowns_of(len(extended), free)


def single_form(root: Root) -> tuple[Shooter, Array, Unknowns]:
    shooter, size = root.shot.shooter, root.shot.shooter.last.stop
    single = shooter.single if isinstance(shooter, MultipleShooter) else shooter
    return single, root.variables[:size], unknowns_of(size, tuple(n for n in root.unknowns.free.tolist() if n < size))


def close_rows(shot: Shot) -> Array:
    """The states along a shot, close enough together to choose nodes from."""
    steps = shot.shooter.flow.steps(shot.tape)
    rows = shot.sample(np.arange(4 * len(steps)) // 4, np.outer(steps, np.arange(4) / 4).ravel())[0]
    return np.vstack([rows, shot.final[: shot.shooter.ix.size]])


def multiple_form(root: Root, trim: tuple[float, float] = (0.0, 0.0)) -> tuple[Shooter, Array, Unknowns]:
    """A root's problem for multiple shooting, on nodes that suit it and keep `trim` radians from its two ends."""
    rows = close_rows(root.shot)
    angles = rows[:, root.shot.shooter.ix.independent]
    kept = (angles >= angles[0] + trim[0]) & (angles <= angles[-1] - trim[1])
    return with_nodes(*single_form(root), rows[kept])


def has_many_shadows(problem: Problem, root: Root) -> bool:
    return problem.leg.shadow is not None and root.shot.revolutions >= MANY_SHADOWS


def rejoin(root: Root) -> Root:
    """The same root by single shooting, or the root as it is if single shooting is too sensitive to converge."""
    if not root.shot.nodes or has_many_shadows(root.shot.shooter.problem, root):
        return root
    shooter, variables, unknowns = single_form(root)
    careful = with_values(
        variables, {LOG_TOLERANCE: variables[LOG_TOLERANCE] + math.log(MultipleShooter.tolerance_factor)}
    )
    return newton(shooter, variables, unknowns, TRACKING) or newton(shooter, careful, unknowns, TRACKING) or root
