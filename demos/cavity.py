"""Cracks in a cavity under cyclic loading.

A square with a circular cavity and eight radial cracks is compressed, stretched until cracks
grow, and compressed again. The closed cracks then carry pressure as if they were not there.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import firedrake_pf as pf
from firedrake_pf import cli

cli.start()  # Optional. It starts Firedrake as the command line does, which saves a second.
parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--out", type=Path, default=Path("results/cavity"))
parser.add_argument("--paper", action="store_true", help="use the paper's own model")
options = parser.parse_known_args()[0]
out = options.out

# PMMA without Poisson's effect, in units of its shear modulus and of a specimen of 15 mm.
material = pf.NeoHookean(mu=1.0, lmbda=0.0)
model = {"orientation": "energy", "mesh_correction": False} if options.paper else {}
fracture = pf.Fracture(Gc=1.721e-5, length=0.015, **model)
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
# A crack that reached a clamped side would peel the body off it.
sides = [
    pf.Boundary(side, affine=np.eye(2), no_damage=0.02)
    for side in ("left", "right", "bottom", "top")
]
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

    figure = Figure(figsize=(10.5, 6), layout="constrained")
    panels = figure.subplots(2, 3)
    states = ("compressed by 0.2%", "stretched by 0.63%", "compressed again")
    for column, (above, below) in enumerate(panels.T):
        damage = pf.plotting.draw(above, pictures[column and column + 1], "damage", normals=True)
        figure.colorbar(damage, shrink=0.8, label="|d|; strokes show n")
        largest = 200 if column == 1 else 20
        millionths = 1e6 * pictures[column + 1].fields["energy_density"]
        energy = pf.plotting.draw(below, pictures[column + 1], millionths, vmin=0, vmax=largest)
        figure.colorbar(energy, shrink=0.8, extend="max", label=r"energy density / $10^{-6}\mu$")
        above.set_title(f"({'ace'[column]}) {states[column] if column else 'initial cracks'}")
        below.set_title(f"({'bdf'[column]}) {states[column]}")
    for ax in panels.flat:
        ax.set_axis_off()
    figure.savefig(out / "cavity.png", dpi=200)
    print(f"Wrote {out / 'cavity.png'}")
