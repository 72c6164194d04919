"""The transfer of fields to a refined mesh."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import firedrake
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from firedrake_pf.core import topology

Transfer = Callable[..., Any]


class Parents(NamedTuple):
    """For each of some new nodes, the earlier nodes that it lies between, and their weights."""

    nodes: NDArray
    weights: NDArray

    def interpolate(self, values: NDArray) -> NDArray:
        # Product by product, so that the order of two ends changes no digit.
        return (self.weights.T * values[self.nodes].T).T.sum(1)


@dataclass(frozen=True, eq=False)
class FieldTransfer:
    """Carries P1 and DG0 functions of any shape to the refined mesh. It has no hold on the old one.

    nodes, old_cells: the node at each vertex, and the old cell of each cell, of the DMPlex that
        the new mesh was made from.
    gathered: if the ranks' parts were joined, the global number of each old node.
    """

    mesh: Any
    parents: list[Parents]
    nodes: NDArray
    old_cells: NDArray
    gathered: NDArray | None = None

    def __call__(self, function: Any, at_old_nodes: bool = False) -> Any:
        """With `at_old_nodes`, new nodes get zero, as nodal forces must to keep their sum."""
        element, values = function.ufl_element(), function.dat.data_ro_with_halos
        if self.gathered is not None:
            values = np.concatenate(self.mesh.comm.allgather(function.dat.data_ro))
        if (element.family(), element.degree()) == ("Lagrange", 1):
            values = values if self.gathered is None else values[self.gathered]
            for parents in self.parents:
                values = np.concatenate([values, parents.interpolate(values) * (not at_old_nodes)])
            nodes = topology.cell_nodes(self.mesh.coordinates.function_space(), halo=True)
            points = np.empty(nodes.max(initial=-1) + 1, dtype=int)
            points[nodes] = topology.cell_points(self.mesh)[:, : nodes.shape[1]]
            values, start = values[self.nodes], len(self.old_cells)
        elif (element.family(), element.degree()) == ("Discontinuous Lagrange", 0):
            values, start, points = (
                values[self.old_cells],
                0,
                topology.cell_points(self.mesh)[:, -1],
            )
        else:
            raise ValueError(f"only P1 and DG0 functions can be transferred, not {element}.")
        space = firedrake.FunctionSpace(self.mesh, element)
        result = firedrake.Function(space, name=function.name())
        result.dat.data_wo[:] = self._migrate(
            values, start, points[: topology.owned_node_count(space)]
        )
        return result

    def _migrate(self, values: NDArray, start: int, points: NDArray) -> NDArray:
        """Values at the DMPlex's points from `start` on, at the given points of the new mesh."""
        forest = self.mesh.sfBC  # From the DMPlex that the mesh was made of to its own.
        if not forest:
            return values[points - start]
        result = np.empty((len(points), *values.shape[1:]))
        roots = np.zeros(forest.getGraph()[0])
        leaves = np.zeros(self.mesh.topology_dm.getChart()[1])
        for component in np.ndindex(values.shape[1:]):
            roots[start : start + len(values)] = values[:, *component]
            forest.bcastBegin(MPI.DOUBLE, roots, leaves, MPI.REPLACE)
            forest.bcastEnd(MPI.DOUBLE, roots, leaves, MPI.REPLACE)
            result[:, *component] = leaves[points]
        return result
