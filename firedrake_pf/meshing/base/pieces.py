"""From tagged nodes, edges and inner facets to `Pieces`, and back to the nodes of a finer mesh."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from firedrake_pf.core.neighbours import tree_of

from .info import Group, Pieces
from .simplices import row_keys

# A node within this share of a piece's size lies on it. Bisection misses it only by round-off.
_ON_PIECE = 1e-7


class Incidence:
    """Which cells each node belongs to."""

    def __init__(self, points: NDArray, cells: NDArray) -> None:
        self._points, self._cells = points, cells

    def pieces(self, group: Group, rows: NDArray) -> Iterator[Pieces]:
        """Those rows of nodes that are a node, edge or facet of some cell."""
        piece, cell = self.cells_at(rows[:, 0])
        has_all = (rows[piece, :, None] == self._cells[cell, None]).any(2).all(1)
        piece, first = np.unique(piece[has_all], return_index=True)
        if len(piece):
            beside = self._points[self._cells[cell[has_all][first]]].mean(1)
            yield Pieces(group, self._points[rows[piece]], beside)

    def between(self, nodes: NDArray) -> list[NDArray]:
        """The edges, facets and cells whose corners are all among `nodes`, by their dimension."""
        cells = self._cells[np.unique(self.cells_at(nodes)[1])]
        among, found = np.isin(cells, nodes), []
        for count in range(2, cells.shape[1] + 1):
            spanned = among.sum(1) == count
            rows = cells[spanned][among[spanned]].reshape(-1, count)
            found.append(rows[np.unique(row_keys(rows), return_index=True)[1]])
        return found

    def cells_at(self, nodes: NDArray) -> tuple[NDArray, NDArray]:
        """Pairs of an index into `nodes`, and a cell of that node."""
        return self._matrix[nodes].nonzero()

    @cached_property
    def _matrix(self) -> csr_array:
        cell = np.arange(len(self._cells)).repeat(self._cells.shape[1])
        shape = (len(self._points), len(self._cells))
        return csr_array((np.ones(len(cell), dtype=bool), (self._cells.ravel(), cell)), shape=shape)


def points_on(corners: NDArray, points: NDArray, tolerance: float) -> tuple[NDArray, NDArray]:
    """Pairs of a simplex and a point that lies on it. `tolerance` is a distance."""
    if not len(points) or not len(corners):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    middles = corners.mean(1)
    radii = np.linalg.norm(corners - middles[:, None], axis=2).max(1)
    near = tree_of(points).query_ball_point(middles, (1 + _ON_PIECE) * radii + tolerance)
    simplex = np.arange(len(corners)).repeat([len(some) for some in near])
    point = np.concatenate(near).astype(int)
    if corners.shape[1] == 1 or not len(point):
        return simplex, point
    edges = corners[:, 1:] - corners[:, :1]
    offsets = points[point] - corners[simplex, 0]
    weights = np.einsum("pi,pij->pj", offsets, np.linalg.pinv(edges)[simplex])
    away = np.linalg.norm(offsets - np.einsum("pj,pji->pi", weights, edges[simplex]), axis=1)
    inside = (weights.min(1) >= -_ON_PIECE) & (weights.sum(1) <= 1 + _ON_PIECE)
    inside &= away <= _ON_PIECE * radii[simplex] + tolerance
    return simplex[inside], point[inside]
