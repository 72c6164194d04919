"""A piece of a VTK data set, and its cells as blocks of elements."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base import elements
from firedrake_pf.meshing.base.elements import FACE_WITH_CORNERS, Block, Kind

GHOSTS = "vtkGhostType"
# VTK's numbers for the types of cell, with their numbers of nodes. Lagrange and Bézier cells may
# have any number. All list their corners first.
_NODES_BY_TYPE: dict[Kind, dict[int, int | None]] = {
    elements.VERTEX: {1: 1},
    elements.LINE: {3: 2, 21: 3, 35: 4, 68: None, 75: None},
    elements.TRIANGLE: {5: 3, 22: 6, 34: 7, 69: None, 76: None},
    elements.QUADRILATERAL: {8: 4, 9: 4, 23: 8, 28: 9, 30: 6, 70: None, 77: None},
    elements.TETRAHEDRON: {10: 4, 24: 10, 71: None, 78: None},
    elements.PYRAMID: {14: 5, 27: 13, 37: 19, 74: None, 81: None},
    elements.PRISM: {13: 6, 26: 15, 31: 12, 32: 18, 73: None, 80: None},
    elements.HEXAHEDRON: {11: 8, 12: 8, 25: 20, 29: 27, 33: 24, 72: None, 79: None},
}
_TYPES = {n: (kind, size) for kind, sizes in _NODES_BY_TYPE.items() for n, size in sizes.items()}
# Pixels and voxels list their corners row by row, and wedges the other way round.
_ORDERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6], 13: [0, 2, 1, 3, 5, 4]}
# Poly-vertices, poly-lines and strips have an element at each run of neighbouring nodes.
_CHAINS = {2: elements.VERTEX, 4: elements.LINE, 6: elements.TRIANGLE}
_EMPTY, _POLYGON = 0, 7
_UNREAD = {
    _POLYGON: "polygon",
    15: "pentagonal prism",
    16: "hexagonal prism",
    36: "quadratic polygon",
    41: "convex point set",
    42: "polyhedron",
}


@dataclass(frozen=True, eq=False)
class Piece:
    """Cell i has the nodes connectivity[offsets[i]:offsets[i + 1]].

    data: the arrays that have one value for each cell.
    point_ghosts: VTK's flags on the points, if it has any.
    point_ids: numbers that the points keep in all pieces, if it has any.
    """

    points: NDArray
    types: NDArray
    offsets: NDArray
    connectivity: NDArray
    data: dict[str, NDArray]
    point_ghosts: NDArray | None = None
    point_ids: NDArray | None = None

    def __post_init__(self) -> None:
        counts = {len(self.types), len(self.offsets) - 1, *map(len, self.data.values())}
        if len(counts) > 1 or self.offsets[-1] > len(self.connectivity):
            raise ValueError("its arrays do not agree on the number of cells")
        if self.offsets[0] or (np.diff(self.offsets) < 0).any():
            raise ValueError("the offsets of its cells are out of order")
        used = self.connectivity[: self.offsets[-1]]
        if ((used < 0) | (used >= len(self.points))).any():
            raise InputError("it has cells on points that it does not define. Export it again.")

    def blocks(self) -> Iterator[tuple[Block, NDArray]]:
        """The elements by their corners, and the cell that each comes from."""
        sizes = np.diff(self.offsets)
        changes = np.flatnonzero((np.diff(self.types) != 0) | (np.diff(sizes) != 0)) + 1
        for start, end in pairwise([0, *changes.tolist(), len(sizes)] if len(sizes) else []):
            number, cells = int(self.types[start]), np.arange(start, end)
            nodes = self.connectivity[self.offsets[start] : self.offsets[end]]
            nodes = nodes.astype(np.int64).reshape(len(cells), sizes[start])
            if number in _CHAINS:
                kind = _CHAINS[number]
                runs = sliding_window_view(nodes, kind.corners, axis=1)
                # A strip repeats a node to turn a corner.
                whole = (np.diff(np.sort(runs), axis=-1) > 0).all(-1)
                yield Block(kind, runs[whole]), cells[np.nonzero(whole)[0]]
            elif number != _EMPTY:
                kind = _kind(number, nodes.shape[1])
                yield Block(kind, nodes[:, _ORDERS.get(number, range(kind.corners))]), cells


def _kind(number: int, size: int) -> Kind:
    if number == _POLYGON and size in (3, 4):
        return FACE_WITH_CORNERS[size]
    if number not in _TYPES:
        raise InputError(
            f"cells of the type {_UNREAD.get(number, number)} with {size} nodes are not read: "
            "split them first, as with ParaView's filter Tetrahedralize."
        )
    kind, expected = _TYPES[number]
    if size < kind.corners or expected not in (size, None):
        raise ValueError(f"a cell of the type {number} has {size} nodes")
    return kind
