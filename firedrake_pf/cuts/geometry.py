"""A cut as a division of a cell's corners into those above the crack and those below."""

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.tensors import dot, unit
from firedrake_pf.fields.state import State

from . import tuning


def cut_vectors(gradients: NDArray, above: NDArray, normals: NDArray) -> tuple[NDArray, NDArray]:
    """m and k of cells whose corners `above` lie on the side that `normals` point to."""
    m = unit(across(gradients, above))
    alignment = np.maximum(dot(m, normals), tuning.LEAST_ALIGNMENT)
    return m, m - alignment[:, None] * normals


def across(gradients: NDArray, above: NDArray) -> NDArray:
    """The gradient of a unit jump of the corners `above`."""
    return np.einsum("ci,cij->cj", above, gradients)


def corners_above(state: State, cells: NDArray) -> NDArray:
    """The corners of cut cells that lie on the side to which the cell's normal points."""
    m, k, n = (f.dat.data_ro[cells] for f in (state.cut_m, state.cut_k, state.cell_n))
    upward = m * np.where(dot(m - k, n) < 0, -1, 1)[:, None]
    corners = state.cells.points[state.cells.nodes[cells]]
    return np.einsum("cij,cj->ci", corners - corners.mean(1, keepdims=True), upward) > 0
