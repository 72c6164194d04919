"""The studies of plane stress in docs/materials.md, and how a sheet works with the rest."""

from dataclasses import replace

import gallery
import numpy as np
import pytest
import sheet
from case_helpers import ROOT, assert_same_history, finish, history, main, start
from misses import assert_targets
from specimens import assert_same_table, cracked_square, damage_of, points_of, run, table

import firedrake_pf as pf

pytestmark = pytest.mark.verify


def figures_of(name, folder):
    return gallery.study(sheet.STUDIES, name, folder)


def test_every_sheet_has_its_force_at_a_stretch_of_three(tmp_path):
    errors = figures_of("tension", tmp_path)
    assert len(errors) == 5
    assert_targets(errors, dict.fromkeys(errors, 0.01))


def test_a_sheet_agrees_with_a_thin_slab(tmp_path):
    differences = figures_of("slab", tmp_path)
    assert len(differences) == 2
    assert_targets(differences, dict.fromkeys(differences, 0.01))


def test_a_rubber_sheet_tears_at_Gc(tmp_path):
    figures = figures_of("tearing", tmp_path)
    errors = {name: value - 1 for name, value in figures.items() if name.startswith("G")}
    assert len(errors) == 4
    assert_targets(errors, dict.fromkeys(errors, 0.04))


def test_the_example_tears_where_it_says(tmp_path):
    """Round-off decides where the tear pauses, so the worst of several meshes counts."""
    case, errors = ROOT / "demos/cases/rubber_sheet.toml", []
    for seed in range(4):
        out = tmp_path / str(seed)
        assert main("run", case, "--set", f"mesh.seed={seed}", "--out", out) == 0
        found = history(out)
        stretch = 1 + found["load"][np.diff(found["crack_size"]).argmax() + 1] / 20
        errors.append(0.4 * sheet.pure_shear(stretch) * 20 / 9 - 1)
    assert_targets({"G": max(errors, key=abs)}, {"G": 0.04}, {"G": 0.09})


@pytest.mark.parametrize(
    ("material", "missed"),
    [
        (pf.MooneyRivlin(mu1=7e5, mu2=3e5, lmbda_bar=1e10, plane="stress"), None),
        (pf.PQEnergy(mu1=0.7, mu2=0.3, lmbda_bar=1e3, p=2.5, q=1.5, plane="stress"), {"G": 0.12}),
        (pf.PEnergy(mu_bar=1, lmbda_bar=2, p=1.5, plane="stress"), {"G": 0.11}),
    ],
    ids=["mooney_rivlin", "pq_energy", "p_energy"],
)
def test_other_materials_tear_at_Gc(material, missed):
    def W(stretches):
        return material.respond([np.diag([1, x]) for x in stretches], [0, 1]).W

    Gc = W([1.8])[0]
    growth, stretches, _ = sheet.steady_tearing(sheet.torn_sheet(material, Gc, 0.05), 0.8)
    assert_targets({"G": W(stretches[growth > 0.49]).mean() / Gc - 1}, {"G": 0.04}, missed)


def test_a_sheet_with_a_strength_tears_at_Gc():
    """Its faces still hold together behind the front, so that is where s passes a half."""
    Gc = sheet.pure_shear(1.55)
    problem = sheet.torn_sheet(sheet.RUBBER, Gc, 1 / 28, tensile_strength=2)
    simulation = pf.Simulation(problem, pf.Loading([0, 0.5, 0.7], min_step=0.003, max_step=0.1))
    step = next(
        step
        for step in simulation.steps()
        if points_of(simulation)[damage_of(simulation) > 0.5, 0].max() > 3
    )
    assert_targets({"G": sheet.pure_shear(1 + step.load) / Gc - 1}, {"G": 0.04}, {"G": 0.15})


@pytest.mark.parametrize(
    "fracture",
    [{}, {"orientation": "energy"}, {"tensile_strength": 0.02, "compressive_strength": 0.1}],
    ids=["default", "paper", "strength"],
)
def test_at_small_strain_a_sheet_breaks_as_the_linear_one(fracture):
    problem, peaks = cracked_square(0.1, **fracture), []
    for model in (pf.NeoHookean, pf.LinearElastic):
        material = model(mu=1, lmbda=1e4, plane="stress")
        loading = pf.Loading([0, 0.016], max_step=1e-3, min_step=1e-4)
        simulation, steps = run(replace(problem, material=material), loading)
        force = table(steps)[:, 1]
        assert force[-1] < 0.1 * force.max()
        assert not simulation.fields()["stress_zz"].dat.data_ro.any()
        peaks.append(force.max())
    assert peaks[0] == pytest.approx(peaks[1], rel=0.02)


def test_the_paper_model_gives_an_iterated_sheet_the_results_of_the_closed_form():
    problem, constants = cracked_square(0.2, orientation="energy"), {"mu": 1, "lmbda": 1e3}
    closed = pf.NeoHookean(**constants, plane="stress")
    general = pf.Hyperelastic(pf.NeoHookean(**constants).energy, plane="stress")
    loading = pf.Loading([0, 0.006], max_step=0.003, min_step=0.003)
    tables = [table(run(replace(problem, material=m), loading)[1]) for m in (general, closed)]
    assert_same_table(*tables, 1e-4)


LAYERS = """
[mesh]
rectangle = [[0, 0], [1, 0.6]]
size = 0.15

[[mesh.region]]
name = "stiff"
box = [[0.5, 0], [1, 0.6]]

[[material]]
region = "stiff"
model = "hyperelastic"
energy = "mu * (tr(C) - 2*ln(J) + 500 * (J - 1)^2 + (dot(a, C*a) - 1)^2) / 2"
parameters = {{ mu = 1e6, a = [0.8, 0, 0.6] }}
plane = "stress"

[[material]]
region = "matrix"
model = "pq_energy"
mu1 = 1e6
mu2 = 0
lambda_bar = 1e9
p = 2.5
q = 2
plane = "stress"

[fracture]
Gc = 1.5e4
length = 0.1
tensile_strength = 3e5
friction = 0.3

[[crack]]
points = [[0, 0.3], [0.35, 0.3]]

[[boundary]]
on = "bottom"
displacement = {{ x = 0, y = 0 }}
no_damage = 0.1

[[boundary]]
on = "top"
displacement = {{ x = "max(-3 * load, 0)", y = 1 }}
no_damage = 0.1

[load]
path = {path}
min_step = 0.02
max_step = 0.02
"""


def layers(folder, path):
    """A crack that grows into a second material, and is then closed and slid."""
    folder.mkdir(exist_ok=True)
    text = LAYERS.format(path=path)
    (folder / "case.toml").write_text(text, encoding="utf-8")
    return folder / "case.toml", "--out", folder / "out"


def test_iterated_sheets_in_regions_with_friction_resume_on_two_ranks(tmp_path):
    # No step ends at zero load, where round-off would say which faces touch.
    whole, parts, path = tmp_path / "whole", tmp_path / "parts", [0, 0.06, 0.01, -0.01]
    assert main("run", *layers(whole, path)) == 0
    found = history(whole / "out")
    assert found["cells"][-1] > found["cells"][0] and found["friction_work"][-1] > 0

    assert main("run", *layers(parts, path[:3])) == 0
    status, _, errors = finish(start("run", *layers(parts, path), "--resume", ranks=2))
    assert status == 0, errors
    assert_same_history(parts / "out", whole / "out")
