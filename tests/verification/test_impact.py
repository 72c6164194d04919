"""The studies of docs/inertia.md."""

import gallery
import impact
import pytest
from misses import assert_targets

pytestmark = pytest.mark.verify


def test_kalthoff_and_winklers_crack_leaves_at_seventy_degrees(tmp_path):
    found = gallery.study(impact.STUDIES, "kalthoff", tmp_path)
    assert found["height"] > 95 and (tmp_path / "kalthoff/animation.gif").is_file()
    targets = {"angle": 5, "astray": 5, "lost": 0.03, "speed": 0.6}
    assert_targets(found | {"angle": found["angle"] - 70}, targets, missed={"speed": 0.67})


def test_bordens_crack_branches_once_and_symmetrically(tmp_path):
    found = gallery.study(impact.STUDIES, "branching", tmp_path)
    assert found["branches"] == 2 and found["reach"] > 90
    assert_targets(found, {"asymmetry": 2, "lost": 0.03, "speed": 0.6})


@pytest.mark.parametrize(
    ("pulse", "missed"),
    [
        ({}, None),
        ({"peak": 7.5, "seed": 2}, None),
        ({"peak": 12, "length": 0.5, "rise": 6, "seed": 1}, {"place": 4}),
        ({"rise": 0}, {"place": 9}),
    ],
)
def test_a_bar_spalls_and_its_closed_cracks_carry_the_next_pressure(tmp_path, pulse, missed):
    found, _ = impact.spalling(tmp_path, **pulse)
    assert_targets(found, {"place": 2, "crossing": 0.05}, missed)
