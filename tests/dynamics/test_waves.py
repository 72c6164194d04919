"""Waves and vibrations against closed forms."""

import numpy as np
import pytest
import ufl
from misses import assert_targets

import firedrake_pf as pf

SLOW = pytest.mark.verify
E, RHO, TOUGH = 200e3, 8e-9, pf.Fracture(1e9, 5.0)
C = np.sqrt(E / RHO)
STEEL = pf.LinearElastic(E=E, nu=0, density=RHO)


def timed(end, **more):
    return pf.Loading([0, end], dynamic=True, **more)


def run(problem, loading, **settings):
    simulation = pf.Simulation(problem, loading, pf.Settings(**settings))
    return simulation, list(simulation.steps())


def column(steps, name):
    return np.array([step.columns()[name] for step in steps])


def along(simulation, axis=0):
    """Each cell's position and stress along an axis."""
    picture = pf.plotting.snapshot(simulation)
    x = picture.points[picture.cells].mean(1)
    return x[:, axis], picture.fields["stress"][:, axis, axis]


def struck_bar(kind):
    """A problem, the speed of its waves, its impedance and its length."""
    mesh, speed, length = pf.rectangle([0, 0], [100, 3], size=0.5), C, 100
    held, material = [pf.Boundary("left", displacement={"x": 1000})], STEEL
    if kind == "3D":
        mesh = pf.box([0, 0, 0], [100, 1.5, 1.5], size=0.6)
    if kind == "confined, in metres":
        mesh, length = pf.rectangle([0, 0], [2, 0.06], size=0.01, seed=3), 2
        material = pf.NeoHookean(mu=1e6, lmbda=2e6, density=1100)
        held = [pf.Boundary("left", displacement={"x": 0.05})]
        held += [pf.Boundary(["top", "bottom"], displacement={"y": 0})]
        speed = np.sqrt(4e6 / 1100)
    if kind == "rubber sheet":
        material = pf.NeoHookean(E=3.0, nu=0.4995, density=1e-9, plane="stress")
        held = [pf.Boundary("left", displacement={"x": 100})]
        held += [pf.Boundary(["top", "bottom"], displacement={"y": 0})]
        speed = np.sqrt(3 / (1 - 0.4995**2) / 1e-9)
    problem = pf.Problem(mesh, material, pf.Fracture(1e9, length / 20), boundaries=held)
    return problem, speed, material.ambient.density * speed * held[0].displacement["x"], length


@pytest.mark.parametrize(
    "kind",
    ["2D", *(pytest.param(k, marks=SLOW) for k in ("3D", "confined, in metres", "rubber sheet"))],
)
def test_a_wave_in_a_bar(kind):
    problem, speed, stress, length = struck_bar(kind)
    simulation, steps = run(problem, timed(0.8 * length / speed))
    x, found = along(simulation)
    # Behind the front is a train of short waves, as on any mesh.
    behind, front = found[x < 0.55 * length], x[found < -stress / 2].max()
    figures = {
        "speed": front / (0.8 * length) - 1,
        "stress": behind.mean() / -stress - 1,
        "worst cell": np.abs(behind / -stress - 1).max(),
        "reaction": np.abs(column(steps, "reaction_left_x")[20:] / stress - area(problem)).max()
        / area(problem),
        "ahead": np.abs(found[x > 0.9 * length]).max() / stress,
        "lost": steps[-1].lost / steps[-1].external_work,
        "kinetic": steps[-1].kinetic_energy / steps[-1].elastic_energy - 1,
    }
    targets = {"speed": 0.02, "stress": 0.005, "worst cell": 0.03, "reaction": 0.03, "ahead": 0.01}
    missed = {"worst cell": 0.04} if kind == "3D" else None
    assert_targets(figures, targets | {"lost": 0.01, "kinetic": 0.01}, missed)


def area(problem):
    return np.ptp(problem.mesh.coordinates.dat.data_ro, axis=0)[1:].prod()


def period_of(times, values):
    rising = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    crossings = times[rising] - values[rising] * np.diff(times)[rising] / np.diff(values)[rising]
    return np.ptp(crossings) / (len(crossings) - 1)


@pytest.mark.parametrize("preload", [0, pytest.param(30, marks=SLOW)])
def test_free_vibration_for_twenty_periods(preload):
    """A preload with a million times the vibration's energy must not hide it from the steps."""
    mesh, period = pf.rectangle([0, 0], [100, 8], size=4), 400 / C
    held = [pf.Boundary("left", displacement={"x": 0, "y": 0})]
    shape = {"x": lambda x: ufl.sin(np.pi * x[0] / 200)}
    stages = [pf.Stage("ring", [0, 20 * period], dynamic=True, initial_velocity=shape)]
    if preload:
        held.append(pf.Boundary("right", traction={"x": preload}))
        stages.insert(0, pf.Stage("pull", [0, 1]))
    gauges = [pf.Gauge("end", point=[100, 4])]
    _, steps = run(pf.Problem(mesh, STEEL, TOUGH, boundaries=held, gauges=gauges), stages)
    steps = [step for step in steps if step.stage == len(stages)]
    swing = column(steps, "gauge_end_x") - steps[0].gauges["end"][0]
    first = steps[0].kinetic_energy
    assert first == pytest.approx(RHO * 800 / 4, rel=0.01)
    assert len(steps) < 1200
    figures = {
        "period": period_of(column(steps, "load"), swing) / period - 1,
        "lost": (steps[-1].lost - steps[0].lost) / first,
    }
    assert_targets(figures, {"period": 0.01, "lost": 0.02})


@SLOW
def test_a_plucked_beam_of_nearly_incompressible_rubber():
    """Its period is that of beam theory, and no sound wave shortens its steps."""
    material = pf.NeoHookean(E=3.0, nu=0.4995, density=1e-9)
    mesh, model = pf.rectangle([0, 0], [40, 2], size=0.16), pf.Fracture(1e9, 1.0)
    held = [pf.Boundary("left", displacement={"x": 0, "y": 0})]
    held += [pf.Boundary("right", traction={"y": 1e-5}, until="free")]
    period = 2 * np.pi / 3.516 * 40**2 / np.sqrt(4.0 * 2**2 / 12 / 1e-9)
    stages = [pf.Stage("bend", [0, 1]), pf.Stage("free", [0, 3 * period], dynamic=True)]
    gauges = [pf.Gauge("end", point=[40, 1])]
    _, steps = run(pf.Problem(mesh, material, model, boundaries=held, gauges=gauges), stages)
    steps = [step for step in steps if step.stage == 2]
    found = period_of(column(steps, "load"), column(steps, "gauge_end_y"))
    figures = {"period": found / period - 1, "lost": steps[-1].lost / steps[0].elastic_energy}
    assert_targets(figures, {"period": 0.015, "lost": 0.02})


def test_a_free_body_falls_and_a_driven_one_feels_its_weight():
    """Steps far longer than a wave's crossing still give the right acceleration."""
    mesh, end = pf.rectangle([0, 0], [4, 4], size=2), 0.01
    problem = pf.Problem(mesh, STEEL, TOUGH, constant_body_force={"y": -RHO * 9810})
    simulation, steps = run(problem, timed(end, initial_velocity={"x": 100}))
    fields = simulation.fields()
    assert np.allclose(fields["displacement"].dat.data_ro, [1, -9810 * end**2 / 2], rtol=1e-4)
    assert np.allclose(fields["velocity"].dat.data_ro, [100, -9810 * end], rtol=1e-4)
    assert steps[-1].kinetic_energy == pytest.approx(steps[-1].external_work, rel=1e-4)
    assert len(steps) < 200

    lifted = pf.Boundary("bottom", displacement={"x": 0, "y": lambda x, t: 5e5 * t**2})
    _, steps = run(pf.Problem(mesh, STEEL, TOUGH, boundaries=[lifted]), timed(end))
    assert steps[-1].reactions["bottom"][1] == pytest.approx(RHO * 16 * 1e6, rel=1e-3)


@SLOW
def test_a_ring_breathes_at_its_hoop_frequency():
    mesh = pf.rectangle([49, 0], [51, 2], size=1, axisymmetric=True)
    gauges, period = [pf.Gauge("wall", point=[50, 1])], 2 * np.pi * 50 / C
    problem = pf.Problem(mesh, STEEL, TOUGH, gauges=gauges)
    _, steps = run(problem, timed(3.2 * period, initial_velocity={"x": 10}))
    assert steps[0].kinetic_energy == pytest.approx(RHO * 400 * np.pi * 50, rel=1e-6)
    found = period_of(column(steps, "load"), column(steps, "gauge_wall_x"))
    assert found == pytest.approx(period, rel=0.005)


@SLOW
def test_a_wave_is_split_by_the_impedances_of_two_regions():
    soft = pf.Region("soft", box=[[50, 0], [100, 2]])
    mesh = pf.rectangle([0, 0], [100, 2], size=0.5, regions=[soft])
    materials = {"matrix": STEEL, "soft": pf.LinearElastic(E=E / 3, nu=0, density=RHO / 3)}
    pushed = [pf.Boundary("left", constant_pressure=10)]
    simulation, _ = run(pf.Problem(mesh, materials, TOUGH, boundaries=pushed), timed(90 / C))
    x, stress = along(simulation)
    for side in (np.abs(x - 40) < 10, np.abs(x - 60) < 10):
        assert stress[side].mean() == pytest.approx(-5, rel=0.01)


@pytest.mark.filterwarnings("error::firedrake_pf.StudyWarning")
def test_a_sudden_load_after_a_long_rest_is_not_taken_as_static():
    mesh, start = pf.rectangle([0, 0], [100, 8], size=4), 1e6 / C
    held = [pf.Boundary("left", displacement={"x": 0, "y": 0})]
    held += [pf.Boundary("right", pressure=lambda x, t: ufl.conditional(t > start, 10, 0))]
    gauges = [pf.Gauge("end", point=[100, 4])]
    problem = pf.Problem(mesh, STEEL, TOUGH, boundaries=held, gauges=gauges)
    _, steps = run(problem, timed(start + 300 / C))
    assert column(steps, "gauge_end_x").min() == pytest.approx(-2 * 10 * 100 / E, rel=0.03)
