"""VTK files, written by VTK itself and measured by its own filters."""

import warnings

import firedrake as fd
import numpy as np
import pytest
from sample_meshes import measure, read_text
from vtk_grids import (
    DATA,
    InPieces,
    add_array,
    block_of,
    grid_of,
    part_of,
    sizes_of,
    write_legacy,
    write_xml,
)
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkBitArray, vtkStringArray
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkStripper
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter
from vtkmodules.vtkIOParallelXML import vtkXMLPUnstructuredGridWriter

import firedrake_pf as pf
from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing import fingerprint, mesh_info, read_mesh

FLAT = "TRIANGLE QUAD QUADRATIC_TRIANGLE BIQUADRATIC_QUAD LAGRANGE_TRIANGLE BEZIER_QUADRILATERAL"
SOLID = (
    "TETRA HEXAHEDRON WEDGE PYRAMID QUADRATIC_TETRA QUADRATIC_HEXAHEDRON QUADRATIC_WEDGE "
    "QUADRATIC_PYRAMID TRIQUADRATIC_HEXAHEDRON LAGRANGE_HEXAHEDRON LAGRANGE_WEDGE"
)


@pytest.mark.parametrize("name", [*FLAT.split(), *SOLID.split()])
def test_each_type_of_cell_fills_its_block(tmp_path, name):
    grid = block_of(name)
    for path in (write_xml(grid, tmp_path / "a.vtu"), write_legacy(grid, tmp_path / "a.vtk")):
        mesh = read_mesh(path)
        assert (measure(mesh, fd.dx, 1), measure(mesh, fd.dx, 2)) == (2, 4)
        assert measure(mesh, fd.ds) == (10 if name in FLAT.split() else 22)


def cluttered(grid):
    """With data of the kinds that a reader has to step over."""
    words, bits = vtkStringArray(), vtkBitArray()
    for array, values in ((words, ["", "two words", "x" * 70] * 2), (bits, [1, 0, 1] * 2)):
        array.SetName(type(array).__name__)
        for value in values:
            array.InsertNextValue(value)
        grid.GetFieldData().AddArray(array)
    on_points, count = grid.GetPointData(), grid.GetNumberOfPoints()
    for setter, width in (("Vectors", 3), ("Normals", 3), ("TCoords", 2), ("Tensors", 9)):
        array = add_array(on_points, setter, np.full((count, width), 0.5))
        array.SetComponentName(0, "first")
        array.GetRange(-1)
        getattr(on_points, "Set" + setter)(array)
    on_points.SetScalars(add_array(on_points, "colour", np.full((count, 3), 10, dtype=np.uint8)))
    add_array(grid.GetCellData(), "stress", np.full(grid.GetNumberOfCells(), 0.5))
    return grid


@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "raw"])
def test_every_encoding_gives_the_same_mesh(tmp_path, mode):
    grid = cluttered(block_of("WEDGE"))
    expected = fingerprint(read_mesh(write_xml(block_of("WEDGE"), tmp_path / "a.vtu")))
    for options in (
        ["CompressorTypeToNone", "ByteOrderToBigEndian"],
        ["CompressorTypeToNone", "HeaderTypeToUInt64"],
        ["CompressorTypeToZLib", "HeaderTypeToUInt64", "ByteOrderToBigEndian"],
        ["CompressorTypeToLZMA", "IdTypeToInt32"],
    ):
        path = write_xml(grid, tmp_path / "a.vtu", mode, *options)
        assert fingerprint(read_mesh(path)) == expected
    version = 42 if mode in ("Appended", "raw") else 51
    path = write_legacy(grid, tmp_path / "a.vtk", mode in ("Binary", "raw"), version)
    assert fingerprint(read_mesh(path)) == expected


ROWS = [(x, y, z) for z in (0, 1) for y in (0, 1) for x in (0, 1, 3)]


@pytest.mark.parametrize(
    ("cells", "outside"),
    [
        ([("HEXAHEDRON", [0, 1, 4, 3, 6, 7, 10, 9]), ("VOXEL", [1, 2, 4, 5, 7, 8, 10, 11])], 14),
        ([("PIXEL", [0, 1, 3, 4]), ("POLYGON", [1, 2, 5, 4])], 8),
        ([("QUAD", [0, 1, 4, 3]), ("TRIANGLE_STRIP", [1, 1, 2, 4, 5])], 8),
    ],
    ids=["voxel", "pixel", "strip"],
)
def test_no_cell_is_lost_beside_others(tmp_path, cells, outside):
    grid = grid_of(ROWS, [("EMPTY_CELL", []), *cells, ("POLY_LINE", [0, 1, 2])])
    add_array(grid.GetCellData(), "part", np.array([9, 1, 2, 5]))
    legacy = [write_legacy(grid, tmp_path / f"{v}.vtk", version=v) for v in (42, 51)]
    for mesh in map(read_mesh, [write_xml(grid, tmp_path / "a.vtu"), *legacy]):
        assert [measure(mesh, fd.dx, i) for i in (1, 2)] == [1, 2]
        assert measure(mesh, fd.ds) == outside
        assert mesh_info(mesh).select(5).groups
    assert outside == 14 or measure(mesh, fd.ds, 5) == 3


def test_polygonal_data_in_strips(tmp_path):
    surface, strips = vtkGeometryFilter(), vtkStripper()
    surface.SetInputData(block_of("TRIANGLE"))
    strips.SetInputConnection(surface.GetOutputPort())
    strips.Update()
    assert strips.GetOutput().GetNumberOfStrips()
    mesh = read_mesh(write_legacy(strips.GetOutput(), tmp_path / "a.vtk"))
    assert (measure(mesh, fd.dx), measure(mesh, fd.ds)) == (6, 10)


@pytest.mark.parametrize("counts", [(4, 3, 1), (3, 4, 2)])
def test_structured_grids_without_their_hidden_cells(tmp_path, counts):
    image, uneven = DATA.vtkImageData(), DATA.vtkRectilinearGrid()
    image.SetSpacing(0.5, 2, 3)
    image.SetOrigin(1, 2, 3)
    for axis, count in zip("XYZ", counts, strict=True):
        getattr(uneven, f"Set{axis}Coordinates")(numpy_to_vtk(np.arange(count) ** 2.0, deep=True))
    for grid in (image, uneven):
        grid.SetDimensions(*counts)
        add_array(grid.GetCellData(), "part", np.arange(6))
        sizes = sizes_of(grid)
        add_array(grid.GetCellData(), "vtkGhostType", np.array([32, 0, 0, 0, 0, 0], dtype=np.uint8))
        mesh = read_mesh(write_legacy(grid, tmp_path / "a.vtk"))
        assert [measure(mesh, fd.dx, i) for i in range(1, 6)] == sizes[1:].tolist()
        assert measure(mesh, fd.dx) == sizes[1:].sum()


@pytest.mark.parametrize("name", ["TRIANGLE", "HEXAHEDRON"])
@pytest.mark.parametrize("ghosts", [False, True])
def test_pieces_are_joined(tmp_path, name, ghosts):
    grid = block_of(name)
    parts = np.array_split(np.arange(grid.GetNumberOfCells()), 3)
    pieces = [part_of(grid, own, parts[i - 1] if ghosts else ()) for i, own in enumerate(parts)]
    write_xml(InPieces(pieces), tmp_path / "a.vtu", "raw", pieces=3)
    writer = vtkXMLPUnstructuredGridWriter()
    writer.SetInputConnection((source := InPieces(pieces)).GetOutputPort())
    writer.SetFileName(str(tmp_path / "b.pvtu"))
    writer.SetNumberOfPieces(3)
    writer.SetEndPiece(2)
    assert writer.Write() and source
    for path in (tmp_path / "a.vtu", tmp_path / "b.pvtu"):
        with pytest.warns(pf.StudyWarning, match="3 pieces are joined.*slit"):
            mesh = read_mesh(path)
        assert (measure(mesh, fd.dx, 1), measure(mesh, fd.dx, 2)) == (2, 4)
        assert measure(mesh, fd.ds) == (10 if name == "TRIANGLE" else 22)
    if ghosts:
        with pytest.raises(InputError, match=r"only part of a mesh.*pvtu"):
            read_mesh(tmp_path / "b_1.vtu")
    (tmp_path / "b_1.vtu").unlink()
    with pytest.raises(InputError, match=r"b_1\.vtu"):
        read_mesh(tmp_path / "b.pvtu")


def slit_plate():
    """Three by two squares. The line y = 1 is a slit from x = 0 to 2."""
    points = [(x, y, 0) for y in range(3) for x in range(4)] + [(0, 1, 0), (1, 1, 0)]
    quads = [[i, i + 1, i + 5, i + 4] for i in (0, 1, 2, 6)] + [[12, 13, 9, 8], [13, 6, 10, 9]]
    return grid_of(points, [("QUAD", nodes) for nodes in quads])


@pytest.mark.parametrize("parts", [[[0, 1, 2], [3, 4, 5]], [[0, 4], [1, 2, 3, 5]]])
def test_global_ids_keep_a_slit_between_pieces_open(tmp_path, parts):
    grid = slit_plate()
    grid.GetPointData().SetGlobalIds(add_array(grid.GetPointData(), "ids", np.arange(14)))
    pieces = [part_of(grid, own) for own in parts]
    with warnings.catch_warnings(action="error", category=pf.StudyWarning):
        mesh = read_mesh(write_xml(InPieces(pieces), tmp_path / "a.vtu", pieces=2))
    assert measure(mesh, fd.ds) == 14
    vtk_to_numpy(pieces[1].GetPointData().GetGlobalIds())[-1] = 0
    with pytest.raises(InputError, match="same global id"):
        read_mesh(write_xml(InPieces(pieces), tmp_path / "a.vtu", pieces=2))


def test_without_ids_a_slit_stays_inside_a_piece_and_is_refused_across_two(tmp_path):
    def read(*parts):
        pieces = [part_of(slit_plate(), own) for own in parts]
        return read_mesh(write_xml(InPieces(pieces), tmp_path / "a.vtu", pieces=2))

    with pytest.warns(pf.StudyWarning, match="joined"):
        assert measure(read([0, 1, 4, 5], [2, 3]), fd.ds) == 14
    with pytest.raises(InputError, match=r"pieces meet at \(1, 1, 0\)"):
        read([0, 4], [1, 2, 3, 5])


def test_what_is_not_read_is_refused_by_name(tmp_path):
    hexagon = grid_of(ROWS, [("POLYGON", [0, 1, 2, 5, 4, 3])])
    mixed = vtkAppendFilter()
    for name in ("TETRA", "POLYHEDRON"):
        mixed.AddInputData(block_of(name))
    mixed.Update()
    for grid, options, message in (
        (hexagon, [], "polygon with 6 nodes"),
        (mixed.GetOutput(), [], "polyhedron"),
        (block_of("QUAD"), ["CompressorTypeToLZ4"], "LZ4.*ZLib"),
    ):
        with pytest.raises(InputError, match=message):
            read_mesh(write_xml(grid, tmp_path / "a.vtu", "Binary", *options))
    with pytest.raises(InputError, match="polyhedron"):
        read_mesh(write_legacy(mixed.GetOutput(), tmp_path / "a.vtk"))
    text = write_xml(block_of("QUAD"), tmp_path / "a.vtu", "Ascii").read_text()
    with pytest.raises(InputError, match="damaged"):
        read_text(tmp_path / "a.vtu", text.replace('NumberOfCells="6"', 'NumberOfCells="5"'))
