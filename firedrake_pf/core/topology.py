"""How a mesh's cells and nodes are numbered and shared, from Firedrake's public interface."""

import math
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from numpy.typing import NDArray


def space_of(mesh: Any, shape: tuple[int, ...], per_cell: bool) -> Any:
    """That of values of any shape, which are constant in each cell, or else linear."""
    element = ("DG", 0) if per_cell else ("CG", 1)
    if len(shape) == 1:
        return fd.VectorFunctionSpace(mesh, *element, dim=shape[0])
    if shape:
        return fd.TensorFunctionSpace(mesh, *element, shape=shape)
    return fd.FunctionSpace(mesh, *element)


def owned_node_count(space: Any) -> int:
    return len(fd.Function(space).dat.data_ro)


def owned_cell_count(mesh: Any) -> int:
    return owned_node_count(fd.FunctionSpace(mesh, "DG", 0))


def cell_nodes(space: Any, halo: bool = False) -> NDArray:
    """Each cell's nodes, as indices of data with halos. The rank's own cells come first."""
    nodes = space.cell_node_list
    return nodes if halo or space.comm.size == 1 else nodes[: owned_cell_count(space.mesh())]


def cell_points(mesh: Any) -> NDArray:
    """For each cell, halos included, the DMPlex points of its vertices, edges, faces and itself."""
    return mesh.cell_closure


def owned_cells(mesh: Any, subdomain: Any) -> NDArray:
    """Those with a tag, with any of several, or "everywhere", as indices into `cell_nodes`."""
    cells = np.arange(owned_cell_count(mesh), dtype=PETSc.IntType)
    if subdomain == "everywhere":
        return cells
    tagged = [_labelled(mesh, "Cell Sets", tag) for tag in np.ravel(subdomain)]
    return cells[np.isin(cell_points(mesh)[cells, -1], np.concatenate(tagged))]


def outer_facet_points(mesh: Any) -> NDArray:
    """The DMPlex points of the facets on the outside of the body."""
    points, (first, end) = (
        _labelled(mesh, "exterior_facets", 1),
        mesh.topology_dm.getHeightStratum(1),
    )
    return points[(first <= points) & (points < end)]


def _labelled(mesh: Any, label: str, value: int) -> NDArray:
    plex = mesh.topology_dm
    if not plex.getStratumSize(label, value):
        return np.zeros(0, PETSc.IntType)
    return plex.getStratumIS(label, value).indices.copy()


def global_numbers(space: Any) -> NDArray:
    """The number across all ranks of each node, halos included. Collective."""
    numbers = fd.Function(space)
    owned = numbers.dat.data_wo.T
    owned[:] = (space.comm.exscan(owned.shape[-1]) or 0) + np.arange(owned.shape[-1])
    entries = numbers.dat.data_ro_with_halos.ravel()
    return entries[:: space.block_size].astype(np.int64)


class Halo:
    """Passes values of one shape between the ranks that share a space's nodes. Collective."""

    def __init__(self, space: Any, shape: tuple[int, ...]) -> None:
        self._shape, size, owned = (-1, *shape), math.prod(shape), owned_node_count(space)
        ghosts = global_numbers(space)[owned:].astype(PETSc.IntType)
        self._vector = PETSc.Vec().createGhost(ghosts, (size * owned, None), size, space.comm)

    def extended(self, owned: NDArray) -> NDArray:
        """The values at the owned nodes, followed by those at the others."""
        self._vector.array[:] = owned.ravel()
        self._vector.ghostUpdate()
        with self._vector.localForm() as local:
            return local.array_r.reshape(self._shape).copy()

    def summed(self, values: NDArray) -> NDArray:
        """At each owned node, the sum of all ranks' values there."""
        with self._vector.localForm() as local:
            local.array[:] = values.ravel()
        self._vector.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return self._vector.array_r.reshape(self._shape).copy()
