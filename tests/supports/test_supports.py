"""Supports, loads and regions against uniform states with a closed form. Also run on two ranks."""

import firedrake as fd
import numpy as np
import pytest
import ufl
from specimens import GC, cracked_square, damage_of, grips, on_two_ranks, points_of, run
from uniform_states import NU, ROLLERS, E, load

import firedrake_pf as pf


@pytest.fixture(scope="module")
def mesh():
    return pf.rectangle([0, 0], [2, 1], size=0.25)


def test_sides_that_share_corners_each_get_their_own_traction(mesh):
    H = np.array([[1.0, 0.6], [0.2, -0.5]])
    normals = {"left": [-1, 0], "right": [1, 0], "bottom": [0, -2], "top": [0, 2]}
    reactions = load(mesh, [pf.Boundary(side, affine=H) for side in normals])[1]
    strain = 0.01 * (H + H.T) / 2
    stress = E / (1 + NU) * (strain + NU / (1 - NU) * np.trace(strain) * np.eye(2))
    for side, area in normals.items():
        np.testing.assert_allclose(reactions[side], stress @ area, atol=1e-9)


def test_traction_follows_the_load_and_constant_values_do_not(mesh):
    pulls = [
        pf.Boundary(box=[[2, 0], [2, 1]], traction={"x": 1}),
        pf.Boundary("top", constant_traction={"y": 0.03}),
    ]
    simulation, reactions = load(mesh, ROLLERS + pulls)
    strain = np.array([0.01 - NU * 0.03, 0.03 - NU * 0.01]) / E
    u = simulation.fields()["displacement"].dat.data_ro
    np.testing.assert_allclose(u, points_of(simulation) * strain, atol=1e-9)
    np.testing.assert_allclose(
        [reactions["left"], reactions["bottom"]], np.diag([-0.01, -0.06]), atol=1e-9
    )


def test_pressure_follows_the_deformed_surface(mesh):
    """At λ = 0 the Cauchy stress is μ (1 − 1/stretch²)."""
    pressed = [*ROLLERS, pf.Boundary(["right", "top"], pressure=1)]
    simulation, _ = load(mesh, pressed, to=0.3, material=pf.NeoHookean(mu=1.0, lmbda=0.0))
    u = simulation.fields()["displacement"].dat.data_ro
    np.testing.assert_allclose(u, points_of(simulation) * (1.3**-0.5 - 1), atol=1e-7)


def test_two_pins_carry_the_weight_by_the_lever_rule(mesh):
    pins = [
        pf.Boundary(point=[0, 0], name="pin", displacement={"x": 0, "y": 0}),
        pf.Boundary(point=[1.5, 0], name="roller", displacement={"y": 0}),
    ]
    reactions = load(mesh, pins, body_force={"y": -1}, constant_body_force={"y": -0.02})[1]
    np.testing.assert_allclose(
        [reactions["pin"][1], reactions["roller"][1]], [0.02, 0.04], atol=1e-9
    )


def two_layers():
    """Regions 1 and 2 are the lower and upper half. Boundaries 3 and 4 are the bottom and top."""
    square = fd.UnitSquareMesh(4, 16)
    cells, y = fd.FunctionSpace(square, "DG", 0), ufl.SpatialCoordinate(square)[1]
    halves = [fd.Function(cells).interpolate(ufl.conditional(c, 1, 0)) for c in (y < 0.5, y > 0.5)]
    held = [pf.Boundary(3, displacement={"x": 0, "y": 0}), pf.Boundary(4, displacement={"y": 1})]
    return fd.RelabeledMesh(square, halves, [1, 2]), held


def test_materials_by_region_act_as_springs_in_series():
    mesh, held = two_layers()
    layers = {1: pf.LinearElastic(E=1.0, nu=0.0), 2: pf.LinearElastic(E=3.0, nu=0.0)}
    assert load(mesh, held, material=layers)[1]["4"][1] == pytest.approx(0.01 * 1.5)


@pytest.mark.parametrize("weak", [1, 2])
def test_the_crack_nucleates_in_the_weaker_region(weak):
    mesh, held = two_layers()
    fracture = pf.Fracture({weak: GC, 3 - weak: 10 * GC}, 0.15, crack_energy="zero")
    problem = pf.Problem(mesh, pf.LinearElastic(E=1.0, nu=0.0), fracture, boundaries=held)
    simulation, steps = run(problem, [0, 0.04], refine=False)
    heights = points_of(simulation)[damage_of(simulation) > 0.9, 1]
    assert steps[-1].max_damage > 0.9
    assert ((heights < 0.5) == (weak == 1)).all()


def test_no_damage_protects_a_grip():
    boundaries = grips(displacement={"y": 1}, no_damage=0.2)
    simulation = run(cracked_square(boundaries=boundaries), [0, 0.008], refine=False)[0]
    near = points_of(simulation)[:, 1] >= 0.81
    assert (damage_of(simulation)[near] == 0).all()
    assert (damage_of(simulation)[points_of(simulation)[:, 1] < 0.7] > 0).all()


@pytest.mark.verify
def test_a_body_that_breaks_under_a_force_has_no_solution():
    with pytest.raises(pf.ConvergenceError, match="no solution beyond load"):
        run(cracked_square(boundaries=grips(traction={"y": 1})), [0, 0.03])


@pytest.mark.parametrize(
    ("boundaries", "named"),
    [
        (ROLLERS[:1], "slide along y"),
        ([pf.Boundary(point=[0, 0], displacement={"x": 0, "y": 0})], "rotate"),
        ([*ROLLERS, pf.Boundary("top", displacement={"x": 1})], "'left' and 'top'"),
        ([*ROLLERS, pf.Boundary(box=[[0.5, 0.4], [1, 0.6]], pressure=1)], "no whole boundary"),
        ([*ROLLERS, pf.Boundary("lid", pressure=1)], "top"),
    ],
)
def test_bad_supports_are_refused(mesh, boundaries, named):
    with pytest.raises(pf.InputError, match=named):
        load(mesh, boundaries)


@pytest.mark.verify
def test_all_of_this_on_two_ranks():
    others = ["-k", "not on_two_ranks", "-m", "not verify", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *others)
