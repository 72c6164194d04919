"""Passes values between simplices and their corners, several times as fast as NumPy does."""

import math

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from firedrake_pf.assembly import plain

from .library import Library

# From this gap on, twelve powers of a mean of n ⊗ n find its direction to round-off.
_NEARLY_ALIKE = 0.9


class Corners(plain.Corners):
    """Making it is collective."""

    def __init__(self, comm: MPI.Comm, dim: int) -> None:
        super().__init__(comm, dim)
        self._library = Library("corners", comm)

    def means(self, nodes: NDArray, nodal: NDArray) -> NDArray:
        means, size = np.empty((len(nodes), *nodal.shape[1:])), math.prod(nodal.shape[1:])
        self._over("means", nodes, size, _doubles(nodal), means)
        return means

    def add(self, nodes: NDArray, values: NDArray, sums: NDArray) -> None:
        assert len(values) == len(nodes) and values.shape[2:] == sums.shape[1:]
        size, shared = math.prod(values.shape[2:]), values.shape[1] == 1
        self._over("add", nodes, size, shared, _doubles(values), sums)

    def shape_gradients(self, nodes: NDArray, points: NDArray) -> NDArray:
        gradients = np.empty((*nodes.shape, self.dim))
        self._over("shape_gradients", nodes, _doubles(points), gradients)
        return gradients

    def leading_pairs(self, means: NDArray) -> tuple[NDArray, NDArray]:
        directions, gaps = np.empty(means.shape[:2]), np.empty(len(means))
        self._library(f"leading_in_{self.dim}d", len(means), means, directions, gaps)
        if self.dim == 3:
            mixed = np.flatnonzero(gaps < _NEARLY_ALIKE)
            directions[mixed], gaps[mixed] = super().leading_pairs(means[mixed])
        return directions, gaps

    def _over(self, name: str, nodes: NDArray, *arguments: NDArray | int) -> None:
        nodes = np.ascontiguousarray(nodes, np.int32)
        self._library(name, len(nodes), self.dim, nodes, *arguments)


def _doubles(values: NDArray) -> NDArray:
    return np.ascontiguousarray(values, float)
