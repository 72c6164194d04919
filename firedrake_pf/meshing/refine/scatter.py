"""The places where refinement may put a node in 2D: evenly spread, but in no rows.

They fill the plane, and depend only on the seed and the cells' size. So the mesh round a crack is
the same whenever, and in whatever order, it was refined.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from firedrake_pf.meshing.base.simplices import UNIT_VOLUME

# The side of the square that repeats, in units of the spacing.
PERIOD = 48
# Points push their neighbours out to this many spacings, so often. With more they would form rows.
_REACH, _PUSHES = 1.25, 25


def scatter(tiles: NDArray, least: NDArray, seed: int) -> tuple[NDArray, NDArray]:
    """The points of some squares, and the greatest size of cell that has each as a node.

    tiles: the squares' columns and rows. least: the smallest size that is wanted in each.
    All is in units of the spacing. The points of coarse meshes come first.
    """
    points = _tile(seed)
    largest = np.sqrt(len(points) / np.arange(1, len(points) + 1))
    point, tile = np.nonzero(largest[:, None] >= least)
    return points[point] + PERIOD * tiles[tile], largest[point]


@cache
def _tile(seed: int) -> NDArray:
    """As many points as a mesh with unit edges has. Each is the furthest from those before it."""
    count = round(PERIOD**2 / (2 * UNIT_VOLUME[2]))
    points = PERIOD * np.random.Generator(np.random.PCG64(seed)).random((count, 2))
    for _ in range(_PUSHES):
        pairs = KDTree(points, boxsize=PERIOD).query_pairs(_REACH, output_type="ndarray")
        apart = _wrapped(points[pairs[:, 0]] - points[pairs[:, 1]])
        pushes = apart * (_REACH / np.linalg.norm(apart, axis=1, keepdims=True) - 1) / 3
        np.add.at(points, pairs, np.stack([pushes, -pushes], axis=1))
        points %= PERIOD
    (x, y), order, gaps = points.T.copy(), [0], np.full(count, np.inf)
    while len(order) < count:
        last = order[-1]
        gaps = np.minimum(gaps, _wrapped(x - x[last]) ** 2 + _wrapped(y - y[last]) ** 2)
        order.append(int(gaps.argmax()))
    return points[order]


def _wrapped(offsets: NDArray) -> NDArray:
    return offsets - PERIOD * np.rint(offsets / PERIOD)
