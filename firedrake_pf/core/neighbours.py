"""Finds points that are near to others."""

from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree


def tree_of(points: NDArray) -> KDTree:
    """Firedrake's kernels can make the processor flush tiny numbers to zero. A balanced tree
    then recurses until the program crashes, if the median of a coordinate is zero."""
    return KDTree(points, balanced_tree=False)


class Balls:
    """Finds those of some balls that others touch. A point is a ball of radius zero."""

    def __init__(self, centers: NDArray, radii: NDArray | float = 0.0) -> None:
        self.centers, self.radii = centers, np.broadcast_to(radii, len(centers))
        # Each size has its own tree, or one large ball would widen every search.
        octaves = np.frexp(self.radii)[1]
        groups = [np.flatnonzero(octaves == octave) for octave in np.unique(octaves)]
        self._groups = [(own, tree_of(centers[own]), self.radii[own].max()) for own in groups]

    @classmethod
    def around(cls, corners: NDArray) -> "Balls":
        """One for each row of corners, such as a cell's."""
        middles = corners.mean(1)
        return cls(middles, np.linalg.norm(corners - middles[:, None], axis=2).max(1))

    def pairs(self, centers: NDArray, radii: NDArray | float) -> tuple[NDArray, NDArray]:
        """The index of a given ball and of an own one that it touches, in rising order."""
        radii, keys = np.broadcast_to(radii, len(centers)), [np.zeros(0, dtype=int)]
        for members, tree, largest in self._groups:
            found = tree.query_ball_point(centers, radii + largest, return_sorted=False)
            given = np.arange(len(centers)).repeat(np.fromiter(map(len, found), int))
            own = members[np.fromiter(chain.from_iterable(found), int)]
            apart = np.linalg.norm(centers[given] - self.centers[own], axis=1)
            keys.append((given * len(self.centers) + own)[apart <= radii[given] + self.radii[own]])
        return np.divmod(np.sort(np.concatenate(keys)), max(len(self.centers), 1))

    def near(self, centers: NDArray, radii: NDArray | float) -> list[NDArray]:
        """For each given ball, the own ones that it touches."""
        given, own = self.pairs(centers, radii)
        return np.split(own, np.searchsorted(given, np.arange(len(centers))))[1:]
