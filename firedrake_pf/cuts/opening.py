"""Gives a new crack the normal along which it opens."""

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_sum
from firedrake_pf.core.tensors import dot, unit
from firedrake_pf.fields.state import FOUND, State
from firedrake_pf.problem.fracture import Fracture

from . import tuning
from .geometry import across, corners_above
from .turning import smoothed, turn_cuts


def follow_opening(state: State, fracture: Fracture, front: NDArray, small_strain: bool) -> None:
    """A crack grows so that its front does not slide. So there the jump is along the normal, and
    unlike the cuts it does not zigzag. `front` flags the cells that have just been cut."""
    cells, found = state.cells, state.is_cut.dat.data_ro == FOUND
    size = global_sum(state.comm, cells.sizes[front]) / global_sum(state.comm, front)
    for _ in range(round(tuning.FRONT * fracture.length / size)):
        front = found & cells.touching(cells.touched_by(front))
    young = np.flatnonzero(front)
    gradients, normals = cells.shape_gradients(young), state.cell_n.dat.data_ro[young]
    areas = across(gradients, corners_above(state, young))
    H, m = state.elastic_gradient(young, gradients, small_strain), unit(areas)
    jumps = _small_jumps(H, m) if small_strain else _finite_jumps(H, m, normals)
    jumps /= np.linalg.norm(areas, axis=1, keepdims=True)
    weights = cells.volumes[young] * np.abs(dot(areas, normals))
    # As a tensor, the jump does not depend on the normal's sign.
    tensors = (weights[:, None] * jumps)[:, :, None] * normals[:, None]
    reach = tuning.OPENING_REACH * fracture.length / size
    n = state.n.dat.data_ro.copy()
    opening = np.einsum("pij,pj->pi", smoothed(state, young, tensors, weights, reach), n)
    free = state.s_low.dat.data_ro < fracture.threshold
    free &= dot(opening, n) > tuning.OPENING_COSINE * np.linalg.norm(opening, axis=1)
    n[free] = unit(opening[free])
    turn_cuts(state, n, free)


def _small_jumps(H: NDArray, m: NDArray) -> NDArray:
    """Return the jump at small strain: H m, less the rotation of m with the uncut face."""
    strain = np.einsum("cij,cj->ci", H + H.swapaxes(1, 2), m)
    return strain - dot(strain, m)[:, None] * m / 2


def _finite_jumps(H: NDArray, m: NDArray, normals: NDArray) -> NDArray:
    """Return the jump at finite strain, rotated back with the uncut face. At a blunt front the
    crack's faces have turned so far apart that the jump means nothing, so m replaces it."""
    F = np.eye(m.shape[1]) + H
    left, _, right = np.linalg.svd(F - (F @ m[:, :, None]) * m[:, None])
    left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    jumps = np.einsum("cij,cj->ci", (left @ right).swapaxes(1, 2) @ F, m) - m
    size = np.linalg.norm(jumps, axis=1, keepdims=True)
    sharp = 1 / (1 + size**tuning.BLUNTING_POWER)
    alignment = dot(m, normals)[:, None]
    return sharp * jumps + (1 - sharp) * size * m / np.maximum(alignment, tuning.OPENING_COSINE)
