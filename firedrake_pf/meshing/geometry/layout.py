"""The geometry and cell sizes of a shape, before it is meshed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import tangents
from firedrake_pf.meshing.base.simplices import UNIT_VOLUME
from firedrake_pf.meshing.base.surfaces import Surface
from firedrake_pf.problem.cracks import Crack
from firedrake_pf.problem.tracing import is_finely_drawn, thinned

from .outlines import Figure, Polygon, Side, discs_around, sides_of
from .strips import SAMPLE_SPACING, Strip, grid, strips_of, thickness_of

GRADING = 0.3  # The growth of the cell size per distance.
CELLS_PER_RADIUS = 3.0  # A polygon of 19 sides has a circle's area within 2%.
_OVERSIZE = 1.12  # netgen exceeds sizes at points by this much.
# The geometry kernel merges points that are 1e-7 of the body apart.
_SMALLEST = 1e-5
# Adding things together gives another mesh, so small numbers of them keep the way of old releases.
_FEW = 200


@dataclass(frozen=True, eq=False)
class SizedBox:
    lower: NDArray
    upper: NDArray
    size: float


@dataclass(frozen=True, eq=False)
class Layout:
    """`body` is the box round the shape. It is the shape itself unless there is an `outline`."""

    body: SizedBox
    holes: list[Figure]
    cracks: list[Crack]
    crack_size: float
    zones: list[SizedBox]
    outline: Figure | None = None
    regions: Sequence[Figure] = ()
    simplify: bool = True

    @property
    def few(self) -> float:
        """Up to this many things are added and numbered one by one, at a quadratic cost."""
        return _FEW if self.simplify else math.inf

    @property
    def dim(self) -> int:
        return len(self.body.lower)

    @property
    def outer_sides(self) -> list[Side]:
        """The outline's and then those of z, or else the low and the high side along each axis."""
        corners = (self.body.lower, self.body.upper)
        planes = [Side(Surface(c, np.diag(axis))) for axis in np.eye(self.dim) for c in corners]
        return planes if self.outline is None else sides_of(self.outline, self.dim) + planes[4:]

    def sides(self, figures: Sequence[Figure]) -> list[Side]:
        """The outer ones, and then those of the figures."""
        return self.outer_sides + [side for f in figures for side in sides_of(f, self.dim)]

    def depth(self, points: NDArray) -> NDArray:
        """How far points lie inside the body; negative outside."""
        depth = np.minimum(points - self.body.lower, self.body.upper - points).min(-1)
        if self.outline is not None:
            depth = np.minimum(depth, -self.outline.distance(points))
        if not (self.holes and depth.size):
            return depth
        # Holes are tried from the nearest on, until none can be nearer than what has been found.
        flat, (centers, radii) = points[..., :2].reshape(-1, 2), self._around_holes
        gaps = np.linalg.norm(centers - centers.clip(flat.min(0), flat.max(0)), axis=1) - radii
        for index in np.argsort(gaps):
            if gaps[index] > depth.max(initial=0):
                break
            depth = np.minimum(depth, self.holes[index].distance(points))
        return depth

    @cached_property
    def _around_holes(self) -> tuple[NDArray, NDArray]:
        return discs_around(self.holes)

    def clipped_zones(self) -> Iterator[SizedBox]:
        for zone in self.zones:
            lower = np.maximum(zone.lower, self.body.lower)
            upper = np.minimum(zone.upper, self.body.upper)
            if (lower >= upper).any():
                raise InputError(
                    f"the zone from {zone.lower.tolist()} to {zone.upper.tolist()} lies outside "
                    "the body: move or remove it."
                )
            yield SizedBox(lower, upper, zone.size)

    def size_at(self, crack: Crack) -> float:
        """The crack's own cell size, or that of a finer zone which it reaches into."""
        sizes = [self.crack_size, self.body.size]
        if self.zones:
            lowers, uppers, zone_sizes = self._zone_arrays
            for patch in crack.patches:
                low = np.maximum(patch.corners.min(0), lowers)
                high = np.minimum(patch.corners.max(0), uppers)
                reach = (high - low) @ np.abs(patch.normal) / 2 + 1e-6 * zone_sizes
                reached = (low <= high).all(1) & (np.abs(patch.height((low + high) / 2)) <= reach)
                sizes.append(float(zone_sizes[reached].min(initial=sizes[0])))
        return min(sizes)

    @cached_property
    def _zone_arrays(self) -> list[NDArray]:
        return [np.array([vars(z)[key] for z in self.zones]) for key in ("lower", "upper", "size")]

    def strips(self) -> list[Strip]:
        each = (strips_of(c, self.size_at(c), self.depth, self.simplify) for c in self.cracks)
        return [strip for strips in each for strip in strips]

    def size_samples(self, strips: list[Strip]) -> Iterator[tuple[NDArray, float]]:
        """Points in the body, and the cell size that is wanted at them."""
        for zone in self.clipped_zones():
            if zone.size < self.body.size:
                lower, upper = zone.lower - zone.size, zone.upper + zone.size
                yield grid(lower, upper, SAMPLE_SPACING * zone.size), zone.size / _OVERSIZE
        for strip in strips:
            points = strip.samples(self.body.lower, self.body.upper)
            yield points[self.depth(points) > -strip.size], strip.size

    def estimate_cells(self) -> float:
        extent = self.body.upper - self.body.lower
        features = [(extent, self.body.size)]
        features += [(zone.upper - zone.lower, zone.size) for zone in self.clipped_zones()]
        for crack in self.cracks:
            size = self.size_at(crack)
            if self.dim == 2 and is_finely_drawn(crack.points, size):
                crack = Crack(thinned(crack.points, size), crack.width)
            for patch in crack.patches:
                inside = np.clip(patch.corners, self.body.lower, self.body.upper)
                spans = np.ptp(inside @ tangents(patch.normal).T, axis=0)
                thickness = min(thickness_of(crack, size), extent.max())
                features.append((np.append(spans, thickness) + 2 * size, size))
        with np.errstate(over="ignore"):
            return sum(self._cells_in_and_around(*feature) for feature in features)

    def _cells_in_and_around(self, spans: NDArray, size: float) -> float:
        """The cells of a box of the given size, and of the graded shells around it."""
        extent = np.sort(self.body.upper - self.body.lower)
        spans, inner, count = np.sort(spans), np.zeros(self.dim), 0.0
        while True:
            outer = np.minimum(spans, extent)
            # However thin the body, it takes one layer of cells.
            filled = np.prod(np.maximum(outer / size, 1.0))
            count += max(filled - np.prod(inner / size), 0.0) / UNIT_VOLUME[self.dim]
            inner, spans, size = outer, spans + 2 * size, size * (1 + GRADING)
            if size >= self.body.size or not math.isfinite(count):
                return float(count)

    def at_unit_scale(self) -> "Layout":
        """The layout moved and scaled into the unit cube, and rounded to forget its units."""
        scale = np.max(self.body.upper - self.body.lower)

        def point(x: NDArray) -> NDArray:
            return np.round((x - self.body.lower) / scale, 11) + 0.0

        def length(name: str, value: float) -> float:
            if value < _SMALLEST * scale:
                raise InputError(
                    f"{name} {value:g} is too small to mesh in a body of size {scale:g}: "
                    f"use at least {_SMALLEST * scale:g}."
                )
            return float(f"{value / scale:.11g}")

        def sized(name: str, box: SizedBox) -> SizedBox:
            return SizedBox(point(box.lower), point(box.upper), length(name, min(box.size, scale)))

        def figure(name: str, given: Figure) -> Figure:
            if isinstance(given, Surface):
                radius = length(f"{name} radius", given.radius)
                return Surface(point(given.center), given.projection.round(14), radius)
            length(
                f"an edge of the {name}", np.linalg.norm(np.diff(given.edges, axis=1), axis=2).min()
            )
            corners = point(np.pad(given.corners, ((0, 0), (0, self.dim - 2))))[:, :2]
            span = None if given.span is None else point(given.span[:, None])[:, 2]
            return Polygon(corners, span)

        length("the side", np.min(self.body.upper - self.body.lower))
        return Layout(
            sized("mesh size", self.body),
            [figure("hole", hole) for hole in self.holes],
            [
                Crack(point(c.points), c.width and length("crack width", c.width))
                for c in self.cracks
            ],
            length("crack_size", self.crack_size),
            [sized("zone size", zone) for zone in self.zones],
            self.outline and figure("outline", self.outline),
            [figure("region", region) for region in self.regions],
            self.simplify,
        )
