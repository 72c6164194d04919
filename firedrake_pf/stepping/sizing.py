"""The size that cells should have, at each distance from a crack."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import tree_of

Distance = Callable[[NDArray], NDArray]

# In units of ε, by dimension. Each refinement costs a set-up, so it reaches well ahead.
AHEAD = {2: 3.0, 3: 1.5}
# The most that cells may grow for their distance from a crack.
_STEEPEST = 0.5


@dataclass(frozen=True)
class Sizing:
    """Cells have the size `finest` within `reach` of the cracks, and grow steeply beyond.

    The stress at a distance r from a tip varies over r. So round the `tips`, cells grow only in
    proportion to r, and a finer `finest` resolves the elastic field better too.
    """

    finest: float
    length: float
    to_cracks: Distance
    reach: float
    to_tips: Distance

    def __call__(self, points: NDArray) -> NDArray:
        ahead = AHEAD[points.shape[1]] * self.length
        beside = _STEEPEST * (self.to_cracks(points) - max(self.reach, 4 * self.finest))
        around = min(self.finest / ahead, _STEEPEST) * (self.to_tips(points) - ahead)
        return self.finest + np.minimum(beside, around).clip(0)


def distance_from(points: NDArray) -> Distance:
    """From no points at all, it is infinite."""
    tree = tree_of(points)
    return lambda x: tree.query(x)[0]
