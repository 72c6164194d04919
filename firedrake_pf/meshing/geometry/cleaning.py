"""Edge collapses that tidy a generated mesh at its cracks."""

import math
from collections import defaultdict
from itertools import count

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from firedrake_pf.meshing.base.simplices import qualities

from .strips import Strip, in_strips

# Cells of lower quality are slivers, by dimension.
_SLIVER = {2: 0.25, 3: 0.02}
# An edge shorter than this share of a strip's thickness can collapse without bending its face.
_SHORT = 0.35


def tidied(points: NDArray, cells: NDArray, on: csr_array, strips: list[Strip]) -> NDArray:
    """The cells without nodes inside one-layer strips, nor tiny edges where strips meet things.

    `on[i, j]` tells whether node i lies on boundary j, which it must not leave. A node stays if
    its removal would make a sliver.
    """
    if not strips:
        return cells
    sliver = _SLIVER[points.shape[1]]
    inside = in_strips([s for s in strips if s.thickness < math.sqrt(2) * s.size], points)
    in_slivers = np.unique(cells[np.abs(qualities(points[cells])) < sliver])
    short = _SHORT * min(min(strip.thickness, strip.size) for strip in strips)

    touched = inside[cells].any(1) | np.isin(cells, in_slivers).any(1)
    near, stars = dict(enumerate(cells[touched])), defaultdict(list)
    for number, cell in near.items():
        for corner in cell:
            stars[corner].append(number)
    numbers = count(len(near))

    def sides_at(node: int) -> set[int]:
        return set(on.indices[on.indptr[node] : on.indptr[node + 1]])

    # A node that cannot go at first may do so once its neighbours have gone.
    for node in np.concatenate([np.tile(np.flatnonzero(inside), 2), in_slivers]):
        if not (around := [number for number in stars[node] if number in near]):
            continue
        star = np.array([near[number] for number in around])
        targets = np.setdiff1d(star, [node])
        targets = targets[[sides_at(target) >= sides_at(node) for target in targets]]
        lowest = np.abs(qualities(points[star])).min(initial=sliver)
        if inside[node]:
            targets = targets[~inside[targets]]
        else:
            targets = targets[np.linalg.norm(points[targets] - points[node], axis=1) < short]
        merged = _best_merge(points, star, node, targets, lowest)
        if merged is not None:
            for number in around:
                del near[number]
            for cell, number in zip(merged, numbers, strict=False):
                near[number] = cell
                for corner in cell:
                    stars[corner].append(number)
    return np.vstack([cells[~touched], *near.values()])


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
