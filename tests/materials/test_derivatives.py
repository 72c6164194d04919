"""Crack energies on a mesh, as the solver uses them: derivatives, subdomains, failures, MPI."""

import os
import subprocess
import sys

import firedrake as fd
import numpy as np
import pytest
import ufl
from sample_materials import named

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.materials import Hyperelastic, crack_energy

verify = pytest.mark.verify


class Body:
    """A few cells with a P1 displacement and a normal per cell."""

    def __init__(self, material, dim, kind="effective", mesh=None, subdomain="everywhere"):
        self.mesh = mesh or (fd.UnitSquareMesh(3, 3) if dim == 2 else fd.UnitCubeMesh(2, 1, 1))
        self.u = fd.Function(fd.VectorFunctionSpace(self.mesh, "CG", 1))
        self.n = fd.Function(fd.VectorFunctionSpace(self.mesh, "DG", 0))
        self.rng = np.random.default_rng(3)
        normals = self.rng.normal(size=self.n.dat.data.shape)
        self.n.dat.data[:] = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        F = ufl.Identity(dim) + ufl.grad(self.u)
        self.crack = crack_energy(material, kind, F, self.n, self.mesh, subdomain)
        self.dx = ufl.dx(subdomain, domain=self.mesh, degree=1)
        self.form = self.crack.Wd * self.dx

    def deform(self, H, noise=0.0):
        points = self.mesh.coordinates.dat.data_ro
        self.u.dat.data[:] = points @ np.transpose(H) + noise * self.rng.normal(size=points.shape)

    def energy(self):
        return Assembler(self.form).number()

    def derivatives(self, field):
        self.energy()  # Firedrake's own assembly does not renew the derived fields.
        first = fd.derivative(self.form, field)
        second = fd.assemble(fd.derivative(first, field)).petscmat
        return fd.assemble(first).dat.data_ro.ravel(), second[:, :]

    def taylor_order(self, field):
        """The order of what a quadratic model leaves; n moves on the unit sphere."""
        start, value = field.dat.data_ro.copy(), self.energy()
        gradient, hessian = self.derivatives(field)
        direction = self.rng.normal(size=start.shape)
        remainders = []
        for step in (1e-3, 1e-4):
            moved = start + step * direction / 3
            if field is self.n:
                moved /= np.linalg.norm(moved, axis=1, keepdims=True)
            field.dat.data[:] = moved
            change = (moved - start).ravel()
            model = value + gradient @ change + change @ hessian @ change / 2
            remainders.append(abs(self.energy() - model))
        field.dat.data[:] = start
        # A quadratic energy leaves only round-off.
        return np.inf if remainders[0] < 1e-15 else np.log10(remainders[0] / remainders[1])


@pytest.mark.parametrize(
    "name",
    [
        "neo_hookean-2",
        "p_energy-2",
        "fibres-2",
        "mooney_rivlin_sheet-2",
        pytest.param("pq_energy_sheet-2", marks=verify),
        pytest.param("fibres_sheet-2", marks=verify),
        pytest.param("tensor-2", marks=verify),
        pytest.param("plane_stress-2", marks=verify),
        pytest.param("mooney_rivlin-3", marks=verify),
        pytest.param("pq_energy-3", marks=verify),
        pytest.param("fibres-3", marks=verify),
        pytest.param("tensor-3", marks=verify),
    ],
)
@pytest.mark.parametrize("unknown", ["u", "n"])
def test_taylor_remainders_of_the_effective_energy(name, unknown):
    material, dim = named(name)
    body = Body(material, dim)
    for dilation, open_share in ((0.3, 1), (-0.25, 0)):
        body.deform(dilation * np.eye(dim) + 0.15 * np.eye(dim, k=1), noise=0.015)
        assert body.taylor_order(getattr(body, unknown)) > 2.7
        assert fd.assemble(body.crack.open * body.dx) == pytest.approx(open_share)


@pytest.mark.parametrize(
    "name",
    [
        "neo_hookean-2",
        pytest.param("linear-3", marks=verify),
        pytest.param("plane_strain-2", marks=verify),
        pytest.param("neo_hookean-3", marks=verify),
    ],
)
def test_spectral_split_at_distinct_and_repeated_eigenvalues(name):
    material, dim = named(name)
    body = Body(material, dim, "spectral")
    for principal in ([-0.2, 0.1, 0.3], [-0.1, -0.1, 0.3], [0.1, -0.3, 0.1], [-0.1] * 3):
        for noise in (0, 1e-15, 0.01):
            body.deform(np.diag(principal[:dim]), noise)
            assert body.taylor_order(body.u) > 2.7

    body.deform(np.zeros((dim, dim)), noise=1e-16)
    gradient, hessian = body.derivatives(body.u)
    intact = material.energy(ufl.Identity(dim) + ufl.grad(body.u)) * body.dx
    stiffness = fd.assemble(fd.derivative(fd.derivative(intact, body.u), body.u)).petscmat[:, :]
    np.testing.assert_allclose(gradient, 0, atol=1e-13)
    np.testing.assert_allclose(hessian, stiffness, atol=1e-12)


@pytest.mark.parametrize("name", ["neo_hookean-2", "p_energy-2", "fibres-2"])
def test_an_unloaded_crack_resists_closing(name):
    body = Body(*named(name))
    closing = -body.mesh.coordinates.dat.data_ro.ravel()
    body.deform(-1e-7 * np.eye(2))
    closed = closing @ body.derivatives(body.u)[1] @ closing
    body.deform(np.zeros((2, 2)), noise=1e-16)
    assert closing @ body.derivatives(body.u)[1] @ closing == pytest.approx(closed, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("p_energy-2", "effective"), ("fibres-2", "effective"), ("neo_hookean-2", "spectral")],
)
def test_the_iteration_refuses_bad_states_and_recovers(name, kind):
    body = Body(*named(name), kind)
    H = [[-0.1, 0.2], [0, 0.05]]
    body.deform(H)
    expected = body.energy()
    for bad in (np.diag([-2.0, 0]), np.full((2, 2), np.nan)):
        body.deform(bad)
        with pytest.raises(ConvergenceError, match="18 cells"):
            body.energy()
    body.deform(np.diag([20.0, -0.9]))
    body.energy()
    body.deform(H)
    assert body.energy() == pytest.approx(expected, rel=1e-12)


def test_an_energy_without_a_minimum_is_an_error():
    def saint_venant_kirchhoff(F):
        E = (F.T * F - ufl.Identity(2)) / 2
        return ufl.inner(E, E) + ufl.tr(E) ** 2

    material = Hyperelastic(saint_venant_kirchhoff)
    assert material.respond(np.diag([1.1, 1.1]), [0, 1]).open
    with pytest.raises(ConvergenceError, match="minimum"):
        material.respond(np.diag([2.5, 1.0]), [0, 1])


@pytest.mark.parametrize(
    "name", ["p_energy-2", "fibres-2", pytest.param("fibres_sheet-2", marks=verify)]
)
def test_only_the_subdomain_counts_and_all_ranks_fail_together(name):
    material = named(name)[0]
    plain = fd.UnitSquareMesh(4, 4)
    x, y = fd.SpatialCoordinate(plain)
    corner = ufl.conditional(ufl.And(x < 0.25, y < 0.25), 1, 0)
    marker = fd.Function(fd.FunctionSpace(plain, "DG", 0)).interpolate(corner)
    body = Body(material, 2, mesh=fd.RelabeledMesh(plain, [marker], [7]), subdomain=(7,))
    body.n.dat.data[:] = [0.6, 0.8]
    H = np.array([[-0.1, 0.2], [0, -0.05]])
    body.deform(H)
    points = body.mesh.coordinates.dat.data_ro
    body.u.dat.data[points[:, 0] > 0.9] = [-5, 0]
    assert 16 * body.energy() == pytest.approx(material.respond(np.eye(2) + H, [0.6, 0.8]).Wd)
    body.u.dat.data[(points == 0).all(axis=1)] = [1, 1]
    with pytest.raises(ConvergenceError, match="det F"):
        body.energy()


@verify
def test_on_two_ranks():
    test = f"{__file__}::test_only_the_subdomain_counts_and_all_ranks_fail_together"
    command = ["mpiexec", "-n", "2", sys.executable, "-m", "pytest", "-p", "no:cacheprovider", test]
    # Python's copy of the environment lacks what MPI has added to this process's own.
    subprocess.run(command, check=True, timeout=600, env=dict(os.environ))
