"""A stress that is there from the start, against statics, Kirsch and Sneddon."""

from dataclasses import replace

import numpy as np
import pytest
from case_helpers import ROOT
from misses import assert_targets
from specimens import on_two_ranks, run
from test_expansion import array, rollers
from tips import plate, slanted, solved, worst_error

import firedrake_pf as pf

SLOW = pytest.mark.verify
FLAT = {"xx": -0.3, "yy": 0.1, "xy": 0.15}
MATERIALS = {
    "linear": lambda **more: pf.LinearElastic(E=1, nu=0.3, **more),
    "finite": lambda **more: pf.NeoHookean(E=1, nu=0.3, **more),
    "rubber": lambda **more: pf.NeoHookean(E=1, nu=0.4995, **more),
    "sheet": lambda **more: pf.NeoHookean(E=1, nu=0.45, plane="stress", **more),
}


@pytest.mark.parametrize(
    ("name", "dim"),
    [("linear", 2)]
    + [
        pytest.param(*case, marks=SLOW)
        for case in (("finite", 2), ("rubber", 2), ("sheet", 2), ("finite", 3))
    ],
)
def test_a_body_in_equilibrium_does_not_move(name, dim):
    given = FLAT | ({} if name == "sheet" else {"zz": -0.2}) | ({"yz": 0.05} if dim == 3 else {})
    stress, axes = np.zeros((3, 3)), "xyz"[:dim]
    for key, value in given.items():
        i, j = map("xyz".index, key)
        stress[i, j] = stress[j, i] = value
    held = [pf.Boundary("bottom", displacement=dict.fromkeys(axes, 0))]
    faces = {"left": -stress[0], "right": stress[0], "top": stress[1]}
    faces |= {"back": -stress[2], "front": stress[2]} if dim == 3 else {}
    held += [
        pf.Boundary(side, constant_traction=dict(zip(axes, traction, strict=False)))
        for side, traction in faces.items()
    ]
    mesh = (pf.rectangle if dim == 2 else pf.box)([0] * dim, [1] * dim, size=0.4)
    material = MATERIALS[name](initial_stress=given)
    simulation, _ = run(pf.Problem(mesh, material, pf.Fracture(1e9, 1), boundaries=held), [0, 1])
    assert np.abs(array(simulation, "displacement")).max() < 1e-5  # from the residual stiffness
    assert np.abs(array(simulation, "cauchy_stress") - stress).max() < 1e-5


@pytest.mark.parametrize("faults", [0, pytest.param(1, marks=SLOW)])
def test_nor_does_the_ground_under_its_weight(faults):
    stress = {"yy": lambda x: 2 * (x[1] - 1), "xx": lambda x: x[1] - 1}
    walls = [*rollers(), pf.Boundary("right", displacement={"x": 0})]
    problem = pf.Problem(
        pf.rectangle([0, 0], [1, 1], size=0.1),
        pf.LinearElastic(E=1e3, nu=0.3, initial_stress=stress),
        pf.Fracture(1, 0.1, friction=0.6),
        boundaries=walls,
        cracks=[pf.Crack([[0.3, 0.3], [0.7, 0.6]])] * faults,
        constant_body_force={"y": -2},
    )
    simulation, (first, *_) = run(problem, pf.Loading([0, 1], max_step=1))
    # Without the initial stress it would sink by 7e-4. Each cut cell is shortened by 5e-5.
    assert np.abs(array(simulation, "displacement")).max() < (5e-5 if faults else 1e-8)
    assert first.external_work == pytest.approx(first.elastic_energy, rel=0.01)


@SLOW
def test_a_free_body_springs_back():
    material = MATERIALS["finite"](initial_stress={"xx": 0.5, "yy": -0.2})
    mesh, model = pf.rectangle([0, 0], [1, 1], size=0.4), pf.Fracture(1e9, 1)
    simulation, _ = run(pf.Problem(mesh, material, model, boundaries=rollers()), [0, 1])
    assert np.abs(array(simulation, "stress")).max() < 1e-6
    assert array(simulation, "displacement")[:, 0].min() < -0.2


@SLOW
@pytest.mark.parametrize("cause", ["stress", "heat"])
def test_K_of_a_crack_in_a_stress_that_varies(cause):
    """A stress 1 + x across a crack from −1 to 1 gives K = √π (1 ± ½)."""
    sides, heat = ["left", "right", "bottom", "top"], cause == "heat"
    keys = {"expansion": 1e-3} if heat else {"initial_stress": {"yy": lambda x: 1 + x[0]}}
    material = pf.LinearElastic(E=1000, nu=0, **keys)
    problem = replace(
        plate([slanted(90)], 0.04, material=material),
        boundaries=[pf.Boundary(sides[2:], displacement={"y": 0}), *rollers("x")],
        temperature=pf.Temperature(value=lambda x, load: -1 - x[0]) if heat else None,
    )
    tips = sorted(solved(problem).tips(), key=lambda tip: tip.point[0])
    errors = [
        worst_error([tip], np.sqrt(np.pi) * K, 0, 1000)
        for tip, K in zip(tips, (0.5, 1.5), strict=True)
    ]
    print(errors)
    assert max(errors) < 0.03


@SLOW
@pytest.mark.parametrize("turned", [False, True])
def test_a_borehole_cracks_at_kirschs_pressure(turned):
    values = {"sigma_H": 12, "sigma_h": 18, "load.path": [12, 33], "mesh.seed": 2} if turned else {}
    simulation = pf.load_case(ROOT / "demos/cases/borehole.toml", set=values)
    steps, exact = list(simulation.steps()), 3 * 12 - 18 + 5 if turned else 3 * 10 - 20 + 5
    onset = next(step.load for step in steps if step.max_damage > 0)
    ends = np.array(
        [max(crack.points[[0, -1]], key=np.linalg.norm) for crack in simulation.cracks()]
    )
    along, across = np.abs(ends).T[:: 1 - 2 * turned]
    figures = {"onset": onset / exact - 1, "angle": np.degrees(np.arctan2(across, along)).max()}
    assert len(ends) == 2 and along.min() > 120
    assert_targets(figures, {"onset": 0.05, "angle": 5})


def stressed(stress, material=MATERIALS["linear"]):
    mesh, model = pf.rectangle([0, 0], [1, 1], size=0.5), pf.Fracture(1, 1)
    problem = pf.Problem(mesh, material(initial_stress=stress), model, boundaries=rollers())
    return pf.Simulation(problem, pf.Loading([0, 1]))


@pytest.mark.parametrize(
    ("stress", "material", "message"),
    [
        (3.0, "linear", "must name its components"),
        ({"xq": 1}, "linear", "a component of initial_stress"),
        ({"xz": 1}, "linear", "cannot act in this 2D body"),
        ({"zz": 1}, "sheet", "cannot act in this 2D body"),
        ({"xx": lambda x: (x[0] - 2) ** 0.5}, "linear", "must be finite"),
        ({"xx": 1e30}, "finite", "never bears"),
    ],
)
def test_bad_input_is_named(stress, material, message):
    with pytest.raises(pf.InputError, match=message):
        stressed(stress, MATERIALS[material])


@SLOW
def test_all_of_this_on_two_ranks():
    chosen = "named or ground or linear-2"
    assert "passed" in on_two_ranks(
        "-m", "pytest", __file__, "-k", chosen, "-p", "no:cacheprovider"
    )
