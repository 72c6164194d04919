"""Helpers that `opening` and `squaring` share for turning the normals of cuts."""

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.tensors import dot
from firedrake_pf.fields.state import FOUND, State

from . import tuning
from .geometry import corners_above, cut_vectors


def turn_cuts(state: State, n: NDArray, turned: NDArray) -> None:
    """Set the normals, and fit the grown cuts at the `turned` nodes to them."""
    cells = state.cells
    cut = np.flatnonzero(cells.touching(turned) & (state.is_cut.dat.data_ro == FOUND))
    above, before = corners_above(state, cut), state.cell_n.dat.data_ro[cut]
    state.turn(n)
    after = state.cell_n.dat.data_ro[cut]
    after = after * np.sign(dot(after, before))[:, None]
    state.cut(cut, *cut_vectors(cells.shape_gradients(cut), above, after))


def smoothed(state: State, cut: NDArray, sums: NDArray, weights: NDArray, reach: float) -> NDArray:
    """Nodal means of a tensor, diffused `reach` cells along the cut. `sums` are weighted."""
    cells = state.cells
    # The weights are expanded in full, as NumPy is slow to broadcast over short axes.
    weights = weights[:, None, None] * np.ones(sums.shape[1:])
    total = np.maximum(cells.sum_corners(weights[:, None], cut), 1e-300)
    for _ in range(round(tuning.ROUNDS_OF_SMOOTHING * reach**2) + 1):
        means = cells.sum_corners(sums[:, None], cut) / total
        sums = weights * cells.mean(cells.with_halos(means), cut)
    return means
