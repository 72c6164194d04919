"""The effective crack energy against the angle of the crack's normal, in extension and shear.

Extension has one best orientation, across the pull. Simple shear has two: the crack can slide,
or lie along the other line of material that keeps its length.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import firedrake_pf as pf

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--out", type=Path, default=Path("results/orientation"))
out = parser.parse_known_args()[0].out

material = pf.NeoHookean(mu=1.0, lmbda=1.0)
angles = np.linspace(0, np.pi, 1801)
normals = np.column_stack([np.cos(angles), np.sin(angles)])
cases = {
    r"Extension, $F = I + \frac{1}{2}\, e_2 \otimes e_2$": [[1.0, 0.0], [0.0, 1.5]],
    r"Simple shear, $F = I + \frac{1}{2}\, e_1 \otimes e_2$": [[1.0, 0.5], [0.0, 1.0]],
}

figure = Figure(figsize=(8.5, 3.4), layout="constrained")
for ax, (title, F) in zip(figure.subplots(1, 2), cases.items(), strict=True):
    response = material.respond(F, normals)
    Wd, degrees = response.Wd, np.degrees(angles)
    minima = 1 + np.flatnonzero((Wd[1:-1] < Wd[:-2]) & (Wd[1:-1] < Wd[2:]))
    ax.plot(degrees, response.W, "--", color="0.4", linewidth=1, label="intact, $W$")
    ax.plot(degrees, np.where(response.open, Wd, np.nan), label="$W_d$, crack open")
    ax.plot(degrees, np.where(response.open, np.nan, Wd), label="$W_d$, crack closed")
    ax.plot(degrees[minima], Wd[minima], "ko", markersize=4, label="minimum")
    for i in minima:
        ax.annotate(
            f"{degrees[i]:.1f}°",
            (degrees[i], Wd[i]),
            (0, -13),
            "data",
            "offset points",
            ha="center",
        )
    ax.set(title=title, xlim=(0, 180), xticks=range(0, 181, 45), ylabel=r"energy density / $\mu$")
    ax.set_xlabel(r"$\theta$ in degrees, for $n = (\cos\theta, \sin\theta)$")
    ax.margins(y=0.12)
    pf.plotting.tidy(ax)
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)

if MPI.COMM_WORLD.rank == 0:
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "orientation.png", dpi=200)
    print(f"Minima in shear: {degrees[minima].round(1)} degrees.")
    print(f"Theory: arctan(F12 / 2) = {np.degrees(np.arctan(0.25)):.1f}, and 90.")
    print(f"Wrote {out / 'orientation.png'}")
