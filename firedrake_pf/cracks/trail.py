"""Where the tips have lately been, and so how fast they run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import tree_of

# A tip moves a cell at a time, so its speed is a mean over a shear wave's time for this many ε.
_WINDOW = 12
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
        """From the nearest tip of the oldest step that has one within reach, or else NaN. So a
        branch counts from its parent, and a new crack from its birth."""
        speeds = np.full(len(points), np.nan)
        for then, before in self._marks[-2::-1]:
            earlier = tree_of(np.reshape(before, (-1, points.shape[1])))
            found = earlier.query(points)[0] / (self._marks[-1][0] - then)
            speeds = np.where(found <= self._fastest, found, speeds)
        return speeds
