"""Normals that are chosen without a solve."""

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_max
from firedrake_pf.core.tensors import leading_direction, unit

from .functional import Energy

# Of the strain: the present normal breaks ties with this weight, so that round-off does not.
_TIE_BREAK = 1e-3


def align_with_stretch(energy: Energy, nodes: NDArray, non_negative: bool) -> None:
    """Give the flagged nodes the direction of greatest stretch, which a new crack would have."""
    state, cells = energy.state, energy.state.cells
    strain = energy.nodal_strain.array()[nodes]
    n = state.n.dat.data_ro.copy()
    size = np.abs(strain).max((1, 2), keepdims=True, initial=0)
    floor = 1e-12 * global_max(state.comm, cells.volumes)
    strain += (_TIE_BREAK * size + floor) * state.N.dat.data_ro[nodes]
    n[nodes] = admissible(leading_direction(strain), non_negative)
    state.turn(n)


def admissible(directions: NDArray, non_negative: bool) -> NDArray:
    """The nearest unit normals that the model allows."""
    if non_negative:
        forward, backward = np.maximum(directions, 0), np.maximum(-directions, 0)
        nearer = (forward**2).sum(1, keepdims=True) >= (backward**2).sum(1, keepdims=True)
        directions = np.where(nearer, forward, backward)
    return unit(directions)
