"""Where platens lie on the body when they appear."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_any, global_max, global_min
from firedrake_pf.fields.cells import Cells
from firedrake_pf.meshing.base.surfaces import Surface
from firedrake_pf.meshing.refine.refinement import true_surfaces
from firedrake_pf.problem.platens import Face

# A platen may overlap the body by this share of its size, as numbers are rounded when typed.
_ROUNDED = 1e-5


def require_outside(label: str, face: Face, cells: Cells, u: NDArray | float = 0.0) -> None:
    """u: the displacement of the nodes, with halos."""
    comm, points = cells.comm, cells.points + u
    depth = -global_min(comm, face.gap(points.T))
    if face.radius > 0 and len(face.across) == cells.dim:  # It might lie within one cell.
        corners = points[cells.nodes]
        edges = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
        weights = np.linalg.solve(edges, (face.origin - corners[:, 0])[..., None])[..., 0]
        if global_any(comm, (weights.min(1, initial=1) >= 0) & (weights.sum(1) <= 1)):
            depth = max(depth, face.radius)
    if depth > _ROUNDED * np.ptp(cells.bounds(), axis=0).max():
        hint = "and whether it is concave" if face.radius else "which must point towards the body"
        raise InputError(
            f"platen {label!r} starts inside the body, by {depth:.3g}. Move it, or check its "
            f"{'radius' if face.radius else 'normal'}, {hint}."
        )


def first_points(face: Face, cells: Cells) -> list[NDArray]:
    """Where the platen is nearest to the true surface, if that is nearer than any node is."""
    gaps, size = face.gap(cells.owned_points.T), np.ptp(cells.bounds(), axis=0).max()
    least = global_min(cells.comm, gaps)
    nearest = cells.comm.allreduce(cells.owned_points[gaps <= least + 1e-9 * size].tolist())
    node = np.array(min(nearest))
    found = [x for surface in true_surfaces(cells.mesh) for x in _nearest(face, surface, node)]
    reach = global_max(cells.comm, cells.sizes)
    return [
        x
        for x in found
        if -_ROUNDED * size <= face.gap(x) < least - 1e-9 * size and math.dist(x, node) < 2 * reach
    ]


def _nearest(face: Face, surface: Surface, node: NDArray) -> Iterator[NDArray]:
    """The places on a surface whose normal is the platen's. Along an axis, that of the node."""
    centre = node - (node - face.origin) @ face.across.T @ face.across
    if not surface.radius:
        if face.radius > 0:
            yield surface.nearest(centre)
    elif surface.center.ndim == 1:
        middle = node - (node - surface.center) @ surface.projection
        towards = ((centre - middle) if face.radius else face.across[0]) @ surface.projection
        if (length := np.linalg.norm(towards)) > 1e-9 * (surface.radius if face.radius else 1):
            yield from (middle + sign * surface.radius * towards / length for sign in (1, -1))
