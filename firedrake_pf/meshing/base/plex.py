"""PETSc's DMPlex from and to whole arrays, and the step from a DMPlex to a Firedrake mesh."""

from collections.abc import Mapping
from typing import Any

import firedrake
import numpy as np
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from firedrake_pf.core.process import repeatable_partition

from .simplices import signed_volumes

FACET_LABEL = "Face Sets"
CELL_LABEL = "Cell Sets"


def create_plex(comm: Any, points: NDArray, cells: NDArray, names: NDArray | None = None) -> Any:
    """A DMPlex that numbers each rank's cells first, and then its points.

    Without `names`, only rank 0 has cells. With them, points on different ranks are the same
    vertex if they have the same name, unless it is negative.
    """
    dim = points.shape[1]
    cells = cells.astype(PETSc.IntType)
    # PETSc lists the corners of a triangle anticlockwise, but those of a tetrahedron left-handed.
    mirrored = (signed_volumes(points[cells]) < 0) == (dim == 2)
    cells[mirrored, :2] = cells[mirrored, 1::-1]
    if names is None or comm.size == 1:
        return PETSc.DMPlex().createFromCellList(dim, cells, points, comm=comm)

    plex = PETSc.DMPlex().create(comm=comm)
    plex.setDimension(dim)
    plex.setChart(0, len(cells) + len(points))
    for cell in range(len(cells)):
        plex.setConeSize(cell, dim + 1)
    plex.setUp()
    for cell, cone in enumerate(cells + len(cells)):
        plex.setCone(cell, cone)
    plex.symmetrize()
    plex.stratify()
    _link_shared_vertices(plex, comm, names, len(cells))
    _set_coordinates(plex, points, len(cells))
    plex.interpolate()
    return plex


def _link_shared_vertices(plex: Any, comm: Any, names: NDArray, first_vertex: int) -> None:
    shared = np.flatnonzero(names >= 0)
    mine = np.column_stack([names[shared], np.full(len(shared), comm.rank), first_vertex + shared])
    copies = np.vstack(comm.allgather(mine))
    known, first = np.unique(copies[:, 0], return_index=True)
    owners = copies[first[np.searchsorted(known, mine[:, 0])], 1:].astype(PETSc.IntType)
    foreign = owners[:, 0] != comm.rank
    forest = PETSc.SF().create(comm=comm)
    leaves = mine[foreign, 2].astype(PETSc.IntType)
    forest.setGraph(plex.getChart()[1], leaves, owners[foreign].ravel())
    plex.setPointSF(forest)


def _set_coordinates(plex: Any, points: NDArray, first_vertex: int) -> None:
    count, dim = points.shape
    plex.setCoordinateDim(dim)
    section = plex.getCoordinateSection()
    section.setNumFields(1)
    section.setFieldComponents(0, dim)
    section.setChart(first_vertex, first_vertex + count)
    for vertex in range(first_vertex, first_vertex + count):
        section.setDof(vertex, dim)
        section.setFieldDof(vertex, 0, dim)
    section.setUp()
    vector = PETSc.Vec().createSeq(points.size, bsize=dim, comm=PETSc.COMM_SELF)
    vector.setName("coordinates")
    vector.array[:] = points.ravel()
    plex.setCoordinatesLocal(vector)


def facet_points(plex: Any, facets: NDArray) -> NDArray:
    """The DMPlex points of facets, from their corners among the points that it was created with."""
    join, points = plex.getJoin, []
    for first, *others in (facets + plex.getHeightStratum(0)[1]).tolist():
        edges = [join((first, other))[0] for other in others]
        points.append(join(edges)[0] if len(edges) > 1 else edges[0])
    return np.array(points, dtype=PETSc.IntType)


def strata(plex: Any, label: str) -> dict[int, NDArray]:
    """The local points that carry each value of a label."""
    if not plex.hasLabel(label):
        return {}
    values = sorted(plex.getLabelIdIS(label).indices.tolist())
    return {
        value: plex.getStratumIS(label, value).indices.copy()
        for value in values
        if plex.getStratumSize(label, value)
    }


def set_strata(plex: Any, label: str, points_by_value: Mapping[int, NDArray]) -> None:
    plex.createLabel(label)
    for value, points in points_by_value.items():
        if len(points):
            indices = np.unique(points).astype(PETSc.IntType)
            stratum = PETSc.IS().createGeneral(indices, comm=PETSc.COMM_SELF)
            plex.getLabel(label).setStratumIS(value, stratum)


def to_firedrake(plex: Any, comm: Any, partition: bool = True) -> Any:
    plex.setName(f"{firedrake.DEFAULT_MESH_NAME}_topology")
    with repeatable_partition():
        return firedrake.Mesh(plex, comm=comm, distribution_parameters={"partition": partition})
