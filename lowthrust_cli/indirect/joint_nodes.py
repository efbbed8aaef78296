"""The nodes of multiple shooting on a whole mission, and the program of its events and limits."""

import math

import numpy as np

from lowthrust_cli.model.clearance import Clearance, clearance_of
from lowthrust_cli.model.dynamics import Dynamics
from lowthrust_cli.model.encounters import impose_events, unit_cost
from lowthrust_cli.model.regularised import Regularised, motion
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices
from lowthrust_cli.numerics.interior import FIXED_WIDTH
from lowthrust_cli.numerics.program import Program
from lowthrust_cli.problem import Bounds, DutyCycle, Problem
from lowthrust_cli.problem.itinerary import LONGITUDE, POINT, TIME, Itinerary, LegMesh

# The longitude between nodes, in radians.
_NODE_SPACING = 1.2
# A limit is active if its multiplier is above this, for a cost in units of delta-v.
_ACTIVE = 1e-4
# A flight runs along a limit on its distance that holds more nodes of the mesh in a row than this.
_LONGEST_TOUCH = 3
# An apsis within this share of such a limit gets a node. Between nodes, the flight may pass the limit by the second.
_NEAR_LIMIT, _OVERSHOOT = 0.02, 3e-7
# Every limit is tightened by this much, so that rounding never takes an answer past one.
_BACK_OFF = 1e-10


def _contacts(mesh: LegMesh, clearance: Clearance, weight: float) -> tuple[list[int], list[int]]:
    """The nodes of a mesh that are apsides near a limit on the distance, and those that run along one."""
    held = np.flatnonzero(np.abs(mesh.touches) * weight > _ACTIVE)
    runs = np.split(held, np.flatnonzero(np.diff(held) > 1) + 1)
    along = [int(node) for run in runs if len(run) > _LONGEST_TOUCH for node in run]
    distances, limits, apsides = clearance.values(mesh.states[:, POINT])[:, 0], clearance.limits, list[int]()
    for room in (distances - limits.low, limits.high - distances):
        least = (room[1:-1] < _NEAR_LIMIT) & (room[1:-1] <= room[:-2]) & (room[1:-1] < room[2:])
        apsides += [node for node in (1 + np.flatnonzero(least)).tolist() if node not in along]
    return apsides, along


def _chosen_nodes(mesh: LegMesh, needed: list[int]) -> Indices:
    count, last = max(2, math.ceil(mesh.transfer_angle / _NODE_SPACING)), len(mesh.states) - 1
    even = np.linspace(0, last, count + 1).round().astype(np.int64)
    crowded = np.abs(even[:, None] - np.array([*needed, -last])).min(axis=1) < last / count / 2
    return np.union1d(even[~crowded], [0, last, *needed])


class JointProgram:
    """The nodes, events and limits of a route, without its dynamics, initialised from a solved itinerary.

    Each leg has a row of `nodes` for each of the nodes that were `chosen` from its mesh. The longitude of an inner node
    is fixed, except at an apsis. A `plain` node is on no limit; the costates may `jump` at the others. The bounds on
    the variables are rows too, and every row lies between `low` and `high`. The cost has the factor `weight`.
    """

    def __init__(self, problem: Problem, itinerary: Itinerary) -> None:
        self.problem, self.program, self.weight = problem, Program(), 1 / unit_cost(problem)
        self.nodes, self.chosen, self.plain = list[Indices](), list[Indices](), list[Indices]()
        self.jumps, self._distance_rows, self._touches = list[list[bool]](), list[list[int]](), dict[int, float]()
        for n, mesh in enumerate(itinerary.legs):
            self._add_nodes(problem.legs[n].dynamics, mesh, clearance_of(problem, n))
        program, self.ends = self.program, np.array([nodes[[0, -1]] for nodes in self.nodes])
        events, dates = impose_events(program, problem, self.ends, self.weight), self.ends[..., TIME].ravel()
        program.guess[events.variables] = itinerary.event_variables
        # The time since departure of each date, which is free until `pin_dates` holds it.
        self._pins = program.rows(np.full(len(dates), -np.inf), np.inf)
        program.add_linear(self._pins[1:], dates[1:], 1.0)
        program.add_linear(self._pins[1:], dates[0], -1.0)

        self.moves = program.high - program.low > FIXED_WIDTH
        self.bounded = np.flatnonzero(self.moves & (np.isfinite(program.low) | np.isfinite(program.high)))
        self.bound_rows = program.rows(program.low[self.bounded], program.high[self.bounded])
        program.add_linear(self.bound_rows, self.bounded, 1.0)
        back_off = np.clip((program.row_high - program.row_low - FIXED_WIDTH) / 4, 0.0, _BACK_OFF)
        self.low, self.high = program.row_low + back_off, program.row_high - back_off
        self.multipliers = np.zeros(len(self.low))
        self.multipliers[events.rows] = self.weight * itinerary.event_multipliers
        self.multipliers[list(self._touches)] = self.weight * np.array(list(self._touches.values()))

    def _add_nodes(self, dynamics: Dynamics, mesh: LegMesh, clearance: Clearance) -> None:
        program, (apsides, along), limits = self.program, _contacts(mesh, clearance, self.weight), clearance.limits
        chosen = _chosen_nodes(mesh, apsides + along)
        nodes, rows = program.variables(mesh.states[chosen]), []
        for k, node in zip(chosen[1:-1], nodes[1:-1], strict=True):
            if k not in apsides and isinstance(dynamics, Regularised):
                self._hold_on_section(dynamics, node)
            elif k not in apsides:
                program.bound(node[LONGITUDE], mesh.states[k, LONGITUDE], mesh.states[k, LONGITUDE])
            if k in apsides + along:
                climb = 0.0 if k in apsides else math.inf
                own = program.rows([limits.low, -climb], [limits.high, climb])
                clearance.add(program, node[POINT], own)
                self._touches[own[0]] = mesh.touches[k - 1 : k + 2].sum() if k in apsides else mesh.touches[k]
                rows.append(int(own[0]))
            elif not mesh.sundman:
                self.plain.append(node)
        self.nodes.append(nodes)
        self.chosen.append(chosen)
        self.jumps.append([k in apsides + along for k in chosen])
        self._distance_rows.append(rows)

    def _hold_on_section(self, dynamics: Regularised, node: Indices) -> None:
        """Keep a node on a Poincare section: a plane in velocity and time that is normal to the flight.

        Near a body it then stays at its place on the orbit, however the time of that pass changes.
        """
        program, columns = self.program, node[[3, 4, 5, TIME]]
        normal = motion(dynamics, program.guess[node[None, POINT]], np.zeros((1, 3)))[0, 3:]
        normal[:3] /= self.problem.typical_speed**2
        normal /= np.linalg.norm(normal)
        program.add_linear(program.rows(*[normal @ program.guess[columns]] * 2), columns, normal)

    def pin_dates(self, duty: DutyCycle, dates: Array, gains: Array, multipliers: Array) -> None:
        """Hold each free date at which the engine runs to the nearest edge of the duty cycle that suits it.

        The `gains` are what the engine takes from the cost as each date moves later. The cost is a staircase in such a
        date, with its minima at the corners: a later arrival gains nothing once the engine has stopped, and an earlier
        start gains nothing before it may run.
        """
        columns, (rows, variables, _) = self.ends[..., TIME].ravel(), self.program.linear
        # Dates that active limits tie together move as one group. Those that are tied to the calendar are group -1.
        active = (np.abs(multipliers) > _ACTIVE) | (self.high - self.low <= FIXED_WIDTH)
        groups = np.where(self.moves[columns], np.arange(len(columns)), -1)
        for row in np.flatnonzero(active[1:]) + 1:
            tied = groups[np.isin(columns, variables[rows == row])]
            groups[np.isin(groups, tied)] = tied.min() if len(tied) > 1 else -1
        for n in np.argsort(-np.abs(gains)):
            if groups[n] != groups[0] and gains[n]:
                edge = duty.offset + duty.thrust * (gains[n] > 0)
                since = edge + duty.period * round((dates[n] - dates[0] - edge) / duty.period)
                self.low[self._pins[n]] = self.high[self._pins[n]] = since
                groups[groups == groups[n]] = groups[0]

    def is_near_limit(self, leg: int) -> bool:
        return bool(self._distance_rows[leg])

    def tighten(self, leg: int, reached: Bounds) -> bool:
        """Tighten a leg's limits on distance by as much as it passes them between nodes, and say whether it does."""
        limits, rows = clearance_of(self.problem, leg).limits, self._distance_rows[leg]
        below, above = max(limits.low - reached.low, 0.0), max(reached.high - limits.high, 0.0)
        if max(below, above) <= _OVERSHOOT:
            return False
        self.low[rows] += below
        self.high[rows] -= above
        return True
