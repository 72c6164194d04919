"""A frozen circular crack with the normal e2, under the paper's five modes of deformation.

The crack opens (a) and slides (b) without traction. Squeezed along (c) or across (e) itself, it
acts as intact material. Stretched along itself (d), it opens by the Poisson effect, unless the
boundary lets the body contract. The grey line in the figure is |d| = 0.7.
"""

import argparse
from pathlib import Path

import numpy as np
import ufl
from matplotlib.figure import Figure
from mpi4py import MPI
from scipy.optimize import brentq

import firedrake_pf as pf
from firedrake_pf.analysis import face_traction

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--out", type=Path, default=Path("results/frozen"))
parser.add_argument("--size", type=float, default=0.015, help="edge length of the cells")
args = parser.parse_known_args()[0]

RADIUS, LENGTH, STRAIN, NORMAL = 0.15, 0.03, 0.1, [0.0, 1.0]
material = pf.NeoHookean(mu=1.0, lmbda=2.576 / 1.104)  # PMMA, in units of its shear modulus
mesh = pf.rectangle([-0.5, -0.5], [0.5, 0.5], size=args.size)


def circular_crack(x: ufl.SpatialCoordinate) -> ufl.classes.Expr:
    distance = ufl.max_value(ufl.sqrt(ufl.dot(x, x)) - RADIUS, 0)
    return ufl.exp(-distance / LENGTH) * ufl.as_vector(NORMAL)


def lateral_stress(strain: float) -> float:
    return material.respond(np.diag([1 + STRAIN, 1 + strain]), NORMAL).intact_stress[1, 1]


modes = {
    "(a) opening": [[0, 0], [0, STRAIN]],
    "(b) sliding": [[0, STRAIN], [0, 0]],
    "(c) squeezed along": [[-STRAIN, 0], [0, 0]],
    "(d) stretched along": [[STRAIN, 0], [0, 0]],
    "(d) relaxed": [[STRAIN, 0], [0, brentq(lateral_stress, -STRAIN, 0, xtol=1e-15)]],
    "(e) closing": [[0, 0], [0, -STRAIN]],
}
pictures = {}
for name, H in modes.items():
    outer = pf.Boundary(["left", "right", "bottom", "top"], name="outer", affine=H)
    fracture = pf.Fracture(Gc=1.0, length=LENGTH, frozen=True)
    problem = pf.Problem(mesh, material, fracture, boundaries=[outer], initial_d=circular_crack)
    simulation = pf.Simulation(problem, pf.Loading([0, 1]))
    *_, last = simulation.steps()
    pictures[name] = pf.plotting.snapshot(simulation)
    share = last.elastic_energy / material.respond(np.eye(2) + H, NORMAL).W
    if MPI.COMM_WORLD.rank == 0:
        print(f"{name:20} stores {share:8.3%} of the intact body's energy", flush=True)


def deformation_gradients(picture: pf.plotting.Picture) -> np.ndarray:
    before, after = picture.points[picture.cells], picture.moved(1)[picture.cells]
    edges = [corners[:, 1:] - corners[:, :1] for corners in (before, after)]
    return np.linalg.solve(*edges).transpose(0, 2, 1)


if MPI.COMM_WORLD.rank == 0:
    figure = Figure(figsize=(13, 6.3), layout="constrained")
    axes = figure.subplots(3, len(modes), sharex=True, sharey=True)
    for column, (name, picture) in zip(axes.T, pictures.items(), strict=True):
        traction = face_traction(picture.fields["stress"], NORMAL, deformation_gradients(picture))
        rows = {
            r"energy density / $\mu$": ("energy_density", 0, 0.04, "viridis"),
            r"normal traction / $\mu$": (traction.normal, -0.6, 0.6, "RdBu_r"),
            r"shear traction / $\mu$": (traction.shear[:, 0], -0.2, 0.2, "RdBu_r"),
        }
        column[0].set_title(name)
        for ax, (label, (field, low, high, cmap)) in zip(column, rows.items(), strict=True):
            drawn = pf.plotting.draw(ax, picture, field, deformed=1, vmin=low, vmax=high, cmap=cmap)
            ax.tricontour(
                *picture.moved(1).T,
                picture.cells,
                picture.fields["damage"],
                [0.7],
                colors="0.6",
                linewidths=0.6,
            )
            ax.set(xlim=(-0.57, 0.57), ylim=(-0.57, 0.57))
            ax.set_axis_off()
            if ax in axes[:, -1]:
                figure.colorbar(drawn, label=label, shrink=0.85, extend="both" if low else "max")
    args.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out / "frozen.png", dpi=170)
    print(f"Wrote {args.out / 'frozen.png'}")
