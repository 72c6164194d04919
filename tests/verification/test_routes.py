"""An answer does not depend on the steps, the tolerance, the accelerator or the ranks."""

from functools import cache

import measure
import numpy as np
import pytest
import routes
from misses import assert_targets
from specimens import on_two_ranks

pytestmark = pytest.mark.verify
MISSED = {
    ("cavity", "tight"): {"path": 1.7},  # Round-off, which differs by machine, moves it from 1.2.
    ("shear", "unaccelerated"): {"path": 1.5},
    ("wings", "tight"): {"path": 1.25},
    ("wings", "unaccelerated"): {"path": 1.2},
    ("three_holes", "tight"): {"path": 2.3},
    ("three_holes", "unaccelerated"): {"peak": 0.016, "path": 3.2},
    ("three_holes", "two_ranks"): {"path": 3.0},  # From 1.5 to 2.7, by machine.
}
by_default = cache(routes.outcome)


@pytest.mark.parametrize("route", ["tight", "unaccelerated", "two_ranks"])
@pytest.mark.parametrize("name", routes.SPECIMENS)
def test_another_route_ends_in_the_same_state(name, route, tmp_path):
    if route == "two_ranks":
        on_two_ranks(routes.__file__, name, tmp_path / "found.npz")
        other = np.load(tmp_path / "found.npz")
    else:
        other = routes.outcome(name, route)
    routes.assert_alike(by_default(name), other, MISSED.get((name, route)))


@pytest.mark.parametrize("route", ["tight", "unaccelerated"])
@pytest.mark.parametrize("name", routes.REAL_MATERIALS)
def test_so_it_does_in_real_materials(name, route):
    routes.assert_alike(by_default(name), routes.outcome(name, route), MISSED.get((name, route)))


def test_so_it_does_in_the_papers_cyclic_shear():
    """The benchmark's own comparison. Where the branch starts, a ligament may break or hold."""
    default, tight = (measure.whole_run("shear", variant, "") for variant in ("default", "tight"))
    for found in (default, tight):
        found["path"] = np.array(found["crack"]) / found["length"]
    figures = routes.differences(default, tight)
    assert abs(figures["surface"]) < 0.05
    # Round-off decides whether the surface energy misses its 2% too, so the two count as one miss.
    figures["worse"] = max(abs(figures["surface"]) / 0.02, figures["path"])
    assert_targets(figures, {"peak": 0.01, "worse": 1}, {"worse": 3})


@pytest.mark.parametrize("seed", [11, 12, 13, 14])
def test_the_cavity_grows_four_cracks(seed):
    places = routes.outcome("cavity", seed=seed)["path"] @ [1, 1j] * routes.LENGTH
    tips = []
    for ray in range(8):
        turned = places * np.exp(-1j * ray * np.pi / 4)
        own = turned[np.abs(np.angle(turned)) < np.pi / 8]
        tips.append(own[np.abs(own).argmax()])
    grown = np.array(tips)[np.abs(tips) > 0.15]
    print(f"tips at {np.abs(tips).round(2)} and {np.angle(tips, deg=True).round(1)}°")
    assert (np.abs(tips[::2]) > 0.25).all() and len(grown) == 4
    figures = {"angle": np.abs(np.angle(grown, deg=True)).max()}
    assert_targets(figures, {"angle": 3})
