"""The studies of demos/softening.py, and how softening laws and clamps work with the rest."""

import gallery
import numpy as np
import pytest
import softening
import softening_fit
from case_helpers import finish, history, start
from misses import assert_targets
from softening import LAWS, opened_bar
from specimens import damage_of, points_of, run
from strength import GC, GLASS, TENSILE

import firedrake_pf as pf
from firedrake_pf.model.softening_laws import COEFFICIENTS, WIDTHS

pytestmark = pytest.mark.verify

# It is bent too, so its crack starts at a clamp.
CLAMPED = """
[mesh]
rectangle = [[0, 0], [60, 30]]
size = 3

[material]
model = "linear"
E = 30e3
nu = 0.2

[fracture]
Gc = 0.1
length = 6
tensile_strength = 3
softening = "exponential"

[[boundary]]
on = "left"
displacement = {{ x = 0, y = 0 }}

[[boundary]]
on = "right"
displacement = {{ y = 1 }}
no_damage = 20

[load]
path = {path}
min_step = 0.02
max_step = 0.02
"""


def test_a_bar_follows_its_law(tmp_path):
    figures = gallery.study(softening.STUDIES, "bars", tmp_path)
    assert_targets(figures, dict.fromkeys(figures, 0.03))


def test_so_does_it_on_other_meshes():
    bars = [opened_bar("linear", 0.05, seed=seed) for seed in range(1, 8)]
    worst = max(np.abs(t - LAWS["linear"](w)).max() for w, t in bars)
    assert_targets({"linear": worst}, {"linear": 0.03}, missed={"linear": 0.05})


def test_so_does_it_in_3d():
    model = pf.Fracture(0.1, 10, tensile_strength=3, softening="linear")
    held = [pf.Boundary(side, symmetry=True) for side in ("left", "bottom", "back")]
    held.append(pf.Boundary("right", displacement={"x": 1}))
    mesh, material = pf.box([0, 0, 0], [80, 20, 20], size=5), pf.LinearElastic(E=30e3, nu=0.2)
    steps = run(pf.Problem(mesh, material, model, boundaries=held), [0, 2.6 * 0.1 / 3])[1]
    steps = [step for step in steps if step.max_damage > 0]
    stress = gallery.column(steps, "reaction_right_x") / 400
    w = (gallery.column(steps, "load") - 80 * stress / 30e3) * 3 / 0.1
    error = np.abs(stress / 3 - LAWS["linear"](w)).max()
    assert_targets({"linear": error}, {"linear": 0.03}, missed={"linear": 0.075})


def test_a_notched_beam_follows_a_sharp_cohesive_crack(tmp_path):
    figures = gallery.study(softening.STUDIES, "beam", tmp_path)
    targets = {name: 0.03 if "peak" in name else 0.05 for name in figures}
    assert_targets(figures, targets, missed={"linear tail": 0.07})


def test_what_a_crack_costs_along_a_boundary(tmp_path):
    figures = gallery.study(softening.STUDIES, "clamp", tmp_path)
    mirrors = {name: G / 0.5 - 1 for name, G in figures.items() if name.startswith("mirror")}
    errors = mirrors | {name: G - 1 for name, G in figures.items() if name.startswith("clamp")}
    assert max(G for name, G in figures.items() if name.startswith("uncorrected")) < 0.7
    assert_targets(errors, dict.fromkeys(errors, 0.1), missed=dict.fromkeys(mirrors, 0.35))


@pytest.mark.parametrize("keys", [{}, {"tensile_strength": TENSILE}])
def test_a_bar_does_not_peel_off_its_clamps(keys):
    ends = [
        pf.Boundary(end, displacement={"x": x, "y": 0}) for end, x in (("left", 0), ("right", 1))
    ]
    mesh, model = pf.rectangle([0, 0], [1, 0.4], size=0.1), pf.Fracture(GC, 0.06, **keys)
    simulation, steps = run(pf.Problem(mesh, GLASS, model, boundaries=ends), [0, 2e-3])
    assert np.abs(points_of(simulation)[damage_of(simulation) > 0.95, 0] - 0.5).max() < 0.48
    assert steps[-1].surface_energy > 0.95 * 0.4 * GC


def test_a_run_that_is_resumed_on_two_ranks_is_the_same(tmp_path):
    def run_to(path, folder, *words, ranks=1):
        (case := tmp_path / "case.toml").write_text(CLAMPED.format(path=path))
        status, _, err = finish(start("run", case, "--out", tmp_path / folder, *words, ranks=ranks))
        assert status == 0, err

    run_to([0, 0.1, 0.2], "whole")
    run_to([0, 0.1], "parts")
    run_to([0, 0.1, 0.2], "parts", "--resume", ranks=2)
    whole, parts = (history(tmp_path / folder) for folder in ("whole", "parts"))
    assert whole["max_damage"][-1] > 0.5
    for name in ("surface_energy", "reaction_right_y"):
        np.testing.assert_allclose(parts[name], whole[name], atol=0.005 * whole[name].max())


@pytest.mark.parametrize("law", LAWS)
def test_the_table_is_the_derived_one(law):
    widths = np.array(WIDTHS)[:, None]
    tables = np.array(COEFFICIENTS[law]), softening_fit.fitted(law)
    stored, derived = (softening_fit.bar(table.T[:, :, None], widths)[1] for table in tables)
    np.testing.assert_allclose(stored, derived, atol=0.003)
