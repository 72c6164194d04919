"""NumPy views of a simplex mesh, for the updates that act node by node or cell by cell."""

from functools import cached_property
from math import acos, inf, pi
from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from firedrake_pf.assembly.engines import engine
from firedrake_pf.core import topology
from firedrake_pf.core.parallel import global_max, global_min, global_sum
from firedrake_pf.meshing.base.distribution import ON_AXIS
from firedrake_pf.meshing.base.info import mesh_info
from firedrake_pf.meshing.base.simplices import UNIT_VOLUME, signed_volumes

# The width of the regular simplex with unit edges, averaged over all directions.
_MEAN_WIDTH = {2: 3 / pi, 3: 3 * acos(-1 / 3) / (2 * pi)}


class Cells:
    """This rank's own cells, in the order of a DG0 function's data.

    `nodes` indexes P1 data with halos. Methods that take a function are collective.
    radius: of an axisymmetric body, in UFL; otherwise None.
    material_dim: 3 in an axisymmetric body, and otherwise `dim`.
    depth: the body's mean extent out of the plane. It is 1 unless it is axisymmetric.
    """

    def __init__(self, mesh: Any) -> None:
        self.mesh, self.dim, self.comm = mesh, mesh.geometric_dimension, mesh.comm
        self.nodal_space = fd.FunctionSpace(mesh, "CG", 1)
        self.cell_space = fd.FunctionSpace(mesh, "DG", 0)
        self._order = order = np.argsort(topology.cell_nodes(self.cell_space)[:, 0])
        self.nodes = topology.cell_nodes(self.nodal_space)[order]
        self.points = mesh.coordinates.dat.data_ro_with_halos.copy()
        self.owned_points = self.points[: topology.owned_node_count(self.nodal_space)]
        self.count = mesh.comm.allreduce(len(self.nodes))
        self._corners = engine().Corners(self.comm, self.dim)
        self._halos: dict[tuple[int, ...], topology.Halo] = {}
        self.radius, self.depth, self.material_dim = None, 1.0, self.dim
        if mesh_info(mesh).axisymmetric:
            self.radius, self.material_dim = fd.SpatialCoordinate(mesh)[0], 3
            self.depth = global_sum(self.comm, self.contents) / global_sum(self.comm, self.volumes)

    @cached_property
    def volumes(self) -> NDArray:
        return np.abs(signed_volumes(self.points[self.nodes]))

    @cached_property
    def contents(self) -> NDArray:
        """The volume of the body that each cell stands for: its own, or that of its ring."""
        return self.volumes if self.radius is None else 2 * pi * self.centroids[:, 0] * self.volumes

    @cached_property
    def node_numbers(self) -> NDArray:
        """The number across all ranks of each node, halos included. Collective."""
        return topology.global_numbers(self.nodal_space)

    @cached_property
    def outer(self) -> NDArray:
        """Whether the facet that is opposite each corner lies on the body's surface."""
        facets = topology.cell_points(self.mesh)[self._order, -self.dim - 2 : -1]
        return np.isin(facets, topology.outer_facet_points(self.mesh))

    def on_axis(self) -> NDArray:
        """Flags the owned nodes on the axis of an axisymmetric body. Collective."""
        margin = ON_AXIS * np.ptp(self.bounds(), axis=0).max() if self.radius is not None else -inf
        return self.owned_points[:, 0] <= margin

    @cached_property
    def sizes(self) -> NDArray:
        """The edge of the regular simplex with each cell's volume."""
        return (self.volumes / UNIT_VOLUME[self.dim]) ** (1 / self.dim)

    def widths(self) -> tuple[NDArray, NDArray]:
        """Each cell's principal widths, and their axes as columns."""
        corners = self.points[self.nodes]
        corners = corners - corners.mean(1, keepdims=True)
        moments, axes = np.linalg.eigh(2 * corners.swapaxes(1, 2) @ corners)
        return _MEAN_WIDTH[self.dim] * np.sqrt(moments.clip(0)), axes

    @cached_property
    def centroids(self) -> NDArray:
        return self.mean(self.points)

    def bounds(self) -> NDArray:
        """The lower and upper corner of the body. Collective."""
        lower = [global_min(self.comm, x) for x in self.owned_points.T]
        upper = [global_max(self.comm, x, -np.inf) for x in self.owned_points.T]
        return np.array([lower, upper])

    def mean(self, nodal: NDArray, cells: NDArray | slice = slice(None)) -> NDArray:
        """Each chosen cell's mean of nodal values, given with halos."""
        assert len(nodal) == len(self.points)
        return self._corners.means(self._nodes_of(cells), nodal)

    def leading_pairs(self, dyads: NDArray, cells: NDArray) -> tuple[NDArray, NDArray]:
        """Return the leading eigenvector of each chosen cell's mean n ⊗ n, and its eigengap."""
        return self._corners.leading_pairs(self.mean(dyads, cells))

    def shape_gradients(self, cells: NDArray | slice) -> NDArray:
        """∇φ of each corner of the chosen cells, indexed by cell, corner and direction."""
        return self._corners.shape_gradients(self._nodes_of(cells), self.points)

    def gradient(self, vector: Any, cells: NDArray, shape_gradients: NDArray) -> NDArray:
        """The gradient of a P1 vector function in the chosen cells."""
        corners = vector.dat.data_ro_with_halos.take(self._nodes_of(cells), axis=0)
        return corners.transpose(0, 2, 1) @ shape_gradients

    def sum_corners(self, values: NDArray, cells: NDArray | slice = slice(None)) -> NDArray:
        """Add values, indexed by chosen cell and corner, at the owned nodes across all ranks."""
        sums = np.zeros((len(self.points), *values.shape[2:]))
        self._corners.add(self._nodes_of(cells), values, sums)
        return self._halo(sums).summed(sums) if self.comm.size > 1 else sums

    def touched_by(self, flags: NDArray) -> NDArray:
        """Whether each owned node is a corner of a flagged cell."""
        cells = np.flatnonzero(flags)
        return self.sum_corners(np.ones((len(cells), 1)), cells) > 0

    def touching(self, flags: NDArray) -> NDArray:
        """Whether each cell has a corner among the flagged owned nodes."""
        return self.mean(self.with_halos(flags)) > 0

    def with_halos(self, owned: NDArray) -> NDArray:
        """Values at the owned nodes, followed by those at the others. Collective."""
        return self._halo(owned).extended(owned) if self.comm.size > 1 else owned

    def _halo(self, nodal: NDArray) -> topology.Halo:
        if (shape := nodal.shape[1:]) not in self._halos:
            self._halos[shape] = topology.Halo(self.nodal_space, shape)
        return self._halos[shape]

    def _nodes_of(self, cells: NDArray | slice) -> NDArray:
        if isinstance(cells, slice) or cells.dtype == bool:
            return self.nodes[cells]
        return self.nodes.take(cells, axis=0)
