"""G along the fronts of a 3D body's cracks."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.core.tensors import dot, unit

from .crack_surfaces import Front
from .findings import Tip
from .surroundings import PARALLEL, Surroundings

# A front's own crack lies within this slope behind it.
_WEDGE = 0.2
# In ε: G is a mean along the front, with weights that fall to zero at this distance.
_ALONG = 4.0


class Fronts:
    """Each node moves with the nearest of some places, which lie closely along all fronts."""

    def __init__(self, near: Surroundings, fronts: Sequence[Front]) -> None:
        self._near, self._fronts, patch = near, fronts, near.patch
        self._points = np.vstack([line.finely() for line, _ in fronts])
        self._growth = unit(np.vstack([line.finely(growth) for line, growth in fronts]))
        tangents = unit(np.vstack([line.finely(line.tangents) for line, _ in fronts]))
        self._owners = np.concatenate([[i] * len(f.line.finely()) for i, f in enumerate(fronts)])
        self._distances, self._nearest = tree_of(self._points).query(patch.points)
        self._normals = unit(np.cross(tangents, self._growth))

        at_facets = self._nearest[near.facets[:, 0]]
        square = np.abs(dot(near.normals, tangents[at_facets])) > PARALLEL
        level = np.abs(dot(near.normals, self._normals[at_facets])) > PARALLEL
        self._harmless = square & self._evenly_held()
        extension = self._growth[self._nearest]
        for facets in (self._harmless, level & near.mirrors):
            extension = self._along(facets, extension)
        self._work = dot(near.solid.forces, extension)

        broken = near.solid.broken
        places = self._nearest[patch.cells[broken, 0]]
        offsets = patch.centroids[broken] - self._points[places]
        wedge = 1.5 * patch.sizes[broken] - _WEDGE * dot(offsets, self._growth[places])
        self._own = np.abs(dot(offsets, self._normals[places])) < wedge

    def measured(self, largest: float) -> list[Tip]:
        return [
            self._tip(index, row, largest)
            for index, (line, _) in enumerate(self._fronts)
            for row in range(len(line.points) - line.is_closed)
        ]

    def _tip(self, index: int, row: int, largest: float) -> Tip:
        near, (line, growth), own = self._near, self._fronts[index], self._owners == index
        point, whole = line.points[row], line.distances[-1]
        apart = np.abs(line.finely(line.distances[:, None])[:, 0] - line.distances[row])
        apart = np.minimum(apart, whole - apart) if line.is_closed else apart
        hat = np.zeros(len(own))
        hat[own] = (1 - apart / (_ALONG * near.length)).clip(0)
        weights = hat[self._nearest] / (hat[own].mean() * whole)
        distances = np.where(weights > 0, self._distances, math.inf)
        mirror = near.mirror_of(point, self._normals[own][apart.argmin()])
        others = self._points[~own | (self._growth @ growth[row] < 0)]
        walls = ~(self._harmless | mirror)
        radii, flag = near.radii(point, distances, self._own, walls, others, largest)
        for radius in radii:
            G = near.agreed((1 + mirror.any()) * weights * self._work, distances, radius)
            if math.isfinite(G):
                return Tip(point, G, radius=radius, flag="3D")
        return Tip(point, flag="unresolved" if radii else flag)

    def _evenly_held(self) -> NDArray:
        """Flags the facets that are free, or whose held components are the same all over."""
        nodal, facets = self._near.patch.at_nodes, self._near.facets
        spread = nodal["held"][facets].all(1) * np.ptp(nodal["u"][facets], axis=1)
        even = self._near.mirrors | (spread <= 1e-9 * np.ptp(nodal["u"], axis=0).max()).all(1)
        return even & ~nodal["loaded"][facets].any(1)

    def _along(self, facets: NDArray, extension: NDArray) -> NDArray:
        """The extension, less its part that would leave some facets."""
        normals = np.zeros_like(extension)
        np.add.at(normals, self._near.facets[facets], self._near.normals[facets, None])
        normals = unit(normals + 1e-100) * normals.any(1, keepdims=True)
        return extension - dot(extension, normals)[:, None] * normals
