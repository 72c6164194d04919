"""A closed flaw slides under compression. Wing cracks leave its tips, and turn along the load."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import firedrake_pf as pf

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--out", type=Path, default=Path("results/wing"))
out = parser.parse_known_args()[0].out

material, fracture = pf.LinearElastic(E=210.0, nu=0.3), pf.Fracture(Gc=2.7e-3, length=0.015)
platens = [
    pf.Boundary("bottom", displacement={"y": 0}),
    pf.Boundary("top", displacement={"y": -1}),
    pf.Boundary(point=[0, -0.5], name="pin", displacement={"x": 0}),
]

pictures = {}
for degrees, shortening in ((30, 0.025), (45, 0.03), (60, 0.038)):
    tip = 0.14 * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    cracks = [pf.Crack([-tip, tip])]
    mesh = pf.rectangle([-0.5, -0.5], [0.5, 0.5], size=0.05, cracks=cracks, crack_size=0.0075)
    problem = pf.Problem(mesh, material, fracture, boundaries=platens, cracks=cracks)
    simulation = pf.Simulation(problem, pf.Loading([0, shortening]))
    list(pf.record(simulation, out / str(degrees), overwrite=True))
    pictures[degrees] = pf.plotting.snapshot(simulation)

if simulation.comm.rank == 0:
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    for ax, (degrees, picture) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
        drawn = pf.plotting.draw(ax, picture, "damage")
        ax.set_title(f"a flaw at {degrees}°, pressed from above")
        ax.set_axis_off()
    figure.colorbar(drawn, shrink=0.8, label="|d|")
    figure.savefig(out / "wing.png", dpi=130)
    print(f"Wrote {out / 'wing.png'}")
