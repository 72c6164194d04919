"""Pressure in cracks, and a toughness that varies, against closed forms. Also run on two ranks."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from specimens import (
    GC,
    LENGTH,
    RUBBER,
    assert_same_table,
    cracked_square,
    on_two_ranks,
    run,
    table,
)

import firedrake_pf as pf


@pytest.mark.parametrize("rule", ["stress", "energy"])
@pytest.mark.parametrize(
    "material", [pf.LinearElastic(E=1.0, nu=0.3), RUBBER], ids=["small", "finite"]
)
def test_pressure_in_a_slanted_through_crack_pushes_on_its_projected_area(material, rule):
    """On a mesh that ignores it. Along x it pushes with its rise, and along y with its run."""
    held = [pf.Boundary(side, displacement={"x": 0, "y": 0}) for side in ("bottom", "top")]
    model = pf.Fracture(1.0, 0.06, orientation=rule, frozen=rule == "energy", crack_pressure=2.0)
    cracks = [pf.Crack([(0, 0.4), (1, 0.7)])]
    problem = pf.Problem(
        pf.rectangle((0, 0), (1, 1), size=0.03), material, model, boundaries=held, cracks=cracks
    )
    step = run(problem, pf.Loading([0, 1e-3], max_step=1e-3))[1][-1]
    np.testing.assert_allclose(step.reactions["top"] / 2e-3, [0.3, -1], atol=0.03)
    assert step.external_work == pytest.approx(step.elastic_energy, rel=0.02)
    assert step.external_work == pytest.approx(2e-3 * step.crack_volume / 2, rel=0.1)


@pytest.mark.verify
def test_a_uniform_field_of_toughness_is_that_number_on_any_refinement():
    problem, path = cracked_square(0.2), [0, 0.014]
    function = fd.Function(fd.FunctionSpace(problem.mesh, "CG", 1)).assign(GC)
    expected = table(run(problem, path)[1])
    for Gc in (function, lambda x: GC + 0 * x[0]):
        steps = run(replace(problem, fracture=pf.Fracture(Gc, LENGTH)), path)[1]
        assert_same_table(table(steps), expected, 1e-3)


@pytest.mark.parametrize("as_function", [False, True])
def test_a_crack_costs_the_toughness_along_it(as_function):
    problem = cracked_square(0.2)

    def Gc(x):
        return GC * (1 + 3 * x[0])

    field = fd.Function(fd.FunctionSpace(problem.mesh, "CG", 1)).interpolate(
        Gc(problem.mesh.coordinates)
    )
    model, through = (
        pf.Fracture(field if as_function else Gc, LENGTH),
        [pf.Crack([(0, 0.3), (1, 0.3)])],
    )
    step = next(
        pf.Simulation(replace(problem, fracture=model, cracks=through), pf.Loading([0, 1])).steps()
    )
    assert step.surface_energy / step.crack_size == pytest.approx(2.5 * GC, rel=0.02)


def test_a_toughness_that_is_not_positive_is_refused():
    problem = replace(cracked_square(), fracture=pf.Fracture(lambda x: x[0] - 0.5, LENGTH))
    with pytest.raises(pf.InputError, match="greater than zero everywhere"):
        pf.Simulation(problem, pf.Loading([0, 1]))


@pytest.mark.verify
def test_all_of_this_on_two_ranks():
    others = ["-k", "not two_ranks", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *others)
