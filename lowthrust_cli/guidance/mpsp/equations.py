"""The MPSP dynamics (Wang and Topputo, equation 16): the states and the mass costate, steered by a Fourier series.

The series is the velocity costate along the radial, transverse and normal axes. The minimum principle turns it into
the direction, the throttle and any other control, as it does for shooting.
"""

from lowthrust_cli.guidance.mpsp import indices as ix
from lowthrust_cli.model.assembly import Restrictions, Structure, symbolic_model
from lowthrust_cli.model.dynamics import Equinoctial
from lowthrust_cli.model.pontryagin import Extremal, Homotopy, extremal
from lowthrust_cli.model.switches import Switches
from lowthrust_cli.numerics.native.system import SwitchedSystem
from lowthrust_cli.numerics.symbolic import Expr, ca
from lowthrust_cli.problem.trajectory import CAUSES


def _harmonics(angle: Expr, order: int) -> Expr:
    """1, cos(a), sin(a), cos(2 a), sin(2 a) and so on, by the addition formulae."""
    turns = [(ca.cos(angle), ca.sin(angle))]
    for n in range(2, order + 1):
        (cos_a, sin_a), (cos_b, sin_b) = turns[n // 2 - 1], turns[n - n // 2 - 1]
        turns.append((cos_a * cos_b - sin_a * sin_b, sin_a * cos_b + cos_a * sin_b))
    return ca.vertcat(1, *(term for turn in turns for term in turn))


def _element_costates(elements: Expr, velocity_costate_rtn: Expr) -> Expr:
    """Costates of the elements with this velocity costate. Many have it, and no control can tell them apart."""
    cos, sin = ca.cos(elements[5]), ca.sin(elements[5])
    # Gauss's equations are triangular along these three directions, which keeps the graph small.
    directions = ca.horzcat(ca.vertcat(0, sin, -cos, 0, 0, 0), ca.SX.eye(6)[:, 0], ca.vertcat(0, 0, 0, cos, sin, 0))
    return directions @ ca.solve(Equinoctial().kinematics(elements).control_matrix.T @ directions, velocity_costate_rtn)


def _outputs(flow: Extremal, scheduled_cause: Expr, costates: Expr) -> Expr:
    in_sunlight = CAUSES.index("power") * (1 - flow.powered)
    cause = ca.if_else(scheduled_cause, scheduled_cause, ca.if_else(flow.lit, in_sunlight, CAUSES.index("eclipse")))
    named = [getattr(flow, name) for name in ix.NAMED_OUTPUTS]
    return ca.vertcat(*named, ca.sqrt(ca.sumsqr(flow.thrust_rtn)), cause, flow.direction_rtn, costates)


def guided_system(structure: Structure, order: int) -> SwitchedSystem:
    """The system to compile. Its constants are the basis's origin and frequency, the weights, then the model's."""
    vector, costates = ca.SX.sym("y", ix.SIZE), ca.SX.sym("costates", 6)
    elements, time = ca.vertcat(vector[ix.ELEMENTS], vector[ix.LONGITUDE]), vector[ix.TIME]
    model, numbers, ephemeris_row = symbolic_model(structure, time)

    origin, frequency, weights = ca.SX.sym("origin"), ca.SX.sym("frequency"), ca.SX.sym("weights", 3, 2 * order + 1)
    variations = vector[ix.STATES : ix.VARIED]
    control = weights @ _harmonics(frequency * (vector[ix.LONGITUDE] - origin), order) + variations[:3]

    row, switches = ca.SX.sym("phase", 8), Switches()
    until, cause = row[0], row[1]
    state, restrictions = ca.vertcat(elements, vector[ix.MASS]), Restrictions(cause == 0, row[2:5], row[5:8])
    all_costates = ca.vertcat(costates, vector[ix.MASS_COSTATE])
    flow = extremal(model, state, all_costates, time, "bang-bang", switches, Homotopy(), restrictions)

    in_time = ca.vertcat(flow.state_rates[:5], 1, flow.state_rates[6], flow.costate_rates[6])
    rates, event_functions, outputs = ca.substitute(
        [
            ca.vertcat(in_time * flow.time_rate, variations[3:], 0, 0, 0, 1, flow.delta_v_rate * flow.time_rate),
            ca.vertcat(flow.event_functions, until - time),
            _outputs(flow, cause, all_costates),
        ],
        [costates],
        [_element_costates(elements, control)],
    )
    flags = ca.vertcat(*[switch.flag for switch in switches.listed], ca.SX.sym("unused"))
    return SwitchedSystem(
        state=vector,
        varied=ix.VARIED,
        time_index=ix.TIME,
        flags=flags,
        phase=row,
        selectors=ca.SX.sym("selectors", flags.numel()),
        constants=ca.vertcat(origin, frequency, ca.vec(weights), numbers),
        time_table=ephemeris_row,
        rates=rates,
        event_functions=event_functions,
        outputs=outputs,
    )
