"""The model's UFL against the paper's formulas, at a point."""

import firedrake as fd
import numpy as np
import pytest
import ufl
from ufl.algorithms import expand_derivatives

from firedrake_pf.model import crack_laws, kinematics

POINT, LENGTH = (0.6, 0.3), 0.2


def value(expression):
    expression = expand_derivatives(ufl.as_ufl(expression))
    entries = [expression(POINT, {}, index) for index in np.ndindex(expression.ufl_shape)]
    return np.reshape(entries, expression.ufl_shape)


@pytest.fixture(scope="module")
def d():
    x, y = ufl.SpatialCoordinate(fd.UnitSquareMesh(1, 1))
    n, never = ufl.as_vector([ufl.cos(3 * y), ufl.sin(3 * y)]), ufl.lt(x, -1)
    return crack_laws.CrackField(x**2, n, ufl.outer(n, n), 0, 0, is_cut=never, is_torn=never)


def test_the_crack_density_is_that_of_the_vector_d(d):
    vector = d.s * d.n
    gradient = ufl.grad(vector)
    expected = ufl.dot(vector, vector) / (2 * LENGTH) + LENGTH / 2 * ufl.inner(gradient, gradient)
    assert value(crack_laws.EnergyRule().density(d, LENGTH)) == pytest.approx(value(expected))


@pytest.mark.parametrize("angle", [0.0, 0.4, -1.0])
def test_a_cut_cell_sees_a_jump_across_its_crack_and_not_across_its_edge(angle):
    jump, n = np.array([0.3, 0.7]), np.array([0.0, 1.0])
    m = np.array([np.sin(angle), np.cos(angle)])
    F = ufl.as_matrix((np.eye(2) + np.outer(jump, m)).tolist())
    vectors = (ufl.as_vector(v.tolist()) for v in (m, m - (m @ n) * n))
    seen = value(kinematics.FiniteStrain().unlocked(F, *vectors))
    # The crack's own tangent is left as it was.
    np.testing.assert_allclose(seen[:, 0], [1, 0], atol=1e-12)
