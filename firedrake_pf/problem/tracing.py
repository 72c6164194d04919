"""Redraws finely traced lines at the size of the cells."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

# A sharper bend is a corner to keep, and not part of a curve.
CORNER = np.cos(np.radians(30))
# Segments shorter than this many cells would force small cells, so their curve is redrawn.
_SHORTEST_SEGMENT = 0.7
# A line with more corners than this at such segments is jagged: they are its pixels or its noise.
_MOST_FINE_CORNERS = 32


def is_finely_drawn(line: NDArray, size: float) -> bool:
    """Whether the line has many segments that are shorter than a cell."""
    return bool((_segments(line)[0] < _SHORTEST_SEGMENT * size).sum() > _MOST_FINE_CORNERS)


def without_jags(line: NDArray, size: float) -> NDArray:
    """The line itself, or if it is jagged, those of its points that are about a cell apart."""
    lengths, corners = _segments(line)
    short = lengths < _SHORTEST_SEGMENT * size
    if (short[corners - 1] | short[corners]).sum() <= _MOST_FINE_CORNERS:
        return line
    points, kept = line.tolist(), [0]
    for i, must_stay in enumerate([*~short[1:], True], 1):
        apart = math.dist(points[i], points[kept[-1]])
        if apart >= (_SHORTEST_SEGMENT if must_stay else 1) * size:
            kept.append(i)
        elif must_stay and len(kept) > 1:
            kept[-1] = i
    # A line within one cell has nothing to be redrawn with.
    return line[kept] if len(kept) > (line[0] == line[-1]).all() * 2 + 1 else line


def thinned(line: NDArray, size: float, smooth_jags: bool = True) -> NDArray:
    """The polyline with its corners kept, and finely drawn curves redrawn at the cell size."""
    line = without_jags(line, size) if smooth_jags else line
    lengths, corners = _segments(line)
    arc = np.append(0, np.cumsum(lengths))
    kept = [arc[:1]]
    for first, last in pairwise([0, *corners, len(lengths)]):
        if lengths[first:last].min() < _SHORTEST_SEGMENT * size:
            length = arc[last] - arc[first]
            is_curled = np.linalg.norm(line[last] - line[first]) < length / 2
            count = max(3 if is_curled else 1, round(length / size))
            kept.append(np.linspace(arc[first], arc[last], count + 1)[1:])
        else:
            kept.append(arc[first + 1 : last + 1])
    return np.column_stack([np.interp(np.concatenate(kept), arc, x) for x in line.T])


def _segments(line: NDArray) -> tuple[NDArray, NDArray]:
    """Their lengths, and the points at which they meet in a corner."""
    steps = np.diff(line, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    ahead = steps / lengths[:, None]
    return lengths, 1 + np.flatnonzero(np.sum(ahead[1:] * ahead[:-1], axis=1) < CORNER)
