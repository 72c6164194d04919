"""The mesh that a simulation makes for itself, and a crack's path on it."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from path_specimens import broken_points
from specimens import GC, RUBBER, cracked_square, grips, points_of, run
from studies import PAPERS_MODEL

import firedrake_pf as pf
from firedrake_pf.fields.cells import Cells
from firedrake_pf.meshing import fingerprint
from firedrake_pf.stepping.fronts import front_points, notch_points


def first_mesh(problem, **settings):
    return pf.Simulation(problem, pf.Loading([0, 1]), pf.Settings(**settings)).mesh


def test_a_slanted_crack_turns_square_to_the_pull():
    """On a coarse grid, whose rows and diagonals would hold it. It kinks by 53° in theory."""
    length, tip = 0.025, np.array([0.65, 0.65])
    problem = pf.Problem(
        fd.UnitSquareMesh(6, 6),
        pf.LinearElastic(E=1.0, nu=0.3),
        pf.Fracture(GC, length),
        boundaries=[
            pf.Boundary(3, displacement={"y": 0}, no_damage=0.1),
            pf.Boundary(4, displacement={"y": 1}, no_damage=0.1),
            pf.Boundary(point=[0, 0], displacement={"x": 0}),
        ],
        cracks=[pf.Crack([1 - tip, tip])],
    )
    points = broken_points(run(problem, pf.Loading([0.015, 0.021], min_step=0.003))[0])
    for side in (points, 1 - points):
        x, y = (side[side[:, 0] > tip[0] + length] - tip).T
        assert x.max() > 8 * length
        assert 45 - np.degrees(np.arctan(np.polyfit(x, y, 1)[0])) == pytest.approx(50, abs=8)


def test_only_ends_inside_the_body_are_fronts():
    cracks = [[[0, 0.5], [0.3, 0.5], [0.4, 0.6]], [[0.2, 0], [0.6, 0]], [[0.8, 0.8], [0.8, 2]]]
    patches = [patch for line in cracks for patch in pf.Crack(line).patches]
    tips = front_points(patches, Cells(fd.UnitSquareMesh(3, 3)), 0.01).points
    assert sorted(tips.tolist()) == [[0.2, 0], [0.4, 0.6], [0.6, 0], [0.8, 0.8]]

    sheet = pf.Crack([[0, 0.5, 0], [0.3, 0.5, 0], [0.3, 0.5, 1], [0, 0.5, 1]])
    front = front_points(sheet.patches, Cells(fd.UnitCubeMesh(2, 2, 2)), 0.1).points
    assert np.allclose(front[:, :2], [0.3, 0.5]) and len(front) == 11


def test_the_corners_of_a_notch_are_singular_and_those_of_a_hole_are_not():
    notch = pf.Hole(polygon=[[0.4, -1], [0.45, -1], [0.45, 0.3], [0.4, 0.3]])
    mesh = pf.rectangle([0, 0], [1, 1], size=0.2, holes=[notch, pf.Hole([0.5, 0.7], 0.1)])
    np.testing.assert_allclose(
        np.sort(notch_points(Cells(mesh)), axis=0), [[0.4, 0.3], [0.45, 0.3]]
    )


def test_competing_tips_get_the_same_cells():
    rays = np.exp(1j * np.array([0.3, 2.0, 4.4]))
    cracks = [pf.Crack(np.column_stack([z.real, z.imag])) for z in np.outer(rays, [0.1, 0.3])]
    mesh = pf.rectangle([-0.5, -0.5], [0.5, 0.5], size=0.1, cracks=cracks, crack_size=0.01)
    problem = pf.Problem(mesh, RUBBER, pf.Fracture(GC, 0.02), boundaries=grips(), cracks=cracks)
    nodes = first_mesh(problem).coordinates.dat.data_ro @ [1, 1j]
    around = [
        set(z[(np.abs(z) < 0.04) & (z.real > 0.005)].round(8)) for z in nodes / rays[:, None] - 0.3
    ]
    assert len(set.intersection(*around)) > 0.9 * max(map(len, around)) > 15


def test_a_fine_mesh_is_changed_only_if_it_is_ours_and_may_be():
    ours = cracked_square()
    assert fingerprint(first_mesh(ours)) != fingerprint(ours.mesh)
    assert first_mesh(ours, refine=False) is ours.mesh
    assert first_mesh(replace(ours, fracture=replace(ours.fracture, **PAPERS_MODEL))) is ours.mesh
    nodal = fd.Function(fd.VectorFunctionSpace(ours.mesh, "CG", 1))
    nodal.dat.data[ours.mesh.coordinates.dat.data_ro[:, 0] > 0.9, 1] = 1
    meshes = ours.mesh, first_mesh(replace(ours, initial_d=nodal))
    before, after = (set(map(tuple, mesh.coordinates.dat.data_ro)) for mesh in meshes)
    assert before <= after
    held = [pf.Boundary(3, displacement={"x": 0, "y": 0}), pf.Boundary(4, displacement={"y": 1})]
    theirs = replace(ours, mesh=fd.UnitSquareMesh(32, 32), boundaries=held)
    assert first_mesh(theirs) is theirs.mesh


@pytest.mark.parametrize("model", [{}, PAPERS_MODEL], ids=["default", "paper"])
def test_a_seed_changes_the_refinement_of_a_given_mesh(model):
    problem = cracked_square(0.2, **model)
    problem = replace(problem, mesh=pf.rectangle([0, 0], [1, 1], size=0.2))
    found = [fingerprint(first_mesh(problem, seed=seed)) for seed in (None, 0, 1, 2)]
    assert found[0] == found[1] and len(set(found)) == 3


def test_points_and_lines_keep_their_nodes():
    point, line = [0.413, 0.47], [[0.3, 0.2], [0.5, 0.6]]
    held = [*grips(), pf.Boundary(line=line, name="line", displacement={"x": 0})]
    problem = pf.Problem(
        pf.rectangle([0, 0], [1, 1], size=0.06),
        RUBBER,
        pf.Fracture(GC, 0.05),
        boundaries=held,
        cracks=[pf.Crack([[0, 0.5], [0.35, 0.5]])],
        gauges=[pf.Gauge("near", point=point)],
    )
    simulation = pf.Simulation(problem, pf.Loading([0, 1]))
    assert np.linalg.norm(points_of(simulation) - point, axis=1).min() < 1e-12
    cells = Cells(simulation.mesh)
    heights = ((cells.points - line[0]) @ [2, -1])[cells.nodes]
    between = np.abs(cells.centroids[:, 1] - 0.4) < 0.15
    assert not (between & (heights.min(1) < -1e-9) & (heights.max(1) > 1e-9)).any()
