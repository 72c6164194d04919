"""The true shapes of boundaries, onto which refinement moves new nodes."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

_EXACT = 1e-6


@dataclass(frozen=True, eq=False)
class Surface:
    """The points x with |P (x − center)| = radius, for a projection P.

    P = I gives a circle or a sphere, I − a ⊗ a a cylinder, and n ⊗ n with no radius a plane.
    """

    center: NDArray
    projection: NDArray
    radius: float = 0.0

    def distance(self, points: NDArray) -> NDArray:
        """The distance of points from the surface, negative inside a round one."""
        return np.linalg.norm((points - self.center) @ self.projection, axis=-1) - self.radius

    def nearest(self, points: NDArray) -> NDArray:
        radial = (points - self.center) @ self.projection
        length = np.linalg.norm(radial, axis=-1, keepdims=True)
        return points - radial + self.radius * radial / np.where(length > 0, length, 1.0)


def fit_surface(points: NDArray, facets: NDArray) -> Surface | None:
    """The line, plane, circle, sphere or cylinder through all nodes of some facets, if any is."""
    nodes = points[np.unique(facets)]
    middle, extent = nodes.mean(0), np.ptp(nodes, axis=0).max()
    local, dim = (nodes - middle) / extent, points.shape[1]

    normal = np.linalg.eigh(local.T @ local)[1][:, 0]
    if np.abs(local @ normal).max() < _EXACT:
        return Surface(middle, np.outer(normal, normal))
    # A few nodes lie on some round surface by chance.
    if len(nodes) < 4 * dim - 4:
        return None
    # The two rims of a short cylinder also lie on a sphere, so the cylinder is tried first.
    for axes in [np.eye(2)] if dim == 2 else [_across_axis(points[facets], local), np.eye(3)]:
        center, radii = _fit_round(local @ axes.T)
        if np.ptp(radii) < _EXACT:
            return Surface(middle + extent * center @ axes, axes.T @ axes, extent * radii.mean())
    return None


def _fit_round(points: NDArray) -> tuple[NDArray, NDArray]:
    """The center of the nearest circle or sphere, and each point's distance from it."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    center = np.linalg.lstsq(design, np.sum(points**2, axis=1), rcond=None)[0][:-1]
    return center, np.linalg.norm(points - center, axis=1)


def _across_axis(triangles: NDArray, nodes: NDArray) -> NDArray:
    """Two directions normal to the axis of the cylinder that fits the nodes best."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    guess, *sideways = np.linalg.eigh(normals.T @ normals)[1].T

    def tilted(tilt: NDArray) -> NDArray:
        axis = guess + tilt @ sideways
        return np.linalg.svd(axis[None])[2][1:]

    def misfit(tilt: NDArray) -> NDArray:
        radii = _fit_round(nodes @ tilted(tilt).T)[1]
        return radii - radii.mean()

    return tilted(scipy.optimize.least_squares(misfit, np.zeros(2), gtol=1e-14, max_nfev=30).x)
