"""Whole-array access to PETSc's DMPlex, and the step from a DMPlex to a Firedrake mesh."""

from typing import Any

import firedrake
import numpy as np
from firedrake.cython import dmcommon
from firedrake.petsc import PETSc
from numpy.typing import NDArray

FACET_LABEL = "Face Sets"
CELL_LABEL = "Cell Sets"
UNTAGGED = -1
_POINTS_PER_CELL = {2: [3, 3, 1], 3: [4, 6, 4, 1]}


def closures(plex: Any) -> NDArray:
    """For each simplex, the points of its vertices, edges, (faces) and itself, in FIAT's order."""
    dim = plex.getDimension()
    scratch = plex.clone()
    scratch.setNumFields(1)
    by_vertex, by_cell = (
        scratch.createSection([1], dofs) for dofs in np.eye(dim + 1)[[0, dim]].astype(PETSc.IntType)
    )
    counts = np.array(_POINTS_PER_CELL[dim], dtype=PETSc.IntType)
    result = dmcommon.closure_ordering(plex, by_vertex, by_cell, counts)
    for temporary in (by_vertex, by_cell, scratch):
        temporary.destroy()
    return result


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


def set_label(plex: Any, label: str, points: NDArray, values: NDArray) -> None:
    plex.createLabel(label)
    order = np.lexsort((points, values))
    distinct, starts = np.unique(values[order], return_index=True)
    for value, chosen in zip(distinct, np.split(points[order], starts)[1:], strict=True):
        if value != UNTAGGED:
            indices = PETSc.IS().createGeneral(chosen.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
            plex.getLabel(label).setStratumIS(value, indices)


def to_firedrake(plex: Any, comm: Any, partition: bool = True) -> Any:
    plex.setName(f"{firedrake.DEFAULT_MESH_NAME}_topology")
    return firedrake.Mesh(plex, comm=comm, distribution_parameters={"partition": partition})
