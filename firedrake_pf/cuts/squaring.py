"""Turns the normals of a new crack square to the surface that its cuts form."""

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_any, global_sum
from firedrake_pf.core.tensors import dot
from firedrake_pf.energy.directions import admissible
from firedrake_pf.fields.state import FOUND, State
from firedrake_pf.problem.fracture import Fracture

from . import tuning
from .geometry import across, corners_above
from .turning import smoothed, turn_cuts


def square_normals(state: State, fracture: Fracture, old: NDArray) -> bool:
    """Turn new normals towards the normal of the cut surface. Return True if any turned. The
    energy of cut cells cannot do so, and would leave the tilt from Poisson's effect at the tip.

    old: flags the nodes that earlier steps broke, which keep their normals.
    """
    cells, kinds = state.cells, state.is_cut.dat.data_ro
    free = cells.touched_by(kinds == FOUND) & ~old
    if not global_any(state.comm, free):
        return False
    cut = np.flatnonzero(kinds)
    new = (cells.touching(free) & (kinds == FOUND))[cut]
    gradients, normals = cells.shape_gradients(cut), state.cell_n.dat.data_ro[cut]
    above = corners_above(state, cut)
    areas = cells.volumes[cut, None] * across(gradients, above)
    weights = dot(areas, normals)
    # As a tensor, the tilt does not depend on the normal's sign.
    tilt = ((areas - weights[:, None] * normals) * new[:, None])[:, :, None] * normals[:, None]
    size = global_sum(state.comm, cells.sizes[cut]) / global_sum(state.comm, len(cut))
    reach = tuning.TILT_REACH * fracture.length / size

    n = state.n.dat.data_ro.copy()
    turn = np.einsum("pij,pj->pi", smoothed(state, cut, tilt, np.abs(weights), reach), n)
    slope = np.linalg.norm(turn, axis=1, keepdims=True)
    tilted = free & (slope[:, 0] > tuning.ZIGZAG_SLOPE)
    if not global_any(state.comm, tilted):
        return False
    share = np.minimum(slope[tilted] / tuning.ZIGZAG_SLOPE - 1, 1)
    n[tilted] = admissible(n[tilted] + share * turn[tilted], fracture.non_negative)
    turn_cuts(state, n, tilted)
    return True
