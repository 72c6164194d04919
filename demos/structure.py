"""Cracks that meet a weak plane or an interface, and concrete with weak rims round its grains."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import gallery
import k_field
import numpy as np
from gallery import Found, column, panels, picture_of
from k_field import GC, LENGTH
from matplotlib.figure import Figure
from numpy.typing import NDArray

import firedrake_pf as pf

# By ratio and tilt: the kink and the load at which G(θ)/Gc(θ) is greatest.
KINKS = {
    1.5: {15: (8.2, 1.010), 30: (15.8, 1.038), 45: (21.6, 1.084), 60: (23.5, 1.143)},
    2.0: {15: (11.2, 1.013), 30: (22.1, 1.052), 45: (32.0, 1.121), 60: (39.8, 1.220)},
}
# By angle: the share of Gc below which a crack turns into an interface (He and Hutchinson 1989).
SHARES = {30: 0.87, 45: 0.73, 60: 0.57, 75: 0.40, 90: 0.26}
SEEDS = range(4)


def direction(degrees: float) -> NDArray:
    return np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def kink(ratio: float, tilt: float, seed: int) -> k_field.Kink:
    """The crack's angle is positive towards the weak plane, which falls to the right."""
    plane = pf.WeakPlane(direction(90 - tilt), ratio)
    return k_field.grow(k_field.tip(0, conforming=False, weak_plane=plane), seed=seed, start=0.95)


def weak_plane(out: Path) -> Found:
    """Means of four meshes. Loads are over that of the same meshes with no weak plane."""
    figure, (left, right, third) = panels(3)
    usual, figures = np.mean([kink(1, 0, seed).load for seed in SEEDS]), {}
    for colour, (ratio, exact) in zip(("C0", "C3"), KINKS.items(), strict=True):
        for tilt, (angle, load) in exact.items():
            kinks = [kink(ratio, tilt, seed) for seed in SEEDS]
            angles, loads = np.transpose([(each.angle, each.load / usual) for each in kinks])
            figures[f"angle {ratio} {tilt}"] = angles.mean() - angle
            figures[f"load {ratio} {tilt}"] = loads.mean() / load - 1
            left.plot([tilt] * len(kinks), angles, ".", color=colour)
            right.plot([tilt] * len(kinks), loads, ".", color=colour)
        for ax, values in zip((left, right), np.transpose([*exact.values()]), strict=True):
            ax.plot([*exact], values, color=colour, linewidth=0.8, label=f"ratio {ratio}")
    left.set(xlabel="tilt of the weak plane (degrees)", ylabel="kink (degrees); lines: exact")
    right.set(xlabel="tilt of the weak plane (degrees)", ylabel="load; lines: exact")
    left.legend(frameon=False)
    _draw_tip(third, kinks[0].picture, np.outer([-1, 1], direction(-60)), (-0.2, 0.1))
    return figures, figure


def meeting(angle: float, share: float, seed: int = 0) -> tuple[bool, pf.Simulation]:
    """Whether a crack turns into an interface 4ε ahead and runs 12ε, before it is 5ε beyond it."""
    middle, along = np.array([4 * LENGTH, 0]), direction(angle)
    interface = pf.Interface(Gc=share * GC, points=middle + np.outer([-20, 20], along * LENGTH))
    problem = replace(k_field.tip(0, conforming=False), interfaces=[interface])
    loading = pf.Loading([0.8, 2], min_step=0.01, max_step=0.01)
    simulation = pf.Simulation(problem, loading, pf.Settings(seed=seed))
    for _ in simulation.steps():
        points = (np.vstack([crack.points for crack in simulation.cracks()]) - middle) / LENGTH
        beyond = points @ direction(angle - 90)
        if (turned := (points @ along)[np.abs(beyond) < 2].max(initial=0) > 12) or beyond.max() > 5:
            break
    return turned, simulation


def interface_ahead(out: Path) -> Found:
    """The figure counts the cracks that do not do as He and Hutchinson found."""
    figure, wrong = Figure(figsize=(10, 4.4), layout="constrained"), 0
    for axes, factor in zip(figure.subplots(2, len(SHARES)), (0.8, 1.25), strict=True):
        for ax, (angle, share) in zip(axes, SHARES.items(), strict=True):
            turned, simulation = meeting(angle, factor * share, seed=1)
            wrong += turned != (factor < 1)
            _draw_tip(
                ax, picture_of(simulation), simulation.problem.interfaces[0].points, (-0.1, 0.2)
            )
            ax.set_title(f"{angle}°, {factor * share:.2f} Gc", fontsize="medium")
    return {"wrong": wrong}, figure


def _draw_tip(ax: Any, picture: Any, line: Any, heights: tuple[float, float]) -> None:
    pf.plotting.draw(ax, picture, "damage")
    ax.plot(*np.transpose(line), "k--", linewidth=0.6)
    ax.set(xlim=(-0.06, 0.26), ylim=heights)
    ax.set_axis_off()


def grains(side: float, seed: int) -> list[pf.Region]:
    """Round grains of 4 to 12 mm, placed at random and the largest first."""
    random, placed = np.random.default_rng(seed), np.zeros((0, 3))
    for radius in np.repeat([6, 4, 3, 2], [2, 4, 6, 10]):
        while True:
            centre = random.uniform(radius + 1, side - radius - 1, 2)
            if (np.linalg.norm(placed[:, :2] - centre, axis=1) > placed[:, 2] + radius + 1.5).all():
                placed = np.vstack([placed, [*centre, radius]])
                break
    return [pf.Region("grain", center, radius) for *center, radius in placed.tolist()]


def concrete(out: Path) -> Found:
    """A square of 50 mm, pulled apart with and without weak rims. N and mm."""
    side, (figure, (*pictures, curves)), figures = 50, panels(3), {}
    moduli, strengths = {"matrix": 25e3, "grain": 60e3}, {"matrix": 4, "grain": 10}
    materials = {name: pf.LinearElastic(E=E, nu=0.2, plane="stress") for name, E in moduli.items()}
    model = pf.Fracture({"matrix": 0.03, "grain": 0.08}, 1.2, tensile_strength=strengths)
    grips = [
        pf.Boundary("left", displacement={"x": 0, "y": 0}, no_damage=3),
        pf.Boundary("right", displacement={"x": 1, "y": 0}, no_damage=3),
    ]
    rims = pf.Interface(between=["grain", "matrix"], Gc=0.012, tensile_strength=2)
    mesh = pf.rectangle([0, 0], [side, side], size=2, regions=grains(side, seed=1))
    for ax, (name, given) in zip(
        pictures, {"bonded": [], "weak rims": [rims]}.items(), strict=True
    ):
        problem = pf.Problem(mesh, materials, model, boundaries=grips, interfaces=given)
        simulation = pf.Simulation(problem, pf.Loading([0, 0.04]))
        steps = list(pf.record(simulation, out / name, overwrite=True, fields_every=10))
        stresses = column(steps, "reaction_right_x") / side
        curves.plot(column(steps, "load"), stresses, label=name)
        pf.plotting.draw(ax, picture_of(simulation), "damage")
        for grain in grains(side, seed=1):
            circle = np.array([direction(angle) for angle in range(0, 361, 6)])
            ax.plot(*(grain.center + grain.radius * circle).T, "k", linewidth=0.4)
        ax.set(title=name)
        ax.set_axis_off()
        last = steps[-1]
        figures[f"{name} peak"], figures[f"{name} end"] = stresses.max(), stresses[-1]
        figures[f"{name} balance"] = (
            last.elastic_energy + last.surface_energy
        ) / last.external_work
    curves.set(xlabel="extension (mm)", ylabel="stress (MPa)")
    curves.legend(frameon=False)
    return figures, figure


STUDIES: gallery.Studies = {
    "weak_plane": weak_plane,
    "interface_ahead": interface_ahead,
    "concrete": concrete,
}

if __name__ == "__main__":
    gallery.main(STUDIES, __doc__, "structure")
