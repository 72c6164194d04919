"""Formulas for displacements and forces, against closed forms. Also run on two ranks."""

import numpy as np
import pytest
import ufl
from case_helpers import PATH, write_case
from specimens import on_two_ranks, points_of, run
from uniform_states import ROLLERS, E, load

import firedrake_pf as pf
from firedrake_pf.output.storage import study

PULLED = "displacement = { y = 1.0 }"


@pytest.fixture(scope="module")
def mesh():
    return pf.rectangle([0, 0], [2, 1], size=0.25)


def displacement_of(simulation):
    return simulation.fields()["displacement"].dat.data_ro


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, load: [load**2 * x[1], 3 * load * x[0]],
        {"x": lambda x, load: load**2 * x[1], "y": lambda x, load: 3 * load * x[0]},
    ],
    ids=["vector", "components"],
)
def test_a_displacement_is_the_value_itself(mesh, formula):
    outline = pf.Boundary(["left", "right", "bottom", "top"], displacement=formula)
    simulation, _ = load(mesh, [outline], to=0.1)
    x, y = points_of(simulation).T
    np.testing.assert_allclose(displacement_of(simulation).T, [0.01 * y, 0.3 * x], atol=1e-9)


def test_numbers_and_formulas_add_up(mesh):
    top = pf.Boundary(
        "top", displacement={"y": 1}, constant_displacement={"y": lambda x: 0.002 * x[0]}
    )
    simulation, _ = load(mesh, [*ROLLERS, top])
    x, y = points_of(simulation).T
    np.testing.assert_allclose(displacement_of(simulation)[y == 1, 1], 0.01 + 0.002 * x[y == 1])


def test_the_supports_carry_the_integral_of_each_force(mesh):
    pulls = [
        pf.Boundary("right", traction={"x": lambda x, load: load**2 * x[1] ** 2}),
        pf.Boundary("top", pressure=lambda x, load: load * x[0] ** 3),
    ]
    weight = {"y": lambda x: -0.03 * x[0] * x[1]}
    reactions = load(mesh, ROLLERS + pulls, to=0.1, constant_body_force=weight)[1]
    assert reactions["left"][0] == pytest.approx(-0.01 / 3)
    assert reactions["bottom"][1] == pytest.approx(0.1 * 4 + 0.03)


def test_a_body_force_gives_the_manufactured_solution_at_second_order():
    """With ν = 0, u = (sin x, 0) needs the force (E sin x, 0)."""
    ends = pf.Boundary(
        ["left", "right"], displacement={"x": lambda x, load: load * ufl.sin(x[0]), "y": 0}
    )
    force, errors = {"x": lambda x, load: load * E * ufl.sin(x[0])}, []
    for size in (0.2, 0.05):
        mesh, material = pf.rectangle([0, 0], [2, 1], size=size), pf.LinearElastic(E=E, nu=0.0)
        simulation, _ = load(mesh, [ends], material=material, body_force=force)
        error = displacement_of(simulation)[:, 0] - 0.01 * np.sin(points_of(simulation)[:, 0])
        errors.append(simulation.comm.allreduce(np.array([error @ error, len(error)])))
    coarse, fine = (np.sqrt(squares / count) for squares, count in errors)
    assert coarse < 1e-4 and fine < coarse / 10


def test_a_formula_outlasts_refinement():
    top = pf.Boundary("top", displacement={"y": lambda x, load: load * (1 - x[0]) ** 2})
    held = [pf.Boundary("bottom", displacement={"x": 0, "y": 0}), top]
    mesh, cracks = pf.rectangle([0, 0], [1, 1], size=0.3), [pf.Crack([[0, 0.8], [0.2, 0.8]])]
    material, fracture = pf.NeoHookean(mu=1.0, lmbda=0.5), pf.Fracture(1e-4, 0.04)
    problem = pf.Problem(mesh, material, fracture, boundaries=held, cracks=cracks)
    simulation, steps = run(problem, pf.Loading([0, 0.02], min_step=0.005))
    x, y = points_of(simulation).T
    assert steps[-1].cells > steps[0].cells
    np.testing.assert_allclose(
        displacement_of(simulation)[y == 1, 1], 0.02 * (1 - x[y == 1]) ** 2, atol=1e-15
    )


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"traction": {"y": lambda x, load: x[0]}}, "constant_traction"),
        ({"constant_pressure": lambda x, load: load * x[0]}, "give it as pressure"),
        ({"displacement": lambda x, load: load}, "a vector of 2 components"),
        ({"displacement": {"y": lambda x, load: load * x[2]}}, "cannot be evaluated"),
        ({"displacement": {"y": lambda x, load: load / x[0]}}, "not finite"),
        ({"traction": {"y": lambda x, load: ufl.sqrt(load - 1)}}, "not finite"),
        ({"displacement": {"x": lambda x, load: load * x[1]}}, "'left' and 'top'"),
    ],
)
def test_a_bad_formula_is_refused(mesh, keys, named):
    with pytest.raises(pf.InputError, match=named):
        load(mesh, [*ROLLERS, pf.Boundary("top", **keys)])


def test_all_of_this_on_two_ranks():
    others = ["-k", "not on_two_ranks and not case_file", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *others)


def test_a_case_file_has_the_formulas_of_python(tmp_path):
    def top(displacement):
        case = write_case(tmp_path, (PULLED, f"displacement = {{ y = {displacement!r} }}"))
        return study.describe(pf.load_case(case).problem)["boundaries"][1]["displacement"]

    def in_python(x, load):
        return ufl.min_value(load, 1) * ufl.cos(np.pi * ufl.atan2(x[1], x[0] + 1))

    expected = study.plain({"y": in_python}, pf.load_case(write_case(tmp_path)).problem.mesh)
    assert top("min(load, 1) * cos(pi * atan2(y, x + 1))") == expected
    # A resumed run tells formulas apart by this.
    assert top("min(load, 2) * cos(pi * atan2(y, x + 1))") != expected


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        (PULLED, 'displacement = { y = "0.01 * x" }', "constant_displacement"),
        (PULLED, 'displacement = { y = "load * z" }', "the mesh is 2D"),
        (PULLED, 'pressure = "lod * x"', "load"),
        (PULLED, "pressure = \"__import__('os').getpid()\"", "pressure"),
        (PATH, f'{PATH}\nbody_force = {{ y = "-y" }}', "constant_body_force"),
    ],
)
def test_a_bad_formula_in_a_case_file_is_refused(tmp_path, old, new, named):
    with pytest.raises(pf.InputError, match=named):
        pf.load_case(write_case(tmp_path, (old, new)))
