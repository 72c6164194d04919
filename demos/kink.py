"""The angle and the load at which a crack kinks, from mode I to mode II, under both rules."""

import argparse
from pathlib import Path

import k_field
import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import firedrake_pf as pf

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--out", type=Path, default=Path("results/kink"))
parser.add_argument("--every", type=int, default=15, choices=[15, 30, 45, 90], help="degrees of ψ")
options = parser.parse_known_args()[0]
out, mixes, is_root = options.out, range(0, 91, options.every), MPI.COMM_WORLD.rank == 0

rules = {"stress": {}, "energy": {"orientation": "energy", "mesh_correction": False}}
kinks = {rule: [] for rule in rules}
for psi in mixes:
    for rule, keys in rules.items():
        kinks[rule].append(kink := k_field.grow(k_field.tip(psi, **keys)))
        if is_root:
            angle, load = k_field.EXACT[psi]
            print(
                f"ψ = {psi:2}°, {rule} rule: {kink.angle:z5.1f}° at K/KIc = {kink.load:.2f}; "
                f"exact {angle:4.1f}° at {load:.2f}",
                flush=True,
            )

if is_root:
    figure = Figure(figsize=(13, 3.5), layout="constrained")
    angles, loads, *panels = figure.subplots(1, 4, width_ratios=[1.2, 1.2, 1, 1])
    for ax, exact in zip((angles, loads), np.transpose([*k_field.EXACT.values()]), strict=True):
        ax.plot([*k_field.EXACT], exact, "k", linewidth=1, label="greatest energy release")
        ax.set(xlabel=r"$\psi = \arctan(K_{II} / K_I)$ in degrees", xticks=[*k_field.EXACT])
        pf.plotting.tidy(ax)
    turn, reach = np.radians(k_field.EXACT[90][0]), 12 * k_field.LENGTH
    for ax, marker, (rule, found) in zip(panels, "ox", kinks.items(), strict=True):
        angles.plot(mixes, [kink.angle for kink in found], marker, label=f"{rule} rule")
        loads.plot(mixes, [kink.load for kink in found], marker)
        pf.plotting.draw(ax, found[-1].picture, "damage")
        ax.plot([0, reach * np.cos(turn)], [0, -reach * np.sin(turn)], "k--", linewidth=1)
        ax.set(xlim=(-0.6 * reach, reach), ylim=(-1.1 * reach, 0.5 * reach))
        ax.set_title(f"mode II, {rule} rule")
        ax.set_axis_off()
    angles.set_ylabel("kink in degrees")
    angles.legend(frameon=False)
    loads.set_ylabel(r"$K / K_{Ic}$ at growth")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "kink.png", dpi=130)
    print(f"Wrote {out / 'kink.png'}")
