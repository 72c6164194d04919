"""Bodies of revolution, against closed forms and the same states in 3D. Also run on two ranks."""

from dataclasses import replace

import numpy as np
import pytest
import ufl
from case_helpers import ONE_STEP, main, write_case
from gallery import column
from sample_materials import fibre_tensor
from specimens import on_two_ranks, run
from uniform_states import INTACT

import firedrake_pf as pf

SLOW = pytest.mark.verify
ROLLER, SOLID = pf.Boundary("bottom", displacement={"y": 0}), pf.LinearElastic(E=100, nu=0.3)


def cylinder(boundaries, material=SOLID, fracture=INTACT, inner=0, size=0.5, **more):
    mesh = pf.rectangle([inner, 0], [2, 3], size=size, axisymmetric=True)
    return pf.Problem(mesh, material, fracture, boundaries=[ROLLER, *boundaries], **more)


def last_of(problem, load):
    simulation, steps = run(problem, pf.Loading([0, load], max_step=abs(load)), tolerance=1e-7)
    return simulation, steps[-1]


def test_forces_and_energies_are_totals():
    loads = [pf.Boundary("top", force={"y": 4 * np.pi}), pf.Boundary("right", pressure=2)]
    simulation, step = last_of(cylinder(loads), 0.1)
    axial, radial = (0.1 + 0.3 * 0.4) / 100, (-0.2 * 0.7 - 0.03) / 100
    assert step.reactions["bottom"][1] == pytest.approx(-0.4 * np.pi)
    assert step.displacements["top"][1] == pytest.approx(3 * axial)
    assert step.elastic_energy == pytest.approx(12 * np.pi * (0.1 * axial - 0.4 * radial) / 2)
    np.testing.assert_allclose(simulation.fields()["stress_zz"].dat.data_ro, -0.2, rtol=1e-5)


@SLOW
def test_a_rigid_grip_only_moves_along_the_axis():
    simulation, step = last_of(cylinder([pf.Boundary("top", rigid=True, force={"y": 1})]), 0.1)
    on_top = simulation.mesh.coordinates.dat.data_ro[:, 1] == 3
    u = simulation.fields()["displacement"].dat.data_ro[on_top]
    assert np.abs(u - [0, step.displacements["top"][1]]).max(initial=0) < 1e-12
    assert step.reactions["bottom"][1] == pytest.approx(-0.1)


@SLOW
def test_a_body_force_and_a_ring_force_are_carried():
    ring = pf.Boundary(point=[1, 3], force={"y": 5})
    step = last_of(cylinder([ring], body_force={"y": lambda x, load: load * x[0]}), 0.01)[1]
    assert -step.reactions["bottom"][1] == pytest.approx(0.01 * (5 + 2 * np.pi * 3 * 8 / 3))


def own_energy(F):
    J, fibre = ufl.det(F), F * ufl.as_vector([0, 1, 0])
    return (
        (ufl.inner(F, F) - 3) / 2 - ufl.ln(J) + (J - 1) ** 2 + (ufl.dot(fibre, fibre) - 1) ** 2 / 4
    )


MATERIALS = {
    "neo_hookean": lambda: pf.NeoHookean(mu=1, lmbda=2),
    "rubber": lambda: pf.NeoHookean(mu=1, lmbda=500),
    "mooney_rivlin": lambda: pf.MooneyRivlin(mu1=0.7, mu2=0.3, lmbda_bar=1.5),
    "pq_energy": lambda: pf.PQEnergy(mu1=0.7, mu2=0.3, lmbda_bar=1.5, p=2.5, q=1.25),
    "p_energy": lambda: pf.PEnergy(mu_bar=1, lmbda_bar=2, p=1.5),
    "own": lambda: pf.Hyperelastic(own_energy),
    "tensor": lambda: pf.LinearElastic(tensor=fibre_tensor(np.array([0.0, 1, 0]))),
}


@SLOW
@pytest.mark.parametrize("name", MATERIALS)
def test_each_material_has_its_3d_stress_under_a_pressure_that_follows_the_surface(name):
    material, loads = MATERIALS[name](), [pf.Boundary("top", displacement={"y": 3})]
    problem = cylinder([*loads, pf.Boundary("right", pressure=1)], material, pf.Fracture(1e9, 2))
    simulation, steps = run(problem, [0, 0.3], tolerance=1e-7)
    radial = 1 + steps[-1].displacements["right"][0] / 2
    stress = material.revolved().respond(np.diag([radial, 1.3, radial]), [0, 1, 0]).intact_stress
    assert steps[-1].reactions["top"][1] == pytest.approx(4 * np.pi * stress[1, 1], rel=1e-4)
    assert stress[0, 0] == pytest.approx(
        -0.3 * (1 if material.small_strain else 1.3 * radial), rel=1e-3
    )
    np.testing.assert_allclose(
        simulation.fields()["stress_zz"].dat.data_ro, stress[2, 2], rtol=1e-3
    )


@SLOW
@pytest.mark.parametrize("pascal", [1.0, 1e9])
def test_a_bar_breaks_through_its_axis_at_its_strength_and_closes_again(pascal):
    metre = 1e-3 if pascal > 1 else 1.0
    fracture = pf.Fracture(
        2e-4 * pascal * metre, 0.15 * metre, tensile_strength=0.1 * pascal, friction=0.5
    )
    mesh = pf.rectangle([0, 0], [0.6 * metre, 2 * metre], size=0.2 * metre, axisymmetric=True)
    pulled = [ROLLER, pf.Boundary("top", displacement={"y": metre})]
    problem = pf.Problem(mesh, pf.NeoHookean(E=100 * pascal, nu=0.2), fracture, boundaries=pulled)
    steps, area = run(problem, [0, 0.003, 0.015, -0.001])[1], np.pi * (0.6 * metre) ** 2
    stress = column(steps, "reaction_top_y") / (area * pascal)
    assert [stress.max(), stress[-1]] == pytest.approx([0.1, -0.05], rel=0.02)
    assert abs(stress[column(steps, "load").argmax()]) < 2e-3
    assert steps[-1].crack_size == pytest.approx(area, rel=0.08)


@SLOW
def test_a_tube_that_would_split_along_its_length_says_so():
    fracture = pf.Fracture(1e-3, 0.5, tensile_strength=0.1)
    problem = cylinder([pf.Boundary("left", displacement={"x": 1})], fracture=fracture, inner=1.5)
    with pytest.warns(pf.StudyWarning, match="radial cracks"):
        run(problem, [0, 0.005])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pf.rectangle([-1, 0], [1, 1], size=1, axisymmetric=True), "reaches x = -1"),
        (lambda: pf.rectangle([0, 0], [1, 1], size=1, extrude=1, axisymmetric=True), "2D section"),
        (lambda: cylinder([], pf.LinearElastic(E=1, nu=0, plane="stress")), "axisymmetric"),
        (lambda: cylinder([], fracture=pf.Fracture(1, 1, orientation="energy")), "3D sector"),
        (lambda: cylinder([pf.Boundary("left", pressure=1)]), "lies on the axis"),
        (lambda: cylinder([pf.Boundary("top", displacement={"x": 1})]), "'the axis'"),
        (lambda: cylinder([pf.Boundary("right", rigid=True, displacement={"x": 1})]), "rigid ring"),
        (lambda: replace(cylinder([]), boundaries=[]), "slide along y"),
    ],
)
def test_what_no_body_of_revolution_can_do_is_refused(make, message):
    with pytest.raises(pf.InputError, match=message):
        pf.Simulation(make(), pf.Loading([0, 1]))


@SLOW
def test_on_one_rank_a_run_resumes_only_as_a_body_of_revolution(tmp_path, capsys):
    turned = ("size = 0.25", "size = 0.25\naxisymmetric = true")
    for edits, status in (([ONE_STEP, turned], 0), ([turned], 0), ([], 2)):
        assert main("run", write_case(tmp_path, *edits), "--out", tmp_path, "--resume") == status
    printed = capsys.readouterr()
    assert "axisymmetric was true" in printed.err and "Crack area" in printed.out


@SLOW
def test_all_of_this_on_two_ranks():
    others = ["-k", "not rank and not says and not own and not pq", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *others)
