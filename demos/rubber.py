"""Nearly incompressible materials: they neither lock, nor keep a crack from opening."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import firedrake as fd
import gallery
import numpy as np
from gallery import Found, column, panels, picture_of

import firedrake_pf as pf

INTACT = pf.Fracture(1.0, 1.0, frozen=True)


def cooks_membrane(material: Any, size: float, extrude: float | None = None) -> pf.Simulation:
    corners, edges = [[0, 0], [48, 44], [48, 60], [0, 44]], ["", "end", "", "wall"]
    mesh = pf.polygon(corners, edges, size=size, extrude=extrude)
    held = [pf.Boundary("wall", displacement={"x": 0, "y": 0}), pf.Boundary("end", force={"y": 1})]
    if extrude:
        held.append(pf.Boundary(["back", "front"], displacement={"z": 0}))
    gauges = [pf.Gauge("tip", point=[48, 60, 0][: 3 if extrude else 2])]
    problem = pf.Problem(mesh, material, INTACT, boundaries=held, gauges=gauges)
    return pf.Simulation(
        problem, pf.Loading([0, 100 * (extrude or 1)], max_step=25 * (extrude or 1))
    )


def taylor_hood(mesh: Any, material: pf.LinearElastic) -> float:
    """The rise of the membrane's tip, by cubic elements and apart from this package."""
    space = fd.VectorFunctionSpace(mesh, "CG", 3) * fd.FunctionSpace(mesh, "CG", 2)
    u, p = fd.split(w := fd.Function(space))
    strain = fd.sym(fd.grad(u))
    stored = material.mu * fd.inner(strain, strain) + p * fd.div(u) - p**2 / (2 * material.lmbda)
    energy = stored * fd.dx - 100 / 16 * u[1] * fd.ds(2)
    fd.solve(fd.derivative(energy, w) == 0, w, fd.DirichletBC(space.sub(0), 0, 4))
    return float(fd.PointEvaluator(mesh, [[48, 60]]).evaluate(w.sub(0))[0, 1])


def draw_pressure(ax: Any, simulation: pf.Simulation, limit: float | None = None) -> None:
    picture = picture_of(simulation)
    stress = picture.fields["stress"]
    mean = (stress[:, 0, 0] + stress[:, 1, 1]) / 2
    limits = {"vmin": -limit, "vmax": limit} if limit else {}
    drawn = ax.tripcolor(*picture.points.T, picture.cells, facecolors=mean, cmap="RdBu_r", **limits)
    ax.figure.colorbar(drawn, label="mean stress in the plane")
    ax.set_aspect(1)


def cook(out: Path) -> Found:
    """The figures are the errors in the rise of the tip, on a mesh that serves at ν = 0.3."""
    figure, (left, right) = panels()
    figures, sizes = {}, (6, 3, 1.5)
    for nu in (0.3, 0.499):
        material, errors = pf.LinearElastic(E=250, nu=nu), []
        runs = [cooks_membrane(material, size) for size in sizes]
        converged = taylor_hood(runs[-1].mesh, material)
        for simulation in runs:
            errors.append(list(simulation.steps())[-1].gauges["tip"][1] / converged - 1)
        figures[f"error at ν = {nu}"] = errors[-1]
        right.semilogx(sizes, 100 * np.array(errors), marker="o", label=f"ν = {nu}")
    draw_pressure(left, simulation, 15)
    right.axhspan(-2, 2, color="0.92")
    right.set(xlabel="size of the cells", ylabel="error at the tip (%)")
    right.legend(frameon=False)
    return figures, figure


def thick_tube(material: Any, pressure: float, size: float = 0.08) -> pf.Simulation:
    """Of radii 1 and 2."""
    mesh = pf.disc([0, 0], 2, size=size, holes=[pf.Hole((0, 0), 1)])
    held = [
        pf.Boundary("hole", pressure=1),
        pf.Boundary(line=[[1, 0], [2, 0]], displacement={"y": 0}),
        pf.Boundary(line=[[-1, 0], [-2, 0]], displacement={"y": 0}),
        pf.Boundary(line=[[0, 1], [0, 2]], displacement={"x": 0}),
    ]
    gauges = [pf.Gauge("bore", [(-1, 0), (1, 0)])]
    problem = pf.Problem(mesh, material, INTACT, boundaries=held, gauges=gauges)
    return pf.Simulation(problem, pf.Loading([0, pressure], max_step=pressure / 4))


def tube(out: Path) -> Found:
    """Errors in the bore against Lamé, and against Rivlin at a stretch of 1.5. Lamé's mean stress
    is uniform, so its scatter over the stress at the bore shows any chequerboard."""
    figure, axes = panels()
    figures = {}
    for ax, nu in zip(axes, (0.3, 0.499), strict=True):
        simulation = thick_tube(pf.LinearElastic(E=1, nu=nu), 0.01)
        growth = list(simulation.steps())[-1].gauges["bore"][0] / 2
        figures[f"error at ν = {nu}"] = growth / (0.01 * (1 + nu) * (5 - 2 * nu) / 3) - 1
        stress = picture_of(simulation).fields["stress"]
        mean = (stress[:, 0, 0] + stress[:, 1, 1]) / 2
        figures[f"scatter at ν = {nu}"] = np.sqrt(np.mean((mean - 0.01 / 3) ** 2)) / (0.05 / 3)
        draw_pressure(ax, simulation, 0.05 / 3)
        ax.set_title(f"ν = {nu}")
    inner, outer = 1.5**2, (4 + 1.5**2 - 1) / 4
    pressure = (np.log(inner / outer) + 1 / outer - 1 / inner) / 2
    last = list(thick_tube(pf.NeoHookean(mu=1, lmbda=999), pressure).steps())[-1]
    figures["error at finite strain"] = last.gauges["bore"][0] - 1
    return figures, figure


def torn_strip(
    material: Any, stretch: float, length: float, **fracture: Any
) -> tuple[pf.Problem, float]:
    """Of height 1, between grips that slide, so that plane strain is pure shear. It tears near the
    given stretch, where W is its Gc."""
    Gc = (stretch - 1 / stretch) ** 2 / 2
    cracks = [pf.Crack([[0, 0.002], [1.5, 0.002]])]
    sizes = {"size": 0.08, "crack_size": length / 2}
    mesh = pf.rectangle([0, -0.5], [4, 0.5], cracks=cracks, **sizes)
    grips = [
        pf.Boundary("bottom", displacement={"y": -0.5}, no_damage=0.1),
        pf.Boundary("top", displacement={"y": 0.5}, no_damage=0.1),
        pf.Boundary("right", displacement={"x": 0}),
    ]
    model = pf.Fracture(Gc, length, **fracture)
    return pf.Problem(mesh, material, model, boundaries=grips, cracks=cracks), Gc


def tearing_energy(problem: pf.Problem, stretch: float) -> float:
    """W H, where W is the work done on an uncut strip, as Rivlin and Thomas took it."""
    uncut = replace(problem, mesh=pf.rectangle([0, -0.5], [4, 0.5], size=0.05), cracks=[])
    last = list(pf.Simulation(uncut, pf.Loading([0, stretch - 1])).steps())[-1]
    return (last.elastic_energy + last.surface_energy) / 4


def steady_stretch(problem: pf.Problem) -> tuple[float, pf.Simulation]:
    """The mean stretch while the crack is made to grow by 12ε, after its first 8ε."""
    length = problem.fracture.length
    steps = {"max_step": 2 * length, "min_step": 2 * length}
    loading = pf.Loading([0, 8 * length, 20 * length], control="crack_size", **steps)
    simulation = pf.Simulation(problem, loading)
    return 1 + column(list(simulation.steps()), "load")[-7:].mean(), simulation


def strip(out: Path) -> Found:
    """G over Gc in steady tearing, and where a strip that is just pulled breaks through. Then that
    strip's force, open over its peak, and closed over the intact strip's."""
    figure, (left, right) = panels()
    problem, Gc = torn_strip(pf.NeoHookean(mu=1, lmbda=999), 1.55, 0.05)
    stretch, simulation = steady_stretch(problem)
    pf.plotting.draw(left, picture_of(simulation), deformed=1, hide_above=0.95)
    path = pf.Loading([0, 0.54, 0.62, 0.9, -0.01], min_step=0.005, max_step=0.2)
    steps = list(pf.Simulation(problem, path).steps())
    load, force = column(steps, "load"), column(steps, "reaction_top_y")
    figures = {
        "stretch": stretch,
        "G": tearing_energy(problem, stretch) / Gc,
        "G of undamaged material": (stretch - 1 / stretch) ** 2 / 2 / Gc,
        "G to break through": tearing_energy(problem, 1 + load[np.diff(force).argmin() + 1]) / Gc,
        "open": force[load.argmax()] / force.max(),
        "closed": force[-1] / (4 * (0.99 - 0.99**-3)),
    }
    right.plot(1 + load, force, marker="o", markersize=2.5)
    right.set(xlabel="stretch", ylabel="force over μ")
    return figures, figure


STUDIES = {"cook": cook, "tube": tube, "strip": strip}

if __name__ == "__main__":
    gallery.main(STUDIES, __doc__, "rubber")
