"""The quadrature, the derivatives and the meshes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lowthrust_cli.direct import flight
from lowthrust_cli.direct.accuracy import balanced_mesh
from lowthrust_cli.direct.leg import Leg
from lowthrust_cli.direct.mesh import Mesh
from lowthrust_cli.direct.radau import rule
from lowthrust_cli.direct.rounding import pulses
from lowthrust_cli.direct.stretches import find_stretches
from lowthrust_cli.direct.survey import survey
from lowthrust_cli.formulate import build_problem
from tests.solved_missions import mission_of


@pytest.mark.parametrize("count", [1, 2, 3, 8, 16])
def test_radau_rules_integrate_and_differentiate_polynomials_exactly(count):
    radau = rule(count)
    for power in range(2 * count - 1):
        assert radau.weights @ radau.nodes**power == pytest.approx(1 / (power + 1), abs=1e-12)
    assert radau.slopes @ np.append(radau.nodes, 1) ** count == pytest.approx(count * radau.nodes ** (count - 1))


@pytest.mark.parametrize("name", ["variable isp", "eclipses", "late coast"])
def test_a_programs_sparse_derivatives_match_differences(name, monkeypatch):
    programs, solve_program = [], flight.solve_program

    def keeping(program, *rest):
        programs.append((program, outcome := solve_program(program, *rest)))
        return outcome

    monkeypatch.setattr(flight, "solve_program", keeping)
    survey(Leg(build_problem(mission_of(name)), np.inf, print), None, None)
    program, outcome = programs[0]
    random, point, size = np.random.default_rng(0), outcome.point, len(outcome.point)
    way, weights = random.normal(size=size) * (program.low < program.high), random.normal(size=len(program.row_low))
    rows, columns = program.jacobian_places()

    def difference(function):
        return (function(point + 1e-7 * way) - function(point - 1e-7 * way)) / 2e-7

    def gradient(at):
        return np.bincount(columns, program.jacobian_entries(at) * weights[rows], size)

    slopes = np.bincount(rows, program.jacobian_entries(point) * way[columns], len(weights))
    assert slopes == pytest.approx(difference(program.values), rel=1e-5, abs=1e-5)
    upper = np.zeros((size, size))
    np.add.at(upper, program.hessian_places(), program.hessian_entries(point, weights))
    curvature, free = (upper + np.triu(upper, 1).T) @ way, way != 0
    assert curvature[free] == pytest.approx(difference(gradient)[free], rel=1e-4, abs=1e-4)


@given(st.lists(st.tuples(st.floats(0.01, 1), st.floats(0, 1)), min_size=1, max_size=30))
def test_rounding_a_throttle_to_pulses_keeps_its_integral(cells):
    widths, values = np.array(cells).T
    rounded = pulses(np.append(0, np.cumsum(widths)), values)
    assert (rounded.lengths >= 0).all()
    assert rounded.lengths @ rounded.labels[:, 0] == pytest.approx(widths @ values, abs=1e-9)


def test_changes_of_label_are_located_between_coarse_probes():
    found = find_stretches(lambda clocks: (np.sin(clocks) > 0.5).astype(int)[:, None], np.linspace(0, 7, 8))
    assert found.knots[1:-1] == pytest.approx(np.pi / 6 * np.array([1, 5, 13]), abs=1e-9)
    assert found.labels[:, 0].tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize(("nodes", "total"), [(4, 6), (12, 12), (20, 20)])
def test_a_balanced_mesh_has_the_nodes_asked_for_and_most_where_the_error_is(nodes, total):
    mesh = Mesh(np.arange(4.0), np.full(3, 4), np.zeros(3, dtype=int))
    degrees = balanced_mesh(mesh, np.array([1e-6, 1e-3, 1e-12]), nodes).degrees
    assert degrees.sum() == total
    assert degrees[1] >= degrees[0] >= degrees[2] >= 2
    assert degrees[1] > degrees[2] or total == 6
