"""Exodus files, written or read back by the Exodus library inside VTK."""

import firedrake as fd
import numpy as np
import pytest
from sample_meshes import boundary_points, measure
from scipy.io import netcdf_file
from vtk_grids import add_array, block_of, grid_of, output
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOExodus import vtkExodusIIReader, vtkExodusIIWriter

import firedrake_pf as pf
from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing import mesh_info, read_mesh


def write(path, points, blocks, side_sets=None):
    """Blocks are (name, type, nodes) and sides (element, side), counted from 1 as in the file."""
    side_sets = side_sets or {}
    with netcdf_file(path, "w") as file:
        file.title, file.floating_point_word_size, file.file_size = "test", 8, 1
        file.api_version = file.version = np.float32(8.03)
        file.createDimension("time_step", None)

        def put(name, kind, values, **sizes):
            for size in sizes.items() - file.dimensions.items():
                file.createDimension(*size)
            variable = file.createVariable(name, kind, list(sizes))
            variable[:] = values
            return variable

        def listed(prefix, names, **size):
            put(f"{prefix}_status", "i", 1, **size)
            put(f"{prefix}_prop1", "i", np.arange(len(names)) + 1, **size).name = "ID"
            letters = np.array(names, dtype="S33").view("S1").reshape(-1, 33)
            put(f"{prefix}_names", "c", letters, **size, len_name=33)

        file.createDimension("num_dim", len(points[0]))
        file.createDimension("num_elem", sum(len(nodes) for *_, nodes in blocks))
        for axis, values in zip("xyz", np.transpose(points), strict=False):
            put("coord" + axis, "d", values, num_nodes=len(points))
        listed("eb", [name for name, *_ in blocks], num_el_blk=len(blocks))
        for i, (_, kind, nodes) in enumerate(blocks, 1):
            sizes = {f"num_el_in_blk{i}": len(nodes), f"num_nod_per_el{i}": len(nodes[0])}
            put(f"connect{i}", "i", nodes, **sizes).elem_type = kind
        if side_sets:
            listed("ss", list(side_sets), num_side_sets=len(side_sets))
        for i, sides in enumerate(side_sets.values(), 1):
            for stem, values in zip(("elem", "side"), np.transpose(sides), strict=True):
                put(f"{stem}_ss{i}", "i", values, **{f"num_side_ss{i}": len(sides)})
    return path


def sides_by_the_library(path):
    reader = vtkExodusIIReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    for i in range(reader.GetNumberOfSideSetArrays()):
        reader.SetSideSetArrayStatus(reader.GetSideSetArrayName(i), 1)
    sets = output(reader).GetBlock(4)
    grids = map(sets.GetBlock, range(sets.GetNumberOfBlocks()))
    return [vtk_to_numpy(grid.GetPoints().GetData()) for grid in grids]


SQUARE = [(0, 0, 0), (2, 0, 0), (2, 1, 0), (0, 1, 0)]
CUBE = [*SQUARE, *((x, y, 3) for x, y, _ in SQUARE)]


@pytest.mark.parametrize(
    ("kind", "space", "corners", "sides"),
    [
        ("TRI3", 2, [0, 1, 2], [1, 2, 3]),
        ("TRI3", 3, [0, 1, 2], [3, 4, 5]),
        ("TRISHELL3", 3, [0, 1, 2], [3, 4, 5]),
        ("QUAD4", 2, [0, 1, 2, 3], [1, 2, 3, 4]),
        ("QUAD4", 3, [0, 1, 2, 3], [1, 2, 3, 4]),
        ("QUAD", 3, [0, 1, 2, 3], [3]),
        ("SHELL4", 2, [0, 1, 2, 3], [3, 4, 5, 6]),
        ("SHELL4", 2, [0, 1, 2, 3], [3]),
        ("SHELL4", 3, [0, 1, 2, 3], [3, 4, 5, 6]),
        ("TETRA4", 3, [0, 1, 3, 4], [1, 2, 3, 4]),
        ("PYRAMID5", 3, [0, 1, 2, 3, 4], [1, 2, 3, 4, 5]),
        ("WEDGE6", 3, [0, 1, 3, 4, 5, 7], [1, 2, 3, 4, 5]),
        ("HEX8", 3, range(8), [1, 2, 3, 4, 5, 6]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_sides_are_those_that_the_library_finds(tmp_path, kind, space, corners, sides):
    points, nodes = np.array(CUBE)[corners, :space], [np.arange(len(corners)) + 1]
    sets = {f"s{side}": [(1, side)] for side in sides}
    mesh = read_mesh(path := write(tmp_path / "a.exo", points, [("body", kind, nodes)], sets))
    for name, expected in zip(sets, sides_by_the_library(path), strict=True):
        found = boundary_points(mesh, name)
        assert sorted(found.tolist()) == sorted(expected[:, : found.shape[1]].tolist())


# 7 8 9
# 4 5 6
# 1 2 3
PLATE = np.array([(x, y, 0) for y in (0, 1, 2) for x in (0, 2, 4)])
QUADS = [[1, 2, 5, 4], [2, 3, 6, 5], [4, 5, 8, 7], [5, 6, 9, 8]]
TRIANGLES = [nodes for a, b, c, d in QUADS for nodes in ([a, b, c], [c, d, a])]
TURNED = np.roll(TRIANGLES, -1, axis=1)


@pytest.mark.parametrize(
    ("kind", "space", "nodes", "top"),
    [
        ("TRI3", 3, TRIANGLES, [(6, 1), (8, 1)]),
        ("TRI3", 3, TURNED, [(6, 3), (8, 3)]),
        ("TRI3", 3, TRIANGLES, [(6, 3), (8, 3)]),
        ("TRI3", 2, TRIANGLES, [(6, 3), (8, 3)]),
        ("TRI3", 2, TURNED, [(6, 3), (8, 3)]),
        ("TRI3", 2, TURNED, [(6, 5), (8, 5)]),
        ("SHELL4", 2, QUADS, [(3, 3), (4, 3)]),
        ("QUAD4", 3, QUADS, [(3, 5), (4, 5)]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_side_sets_show_which_numbering_a_writer_uses(tmp_path, kind, space, nodes, top):
    path = write(tmp_path / "a.exo", PLATE[:, :space], [("body", kind, nodes)], {"top": top})
    assert sorted(boundary_points(read_mesh(path), "top").tolist()) == [[0, 2], [2, 2], [4, 2]]


@pytest.mark.parametrize(
    ("space", "sets"),
    [
        (3, {"a": [(4, 3)]}),
        (3, {"a": [(4, 1)]}),
        (3, {"a": [(6, 3), (8, 3)], "b": [(1, 1), (3, 1)]}),
        (2, {"a": [(3, 4), (7, 4)], "b": [(1, 1), (3, 1)]}),
    ],
    ids=["inner", "inner or front", "both ways", "both ways in 2D"],
)
def test_sides_that_stay_in_doubt_are_refused(tmp_path, space, sets):
    mesh = read_mesh(write(tmp_path / "a.e", PLATE[:, :space], [("body", "TRI3", TRIANGLES)], sets))
    with pytest.raises(InputError, match=r"side set 'a'.*number the sides of TRI"):
        mesh_info(mesh).select("a")


@pytest.mark.parametrize(("side", "message"), [((5, 1), "names elements"), ((1, 7), "side 7")])
def test_sides_that_do_not_exist_are_refused(tmp_path, side, message):
    with pytest.raises(InputError, match=message):
        read_mesh(write(tmp_path / "a.e", PLATE, [("body", "QUAD4", QUADS)], {"a": [side]}))


def by_the_library(grid, numbers, path):
    add_array(grid.GetCellData(), "ObjectId", np.array(numbers, dtype=np.int32))
    writer = vtkExodusIIWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    writer.Write()
    return read_mesh(path)


@pytest.mark.parametrize("name", ["QUADRATIC_TRIANGLE", "PYRAMID", "QUADRATIC_HEXAHEDRON"])
def test_blocks_that_the_library_writes(tmp_path, name):
    grid = block_of(name)
    parts = vtk_to_numpy(grid.GetCellData().GetArray("part"))
    mesh = by_the_library(grid, 10 * parts, tmp_path / "a.exo")
    assert (measure(mesh, fd.dx, 10), measure(mesh, fd.dx, 20)) == (2, 4)


@pytest.mark.parametrize(
    ("cells", "size"),
    [
        ([("QUAD", [0, 1, 2, 3]), ("LINE", [3, 2])], 2),
        ([("HEXAHEDRON", range(8)), ("QUAD", [3, 2, 6, 7])], 6),
    ],
    ids=["bars", "shells"],
)
def test_blocks_on_the_outside_are_boundaries(tmp_path, cells, size):
    mesh = by_the_library(grid_of(CUBE, cells), [1, 7], tmp_path / "a.exo")
    assert measure(mesh, fd.ds, 7) == size
    assert boundary_points(mesh, 7)[:, 1].min() == 1


def test_blocks_of_bars_stay_apart_from_side_sets_and_from_the_body(tmp_path):
    def read(bars, name="top"):
        blocks = [(name, "BAR2", bars), ("body", "QUAD4", QUADS)]
        return read_mesh(write(tmp_path / "a.e", PLATE[:, :2], blocks, {"left": [(3, 4), (5, 4)]}))

    top = [[7, 8], [8, 9]]
    assert [measure(read(top), fd.ds, tag) for tag in ("top", "left", 1)] == [4, 2, 2]
    assert [measure(read(top, "left"), fd.ds, tag) for tag in ("block_1", "left")] == [4, 2]
    with pytest.warns(pf.StudyWarning, match=r"\(rebar\).*no stiffness"):
        assert mesh_info(read([[4, 5], [5, 6]], "rebar")).select("rebar").pieces
    with pytest.raises(InputError, match=r"'brace'.*export the body alone"):
        read([[7, 8], [1, 9]], "brace")


def test_a_side_set_on_a_shell_beside_a_solid_is_that_shell(tmp_path):
    blocks = [("body", "HEX8", [range(1, 9)]), ("skin", "SHELL4", [[4, 3, 7, 8]])]
    mesh = read_mesh(write(tmp_path / "a.e", CUBE, blocks, {"top": [(2, 2)]}))
    assert measure(mesh, fd.ds, "top") == 6
