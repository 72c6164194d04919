"""Lets each crack and each tip in 2D keep its number from step to step."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

# An earlier point lies on a curve if one of the curve's points is within this many of its spacings.
_NEAR = 1.5


class Numbering:
    """last: the points of each in the last step. `largest` is the highest number so far."""

    def __init__(self, last: Mapping[int, NDArray] | None = None, largest: int = 0) -> None:
        self._last, self._largest = dict(last or {}), largest

    def of_curves(self, curves: Sequence[NDArray]) -> list[int]:
        """A curve takes the number of the oldest one whose middle it passes."""
        middles = np.array([old[len(old) // 2] for old in self._last.values()]).reshape(-1, 2)
        ages = np.array(list(self._last), dtype=float)
        costs = [np.where(_passes(curve, middles), ages, np.inf) for curve in curves]
        return self._assigned(curves, costs)

    def of_tips(self, tips: Sequence[NDArray], curves: Sequence[NDArray]) -> list[int]:
        """A tip takes the number of the nearest earlier one that its crack passes."""
        before = np.array([old[0] for old in self._last.values()]).reshape(-1, 2)
        ends, costs = np.array([curve[[0, -1]] for curve in curves]), []
        for tip in tips:
            own = curves[np.linalg.norm(ends - tip, axis=2).min(1).argmin()]
            distances = np.linalg.norm(before - tip, axis=1)
            costs.append(np.where(_passes(own, before), distances, np.inf))
        return self._assigned([tip[None] for tip in tips], costs)

    def _assigned(self, points: Sequence[NDArray], costs: Sequence[NDArray]) -> list[int]:
        """The cheapest pairs are made first. What is left over is new."""
        old, numbers = list(self._last), [0] * len(points)
        table = np.reshape(costs, (len(points), len(old)))
        pairs = np.argwhere(np.isfinite(table))
        for new, index in pairs[table[*pairs.T].argsort(kind="stable")]:
            if not numbers[new] and old[index] not in numbers:
                numbers[new] = old[index]
        for new in (new for new, number in enumerate(numbers) if not number):
            numbers[new] = self._largest = self._largest + 1
        self._last = dict(zip(numbers, points, strict=True))
        return numbers


def _passes(curve: NDArray, points: NDArray) -> NDArray:
    spacing = np.linalg.norm(np.diff(curve, axis=0), axis=1).max()
    return (np.linalg.norm(points[:, None] - curve, axis=2) < _NEAR * spacing).any(1)
