"""The size effect of docs/gallery.md, against a sharp cohesive crack and Bažant's law."""

import gallery
import pytest
import size_effect
from misses import assert_targets

pytestmark = pytest.mark.verify


def test_strength_falls_with_size_as_it_should(tmp_path):
    figures = gallery.study(size_effect.STUDIES, "size_effect", tmp_path)
    figures["toughness, less the sharp crack's"] = figures["toughness"] - figures["sharp toughness"]
    names = [f"peak at {depth}" for depth in size_effect.DEPTHS]
    assert_targets(
        figures, dict.fromkeys([*names, "law", "toughness, less the sharp crack's"], 0.05)
    )
