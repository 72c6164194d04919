"""Thermal strain from a given temperature, against closed forms."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from misses import assert_targets
from specimens import on_two_ranks, run

import firedrake_pf as pf

SLOW = pytest.mark.verify
E, NU, ALPHA, STRENGTH = 3e4, 0.2, 1e-5, 3.0
SIDES = {"x": "left", "y": "bottom", "z": "back"}


def rollers(axes="xy"):
    return [pf.Boundary(SIDES[axis], displacement={axis: 0}) for axis in axes]


def array(simulation, name):
    return np.concatenate(simulation.comm.allgather(simulation.fields()[name].dat.data_ro))


def positions(simulation):
    return np.concatenate(simulation.comm.allgather(simulation.mesh.coordinates.dat.data_ro))


def rising(initial=20):
    return pf.Temperature(initial, value=lambda x, load: initial + load)


FREE = {
    "sheet": (pf.NeoHookean, {"E": 1, "nu": 0.3, "plane": "stress"}, "flat"),
    "linear": (pf.LinearElastic, {"E": 1, "nu": 0.3}, "solid"),
    "rubber": (pf.MooneyRivlin, {"mu1": 1, "mu2": 0.3, "lmbda_bar": 2e3}, "solid"),
    "powers": (pf.PQEnergy, {"mu1": 1, "mu2": 0.3, "lmbda_bar": 2, "p": 3, "q": 2}, "round"),
    "p": (pf.PEnergy, {"mu_bar": 1, "lmbda_bar": 2, "p": 3}, "round"),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=SLOW if i else ()) for i, name in enumerate(FREE)]
)
def test_free_expansion_by_a_fifth_leaves_no_stress(name):
    kind, constants, shape = FREE[name]
    mesh = pf.rectangle([0, 0], [1, 1], size=0.3, axisymmetric=shape == "round")
    mesh = pf.box([0] * 3, [1] * 3, size=0.5) if shape == "solid" else mesh
    held = rollers({"flat": "xy", "solid": "xyz", "round": "y"}[shape])
    material, model = kind(**constants, expansion=1e-3), pf.Fracture(1e-4, 0.5)
    problem = pf.Problem(mesh, material, model, boundaries=held, temperature=rising())
    simulation, steps = run(problem, pf.Loading([0, 200], max_step=50))
    np.testing.assert_allclose(
        array(simulation, "displacement"), 0.2 * positions(simulation), atol=1e-7
    )
    assert np.abs(array(simulation, "cauchy_stress")).max() < 1e-6 and steps[-1].max_damage < 1e-6
    np.testing.assert_allclose(array(simulation, "temperature"), 220)


@pytest.mark.parametrize("kind", [pf.LinearElastic, pytest.param(pf.NeoHookean, marks=SLOW)])
def test_plane_strain_bears_a_stress_out_of_its_plane(kind):
    material, mesh = kind(E=E, nu=NU, expansion=ALPHA), pf.rectangle([0, 0], [1, 1], size=0.3)
    model = pf.Fracture(1e-4, 0.5)
    problem = pf.Problem(mesh, material, model, boundaries=rollers(), temperature=rising())
    simulation, steps = run(problem, pf.Loading([0, -50], max_step=50))
    strain, stress = -(1 + NU) * ALPHA * 50, np.diag([0, 0, E * ALPHA * 50])
    found = array(simulation, "displacement")
    np.testing.assert_allclose(found, strain * positions(simulation), rtol=1e-3, atol=1e-9)
    assert np.abs(array(simulation, "cauchy_stress") - stress).max() < 0.03
    assert steps[-1].max_damage < 1e-9


def test_an_anisotropic_body_in_plane_strain_expands_freely():
    root = np.random.default_rng(1).standard_normal((6, 6))
    C = root @ root.T + 3 * np.eye(6)
    material = pf.LinearElastic(tensor=C, expansion=ALPHA)
    held = [pf.Boundary(point=[0, 0], displacement={"x": 0, "y": 0})]
    held.append(pf.Boundary(point=[1, 0], displacement={"y": 0}))
    mesh, model = pf.rectangle([0, 0], [1, 1], size=0.4), pf.Fracture(1, 0.5, frozen=True)
    problem = pf.Problem(mesh, material, model, boundaries=held, temperature=rising())
    simulation, _ = run(problem, pf.Loading([0, 100], max_step=100))
    plane, free = [0, 1, 5], 100 * ALPHA * np.array([1, 1, 1, 0, 0, 0])
    xx, yy, xy = strain = np.linalg.solve(C[np.ix_(plane, plane)], (C @ free)[plane])
    expected = positions(simulation) @ [[xx, 0], [xy, yy]]
    np.testing.assert_allclose(array(simulation, "displacement"), expected, atol=1e-8)
    np.testing.assert_allclose(array(simulation, "stress_zz"), C[2, plane] @ strain - C[2] @ free)


def held_bar(material, temperature, scale=1.0):
    ends = [pf.Boundary(side, displacement={"x": 0}) for side in ("left", "right")]
    ends += rollers("y")
    mesh = pf.rectangle([0, 0], [100 * scale, 10 * scale], size=2.5 * scale)
    model = pf.Fracture(0.01 * scale, 4 * scale, tensile_strength=STRENGTH)
    return pf.Problem(mesh, material, model, boundaries=ends, temperature=temperature)


@pytest.mark.parametrize(
    ("kind", "plane", "scale"),
    [
        (pf.LinearElastic, "strain", 1),
        pytest.param(pf.LinearElastic, "stress", 1, marks=SLOW),
        pytest.param(pf.NeoHookean, "strain", 1e-3, marks=SLOW),
        pytest.param(pf.NeoHookean, "stress", 1e3, marks=SLOW),
    ],
)
def test_a_held_bar_breaks_when_cooled_and_closes_when_heated(kind, plane, scale):
    material = kind(E=E, nu=NU, expansion=ALPHA, plane=plane)
    _, steps = run(held_bar(material, rising(), scale), pf.Loading([0, -37, 10]))
    rate = E * ALPHA / (1 - NU * (plane == "strain"))
    stresses = np.array([step.reactions["right"][0] / (10 * scale) for step in steps])
    (coldest,) = (i for i, step in enumerate(steps) if step.load == -37)
    print(cooling := -steps[stresses.argmax()].load * rate / STRENGTH, stresses[-1] / (10 * rate))
    assert cooling == pytest.approx(1, abs=0.02) and stresses[coldest] < 0.01 * STRENGTH
    assert steps[-1].crack_length == pytest.approx(10 * scale, rel=0.1)
    assert stresses[-1] == pytest.approx(-10 * rate, rel=0.02)


@SLOW
def test_a_slender_bar_that_is_free_sideways_slides_on_its_crack():
    problem = held_bar(pf.LinearElastic(E=E, nu=NU, expansion=ALPHA, plane="stress"), rising())
    pins = [pf.Boundary(point=[x, 0], displacement={"y": 0}) for x in (0, 100)]
    _, steps = run(replace(problem, boundaries=[*problem.boundaries[:2], *pins]), [0, -40, 10])
    force = steps[-1].reactions["right"][0] / (-100 * E * ALPHA) - 1
    assert_targets({"force": force}, {"force": 0.02}, missed={"force": 0.05})


@pytest.mark.parametrize("kind", [pf.LinearElastic, pytest.param(pf.NeoHookean, marks=SLOW)])
def test_the_heats_work_balances_the_energies(kind):
    """A crack grows stably into a strip whose edge is cooled ever more."""
    finite = kind is pf.NeoHookean
    material = kind(E=1, nu=0.3, expansion=0.1 if finite else 0.01, plane="stress")
    cooled = pf.Temperature(value=lambda x, load: -load * fd.exp(-4 * x[0]))
    held = [pf.Boundary(side, displacement={"y": 0}) for side in ("bottom", "top")]
    held.append(pf.Boundary("right", displacement={"x": 0}))
    mesh, crack = pf.rectangle([0, -0.4], [1, 0.4], size=0.1), pf.Crack([[0, 0], [0.2, 0]])
    model = pf.Fracture(2e-3 if finite else 2e-5, 0.05)
    problem = pf.Problem(mesh, material, model, boundaries=held, cracks=[crack], temperature=cooled)
    first, *_, last = run(problem, pf.Loading([0, 2]))[1]
    gained = last.elastic_energy + last.surface_energy - first.surface_energy
    print(last.crack_length, gained / last.external_work)
    assert last.crack_length > 0.3 and gained == pytest.approx(last.external_work, rel=0.02)


@SLOW
def test_a_function_that_the_user_changes_is_followed_on_a_refined_mesh():
    mesh = pf.rectangle([0, 0], [1, 1], size=0.2)
    field, (x, _) = fd.Function(fd.FunctionSpace(mesh, "CG", 1)), fd.SpatialCoordinate(mesh)
    material, crack = (
        pf.LinearElastic(E=E, nu=NU, expansion=ALPHA),
        pf.Crack([[0.3, 0.5], [0.6, 0.5]]),
    )
    given = {"boundaries": rollers(), "cracks": [crack], "temperature": pf.Temperature(value=field)}
    problem = pf.Problem(mesh, material, pf.Fracture(1e3, 0.1), **given)
    simulation = pf.Simulation(problem, pf.Loading([0, 2], max_step=1))
    assert simulation.mesh is not mesh
    for step in simulation.steps():
        expected = 10 * step.step * positions(simulation)[:, 0]
        np.testing.assert_allclose(array(simulation, "temperature"), expected, atol=1e-9)
        field.interpolate(10 * (step.step + 1) * x)


@SLOW
def test_two_layers_bend_as_timoshenko_found():
    mesh = pf.rectangle(
        [0, -1], [12, 1], size=0.1, regions=[pf.Region("up", box=[[0, 0], [12, 1]])]
    )
    materials = {
        name: pf.LinearElastic(E=E, nu=NU, expansion=alpha, plane="stress")
        for name, alpha in (("matrix", ALPHA), ("up", 3 * ALPHA))
    }
    held = [*rollers("x"), pf.Boundary(point=[0, 0], displacement={"y": 0})]
    given = {"boundaries": held, "gauges": [pf.Gauge("mid", point=[8, 0])]}
    stages = [pf.Stage("rest", [0, 5], max_step=5), pf.Stage("heat", [0, 100], max_step=100)]
    given["temperature"] = pf.Temperature(value=lambda x, load: load, stage="heat")
    stages.append(pf.Stage("wait", [0, 1], max_step=1))
    problem = pf.Problem(mesh, materials, pf.Fracture(1e6, 0.5), **given)
    steps = list(pf.Simulation(problem, stages).steps())
    curvature = 1.5 * 2 * ALPHA * 100 / 2
    sags = [step.gauges["mid"][1] / (-curvature * 8**2 / 2) for step in steps]
    np.testing.assert_allclose(sags, [0, 0, 0, 1, 1, 1], atol=0.02)


@SLOW
def test_all_of_this_on_two_ranks():
    assert "passed" in on_two_ranks(
        "-m",
        "pytest",
        __file__,
        "-k",
        "sheet or function or (held and strain-1)",
        "-p",
        "no:cacheprovider",
    )
