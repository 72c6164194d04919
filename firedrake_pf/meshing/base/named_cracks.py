"""The facets that a crack's name stands for, with normals that all face one way."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core import topology
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import dot, signs, unit
from firedrake_pf.problem.cracks import Crack
from firedrake_pf.problem.patches import Patch

from .info import facets_as_pieces, mesh_info
from .plex import FACET_LABEL, strata
from .simplices import facets_of, row_keys


def resolved_crack(mesh: Any, crack: Crack) -> Crack:
    """The crack with its patches, which are the same on all ranks. Collective."""
    if crack.on is None:
        return crack
    inner, outer, info, dim = [], [], mesh_info(mesh), mesh.geometric_dimension
    for tag in crack.on:
        selection = info.select(tag)
        found = [piece for piece in selection.pieces if piece.dim == dim - 1]
        if not (found or selection.ids):
            kind = "curve" if dim == 2 else "surface"
            raise InputError(f"a crack cannot be on {tag!r}, which tags no {kind} of the mesh.")
        labelled = strata(mesh.topology_dm, FACET_LABEL)
        tagged = [point for number in selection.ids for point in labelled.get(number, ())]
        tagged_outside = np.intersect1d(tagged, topology.outer_facet_points(mesh))
        inner += found
        outer.append(facets_as_pieces(mesh, selection.groups[0], tagged_outside))
    corners = np.concatenate([piece.corners for piece in outer + inner])
    inward = np.concatenate([piece.beside - piece.corners[:, 0] for piece in outer])
    return crack.along(oriented_patches(corners, inward))


def oriented_patches(corners: NDArray, inward: NDArray) -> list[Patch]:
    """The first facets are on the boundary, and face away from their cells, which they break."""
    points, nodes = np.unique(corners.reshape(-1, corners.shape[2]), axis=0, return_inverse=True)
    facets, first = np.unique(np.sort(nodes.reshape(len(corners), -1)), axis=0, return_index=True)
    edges = points[facets[:, 1:]] - points[facets[:, :1]]
    if points.shape[1] == 2:
        normals = unit(edges[:, 0, ::-1] * [-1, 1])
    else:
        normals = unit(np.cross(edges[:, 0], edges[:, 1]))
    preferred, is_outer = signs(normals), first < len(inward)
    preferred[is_outer] = -np.sign(dot(normals[is_outer], inward[first[is_outer]]))

    # Neighbours face one way if they run through their common node or edge in opposite senses.
    ridges = row_keys(facets_of(facets)).reshape(facets.shape).tolist()
    around: dict[int, list[tuple[int, int]]] = {}
    for facet, own in enumerate(ridges):
        for corner, ridge in enumerate(own):
            around.setdefault(ridge, []).append((facet, corner))
    facing = np.zeros(len(facets))
    for seed in np.argsort(~is_outer, kind="stable"):
        waiting = [(seed, preferred[seed])]
        while waiting:
            facet, sign = waiting.pop()
            if not facing[facet]:
                facing[facet] = sign = preferred[facet] if is_outer[facet] else sign
                for corner, ridge in enumerate(ridges[facet]):
                    waiting += [(f, -sign * (-1) ** (corner + c)) for f, c in around[ridge]]
    return list(map(Patch, points[facets], facing[:, None] * normals))
