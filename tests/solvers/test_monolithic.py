"""Newton's method on u and s together finds what plain alternation does, far sooner."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from specimens import (
    GC,
    RUBBER,
    assert_same_table,
    cracked_square,
    damage_of,
    forces,
    grips,
    on_two_ranks,
    run,
    table,
)

import firedrake_pf as pf
from firedrake_pf.solvers import tangent
from firedrake_pf.solvers.monolithic import MonolithicNewton

CLAMPED = [pf.Boundary(3, displacement={"x": 0, "y": 0})]
SUPPORTS = {
    "clamped": [*CLAMPED, pf.Boundary(4, displacement={"x": 0, "y": 1})],
    "rigid": [*CLAMPED, pf.Boundary(4, rigid=True, displacement={"y": 1})],
    "mirrored": [*CLAMPED, pf.Boundary(2, symmetry=True), pf.Boundary(4, displacement={"y": 1})],
}


def sorted_damage(simulation):
    return np.sort(np.concatenate(simulation.comm.allgather(damage_of(simulation))))


def softened(supports, **settings):
    """A smooth energy, close to the load at which its crack runs."""
    fracture = pf.Fracture(GC, 0.12, crack_energy="zero")
    cracks = [pf.Crack([[0, 0.5], [0.4, 0.5]])]
    problem = pf.Problem(
        fd.UnitSquareMesh(14, 14), RUBBER, fracture, boundaries=SUPPORTS[supports], cracks=cracks
    )
    loading = pf.Loading([0, 0.011], min_step=0.011, max_step=0.011)
    simulation, steps = run(problem, loading, refine=False, tolerance=1e-9, **settings)
    return sorted_damage(simulation), steps[-1].alternations


@pytest.mark.parametrize(
    ("supports", "multigrid"), [*((name, False) for name in SUPPORTS), ("clamped", True)]
)
def test_it_converges_fast_to_the_minimum_of_plain_alternation(supports, multigrid, monkeypatch):
    expected, plain = softened(supports, accelerate=False)
    mixed = softened(supports, monolithic=False)[1]
    if multigrid:
        monkeypatch.setitem(tangent._MOST_UNKNOWNS_FOR_DIRECT, 2, 0)
    found, newton = softened(supports)
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert newton < 0.6 * mixed and newton < plain / 3


def test_it_does_so_in_3d_if_asked():
    grips = [
        pf.Boundary(3, displacement={"x": 0, "y": 0, "z": 0}),
        pf.Boundary(4, displacement={"y": 1}),
    ]
    # A front that slants makes the fields vary through the thickness.
    crack = pf.Crack([[0, 0.5, 0], [0.45, 0.5, 0], [0.25, 0.5, 0.3], [0, 0.5, 0.3]])
    mesh, fracture = fd.BoxMesh(10, 10, 3, 1, 1, 0.3), pf.Fracture(GC, 0.2, crack_energy="zero")
    problem = pf.Problem(mesh, RUBBER, fracture, boundaries=grips, cracks=[crack])
    loading = pf.Loading([0, 0.01], min_step=0.01, max_step=0.01)
    (expected, plain), (found, newton) = (
        run(problem, loading, refine=False, tolerance=1e-9, **choice)
        for choice in ({"accelerate": False}, {"monolithic": True})
    )
    np.testing.assert_allclose(sorted_damage(found), sorted_damage(expected), atol=1e-6)
    assert newton[-1].alternations < plain[-1].alternations / 3


def test_a_running_crack_moves_by_the_radius_and_within_its_bounds(monkeypatch):
    moves, move = [], MonolithicNewton.move

    def watched(self, radius, bounds, control):
        s, largest = self._state.s.dat, self._state.comm.allgather
        before, made = s.data_ro.copy(), move(self, radius, bounds, control)
        assert (bounds[0] <= s.data_ro).all() and (s.data_ro <= bounds[1]).all()
        moves.append(max(largest(np.abs(s.data_ro - before).max())) / radius)
        return made

    monkeypatch.setattr(MonolithicNewton, "move", watched)
    loading = pf.Loading([0, 0.016], min_step=0.008, max_step=0.008)
    steps = run(cracked_square(), loading, refine=False, monolithic=True)[1]
    assert steps[-1].crack_size > 1
    assert max(moves) == pytest.approx(1, abs=1e-9)


def test_the_stress_rule_takes_it_unless_told_not_to_and_ends_alike():
    loading = pf.Loading([0, 0.02], min_step=0.002, max_step=0.002)
    unset, without, asked = (
        run(cracked_square(), loading, refine=False, monolithic=choice)[1]
        for choice in (None, False, True)
    )
    assert_same_table(table(asked), table(without), 0.01)
    work = [sum(step.alternations for step in steps) for steps in (unset, without, asked)]
    assert work[0] == work[2] < 0.8 * work[1]


@pytest.mark.parametrize("kind", ["strength", "rubber"])
def test_it_serves_real_materials(kind):
    problem = cracked_square(tensile_strength=0.012) if kind == "strength" else cracked_square()
    if kind == "rubber":
        problem = replace(problem, material=pf.NeoHookean(mu=1.0, lmbda=999))
    loading = pf.Loading([0, 0.012], min_step=0.003, max_step=0.003)
    plain, quick = (run(problem, loading, refine=False, accelerate=on)[1] for on in (False, True))
    assert plain[-1].crack_size > plain[0].crack_size + 0.1
    assert_same_table(table(quick), table(plain), 0.01)
    work = [sum(step.alternations for step in steps) for steps in (quick, plain)]
    assert work[0] < 0.75 * work[1]


PULLS = {
    "clamp": {"displacement": {"x": 0, "y": 1}},
    "rigid": {"rigid": True, "displacement": {"x": 0}, "force": {"y": 1}},
}


@pytest.mark.parametrize("pull", [pytest.param("clamp", marks=pytest.mark.verify), "rigid"])
def test_under_a_gauge_it_follows_plain_alternation_past_the_peak(pull):
    problem = cracked_square(boundaries=grips(**PULLS[pull]), tensile_strength=0.012)
    problem = replace(problem, gauges=[pf.Gauge("mouth", [(0, 0.4), (0, 0.6)])])
    loading = pf.Loading([0, 0.024], control="gauge_mouth_y", min_step=0.004, max_step=0.004)
    plain, mixed, newton = (
        run(problem, loading, refine=False, **choice)[1]
        for choice in ({"accelerate": False}, {"monolithic": False}, {"monolithic": True})
    )
    pulls = -forces(plain, "bottom")
    assert pulls[-1] < 0.9 * pulls.max()
    np.testing.assert_allclose(-forces(newton, "bottom"), pulls, atol=0.01 * pulls.max())
    loads = [[step.load for step in steps] for steps in (newton, plain)]
    np.testing.assert_allclose(*loads, atol=0.01 * max(loads[1]))
    work = [sum(step.alternations for step in steps) for steps in (newton, mixed)]
    assert work[0] < 0.7 * work[1]


@pytest.mark.parametrize("control", ["crack_size", "Crack_Volume"])
def test_what_it_cannot_do_is_refused_by_name(control):
    loading = pf.Loading([0, 0.1], control=control)
    with pytest.raises(pf.InputError, match=r"monolithic.*control"):
        pf.Simulation(cracked_square(), loading, pf.Settings(monolithic=True))
    with pytest.raises(pf.InputError, match="accelerate"):
        pf.Settings(monolithic=True, accelerate=False)


@pytest.mark.parametrize(
    "part", ["not real and not gauge", pytest.param("gauge", marks=pytest.mark.verify)]
)
def test_all_of_this_on_two_ranks(part):
    others = ["-k", f"not two_ranks and {part}", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *others)
