"""The demos show what they say they do."""

import runpy
import sys
from dataclasses import replace

import numpy as np
import pytest
from case_helpers import ROOT
from misses import assert_targets
from specimens import forces, run

pytestmark = pytest.mark.verify


@pytest.fixture
def demo(tmp_path, monkeypatch):
    def variables(name, *flags):
        monkeypatch.setattr(sys, "argv", [name, "--out", str(tmp_path), *flags])
        found = runpy.run_path(str(ROOT / f"demos/{name}.py"))
        assert (tmp_path / f"{name}.png").stat().st_size > 10_000
        return found

    return variables


def broken(picture):
    return picture.points[picture.fields["damage"] > 0.95]


@pytest.mark.parametrize("flags", [[], ["--paper"]], ids=["default", "paper"])
def test_cavity(demo, flags):
    found = demo("cavity", *flags)
    grown = found["pictures"][2]
    points, reach = broken(grown), []
    for ray in found["rays"]:
        along, across = points @ ray, points @ [-ray[1], ray[0]]
        sector = np.abs(across) < along * np.tan(np.pi / 8)
        reach.append(along[sector].max())
        # A blunt tip is a blob, much wider than the crack behind it.
        assert np.ptp(across[sector & (along > reach[-1] - 0.02)]) < 1.5 * 0.015
    print(f"the cracks reach to {np.round(reach, 3)}")
    assert all(0.25 < length < 0.48 for length in reach[::2])
    assert all(length < 0.15 for length in reach[1::2])

    first, second = (found["steps"][k].elastic_energy for k in (1, 3))
    uncracked = run(replace(found["problem"], cracks=[]), [0, -0.002])[1][-1].elastic_energy
    print(f"second / first {second / first:.4f}, second / uncracked {second / uncracked:.4f}")
    assert second == pytest.approx(first, rel=0.005)
    assert second == pytest.approx(uncracked, rel=0.01)


def test_shear(demo):
    runs = demo("shear")["runs"]
    for _, (right, left) in runs.values():
        assert broken(right)[:, 1].min() < -0.15 and broken(right)[:, 1].max() < 0.03
        x, y = broken(left)[broken(left)[:, 1].argmax()]
        assert x > 0.05 and y > 0.15
    free, constrained = (-forces(steps, axis=0).min() for steps, _ in runs.values())
    print(f"d ≥ 0 raises the force for branching by {constrained / free - 1:.0%}")
    assert constrained > 1.1 * free and runs["d ≥ 0"][1][1].fields["d"].min() >= 0


def test_kink(demo):
    kinks = demo("kink", "--every", "90")["kinks"]
    (_, by_stress), (_, by_energy) = kinks["stress"], kinks["energy"]
    print(f"the energy rule kinks by {by_energy.angle:.0f}° at K/KIc = {by_energy.load:.2f}")
    assert by_stress.load < 0.8 * by_energy.load and by_stress.angle > by_energy.angle
    # The two should be 20° apart. The energy rule's kink depends much on the mesh.
    assert_targets(
        {"nearness": 20 / (by_stress.angle - by_energy.angle)}, {"nearness": 1}, {"nearness": 1.2}
    )


def test_wing(demo):
    lacking = {}
    for degrees, picture in demo("wing")["pictures"].items():
        x, y = np.abs(broken(picture)).max(0)
        assert x < 0.14
        lacking[f"at {degrees}°"] = 0.1 / (y - 0.14 * np.sin(np.radians(degrees)))
    # Each wing should rise by 0.1.
    assert_targets(lacking, dict.fromkeys(lacking, 1))


def test_penny(demo):
    found = demo("penny")
    before, after = (broken(picture) for picture in found["pictures"][:2])
    radii = [np.hypot(*points[:, :2].T).max() for points in (before, after)]
    steps, force = found["steps"], forces(found["steps"], "front", 2)
    print(f"radius {radii[0]:.3f} to {radii[1]:.3f}")
    assert radii[1] > 1.3 * radii[0] and np.abs(after[:, 2]).max() < 0.06
    # Closed, it is stiffer than it ever was while open.
    assert force[-1] / steps[-1].load > force[1] / steps[1].load


def test_soft(demo):
    found = demo("soft")
    force = forces(found["steps"])
    print(f"peak at stretch {1 + found['peak'].load:.3f}; {force[-1] / force.max():.2%} is left")
    assert found["peak"].load >= 0.5 and force[-1] < 0.01 * force.max()
