"""Finds weak material that is too thin to hold a crack, whose damage spreads over a few ε."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from firedrake_pf.assembly.sampling import CellFields
from firedrake_pf.core import topology
from firedrake_pf.core.checks import rounded_down
from firedrake_pf.core.parallel import global_any, global_max, global_min
from firedrake_pf.energy.domain import Domain
from firedrake_pf.fields.cells import Cells
from firedrake_pf.meshing.base.info import mesh_info
from firedrake_pf.meshing.base.simplices import facets_of, row_keys

# In ε: the thickness that weak material needs to break with its own values.
_NEEDED = 2.0
# Material is weak if what surrounds it has this many times its value.
_CONTRAST = 1.2
# Weak patches are sought below this many levels, between the least value and the greatest.
_LEVELS = 16


class _Patch(NamedTuple):
    thickness: float
    cell: int


def thin_weak_regions(domain: Domain, length: float) -> list[str]:
    """One caution, for the thinnest patch with a low strength or Gc, or none. Collective."""
    cells, found = domain.state.cells, []
    for key in ("tensile_strength", "Gc"):
        values = domain.by_cell(key)
        least = global_min(cells.comm, values)
        if least and global_max(cells.comm, values) >= _CONTRAST * least:
            found += [(patch.thickness, key, patch.cell) for patch in _thinnest(cells, values)]
    if not found:
        return []
    thickness, key, cell = min(found, key=lambda each: each[0])
    if thickness * (1 + 1e-5) >= _NEEDED * length:
        return []
    return [
        f"the weak material {_described(cells, cell)} is about {thickness:.3g} thick, which is too "
        f"thin for length = {length:g}. A crack's damage spreads into its neighbours, so it will "
        f"act with more than its own {key}. Make it an interface. As a region it needs a length of "
        f"at most {rounded_down(thickness / _NEEDED):g}."
    ]


def _thinnest(cells: Cells, values: NDArray) -> list[_Patch]:
    """`cell` counts through the ranks in turn. Only rank 0 sees whole patches, so it seeks them."""
    facets = topology.global_numbers(cells.nodal_space)[facets_of(cells.nodes)]
    # Each facet's area is dim times the cell's volume, over its height above that facet.
    heights = 1 / np.linalg.norm(cells.shape_gradients(slice(None)), axis=2)
    areas = (cells.dim * cells.volumes[:, None] / heights).ravel()
    parts, found = cells.comm.gather((values, cells.volumes, facets, areas)), []
    if parts:
        values, volumes, facets, areas = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(keys := row_keys(facets))
        shared = np.flatnonzero(np.diff(keys[order]) == 0)
        pairs = order[[shared, shared + 1]] // (cells.dim + 1)
        levels = np.geomspace(values.min(), values.max(), _LEVELS, endpoint=False)
        ranked = np.sort(values)
        for level in np.unique(ranked[np.searchsorted(ranked, levels, "right") - 1]):
            found += _patches(values <= level, values, volumes, pairs, areas[order[shared]])
    return cells.comm.bcast(sorted(found)[:1])


def _patches(
    weak: NDArray, values: NDArray, volumes: NDArray, pairs: NDArray, areas: NDArray
) -> list[_Patch]:
    """A connected patch's thickness is twice its volume over the area where it meets the rest.

    So a layer on the surface counts twice, as a crack there has only one flank.
    """
    inner, rim = weak[pairs].all(0), weak[pairs[0]] != weak[pairs[1]]
    links = coo_array((np.ones(inner.sum()), tuple(pairs[:, inner])), (len(weak),) * 2)
    count, patch = connected_components(links, directed=False)
    inside, outside = np.where(weak[pairs[0, rim]], pairs[:, rim], pairs[::-1, rim])
    volume, own = (np.bincount(patch, volumes * f, count) for f in (1, values))
    area, around = (np.bincount(patch[inside], areas[rim] * f, count) for f in (1, values[outside]))
    on_rim = np.zeros(count, dtype=int)
    on_rim[patch[inside]] = inside
    chosen = np.flatnonzero((area > 0) & (around * volume * (1 + 1e-9) >= _CONTRAST * own * area))
    return [_Patch(2 * volume[i] / area[i], on_rim[i]) for i in chosen]


def _described(cells: Cells, cell: int) -> str:
    own = np.arange(len(cells.nodes)) + (cells.comm.exscan(len(cells.nodes)) or 0) == cell
    place = ", ".join(f"{x:.3g}" for x in cells.comm.allreduce(cells.centroids[own].sum(0)))
    for name, ids in mesh_info(cells.mesh).regions.items():
        if global_any(cells.comm, own[CellFields(cells.mesh, tuple(ids)).rows]):
            return f"at ({place}), in the region {name!r},"
    return f"at ({place})"
