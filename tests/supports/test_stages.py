"""Stages, against uniform states that have closed forms. Also run on two ranks."""

from dataclasses import replace

import numpy as np
import pytest
from case_helpers import PATH, history, main, write_case
from gallery import column
from specimens import GC, cracked_square, on_two_ranks
from uniform_states import INTACT, NU, ROLLERS, STEEL, E

import firedrake_pf as pf

EXACT = pf.Settings(tolerance=1e-7)


def stages(*ends, **keys):
    return [
        pf.Stage(n, [0, x], max_step=abs(x) / 2, **keys) for n, x in zip("abc", ends, strict=False)
    ]


def plate(boundaries, loading, material=STEEL, **more):
    mesh = pf.rectangle([0, 0], [2, 1], size=0.5)
    problem = pf.Problem(mesh, material, INTACT, boundaries=[*ROLLERS, *boundaries], **more)
    return list(pf.Simulation(problem, loading, EXACT).steps())


def test_a_confined_plate_is_squeezed_from_where_it_is():
    """The displacement replaces the pressure on the top, so its reaction is the whole force."""
    confined = pf.Boundary(["top", "right"], pressure=1, name="cell")
    steps = plate(
        [confined, pf.Boundary("top", displacement={"y": -1}, stage="b")], stages(0.03, 0.02)
    )
    assert column(steps, "stage").tolist() == [1, 1, 1, 2, 2, 2]
    assert column(steps, "load").tolist() == [0, 0.015, 0.03, 0, 0.01, 0.02]
    stresses = 0.03 + E * np.array([0, 0.01, 0.02])
    np.testing.assert_allclose(column(steps, "reaction_top_y"), [0, 0, 0, *-2 * stresses])
    np.testing.assert_allclose(column(steps, "reaction_left_x")[2:], 0.03)
    assert steps[-1].displacements["top"][1] == pytest.approx(-0.03 * (1 - NU) / E - 0.02)
    np.testing.assert_allclose(column(steps, "external_work"), column(steps, "elastic_energy"))


@pytest.mark.parametrize(
    "given",
    [{"displacement": {"y": 1 / E}}, {"traction": {"y": 1}}, {"rigid": True, "force": {"y": 2}}],
    ids=["held", "pulled", "rigid"],
)
def test_a_boundary_is_let_go_during_a_stage(given):
    pulled = pf.Boundary("right", traction={"x": 1}, stage="b")
    top = pf.Boundary(box=[[0, 1], [2, 1]], name="top", until="b", **given)
    steps = plate([top, pulled], stages(0.01, 0.02), pf.LinearElastic(E=E, nu=0.0))
    np.testing.assert_allclose(
        -column(steps, "reaction_bottom_y")[2:], [0.02, 0.02, 0.01, 0], atol=1e-8
    )
    if "displacement" in given:
        np.testing.assert_allclose(column(steps, "reaction_top_y")[3:], [0.02, 0.01, 0], atol=1e-8)
    assert steps[-1].reactions["left"][0] == pytest.approx(-0.02)
    np.testing.assert_allclose(column(steps, "external_work"), column(steps, "elastic_energy"))


def test_a_force_takes_over_from_a_displacement_and_a_control_follows_it():
    held = pf.Boundary("top", displacement={"y": 1})
    pulled = pf.Boundary("top", force={"y": 1}, stage="b")
    loading = [
        *stages(0.01),
        pf.Stage("b", [0, 0.004], control="displacement_top_y", max_step=0.002),
    ]
    steps = plate([held, pulled], loading)
    np.testing.assert_allclose(column(steps, "displacement_top_y")[3:], [0.01, 0.012, 0.014])
    np.testing.assert_allclose(column(steps, "load")[3:], 2 * E * np.array([0, 0.007, 0.014]))


@pytest.mark.parametrize("material", [STEEL, pf.NeoHookean(E=E, nu=0.3)], ids=["small", "finite"])
def test_a_grip_takes_the_body_as_it_is_and_then_moves_it(material):
    """The grip is made on an edge that has shrunk, so until it moves it carries the old force."""
    mesh = pf.rectangle([0, 0], [2, 1], size=0.5)
    boundaries = [
        pf.Boundary("bottom", displacement={"y": 0}),
        pf.Boundary(point=[1, 0], displacement={"x": 0}),
        pf.Boundary("top", displacement={"y": 1}),
        pf.Boundary("top", rigid=True, displacement={"y": 0}, stage="b"),
        pf.Boundary("top", rigid=True, displacement={"y": -1}, stage="c"),
    ]
    problem = pf.Problem(mesh, material, INTACT, boundaries=boundaries)
    steps = list(pf.Simulation(problem, stages(0.2, 1, 0.05), EXACT).steps())
    forces = column(steps, "reaction_top_y")
    np.testing.assert_allclose(forces[3:7], forces[2], rtol=1e-6)
    assert steps[-1].displacements["top"][1] == pytest.approx(0.15) and forces[-1] < 0.8 * forces[2]


def test_a_stages_body_force_and_constant_loads_stay():
    loading = [*stages(1), pf.Stage("b", [0, 2], body_force={"y": -0.01}), pf.Stage("c", [0, 1])]
    pressed = pf.Boundary("top", constant_traction={"y": -0.1}, stage="c")
    steps = plate([pressed], loading, body_force={"y": -0.001})
    ends = [step.reactions["bottom"][1] for step in steps if step.turning_point]
    np.testing.assert_allclose(
        ends, 2 * np.array([0, 0.001, 0.001, 0.021, 0.121, 0.121]), atol=1e-8
    )


def test_a_crack_grows_in_two_stages_as_in_one():
    problem = cracked_square(0.2)
    problem = replace(problem, fracture=pf.Fracture(GC, 0.05))
    fixed = {"min_step": 0.002, "max_step": 0.002}
    one = list(pf.Simulation(problem, pf.Loading([0, 0.016], **fixed)).steps())
    again = replace(problem.boundaries[1], stage="b")
    loading = [pf.Stage(name, [0, 0.008], **fixed) for name in "ab"]
    two = list(
        pf.Simulation(replace(problem, boundaries=[*problem.boundaries, again]), loading).steps()
    )
    assert two[-1].cells > two.pop(5).cells and two[-1].crack_size > 0.9
    for name in ("reaction_top_y", "surface_energy", "external_work"):
        np.testing.assert_allclose(
            column(two, name), column(one, name), atol=0.02 * column(one, name).max()
        )


@pytest.mark.parametrize(
    ("keys", "loading", "message"),
    [
        ({"stage": "sheer"}, [pf.Stage("shear", [0, 1])], "Did you mean 'shear'"),
        ({"stage": "b"}, pf.Loading([0, 1]), "there are no stages"),
        ({"stage": "b", "until": "a"}, stages(1, 1), "later stage"),
        ({}, [pf.Stage("a", [0, 1]), pf.Stage("A", [0, 1])], "same name"),
        ({}, [], "list of one or more"),
        ({"stage": "b"}, stages(1, 1), "stage 'a': the supports allow rigid motion"),
        ({"until": "b"}, stages(1, 1), "stage 'b': the supports allow rigid motion"),
        ({}, [*stages(1), pf.Stage("b", [0, 1], control="gauge_x")], "stage 'b': load control"),
    ],
)
def test_bad_stages_are_refused_before_any_is_run(keys, loading, message):
    held = [ROLLERS[0], replace(ROLLERS[1], **keys)]
    problem = pf.Problem(pf.rectangle([0, 0], [1, 1], size=1), STEEL, INTACT, boundaries=held)
    with pytest.raises(pf.InputError, match=message):
        pf.Simulation(problem, loading)


FIRST = ("[load]", '[[stage]]\nname = "pull"'), (PATH, "path = [0, 0.003]")
LET_GO = ("{ y = 1.0 }", '{ y = 1.0 }\nuntil = "push"')
PUSH = """
[[boundary]]
on = "right"
name = "punch"
displacement = {{ x = -1 }}
stage = "push"

[[stage]]
name = "push"
path = {}
max_step = 0.001
"""


def staged(folder, path, *edits):
    case = write_case(folder, *FIRST, LET_GO, *edits)
    case.write_text(case.read_text() + PUSH.format(path))
    return case


def test_on_one_rank_stages_are_appended_and_resumed(tmp_path, capsys):
    whole, parts = tmp_path / "whole", tmp_path / "parts"
    assert main("run", staged(tmp_path, [0, 0.002, 0]), "--out", whole) == 0
    assert main("run", write_case(tmp_path, FIRST[1]), "--out", parts) == 0
    for step in pf.record(pf.load_case(staged(tmp_path, [0, 0.002])), parts, resume=True):
        if step.stage == 2 and step.load:
            break
    assert main("run", staged(tmp_path, [0, 0.002, 0]), "--out", parts, "--resume") == 0
    found, expected = history(parts), history(whole)
    assert (
        found.keys() == expected.keys()
        and 0 < found["reaction_top_y"][-4] < found["reaction_top_y"][-5]
    )
    for name in found.keys() - {"alternations", "displacement_punch_x", "displacement_punch_y"}:
        np.testing.assert_allclose(
            found[name], expected[name], atol=2e-3 * np.abs(expected[name]).max() + 1e-9
        )
    assert main("plot", parts, "--stage", 1) == 0

    for edit, message in [
        (("0.003", "0.004"), "stage 1 has ended"),
        (('until = "push"', ""), "until"),
    ]:
        assert main("run", staged(tmp_path, [0, 0.002, 0], edit), "--out", parts, "--resume") == 2
        assert message in capsys.readouterr().err
    assert main("run", write_case(tmp_path, FIRST[1]), "--out", parts, "--resume") == 2


@pytest.mark.verify
def test_all_of_this_on_two_ranks():
    others = ["-k", "not rank", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *others)
