"""Chooses which corners of a cell lie on which side of its crack.

Each cell proposes to keep its least strained edge. Where a crack is several cells thick, those
edges could chain up into a fibre from one face to the other. So the proposals only vote on which
side each node is, and the cuts then pass between the sides.
"""

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.tensors import dot, signs, unit
from firedrake_pf.energy.functional import Energy
from firedrake_pf.fields.state import GIVEN

from . import tuning
from .geometry import across, corners_above, cut_vectors


class Candidates:
    """Cells that are to be cut, or are already. Arrays have a row for each, in the given order."""

    def __init__(self, energy: Energy, chosen: NDArray) -> None:
        self._state = state = energy.state
        self._chosen, cells = chosen, state.cells
        self._gradients = cells.shape_gradients(chosen)
        self._normals = state.cell_n.dat.data_ro[chosen]
        small_strain = energy.domain.kinematics.small_strain
        H = state.elastic_gradient(chosen, self._gradients, small_strain)
        self._strain = H + H.swapaxes(1, 2)
        if not small_strain:
            self._strain += H.swapaxes(1, 2) @ H
        self._size = np.linalg.norm(self._strain, axis=(1, 2))
        self._present = corners_above(state, chosen)
        # The children of a refined cell inherit a cut that need not fit their own edges.
        m, kinds = state.cut_m.dat.data_ro[chosen], state.is_cut.dat.data_ro[chosen]
        fits = np.abs(dot(unit(across(self._gradients, self._present)), m)) > 1 - 1e-6
        self._is_cut = (kinds > 0) & fits
        self._given = self._is_cut & (kinds == GIVEN)

    def choose(self) -> tuple[NDArray, NDArray]:
        """The corners above each cell's best cut, and whether that is a change. Collective."""
        above = self._least_strained()
        above[self._given] = self._present[self._given]
        elected = self._elect(above)
        divided = elected.any(1) & ~elected.all(1)
        above[divided] = elected[divided]
        return above, (~self._is_cut | (above != self._present).any(1)) & ~self._given

    def vectors(self, above: NDArray, rows: NDArray) -> tuple[NDArray, NDArray]:
        """Return m and k for the cells in `rows`."""
        return cut_vectors(self._gradients[rows], above[rows], self._normals[rows])

    def _least_strained(self) -> NDArray:
        """The corners above the best of the cuts that a plane along the crack could make."""
        cells = self._state.cells
        corners = cells.points[cells.nodes[self._chosen]]
        rank = np.einsum("cij,cj->ci", corners, self._normals).argsort(1).argsort(1)
        options = [rank >= level for level in range(1, rank.shape[1])]
        options.append(np.where(self._is_cut[:, None], self._present, options[0]))
        misfit = np.array([self._face_strain(above) for above in options])
        staying = misfit[-1] / tuning.STAYING_FACTOR - tuning.STAYING_MARGIN * self._size
        misfit[-1] = np.where(self._is_cut, staying, np.inf)
        return np.array(options)[misfit.argmin(0), np.arange(len(rank))]

    def _face_strain(self, above: NDArray) -> NDArray:
        m = unit(across(self._gradients, above))
        stretch = np.einsum("cij,cj->ci", self._strain, m)
        in_plane = self._size**2 - 2 * dot(stretch, stretch) + dot(stretch, m) ** 2
        leaning = tuning.LEANING_PRICE * self._size * (1 - dot(m, self._normals))
        return np.sqrt(np.maximum(in_plane, 0)) + leaning

    def _elect(self, above: NDArray) -> NDArray:
        """Flag the corners on the crack's upper face, by a vote weighted with jumps and areas."""
        cells, chosen = self._state.cells, self._chosen
        gradients, normals = self._gradients, self._normals
        jump = self._size / np.linalg.norm(across(gradients, above), axis=1)
        area = cells.volumes[chosen, None] * np.abs(np.einsum("cij,cj->ci", gradients, normals))
        votes = np.where(above, 1, -1) + tuning.TIE_VOTE * signs(normals)[:, None]
        weighted = (jump[:, None] * area * votes)[:, :, None] * normals[:, None]
        sides = cells.with_halos(cells.sum_corners(weighted, chosen))[cells.nodes[chosen]]
        return np.einsum("cij,cj->ci", sides, normals) > 0
