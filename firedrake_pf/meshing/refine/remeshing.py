"""Gives a 2D Firedrake mesh new nodes and edges that favour no direction.

Each rank works on the whole mesh, which costs little beside the solves on it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from firedrake_pf.core import topology
from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.meshing.base.info import attach_info, mesh_info
from firedrake_pf.meshing.base.pieces import points_on
from firedrake_pf.meshing.base.plex import CELL_LABEL, FACET_LABEL, strata
from firedrake_pf.meshing.base.shaking import names_of, scramble, shake, spacings
from firedrake_pf.meshing.base.simplices import facets_of, sizes
from firedrake_pf.meshing.base.triangulation import NONE, Triangulation, locate

from .filling import Filling, Sizes
from .membership import positions_by_group
from .refinement import mesh_like
from .scatter import Tips
from .transfer import FieldTransfer, Parents, Transfer

# A node within this share of the body's size from a line is on it.
_ON_LINE = 1e-9
# Only nodes spaced under this many finest sizes are shaken. Elsewhere refinement adds most nodes.
_IN_ROWS = 3
# netgen misses the size that it is asked for by up to this factor.
_SIMILAR = 1.5


class Remeshing:
    """All its methods are collective. Boundaries, regions and whatever is tagged stay.

    cracked: flags this rank's cells that lie in cracks. They keep their outline, and those up to
        the size `fine` stay as they are.
    lines: segments whose edges must stay.
    """

    def __init__(
        self, mesh: Any, cracked: NDArray, fine: float, lines: Sequence[NDArray], seed: int
    ) -> None:
        self._old, self._seed = mesh, seed
        space, gather = mesh.coordinates.function_space(), mesh.comm.allgather
        points = np.vstack(gather(mesh.coordinates.dat.data_ro))
        cells = np.vstack(gather(topology.global_numbers(space)[topology.cell_nodes(space)]))
        # The order of nodes, corners and cells settles ties, so it must not depend on the ranks.
        bounds = np.array([points.min(0), points.max(0)])
        self._node_order = np.argsort(names_of(points, bounds))
        self._order = order = np.argsort(names_of(points[cells].mean(1), bounds))
        cells = np.argsort(self._node_order)[cells[order]]
        self._points, self._cells = points[self._node_order], np.sort(cells)
        closure = topology.cell_points(mesh)[: len(cracked)]
        cracked = np.concatenate(gather(cracked))[order]
        self._kept = cracked & (sizes(self._points[self._cells]) <= fine)

        sides = 3 * order[:, None] + cells.argsort()
        self._tags = {
            FACET_LABEL: _tagged(mesh, FACET_LABEL, closure[:, 3:6].ravel(), sides.ravel()),
            CELL_LABEL: _tagged(mesh, CELL_LABEL, closure[:, 6], order),
        }
        kinds = cracked.astype(np.uint64)
        for value, tagged in self._tags[CELL_LABEL].items():
            kinds[tagged] += scramble(np.array([value]).view(np.uint64))
        walls = np.tile(self._kept[:, None], 3) | self._along(lines, np.ptp(bounds, axis=0).max())
        for sides in self._tags[FACET_LABEL].values():
            walls.flat[sides] = True
        self._new = Triangulation(self._points, self._cells, kinds, walls)

    def without_rows(
        self, wanted: Sizes, finest: float, tips: Tips, fixed: NDArray, max_cells: int
    ) -> Any:
        """Like `refined`, but old nodes make way for the new, and other fine ones are shaken.
        Nothing can be carried to that mesh. The nodes nearest to the `fixed` points stay."""
        spacing, size = spacings(self._points, self._cells), wanted(self._points)
        free = np.ones(len(spacing), dtype=bool)
        free[tree_of(self._points).query(fixed)[1]] = False
        shake(self._new, fine := free & (spacing < _IN_ROWS * finest), self._seed)
        self._new.remove(free & (size < np.where(size > finest, 1, _SIMILAR) * spacing))
        if not (self._fill(wanted, finest, tips, max_cells) or fine.any()):
            return self._old
        attach_info(mesh := self._mesh(), replace(mesh_info(self._old), generated=False))
        return mesh

    def refined(
        self, wanted: Sizes, finest: float, tips: Tips, max_cells: int
    ) -> tuple[Any, Transfer]:
        """The mesh with cells of the wanted sizes or less, and the transfer to it."""
        if not (parents := self._fill(wanted, finest, tips, max_cells)):
            return self._old, lambda function, **_: function
        new = self._new
        old_cells, changed = new.origins.copy(), np.flatnonzero(new.changed)
        replaced, middles = (
            changed[changed < len(self._cells)],
            new.points[new.cells[changed]].mean(1),
        )
        hosts = locate(self._points[self._cells[replaced]], middles)[0]
        # A cell on a round boundary may lie outside the old mesh.
        old_cells[changed[hosts != NONE]] = replaced[hosts[hosts != NONE]]
        mesh, share = self._mesh(), self._share
        nodes, old_cells = np.arange(len(new.points))[share], self._order[old_cells][share]
        return mesh, FieldTransfer(mesh, parents, nodes, old_cells, self._node_order)

    def _fill(self, wanted: Sizes, finest: float, tips: Tips, max_cells: int) -> list[Parents]:
        facets, surfaces = self._tags[FACET_LABEL], mesh_info(self._old).surfaces.items()
        round_sides = {s: facets[i] for i, s in surfaces if s.radius and i in facets}
        filling = Filling(self._new, round_sides, self._kept, self._seed, max_cells)
        filling.fill(wanted, finest, tips)
        return filling.parents

    @property
    def _share(self) -> slice:
        """Rank 0 hands the mesh to PETSc."""
        return slice(0 if self._old.comm.rank else None)

    def _mesh(self) -> Any:
        new, share = self._new, self._share
        origins = np.column_stack([new.walls.reshape(-1, 3), new.origins])
        nodes, cells = np.unique(new.cells[share], return_inverse=True)
        return mesh_like(self._old, new.points[nodes], cells, origins[share], self._tags)

    def _along(self, lines: Sequence[NDArray], extent: float) -> NDArray:
        """Whether each side, by cell and corner, lies on one of the lines or on a tagged edge."""
        pieces = [piece.corners for piece in mesh_info(self._old).pieces if piece.dim == 1]
        segments = np.concatenate([np.reshape(lines, (-1, 2, 2)), *pieces])
        segment, node = points_on(segments, self._points, _ON_LINE * extent)
        on = scipy.sparse.csr_array(
            (np.ones(len(node)), (node, segment)), shape=(len(self._points), len(segments))
        )
        one, other = facets_of(self._cells).T
        return ((on[one] * on[other]).sum(1) > 0).reshape(-1, 3)


def _tagged(mesh: Any, label: str, own: NDArray, order: NDArray) -> dict[int, NDArray]:
    """For each value of a label: which of all ranks' `own` DMPlex points have it, in that order."""
    first = sum(mesh.comm.allgather(len(own))[: mesh.comm.rank])
    found = positions_by_group(own, strata(mesh.topology_dm, label))
    parts: dict[int, list[NDArray]] = {}
    for some in mesh.comm.allgather({value: first + places for value, places in found.items()}):
        for value, places in some.items():
            parts.setdefault(value, []).append(places)
    rank = np.argsort(order)
    return {value: np.sort(rank[np.concatenate(parts[value])]) for value in sorted(parts)}
