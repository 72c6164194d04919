"""Local conforming refinement of a Firedrake mesh."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core import backend
from firedrake_pf.core.parallel import global_any
from firedrake_pf.meshing.base.info import attach_info, mesh_info
from firedrake_pf.meshing.base.plex import (
    CELL_LABEL,
    FACET_LABEL,
    create_plex,
    facet_points,
    set_strata,
    strata,
    to_firedrake,
)
from firedrake_pf.meshing.base.simplices import check_cell_count, facets_of, sizes
from firedrake_pf.meshing.base.surfaces import Surface
from firedrake_pf.problem.settings import MAX_CELLS

from .bisection import NONE, Bisection
from .snapping import snap_to_surfaces
from .transfer import FieldTransfer

# The cells are shared out anew once a rank has this many times the mean.
_IMBALANCE = 1.2


def refine_to_size(
    mesh: Any, wanted: Callable[[NDArray, NDArray], NDArray], *, max_cells: int = MAX_CELLS
) -> tuple[Any, Callable[..., Any]]:
    """Refine until `wanted(centroids, sizes)` marks no cell on any rank. Collective.

    A cell's size is the edge of the regular simplex of its volume. `wanted` sees a rank's own cells
    in the mesh's order first, and then only new cells, equally often on all ranks.

    Returns the new mesh, and a function that carries P1 and DG0 functions over to it. If nothing
    is marked, these are the same mesh and the identity.
    """
    comm, part, surfaces = mesh.comm, own_part(mesh), true_surfaces(mesh)

    def marked_among(cells: NDArray) -> NDArray:
        corners = part.points[part.cells[cells]]
        return cells[np.asarray(wanted(corners.mean(1), sizes(corners)), dtype=bool)]

    marked = marked_among(np.arange(len(part.cells)))
    while global_any(comm, len(marked)):
        first_new_node = len(part.points)
        new_cells = part.refine(marked)
        check_cell_count(comm.allreduce(len(part.cells)), max_cells, "refine less")
        if any(surface.radius for surface in surfaces):
            snap_to_surfaces(part, new_cells, first_new_node, surfaces)
        marked = marked_among(new_cells)
    return rebuilt(mesh, part)


def true_surfaces(mesh: Any) -> dict[Surface, Any]:
    """The DMPlex points of the facets on each boundary whose shape is known."""
    facets = strata(mesh.topology_dm, FACET_LABEL)
    return {surface: facets.get(i, ()) for i, surface in mesh_info(mesh).surfaces.items()}


def rebuilt(mesh: Any, part: Bisection) -> tuple[Any, Callable[..., Any]]:
    """The mesh that all ranks' parts make, with the tags of the old one, and the transfer to it."""
    if not part.parents:
        return mesh, lambda function, **_: function
    comm, info = mesh.comm, mesh_info(mesh)
    nodes = np.flatnonzero(np.bincount(part.cells.ravel(), minlength=1))
    cells = np.searchsorted(nodes, part.cells)
    plex = create_plex(comm, part.points[nodes], cells, part.names[nodes])
    old_facets, old_cells = part.origins[:, :-1], part.origins[:, -1]
    outer = (old_facets != NONE).any(1)
    old_facets = old_facets[outer].ravel()
    facets = facet_points(plex, facets_of(cells[outer])[old_facets != NONE])
    for label, new, old in (
        (FACET_LABEL, facets, old_facets[old_facets != NONE]),
        (CELL_LABEL, np.arange(len(cells)), backend.cell_points(mesh)[old_cells, -1]),
    ):
        tagged = strata(mesh.topology_dm, label).items()
        set_strata(plex, label, {value: new[np.isin(old, points)] for value, points in tagged})

    counts = comm.allgather(len(cells))
    refined = to_firedrake(plex, comm, partition=bool(max(counts) > _IMBALANCE * np.mean(counts)))
    attach_info(refined, info)
    return refined, FieldTransfer(refined, part.parents, nodes, old_cells.copy())


def own_part(mesh: Any) -> Bisection:
    """This rank's own cells, on the mesh's P1 nodes. Facets start from their DMPlex points."""
    space, count = mesh.coordinates.function_space(), backend.owned_cell_count(mesh)
    points = mesh.coordinates.dat.data_ro_with_halos.copy()
    cells = backend.cell_nodes(space).astype(np.int64)
    facets = backend.cell_points(mesh)[:count, -1 - cells.shape[1] : -1]
    tagged = np.concatenate([[NONE], *strata(mesh.topology_dm, FACET_LABEL).values()])
    origins = np.column_stack([np.where(np.isin(facets, tagged), facets, NONE), np.arange(count)])

    numbers = backend.global_numbers(space)
    borrowed = mesh.comm.allgather(
        np.unique(numbers[cells[cells >= backend.owned_node_count(space)]])
    )
    names = np.where(np.isin(numbers, np.concatenate(borrowed)), numbers, NONE)
    return Bisection(mesh.comm, points, names, cells, origins)
