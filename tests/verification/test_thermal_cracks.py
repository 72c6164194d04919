"""The quenched plate, the drying film and the concrete of docs/gallery.md."""

import drying
import gallery
import numpy as np
import pytest
import quench
import structure
from misses import assert_targets
from scipy import ndimage
from scipy.interpolate import griddata

from firedrake_pf.output.storage import fields

pytestmark = pytest.mark.verify


def test_a_harder_quench_gives_more_cracks_of_which_every_other_stops(tmp_path):
    found = gallery.study(quench.STUDIES, "quench", tmp_path)
    assert found["damage 64 0"] == 0 and 0 < 1.3 * found["all 140 0"] < found["all 280 0"]
    for run in ("140 0", "280 0", "280 1"):
        assert 0.4 < found[f"long {run}"] / found[f"all {run}"] < 0.7
    seeds = {name: found[f"{name} 280 1"] / found[f"{name} 280 0"] - 1 for name in quench.DEPTHS}
    balance = {"balance": max(value for name, value in found.items() if "balance" in name)}
    targets = dict.fromkeys(seeds, 0.15) | {"balance": 0.03}
    assert_targets(seeds | balance, targets, missed={"balance": 0.06})


def corners_at_junctions(points, damage):
    """The three angles between the cracks, 3ε to 5ε from each junction away from the walls."""
    grid = np.moveaxis(np.mgrid[0 : drying.SIDE : 0.1, 0 : drying.SIDE : 0.1], 0, -1)
    pieces, _ = ndimage.label(griddata(points, damage, grid) < 0.6)
    nearest = ndimage.distance_transform_edt(pieces == 0, return_indices=True)[1]
    owners = pieces[*nearest]
    blocks = np.sort(np.lib.stride_tricks.sliding_window_view(owners, (2, 2)).reshape(-1, 4))
    meeting = grid[:-1, :-1].reshape(-1, 2)[(np.diff(blocks) > 0).sum(1) == 2]
    found = []
    for junction in meeting[np.abs(meeting - drying.SIDE / 2).max(1) < drying.SIDE / 2 - 5]:
        ring = np.abs(np.linalg.norm(grid - junction, axis=2) - 4) < 1
        found.append(np.sort(np.bincount(owners[ring]))[-3:] / ring.sum() * 360)
    return np.array(found)


def assert_right_angles(picture):
    top = picture.points[:, 2] > 0.99 * drying.THICKNESS
    corners = corners_at_junctions(picture.points[top, :2], picture.fields["damage"][top])
    print(corners.round())
    # Two corners of a T are right angles, and those of a Y are 30° more.
    errors = np.abs(corners[:, :2] - 90).mean(1)
    figures = {"median": np.median(errors), "worst": errors.max()}
    assert len(errors) > 3
    assert_targets(figures, dict.fromkeys(figures, 15), missed={"median": 22, "worst": 31})


def test_the_cracks_of_a_film_meet_at_right_angles(tmp_path):
    gallery.study(drying.STUDIES, "drying", tmp_path)
    steps = fields.find_steps(tmp_path / "drying")
    assert_right_angles(fields.read_step(tmp_path / "drying", steps[max(steps)]))


def test_weak_rims_weaken_concrete(tmp_path):
    found = gallery.study(structure.STUDIES, "concrete", tmp_path)
    assert 2 < found["weak rims peak"] < found["bonded peak"] < 4
    assert max(found["weak rims end"], found["bonded end"]) < 0.1 * found["bonded peak"]
    lost = {name: 1 - found[f"{name} balance"] for name in ("bonded", "weak rims")}
    assert_targets(lost, dict.fromkeys(lost, 0.03), missed={"weak rims": 0.07})
