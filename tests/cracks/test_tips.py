"""G and K against closed forms and the change in energy, and the tips that must be flagged."""

import math
from dataclasses import replace

import gallery
import numpy as np
import pytest
import tips as studies
from misses import assert_targets
from specimens import on_two_ranks, run
from tips import MATERIAL, MODULUS, TOUGH, edge_K, plate, slanted, solved, worst_error

import firedrake_pf as pf

SLOW = pytest.mark.verify
ROOT_PI = math.sqrt(math.pi)
CLAMP = pf.Boundary("bottom", displacement={"x": 0, "y": 0})


def exact(degrees):
    sin, cos = slanted(degrees)[1]
    return ROOT_PI * sin**2, ROOT_PI * sin * cos


def test_a_slanted_crack_has_its_K_its_opening_and_its_slip():
    simulation = solved(plate([slanted(125)], 0.07, seed=3))
    (crack,), (KI, KII) = simulation.cracks(), exact(125)
    assert len(simulation.tips()) == 2 and worst_error(simulation.tips(), KI, KII) < 0.03
    shape = 4 / ROOT_PI / MODULUS * np.sqrt((1 - (crack.points**2).sum(1)).clip(0))
    for found, K in ((crack.opening, KI), (crack.slip, KII)):
        assert np.abs(found - K * shape)[2:-2].max() < 0.03 * KI * shape.max()


@SLOW
def test_the_given_cracks_of_the_docs(tmp_path):
    figures = gallery.study(studies.STUDIES, "given_cracks", tmp_path)
    targets = dict.fromkeys(["slanted", "edge", "opening", "opening near tips"], 0.03)
    assert_targets(figures, targets | {"length": 1}, missed={"opening near tips": 0.06})


@SLOW
def test_a_tip_grows_at_Gc(tmp_path):
    figures = gallery.study(studies.STUDIES, "grown_crack", tmp_path)
    targets = {"mean G": 0.03, "worst K": 0.03, "length over chord": 1, "gain over crack_size": 1}
    assert_targets(figures, targets)


@SLOW
@pytest.mark.parametrize(
    ("stress", "model", "K"),
    [
        ((0, -1), {}, (0, -0.5)),
        ((0, -1), {"friction": 0.4}, (0, -0.3)),
        ((0, 0), {"crack_pressure": 1}, (1, 0)),
    ],
    ids=["closed", "rough", "pressurised"],
)
def test_the_faces_may_bear_a_traction(stress, model, K):
    tips = solved(plate([slanted(45)], 0.05, stress=stress, **model)).tips()
    print(error := worst_error(tips, *ROOT_PI * np.array(K)))
    assert error < 0.03


@SLOW
@pytest.mark.parametrize("degrees", [20, 45, 70])
def test_an_arc_has_cotterell_and_rices_K(degrees):
    half = np.radians(degrees)
    angles = np.linspace(-half, half, 60)
    tips = solved(plate([np.c_[np.sin(angles), np.cos(angles)]], 0.015, stress=(1, 1))).tips()
    K = np.sqrt(np.pi * np.sin(half)) / (1 + np.sin(half / 2) ** 2)
    signs = [np.sign(-tip.point[0]) for tip in tips]
    errors = [
        worst_error([tip], K * np.cos(half / 2), sign * K * np.sin(half / 2))
        for tip, sign in zip(tips, signs, strict=True)
    ]
    print(errors)
    assert len(errors) == 2 and max(errors) < 0.03


@SLOW
@pytest.mark.parametrize(
    ("material", "modulus"),
    [
        (pf.NeoHookean(E=2e11, nu=0.2), 2e11 / 0.96),
        (pf.MooneyRivlin(mu1=3e5, mu2=1e5, lmbda_bar=4e9, plane="stress"), 1.2e6),
        (pf.LinearElastic(E=3e9, nu=0.499), 3e9 / (1 - 0.499**2)),
    ],
    ids=["finite", "sheet", "incompressible"],
)
def test_other_materials_and_units(material, modulus):
    metre, stress = 1e-3, 1e-4 * modulus
    corners = metre * np.array([[-20, -20], [20, 20]])
    problem = plate([metre * slanted(50)], 0.05 * metre, corners, material=material, Gc=1e12)
    K = stress * np.sqrt(metre) * np.array(exact(50))
    print(error := worst_error(solved(problem, stress).tips(), *K, modulus))
    assert error < 0.03


@SLOW
@pytest.mark.parametrize("plane", ["strain", "stress"])
def test_a_long_crack_in_a_stretched_strip_releases_its_energy(plane):
    material, stretch = pf.NeoHookean(mu=1, lmbda=4, plane=plane), 1.6
    held = [CLAMP, pf.Boundary("top", displacement={"x": 0, "y": 1})]
    held.append(pf.Boundary("right", displacement={"x": 0}))
    mesh, crack = pf.rectangle([0, 0], [12, 1], size=0.15), pf.Crack([[0, 0.5], [4, 0.5]])
    problem = pf.Problem(mesh, material, pf.Fracture(TOUGH, 0.04), cracks=[crack], boundaries=held)
    (tip,) = solved(problem, stretch - 1, steps=4).tips()
    # The strip ahead is drawn along its length, so its energy is taken from a second crack.
    energies = [
        run(replace(problem, cracks=[pf.Crack([[0, 0.5], [a, 0.5]])]), pf.Loading([0, 0.6]))[1][-1]
        for a in (3, 5)
    ]
    released = (energies[0].elastic_energy - energies[1].elastic_energy) / 2
    print(tip.G / released, tip.G / material.respond(np.diag([1, stretch]), [0, 1]).W)
    assert abs(tip.G / released - 1) < 0.02
    assert tip.flag == "finite strain" and math.isnan(tip.KI) and math.isnan(tip.KII)


@SLOW
@pytest.mark.parametrize("kind", ["weight", "anisotropic"])
def test_G_is_the_fall_in_the_potential(kind):
    tensor = [[3000, 300, 200], [300, 1000, 100], [200, 100, 400]]
    material = pf.LinearElastic(tensor=tensor) if kind == "anisotropic" else MATERIAL

    def hung(a):
        mesh, crack = pf.rectangle([0, -1], [1, 1], size=0.03), pf.Crack([[0, 0.5], [a, 0.5]])
        loads = {"boundaries": [CLAMP], "body_force": {"x": 0.3, "y": 1}}
        problem = pf.Problem(mesh, material, pf.Fracture(TOUGH, 0.01), cracks=[crack], **loads)
        return run(problem, pf.Loading([0, 1], max_step=1))

    (tip,), (short, long) = hung(0.4)[0].tips(), (hung(a)[1][-1] for a in (0.35, 0.45))
    released = (long.elastic_energy - short.elastic_energy) / 0.1
    print(np.sqrt(tip.G / released))
    assert np.sqrt(tip.G / released) == pytest.approx(1, abs=0.03)
    assert (tip.flag, math.isnan(tip.KI)) == (("", False) if kind == "weight" else (kind, True))


@SLOW
@pytest.mark.parametrize("kind", ["mirrored", "axisymmetric"])
def test_a_part_stands_for_the_whole(kind):
    revolved, pulled = kind == "axisymmetric", pf.Boundary("top", traction={"y": 1})
    held = [pf.Boundary(side, symmetry=True) for side in ("bottom", "left")[: 2 - revolved]]
    mesh = pf.rectangle([0, -20 * revolved], [20, 20], size=2, axisymmetric=revolved)
    model, crack = pf.Fracture(TOUGH, 0.03), pf.Crack([[0, 0], [1, 0]])
    problem = pf.Problem(mesh, MATERIAL, model, cracks=[crack], boundaries=[*held, pulled])
    simulation = solved(problem)
    print(error := worst_error(simulation.tips(), 2 / ROOT_PI if revolved else ROOT_PI, 0))
    assert error < 0.03
    assert simulation.cracks()[0].size == pytest.approx(np.pi if revolved else 1, rel=0.02)


@SLOW
@pytest.mark.parametrize("kind", ["quarter", "eighth", "slab"])
def test_G_along_a_front(kind):
    sides, crack, length = ["left", "bottom", "back"], pf.Crack.disc([0, 0, 0], [0, 0, 1], 1), 0.1
    mesh, K = pf.box([0, 0, -6 * (kind == "quarter")], [6, 6, 6], size=1.5), 2 / ROOT_PI
    held = [pf.Boundary(side, symmetry=True) for side in sides]
    if kind == "slab":
        mesh, K, length = pf.box([0, 0, -2], [1, 0.2, 2], size=0.2), edge_K(0.4), 0.025
        crack = pf.Crack([[0, 0, 0], [0.4, 0, 0], [0.4, 0.2, 0], [0, 0.2, 0]])
        held = [pf.Boundary(side, displacement={"y": 0}) for side in ("bottom", "top")]
        held += [pf.Boundary("back", displacement={"z": 0})]
        held += [pf.Boundary(point=[1, 0, -2], displacement={"x": 0})]
    held.append(pf.Boundary("front", traction={"z": 1}))
    problem = pf.Problem(
        mesh, MATERIAL, pf.Fracture(TOUGH, length), cracks=[crack], boundaries=held
    )
    simulation = solved(problem)
    errors = np.sqrt([MODULUS * tip.G for tip in simulation.tips()]) / K - 1
    area = simulation.cracks()[0].size / (0.08 if kind == "slab" else np.pi / 4) - 1
    figures = {"mean": errors.mean(), "worst": np.abs(errors).max(), "area": area}
    assert len(errors) > 6
    missed = {"worst": 0.04} if kind == "slab" else {}
    assert_targets(figures, {"mean": 0.03, "worst": 0.03, "area": 0.02}, missed)


def test_a_tip_without_room_is_flagged():
    cracks = [[[0.7, 0.8], [0.94, 0.8]], [[0.3, 0.2], [0.5, 0.2]], [[0.56, 0], [0.56, 0.3]]]
    cracks.append([[0, 0.5], [0.3, 0.5]])
    problem = plate(cracks, 0.025, [[0, 0], [1, 1]])
    found = {tuple(tip.point.round(1)): tip for tip in solved(problem).tips()}
    flags = {(0.9, 0.8): "near boundary", (0.5, 0.2): "near crack", (0.3, 0.5): ""}
    assert {point: found[point].flag for point in flags} == flags
    assert [math.isnan(found[point].G) for point in flags] == [True, True, False]


@SLOW
def test_a_rotation_changes_no_K():
    problem = plate([[[0, 0.5], [0.3, 0.45]]], 0.025, [[0, 0], [1, 1]])
    turned = [*problem.boundaries[:-1], pf.Boundary(point=[1, 1], displacement={"x": 0.1})]
    (tip,), tips = solved(problem).tips(), solved(replace(problem, boundaries=turned)).tips()
    assert worst_error(tips, tip.KI, tip.KII) < 0.003


class Foundation(pf.Term):
    name = "bed"

    def energy(self, fields):
        return fields.u**2 * fields.dx()


@SLOW
@pytest.mark.parametrize("flag", ["near material", "near support", "bend", "own term"])
def test_so_are_these(flag):
    crack = [[0, 0.5], [0.4, 0.5], *[[0.43, 0.54]] * (flag == "bend")]
    problem = plate([crack], 0.02, [[0, 0], [1, 1]])
    if flag == "near material":
        stiff = pf.Region("stiff", box=[[0.45, 0], [1, 1]])
        mesh = pf.rectangle([0, 0], [1, 1], size=0.1, regions=[stiff])
        materials = {"stiff": pf.LinearElastic(E=5e3, nu=0.3), "matrix": MATERIAL}
        problem = replace(problem, mesh=mesh, material=materials)
    if flag == "near support":
        pushed = pf.Boundary(point=[0.45, 0.53], force={"y": 0.1})
        problem = replace(problem, boundaries=[*problem.boundaries, pushed])
    (tip,) = solved(replace(problem, terms=[Foundation()] * (flag == "own term"))).tips()
    assert math.isnan(tip.G) and tip.flag == flag


@SLOW
def test_all_of_this_on_two_ranks():
    chosen = "slanted or flagged or these or whole or traction or slab"
    assert "passed" in on_two_ranks(
        "-m", "pytest", __file__, "-k", chosen, "-p", "no:cacheprovider"
    )
