"""Assembly that bypasses Firedrake's own gives the same. Also run on two ranks."""

import firedrake as fd
import numpy as np
import pytest
from bodies import rough_body
from specimens import on_two_ranks

import firedrake_pf as pf
from firedrake_pf.assembly.forms import Assembler, eliminate

DIMENSIONS = [2, pytest.param(3, marks=pytest.mark.verify)]


def forms(dim):
    """Scalar, vector and oblong, none symmetric. One is over a part of the mesh, and one has a term
    that no kernel takes."""
    mesh = pf.rectangle([0, 0], [1, 1], size=0.3, extrude=0.5 if dim == 3 else None)
    x, cells = fd.SpatialCoordinate(mesh), fd.FunctionSpace(mesh, "DG", 0)
    left = fd.Function(cells).interpolate(fd.conditional(x[0] < 0.4, 1, 0))
    mesh = fd.RelabeledMesh(mesh, [left], [7])
    scalars, vectors = fd.FunctionSpace(mesh, "CG", 1), fd.VectorFunctionSpace(mesh, "CG", 1)
    p, q = fd.TrialFunction(scalars), fd.TestFunction(scalars)
    u, v = fd.TrialFunction(vectors), fd.TestFunction(vectors)
    f = fd.Function(scalars).interpolate(1 + fd.SpatialCoordinate(mesh)[1])
    dx, weight = fd.dx(degree=1), f * fd.SpatialCoordinate(mesh)[0]
    oblong = f * fd.div(u) * q * dx + u[0] * q * fd.ds
    return f, [f * p.dx(0) * q * dx(7), weight * fd.div(u) * v[0] * dx, oblong]


@pytest.mark.parametrize("dim", DIMENSIONS)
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


@pytest.mark.parametrize("dim", DIMENSIONS)
def test_half_of_a_symmetric_matrix_gives_the_whole(dim):
    f, (_, square, _) = forms(dim)
    v, u = square.arguments()
    form = f * (fd.div(u) * v[0] + fd.div(v) * u[0] + u[1] * v[1]) * fd.dx(degree=1)
    theirs = fd.assemble(form, mat_type="aij").petscmat
    assert (Assembler(form, symmetric=True).matrix(1) - theirs).norm() < 1e-13 * theirs.norm()


@pytest.mark.parametrize("dim", DIMENSIONS)
def test_numbers_and_vectors_equal_firedrakes(dim):
    f, (_, _, oblong) = forms(dim)
    w = fd.Function(oblong.arguments()[1].function_space())
    w.interpolate(f * fd.SpatialCoordinate(w.function_space().mesh()))
    linear = fd.action(oblong, w)
    vector, number = Assembler(linear), Assembler(fd.action(linear, f))
    for _ in range(2):
        f.dat.data[:] += 1
        np.testing.assert_allclose(vector.array(), fd.assemble(linear).dat.data_ro, atol=1e-13)
        assert number.number() == pytest.approx(fd.assemble(number.form), rel=1e-13)


@pytest.mark.verify
@pytest.mark.parametrize(("dim", "rule"), [(2, "stress"), (3, "energy")])
def test_the_models_forms_equal_firedrakes(dim, rule):
    body, _ = rough_body(dim, 0.15, rule=rule)
    total, clamps = body.energy.total, body.energy.cracks.at_clamps
    in_forms = body.energy.value() - (clamps.energy() if clamps else 0)
    assert in_forms == pytest.approx(fd.assemble(total), rel=1e-13)
    for unknown in (body.state.u, body.state.s):
        gradient = fd.derivative(total, unknown)
        theirs = fd.assemble(gradient).dat.data_ro
        np.testing.assert_allclose(Assembler(gradient).array(), theirs, atol=1e-13)
    hessian = fd.derivative(gradient, unknown)
    assert (Assembler(hessian).matrix(1) - fd.assemble(hessian).petscmat).norm() < 1e-13


def test_on_two_ranks():
    chosen = ["-m", "not verify", "-k", "not ranks", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *chosen)
