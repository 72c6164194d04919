"""Edge collapses that tidy a generated mesh at its cracks."""

import math

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.meshing.base.simplices import qualities

from .strips import Strip

# Cells of lower quality are slivers, by dimension.
_SLIVER = {2: 0.25, 3: 0.02}
# An edge shorter than this share of a strip's thickness can collapse without bending its face.
_SHORT = 0.35


def tidied(points: NDArray, cells: NDArray, on: NDArray, strips: list[Strip]) -> NDArray:
    """The cells without nodes inside one-layer strips, nor tiny edges where strips meet things.

    `on[i, j]` tells whether node i lies on boundary j, which it must not leave. A node stays if
    its removal would make a sliver.
    """
    if not strips:
        return cells
    sliver = _SLIVER[points.shape[1]]
    inside = np.zeros(len(points), dtype=bool)
    for strip in strips:
        if strip.thickness < math.sqrt(2) * strip.size:
            inside |= strip.holds(points)
    in_slivers = np.unique(cells[np.abs(qualities(points[cells])) < sliver])
    short = _SHORT * min(min(strip.thickness, strip.size) for strip in strips)

    touched = inside[cells].any(1) | np.isin(cells, in_slivers).any(1)
    near = cells[touched]
    # A node that cannot go at first may do so once its neighbours have gone.
    for node in np.concatenate([np.tile(np.flatnonzero(inside), 2), in_slivers]):
        around = (near == node).any(1)
        star, targets = near[around], np.setdiff1d(near[around], [node])
        targets = targets[(on[targets] >= on[node]).all(1)]
        lowest = np.abs(qualities(points[star])).min(initial=sliver)
        if inside[node]:
            targets = targets[~inside[targets]]
        else:
            targets = targets[np.linalg.norm(points[targets] - points[node], axis=1) < short]
        merged = _best_merge(points, star, node, targets, lowest)
        if merged is not None:
            near = np.vstack([near[~around], merged])
    return np.vstack([cells[~touched], near])


def _best_merge(
    points: NDArray, star: NDArray, node: int, targets: NDArray, lowest: float
) -> NDArray | None:
    """A node's cells after it merges into the best target, if their quality exceeds `lowest`."""
    best = None
    for target in targets:
        left = star[(star != target).all(1)]
        merged = np.where(left == node, target, left)
        worst = (np.sign(qualities(points[left])) * qualities(points[merged])).min(initial=1.0)
        if len(left) and worst > lowest:
            best, lowest = merged, worst
    return best
