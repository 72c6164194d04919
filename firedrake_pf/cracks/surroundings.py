"""What limits the domain of a tip's integral, and whether the integral can be trusted."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import triu

from firedrake_pf.core.tensors import dot

from .integrals import Solid, ramp
from .skeleton import components

# In ε: the usual radius of the domain, and the least. It must also span _LEAST_CELLS.
USUAL_RADIUS, _LEAST_RADIUS, _LEAST_CELLS = 16.0, 4.0, 6.0
# The integral is taken over two rings. These are shares of the radius.
RINGS = (0.3, 0.65), (0.65, 1.0)
# They may differ by this share of G. Where a tip bears nothing, this share of W × radius is noise.
_AGREEMENT, _NOISE = 0.06, 0.002
# Directions within 25°, of this cosine, count as parallel.
PARALLEL = 0.9


class Surroundings:
    """The cells round some tips. Nodes are flagged "loaded", "mirror", and by component "held".

    facets, normals: the nodes and the outward normal of each facet on the body's surface.
    length: ε.
    """

    def __init__(self, solid: Solid, length: float) -> None:
        self.solid, self.patch, self.length = solid, solid.patch, length
        incidence, nodal = self.patch.incidence[solid.broken], self.patch.at_nodes
        links = np.array(triu(incidence @ incidence.T, 1).coords)
        self._cracks = components(links, len(solid.broken))
        self.facets, self.normals = self.patch.outer_facets()
        self.mirrors = nodal["mirror"][self.facets].all(1)
        self._supported = nodal["loaded"] | nodal["held"].any(1)
        self._supported[self.facets] = False

    def cell_at(self, tip: NDArray) -> int:
        """The nearest broken one."""
        broken = self.solid.broken
        return broken[np.linalg.norm(self.patch.centroids[broken] - tip, axis=1).argmin()]

    def mirror_of(self, tip: NDArray, normal: NDArray) -> NDArray:
        """Flags the facets of a plane of symmetry on which a crack lies."""
        heights = dot(self.patch.points[self.facets[:, 0]] - tip, self.normals)
        near = np.abs(heights) < 1.5 * self.patch.sizes[self.cell_at(tip)]
        return self.mirrors & near & (np.abs(self.normals @ normal) > PARALLEL)

    def radii(
        self,
        tip: NDArray,
        distances: NDArray,
        own: NDArray,
        walls: NDArray,
        others: NDArray,
        largest: float,
    ) -> tuple[list[float], str]:
        """The radii to try, the largest first, and the flag for a tip that has none.

        distances: of the nodes. The extension must vanish at those of each obstacle.
        own: flags the broken cells that may be the tip's own crack.
        walls: flags the facets that are obstacles.
        others: the other tips.
        """
        patch, broken, cell = self.patch, self.solid.broken, self.cell_at(tip)
        own = own & (self._cracks == self._cracks[np.searchsorted(broken, cell)])
        materials = patch.in_cells["material"]
        obstacles = {
            "near boundary": self.facets[walls],
            "near crack": patch.cells[broken[~own]],
            "near material": patch.cells[materials != materials[cell]],
            "near support": self._supported,
        }
        room = {flag: distances[nodes].min(initial=math.inf) for flag, nodes in obstacles.items()}
        to_others = np.linalg.norm(others - tip, axis=1).min(initial=math.inf)
        room |= {"near crack": min(room["near crack"], to_others / 2), "coarse cells": largest}
        flag = min(room, key=room.__getitem__)
        least = max(_LEAST_RADIUS * self.length, _LEAST_CELLS * patch.sizes[cell])
        halvings = math.floor(math.log2(max(room[flag] / least, 0.5)))
        return [float(room[flag]) / 2**k for k in range(halvings + 1)], flag

    def agreed(self, work: NDArray, distances: NDArray, radius: float) -> float:
        """The mean of the two rings' G, or NaN if they differ. `work` is that at each node."""
        inner, outer = (work @ ramp(distances, ring) for ring in rings(radius))
        G, noise = float(inner + outer) / 2, self.noise(distances, radius)
        return G if abs(inner - outer) <= _AGREEMENT * abs(G) + noise else math.nan

    def noise(self, distances: NDArray, radius: float) -> float:
        """The G that cannot be told from zero."""
        volumes = self.patch.volumes * (distances < radius)[self.patch.cells[:, 0]]
        return _NOISE * radius * np.abs(self.solid.W) @ volumes / (volumes.sum() or math.inf)


def rings(radius: float) -> list[tuple[float, float]]:
    return [(inner * radius, outer * radius) for inner, outer in RINGS]
