"""The strength of notched beams against their depth, beside Bažant's law."""

from pathlib import Path

import cohesive_beam
import gallery
import numpy as np
from gallery import Found, panels
from laboratory import CASES
from numpy.typing import NDArray

import firedrake_pf as pf

DEPTHS = np.array([50, 100, 200, 400, 800, 1600])
E, NU, GC, STRENGTH = 30e3, 0.2, 0.04, 3.0
# K √D over the force for each thickness, by ASTM E399, with a span of 4 D and a notch of D/2.
SHAPE = 4 * 2.6625


def sharp_peak(depth: float) -> float:
    def traction(opening: NDArray) -> NDArray:
        return STRENGTH * np.maximum(1 - opening * STRENGTH / (2 * GC), 0)

    beam = 4 * depth, depth, depth / 2
    return cohesive_beam.force_and_mouth(traction, STRENGTH, (E, NU), *beam)[0].max()


def law_through(strengths: NDArray) -> NDArray:
    """Bažant's law is a line in 1/σ² against D, whose slope gives the toughness."""
    return np.polyfit(DEPTHS, strengths**-2, 1, w=strengths**2)


def size_effect(out: Path) -> Found:
    """The figures are relative errors. The nominal strength is 6 P / D, as in an intact beam."""
    rows = pf.sweep(CASES / "size_effect.toml", out, {"D": DEPTHS}, overwrite=True)
    if any(row["message"] for row in rows):
        raise pf.ConvergenceError("not every beam has passed its peak.")
    ours = 6 * np.array([row["peak"] for row in rows]) / DEPTHS
    sharp = 6 * np.array([sharp_peak(depth) for depth in DEPTHS]) / DEPTHS
    slope, intercept = law_through(ours)
    figures = {f"peak at {D}": error for D, error in zip(DEPTHS, ours / sharp - 1, strict=True)}
    figures["law"] = np.abs(ours * np.sqrt(slope * DEPTHS + intercept) - 1).max()
    for name, strengths in (("toughness", ours), ("sharp toughness", sharp)):
        figures[name] = (SHAPE / 6) ** 2 / (E * law_through(strengths)[0]) / GC - 1
    figures["D0"] = intercept / slope

    figure, (left, right) = panels()
    for depth, row in zip(DEPTHS, rows, strict=True):
        history = np.genfromtxt(out / row["folder"] / "history.csv", delimiter=",", names=True)
        strain = 1e3 * history["gauge_mouth_x"] / depth
        left.plot(strain, 6 * history["load"] / depth, label=f"D = {depth} mm")
    left.set(xlabel="opening of the notch / D (‰)", ylabel="nominal stress (MPa)")
    left.legend(frameon=False, fontsize="small")
    D = np.geomspace(20, 4000)
    right.loglog(
        D, (slope * D + intercept) ** -0.5, "k", linewidth=0.9, label="Bažant's law, fitted"
    )
    right.loglog(D, 6 * np.sqrt(E * GC / D) / SHAPE, "k:", label="Griffith, with the given Gc")
    right.loglog(DEPTHS, ours, "o", color="C3", label="ours")
    right.loglog(DEPTHS, sharp, "k+", markersize=9, label="a sharp cohesive crack")
    right.set(xlabel="depth D (mm)", ylabel="nominal strength (MPa)", ylim=(0.28, 2.2))
    right.set_yticks([0.3, 0.5, 1, 2], ["0.3", "0.5", "1", "2"])
    right.set_yticks([], minor=True)
    right.legend(frameon=False, fontsize="small")
    return figures, figure


STUDIES = {"size_effect": size_effect}

if __name__ == "__main__":
    gallery.main(STUDIES, __doc__, "size_effect")
