"""An open crack carries no load and a closed one slides freely, on meshes that ignore it."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
import studies
import ufl
from misses import assert_targets
from path_specimens import go_on
from specimens import GC, RUBBER, damage_of, forces, grips, points_of, run

import firedrake_pf as pf

verify = pytest.mark.verify
DEPTH = 0.05
CLOSED = -0.001


def plate(dim, cut_to, size=0.015, boundaries=None, material=studies.PAPER, **fracture):
    """A unit plate with a straight crack up to x = `cut_to`, which the mesh knows nothing of."""
    length = 2 * size
    upper = [1, 1, DEPTH][:dim]
    band = pf.Zone([0, 0.5 - 2 * length, 0][:dim], [1, 0.5 + 2 * length, DEPTH][:dim], size)
    mesh = (pf.rectangle if dim == 2 else pf.box)([0] * dim, upper, size=0.12, zones=[band])
    outline = [[0, 0.503, 0], [cut_to, 0.503, 0], [cut_to, 0.503, DEPTH], [0, 0.503, DEPTH]]
    crack = pf.Crack(np.array(outline)[: 2 * dim - 2, :dim])
    model = pf.Fracture(GC, length, **fracture)
    return pf.Problem(mesh, material, model, boundaries=boundaries or grips(dim), cracks=[crack])


def moved(problem, opening, slide=0.0, grown=None):
    """The force on the top as a share of the intact plate's. d is held, as `grown` left it."""
    dim = problem.mesh.geometric_dimension
    rest = dict.fromkeys("xyz"[:dim], 0)
    top = grips(dim, displacement=rest | {"x": slide}, constant_displacement={"y": opening})
    model = replace(problem.fracture.resolved(), frozen=True)
    held = replace(problem, fracture=model, boundaries=top)
    cracked = go_on(grown, top, [0, 1], frozen=True)[1] if grown else run(held, [0, 1])[1]
    axis = 0 if slide else 1
    intact = run(replace(held, cracks=[]), [0, 1])[1]
    return forces(cracked, axis=axis)[-1] / forces(intact, axis=axis)[-1]


@pytest.mark.parametrize(
    ("dim", "size"), [(2, 0.04), pytest.param(3, 0.015, marks=verify)], ids=["2D", "3D"]
)
def test_a_straight_crack_opens_slides_and_bears_pressure(dim, size):
    problem = plate(dim, 1.0, size)
    shares = moved(problem, 0.02), moved(problem, CLOSED, slide=0.01), moved(problem, CLOSED)
    print("opened, slid and closed: " + ", ".join(f"{share:.3%}" for share in shares))
    assert abs(shares[0]) < 1e-3 and abs(shares[1]) < 0.01
    assert shares[2] == pytest.approx(1, abs=0.01)


@verify
@pytest.mark.parametrize("dim", [2, 3])
def test_the_plain_discretisation_locks(dim):
    problem = plate(dim, 1.0, discretisation="plain")
    shares = moved(problem, 0.02), moved(problem, CLOSED, slide=0.01)
    print("opened and slid: " + ", ".join(f"{share:.3%}" for share in shares))
    assert shares[1] > 0.2


@verify
@pytest.mark.parametrize(
    "material",
    [
        pf.LinearElastic(E=1.0, nu=0.3, plane="stress"),
        pf.PEnergy(mu_bar=1.0, lmbda_bar=2.0, p=1.5),
        pf.Hyperelastic(lambda F: RUBBER.energy(F) + ((F.T * F)[0, 0] - 1) ** 2),
    ],
    ids=["linear", "p_energy", "fibres"],
)
def test_other_materials_slide_freely(material):
    assert abs(moved(plate(2, 1.0, 0.04, material=material), CLOSED, slide=0.01)) < 0.01


def test_a_crack_carries_stress_along_itself():
    pulled = [
        pf.Boundary("left", displacement={"x": 0}),
        pf.Boundary("right", displacement={"x": 1}),
        pf.Boundary(["bottom", "top"], displacement={"y": 0}),
    ]
    for size in (0.04, 0.02):
        force = forces(run(plate(2, 1.0, size, pulled, frozen=True), [0, 0.01])[1], "right", 0)[-1]
        # The cut cells' jagged layer may yield, which costs less than its share of the section.
        assert 1 - size < force / (1.01 - 1 / 1.01) < 1.0001


def break_and_pull(problem):
    """Up to failure, then to twice that load, then back to rest and closed."""
    simulation = pf.Simulation(problem, pf.Loading([0, 0.02]))
    steps = []
    for step in simulation.steps():
        steps.append(step)
        # One step beyond the jump, the threshold rule has raised the new crack's nodes to 1.
        if len(steps) > 2 and forces(steps)[-2] < 0.2 * forces(steps).max():
            break
    further = pf.Simulation(problem, pf.Loading([0, 2 * step.load, CLOSED]))
    further.restore(simulation.snapshot())
    pulled, closed = (step for step in further.steps() if step.turning_point)
    intact = run(replace(problem, cracks=[]), [0, CLOSED])[1][-1]
    figures = {
        "force left": pulled.reactions["top"][1] / forces(steps).max(),
        "surface growth": pulled.surface_energy / step.surface_energy - 1,
        "closed stiffness": closed.reactions["top"][1] / intact.reactions["top"][1] - 1,
        "shear when slid": moved(problem, CLOSED, slide=0.01, grown=further),
    }
    print(", ".join(f"{name} {value:.2%}" for name, value in figures.items()))
    return figures


TARGETS = {
    "force left": 0.01,
    "surface growth": 0.02,
    "closed stiffness": 0.01,
    "shear when slid": 0.01,
}


@verify
@pytest.mark.parametrize("size", [0.0135, 0.015, 0.016])
def test_a_broken_plate(size):
    missed = {"shear when slid": 0.013} if size == 0.0135 else None
    assert_targets(break_and_pull(plate(2, 0.5, size)), TARGETS, missed)


@verify
def test_a_broken_plate_in_3d():
    assert_targets(break_and_pull(plate(3, 0.5)), TARGETS, missed={"surface growth": 0.035})


@verify
def test_a_broken_plate_with_poissons_effect():
    problem = plate(2, 0.5, material=pf.NeoHookean(E=2.6, nu=0.3))
    assert_targets(break_and_pull(problem), TARGETS)


@verify
def test_the_plain_discretisation_leaves_a_broken_plate_loaded():
    assert break_and_pull(plate(2, 0.5, discretisation="plain"))["force left"] > 0.02


def broken_width(simulation):
    """The mean width of the broken band along the middle of the initial crack."""
    damage, x = simulation.fields()["damage"], ufl.SpatialCoordinate(simulation.mesh)
    inside = ufl.And(abs(x[0] + 0.27) < 0.18, damage > 0.9)
    return fd.assemble(ufl.conditional(inside, 1, 0) * ufl.dx(degree=8)) / 0.36


@verify
def test_cyclic_shear_does_not_widen_the_initial_crack():
    simulation = pf.Simulation(*studies.cyclic_shear(conforming=False))
    widths = [broken_width(simulation) for step in simulation.steps() if step.turning_point]
    print(f"widening {max(widths) / widths[0] - 1:.1%}")
    assert max(widths) < 1.2 * widths[0]


def kink(size, conforming, seed):
    """The peak force, and the angle of the chord from the initial tip to the new crack's middle."""
    problem = studies.cyclic_shear(size, conforming=conforming)[0]
    simulation, steps = run(problem, [0, 0.009], seed=seed)
    points = points_of(simulation)[damage_of(simulation) > 0.95]
    x, y = points[(points[:, 0] > 0) & (np.linalg.norm(points, axis=1) < 0.2)].mean(0)
    return forces(steps, axis=0).max(), np.degrees(np.arctan2(-y, x))


@verify
@pytest.mark.parametrize("conforming", [True, False], ids=["conforming", "cut_across"])
def test_three_meshes_agree_in_shear(conforming):
    peaks, angles = np.transpose([kink(0.06 - 0.01 * i, conforming, i) for i in range(3)])
    spread = np.ptp(peaks) / peaks.mean()
    assert_targets({"peaks": spread, "kinks": np.ptp(angles)}, {"peaks": 0.02, "kinks": 3})


@verify
def test_three_meshes_agree_in_tension():
    problem, _ = studies.broken_plate("unlocked")
    peaks = []
    for width in (0.03, 0.04, 0.05):
        band = pf.Zone([-0.5, -width], [0.5, width], studies.LENGTH / 2)
        mesh = pf.rectangle(*studies.SQUARE, size=0.02 + width, zones=[band])
        peaks.append(forces(run(replace(problem, mesh=mesh), [0, 0.0055])[1]).max())
    print(f"peaks differ by {np.ptp(peaks) / np.mean(peaks):.1%}")
    assert np.ptp(peaks) < 0.02 * np.mean(peaks)
