"""Refinement in no rows: what it keeps, and that it gives one mesh however it is reached."""

import json

import firedrake as fd
import meshio
import numpy as np
import pytest
from scipy.spatial import Delaunay
from specimens import on_two_ranks

import firedrake_pf as pf
from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.meshing import fingerprint, mesh_info, refine_to_size
from firedrake_pf.meshing.base.simplices import qualities, signed_volumes, sizes
from firedrake_pf.meshing.base.triangulation import Triangulation, locate
from firedrake_pf.meshing.refine.remeshing import Remeshing
from firedrake_pf.meshing.refine.scatter import Tips

SIZE = 0.01


def corners(mesh):
    return mesh.coordinates.dat.data_ro_with_halos[mesh.coordinates.cell_node_map().values]


def refined(mesh, *spots, seed=0, kept=None, lines=(), reach=0.1, size=SIZE, most=10**6, fine=1):
    def wanted(x):
        return size + (tree_of(spots).query(x)[0] - reach).clip(0) / 4

    kept = np.zeros(len(corners(mesh)), dtype=bool) if kept is None else kept
    return Remeshing(mesh, kept, fine, lines, seed).refined(
        wanted, size, Tips(*np.zeros((2, 0, 2))), most
    )


def measure(mesh, kind, ids="everywhere"):
    return fd.assemble(fd.Constant(1.0) * kind(ids, domain=mesh))


def as_set(cells):
    return {frozenset(map(tuple, cell)) for cell in cells.round(11).tolist()}


def near(mesh, spot, reach):
    cells = corners(mesh)
    return cells[np.linalg.norm(cells.mean(1) - spot, axis=1) < reach]


@pytest.mark.parametrize("seed", range(3))
def test_insertion_and_removal_give_qhulls_triangles(seed):
    points = np.vstack(
        [[[0, 0], [1, 0], [1, 1], [0, 1]], np.random.default_rng(seed).random((300, 2))]
    )
    cells = np.array([[0, 1, 2], [0, 3, 2]])
    mesh = Triangulation(points[:4], cells, np.zeros(2), np.zeros((2, 3), dtype=bool))
    mesh.insert(points[4:], locate(points[cells], points[4:])[0])
    assert as_set(mesh.points[mesh.cells]) == as_set(points[Delaunay(points).simplices])

    mesh.remove(mesh.points[:, 0] > 0.5)
    left = mesh.points[np.unique(mesh.cells)]
    assert (left[:, 0] > 0.5).sum() < 0.1 * (points[:, 0] > 0.5).sum()
    assert as_set(mesh.points[mesh.cells]) == as_set(left[Delaunay(left).simplices])


def rows(cells):
    """1 for a lattice of equilateral triangles, and near 0 if edges point every way."""
    edges = (cells - np.roll(cells, 1, axis=1)) @ [1, 1j]
    return max(abs(np.exp(1j * order * np.angle(edges)).mean()) for order in (4, 6, 8))


@pytest.mark.parametrize("seed", range(3))
def test_cells_have_their_size_a_good_shape_and_no_favourite_direction(seed):
    coarse, spot = fd.UnitSquareMesh(3, 3), [0.45, 0.5]
    mesh = refined(coarse, spot, reach=0.2, seed=seed)[0]
    fine = near(mesh, spot, 0.18)
    assert sizes(fine).mean() == pytest.approx(SIZE, rel=0.02) and sizes(fine).max() < 1.5 * SIZE
    assert np.abs(qualities(corners(mesh))).min() > 0.15
    bisected = refine_to_size(coarse, lambda x, h: h > 0.1)[0]
    assert rows(fine) < 0.1 and rows(corners(bisected)) > 0.9


def test_the_order_of_refinement_and_the_units_do_not_matter():
    spots = [[0.2, 0.5], [0.35, 0.55], [0.5, 0.5]]
    at_once = refined(fd.UnitSquareMesh(5, 5), *spots)[0]
    in_turn = fd.UnitSquareMesh(5, 5)
    for spot in spots[::-1]:
        in_turn = refined(in_turn, spot)[0]
    assert as_set(near(in_turn, spots[1], 0.08)) == as_set(near(at_once, spots[1], 0.08))
    scaled = refined(fd.SquareMesh(5, 5, 1e3), *np.multiply(spots, 1e3), reach=100, size=10.0)[0]
    assert as_set(corners(scaled) / 1e3) == as_set(corners(at_once))
    other = refined(fd.UnitSquareMesh(5, 5), *spots, seed=1)[0]
    assert not as_set(near(other, spots[1], 0.08)) & as_set(corners(at_once))


def specimen(seed=0):
    parts = {
        "holes": [pf.Hole([0.3, 0.5], 0.15)],
        "regions": [pf.Region("core", box=[[0.5, 0.2], [0.8, 0.6]])],
    }
    return pf.rectangle([0, 0], [1, 1], size=0.2, seed=seed, **parts)


def test_tags_regions_and_round_boundaries_survive():
    old = specimen()
    mesh, info = refined(old, [0.45, 0.5], [0.5, 0.2], [0, 0], reach=0.2)[0], mesh_info(old)
    assert measure(mesh, fd.dx, info.region_ids("core")) == pytest.approx(0.12)
    assert measure(mesh, fd.ds, info.boundary_ids("left")) == pytest.approx(1)
    hole = info.boundary_ids("hole")
    assert measure(mesh, fd.ds) == pytest.approx(4 + measure(mesh, fd.ds, hole))
    rim = fd.DirichletBC(mesh.coordinates.function_space(), 0, hole).nodes
    radii = np.linalg.norm(mesh.coordinates.dat.data_ro[rim] - [0.3, 0.5], axis=1)
    assert len(rim) > 50 and np.allclose(radii, 0.15, 0, 1e-12)
    # With a folded cell, the areas would add up to more than the boundary encloses.
    flux = fd.assemble(fd.dot(fd.SpatialCoordinate(mesh), fd.FacetNormal(mesh)) * fd.ds)
    assert np.abs(signed_volumes(corners(mesh))).sum() == pytest.approx(flux / 2, rel=1e-10)


def test_kept_cells_and_lines_survive():
    old = fd.UnitSquareMesh(20, 20)
    kept = np.abs(corners(old).mean(1)[:, 1] - 0.525) < 0.02
    line = np.array([[0.2, 0.4], [0.8, 0.4]])
    mesh = refined(old, [0.5, 0.5], kept=kept, lines=[line], reach=0.2)[0]
    assert as_set(corners(old)[kept]) < as_set(corners(mesh))
    x, y = near(mesh, [0.5, 0.4], 0.25).T
    assert not ((y.min(0) < 0.4 - 1e-12) & (y.max(0) > 0.4 + 1e-12)).any()
    assert len(np.unique(x[np.abs(y - 0.4) < 1e-12])) > 30


def test_coarse_cracked_cells_are_divided_within_their_outline():
    old = fd.UnitSquareMesh(20, 20)
    cracked = np.abs(corners(old).mean(1)[:, 1] - 0.525) < 0.02
    mesh, transfer = refined(old, [0.5, 0.5], kept=cracked, fine=SIZE)
    flags = fd.Function(fd.FunctionSpace(old, "DG", 0), val=1.0 * cracked)
    band = corners(mesh)[transfer(flags).dat.data_ro > 0]
    assert len(band) > 4 * cracked.sum() and np.abs(band[..., 1] - 0.525).max() < 0.025 + 1e-12
    assert np.abs(signed_volumes(band)).sum() == pytest.approx(0.05)


def check_transfer(old, new, transfer):
    x = fd.SpatialCoordinate(old)
    linear = fd.Function(fd.VectorFunctionSpace(old, "CG", 1)).interpolate(3 * fd.perp(x))
    expected = 3 * new.coordinates.dat.data_ro_with_halos[:, ::-1] * [-1, 1]
    np.testing.assert_allclose(transfer(linear).dat.data_ro_with_halos, expected, atol=1e-12)
    total = new.comm.allreduce(transfer(linear, at_old_nodes=True).dat.data_ro.sum())
    assert total == pytest.approx(old.comm.allreduce(linear.dat.data_ro.sum()), abs=1e-9)
    own = fd.Function(fd.TensorFunctionSpace(old, "DG", 0, shape=(3, 2)))
    own.dat.data[:] = corners(old)
    parents = transfer(own).dat.data_ro
    offsets = corners(new).mean(1, keepdims=True) - parents[:, :1]
    weights = offsets @ np.linalg.inv(parents[:, 1:] - parents[:, :1])
    assert weights.min() > -1e-8 and weights.sum(2).max() < 1 + 1e-8


def test_a_slit_stays_open(tmp_path):
    """Its lips have the same places, but their own values."""
    grid = np.argwhere(np.ones((5, 5))) / 4
    cells = Delaunay(grid).simplices
    lips = np.flatnonzero((grid[:, 1] == 0.5) & (grid[:, 0] < 0.5))
    upper = np.arange(25)
    upper[lips] = 25 + np.arange(len(lips))
    cells = np.where(grid[cells].mean(1)[:, 1:] > 0.5, upper[cells], cells)
    points = np.pad(np.vstack([grid, grid[lips]]), ((0, 0), (0, 1)))
    meshio.Mesh(points, [("triangle", cells)]).write(tmp_path / "slit.vtu")
    old = pf.read_mesh(tmp_path / "slit.vtu")
    side = fd.Function(fd.FunctionSpace(old, "CG", 1))
    side.dat.data[old.coordinates.cell_node_map().values[corners(old).mean(1)[:, 1] > 0.5]] = 1
    mesh, transfer = refined(old, [0.1, 0.5])
    assert measure(mesh, fd.ds) == pytest.approx(5)
    x, y = mesh.coordinates.dat.data_ro.T
    values = transfer(side).dat.data_ro[(y == 0.5) & (x < 0.25)]
    assert (
        sorted(values) == [0] * (len(values) // 2) + [1] * (len(values) // 2) and len(values) > 30
    )


def test_too_many_cells_are_refused():
    with pytest.raises(pf.InputError, match="max_cells = 500"):
        refined(fd.UnitSquareMesh(2, 2), [0.5, 0.5], most=500)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_seed_gives_another_shape_of_the_same_sizes(dim):
    make, ends = (pf.rectangle, pf.box)[dim - 2], ([0] * dim, [1] * dim)
    core = [pf.Region("core", box=[[0.2] * dim, [0.7] * dim])]
    meshes = [make(*ends, size=0.05 * dim, regions=core, seed=seed) for seed in (0, 1, 1, 2)]
    first, second, again, third = map(fingerprint, meshes)
    assert second == again and len({first, second, third}) == 3
    for mesh in meshes:
        assert len(corners(mesh)) == len(corners(meshes[0]))
        assert np.abs(signed_volumes(corners(mesh))).sum() == pytest.approx(1)
        assert measure(mesh, fd.dx, mesh_info(mesh).region_ids("core")) == pytest.approx(0.5**dim)


@pytest.mark.parametrize("seed", [-1, 0.5, True, "1", 2**63])
def test_a_seed_is_a_whole_number(seed):
    for make in (specimen, lambda seed: pf.Settings(seed=seed)):
        with pytest.raises(pf.InputError, match="seed must be a whole number"):
            make(seed)


def fingerprints():
    found = []
    for old in (specimen(3), fd.UnitSquareMesh(6, 6), fd.UnitSquareMesh(1, 1)):
        once, transfer = refined(old, [0.45, 0.5], size=0.02)
        if not mesh_info(old).surfaces:
            check_transfer(old, once, transfer)
        found += [once, refined(once, [0.7, 0.3], size=0.02)[0]]
    cube = fd.UnitCubeMesh(2, 2, 2)
    found += [refine_to_size(cube, lambda x, h: h > 0.1 + x[:, 0], seed=s)[0] for s in (1, 2)]
    return [fingerprint(mesh) for mesh in found]


def test_fields_are_carried_and_two_ranks_give_the_meshes_of_one():
    found = fingerprints()
    assert json.loads(on_two_ranks("-m", "mpi4py", __file__)) == found
    assert len(set(found)) == len(found)


if __name__ == "__main__":
    fd.PETSc.Sys.Print(json.dumps(fingerprints()))
