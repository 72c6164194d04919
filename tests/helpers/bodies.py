"""Small bodies in given states, for the tests of the functional and of each minimisation."""

import numpy as np
import pytest
from firedrake import COMM_WORLD
from specimens import GC, LENGTH, RUBBER, grips
from studies import PAPERS_MODEL

import firedrake_pf as pf
from firedrake_pf.core.parallel import global_sum
from firedrake_pf.core.tensors import unit
from firedrake_pf.cuts.geometry import cut_vectors
from firedrake_pf.fields.state import TORN
from firedrake_pf.stepping.body import Body

# Short enough that no cell opens or closes on the way.
STEPS = 5e-4 / 2.0 ** np.arange(4)


def body_on(mesh, material=RUBBER, rule="energy", terms=(), crack_pressure=0.0, **settings):
    model, held = PAPERS_MODEL if rule == "energy" else {}, grips(mesh.geometric_dimension)
    fracture = pf.Fracture(GC, LENGTH, crack_pressure=crack_pressure, **model)
    problem = pf.Problem(mesh, material, fracture, boundaries=held, terms=terms)
    return Body(problem, pf.Settings(**settings), mesh)


def unit_mesh(dim, size=0.3):
    return (pf.rectangle if dim == 2 else pf.box)([0] * dim, [1] * dim, size=size)


def rough_body(dim, strain, **settings):
    """Random fields about a uniform strain across the crack. Half of the cells are cut.

    Under the stress rule some of these are torn, and some of the damage is the cracks' profile.
    """
    body = body_on(unit_mesh(dim, 0.3 if dim == 2 else 0.5), **settings)
    random = np.random.default_rng(1)
    state, cells = body.state, body.state.cells
    x = cells.owned_points
    H = np.zeros((dim, dim))
    H[:2, 1] = 0.05, strain
    state.u.dat.data[:] = x @ H.T + 1e-3 * random.normal(size=x.shape)
    state.s.dat.data[:] = random.uniform(0.1, 0.9, len(x))
    state.turn(unit(np.eye(dim)[1] + 0.1 * random.normal(size=x.shape)))
    chosen = np.arange(0, len(cells.nodes), 2)
    heights = cells.points[cells.nodes[chosen], 1]
    above = heights > heights.mean(1, keepdims=True)
    normals = state.cell_n.dat.data_ro[chosen] * np.sign(state.cell_n.dat.data_ro[chosen, 1:2])
    state.cut(chosen, *cut_vectors(cells.shape_gradients(chosen), above, normals))
    if body.solver.profile:
        state.is_cut.dat.data[chosen[::3]] = TORN
        state.profile.dat.data[:] = random.uniform(size=len(x)) * state.s.dat.data_ro
    opened = body.measures.fields()["open"].dat.data_ro[state.is_cut.dat.data_ro == 1]
    assert opened.mean() == pytest.approx(float(strain > 0), abs=0.1)
    return body, random


def assert_second_order(remainder):
    errors = np.array([global_sum(COMM_WORLD, remainder(h) ** 2) ** 0.5 for h in STEPS])
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), 2, atol=0.1)


def taylor_test(body, unknown, gradient, hessian, random):
    """Checks the gradient. Returns the remainder of the Hessian, and the size of its product."""
    start, energy = unknown.dat.data_ro.copy(), body.energy.value()
    direction, slope = random.normal(size=start.shape) / 10, gradient().copy()
    matrix = hessian()
    x, product = matrix.createVecs()
    x.array[:] = direction.ravel()
    matrix.mult(x, product)

    def moved(h, quantity):
        unknown.dat.data[:] = start + h * direction
        return quantity()

    assert_second_order(
        lambda h: (
            moved(h, body.energy.value) - energy - h * global_sum(COMM_WORLD, slope * direction)
        )
    )
    return lambda h: (moved(h, gradient) - slope).ravel() - h * product.array, product.norm()
