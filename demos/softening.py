"""Softening laws in a bar and in a notched beam, and what a crack costs along a boundary."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import cohesive_beam
import gallery
import laboratory
import numpy as np
from gallery import Found, column, panels, picture_of
from numpy.typing import NDArray
from strength import GC, GLASS, LENGTHS, NU, TENSILE, E, pulled_bar

import firedrake_pf as pf


def cornelissen(w: NDArray) -> NDArray:
    r = np.minimum(w / 5.136, 1)
    return (1 + 27 * r**3) * np.exp(-6.93 * r) - 28 * r * np.exp(-6.93)


# The traction over the strength, at an opening in units of Gc over the strength.
LAWS = {
    "linear": lambda w: np.maximum(1 - w / 2, 0),
    "exponential": lambda w: np.exp(-w),
    "cornelissen": cornelissen,
}


def opened_bar(law: str, length: float, **settings: Any) -> tuple[NDArray, NDArray]:
    """The opening and the traction, in the units of `LAWS`, from the onset of damage."""
    # A longer bar would snap back, and skip the start of its law.
    span = 0.5 if law == "linear" else 0.3
    model = pf.Fracture(GC, length, tensile_strength=TENSILE, softening=law)
    mesh = pf.rectangle([0, 0], [span, 0.25], size=0.1, seed=settings.get("seed", 0))
    problem = pf.Problem(mesh, GLASS, model, boundaries=pulled_bar(model).boundaries)
    loading = pf.Loading([0, (3 if law == "linear" else 6) * GC / TENSILE])
    steps = list(pf.Simulation(problem, loading, pf.Settings(**settings)).steps())
    steps = [step for step in steps if step.max_damage > 0]
    stress = column(steps, "reaction_right_x") / 0.25
    return (column(steps, "load") - span * stress / E) * TENSILE / GC, stress / TENSILE


def bars(out: Path) -> Found:
    """The figures are the largest error in the traction, over the strength."""
    figure, axes = panels(3)
    figures = {}
    for ax, (law, traction) in zip(axes, LAWS.items(), strict=True):
        for length, marker in zip(LENGTHS, "o+", strict=True):
            w, t = opened_bar(law, length)
            figures[f"{law} at {length}"] = np.abs(t - traction(w)).max()
            ax.plot(w, t, marker, markersize=3.5, label=f"ε = {length}")
        w = np.linspace(0, w[-1], 300)
        ax.plot(w, traction(w), "k--", linewidth=0.8, label="the law")
        ax.set(title=law, xlabel="opening × strength / Gc", ylabel="traction / strength")
    axes[0].legend(frameon=False)
    return figures, figure


def beam(out: Path) -> Found:
    """The figures are errors over the sharp crack's peak: of the peak, and the largest after it."""
    figure, (left, right) = panels()
    figures, Gc, strength = {}, 0.113, 2.4
    for (law, traction), colour in zip(LAWS.items(), ("C0", "C1", "C2"), strict=True):
        found = laboratory.run("concrete_beam", out / law, ('"cornelissen"', f'"{law}"'))
        force, mouth = -found.column("reaction_punch_y"), found.column("gauge_mouth_x")
        sharp, opening = cohesive_beam.force_and_mouth(
            lambda w, t=traction: strength * t(w * strength / Gc),
            strength,
            (20e3, 0.2),
            450,
            100,
            50,
        )
        errors = (force - np.interp(mouth, opening, sharp)) / sharp.max()
        figures[f"{law} peak"] = force.max() / sharp.max() - 1
        figures[f"{law} tail"] = np.abs(errors[force.argmax() :]).max()
        right.plot(mouth, force, color=colour, label=law)
        right.plot(opening, sharp, "--", color=colour, linewidth=0.8)
    pf.plotting.draw(left, found.picture)
    left.set(xlim=(-70, 70))
    right.plot([], [], "k--", linewidth=0.8, label="a sharp cohesive crack")
    right.set(xlabel="opening of the notch (mm)", ylabel="force (N/mm)", xlim=(0, mouth[-1]))
    right.legend(frameon=False)
    return figures, figure


def peeled(model: pf.Fracture, clamped: bool, height: float) -> tuple[float, pf.Simulation]:
    """G over Gc, for a strip whose crack starts along its lower edge: a clamp, or a mirror."""
    cracks = [pf.Crack([[0, 0], [height, 0]])]
    mesh = pf.rectangle([0, 0], [3 * height, height], size=height / 10)
    below: Any = {"displacement": {"x": 0, "y": 0}} if clamped else {"symmetry": True}
    held = [
        pf.Boundary("bottom", **below),
        pf.Boundary("top", displacement={"x": 0, "y": height}, no_damage=height / 10),
        pf.Boundary("right", displacement={"x": 0}),
    ]
    problem = pf.Problem(mesh, GLASS, model, boundaries=held, cracks=cracks)
    simulation = pf.Simulation(problem, pf.Loading([0, 0.5 * height], control="crack_size"))
    steps = list(simulation.steps())
    grown = column(steps, "crack_size") - steps[0].crack_size
    ratio = E / (1 - NU**2) * column(steps, "load") ** 2 / 2 * height / GC
    return np.interp(np.linspace(0.5, 1) * grown[-1], grown, ratio).mean(), simulation


def clamp(out: Path) -> Found:
    """The figures are G over Gc."""
    figure, axes = panels()
    figures = {}
    # The process zone must be short beside the strip, or G would still be rising.
    cohesive = pf.Fracture(GC, 0.04, tensile_strength=60, softening="linear")
    for name, model, height in (("", pf.Fracture(GC, 0.08), 2), (" with a strength", cohesive, 1)):
        figures["mirror" + name] = peeled(model, False, height)[0]
        for ax, label in zip(axes, ("uncorrected clamp", "clamp"), strict=True):
            chosen = replace(model, clamp_correction=label == "clamp")
            figures[label + name], simulation = peeled(chosen, True, height)
            if not model.cohesive:
                pf.plotting.draw(ax, picture_of(simulation))
                ax.set(title=f"{label}: G = {figures[label]:.2f} Gc")
    return figures, figure


STUDIES = {"bars": bars, "beam": beam, "clamp": clamp}

if __name__ == "__main__":
    gallery.main(STUDIES, __doc__, "softening")
