"""Moves nodes at random, so that a mesh loses its rows. A seed and the nodes' places decide how."""

import numpy as np
from numpy.typing import NDArray

from .simplices import facets_of, signed_volumes, sizes, unshared
from .triangulation import Triangulation

# A cell keeps at least this part of its volume in one move.
LEAST_VOLUME = 0.3
# Nodes move by up to this share of their spacing, enough to change which nodes are neighbours.
_REACH = 0.6
# In 3D the share is smaller: tetrahedra keep their nodes, so longer moves would make slivers.
REACH_IN_3D = 0.25
# Positions are rounded to this share of the body. It is irrational, so round-off does not matter.
_GRAIN = np.pi * 1e-8


def scramble(values: NDArray) -> NDArray:
    """A hash of unsigned 64-bit integers. It is fixed: checkpoints hold digests made with it."""
    for _ in range(3):
        values = (values + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        values ^= values >> np.uint64(31)
    return values


def names_of(points: NDArray, bounds: NDArray, seed: int = 0) -> NDArray:
    """A random number for each place in a body, whatever the units and the numbering."""
    names = np.full(len(points), seed, dtype=np.uint64)
    for column in ((points - bounds[0]) / (_GRAIN * np.ptp(bounds, axis=0).max())).T:
        names = scramble(scramble(names) + column.round().astype(np.int64).view(np.uint64))
    return names


def random_moves(points: NDArray, bounds: NDArray, seed: int) -> NDArray:
    """A vector for each place, uniform in the unit ball."""
    names, dim = names_of(points, bounds, seed), points.shape[1]
    turn, height, radius = (scramble(names + np.uint64(i)) / 2.0**64 for i in range(3))
    z = 2 * height - 1 if dim == 3 else np.zeros(len(points))
    around = np.sqrt(1 - z**2) * np.exp(2j * np.pi * turn)
    return radius[:, None] ** (1 / dim) * np.column_stack([around.real, around.imag, z])[:, :dim]


def spacings(points: NDArray, cells: NDArray) -> NDArray:
    """The mean size of the cells at each node."""
    totals = np.bincount(cells.ravel(), sizes(points[cells]).repeat(cells.shape[1]), len(points))
    return totals / np.bincount(cells.ravel(), minlength=len(points)).clip(1)


def moved_towards(points: NDArray, cells: NDArray, target: NDArray) -> NDArray:
    """The target, or as far towards it as crushes no cell."""
    moves = target - points
    cells = cells[moves.any(1)[cells].any(1)]
    before = signed_volumes(points[cells])
    while True:
        crushed = cells[signed_volumes(points[cells] + moves[cells]) / before < LEAST_VOLUME]
        if not len(crushed):
            return points + moves
        moves[crushed] /= 2


def shaken(
    points: NDArray, cells: NDArray, kinds: NDArray, kept: NDArray, seed: int
) -> tuple[NDArray, NDArray]:
    """Another mesh with the same sizes, boundaries, regions (`kinds`) and `kept` cells."""
    if points.shape[1] == 2:
        mesh = Triangulation(points, cells, kinds, np.tile(kept[:, None], 3))
        shake(mesh, np.ones(len(points), dtype=bool), seed)
        return mesh.points, mesh.cells
    bounds = np.array([points.min(0), points.max(0)])
    moves = REACH_IN_3D * spacings(points, cells)[:, None] * random_moves(points, bounds, seed)
    moves[cells[kept]] = 0
    for kind in np.unique(kinds):
        moves[unshared(facets_of(cells[kinds == kind]))] = 0
    return moved_towards(points, cells, points + moves), cells


def shake(mesh: Triangulation, chosen: NDArray, seed: int) -> None:
    """Move the flagged nodes at random, and then even them out."""
    bounds = np.array([mesh.points.min(0), mesh.points.max(0)])
    reach = _REACH * spacings(mesh.points, mesh.cells)
    target = mesh.points + reach[:, None] * random_moves(mesh.points, bounds, seed)
    for _ in range(2):  # Flips make way for the nodes that were held back.
        _move(mesh, chosen, target)
    # Halfway to the mean of their neighbours. More rounds would form rows again.
    for _ in range(2):
        nodes, neighbours = mesh.cells.ravel(), mesh.points[np.roll(mesh.cells, 1, axis=1).ravel()]
        sums = np.column_stack([np.bincount(nodes, x, len(chosen)) for x in neighbours.T])
        means = sums / np.bincount(nodes, minlength=len(chosen)).clip(1)[:, None]
        _move(mesh, chosen, (mesh.points + means) / 2)


def _move(mesh: Triangulation, chosen: NDArray, target: NDArray) -> None:
    free = chosen & mesh.free_nodes()
    target = np.where(free[:, None], target, mesh.points)
    mesh.points = moved_towards(mesh.points, mesh.cells, target)
    mesh.flip(np.flatnonzero(free[mesh.cells].any(1)))
