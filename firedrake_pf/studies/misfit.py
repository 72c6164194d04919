"""How far a computed curve is from a measured one, at each measured point.

A vertical line would meet a sudden drop or a snap-back never or several times, and the misfit would
jump as the drop moves. So the curves are read along other lines, which meet each of them once:

- Before the measured peak, the lines are parallel, and lean as the rising branch does, but less.
- After it they fan out from near the origin, since a body that cracks only gets more compliant.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError

# The parallel lines lean by this share of the least compliance.
_LEAN = 0.5
# The fan starts this share of the peak below the origin, so that it also meets a force of zero.
_FOCUS = 0.05
# Noise may take a curve back by this share of its span, and down by this share of its force.
_JITTER, _DIP = 0.03, 0.15
# A curve that turns back for good above this share of its peak snaps back. Below, it is unloaded.
_NEAR_PEAK = 0.8


class Target:
    """measured, first: rows of x and y, of the measured curve and of the first computed one.

    kept: which measured points are compared. Those of an unloading are not.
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
        self.kept = ~_loops(points)
        x, y = points.T
        if y[turn := x.argmax()] < _NEAR_PEAK and x[-1] < x[turn] - _JITTER:
            self.kept[turn + 1 :] = False
        self._points = points[self.kept]
        self._rising = int(self._points[:, 1].argmax()) + 1
        least = min(_compliance(self._points), _compliance(self._scaled(first)))
        self._across = np.array([1, -_LEAN * least if np.isfinite(least) else 0])

    def misfit(self, computed: NDArray) -> NDArray:
        """As a share of the measured peak. It is NaN where the computed curve does not reach."""
        points = self._scaled(computed)
        if not len(points):
            return np.full(len(self._points), np.nan)
        before, after = np.split(self._points, [self._rising])
        heights = np.append(self._by_parallels(points, before), _by_fan(points, after))
        return heights - self._points[:, 1]

    def _scaled(self, computed: NDArray) -> NDArray:
        points = computed[np.isfinite(computed).all(1)] / self._scale
        return points[~_loops(points)]

    def _by_parallels(self, curve: NDArray, wanted: NDArray) -> NDArray:
        """The curve's y where it first crosses the line through each wanted point."""
        places = curve @ self._across
        first = places > np.maximum.accumulate(np.append(-np.inf, places[:-1]))
        places, heights, asked = places[first], curve[first, 1], wanted @ self._across
        found = np.interp(asked, places, heights, right=np.nan)
        if not (lean := -self._across[1]):
            return found
        # A drop counts as no steeper than the rise, or the misfit would jump as a point passes it.
        behind = (np.searchsorted(places, asked, "right") - 1).clip(0)
        highest = np.maximum.accumulate(heights + places / lean)[behind]
        return np.maximum(found, highest - asked.clip(places[0]) / lean)


def _by_fan(curve: NDArray, wanted: NDArray) -> NDArray:
    """The curve's y where it last crosses the ray through each wanted point."""
    curve, wanted = (points + np.array([0, _FOCUS]) for points in (curve, wanted))
    # What follows a reversal of the load is left out.
    curve = curve[: np.argmax(np.append(curve[1:, 1], 0) <= 0) + 1]
    angles, asked = np.arctan2(*curve.T), np.arctan2(*wanted.T)
    curve, angles = curve[: angles.argmax() + 1], angles[: angles.argmax() + 1]
    last = angles < np.minimum.accumulate(np.append(angles[1:], np.inf)[::-1])[::-1]
    curve, angles = curve[last], angles[last]
    # 1/y is linear in x/y along a straight piece, so long steps are read exactly.
    slopes = np.tan(asked.clip(None, np.nextafter(np.pi / 2, 0)))
    return 1 / np.interp(slopes, np.tan(angles), 1 / curve[:, 1], right=np.nan) - _FOCUS


def _extreme(values: NDArray) -> float:
    return float(values[np.abs(np.nan_to_num(values)).argmax()])


def _loops(points: NDArray) -> NDArray:
    """Where a curve goes back and down, and then returns to the force that it left."""
    x, y = points.T
    found = np.zeros(len(x), bool)
    _, records = np.unique(np.maximum.accumulate(x), return_index=True)
    for start, end in pairwise(records):
        if end > start + 1:
            dips = y[start:end].min() < min(y[start], y[end]) - _DIP * abs(y[start])
            found[start + 1 : end] = dips and x[start:end].min() < x[start] - _JITTER * x[start]
    return found


def _compliance(points: NDArray) -> float:
    """The least of four chords of the rising branch, which are long enough to ignore noise."""
    x, y = points.T
    reached = [int(np.argmax(y >= share * y.max())) for share in (0.25, 0.5, 0.75, 1)]
    corners = np.unique([0, *reached])
    along, up = np.diff(x[corners]), np.diff(y[corners])
    return float(np.min(along[up > 0].clip(0) / up[up > 0], initial=np.inf))
