"""Local conforming refinement of a Firedrake mesh."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core import topology
from firedrake_pf.core.checks import checked_seed
from firedrake_pf.core.parallel import global_any, global_max, global_min
from firedrake_pf.core.tensors import unit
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
from firedrake_pf.meshing.base.shaking import random_moves
from firedrake_pf.meshing.base.simplices import check_cell_count, facets_of, sizes
from firedrake_pf.meshing.base.surfaces import Surface
from firedrake_pf.problem.settings import MAX_CELLS

from .bisection import NONE, Bisection
from .membership import positions_by_group
from .snapping import snap_to_surfaces
from .transfer import FieldTransfer

# The cells are shared out anew once a rank has this many times the mean.
_IMBALANCE = 1.2
# A new node lies at most this share of its edge from the middle. Further off, it makes slivers.
_OFF_MIDDLE = 0.15


def refine_to_size(
    mesh: Any,
    wanted: Callable[[NDArray, NDArray], NDArray],
    *,
    max_cells: int = MAX_CELLS,
    seed: int | None = None,
) -> tuple[Any, Callable[..., Any]]:
    """Refine until `wanted(centroids, sizes)` marks no cell on any rank. Collective.

    A cell's size is the edge of the regular simplex of its volume. `wanted` sees a rank's own cells
    in the mesh's order first, and then only new cells, equally often on all ranks.
    With a `seed`, edges are divided off their middles, at random.

    Returns the new mesh, and a function that carries P1 and DG0 functions over to it. If nothing
    is marked, these are the same mesh and the identity.
    """
    comm, part, surfaces = mesh.comm, own_part(mesh), true_surfaces(mesh)
    if seed is not None:
        own = mesh.coordinates.dat.data_ro.T
        bounds = np.array([[global_min(comm, x), global_max(comm, x, -np.inf)] for x in own]).T
        part.weigh = partial(_off_middle, bounds=bounds, seed=checked_seed(seed))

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


def _off_middle(ends: NDArray, bounds: NDArray, seed: int) -> NDArray:
    along = unit(ends - ends[:, ::-1])
    return 0.5 + _OFF_MIDDLE * (along * random_moves(ends.mean(1), bounds, seed)[:, None]).sum(2)


def true_surfaces(mesh: Any) -> dict[Surface, Any]:
    """The DMPlex points of the facets on each boundary whose shape is known."""
    facets = strata(mesh.topology_dm, FACET_LABEL)
    return {surface: facets.get(i, ()) for i, surface in mesh_info(mesh).surfaces.items()}


def rebuilt(mesh: Any, part: Bisection) -> tuple[Any, Callable[..., Any]]:
    """The mesh that all ranks' parts make, with the tags of the old one, and the transfer to it."""
    if not part.parents:
        return mesh, lambda function, **_: function
    nodes = np.flatnonzero(np.bincount(part.cells.ravel(), minlength=1))
    cells, old_cells = np.searchsorted(nodes, part.cells), part.origins[:, -1].copy()
    refined = mesh_like(
        mesh,
        part.points[nodes],
        cells,
        np.column_stack([part.origins[:, :-1], topology.cell_points(mesh)[old_cells, -1]]),
        {label: strata(mesh.topology_dm, label) for label in (FACET_LABEL, CELL_LABEL)},
        part.names[nodes],
    )
    return refined, FieldTransfer(refined, part.parents, nodes, old_cells)


def mesh_like(
    old: Any,
    points: NDArray,
    cells: NDArray,
    origins: NDArray,
    tags: Mapping[str, Mapping[int, NDArray]],
    names: NDArray | None = None,
) -> Any:
    """A mesh with the names of the old one. Without `names` for its nodes, only rank 0 has cells.

    origins: as in `Bisection`. tags: the origins that carry each value of each label.
    """
    comm, plex = old.comm, create_plex(old.comm, points, cells, names)
    outer = (origins[:, :-1] != NONE).any(1)
    old_facets = origins[outer, :-1].ravel()
    facets = facet_points(plex, facets_of(cells[outer])[old_facets != NONE])
    for label, new, source in (
        (FACET_LABEL, facets, old_facets[old_facets != NONE]),
        (CELL_LABEL, np.arange(len(cells)), origins[:, -1]),
    ):
        found = positions_by_group(source, tags[label])
        set_strata(plex, label, {value: new[places] for value, places in found.items()})
    counts = comm.allgather(len(cells))
    mesh = to_firedrake(plex, comm, partition=bool(max(counts) > _IMBALANCE * np.mean(counts)))
    attach_info(mesh, mesh_info(old))
    return mesh


def own_part(mesh: Any) -> Bisection:
    """This rank's own cells, on the mesh's P1 nodes. Facets start from their DMPlex points."""
    space, count = mesh.coordinates.function_space(), topology.owned_cell_count(mesh)
    points = mesh.coordinates.dat.data_ro_with_halos.copy()
    cells = topology.cell_nodes(space).astype(np.int64)
    facets = topology.cell_points(mesh)[:count, -1 - cells.shape[1] : -1]
    tagged = np.concatenate([[NONE], *strata(mesh.topology_dm, FACET_LABEL).values()])
    origins = np.column_stack([np.where(np.isin(facets, tagged), facets, NONE), np.arange(count)])

    numbers = topology.global_numbers(space)
    borrowed = mesh.comm.allgather(
        np.unique(numbers[cells[cells >= topology.owned_node_count(space)]])
    )
    names = np.where(np.isin(numbers, np.concatenate(borrowed)), numbers, NONE)
    return Bisection(mesh.comm, points, names, cells, origins)
