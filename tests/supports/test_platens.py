"""Platens, against uniform states and Coulomb's law. Also run on two ranks."""

from dataclasses import replace

import numpy as np
import pytest
from case_helpers import PATH, history, main, write_case
from gallery import column
from specimens import on_two_ranks
from uniform_states import INTACT, STEEL, E

import firedrake_pf as pf

FLOOR = pf.Platen("floor", point=[0, 0], normal=[0, 1])
LID = {"point": [0, 1], "normal": [0, -2]}
CLAMP = pf.Boundary("bottom", displacement={"x": 0, "y": 0})
SLOW = pytest.mark.verify


def block(platens, material=STEEL, fracture=INTACT, boundaries=(), **mesh):
    mesh = pf.rectangle([0, 0], [2, 1], size=0.4, **mesh)
    return pf.Problem(mesh, material, fracture, platens=platens, boundaries=boundaries)


def solved(problem, loading, **settings):
    return list(pf.Simulation(problem, loading, pf.Settings(**settings)).steps())


def test_platens_close_a_gap_push_and_let_go():
    lid = pf.Platen("lid", point=[0, 1.01], normal=[0, -1], displacement={"y": -1})
    steps = solved(block([FLOOR, lid]), pf.Loading([0, 0.03, -0.01], min_step=0.01, max_step=0.01))
    pressed = 2 * E * (column(steps, "load") - 0.01).clip(0)
    np.testing.assert_allclose(-column(steps, "reaction_lid_y"), pressed, atol=1e-5 * pressed.max())
    np.testing.assert_allclose(
        column(steps, "reaction_floor_y"), pressed, atol=1e-5 * pressed.max()
    )
    np.testing.assert_allclose(column(steps, "displacement_lid_y"), -column(steps, "load"))


def test_a_platen_under_a_force_slips_at_its_coefficient_in_a_later_stage():
    lid = pf.Platen("lid", **LID, force={"y": -1}, friction=0.3)
    problem = block(
        [lid, pf.Platen("lid", displacement={"x": 1}, stage="shear")], boundaries=[CLAMP]
    )
    stages = [pf.Stage("press", [0, 0.01], max_step=0.01), pf.Stage("shear", [0, 0.02, 0])]
    steps = solved(problem, stages)
    ends = [step for step in steps if step.turning_point][-2:]
    np.testing.assert_allclose(
        [s.reactions["lid"] for s in ends], [[3e-3, -0.01], [-3e-3, -0.01]], rtol=1e-3
    )
    early = next(step for step in steps if step.stage == 2 and step.load)
    assert 0 < early.reactions["lid"][0] < 2.5e-3
    last = steps[-1]
    assert last.external_work == pytest.approx(last.elastic_energy + last.friction_work, rel=0.01)
    assert last.friction_work > 0.5 * last.external_work


@SLOW
@pytest.mark.parametrize("kind", ["3d", "axisymmetric", "rubber", "units", "plain"])
def test_a_force_squeezes_a_block_between_smooth_platens(kind):
    """Each starts at a distance, so the block is carried from one to the other."""
    metre, pascal = (1e-3, 1e9) if kind == "units" else (1, 1)
    up = np.eye(3 if kind == "3d" else 2)[1]
    more = {"3d": {"extrude": 0.5}, "axisymmetric": {"axisymmetric": True}}.get(kind, {})
    area = {"3d": 1.0, "axisymmetric": 4 * np.pi}.get(kind, 2 * metre)
    material, stress, strain = pf.LinearElastic(E=pascal, nu=0.0), 0.01 * pascal, 0.01
    if kind == "rubber":
        material, stress, strain = pf.NeoHookean(mu=1, lmbda=1e4), 0.7**-3 - 0.7, 0.3
    platens = [
        pf.Platen("floor", point=-0.02 * metre * up, normal=up),
        pf.Platen("lid", point=1.03 * metre * up, normal=-up, force={"y": -area}),
    ]
    mesh = pf.rectangle([0, 0], [2 * metre, metre], size=0.4 * metre, **more)
    problem = pf.Problem(mesh, material, pf.Fracture(1e6 * pascal, 2 * metre), platens=platens)
    last = solved(problem, pf.Loading([0, stress]), fast=kind != "plain")[-1]
    assert last.reactions["floor"] == pytest.approx(area * stress * up, rel=1e-4, abs=1e-9)
    assert -last.displacements["lid"][1] / metre - 0.05 == pytest.approx(strain, rel=2e-3)


@SLOW
@pytest.mark.parametrize("dim", [2, 3])
def test_a_block_on_a_slope_holds_up_to_its_coefficient(dim):
    """It is pressed on a tilted platen, and then pulled along it by a force."""
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    corners = np.array([[0, 0], [3, 0], [3, 0.5], [0, 0.5]]) @ turn.T
    mesh = pf.polygon(corners, ["", "", "top", ""], size=0.4, extrude=1 if dim == 3 else None)
    along, up = (np.append(v, [0] * (dim - 2)) for v in turn.T)
    pull = along if dim == 2 else 0.6 * along + [0, 0, 0.8]
    force, constant = (dict(zip("xyz", v, strict=False)) for v in (pull, -up))
    top = pf.Boundary("top", force=force, constant_force=constant)
    slope = pf.Platen(point=0 * up, normal=up, friction=0.4)
    material = pf.LinearElastic(E=1e3, nu=0.2)
    problem = pf.Problem(mesh, material, INTACT, boundaries=[top], platens=[slope])
    steps = []
    with pytest.raises(pf.ConvergenceError, match="slides off"):
        steps.extend(pf.Simulation(problem, pf.Loading([0, 0.6], min_step=0.06)).steps())
    assert steps[-1].load == pytest.approx(0.4, rel=0.02)


@SLOW
def test_a_platen_is_let_go_and_another_comes():
    platens = [
        FLOOR,
        pf.Platen("lid", **LID, displacement={"y": -1}, until="b"),
        pf.Platen("side", point=[2.5, 0], normal=[-1, 0], displacement={"x": -1}, stage="b"),
    ]
    problem = block(platens, boundaries=[pf.Boundary("left", displacement={"x": 0})])
    stages = [pf.Stage("a", [0, 0.01], max_step=0.01), pf.Stage("b", [0, 0.52], min_step=0.26)]
    steps = solved(problem, stages)
    for name, sign in (("lid", -1), ("floor", 1)):
        found = sign * column(steps, f"reaction_{name}_y")
        np.testing.assert_allclose(found, 0.02 * E * np.array([0, 1, 1, 0.5, 0]), atol=1e-5)
    assert steps[-1].reactions["side"][0] == pytest.approx(-0.01 * E, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"point": [0, 0.9], "normal": [0, -1]}, "starts inside the body, by 0.1"),
        ({"point": [0, 1], "normal": [0, 1]}, "must point towards the body"),
        ({"center": [1, 0.52], "radius": 0.01}, "starts inside"),
        ({"center": [1, 0.5], "radius": 1, "concave": True}, "starts inside"),
        ({"point": [0, 1]}, "needs a point and a normal"),
        (LID | {"concave": True}, "Only a round one"),
        ({"point": [0, 1], "normal": [0, 0]}, "must not be zero"),
        ({"point": [0, 1, 0], "normal": [0, -1, 0]}, "2 coordinates"),
        ({"center": [1, 2], "radius": 1, "axis": "z"}, "the mesh is 2D"),
        ({}, "has no shape"),
        (LID | {"force": {"y": 1}, "displacement": {"y": 1}}, "a displacement and a force in y"),
        (LID | {"displacement": {"y": lambda x, load: load * x[0]}}, "is rigid"),
        (LID | {"friction": -1}, "friction must be"),
        (LID | {"stage": "late"}, "there are no stages"),
        (LID | {"name": "Floor"}, "two platens are called"),
        (LID | {"name": "bottom"}, "a platen and a boundary"),
    ],
)
def test_bad_platens_are_refused(keys, message):
    with pytest.raises(pf.InputError, match=message):
        pf.Simulation(block([FLOOR, pf.Platen(**keys)], boundaries=[CLAMP]), pf.Loading([0, 1]))


@SLOW
def test_a_platen_cannot_pull():
    problem = block([replace(FLOOR, force={"y": -1})], boundaries=[replace(CLAMP, on="top")])
    with pytest.raises(pf.ConvergenceError, match="nothing to push against"):
        solved(problem, pf.Loading([0, 0.01]))


WEDGE = """[[platen]]
name = "roller, é/1"
center = [0.9, 1.3]
radius = 0.3
force = { y = -50 }
friction = 0.2

[load]"""


@SLOW
@pytest.mark.parametrize("radius", [10, 100])
def test_a_body_rests_on_a_roller_that_is_far_larger_than_its_cells(radius):
    """There the round-off in a gap gives a pressure that does not settle."""
    held = [pf.Boundary("top", displacement={"y": -1}), pf.Boundary("left", symmetry=True)]
    mesh, roller = (
        pf.rectangle([0, 0], [15, 15], size=1.5),
        pf.Platen("roller", center=[0, -radius], radius=radius),
    )
    problem = pf.Problem(mesh, STEEL, pf.Fracture(1e6, 0.01), boundaries=held, platens=[roller])
    rest = next(pf.Simulation(problem, pf.Loading([0, 0.01])).steps())
    assert 0 <= rest.reactions["roller"][1] < 1e-9 * E


@SLOW
def test_a_body_rests_on_a_ramp_whose_point_is_far_away():
    held = [pf.Boundary(3, displacement={"y": -1}), pf.Boundary(4, symmetry=True)]
    mesh = pf.polygon([[0, 0], [15, 5], [15, 15], [0, 15]], size=1.5)
    ramp = pf.Platen("ramp", point=[3e4, 1e4], normal=[-1, 3])
    problem = pf.Problem(mesh, STEEL, pf.Fracture(1e6, 0.01), boundaries=held, platens=[ramp])
    rest = next(pf.Simulation(problem, pf.Loading([0, 0.01])).steps())
    assert 0 <= rest.reactions["ramp"][1] < 1e-9 * E


@SLOW
def test_on_one_rank_a_run_with_a_rough_roller_resumes(tmp_path):
    edits = [
        ("[load]", WEDGE),
        ('on = "top"', 'on = "right"'),
        ("displacement = { y = 1.0 }", "traction = { x = 20 }"),
    ]
    whole = [*edits, (PATH, "path = [0, 0.004, 0.001]")]
    assert main("run", write_case(tmp_path, *whole), "--out", tmp_path / "whole") == 0
    for each in ([*edits, (PATH, "path = [0, 0.004]")], whole):
        assert (
            main("run", write_case(tmp_path, *each), "--out", tmp_path / "parts", "--resume") == 0
        )
    found, expected = history(tmp_path / "parts"), history(tmp_path / "whole")
    assert expected["friction_work"][-1] > 0
    for name in ("reaction_roller, é/1_x", "displacement_roller, é/1_y", "friction_work"):
        np.testing.assert_allclose(
            found[name], expected[name], atol=1e-3 * np.abs(expected[name]).max()
        )
    assert main("check", write_case(tmp_path, *whole)) == 0


@SLOW
def test_all_of_this_on_two_ranks():
    others = ["-k", "not rank and not plain", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *others)
