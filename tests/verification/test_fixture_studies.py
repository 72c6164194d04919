"""The studies of docs/specimens.md, and the two of the gallery that use them."""

import fixtures
import gallery
import laboratory
import numpy as np
import pytest
from misses import assert_targets

import firedrake_pf as pf

pytestmark = pytest.mark.verify


def figures(name, folder):
    return gallery.study(fixtures.STUDIES, name, folder)


@pytest.mark.parametrize(
    ("name", "target"), [("hertz", 0.05), ("loose_pins", 0.03), ("sphere", 0.01)]
)
def test_elastic_errors(tmp_path, name, target):
    assert np.abs(list(figures(name, tmp_path).values())).max() < target


def test_a_disc_splits_from_its_centre_at_hondross_load(tmp_path):
    found = figures("brazilian_test", tmp_path)
    assert (found["peak"], found["controlled peak"]) == pytest.approx((1, 1), abs=0.05)
    assert found["start"] < 0.15


def test_more_shear_moves_nooru_mohameds_cracks_apart_and_lowers_the_peak(tmp_path):
    found = figures("nooru_mohamed", tmp_path)
    assert found["peak with 10"] < 0.9 * found["peak with 5"]
    assert found["apart with 10"] > 1.3 * found["apart with 5"] > 25
    assert min(found["overlap with 5"], found["overlap with 10"]) > 5 * 2.5  # Five times ε.


@pytest.mark.filterwarnings("ignore:.*strength in compression")
def test_a_confined_cylinder_fails_on_the_drucker_prager_surface(tmp_path):
    np.testing.assert_allclose(list(figures("triaxial", tmp_path).values()), 1, rtol=0.02)


def test_a_penny_crack_grows_at_griffiths_stress(tmp_path):
    found = figures("round_penny", tmp_path)
    assert abs(found["growth"]) < 0.04 and abs(found["opening"]) < 0.03


SECTION = """
[mesh]
rectangle = [[0, 0], [10, 20]]
axisymmetric = true
size = 1

[[crack]]
points = [[0, 10], [1, 10]]

[[boundary]]
on = "bottom"
displacement = { y = 0 }

[load]
control = "crack_volume"
path = [0, 3.6e-5, 2.88e-4]
max_step = 3.6e-5
min_step = 1.8e-5
"""


def test_a_pressurised_penny_agrees_with_its_3d_sector(tmp_path):
    sector = laboratory.run("pressurised_penny", tmp_path / "sector")
    text = (laboratory.CASES / "pressurised_penny.toml").read_text(encoding="utf-8")
    (tmp_path / "section.toml").write_text(
        SECTION + text[text.index("[material]") : text.index("[[crack]]")], encoding="utf-8"
    )
    section = list(pf.load_case(tmp_path / "section.toml").steps())
    pressure, volume = (gallery.column(section, name) for name in ("load", "crack_volume"))
    theirs = np.interp(volume, 120 * sector.column("crack_volume"), sector.column("load"))
    errors = {"peak": pressure.max() / sector.column("load").max() - 1}
    errors["curve"] = np.abs(pressure[1:] / theirs[1:] - 1).max()
    assert_targets(errors, dict.fromkeys(errors, 0.04), missed=dict.fromkeys(errors, 0.06))
