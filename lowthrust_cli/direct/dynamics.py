"""A leg's model as a control system for collocation. Every program of a solve is built from it.

The independent variable is the angle that the leg's `Dynamics` defines. The state is that dynamics' integrated
coordinates, then the time and the mass. The control is a steering vector along the RTN axes, then the scalar controls:
a throttle for each of the engine's modes and, if the Isp is variable, the least exhaust speed over the one in use.

The steering vector u is no longer than the sum s of the throttles. That cone is stated as |u|^2 / s - s <= 0, which is
convex and, unlike |u|^2 <= s^2, keeps its gradient as a coast is approached.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import casadi as ca
import numpy as np

from lowthrust_cli.direct import tuning
from lowthrust_cli.direct.levels import corner_modes, corner_throttles
from lowthrust_cli.model.assembly import Model, Restrictions, Structure, model_of, symbolic_model
from lowthrust_cli.model.engines import Mode, ThrottleTable
from lowthrust_cli.model.estimates import rating
from lowthrust_cli.model.pontryagin import Homotopy, extremal
from lowthrust_cli.model.switches import Switch, Switches, activation
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Batch, LookupTable, NamedBatch, Term
from lowthrust_cli.numerics.collocation.path import PathPoints
from lowthrust_cli.numerics.collocation.transcription import ControlSystem
from lowthrust_cli.numerics.symbolic import Expr
from lowthrust_cli.problem import Bounds, Objective, Problem
from lowthrust_cli.problem.method import Trace

TIME, MASS = -2, -1
STEERING, SCALARS = slice(0, 3), slice(3, None)


@dataclass
class _SignSwitches(Switches):
    """Every switch follows the sign of its own event function. Only the forced ones are listed."""

    def flag(self, name: str, function: Expr, forced: bool = False) -> Expr:
        if forced:
            self.listed.append(Switch(name, function, function > 0, forced))
        return function > 0


@dataclass
class _ArcSwitches(_SignSwitches):
    """Each forced switch is a parameter of the arc, which is kept in `flags`, or is smooth where `smoothed` is 1.

    Two sets that share `flags` give a switch the same symbol, in whichever order they meet the kinds of switch.
    """

    smoothed: Expr = 0
    flags: dict[tuple[str, int], Expr] = field(default_factory=dict)

    def forced(self, name: str, function: Expr) -> Expr:
        flag = self.flags.setdefault((name, sum(switch.name == name for switch in self.listed)), ca.SX.sym("flag"))
        self.listed.append(Switch(name, function, flag, forced=True))
        smooth = activation(function, tuning.SMOOTHING_WIDTHS.get(name, tuning.SMOOTHING_WIDTH))
        return flag + self.smoothed * (smooth - flag)


@dataclass(frozen=True, eq=False)
class Equations:
    """The compiled functions of one structure of model. The `system` has the thrust factor as its shared unknown.

    `event_functions` gives those of the switching `conditions`, and `event_term` the one that its first parameters
    select. `outputs` gives named quantities from the system's inputs and the costates.
    """

    system: ControlSystem
    modes: int
    conditions: int
    event_functions: Batch
    event_term: Term
    outputs: NamedBatch


def _minimum_principle(
    model: Model, modes: list[Mode], time: Expr, switches: Switches, now: Homotopy, restrictions: Restrictions
) -> tuple[list[Expr], dict[str, Expr]]:
    """Symbols for the state and the costates, and the optimal controls and other outputs as functions of them."""
    state, costates = ca.SX.sym("state", 7), ca.SX.sym("costates", 7)
    best = extremal(model, state, costates, time, "bang-bang", switches, now, restrictions)
    if model.engine.modes_add:
        along = [ca.dot(best.thrust_rtn, ca.SX(mode.direction)) / mode.thrust for mode in modes]
        throttles = [(mode.available > 0) * ca.fmax(share, 0) for mode, share in zip(modes, along, strict=True)]
    else:
        throttles = ca.vertsplit(best.mode_throttles)
    if isinstance(model.engine, ThrottleTable):
        throttles = corner_throttles(model.engine, modes, throttles)
    if model.engine.modes_add and model.pointing:  # Rounding would keep the imposed direction's mode off its limit.
        throttles[-1] = (modes[-1].available > 0) * best.throttle
    limits = model.engine.exhaust_limits
    control = ca.vertcat(best.direction_rtn, *throttles, *([limits[0] / best.exhaust_speed] if limits else []))
    named = ("hamiltonian", "switching_function", "full_work", "exhaust_speed", "lit", "powered")
    return [state, costates], {"best_control": control} | {name: ca.SX(getattr(best, name)) for name in named}


@cache
def equations_for(structure: Structure, objective: Objective) -> Equations:
    """Build and compile the equations of one structure of model.

    An arc's parameters are the schedule's restrictions, whether the switches are smoothed, the share of the forces that
    come in by homotopy, the flags of the forced switches, and the model's numbers.
    """
    state, angle, steering = ca.SX.sym("x", structure.dynamics.integrated + 2), ca.SX.sym("s"), ca.SX.sym("u", 3)
    model, numbers, ephemeris = symbolic_model(structure, state[TIME])
    dynamics, engine, coordinates = model.dynamics, model.engine, model.dynamics.coordinates(state, angle)
    where, time, mass = dynamics.kinematics(coordinates), state[TIME], state[MASS] if engine.has_mass else 1
    arc, thrust_factor = ca.SX.sym("arc", 9), ca.SX.sym("thrust_factor")
    restrictions, switches = Restrictions(arc[0], arc[1:4], arc[4:7]), _ArcSwitches(smoothed=arc[7])
    now = Homotopy(cost_multiplier=int(objective != "time"), perturbation=arc[8])

    # A mode's availability includes everything that may stop it: the schedule, the power and the shadow.
    speed_ratio = ca.SX.sym("speed_ratio", int(engine.exhaust_limits is not None))
    speed = engine.exhaust_limits[0] / speed_ratio if engine.exhaust_limits else None
    propulsion = model.propulsion(where, time, restrictions, switches, speed)
    offered = corner_modes(engine, propulsion.modes) if isinstance(engine, ThrottleTable) else propulsion.modes
    weights = [mode.available for mode in offered]
    if objective == "energy" and not engine.modes_add:  # As many engines run as the power allows.
        weights = [weight * (1 - larger) for weight, larger in zip(weights, [*weights[1:], 0], strict=True)]
    allowed = restrictions.allowed * propulsion.enough_power * propulsion.lit
    modes = [replace(mode, available=allowed * weight) for mode, weight in zip(offered, weights, strict=True)]

    # The equations of motion and the running cost.
    throttles = ca.SX.sym("throttle", len(modes))
    total, (pointed, imposed) = ca.sum1(throttles) + 1e-30, model.imposed_direction(where, restrictions)
    direction = (1 - pointed) * steering * (1 / total) + imposed
    thrust, flow, square, power = ca.SX.zeros(3), 0, 0, 0
    for mode, throttle in zip(modes, ca.vertsplit(throttles), strict=True):
        size = thrust_factor * mode.available * throttle * mode.thrust
        thrust += size * (direction if mode.direction is None else mode.direction)
        flow += size / mode.exhaust_speed
        square += size * thrust_factor * throttle * mode.thrust
        power += mode.available * throttle * mode.power
    coordinate_rates = where.rates(thrust * (1 / mass) + model.perturbation(where, mass, now.perturbation))
    time_rate = dynamics.time_rate(where, coordinate_rates)
    # Beyond a hyperbola's asymptote, or with the angle running backwards, the equations mean nothing.
    time_rate += ca.if_else(ca.fmin(where.radius, time_rate) > 0, 0, float("nan"))
    rates = ca.vertcat(coordinate_rates[: dynamics.integrated], 1, -flow) * time_rate
    cost = square / model.energy_scale if model.energy_scale is not None else flow if objective == "fuel" else 1
    cost *= time_rate
    limits = ca.vertcat(ca.sumsqr(steering) / total - total + 1, ca.sum1(throttles))
    control = ca.vertcat(steering, throttles, speed_ratio)
    parameters = ca.vertcat(arc, *switches.flags.values(), numbers, ephemeris)
    system = ControlSystem(state, control, angle, thrust_factor, parameters, rates, cost, limits)

    # The costate of time is -H. Where the angle is a coordinate, its costate is minus the Hamiltonian per unit angle.
    costates = ca.SX.sym("costates", state.numel())
    in_time = ca.vertcat(dynamics.coordinates(costates, -ca.dot(costates, rates) - cost), costates[MASS])
    own = propulsion.modes if engine.has_levels else modes
    symbols, outputs = _minimum_principle(model, own, time, replace(switches, listed=[]), now, restrictions)
    values = ca.substitute(list(outputs.values()), symbols, [ca.vertcat(coordinates, state[MASS]), in_time])
    outputs = dict(zip(outputs, values, strict=True))
    outputs |= {
        "least_hamiltonian": outputs.pop("hamiltonian") + int(objective == "time"),
        "costates": in_time,
        "availability": ca.vertcat(*[mode.available for mode in modes]),
        "speeds": ca.vertcat(*[mode.exhaust_speed for mode in modes]),
        "engines": ca.vertcat(*[mode.engines for mode in modes]),
        "thrust": thrust,
        "power": power,
        "delta_v_rate": ca.norm_2(thrust) / mass if engine.has_mass else flow,
    }

    # One event function may depend on another switch, which here follows its own sign and not the arc's flag.
    model.propulsion(where, time, restrictions, by_sign := _SignSwitches(), speed)
    functions = ca.vertcat(ca.SX(0, 1), *[switch.function for switch in by_sign.listed])
    selectors = ca.SX.sym("selectors", functions.numel())
    batch = Batch([state, angle, numbers, ephemeris], ca.densify(functions))
    term = Term(ca.vertcat(state, angle), ca.vertcat(selectors, numbers, ephemeris), ca.dot(selectors, functions))
    named = NamedBatch([*system.inputs, costates], outputs)
    return Equations(system, len(modes), functions.numel(), batch, term, named)


@dataclass(frozen=True, eq=False)
class Origin:
    """A point of a flight that is under way, and that departed at `first_angle`."""

    angle: float
    state: Array
    first_angle: float


@dataclass(frozen=True, eq=False)
class LegModel:
    """A problem that departs at time zero, with its equations. An `origin` stands in for the departure.

    `perturbation` is the share that is felt of the forces that come in by homotopy.
    """

    problem: Problem
    deadline: float = np.inf
    trace: Trace = field(default_factory=Trace)
    origin: Origin | None = None
    perturbation: float = 1.0

    @cached_property
    def model(self) -> Model:
        return model_of(self.problem)

    @cached_property
    def equations(self) -> Equations:
        return equations_for(self.model.parameters.structure, self.problem.objective)

    @cached_property
    def ephemeris(self) -> LookupTable:
        return LookupTable(self.model.parameters.ephemeris, self.model.dynamics.integrated)

    @property
    def modes(self) -> int:
        return self.equations.modes

    @property
    def steerable(self) -> bool:
        """Whether one mode runs at a time, along the steering vector."""
        return not self.model.engine.modes_add

    @property
    def allowed_time(self) -> Bounds:
        allowed, place = self.problem.leg.duration, self.problem.arrival.place
        longest = min(allowed.high, place.track.end) if place.moves else allowed.high
        return allowed if allowed.fixed else Bounds(min(allowed.low, longest), longest)

    @property
    def allowed_angle(self) -> Bounds:
        """The longitude that is left to sweep. It stays just inside its limits, so that rounding keeps the count."""
        angles = self.problem.leg.transfer_angles
        swept = self.origin.angle - self.origin.first_angle if self.origin else 0.0
        return Bounds(max(angles.low + 1e-8 * (angles.low > 0) - swept, 0.0), angles.high - 1e-8 - swept)

    @property
    def condition_columns(self) -> slice:
        """The columns of an arc's label that say which switching conditions are met."""
        return slice(1, 1 + self.equations.conditions)

    @property
    def scalar_columns(self) -> slice:
        """The columns of an arc's label for the scalar controls: the throttles, and then any exhaust speed."""
        return slice(self.condition_columns.stop, None)

    @property
    def throttle_columns(self) -> slice:
        """The columns of an arc's label for the throttles."""
        return slice(self.condition_columns.stop, self.condition_columns.stop + self.modes)

    @cached_property
    def least_scalars(self) -> Array:
        """The least value of each scalar control. The greatest is 1."""
        limits = self.model.engine.exhaust_limits
        return np.array([0.0] * self.modes + ([limits[0] / limits[1]] if limits else []))

    @cached_property
    def cost_rate(self) -> float:
        """The running cost at full rated thrust."""
        rated = rating(self.problem)
        return 1.0 if self.problem.objective == "time" else rated.thrust / rated.exhaust_speed

    def event_functions(self, points: PathPoints) -> Array:
        numbers = np.tile(self.model.parameters.numbers, (len(points.states), 1))
        rows = self.ephemeris.look_up(points.states)
        return self.equations.event_functions(points.states, points.abscissae, numbers, rows)

    def equinoctial(self, angles: Array, states: Array, costates: Array | None = None) -> tuple[Array, Array]:
        """The six equinoctial elements along a flight, and their costates if those of the coordinates are given."""
        coordinates = np.column_stack([states[:, :TIME], angles])[:, :6]
        costates = np.zeros_like(coordinates) if costates is None else costates
        return self.model.dynamics.to_equinoctial(coordinates, costates, angles)
