"""Keeps curved boundaries curved as they are refined."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_any
from firedrake_pf.meshing.base.simplices import facets_of, signed_volumes
from firedrake_pf.meshing.base.surfaces import Surface

from .bisection import NONE, Bisection
from .membership import positions_by_group

# A cell keeps at least this part of its volume when its nodes move onto a surface.
_LEAST_VOLUME = 0.3
# Where surfaces meet at 45° or more, this many projections in turn reach their curve.
_PROJECTIONS = 30


def snap_to_surfaces(
    part: Bisection, new_cells: NDArray, first_new_node: int, surfaces: Mapping[Surface, Any]
) -> None:
    """Move new nodes onto the surfaces of their facets, or as far as their cells allow."""
    cells, points = part.cells[new_cells], part.points
    facets, origins = facets_of(cells), part.origins[new_cells, :-1].ravel()
    facets, origins = facets[origins != NONE], origins[origins != NONE]

    def new_among(nodes: NDArray) -> NDArray:
        flags = np.zeros(len(points), dtype=bool)
        flags[nodes[nodes >= first_new_node]] = True
        return part.on_any_rank(flags)

    on = _new_nodes_on(part, facets, positions_by_group(origins, surfaces), first_new_node)
    astray = np.zeros(len(points), dtype=bool)
    for surface, nodes in on.items():
        astray[nodes] |= bool(surface.radius)
    turns = [(s, nodes[astray[nodes]]) for s, nodes in on.items() if astray[nodes].any()]
    target = points.copy()
    # Projecting in turn finds the curve where surfaces meet. Flat sides come last, to stay flat.
    for surface, nodes in _PROJECTIONS * sorted(turns, key=lambda turn: not turn[0].radius):
        target[nodes] = surface.nearest(target[nodes])

    cells = cells[astray[cells].any(1)]
    before = signed_volumes(points[cells])
    while True:
        crushed = cells[signed_volumes(target[cells]) / before < _LEAST_VOLUME]
        if not global_any(part.comm, len(crushed)):
            part.points = target
            return
        held = new_among(crushed)
        target[held] = (target[held] + points[held]) / 2


def _new_nodes_on(
    part: Bisection, facets: NDArray, rows: Mapping[Surface, NDArray], first_new_node: int
) -> dict[Surface, NDArray]:
    """The new nodes of each surface's `rows` of facets, here or on another rank. Collective."""
    own = [facets[some][facets[some] >= first_new_node] for some in rows.values()]
    names = part.comm.allgather([part.names[nodes][part.names[nodes] != NONE] for nodes in own])
    everywhere = dict(zip(rows, map(np.concatenate, zip(*names, strict=True)), strict=True))
    shared = positions_by_group(part.names, everywhere)
    return {s: np.union1d(nodes, shared[s]) for s, nodes in zip(rows, own, strict=True)}
