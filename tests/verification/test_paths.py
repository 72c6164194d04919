"""Cracks go where theory and experiment have them go, and at the right load. ν is 0.3."""

from functools import cache
from itertools import permutations

import k_field
import numpy as np
import path_specimens
import pytest
from misses import assert_targets
from path_specimens import (
    EDGE_CRACK,
    LENGTH,
    broken_points,
    flaw,
    go_on,
    intact_force,
    miehe_shear,
    penny_run,
    pulled_lengthwise,
    square,
    stray_of,
    strip_toughness,
)
from scipy.spatial.distance import directed_hausdorff
from specimens import forces, grips, on_two_ranks, run

import firedrake_pf as pf
from firedrake_pf.core.neighbours import tree_of

pytestmark = pytest.mark.verify
MESH_IDS = ["conforming", "cut_across"]
# The crack's direction in degrees, and whether the mesh conforms to it.
TIPS = [(0, True), (13, False), (-24, True)]


@cache
def kinks(psi):
    """The angle and the load on each mesh."""
    return np.array([k_field.grow(k_field.tip(psi, *tip), tip[0])[:2] for tip in TIPS]).T


@pytest.mark.parametrize("psi", k_field.EXACT)
def test_the_kink_in_the_exact_field(psi):
    (angles, loads), (angle, load) = kinks(psi), k_field.EXACT[psi]
    ratios = loads / kinks(0)[1]
    print(f"ψ = {psi}°: kinks {angles.round(1)} for {angle}; K/KIc {loads.round(2)}")
    print(f"K(ψ)/K(0) over the exact value: {(ratios / load).round(3)}")
    np.testing.assert_allclose(ratios, load, rtol=0.07)
    assert abs(angles.mean() - angle) < 5
    assert np.abs(angles - angle).max() < 10


@pytest.mark.parametrize(
    "options",
    [
        {"size": 1 / 2},
        {"size": 1 / 2, "conforming": False},
        {"size": 1 / 4},
        {"size": 1 / 2, "strain": 0.2},
        {"size": 1 / 4, "strain": 0.2},
        {"size": 1 / 2, "dim": 3, "length": 0.04},
    ],
    ids=str,
)
def test_a_crack_in_a_strip_grows_at_Gc(options):
    print(f"G/Gc = {(ratio := strip_toughness(**options)):.3f}")
    missed = {"error": 0.056} if options == {"size": 1 / 2, "strain": 0.2} else None
    assert_targets({"error": ratio - 1}, {"error": 0.04}, missed)


def test_miehes_shear_test_on_three_meshes():
    peaks, paths = [], []
    for size, conforming in ((0.05, True), (0.04, False), (0.03, True)):
        simulation, steps = run(miehe_shear(size, conforming), [0, 0.014])
        points = broken_points(simulation)
        peaks.append(forces(steps, axis=0).max())
        # Near the bottom the crack turns along the clamp.
        paths.append(points[(points[:, 1] < -LENGTH) & (points[:, 1] > -0.5 + 2 * LENGTH)])
        x, y = paths[-1][np.linalg.norm(paths[-1], axis=1) < 0.15].mean(0)
        kink, end = np.degrees(np.arctan2(-y, x)), paths[-1][paths[-1][:, 1].argmin()]
        print(f"peak {peaks[-1]:.4f}, kink {kink:.0f}°, end {end.round(2)}")
        assert abs(kink - k_field.EXACT[90][0]) < 10 and points[:, 1].max() < LENGTH
        assert 0.2 < end[0] < 0.5 and end[1] < -0.4
    gap = max(directed_hausdorff(*pair)[0] for pair in permutations(paths, 2))
    print(f"peaks differ by {np.ptp(peaks) / np.mean(peaks):.1%}, paths by {gap / LENGTH:.1f}ε")
    assert np.ptp(peaks) < 0.03 * np.mean(peaks) and gap < 3 * LENGTH


@pytest.mark.parametrize("conforming", [True, False], ids=MESH_IDS)
@pytest.mark.parametrize(("degrees", "load"), [(30, 0.025), (45, 0.035), (60, 0.043)])
def test_a_closed_flaw_grows_wings(degrees, load, conforming):
    problem, tip = flaw(degrees, conforming)
    points = broken_points(run(problem, [0, load])[0])
    for side in (1, -1):
        wing = side * points - tip
        wing = wing[wing[:, 1] > 2 * LENGTH]
        outer = wing[wing[:, 1] > wing[:, 1].max() / 2]
        lean = np.degrees(np.arctan(np.polyfit(outer[:, 1], outer[:, 0], 1)[0]))
        print(f"a wing of {wing[:, 1].max() / LENGTH:.0f}ε ends {lean:.0f}° from the load")
        assert wing[:, 1].max() > 6 * LENGTH and abs(lean) < 15
        # A shear band would prolong the flaw.
        assert tree_of(side * points).query(tip * (1 + 6 * LENGTH / 0.14))[0] > 2 * LENGTH


CLOSED = {"constant_displacement": {"y": -0.001}}


@pytest.mark.parametrize("conforming", [True, False], ids=MESH_IDS)
def test_a_symmetric_plate_breaks_straight_then_closes_and_slides(conforming):
    problem = square([EDGE_CRACK], grips(), conforming=conforming)
    simulation, _ = run(problem, [0, 0.012])
    points = broken_points(simulation)
    stray = stray_of(simulation)

    def share(axis, **top):
        force = forces(go_on(simulation, grips(**top), [0, 1e-2], frozen=axis == 0)[1], axis=axis)[
            -1
        ]
        return force / intact_force(problem, grips(**top), [0, 1e-2], axis=axis, frozen=axis == 0)

    held, free = share(1, displacement={"x": 0, "y": -0.1}), share(1, displacement={"y": -0.1})
    slid = share(0, displacement={"x": 1}, **CLOSED)
    print(f"strays by {stray:.2f}ε; closed {held - 1:.2%}, with a free top {free - 1:.2%}")
    print(f"slid: {slid:.2%}")
    assert points[:, 0].max() == 0.5 and stray < 1
    assert held == pytest.approx(1, abs=0.02) and free == pytest.approx(1, abs=0.02)
    assert abs(slid) < 0.02


@pytest.mark.parametrize("conforming", [True, False], ids=MESH_IDS)
@pytest.mark.parametrize("kind", ["inner", "through", "grown"])
def test_a_crack_pulled_along_its_length_is_not_felt(kind, conforming):
    loss, widening = pulled_lengthwise(kind, conforming)
    print(f"force {loss:+.2%}, widening {widening:.1%}")
    assert abs(loss) < 0.02 and widening < 0.01


def test_cyclic_shear_makes_a_branch():
    problem = miehe_shear()
    simulation = pf.Simulation(problem, pf.Loading([0, 0.012, -0.014]))
    _, kinked, branched = (
        broken_points(simulation) for step in simulation.steps() if step.turning_point
    )
    x, y = branched[branched[:, 1].argmax()]
    print(f"the kink reaches y = {kinked[:, 1].min():.2f}, and the branch ({x:.2f}, {y:.2f})")
    assert kinked[:, 1].min() < -0.15 and kinked[:, 1].max() < LENGTH
    assert x > 0.03 and y > 0.15


@pytest.mark.parametrize("conforming", [True, False], ids=MESH_IDS)
def test_a_crack_joins_another_at_right_angles(conforming):
    lines = [[[-0.5, 0], [-0.1, 0]], [[0.2, -0.3], [0.2, 0.3]]]
    simulation, _ = run(square(lines, grips(), conforming=conforming), [0, 0.008])
    points = broken_points(simulation)
    between = np.sort(points[(np.abs(points[:, 1]) < 0.1) & (points[:, 0] < 0.21), 0])
    print(
        f"the longest gap on the way to the other crack is {np.diff(between).max() / LENGTH:.1f}ε"
    )
    # Neighbouring nodes are up to 3ε/4 apart.
    assert between[-1] > 0.195 and np.diff(between).max() < 0.75 * LENGTH


def test_an_inclined_penny_turns_square_to_the_load_on_one_rank_and_two(tmp_path):
    history, points = penny_run()
    for side in (1, -1):
        # In the plane of symmetry the front starts at (0.14, −0.14), heading 45° downwards.
        x, z = (side * points[points[:, 1] < 0.05][:, ::2] - [0.1414, -0.1414]).T
        # It first kinks past that plane, so the heading is taken further on.
        slope = np.degrees(np.arctan(np.polyfit(x[x > 0.08], z[x > 0.08], 1)[0]))
        print(f"the front has run {x.max():.2f}, at {slope:.0f}° to the plane normal to the load")
        assert x.max() > 0.12 and abs(slope) < 15

    on_two_ranks(path_specimens.__file__, tmp_path / "penny.npz")
    other = np.load(tmp_path / "penny.npz")
    difference = np.abs(other["history"] - history).max(0) / np.abs(history).max(0)
    gap = max(directed_hausdorff(*pair)[0] for pair in permutations([points, other["points"]]))
    print(f"two ranks: force and energies differ by {difference}, and the cracks by {gap:.3f}")
    assert difference.max() < 0.01 and gap < 0.04
