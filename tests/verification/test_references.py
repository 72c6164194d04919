"""Whole studies against published results and exact limits."""

import numpy as np
import pytest
import studies
from misses import assert_targets
from specimens import GC, RUBBER, damage_of, forces, points_of, run

import firedrake_pf as pf

pytestmark = pytest.mark.verify


def test_the_authors_tension_case():
    """The expected values are from their script, github.com/maryhzd/Phase-field at 0b13f5a."""
    last = run(*studies.authors_tension())[1][-1]
    print(f"reaction {last.reactions['top'][1]:.4e}, surface energy {last.surface_energy:.4e}")
    assert last.reactions["top"][1] == pytest.approx(9.116e-4, rel=0.03)
    assert last.surface_energy == pytest.approx(2.2724e-5, rel=0.03)


@pytest.mark.parametrize("effective", [False, True], ids=["small_strain", "neo_hookean"])
def test_the_peak_of_the_notched_plate(effective):
    """The expected peak is that of PhaseFieldX's example 1711, by Miguel Castillón."""
    steps = run(*studies.notched_plate(effective=effective))[1]
    force = forces(steps)
    print(f"peak {force.max():.4f} kN at {steps[force.argmax()].load:.5f} mm, {len(steps)} steps")
    assert force.max() == pytest.approx(0.6915, rel=0.02)
    assert force[-1] < 0.05 * force.max()


def energy_per_length(size, model, length=0.04):
    """Of a crack that a wedge-shaped displacement drives steadily along a strip, over Gc."""
    cracks = [pf.Crack([[0, 0], [0.3, 0]])]
    mesh = pf.rectangle([0, -0.4], [2, 0.4], size=0.08, cracks=cracks, crack_size=size)
    grips = [
        pf.Boundary(side, displacement={"y": sign}, affine=[[0, 0], [-sign / 2, 0]], no_damage=0.2)
        for side, sign in (("bottom", -1), ("top", 1))
    ]
    problem = pf.Problem(
        mesh, RUBBER, pf.Fracture(GC, length, **model), boundaries=grips, cracks=cracks
    )
    loading = pf.Loading([0, 0.011], min_step=5e-4, max_step=5e-4)
    simulation = pf.Simulation(problem, loading, pf.Settings(crack_size=size))
    tips, energies = np.transpose(
        [
            (points_of(simulation)[damage_of(simulation) > 0.95, 0].max(), step.surface_energy)
            for step in simulation.steps()
        ]
    )
    steady = (tips > 0.5) & (tips < 1.5)
    assert steady.sum() > 4
    return np.polyfit(tips[steady], energies[steady], 1)[0] / GC


@pytest.mark.parametrize("model", [studies.PAPERS_MODEL, {}], ids=["paper", "default"])
def test_the_energy_per_length_tends_to_Gc(model):
    sizes = np.array([0.02, 0.01, 0.005])
    ratios = np.array([energy_per_length(size, model) for size in sizes])
    limit = np.polyfit(sizes, ratios, 1)[1]
    print(f"energy per length / Gc at h = ε/2, ε/4, ε/8: {ratios.round(3)}; at h = 0: {limit:.3f}")
    assert limit == pytest.approx(1, abs=0.05)
    # It should fall at each halving. With the mesh correction, less is left than its scatter.
    figures = {"rise": max(*np.diff(ratios), 0)}
    assert_targets(figures, {"rise": 1e-9}, None if model else {"rise": 0.02})


@pytest.mark.parametrize("model", [studies.PAPERS_MODEL, {}], ids=["paper", "default"])
def test_a_slab_in_plane_strain_matches_the_2d_run(model):
    depth, size, fracture = 0.1, 0.05, pf.Fracture(GC, 0.12, **model)
    line = [pf.Crack([[0, 0.5], [0.4, 0.5]])]
    sheet = [pf.Crack([[0, 0.5, 0], [0.4, 0.5, 0], [0.4, 0.5, depth], [0, 0.5, depth]])]
    held = [
        pf.Boundary("bottom", displacement={"x": 0, "y": 0}),
        pf.Boundary("top", displacement={"x": 0, "y": 1}),
    ]
    faces = pf.Boundary(["back", "front"], displacement={"z": 0})
    square = pf.rectangle([0, 0], [1, 1], size=size, cracks=line, crack_size=size)
    slab = pf.box([0, 0, 0], [1, 1, depth], size=size, cracks=sheet, crack_size=size)
    results = []
    for mesh, cracks, boundaries, thickness in (
        (square, line, held, 1),
        (slab, sheet, [*held, faces], depth),
    ):
        problem = pf.Problem(mesh, RUBBER, fracture, boundaries=boundaries, cracks=cracks)
        steps = run(problem, [0, 0.02, -0.004], refine=False)[1]
        force = forces(steps) / thickness
        stiffness, surface = force[1] / steps[1].load, steps[-1].surface_energy / thickness
        results.append(np.array([stiffness, force.max(), force[-1], surface]))
    difference = results[1] / results[0] - 1
    print(f"3D / 2D − 1 for stiffness, peak, closed force, surface energy: {difference.round(4)}")
    assert (np.abs(difference[:3]) < 0.02).all()
    missed = None if model else {"surface": 0.065}
    assert_targets({"surface": difference[3]}, {"surface": 0.05}, missed)
