"""The stress that the usual splits of the energy leave in a crack, beside the effective energy.

A frictionless crack with the normal e2 should carry tension along itself and pressure across
itself like intact material, and no shear. Each split fails some of these, as neither knows the
normal. The points are in 3D, as in the paper's appendix; the specimen is in plane strain.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import firedrake_pf as pf

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--out", type=Path, default=Path("results/splits"))
out = parser.parse_known_args()[0].out

MU, LMBDA, STRESS = 1.0, 1.5, 1e-3
material = pf.LinearElastic(mu=MU, lmbda=LMBDA)
crack = pf.Crack([[-0.25, 0], [0.25, 0]], width=0.04)
mesh = pf.rectangle([-0.5, -0.5], [0.5, 0.5], size=0.012)
energies = {
    "effective": "effective energy",
    "spectral": "spectral split",
    "volumetric_deviatoric": "volumetric–deviatoric split",
}
# Each load: the far stress, and the component of stress to draw.
loads = {
    "tension along the crack": (np.diag([1.0, 0, 0]), (0, 0)),
    "shear": (np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 0]]), (0, 1)),
    "pressure across the crack": (np.diag([0, -1.0, 0]), (1, 1)),
}


def strain_under(stress: np.ndarray) -> np.ndarray:
    dim = len(stress)
    pressure = LMBDA / (dim * LMBDA + 2 * MU) * np.trace(stress)
    return STRESS * (stress - pressure * np.eye(dim)) / (2 * MU)


def specimen(far: np.ndarray, kind: str) -> pf.plotting.Picture | None:
    H = strain_under(far[:2, :2])
    outer = pf.Boundary(["left", "right", "bottom", "top"], name="outer", affine=H)
    # The splits have only the plain discretisation, so all three use it.
    fracture = pf.Fracture(
        Gc=1.0, length=0.025, crack_energy=kind, frozen=True, discretisation="plain"
    )
    problem = pf.Problem(mesh, material, fracture, boundaries=[outer], cracks=[crack])
    simulation = pf.Simulation(problem, pf.Loading([0, 1], max_step=1, min_step=1))
    list(simulation.steps())
    return pf.plotting.snapshot(simulation)


results = {}
for load, (far, _) in loads.items():
    for kind in energies:
        point = material.respond(np.eye(3) + strain_under(far), [0, 1, 0], kind).stress / STRESS
        results[load, kind] = point[[0, 1, 2, 0], [0, 1, 2, 1]], specimen(far, kind)

if MPI.COMM_WORLD.rank == 0:
    figure = Figure(figsize=(12, 8.4), layout="constrained")
    axes = figure.subplots(3, 4, width_ratios=[1.15, 1, 1, 1])
    print(f"{'Stress in the crack, per far stress':50}{'11':>7}{'22':>7}{'33':>7}{'12':>7}")
    for (bars, *panels), (load, (far, (i, j))) in zip(axes, loads.items(), strict=True):
        for place, (ax, kind) in enumerate(zip(panels, energies, strict=True)):
            point, picture = results[load, kind]
            print(f"{load:27}{kind:23}" + "".join(f"{value:z7.3f}" for value in point))
            bars.bar(np.arange(4) + (place - 1) / 4, point, 1 / 4, label=energies[kind], zorder=2)
            field = picture.fields["stress"][:, i, j] / STRESS
            drawn = pf.plotting.draw(ax, picture, field, vmin=-2, vmax=2, cmap="RdBu_r")
            ax.set_axis_off()
        wanted = [far[0, 0], far[1, 1], 0, 0]
        bars.hlines(wanted, np.arange(4) - 0.42, np.arange(4) + 0.42, "k", label="a sharp crack")
        pf.plotting.tidy(bars)
        bars.set_xticks(range(4), [rf"$\sigma_{{{index}}}$" for index in (11, 22, 33, 12)])
        bars.set(ylim=(-1.1, 1.1), ylabel=f"{load}\n" + r"stress in the crack / $\sigma_0$")
        label = rf"$\sigma_{{{i + 1}{j + 1}}} / \sigma_0$"
        figure.colorbar(drawn, label=label, shrink=0.85, extend="both")
    for ax, title in zip(axes[0], ["at a point", *energies.values()], strict=True):
        ax.set_title(title)
    figure.legend(
        *bars.get_legend_handles_labels(), loc="outside lower left", ncols=4, frameon=False
    )
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "splits.png", dpi=170)
    print(f"Wrote {out / 'splits.png'}")
