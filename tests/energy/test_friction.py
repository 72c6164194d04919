"""Closed cracks stick, slip at Coulomb's limit, and remember their slip."""

from dataclasses import replace

import numpy as np
import pytest
from friction import ROCK, loop_of, sheared_block
from gallery import column, picture_of
from path_specimens import broken_points
from sample_materials import fibre_reinforced, fibre_tensor
from specimens import grips, run

import firedrake_pf as pf


def assert_coulombs_loop(simulation, coefficient=0.5):
    steps = list(simulation.steps())
    least, greatest, work = loop_of(steps).values()
    np.testing.assert_allclose([least, greatest], coefficient, rtol=0.02)
    assert work == pytest.approx(1, abs=0.02)
    return steps


def test_a_block_sheared_to_and_fro():
    steps = assert_coulombs_loop(sheared_block())
    gained = column(steps, "elastic_energy") + column(steps, "friction_work")
    gained += column(steps, "surface_energy") - steps[0].surface_energy
    np.testing.assert_allclose(gained, column(steps, "external_work"), rtol=0.01)
    # After a turn it sticks, and is as stiff as at first.
    turn = next(step.step for step in steps[1:] if step.turning_point)
    slopes = np.diff(column(steps, "reaction_top_x")) / np.diff(column(steps, "load"))
    assert slopes[turn] == pytest.approx(slopes[0], rel=0.01)
    assert steps[turn + 1].friction_work == pytest.approx(steps[turn].friction_work, rel=1e-3)


def test_an_open_crack_has_no_friction():
    problem = sheared_block().problem
    lifted = grips(displacement={"x": 1}, constant_displacement={"y": 1e-4})
    last = run(replace(problem, boundaries=lifted), [0, 4e-4])[1][-1]
    assert abs(last.friction_work) < 1e-20 and np.abs(last.reactions["top"]).max() < 1e-3


@pytest.mark.verify
@pytest.mark.parametrize(
    "options",
    [
        {"frozen": True},
        {"extrude": 0.2},
        {"material": pf.NeoHookean(E=25e3, nu=0.25)},
        {"material": pf.LinearElastic(tensor=1e4 * fibre_tensor([0.8, 0.6]))},
        {"material": fibre_reinforced(1e4, 1e4, 8e3, [1.0, 0.0])},
        {"material": pf.LinearElastic(E=25e3, nu=0.499), "coefficient": 0.1},
        {"tensile_strength": 20.0},
        {"coefficient": lambda x: 0.5 + 0 * x[0]},
    ],
    ids=["frozen", "3d", "finite", "tensor", "fibres", "incompressible", "strength", "field"],
)
def test_the_loop_with_other_models(options):
    given = options.get("coefficient", 0.5)
    assert_coulombs_loop(sheared_block(**options), 0.5 if callable(given) else given)


@pytest.mark.verify
def test_friction_at_a_large_strain():
    """The block is pressed by 15%. Shear tilts its crack, which the ratio of the forces shows."""
    problem = sheared_block(0.3, pf.NeoHookean(mu=1, lmbda=1), Gc=100.0).problem
    mesh = pf.rectangle([0, 0], [1, 0.4], size=0.04, cracks=problem.cracks, crack_size=0.04)
    pressed = grips(displacement={"x": 1}, constant_displacement={"y": -0.06})
    simulation, steps = run(replace(problem, mesh=mesh, boundaries=pressed), [0, 0.16])
    picture = picture_of(simulation)
    slope = np.polyfit(*picture.moved(1)[picture.fields["damage"] > 0.99].T, 1)[0]
    angle = np.arctan(-np.divide(*steps[-1].reactions["top"])) - np.arctan(slope)
    assert np.tan(angle) == pytest.approx(0.3, rel=0.03)


@pytest.mark.verify
def test_each_region_has_its_own_coefficient():
    problem = sheared_block().problem
    mesh = pf.rectangle(
        [0, 0], [1, 0.4], size=0.04, regions=[pf.Region("wet", box=[[0.25, 0], [0.75, 0.4]])]
    )
    fracture = replace(problem.fracture, friction={"wet": 0, "matrix": 0.4})
    material = pf.LinearElastic(E=25e3, nu=0)
    last = run(replace(problem, mesh=mesh, material=material, fracture=fracture), [0, 4e-4])[1][-1]
    assert -np.divide(*last.reactions["top"]) == pytest.approx(0.2, rel=0.03)


@pytest.mark.verify
def test_a_grown_crack_has_friction():
    cracks = [pf.Crack([[0, 0.2], [0.3, 0.2]])]
    band = pf.Zone([0, 0.14], [1, 0.26], 0.01)
    mesh = pf.rectangle([0, 0], [1, 0.4], size=0.04, cracks=cracks, crack_size=0.01, zones=[band])
    # Pulled apart until the load is 1, closed again by 2, and sheared from there.
    moved = {
        "x": lambda x, load: 4e-4 * (load - 2 + abs(load - 2)) / 2,
        "y": lambda x, load: (
            1e-4 * (load / 2 * 4 - 4.5 * abs(load - 1) + 2.5 * abs(load - 2) - 0.5)
        ),
    }
    fracture = pf.Fracture(1e-4, 0.02, friction=0.5)
    problem = pf.Problem(mesh, ROCK, fracture, boundaries=grips(displacement=moved), cracks=cracks)
    simulation, steps = run(problem, [0, 1, 2, 3])
    assert broken_points(simulation)[:, 0].max() == 1
    assert -np.divide(*steps[-1].reactions["top"]) == pytest.approx(0.5, rel=0.1)


@pytest.mark.verify
def test_friction_and_a_cohesive_crack_do_not_chase_each_other():
    """Winkler's L-panel on its side, in N and m, at finite strain."""
    corners = [[0, 0], [0, 0.25], [-0.25, 0.25], [-0.25, 0.5], [-0.5, 0.5], [-0.5, 0]]
    problem = pf.Problem(
        pf.polygon(corners, ["base", "", "", "", "", ""], size=0.021),
        pf.NeoHookean(E=25.85e9, nu=0.18),
        pf.Fracture(65, 0.007, tensile_strength=2.7e6, friction=0.6),
        boundaries=[
            pf.Boundary("base", displacement={"x": 0, "y": 0}, no_damage=0.05),
            pf.Boundary(point=[-0.25, 0.47], name="jack", displacement={"x": -1}, no_damage=0.06),
        ],
    )
    _, steps = run(problem, [0, 0.25e-3], max_alternations=300)
    assert column(steps, "alternations").max() < 300
    assert 6.7e3 < -0.1 * column(steps, "reaction_jack_x").min() < 7.6e3
