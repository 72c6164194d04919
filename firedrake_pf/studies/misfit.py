"""How far a computed curve is from a measured one, at each measured point."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError

# Noise may take a measured curve back by this share of its span. More is an unloading.
_JITTER = 0.03
# The lines along which curves are compared lean by this share of the least compliance.
_LEAN = 0.5


class Target:
    """A measured curve. Both curves are read along parallel lines, which lean as the rising
    branch does, but less. A vertical line would meet a sudden drop or a snap-back twice or never,
    and the misfit would then jump as the drop moves.

    measured, first: rows of x and y, of the measured curve and of the first computed one.
    """

    def __init__(self, measured: NDArray, first: NDArray) -> None:
        self._scale = np.array([_extreme(values) for values in measured.T])
        for axis, flag in enumerate(("--x-factor", "--factor")):
            ours, theirs = _extreme(first[:, axis]), self._scale[axis]
            if not ours * theirs > 0:
                raise InputError(
                    f"the measured {'xy'[axis]} reaches {theirs:.4g}, and the computed one "
                    f"{ours:.4g}. Check the column, and the sign of {flag}."
                )
        points = measured / self._scale
        # A test that unloads and reloads is compared where it goes further than before.
        self.kept = points[:, 0] >= np.maximum.accumulate(points[:, 0]) - _JITTER
        self.kept &= ~_unloading(points)
        least = min(_compliance(points), _compliance(first / self._scale))
        self._across = np.array([1, -_LEAN * least if np.isfinite(least) else 0])
        self._places, self._heights = points[self.kept] @ self._across, points[self.kept, 1]

    def misfit(self, computed: NDArray) -> NDArray:
        """As a share of the measured peak. It is NaN where the computed curve does not reach."""
        points = computed[np.isfinite(computed).all(1)] / self._scale
        if not len(points):
            return np.full_like(self._heights, np.nan)
        places = points @ self._across
        ahead = places > np.maximum.accumulate(np.append(-np.inf, places[:-1]))
        ahead &= ~_unloading(points)
        heights = np.interp(self._places, places[ahead], points[ahead, 1], right=np.nan)
        return heights - self._heights


def _extreme(values: NDArray) -> float:
    return float(values[np.abs(np.nan_to_num(values)).argmax()])


def _unloading(points: NDArray) -> NDArray:
    """The points of loops, in which a curve goes back and later returns to the force it left."""
    x, y = points.T
    furthest = np.maximum.accumulate(x)
    found = np.zeros(len(x), bool)
    _, starts = np.unique(furthest, return_index=True)
    for start, end in pairwise(starts):
        # After a snap-back the force stays low, so that is no loop.
        dips = y[start:end].min() < min(y[start], y[end]) - 5 * _JITTER * abs(y[start])
        found[start + 1 : end] = dips and x[start:end].min() < x[start] - _JITTER
    return found


def _compliance(points: NDArray) -> float:
    """The least of four chords of the rising branch, which are long enough to ignore noise."""
    x, y = points[np.isfinite(points).all(1)].T
    reached = [int(np.argmax(y >= share * y.max())) for share in (0.25, 0.5, 0.75, 1)]
    corners = np.unique([0, *reached])
    along, up = np.diff(x[corners]), np.diff(y[corners])
    return float(np.min(along[up > 0].clip(0) / up[up > 0], initial=np.inf))
