"""What VTK's own reader and filters make of the fields that a run writes."""

import numpy as np
import pytest
import ufl
from bodies import body_on, unit_mesh
from case_helpers import ONE_STEP, finish, main, start, write_case
from sample_materials import A3, fibre_tensor
from specimens import GC, LENGTH, grips, run
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

import firedrake_pf as pf
from firedrake_pf.output.storage import fields
from firedrake_pf.stepping.body import Body

LINEAR = ('model = "neo_hookean"', 'model = "linear"')
UNCRACKED = ("[[crack]]\npoints = [[0.0, 0.5], [0.4, 0.5]]\n", "")


def last_step(folder):
    reader = vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(folder / [*fields.find_steps(folder).values()][-1]))
    reader.Update()
    return reader.GetOutput()


def through(kind, grid, name):
    step = kind()
    step.SetInputData(grid)
    step.Update()
    return vtk_to_numpy(step.GetOutput().GetCellData().GetArray(name))


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.verify)])
def test_vtk_integrates_a_solid_to_its_volume_and_its_energy(tmp_path, ranks):
    solid = ("size = 0.25", "size = 0.25\nextrude = 0.4"), ("y = 0.0 }", "y = 0, z = 0 }")
    case = write_case(tmp_path, ONE_STEP, UNCRACKED, *solid)
    words = "run", case, "--out", tmp_path
    assert (finish(start(*words, ranks=ranks))[0] if ranks > 1 else main(*words)) == 0
    grid, elastic = last_step(tmp_path), np.loadtxt(tmp_path / "history.csv", str, delimiter=",")
    assert through(vtkCellSizeFilter, grid, "Volume").min() > 0
    assert through(vtkIntegrateAttributes, grid, "Volume") == pytest.approx([0.4])
    stored = through(vtkIntegrateAttributes, grid, "energy_density")
    assert stored == pytest.approx([float(elastic[-1, 2])], rel=1e-5)


@pytest.mark.parametrize(
    ("edits", "nu"),
    [
        ([], 0.3),
        pytest.param([("nu = 0.3", 'nu = 0.3\nplane = "stress"')], 0, marks=pytest.mark.verify),
    ],
)
def test_a_cracked_plate_has_hookes_stress_out_of_its_plane(tmp_path, edits, nu):
    """It has been pulled until its crack grew, and is now pressed shut."""
    assert main("run", write_case(tmp_path, LINEAR, *edits), "--out", tmp_path) == 0
    grid = last_step(tmp_path)
    stress = vtk_to_numpy(grid.GetCellData().GetArray("stress"))
    in_plane = stress[:, 0] + stress[:, 4]
    # In the cells that a crack cuts, the stress also holds what the cure for locking passes on.
    damage = vtk_to_numpy(grid.GetPointData().GetArray("damage"))
    cells = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, 3)
    whole = damage[cells].min(1) < 0.8
    assert in_plane.mean() < -0.2 and damage[cells[whole]].max() > 0.9
    np.testing.assert_allclose(stress[whole, 8], nu * in_plane[whole], atol=1e-5)
    a, b = np.diff(vtk_to_numpy(grid.GetPoints().GetData())[cells], axis=1).swapaxes(0, 1)
    assert (np.cross(a, b)[:, 2] > 0).all()


@pytest.mark.verify
@pytest.mark.parametrize("kind", [pf.LinearElastic, pf.NeoHookean])
def test_the_pressure_field_of_rubber_counts_out_of_the_plane(kind):
    """Of a uniform state. Cell by cell, that field meets Hooke's law only to the mesh's error."""
    H, rubber = np.array([[0.01, 0.02], [0, -0.012]]), kind(mu=1, lmbda=500)
    held = [pf.Boundary(["left", "right", "bottom", "top"], affine=H)]
    problem = pf.Problem(unit_mesh(2), rubber, pf.Fracture(1e9, 1.0), boundaries=held)
    found = run(problem, pf.Loading([0, 1], max_step=1))[0].fields()["stress_zz"].dat.data_ro
    J = np.linalg.det(np.eye(2) + H)
    dilation = np.trace(H) if rubber.small_strain else J * (J - 1)
    np.testing.assert_allclose(found, 500 * dilation, rtol=1e-4)


def own_energy(F):
    J = ufl.det(F)
    return (ufl.inner(F, F) - F.ufl_shape[0]) / 2 - ufl.ln(J) + ufl.ln(J) ** 2


MATERIALS = {
    "neo_hookean": lambda: pf.NeoHookean(mu=1, lmbda=2),
    "linear": lambda: pf.LinearElastic(mu=1, lmbda=2),
    "tensor": lambda: pf.LinearElastic(tensor=fibre_tensor(np.array(A3) * [1, 1, 0])),
    "own": lambda: pf.Hyperelastic(own_energy),
}
SLOW = [("tensor", "effective"), ("own", "effective")]
SLOW += [(m, k) for m in ("neo_hookean", "linear") for k in ("spectral", "volumetric_deviatoric")]
GRADIENTS = [[[-0.1, 0.05], [0.02, 0.2]], [[0.03, 0.1], [0, -0.15]], [[-0.2, 0], [0.05, -0.1]]]


def strained(body, H, s):
    state = body.state
    state.u.dat.data[:] = state.cells.owned_points @ np.transpose(H)
    state.s.dat.data[:] = s
    state.turn(np.array([0.28, 0.96]))
    F = np.eye(3)
    F[:2, :2] += H
    return F, body.measures.fields()["stress_zz"].dat.data_ro


@pytest.mark.parametrize(
    ("name", "kind"),
    [("neo_hookean", "effective"), *(pytest.param(*x, marks=pytest.mark.verify) for x in SLOW)],
)
def test_damaged_material_has_the_lateral_stress_of_its_3d_form(name, kind):
    material, mesh = MATERIALS[name](), unit_mesh(2, 0.5)
    fracture = pf.Fracture(GC, LENGTH, crack_energy=kind, frozen=True)
    body = Body(pf.Problem(mesh, material, fracture, boundaries=grips()), pf.Settings(), mesh)
    for H in GRADIENTS:
        F, found = strained(body, H, 0.5)
        solid = material.respond(F, [0.28, 0.96, 0], kind)
        expected = solid.intact_stress[2, 2] / 4 + 3 * solid.stress[2, 2] / 4
        np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(
    "name", ["neo_hookean", *(pytest.param(n, marks=pytest.mark.verify) for n in ("own", "linear"))]
)
def test_material_without_tension_has_that_of_a_crack_across_the_greatest_stretch(name):
    material = MATERIALS[name]()
    body = body_on(unit_mesh(2, 0.5), material, rule="stress")
    for H in [*GRADIENTS, [[0.1, 0], [0, 0.2]]]:
        F, found = strained(body, H, 1.0)
        strain = F + F.T if material.small_strain else F.T @ F
        n = np.append(np.linalg.eigh(strain[:2, :2])[1][:, 1], 0)
        expected = min(material.respond(F, n).stress[2, 2], 0)
        np.testing.assert_allclose(found, expected, atol=1e-5)
