"""The functional against closed forms, and its derivatives against Taylor's theorem."""

import firedrake as fd
import numpy as np
import pytest
import ufl
from bodies import STEPS, assert_second_order, body_on, rough_body, taylor_test, unit_mesh
from specimens import GC, LENGTH, RUBBER

import firedrake_pf as pf
from firedrake_pf.core.tensors import unit
from firedrake_pf.fields.operators import mean_product

DIMENSIONS = [2, pytest.param(3, marks=pytest.mark.verify)]
STEEL, SOFT = pf.LinearElastic(E=2.6, nu=0.3), pf.Hyperelastic(RUBBER.energy)


@pytest.mark.parametrize("strain", [0.15, -0.15], ids=["open", "closed"])
@pytest.mark.parametrize("dim", DIMENSIONS)
class TestTaylor:
    @pytest.mark.parametrize(
        ("rule", "material"),
        [("energy", RUBBER), ("stress", RUBBER), ("stress", STEEL), ("stress", SOFT)],
        ids=["energy", "stress", "small_strain", "no_closed_form"],
    )
    def test_displacement(self, dim, strain, rule, material):
        body, random = rough_body(dim, strain, rule=rule, material=material)
        solver = body.solver.displacement

        def hessian():
            return solver.tangent.assemble() / solver.tangent.scale

        remainder, size = taylor_test(body, body.state.u, solver.forces.array, hessian, random)
        if material is STEEL and strain < 0:
            # With no tension anywhere, this energy is quadratic.
            assert np.linalg.norm(remainder(STEPS[0])) < 1e-12 * size
        else:
            assert_second_order(remainder)

    @pytest.mark.parametrize("rule", ["energy", "stress"])
    def test_damage(self, dim, strain, rule):
        body, random = rough_body(dim, strain, rule=rule)
        body.energy.cracks.at_clamps = None  # No form holds it. It has its own tests.
        solver = body.solver.damage._bounded
        remainder, size = taylor_test(
            body, body.state.s, solver._gradient.array, lambda: solver._hessian.matrix(1), random
        )
        # The energy is quadratic in s, so its Hessian leaves no remainder at all.
        assert np.linalg.norm(remainder(1.0)) < 1e-12 * size

    def test_normal(self, dim, strain):
        body, random = rough_body(dim, strain)
        n, energy = body.state.n.dat.data_ro.copy(), body.energy.value()
        direction = random.normal(size=n.shape)
        slope = np.sum(body.solver.normal.torque() * direction)

        def remainder(h):
            body.state.turn(unit(n + h * direction))
            return body.energy.value() - energy - h * slope

        assert_second_order(remainder)


@pytest.mark.parametrize("dim", DIMENSIONS)
def test_one_point_integrates_a_product_exactly(dim):
    mesh, random = unit_mesh(dim, 0.5), np.random.default_rng(2)
    f, h = (fd.Function(fd.FunctionSpace(mesh, "CG", 1)) for _ in range(2))
    f.dat.data[:], h.dat.data[:] = random.normal(size=(2, len(f.dat.data)))
    exact = fd.assemble(f * h * ufl.dx(degree=2))
    assert fd.assemble(mean_product(f, h, mesh) * ufl.dx(degree=1)) == pytest.approx(
        exact, rel=1e-12
    )


def test_the_surface_energy_tends_to_that_of_d_whatever_the_signs():
    """d = x (cos 3y, sin 3y) has |d|² = x² and |∇d|² = 1 + 9x²."""
    exact, errors = GC * (1 / (6 * LENGTH) + LENGTH / 2 * 4), []
    for size in (0.1, 0.05, 0.025):
        body = body_on(unit_mesh(2, size))
        x, y = body.state.cells.owned_points.T
        signs = np.random.default_rng(3).choice([-1, 1], (len(x), 1))
        body.state.s.dat.data[:] = x
        body.state.turn(signs * np.column_stack([np.cos(3 * y), np.sin(3 * y)]))
        errors.append(abs(body.energy.surface_value() / exact - 1))
    assert errors[-1] < 2e-3
    assert np.log2(errors[0] / errors[-1]) / 2 == pytest.approx(2, abs=0.3)
