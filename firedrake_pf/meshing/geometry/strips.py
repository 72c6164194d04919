"""The thin strips (slabs in 3D) that make a generated mesh conform to its initial cracks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import Balls
from firedrake_pf.core.tensors import tangents
from firedrake_pf.problem.cracks import Crack
from firedrake_pf.problem.patches import Patch, Patches
from firedrake_pf.problem.tracing import CORNER, thinned

# How far points lie inside the body; negative outside.
Depth = Callable[[NDArray], NDArray]

_LAYER = 0.87  # The height of an equilateral triangle with edges of length 1.
# At a sharper bend a mitre would be a long spike.
_HAIRPIN = np.cos(np.radians(120))
# Lengths below are in cells. Size samples are dense, as netgen honours each only near its point.
SAMPLE_SPACING = 0.7
# A rim or a corner this near to the boundary would leave slivers between them.
_NEAR_RIM, _NEAR_CORNER = 0.25, 0.3
# A band grows by up to _MOST_QUARTERS quarters of a cell, until it ends _CLEAR outside the body.
_MOST_QUARTERS, _CLEAR = 25, 0.02
# An edge runs along the boundary if a cell's move outwards takes it this much nearer.
_LEAST_APPROACH = 0.3
# However small a polygon is, this many edges keep its shape.
_FEWEST_EDGES = 8


@dataclass(frozen=True, eq=False)
class Strip:
    """The band around one flat piece of a crack.

    outline: the band's own corners in 2D; those of its mid-plane in 3D.
    """

    patch: Patch
    outline: NDArray
    thickness: float
    size: float

    def holds(self, points: NDArray) -> NDArray:
        """Whether points lie between the band's two faces."""
        inside = np.abs(self.patch.height(points)) < 0.499 * self.thickness
        inside[inside] = self.patch.covers(points[inside], 1e-6 * self.size)
        return inside

    def samples(self, lower: NDArray, upper: NDArray) -> NDArray:
        """Points less than a cell apart in the band and one cell around it, within a box."""
        normal, step = self.patch.normal, SAMPLE_SPACING * self.size
        axes = np.vstack([tangents(normal), normal])
        local = self.patch.corners @ axes.T
        reach = np.append(np.zeros(len(normal) - 1), self.thickness / 2) + self.size
        middle, half = axes @ (lower + upper) / 2, np.abs(axes) @ (upper - lower) / 2
        ends = np.clip([local.min(0) - reach, local.max(0) + reach], middle - half, middle + half)
        points = grid(ends[0], ends[1], step) @ axes
        return points[self.patch.covers(points, 1.01 * self.size)]


def in_strips(strips: list[Strip], points: NDArray) -> NDArray:
    """Whether points lie between the two faces of any strip."""
    inside = np.zeros(len(points), dtype=bool)
    if strips:
        reach = np.array([strip.thickness for strip in strips])
        nearby = Patches([strip.patch for strip in strips]).near(Balls(points), reach)
        for strip, near in zip(strips, nearby, strict=True):
            inside[near] |= strip.holds(points[near])
    return inside


def grid(lower: NDArray, upper: NDArray, step: float) -> NDArray:
    counts = np.ceil((upper - lower) / step).astype(int) + 1
    lines = [np.linspace(*ends) for ends in zip(lower, upper, counts, strict=True)]
    return np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(lower))


def thickness_of(crack: Crack, size: float) -> float:
    return crack.width or _LAYER * size


def strips_of(crack: Crack, size: float, depth: Depth, simplify: bool = True) -> list[Strip]:
    thickness = thickness_of(crack, size)
    if crack.dim == 2:
        return list(_along_polyline(thinned(crack.points, size, simplify), thickness, size, depth))
    patch = crack.patches[0]
    corners = patch.corners[np.linalg.norm(_edges(patch.corners), axis=1) > 1e-9]
    ahead = _unit(_edges(corners))
    start = np.argmin(np.round(np.sum(ahead * np.roll(ahead, 1, axis=0), axis=1), 9))
    loop = corners[(start + np.arange(len(corners) + 1)) % len(corners)]
    perimeter = np.linalg.norm(_edges(corners), axis=1).sum()
    outline = thinned(loop, min(size, perimeter / _FEWEST_EDGES), simplify)[:-1]
    outline = _pushed_out(
        _clear_of_boundary(outline, size, depth), patch.normal, thickness, size, depth
    )
    return [Strip(Patch(outline, patch.normal), outline, thickness, size)]


def _unit(vectors: NDArray) -> NDArray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _edges(polygon: NDArray) -> NDArray:
    return np.roll(polygon, -1, axis=0) - polygon


def _overshoot(rim: NDArray, outward: NDArray, across: NDArray, size: float, depth: Depth) -> float:
    """How far to lengthen a band whose rim is at the boundary, so that it cuts cleanly through."""
    face = np.stack([rim - across, rim, rim + across])
    if depth(face).min(0).max() > _NEAR_RIM * size:
        return 0.0
    step = max(size, float(np.linalg.norm(across))) / 4
    for distance in step * np.arange(_MOST_QUARTERS):
        if depth(face + distance * outward).max() < -_CLEAR * size:
            return float(distance)
    return 0.0


def _along_polyline(line: NDArray, thickness: float, size: float, depth: Depth) -> Iterator[Strip]:
    ahead = _unit(np.diff(line, axis=0))
    normals = ahead[:, ::-1] * [-1, 1]
    half = thickness / 2
    for end, outward in ((0, -ahead[0]), (-1, ahead[-1])):
        line[end] += outward * _overshoot(line[[end]], outward, half * normals[end], size, depth)

    def mitre(own: int, other: int) -> NDArray:
        cosine = normals[own] @ normals[other] if 0 <= other < len(normals) else -1.0
        if cosine < _HAIRPIN:
            return half * normals[own]
        return half * (normals[own] + normals[other]) / (1 + cosine)

    for i, (start, stop) in enumerate(pairwise(line)):
        first, last = mitre(i, i - 1), mitre(i, i + 1)
        if abs((last - first) @ ahead[i]) > 0.9 * np.linalg.norm(stop - start):
            first = last = half * normals[i]  # The mitres would cross.
        outline = np.array([start - first, stop - last, stop + last, start + first])
        yield Strip(Patch(np.array([start, stop]), normals[i]), outline, thickness, size)


def _clear_of_boundary(outline: NDArray, size: float, depth: Depth) -> NDArray:
    """The polygon without those points of a curve that lie next to where it leaves the body."""
    ahead, depths = _unit(_edges(outline)), depth(outline)
    smooth = np.sum(ahead * np.roll(ahead, 1, axis=0), axis=1) > CORNER
    before, after = np.roll(depths, 1), np.roll(depths, -1)
    nearest = np.abs(depths) < np.minimum(np.abs(before), np.abs(after)).clip(
        max=_NEAR_CORNER * size
    )
    return outline[~(smooth & nearest & (before * after < 0))]


def _pushed_out(
    outline: NDArray, normal: NDArray, thickness: float, size: float, depth: Depth
) -> NDArray:
    """The polygon with those edges that run along the boundary moved beyond it."""
    edges = _edges(outline)
    outward = _unit(np.cross(edges, normal))
    along = np.linspace(0, 1, 5)[:, None]
    shifts = np.array(
        [
            _overshoot(corner + along * edge, direction, thickness / 2 * normal, size, depth)
            for corner, edge, direction in zip(outline, edges, outward, strict=True)
        ]
    )
    # An edge that only crosses the boundary stays.
    middles = outline + edges / 2
    shifts[depth(middles + size * outward) > depth(middles) - _LEAST_APPROACH * size] = 0.0
    moves = [
        np.linalg.lstsq(outward[[i - 1, i]], shifts[[i - 1, i]], rcond=0.1)[0]
        for i in range(len(outline))
    ]
    return outline + np.array(moves)
