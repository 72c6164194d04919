"""Dynamic stages among the other features, their files, and their bad input."""

import csv
import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from specimens import on_two_ranks
from test_running_cracks import imbalance, jerked, strip
from test_waves import RHO, STEEL, TOUGH, C, E, along, column, period_of, run, timed

import firedrake_pf as pf
from firedrake_pf.convergence.variations import tightened

SLOW = pytest.mark.verify
CASE = """
[mesh]
rectangle = [[0, 0], [20, 4]]
size = 1
[material]
model = "linear"
E = 200e3
nu = 0
density = 8e-9
[fracture]
Gc = 1e3
length = 1
[[crack]]
points = [[10, 0], [10, 2]]
[[boundary]]
on = "left"
constant_pressure = -1
[load]
dynamic = true
initial_velocity = { y = "2 + x / 20" }
path = [0, 1e-6]
"""


def bar(material=STEEL, **more):
    return pf.Problem(pf.rectangle([0, 0], [100, 4], size=2), material, TOUGH, **more)


def pushed(**values):
    return [pf.Boundary("left", **values)]


BAD = {
    "needs a density": lambda: (bar(pf.LinearElastic(E=1, nu=0)), timed(1)),
    "dynamic cannot be combined with a control": lambda: (bar(), timed(1, control="crack_size")),
    "must rise from 0": lambda: (bar(), pf.Loading([0, 2, 1], dynamic=True)),
    "initial_velocity needs dynamic": lambda: (
        bar(),
        pf.Loading([0, 1], initial_velocity={"x": 1}),
    ),
    "has a z component": lambda: (bar(), timed(1, initial_velocity={"z": 1})),
    "cannot depend on the load": lambda: (bar(), timed(1, initial_velocity={"x": lambda x, t: t})),
    "density must be greater than zero": lambda: pf.NeoHookean(E=1, nu=0.3, density=0),
    "dynamic must be true or false": lambda: pf.Loading([0, 1], dynamic="no"),
    "a displacement jumps": lambda: (
        bar(boundaries=pushed(constant_displacement={"x": 1})),
        timed(1),
    ),
    "allow rigid motion": lambda: (
        bar(),
        [pf.Stage("fly", [0, 1], dynamic=True), pf.Stage("rest", [0, 1])],
    ),
}


@pytest.mark.parametrize("words", BAD)
def test_bad_input_is_named(words):
    with pytest.raises(pf.InputError, match=words):
        pf.Simulation(*BAD[words]())


def test_a_case_file_gives_the_new_column_field_and_speed(tmp_path):
    (case := tmp_path / "case.toml").write_text(CASE)
    simulation = pf.load_case(case)
    *_, last = pf.record(simulation, tmp_path / "out", quiet=True, fields_every=100)
    rows, tips = (
        list(csv.DictReader((tmp_path / "out" / name).read_text().splitlines()))
        for name in ("history.csv", "tips.csv")
    )
    assert float(rows[0]["kinetic_energy"]) == pytest.approx(RHO * 40 * 19 / 3, rel=1e-3)
    assert tips[0]["speed"] == "" and float(tips[-1]["speed"]) == 0
    picture = pf.plotting.snapshot(simulation)
    assert picture.fields["velocity"][picture.points[:, 0] < 1, 0].mean() == pytest.approx(
        -1 / RHO / C, rel=0.05
    )
    assert (tmp_path / "out/load_curve.png").is_file() and last.load == 1e-6

    case.write_text(CASE.replace("dynamic = true\ninitial", "#"))
    with pytest.raises(pf.InputError, match="rigid motion"):
        pf.load_case(case)


@SLOW
def test_each_point_of_a_closed_front_has_a_speed():
    cracks = [pf.Crack.disc([0, 0, 0], [0, 1, 0], 2.0)]
    mesh = pf.box([-5, -3, -5], [5, 3, 5], size=2.5, crack_size=0.5, cracks=cracks)
    problem = pf.Problem(mesh, STEEL, pf.Fracture(1e3, 1.0), cracks=cracks)
    tips = run(problem, timed(0.3 / C, initial_velocity={"x": 1}))[0].tips()
    assert len(tips) > 8 and [tip.speed for tip in tips] == pytest.approx([0] * len(tips), abs=1)


def test_a_static_run_is_not_resumed_as_a_dynamic_one():
    problem = bar(boundaries=pushed(displacement={"x": 1e-3, "y": 0}))
    snapshot = run(problem, pf.Loading([0, 1], max_step=1))[0].snapshot()
    with pytest.raises(pf.InputError, match="began with dynamic = false"):
        pf.Simulation(problem, timed(2)).restore(snapshot)


def running():
    return pf.Simulation(*jerked(strip(length=0.8), 1.6))


def summary(steps):
    last = steps[-1]
    return [last.step, last.cells, last.kinetic_energy, last.surface_energy, last.external_work]


@SLOW
def test_a_running_crack_is_resumed_as_if_it_had_not_stopped(tmp_path):
    whole = list((simulation := running()).steps())
    for step in pf.record(running(), tmp_path, quiet=True, fields_every=100):
        if step.step == len(whole) - 6:
            break
    rest = list(pf.record(resumed := running(), tmp_path, quiet=True, resume=True))
    assert len(rest) == 5 and summary(rest) == pytest.approx(summary(whole), rel=1e-4)
    speeds = [max(tip.speed for tip in each.tips()) for each in (simulation, resumed)]
    assert speeds[0] > 1e5 and speeds[1] == pytest.approx(speeds[0], rel=1e-3)


@SLOW
def test_two_ranks_agree_with_one():
    found = json.loads(on_two_ranks(__file__).splitlines()[-1])
    assert found == pytest.approx(on_any_ranks(), rel=1e-3)


def on_any_ranks():
    wall = pf.Platen("wall", point=[-1e-3, 0], normal=[1, 0], friction=0.2)
    thrown = timed(20 / C, initial_velocity={"x": -1e3, "y": 100})
    bounce = run(bar(platens=[wall]), thrown)[1][-1]
    steps = list((simulation := running()).steps())
    return [*summary(steps), max(t.speed for t in simulation.tips()), *bounce.reactions["wall"]]


@SLOW
def test_the_units_do_not_matter():
    found = []
    for metre, pascal, second in ((1, 1, 1), (1e-3, 1e6, 1), (1e3, 1e-6, 1e6)):
        cracks = [pf.Crack(metre * np.array([[0, 0], [4, 0]]))]
        sizes = {"size": metre, "crack_size": 0.3 * metre, "cracks": cracks}
        mesh = pf.rectangle([0, -4 * metre], [12 * metre, 4 * metre], **sizes)
        density = 1.2e-9 * pascal * (second / metre) ** 2
        material = pf.LinearElastic(E=3000 * pascal, nu=0.35, density=density)
        pulled = [pf.Boundary(["top", "bottom"], constant_pressure=-12 * pascal)]
        model = pf.Fracture(0.3 * pascal * metre, 0.6 * metre)
        problem = pf.Problem(mesh, material, model, boundaries=pulled, cracks=cracks)
        steps = run(problem, timed(12e-6 * second))[1]
        assert steps[-1].crack_length > 6 * metre
        found.append(np.array(summary(steps)) / [1, 1, *[pascal * metre**2] * 3])
    assert np.array(found) / found[0] == pytest.approx(1, rel=2e-3)


@SLOW
def test_a_sudden_heating_rings_round_the_free_expansion():
    material = pf.LinearElastic(E=E, nu=0, density=RHO, expansion=1e-5, plane="stress")
    heat = pf.Temperature(0, value=lambda x, t: 10 * ramp(t * C / 200))
    held, gauges = pushed(displacement={"x": 0}), [pf.Gauge("end", point=[100, 2])]
    problem = bar(material, boundaries=held, temperature=heat, gauges=gauges)
    _, steps = run(problem, timed(1000 / C))
    # A ramp over half a period leaves a swing of half the expansion.
    late = column(steps, "gauge_end_x")[column(steps, "load") > 200 / C]
    assert (late.min(), late.max()) == pytest.approx((0.005, 0.015), rel=0.03)
    assert abs(imbalance(steps)) < 0.01


def ramp(x):
    return (1 + x - abs(1 - x)) / 2


@SLOW
def test_a_wave_breaks_an_interface_that_is_weaker_than_it():
    glue = pf.Interface(Gc=2e-4, tensile_strength=1.0, points=[[50, 0], [50, 4]])
    pulled = pushed(pressure=lambda x, t: -2 * ramp(t * C / 20))
    problem = replace(bar(boundaries=pulled, interfaces=[glue]), fracture=pf.Fracture(1e3, 1.0))
    simulation, steps = run(problem, timed(140 / C))
    x, stress = along(simulation)
    assert steps[-1].surface_energy == pytest.approx(4 * 2e-4, rel=0.05)
    assert np.abs(stress[(x > 52) & (x < 56)]).max() < 0.1 and abs(imbalance(steps)) < 0.03


@SLOW
def test_a_rigid_end_moves_with_its_nodes_mass():
    held = pushed(displacement={"x": 0, "y": 0})
    held += [pf.Boundary("right", rigid=True, constant_force={"x": 4})]
    _, steps = run(bar(boundaries=held), timed(1300 / C))
    travel = column(steps, "displacement_right_x") * E / 100
    assert travel.max() == pytest.approx(2, rel=0.03)
    assert period_of(column(steps, "load"), travel - 1) == pytest.approx(400 / C, rel=0.005)


def test_converge_takes_shorter_steps_and_a_great_loss_is_reported():
    problem = bar(boundaries=pushed(displacement={"x": 1, "y": 0}))
    loading, settings = tightened(timed(30 / C), pf.Settings())
    counts = [len(run(problem, timed(300 / C), tolerance=t)[1]) for t in (1e-4, settings.tolerance)]
    assert loading.dynamic and 1.6 < counts[1] / counts[0] < 2
    with pytest.warns(pf.StudyWarning, match="has lost"):
        run(problem, timed(9000 / C, min_step=100 / C))


if __name__ == "__main__":
    figures = on_any_ranks()
    if pf.Simulation(bar(), timed(1)).comm.rank == 0:
        sys.stdout.write(json.dumps(figures) + "\n")
