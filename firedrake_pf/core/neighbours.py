"""Finds points that are near to others."""

from numpy.typing import NDArray
from scipy.spatial import KDTree


def tree_of(points: NDArray) -> KDTree:
    """Firedrake's kernels can make the processor flush tiny numbers to zero. A balanced tree
    then recurses until the program crashes, if the median of a coordinate is zero."""
    return KDTree(points, balanced_tree=False)
