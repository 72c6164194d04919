"""A plate is broken on a mesh that ignores the crack, with each discretisation.

In plain P1 cells the open crack locks: it goes on carrying load, and so it widens.
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import firedrake_pf as pf

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--out", type=Path, default=Path("results/locking"))
out = parser.parse_known_args()[0].out

mesh = pf.rectangle([0, 0], [1, 1], size=0.1, zones=[pf.Zone([0, 0.42], [1, 0.58], 0.015)])
cracks = [pf.Crack([[0, 0.5], [0.5, 0.5]])]
grips = [
    pf.Boundary("bottom", displacement={"x": 0, "y": 0}),
    pf.Boundary("top", displacement={"x": 0, "y": 1}),
]
material = pf.NeoHookean(mu=1.0, lmbda=0.0)

runs = {}
for name in ("plain", "unlocked"):
    fracture = pf.Fracture(Gc=1e-4, length=0.03, discretisation=name)
    problem = pf.Problem(mesh, material, fracture, boundaries=grips, cracks=cracks)
    simulation = pf.Simulation(problem, pf.Loading([0, 0.024]))
    steps = list(pf.record(simulation, out / name, overwrite=True))
    runs[name] = steps, pf.plotting.snapshot(simulation)

if simulation.comm.rank == 0:
    figure = Figure(figsize=(13, 3.4), layout="constrained")
    axes = figure.subplot_mosaic("abe;cde")
    for row, (name, (steps, picture)) in zip(("ab", "cd"), runs.items(), strict=True):
        left, right = axes[row[0]], axes[row[1]]
        damage = pf.plotting.draw(left, picture, "damage", edges=True)
        stress = picture.fields["stress"][:, 1, 1]
        drawn = pf.plotting.draw(right, picture, stress, vmin=-0.01, vmax=0.01, cmap="RdBu_r")
        for ax, mappable, title in (
            (left, damage, "|d|"),
            (right, drawn, r"vertical stress / $\mu$"),
        ):
            ax.set(ylim=(0.35, 0.65), title=f"{name}: {title}")
            ax.set_axis_off()
            figure.colorbar(mappable, shrink=0.8, aspect=8)
        pf.plotting.load_curve(axes["e"], steps, "top", "y", label=name)
    axes["e"].legend()
    figure.savefig(out / "locking.png", dpi=130)
    print(f"Wrote {out / 'locking.png'}")
