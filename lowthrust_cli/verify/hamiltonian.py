"""The Hamiltonian in Cartesian form, and its derivatives by complex step."""

from dataclasses import dataclass

import numpy as np

from lowthrust_cli.elements import to_cartesian, to_equinoctial
from lowthrust_cli.problem import Acceleration, Problem
from lowthrust_cli.track import Array
from lowthrust_cli.verify.ends import STEP
from lowthrust_cli.verify.forces import natural_acceleration, sky_at, sunlight_margin
from lowthrust_cli.verify.propulsion import energy_scale, engine_counts, full_throttle, power_margins, spare_power
from lowthrust_cli.verify.schedule import rows_in_window
from lowthrust_cli.verify.table import Table, size

POSITION, VELOCITY, MASS, TIME = slice(0, 3), slice(3, 6), 6, 7


@dataclass(frozen=True, eq=False)
class Extremal:
    """At every row: the `costates` of (r, v, m), H with the engine's part of it, and the `gradient` of H.

    Gradients are against (r, v, m, t). `jacobian[row, element]` is the change of (r, v) with an equinoctial element.
    Each of the `gates` is positive where its condition allows thrust: sunlight, or power for so many engines.
    """

    costates: Array
    jacobian: Array
    hamiltonian: Array
    engine_part: Array
    gradient: Array
    gates: Array
    gate_gradients: Array
    costate_size: float
    hamiltonian_size: float

    @property
    def primer(self) -> Array:
        return -self.costates[:, VELOCITY]


def flow_price(problem: Problem, mass_costate: Array) -> Array:
    """What a unit of flow adds to H."""
    return float(problem.objective == "fuel") - mass_costate


def extremal_of(problem: Problem, table: Table, equinoctial_costates: Array) -> Extremal | None:
    """None where the costates or the states give nothing finite."""
    jacobian = to_cartesian(to_equinoctial(table.state)[:, None] + 1j * STEP * np.eye(6)).imag / STEP
    if not (np.isfinite(jacobian).all() and np.isfinite(equinoctial_costates).all()):
        return None
    cartesian = np.linalg.solve(jacobian, equinoctial_costates[:, :6, None])[..., 0]
    costates = np.column_stack([cartesian, equinoctial_costates[:, MASS]])

    # Axes: variable, the variable that takes the step, row.
    variables = np.column_stack([table.state, table.mass, table.time]).T[:, None] + 1j * STEP * np.eye(8)[..., None]
    position, velocity, time = variables[POSITION], variables[VELOCITY], variables[TIME]
    mass = variables[MASS].real if isinstance(problem.engine, Acceleration) else variables[MASS]
    world = problem.environment
    motions = zip(sky_at(world, table.time), sky_at(world, table.time, 1), strict=True)
    sky = [place[:, None] + 1j * time.imag * speed[:, None] for place, speed in motions]

    weights = costates.T[:, None]
    natural = np.array(natural_acceleration(world, position, mass, sky))
    drift = (weights[POSITION] * velocity + weights[VELOCITY] * natural).sum(axis=0)
    spare = spare_power(problem, time, position, sky)
    thrust, flow, _ = full_throttle(problem, spare, table.exhaust_speed, table.engines)
    steering = (weights[VELOCITY] * _held_direction(problem, table, position, velocity)).sum(axis=0)
    push = table.level * thrust * steering / mass
    engine_part = push + table.level * table.usage * flow * flow_price(problem, costates[:, MASS])
    if problem.objective == "energy":
        engine_part += (table.level * thrust) ** 2 / energy_scale(problem)

    margins = [sunlight_margin(world, position, sky)] if world.eclipses else []
    margins += power_margins(problem, spare, 0)[:1]
    margins += [margin for count in engine_counts(problem) for margin in power_margins(problem, spare, count)[1:]]
    gates = np.reshape(margins, (len(margins), *time.shape))
    states = size(table.state.reshape(-1, 2, 3))
    return Extremal(
        costates=costates,
        jacobian=jacobian,
        hamiltonian=(drift + engine_part)[0].real,
        engine_part=engine_part[0].real,
        gradient=(drift + engine_part).imag.T / STEP,
        gates=gates[:, 0].real,
        gate_gradients=gates.imag.transpose(0, 2, 1) / STEP,
        costate_size=float(np.max((size(costates[:, :6].reshape(-1, 2, 3)) * states).sum(axis=1))),
        hamiltonian_size=float(np.max(np.abs(drift[0].real) + np.abs(push[0].real))),
    )


def _held_direction(problem: Problem, table: Table, position: Array, velocity: Array) -> Array:
    """The thrust direction as the state varies: fixed to the RTN axes, unless a window fixes it to the stars."""
    normal = np.cross(position, velocity, axis=0)
    radial, normal = (vector / np.sqrt((vector * vector).sum(axis=0)) for vector in (position, normal))
    along_r, along_t, along_n = table.direction_rtn.T
    direction = along_r * radial + along_t * np.cross(normal, radial, axis=0) + along_n * normal
    for window in problem.windows:
        if window.direction is not None and window.inertial:
            direction = np.where(rows_in_window(window, table), direction.real, direction)
    return direction
