"""Cracks in a cavity under cyclic loading.

A square with a circular cavity and eight radial cracks is compressed, stretched until cracks
grow, and compressed again. The closed cracks then carry pressure as if they were not there.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import firedrake_pf as pf

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--out", type=Path, default=Path("results/cavity"))
out = parser.parse_known_args()[0].out

# PMMA without Poisson's effect, in units of its shear modulus and of a specimen of 15 mm.
material = pf.NeoHookean(mu=1.0, lmbda=0.0)
fracture = pf.Fracture(Gc=1.721e-5, length=0.015)
rays = [np.array([np.cos(angle), np.sin(angle)]) for angle in np.arange(8) * np.pi / 4]
cracks = [pf.Crack([0.1 * ray, 0.14 * ray]) for ray in rays]
mesh = pf.rectangle(
    [-0.5, -0.5],
    [0.5, 0.5],
    size=0.03,
    holes=[pf.Hole([0, 0], 0.1)],
    cracks=cracks,
    crack_size=0.0075,
)
sides = [pf.Boundary(side, affine=np.eye(2)) for side in ("left", "right", "bottom", "top")]
problem = pf.Problem(mesh, material, fracture, boundaries=sides, cracks=cracks)
simulation = pf.Simulation(problem, pf.Loading([0, -0.002, 0.0063, -0.002]))

steps, pictures = [], []
for step in pf.record(simulation, out, overwrite=True):
    if step.turning_point:
        steps.append(step)
        pictures.append(pf.plotting.snapshot(simulation))

if simulation.comm.rank == 0:
    first, second = steps[1].elastic_energy, steps[3].elastic_energy
    print(f"The second compression stores {second / first:.2%} of the first one's energy.")

    figure = Figure(figsize=(10.5, 6.7), layout="constrained")
    damage_row, energy_row = figure.subplots(2, 3, sharex=True, sharey=True)
    for ax, picture, title in zip(
        damage_row,
        [pictures[0], pictures[2], pictures[3]],
        ["(a) initial cracks", "(c) stretched by 0.63%", "(e) compressed again"],
        strict=True,
    ):
        damage = pf.plotting.draw(ax, picture, "damage", normals=True)
        ax.set_title(title)
    for ax, picture, title in zip(
        energy_row,
        pictures[1:],
        ["(b) compressed by 0.2%", "(d) stretched by 0.63%", "(f) compressed again"],
        strict=True,
    ):
        largest = 2e-4 if picture is pictures[2] else 2e-5
        energy = pf.plotting.draw(ax, picture, "energy_density", vmin=0, vmax=largest)
        figure.colorbar(
            energy,
            location="bottom",
            shrink=0.8,
            pad=0.02,
            extend="max",
            format="%.0e",
            ticks=[0, largest / 2, largest],
            label=r"elastic energy density / $\mu$",
        )
        ax.set_title(title)
    figure.colorbar(damage, ax=damage_row, shrink=0.8, pad=0.01, label="|d|, and its direction")
    for ax in (*damage_row, *energy_row):
        ax.set_axis_off()
    figure.savefig(out / "cavity.png", dpi=200)
    print(f"Wrote {out / 'cavity.png'}")
