"""Each test here fails without one rule of the default model. docs/rules.md lists them all."""

from dataclasses import replace

import numpy as np
import pytest
from misses import assert_targets
from path_specimens import broken_points, go_on, intact_force, pulled_lengthwise
from specimens import GC, cracked_square, forces, grips, run

import firedrake_pf as pf

pytestmark = pytest.mark.verify


def plate(lines, boundaries, height=1):
    mesh, material = pf.rectangle([0, 0], [1, height], size=0.1), pf.LinearElastic(E=1.0, nu=0.3)
    cracks = [pf.Crack(line) for line in lines]
    return pf.Problem(mesh, material, pf.Fracture(GC, 0.04), boundaries=boundaries, cracks=cracks)


def test_a_crack_tears_through_another():
    lines = [[0, 0.5], [0.25, 0.5]], [[0.6, 0], [0.6, 1]]
    force = forces(run(plate(lines, grips()), [0, 0.04])[1])
    assert_targets({"force left": force[-1] / force.max()}, {"force left": 0.01})


def test_a_crack_that_has_only_just_broken_slides():
    """Some of its nodes are still below the threshold, and would heal as it closes."""
    problem = plate([[[0, 0.5], [0.3, 0.5]]], grips())
    simulation = pf.Simulation(problem, pf.Loading([0, 0.03]))
    next(step for step in simulation.steps() if broken_points(simulation)[:, 0].max() == 1)
    sheared = grips(displacement={"x": 1}, constant_displacement={"y": -0.001})
    slid = np.ptp(forces(go_on(simulation, sheared, [0, 1e-3])[1], axis=0))
    intact = intact_force(problem, sheared, [0, 1e-3], axis=0)
    assert_targets({"shear": slid / intact}, {"shear": 0.05})


def test_a_crack_that_was_forced_to_grow_in_mixed_mode_bears_pressure():
    """It opens at 45° to its plane, in a band of 3ε between two that cannot break."""
    pulled = [replace(grip, no_damage=0.24) for grip in grips(displacement={"x": 1, "y": 1})]
    problem = plate([[[0, 0.3], [0.3, 0.3]]], pulled, height=0.6)
    pressed = grips(displacement={"x": 0, "y": -1})
    closed = go_on(run(problem, [0, 0.02])[0], pressed, [0, 1e-3], frozen=True)[1]
    loss = 1 - forces(closed)[-1] / intact_force(problem, pressed, [0, 1e-3], frozen=True)
    assert_targets({"loss": loss}, {"loss": 0.02}, missed={"loss": 0.08})


def test_a_long_step_finds_the_force_of_short_ones():
    """ε is a fifth of the body, so the tip's diffuse zone softens all of it."""
    problem = replace(cracked_square(0.2), fracture=pf.Fracture(GC, 0.2))
    long, short = (
        forces(run(problem, pf.Loading([0, 0.004], min_step=step, max_step=step))[1])[-1]
        for step in (0.004, 0.0004)
    )
    assert_targets({"force": long / short - 1}, {"force": 0.02})


@pytest.mark.parametrize("seed", [2, 3])
def test_a_rough_crack_pulled_along_its_length_is_not_felt(seed):
    loss, widening = pulled_lengthwise("grown", conforming=False, seed=seed)
    assert_targets({"loss": loss, "widening": widening}, {"loss": 0.02, "widening": 0.01})
