"""Grids made, measured and written by VTK itself."""

import numpy as np
from vtkmodules import vtkCommonDataModel as DATA
from vtkmodules import vtkIOLegacy
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkFiltersCore import vtkCellCenters, vtkExtractCells
from vtkmodules.vtkFiltersSources import vtkCellTypeSource
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter


def output(algorithm, data=None):
    if data is not None:
        algorithm.SetInputData(data)
    algorithm.Update()
    return algorithm.GetOutputDataObject(0)


def add_array(data, name, values):
    array = numpy_to_vtk(values, deep=True)
    array.SetName(name)
    data.AddArray(array)
    return array


def grid_of(points, cells):
    """Each cell is the name of its type, and its nodes."""
    grid, stored = DATA.vtkUnstructuredGrid(), vtkPoints()
    stored.SetData(numpy_to_vtk(np.array(points, dtype=float), deep=True))
    grid.SetPoints(stored)
    for name, nodes in cells:
        grid.InsertNextCell(getattr(DATA, "VTK_" + name), len(nodes), nodes)
    return grid


def block_of(name):
    """A block of 3 × 2 (× 1) in cells of one type. Part 1 is x < 1, and part 2 the rest."""
    source = vtkCellTypeSource()
    source.SetCellType(getattr(DATA, "VTK_" + name))
    source.SetBlocksDimensions(3, 2, 1)
    grid = output(source)
    grid.GetPointData().Initialize()
    x = vtk_to_numpy(output(vtkCellCenters(), grid).GetPoints().GetData())[:, 0]
    add_array(grid.GetCellData(), "part", np.where(x < 1, 1, 2).astype(np.int32))
    return grid


def sizes_of(grid):
    data = output(vtkCellSizeFilter(), grid).GetCellData()
    return vtk_to_numpy(data.GetArray("Area")) + vtk_to_numpy(data.GetArray("Volume"))


def part_of(grid, own, ghosts=()):
    """Some cells on points of their own, as a rank holds them."""
    cells, extraction = sorted(map(int, [*own, *ghosts])), vtkExtractCells()
    extraction.SetCellIds(cells, len(cells))
    part = output(extraction, grid)
    part.GetCellData().RemoveArray("vtkOriginalCellIds")
    if len(ghosts):
        add_array(part.GetCellData(), "vtkGhostType", np.isin(cells, ghosts).astype(np.uint8))
    return part


class InPieces(VTKPythonAlgorithmBase):
    """A source that gives a writer each piece that it asks for."""

    def __init__(self, pieces):
        super().__init__(nInputPorts=0, outputType="vtkUnstructuredGrid")
        self.pieces = pieces

    def RequestInformation(self, request, inputs, outputs):
        outputs.GetInformationObject(0).Set(self.CAN_HANDLE_PIECE_REQUEST(), 1)
        return 1

    def RequestData(self, request, inputs, outputs):
        key = vtkStreamingDemandDrivenPipeline.UPDATE_PIECE_NUMBER()
        piece = self.pieces[outputs.GetInformationObject(0).Get(key)]
        DATA.vtkUnstructuredGrid.GetData(outputs).ShallowCopy(piece)
        return 1


def write_xml(source, path, mode="Appended", *options, pieces=1):
    writer = vtkXMLUnstructuredGridWriter()
    if pieces > 1:
        writer.SetInputConnection(source.GetOutputPort())
    else:
        writer.SetInputData(source)
    writer.SetFileName(str(path))
    writer.SetNumberOfPieces(pieces)
    writer.SetEncodeAppendedData(mode != "raw")
    # Small blocks, so that each array is compressed in several.
    writer.SetBlockSize(64)
    for option in ("DataModeTo" + mode.replace("raw", "Appended"), *options):
        getattr(writer, "Set" + option)()
    assert writer.Write()
    return path


def write_legacy(grid, path, binary=False, version=51):
    name = grid.GetClassName().replace("ImageData", "StructuredPoints")
    writer = getattr(vtkIOLegacy, name + "Writer")()
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    writer.SetFileType(1 + binary)
    writer.SetFileVersion(version)
    assert writer.Write()
    return path
