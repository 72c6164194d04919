"""A crack along a clamp pays for the flank that it lacks, and diffuse damage there does not."""

import numpy as np
import pytest
from bodies import body_on, unit_mesh
from specimens import GC, LENGTH, RUBBER, cracked_square, run, table

import firedrake_pf as pf

CLAMP = {"displacement": {"x": 0, "y": 0}}


def cost_of_crack(height, boundaries, **keys):
    """The surface energy over Gc of a given crack right across a unit square."""
    mesh = pf.rectangle([0, 0], [1, 1], size=LENGTH / 2)
    top = pf.Boundary("top", displacement={"x": 0, "y": 1})
    model, cracks = pf.Fracture(GC, LENGTH, **keys), [pf.Crack([[0, height], [1, height]])]
    problem = pf.Problem(mesh, RUBBER, model, boundaries=[*boundaries, top], cracks=cracks)
    simulation = pf.Simulation(problem, pf.Loading([0, 1e-4]), pf.Settings(refine=False))
    step = next(simulation.steps())
    assert step.crack_size == pytest.approx(step.surface_energy / GC)
    return step.surface_energy / GC


@pytest.mark.parametrize(("height", "uncorrected"), [(0, 0.65), (0.6 * LENGTH, 0.85)])
def test_a_crack_on_or_near_a_clamp_costs_Gc(height, uncorrected):
    clamp = [pf.Boundary("bottom", **CLAMP)]
    assert cost_of_crack(height, clamp) == pytest.approx(1, rel=0.04)
    assert cost_of_crack(height, clamp, clamp_correction=False) < uncorrected


def test_clamps_that_overlap_count_once():
    whole = pf.Boundary("bottom", **CLAMP)
    part = pf.Boundary(box=[[0.2, 0], [0.7, 0]], **CLAMP)
    assert cost_of_crack(0, [whole, part]) == pytest.approx(cost_of_crack(0, [whole]))


def test_diffuse_damage_at_a_grip_changes_no_digit():
    with_it, without = (
        table(run(cracked_square(0.1, clamp_correction=on), [0, 0.008])[1]) for on in (True, False)
    )
    np.testing.assert_array_equal(with_it, without)


def test_the_damage_is_a_minimum_below_the_kink_on_it_and_above_it():
    body = body_on(unit_mesh(2, 0.1), rule="stress", accelerate=False, tolerance=1e-7)
    state, flanks = body.state, body.energy.cracks.at_clamps
    x, y = state.cells.owned_points.T
    state.u.dat.data[:, 1] = 0.05 * x * y
    assert body.solver.damage.solve()
    s, least = state.s.dat.data_ro.copy(), body.energy.value()
    assert set(np.sign(s[flanks.nodes] - flanks.onset)) == {-1, 0, 1}
    for node in flanks.nodes:
        for change in (-1e-3, 1e-3):
            state.s.dat.data_wo[:] = s + change * (np.arange(len(s)) == node)
            assert body.energy.value() > least
