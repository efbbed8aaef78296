"""The parts of a leg's equations as one `Model`, and that model with symbols in place of its numbers."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lowthrust_cli.astro.track import DEGREE, Track
from lowthrust_cli.model.dynamics import Dynamics, Kinematics
from lowthrust_cli.model.engines import Demand, Engine, Mode
from lowthrust_cli.model.forces import Force
from lowthrust_cli.model.penalty import PeriapsisPenalty
from lowthrust_cli.model.power import Power, Shadow
from lowthrust_cli.model.switches import Switches
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.symbolic import Expr, ca, nest_of, polynomial, structure_of
from lowthrust_cli.problem import Problem

TRACK_WIDTH = 3 * (DEGREE + 1)
# The files that decide a model's machine code, for the key of the cache.
SOURCES = ("numerics/native/*.py", "numerics/symbolic.py", "model/*.py", "problem/events.py", "astro/track.py")


@dataclass(frozen=True)
class Restrictions:
    """What the schedule imposes: the fraction of thrust `allowed`, and any direction, on RTN or inertial axes."""

    allowed: Expr = 1
    direction_rtn: Expr = (0, 0, 0)
    direction_inertial: Expr = (0, 0, 0)


@dataclass(frozen=True)
class Propulsion:
    """The engine's modes at one place and time. `lit` is 0 in an eclipse, and `enough_power` below the cut-off."""

    modes: list[Mode]
    lit: Expr
    enough_power: Expr


@dataclass(frozen=True)
class Structure:
    """The form of a model without its numbers and tracks. It is the key under which compiled code is cached."""

    dynamics: type[Dynamics]
    nest: Hashable
    number_count: int
    track_count: int


@dataclass(frozen=True)
class Parameters:
    """A model split into its `structure`, and the numbers and tracks that compiled code takes at run time."""

    structure: Structure
    numbers: Array
    tracks: tuple[Track, ...]

    @cached_property
    def ephemeris(self) -> Array:
        return ephemeris_table(self.tracks)


@dataclass(frozen=True)
class Model:
    """Everything that determines a leg's equations.

    `pointing` says whether the leg has any pointing window. `energy_scale` divides the squared thrust in the running
    cost of least energy, and is None for any other objective.
    """

    dynamics: Dynamics
    forces: tuple[Force, ...]
    engine: Engine
    power: Power | None
    shadow: Shadow | None
    planar: bool
    pointing: bool
    energy_scale: float | None
    penalty: PeriapsisPenalty | None

    @cached_property
    def parameters(self) -> Parameters:
        numbers: list[float] = []
        tracks: list[Track] = []
        nest = structure_of(self, numbers, Track, tracks)
        structure = Structure(type(self.dynamics), nest, len(numbers), len(tracks))
        return Parameters(structure, np.array(numbers), tuple(tracks))

    def imposed_direction(self, where: Kinematics, restrictions: Restrictions) -> tuple[Expr, Expr]:
        """A flag that is 1 in a pointing window, and the direction imposed there along the RTN axes."""
        if not self.pointing:
            return 0, ca.SX.zeros(3)
        rtn, inertial = ca.SX(restrictions.direction_rtn), ca.SX(restrictions.direction_inertial)
        return ca.sumsqr(rtn) + ca.sumsqr(inertial) > 0, rtn + where.axes @ inertial

    def propulsion(
        self, where: Kinematics, time: Expr, restrictions: Restrictions, switches: Switches, exhaust_speed: Expr = None
    ) -> Propulsion:
        """What the engine can do at this place and time. `exhaust_speed` is the control of a variable-Isp engine."""
        power, enough = self.power.supply(where, time, switches) if self.power else (None, 1)
        lit = self.shadow.sunlight(where, switches) if self.shadow else 1
        pointed, imposed = self.imposed_direction(where, restrictions)
        demand = Demand(power, exhaust_speed, pointed, imposed if self.pointing else None, self.planar)
        return Propulsion(self.engine.modes(demand, switches), lit, enough)

    def perturbation(self, where: Kinematics, mass: Expr, homotopy: Expr = 1) -> Expr:
        """The total perturbing acceleration along the RTN axes. The forces `by_homotopy` are scaled by `homotopy`."""
        shares = ((homotopy if force.by_homotopy else 1) * force.acceleration(where, mass) for force in self.forces)
        return sum(shares, ca.SX.zeros(3))


def model_of(problem: Problem) -> Model:
    leg, energy = problem.leg, problem.objective == "energy"
    return Model(
        dynamics=leg.dynamics,
        forces=leg.forces,
        engine=leg.engine.for_least_energy() if energy else leg.engine,
        power=leg.power,
        shadow=leg.shadow,
        planar=leg.planar,
        pointing=any(window.direction for window in leg.windows),
        energy_scale=leg.engine.energy_scale(leg.power) if energy else None,
        penalty=leg.penalty,
    )


def symbolic_model(structure: Structure, time: Expr) -> tuple[Model, Expr, Expr]:
    """A model with symbols for its numbers, the vector of those symbols, and the symbol for its ephemeris row."""
    numbers = ca.SX.sym("numbers", structure.number_count)
    positions, row = symbolic_tracks(structure.track_count, time)
    return nest_of(structure.nest, iter(ca.vertsplit(numbers)), positions.__getitem__), numbers, row


def ephemeris_table(tracks: tuple[Track, ...]) -> Array:
    """One row for each interval of the tracks' grid: its start, its length, then every track's coefficients."""
    if not tracks:
        return np.array([[0.0, 1.0]])
    rows, step = len(tracks[0].coefficients), tracks[0].step
    columns = [track.coefficients.reshape(rows, TRACK_WIDTH) for track in tracks]
    return np.column_stack([tracks[0].start + step * np.arange(rows), np.full(rows, step), *columns])


def symbolic_tracks(track_count: int, time: Expr) -> tuple[list[Expr], Expr]:
    """The tracks' positions at `time`, and the symbol for the row of `ephemeris_table` that gives them."""
    row = ca.SX.sym("ephemeris", 2 + TRACK_WIDTH * track_count)
    # Trial trajectories may outrun the table, where a polynomial would diverge.
    fraction = ca.fmin(ca.fmax((time - row[0]) / row[1], -0.01), 1.01)
    axes = [polynomial(ca.vertsplit(row[n : n + DEGREE + 1]), fraction) for n in range(2, row.numel(), DEGREE + 1)]
    return [ca.vertcat(*axes[n : n + 3]) for n in range(0, len(axes), 3)], row
