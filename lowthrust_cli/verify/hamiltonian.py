"""The Hamiltonian in Cartesian form, and its derivatives by complex step."""

from dataclasses import dataclass

import numpy as np

from lowthrust_cli.astro.elements import to_cartesian, to_equinoctial
from lowthrust_cli.astro.track import Track
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.interpolation import blocks
from lowthrust_cli.problem import Problem
from lowthrust_cli.verify.dynamics import dynamics_twin
from lowthrust_cli.verify.ends import STEP
from lowthrust_cli.verify.forces import FlightPoints, sun_above_limb
from lowthrust_cli.verify.propulsion import energy_scale, full_throttle, power_margins, spare_power
from lowthrust_cli.verify.schedule import rows_in_window
from lowthrust_cli.verify.table import Mask, ScaledRows, error_scale, size

POSITION, VELOCITY, MASS, TIME = slice(0, 3), slice(3, 6), 6, 7
# The power at the edge of a piece is moved by this share of the way to that of the next row within the piece.
_OFF_CORNER = 1e-7


@dataclass(frozen=True, eq=False)
class CartesianExtremal:
    """At every row: the `costates` of (r, v, m), H with the engine's part of it, and the `gradient` of H.

    Gradients are against (r, v, m, t). `jacobian[row, element]` is the change of (r, v) with an equinoctial element.
    A three-body flight has no elements, and takes changes of position and velocity that are alike in effect.
    Each of the `event_functions` is positive where its condition allows thrust: sunlight, or power for so many engines.
    """

    costates: Array
    jacobian: Array
    hamiltonian: Array
    engine_part: Array
    gradient: Array
    event_functions: Array
    event_gradients: Array
    costate_size: Array
    hamiltonian_size: Array

    @property
    def primer(self) -> Array:
        return -self.costates[:, VELOCITY]


def flow_cost(problem: Problem, mass_costate: Array) -> Array:
    """What a unit of mass flow adds to H."""
    return float(problem.objective == "fuel") - mass_costate


def extremal_of(problem: Problem, table: ScaledRows, stated_costates: Array) -> CartesianExtremal | None:
    """Convert the tabulated costates to Cartesian ones, and evaluate H with its gradient. None if any is not finite."""
    if primaries := problem.primaries:
        frequency = primaries.frequency(primaries.to_rotating(table.time, table.state))
        states = problem.typical_speed * np.column_stack([1 / frequency, np.ones(len(frequency))])
        jacobian = np.repeat(states, 3, axis=1)[:, None] * np.eye(6)
    else:
        runs, elements, states = (
            blocks(len(table.time)),
            to_equinoctial(table.state),
            size(table.state.reshape(-1, 2, 3)),
        )
        jacobian = np.concatenate(
            [to_cartesian(elements[rows, None] + 1j * STEP * np.eye(6)).imag / STEP for rows in runs]
        )
    if not (np.isfinite(jacobian).all() and np.isfinite(stated_costates).all()):
        return None
    cartesian = stated_costates[:, :6] if primaries else np.linalg.solve(jacobian, stated_costates[:, :6, None])[..., 0]
    costates = np.column_stack([cartesian, stated_costates[:, MASS]])
    terms = _all_terms(problem, table, costates, FlightPoints)
    (drift, thrust_term, cost), events = terms[:3], terms[3:]
    return CartesianExtremal(
        costates=costates,
        jacobian=jacobian,
        hamiltonian=(drift[0] + thrust_term[0] + cost[0]).real,
        engine_part=(thrust_term[0] + cost[0]).real,
        gradient=(drift + thrust_term + cost).imag.T / STEP,
        event_functions=events[:, 0].real,
        event_gradients=events.imag.transpose(0, 2, 1) / STEP,
        costate_size=error_scale(table, (size(costates[:, :6].reshape(-1, 2, 3)) * states).sum(axis=1)),
        hamiltonian_size=error_scale(table, np.abs(drift[0].real) + np.abs(thrust_term[0].real)),
    )


def ageing_slopes(problem: Problem, table: ScaledRows, extremal: CartesianExtremal) -> tuple[Array, Array]:
    """The slopes of H and of the event functions against the age of the power source, at every row."""
    slopes = _all_terms(problem, table, extremal.costates, _BodiesHeldStill)[:, TIME].imag / STEP
    return slopes[:3].sum(axis=0), slopes[3:]


class _BodiesHeldStill(FlightPoints):
    """Points whose bodies ignore a complex step in time, which then changes only the age of the power source."""

    def position_of(self, track: Track) -> Array:
        return super().position_of(track).real


def _all_terms(problem: Problem, table: ScaledRows, costates: Array, points: type[FlightPoints]) -> Array:
    inertial = np.zeros(len(table.time), dtype=bool)
    for window in problem.leg.windows:
        if window.direction is not None and window.inertial:
            inertial |= rows_in_window(window, table)
    runs = blocks(len(table.time))
    return np.concatenate([_terms(problem, table, costates, inertial, rows, points) for rows in runs], axis=-1)


def _terms(
    problem: Problem, table: ScaledRows, costates: Array, inertial: Mask, rows: slice, points: type[FlightPoints]
) -> Array:
    """The parts of H from the natural dynamics, from thrust and from its cost, then the event functions.

    The axes are the term, the variable that is stepped, and the row.
    """
    real = np.column_stack([table.state[rows], table.mass[rows], table.time[rows]])
    variables = real.T[:, None] + 1j * STEP * np.eye(8)[..., None]
    position, velocity, time = variables[POSITION], variables[VELOCITY], variables[TIME]
    mass = variables[MASS] if table.engine.has_mass else variables[MASS].real
    leg, weights, level = problem.leg, costates[rows].T[:, None], table.level[rows]
    at = points(real[:, TIME], position, velocity, mass, time.imag)

    natural = np.array(dynamics_twin(leg).acceleration(at))
    drift = (weights[POSITION] * velocity + weights[VELOCITY] * natural).sum(axis=0)
    spare = within_piece = spare_power(leg, at)
    if leg.power:
        # H has a corner where the power meets a cap. A row on that corner must take the slope of its own side.
        inner = table.inner[rows]
        state = table.state[inner].T
        inside = spare_power(leg, FlightPoints(table.time[inner], state[POSITION], state[VELOCITY], table.mass[inner]))
        within_piece = spare + _OFF_CORNER * (inside - spare.real)
    thrust, flow, _ = full_throttle(leg, within_piece, table.exhaust_speed[rows], table.engines[rows])
    # As the state varies, thrust turns with the RTN axes, unless a window fixes its inertial direction.
    axes = np.eye(3)[..., None, None] + 0 * position if problem.primaries else _rtn_axes(position, velocity)
    usage = table.usage[rows]
    direction = (table.direction_rtn[rows].T[:, None, None] * axes).sum(axis=0)
    direction = np.where(inertial[rows], direction.real, direction)
    if table.engine.box:
        # The box turns under such a direction, which changes the thrust that it allows and the cost of that thrust.
        parts = (axes * direction).sum(axis=1)
        parts = parts * np.sign(parts.real)
        largest = np.take_along_axis(parts, parts.real.argmax(axis=0)[None], axis=0)[0]
        level, usage = np.where(level == 0, 0.0, table.throttle[rows] / largest), parts.sum(axis=0)
    thrust_term = level * thrust * (weights[VELOCITY] * direction).sum(axis=0) / mass
    cost = level * usage * flow * flow_cost(problem, weights[MASS])
    if problem.objective == "energy":
        cost = cost + (level * thrust) ** 2 / energy_scale(leg)

    events = [sun_above_limb(leg.shadow, at)] if leg.shadow else []
    events += power_margins(leg, spare, 0)[:1]
    events += [margin for count in table.engine.engine_counts for margin in power_margins(leg, spare, count)[1:]]
    return np.array(np.broadcast_arrays(drift, thrust_term, cost, *events))


def _rtn_axes(position: Array, velocity: Array) -> Array:
    """The RTN axes, indexed by [axis, component, ...], in a form that allows a complex step."""
    normal = np.cross(position, velocity, axis=0)
    radial, normal = (vector / np.sqrt((vector * vector).sum(axis=0)) for vector in (position, normal))
    return np.array([radial, np.cross(normal, radial, axis=0), normal])
