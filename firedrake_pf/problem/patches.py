"""The flat pieces of cracks, and the search for the nearest of many."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.path import Path
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import Balls, tree_of
from firedrake_pf.core.tensors import dot, tangents

# Up to this many patches, trying each is quicker than a search.
_FEW = 32
# Points are searched for this many at a time, to bound the memory.
_BATCH = 2**12
# Searches reach this much further than they must, so that round-off loses nothing.
_SLACK = 1 + 1e-6


@dataclass(frozen=True)
class Patch:
    """A flat piece of a crack: a segment in 2D, a polygon in 3D."""

    corners: NDArray
    normal: NDArray

    def height(self, points: NDArray) -> NDArray:
        """The signed distance of points from the patch's line or plane."""
        return (points - self.corners[0]) @ self.normal

    def distance(self, points: NDArray) -> NDArray:
        """The distance of points from the segment, or from the rectangle around the polygon."""
        axes, _, low, high = self.frame
        flat = points @ axes.T
        beyond = flat - np.clip(flat, low, high)
        return np.hypot(self.height(points), np.linalg.norm(beyond, axis=1))

    def covers(self, points: NDArray, margin: float) -> NDArray:
        """Whether points lie straight above or below the patch, grown by `margin`."""
        axes, outline, low, high = self.frame
        flat = points @ axes.T
        inside = ((flat >= low - margin) & (flat <= high + margin)).all(1)
        if len(axes) == 2 and inside.any():
            polygon, near = Path(np.vstack([outline, outline[:1]]), closed=True), flat[inside]
            # Which sign of the radius grows a path depends on its orientation.
            inside[inside] = polygon.contains_points(
                near, radius=2 * margin
            ) | polygon.contains_points(near, radius=-2 * margin)
        return inside

    @cached_property
    def frame(self) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """Axes along the patch, its corners in them, and their least and greatest values."""
        axes = tangents(self.normal)
        outline = self.corners @ axes.T
        return axes, outline, outline.min(0), outline.max(0)


class Patches:
    """One or more patches. Their arrays have a row for each."""

    def __init__(self, patches: Sequence[Patch]) -> None:
        self._patches = patches
        self.origins = np.array([patch.corners[0] for patch in patches])
        self.normals = np.array([patch.normal for patch in patches])
        axes, low, high = (np.array([patch.frame[i] for patch in patches]) for i in (0, 2, 3))
        # Each patch's rectangle is a box of no height, in its own axes.
        self._axes = np.concatenate([axes, self.normals[:, None]], axis=1)
        self._halves = np.pad((high - low) / 2, ((0, 0), (0, 1)))
        offsets = (low + high) / 2 - np.einsum("pij,pj->pi", axes, self.origins)
        middles = self.origins + np.einsum("pi,pij->pj", offsets, axes)
        self._balls = Balls(middles, _SLACK * np.linalg.norm(self._halves, axis=1))
        self._tree = tree_of(middles)

    def near(self, things: Balls, reach: NDArray | float) -> list[NDArray]:
        """For each patch, all things within `reach` of it, and some others."""
        return things.near(self._balls.centers, self._balls.radii + _SLACK * reach)

    def nearest(self, points: NDArray, tie: float) -> tuple[NDArray, NDArray]:
        """Each point's distance from the nearest patch, and its index. Ties go to the earlier."""
        least, nearest = np.full(len(points), np.inf), np.zeros(len(points), dtype=int)
        if len(self._patches) > _FEW:
            for start in range(0, len(points), _BATCH):
                batch = slice(start, start + _BATCH)
                least[batch], nearest[batch] = self._search(points[batch], tie)
            return least, nearest
        for index, patch in enumerate(self._patches):
            distance = patch.distance(points)
            closer = distance < least - tie
            least[closer], nearest[closer] = distance[closer], index
        return least, nearest

    def sides(self, points: NDArray, margin: float) -> tuple[NDArray, NDArray, NDArray]:
        """Whether points lie on or above the nearest patch, its normal, and their distance."""
        distance, nearest = self.nearest(points, margin)
        normals = self.normals[nearest]
        return dot(points - self.origins[nearest], normals) > -margin, normals, distance

    def _search(self, points: NDArray, tie: float) -> tuple[NDArray, NDArray]:
        """Any patch bounds a point's distance, and only those within that bound are tried."""
        bound = self._distances(points, self._tree.query(points)[1])
        point, patch = self._balls.pairs(points, bound * (1 + 1e-12) + tie)
        distance, rows = self._distances(points[point], patch), np.arange(len(points))
        least = np.minimum.reduceat(distance, np.searchsorted(point, rows))
        tied = np.flatnonzero(distance <= least[point] + tie)
        first = tied[np.searchsorted(point[tied], rows)]
        return distance[first], patch[first]

    def _distances(self, points: NDArray, patch: NDArray) -> NDArray:
        local = np.einsum("pij,pj->pi", self._axes[patch], points - self._balls.centers[patch])
        return np.linalg.norm((np.abs(local) - self._halves[patch]).clip(0), axis=1)
