"""Rivara's longest-edge bisection of simplices, on each rank's own cells.

Every cell is always cut through its longest edge, and cells are cut until none has a node on an
edge. The result is the coarsest such mesh, so it does not depend on the order of the cuts, nor on
how the cells are shared between ranks.

PETSc's refine_sbr is not used: it rebuilds the whole DMPlex at each level, which costs many times
as much, above all for tetrahedra.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_any

from .transfer import Parents

NONE = -1
# In slightly skewed coordinates no two edges of a cell are equally long, so that neighbours agree
# on the longest whatever their numbering and rounding.
_SKEW = np.eye(3) + 1e-6 * np.sqrt([[2, 3, 5], [0, 71, 11], [0, 0, 313]])


class Bisection:
    """A rank's cells as they are refined. Nodes are only ever appended.

    names: for nodes that other ranks may have too, a number that is the same there; else NONE.
    parents: for each batch of new nodes, the two nodes that each lies between.
    origins: for each cell, a row that holds a number for the facet opposite each corner, and then
        one for the cell. Pieces inherit these numbers, and new facets get NONE.
    weigh: gives the weights of the ends of edges, from their places. By default they are equal.
    """

    def __init__(
        self, comm: Any, points: NDArray, names: NDArray, cells: NDArray, origins: NDArray
    ) -> None:
        self.comm, self.points, self.names = comm, points, names
        self.cells, self.origins = cells, origins
        self.parents: list[Parents] = []
        self.weigh: Callable[[NDArray], NDArray] = lambda ends: np.full(ends.shape[:2], 0.5)
        self._next_name = max(comm.allgather(names.max(initial=NONE))) + 1
        self._edges = np.transpose(np.triu_indices(cells.shape[1], 1))
        self._forget_cuts()

    def refine(self, marked: NDArray) -> NDArray:
        """Halve the cells with these indices, and all that must follow. Returns the new cells."""
        first_new_node = len(self.points)
        while global_any(self.comm, len(marked)):
            ends = self._longest_edges(marked)
            edges = _keys(np.take_along_axis(self.cells[marked], ends, axis=1))
            touched = self._cut(np.unique(edges[self._middles(edges) == NONE]))
            self._halve(marked, ends, self._middles(edges))
            suspect = touched[self.cells].sum(1) >= 2
            suspect[marked] = suspect[len(suspect) - len(marked) :] = True
            marked = np.flatnonzero(suspect)
            middles = self._middles(_keys(self.cells[marked][:, self._edges]))
            marked = marked[(middles != NONE).any(1)]
        self._forget_cuts()
        return np.flatnonzero(self.cells.max(1) >= first_new_node)

    def split(self, one: NDArray, other: NDArray, position: NDArray) -> None:
        """Divide the edge between two points at `position`. Collective."""
        first_new_node = len(self.points)
        at_one, at_other = ((self.points == end).all(1)[self.cells] for end in (one, other))
        marked = np.flatnonzero(at_one.any(1) & at_other.any(1))
        ends = np.column_stack([at_one[marked].argmax(1), at_other[marked].argmax(1)])
        edges = _keys(np.take_along_axis(self.cells[marked], ends, axis=1))
        self._cut(np.unique(edges))
        self._halve(marked, ends, self._middles(edges))
        self.points[first_new_node:] = position
        self._forget_cuts()

    def on_any_rank(self, flags: NDArray) -> NDArray:
        """Flags of nodes, also set where another rank has set them."""
        named = self.comm.allgather(self.names[flags & (self.names != NONE)])
        return flags | np.isin(self.names, np.concatenate(named))

    def _forget_cuts(self) -> None:
        # The edges that have a middle node, in order, before one that is greater than any.
        self._cut_edges, self._cut_nodes = np.array([np.iinfo(np.int64).max]), np.array([NONE])

    def _middles(self, edges: NDArray) -> NDArray:
        found = np.searchsorted(self._cut_edges, edges)
        return np.where(self._cut_edges[found] == edges, self._cut_nodes[found], NONE)

    def _longest_edges(self, marked: NDArray) -> NDArray:
        corners, dim = self.points[self.cells[marked]], self.points.shape[1]
        vectors = corners[:, self._edges[:, 0]] - corners[:, self._edges[:, 1]]
        skewed = vectors.reshape(-1, dim) @ _SKEW[:dim, :dim]
        return self._edges[np.sum(skewed**2, axis=1).reshape(vectors.shape[:2]).argmax(1)]

    def _cut(self, edges: NDArray) -> NDArray:
        """Add a node on these edges, and on shared ones that others cut. Flags the edges' ends."""
        ends = np.column_stack([edges >> 32, edges & 0xFFFFFFFF])
        shared = (self.names[ends] != NONE).all(1)
        theirs, new_names = self._agree_on(self.names[ends[shared]])
        ends = np.vstack([ends[~shared], theirs])
        nodes = len(self.points) + np.arange(len(ends))
        self.parents.append(Parents(ends, self.weigh(self.points[ends])))
        self.points = np.vstack([self.points, self.parents[-1].interpolate(self.points)])
        self.names = np.concatenate([self.names, np.full(np.sum(~shared), NONE), new_names])
        known = np.concatenate([self._cut_edges, _keys(ends)])
        order = np.argsort(known, kind="stable")
        self._cut_edges, self._cut_nodes = known[order], np.append(self._cut_nodes, nodes)[order]
        touched = np.zeros(len(self.points), dtype=bool)
        touched[ends] = True
        return touched

    def _agree_on(self, named_edges: NDArray) -> tuple[NDArray, NDArray]:
        """Gather all ranks' split edges. Return those with both ends here, and midpoint names."""
        if self.comm.size == 1:
            return named_edges, np.zeros(0, dtype=int)
        edges = np.unique(np.vstack(self.comm.allgather(np.sort(named_edges, axis=1))), axis=0)
        names = self._next_name + np.arange(len(edges))
        self._next_name += len(edges)
        nodes = np.flatnonzero(self.names != NONE)
        nodes = nodes[np.argsort(self.names[nodes])]
        here = np.isin(edges, self.names[nodes]).all(1)
        return nodes[np.searchsorted(self.names[nodes], edges[here])], names[here]

    def _halve(self, marked: NDArray, ends: NDArray, middles: NDArray) -> None:
        rows = np.arange(len(marked))
        cells, origins = self.cells[marked], self.origins[marked]
        cells[rows, ends[:, 0]], origins[rows, ends[:, 1]] = middles, NONE
        self.cells[marked, ends[:, 1]], self.origins[marked, ends[:, 0]] = middles, NONE
        self.cells, self.origins = (
            np.vstack([self.cells, cells]),
            np.vstack([self.origins, origins]),
        )


def _keys(ends: NDArray) -> NDArray:
    first, second = ends[..., 0], ends[..., 1]
    return np.minimum(first, second) << 32 | np.maximum(first, second)
