"""The true stress and its greatest principal value, against closed forms."""

import numpy as np
import pytest
import ufl
from specimens import run

import firedrake_pf as pf
from firedrake_pf.output.storage import fields

SLOW = pytest.mark.verify
MU, LMBDA = 1.5, 4.0
H = np.array([[0.3, 0.4, 0.1], [-0.1, -0.2, 0.0], [0.05, 0.2, 0.15]])


def neo_hookean(F):
    J = np.linalg.det(F)
    return MU * (F @ F.T - np.eye(3)) / J + LMBDA * (J - 1) * np.eye(3)


def own_energy(F):
    J = ufl.det(F)
    return MU / 2 * (ufl.inner(F, F) - 3 - 2 * ufl.ln(J)) + LMBDA / 2 * (J - 1) ** 2


def uniform(material, H, **mesh):
    dim = len(H)
    mesh = (pf.rectangle if dim == 2 else pf.box)([1] * dim, [2] * dim, size=0.6, **mesh)
    sides = ["left", "right", "bottom", "top", "back", "front"][: 2 * dim]
    held = [pf.Boundary(side, affine=H) for side in sides]
    problem = pf.Problem(mesh, material, pf.Fracture(1e9, 2), boundaries=held)
    return pf.Simulation(problem, pf.Loading([0, 1], max_step=0.5), pf.Settings(tolerance=1e-7))


def assert_stress(simulation, exact):
    list(simulation.steps())
    found = simulation.fields()
    for name, value in (("cauchy", exact), ("principal", np.linalg.eigvalsh(exact)[-1])):
        assert np.abs(found[f"{name}_stress"].dat.data_ro - value).max() < 1e-4


def flat(thickness=1.0):
    F = np.diag([1.0, 1.0, thickness])
    F[:2, :2] += H[:2, :2]
    return F


def test_plane_strain_at_finite_strain_in_the_files_too(tmp_path):
    simulation = uniform(pf.NeoHookean(mu=MU, lmbda=LMBDA), H[:2, :2])
    list(pf.record(simulation, tmp_path, quiet=True))
    assert_stress(simulation, neo_hookean(flat()))
    stored = fields.read_step(tmp_path, [*fields.find_steps(tmp_path).values()][-1]).fields
    assert np.abs(stored["cauchy_stress"] - neo_hookean(flat())).max() < 1e-4


def test_plane_strain_at_small_strain():
    # Pressed from all sides, the greatest stress is the one out of the plane.
    strain = np.diag([-0.02, -0.01, 0])
    turned = strain[:2, :2] + [[0, 0.1], [-0.1, 0]]
    exact = 2 * MU * strain + LMBDA * np.trace(strain) * np.eye(3)
    assert_stress(uniform(pf.LinearElastic(mu=MU, lmbda=LMBDA), turned), exact)


@SLOW
def test_3d():
    assert_stress(uniform(pf.NeoHookean(mu=MU, lmbda=LMBDA), H), neo_hookean(np.eye(3) + H))


@SLOW
def test_a_body_of_revolution():
    simulation = uniform(pf.NeoHookean(mu=MU, lmbda=LMBDA), np.diag([0.3, -0.2]), axisymmetric=True)
    assert_stress(simulation, neo_hookean(np.diag([1.3, 0.8, 1.3])))


@SLOW
@pytest.mark.parametrize("own", [False, True])
def test_a_sheet_bears_its_force_on_its_thinned_section(own):
    area = np.linalg.det(flat())
    thickness = np.roots([MU + LMBDA * area**2, -LMBDA * area, -MU]).max()
    material = pf.NeoHookean(mu=MU, lmbda=LMBDA, plane="stress")
    material = pf.Hyperelastic(own_energy, plane="stress") if own else material
    assert_stress(uniform(material, H[:2, :2]), neo_hookean(flat(thickness)))


@SLOW
def test_rubber_in_plane_strain():
    held = [pf.Boundary("bottom", symmetry=True), pf.Boundary("left", symmetry=True)]
    held.append(pf.Boundary("top", displacement={"y": 1}))
    mesh, rubber = pf.rectangle([0, 0], [1, 1], size=0.5), pf.NeoHookean(mu=1, lmbda=2000)
    problem = pf.Problem(mesh, rubber, pf.Fracture(1e9, 2), boundaries=held)
    stress = run(problem, pf.Loading([0, 1]))[0].fields()["cauchy_stress"].dat.data_ro
    assert np.abs(stress - np.diag([0, 4 - 1 / 4, 1 - 1 / 4])).max() < 0.01
