"""Puts nodes at given points, by dividing the cells that hold them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_min
from firedrake_pf.meshing.base.surfaces import Surface

from .bisection import Bisection
from .refinement import own_part, rebuilt, true_surfaces
from .snapping import snap_to_surfaces

# A node within this share of a cell from a point stands for it, as a new one would leave a sliver.
NEAR_ENOUGH = 1e-3


def with_nodes_at(mesh: Any, points: Sequence[NDArray], lines: Sequence[NDArray] = ()) -> Any:
    """A mesh with nodes at the points, and edges along the segments: the same one if it has them.

    A point just outside gets the nearest place inside.
    """
    if not (len(points) or len(lines)):
        return mesh
    part, surfaces = own_part(mesh), true_surfaces(mesh)
    for point in [*points, *(end for line in lines for end in line)]:
        _insert(part, point, surfaces)
    for start, end in lines:
        share = 0.0
        while (share := _exit(part, start, end, share)) < 1:
            _insert(part, start + share * (end - start), {})
    return rebuilt(mesh, part)[0]


def _insert(part: Bisection, point: NDArray, surfaces: Mapping[Surface, Any]) -> None:
    corners, weights = _around(part, point)
    first_new_node = len(part.points)
    position, weight = corners[0], weights[0]
    for corner, more in zip(corners[1:], weights[1:], strict=True):
        between = (weight * position + more * corner) / (weight + more)
        part.split(position, corner, between)
        position, weight = between, weight + more
    if len(corners) > 1 and any(surface.radius for surface in surfaces):
        new_cells = np.flatnonzero(part.cells.max(1, initial=0) >= first_new_node)
        snap_to_surfaces(part, new_cells, first_new_node, surfaces)


def _exit(part: Bisection, start: NDArray, end: NDArray, share: float) -> float:
    """The share of a segment at which it leaves the next cell beyond `share`, or 1 if none is."""
    corners = part.points[part.cells]
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    first, last = (np.einsum("ci,cij->cj", x - corners[:, 0], inverse) for x in (start, end))
    first, last = (np.column_stack([1 - w.sum(1), w]) for w in (first, last))
    slope = last - first
    with np.errstate(divide="ignore", invalid="ignore"):
        zeros = -first / slope
    parallel = np.abs(slope) < 1e-9
    enters = np.where(~parallel & (slope > 0), zeros, 0).max(1)
    leaves = np.where(~parallel & (slope < 0), zeros, 1).min(1)
    step = NEAR_ENOUGH * np.ptp(corners, axis=1).max(1) / np.linalg.norm(end - start)
    crossed = ~(parallel & (first < -1e-9)).any(1) & (leaves > np.maximum(enters, share) + step)
    return min(1.0, global_min(part.comm, leaves[crossed]))


def _around(part: Bisection, point: NDArray) -> tuple[NDArray, NDArray]:
    """The corners between which a point lies, and their weights, alike on all ranks."""
    corners = part.points[part.cells]
    reach = np.ptp(corners, axis=1).max(1)
    near = corners[np.linalg.norm(corners - point, axis=2).min(1) <= 2 * reach]
    options = [_nearest_in(simplex, point) for simplex in near]
    options = [option for some in part.comm.allgather(options) for option in some]
    if not options:
        return point[None], np.ones(1)
    _, places, weights = min(options)
    return np.array(places), np.array(weights)


def _nearest_in(simplex: NDArray, point: NDArray) -> tuple[float, list[Any], list[float]]:
    """The distance of a point from a simplex, and the corners that weigh in its nearest place."""
    size = np.ptp(simplex, axis=0).max()
    simplex = simplex[np.lexsort(simplex.T)]
    # The least combination of the offsets whose weights add up to 1 is, scaled, this one.
    offsets = np.vstack([(simplex - point).T / size, np.ones(len(simplex))])
    weights = scipy.optimize.nnls(offsets, np.eye(len(offsets))[-1])[0]
    weights /= weights.sum()
    distance = np.linalg.norm(weights @ simplex - point)
    order = [i for i in np.argsort(-weights.round(9), kind="stable") if weights[i] > NEAR_ENOUGH]
    return (
        float(distance) * (distance > 1e-9 * size),
        simplex[order].tolist(),
        weights[order].tolist(),
    )
