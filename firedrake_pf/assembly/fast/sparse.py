"""PETSc matrices whose entries lie in one array, to which cells add theirs without a search."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc
from numpy.typing import NDArray

# A rank's entries come in the two parts that PETSc stores, and then those in other ranks' rows.
_OWN_COLUMNS, _OTHER_COLUMNS, _OTHER_ROWS = range(3)
# Cells are placed this many at a time, to bound the memory.
_BATCH = 2**16


class Pattern:
    """The pairs of nodes that share a cell. Collective.

    cells: the local nodes of each of this rank's own cells.
    numbers: each local node's number across all ranks. The first `owned` are this rank's.
    """

    def __init__(self, comm: Any, cells: NDArray, numbers: NDArray, owned: int) -> None:
        self.comm, self._cells, self._numbers, self.owned = comm, cells, numbers, owned
        ends = np.cumsum(comm.allgather(owned))
        self.first, self._total = int(ends[comm.rank]) - owned, int(ends[-1])
        starts = np.arange(0, cells.size + 1, cells.shape[1])
        corners = scipy.sparse.csr_array(
            (np.ones(cells.size, bool), cells.ravel(), starts), (len(cells), len(numbers))
        )
        pairs = numbers[np.array((corners.T @ corners).nonzero())]
        owners = np.searchsorted(ends, pairs[0], side="right")
        sent = [pairs[:, :0]] * comm.size
        for rank in set(np.unique(owners)) - {comm.rank}:
            sent[rank] = pairs[:, owners == rank]
        keys = np.sort(self._key(*np.hstack([pairs, *comm.alltoall(sent)])))
        self._keys = keys[np.diff(keys, prepend=-1) > 0]

    def __len__(self) -> int:
        return len(self._keys)

    @cached_property
    def slots(self) -> NDArray:
        """For each cell, the number of the pair that each two of its corners make."""
        count, corners = self._cells.shape
        slots = np.empty((count, corners, corners), PETSc.IntType)
        for first in range(0, count, _BATCH):
            nodes = self._numbers[self._cells[first : first + _BATCH]]
            keys = self._key(nodes[:, :, None], nodes[:, None, :])
            slots[first : first + _BATCH] = np.searchsorted(self._keys, keys)
        return slots

    def spread(self, height: int) -> NDArray:
        """Where each pair lies in the `height` rows of its node, in units of a node's columns."""
        bounds = np.flatnonzero(np.diff(self._keys // self._total, prepend=-1, append=-1))
        starts, lengths = (x.repeat(np.diff(bounds)) for x in (bounds[:-1], np.diff(bounds)))
        tops = np.arange(len(self)) + (height - 1) * starts
        return np.stack([tops + row * lengths for row in range(height)], 1, dtype=PETSc.IntType)

    def part(self, part: int, height: int, width: int) -> tuple[NDArray, Any, slice]:
        """Its rows' nodes, its pattern in blocks of this size, and its range of all entries."""
        first, last = np.searchsorted(self._keys, self._total**2 * np.array([part, part + 1]))
        rows, columns = np.divmod(self._keys[first:last] % self._total**2, self._total)
        nodes = np.unique(rows) if part == _OTHER_ROWS else self.first + np.arange(self.owned)
        starts = np.append(np.searchsorted(rows, nodes), len(rows))
        columns -= self.first * (part == _OWN_COLUMNS)
        blocks = np.ones((len(rows), height, width), bool), columns, starts
        shape = height * len(nodes), width * self._total
        pattern = scipy.sparse.bsr_array(blocks, shape, blocksize=(height, width)).tocsr()
        return nodes, pattern, slice(height * width * first, height * width * last)

    def _key(self, rows: NDArray, columns: NDArray) -> NDArray:
        """Sorts the entries by part, row and column."""
        own_row, own_column = (
            (self.first <= nodes) & (nodes < self.first + self.owned) for nodes in (rows, columns)
        )
        part = np.where(own_row, np.where(own_column, _OWN_COLUMNS, _OTHER_COLUMNS), _OTHER_ROWS)
        return (part * self._total + rows) * self._total + columns


class SharedMatrix:
    """`matrix` has `height` rows and `width` columns for each node. It is valid after `finish`."""

    def __init__(self, pattern: Pattern, height: int, width: int) -> None:
        self.values = np.zeros(len(pattern) * height * width)
        parts = []
        for part in (_OWN_COLUMNS, _OTHER_COLUMNS, _OTHER_ROWS):
            nodes, csr, entries = pattern.part(part, height, width)
            indices = (array.astype(PETSc.IntType) for array in (csr.indptr, csr.indices))
            parts.append((*indices, self.values[entries]))
        self._foreign = parts.pop()
        self._foreign_rows = (height * nodes[:, None] + np.arange(height)).astype(PETSc.IntType)
        sizes = [(size * pattern.owned, PETSc.DECIDE) for size in (height, width)]
        self.matrix = PETSc.Mat().createAIJWithArrays(
            sizes, tuple(parts) if pattern.comm.size > 1 else parts[0], comm=pattern.comm
        )
        self.matrix.setBlockSizes(height, width)

    def finish(self) -> None:
        """Send other ranks their rows."""
        if self._foreign_rows.size:
            rows = self._foreign_rows.ravel()
            self.matrix.setValuesIJV(*self._foreign, addv=PETSc.InsertMode.ADD, rowmap=rows)
        self.matrix.assemble()
