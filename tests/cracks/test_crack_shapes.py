"""Cracks as curves and surfaces: their lengths, their order and their opening."""

import firedrake as fd
import numpy as np
import pytest
from misses import assert_targets
from specimens import on_two_ranks, run
from tips import MATERIAL, MODULUS, TOUGH, plate, slanted, solved

import firedrake_pf as pf
from firedrake_pf.cracks.numbering import Numbering

SLOW = pytest.mark.verify
EPS = 0.025
TURN = np.linspace(0, 2 * np.pi, 80)
CIRCLE = 0.5 + 0.25 * np.c_[np.cos(TURN), np.sin(TURN)]
# Each shape's cracks, and how many curves and tips they make.
SHAPES = {
    "kink": ([[[0, 0.5], [0.4, 0.5], [0.5, 0.2]]], 1, 1),
    "fork": ([[[0, 0.5], [0.4, 0.5], [0.8, 0.7]], [[0.4, 0.5], [0.8, 0.3]]], 2, 2),
    "ring": ([CIRCLE], 1, 0),
    "tee": ([[[0.1, 0.5], [0.9, 0.5]], [[0.5, 0.5], [0.5, 0.9]]], 2, 3),
    "cross": ([[[0.2, 0.2], [0.8, 0.8]], [[0.2, 0.8], [0.8, 0.2]]], 2, 4),
    "arc": ([CIRCLE[:30]], 1, 2),
    "neighbours": ([[[0.2, 0.5], [0.6, 0.5]], [[0.4, 0.57], [0.8, 0.57]]], 2, 4),
    "through": ([[[0, 0.3], [1, 0.6]]], 1, 0),
    "shallow": ([[[0, 0.2], [0.6, 0]], [[0.3, 0.9], [0.5, 1]]], 2, 1),
    "on_the_edge": ([[[0, 0], [0.5, 0]]], 1, 1),
}
GRIPS = [
    pf.Boundary("bottom", displacement={"x": 0, "y": 0}),
    pf.Boundary("top", displacement={"x": 0, "y": 1}),
]


def square(cracks, material=MATERIAL, boundaries=GRIPS, **model):
    model = pf.Fracture(**{"Gc": TOUGH, "length": EPS} | model)
    mesh, given = pf.rectangle([0, 0], [1, 1], size=0.1), [pf.Crack(each) for each in cracks]
    return pf.Problem(mesh, material, model, cracks=given, boundaries=boundaries)


def distances_to(cracks, points):
    """From each point to the nearest of some polylines."""
    starts = np.vstack([np.array(crack)[:-1] for crack in cracks])
    spans = np.vstack([np.diff(crack, axis=0) for crack in cracks])
    offsets = points[:, None] - starts
    shares = ((offsets * spans).sum(2) / (spans**2).sum(1)).clip(0, 1)
    return np.linalg.norm(offsets - shares[:, :, None] * spans, axis=2).min(1)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=SLOW if i > 2 else ()) for i, name in enumerate(SHAPES)]
)
def test_given_cracks_come_back_as_ordered_curves(name):
    cracks, curves, tips = SHAPES[name]
    simulation, steps = run(square(cracks), pf.Loading([0, 1e-3], max_step=1e-3))
    exact = sum(np.linalg.norm(np.diff(crack, axis=0), axis=1).sum() for crack in cracks)
    assert steps[-1].crack_length == pytest.approx(exact, abs=EPS)
    assert (len(simulation.cracks()), len(simulation.tips())) == (curves, tips)
    for crack in simulation.cracks():
        assert distances_to(cracks, crack.points).max() < EPS / 2
        assert np.linalg.norm(np.diff(crack.points, axis=0), axis=1).max() < 3 * EPS


def test_diffuse_damage_is_no_crack():
    simulation, steps = run(square([], Gc=1e-3, length=0.3), pf.Loading([0, 8e-4], max_step=4e-4))
    assert steps[-1].crack_size > 0.01 and steps[-1].crack_length == 0
    assert simulation.cracks() == simulation.tips() == simulation.process_zones() == []


@SLOW
def test_at_finite_strain_the_opening_and_the_slip_turn_with_the_faces():
    angle, gap, slide = 0.5, 0.06, 0.02
    c, s = np.cos(angle), np.sin(angle)
    turned = [[c - 1, -s], [s, c - 1]]
    shift = {"x": c * slide - s * gap, "y": s * slide + c * gap}
    moved = {
        axis: lambda x, load, row=row, axis=axis: (
            load * (row[0] * x[0] + row[1] * x[1] + shift[axis])
        )
        for axis, row in zip("xy", turned, strict=True)
    }
    grips = [pf.Boundary("bottom", affine=turned), pf.Boundary("top", displacement=moved)]
    problem = square([[[0, 0.5], [1, 0.5]]], pf.NeoHookean(E=1, nu=0.3), grips)
    (crack,) = solved(problem, steps=10).cracks()
    np.testing.assert_allclose(crack.opening, gap, rtol=0.02)
    np.testing.assert_allclose(crack.slip, slide, rtol=0.05)


@SLOW
@pytest.mark.parametrize(
    "model",
    [{"orientation": "energy"}, {"crack_energy": "zero"}, {"tensile_strength": 50, "Gc": 1}],
    ids=["paper", "comparison", "strength"],
)
def test_other_models_have_curves_too(model):
    simulation = solved(plate([slanted(90)], 0.04, **model))
    (crack,) = simulation.cracks()
    assert crack.size == pytest.approx(2, abs=0.04) and simulation.process_zones() == []
    # The plain discretisation is too stiff, so the ratio to the parting of two points is compared.
    u, y = simulation.fields()["displacement"], 0.3
    above, below = fd.PointEvaluator(simulation.mesh, [[0, y], [0, -y]]).evaluate(u)[:, 1]
    r, nu = np.hypot(1, y), 0.3
    parting = r - (y**2 / r - nu * y) / (2 * (1 - nu))
    assert crack.opening.max() * parting == pytest.approx(above - below, rel=0.01)


@SLOW
def test_a_cohesive_crack_is_a_process_zone_until_it_is_sharp():
    E, strength, width, length = 3e4, 3.0, 40, 5
    weaker = pf.Fracture(
        0.1,
        length,
        tensile_strength=lambda x: strength * (1 + (x[0] / 400) ** 2),
        softening="linear",
    )
    held = [
        pf.Boundary(side, displacement={"x": x, "y": 0}) for side, x in (("left", 0), ("right", 1))
    ]
    mesh, material = pf.rectangle([-50, 0], [50, width], size=10), pf.LinearElastic(E=E, nu=0)
    problem = pf.Problem(mesh, material, weaker, boundaries=held)
    simulation, seen = pf.Simulation(problem, pf.Loading([0, 0.03, 0.15])), False
    for step in simulation.steps():
        if seen := seen or step.load == 0.03:
            assert step.crack_length + step.process_zone_length == pytest.approx(width, abs=length)
        if step.load == 0.03:
            (zone,), stress = simulation.process_zones(), step.reactions["right"][0] / width
            assert step.crack_length == 0
            assert zone.opening.mean() == pytest.approx(0.03 - 100 * stress / E, rel=0.03)
    assert step.crack_length == pytest.approx(width, abs=length)


@SLOW
def test_a_slanted_penny_is_a_surface():
    normal = np.array([0.3, 0.2, 1]) / np.linalg.norm([0.3, 0.2, 1])
    held = [pf.Boundary(side, affine=np.eye(3)) for side in ("left", "right", "bottom", "top")]
    held += [pf.Boundary(side, affine=np.eye(3)) for side in ("back", "front")]
    mesh, disc = pf.box([-8] * 3, [8] * 3, size=3), pf.Crack.disc([0, 0, 0], normal, 1)
    problem = pf.Problem(mesh, MATERIAL, pf.Fracture(TOUGH, 0.16), cracks=[disc], boundaries=held)
    simulation = solved(problem, (1 - 2 * 0.3) / 1000)
    (crack,) = simulation.cracks()
    radii, exact = np.linalg.norm(crack.points, axis=1), 8 / np.pi / MODULUS
    K = np.sqrt(MODULUS * np.array([tip.G for tip in simulation.tips()]) * np.pi / 4)
    assert len(K) > 30 and radii.max() < 1.08 and np.abs(crack.points @ normal).max() < 0.04
    figures = {"radius": (np.sqrt(crack.size / np.pi) - 1) / 0.16}
    figures |= {"opening": crack.opening.max() / exact - 1}
    figures |= {"mean K": K.mean() - 1, "worst K": np.abs(K - 1).max()}
    targets = dict.fromkeys(figures, 0.03) | {"radius": 0.5}
    assert_targets(figures, targets, missed={"worst K": 0.05})


def test_cracks_and_tips_keep_their_numbers():
    def line(start, end, y):
        return np.c_[np.arange(start, end + 1.0), np.full(end - start + 1, y)]

    curves, tips = Numbering(), Numbering()

    def numbers(*lines):
        ends = [points[end] for points in lines for end in (0, -1)]
        return curves.of_curves(lines), tips.of_tips(ends, lines)

    assert numbers(line(0, 4, 0), line(10, 14, 0)) == ([1, 2], [1, 2, 3, 4])
    # A new crack comes first, and the others grow and turn round.
    grown = line(0, 9, 5), line(10, 30, 0)[::-1], line(-8, 5, 0)
    assert numbers(*grown) == ([3, 2, 1], [5, 6, 4, 3, 1, 2])
    assert numbers(line(-8, 30, 0), line(0, 9, 5)) == ([1, 3], [1, 4, 5, 6])


@SLOW
def test_all_of_this_on_two_ranks():
    others = ["-k", "not rank and not penny", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *others)
