"""Polygons, and the sides that bound a body. In 3D a polygon in x and y reaches through z."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from matplotlib.path import Path
from numpy.typing import ArrayLike, NDArray

from firedrake_pf.core.checks import finite_array
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.neighbours import Balls
from firedrake_pf.core.tensors import dyad, unit
from firedrake_pf.meshing.base.surfaces import Surface
from firedrake_pf.problem.limits import MOST_CORNERS, require_at_most
from firedrake_pf.problem.patches import Patch, Patches

# A node within this share of the body's size is on a surface. The kernel's own tolerance is 1e-7.
ON_SURFACE = 5e-7
# Up to this many edges, trying each is quicker than a search.
_FEW_EDGES = 32


@dataclass(frozen=True, eq=False)
class Side:
    """A surface, or with `ends` the part of a plane that lies over one edge of a polygon."""

    surface: Surface
    ends: NDArray | None = None

    def holds(self, points: NDArray) -> NDArray:
        """Flag the points that lie on the side, with the body scaled to unit size."""
        if self.ends is None:
            return np.abs(self.surface.distance(points)) < ON_SURFACE
        return _distance_from_segment(points[..., :2], *self.ends) < ON_SURFACE


@dataclass(frozen=True, eq=False)
class Polygon:
    """Its corners go round in either sense. With `span`, it lies between two values of z."""

    corners: NDArray
    span: NDArray | None = None

    @classmethod
    def checked(cls, name: str, given: ArrayLike) -> "Polygon":
        corners = finite_array(name, given, 2)
        if len(corners) > 3 and (corners[0] == corners[-1]).all():
            corners = corners[:-1]
        if corners.shape[1] != 2 or len(corners) < 3:
            raise InputError(f"{name} must be three or more points [x, y], not {given!r}.")
        remedy = "Leave some out: each one forces a node, and small cells round it."
        require_at_most(name, len(corners), "corners", MOST_CORNERS, remedy)
        polygon, margin = cls(corners), 1e-9 * np.ptp(corners, axis=0).max()
        balls = Balls.around(polygon.edges)
        one, other = balls.pairs(balls.centers, balls.radii + 2 * margin)
        (a, b), (start, end) = (polygon.edges[i].swapaxes(0, 1) for i in (one, other))
        touches = _distance_from_segment(start, a, b) <= margin
        touches &= (other - one) % len(corners) > 1
        crosses = (_cross(b - a, start - a) * _cross(b - a, end - a) < -(margin**4)) & (
            _cross(end - start, a - start) * _cross(end - start, b - start) < -(margin**4)
        )
        if len(bad := np.flatnonzero(touches | crosses)):
            raise InputError(
                f"{name} crosses or touches itself on its edge from {a[bad[0]].tolist()} to "
                f"{b[bad[0]].tolist()}. List its corners once each, in order round it."
            )
        return polygon

    @property
    def edges(self) -> NDArray:
        return np.stack([self.corners, np.roll(self.corners, -1, axis=0)], axis=1)

    @property
    def anticlockwise(self) -> NDArray:
        turning = _cross(*(self.edges - self.corners[0]).swapaxes(0, 1)).sum()
        return self.corners if turning > 0 else self.corners[::-1]

    def distance(self, points: NDArray) -> NDArray:
        """Return the distance from the outline, which is negative inside."""
        flat = points[..., :2]
        if len(self.corners) > _FEW_EDGES:
            away = self._patches.nearest(flat.reshape(-1, 2), 0.0)[0].reshape(flat.shape[:-1])
        else:
            away = np.min([_distance_from_segment(flat, *ends) for ends in self.edges], axis=0)
        outline = Path(np.vstack([self.corners, self.corners[:1]]), closed=True)
        away = np.where(
            outline.contains_points(flat.reshape(-1, 2)).reshape(away.shape), -away, away
        )
        if self.span is None:
            return away
        return np.max([away, self.span[0] - points[..., 2], points[..., 2] - self.span[1]], axis=0)

    def sides(self, dim: int) -> list[Side]:
        sides = []
        for start, end in self.edges:
            normal = np.append(unit((end - start)[::-1] * [1, -1]), [0.0] * (dim - 2))
            plane = Surface(np.append(start, [0.0] * (dim - 2)), dyad(normal))
            sides.append(Side(plane, np.array([start, end])))
        for z in () if self.span is None else self.span:
            sides.append(Side(Surface(np.array([0, 0, z]), np.diag([0.0, 0, 1]))))
        return sides

    @cached_property
    def _patches(self) -> Patches:
        return Patches([Patch(e, unit((e[1] - e[0])[::-1] * [1, -1])) for e in self.edges])


Figure = Surface | Polygon


def sides_of(figure: Figure, dim: int) -> list[Side]:
    return figure.sides(dim) if isinstance(figure, Polygon) else [Side(figure)]


def discs_around(things: Sequence[Figure | Side]) -> tuple[NDArray, NDArray]:
    """The center and the radius of a disc in x and y that covers each, at unit scale."""
    rows = np.reshape([_disc_around(thing) for thing in things], (-1, 3))
    return rows[:, :2], rows[:, 2] + 2 * ON_SURFACE


def _disc_around(thing: Figure | Side) -> list[float]:
    if isinstance(thing, Surface):
        is_bounded = thing.radius and (thing.projection[:2, :2] == np.eye(2)).all()
        return [*thing.center[:2], thing.radius] if is_bounded else [0.5, 0.5, np.inf]
    corners = thing.corners if isinstance(thing, Polygon) else thing.ends
    if corners is None:
        return _disc_around(cast(Side, thing).surface)
    middle = (corners.min(0) + corners.max(0)) / 2
    return [*middle, np.linalg.norm(corners - middle, axis=1).max()]


def _cross(a: NDArray, b: NDArray) -> NDArray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _distance_from_segment(points: NDArray, start: NDArray, end: NDArray) -> NDArray:
    along = end - start
    share = (((points - start) * along).sum(-1) / (along**2).sum(-1).clip(1e-300)).clip(0, 1)
    return np.linalg.norm(points - start - share[..., None] * along, axis=-1)
