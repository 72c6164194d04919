"""Cracks that run, close and slide with inertia."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
import ufl
from misses import assert_targets
from specimens import cracked_square, forces, grips
from test_waves import RHO, STEEL, TOUGH, C, E, along, column, run, timed

import firedrake_pf as pf
from firedrake_pf.cuts.finder import CutFinder
from firedrake_pf.stepping.increment import Increment
from firedrake_pf.stepping.motion import TimeIncrement

pytestmark = pytest.mark.filterwarnings("ignore:by time .* has lost")
SLOW = pytest.mark.verify
GLASSY = pf.LinearElastic(E=3000, nu=0.35, density=1.2e-9)


def imbalance(steps):
    """The worst in the last stage, over the most energy that the body was given."""
    own = [step for step in steps if step.stage == steps[-1].stage]
    lost = np.array([step.lost - own[0].lost for step in own])
    return lost[np.abs(lost).argmax()] / max(step.external_work for step in steps)


def strip(material=GLASSY, thickness=None, **model):
    """A cracked strip between grips. Their load is G/Gc, were the crack long, to the power ½."""
    height, Gc, length = 8, 0.3, model.pop("length", 0.4)
    line = [[0, 0], [6, 0]]
    if thickness:
        cracks = [pf.Crack([[0, 0, 0], [6, 0, 0], [6, 0, thickness], [0, 0, thickness]])]
        ends = [0, -4, 0], [14, 4, thickness]
        mesh = pf.box(*ends, size=1.5, crack_size=length / 2, cracks=cracks)
    else:
        cracks = [pf.Crack(line)]
        mesh = pf.rectangle([0, -4], [24, 4], size=1, crack_size=length / 2, cracks=cracks)
    pull = np.sqrt(2 * Gc * height / material.shear_modulus(mesh.geometric_dimension) / 4)
    clamp = dict.fromkeys("xyz"[: mesh.geometric_dimension], 0)
    held = grips(len(clamp), displacement=clamp | {"y": pull})
    fracture = pf.Fracture(Gc, length, **model)
    return pf.Problem(mesh, material, fracture, boundaries=held, cracks=cracks)


def jerked(problem, crossings=3.0):
    """Loaded nearly to Gc in a static stage, and then quickly beyond."""
    top, dim = problem.boundaries[1], problem.mesh.geometric_dimension
    material = problem.materials[0]
    time = 8 / np.sqrt(material.shear_modulus(dim) / material.ambient.density)
    more = {"y": lambda x, t: 0.55 * top.displacement["y"] * ufl.tanh(t / time) ** 2}
    held = [*problem.boundaries, pf.Boundary("top", displacement=more, stage="jerk")]
    stages = [pf.Stage("pull", [0, 0.8]), pf.Stage("jerk", [0, crossings * time], dynamic=True)]
    return replace(problem, boundaries=held), stages


STRIPS = {
    "linear": lambda: strip(),
    "strength": lambda: strip(tensile_strength=20),
    "softening": lambda: strip(tensile_strength=12, softening="exponential"),
    "finite strain": lambda: strip(pf.NeoHookean(E=3, nu=0.3, density=1e-9)),
    "rubber": lambda: strip(pf.NeoHookean(E=30, nu=0.499, density=1e-9)),
    "the paper's model": lambda: strip(orientation="energy"),
    "3D": lambda: strip(thickness=1.2, length=0.8),
}


# The tip's own waves, as short as its cells, are damped.
DAMPED = {"linear": 0.06, "finite strain": 0.06, "rubber": 0.13, "the paper's model": 0.085}


@pytest.mark.parametrize(
    "kind", ["linear", *(pytest.param(k, marks=SLOW) for k in [*STRIPS, "short steps"][1:])]
)
def test_energy_balances_while_a_crack_runs_and_the_mesh_refines(kind):
    problem, stages = jerked(
        STRIPS.get(kind, strip)(), 3 if kind in ("linear", "short steps") else 4
    )
    if kind == "short steps":
        stages[1] = replace(stages[1], min_step=stages[1].path[1] / 400)
    simulation, steps = run(problem, stages)
    start = next(step for step in steps if step.stage == 2)
    grown = steps[-1].surface_energy - start.surface_energy
    assert grown > 0.4 * steps[-1].external_work and steps[-1].cells > start.cells
    assert start.kinetic_energy < 1e-9 * start.elastic_energy
    assert simulation.fields()["velocity"].dat.data_ro.any()
    missed = {"imbalance": DAMPED[kind]} if kind in DAMPED else None
    assert_targets({"imbalance": imbalance(steps)}, {"imbalance": 0.03}, missed)


@SLOW
def test_a_wave_loads_a_tip_at_rest_as_freund_found():
    """Until a wave comes back, K = 2p √(c t (1 − 2ν)/π)/(1 − ν), for the speed c of pressure."""
    cracks, nu = [pf.Crack([[-40, 0], [0, 0]])], 0.35
    mesh = pf.rectangle([-40, -20], [20, 20], size=0.7, crack_size=0.2, cracks=cracks)
    model = pf.Fracture(1e3, 0.4, constant_crack_pressure=1.0)
    speed = np.sqrt(3000 * (1 - nu) / (1 + nu) / (1 - 2 * nu) / 1.2e-9)
    simulation, _ = run(pf.Problem(mesh, GLASSY, model, cracks=cracks), timed(30 / speed))
    (tip,) = simulation.tips()
    assert pytest.approx(2 * np.sqrt(30 * (1 - 2 * nu) / np.pi) / (1 - nu), rel=0.03) == tip.KI
    assert tip.speed < 1e-3 * speed and abs(tip.KII) < 0.02 * tip.KI


@SLOW
def test_new_cuts_add_no_energy(monkeypatch):
    added, update = [], CutFinder.update

    def watched(self):
        before, changed = self.energy.elastic_value(), update(self)
        added.append(max(self.energy.elastic_value() - before, 0))
        return changed

    monkeypatch.setattr(CutFinder, "update", watched)
    work = run(*jerked(strip()))[1][-1].external_work
    held = sum(added)
    monkeypatch.setattr(CutFinder, "_releasing", lambda self, *cuts: cuts)
    run(*jerked(strip()))
    assert held < 0.02 * work and sum(added) - held > 0.1 * work


@SLOW
def test_a_running_tips_speed_matches_what_its_crack_gains():
    simulation, rows = pf.Simulation(*jerked(strip(), 4)), []
    for step in simulation.steps():
        if step.stage == 1:
            assert all(np.isnan(tip.speed) for tip in simulation.tips())
        elif 10 < step.crack_length < 18:
            tip = max(simulation.tips(), key=lambda tip: tip.point[0])
            assert np.isnan([tip.G, tip.KI]).all() and tip.flag == "running"
            rows.append((step.load, step.crack_length, tip.speed))
    times, lengths, speeds = np.transpose(rows)
    assert speeds.mean() == pytest.approx(np.ptp(lengths) / np.ptp(times), rel=0.05)


@pytest.mark.parametrize("model", [{}, pytest.param({"tensile_strength": 0.02}, marks=SLOW)])
def test_a_slow_run_finds_the_static_peak(model):
    problem = cracked_square(0.1, **model)
    problem = replace(problem, material=pf.NeoHookean(mu=1.0, lmbda=0.5, density=1e-11))
    peaks = []
    for dynamic in (False, True):
        steps = []
        for step in pf.Simulation(problem, pf.Loading([0, 0.02], dynamic=dynamic)).steps():
            steps.append(step)
            if step.load > 0.002 and forces(steps)[-1] < 0.9 * forces(steps).max():
                break
        peaks.append(forces(steps).max())
    assert peaks[1] == pytest.approx(peaks[0], rel=0.02) and len(steps) < 600


@pytest.mark.parametrize("settles", [True, pytest.param(False, marks=SLOW)])
def test_refinement_sends_out_no_waves(monkeypatch, settles):
    """A loaded body at rest is refined round a spot. Its new nodes are far out of balance."""
    if not settles:
        monkeypatch.setattr(TimeIncrement, "_move_to", Increment._move_to)
    problem = strip(length=1.0)
    stages = [pf.Stage("pull", [0, 0.5]), pf.Stage("rest", [0, 4e-6], dynamic=True)]
    problem = replace(
        problem, mesh=pf.rectangle([0, -4], [24, 4], size=3, cracks=problem.cracks, crack_size=0.5)
    )
    simulation, steps = pf.Simulation(problem, stages), []
    for step in simulation.steps():
        steps.append(step)
        if step.stage == 2 and not step.load:
            refine_at(simulation, monkeypatch, [22, 3.9])
    start = next(step for step in steps if step.stage == 2)
    released = start.elastic_energy - steps[-1].elastic_energy
    assert steps[-1].cells > start.cells and released > 1e-3 * start.elastic_energy
    waves = column(steps, "kinetic_energy").max() / released
    assert waves < 0.01 if settles else waves > 0.3


def refine_at(simulation, monkeypatch, point):
    mesh, spots = simulation.mesh, np.array([point], dtype=float)
    monkeypatch.setattr(
        simulation._refiner, "coarse_spots", lambda state, *_: spots[: state.mesh is mesh]
    )


@SLOW
def test_a_pulse_hardly_notices_that_the_mesh_under_it_is_refined(monkeypatch):
    def pulse(x, t):
        return ufl.sin(np.pi * ufl.min_value(C * t / 40, 1)) ** 2

    mesh, pushed = pf.rectangle([0, 0], [100, 6], size=1), [pf.Boundary("left", pressure=pulse)]
    problem = pf.Problem(mesh, STEEL, pf.Fracture(1e9, 0.6), boundaries=pushed)
    simulation = pf.Simulation(problem, pf.Loading([0, 50 / C, 95 / C], dynamic=True))
    for step in simulation.steps():
        if step.turning_point and step.load == 50 / C:
            cells = step.cells
            refine_at(simulation, monkeypatch, [32, 3])
    x, stress = along(simulation)
    assert step.cells > 1.2 * cells and np.abs(stress[x < 40]).max() < 0.005
    assert step.lost < 0.003 * step.external_work


@pytest.mark.parametrize("gap", [0, pytest.param(0.0123, marks=SLOW)])
def test_a_bar_bounces_off_a_platen(gap):
    """It presses with ρcv while a wave runs to its end and back, and leaves as fast as it came."""
    wall = pf.Platen("wall", point=[-gap, 0], normal=[1, 0])
    problem = pf.Problem(pf.rectangle([0, 0], [100, 4], size=1), STEEL, TOUGH, platens=[wall])
    simulation, steps = run(problem, timed(gap / 1e3 + 300 / C, initial_velocity={"x": -1e3}))
    times = (column(steps, "load") - gap / 1e3) * C / 200
    force = column(steps, "reaction_wall_x") / (4 * RHO * C * 1e3)
    assert force[(times > 0.1) & (times < 0.85)] == pytest.approx(1, rel=0.03)
    assert not force[(times < -0.01) | (times > 1.1)].any()
    velocity = simulation.fields()["velocity"]
    assert fd.assemble(velocity[0] * ufl.dx) / 400 == pytest.approx(1e3, rel=0.02)
    assert abs(imbalance(steps)) < 0.03


@pytest.mark.parametrize("on", ["crack", pytest.param("platen", marks=SLOW)])
def test_friction_stops_a_sliding_block(on):
    """Under its weight it slows at μg, and friction takes its kinetic energy. On an elastic base
    friction also builds up a vibration, so that block is followed only half of the time."""
    g, mu, speed = 1e9, 0.4, 4000.0
    thrown = {"x": lambda x: speed * ufl.conditional(x[1] > 0, 1, 0)}
    if on == "crack":
        cracks = [pf.Crack([[0, 0], [20, 0]])]
        mesh = pf.rectangle([0, -2], [20, 3], size=1, cracks=cracks, crack_size=0.25)
        held = [pf.Boundary("bottom", displacement={"x": 0, "y": 0})]
        held += [pf.Boundary(point=[10, 3], displacement={"x": 0}, until="slide")]
        more, model = {"cracks": cracks, "boundaries": held}, pf.Fracture(1e3, 0.5, friction=mu)
    else:
        mesh, model, thrown = pf.rectangle([0, 0], [20, 3], size=1), TOUGH, {"x": speed}
        more = {"platens": [pf.Platen("floor", point=[0, 0], normal=[0, 1], friction=mu)]}
    material = pf.LinearElastic(E=4 * E, nu=0, density=RHO)
    gauges = [pf.Gauge("top", point=[10, 3])]
    problem = pf.Problem(mesh, material, model, body_force={"y": -RHO * g}, gauges=gauges, **more)
    time, done = (0.5, 0.75) if on == "crack" else (1.2, 1)
    slide = pf.Stage("slide", [0, time * speed / mu / g], dynamic=True, initial_velocity=thrown)
    _, steps = run(problem, [pf.Stage("settle", [0, 1], max_step=1), slide])
    start = next(step for step in steps if step.stage == 2)
    figures = {
        "distance": steps[-1].gauges["top"][0] / (speed**2 / 2 / mu / g) - done,
        "friction": steps[-1].friction_work / start.kinetic_energy - done,
        "imbalance": imbalance(steps),
    }
    assert_targets(figures, dict.fromkeys(figures, 0.03))


def test_an_open_crack_passes_no_wave_until_it_has_closed():
    """A pulse of tension is reflected whole. The pressure after it shuts the gap, and crosses."""

    def pulses(x, t):
        phase = np.pi * ufl.min_value(C * t / 30, 1)
        return (
            -(ufl.sin(phase) ** 2)
            + ufl.sin(np.pi / 2 * ufl.min_value(ufl.max_value(C * t / 10 - 3, 0), 1)) ** 2
        )

    cracks = [pf.Crack([[60, 0], [60, 2]])]
    mesh = pf.rectangle([0, 0], [120, 2], size=0.5, cracks=cracks, crack_size=0.5)
    held = [
        pf.Boundary("left", pressure=pulses),
        pf.Boundary(["top", "bottom"], displacement={"y": 0}),
    ]
    problem = pf.Problem(mesh, STEEL, pf.Fracture(1e9, 1.0), boundaries=held, cracks=cracks)
    simulation = pf.Simulation(problem, pf.Loading([0, 105 / C, 160 / C], dynamic=True))
    beyond = []
    for step in simulation.steps():
        if step.turning_point:
            x, stress = along(simulation)
            beyond.append(stress[(x > 62) & (x < 85)])
    assert np.abs(beyond[1]).max() < 1e-3 and beyond[2].mean() == pytest.approx(-1, rel=0.01)
    assert (
        abs(step.elastic_energy + step.kinetic_energy - step.external_work)
        < 0.02 * step.external_work
    )
