"""A sparse L D Lᵀ factorisation that is made to precondition.

PETSc's own, CHOLMOD, UMFPACK and MUMPS take several times as long on a crack's small matrices. This
one works on whole nodes, and keeps its factor in single precision, as a solve waits for memory. It
computes in double precision, or a piece that has broken loose would make a pivot vanish.
"""

from functools import lru_cache

import numpy as np
from firedrake.petsc import PETSc
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from .library import Library, passed

# As in factors.c.
_TILE, _WIDEST = 8, 48
# In bytes.
_LINE = 64


class Factors:
    """For symmetric matrices with the pattern of `matrix`, which has `block` rows for each node."""

    def __init__(self, library: Library, matrix: csr_array, block: int) -> None:
        self._library, size = library, matrix.shape[0]
        graph = _node_graph(matrix, block)
        nodes = _dissection(graph)
        nodes = nodes[_postorder(self._tree(graph[nodes][:, nodes])[0])]
        firsts, tops, rows = self._supernodes(graph[nodes][:, nodes], block)
        widths = np.diff(firsts)
        offsets = np.append(0, np.cumsum(widths * np.diff(tops)))
        order = (block * nodes[:, None] + np.arange(block)).ravel().astype(np.int32)
        kept, pivots = _aligned(offsets[-1], np.float32), np.empty(size)
        self._factor = [
            *map(passed, (len(widths), firsts, tops, rows, offsets, order, kept, pivots))
        ]
        owners = np.arange(len(widths), dtype=np.int32).repeat(widths)
        self._indices = (
            owners,
            np.argsort(order).astype(np.int32),
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int32),
        )
        entries = _aligned(offsets[-1] + _TILE * (_WIDEST + 1), np.float64)
        self._work = entries, np.empty(size + _TILE, np.int64)
        self._permuted = passed(np.empty(size + 1))

    def factorise(self, values: NDArray) -> bool:
        """From the matrix's entries. False if a pivot is zero or not finite; negative ones pass."""
        return bool(self._library("factorise", *self._factor, *self._indices, values, *self._work))

    def solve(self, b: NDArray) -> NDArray:
        x = np.empty_like(b)
        self._library("solve", *self._factor, b, x, self._permuted)
        return x

    def _tree(self, graph: csr_array) -> tuple[NDArray, NDArray]:
        """Each node's parent, which for a root is the number of nodes, and its entries below."""
        parents, counts, seen = np.empty((3, graph.shape[0]), np.int32)
        self._library("tree", len(parents), *_indices(graph), parents, counts, seen)
        return parents, counts

    def _supernodes(self, graph: csr_array, block: int) -> tuple[NDArray, NDArray, NDArray]:
        """The arrays firsts, tops and rows of factors.c."""
        (parents, counts), size = self._tree(graph), graph.shape[0]
        firsts = np.empty(size + 1, np.int32)
        count = self._library("group", size, block, parents, counts, firsts)
        firsts = firsts[: count + 1]
        widths, lasts = np.diff(firsts), firsts[1:] - 1
        owners = np.append(np.arange(count).repeat(widths), count).astype(np.int32)
        heights = -(-block * (widths + counts[lasts]) // _TILE) * _TILE
        tops = np.append(0, np.cumsum(heights, dtype=np.int64))
        rows, seen = np.full(tops[-1], block * size, np.int32), np.full(count, -1, np.int32)
        tree = owners, owners[parents[lasts]]
        self._library("list_rows", size, block, *_indices(graph), *tree, tops.copy(), rows, seen)
        return block * firsts, tops, rows


def _aligned(size: int, kind: type) -> NDArray:
    """Zeros that start a line of the cache, as then no tile lies across two."""
    room: NDArray = np.zeros(size + _LINE, kind)
    return room[-room.ctypes.data % _LINE // room.itemsize :][:size]


def _indices(graph: csr_array) -> tuple[NDArray, NDArray]:
    return graph.indptr.astype(np.int32), graph.indices.astype(np.int32)


def _node_graph(matrix: csr_array, block: int) -> csr_array:
    """It is symmetric, and links each node with itself."""
    size = matrix.shape[0] // block
    links = np.ones(matrix.nnz, bool), matrix.indices // block, matrix.indptr[::block].copy()
    graph = csr_array(links, (size, size))
    itself = csr_array((np.ones(size, bool), np.arange(size), np.arange(size + 1)))
    return graph + graph.T + itself


def _dissection(graph: csr_array) -> NDArray:
    """An order of the nodes that keeps the factor sparse."""
    graph.sort_indices()
    return _order_of(*(array.astype(PETSc.IntType).tobytes() for array in _indices(graph)))


@lru_cache(maxsize=1)  # The Hessians in u and in s have one graph.
def _order_of(*indices: bytes) -> NDArray:
    starts, neighbours = (np.frombuffer(array, PETSc.IntType).copy() for array in indices)
    rows = starts, neighbours, np.ones(len(neighbours))
    matrix = PETSc.Mat().createAIJWithArrays(len(starts) - 1, rows, comm=PETSc.COMM_SELF)
    method = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
    return matrix.getOrdering(method)[0].indices.copy()


def _postorder(parents: NDArray) -> NDArray:
    """The nodes, each straight after its descendants."""
    size = len(parents)
    children = csr_array((np.ones(size), (parents, np.arange(size))), (size + 1, size + 1))
    return depth_first_order(children, size, return_predecessors=False)[:0:-1]
