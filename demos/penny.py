"""A penny-shaped crack in a block: it opens, grows in its plane, and closes again."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import firedrake_pf as pf

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--out", type=Path, default=Path("results/penny"))
out = parser.parse_known_args()[0].out

# A quarter of the block. The grips pull on the middle of its faces, so the growth is stable.
cracks = [pf.Crack.disc(center=[0, 0, 0], normal=[0, 0, 1], radius=0.2)]
mesh = pf.box([0, 0, -0.2], [0.6, 0.6, 0.2], size=0.14, cracks=cracks, crack_size=0.03)
supports = [
    pf.Boundary("left", displacement={"x": 0}),
    pf.Boundary("bottom", displacement={"y": 0}),
    *(
        pf.Boundary(name=name, box=[[0, 0, z], [0.3, 0.3, z]], displacement={"z": z / 0.4})
        for name, z in (("back", -0.2), ("front", 0.2))
    ),
    pf.Boundary(["back", "front"], name="faces", no_damage=0.1),
]
material, fracture = pf.NeoHookean(E=1.0, nu=0.2), pf.Fracture(Gc=1e-4, length=0.04)
problem = pf.Problem(mesh, material, fracture, boundaries=supports, cracks=cracks)
loading = pf.Loading([0, 0.018, -0.003], max_step=0.0035, min_step=0.002)
simulation = pf.Simulation(problem, loading, pf.Settings(crack_size=0.03))

steps, pictures = [], []
for step in pf.record(simulation, out, overwrite=True):
    steps.append(step)
    if step.turning_point:
        pictures.append(pf.plotting.snapshot(simulation))

if simulation.comm.rank == 0:
    figure = Figure(figsize=(15, 4), layout="constrained")
    titles = ("a quarter of the block: initial", "pulled: open, and grown", "pressed: closed")
    for number, (picture, title) in enumerate(zip(pictures, titles, strict=True), start=1):
        ax = figure.add_subplot(1, 4, number, projection="3d")
        stress = picture.fields["stress"][:, 2, 2]
        drawn = pf.plotting.draw(ax, picture, stress, vmin=-0.02, vmax=0.02, cmap="RdBu_r")
        ax.set_title(title)
        ax.set_zticks([-0.2, 0.2])
        ax.view_init(elev=42, azim=-120)
    figure.colorbar(drawn, ax=ax, shrink=0.7, label="stress across the crack / E, at |d| = 0.8")
    pf.plotting.load_curve(figure.add_subplot(1, 4, 4), steps, "front", "z")
    figure.savefig(out / "penny.png", dpi=150)
    print(f"Wrote {out / 'penny.png'}")
