"""Coulomb friction on closed cracks: sticking, slipping, and the wings of a flaw."""

from pathlib import Path
from typing import Any

import gallery
import numpy as np
from gallery import Found, column, panels, picture_of

import firedrake_pf as pf

ROCK = pf.LinearElastic(E=25e3, nu=0.25)
# In MN/m. No crack grows at this toughness.
UNBREAKABLE = 1e4


def sheared_block(
    coefficient: Any = 0.5, material: Any = ROCK, extrude: float | None = None, **fracture: Any
) -> pf.Simulation:
    """Pressed, and sheared to and fro along a crack that the mesh ignores. MN and m."""
    size, line = 0.1 if extrude else 0.04, [[0, 0.213], [1, 0.213]]
    mesh = pf.rectangle([0, 0], [1, 0.4], size=size, extrude=extrude)
    if extrude:
        line = [[*line[0], 0], [*line[1], 0], [*line[1], extrude], [*line[0], extrude]]
    still = dict.fromkeys("xyz" if extrude else "xy", 0)
    grips = [
        pf.Boundary("bottom", displacement=still),
        pf.Boundary("top", displacement=still | {"x": 1}, constant_displacement={"y": -1e-4}),
    ]
    model = pf.Fracture(**{"Gc": 1e-2, "length": 2 * size, "friction": coefficient} | fracture)
    problem = pf.Problem(mesh, material, model, boundaries=grips, cracks=[pf.Crack(line)])
    return pf.Simulation(problem, pf.Loading([0, 4e-4, -4e-4, 4e-4]))


def loop_of(steps: list[pf.Step]) -> dict[str, float]:
    """Shear over normal force at the turning points, and the last loop's work over its area."""
    turns = [number for number, step in enumerate(steps) if step.turning_point][1:]
    load, shear = column(steps, "load"), column(steps, "reaction_top_x")
    ratios = np.abs(shear / column(steps, "reaction_top_y"))[turns]
    area = np.trapezoid(shear[turns[0] :], load[turns[0] :])
    work = steps[-1].friction_work - steps[turns[0]].friction_work
    return {"least ratio": ratios.min(), "greatest ratio": ratios.max(), "work": work / area}


def block(out: Path) -> Found:
    steps = list((simulation := sheared_block()).steps())
    figure, (left, right) = panels()
    pf.plotting.draw(left, picture_of(simulation), deformed=200)
    ratio = -column(steps, "reaction_top_x") / column(steps, "reaction_top_y")
    right.plot(1e3 * column(steps, "load"), ratio, marker="o", markersize=2.5)
    right.hlines([-0.5, 0.5], -0.4, 0.4, "k", "dashed", linewidth=0.8)
    right.set(xlabel="displacement (mm)", ylabel="shear over normal force")
    return loop_of(steps), figure


def slope(out: Path) -> Found:
    """Fei and Choo's block. The figures are its force over the intact block's, and its slip."""
    figure, axes = panels()
    figures, mesh = {}, pf.rectangle([0, 0], [2, 4], size=0.1)
    platens = [
        pf.Boundary("bottom", displacement={"y": 0}),
        pf.Boundary(point=[0, 0], name="pin", displacement={"x": 0}),
        pf.Boundary("top", displacement={"y": -1}),
    ]
    for ax, coefficient in zip(axes, (0.19, 0.21), strict=True):
        problem = pf.Problem(
            mesh,
            pf.LinearElastic(E=1000, nu=0.3),
            pf.Fracture(UNBREAKABLE, 0.2, friction=coefficient),
            boundaries=platens,
            cracks=[pf.Crack([[0, 0.7], [2, 1.1]])],
            gauges=[pf.Gauge("slip", [(0, 0), (0, 2)])],
        )
        simulation = pf.Simulation(problem, pf.Loading([0, 0.01]))
        last = list(simulation.steps())[-1]
        figures[f"force at {coefficient}"] = -last.reactions["top"][1] / (1000 / 0.91 * 0.01 / 2)
        # If it bears no force, the upper piece slides by five times the platen's travel.
        figures[f"slip at {coefficient}"] = -last.gauges["slip"][0] / 0.05
        pf.plotting.draw(ax, picture_of(simulation), deformed=5)
        ax.set_title(f"a coefficient of {coefficient}")
    return figures, figure


def flawed_plate(degrees: float, fracture: pf.Fracture, conforming: bool = True) -> pf.Problem:
    """A flaw of half-length 1 m, at an angle to a compression along x that is the load."""
    along = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    cracks, sizes = [pf.Crack([-along, along])], {"size": 2.5, "crack_size": fracture.length / 2}
    mesh = pf.rectangle([-20, -20], [20, 20], cracks=cracks * conforming, **sizes)
    held = [
        pf.Boundary("left", displacement={"x": 0}),
        pf.Boundary(point=[-20, 0], name="pin", displacement={"y": 0}),
        pf.Boundary("right", pressure=1),
    ]
    across = fracture.length * np.array([-along[1], along[0]])
    gauges = [pf.Gauge(f"{x:.1f}", x * along + [-across, across]) for x in np.arange(-4, 5) / 5]
    return pf.Problem(mesh, ROCK, fracture, boundaries=held, cracks=cracks, gauges=gauges)


def flaw(out: Path) -> Found:
    """Phan and others' flaw, 20° from a compression of 100 MPa. The slips are in mm."""
    figure, (left, right) = panels()
    figures, angle, x = {}, np.radians(20), np.linspace(-1, 1, 200)
    along = np.array([np.cos(angle), np.sin(angle)])
    for degrees in (0, 30):
        coefficient = np.tan(np.radians(degrees))
        problem = flawed_plate(20, pf.Fracture(UNBREAKABLE, 0.02, friction=coefficient), False)
        simulation = pf.Simulation(problem, pf.Loading([0, 100], max_step=50))
        gauges = list(simulation.steps())[-1].gauges
        slips = [1e3 * abs(reading @ along) for reading in gauges.values()]
        figures[f"slip at {degrees}°"] = max(slips)
        exact = 4e3 * (1 - 0.25**2) / 25e3 * 100 * along[1] * (along[0] - coefficient * along[1])
        right.plot(x, exact * np.sqrt(1 - x**2), "k--", linewidth=0.8)
        right.plot(list(map(float, gauges)), slips, "o", label=f"a friction angle of {degrees}°")
    pf.plotting.draw(left, picture_of(simulation))
    left.set(xlim=(-1.5, 1.5), ylim=(-1, 1))
    right.set(xlabel="along the flaw (m)", ylabel="slip (mm)")
    right.legend(frameon=False)
    return figures, figure


def wing_onset(fracture: pf.Fracture, near: float) -> tuple[float, pf.Simulation]:
    """Wings grow stably, and are not seen under about ε. So their stress is taken to no length."""
    path = pf.Loading(near * np.array([0, 0.5, *np.arange(1, 2, 0.025)]), max_step=near)
    simulation, seen = pf.Simulation(flawed_plate(45, fracture), path), []
    for step in simulation.steps():
        picture = picture_of(simulation)
        off = picture.points[picture.fields["damage"] > 0.9] @ [1, -1] / np.sqrt(2)
        if (reach := np.ptp(off) / 2 / fracture.length) > 5:
            break
        if reach > 1:
            seen.append((reach, step.load))
    return np.polyfit(*np.transpose(seen), 1)[1], simulation


def wings(out: Path) -> Found:
    """The figures are the stress at which wings start, over that of Ashby and Hallam (1986)."""
    figure, (left, right) = panels()
    figures, Gc, coefficients = {}, 1e-4, np.array([0, 0.3, 0.6])
    # At 45°, half of the stress is shear and half pressure.
    frictionless = np.sqrt(3 * 25e3 / (1 - 0.25**2) * Gc / np.pi)
    for coefficient in coefficients:
        formula = frictionless / (1 - coefficient)
        onset, simulation = wing_onset(pf.Fracture(Gc, 0.01, friction=coefficient), formula)
        figures[f"onset at {coefficient:g}"] = onset / formula
        right.plot(coefficient, onset, "oC0")
    pf.plotting.draw(left, picture_of(simulation))
    left.set(xlim=(0.55, 0.85), ylim=(0.58, 0.78))
    x = np.linspace(0, 0.65)
    right.plot(x, frictionless / (1 - x), "k--", label="the sliding-crack formula")
    right.set(xlabel="coefficient of friction", ylabel="stress at onset (MPa)", ylim=(0, None))
    right.legend(frameon=False)
    return figures, figure


STUDIES = {"block": block, "slope": slope, "flaw": flaw, "wings": wings}

if __name__ == "__main__":
    gallery.main(STUDIES, __doc__, "friction")
