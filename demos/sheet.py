"""Thin rubber sheets in plane stress: pulled, beside a slab in 3D, and torn."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import gallery
import numpy as np
import ufl
from gallery import Found, column, panels, picture_of

import firedrake_pf as pf

INTACT = pf.Fracture(1.0, 1.0, frozen=True)
# All have μ = 1. With this λ, ν is 0.4995.
STIFF = 999.0
RUBBER = pf.NeoHookean(mu=1, lmbda=STIFF, plane="stress")


def pulled(material: Any, stretch: float) -> list[pf.Step]:
    """A unit square whose sides are free."""
    held = [
        pf.Boundary("bottom", displacement={"y": 0}),
        pf.Boundary("left", displacement={"x": 0}),
        pf.Boundary("top", displacement={"y": 1}),
    ]
    problem = pf.Problem(pf.rectangle([0, 0], [1, 1], size=0.3), material, INTACT, boundaries=held)
    return list(pf.Simulation(problem, pf.Loading([0, stretch - 1], max_step=0.25)).steps())


def gent(F: Any) -> Any:
    """With a limit of 20 on |F|² − 3."""
    J = ufl.det(F)
    chains = -10 * ufl.ln(1 - (ufl.inner(F, F) - 3) / 20)
    return chains - ufl.ln(J) + STIFF / 2 * (J - 1) ** 2


def tension(out: Path) -> Found:
    """The error in the force at a stretch of 3, against that of incompressible material.

    That is 2 (W₁ + W₂/λ)(λ − λ⁻²), where W₁ and W₂ are the slopes of W in |F|² and |cof F|².
    """
    sheet: dict[str, Any] = {"lmbda_bar": STIFF, "plane": "stress"}
    materials = {
        "neo-Hookean": (RUBBER, lambda x, I1, I2: 1),
        "Mooney–Rivlin": (
            pf.MooneyRivlin(mu1=0.7, mu2=0.3, **sheet),
            lambda x, I1, I2: 0.7 + 0.3 / x,
        ),
        "p = 3": (
            pf.PEnergy(mu_bar=2**-0.5, p=3, **sheet),
            lambda x, I1, I2: np.sqrt((I1 - 1) / 2),
        ),
        "p = 1, q = 4": (
            pf.PQEnergy(mu1=0.7 * 3**0.5, mu2=0.1, p=1, q=4, **sheet),
            lambda x, I1, I2: 0.7 * np.sqrt(3 / I1) + 0.1 * I2 / x,
        ),
        "Gent": (pf.Hyperelastic(gent, plane="stress"), lambda x, I1, I2: 20 / (23 - I1)),
    }
    figure, ax = panels(1)
    figures, x = {}, np.linspace(1, 3)
    for name, (material, modulus) in materials.items():
        steps = pulled(material, 3)
        force = column(steps, "reaction_top_y")
        exact = modulus(x, x**2 + 2 / x, 2 * x + x**-2) * (x - x**-2)
        figures[f"error of {name}"] = force[-1] / exact[-1] - 1
        (line,) = ax.plot(x, exact, linewidth=1)
        ax.plot(1 + column(steps, "load"), force, "o", color=line.get_color(), label=name)
    ax.set(xlabel="stretch", ylabel="force per undeformed area, over μ")
    ax.legend(frameon=False)
    return figures, figure


def holed_plate(material: Any, thickness: float | None = None) -> pf.Simulation:
    """A unit square with a hole, between clamps that leave its thickness free."""
    holes = [pf.Hole((0.5, 0.5), 0.2)]
    mesh = pf.rectangle([0, 0], [1, 1], size=0.05, holes=holes, extrude=thickness)
    held = [
        pf.Boundary("bottom", displacement={"x": 0, "y": 0}),
        pf.Boundary("top", displacement={"x": 0, "y": 1}),
    ]
    if thickness:
        held.append(pf.Boundary("back", displacement={"z": 0}))
    problem = pf.Problem(mesh, material, INTACT, boundaries=held)
    return pf.Simulation(problem, pf.Loading([0, 1], max_step=0.125))


def slab(out: Path) -> Found:
    """A sheet's force at a stretch of 2, less that of a thin slab in 3D, over the latter."""
    figure, (left, right) = panels()
    figures, thickness = {}, 0.02
    for lmbda in (2, STIFF):
        constants: dict[str, Any] = {"mu1": 0.7, "mu2": 0.3, "lmbda_bar": lmbda}
        sheet = holed_plate(pf.MooneyRivlin(**constants, plane="stress"))
        flat = list(sheet.steps())
        solid = list(holed_plate(pf.MooneyRivlin(**constants), thickness).steps())
        force, in_3d = column(flat, "reaction_top_y"), column(solid, "reaction_top_y") / thickness
        figures[f"difference at λ = {lmbda:g}"] = force[-1] / in_3d[-1] - 1
        (line,) = right.plot(1 + column(solid, "load"), in_3d, label=f"slab, λ = {lmbda:g}")
        right.plot(1 + column(flat, "load"), force, "o", color=line.get_color(), label="sheet")
    pf.plotting.draw(left, picture_of(sheet), field="energy_density", deformed=1)
    right.set(xlabel="stretch", ylabel="force per undeformed thickness")
    right.legend(frameon=False)
    return figures, figure


def pure_shear(stretch: Any) -> Any:
    """W of the incompressible neo-Hookean sheet."""
    return (stretch - 1 / stretch) ** 2 / 2


def torn_sheet(material: Any, Gc: float, length: float, **fracture: Any) -> pf.Problem:
    """Of height 1, between clamps. Its far end slides, so that it is in pure shear up to there."""
    cracks = [pf.Crack([[0, 0.002], [1.5, 0.002]])]
    mesh = pf.rectangle([0, -0.5], [4, 0.5], cracks=cracks, size=0.1, crack_size=length / 2)
    held = [
        pf.Boundary("bottom", displacement={"x": 0, "y": -0.5}, no_damage=0.1),
        pf.Boundary("top", displacement={"x": 0, "y": 0.5}, no_damage=0.1),
        pf.Boundary("right", displacement={"x": 0}),
    ]
    model = pf.Fracture(Gc, length, **fracture)
    return pf.Problem(mesh, material, model, boundaries=held, cracks=cracks)


def steady_tearing(problem: pf.Problem, growth: float = 1.5) -> tuple[Any, Any, pf.Simulation]:
    """The growth and the stretch at each step, while the crack is made to grow."""
    step = 2 * problem.fracture.length
    loading = pf.Loading([0, growth], control="crack_size", max_step=step, min_step=step)
    simulation = pf.Simulation(problem, loading)
    steps = list(simulation.steps())
    size = column(steps, "crack_size")
    return size - size[0], 1 + column(steps, "load"), simulation


def work_of_uncut(problem: pf.Problem, stretch: float) -> float:
    """W H as a test would measure it. It is less than in theory, as diffuse damage softens."""
    mesh = pf.rectangle([0, -0.5], [0.5, 0.5], size=problem.fracture.length / 2)
    held = [*problem.boundaries, pf.Boundary("left", displacement={"x": 0})]
    uncut = replace(problem, mesh=mesh, cracks=[], boundaries=held)
    last = list(pf.Simulation(uncut, pf.Loading([0, stretch - 1])).steps())[-1]
    return (last.elastic_energy + last.surface_energy) / 0.5


def tearing(out: Path) -> Found:
    """G = W H over Gc, as a mean once the crack has grown by H/2, with two measures of W."""
    figure, (left, right) = panels()
    figures = {}
    for stretch, length in ((1.5, 0.05), (1.5, 0.025), (3, 0.05), (2, 0.05)):
        Gc, name = pure_shear(stretch), f"stretch {stretch:g}, ε = H/{1 / length:g}"
        growth, stretches, simulation = steady_tearing(torn_sheet(RUBBER, Gc, length))
        G = pure_shear(stretches) / Gc
        steady = stretches[growth > 0.49].mean()
        figures[f"G at {name}"] = G[growth > 0.49].mean()
        figures[f"by the work at {name}"] = work_of_uncut(simulation.problem, steady) / Gc
        right.plot(growth, G, marker="o", markersize=2.5, linewidth=1, label=name)
    pf.plotting.draw(left, picture_of(simulation), deformed=1, hide_above=0.95)
    right.axhspan(0.96, 1.04, color="0.92")
    right.set(xlabel="growth of the crack, over H", ylabel="W H over Gc", ylim=(0.6, 1.15))
    right.legend(frameon=False)
    return figures, figure


STUDIES = {"tension": tension, "slab": slab, "tearing": tearing}

if __name__ == "__main__":
    gallery.main(STUDIES, __doc__, "sheet")
