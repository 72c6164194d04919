"""The places where refinement may put a node in 2D: evenly spread, but in no rows.

They fill the plane, and depend only on the seed and the cells' size. So the mesh round a crack is
the same whenever, and in whatever order, it was refined.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from firedrake_pf.meshing.base.shaking import names_of
from firedrake_pf.meshing.base.simplices import UNIT_VOLUME

# The side of the square that repeats, in units of the spacing.
PERIOD = 48
# Points repel their neighbours out to _REACH spacings, _PUSHES times. More pushes would form rows.
_REACH, _PUSHES = 1.25, 25
# The cells within this many spacings of a tip decide at what load it starts to grow.
AROUND_TIP = 6


class Tips(NamedTuple):
    """The places where cracks end, and the directions in which they point there."""

    points: NDArray
    ahead: NDArray


def around(tips: Tips, spacing: float, bounds: NDArray, seed: int) -> NDArray:
    """One piece of the scatter, turned to each tip in turn. Tips that compete then get the same
    cells, so that their loads choose between them, and the mesh does not."""
    # Each specimen has its own piece, so that no piece's quirks are common to all.
    tile, names = _tile(seed), names_of(tips.points + spacing * tips.ahead, bounds)
    middle = PERIOD * np.array(divmod(int(names.sum()), 2**32)) / 2**32
    piece = _wrapped(tile - middle) @ [1, 1j]
    piece = spacing * piece[np.abs(piece) < AROUND_TIP]
    points = (tips.points @ [1, 1j] + np.outer(piece, tips.ahead @ [1, 1j])).ravel()
    return np.column_stack([points.real, points.imag])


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
