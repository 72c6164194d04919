"""The damage and the normals each reach their own minimum."""

from dataclasses import replace

import numpy as np
from bodies import body_on, rough_body, unit_mesh
from scipy.optimize import minimize
from specimens import GC, LENGTH, grips

import firedrake_pf as pf
from firedrake_pf.stepping.body import Body


def test_the_damage_is_the_minimiser_within_its_bounds():
    body, random = rough_body(2, 0.02, tolerance=1e-9, accelerate=False)
    s, low = body.state.s, body.state.s_low.dat.data
    low[:] = random.choice([0, 0, 0, 0.85, 1], len(low))

    def energy(values):
        s.dat.data[:] = values
        return body.energy.value() / GC

    bounds = [(value, 1) for value in low]
    expected = minimize(energy, low, bounds=bounds, method="SLSQP", tol=1e-14).x
    s.dat.data[:] = low
    body.solver.damage.solve()
    np.testing.assert_allclose(s.dat.data_ro, expected, atol=1e-5)
    assert (s.dat.data_ro[low == 0.85] == 0.85).any() and (s.dat.data_ro > low).any()


def test_damage_leaves_a_protected_zone_though_that_raises_the_energy():
    """Refinement can interpolate some into it. Rubber's damage is found with a line search."""
    held = [replace(grip, no_damage=0.3) for grip in grips()]
    material, fracture = pf.NeoHookean(mu=1.0, lmbda=999), pf.Fracture(GC, LENGTH)
    problem = pf.Problem(unit_mesh(2), material, fracture, boundaries=held)
    body = Body(problem, pf.Settings(), problem.mesh)
    body.state.u.dat.data[:] = body.state.cells.owned_points * [-0.2, 0.25]
    body.state.s.dat.data[:] = 0.9
    body.solver.damage.solve()
    s, protected = body.state.s.dat.data_ro, body.supports.intact
    assert protected.any() and not s[protected].any() and s[~protected].min() > 0.5


def test_normals_turn_to_the_greatest_stretch():
    body = body_on(unit_mesh(2))
    state, direction = body.state, np.array([np.cos(0.6), np.sin(0.6)])
    x = state.cells.owned_points
    state.u.dat.data[:] = 0.01 * x + 0.02 * np.outer(x @ direction, direction)
    state.s.dat.data[:] = 0.5
    for _ in range(40):
        body.solver.normal.step(np.zeros(len(state.s.dat.data), dtype=bool), 1e-16)
    assert np.abs(state.n.dat.data_ro @ direction).min() > np.cos(1e-3)
