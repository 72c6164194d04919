"""The opening and the slip of a crack."""

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.core.tensors import dot, unit

from .patch import Patch

# Each face's displacement is a mean over at most this many cells.
_SAMPLES = 6


class Faces:
    """The sound cells to either side of a crack, each carried on to it at its own gradient.

    That leaves out the elastic strain and the rotation of the damaged band, however wide it is.
    """

    def __init__(self, around: Patch, sound: NDArray, small_strain: bool) -> None:
        self._patch, self._sound, self._small_strain = around, np.flatnonzero(sound), small_strain
        self._cells, self._nodes = tree_of(around.centroids[sound]), tree_of(around.points)

    def parting(self, points: NDArray, normals: NDArray, sizes: NDArray) -> tuple[NDArray, NDArray]:
        """The opening and the slip. At finite strain they turn with the mean of the faces."""
        normals = self._patch.normals_near(points, normals)
        (upper, H), (lower, other) = (self._face(points, side * normals, sizes) for side in (1, -1))
        jump, dim = upper - lower, points.shape[1]
        if not self._small_strain:
            F = np.eye(dim) + (H + other) / 2
            normals = unit(np.einsum("cji,cj->ci", np.linalg.pinv(F), normals))
        opening = dot(jump, normals)
        if dim == 2:
            return opening, jump[:, 0] * normals[:, 1] - jump[:, 1] * normals[:, 0]
        return opening, np.linalg.norm(jump - opening[:, None] * normals, axis=1)

    def _face(self, points: NDArray, normals: NDArray, sizes: NDArray) -> tuple[NDArray, NDArray]:
        """u and ∇u on the side to which the normals point."""
        patch, u = self._patch, self._patch.at_nodes["u"]
        # A crack along the body's surface has nothing but its own nodes on that side.
        alone = u[self._nodes.query(points + sizes[:, None] * normals)[1]]
        if len(self._sound) < _SAMPLES:
            return alone, np.zeros((*u[:1].shape, patch.dim))
        beside = points + (self._cells.query(points)[0] + sizes / 2)[:, None] * normals
        distances, nearest = self._cells.query(beside, _SAMPLES)
        cells = self._sound[nearest]
        offsets = patch.centroids[cells] - points[:, None]
        on_side = np.einsum("pci,pi->pc", unit(offsets + 1e-300), normals).clip(0)
        weights = on_side**4 / (distances + sizes[:, None]) ** 2
        found = (on_side > 0.5).any(1)[:, None]
        weights = found * weights / np.where(found, weights.sum(1, keepdims=True), 1)
        carried = u[patch.cells[cells]].mean(2) - np.einsum(
            "pcij,pcj->pci", patch.H[cells], offsets
        )
        mean = np.einsum("pc,pci->pi", weights, carried)
        return np.where(found, mean, alone), np.einsum("pc,pcij->pij", weights, patch.H[cells])
