"""A control follows the path that the load would, and beyond. Also run on two ranks."""

from dataclasses import replace

import numpy as np
import pytest
from specimens import GC, cracked_square, forces, grips, on_two_ranks, run
from uniform_states import ROLLERS

import firedrake_pf as pf

MOUTH = [pf.Gauge("mouth", [(0, 0.4), (0, 0.6)])]


def bar(boundary):
    mesh, material = pf.rectangle([0, 0], [1, 1], size=0.5), pf.LinearElastic(E=1.0, nu=0.0)
    return pf.Problem(mesh, material, pf.Fracture(GC, 10.0), boundaries=[*ROLLERS, boundary])


@pytest.mark.parametrize(("control", "end"), [("displacement_top_y", 0.003), ("crack_size", 0.012)])
def test_a_uniform_bar_under_a_force_passes_its_peak_along_the_closed_form(control, end):
    """s = e² / (e² + Gc/ε), and the stress is (1 − s)² e."""
    steps = run(bar(pf.Boundary("top", force={"y": 1})), pf.Loading([0, end], control=control))[1]
    strain = np.array([step.displacements["top"][1] for step in steps])
    stress = np.array([step.load for step in steps])
    s = strain**2 / (strain**2 + GC / 10)
    np.testing.assert_allclose(stress, (1 - s) ** 2 * strain, atol=1e-3 * stress.max())
    assert stress[-1] < 0.9 * stress.max()
    assert steps[-1].columns()[control] == pytest.approx(end, rel=1e-3)
    assert steps[-1].external_work == pytest.approx(
        steps[-1].elastic_energy + steps[-1].surface_energy, rel=0.01
    )


def test_a_gauge_is_followed_out_and_back_beside_a_constant_load():
    pulled = grips(rigid=True, displacement={"x": 0}, force={"y": -1}, constant_force={"y": 0.001})
    problem = replace(cracked_square(0.2, boundaries=pulled), gauges=MOUTH)
    # Short enough for the crack to outrun the first fine cells.
    problem = replace(problem, fracture=replace(problem.fracture, length=0.04))
    steps = run(problem, pf.Loading([0, 0.016, 0.004], control="Gauge_mouth_y"))[1]
    first, widest, back = (step for step in steps if step.turning_point)
    changes = [step.gauges["mouth"][1] - first.gauges["mouth"][1] for step in (widest, back)]
    assert changes == pytest.approx([0.016, 0.004], rel=1e-3)
    loads = np.array([step.load for step in steps])
    assert first.load == 0 and loads.min() < widest.load < back.load < 0
    np.testing.assert_allclose(-forces(steps, "bottom"), 0.001 - loads, atol=1e-6)
    assert steps[-1].cells > steps[0].cells


@pytest.mark.parametrize(
    ("material", "pascal", "sign"),
    [(pf.LinearElastic, 1.0, 1), pytest.param(pf.NeoHookean, 1e6, -1, marks=pytest.mark.verify)],
)
def test_a_crack_that_is_pressed_shut_is_pumped_up_and_down(material, pascal, sign):
    """Sneddon's volume is 2π a² (p − σ)/E′. The plate's finite size adds 1% to it."""
    cracks, squeezed = [pf.Crack([(-0.8, -0.6), (0.8, 0.6)])], {"constant_pressure": 2 * pascal}
    mesh = pf.rectangle([-15, -15], [15, 15], size=3, crack_size=0.04, cracks=cracks)
    fracture = pf.Fracture(pascal, 0.08, crack_pressure=sign * pascal)
    held = [*ROLLERS, pf.Boundary("top", **squeezed), pf.Boundary("right", **squeezed)]
    solid = material(E=2e4 * pascal, nu=0.2)
    problem = pf.Problem(mesh, solid, fracture, boundaries=held, cracks=cracks)
    steps = run(problem, pf.Loading([0, 6e-4, 0], control="crack_volume", max_step=3e-4))[1]
    volumes, loads = np.array([(step.crack_volume, sign * step.load) for step in steps[1:]]).T
    assert [volumes.max(), volumes[-1]] == pytest.approx([6e-4, 0], abs=1e-7)
    opened = volumes > 1e-4
    assert loads[opened] == pytest.approx(2 + volumes[opened] * 2e4 / 0.96 / (2 * np.pi), rel=0.04)
    assert loads[-1] < 2.1


def test_a_controlled_run_resumes_as_it_would_have_gone_on(tmp_path_factory):
    problem = cracked_square(0.2)
    folder = problem.mesh.comm.bcast(tmp_path_factory.mktemp("control"))

    def simulation(*path, control="crack_size"):
        return pf.Simulation(
            problem, pf.Loading(path, control=control, min_step=0.04, max_step=0.04)
        )

    list(pf.record(simulation(0, 0.12), folder, quiet=True))
    with pytest.raises(pf.InputError, match="began with the control crack_size"):
        list(pf.record(simulation(0, 0.2, control=None), folder, resume=True, quiet=True))
    resumed = list(pf.record(simulation(0, 0.2), folder, resume=True, quiet=True))[-1]
    unbroken = list(simulation(0, 0.2).steps())[-1]
    for name in ("load", "external_work", "crack_size"):
        assert getattr(resumed, name) == pytest.approx(getattr(unbroken, name), rel=5e-3)


@pytest.mark.parametrize(
    ("control", "top", "message"),
    [
        ("gauge_mouth_x", {"displacement": {"x": 0, "y": 1}}, "does not move"),
        ("gauge_mouth_y", {"constant_displacement": {"y": 0.001}}, "does not move"),
        ("crack_size", {"displacement": {"y": 0}}, "does not move"),
        ("crack_volume", {"constant_displacement": {"y": -0.001}}, "does not move"),
        ("gauge_mouht_y", {"displacement": {"y": 1}}, "Did you mean 'gauge_mouth_y'"),
    ],
)
def test_a_control_that_cannot_work_is_refused(control, top, message):
    problem = replace(cracked_square(boundaries=grips(**top)), gauges=MOUTH)
    with pytest.raises(pf.InputError, match=message):
        pf.Simulation(problem, pf.Loading([0, 0.01], control=control))


@pytest.mark.verify
def test_all_of_this_on_two_ranks():
    others = ["-k", "not two_ranks", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *others)
