"""The error of a collocation solution, and the hp refinement that removes it.

The error of an interval is estimated by integrating it again at a higher degree. The mesh is then either refined until
every error is within a tolerance, or balanced so that a fixed number of nodes gives the least error.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices
from lowthrust_cli.numerics.collocation.mesh import Mesh
from lowthrust_cli.numerics.collocation.path import PathPoints, PolynomialPath, fit_path
from lowthrust_cli.numerics.collocation.transcription import PhasedSystem

# Gives the controls at points of a path, from those points and their phases.
ControlLaw = Callable[[PathPoints, Indices], Array]

LEAST_DEGREE, MOST_DEGREE = 2, 8
# An interval is divided into at most so many parts at once.
_MOST_PARTS = 4
# Refinement aims this factor below the tolerance, so that one round is usually enough.
_SAFETY = 3
# The second pass of Picard's iteration carries the first's corrections into the states that depend on them.
_PICARD_PASSES = 2


@dataclass(frozen=True, eq=False)
class Reintegration:
    """A `path` of higher degree, and by how much it would have missed the end of each interval."""

    path: PolynomialPath
    defects: Array


def reintegrate(phases: PhasedSystem, path: PolynomialPath, shared: Array, control_law: ControlLaw) -> Reintegration:
    """Integrate each interval again at twice the degree, with the controls that `control_law` gives in each phase.

    The defects estimate the local error. They are spread over their intervals, so that the states stay continuous.
    """
    mesh = Mesh(path.mesh.edges, 2 * path.mesh.degrees + 1, path.mesh.phases)
    points, at_edges = path.at(mesh.node_abscissae, mesh.node_intervals), path.at(mesh.edges).states
    states, defects = np.vstack([points.states, at_edges[-1]]), np.empty_like(at_edges[1:])
    for _ in range(_PICARD_PASSES):
        points = replace(points, states=states[:-1], controls=control_law(points, mesh.node_phases))
        flow = phases.flow(points, mesh.node_phases, shared)
        for rule, intervals, rows in mesh.groups():
            changes = rule.integrals @ flow[rows[:, :-1], :-1] * mesh.widths[intervals, None, None]
            defects[intervals] = at_edges[intervals] + changes[:, -1] - at_edges[intervals + 1]
            changes = changes[:, :-1] - rule.nodes[:, None] * defects[intervals, None]
            states[rows[:, :-1]] = at_edges[intervals, None] + changes
    return Reintegration(replace(fit_path(mesh, states, points.controls, flow[:, -1]), costates=path.costates), defects)


def _decay(mesh: Mesh, errors: Array) -> tuple[Array, Array]:
    """The logarithm of each interval's error, and how much that falls with one more node.

    The errors are relative to a state of size 1 and fall geometrically with the degree, which gives that rate.
    """
    logarithms = np.log(np.nan_to_num(errors, nan=1.0) + 1e-300)
    return logarithms, np.maximum(-logarithms / (mesh.degrees + 1), 0.1)


def balanced_mesh(mesh: Mesh, errors: Array, nodes: int) -> Mesh:
    """The same intervals, with so many nodes shared out so that their errors are alike. Each has at least two."""
    logarithms, gain = _decay(mesh, errors)
    degrees = np.arange(LEAST_DEGREE, 2 * MOST_DEGREE)
    expected = logarithms[:, None] - np.maximum(gain, 1.0)[:, None] * (degrees - mesh.degrees[:, None])
    neediest = np.argsort(-expected, axis=None, kind="stable")[: max(nodes - LEAST_DEGREE * len(errors), 0)]
    return replace(mesh, degrees=LEAST_DEGREE + np.bincount(neediest // len(degrees), minlength=len(errors)))


def refined_mesh(mesh: Mesh, errors: Array, tolerance: float, most_degree: int = MOST_DEGREE) -> Mesh:
    """Raise the degree where the error falls quickly enough with it, and elsewhere divide the interval."""
    logarithms, gain = _decay(mesh, errors)
    excess = (logarithms + np.log(_SAFETY / tolerance)) * (logarithms > np.log(tolerance))
    wanted = mesh.degrees + np.ceil(excess / gain).astype(np.int64)
    divided = wanted > np.maximum(most_degree, mesh.degrees)
    parts = np.clip(np.ceil(np.exp(excess / (2 * mesh.degrees))), 2, _MOST_PARTS).astype(np.int64)
    raised = np.maximum(mesh.degrees, min(most_degree, MOST_DEGREE - 3))
    return mesh.split(np.where(divided, parts, 1), np.where(divided, raised, wanted))
