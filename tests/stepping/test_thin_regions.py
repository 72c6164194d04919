"""Weak material that is too thin for ε is warned of, with the ε that it needs."""

import re
import warnings

import pytest
import ufl
from specimens import forces, grips, on_two_ranks, run

import firedrake_pf as pf

STONE = pf.LinearElastic(E=2e4, nu=0.0)


def bar(regions, length, dim=2, size=1.0, **properties):
    more = {"extrude": 2.0} if dim == 3 else {}
    mesh = pf.rectangle([0, 0], [4, 12], size=size, regions=regions, **more)
    fracture = pf.Fracture(**{"Gc": 0.05} | properties, length=length)
    return pf.Problem(mesh, STONE, fracture, boundaries=grips(dim))


def layer(low, high, name="mortar"):
    return pf.Region(name, box=[[0, low], [4, high]])


def advice(problem):
    """The thickness and the length that the warning gives, on all ranks."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        pf.Simulation(problem, pf.Loading([0, 1]), pf.Settings(refine=False))
    found = (re.search(r"about (\S+) thick.* at most (\S+)\.$", str(w.message)) for w in caught)
    return problem.mesh.comm.bcast([tuple(map(float, m.groups())) for m in found if m])


WEAK = {"tensile_strength": {"matrix": 5, "mortar": 3}}
SOFT = {"Gc": {"matrix": 0.05, "mortar": 0.02}}


@pytest.mark.parametrize(
    ("regions", "given", "thickness"),
    [
        ([layer(6, 6.6)], WEAK, 0.6),
        ([layer(6, 6.6)], SOFT | {"dim": 3}, 0.6),
        ([layer(1, 5), layer(8, 8.4)], SOFT, 0.4),
        ([layer(0, 0.3)], SOFT, 0.6),
        ([pf.Region(n, center=[2, 6], radius=r) for n, r in [("mortar", 1.5), ("stone", 1.2)]],
         {"Gc": {"matrix": 0.05, "mortar": 0.02, "stone": 0.1}, "size": 0.5}, 0.3),
        ([], {"Gc": lambda x: ufl.conditional(abs(x[1] - 6) < 0.4, 0.02, 0.05), "size": 0.15}, 0.8),
    ],
    ids=["joint", "3d", "beside_a_thick_one", "on_the_surface", "rim", "formula"],
)  # fmt: skip
def test_its_thickness_is_found(regions, given, thickness):
    ((found, length),) = advice(bar(regions, 1.0, **given))
    assert found == pytest.approx(thickness, rel=0.03 if regions else 0.3)
    assert advice(bar(regions, length, **given)) == []


@pytest.mark.parametrize(
    ("regions", "given"),
    [
        ([layer(5, 8)], WEAK),
        ([layer(6, 6.6)], {"Gc": {"matrix": 0.02, "mortar": 0.05}}),
        ([layer(6, 6.6)], {"Gc": {"matrix": 0.05, "mortar": 0.048}}),
        ([layer(6, 6.6)], SOFT | {"frozen": True}),
        ([], {"Gc": lambda x: 0.05 + x[1] / 100}),
    ],
    ids=["thick", "tough", "slightly_weak", "frozen", "graded"],
)
def test_other_regions_are_not_warned_of(regions, given):
    assert advice(bar(regions, 1.0, **given)) == []


@pytest.mark.verify
def test_with_that_length_a_joint_has_its_own_strength():
    ((_, length),) = advice(bar([layer(6, 6.6)], 1.0, **WEAK))
    steps = run(bar([layer(6, 6.6)], length, **WEAK), [0, 0.003])[1]
    assert forces(steps).max() / 4 == pytest.approx(3, rel=0.02)


@pytest.mark.verify
def test_the_search_on_two_ranks():
    others = ["-m", "not verify", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *others)
