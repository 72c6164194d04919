"""What users get of a crack and of a tip."""

import math
from dataclasses import dataclass

from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class CrackShape:
    """A crack in the undeformed body: in 2D a polyline, and in 3D a surface.

    opening, slip: at each point. In 2D the slip has the sign of KII; in 3D it has none.
    size: its length or area. In a body of revolution, it is the area of the whole.
    triangles: in 3D, rows of three indices into `points`.
    """

    points: NDArray
    opening: NDArray
    slip: NDArray
    size: float
    triangles: NDArray | None = None


@dataclass(frozen=True, eq=False)
class Tip:
    """A crack's tip, or in 3D a point of its front. What is not known is NaN.

    radius: that of the domain integral.
    flag: why there is no G, or else why there is no K. It is empty if both are known.
    speed: in a dynamic stage, its mean over the last few ε.
    """

    point: NDArray
    G: float = math.nan
    KI: float = math.nan
    KII: float = math.nan
    radius: float = math.nan
    flag: str = ""
    speed: float = math.nan
