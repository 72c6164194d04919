"""The surfaces of a 3D body's cracks, and their fronts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, diags_array

from firedrake_pf.core.neighbours import Balls, tree_of
from firedrake_pf.core.tensors import dot, dyad, unit

from .patch import Patch
from .skeleton import Cloud, Line, centre_lines, components

# By the number of corners above the crack, which come first: the edges of each triangle's points.
_TRIANGLES = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
# Averaging over neighbours this often spans about three cells, which hides the cuts' zigzag.
_AVERAGES = 12
# In the cells' size. Within _REACH of a front, the surface's centre lies at least _BEHIND it.
_REACH, _BEHIND = 3.0, 0.5


@dataclass(frozen=True, eq=False)
class Surface:
    """normals, sizes: at each point, the crack's unit normal and the size of its cells.
    areas: of the triangles, across the normals. One that has folded over counts against.
    rim: pairs of points, between which the surface ends inside the body.
    """

    points: NDArray
    normals: NDArray
    sizes: NDArray
    triangles: NDArray
    areas: NDArray
    rim: NDArray

    @property
    def parts(self) -> NDArray:
        """The connected crack of each point."""
        return components(self.triangles[:, [[0, 1], [1, 2]]].reshape(-1, 2).T, len(self.points))


class Front(NamedTuple):
    """growth: its direction at each point of the line."""

    line: Line
    growth: NDArray


def surface_of(broken: Patch) -> Surface:
    """Marching tetrahedra through the middles of the crossed edges, which are then flattened."""
    above, is_cut = broken.in_cells["above"], broken.in_cells["is_cut"]
    order = np.argsort(~above, axis=1, kind="stable")
    rows = {count: np.flatnonzero(is_cut & (above.sum(1) == count)) for count in _TRIANGLES}
    owners = np.concatenate([rows[count].repeat(len(each)) for count, each in _TRIANGLES.items()])
    corners = np.vstack([order[rows[k]][:, x].reshape(-1, 3, 2) for k, x in _TRIANGLES.items()])
    ends = np.sort(broken.cells[owners[:, None, None], corners], axis=2).astype(np.int64)
    edges, triangles = np.unique(ends @ [len(broken.points), 1], return_inverse=True)
    triangles = triangles.reshape(-1, 3)
    middles = broken.points[np.array(np.divmod(edges, len(broken.points)))].mean(0)
    points, normals = _flattened(middles, triangles)

    upward = (above[owners, :, None] * broken.shape_gradients[owners]).sum(1)
    turned = dot(_area_vectors(middles, triangles), upward) < 0
    triangles[turned], corners[turned] = triangles[turned, ::-1], corners[turned, ::-1]
    across = normals[triangles[:, 0]]
    across *= np.sign(dot(across, broken.in_cells["n"][owners]))[:, None]
    counts = np.bincount(triangles.ravel())
    sizes = np.bincount(triangles.ravel(), broken.sizes[owners].repeat(3)) / counts

    sides = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2), axis=2)
    _, same, uses = np.unique(sides @ [len(points), 1], return_inverse=True, return_counts=True)
    # A triangle's side lies in the facet that is opposite the corner which neither edge has.
    both = np.concatenate([corners, np.roll(corners, 1, axis=1)], axis=2)
    opposite = (both[..., None] != np.arange(4)).all(2).argmax(2)
    inner = (uses[same].reshape(-1, 3) == 1) & ~broken.outer[owners[:, None], opposite]
    areas = dot(_area_vectors(points, triangles), across)
    return Surface(points, normals, sizes, triangles, areas, sides[inner])


def fronts_of(surface: Surface) -> list[Front]:
    if not len(surface.rim):
        return []
    tree, balls = tree_of(surface.points), Balls(surface.points)

    def ahead(points: NDArray, sizes: NDArray) -> NDArray:
        given, near = balls.pairs(points, _REACH * sizes)
        sums = np.column_stack([np.bincount(given, x, len(points)) for x in surface.points[near].T])
        return points - sums / np.bincount(given, minlength=len(points))[:, None]

    points, sizes = surface.points[surface.rim].mean(1), surface.sizes[surface.rim].mean(1)
    # Where two cells disagree on the sides of their nodes, the surface has a slit and no front.
    kept = np.linalg.norm(ahead(points, sizes), axis=1) > _BEHIND * sizes
    points, sizes = points[kept], sizes[kept]
    if not len(points):
        return []
    links = tree_of(points).query_pairs(1.5 * np.median(sizes), output_type="ndarray").T
    lengths = np.linalg.norm(np.diff(surface.points[surface.rim[kept]], axis=1)[:, 0], axis=1)
    fronts = []
    for line in centre_lines(Cloud(points, links, sizes, sizes**2 / 2, lengths, points[:, None])):
        normals = surface.normals[tree.query(line.points)[1]]
        growth = unit(np.cross(normals, line.tangents))
        growth *= np.where(dot(growth, ahead(line.points, line.sizes)) < 0, -1, 1)[:, None]
        fronts.append(Front(line, growth))
    return fronts


def _area_vectors(points: NDArray, triangles: NDArray) -> NDArray:
    first, second, third = points[triangles.T]
    return np.cross(second - first, third - first) / 2


def _flattened(points: NDArray, triangles: NDArray) -> tuple[NDArray, NDArray]:
    """Move each point onto the plane that best fits its neighbours. Return that normal too."""
    pairs = triangles.repeat(3, axis=1).ravel(), np.tile(triangles, 3).ravel()
    near = coo_array((np.ones(len(pairs[0])), pairs)).tocsr().sign()
    average, centred = diags_array(1 / near.sum(1)) @ near, points - points.mean(0)
    moments = np.hstack([centred, dyad(centred).reshape(-1, 9)])
    for _ in range(_AVERAGES):
        moments = average @ moments
    means = moments[:, :3]
    normals = np.linalg.eigh(moments[:, 3:].reshape(-1, 3, 3) - dyad(means))[1][:, :, 0]
    return points - dot(centred - means, normals)[:, None] * normals, normals
