"""The files of a run, read back by other programs, and the drawings."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import firedrake as fd
import numpy as np
import pytest
from case_helpers import PATH, finish, history, python, write_case
from matplotlib.figure import Figure
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader

from firedrake_pf import InputError
from firedrake_pf.case import load_case
from firedrake_pf.output.figures import plotting
from firedrake_pf.output.picture import local_piece
from firedrake_pf.output.recording import record
from firedrake_pf.output.storage import fields

LABEL = 'grip, "é" $^$_x'


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    edits = (PATH, "path = [0, 0.003, 0.001]"), ('on = "top"', f"on = \"top\"\nname = '{LABEL}'")
    simulation = load_case(write_case(folder, *edits))
    steps = list(record(simulation, folder, fields_every=100, source="why"))
    return SimpleNamespace(folder=folder, simulation=simulation, steps=steps)


def read_with_vtk(path):
    parallel = path.suffix == ".pvtu"
    reader = vtkXMLPUnstructuredGridReader() if parallel else vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def known_fields(mesh):
    """u = (x², y², ...), damage x, and a stress whose only entry is P12 = y at the centroid."""
    x, dim = fd.SpatialCoordinate(mesh), mesh.geometric_dimension
    vectors = fd.VectorFunctionSpace(mesh, "CG", 1)
    shear = x[1] * fd.outer(fd.unit_vector(0, dim), fd.unit_vector(1, dim))
    return {
        "displacement": fd.Function(vectors).interpolate(fd.elem_mult(x, x)),
        "d": fd.Function(vectors).interpolate(x[0] * fd.unit_vector(0, dim)),
        "damage": fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(x[0]),
        "stress": fd.Function(fd.TensorFunctionSpace(mesh, "DG", 0)).interpolate(shear),
    }


def test_the_history_holds_every_digit(run):
    columns = history(run.folder)
    reactions = [f"reaction_{name}_{axis}" for name in ("bottom", LABEL) for axis in "xy"]
    first = ["step", "load", "elastic_energy", "surface_energy", "max_damage", "alternations"]
    moved = [f"displacement_{LABEL}_{axis}" for axis in "xy"]
    later = ["external_work", "crack_volume", "friction_work", *moved, "stage"]
    later += ["crack_length", "process_zone_length", "kinetic_energy"]
    assert list(columns) == [*first, *reactions, "crack_size", "cells", *later]
    for name in [*first, "crack_size", "cells"]:
        assert columns[name].tolist() == [getattr(step, name) for step in run.steps]
    assert columns[reactions[3]].tolist() == [step.reactions[LABEL][1] for step in run.steps]


def test_sparse_fields_keep_the_turning_points(run):
    frames = fields.find_steps(run.folder)
    assert [run.steps[step].load for step in frames] == [0, 0.003, 0.001]
    grid = read_with_vtk(run.folder / frames[max(frames)])
    on_top = vtk_to_numpy(grid.GetPoints().GetData())[:, 1] == 1
    displacement = vtk_to_numpy(grid.GetPointData().GetArray("displacement"))
    assert displacement[on_top, 1] == pytest.approx([0.001] * max(2, on_top.sum()))
    assert grid.GetFieldData().GetArray("load").GetValue(0) == 0.001
    assert all(grid.GetPointData().HasArray(name) for name in ("d", "damage"))
    assert all(grid.GetCellData().HasArray(name) for name in ("energy_density", "stress", "open"))


def test_the_record_holds_inputs_and_versions(run):
    saved = json.loads((run.folder / "run.json").read_text())
    (session,) = saved["sessions"]
    assert saved["problem"]["fracture"]["Gc"] == 2.7e-3
    assert (session["loading"]["path"], session["source"]) == ([0, 0.003, 0.001], "why")
    assert session["versions"]["numpy"] == np.__version__


def test_a_simulation_under_way_is_not_recorded_as_new(tmp_path):
    simulation = load_case(write_case(tmp_path))
    next(simulation.steps())
    with pytest.raises(InputError, match="not recorded"):
        next(record(simulation, tmp_path))


def test_vtk_reads_the_fields_in_2d_and_3d(tmp_path):
    comm = fd.COMM_WORLD
    folder = tmp_path
    for step, mesh in enumerate([fd.UnitSquareMesh(4, 3), fd.UnitCubeMesh(2, 2, 2)]):
        dim = mesh.geometric_dimension
        entry = fields.write_step(folder, step, 0.5, local_piece(known_fields(mesh)), comm)
        comm.barrier()
        grid = read_with_vtk(folder / entry)
        points = vtk_to_numpy(grid.GetPoints().GetData())
        cells = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, dim + 1)
        stress = vtk_to_numpy(grid.GetCellData().GetArray("stress"))
        displacement = vtk_to_numpy(grid.GetPointData().GetArray("displacement"))
        assert len(cells) == {2: 24, 3: 48}[dim]
        assert displacement == pytest.approx(points**2)
        assert stress == pytest.approx(np.outer(points[cells, 1].mean(1), np.eye(9)[1]))

        picture = fields.read_step(folder, entry)
        assert len(picture.points) == {2: 20, 3: 27}[dim]
        assert len(picture.boundary_facets()) == {2: 14, 3: 48}[dim]
        assert picture.fields["displacement"] == pytest.approx(picture.points**2)
        centres = picture.points[picture.cells].mean(1)
        assert picture.fields["stress"][:, 0, 1] == pytest.approx(centres[:, 1])


def test_vtk_reads_the_fields_of_two_ranks(tmp_path):
    assert finish(python(__file__, tmp_path, ranks=2))[0] == 0


def test_drawing_in_2d():
    picture = local_piece(known_fields(fd.UnitSquareMesh(4, 4)))
    ax = Figure().add_subplot()
    colours = plotting.draw(ax, picture, "stress", deformed=1.0, normals=True)
    assert np.asarray(colours.get_array()) == pytest.approx(
        picture.points[picture.cells, 1].mean(1)
    )
    assert ax.dataLim.extents == pytest.approx([0, 0, 2, 2])
    with pytest.raises(InputError, match="25 points or 32 cells"):
        plotting.draw(ax, picture, np.ones(7))


def test_the_3d_view_shows_the_damage_level_and_the_edges(monkeypatch):
    picture, drawn = local_piece(known_fields(fd.UnitCubeMesh(2, 2, 2))), []
    collection = plotting.Poly3DCollection
    monkeypatch.setattr(
        plotting,
        "Poly3DCollection",
        lambda faces, **k: drawn.append(faces) or collection(faces, **k),
    )
    plotting.draw(Figure().add_subplot(projection="3d"), picture, level=0.7)
    (faces,) = drawn
    assert faces[..., 0] == pytest.approx(0.7)
    diagonals = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1])
    assert np.linalg.norm(diagonals, axis=1).sum() / 2 == pytest.approx(1)
    assert len(plotting._sharp_edges(picture)) == 12 * 2


def test_the_load_curve_shows_the_pulled_grip(run):
    line = plotting.load_curve(Figure().add_subplot(), run.steps)
    assert list(line.get_ydata()) == [step.reactions[LABEL][1] for step in run.steps]


if __name__ == "__main__":
    test_vtk_reads_the_fields_in_2d_and_3d(Path(sys.argv[1]))
