"""Where the tips have lately been, and so how fast they run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import tree_of

# A tip moves a cell at a time, so its speed is a mean over a shear wave's time for this many ε.
_WINDOW = 20
# In shear speeds: no tip has come from further than this. It is above that of a pressure wave.
_FASTEST = 2


class Trail:
    """marks: a time and the tips' positions for each step, as plain lists that checkpoints hold."""

    def __init__(self, marks: Sequence[Any], length: float, shear_speed: float) -> None:
        self._marks, self._fastest = marks, _FASTEST * shear_speed
        self._window = _WINDOW * length / shear_speed

    def extended(self, time: float, points: NDArray) -> list[Any]:
        """The marks after another step. The first is the last that is older than the window."""
        marks = [*self._marks, [time, points.tolist()]]
        return marks[max(sum(then <= time - self._window for then, _ in marks) - 1, 0) :]

    def speeds(self, points: NDArray) -> NDArray:
        """The slope of a line through the distances to the nearest tips of earlier steps, as far
        as those are within reach; NaN if none is. So a branch counts from its parent, and a new
        crack from its birth."""
        ages = self._marks[-1][0] - np.array([[then] for then, _ in self._marks])
        earlier = (tree_of(np.reshape(each, (-1, points.shape[1]))) for _, each in self._marks)
        distances = np.array([tree.query(points)[0] for tree in earlier])
        counts = (distances <= self._fastest * ages) | (ages == 0)
        offsets = counts * (ages - (counts * ages).sum(0) / counts.sum(0))
        with np.errstate(invalid="ignore"):
            return ((offsets * np.where(counts, distances, 0)).sum(0) / (offsets**2).sum(0)).clip(0)
