"""The search for near points survives what Firedrake's kernels do to the processor."""

import firedrake as fd
import numpy as np

from firedrake_pf.core.neighbours import tree_of


def test_most_points_may_lie_on_an_axis():
    fd.assemble(1 * fd.dx(fd.UnitSquareMesh(1, 1)))
    points = np.array([*([0, y] for y in np.linspace(0, 0.1, 40)), [1, 0]])
    asked = np.random.default_rng(0).random((20, 2))
    expected = np.linalg.norm(asked[:, None] - points, axis=2).min(1)
    np.testing.assert_allclose(tree_of(points).query(asked)[0], expected)
