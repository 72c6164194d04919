"""Nearly incompressible materials keep their own law, and do not lock."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
import ufl
from rubber import INTACT, cooks_membrane, thick_tube
from sample_materials import fibre_tensor, isotropic_tensor, random_states
from specimens import run

import firedrake_pf as pf


def logarithmic(F):
    logJ = ufl.ln(ufl.det(F))
    return (ufl.inner(F, F) - F.ufl_shape[0]) / 2 - logJ + 500 * logJ**2


STIFF = {
    "linear-2": lambda: pf.LinearElastic(E=3, nu=0.4995),
    "tensor-2": lambda: pf.LinearElastic(
        tensor=fibre_tensor([0.6, 0.8, 0]) + isotropic_tensor(0, 999, 3)
    ),
    "neo_hookean-2": lambda: pf.NeoHookean(mu=1, lmbda=999),
    "p_energy-2": lambda: pf.PEnergy(mu_bar=1, lmbda_bar=999, p=1.5),
    "mooney_rivlin-3": lambda: pf.MooneyRivlin(mu1=0.7, mu2=0.3, lmbda_bar=999),
    "logarithmic-2": lambda: pf.Hyperelastic(logarithmic),
}


def rise(simulation):
    return list(simulation.steps())[-1].gauges["tip"][1]


@pytest.mark.verify
@pytest.mark.parametrize("name", STIFF)
def test_the_split_adds_up_to_the_material(name):
    material, dim = STIFF[name](), int(name[-1])
    bulk, (F, n) = material.bulk(dim), random_states(dim, strain=0.05)
    J = np.linalg.det(F)
    theta = np.einsum("cii->c", F) - dim if material.small_strain else J - 1
    theta = np.log(J) if name == "logarithmic-2" else theta
    whole, rest = (part.respond(F, n, "zero").W for part in (material, bulk.rest))
    np.testing.assert_allclose(rest + bulk.modulus * theta**2 / 2, whole, rtol=2e-3)
    assert bulk.rest.bulk(dim) is None


def test_a_compressible_material_is_left_alone():
    assert pf.LinearElastic(E=1, nu=0.45).bulk(2) is None
    assert pf.LinearElastic(E=1, nu=0.499, plane="stress").bulk(2) is None
    assert pf.LinearElastic(E=1, nu=0.4501).bulk(2).modulus < 0.02


def test_a_tube_follows_lame_without_a_chequerboard():
    simulation = thick_tube(pf.LinearElastic(E=1, nu=0.4995), 0.01, size=0.15)
    growth = list(simulation.steps())[-1].gauges["bore"][0] / 2
    assert growth == pytest.approx(0.01 * 1.4995 * (5 - 0.999) / 3, rel=0.02)
    mean = np.einsum("cii->c", simulation.fields()["stress"].dat.data_ro) / 2
    assert np.abs(mean - 0.01 / 3).mean() < 0.1 * 0.05 / 3


def test_the_papers_discretisation_says_that_it_locks():
    problem = cooks_membrane(STIFF["linear-2"](), 6).problem
    with pytest.warns(pf.StudyWarning, match="will lock"):
        pf.Simulation(
            replace(problem, fracture=replace(INTACT, discretisation="plain")), pf.Loading([0, 1])
        )


@pytest.mark.verify
@pytest.mark.parametrize("name", ["tensor-2", "neo_hookean-2", "logarithmic-2", "mooney_rivlin-3"])
def test_a_uniform_strain_gives_the_materials_own_stress(name):
    material, dim = STIFF[name](), int(name[-1])
    F = np.array([[1.3, 0.1, 0], [0, 0.77, 0], [0, 0, 1]])[:dim, :dim]
    mesh = (pf.rectangle if dim == 2 else pf.box)([0] * dim, [1] * dim, size=0.4)
    sides = ["left", "right", "bottom", "top", "back", "front"][: 2 * dim]
    held = [pf.Boundary(sides, affine=F - np.eye(dim))]
    simulation, _ = run(pf.Problem(mesh, material, INTACT, boundaries=held), [0, 1], tolerance=1e-7)
    exact = material.respond(F, np.eye(dim)[0], "zero").intact_stress
    assert np.abs(simulation.fields()["stress"].dat.data_ro - exact).max() < 1e-3


@pytest.mark.verify
def test_the_pressure_jumps_between_regions():
    """Three layers are squeezed in series, so each has a uniform state of its own."""
    regions = [pf.Region("low", box=[[0, 0], [1, 0.3]]), pf.Region("high", box=[[0, 0.6], [1, 1]])]
    constants = {"low": (1, 999, 0.3), "matrix": (5, 300, 0.3), "high": (40, 40, 0.4)}
    materials = {k: pf.LinearElastic(mu=mu, lmbda=lmbda) for k, (mu, lmbda, _) in constants.items()}
    held = [pf.Boundary(side, symmetry=True) for side in ("left", "bottom")]
    held += [pf.Boundary("right", displacement={"x": 1}), pf.Boundary("top", pressure=2)]
    mesh = pf.rectangle([0, 0], [1, 1], size=0.15, regions=regions)
    last = run(pf.Problem(mesh, materials, INTACT, boundaries=held), [0, 1e-3], tolerance=1e-7)[1][
        -1
    ]
    force = sum(
        t * (4 * mu * (lm + mu) - 2 * lm) / (lm + 2 * mu) for mu, lm, t in constants.values()
    )
    assert last.reactions["right"][0] == pytest.approx(1e-3 * force, rel=1e-4)


@pytest.mark.verify
def test_cooks_membrane_in_3d_and_with_other_solvers():
    material = pf.LinearElastic(E=250, nu=0.4995)
    flat = cooks_membrane(material, 3)
    chosen = pf.Settings(petsc_options={"u_pc_type": "gamg"}, accelerate=False)
    expected = rise(flat)
    assert rise(pf.Simulation(flat.problem, flat.loading, chosen)) == pytest.approx(
        expected, rel=1e-4
    )
    assert rise(cooks_membrane(material, 3, extrude=6)) == pytest.approx(expected, rel=0.02)


@pytest.mark.verify
def test_a_grid_of_like_triangles_does_not_lock():
    """With a held boundary, linear elements have no way at all to keep its volume."""
    held = [pf.Boundary([1, 2, 3, 4], displacement={"x": 0, "y": 0})]

    def stream(x):
        return (ufl.sin(np.pi * x[0]) * ufl.sin(np.pi * x[1])) ** 2

    def flow(x):
        return ufl.perp(ufl.grad(stream(x)))

    problem = pf.Problem(
        mesh := fd.UnitSquareMesh(32, 32),
        pf.LinearElastic(mu=1, lmbda=999),
        INTACT,
        boundaries=held,
        body_force=lambda x, load: -load * ufl.div(ufl.grad(flow(x))),
    )
    fields = run(problem, pf.Loading([0, 1e-3], max_step=1e-3))[0].fields()
    exact = 1e-3 * flow(ufl.SpatialCoordinate(mesh))
    assert fd.errornorm(exact, fields["displacement"]) < 0.03 * fd.norm(exact)
    assert fd.norm(ufl.tr(fields["stress"])) < 0.2 * fd.norm(fields["stress"])
