"""Temperature, initial stress, weak planes and interfaces in a case file."""

import numpy as np
import pytest
from case_helpers import main

import firedrake_pf as pf

CASE = """
[parameters]
depth = 2

[mesh]
rectangle = [[0, 0], [1, 1]]
size = 0.4

[[mesh.region]]
name = "cap"
box = [[0, 0.5], [1, 1]]

[material]
model = "linear"
E = 1000
nu = 0
Expansion = 1e-5
initial_stress = { XX = "-depth * (1 + y)" }

[fracture]
Gc = 1e6
length = 0.5
weak_plane = { cap = { normal = [0, "depth"], ratio = "depth" } }

[[interface]]
between = ["cap", "matrix"]
Gc = 1e5

[temperature]
initial = 300
value = "300 + 100 * load"

[[boundary]]
on = ["left", "right"]
displacement = { x = 0 }

[[boundary]]
on = "bottom"
displacement = { y = 0 }

[load]
path = [0, 1]
max_step = 1
"""


def test_the_keys_reach_the_problem(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    problem = pf.load_case(tmp_path / "case.toml", set={"interface.friction": 0.3}).problem
    assert problem.fracture.weak_plane == {"cap": pf.WeakPlane([0, 2], 2)}
    assert (problem.interfaces[0].friction, problem.temperature.initial) == (0.3, 300)


@pytest.mark.verify
def test_it_runs_and_its_temperature_is_drawn(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    simulation = pf.load_case(tmp_path / "case.toml")
    list(pf.record(simulation, tmp_path / "out"))
    picture = pf.plotting.snapshot(simulation)
    heights = picture.points[picture.cells, 1].mean(1)
    stress = picture.fields["cauchy_stress"].reshape(-1, 9)[:, 0]
    np.testing.assert_allclose(stress, -2 * (1 + heights) - 1, rtol=1e-3)
    assert main("plot", tmp_path / "out", "--field", "temperature") == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('ratio = "depth"', "ratios = 2", "weak_plane: unknown key 'ratios'"),
        (', ratio = "depth"', "", "weak_plane: ratio is missing"),
        ("Gc = 1e5", "", r"\[\[interface\]\] 1: Gc is missing"),
        ("100 * load", "100 * t", r"\[temperature\]: value: unknown name 't'"),
        ("(1 + y)", "load", r"\[material\]: initial_stress XX: unknown name 'load'"),
        ("Expansion = 1e-5", "capacity = 1", "give diffusivity alone"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    (tmp_path / "case.toml").write_text(CASE.replace(old, new))
    with pytest.raises(pf.InputError, match=message):
        pf.load_case(tmp_path / "case.toml")
