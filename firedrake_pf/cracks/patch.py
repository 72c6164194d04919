"""Some of a mesh's cells, gathered in an order that does not depend on the ranks."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.core.tensors import ODD_DIRECTION, dot, unit
from firedrake_pf.fields.cells import Cells
from firedrake_pf.meshing.base.simplices import UNIT_VOLUME, signed_volumes

Arrays = Mapping[str, NDArray]

# The cuts within about ε, by dimension. A normal agrees with a curve within 20°, of this cosine.
_NEAREST_CUTS, _AGREEING = {2: 6, 3: 24}, 0.94


@dataclass(frozen=True, eq=False)
class Patch:
    """cells: rows of indices into `points`.
    at_nodes, in_cells: values by name.
    outer: whether the facet that is opposite each corner lies on the body's surface.
    """

    points: NDArray
    cells: NDArray
    outer: NDArray
    at_nodes: Arrays
    in_cells: Arrays

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @cached_property
    def corners(self) -> NDArray:
        return self.points[self.cells]

    @cached_property
    def centroids(self) -> NDArray:
        return self.corners.mean(1)

    @cached_property
    def volumes(self) -> NDArray:
        return np.abs(signed_volumes(self.corners))

    @cached_property
    def sizes(self) -> NDArray:
        return (self.volumes / UNIT_VOLUME[self.dim]) ** (1 / self.dim)

    @cached_property
    def shape_gradients(self) -> NDArray:
        """∇φ of each corner, indexed by cell, corner and direction."""
        edges = self.corners[:, 1:] - self.corners[:, :1]
        if self.dim == 2:
            duals = edges[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
        else:
            duals = np.cross(edges[:, [1, 2, 0]], edges[:, [2, 0, 1]])
        duals /= np.einsum("ci,ci->c", duals[:, 0], edges[:, 0])[:, None, None]
        return np.concatenate([-duals.sum(1, keepdims=True), duals], axis=1)

    @cached_property
    def H(self) -> NDArray:
        """∇u."""
        return self.at_nodes["u"][self.cells].swapaxes(1, 2) @ self.shape_gradients

    @cached_property
    def incidence(self) -> csr_array:
        """A row for each cell, with a 1 at each of its nodes."""
        starts = np.arange(0, self.cells.size + 1, self.dim + 1)
        shape = len(self.cells), len(self.points)
        return csr_array((np.ones(self.cells.size), self.cells.ravel(), starts), shape)

    def outer_facets(self) -> tuple[NDArray, NDArray]:
        """The nodes of each facet on the body's surface, and its outward unit normal."""
        cells, corners = np.nonzero(self.outer)
        others = (corners[:, None] + np.arange(1, self.dim + 1)) % (self.dim + 1)
        inward = self.shape_gradients[cells, corners]
        return self.cells[cells[:, None], others], -inward / np.linalg.norm(inward, axis=1)[:, None]

    def normals_near(self, points: NDArray, drawn: NDArray) -> NDArray:
        """The model's own normals of the nearest cuts, unless they lean far from those drawn.

        A curve through cells wavers by some degrees. The normals do not, and they decide contact.
        """
        cut = np.flatnonzero(self.in_cells["is_cut"])
        if len(cut) < (count := _NEAREST_CUTS[self.dim]):
            return drawn
        own = self.in_cells["n"][cut[tree_of(self.centroids[cut]).query(points, count)[1]]]
        own *= np.sign(np.einsum("pci,pi->pc", own, drawn))[:, :, None]
        own = unit(np.median(own, axis=1) + 1e-100)
        return np.where(dot(own, drawn)[:, None] > _AGREEING, own, drawn)

    def sum_corners(self, values: NDArray) -> NDArray:
        """At each node, the sum of vectors that are indexed by cell and corner."""
        columns = values.reshape(self.cells.size, -1).T
        return np.column_stack([np.bincount(self.cells.ravel(), x) for x in columns])


def gather(cells: Cells, flags: NDArray, at_nodes: Arrays, in_cells: Arrays) -> Patch | None:
    """The flagged cells on rank 0, and None on other ranks. Nodal values come with halos."""
    chosen = np.flatnonzero(flags)
    used, nodes = np.unique(cells.nodes[chosen], return_inverse=True)
    numbers = cells.node_numbers[used]
    nodal = {"number": numbers, "point": cells.points[used]}
    nodal |= {name: values[used] for name, values in at_nodes.items()}
    own = {"nodes": numbers[nodes].reshape(-1, cells.dim + 1), "outer": cells.outer[chosen]}
    own |= {name: values[chosen] for name, values in in_cells.items()}
    pieces = cells.comm.gather((nodal, own)) if cells.comm.size > 1 else [(nodal, own)]
    if pieces is None:
        return None
    nodal, own = (
        {name: np.concatenate([piece[i][name] for piece in pieces]) for name in pieces[0][i]}
        for i in (0, 1)
    )
    numbers, first = np.unique(nodal.pop("number"), return_index=True)
    heights = nodal["point"][first] @ np.array(ODD_DIRECTION[: cells.dim])
    order = np.argsort(heights)
    nodes = np.searchsorted(numbers, own.pop("nodes"))
    rows = np.argsort(np.sort(heights[nodes], axis=1).sum(1))
    nodal = {name: values[first[order]] for name, values in nodal.items()}
    own = {name: values[rows] for name, values in own.items()}
    return Patch(nodal.pop("point"), np.argsort(order)[nodes[rows]], own.pop("outer"), nodal, own)
