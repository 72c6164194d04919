"""Assembly that bypasses Firedrake's own gives the same. Also run on two ranks."""

import firedrake as fd
import numpy as np
import pytest
from specimens import on_two_ranks

import firedrake_pf as pf
from firedrake_pf.discrete.assembly import Assembler, eliminate


def forms(dim):
    """Scalar, vector and oblong, none symmetric, and one over a part of the mesh."""
    mesh = pf.rectangle([0, 0], [1, 1], size=0.3, extrude=0.5 if dim == 3 else None)
    x, cells = fd.SpatialCoordinate(mesh), fd.FunctionSpace(mesh, "DG", 0)
    left = fd.Function(cells).interpolate(fd.conditional(x[0] < 0.4, 1, 0))
    mesh = fd.RelabeledMesh(mesh, [left], [7])
    scalars, vectors = fd.FunctionSpace(mesh, "CG", 1), fd.VectorFunctionSpace(mesh, "CG", 1)
    p, q = fd.TrialFunction(scalars), fd.TestFunction(scalars)
    u, v = fd.TrialFunction(vectors), fd.TestFunction(vectors)
    f = fd.Function(scalars).interpolate(1 + fd.SpatialCoordinate(mesh)[1])
    return f, [f * p.dx(0) * q * fd.dx(7), f * fd.div(u) * v[0] * fd.dx, f * fd.div(u) * q * fd.dx]


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.verify)])
def test_matrices_equal_firedrakes_after_any_change(dim):
    f, bilinear = forms(dim)
    for form in bilinear:
        assembler = Assembler(form)
        rows, columns = assembler.matrix(1).size
        if rows == columns:
            eliminate(assembler.tensor, np.arange(2))
        f.dat.data[:] *= 1.5
        ours, theirs = assembler.matrix(2), fd.assemble(2 * form, mat_type="aij").petscmat
        assert ours.getBlockSizes()[0] == form.arguments()[0].function_space().block_size
        x, y = theirs.createVecs()
        x.array[:] = np.random.default_rng(0).normal(size=x.local_size)
        theirs.mult(x, y)
        assert y.norm() > 0.01
        ours.mult(x, z := y.duplicate())
        np.testing.assert_allclose(z.array_r, y.array_r, atol=1e-13)


def test_on_two_ranks():
    chosen = ["-m", "not verify", "-k", "not ranks", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *chosen)
