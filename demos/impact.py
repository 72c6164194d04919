"""Cracks with inertia: Kalthoff and Winkler's plate, a crack that branches, and a spalled bar."""

import time
from pathlib import Path

import gallery
import numpy as np
import ufl
from firedrake import COMM_WORLD
from gallery import Found, column, panels, picture_of
from laboratory import CASES
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.spatial import KDTree

import firedrake_pf as pf
from firedrake_pf.materials.moduli import lame_in_plane
from firedrake_pf.output.figures.standard import draw_results

# The bar, in N, mm, s and t: its size, its material, and the length and peak of the pulse.
BAR, WIDTH, E, DENSITY, STRENGTH, PULSE, PEAK = 100, 3, 30e3, 2.4e-9, 6.0, 80, 9.0


def rayleigh_speed(material: pf.LinearElastic) -> float:
    shear, lmbda = lame_in_plane(material, 2)
    confined = lmbda + 2 * shear
    square = brentq(
        lambda x: (2 - x) ** 2 - 4 * np.sqrt((1 - x) * (1 - x * shear / confined)), 0.5, 1
    )
    return np.sqrt(square * shear / material.ambient.density)


def _plate(name: str, out: Path, given: dict | None) -> tuple[pf.Simulation, Found]:
    """Run a case, animate it, and draw its crack, its energies and the speeds of its tips."""
    simulation, started = pf.load_case(CASES / f"{name}.toml", set=given), time.perf_counter()
    rayleigh, steps, tips = rayleigh_speed(simulation.problem.material), [], []
    for step in pf.record(simulation, out, overwrite=True, fields_every=8):
        steps.append(step)
        tips += [(1e6 * step.load, tip.speed / rayleigh) for tip in simulation.tips()]
    figures = {"seconds": time.perf_counter() - started, "speed": np.nanmax(np.array(tips)[:, 1])}
    figures["lost"] = (steps[-1].lost - steps[0].lost) / steps[-1].external_work
    if COMM_WORLD.rank == 0:
        draw_results(out, animate=True)

    figure, (crack, energies, speeds) = panels(3)
    pf.plotting.draw(crack, picture_of(simulation), "damage")
    _draw_energies(energies, steps)
    speeds.plot(*np.transpose(tips), ".", markersize=2)
    speeds.axhline(0.6, color="0.5", linestyle="--")
    speeds.set(xlabel="time, μs", ylabel="speed of the tips over Rayleigh's", ylim=(0, 1))
    return simulation, (figures, figure)


def _draw_energies(ax: Axes, steps: list[pf.Step]) -> None:
    times, total = 1e6 * column(steps, "load"), 0.0
    for name in ("elastic", "kinetic", "surface"):
        values = column(steps, f"{name}_energy") - steps[0].surface_energy * (name == "surface")
        ax.plot(times, values, label=name)
        total += values
    ax.plot(times, total, "k", label="their sum")
    ax.plot(times, column(steps, "external_work"), "--", color="0.5", label="work done")
    ax.set(xlabel="time, μs", ylabel="energy")
    ax.legend(frameon=False)


def _broken(simulation: pf.Simulation) -> NDArray:
    picture = picture_of(simulation)
    return picture.points[picture.fields["damage"] > 0.95]


def kalthoff(out: Path, given: dict | None = None) -> Found:
    """The angle is the chord's from the notch, and `astray` the furthest broken node from it."""
    simulation, (figures, figure) = _plate("kalthoff", out, given)
    broken = _broken(simulation) - [50, 25]
    end = broken[broken[:, 1].argmax()]
    across = np.array([end[1], -end[0]]) / np.linalg.norm(end)
    figures |= {"angle": np.degrees(np.arctan2(end[1], end[0])), "height": 25 + end[1]}
    figure.axes[0].plot([50, 50 + 75 / np.tan(np.radians(70))], [25, 100], "C0:", linewidth=1)
    return figures | {"astray": np.abs(broken @ across).max()}, figure


def branching(out: Path, given: dict | None = None) -> Found:
    """`asymmetry` is the furthest that a broken node's mirror image lies from the cracks."""
    simulation, (figures, figure) = _plate("branching", out, given)
    broken = _broken(simulation)
    x, y = broken.T
    counts = [1 + (np.diff(np.sort(y[np.abs(x - at) < 0.5])) > 2).sum() for at in range(1, 95)]
    figures |= {"branches": max(counts), "fork": 1 + counts.index(max(counts))}
    figures |= {"reach": min(x[y > 2].max(), x[y < -2].max())}
    return figures | {"asymmetry": KDTree(broken).query(broken * [1, -1])[0].max()}, figure


def struck_bar(
    peak: float, rise: float = 10.0, length: float = 1.0, seed: int = 0
) -> pf.Simulation:
    """A triangular pulse rises over a length, falls over PULSE, and runs into a free end. That
    end is then held, the bar is pressed together lightly, and a second pulse is sent in."""
    speed = np.sqrt(E / DENSITY)
    crossing = BAR / speed

    def first(x: object, t: object) -> object:
        falling = ufl.max_value(1 - (speed * t - rise) / PULSE, 0)
        return peak * ufl.min_value(speed * t / rise if rise else 1, falling)

    def second(x: object, t: object) -> object:
        return STRENGTH / 3 * ufl.sin(np.pi * ufl.min_value(2 * t / crossing, 1)) ** 2

    boundaries = [
        pf.Boundary("left", pressure=first),
        pf.Boundary("left", pressure=STRENGTH / 300, stage="close"),
        pf.Boundary("left", pressure=second, stage="cross"),
        pf.Boundary("right", displacement={"x": 0}, stage="close"),
        pf.Boundary(["bottom", "top"], displacement={"y": 0}),
    ]
    stages = [
        pf.Stage("spall", [0, 2 * crossing], dynamic=True),
        pf.Stage("close", [0, 1]),
        pf.Stage("cross", [0, 1.6 * crossing], dynamic=True),
    ]
    mesh = pf.rectangle([0, 0], [BAR, WIDTH], size=length / 2, seed=seed)
    material = pf.LinearElastic(E=E, nu=0, density=DENSITY)
    model = pf.Fracture(0.005, length, tensile_strength=STRENGTH)
    return pf.Simulation(pf.Problem(mesh, material, model, boundaries=boundaries), stages)


def spalling(out: Path, peak: float = PEAK, **bar: float) -> Found:
    """`place` is the first crack's error, in ε. What passes it while it opens breaks more.
    A tenth of the first pulse leaves the bar intact, for comparison."""
    figure, (crack, forces) = panels()
    peaks, simulations, places = [], [], []
    for name, share, style in (("spalled", 1, "-"), ("intact", 0.1, "k--")):
        simulations.append(simulation := struck_bar(share * peak, **bar))
        steps = []
        for step in pf.record(simulation, out / name, overwrite=True, fields_every=10):
            steps += [step] * (step.stage == 3)
            places = places or [each.points[:, 0].mean() for each in simulation.cracks()]
        stress = -column(steps, "reaction_right_x") / WIDTH
        forces.plot(1e6 * column(steps, "load"), stress, style, label=name)
        peaks.append(stress.max())
    forces.set(xlabel="time, μs", ylabel="pressure of the second pulse at the far end")
    forces.legend(frameon=False)

    exact, picture = BAR - STRENGTH * PULSE / (2 * peak), picture_of(simulations[0])
    crack.plot(picture.points[:, 0], picture.fields["damage"], ".", markersize=1)
    crack.axvline(exact, color="k", linestyle="--")
    crack.set(xlabel="x", ylabel="damage")
    figures = {"place": (places[0] - exact) / simulations[0].problem.fracture.length}
    return figures | {"crossing": peaks[0] / peaks[1] - 1}, figure


STUDIES: gallery.Studies = {"kalthoff": kalthoff, "branching": branching, "spalling": spalling}

if __name__ == "__main__":
    gallery.main(STUDIES, __doc__, "impact")
