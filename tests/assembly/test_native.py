"""The C loops against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse
from mpi4py import MPI
from scipy.spatial import Delaunay

from firedrake_pf.assembly import plain
from firedrake_pf.assembly.fast.native.corners import Corners
from firedrake_pf.assembly.fast.native.factors import Factors
from firedrake_pf.assembly.fast.native.library import Library
from firedrake_pf.core.tensors import leading_direction


def stiffness(random, cells, block):
    """A sum of random positive definite cell matrices, with whole blocks stored."""
    unknowns = (block * cells[..., None] + np.arange(block)).reshape(len(cells), -1)
    size = unknowns.shape[1]
    roots = random.normal(size=(len(cells), size, 2 * size))
    places = unknowns.repeat(size, 1).ravel(), np.tile(unknowns, size).ravel()
    return scipy.sparse.csr_array(((roots @ roots.swapaxes(1, 2)).ravel(), places))


def factors_of(matrix, block):
    return Factors(Library("factors", MPI.COMM_SELF), matrix, block)


def assert_inverts(factors, matrix, random, tolerance=1e-5):
    assert factors.factorise(matrix.data)
    b = random.normal(size=matrix.shape[0])
    exact = np.linalg.solve(matrix.toarray(), b)
    np.testing.assert_allclose(factors.solve(b), exact, atol=tolerance * np.abs(exact).max())


@pytest.mark.parametrize(
    ("dim", "block", "count"),
    [(2, 1, 3), (2, 2, 4), (2, 2, 401), (3, 3, 5), (3, 3, 300), (3, 1, 90)],
)
def test_factors_solve_each_matrix_of_their_pattern(dim, block, count):
    random = np.random.default_rng(count)
    cells = Delaunay(random.random((count, dim))).simplices
    factors = factors_of(stiffness(random, cells, block), block)
    for _ in range(2):
        assert_inverts(factors, stiffness(random, cells, block), random)


def test_factors_take_separate_pieces_and_negative_pivots():
    random = np.random.default_rng(0)
    cells = Delaunay(random.random((50, 2))).simplices
    pieces = [stiffness(random, cells, 2), -stiffness(random, cells, 2), np.eye(2) + 1]
    matrix = scipy.sparse.csr_array(scipy.sparse.block_diag(pieces))
    assert_inverts(factors_of(matrix, 2), matrix, random)


def test_a_piece_that_hangs_by_next_to_nothing_keeps_its_pivot():
    """A chain of unit springs, one of which is far weaker than single precision resolves."""
    springs = np.where(np.arange(200) == 100, 1e-10, 1.0)
    stretch = scipy.sparse.eye_array(200) - scipy.sparse.eye_array(200, k=-1)
    matrix = scipy.sparse.csr_array(stretch.T @ scipy.sparse.diags_array(springs) @ stretch)
    factors = factors_of(matrix, 1)
    assert factors.factorise(matrix.data)
    pulled = factors.solve(np.eye(200)[-1])
    assert pulled[-1] == pytest.approx((1 / springs).sum(), rel=1e-3)


@pytest.mark.parametrize("entry", [0.0, np.nan, np.inf])
def test_a_bad_pivot_is_reported_and_leaves_nothing_behind(entry):
    random = np.random.default_rng(1)
    matrix = stiffness(random, Delaunay(random.random((40, 2))).simplices, 2)
    factors, entries = factors_of(matrix, 2), matrix.tocoo()
    assert not factors.factorise(
        np.where((entries.row == 7) | (entries.col == 7), entry, matrix.data)
    )
    assert_inverts(factors, matrix, random)


@pytest.fixture(params=[(2, Corners), (3, Corners), (2, plain.Corners), (3, plain.Corners)])
def simplices(request):
    (dim, kind), random = request.param, np.random.default_rng(2)
    points = random.random((30, dim))
    return kind(MPI.COMM_SELF, dim), Delaunay(points).simplices, points, random


@pytest.mark.parametrize("shape", [(), (2,), (3, 3)])
def test_means_and_sums_over_corners(simplices, shape):
    corners, nodes, points, random = simplices
    nodal = random.normal(size=(len(points), *shape))
    np.testing.assert_allclose(corners.means(nodes, nodal), nodal[nodes].mean(1), atol=1e-14)
    for count in (1, nodes.shape[1]):
        values, ours = random.normal(size=(len(nodes), count, *shape)), nodal.copy()
        corners.add(nodes, values, ours)
        np.add.at(nodal, nodes, values)
        np.testing.assert_allclose(ours, nodal, atol=1e-13)


def test_shape_gradients_differentiate_a_linear_field(simplices):
    corners, nodes, points, random = simplices
    slope = random.normal(size=points.shape[1])
    found = np.einsum(
        "ck,cki->ci", (points @ slope + 1)[nodes], corners.shape_gradients(nodes, points)
    )
    np.testing.assert_allclose(found, np.broadcast_to(slope, found.shape), atol=1e-9)


@pytest.mark.parametrize("scatter", [0, 1e-3, 0.2, 100])
def test_leading_pairs_are_those_of_an_eigensolver(simplices, scatter):
    corners, nodes, points, random = simplices
    n = random.normal(size=points.shape[1]) + scatter * random.normal(size=points.shape)
    dyads = n[:, :, None] * n[:, None] / (n**2).sum(1)[:, None, None]
    values, vectors = np.linalg.eigh(dyads[nodes].mean(1))
    directions, gaps = corners.leading_pairs(corners.means(nodes, dyads))
    np.testing.assert_allclose(np.abs((directions * vectors[..., -1]).sum(1)), 1, atol=1e-10)
    np.testing.assert_allclose(gaps, values[:, -1] - values[:, :-1].sum(1), atol=1e-10)


def test_a_normal_along_an_axis_rounds_as_in_numpy():
    """Its round-off breaks ties between cuts. The released results on aligned meshes rest on it."""
    dyads = np.array([np.diag([0.0, 1.0])] * 3)
    found, _ = Corners(MPI.COMM_SELF, 2).leading_pairs(dyads[:1])
    np.testing.assert_allclose(found, leading_direction(dyads[:1]), rtol=1e-14, atol=0)
