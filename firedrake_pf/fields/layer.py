"""The cells that interfaces pass through, and how they would part."""

from collections.abc import Sequence
from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.neighbours import Balls
from firedrake_pf.core.parallel import global_any
from firedrake_pf.core.tensors import dot, dyad, leading_direction, unit
from firedrake_pf.problem.patches import Patches
from firedrake_pf.problem.structure import Interface

from .state import State

# A node within this share of ε from an interface lies on it, and so counts as above it.
_ON_IT = 1e-6
# This floor on m · n keeps the opening positive in an obtuse cell, as it does for cuts.
_LEAST_ALIGNMENT = 0.05
# An interface is a sharp crack once it has lost this share of its strength.
_SHARP = 0.95


class Placed(NamedTuple):
    interface: Interface
    patches: Patches


class Layer:
    """It is one cell thick. Where two interfaces meet, the nearer one holds.

    rows: its cells. `above`, `normals` and `areas` have a row for each.
    n, m, k: fields of its normals and cuts, which are zero in other cells.
    debonding: the share of its strength that a cell has lost, and `least` the same a step ago.
    parted: 1 in the cells that have reached their strength.
    """

    def __init__(self, placed: Sequence[Placed], state: State, length: float) -> None:
        self.interfaces, self._state, cells = (
            [each.interface for each in placed],
            state,
            state.cells,
        )
        corners, count = cells.points[cells.nodes], len(cells.nodes)
        least, balls = np.full(count, np.inf), Balls.around(corners)
        owners, above = np.full(count, -1), np.zeros(cells.nodes.shape, dtype=bool)
        self.n, self.m, self.k = (fd.Function(state.cell_n.function_space()) for _ in range(3))
        for number, (_, patches) in enumerate(placed):
            near = np.unique(np.concatenate(patches.near(balls, _ON_IT * length)))
            sides, normals, distances = _crossed(patches, corners[near], _ON_IT * length)
            if not global_any(cells.comm, np.isfinite(distances)):
                raise InputError(f"interface {number + 1} crosses no cell: move it into the body.")
            own = distances < least[near]
            least[rows := near[own]], owners[rows], above[rows] = distances[own], number, sides[own]
            self.n.dat.data[rows] = normals[own]
        self.rows = rows = np.flatnonzero(owners >= 0)
        self._owners, self.above, self.normals = owners[rows], above[rows], self.n.dat.data_ro[rows]
        across = np.einsum("ci,cij->cj", self.above, cells.shape_gradients(rows))
        alignment = np.maximum(dot(m := unit(across), self.normals), _LEAST_ALIGNMENT)
        self.m.dat.data[rows], self.k.dat.data[rows] = m, m - alignment[:, None] * self.normals
        self.areas = cells.contents[rows] * np.linalg.norm(across, axis=1) * alignment
        self.debonding, self.least = state.keep("debonding"), state.keep("least_debonding")
        self.parted = state.keep("parted", mostly_zero=True)

    def given(self, key: str, otherwise: NDArray | float = np.nan) -> NDArray:
        """Each of its cells' value of a key of the interfaces."""
        given = np.array([getattr(each, key) for each in self.interfaces], dtype=float)
        return np.where(np.isnan(given[self._owners]), otherwise, given[self._owners])

    @property
    def holds(self) -> ufl.core.expr.Expr:
        """The condition of its cells that no crack of the body has taken over."""
        return ufl.And(ufl.gt(ufl.dot(self.n, self.n), 0), ufl.eq(self._state.is_cut, 0))

    def sharp(self) -> NDArray:
        """Flags, among all cells, those that are cracks and have no cut of the body's."""
        lost, own = self.debonding.dat.data_ro, self.n.dat.data_ro.any(1)
        return own & (lost >= _SHARP) & (self._state.is_cut.dat.data_ro == 0)

    def at_nodes(self) -> tuple[NDArray, NDArray]:
        """The mean debonding of each node's cells in the layer, and their normal. Collective."""
        cells, lost = self._state.cells, self.debonding.dat.data_ro[self.rows]
        count, total = cells.sum_corners(np.c_[np.ones_like(lost), lost][:, None], self.rows).T
        normals = cells.sum_corners(dyad(self.normals)[:, None], self.rows)
        return total / count.clip(1), leading_direction(normals + 1e-9 * self._state.N.dat.data_ro)


def _crossed(patches: Patches, corners: NDArray, margin: float) -> tuple[NDArray, ...]:
    """For each cell: its corners above, the normal, and a distance that is inf if it is missed."""
    sides = patches.sides(corners.reshape(-1, corners.shape[2]), margin)[0].reshape(
        corners.shape[:2]
    )
    # The middle of the crossed edges is near the interface, unless they pass beyond its end.
    pairs = sides[:, :, None] & ~sides[:, None]
    weights = (pairs.sum(1) + pairs.sum(2)) / np.maximum(2 * pairs.sum((1, 2)), 1)[:, None]
    middles = np.einsum("ci,cix->cx", weights, corners)
    distances, nearest = patches.nearest(middles, margin)
    normals = patches.normals[nearest]
    beyond = distances - np.abs(dot(middles - patches.origins[nearest], normals))
    width = np.ptp(corners, axis=1).max(1, initial=0)
    is_crossed = pairs.any((1, 2)) & (distances < width) & (beyond < width / 4)
    return sides, normals, np.where(is_crossed, distances, np.inf)
