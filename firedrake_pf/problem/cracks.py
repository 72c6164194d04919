"""The shapes of initial cracks: polylines in 2D, planar polygons and discs in 3D."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firedrake_pf.core.checks import finite_array, positive, tags_of
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import tangents

from .limits import MOST_CRACK_POINTS, require_at_most
from .patches import Patch
from .tracing import without_jags

_DISC_CORNERS = 96


class Crack:
    """An initial crack: a polyline in 2D, or the corners of a planar polygon in 3D.

    The cells that it crosses start fully broken, and so does a band of the given `width`.
    In place of points, `on` names a tagged curve (2D) or surface (3D) of the mesh, or several.
    """

    def __init__(
        self,
        points: ArrayLike | None = None,
        width: float | None = None,
        *,
        on: str | int | Sequence[str | int] | None = None,
    ) -> None:
        self.width = None if width is None else positive("crack width", width)
        self.on = None if on is None else tags_of(on)
        self.patches: list[Patch] = []
        if (points is None) == (not self.on):
            raise InputError("a crack needs either points, or on with a name from the mesh.")
        if points is None:
            return
        self.points = finite_array("crack points", points, 2)
        self.dim = self.points.shape[1]
        if self.dim not in (2, 3) or len(self.points) < self.dim:
            raise InputError(
                "crack points must be two or more points [x, y], or three or more points "
                f"[x, y, z], not {points!r}."
            )
        remedy = "Leave some out: detail finer than a cell is not resolved."
        require_at_most("crack points", len(self.points), "points", MOST_CRACK_POINTS, remedy)
        self.patches = list(_segments(self.points)) if self.dim == 2 else [_polygon(self.points)]

    @classmethod
    def disc(
        cls, center: ArrayLike, normal: ArrayLike, radius: float, width: float | None = None
    ) -> "Crack":
        """A penny-shaped crack in 3D."""
        middle = finite_array("crack center", center, 1)
        axis = finite_array("crack normal", normal, 1)
        if len(middle) != 3 or len(axis) != 3 or not axis.any():
            raise InputError(
                "a disc crack needs a center [x, y, z] and a non-zero normal [x, y, z]."
            )
        angles = np.linspace(0, 2 * np.pi, _DISC_CORNERS, endpoint=False)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        rim = positive("crack radius", radius) * circle @ tangents(axis / np.linalg.norm(axis))
        return cls(middle + rim, width)

    def along(self, patches: list[Patch]) -> "Crack":
        """Return a copy of a crack given by name, with the facets that the name stands for."""
        found = Crack(width=self.width, on=self.on)
        found.patches, found.points = patches, np.vstack([patch.corners for patch in patches])
        found.dim = found.points.shape[1]
        return found

    def at_resolution(self, size: float) -> "Crack":
        """The crack itself, unless it is a polyline that is jagged within cells of this size."""
        if self.on or self.dim == 3:
            return self
        points = without_jags(self.points, size)
        return self if points is self.points else Crack(points, self.width)

    def __repr__(self) -> str:
        if self.on:
            return f"Crack(on={self.on!r}, width={self.width})"
        return f"Crack({self.points.tolist()}, width={self.width})"


def _segments(points: NDArray) -> Iterator[Patch]:
    for start, end in pairwise(points):
        along = end - start
        if not along.any():
            raise InputError(f"crack points repeat {start.tolist()}: remove one of the two.")
        yield Patch(np.array([start, end]), np.array([-along[1], along[0]]) / np.linalg.norm(along))


def _polygon(points: NDArray) -> Patch:
    centred = points - points.mean(0)
    extent = np.abs(centred).max()
    area = np.cross(centred, np.roll(centred, -1, axis=0)).sum(0)
    if np.linalg.norm(area) <= 1e-9 * extent**2:
        raise InputError("crack points enclose no area: list a polygon's corners in order.")
    normal = area / np.linalg.norm(area)
    if np.abs(centred @ normal).max() > 1e-3 * extent:
        raise InputError("crack points must lie in one plane: give each flat piece its own crack.")
    return Patch(points - np.outer(centred @ normal, normal), normal)
