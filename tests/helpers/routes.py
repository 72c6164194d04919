"""Specimens that are solved by several routes, which should all end in the same state."""

import sys
from dataclasses import replace

import numpy as np
import studies
from case_helpers import ROOT
from misses import assert_targets
from path_specimens import LENGTH, SQUARE, broken_points, flaw
from specimens import grips

import firedrake_pf as pf
from firedrake_pf.convergence.comparison import middle_of_cracks, path_distance
from firedrake_pf.convergence.variations import tightened


def cavity(seed=0):
    """That of the demo, stretched once."""
    rays = [np.array([np.cos(angle), np.sin(angle)]) for angle in np.arange(8) * np.pi / 4]
    cracks = [pf.Crack([0.1 * ray, 0.14 * ray]) for ray in rays]
    holes = [pf.Hole([0, 0], 0.1)]
    mesh = pf.rectangle(
        *SQUARE, size=0.03, holes=holes, cracks=cracks, crack_size=LENGTH / 2, seed=seed
    )
    sides = [
        pf.Boundary(side, affine=np.eye(2), no_damage=0.02)
        for side in ("left", "right", "bottom", "top")
    ]
    fracture = pf.Fracture(studies.GC, LENGTH)
    problem = pf.Problem(mesh, studies.PAPER, fracture, boundaries=sides, cracks=cracks)
    return problem, pf.Loading([0, 0.0063])


def three_holes():
    simulation = pf.load_case(ROOT / "demos/cases/three_holes.toml")
    return simulation.problem, simulation.loading


def slanted(material, Gc, pull, **fracture):
    """An edge crack that kinks and runs, as its plate is pulled aslant."""
    held = [replace(grip, no_damage=0.1) for grip in grips(displacement={"x": 1, "y": 1})]
    problem = pf.Problem(
        pf.rectangle([0, 0], [1, 1], size=0.1),
        material,
        pf.Fracture(Gc, 0.04, **fracture),
        boundaries=held,
        cracks=[pf.Crack([[0, 0.6], [0.4, 0.6]])],
    )
    return problem, pull if isinstance(pull, pf.Loading) else pf.Loading([0, pull])


def concrete():
    strengths = {"tensile_strength": 0.02, "compressive_strength": 0.2}
    return slanted(pf.LinearElastic(E=1.0, nu=0.3), 1e-4, 0.03, **strengths)


def rubber():
    return slanted(pf.NeoHookean(mu=1.0, lmbda=999), 0.01, 0.15)


# Each with the column of its peak.
SPECIMENS = {
    "cavity": (cavity, "reaction_top_y"),
    "shear": (studies.cyclic_shear, "reaction_top_x"),
    "wings": (lambda: (flaw(45)[0], pf.Loading([0, 0.035])), "reaction_top_y"),
    "three_holes": (three_holes, "load"),
}
REAL_MATERIALS = {"concrete": (concrete, "reaction_top_y"), "rubber": (rubber, "reaction_top_y")}


def outcome(name, route="default", **options):
    make, column = (SPECIMENS | REAL_MATERIALS)[name]
    (problem, loading), settings = make(**options), pf.Settings()
    if route == "tight":
        loading, settings = tightened(loading, settings)
    if route == "unaccelerated":
        settings = replace(settings, accelerate=False, max_alternations=50_000)
    return solved(pf.Simulation(problem, loading, settings), column)


def solved(simulation, column):
    """The peak, the last surface energy, and the cracks in units of ε."""
    steps, length = list(simulation.steps()), simulation.problem.fracture.length
    return {
        "peak": max(abs(step.columns()[column]) for step in steps),
        "surface": steps[-1].surface_energy,
        "path": middle_of_cracks(broken_points(simulation), length) / length,
    }


def differences(one, other):
    assert len(one["path"]) and len(other["path"])
    figures = {key: one[key] / other[key] - 1 for key in ("peak", "surface")}
    return figures | {"path": path_distance(one["path"], other["path"])}


def assert_alike(one, other, missed):
    assert_targets(differences(one, other), {"peak": 0.01, "surface": 0.02, "path": 1}, missed)


if __name__ == "__main__":
    from mpi4py import MPI

    found = outcome(sys.argv[1])
    if MPI.COMM_WORLD.rank == 0:
        np.savez(sys.argv[2], **found)
