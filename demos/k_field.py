"""A crack tip in the exact mixed-mode field, with tan ψ = KII/KI. The load is K/KIc."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import ufl
from numpy.typing import NDArray

import firedrake_pf as pf

E, NU, GC, LENGTH = 210.0, 0.3, 2.7e-3, 0.015
# ψ, and the kink and K/KIc of the greatest energy release rate (Amestoy and Leblond 1992).
EXACT = {
    0: (0.0, 1.0),
    15: (27.4, 0.943),
    30: (45.4, 0.845),
    45: (56.6, 0.774),
    60: (64.3, 0.744),
    75: (70.4, 0.755),
    90: (75.8, 0.812),
}


class Kink(NamedTuple):
    """The mean angle of the crack 8ε to 10ε from the tip, and the load at which it reaches 3ε."""

    angle: float
    load: float
    picture: Any


def tip(
    psi: float, tilt: float = 0, conforming: bool = True, size: float = LENGTH / 2, **fracture: Any
) -> pf.Problem:
    """The square [−1, 1]², cracked up to its centre in the direction `tilt`, in degrees.

    size: that of the cells at the crack.
    """
    ahead = _axes(tilt)[:, 0]
    cracks = [pf.Crack([-ahead / np.abs(ahead).max(), [0, 0]])]
    mesh = pf.rectangle(
        [-1, -1],
        [1, 1],
        size=0.1,
        cracks=cracks if conforming else [],
        crack_size=size,
    )
    sides = ["left", "right", "bottom", "top"]
    outline = pf.Boundary(sides, name="outline", displacement=williams(psi, tilt))
    material, model = pf.LinearElastic(E=E, nu=NU), pf.Fracture(GC, LENGTH, **fracture)
    return pf.Problem(mesh, material, model, boundaries=[outline], cracks=cracks)


def williams(psi: float, tilt: float) -> Callable[[Any, Any], Any]:
    """The displacement in plane strain, as a formula in the position and the load."""
    axes, kappa = ufl.as_matrix(_axes(tilt).tolist()), 3 - 4 * NU
    scale = np.sqrt(E * GC / (1 - NU**2) / (2 * np.pi)) * (1 + NU) / E

    def displacement(x: Any, load: Any) -> Any:
        along, across = axes.T * x
        # A node on the crack belongs to its upper face.
        theta = ufl.atan2(across + 1e-12, along)
        cos, sin, whole = ufl.cos(theta / 2), ufl.sin(theta / 2), ufl.cos(theta)
        opening = (kappa - whole) * ufl.as_vector([cos, sin])
        sliding = ufl.as_vector([sin * (kappa + 2 + whole), -cos * (kappa - 2 + whole)])
        mixed = opening * np.cos(np.radians(psi)) + sliding * np.sin(np.radians(psi))
        return load * scale * ufl.dot(x, x) ** 0.25 * (axes * mixed)

    return displacement


def grow(
    problem: pf.Problem,
    tilt: float = 0,
    size: float = LENGTH / 2,
    seed: int | None = None,
    start: float = 0.68,
) -> Kink:
    """Raise K in steps of 1% until the new crack is 10ε long."""
    loading = pf.Loading([start, 2], min_step=0.01, max_step=0.01)
    simulation = pf.Simulation(problem, loading, pf.Settings(crack_size=size, seed=seed))
    onset = None
    for step in simulation.steps():
        points = simulation.mesh.coordinates.dat.data_ro
        points = points[simulation.fields()["damage"].dat.data_ro > 0.95]
        x, y = (np.concatenate(simulation.comm.allgather(points)) @ _axes(tilt) / LENGTH).T
        radius, angle = np.hypot(x, y), np.degrees(np.arctan2(-y, x))
        new = np.abs(angle) < 130
        reach = radius[new].max(initial=0)
        if onset is None and reach >= 3:
            onset = step.load
        if onset and reach >= 10:
            measured = new & (radius >= 8) & (radius <= 10)
            return Kink(angle[measured].mean(), onset, pf.plotting.snapshot(simulation))
    raise RuntimeError("the crack did not grow by 10ε.")


def _axes(tilt: float) -> NDArray:
    """Columns along the crack and across it."""
    cos, sin = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
    return np.array([[cos, -sin], [sin, cos]])
