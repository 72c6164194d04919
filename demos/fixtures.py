"""Specimens as they are held: between platens, in stages, and as bodies of revolution."""

from pathlib import Path
from typing import Any

import gallery
import laboratory
import numpy as np
import references
from gallery import Found, column, panels, picture_of

import firedrake_pf as pf


def indented(platen: pf.Platen, mesh: Any, length: float, depth: float) -> tuple[Any, float, float]:
    """A body pressed on a platen from its top. Its picture, the force and the contact's reach."""
    held = [pf.Boundary("top", displacement={"y": -1}), pf.Boundary("left", symmetry=True)]
    model = pf.LinearElastic(E=1000, nu=0.3), pf.Fracture(1e6, length)
    problem = pf.Problem(mesh, *model, boundaries=held, platens=[platen])
    simulation = pf.Simulation(problem, pf.Loading([0, depth], max_step=depth / 3))
    force = -list(simulation.steps())[-1].reactions["top"][1]
    picture = picture_of(simulation)
    gaps = platen.face("", 2).gap(picture.moved(1).T)
    x, surface = picture.points[:, 0], np.unique(picture.boundary_facets())
    last = x[gaps < 1e-5 * depth].max()
    # The contact ends between the last node that touches and the next.
    return (
        picture,
        force,
        (last + x[surface][(x[surface] > last) & (gaps[surface] < depth)].min()) / 2,
    )


def hertz(out: Path) -> Found:
    """The figures are the contact's half-width or radius, over Hertz's, less 1."""
    figure, axes = panels()
    figures, R, modulus = {}, 10.0, 1000 / (1 - 0.3**2)
    roller = pf.Platen(center=[0, -R], radius=R)
    for ax, name in zip(axes, ("roller", "ball"), strict=True):
        mesh = pf.rectangle([0, 0], [15, 15], size=1.5, axisymmetric=name == "ball")
        picture, force, reach = indented(roller, mesh, 0.05, 0.08 if name == "roller" else 0.04)
        exact = (3 * force * R / (4 * modulus)) ** (1 / 3)
        if name == "roller":
            exact = np.sqrt(4 * 2 * force * R / (np.pi * modulus))
        figures[name] = reach / exact - 1
        stress = -picture.fields["stress"][:, 1, 1]
        figure.colorbar(pf.plotting.draw(ax, picture, stress, deformed=1), label="−σyy")
        ax.axvline(exact, color="w", linestyle="--", linewidth=0.8)
        ax.set(xlim=(0, 3 * exact), ylim=(-0.1, 2 * exact), title=f"On a {name}; dashed: Hertz")
    return figures, figure


def loose_pins(out: Path) -> Found:
    """The figures are the compliance of the mouth over ASTM E399's, less 1."""
    figure, (left, right) = panels()
    figures = {}
    for a in (22.5, 27.5):
        found = laboratory.run("loose_pins", out / str(a), ("[22.5, 0]", f"[{a}, 0]"))
        force, mouth = found.column("load"), found.column("gauge_mouth_y")
        exact = force * references.compact_tension_compliance(a / 50) / found.modulus
        figures[f"compliance at a/W = {a / 50}"] = mouth[1] / exact[1] - 1
        right.plot(mouth, force, "o", label=f"a/W = {a / 50}")
        right.plot(exact, force, "k--", linewidth=0.8)
    pf.plotting.draw(left, found.picture, "stress", deformed=1, vmax=3)
    right.set(xlabel="opening of the mouth (mm); dashed: ASTM E399", ylabel="force (N/mm)")
    right.legend(frameon=False)
    return figures, figure


def brazilian_test(out: Path) -> Found:
    """The figures are the peak over Hondros's load, and where the crack starts, over the radius."""
    figure, (left, right) = panels()
    case, R, start, steps = pf.load_case(laboratory.CASES / "brazilian_test.toml"), 27, [], []
    simulation = pf.Simulation(case.problem, pf.Loading([0, 0.1]))

    def watch(load: float, count: int) -> None:
        """The disc splits within one step, so the start is seen only between alternations."""
        damage = (picture := picture_of(simulation)).fields["damage"]
        if damage.max() < 0.3:
            start.clear()
        elif not start:
            start.append(np.average(picture.points, axis=0, weights=damage))

    for step in simulation.steps(watch):
        steps.append(step)
        if step.max_damage == 1:
            break
    force, controlled = -column(steps, "reaction_jaw_y"), list(case.steps())
    followed = -column(controlled, "reaction_jaw_y")
    # Hertz gives the arc of contact, for the jaw's and the disc's curvatures together.
    alpha = np.sqrt(4 * force.max() * 3 * R * (1 - 0.25**2) / (np.pi * 50e3)) / R
    hondros = 12 * np.pi * R * alpha / (np.sin(2 * alpha) - alpha)
    pf.plotting.draw(left, picture_of(simulation))
    right.plot(column(steps, "load"), force, marker="o", markersize=2.5, label="a steady jaw")
    right.plot(column(controlled, "load"), followed, label="following the crack's size")
    right.legend(frameon=False, loc="center left")
    right.axhline(hondros, color="k", linestyle="--", linewidth=0.8)
    right.set(xlabel="travel of the jaw (mm)", ylabel="force (N/mm); dashed: Hondros")
    peaks = {"peak": force.max() / hondros, "controlled peak": followed.max() / hondros}
    return peaks | {"start": np.linalg.norm(start) / R}, figure


def nooru_mohamed(out: Path) -> Found:
    """The figures are the peak in kN, and how far the cracks lie apart and overlap, in mm."""
    figure, axes = panels(3)
    figures = {}
    for ax, shear in zip(axes, (5, 10), strict=False):
        found = laboratory.run("nooru_mohamed", out / str(shear), ("100]", f"{20 * shear}]"))
        pulled = found.column("stage") == 2
        force = 0.05 * found.column("reaction_top_y")[pulled]
        x, y = (found.picture.points[found.picture.fields["damage"] > 0.5] - 100).T
        upper, lower = y > 3, y < -3
        figures[f"peak with {shear}"] = force.max()
        figures[f"apart with {shear}"] = np.ptp(y)
        figures[f"overlap with {shear}"] = x[lower].max() - x[upper].min()
        pf.plotting.draw(ax, found.picture)
        ax.set_title(f"{shear} kN of shear")
        axes[2].plot(found.column("load")[pulled], force, label=f"{shear} kN")
    axes[2].set(xlabel="pull (mm)", ylabel="force (kN)")
    axes[2].legend(frameon=False)
    return figures, figure


def triaxial(out: Path) -> Found:
    """The figure is the axial stress at the first damage, over Drucker and Prager's."""
    figure, (left, right) = panels()
    figures = {}
    for p, path in ((5, "[0, 0.1, 0.11]"), (10, "[0, 0.14, 0.15]")):
        edits = ("[0, 10]", f"[0, {p}]"), ("[0, 0.14, 0.15]", path)
        found = laboratory.run("triaxial", out / str(p), *edits)
        stress = -found.column("reaction_bottom_y") / (-np.pi * 27**2)
        exact = p + 24 + 1.5 * p * (24 / 8 - 1)
        figures[f"onset at {p}"] = stress[np.argmax(found.column("max_damage") > 0)] / exact
        right.plot(-np.nan_to_num(found.column("displacement_top_y")), stress, label=f"{p} MPa")
        right.axhline(exact, color="k", linestyle="--", linewidth=0.8)
    pf.plotting.draw(left, found.picture, "displacement")
    right.set(xlabel="shortening (mm)", ylabel="axial stress (MPa); dashed: the strength")
    right.legend(frameon=False)
    return figures, figure


def sphere(out: Path) -> Found:
    """A pressure of 1 in a sphere of radii 1 and 2. The figures are errors over Lamé's values."""
    figure, (left, right) = panels()
    figures = {}
    for nu in (0.3, 0.499):
        mesh = pf.disc([0, 0], 2, size=0.025, holes=[pf.Hole([0, 0], 1)], axisymmetric=True)
        held = [pf.Boundary("hole", pressure=1), pf.Boundary(point=[1.5, 0], displacement={"y": 0})]
        problem = pf.Problem(
            mesh, pf.LinearElastic(E=1e3, nu=nu), pf.Fracture(1e6, 1), boundaries=held
        )
        simulation = pf.Simulation(problem, pf.Loading([0, 1], max_step=1))
        energy, picture = list(simulation.steps())[-1].elastic_energy, picture_of(simulation)
        r = np.linalg.norm(picture.points[picture.cells].mean(1), axis=1)
        hoop, exact = picture.fields["stress_zz"], (1 + 4 / r**3) / 7
        shells = np.digitize(r, np.linspace(1, 2, 21)[1:-1])
        errors = np.bincount(shells, hoop) / np.bincount(shells, exact) - 1
        figures[f"hoop stress at {nu}"] = errors[np.abs(errors).argmax()]
        figures[f"energy at {nu}"] = energy / (2 * np.pi * (1 - 2 * nu + 4 * (1 + nu)) / 7e3) - 1
        right.plot(r[::20], hoop[::20], ".", markersize=2, label=f"ν = {nu}")
    figure.colorbar(pf.plotting.draw(left, picture, "stress_zz"), label="hoop stress")
    right.plot(np.sort(r), exact[r.argsort()], "k--", linewidth=0.8, label="Lamé")
    right.set(xlabel="radius", ylabel="hoop stress")
    right.legend(frameon=False)
    return figures, figure


def round_penny(out: Path) -> Found:
    """The figures are errors over Sneddon's and Griffith's values."""
    figure, (left, right) = panels()
    found = laboratory.run("round_penny", out)
    K, opening, _ = references.sneddon(3, 1.0)
    stress, gap = found.column("load"), found.column("gauge_middle_y")
    figures = {
        "growth": stress.max() * K / found.toughness - 1,
        "opening": gap[1] * found.modulus / (stress[1] * opening) - 1,
    }
    radii = np.linspace(1, found.broken[:, 0].max())
    K, opening, _ = references.sneddon(3, radii)
    pf.plotting.draw(left, found.picture)
    left.set(xlim=(0, 1.6), ylim=(-0.5, 0.5))
    right.plot(gap, stress, marker="o", markersize=2.5)
    right.plot(found.toughness / K * opening / found.modulus, found.toughness / K, "k--")
    right.set(xlabel="opening on the axis (m)", ylabel="stress (MPa); dashed: Griffith")
    return figures, figure


STUDIES: gallery.Studies = {
    "hertz": hertz,
    "loose_pins": loose_pins,
    "brazilian_test": brazilian_test,
    "nooru_mohamed": nooru_mohamed,
    "triaxial": triaxial,
    "sphere": sphere,
    "round_penny": round_penny,
}

if __name__ == "__main__":
    gallery.main(STUDIES, __doc__, "fixtures")
