"""A notched rubber strip is stretched until it tears, and drawn in its true deformed shape."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import firedrake_pf as pf

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--out", type=Path, default=Path("results/soft"))
out = parser.parse_known_args()[0].out

HEIGHT = 0.5
cracks = [pf.Crack([[0, 0], [0.3, 0]])]
mesh = pf.rectangle([0, -HEIGHT / 2], [1, HEIGHT / 2], size=0.04, cracks=cracks, crack_size=0.01)
# The load is the strip's nominal strain. The clamps' corners would otherwise tear first.
grips = [
    pf.Boundary("bottom", displacement={"x": 0, "y": -HEIGHT / 2}, no_damage=0.03),
    pf.Boundary("top", displacement={"x": 0, "y": HEIGHT / 2}, no_damage=0.03),
]
material = pf.NeoHookean(mu=1.0, lmbda=0.0)
problem = pf.Problem(
    mesh, material, pf.Fracture(Gc=0.14, length=0.02), boundaries=grips, cracks=cracks
)
simulation = pf.Simulation(problem, pf.Loading([0, 0.9], min_step=0.005))

steps, pictures = [], []
for step in pf.record(simulation, out, overwrite=True):
    steps.append(step)
    pictures.append(pf.plotting.snapshot(simulation))

if simulation.comm.rank == 0:
    peak = max(steps, key=lambda step: step.reactions["top"][1])
    half_torn = min(steps, key=lambda step: abs(step.crack_size - 0.8))
    print(f"The force peaks at a stretch of {1 + peak.load:.3f}.")
    figure = Figure(figsize=(15, 3.8), layout="constrained")
    *panels, curve = figure.subplots(1, 5)
    for ax, step in zip(panels, (steps[0], peak, half_torn, steps[-1]), strict=True):
        picture = pictures[step.step]
        drawn = pf.plotting.draw(
            ax, picture, "energy_density", deformed=1, vmin=0, vmax=1, hide_above=0.95
        )
        ax.set(title=f"stretch {1 + step.load:.2f}", xlim=(-0.05, 1.05), ylim=(-0.5, 0.5))
        ax.set_axis_off()
    figure.colorbar(drawn, shrink=0.8, extend="max", label=r"elastic energy density / $\mu$")
    pf.plotting.load_curve(curve, steps, "top", "y")
    figure.savefig(out / "soft.png", dpi=150)
    print(f"Wrote {out / 'soft.png'}")
