"""The flat pieces of an interface, which are the same on all ranks."""

from typing import Any

import firedrake as fd
import numpy as np

from firedrake_pf.core import topology
from firedrake_pf.core.errors import InputError
from firedrake_pf.problem.patches import Patch
from firedrake_pf.problem.structure import Interface

from .info import mesh_info
from .named_cracks import oriented_patches, resolved_crack
from .simplices import facets_of, row_keys


def patches_of(mesh: Any, interface: Interface) -> list[Patch]:
    """Collective."""
    if interface.between is None:
        crack = resolved_crack(mesh, interface.as_crack())
        if crack.dim != mesh.geometric_dimension:
            raise InputError(f"its points need {mesh.geometric_dimension} coordinates each.")
        return crack.patches
    space, dim = fd.FunctionSpace(mesh, "CG", 1), mesh.geometric_dimension
    one, other = (mesh_info(mesh).region_ids(tag) for tag in interface.between)
    nodes, numbers = topology.cell_nodes(space), topology.global_numbers(space)
    points, own = mesh.coordinates.dat.data_ro_with_halos, []
    for region in sorted({*one, *other}):
        facets = facets_of(nodes[topology.owned_cells(mesh, (region,))])
        _, first, count = np.unique(row_keys(facets), return_index=True, return_counts=True)
        rim = facets[first[count == 1]]
        own.append((np.sort(numbers[rim]), points[rim], np.full(len(rim), region)))
    pieces = [piece for some in mesh.comm.allgather(own) for piece in some]
    facets, corners, regions = map(np.concatenate, zip(*pieces, strict=True))
    order = np.argsort(keys := row_keys(facets))
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    sides = regions[order[[shared, shared + 1]]]
    meet = (np.isin(sides, one) & np.isin(sides[::-1], other)).any(0) & (sides[0] != sides[1])
    if not meet.any():
        raise InputError(f"the regions {' and '.join(map(repr, interface.between))} do not meet.")
    return oriented_patches(corners[order[shared[meet]]], np.zeros((0, dim)))
