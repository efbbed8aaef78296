"""The state and costate equations as a switched system, compiled to machine code once for each structure of model."""

from dataclasses import dataclass
from functools import cache

from lowthrust_cli.indirect.tuning import SWITCH_SMOOTHING
from lowthrust_cli.model.assembly import SOURCES, Restrictions, Structure, symbolic_model
from lowthrust_cli.model.events import EventStructure, transversality
from lowthrust_cli.model.pontryagin import Extremal, Homotopy, extremal
from lowthrust_cli.model.switches import FLYABLE, Switches, ThrottleLaw
from lowthrust_cli.numerics.native.library import Library, load_library
from lowthrust_cli.numerics.symbolic import Expr, ca
from lowthrust_cli.problem.trajectory import CAUSES

_SOURCES = (*SOURCES, "indirect/equations.py", "indirect/tuning.py", "problem/trajectory.py")

# The constants of the system are the values of these parameters, then their rates of change along a homotopy, then
# the cost multiplier, any cost perturbation, and the model's numbers. DELAY shifts the times that follow the arrival.
SMOOTHING, THRUST, MASS_FLOW, PERTURBATION, DELAY = range(5)
PARAMETERS = 5

_EXTREMAL_OUTPUTS = (
    *("switching_function", "hamiltonian", "throttle", "engines", "exhaust_speed", "power"),
    *("full_thrust", "full_work"),
)
OUTPUT = {name: n for n, name in enumerate((*_EXTREMAL_OUTPUTS, "thrust", "cause"))}
DIRECTION_OUTPUTS = slice(len(OUTPUT), len(OUTPUT) + 3)


@dataclass(frozen=True)
class StateIndex:
    """Where things stand in the system's state. The first `varied` have sensitivities.

    The `homotopy` state is a constant, whose sensitivity is the change along the parameters' rates. The last five are
    integrals of the quantities that `Extremal` defines, and `cost` is that of the true running cost.
    """

    coordinates: slice
    time: int
    mass: int
    costates: slice
    mass_costate: int
    homotopy: int
    varied: int
    independent: int
    delta_v: int
    cost: int
    work: int
    full_work: int
    duality_gap: int
    size: int


@cache
def state_index(integrated: int) -> StateIndex:
    """The layout of the state for a dynamics that integrates this many coordinates."""
    n = integrated
    return StateIndex(slice(0, n), n, n + 1, slice(n + 2, n + 9), n + 8, n + 9, n + 10, *range(n + 10, n + 17))


@cache
def extremal_library(structure: Structure, law: ThrottleLaw, perturbed_cost: bool) -> Library:
    key = ("extremal", structure, law, perturbed_cost)
    return load_library(key, _SOURCES, lambda: _extremal_ir(structure, law, perturbed_cost))


@cache
def event_library(structure: EventStructure) -> Library:
    def make_ir() -> str:
        from lowthrust_cli.numerics.native.emit import emit_module

        return emit_module({"conditions": transversality(structure)})

    return load_library(structure, _SOURCES, make_ir)


def _extremal_ir(structure: Structure, law: ThrottleLaw, perturbed_cost: bool) -> str:
    from lowthrust_cli.numerics.native.system import SwitchedSystem, system_ir

    dynamics = structure.dynamics
    ix = state_index(dynamics.integrated)
    vector = ca.SX.sym("y", ix.size)
    state, time = ca.vertcat(dynamics.coordinates(vector, vector[ix.independent]), vector[ix.mass]), vector[ix.time]
    model, numbers, ephemeris = symbolic_model(structure, time)

    values, rates, multiplier = ca.SX.sym("values", PARAMETERS), ca.SX.sym("rates", PARAMETERS), ca.SX.sym("multiplier")
    along, sinusoid = vector[ix.homotopy], ca.SX.sym("sinusoid", 3 * perturbed_cost)
    now = values + rates * along
    # The smoothing and the thrust change at relative rates, which saves two exponentials.
    smoothing, thrust = (values[n] * (1 + rates[n] * along) for n in (SMOOTHING, THRUST))
    factor = 1
    if perturbed_cost:
        factor = ca.exp(sinusoid[0] * smoothing * ca.cos(sinusoid[1] * vector[ix.independent] + sinusoid[2]))
    homotopy = Homotopy(multiplier * factor, smoothing, thrust, now[MASS_FLOW], now[PERTURBATION])

    # A phase of the schedule allows one share of thrust without the perturbations, and another with them.
    phase = ca.SX.sym("phase", 11)
    until, follows_arrival, without, allowed, cause = ca.vertsplit(phase[:5])
    restrictions = Restrictions(without + now[PERTURBATION] * (allowed - without), phase[5:8], phase[8:11])
    width = SWITCH_SMOOTHING * smoothing
    switches = Switches(None if law in FLYABLE else width, fade=3 * width if law == "ramp" else None)
    flow = extremal(model, state, vector[ix.costates], time, law, switches, homotopy, restrictions)

    cost = flow.flow if model.energy_scale is None else ca.sumsqr(flow.thrust_rtn) / model.energy_scale
    varied = ca.vertcat(flow.state_rates[ix.coordinates], 1, flow.state_rates[6], flow.costate_rates, 0)
    integrals = ca.vertcat(flow.delta_v_rate, cost, flow.work, flow.full_work, flow.duality_gap)
    flags = ca.vertcat(*[switch.flag for switch in switches.listed], ca.SX.sym("unused"))
    selectors, jump = ca.SX.sym("selectors", flags.numel()), None
    if law in FLYABLE and any(switch.forced for switch in switches.listed):
        jump, drift = ca.SX(vector), model.dynamics.kinematics(state[:6]).drift
        jump[ix.costates] += _costate_jump(flow, switches, state, time, drift, flags, selectors)
    # The integrator's own steps follow a close pass, so multiple shooting can keep its nodes at fixed times.
    time_rate = 1 if dynamics.is_regularised else flow.time_rate
    system = SwitchedSystem(
        state=vector,
        varied=ix.varied,
        time_index=ix.time,
        flags=flags,
        phase=phase,
        selectors=selectors,
        constants=ca.vertcat(values, rates, multiplier, sinusoid, numbers),
        time_table=ephemeris,
        rates=ca.vertcat(varied * time_rate, 1, integrals * time_rate),
        event_functions=ca.vertcat(flow.event_functions, until + follows_arrival * now[DELAY] - time),
        outputs=_outputs(flow, switches, cause),
        jump=jump,
        zero_state=along,
    )
    return system_ir(system)


def _outputs(flow: Extremal, switches: Switches, scheduled_cause: Expr) -> Expr:
    # The first switch of each name: for a cluster, that of one engine.
    flags = {switch.name: switch.flag for switch in reversed(switches.listed)}
    powered = flags.get("cut-off", 1) * flags.get("engine", 1)
    forced = ca.if_else(flags.get("eclipse", 1), CAUSES.index("power") * (1 - powered), CAUSES.index("eclipse"))
    cause = ca.if_else(scheduled_cause > 0, scheduled_cause, forced)
    named = (getattr(flow, name) for name in _EXTREMAL_OUTPUTS)
    return ca.vertcat(*named, ca.sqrt(ca.sumsqr(flow.thrust_rtn)), cause, flow.direction_rtn)


def _costate_jump(
    flow: Extremal, switches: Switches, state: Expr, time: Expr, drift: Expr, flags: Expr, selectors: Expr
) -> Expr:
    """Where g(x, t) = 0 forces the switch that the selectors pick, the costates jump by -(dg/dx) dH / (dg/dt)."""
    forced = [n for n, switch in enumerate(switches.listed) if switch.forced]
    function = sum(selectors[n] * flow.event_functions[n] for n in forced)
    change = ca.substitute(flow.hamiltonian, flags, flags + selectors * (1 - 2 * flags)) - flow.hamiltonian
    gradient = ca.gradient(function, state)
    # No force changes the position at once, so the rate of g is that of a coast.
    rate = ca.dot(gradient[:6], drift) + ca.gradient(function, time)
    return -gradient * change / (rate + 1 - sum(selectors[n] for n in forced))
