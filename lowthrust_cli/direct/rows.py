"""The last step of a solve: a path as the rows of a Trajectory, in equinoctial elements whatever its dynamics."""

from dataclasses import replace

import numpy as np

from lowthrust_cli.direct.arcs import Timeline
from lowthrust_cli.direct.dynamics import MASS, SCALARS, STEERING, TIME, LegModel
from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.collocation.mesh import sample_points
from lowthrust_cli.numerics.collocation.path import PathPoints, PolynomialPath
from lowthrust_cli.numerics.collocation.steps import SHORTEST_STEP, probes
from lowthrust_cli.numerics.interpolation import local_fit
from lowthrust_cli.problem.sampling import Samples, to_trajectory
from lowthrust_cli.problem.trajectory import CAUSES, Trajectory


def _unit(vectors: Array, fallback: Array) -> Array:
    sizes = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.where(sizes > 0, vectors / np.where(sizes > 0, sizes, 1.0), fallback)


def admissible_controls(leg: LegModel, points: PathPoints) -> PathPoints:
    """The points with the scalar controls clipped to their limits, and the steering vector at its full length."""
    scalars = np.clip(points.controls[:, SCALARS], leg.least_scalars, 1.0)
    for limit in (leg.least_scalars, 1.0):
        scalars = np.where(np.abs(scalars - limit) < 1e-12, limit, scalars)
    steering = _unit(points.controls[:, STEERING], np.zeros(3)) * scalars[:, : leg.modes].sum(axis=1)[:, None]
    return replace(points, controls=np.column_stack([steering, scalars]))


def trajectory_of(timeline: Timeline, path: PolynomialPath, density: float = 1.0) -> Trajectory:
    """Two rows share each knot, and each change of the schedule or of a switching condition."""
    leg, mesh, forced = timeline.leg, path.mesh, timeline.forced_steps(path.at, probes(path.mesh))
    breaks = np.union1d(mesh.knots, forced.snapped(mesh.knots, SHORTEST_STEP).knots)
    angles = sample_points(mesh, breaks, density)
    repeated, intervals = np.flatnonzero(np.diff(angles) == 0), mesh.locate(angles)
    intervals[repeated] = np.searchsorted(mesh.edges, angles[repeated]) - 1
    labels = forced.at((breaks[1:] + breaks[:-1]) / 2)[np.searchsorted(repeated, np.arange(len(angles)))]
    points = admissible_controls(leg, path.at(angles, intervals))
    outputs = timeline.outputs(points, labels)
    column = {name: values[:, 0] for name, values in outputs.items()}

    states = points.states
    states[repeated + 1] = states[repeated]
    states[[0, -1], TIME] = 0.0, leg.allowed_time.clip(states[-1, TIME])
    elements, costates = leg.equinoctial(angles, states, outputs["costates"][:, :6])
    throttles = points.controls[:, SCALARS][:, : leg.modes]
    mode, on = (np.arange(len(angles)), throttles.argmax(axis=1)), throttles.max(axis=1) > 0
    cause = timeline.schedule.cause[labels[:, 0]]
    unpowered = np.select([column["lit"] < 0.5, column["powered"] < 0.5], [*map(CAUSES.index, ("eclipse", "power"))])
    samples = Samples(
        time=states[:, TIME],
        elements=elements,
        mass=states[:, MASS],
        delta_v=np.append(0.0, np.cumsum(local_fit(states[:, TIME]).integrals(outputs["delta_v_rate"]))),
        thrust=np.linalg.norm(outputs["thrust"], axis=1),
        direction_rtn=_unit(outputs["thrust"], outputs["best_control"][:, STEERING]),
        throttle=throttles.max(axis=1),
        engines=on * outputs["engines"][mode],
        exhaust_speed=np.where(on, outputs["speeds"][mode], column["exhaust_speed"]),
        power=column["power"],
        cause=np.where(cause > 0, cause, unpowered),
        switching_function=column["switching_function"],
        hamiltonian=-points.costates[:, TIME],
        costates=np.column_stack([costates, outputs["costates"][:, MASS]]),
    )
    return to_trajectory(leg.problem, samples)
