"""A switched system of differential equations, and the functions that the integrator needs of it."""

from dataclasses import dataclass
from typing import Any

import casadi as ca

from lowthrust_cli.numerics.native.emit import emit_module


@dataclass(frozen=True)
class SwitchedSystem:
    """CasADi SX vectors, laid out as `layout` describes. `rates` are with respect to the independent variable.

    Flag n is 1 while event function n is positive. The last function is the time left in the phase, and its flag is
    unused. `time_table` is the row of that table which covers the state's time.
    `jump` is the state just after the switch that the selectors pick, from the state and flags just before.
    A `zero_state` is one that stays at zero, and is there only for its tangent.
    """

    state: Any
    varied: int
    time_index: int
    flags: Any
    phase: Any
    selectors: Any
    constants: Any
    time_table: Any
    rates: Any
    event_functions: Any
    outputs: Any
    jump: Any = None
    zero_state: Any = None


def system_ir(system: SwitchedSystem) -> str:
    state, varied = system.state, system.varied
    tangents = ca.SX.sym("tangents", varied + 1)

    def carry(value: Any, count: int = varied) -> Any:
        return ca.jtimes(value, state[:count], tangents[:count])

    events = ca.vertcat(system.event_functions, ca.jtimes(system.event_functions, state, system.rates))
    nothing = ca.SX(0, 1)
    results = {
        "rates": (system.rates, nothing),
        "rates_tangent": (system.rates, carry(system.rates[:varied])),
        "events": (events, nothing),
        "events_tangent": (events, carry(system.event_functions)),
        "observe": (system.outputs, nothing),
    }
    if system.jump is not None:
        results["jump"] = system.jump, nothing
        results["jump_tangent"] = system.jump, carry(system.jump[:varied], varied + 1)

    # Whatever follows from the constants alone is worked out once for a flight, and not in every stage of every step.
    expressions = [ca.densify(ca.SX(part)) for pair in results.values() for part in pair]
    if system.zero_state is not None:
        expressions = ca.substitute(expressions, [system.zero_state], [ca.SX(0)])
    expressions, symbols, derived = ca.extract_parametric(ca.cse(expressions), system.constants)
    parameters = ca.vertcat(system.flags, system.phase, system.selectors, system.constants, *symbols)
    inputs = {"state": state, "parameters": parameters, "time_table": system.time_table, "tangents": tangents}

    def function(value: Any, carried: Any) -> ca.Function:
        return ca.Function("f", [*inputs.values()], [value, carried], [*inputs], ["value", "carried"])

    sizes = [varied, state.numel(), system.flags.numel(), system.phase.numel(), system.outputs.numel()]
    functions = {name: function(*expressions[2 * n : 2 * n + 2]) for n, name in enumerate(results)}
    functions["prepare"] = function(ca.vertcat(nothing, *derived), nothing)
    functions["sizes"] = ca.Function(
        "f", [], [ca.SX([*sizes, system.time_index, system.constants.numel(), len(symbols)])]
    )
    return emit_module(functions, wide_names=("tangents", "carried"))
