"""The minimum principle: the optimal controls, and the one Hamiltonian from which the costate equations follow."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from lowthrust_cli.model.assembly import Model, Restrictions
from lowthrust_cli.model.dynamics import Kinematics
from lowthrust_cli.model.engines import Mode
from lowthrust_cli.model.mode_choice import (
    best_level,
    faded_weights,
    greatest_thrust,
    smooth_level,
    weights_of,
    wins_of,
)
from lowthrust_cli.model.switches import (
    Switches,
    Throttle,
    ThrottleLaw,
    bang_bang,
    composite,
    hyperbolic_tangent,
    quadratic,
)
from lowthrust_cli.numerics.symbolic import Expr, ca


@dataclass(frozen=True)
class Homotopy:
    """The parameters that continuation varies. The defaults are the true minimum-fuel problem.

    The `cost_multiplier` weighs the propellant, and is 0 for least time. `thrust` multiplies the engine's thrust,
    `mass_flow` the loss of mass, and `perturbation` the depth of eclipses and the forces that come in by homotopy.
    """

    cost_multiplier: Expr = 1
    smoothing: Expr = 0
    thrust: Expr = 1
    mass_flow: Expr = 1
    perturbation: Expr = 1


@dataclass(frozen=True)
class Extremal:
    """The rates in time of the six coordinates, the mass and their costates, and the controls that give them.

    `lit` and `powered` are 0 in an eclipse and for lack of power. `work` is the primer vector times the engine's
    acceleration, and `full_work` the most that it could be. `duality_gap` is how much lower a bang-bang throttle
    would make H. `mode_throttles` has the throttle of each of the engine's modes. `event_functions` are those of the
    switches, in the order in which they are listed.
    """

    state_rates: Expr
    costate_rates: Expr
    time_rate: Expr
    hamiltonian: Expr
    switching_function: Expr
    thrust_rtn: Expr
    direction_rtn: Expr
    throttle: Expr
    mode_throttles: Expr
    flow: Expr
    delta_v_rate: Expr
    exhaust_speed: Expr
    power: Expr
    engines: Expr
    lit: Expr
    powered: Expr
    work: Expr
    full_work: Expr
    full_thrust: Expr
    duality_gap: Expr
    event_functions: Expr


@dataclass
class _Controls:
    """Stands a symbol in for each control, so that the Hamiltonian is differentiated with the controls held."""

    symbols: list[Expr] = field(default_factory=list)
    values: list[Expr] = field(default_factory=list)

    def hold(self, value: Expr) -> Expr:
        self.values.append(self.release(value)[0])
        self.symbols.append(ca.SX.sym("control", self.values[-1].numel()))
        return self.symbols[-1]

    def release(self, *expressions: Expr) -> list[Expr]:
        return list(ca.substitute([ca.SX(e) for e in expressions], self.symbols, self.values))


def _best_exhaust_speed(limits: tuple[Expr, Expr], pull: Expr, mass_cost: Expr, switches: Switches) -> Expr:
    """c = 2 (multiplier - lambda_m) / (|p| / m), between its limits (Taheri and others, equations 22 and 38)."""
    slowest, fastest = limits
    best = ca.fmin(ca.fmax(2 * mass_cost / ca.fmax(pull, 1e-100), slowest / 2), 2 * fastest)
    # Written as products, the event functions have no pole where the primer vector vanishes.
    above = switches.chosen("least isp", 2 * mass_cost - pull * slowest)
    below = switches.chosen("most isp", pull * fastest - 2 * mass_cost)
    return composite([(slowest, [1 - above]), (best, [above, below]), (fastest, [above, 1 - below])])


def _throttle(model: Model, law: ThrottleLaw, mode: Mode, gain: Expr, now: Homotopy, switches: Switches) -> Throttle:
    if model.energy_scale is not None:
        return quadratic(gain, 0, mode.thrust * mode.exhaust_speed / model.energy_scale, switches)
    if law in ("quadratic", "ramp"):
        return quadratic(gain, now.cost_multiplier * (1 - now.smoothing), now.smoothing, switches)
    if law == "bang-bang":
        return bang_bang(gain, now.cost_multiplier, switches)
    # Only thrust that is held to a fixed direction can have a negative gain.
    gain = ca.fmax(gain, 0) if model.engine.modes_add or model.pointing else gain
    return hyperbolic_tangent(gain, now.cost_multiplier, now.smoothing)


def _merits(
    modes: Sequence[Mode], gains: Sequence[Expr], throttles: Sequence[Throttle], now: Homotopy, switches: Switches
) -> list[Expr]:
    """How much each mode would lower H, for each unit of the first one's mass flow."""
    flows = [mode.thrust / mode.exhaust_speed for mode in modes]
    return [
        flow / flows[0] * (gain - now.cost_multiplier if switches.smoothing is None else best.share * gain - best.cost)
        for flow, gain, best in zip(flows, gains, throttles, strict=True)
    ]


@dataclass(frozen=True)
class _Choice:
    """The `modes` that enter H, each with its gain, its best throttle and its weight.

    A table's levels enter as one mode. With true switches, `levels` then has the weight of each.
    """

    modes: list[Mode]
    gains: list[Expr]
    throttles: list[Throttle]
    weights: list[Expr]
    levels: list[Expr] = field(default_factory=list)


def _choose_mode(
    model: Model,
    law: ThrottleLaw,
    modes: list[Mode],
    gains: list[Expr],
    now: Homotopy,
    switches: Switches,
    held: _Controls,
) -> _Choice:
    throttles = [_throttle(model, law, mode, gain, now, switches) for mode, gain in zip(modes, gains, strict=True)]
    available = [mode.available for mode in modes]
    if model.engine.modes_add:
        return _Choice(modes, gains, throttles, available)
    wins = [1] * (len(modes) - 1)  # The energy objective runs the mode with the most thrust.
    if model.energy_scale is None:
        wins = [held.hold(win) for win in wins_of(_merits(modes, gains, throttles, now, switches), switches)]
    return _Choice(modes, gains, throttles, weights_of(available, [1, *wins]))


def _choose_level(
    model: Model,
    law: ThrottleLaw,
    modes: list[Mode],
    costates: tuple[Expr, Expr],
    now: Homotopy,
    switches: Switches,
    held: _Controls,
) -> _Choice:
    """Choose a table's level. The `costates` are p . d / m and lambda_m.

    With true switches, a table's throttle is bang-bang under any law.
    """
    (pull, mass_costate), multiplier = costates, now.cost_multiplier
    if switches.smoothing is not None:
        # A smooth throttle gives some thrust on a coast too, so there the speed is kept to that of a strong level.
        fast = modes[-1].exhaust_speed
        speed = (multiplier - mass_costate) * fast / ca.sqrt((pull * fast) ** 2 + (2 * now.smoothing) ** 2)
        modes = [smooth_level(modes, held.hold(speed), switches.smoothing * fast)]
    gains = [pull * mode.exhaust_speed + mass_costate for mode in modes]
    if switches.smoothing is not None or model.energy_scale is not None:
        return _choose_mode(model, law, modes, gains, now, switches, held)
    level, levels = best_level(modes, [gain - multiplier for gain in gains], switches)
    throttle = Throttle(sum(levels), multiplier * sum(levels))
    return _Choice([level], [pull * level.exhaust_speed + mass_costate], [throttle], [level.available], levels)


def _faded_part(choice: _Choice, modes: list[Mode], excesses: list[Expr], switches: Switches, held: _Controls) -> Expr:
    """The engine's part of H if its levels faded in, with only the fade left to vary.

    The `excesses` are the levels' own switching functions.
    """
    weights, benefits = [modes[0].available * level for level in choice.levels], excesses
    if not choice.levels:
        weights = choice.weights
        benefits = [best.share * gain - best.cost for best, gain in zip(choice.throttles, choice.gains, strict=True)]
    worth = ca.vertcat(*[mode.flow * benefit for mode, benefit in zip(modes, benefits, strict=True)])
    return -ca.dot(faded_weights(weights, switches), held.hold(worth))


def _best_gain(model: Model, modes: list[Mode], gains: list[Expr]) -> Expr:
    """The greatest gain of the modes that may run. For least energy, a table may run only its strongest level."""
    available = [mode.available for mode in modes]
    if model.engine.has_levels and model.energy_scale is not None:
        available = weights_of(available, [1] * len(modes))
    usable = [ca.if_else(own > 0.5, gain, -ca.inf) for own, gain in zip(available, gains, strict=True)]
    return ca.if_else(sum(available) > 0.5, ca.mmax(ca.vertcat(*usable)), gains[0])


def _primer(model: Model, where: Kinematics, costates: Expr) -> Expr:
    primer = -where.control_matrix.T @ costates[:6]
    if model.planar:
        primer[2] = 0
    return primer


def extremal(
    model: Model,
    state: Expr,
    costates: Expr,
    time: Expr,
    law: ThrottleLaw,
    switches: Switches,
    now: Homotopy,
    restrictions: Restrictions,
) -> Extremal:
    """Apply the minimum principle. `state` is a vector of symbols: the six coordinates, then the mass."""
    held, engine, where = _Controls(), model.engine, model.dynamics.kinematics(state[:6])
    mass, mass_costate = (state[6], now.mass_flow * costates[6]) if engine.has_mass else (1, 0)
    multiplier = now.cost_multiplier if model.energy_scale is None else 0

    # Thrust lies along the primer vector, unless a window imposes its direction. `pull` is p . d / m.
    primer = _primer(model, where, costates)
    size = ca.sqrt(ca.sumsqr(primer) + 1e-60)
    pointed, imposed = model.imposed_direction(where, restrictions)
    steering = composite([(held.hold(primer * (1 / size)), [1 - pointed]), (imposed, [pointed])])
    pull = composite([(size, [1 - pointed]), (ca.dot(primer, imposed), [pointed])]) / mass

    # The best throttle in each mode, and the modes to use.
    limits = engine.exhaust_limits
    speed: Expr = None
    if limits:
        speed = held.hold(_best_exhaust_speed(limits, pull, now.cost_multiplier - mass_costate, switches))
    propulsion = model.propulsion(where, time, restrictions, switches, speed)
    modes = propulsion.modes
    pulls = [pull if mode.direction is None else ca.dot(primer, mode.direction) / mass for mode in modes]
    gains = [own * mode.exhaust_speed + mass_costate for own, mode in zip(pulls, modes, strict=True)]
    if engine.has_levels:
        choice = _choose_level(model, law, modes, (pull, mass_costate), now, switches, held)
    else:
        choice = _choose_mode(model, law, modes, gains, now, switches, held)
    if engine.modes_add:
        strongest = modes[0].thrust
        reach = sum(mode.available * mode.thrust * ca.fmax(own, 0) for mode, own in zip(modes, pulls, strict=True))
    else:
        strongest = ca.mmax(ca.vertcat(*[mode.available * mode.thrust for mode in modes]))
        strongest = greatest_thrust(modes) if engine.has_levels else strongest
        strongest *= speed / limits[0] if limits else 1
        reach = strongest * ca.fmax(pull, 0)

    # The sums over the modes.
    allowed = (
        now.thrust * restrictions.allowed * propulsion.enough_power * (1 - now.perturbation * (1 - propulsion.lit))
    )
    thrust, flow, cost, gap, throttle, power, engines = ca.SX.zeros(3), 0, 0, 0, 0, 0, 0
    mode_throttles = []
    for mode, weight, gain, best in zip(choice.modes, choice.weights, choice.gains, choice.throttles, strict=True):
        share, full = held.hold(best.share), allowed * weight * mode.thrust
        full_flow = full / mode.exhaust_speed
        thrust += share * full * (steering if mode.direction is None else mode.direction)
        flow += share * full_flow
        if model.energy_scale is None:
            cost += full_flow * held.hold(best.cost)
            gap += full_flow * (ca.fmax(gain - multiplier, 0) - share * (gain - multiplier))
        else:
            cost += full * mode.thrust * share**2 / model.energy_scale
        mode_throttles.append(used := allowed * weight * share)
        throttle, power = ca.fmax(throttle, used), power + used * mode.power
        engines = ca.fmax(engines, (used > 0) * weight * mode.engines)

    rates = where.rates(thrust * (1 / mass) + model.perturbation(where, mass, now.perturbation))
    hamiltonian = ca.dot(costates[:6], rates) - mass_costate * flow + cost
    if model.penalty:
        hamiltonian += model.penalty.cost(where)
    spread = 0
    if switches.faded:
        spread = held.hold(allowed) * _faded_part(choice, modes, [gain - multiplier for gain in gains], switches, held)
    first_speed = choice.modes[0].exhaust_speed
    others = zip(choice.modes[1:], choice.weights[1:], strict=True)
    speeds = (weight * (mode.exhaust_speed - first_speed) for mode, weight in others)
    if engine.modes_add:
        steering = ca.if_else(ca.sumsqr(thrust) > 0, thrust / ca.norm_2(thrust), steering)
    terms = {
        "state_rates": ca.vertcat(rates, -now.mass_flow * flow),
        "costate_rates": -ca.gradient(hamiltonian + spread, state),
        "time_rate": model.dynamics.time_rate(where, rates),
        "hamiltonian": hamiltonian,
        "switching_function": _best_gain(model, modes, gains) - multiplier,
        "thrust_rtn": thrust,
        "direction_rtn": steering,
        "throttle": throttle,
        "mode_throttles": throttle * ca.vertcat(*choice.levels) if choice.levels else ca.vertcat(*mode_throttles),
        "flow": flow,
        "delta_v_rate": ca.sqrt(ca.sumsqr(thrust)) / mass if engine.has_mass else flow,
        "exhaust_speed": first_speed + sum(speeds),
        "power": power,
        "engines": engines,
        "lit": propulsion.lit,
        "powered": propulsion.enough_power * (1 if engine.modes_add else modes[0].available),
        "work": ca.dot(primer, thrust) / mass,
        "full_work": allowed * reach,
        "full_thrust": allowed * strongest,
        "duality_gap": gap,
        "event_functions": ca.vertcat(ca.SX(0, 1), *[switch.function for switch in switches.listed]),
    }
    return Extremal(**dict(zip(terms, held.release(*terms.values()), strict=True)))
