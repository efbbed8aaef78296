"""A solution of a collocation problem: polynomials for the states, controls and costates on each interval of a mesh."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.numerics.batch import Indices
from lowthrust_cli.numerics.collocation.mesh import Mesh, basis


@dataclass(frozen=True, eq=False)
class PathPoints:
    """Values along a path, with one row for each abscissa."""

    abscissae: Array
    states: Array
    controls: Array
    costates: Array


Guess = Callable[[Array], PathPoints]


@dataclass(frozen=True, eq=False)
class PolynomialPath:
    """Legendre coefficients, indexed by interval, order and component. `costs` has each interval's running cost."""

    mesh: Mesh
    states: Array
    controls: Array
    costates: Array
    costs: Array

    @property
    def cost(self) -> float:
        return float(self.costs.sum())

    @property
    def ends(self) -> PathPoints:
        return self.at(self.mesh.edges[[0, -1]])

    def at(self, abscissae: Array, intervals: Indices | None = None) -> PathPoints:
        """The values at these abscissae. At an edge, `intervals` says which side is meant, or else the later."""
        mesh = self.mesh
        intervals = mesh.locate(abscissae) if intervals is None else intervals
        places = np.clip((abscissae - mesh.edges[intervals]) / mesh.widths[intervals], 0.0, 1.0)
        parts = (self.states, self.controls, self.costates)
        terms = basis(places, max(part.shape[1] for part in parts) - 1)[:, None, :]
        return PathPoints(abscissae, *((terms[..., : part.shape[1]] @ part[intervals])[:, 0] for part in parts))

    @property
    def nodes(self) -> PathPoints:
        return self.at(self.mesh.node_abscissae, self.mesh.node_intervals)

    def between(self, first: int, last: int) -> "PolynomialPath":
        """The path between two edges of its mesh."""
        mesh, kept = self.mesh, slice(first, last)
        mesh = Mesh(mesh.edges[first : last + 1], mesh.degrees[kept], mesh.phases[kept] - mesh.phases[first])
        return PolynomialPath(mesh, self.states[kept], self.controls[kept], self.costates[kept], self.costs[kept])

    def between_nodes(self, abscissae: Array) -> PathPoints:
        """As `at`, but with linear controls between nodes, so that they keep any convex limit that the nodes keep."""
        controls = interpolate(abscissae, self.mesh.node_abscissae, self.nodes.controls)
        return replace(self.at(abscissae), controls=controls)


def polynomials_through(mesh: Mesh, values: Array) -> Array:
    """The Legendre coefficients of the polynomials through values at the nodes, and then at the end of the mesh."""
    terms = np.zeros((len(mesh.degrees), int(mesh.degrees.max()) + 1, values.shape[1]))
    for rule, intervals, points in mesh.groups():
        terms[intervals, : len(rule.nodes) + 1] = rule.state_fit @ values[points]
    return terms


def fit_path(mesh: Mesh, states: Array, controls: Array, cost_rates: Array) -> PolynomialPath:
    """The polynomials through values at the nodes, with no costates yet. `states` has one more row, for the end."""
    state_terms = polynomials_through(mesh, states)
    control_terms = np.zeros((*state_terms.shape[:2], controls.shape[1]))
    for rule, intervals, points in mesh.groups():
        control_terms[intervals, : len(rule.nodes)] = rule.control_fit @ controls[points[:, :-1]]
    costs = np.add.reduceat(cost_rates * mesh.node_widths, mesh.first_nodes[:-1])
    return PolynomialPath(mesh, state_terms, control_terms, np.zeros_like(state_terms), costs)


def costate_terms(mesh: Mesh, multipliers: Array) -> Array:
    """The covector mapping of Radau collocation, from the multipliers of (rate - slope) at each node.

    The costate at a node is its multiplier over its weight. At an interval's end it follows from the last column of
    the differentiation matrix.
    """
    terms = np.zeros((len(mesh.degrees), int(mesh.degrees.max()) + 1, multipliers.shape[1]))
    for rule, intervals, points in mesh.groups():
        mapping = rule.state_fit @ np.vstack([np.diag(1 / rule.weights), rule.slopes[:, -1]])
        terms[intervals, : len(mapping)] = mapping @ multipliers[points[:, :-1]]
    return terms


def join(paths: Sequence[PolynomialPath]) -> PolynomialPath:
    """Paths that follow one another, as one. Their phases stay apart."""

    def stacked(name: str) -> Array:
        parts = [getattr(path, name) for path in paths]
        orders = max(part.shape[1] for part in parts)
        return np.concatenate([np.pad(part, ((0, 0), (0, orders - part.shape[1]), (0, 0))) for part in parts])

    meshes = [path.mesh for path in paths]
    offsets = np.cumsum([0] + [mesh.phases[-1] + 1 for mesh in meshes[:-1]])
    mesh = Mesh(
        np.concatenate([meshes[0].edges[:1], *(mesh.edges[1:] for mesh in meshes)]),
        np.concatenate([mesh.degrees for mesh in meshes]),
        np.concatenate([mesh.phases + offset for mesh, offset in zip(meshes, offsets, strict=True)]),
    )
    costs = np.concatenate([path.costs for path in paths])
    return PolynomialPath(mesh, stacked("states"), stacked("controls"), stacked("costates"), costs)


def path_of(guess: Guess, mesh: Mesh) -> PolynomialPath:
    """The polynomials through a guess at the nodes of a mesh. Their cost is left at zero."""
    points = guess(np.append(mesh.node_abscissae, mesh.edges[-1]))
    path = fit_path(mesh, points.states, points.controls[:-1], np.zeros(len(mesh.node_abscissae)))
    return replace(path, costates=polynomials_through(mesh, points.costates))


def interpolate(at: Array, abscissae: Array, table: Array) -> Array:
    """Straight lines between the rows of a table."""
    return np.column_stack([np.interp(at, abscissae, column) for column in table.T])
