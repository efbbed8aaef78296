"""The averaged Hamiltonian's equations, from the same model as the exact ones, compiled once for each structure.

The Hamiltonian is averaged over the time of one Keplerian revolution, with lambda_L = 0. It is the sum of three
integrals over the true longitude: that of the engine as if there were no shadow, less that of the engine within the
shadow, plus that of the other forces. Each has nodes of its own. The independent variable is the share of the flight.
"""

import math
from dataclasses import replace
from functools import cache

from lowthrust_cli.model.assembly import SOURCES, Model, Restrictions, Structure, symbolic_model
from lowthrust_cli.model.dynamics import Equinoctial
from lowthrust_cli.model.forces import Oblateness
from lowthrust_cli.model.penalty import PeriapsisPenalty
from lowthrust_cli.model.pontryagin import Homotopy, extremal
from lowthrust_cli.model.power import Shadow
from lowthrust_cli.model.switches import Switches
from lowthrust_cli.numerics.native.library import Library, load_library
from lowthrust_cli.numerics.symbolic import Expr, ca

# The state: (p, f, g, h, k), the mass, their costates, the angles by which J2 has turned the node and the periapsis,
# the time and the flight time. Then come the independent variable and the integrals, which have no sensitivities.
ELEMENTS, MASS, COSTATES, MASS_COSTATE, DRIFTS, TIME, DURATION = slice(0, 5), 5, slice(6, 12), 11, slice(12, 14), 14, 15
VARIED = 16
DELTA_V, COST, WORK, HAMILTONIAN, ANGLE, SIZE = range(VARIED + 1, VARIED + 7)

# The shadow's nodes span this multiple of its greatest width. Its edge is smoothed over this share of that span.
_SHADOW_MARGIN, _SHADOW_EDGE = 1.3, 0.025
# The equator counts as the frame's x-y plane if the z component of its pole is above this.
UPRIGHT = 0.995


@cache
def averaged_library(structure: Structure) -> Library:
    sources = (*SOURCES, "numerics/sums.py", "averaged/equations.py")
    return load_library(("averaged", structure), sources, lambda: _averaged_ir(structure))


def drift_rates(forces: tuple[object, ...], elements: Expr) -> tuple[Expr, Expr]:
    """The secular rates of the node and of the longitude of periapsis under J2. This takes numbers or symbols.

    They only define a frame in which the orbit turns slowly. It is at rest where the equator is tilted.
    """
    p, f, g, h, k = (elements[n] for n in range(5))
    cosine, motion = 2 / (1 + h * h + k * k) - 1, ((1 - f * f - g * g) / p) ** 1.5
    oblate = (force for force in forces if isinstance(force, Oblateness))
    rate = motion * sum(0.75 * j.j2 * (j.radius / p) ** 2 * (j.pole[2] ** 2 > UPRIGHT**2) for j in oblate)
    return -2 * rate * cosine, rate * (5 * cosine**2 - 2 * cosine - 1)


def _mean_anomaly_slope(state: Expr, longitude: Expr) -> Expr:
    """dM/dL, which turns an average over true longitude into one over time."""
    f, g = state[1], state[2]
    square = 1 - f * f - g * g
    return square * ca.sqrt(square) / (1 + f * ca.cos(longitude) + g * ca.sin(longitude)) ** 2


def _engine_rates(model: Model, state: Expr, longitude: Expr, now: Homotopy, width: Expr, limits: Restrictions) -> Expr:
    """At one longitude: the rates of the states, those of the costates of (p, f, g, h, k, L, m), and the integrands."""
    switches, costates = Switches(width), state[COSTATES]
    point, extended = ca.vertcat(state[ELEMENTS], longitude, state[MASS]), ca.vertcat(costates[:5], 0, costates[5])
    flow = extremal(replace(model, forces=(), shadow=None), point, extended, state[TIME], "tanh", switches, now, limits)
    cost = flow.flow if model.energy_scale is None else ca.sumsqr(flow.thrust_rtn) / model.energy_scale
    delta_v = ca.sqrt(ca.sumsqr(flow.thrust_rtn)) / state[MASS] if model.engine.has_mass else flow.flow
    rates = ca.vertcat(
        flow.state_rates[:5], flow.state_rates[6], flow.costate_rates, delta_v, cost, flow.work, flow.hamiltonian
    )
    for switch in reversed(switches.listed):
        rates = ca.substitute(rates, switch.flag, switch.function > 0)
    return rates


def _force_rates(model: Model, state: Expr, longitude: Expr, share: Expr) -> Expr:
    """The rates that the forces add at one longitude, in the order of `_engine_rates`."""
    where = Equinoctial().kinematics(ca.vertcat(state[ELEMENTS], longitude))
    rates = where.control_matrix[:5, :] @ model.perturbation(where, state[MASS] if model.engine.has_mass else 1, share)
    hamiltonian = ca.dot(state[COSTATES][:5], rates)
    slopes = ca.gradient(hamiltonian, ca.vertcat(state[ELEMENTS], longitude, state[MASS]))
    return ca.vertcat(rates, 0, -slopes, 0, 0, 0, hamiltonian)


def _weighted(state: Expr, rates: Expr, longitude: Expr, place: Expr, weight: Expr) -> Expr:
    """A node's part in the system's rates. Its `place` in longitude and its `weight` may both depend on the orbit."""
    rates, weight = ca.substitute([rates, weight * _mean_anomaly_slope(state, longitude)], [longitude], [place])
    moved = weight * rates[11] * ca.gradient(place, state[ELEMENTS]) - rates[-1] * ca.gradient(weight, state[ELEMENTS])
    whole = ca.SX.zeros(SIZE)
    whole[:11], whole[MASS_COSTATE], whole[DELTA_V:ANGLE] = weight * rates[:11], weight * rates[12], weight * rates[13:]
    whole[6:11] += moved
    return whole * state[DURATION]


def _shadow_node(shadow: Shadow, state: Expr, longitude: Expr, node: Expr) -> tuple[Expr, Expr]:
    """The place and the weight of a node on an arc about local midnight that holds all of the shadow."""
    p, f, g = state[0], state[1], state[2]
    axes = Equinoctial().kinematics(ca.vertcat(state[ELEMENTS], 0)).axes
    x, y, _ = ca.vertsplit(-(axes @ shadow.sun.track))
    size = ca.sqrt(x * x + y * y)
    along, across, edges = (f * x + g * y) / size, (g * x - f * y) / size, []
    for side in (-1, 1):
        # With the Sun in the plane, an edge is where r sin(angle from midnight) is the body's radius.
        sine, cosine = 0, 1
        for _ in range(3):
            sine = ca.fmin(shadow.radius / p * (1 + along * cosine + side * across * sine), 0.99)
            cosine = ca.sqrt(1 - sine * sine)
        edges.append(side * _SHADOW_MARGIN * ca.atan2(sine, cosine))
    span = edges[1] - edges[0]
    lit = shadow.sunlight(
        Equinoctial().kinematics(ca.vertcat(state[ELEMENTS], longitude)), Switches(_SHADOW_EDGE * span)
    )
    return ca.atan2(y, x) + edges[0] + node * span, (1 - lit) * span / math.tau


def _averaged_ir(structure: Structure) -> str:
    """The LLVM code of the averaged system.

    Its constants are three counts of nodes, a `Homotopy`, the switches' width, a penalty and the model's numbers.
    """
    from lowthrust_cli.numerics.native.system import SwitchedSystem
    from lowthrust_cli.numerics.sums import Mean, system_with_means_ir

    state, longitude, node = ca.SX.sym("y", SIZE), ca.SX.sym("L"), ca.SX.sym("node")
    model, numbers, ephemeris = symbolic_model(structure, state[TIME])
    counts, values, width = ca.SX.sym("counts", 3), ca.SX.sym("homotopy", 5), ca.SX.sym("width")
    now, phase = Homotopy(*ca.vertsplit(values)), ca.SX.sym("phase", 9)
    until, follows_arrival, allowed = ca.vertsplit(phase[:3])

    engine = _engine_rates(model, state, longitude, now, width, Restrictions(allowed, phase[3:6], phase[6:9]))
    means = [Mean(node, counts[0], _weighted(state, engine, longitude, math.tau * node, 1))]
    if model.shadow:
        place, weight = _shadow_node(model.shadow, state, longitude, node)
        means.append(Mean(node, counts[1], _weighted(state, engine, longitude, place, -now.perturbation * weight)))
    if model.forces:
        forces = _force_rates(model, state, longitude, now.perturbation)
        means.append(Mean(node, counts[2], _weighted(state, forces, longitude, math.tau * node, 1)))

    rates = ca.SX.zeros(SIZE)
    rates[DRIFTS], rates[TIME] = ca.vertcat(*drift_rates(model.forces, state)), 1
    rates[ANGLE] = ((1 - state[1] ** 2 - state[2] ** 2) / state[0]) ** 1.5
    penalty = ca.SX.sym("penalty", 3)
    cost = PeriapsisPenalty(*ca.vertsplit(penalty)).cost(Equinoctial().kinematics(ca.vertcat(state[ELEMENTS], 0)))
    rates[COSTATES], rates[HAMILTONIAN] = -ca.gradient(cost, state[:6]), cost
    rates *= state[DURATION]
    rates[VARIED] = 1
    system = SwitchedSystem(
        state=state,
        varied=VARIED,
        time_index=TIME,
        flags=ca.SX.sym("unused"),
        phase=phase,
        selectors=ca.SX.sym("selectors"),
        constants=ca.vertcat(counts, values, width, penalty, numbers),
        time_table=ephemeris,
        rates=rates,
        event_functions=until + follows_arrival * state[DURATION] - state[TIME],
        outputs=state[TIME],
    )
    return system_with_means_ir(system, means)
