"""A hot plate of alumina dropped into water, and its hierarchy of parallel cracks."""

from pathlib import Path

import gallery
import numpy as np
from gallery import Found, picture_of
from laboratory import CASES
from matplotlib.figure import Figure

import firedrake_pf as pf

# The drop in temperature and the mesh's seed. Damage starts at a drop of σ/Eα, which is 64.9.
RUNS = [(64, 0), (140, 0), (280, 0), (280, 1)]
FACE, DEPTHS = 4.9, {"all": 0.0, "long": 0.6}


def quench(out: Path) -> Found:
    """The figures count the cracks from the long face, and those deeper than 0.6 mm."""
    figure, figures = Figure(figsize=(10, 8.4), layout="constrained"), {}
    for ax, (drop, seed) in zip(figure.subplots(len(RUNS)), RUNS, strict=True):
        simulation = pf.load_case(CASES / "quench.toml", set={"drop": drop, "mesh.seed": seed})
        *_, last = pf.record(simulation, out / f"{drop}_{seed}", overwrite=True, fields_every=10)
        gained = last.elastic_energy + last.surface_energy
        figures[f"balance {drop} {seed}"] = gained / last.external_work - 1
        heights = [crack.points[:, 1] for crack in simulation.cracks()]
        depths = np.array([FACE - y.min() for y in heights if y.max() > FACE - 0.2])
        for name, least in DEPTHS.items():
            figures[f"{name} {drop} {seed}"] = (depths > least).sum()
        picture = picture_of(simulation)
        figures[f"damage {drop} {seed}"] = picture.fields["damage"].max()
        pf.plotting.draw(ax, picture, "damage")
        ax.set_title(f"{drop} K, seed {seed}", fontsize="medium")
        ax.set_axis_off()
    return figures, figure


STUDIES: gallery.Studies = {"quench": quench}

if __name__ == "__main__":
    gallery.main(STUDIES, __doc__, "quench")
