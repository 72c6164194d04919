"""A summary and a drawing of a simulation before it is solved."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from firedrake_pf.core import topology
from firedrake_pf.core.parallel import on_root
from firedrake_pf.meshing import mesh_info
from firedrake_pf.output.cost import cost_of
from firedrake_pf.output.picture import snapshot
from firedrake_pf.problem.loading import Stage
from firedrake_pf.problem.platens import Face, by_label
from firedrake_pf.simulation import Simulation

from .standard import draw_specimen

_MOST_SHOWN = 20
# A platen is drawn where it is within this share of the body's size of its nearest node.
_NEAR = 0.05


def summarise(simulation: Simulation) -> str:
    """Collective."""
    problem, mesh, comm = simulation.problem, simulation.mesh, simulation.comm
    points = mesh.coordinates.dat.data_ro
    lower = np.min(comm.allgather(points.min(axis=0, initial=np.inf)), axis=0)
    upper = np.max(comm.allgather(points.max(axis=0, initial=-np.inf)), axis=0)
    cells = comm.allreduce(topology.owned_cell_count(mesh))
    kind = "triangles" if len(lower) == 2 else "tetrahedra"
    fracture = problem.fracture.resolved()
    nodes = {label: comm.allreduce(len(own)) for label, own in simulation.boundary_nodes().items()}
    lines = {
        "Mesh": f"{cells} {kind}, from {_numbers(lower)} to {_numbers(upper)}",
        "Material": _by_region(problem.material),
        "Fracture": f"Gc {_by_region(fracture.Gc)}, length {fracture.length:g}, "
        f"{fracture.crack_energy} crack energy, {fracture.irreversibility} irreversibility",
        "Model": f"orientation by {fracture.orientation}, "
        f"{'with' if fracture.mesh_correction else 'without'} mesh correction",
        "Cracks": str(len(problem.cracks)),
        "Boundaries": ", ".join(f"{label} ({count} nodes)" for label, count in nodes.items()),
    }
    if mesh_info(mesh).axisymmetric:
        lines["Mesh"] += ", turned about the y axis"
    if problem.platens:
        lines["Platens"] = ", ".join(by_label(problem.platens))
    for number, stage in enumerate(simulation.stages, 1):
        path = _numbers(np.array(stage.path)) + (f" in {stage.control}" if stage.control else "")
        path += " in time, with inertia" if stage.dynamic else ""
        lines |= (
            {f"Stage {number}": f"{stage.name}, {path}"}
            if isinstance(stage, Stage)
            else {"Load path": path}
        )
    if fracture.cohesive:
        lines["Strength"] = f"{_by_region(fracture.tensile_strength)} in tension"
    if fracture.compressive_strength is not None:
        lines["Strength"] += f", {_by_region(fracture.compressive_strength)} in compression"
    if fracture.has_friction:
        lines["Friction"] = _by_region(fracture.friction)
    if problem.gauges:
        lines["Gauges"] = ", ".join(gauge.name for gauge in problem.gauges)
    cost = cost_of(simulation)
    lines["Cost"] = (
        f"about {float(f'{cost.cells:.2g}'):,.0f} cells and {cost.gigabytes:.1f} GB "
        "once a crack has crossed the body"
    )
    return "\n".join(f"  {name + ':':<12}{text}" for name, text in lines.items())


def draw(simulation: Simulation, path: Path) -> None:
    """Collective."""
    picture, pieces = snapshot(simulation), simulation.comm.gather(simulation.boundary_nodes())

    def draw_on_root() -> None:
        assert picture is not None and pieces is not None
        nodes = {label: np.concatenate([piece[label] for piece in pieces]) for label in pieces[0]}
        nodes |= {f"gauge {gauge.name}": gauge.places for gauge in simulation.problem.gauges}
        for label, tables in by_label(simulation.problem.platens).items():
            shaped = next(t for t in tables if t.point is not None or t.center is not None)
            nodes[f"platen {label}"] = _near_body(shaped.face(label, picture.dim), picture.points)
        path.parent.mkdir(parents=True, exist_ok=True)
        draw_specimen(picture, nodes, path)

    on_root(simulation.comm, draw_on_root)


def _near_body(face: Face, points: np.ndarray) -> np.ndarray:
    """Points of a platen's surface, opposite the nodes that are nearest to it."""
    gaps = face.gap(points.T)
    near = gaps <= gaps.min() + _NEAR * np.ptp(points, axis=0).max()
    return (points - gaps[:, None] * face.outward(points))[near]


def _by_region(value: object) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{_by_region(item)} in {region}" for region, item in value.items())
    return "a field" if callable(value) else repr(value)


def _numbers(values: np.ndarray) -> str:
    shown = ", ".join(f"{value:g}" for value in values[:_MOST_SHOWN])
    more = len(values) - _MOST_SHOWN
    return f"[{shown}, and {more:,} more]" if more > 0 else f"[{shown}]"
