"""The size that cells should have, at each distance from a crack."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import tree_of

Distance = Callable[[NDArray], NDArray]

# The size of cells grows by at most this much per unit of distance from a crack.
_STEEPEST = 0.5
# At least this many layers of fine cells lie beside a crack, which covers its flanks.
_FEWEST_CELLS = 4
# Round given sizes, cells grow by this much per unit of distance. An octave has _LEVELS of them.
_GENTLE, _LEVELS = 0.25, 4


@dataclass(frozen=True)
class Sizing:
    """Cells have the size `finest` within `reach` of the cracks, and grow steeply beyond.

    The stress at a distance r from a tip varies over r. So cells have that size within `radius` of
    the tips, and then grow only in proportion to r. A smaller `finest` resolves that field too.
    """

    finest: float
    to_cracks: Distance
    reach: float
    to_tips: Distance
    radius: float

    def __call__(self, points: NDArray) -> NDArray:
        beside = _STEEPEST * (self.to_cracks(points) - max(self.reach, _FEWEST_CELLS * self.finest))
        around = min(self.finest / self.radius, _STEEPEST) * (self.to_tips(points) - self.radius)
        return self.finest + np.minimum(beside, around).clip(0)


def graded(points: NDArray, sizes: NDArray) -> Distance:
    """The size at any place, if cells have these sizes at some points and grow away from them."""
    levels = np.floor(_LEVELS * np.log2(sizes))
    groups = [(2 ** (k / _LEVELS), distance_from(points[levels == k])) for k in np.unique(levels)]
    return lambda x: np.min([size + _GENTLE * distance(x) for size, distance in groups], axis=0)


def distance_from(points: NDArray) -> Distance:
    """Return the distance to the nearest of `points`, as a function. It is infinite if none."""
    tree = tree_of(points)
    return lambda x: tree.query(x)[0]
