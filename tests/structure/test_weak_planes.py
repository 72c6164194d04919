"""A toughness that depends on the crack's direction."""

import gallery
import numpy as np
import pytest
import structure
from misses import assert_targets
from specimens import run, table

import firedrake_pf as pf

SLOW = pytest.mark.verify
PULLED = [
    pf.Boundary("bottom", displacement={"x": 0, "y": 0}),
    pf.Boundary("top", displacement={"x": 0, "y": 1}),
]


def plate(plane, end=1.0, dim=2, **model):
    """The crack runs along x, and the region `right` starts halfway."""
    right = [pf.Region("right", box=[[0.5, 0], [1, 1]])]
    mesh, crack = pf.rectangle([0, 0], [1, 1], size=0.1, regions=right), [[0, 0.5], [end, 0.5]]
    held = PULLED
    if dim == 3:
        mesh = pf.box([0, 0, 0], [1, 1, 0.1], size=0.1, regions=right)
        crack = [[0, 0.5, 0], [end, 0.5, 0], [end, 0.5, 0.1], [0, 0.5, 0.1]]
        held = [*PULLED, pf.Boundary("back", displacement={"z": 0})]
    model = pf.Fracture(1e-3, 0.05, weak_plane=plane, **model)
    return pf.Problem(
        mesh, pf.NeoHookean(E=100, nu=0.3), model, boundaries=held, cracks=[pf.Crack(crack)]
    )


def cost(plane, **keys):
    return next(pf.Simulation(plate(plane, **keys), pf.Loading([0, 1])).steps()).surface_energy


@pytest.mark.parametrize(
    "keys",
    [{}] + [pytest.param(k, marks=SLOW) for k in ({"tensile_strength": 0.5}, {"dim": 3})],
    ids=str,
)
def test_a_crack_costs_what_its_direction_asks(keys):
    usual, dim, errors = cost(None, **keys), keys.get("dim", 2), {}
    for degrees in (0, 40, 90):
        tilt = np.radians(degrees)
        plane = {"normal": [3 * np.sin(tilt), 3 * np.cos(tilt), 0][:dim], "ratio": 1.8}
        exact = np.hypot(np.cos(tilt), 1.8 * np.sin(tilt))
        errors[str(degrees)] = cost(plane, **keys) / usual / exact - 1
    # A jagged layer of cells lies partly across the plane.
    missed = {"0": 0.06} if dim == 2 else {"0": 0.085, "90": 0.07}
    assert_targets(errors, dict.fromkeys(errors, 0.04), missed)


@SLOW
def test_by_region():
    planes = {"right": pf.WeakPlane([1, 0], 2)}
    assert cost(planes) / cost(None) == pytest.approx(1.5, rel=0.04)


@SLOW
def test_a_ratio_of_one_changes_nothing():
    plain, same = (run(plate(p, 0.4), [0, 0.006])[1] for p in (None, pf.WeakPlane([1, 2], 1)))
    assert plain[-1].crack_length > 0.9
    np.testing.assert_array_equal(table(same), table(plain))


@SLOW
def test_kinks_and_their_loads(tmp_path):
    figures = gallery.study(structure.STUDIES, "weak_plane", tmp_path)
    targets = {name: 4 if "angle" in name else 0.04 for name in figures}
    assert_targets(figures, targets, missed={"load 2.0 15": 0.05})


@pytest.mark.parametrize(
    ("plane", "message"),
    [
        ({"normal": [0, 1]}, "needs a normal and a ratio"),
        ({"normal": [0, 0], "ratio": 2}, "not all zero"),
        ({"normal": [0, 1], "ratio": 0.5}, "at least 1"),
        ({"normal": [0, 1, 0], "ratio": 2}, "needs 2 numbers"),
        ({"left": {"normal": [0, 1], "ratio": 2}}, "no region 'left'"),
    ],
)
def test_bad_input_is_named(plane, message):
    with pytest.raises(pf.InputError, match=message):
        cost(plane)
