"""The studies of docs/real-materials.md, and how its three parts work with the rest."""

import friction
import gallery
import numpy as np
import pytest
import rubber
import strength
from case_helpers import ROOT, assert_same_history, finish, history, main, start
from misses import assert_targets
from path_specimens import broken_points
from specimens import on_two_ranks

import firedrake_pf as pf

pytestmark = pytest.mark.verify


def values(module, name, folder, *words):
    """Those figures of a study whose names begin with the words, in groups."""
    figures = gallery.study(module.STUDIES, name, folder)
    groups = [[v for key, v in figures.items() if key.startswith(word)] for word in words]
    assert all(groups)
    return groups


def test_a_bar_breaks_at_its_strength(tmp_path):
    peaks, early, last = values(strength, "tension", tmp_path, "peak", "early", "last")
    np.testing.assert_allclose(peaks, 1, rtol=0.03)
    assert not any(early) and max(last) < 0.01


@pytest.mark.filterwarnings("ignore:.*strength in compression")
def test_glass_fails_on_the_drucker_prager_surface(tmp_path):
    found = values(strength, "surface", tmp_path, "equibiaxial", "uniaxial", "shear", "compression")
    np.testing.assert_allclose(np.transpose(found), [[27.0, 40, 44.4, 1000]] * 2, rtol=0.02)


def test_a_long_cohesive_crack_grows_at_Gc(tmp_path):
    np.testing.assert_allclose(values(strength, "strip", tmp_path, "G"), 1, rtol=0.05)


def test_edge_cracks_pass_from_the_strength_to_griffith(tmp_path):
    coarse, fine = np.reshape(values(strength, "edge_cracks", tmp_path, ""), (-1, 2)).T
    np.testing.assert_allclose(coarse, fine, rtol=0.05)
    assert (fine < 1).all() and (fine[1:-1] < 0.85).all()
    losses, targets = {"short": 1 - fine[0], "long": 1 - fine[-1]}, {"short": 0.15, "long": 0.05}
    assert_targets(losses, targets, missed={"short": 0.156, "long": 0.058})


def test_the_l_panel_peaks_as_it_did_in_the_test(tmp_path):
    (peaks,) = values(strength, "l_panel", tmp_path, "peak")
    assert min(peaks) > 6.7 and max(peaks) < 7.6


def test_a_slope_of_a_fifth_slips_below_that_coefficient_only(tmp_path):
    forces, slips = values(friction, "slope", tmp_path, "force", "slip")
    np.testing.assert_allclose([forces, slips], [[0, 1], [1, 0]], atol=0.02)


def test_a_closed_flaw_slips_as_theory_has_it(tmp_path):
    np.testing.assert_allclose(
        values(friction, "flaw", tmp_path, "slip"), [[4.82, 3.81]], rtol=0.05
    )


def test_the_onset_of_wings_follows_the_coefficient(tmp_path):
    (onsets,) = values(friction, "wings", tmp_path, "onset")
    assert len(onsets) == 3
    np.testing.assert_allclose(onsets, 1, rtol=0.1)


def test_cooks_membrane_does_not_lock(tmp_path):
    assert np.abs(values(rubber, "cook", tmp_path, "error")).max() < 0.02


def test_a_thick_tube_does_not_lock(tmp_path):
    errors, (usual, stiff) = values(rubber, "tube", tmp_path, "error", "scatter")
    assert np.abs(errors).max() < 0.02 and stiff < 1.2 * usual


def test_a_rubber_strip_tears_at_Gc_and_closes_again(tmp_path):
    figures = gallery.study(rubber.STUDIES, "strip", tmp_path)
    assert figures["stretch"] > 1.5 and figures["G"] == pytest.approx(1, abs=0.05)
    assert figures["open"] < 0.01 and figures["closed"] == pytest.approx(1, abs=0.02)


def test_rubber_with_a_strength_tears_at_Gc():
    problem, Gc = rubber.torn_strip(pf.NeoHookean(mu=1, lmbda=999), 1.55, 0.038, tensile_strength=2)
    with pytest.raises(pf.InputError, match="cannot be crack_size"):
        rubber.steady_stretch(problem)
    simulation = pf.Simulation(problem, pf.Loading([0, 0.5, 0.7], min_step=0.01, max_step=0.1))
    step = next(s for s in simulation.steps() if broken_points(simulation)[:, 0].max() > 1.75)
    print(f"G/Gc = {(ratio := (1 + step.load - 1 / (1 + step.load)) ** 2 / 2 / Gc):.3f}")
    assert ratio == pytest.approx(1, abs=0.05)


ALL_THREE = """
[mesh]
rectangle = [[0, 0], [1, 0.6]]
size = 0.15

[material]
model = "linear"
E = {modulus}
nu = 0.499

[fracture]
Gc = {Gc}
length = 0.06
tensile_strength = {strength}
compressive_strength = {crushing}
friction = "0.3 + 0.1 * x"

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
min_step = 5e-4
max_step = 5e-4
"""


def all_three(folder, path, unit=1.0):
    """A crack that grows in tension, and is then closed and slid."""
    sizes = {"modulus": 1, "Gc": 6e-6, "strength": 5e-3, "crushing": 5e-2}
    folder.mkdir(exist_ok=True)
    text = ALL_THREE.format(path=path, **{key: unit * value for key, value in sizes.items()})
    (folder / "case.toml").write_text(text, encoding="utf-8")
    return folder / "case.toml", "--out", folder / "out"


def test_all_three_together_resume_on_two_ranks_and_ignore_the_units(tmp_path):
    whole, parts, pascals = (tmp_path / name for name in ("whole", "parts", "pascals"))
    path = [0, 2.5e-3, -5e-4, -1.5e-3, -5e-4]
    assert main("run", *all_three(whole, path)) == 0
    found = history(whole / "out")
    assert found["cells"][-1] > found["cells"][0] and found["friction_work"][-1] > 0
    assert found["crack_size"].max() > found["crack_size"][0] + 0.05

    assert main("run", *all_three(parts, path[:4])) == 0
    status, _, errors = finish(start("run", *all_three(parts, path), "--resume", ranks=2))
    assert status == 0, errors
    assert_same_history(parts / "out", whole / "out")

    status, _, errors = finish(start("run", *all_three(pascals, path, 1e9), ranks=2))
    assert status == 0, errors
    for name in ("reaction_top_x", "reaction_top_y", "surface_energy", "friction_work"):
        scale = np.abs(found[name]).max()
        np.testing.assert_allclose(
            history(pascals / "out")[name] / 1e9, found[name], atol=0.01 * scale
        )


@pytest.mark.parametrize("part", ["strength", "friction", "pressure"])
def test_the_quick_tests_on_two_ranks(part):
    file = ROOT / f"tests/energy/test_{part}.py"
    # Only rank 0 warns.
    chosen = ["-m", "not verify", "-k", "not says", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", file, *chosen)
