"""Cyclic shear of a cracked square: the crack kinks, then closes while a branch grows.

It is run twice with the paper's model. With d ≥ 0, no normal may point up and to the left. The
branch then starts level and needs more force, until it escapes upwards with a horizontal normal.
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import firedrake_pf as pf

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--out", type=Path, default=Path("results/shear"))
out = parser.parse_known_args()[0].out

material = pf.NeoHookean(mu=1.0, lmbda=0.0)
cracks = [pf.Crack([[-0.5, 0], [0, 0]])]
mesh = pf.rectangle([-0.5, -0.5], [0.5, 0.5], size=0.05, cracks=cracks, crack_size=0.0075)
grips = [
    pf.Boundary("bottom", displacement={"x": 0, "y": 0}),
    pf.Boundary("top", displacement={"x": 1, "y": 0}),
]

runs = {}
# The constrained branch needs a larger load.
for name, non_negative, last in (("free", False, -0.0105), ("non_negative", True, -0.012)):
    fracture = pf.Fracture(
        1.721e-5, 0.015, non_negative=non_negative, orientation="energy", mesh_correction=False
    )
    problem = pf.Problem(mesh, material, fracture, boundaries=grips, cracks=cracks)
    simulation = pf.Simulation(problem, pf.Loading([0, 0.01, last], min_step=1e-4))
    steps, pictures = runs["d ≥ 0" if non_negative else "any d"] = [], []
    for step in pf.record(simulation, out / name, overwrite=True):
        steps.append(step)
        if step.turning_point and step.load:
            pictures.append(pf.plotting.snapshot(simulation))

if simulation.comm.rank == 0:
    figure = Figure(figsize=(15, 6), layout="constrained")
    for row, (name, (steps, pictures)) in zip(figure.subplots(2, 5), runs.items(), strict=True):
        for axes, picture, side in zip(
            (row[:2], row[2:4]), pictures, ("right", "left"), strict=True
        ):
            pf.plotting.draw(axes[0], picture, "damage", normals=True)
            energy = pf.plotting.draw(axes[1], picture, "energy_density", vmin=0, vmax=1e-4)
            axes[0].set_title(f"{name}, sheared {side}: |d|")
            axes[1].set_title(r"elastic energy density / $\mu$")
            for ax in axes:
                ax.set_axis_off()
        figure.colorbar(energy, shrink=0.8, extend="max", format="%.0e", ticks=[0, 5e-5, 1e-4])
        pf.plotting.load_curve(row[4], steps, "top", "x")
    figure.savefig(out / "shear.png", dpi=150)
    print(f"Wrote {out / 'shear.png'}")
