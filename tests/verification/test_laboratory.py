"""The laboratory cases of docs/gallery.md, against their theory or their experiment."""

import gallery
import laboratory
import numpy as np
import pytest
import references
from misses import assert_targets

pytestmark = pytest.mark.verify


@pytest.mark.parametrize("name", ["compact_tension", "notched_beam"])
def test_the_load_follows_the_standards_formula(tmp_path, name):
    figures = gallery.study(laboratory.STUDIES, name, tmp_path)
    assert len(figures) == 4 and max(map(abs, figures.values())) < 0.05


def test_energy_balances_through_snap_back(tmp_path):
    figures = gallery.study(laboratory.STUDIES, "snap_back", tmp_path)
    assert min(figures["retreat, threshold"], figures["retreat, monotone"]) > 0.1
    assert max(abs(figures["balance, threshold"]), abs(figures["balance, monotone"])) < 0.02


@pytest.mark.parametrize("name", ["pressurised_crack", "pressurised_penny"])
def test_sneddons_crack(tmp_path, name):
    figures = gallery.study(laboratory.STUDIES, name, tmp_path)
    targets = {"opening": 0.03, "volume": 0.03, "pressure at growth": 0.05}
    assert_targets(figures, targets, {"opening": 0.055} if "penny" in name else None)


def test_the_crack_passes_the_lower_hole_and_ends_in_the_middle_one(tmp_path):
    figures = gallery.study(laboratory.STUDIES, "three_holes", tmp_path)
    assert figures["lower hole from 6 in"] > 0.1 and figures["middle hole from 6 in"] < 0.01


def test_the_l_panels_crack_rises_and_levels_off(tmp_path):
    figures = gallery.study(laboratory.STUDIES, "l_panel", tmp_path)
    assert 5 < figures["first slope (°)"] < 35 and abs(figures["last slope (°)"]) < 5


def test_the_sharp_path_starts_at_the_exact_kink():
    """A short crack at 15° has ψ = 53.8°, where Amestoy and Leblond's kink is 61.3°."""
    path = references.brazilian_path(15, 0.02, 2e-7)
    assert np.degrees(np.angle((path[-1] - path[0]) / path[0])) == pytest.approx(61.3, abs=1)


def test_a_brazilian_disc_kinks_as_theory_has_it(tmp_path):
    figures = gallery.study(laboratory.STUDIES, "brazilian_disc", tmp_path)
    for degrees in (15, 27):
        assert abs(figures[f"kink at {degrees}°"] - figures[f"theory at {degrees}°"]) < 5
