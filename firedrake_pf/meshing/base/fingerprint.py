"""Tells whether two meshes are the same."""

import hashlib
from typing import Any

import numpy as np

from firedrake_pf.core import topology

from .info import mesh_info
from .plex import CELL_LABEL, FACET_LABEL, strata
from .shaking import scramble


def fingerprint(mesh: Any) -> str:
    """A digest of a simplex mesh's cells and tags, whatever its numbering and ranks. Collective."""
    info, plex = mesh_info(mesh), mesh.topology_dm
    owned = topology.owned_cell_count(mesh)
    nodes = np.zeros(1, dtype=np.uint64)
    for column in (mesh.coordinates.dat.data_ro_with_halos + 0.0).T:  # −0.0 becomes 0.0
        nodes = scramble(nodes + np.ascontiguousarray(column).view(np.uint64))
    corners = nodes[topology.cell_nodes(mesh.coordinates.function_space())]
    tags = np.zeros(plex.getChart()[1], dtype=np.uint64)
    for label in (CELL_LABEL, FACET_LABEL):
        for value, points in strata(plex, label).items():
            tags[points] += scramble(np.array([value]).view(np.uint64))
    closure = topology.cell_points(mesh)[:owned]
    opposite_facets = closure[:, -1 - corners.shape[1] : -1]
    cells = scramble(scramble(corners + tags[opposite_facets]).sum(1) + tags[closure[:, -1]])
    total = mesh.comm.allreduce(int(cells.sum())) % 2**64
    places = {label: sorted(where.tolist()) for label, where in info.points.items()}
    names = [sorted(table.items()) for table in (info.boundaries, info.regions, places)]
    return hashlib.sha256(ascii((total, names)).encode()).hexdigest()[:16]
