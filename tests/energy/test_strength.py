"""Damage starts on the strength surface, and the crack that follows costs Gc."""

import re
from dataclasses import replace

import numpy as np
import pytest
from gallery import column
from misses import assert_targets
from sample_materials import named
from scipy.integrate import quad
from specimens import damage_of, points_of, run
from strength import GC, GLASS, NU, TENSILE, E, greatest_stress, pulled_bar

import firedrake_pf as pf

MODEL = pf.Fracture(GC, 0.05, tensile_strength=TENSILE)


class SofteningError(Exception):
    pass


def lorentz(opening):
    """The traction over the strength, at an opening in units of Gc over the strength."""

    def opening_at(peak):
        traction = (1 - peak) / np.sqrt(1 + peak)

        def rate(s):
            softness = s * (1 + s) / (1 - s) ** 2
            return softness / np.sqrt(s - traction**2 * softness)

        return 1.5 * traction * quad(rate, 0, peak)[0], traction

    return np.interp(opening, *np.transpose([opening_at(s) for s in np.linspace(0.01, 0.99, 99)]))


def test_a_bar_is_elastic_up_to_its_strength_and_then_follows_the_cohesive_law():
    simulation, steps = run(pulled_bar(MODEL), [0, 2 * TENSILE / E])
    strain, stress = column(steps, "load"), column(steps, "reaction_right_x") / 0.25
    elastic = strain < TENSILE / E
    assert not column(steps, "max_damage")[elastic].any()
    np.testing.assert_allclose(stress[elastic], E * strain[elastic], rtol=1e-4)
    assert stress.max() == pytest.approx(TENSILE, rel=0.01)
    opening = (strain - stress / E) * TENSILE / GC
    # The last few percent fade slowly, as cells have a width.
    open_wide = (stress < 0.5 * TENSILE) & (stress > 0.06 * TENSILE)
    open_wide[: stress.argmax()] = False
    assert open_wide.sum() > 3
    assert not damage_of(simulation)[np.abs(points_of(simulation)[:, 0] - 0.5) > 0.3].any()
    error = np.abs(stress[open_wide] / TENSILE - lorentz(opening[open_wide])).max()
    assert_targets({"traction": error}, {"traction": 0.02}, missed={"traction": 0.033})


def test_a_bar_that_has_softened_unloads_along_its_secant():
    tough = replace(MODEL, Gc=3 * GC, length=0.1)
    _, steps = run(pulled_bar(tough), TENSILE / E * np.array([0, 1.5, 0.3]))
    turn = next(step for step in steps[1:] if step.turning_point)
    secants = [step.reactions["right"][0] / 0.25 / step.load for step in (turn, steps[-1])]
    assert 0.05 < turn.max_damage < 0.95 and secants[0] < 0.9 * E
    assert secants[1] == pytest.approx(secants[0], rel=0.01)
    assert steps[-1].surface_energy == pytest.approx(turn.surface_energy, rel=0.01)


@pytest.mark.parametrize("stresses", [(1, 1), (1, -1), (0.2, -1)])
def test_without_a_compressive_strength_the_greatest_stress_decides(stresses):
    a, b = TENSILE * np.array(stresses) / stresses[0]
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    found = greatest_stress(turn @ np.diag([a - NU * b, b - NU * a]) @ turn.T / E, MODEL)
    np.testing.assert_allclose(np.linalg.eigvalsh(found), [b, a], rtol=0.015)


@pytest.mark.parametrize(
    ("law", "least_slope"),
    [(None, 3), ("linear", 1.77), ("exponential", 2.81), ("cornelissen", 3.44)],
)
def test_too_large_a_length_is_refused_with_the_largest_that_works(law, least_slope):
    def checked(length):
        problem = pulled_bar(replace(MODEL, length=length, softening=law))
        next(pf.Simulation(problem, pf.Loading([0, 1e-3])).steps())

    exact = 3 * E * GC / (4 * least_slope * TENSILE**2)
    for length in (0.3, 1.02 * exact):
        with pytest.raises(pf.InputError, match="is too large") as refusal:
            checked(length)
        largest = float(re.search(r"works is ([\d.]+)\.", str(refusal.value))[1])
        assert largest == pytest.approx(exact, rel=0.01)
    checked(largest)


def test_a_length_that_a_stored_run_may_have_is_not_refused_at_once():
    length = 3 * E * GC / (8 * TENSILE**2)
    simulation = pf.Simulation(pulled_bar(replace(MODEL, length=length)), pf.Loading([0, 1e-3]))
    np.testing.assert_allclose(simulation._body.strength.nominal, 2 / (1 - NU**2), rtol=1e-3)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"compressive_strength": 30}, "check their order"),
        ({"tensile_strength": lambda x: 40 - 80 * x[0]}, "tensile_strength must be"),
    ],
)
def test_bad_strengths_are_refused(keys, named):
    with pytest.raises(pf.InputError, match=named):
        pf.Simulation(pulled_bar(replace(MODEL, **keys)), pf.Loading([0, 1e-3]))


@pytest.mark.verify
@pytest.mark.parametrize("by_region", [True, False])
def test_a_bar_breaks_where_it_is_weakest(by_region):
    weak = pf.Region("weak", box=[[0.15, 0], [0.45, 0.25]])
    given = {"weak": 30, "matrix": 40} if by_region else lambda x: 30 + 40 * (x[0] - 0.3) ** 2
    mesh = pf.rectangle([0, 0], [1, 0.25], size=0.05, regions=[weak])
    problem = replace(pulled_bar(replace(MODEL, tensile_strength=given)), mesh=mesh)
    simulation, steps = run(problem, [0, 2.5 * TENSILE / E])
    assert column(steps, "reaction_right_x").max() / 0.25 == pytest.approx(30, rel=0.02)
    broken = points_of(simulation)[damage_of(simulation) > 0.8, 0]
    assert np.abs(np.concatenate(simulation.comm.allgather(broken)) - 0.3).max() < 0.15


@pytest.mark.verify
@pytest.mark.parametrize("name", ["neo_hookean-2", "fibres-2", "tensor-2", "linear-3", "rubber-2"])
def test_the_strength_of_any_material_is_force_per_undeformed_area(name):
    material, dim = (pf.NeoHookean(mu=1, lmbda=999), 2) if name == "rubber-2" else named(name)
    strength = 1e-3 if material.small_strain else 0.6
    model = pf.Fracture(1.5 * strength**2, 0.25, tensile_strength=strength)
    corners = np.vstack([np.zeros(dim), np.diag([1, 0.25, 0.25][:dim])])
    # Just enough to stop rigid motion, so that the stress is uniform in any material.
    pins = [
        pf.Boundary(point=corner, displacement=dict.fromkeys("xyz"[first:dim], 0))
        for first, corner in enumerate(corners[:dim])
    ]
    pulls = [pf.Boundary(end, traction={"x": sign}) for end, sign in (("left", -1), ("right", 1))]
    problem = replace(pulled_bar(model, material, dim), boundaries=pins + pulls)
    loading = pf.Loading(
        strength * np.array([0, 0.5, 0.99, 1.01]), min_step=strength, max_step=strength
    )
    simulation, accepted = pf.Simulation(problem, loading, pf.Settings(refine=False)), []

    def stop_when_softening(*_):
        if simulation.comm.allreduce((damage_of(simulation) > 0.01).any()):
            raise SofteningError

    with pytest.raises(SofteningError):
        accepted.extend(simulation.steps(stop_when_softening))
    assert accepted[-1].load == pytest.approx(0.99 * strength) and accepted[-1].max_damage == 0


@pytest.mark.verify
@pytest.mark.parametrize("material", [pf.LinearElastic(E=E, nu=NU), pf.NeoHookean(E=E, nu=NU)])
def test_in_plane_strain_the_third_stress_counts(material):
    model = replace(MODEL, compressive_strength=200)
    mises, trace = 1 - 2 * NU, 2 + 2 * NU
    exact = 2 / ((mises + trace) / TENSILE + (mises - trace) / 200)
    H = exact * (1 + NU) * (1 - 2 * NU) / E * np.eye(2)
    np.testing.assert_allclose(np.diag(greatest_stress(H, model, material)), exact, rtol=0.015)


@pytest.mark.verify
def test_passing_the_compressive_strength_is_reported():
    model = replace(MODEL, compressive_strength=400)
    with pytest.warns(pf.StudyWarning, match="strength in compression"):
        found = greatest_stress(400 * np.diag([NU, -1]) / E, model, GLASS)
    assert found[1, 1] == pytest.approx(-400, rel=0.015)
