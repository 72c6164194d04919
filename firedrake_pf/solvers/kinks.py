"""Adds the flanks that cracks lack at clamps to a quadratic programme in s."""

from collections.abc import Callable
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_any, global_max
from firedrake_pf.energy.clamps import MissingFlanks

_MOST_ROUNDS = 30
# A node that rests on the kink gets this many times its curvature, so that Newton's moves spare it.
_RESTING = 1e6


class Kinks:
    """The flanks' energy has a kink at its onset. In each round a node stays on one side of that,
    where the energy is smooth, so every round lowers it. A node that has come to the kink goes on
    to the other side if the energy falls there.

    matrix, offset: the programme's residual is matrix s + offset, in units of 1/scale.
    """

    def __init__(self, flanks: MissingFlanks, matrix: Any, offset: Any, scale: float) -> None:
        self._flanks, self._matrix, self._offset, self._scale = flanks, matrix, offset, scale
        self._added = np.zeros((2, len(flanks.nodes)))

    def minimise(
        self,
        solve: Callable[[NDArray, NDArray, NDArray], tuple[NDArray, bool]],
        s: NDArray,
        bounds: tuple[NDArray, NDArray],
        tolerance: float,
    ) -> tuple[NDArray, bool]:
        """`solve` minimises the programme from a start, between two bounds."""
        comm, nodes, onset = self._matrix.comm.tompi4py(), self._flanks.nodes, self._flanks.onset
        s, settled = s.clip(*bounds), False
        above = self._choose_sides(s, bounds[1])
        for _ in range(_MOST_ROUNDS):
            low, high = (bound.copy() for bound in bounds)
            low[nodes[above]] = low[nodes[above]].clip(onset)
            high[nodes[~above]] = high[nodes[~above]].clip(None, onset)
            before, was_above = s[nodes], above
            s, solved = solve(s, low, high)
            above = self._choose_sides(s, bounds[1])
            # Nodes that have left the upper side for the kink need another round too.
            crossed = global_any(comm, above != was_above)
            if not crossed and global_max(comm, above * np.abs(s[nodes] - before)) < tolerance:
                settled = solved
                break
        resting = _RESTING * self._matrix.getDiagonal().array_r[nodes] * (s[nodes] == onset)
        self._set_model(self._added + np.array([resting, -onset * resting]))
        return s, settled

    def _choose_sides(self, s: NDArray, high: NDArray) -> NDArray:
        """Flag the nodes that belong above the kink, and expand their energy about s."""
        nodes, onset = self._flanks.nodes, self._flanks.onset
        slope, curvature = (self._scale * each for each in self._flanks.derivatives(s[nodes]))
        x, residual = self._matrix.createVecs()
        x.array[:] = s
        self._matrix.multAdd(x, self._offset, residual)
        bulk = residual.array_r[nodes] - self._added[0] * s[nodes] - self._added[1]
        rises = (s[nodes] == onset) & (bulk + slope < 0) & (high[nodes] > onset)
        above = (s[nodes] > onset) | rises
        self._set_model(above * np.array([curvature, slope - curvature * s[nodes]]))
        return above

    def _set_model(self, added: NDArray) -> None:
        """Replace what has been added to the diagonal and to the offset."""
        nodes, diagonal = self._flanks.nodes, self._offset.duplicate()
        diagonal.zeroEntries()
        diagonal.array[nodes], shift = added - self._added
        self._matrix.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
        self._offset.array[nodes] += shift
        self._added = added
