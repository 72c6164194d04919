"""With default settings and no zone, an answer does not depend on the mesh. ν is 0.3."""

from functools import cache

import k_field
import numpy as np
import pytest
from misses import assert_targets
from path_specimens import (
    EDGE_CRACK,
    GC,
    LENGTH,
    SQUARE,
    STEEL,
    broken_points,
    go_on,
    intact_force,
    stray_of,
    tilted_strip_toughness,
)
from specimens import forces, grips, run

import firedrake_pf as pf

pytestmark = pytest.mark.verify
# The crack's directions, in degrees.
TILTS = range(-27, 30, 8)
MISSED = {
    0: {"rms": 3.0, "worst": 5.5},
    15: {"rms": 2.8},
    45: {"rms": 3.6, "worst": 8.5, "mean": 2.4},
    90: {"rms": 2.8, "mean": 2.3},
    ("plate", 7): {"stray": 1.35},
    ("strips", True): {"worst": 0.095},
    ("strips", False): {"worst": 0.095},
}


@cache
def kink_errors(psi, size=LENGTH / 2, **fracture):
    errors = np.array(
        [
            k_field.grow(k_field.tip(psi, tilt, size=size, **fracture), tilt, size).angle
            for tilt in TILTS
        ]
    )
    errors -= k_field.EXACT[psi][0]
    print(f"errors {errors.round(1)}")
    return {
        "rms": np.sqrt(np.mean(errors**2)),
        "worst": max(errors, key=abs),
        "mean": errors.mean(),
    }


@pytest.mark.parametrize("psi", [0, 15, 45, 90])
def test_the_kink_in_eight_directions(psi):
    assert_targets(kink_errors(psi), {"rms": 2.5, "worst": 5, "mean": 1.5}, MISSED.get(psi))


def test_smaller_cells_turn_a_crack_less():
    figures = {"ratio": kink_errors(0, LENGTH / 4)["rms"] / kink_errors(0)["rms"]}
    assert_targets(figures, {"ratio": 1}, MISSED.get("smaller"))


def test_a_strength_turns_a_crack_no_more():
    # E′Gc/σ² is 4ε, so the process zone is well inside the 8ε at which the kink is measured.
    strength = np.sqrt(k_field.E / (1 - k_field.NU**2) * k_field.GC / (4 * LENGTH))
    figures = {"ratio": kink_errors(0, tensile_strength=strength)["rms"] / kink_errors(0)["rms"]}
    assert_targets(figures, {"ratio": 1}, MISSED.get("strength"))


@pytest.mark.parametrize("number", range(8))
def test_a_symmetric_plate_breaks_along_its_axis_and_slides(number):
    """Every other mesh ignores the crack, as one from a file would."""
    cracks, size = [pf.Crack(EDGE_CRACK)], 0.04 + 0.01 * number
    meshed = cracks * (number % 2)
    mesh = pf.rectangle(*SQUARE, size=size, cracks=meshed, crack_size=LENGTH / 2, seed=20 + number)
    problem = pf.Problem(mesh, STEEL, pf.Fracture(GC, LENGTH), boundaries=grips(), cracks=cracks)
    simulation = run(problem, [0, 0.012])[0]
    assert broken_points(simulation)[:, 0].max() == 0.5
    sheared = grips(displacement={"x": 1}, constant_displacement={"y": -0.001})
    slid = forces(go_on(simulation, sheared, [0, 1e-2], frozen=True)[1], axis=0)[-1]
    slid /= intact_force(problem, sheared, [0, 1e-2], axis=0, frozen=True)
    figures = {"stray": stray_of(simulation), "slid": slid}
    assert_targets(figures, {"stray": 1, "slid": 0.02}, MISSED.get(("plate", number)))


def first_step(folder, text):
    (folder / "case.toml").write_text(text, encoding="utf-8")
    return list(pf.load_case(folder / "case.toml").steps())[1]


ELASTIC = """
material = {{ model = "linear", E = 1, nu = 0.3 }}
load = {{ path = [0, 1e-4], min_step = 1e-4 }}
{}
"""


@pytest.mark.parametrize("degrees", [0, 33])
def test_sneddons_crack_has_its_volume(tmp_path, degrees):
    x, y = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    case = f"""
    mesh = {{ rectangle = [[-30, -30], [30, 30]] }}
    fracture = {{ Gc = 1, length = 0.02, crack_pressure = 1 }}
    crack = {{ points = [[{-x}, {-y}], [{x}, {y}]] }}
    boundary = {{ on = ["left", "right", "bottom", "top"], displacement = {{ x = 0, y = 0 }} }}
    """
    step = first_step(tmp_path, ELASTIC.format(case))
    error = step.crack_volume / (2 * np.pi * 0.91 * step.load) - 1
    assert_targets({"volume": error}, {"volume": 0.03})


@pytest.mark.parametrize(("share", "sawn"), [(0.3, False), (0.5, False), (0.4, True)])
def test_a_notched_beam_has_its_compliance(tmp_path, share, sawn):
    """Tada's opening of the mouth, for a span of four depths. A sawn notch is part of the mesh."""
    notch = f"crack.points = [[0, 0], [0, {share}]]"
    if sawn:
        notch = f"mesh.hole.polygon = [[-0.004, -0.1], [0.004, -0.1], [0, {share}]]"
    case = f"""
    mesh.rectangle = [[-2.1, 0], [2.1, 1]]
    {notch}
    fracture = {{ Gc = 1, length = 0.006 }}
    gauge = {{ name = "mouth", points = [[-0.02, 0], [0.02, 0]] }}
    boundary = [
        {{ point = [-2, 0], displacement = {{ y = 0 }} }},
        {{ point = [2, 0], displacement = {{ y = 0 }} }},
        {{ point = [0, 1], displacement = {{ x = 0 }}, force = {{ y = -1 }} }},
    ]
    """
    step = first_step(tmp_path, ELASTIC.format(case))
    shape = np.polyval([-2.04, 3.87, -2.28, 0.76], share) + 0.66 / (1 - share) ** 2
    error = step.gauges["mouth"][0] / (24 * step.load * share * 0.91 * shape) - 1
    assert_targets({"compliance": error}, {"compliance": 0.03})


@pytest.mark.parametrize("accelerate", [True, False], ids=["accelerated", "plain"])
def test_strips_in_eight_directions_tear_at_Gc(accelerate):
    ratios = np.array([tilted_strip_toughness(tilt, accelerate=accelerate) for tilt in TILTS])
    print(f"G/Gc = {ratios.round(3)}")
    figures = {"worst": max(ratios - 1, key=abs)}
    assert_targets(figures, {"worst": 0.03}, MISSED.get(("strips", accelerate)))


def broken_block(dim, length=0.05):
    """In plane strain. Returns how far its crack strays, and its surface energy per thickness."""
    depth, line = 2 * length if dim == 3 else 1, [[0, 0], [0.3, 0]]
    if dim == 3:
        line = [[*x, 0] for x in line] + [[*x, depth] for x in line[::-1]]
    cracks, corners = [pf.Crack(line)], np.array([[0, -0.5, 0], [1, 0.5, depth]])[:, :dim]
    make = pf.rectangle if dim == 2 else pf.box
    mesh = make(*corners, size=0.15, cracks=cracks, crack_size=length / 2)
    held = grips() + [pf.Boundary(["back", "front"], displacement={"z": 0})] * (dim == 3)
    problem = pf.Problem(mesh, STEEL, pf.Fracture(GC, length), boundaries=held, cracks=cracks)
    simulation, steps = run(problem, [0, 0.008])
    assert broken_points(simulation)[:, 0].max() == 1
    return stray_of(simulation), steps[-1].surface_energy / depth


def test_an_edge_crack_in_3d_keeps_to_its_plane():
    (stray, surface), (_, flat) = broken_block(3), broken_block(2)
    figures = {"stray": stray, "surface": surface / flat - 1}
    assert_targets(figures, {"stray": 1, "surface": 0.03}, MISSED.get("block"))
