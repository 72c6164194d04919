"""A material with both a strength and a toughness, each test at two values of ε."""

from pathlib import Path
from typing import Any

import gallery
import laboratory
import numpy as np
from gallery import Found, column, panels, picture_of
from numpy.typing import NDArray

import firedrake_pf as pf

# Soda-lime glass, in N and mm. Its own length, E Gc over the strength squared, is 0.44.
E, NU, GC, TENSILE, COMPRESSIVE = 70e3, 0.22, 0.01, 40.0, 1000.0
GLASS = pf.LinearElastic(E=E, nu=NU, plane="stress")
LENGTHS = (0.05, 0.025)


def pulled_bar(fracture: pf.Fracture, material: Any = GLASS, dim: int = 2) -> pf.Problem:
    """1 long and 0.25 wide. The load is its strain."""
    mesh = pf.rectangle([0, 0], [1, 0.25], size=0.1, extrude=0.25 if dim == 3 else None)
    mirrors = [pf.Boundary(side, symmetry=True) for side in ("left", "bottom", "back")[:dim]]
    pulled = pf.Boundary("right", displacement={"x": 1})
    return pf.Problem(mesh, material, fracture, boundaries=[*mirrors, pulled])


def tension(out: Path) -> Found:
    figure, (left, right) = panels()
    figures = {}
    for length in LENGTHS:
        problem = pulled_bar(pf.Fracture(GC, length, tensile_strength=TENSILE))
        simulation = pf.Simulation(problem, pf.Loading([0, 6.3 * TENSILE / E]))
        steps = list(simulation.steps())
        strain, stress = column(steps, "load"), column(steps, "reaction_right_x") / 0.25
        figures[f"peak at {length}"] = stress.max() / TENSILE
        figures[f"early damage at {length}"] = column(steps, "max_damage")[
            strain < TENSILE / E
        ].max()
        figures[f"last stress at {length}"] = stress[-1] / TENSILE
        right.plot(strain, stress, marker="o", markersize=2.5, label=f"ε = {length}")
    pf.plotting.draw(left, picture_of(simulation))
    right.axhline(TENSILE, color="k", linestyle="--", linewidth=0.8)
    right.set(xlabel="strain", ylabel="stress (MPa)")
    right.legend(frameon=False)
    return figures, figure


def greatest_stress(
    H: NDArray, fracture: pf.Fracture, material: Any = GLASS, size: float = 0.025
) -> NDArray:
    """That of a small block whose boundary has u = load H x, just before or as damage starts."""
    dim = len(H)
    mesh = (pf.rectangle if dim == 2 else pf.box)([0] * dim, [size] * dim, size=size / 2)
    sides = ["left", "right", "bottom", "top", "back", "front"][: 2 * dim]
    problem = pf.Problem(mesh, material, fracture, boundaries=[pf.Boundary(sides, affine=H)])
    loading = pf.Loading([0, 0.9, 2], max_step=0.013)
    simulation, stresses = pf.Simulation(problem, loading, pf.Settings(refine=False)), []
    for step in simulation.steps():
        found = simulation.fields()["stress"].dat.data_ro
        stresses.append(np.vstack(mesh.comm.allgather(found)).mean(0))
        if step.max_damage > 0:
            return max(stresses, key=np.linalg.norm)
    raise RuntimeError("the block was never damaged")


def surface(out: Path) -> Found:
    """The figures are the largest principal stress, of either sign, at the strength, in MPa."""
    figure, axes = panels()
    figures = {}

    def drucker_prager(a: Any, b: Any) -> Any:
        mises = np.sqrt(a**2 - a * b + b**2)
        scale = 2 / ((mises + a + b) / TENSILE + (mises - a - b) / COMPRESSIVE)
        return scale * np.array([a, b])

    named = {45: "equibiaxial", 0: "uniaxial", -45: "shear", -90: "compression"}
    for length, marker in zip(LENGTHS, "o+", strict=True):
        model = pf.Fracture(GC, length, tensile_strength=TENSILE, compressive_strength=COMPRESSIVE)
        points = []
        for degrees in (45, 20, 0, -45, -70, -85, -90):
            a, b = drucker_prager(np.cos(np.radians(degrees)), np.sin(np.radians(degrees)))
            points.append(np.diag(greatest_stress(np.diag([a - NU * b, b - NU * a]) / E, model)))
            if degrees in named:
                figures[f"{named[degrees]} at {length}"] = np.abs(points[-1]).max()
        for ax in axes:
            ax.plot(*np.transpose(points), marker, label=f"ε = {length}")
    angles = np.radians(np.linspace(-92, 60, 500))
    for ax, least in zip(axes, (-1100, -100), strict=True):
        ax.plot(*drucker_prager(np.cos(angles), np.sin(angles)), "k--", label="Drucker and Prager")
        ax.set(xlabel="σ₁ (MPa)", ylabel="σ₂ (MPa)", xlim=(-5, 50), ylim=(least, 40))
    axes[1].legend(frameon=False)
    return figures, figure


def steady_tearing(fracture: pf.Fracture, height: float, material: Any = GLASS) -> pf.Simulation:
    """A strip between fixed grips, whose crack is made to grow. The load is its strain."""
    cracks = [pf.Crack(height * np.array([[0, 0.002], [1, 0.002]]))]
    corners = height * np.array([[0, -0.5], [3, 0.5]])
    mesh = pf.rectangle(*corners, size=height / 10, cracks=cracks, crack_size=fracture.length / 2)
    grips = [
        pf.Boundary("bottom", displacement={"x": 0, "y": -height / 2}, no_damage=height / 10),
        pf.Boundary("top", displacement={"x": 0, "y": height / 2}, no_damage=height / 10),
        pf.Boundary("right", displacement={"x": 0}),
    ]
    problem = pf.Problem(mesh, material, fracture, boundaries=grips, cracks=cracks)
    return pf.Simulation(problem, pf.Loading([0, 0.8 * height], control="crack_size"))


def strip(out: Path) -> Found:
    """G = W H over Gc, as a mean of the second half of the crack's run."""
    figure, (left, right) = panels()
    figures, height = {}, 3.0
    for length in LENGTHS:
        simulation = steady_tearing(pf.Fracture(GC, length, tensile_strength=TENSILE), height)
        steps = list(simulation.steps())
        grown = column(steps, "crack_size") - steps[0].crack_size
        ratio = E / (1 - NU**2) * column(steps, "load") ** 2 / 2 * height / GC
        figures[f"G at {length}"] = np.interp(np.linspace(0.5, 1) * grown[-1], grown, ratio).mean()
        right.plot(grown, ratio, label=f"ε = {length}")
    pf.plotting.draw(left, picture_of(simulation))
    right.axhspan(0.95, 1.05, color="0.92")
    right.set(xlabel="new crack (mm)", ylabel="G / Gc")
    right.legend(frameon=False)
    return figures, figure


def edge_crack(depth: float, length: float) -> pf.Simulation:
    """In a plate at least ten times as wide, which is pulled by a stress that is the load."""
    width, cracks = max(10 * depth, 3), [pf.Crack([[0, 0], [depth, 0]])]
    sizes = {"size": width / 10, "crack_size": length / 2}
    mesh = pf.rectangle([0, -1.5 * width], [width, 1.5 * width], cracks=cracks, **sizes)
    held = [
        pf.Boundary("bottom", displacement={"y": 0}, no_damage=width),
        pf.Boundary(point=[0, -1.5 * width], displacement={"x": 0}),
        pf.Boundary("top", traction={"y": 1}, no_damage=width),
    ]
    model = pf.Fracture(GC, length, tensile_strength=TENSILE)
    problem = pf.Problem(mesh, GLASS, model, boundaries=held, cracks=cracks)
    path = [0, *np.geomspace(0.03 * np.sqrt(depth), 2, 14)]
    return pf.Simulation(problem, pf.Loading(path, control="crack_size", max_step=2))


def peak_of(simulation: pf.Simulation) -> float:
    """The load dips by up to 1% as the crack passes single cells."""
    peak = 0.0
    for step in simulation.steps():
        if step.load < 0.98 * peak:
            return peak
        peak = max(peak, step.load)
    raise RuntimeError("the load never fell")


def edge_cracks(out: Path) -> Found:
    """The figures are the stress at failure, over the lesser of the strength and Griffith's."""
    figure, (left, right) = panels()
    figures = {}

    def griffith(depth: Any) -> Any:
        """Gross and Brown's factor is 1.184 for a crack through a tenth of the width."""
        return np.sqrt(E * GC / (np.pi * depth)) / 1.184

    # ε must resolve the crack, as well as the material's length.
    for depth, coarse in ((0.01, 0.01), (0.1, 0.02), (1, 0.05), (10, 0.1)):
        for length, style in ((coarse, "oC0"), (coarse / 2, "+C1")):
            peak = peak_of(simulation := edge_crack(depth, length))
            figures[f"{depth} at {length}"] = peak / min(TENSILE, griffith(depth))
            right.loglog(depth, peak, style)
    pf.plotting.draw(left, picture_of(simulation))
    left.set(xlim=(depth - 1, depth + 2), ylim=(-1, 1))
    x = np.geomspace(0.005, 20, 200)
    right.plot(x, np.minimum(TENSILE, griffith(x)), "k--")
    right.set(xlabel="depth of the crack (mm)", ylabel="stress at failure (MPa)")
    right.legend(
        [*right.lines[:2], right.lines[-1]],
        ["ε", "ε/2", "the strength, and Griffith"],
        frameon=False,
    )
    return figures, figure


def l_panel(out: Path) -> Found:
    figure, (left, right) = panels()
    figures = {}
    right.axhspan(6.7, 7.6, color="0.88", label="measured peaks")
    for length in (10, 5):
        edits = ("length = 5", f"length = {length}"), ("[0, 0.6]", "[0, 0.2]")
        found = laboratory.run("l_panel", out / str(length), *edits)
        force = 0.1 * found.column("reaction_jack_y")
        figures[f"peak at {length}"] = force.max()
        right.plot(found.column("load"), force, marker="o", markersize=2.5, label=f"ε = {length}")
    pf.plotting.draw(left, found.picture)
    right.set(xlabel="displacement (mm)", ylabel="force (kN)")
    right.legend(frameon=False)
    return figures, figure


STUDIES = {
    "tension": tension,
    "surface": surface,
    "strip": strip,
    "edge_cracks": edge_cracks,
    "l_panel": l_panel,
}

if __name__ == "__main__":
    gallery.main(STUDIES, __doc__, "strength")
